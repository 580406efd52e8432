"""Filling in a minimal scan: first the azimuths of each measured ring, and then the rings between those.

All frequencies are filled in with the orders of the highest. The weights are then the same for all, so an echo keeps
its delay and a gate still removes it. A value that was measured in a planned direction stays as it is.
"""

import functools
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field import figure_keys
from mmrange.analysis._preparation.minimal.misfits import Misfits
from mmrange.analysis._preparation.minimal.radius_check import checked
from mmrange.analysis._preparation.minimal.sheets import Sheet, grid_of, sheets_of
from mmrange.analysis._result import Complex, Index, Real, power_of
from mmrange.data._findings import warning
from mmrange.data._history import PreparationStep, add_steps, findings_of, with_findings
from mmrange.data._measurement import require, require_phase
from mmrange.data._settings.band_limit import MOST_VARIANCE, SeriesFit
from mmrange.data._settings.minimal_grid import GRID_ATTRIBUTE, MEASURED_SHARE, NOT_FILLED, PlannedGrid

_SUPPORTED = 1.5 * MOST_VARIANCE
"""The largest variance of a value that is filled in, against a measured one's."""
_ABSENT = -1
_SAME_DEG = 1e-4


class _Points(NamedTuple):
    """Points of the grid as it is being filled in."""

    nearest: Index
    """The point that each is, or is nearest to. It takes all else from that one, like its time and its S11."""
    theta_deg: Real
    phi_deg: Real
    s21: Complex
    share: Real


class Filling:
    """The two steps on one measurement. Between them its values may change, but not the order of its points."""

    def __init__(self, measurement: xr.Dataset) -> None:
        require(measurement, "theta_deg", "phi_deg", "polarization")
        require_phase(measurement, "filling in a minimal scan")
        self._measured = measurement
        self._grid = grid_of(measurement)
        self._sheets = sheets_of(measurement, self._grid)
        self._cells: list[Index] = []
        """For each sheet, the point in each planned direction, over (θ, φ)."""
        self._misfits = Misfits()
        self._fit = functools.cache(SeriesFit)

    def with_azimuths(self) -> xr.Dataset:
        """The measurement with the planned azimuths on each ring that has enough points. Others stay as measured."""
        measured = _points_of(self._measured)
        is_left = np.ones(measured.nearest.size, bool)
        parts = []
        count = 0
        for sheet in self._sheets:
            cells = np.full((len(sheet.region.theta_deg), len(sheet.region.phi_deg)), _ABSENT)
            for number, members in sheet.rings.items():
                ring = self._filled_ring(sheet.region, number, _taken(measured, members))
                if ring is not None:
                    columns = np.searchsorted(sheet.region.phi_deg, ring.phi_deg - _SAME_DEG)
                    cells[number, columns] = count + np.arange(columns.size)
                    count += columns.size
                    parts.append(ring)
                    is_left[members] = False
            self._cells.append(cells)
        return _as_measurement(self._measured, [*parts, _taken(measured, np.flatnonzero(is_left))])

    def _filled_ring(self, region: PlannedGrid, number: int, ring: _Points) -> _Points | None:
        """The ring in planned azimuths, as far as it supports them. None if it has none to give."""
        planned_deg = np.array(region.phi_deg)
        apart_deg = np.abs(np.subtract.outer(planned_deg, ring.phi_deg))
        is_on_grid = bool((apart_deg.min(axis=0) < _SAME_DEG).all())
        theta_deg = region.theta_deg[number]
        if self._grid.is_flown or region.kept_azimuths(theta_deg) == region.phi_deg:
            return ring
        fit = self._fit(tuple(ring.phi_deg), region.ring_order(theta_deg))
        is_measured = apart_deg.min(axis=1) < _SAME_DEG
        if fit.variance(planned_deg[~is_measured]).max(initial=0) > _SUPPORTED:
            return ring if is_on_grid else None

        nearest = np.minimum(apart_deg, np.abs(360 - apart_deg)).argmin(axis=1)
        s21 = fit.weights(planned_deg) @ ring.s21
        s21[is_measured] = ring.s21[apart_deg.argmin(axis=1)[is_measured]]
        if region.has_whole_rings:
            self._misfits.add_whole_ring(region, number, ring.s21)
            share = np.full(planned_deg.size, ring.phi_deg.size / planned_deg.size)
        else:
            self._misfits.add_arc(region, number, ring.s21, fit)
            share = 1.0 * is_measured
        return _Points(ring.nearest[nearest], ring.theta_deg[nearest], planned_deg, s21, share)

    def with_omitted_rings(self, joined: xr.Dataset) -> xr.Dataset:
        """`joined` is the result of `with_azimuths`, with its mountings joined."""
        points = _points_of(joined)
        parts = [points]
        lacking = 0
        for sheet, cells in zip(self._sheets, self._cells, strict=True):
            added = self._filled_cuts(sheet, cells, points)
            lacking += int((cells == _ABSENT).sum()) - sum(part.nearest.size for part in added)
            parts += added
        filled = _as_measurement(joined, parts)
        del filled.attrs[GRID_ATTRIBUTE]
        filled.attrs.pop("points_planned", None)

        findings = [finding for finding in findings_of(filled) if finding.code != NOT_FILLED]
        if lacking:
            message = (
                f"{lacking:,} points of the planned grid stay empty, since too few are measured beside them. "
                "The radius is checked only as far as the scan has come."
            )
            findings.append(warning("grid-incomplete", message, figure_keys.PATTERN))
        message = (
            f"Minimal sampling: {self._measured.sizes['point']} points filled in to {filled.sizes['point']}, for an "
            f"antenna within {max(region.radius_m for region in self._grid.regions) * 1e3:g} mm of the origin."
        )
        is_changed = bool((filled[MEASURED_SHARE].values < 1).any())
        filled = add_steps(with_findings(filled, findings), [PreparationStep("rings", is_changed, message)])
        return checked(filled, self._misfits, self._grid) if is_changed else filled

    def _filled_cuts(self, sheet: Sheet, cells: Index, points: _Points) -> list[_Points]:
        """The points that the cuts support between their measured rings."""
        region = sheet.region
        planned_deg = np.array(region.theta_deg)
        along_deg, sign, through = planned_deg, np.ones(planned_deg.size), cells
        if opposites := region.opposites:  # beyond the pole, both components have the other sign
            along_deg, sign = np.append(along_deg, -along_deg), np.append(sign, -sign)
            through = np.vstack([cells, cells[:, opposites]])
        # The cuts of an unfinished ring have other samples than the rest.
        layouts, layout_of_cut = np.unique(through != _ABSENT, axis=1, return_inverse=True)
        added = []
        for layout, is_sampled in enumerate(layouts.T):
            own = np.flatnonzero(is_sampled[: planned_deg.size])
            if not own.size:
                continue
            cuts = np.flatnonzero(layout_of_cut.ravel() == layout)
            samples = points.s21[through[is_sampled][:, cuts]] * sign[is_sampled, None, None]
            fit = self._fit(tuple(along_deg[is_sampled]), region.cut_order)
            weights = fit.misfit_weights()[: own.size]
            sweeps = points.share[cells[own][:, cuts]].sum(axis=1)
            misfit = power_of(np.tensordot(weights, samples, 1)).mean(axis=1)
            self._misfits.add_cuts(region, own, misfit, np.diagonal(weights), sweeps)

            between = np.setdiff1d(np.arange(own[0], own[-1]), own)
            rings = between[fit.variance(planned_deg[between]) <= _SUPPORTED]
            nearest = own[np.abs(np.subtract.outer(planned_deg[rings], planned_deg[own])).argmin(axis=1)]
            s21: Complex = np.tensordot(fit.weights(planned_deg[rings]), samples, 1)
            beside = _taken(points, cells[nearest][:, cuts].ravel())
            added.append(
                beside._replace(
                    theta_deg=np.repeat(planned_deg[rings], cuts.size),
                    s21=s21.reshape(beside.s21.shape),
                    share=0 * beside.share,
                )
            )
        return added


def _points_of(measurement: xr.Dataset) -> _Points:
    count = measurement.sizes["point"]
    share = measurement[MEASURED_SHARE].values if MEASURED_SHARE in measurement else np.ones(count)
    theta_deg, phi_deg, s21 = (measurement[name].values for name in ("theta_deg", "phi_deg", "s21"))
    return _Points(np.arange(count), theta_deg, phi_deg, s21, share)


def _taken(points: _Points, chosen: Index) -> _Points:
    return _Points._make(column[chosen] for column in points)


def _as_measurement(source: xr.Dataset, parts: list[_Points]) -> xr.Dataset:
    points = _Points(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    result = source.drop_vars(["s21", "theta_readback_deg", "phi_readback_deg"], errors="ignore")
    result = result.isel(point=points.nearest).assign(
        {
            "s21": (("point", "frequency_hz"), points.s21),
            "theta_deg": ("point", points.theta_deg),
            "phi_deg": ("point", points.phi_deg),
            MEASURED_SHARE: ("point", points.share),
        }
    )
    result.encoding = source.encoding
    return result

"""The figures of a pattern's total power: its peak, beam, cuts and directivity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from mmrange.analysis._antenna.directivity import check_lobe_at_edge, directivity
from mmrange.analysis._beam import through_beam
from mmrange.analysis._beam.cut_figures import CutLevels
from mmrange.analysis._beam.judged_beam import JudgedBeam
from mmrange.analysis._beam.planes import FAINT_DB, plane_figures
from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.cuts import cut_at, with_planes
from mmrange.analysis._field.field import Field
from mmrange.analysis._field.interpolation import Surface, layout_of
from mmrange.analysis._field.mesh import Mesh
from mmrange.analysis._field.noise import is_measured
from mmrange.analysis._result import Real, decibels, figure, scalar, where
from mmrange.data._findings import note
from mmrange.data._measurement import LEVELS

INTEGRAL = "Directivity and efficiency"
_POINTS_OF_A_CUBIC = 4
_FINE_STEPS = 16


class MainFigures:
    """The `variables` of a prepared measurement whose field holds each direction once, and their `findings`."""

    def __init__(
        self,
        measurement: xr.Dataset,
        field: Field,
        cuts_phi_deg: Sequence[float] = (),
        antenna_size_m: float | None = None,
    ) -> None:
        self._field = field
        self._frequency_hz = measurement["frequency_hz"].values
        self.level_db = decibels(field.power())
        self.planes = list(dict.fromkeys([0.0, 90.0, *cuts_phi_deg]))
        self.beam = JudgedBeam(measurement, field, self.planes, antenna_size_m)
        self.findings = list(field.findings)
        self.in_planes = field
        """A field that has samples in the planes of the cuts."""
        self.cut_db = self.level_db
        """Its total power."""
        self._sampled = {"peak_db": self.level_db.max(axis=0)}

        # A mesh takes long to make, so the beam's serves if it has all the samples.
        surface = self.beam.power.surface
        mesh = surface.whole_mesh if surface.field is field else None
        layout = mesh or layout_of(field)
        if isinstance(layout, Mesh):
            self._interpolate_planes(surface if mesh else None)
        peak = self._peak_figures(*LEVELS[measurement.attrs["quantity"]])
        integral = directivity(field, layout, peak["peak_db"].values, self._frequency_hz)
        self.findings += integral.findings
        self.findings += check_lobe_at_edge(
            integral.edge_db, self.beam.reading.side_lobe_db, self._frequency_hz
        )
        in_planes = self._plane_figures(is_measured(measurement))
        on_axis_deg = [in_planes[f"hpbw_phi{plane}_deg"].values for plane in (0, 90)]
        self.variables: dict[str, Any] = {
            **peak,
            **through_beam.pointing_figures(self.beam, self.findings),
            **through_beam.width_figures(self.beam, on_axis_deg, self.findings),
            **self._az_el_widths(),
            **through_beam.lobe_figures(self.beam, self.findings),
            "directivity_dbi": figure(integral.dbi, "Directivity", "dBi", INTEGRAL),
            "edge_level_db": figure(integral.edge_db, "Edge level", "dB", INTEGRAL),
            "coverage": scalar(integral.coverage, "Share of the sphere covered"),
            **in_planes,
        }
        figures = {key: variable.values for key, variable in self.variables.items()}
        self.findings += self.beam.findings(figures, self._sampled)

    def _interpolate_planes(self, surface: Surface | None) -> None:
        self.in_planes = with_planes(self._field, self.planes, surface)
        self.cut_db = decibels(self.in_planes.power())
        message = (
            "The samples lie on no θ-φ grid, so the cuts at constant φ and their widths are interpolated."
        )
        self.findings.append(note("interpolated", message, ["hpbw_phi*", "width_10db_*", "side_lobe_phi*"]))

    def _peak_figures(self, label: str, unit: str) -> dict[str, Any]:
        """The peak's level, and the direction of the largest sample."""
        field = self._field
        if field.only_component:
            message = f"Levels and beamwidths are those of the {field.only_component} component alone."
            self.findings.append(
                note("one-polarization", message, (*figure_keys.PEAK_LEVEL, *figure_keys.BEAM))
            )
        no_signal = np.asarray(~field.power().any(axis=0))
        if no_signal.any():
            message = f"The data is all zero{where(self._frequency_hz, no_signal)}."
            self.findings.append(note("no-signal", message, figure_keys.PATTERN))
        dark = np.where(no_signal, np.nan, 0)
        largest = self.level_db.argmax(axis=0)
        peak_db = self.beam.chosen("peak_db", self._sampled["peak_db"])
        phi_deg = np.where(field.theta_deg % 180, field.phi_deg, 0)
        return {
            "peak_db": figure(peak_db + dark, f"Peak {label}", unit),
            "peak_theta_deg": figure(field.theta_deg[largest] + dark, "Peak θ", "deg"),
            "peak_phi_deg": figure(phi_deg[largest] + dark, "Peak φ", "deg"),
        }

    def _plane_figures(self, has_noise: bool) -> dict[str, Any]:
        faint_db = self.level_db.max(axis=0) - (FAINT_DB if has_noise else np.inf)
        variables: dict[str, Any] = {}
        for plane in self.planes:
            cut = cut_at(self.in_planes, plane)
            figures = plane_figures(self.beam, plane, cut, self.cut_db, faint_db, self.findings)
            variables |= figures.variables
            self._sampled |= figures.sampled
        return variables

    def _az_el_widths(self) -> dict[str, Any]:
        az_el_deg = self._field.az_el_deg
        variables = {}
        for along, name in enumerate(("az", "el")[: az_el_deg.shape[1]]):
            widths = [_width_through_peak(az_el_deg, along, level) for level in self.level_db.T]
            variables[f"hpbw_{name}_deg"] = figure(widths, f"HPBW {name.capitalize()}", "deg")
        return variables


def _width_through_peak(az_el_deg: Real, along: int, level_db: Real) -> float:
    """The half-power width along azimuth (0) or elevation (1), on the line of the grid that holds the peak."""
    line = np.flatnonzero(az_el_deg[:, 1 - along] == az_el_deg[level_db.argmax(), 1 - along])
    line = line[np.argsort(az_el_deg[line, along])]
    angle_deg, level_db = az_el_deg[line, along], level_db[line]
    sampled_deg = _width_deg(angle_deg, level_db)
    is_known = np.isfinite(level_db) & (np.diff(angle_deg, prepend=-np.inf) > 0)
    if np.isnan(sampled_deg) or is_known.sum() < _POINTS_OF_A_CUBIC:
        return sampled_deg
    # Straight lines in dB between few samples narrow a beam.
    amplitude = CubicSpline(angle_deg[is_known], 10 ** (level_db[is_known] / 20))
    fine_deg = np.linspace(angle_deg[is_known][0], angle_deg[is_known][-1], _FINE_STEPS * line.size)
    smooth_deg = _width_deg(fine_deg, decibels(amplitude(fine_deg) ** 2))
    matters = abs(smooth_deg / sampled_deg - 1) > tolerances.BEAMWIDTH_SHARE / 2
    return smooth_deg if matters else sampled_deg


def _width_deg(angle_deg: Real, level_db: Real) -> float:
    return float(CutLevels(angle_deg, level_db[None]).width().width_deg[0])

"""A pattern as a planning tool sees it: mounted with its beam at the horizon, in a horizontal and a vertical cut."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import field_of, unit_vectors
from mmrange.analysis._field.interpolation import Surface, angles_of
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._preparation.regular_grid import changes_by_preparation
from mmrange.analysis._result import Mask, Real
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import HorizonCuts
from mmrange.data._history import is_simulated
from mmrange.data._measurement import source_of
from mmrange.data._units import format_frequencies
from mmrange.data._wording import option

_TURN_DEG = np.arange(360.0)
_NEAR_HORIZON_DEG = 30
_STEEPEST_TILT_DEG = 60
_FEWEST_SAMPLES_IN_A_BEAM = 4
_SAME_PEAK_DB = 0.5
_WIDEST_GAP_DEG = 90
_SMOOTH_DB = 1.0


class _Mounting(NamedTuple):
    """The antenna's axes that point to the horizon in front, to the right and up."""

    axes: Real
    words: str

    def rays(self, bearing_deg: Real, tilt_deg: Real) -> Real:
        """The directions at a bearing, which is clockwise from above, and a tilt below the horizon."""
        bearing, tilt = np.radians(np.broadcast_arrays(bearing_deg, tilt_deg))
        along = np.cos(tilt) * np.cos(bearing), np.cos(tilt) * np.sin(bearing), -np.sin(tilt)
        rays: Real = np.column_stack(along) @ self.axes
        return rays

    def angles(self, ray: Real) -> tuple[float, float]:
        """The bearing and the tilt of a direction, in whole degrees."""
        front, right, up = (self.axes @ ray).round(9) + 0.0
        return round(np.degrees(np.arctan2(right, front))), round(-np.degrees(np.arcsin(np.clip(up, -1, 1))))


_FACING = _Mounting(np.array([[0.0, 0, 1], [-1, 0, 0], [0, 1, 0]]), "z points to the horizon and y up")
_UPRIGHT = _Mounting(np.array([[1.0, 0, 0], [0, -1, 0], [0, 0, 1]]), "x points to the horizon and z up")


class _Cuts(NamedTuple):
    bearing_deg: float
    tilt_deg: float
    power: Real
    """Over (horizontal or vertical, angle)."""
    covered: Mask
    interpolated: bool


def _cuts_at(surface: Surface, mounting: _Mounting, bearing_deg: float, tilt_deg: float) -> _Cuts:
    """The cone and the vertical plane that cross in this direction."""
    rays = [mounting.rays(_TURN_DEG, np.array(tilt_deg)), mounting.rays(np.array(bearing_deg), _TURN_DEG)]
    theta_deg, phi_deg = (angle.round(6) for angle in angles_of(np.concatenate(rays).round(12) + 0.0))
    sampled, covered, exact = surface.at(theta_deg, phi_deg % 360)
    power = np.where(covered, sampled.power()[:, 0], 0).reshape(2, -1)
    return _Cuts(bearing_deg, tilt_deg, power, covered.reshape(2, -1), bool((covered & ~exact).any()))


def horizon_cuts(measurement: xr.Dataset) -> tuple[HorizonCuts, list[Finding]]:
    """The two cuts through the peak in steps of 1°, and findings on how they were taken."""
    frequency_hz = measurement["frequency_hz"].values
    if frequency_hz.size > 1:
        raise InputError(
            f"This format holds one frequency, and {source_of(measurement)} has {format_frequencies(frequency_hz)}",
            remedy=f"choose one with {option('frequency_hz')}",
            key="frequency_hz",
        )
    measurement = prepare(measurement)
    field = field_of(measurement).without_overlap()
    surface = Surface(field)
    power = field.power()[:, 0]
    peak = int(power.argmax())
    is_near_horizon = abs(field.theta_deg[peak] - 90) <= _NEAR_HORIZON_DEG
    mounting = _UPRIGHT if is_near_horizon or _fills_horizon(surface, power[peak]) else _FACING
    bearing_deg, tilt_deg = mounting.angles(unit_vectors(field.theta_deg, field.phi_deg)[0][peak])
    tilt_deg = tilt_deg if abs(tilt_deg) <= _STEEPEST_TILT_DEG else 0
    crossings = dict.fromkeys((bearing, tilt) for bearing in (bearing_deg, 0) for tilt in (tilt_deg, 0))
    candidates = [_cuts_at(surface, mounting, *crossing) for crossing in crossings]
    # Data in single cuts may not hold those through the peak.
    fullest = max(each.covered.sum(axis=1).min() for each in candidates)
    cuts = next(each for each in candidates if each.covered.sum(axis=1).min() > fullest / 2 - 1)
    if cuts.covered.sum(axis=1).min() < _FEWEST_SAMPLES_IN_A_BEAM or not cuts.power.any():
        raise InputError(
            f"{source_of(measurement)} does not hold both a horizontal and a vertical cut, if {mounting.words}",
            remedy="measure both principal planes",
        )
    cuts, of_gaps = _bridged(cuts)
    peak_db = 10 * np.log10(max(power[peak], cuts.power.max()))
    horizontal_db, vertical_db = 10 * np.log10(np.maximum(cuts.power, 1e-300))
    findings = [
        *field.findings,
        *changes_by_preparation(measurement),
        *of_gaps,
        *_check(cuts, mounting, surface, peak_db),
    ]
    quantity = measurement.attrs["quantity"]
    simulated = is_simulated(measurement)
    result = HorizonCuts(
        frequency_hz[0], horizontal_db, vertical_db, peak_db, quantity, simulated, mounting.words
    )
    return result, findings


def _bridged(cuts: _Cuts) -> tuple[_Cuts, list[Finding]]:
    """The cuts with straight lines in dB across their gaps, as between the meridians of a coarse grid."""
    power, covered = cuts.power.copy(), cuts.covered.copy()
    largest_step_db = 0.0
    for own_power, is_covered in zip(power, covered, strict=True):
        known_deg = _TURN_DEG[is_covered]
        level_db = 10 * np.log10(np.maximum(own_power[is_covered], 1e-300))
        gap_deg = np.diff(known_deg, append=known_deg[0] + 360)
        before = np.searchsorted(known_deg, _TURN_DEG, side="right") - 1
        filled = ~is_covered & (gap_deg[before] <= _WIDEST_GAP_DEG)
        own_power[filled] = 10 ** (np.interp(_TURN_DEG[filled], known_deg, level_db, period=360) / 10)
        is_covered |= filled
        steps_db = np.abs(np.diff(level_db, append=level_db[0]))
        largest_step_db = max(largest_step_db, steps_db[before[filled]].max(initial=0))
    count = int((covered & ~cuts.covered).sum())
    message = f"{count} rows lie in gaps of the data, and are joined by straight lines in dB."
    finding = (
        warning("undersampled", message) if largest_step_db > _SMOOTH_DB else note("interpolated", message)
    )
    return cuts._replace(power=power, covered=covered), [finding] if count else []


def _fills_horizon(surface: Surface, peak: float) -> bool:
    """Whether it is a ring about z with a null on that axis, like a monopole's over a small ground plane."""
    theta_deg, power = surface.field.theta_deg, surface.field.power()[:, 0]
    on_axis, at_horizon = power[theta_deg == 0], power[np.abs(theta_deg - 90) < 3]
    return bool(on_axis.size and at_horizon.size and on_axis.max() < peak / 10 < at_horizon.min())


def _check(cuts: _Cuts, mounting: _Mounting, surface: Surface, peak_db: float) -> list[Finding]:
    message = (
        f"The antenna is taken as mounted so that {mounting.words}. The horizontal cut runs clockwise as seen from "
        f"above, at {cuts.tilt_deg:g}° below the horizon, and the vertical one lies at a bearing of "
        f"{cuts.bearing_deg:g}°."
    )
    findings = [note("mounting", message)]
    if component := surface.field.only_component:
        message = f"Only the {component} polarisation is in the data, and is written as the total."
        findings.append(note("one-polarization", message))
    if cuts.interpolated:
        findings.append(note("interpolated", "The cuts are interpolated to steps of 1°."))
        if surface.undersampled:
            message = "The field changes too fast between its samples for that to be accurate."
            findings.append(warning("undersampled", message))
    if not cuts.covered.all():
        message = (
            f"{(~cuts.covered).sum()} of the {cuts.covered.size} rows are not in the data. They are written as the "
            "greatest loss, which readers will take as measured."
        )
        findings.append(warning("written-as-zero", message, ()))
    highest = cuts.power.max(axis=1, keepdims=True)
    if (cuts.power >= highest / 2).sum(axis=1).min() < _FEWEST_SAMPLES_IN_A_BEAM:
        findings.append(warning("undersampled", "The beam is too narrow for this format's steps of 1°."))
    if (below_db := peak_db - 10 * np.log10(highest.max())) > _SAME_PEAK_DB:
        message = f"Both cuts pass {below_db:.1f} dB or more below the peak, which only GAIN holds."
        findings.append(warning("peak-beside-cuts", message, ()))
    return findings

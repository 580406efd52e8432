"""Signs that a measurement contradicts itself, or physics."""

import numpy as np
import xarray as xr

from mmrange.analysis._field import figure_keys
from mmrange.analysis._result import Mask, Real, decibels
from mmrange.data._findings import Finding, warning
from mmrange.data._measurement import has_phase
from mmrange.data._units import SPEED_OF_LIGHT

_LIMIT_DB = -28.0


def check_consistency(
    measurement: xr.Dataset, repeat_variance: Real, power: Real, on_axis: Mask
) -> list[Finding]:
    """Check that repeats agree, that the power on the axis is one value, and that the delay is positive.

    `power` is (sample, frequency), and `on_axis` marks the samples that each hold the whole field at θ = 0.
    """
    peak = np.maximum(power.max(axis=0), 1e-300)
    return [
        *_check_repeats(measurement, repeat_variance / peak),
        *_check_axis(power[on_axis], peak),
        *_check_delay(measurement),
    ]


def _check_repeats(measurement: xr.Dataset, variance_against_peak: Real) -> list[Finding]:
    spread_db = decibels(variance_against_peak).max()
    if not spread_db > _LIMIT_DB:
        return []
    cause = (
        "look for drift or a lost contact." if "polarization" in measurement else "is `polarization` missing?"
    )
    message = (
        f"Points of one direction differ by an error of {spread_db:.0f} dB against the peak, and are averaged; "
        f"{cause}"
    )
    return [warning("repeats-differ", message)]


def _check_axis(axis_power: Real, peak: Real) -> list[Finding]:
    if len(axis_power) < 2:
        return []
    spread_db = decibels(np.sqrt(axis_power).var(axis=0) / peak).max()
    if not spread_db > _LIMIT_DB:
        return []
    message = (
        f"On the axis the power must not depend on φ, but it varies by an error of {spread_db:.0f} dB against the "
        "peak; look for drift, noise, or a change of level between the two polarisations."
    )
    return [warning("axis-level-varies", message)]


def _check_delay(measurement: xr.Dataset) -> list[Finding]:
    delay_s = _delay_s(measurement)
    if not delay_s < 0:
        return []
    message = (
        f"The delay comes out negative, at {delay_s * 1e9:.2f} ns. Unless a long cable aliases it, the "
        "converters conjugate the phase, which mirrors the phase centre and swaps the hands; set "
        "`extender.conjugate_phase`."
    )
    keys = (*figure_keys.PHASE_CENTER, *figure_keys.DELAY, *figure_keys.DIFFERENCE, "rhcp_to_lhcp_db")
    return [warning("negative-delay", message, keys)]


def _delay_s(measurement: xr.Dataset) -> float:
    """The delay at the strongest point. Zero unless the sweep is fine enough to see the path to the receiver."""
    steps_hz = np.diff(measurement["frequency_hz"].values)
    s21 = np.nan_to_num(measurement["s21"].values)
    path_s = measurement.attrs.get("radius_m", 0) / SPEED_OF_LIGHT
    if not (path_s and has_phase(measurement) and steps_hz.size > 3 and steps_hz.max() < 0.4 / path_s):
        return 0.0
    trace = s21[np.abs(s21).sum(axis=1).argmax()]
    delay_s = float(-np.angle(np.vdot(trace[:-1], trace[1:])) / (2 * np.pi * steps_hz.mean()))
    return delay_s if abs(delay_s) > path_s / 2 else 0.0

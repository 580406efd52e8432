"""Signs that a measurement contradicts itself, or physics."""

import numpy as np
import xarray as xr

from mmrange.analysis._result import Mask, Real, decibels
from mmrange.data._measurement import has_phase
from mmrange.data._units import SPEED_OF_LIGHT

_LIMIT_DB = -28.0


def contradictions(measurement: xr.Dataset, repeat_variance: Real, power: Real, on_axis: Mask) -> list[str]:
    """`power` is (sample, frequency), and `on_axis` marks the samples that each hold the whole field at θ = 0."""
    peak, warnings = np.maximum(power.max(axis=0), 1e-300), []
    if (spread_db := decibels(repeat_variance / peak).max()) > _LIMIT_DB:
        cause = (
            "look for drift or a lost contact"
            if "polarization" in measurement
            else "is `polarization` missing?"
        )
        warnings.append(
            f"Points of one direction differ by an error of {spread_db:.0f} dB against the peak, and are averaged; "
            f"{cause}{'.' * (cause[-1] != '?')}"
        )
    if (
        on_axis.sum() > 1
        and (spread_db := decibels(np.sqrt(power[on_axis]).var(axis=0) / peak).max()) > _LIMIT_DB
    ):
        warnings.append(
            f"On the axis the power must not depend on φ, but it varies by an error of {spread_db:.0f} dB against the "
            "peak; look for drift, noise, or a change of level between the two polarisations."
        )
    if (delay_s := _delay_s(measurement)) < 0:
        warnings.append(
            f"The delay comes out negative, at {delay_s * 1e9:.2f} ns. Unless a long cable aliases it, the "
            "converters conjugate the phase, which mirrors the phase centre and swaps the hands; set "
            "`extender.conjugate_phase`."
        )
    return warnings


def _delay_s(measurement: xr.Dataset) -> float:
    """At the strongest point. Zero unless the sweep is fine enough to see the path to the receiver."""
    steps_hz, s21 = np.diff(measurement["frequency_hz"].values), np.nan_to_num(measurement["s21"].values)
    path_s = measurement.attrs.get("radius_m", 0) / SPEED_OF_LIGHT
    if not (path_s and has_phase(measurement) and steps_hz.size > 3 and steps_hz.max() < 0.4 / path_s):
        return 0.0
    trace = s21[np.abs(s21).sum(axis=1).argmax()]
    delay_s = float(-np.angle(np.vdot(trace[:-1], trace[1:])) / (2 * np.pi * steps_hz.mean()))
    return delay_s if abs(delay_s) > path_s / 2 else 0.0

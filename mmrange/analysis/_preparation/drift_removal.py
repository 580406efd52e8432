"""The step of the preparation that divides out the drift."""

from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._field.noise import how_to_lower_noise, noise_rms
from mmrange.analysis._preparation import drift_checks, visits
from mmrange.analysis._preparation.breaks import check_breaks
from mmrange.analysis._preparation.drift import Drift
from mmrange.analysis._preparation.drift_checks import DriftLeft
from mmrange.analysis._preparation.factors import size_in_words
from mmrange.analysis._preparation.sweeps import Sweeps
from mmrange.analysis._result import DB_PER_NEPER, Complex, Real, figure, finite_power
from mmrange.data._history import PreparationStep, add_findings, add_steps
from mmrange.data._polarization import SECOND_SHARE, SECOND_TIME

_NOT_KNOWN = PreparationStep(
    "drift", False, "Drift: not known, since no direction with signal was revisited."
)


def remove_drift(measurement: xr.Dataset, wanted: bool) -> xr.Dataset:
    """The measurement without its revisits, and if that is `wanted`, without the drift that they show."""
    result = measurement.drop_dims("revisit", errors="ignore")
    result = result.drop_vars([SECOND_SHARE, SECOND_TIME], errors="ignore")
    result.encoding = measurement.encoding
    if "time_s" not in measurement:
        return add_findings(result, [])
    s21, frequency_hz = measurement["s21"].values, measurement["frequency_hz"].values
    time_s = np.nan_to_num(measurement["time_s"].values.astype(float))
    power = finite_power(s21)
    peak = power.max(axis=0, initial=0)
    has_visits = "revisit_s21" in measurement and peak.any()
    steps = visits.steps_of(measurement, peak, noise_rms(measurement)) if has_visits else None
    untied = check_breaks(measurement, time_s, power, steps)
    if steps is None:
        return add_findings(add_steps(result, [_NOT_KNOWN]), untied)

    sweeps = Sweeps(measurement, time_s, power)
    drift = Drift(steps, frequency_hz, peak, visits.times_of_all_states(measurement, sweeps.time_s))
    removed = wanted and drift.above_noise
    if removed:
        s21 = sweeps.without(drift.at)
    less_noise = how_to_lower_noise(measurement)
    left = DriftLeft(drift, removed, sweeps.time_s, sweeps.power, frequency_hz, less_noise)
    visits_s, seen = drift.as_visited()
    smooth = drift.at(visits_s)
    figures = _drift_figures(visits_s, seen, smooth, left)
    findings = [
        *untied,
        *drift_checks.check_jumps(steps),
        *left.findings(),
        *drift_checks.check_scatter(drift, less_noise),
        *drift_checks.check_visit_count(drift),
        *drift_checks.check_size(figures["drift_db"].values, frequency_hz),
    ]
    result = result.assign(s21=result["s21"].copy(data=s21), **figures)
    result.encoding = measurement.encoding
    return add_findings(add_steps(result, [_step(drift, smooth, wanted)]), findings)


def _step(drift: Drift, at_visits: Complex, wanted: bool) -> PreparationStep:
    size = size_in_words(at_visits)
    if not wanted:
        return PreparationStep("drift", False, f"Drift: turned off; it is {size}.")
    if not drift.above_noise:
        return PreparationStep("drift", False, "Drift: none above the scatter of the visits.")
    doubt = "" if drift.level.fit.enough_visits else ", too few to tell it from their scatter"
    return PreparationStep("drift", True, f"Drift: {size} divided out, from {len(at_visits)} visits{doubt}.")


def _drift_figures(visits_s: Real, seen: Complex, smooth: Complex, left: DriftLeft) -> dict[str, Any]:
    """The drift is over (visit, frequency), as it was `seen` and as it was fitted."""
    return {
        "drift_db": figure(_extreme(DB_PER_NEPER * smooth.real), "Drift", "dB", "Drift"),
        "drift_deg": figure(_extreme(np.degrees(smooth.imag)), "Drift", "deg", "Drift"),
        "drift_rms_db": figure(left.wander_db(), "Drift, rms", "dB", "Drift"),
        "drift_left_db": figure(left.rms_db(), "Left, rms", "dB", "Drift"),
        "visit_time_s": ("visit", visits_s),
        "visit_level_db": (("visit", "frequency_hz"), DB_PER_NEPER * seen.real),
        "visit_phase_deg": (("visit", "frequency_hz"), np.degrees(seen.imag)),
    }


def _extreme(values: Real) -> Real:
    """The value that lies farthest from zero in each column."""
    extreme: Real = values[np.abs(values).argmax(axis=0), np.arange(values.shape[1])] + 0.0
    return extreme

"""The step of the preparation that divides out the drift."""

from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._field.noise import noise_rms
from mmrange.analysis._preparation.drift import Drift, drift_of
from mmrange.analysis._preparation.factors import size_in_words
from mmrange.analysis._result import DB_PER_NEPER, Real, figure, mean_power
from mmrange.data._findings import Finding, warning
from mmrange.data._history import PreparationStep, add_findings, add_steps

_SUDDEN_DB = 1.0
_UNSEEN_S = 900.0


def remove_drift(measurement: xr.Dataset, wanted: bool) -> xr.Dataset:
    """The measurement without its revisits, and if that is `wanted`, without the drift that they show."""
    drift = drift_of(measurement, noise_rms(measurement))
    result = measurement.drop_dims("revisit", errors="ignore")
    result.encoding = measurement.encoding
    if drift is None:
        message = "Drift: not known, since no direction with signal was revisited."
        steps = [PreparationStep("drift", False, message)] if "time_s" in measurement else []
        return add_findings(add_steps(result, steps), [])
    removed = wanted and drift.above_noise
    s21 = measurement["s21"].values
    time_s = measurement["time_s"].values
    findings = []
    if removed:
        findings += _check_unseen_drift(drift, time_s, mean_power(s21))
        s21 = s21 * np.exp(-drift.at(time_s))
        message = f"Drift: {size_in_words(drift.smooth)} divided out, from {drift.time_s.size - 1} visits"
        message += "." if drift.enough_visits else ", too few to tell it from their scatter."
    elif wanted:
        message = "Drift: none above the scatter of the visits."
    else:
        message = f"Drift: turned off; it is {size_in_words(drift.smooth)}."
    findings += _check_level_jump(drift)
    result = result.assign(s21=result["s21"].copy(data=s21), **_drift_figures(drift, removed))
    result.encoding = measurement.encoding
    return add_findings(add_steps(result, [PreparationStep("drift", removed, message)]), findings)


def _drift_figures(drift: Drift, removed: bool) -> dict[str, Any]:
    level_db, phase_deg = DB_PER_NEPER * drift.smooth.real, np.degrees(drift.smooth.imag)
    columns = np.arange(level_db.shape[1])
    wander_db = np.sqrt(np.mean(level_db[1:] ** 2, axis=0))
    # With too few visits to tell, the error of a straight line between them is guessed at a quarter of the drift.
    left_db = wander_db / 4 if drift.scatter is None else DB_PER_NEPER * drift.scatter
    return {
        "drift_db": figure(level_db[np.abs(level_db).argmax(axis=0), columns], "Drift", "dB", "Drift"),
        "drift_deg": figure(phase_deg[np.abs(phase_deg).argmax(axis=0), columns], "Drift", "deg", "Drift"),
        "drift_rms_db": figure(wander_db, "Drift, rms", "dB", "Drift"),
        "drift_left_db": figure(left_db if removed else level_db.std(axis=0), "Left, rms", "dB", "Drift"),
        "visit_time_s": ("visit", drift.time_s[1:]),
        "visit_level_db": (("visit", "frequency_hz"), DB_PER_NEPER * drift.seen[1:].real),
        "visit_phase_deg": (("visit", "frequency_hz"), np.degrees(drift.seen[1:].imag)),
    }


def _check_unseen_drift(drift: Drift, time_s: Real, power: Real) -> list[Finding]:
    """Check that visits enclose the strong points. `time_s` and `power` are those of each point."""
    unseen_s = drift.unseen_s(time_s)[power > power.max() / 100]
    late = unseen_s > _UNSEEN_S
    if not late.any():
        return []
    message = (
        f"{late.sum()} strong points lie up to {unseen_s.max() / 60:.0f} minutes after a visit with none to "
        "follow, so their drift is not divided out."
    )
    return [warning("drift-not-followed", message)]


def _check_level_jump(drift: Drift) -> list[Finding]:
    jumps_db = DB_PER_NEPER * np.median(np.diff(drift.seen[1:].real, axis=0), axis=1)
    sudden = (np.abs(jumps_db) > _SUDDEN_DB) & (np.diff(drift.segment[1:]) == 0)
    if not sudden.any():
        return []
    first = int(np.flatnonzero(sudden)[0])
    start, end = drift.time_s[first + 1 : first + 3] / 60
    message = (
        f"The level jumped by {jumps_db[first]:+.1f} dB between minutes {start:.0f} and {end:.0f} of the run, as "
        "when a probe loses contact; the points in between cannot be trusted."
    )
    return [warning("level-jump", message)]

"""What tolerances mean for the signal-to-distortion ratio: at the worst, on average, and in reverse."""

import math
from typing import Any

import numpy as np

from mmrange.analysis._radar.channels import SWEEP_DEG, Channels, Tolerances, sdr_db
from mmrange.analysis._result import Real, column, scalar
from mmrange.data._errors import InputError


def worst_case_db(gain: float = 0.0, phase_rad: float = 0.0) -> float:
    """NaN where there is no bound."""
    if phase_rad >= math.pi / 2 - 1e-12:
        return math.nan
    distortion = gain**2 + (1 + gain**2) * math.tan(phase_rad) ** 2
    return -10 * math.log10(distortion) if distortion else math.inf


def worst_coupling_db(row_sum: float) -> float:
    if row_sum >= 1 - 1e-12:
        return math.nan
    return 10 * math.log10(1 / row_sum**2 - 1) if row_sum else math.inf


def _phase_per_m(k: float, angle_deg: float) -> float:
    return k * (abs(math.sin(math.radians(angle_deg))) + math.cos(math.radians(angle_deg)))


def worst_cases(
    within: Tolerances, k: float, angle_deg: float, row_sum: float | None, warnings: list[str]
) -> dict[str, Any]:
    moved_rad = within.position_m * _phase_per_m(k, angle_deg)
    bounds = {
        "gain": worst_case_db(gain=within.gain),
        "phase": worst_case_db(phase_rad=within.phase_rad),
        "combined": worst_case_db(within.gain, within.phase_rad + moved_rad),
        "coupling": worst_coupling_db(row_sum or 0.0),
    }
    if math.isnan(bounds["combined"]):
        cause = "a phase error" if math.isnan(bounds["phase"]) else "phase and position errors together"
        warnings.append(
            f"No worst-case bound exists for {cause} of 90° or more: the channels can cancel the target."
        )
    if math.isnan(bounds["coupling"]):
        warnings.append(
            "No worst-case bound exists for a coupling sum of 1 or more: it can cancel the target."
        )
    variables = {
        "bound": column("bound", list(bounds), "Errors"),
        "worst_case_sdr_db": column("bound", list(bounds.values()), "Worst-case SDR", "dB"),
    }
    if moved_rad:
        variables["position_worst_case_sdr_db"] = scalar(
            worst_case_db(phase_rad=moved_rad), "Of the positions", "dB"
        )
    return variables


def tolerances(wanted_db: float, k: float, angle_deg: float) -> dict[str, Any]:
    if not 0 <= wanted_db <= 150:
        raise InputError(
            "--wanted-sdr is how far the distortion must lie below the target", remedy='give it like "30 dB"'
        )
    ratio = 10 ** (-wanted_db / 20)
    shared = math.sqrt(math.expm1(math.log1p(ratio**2) / 2))
    return {
        "wanted_sdr_db": scalar(wanted_db, "Wanted SDR", "dB"),
        "gain_tolerance": scalar(ratio, "Gain error alone"),
        "phase_tolerance_deg": scalar(math.degrees(math.atan(ratio)), "Phase error alone", "deg"),
        "position_tolerance_m": scalar(
            math.atan(ratio) / _phase_per_m(k, angle_deg), "Position error alone", "m"
        ),
        "coupling_tolerance": scalar(ratio / math.hypot(1, ratio), "Coupling sum alone"),
        "combined_gain_tolerance": scalar(shared, "Gain error, beside the next"),
        "combined_phase_tolerance_deg": scalar(math.degrees(math.atan(shared)), "Phase error", "deg"),
    }


def monte_carlo(channels: Channels, within: Tolerances, drawn_db: Real, seed: int) -> dict[str, Any]:
    """Means are of decibels."""
    few = max(30, 2400 // channels.offsets_m.size)
    swept = [sdr_db(channels.drawn(angle, within, few, seed)).mean() for angle in SWEEP_DEG[::3]]
    return {
        "draw_sdr_db": column("draw", drawn_db, "SDR", "dB"),
        "mean_sdr_db": scalar(drawn_db.mean(), "Mean", "dB"),
        "lowest_sdr_db": scalar(drawn_db.min(), "Lowest", "dB"),
        "percentile_5_sdr_db": scalar(np.quantile(drawn_db, 0.05, method="lower"), "5th percentile", "dB"),
        "sweep_mean_sdr_db": column(
            "sweep_deg", np.interp(SWEEP_DEG, SWEEP_DEG[::3], swept), "Mean of draws", "dB"
        ),
    }

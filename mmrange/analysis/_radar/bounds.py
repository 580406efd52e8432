"""What tolerances mean for the signal-to-distortion ratio: at the worst, on average, and in reverse."""

import math
from typing import Any

import numpy as np

from mmrange.analysis._radar.channels import SWEEP_DEG, Channels, Tolerances, sdr_db
from mmrange.analysis._result import Real, column, scalar
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note
from mmrange.data._wording import option, typed_or_python


def worst_case_db(gain: float = 0.0, phase_rad: float = 0.0) -> float:
    """The lowest SDR that errors within these limits can give, or NaN where there is no bound."""
    if phase_rad >= math.pi / 2 - 1e-12:
        return math.nan
    distortion = gain**2 + (1 + gain**2) * math.tan(phase_rad) ** 2
    return -10 * math.log10(distortion) if distortion else math.inf


def worst_coupling_db(row_sum: float) -> float:
    """The lowest SDR that a coupling with this sum can give, or NaN where there is no bound."""
    if row_sum >= 1 - 1e-12:
        return math.nan
    return 10 * math.log10(1 / row_sum**2 - 1) if row_sum else math.inf


def _phase_per_m(k: float, angle_deg: float) -> float:
    return k * (abs(math.sin(math.radians(angle_deg))) + math.cos(math.radians(angle_deg)))


def worst_cases(
    limits: Tolerances, k: float, angle_deg: float, row_sum: float | None, findings: list[Finding]
) -> dict[str, Any]:
    """The result's variables for the worst case of each kind of error."""
    moved_rad = limits.position_m * _phase_per_m(k, angle_deg)
    bounds = {
        "gain": worst_case_db(gain=limits.gain),
        "phase": worst_case_db(phase_rad=limits.phase_rad),
        "combined": worst_case_db(limits.gain, limits.phase_rad + moved_rad),
        "coupling": worst_coupling_db(row_sum or 0.0),
    }
    if math.isnan(bounds["combined"]):
        cause = "a phase error" if math.isnan(bounds["phase"]) else "phase and position errors together"
        findings.append(
            note(
                "no-worst-case",
                f"No worst-case bound exists for {cause} of 90° or more: the channels can cancel the target.",
                ("*worst_case_sdr_db",),
            )
        )
    if math.isnan(bounds["coupling"]):
        findings.append(
            note(
                "no-worst-case",
                "No worst-case bound exists for a coupling sum of 1 or more: it can cancel the target.",
                ("worst_case_sdr_db",),
            )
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
    """The result's variables for the largest errors that ensure a wanted SDR."""
    if not 0 <= wanted_db <= 150:
        raise InputError(
            f"{option('wanted_sdr_db')} is how far the distortion must lie below the target",
            remedy="give it like " + typed_or_python('"30 dB"', "30"),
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


def monte_carlo(channels: Channels, limits: Tolerances, drawn_db: Real, seed: int) -> dict[str, Any]:
    """The result's variables for the drawn errors. Means are of decibels."""
    few = max(30, 2400 // channels.offsets_m.size)
    swept = [sdr_db(channels.drawn(angle, limits, few, seed)).mean() for angle in SWEEP_DEG[::3]]
    return {
        "draw_sdr_db": column("draw", drawn_db, "SDR", "dB"),
        "mean_sdr_db": scalar(drawn_db.mean(), "Mean", "dB"),
        "lowest_sdr_db": scalar(drawn_db.min(), "Lowest", "dB"),
        "percentile_5_sdr_db": scalar(np.quantile(drawn_db, 0.05, method="lower"), "5th percentile", "dB"),
        "sweep_mean_sdr_db": column(
            "sweep_deg", np.interp(SWEEP_DEG, SWEEP_DEG[::3], swept), "Mean of draws", "dB"
        ),
    }

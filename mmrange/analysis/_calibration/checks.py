"""Whether a calibration's standards can be told apart, and whether its solution is credible."""

import itertools
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from mmrange.data._calibration.calibration_file import DOUBTFUL_CALIBRATION, PROBE_PHASE_UNRESOLVED
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, warning
from mmrange.data._runs.run_file import Trace
from mmrange.data._units import format_frequency

Real = NDArray[np.float64]
Traces = Mapping[str, Trace]

_ILL_CONDITION = 20.0  # short, open and load give 3.2
_USELESS_CONDITION = 100.0
_SINGULAR_CONDITION = 1e6
_LARGE_RESIDUAL = 0.02
_POOR_MATCH = 0.7
_PROBE_STEP_HZ = 1.001e9  # a coarser one can alias a probe's delay of 250 ps


def rms(values: Trace | Real) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def _where(frequency_hz: Real, found: NDArray[np.bool_]) -> str:
    ends = dict.fromkeys(map(format_frequency, frequency_hz[found][[0, -1]]))
    return f"at {found.sum()} of {found.size} frequencies ({' to '.join(ends)})"


def check_ideals(frequency_hz: Real, ideals: Traces) -> list[Finding]:
    """Check that the standards differ enough, by the condition of the equations that a perfect analyser would give."""
    if len(ideals) < 3:
        raise InputError(
            f"A calibration needs three or more standards, and there are {len(ideals)}", remedy="add one"
        )
    values = np.transpose(list(ideals.values()))
    singular = np.linalg.svd(np.stack([np.ones_like(values), values, values**2], axis=-1), compute_uv=False)
    condition = singular[:, 0] / np.maximum(singular[:, -1], 1e-30)
    if np.median(condition) > _USELESS_CONDITION or condition.max() > _SINGULAR_CONDITION:
        raise InputError(
            f"Among the standards {', '.join(ideals)}, no three differ enough "
            f"{_where(frequency_hz, condition > _USELESS_CONDITION)}",
            remedy="correct the kit, or add a standard",
        )
    ill = condition > _ILL_CONDITION
    if ill.any():
        message = (
            f"The calibration is ill-conditioned {_where(frequency_hz, ill)}, where its standards are alike and "
            "so magnify every error; add a standard with another offset."
        )
        return [warning(DOUBTFUL_CALIBRATION, message)]
    return []


def check_distinct(raw: Traces, ideals: Traces, port: int) -> None:
    """Refuse a standard that was left in place, and so gave the sweep of the one before it."""
    pairs = [(a, b) for a, b in itertools.combinations(ideals, 2) if rms(ideals[a] - ideals[b]) > 0.2]
    contrasts = [rms(raw[a] - raw[b]) / rms(ideals[a] - ideals[b]) for a, b in pairs]
    for (a, b), contrast in zip(pairs, contrasts, strict=True):
        if contrast <= max(0.1 * max(contrasts), 0.005 * rms(raw[a])):
            raise InputError(
                f"On port {port}, the standards {a!r} and {b!r} gave nearly the same sweep, so one of them "
                "was not connected",
                remedy="measure that one again",
            )


def check_thru(raw: Trace) -> None:
    """Refuse a thru that is noise, which changes from one frequency to the next as a thru's level never does."""
    level = np.abs(raw)
    if level.min() < 1e-6 or rms(raw) < 1e-3 or (level.size > 10 and rms(np.diff(level)) > 0.5 * rms(raw)):
        raise InputError(
            "The thru transmits little but noise", remedy="join the two flanges, and measure it again"
        )


def check_solution(frequency_hz: Real, terms: Traces, misfit: Real | None) -> list[Finding]:
    """Check that the error terms are credible. `misfit` is the residual at each frequency."""
    problems = []
    coarse = []
    if misfit is not None and (large := misfit > _LARGE_RESIDUAL).any():
        problems.append(
            f"has a residual above {_LARGE_RESIDUAL} {_where(frequency_hz, large)}, and up to {misfit.max():.2g}; "
            "check that each standard is seated, and is what the kit says."
        )
    matches = [np.abs(term) for name, term in terms.items() if name.endswith(("match", "probe_s22"))]
    if matches and (poor := np.max(matches, axis=0) > _POOR_MATCH).any():
        problems.append(
            f"finds a port that reflects more than {_POOR_MATCH} {_where(frequency_hz, poor)}; check that no two "
            "standards are swapped, and `extender.conjugate_phase`."
        )
    if (probe := terms.get("probe_s21")) is not None:
        if (gain := np.abs(probe) > 1.02).any():
            problems.append(
                f"finds gain in the probe {_where(frequency_hz, gain)}; check both tiers' standards."
            )
        turns = np.abs(np.angle(probe[1:] / probe[:-1]))
        if (turns > np.pi / 3).any() or (np.diff(frequency_hz) > _PROBE_STEP_HZ).any():
            coarse = [PROBE_PHASE_UNRESOLVED]
    return [warning(DOUBTFUL_CALIBRATION, f"The calibration {problem}") for problem in problems] + coarse

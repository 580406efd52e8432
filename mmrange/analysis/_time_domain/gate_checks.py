"""Whether a time gate suits a sweep, and the impulse response that shows where it stands."""

import math
from typing import Any, NamedTuple

import numpy as np

from mmrange.analysis._field.noise import even_step_hz
from mmrange.analysis._result import FLOOR_DB, Complex, Mask, Real, decibels
from mmrange.analysis._time_domain.gate import edge_hz, gate_shape, impulse_response
from mmrange.data._errors import InputError
from mmrange.data._findings import EVERY_FIGURE, Finding, note, warning
from mmrange.data._units import format_frequency
from mmrange.data._wording import option, typed_or_python

_RIVAL_DB = 10.0
_EMPTY_DB = 15.0


class ImpulseResponse(NamedTuple):
    """One period of a trace's impulse response."""

    delay_s: Real
    level_db: Real
    """Against its peak."""
    gate: Real | None
    """The gate's weight at each delay, if there is a gate."""

    def variables(self) -> dict[str, Any]:
        variables: dict[str, Any] = {"delay_s": self.delay_s, "impulse_db": ("delay_s", self.level_db)}
        if self.gate is not None:
            variables["gate"] = "delay_s", self.gate
        return variables


def require_short_delay(delay_s: float | None, keyword: str) -> None:
    """Refuse a delay that was given in the wrong unit."""
    if not abs(delay_s or 0) < 1e-5:
        raise InputError(
            "A delay of over 10 µs is no antenna's",
            remedy=typed_or_python('give it with its unit, like "20 ps"', "give it in seconds, like 20e-12"),
            key=keyword,
        )


def can_gate(gate_s: float, frequency_hz: Real, source: str, findings: list[Finding], keyword: str) -> bool:
    """Whether the sweep can be gated at this length, which the argument `keyword` gave. It adds to `findings`."""
    if not 0 < gate_s < 1e-3:
        raise InputError(
            f"A gate cannot be {gate_s:g} s long",
            remedy=typed_or_python(
                'give its length with the unit, like "288 ps"', "give its length in seconds, like 288e-12"
            ),
            key=keyword,
        )
    step_hz = even_step_hz(frequency_hz)
    if step_hz is None:
        raise InputError(
            f"The frequencies of {source} are not evenly spaced, which a gate needs",
            remedy=f"leave out {option(keyword)}",
        )
    if gate_s * step_hz >= 1:
        message = (
            f"The gate is not applied: it is longer than the {1e12 / step_hz:.0f} ps that a step of "
            f"{format_frequency(round(step_hz))} can tell apart; sweep in finer steps."
        )
        findings.append(note("gate-not-applied", message, EVERY_FIGURE))
        return False
    shortest_s = 4 / np.ptp(frequency_hz)
    if gate_s < shortest_s:
        message = (
            f"The gate is shorter than the {shortest_s * 1e12:.0f} ps that this bandwidth resolves, so it returns "
            "little but the band's overall trend; lengthen it."
        )
        findings.append(note("gate-too-short", message, EVERY_FIGURE))
    return True


def edge_zone(gate_s: float, frequency_hz: Real) -> Mask:
    """The frequencies so near a band edge that the gate lacks data."""
    edge: Mask = np.minimum(frequency_hz - frequency_hz[0], frequency_hz[-1] - frequency_hz) < edge_hz(gate_s)
    return edge


def gate_limits(gate_s: float) -> str:
    """The start of a sentence on what a gate smooths, and on how far in from the band edges it is weaker."""
    return (
        f"The gate smooths detail finer than {1.3e-9 / gate_s:.3g} GHz, and within {edge_hz(gate_s) / 1e9:.3g} GHz "
        "of the band edges"
    )


def check_gate_position(response: ImpulseResponse, center_given: bool, center_keyword: str) -> list[Finding]:
    """Check that the gate stands on the direct path.

    That is taken to be the strongest, which a second one nearly as strong puts in doubt.
    A gate that the user has placed may leave out a stronger path, but should hold one itself.
    """
    delay_s, level_db, gate = response
    if gate is None:
        return []
    inside = gate > 0
    if center_given:
        held_db = level_db[inside].max(initial=FLOOR_DB)
        if held_db > -_EMPTY_DB:
            return []
        message = (
            f"What the gate holds is {-held_db:.0f} dB below the strongest path, at "
            f"{delay_s[level_db.argmax()] * 1e12:z.0f} ps, so the figures may be those of an echo or of "
            f"noise; check {option(center_keyword)}, which counts from radius / c, or leave it out."
        )
        return [warning("gate-empty", message)]
    pulse = np.cumsum(level_db < -_EMPTY_DB)  # the same number until the next gap
    is_direct = pulse == pulse[np.where(inside, level_db, -np.inf).argmax()]
    outside_db = np.where(inside | is_direct, -np.inf, level_db)
    if outside_db.max() < -_RIVAL_DB:
        return []
    message = (
        f"Outside the gate lies a path of {outside_db.max():z.1f} dB at {delay_s[outside_db.argmax()] * 1e12:.0f} ps; "
        f"if that is the direct one, name it with {option(center_keyword)}, or lengthen the gate."
    )
    return [warning("path-outside-gate", message)]


def response_with_gate(
    trace: Complex, step_hz: float, bulk_s: float, center_s: float | None, gate_s: float | None
) -> ImpulseResponse:
    """One period of the impulse response, from a quarter before the direct path."""
    size = max(min(8 * trace.size, 16_384), trace.size, 256)
    period_s = 1 / step_hz
    start_s = bulk_s - max(period_s / 4, 0 if center_s is None or gate_s is None else gate_s / 2)
    delay_s = start_s + np.arange(size) * period_s / size
    response = impulse_response(
        trace * np.exp(2j * math.pi * np.arange(trace.size) * step_hz * start_s), size
    )
    level_db = decibels(np.abs(response) ** 2)
    gate = None
    if center_s is not None and gate_s is not None:
        offset_s = (delay_s - center_s + period_s / 2) % period_s - period_s / 2
        gate = gate_shape(offset_s, gate_s)
    return ImpulseResponse(delay_s, level_db - level_db.max(), gate)

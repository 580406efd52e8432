"""Whether a time gate suits a sweep, and the impulse response that shows where it stands."""

import math
from typing import Any

import numpy as np

from mmrange.analysis._field.noise import even_step_hz
from mmrange.analysis._result import FLOOR_DB, Complex, Mask, Real, decibels
from mmrange.analysis._time_domain.gate import edge_hz, gate_shape, impulse_response
from mmrange.data._errors import InputError
from mmrange.data._units import format_frequency

_RIVAL_DB = 10.0
_EMPTY_DB = 15.0


def can_gate(
    gate_s: float, frequency_hz: Real, source: str, warnings: list[str], option: str = "--gate"
) -> bool:
    if not 0 < gate_s < 1e-3:
        raise InputError(
            f"A gate cannot be {gate_s:g} s long", remedy='give its length with the unit, like "288 ps"'
        )
    if (step_hz := even_step_hz(frequency_hz)) is None:
        raise InputError(
            f"The frequencies of {source} are not evenly spaced, which a gate needs",
            remedy=f"leave out {option}",
        )
    if gate_s * step_hz >= 1:
        warnings.append(
            f"The gate is not applied: it is longer than the {1e12 / step_hz:.0f} ps that a step of "
            f"{format_frequency(round(step_hz))} can tell apart; sweep in finer steps."
        )
        return False
    if gate_s < (shortest_s := 4 / np.ptp(frequency_hz)):
        warnings.append(
            f"The gate is shorter than the {shortest_s * 1e12:.0f} ps that this bandwidth resolves, so it returns "
            "little but the band's overall trend; lengthen it."
        )
    return True


def edge_zone(gate_s: float, frequency_hz: Real, warnings: list[str]) -> Mask:
    reach_hz = edge_hz(gate_s)
    warnings.append(
        f"The gate smooths detail finer than {1.3e-9 / gate_s:.3g} GHz, and within {reach_hz / 1e9:.3g} GHz of the "
        "band edges, flagged as `band_edge`, it is less exact."
    )
    edge: Mask = np.minimum(frequency_hz - frequency_hz[0], frequency_hz[-1] - frequency_hz) < reach_hz
    return edge


def misplaced(response: dict[str, Any], center_given: bool, option: str = "--gate") -> list[str]:
    """The direct path is taken to be the strongest, which a second one nearly as strong puts in doubt.

    A gate that the user has placed may leave out a stronger path, but should hold one itself.
    """
    if "gate" not in response:
        return []
    inside, level_db = response["gate"][1] > 0, response["impulse_db"][1]
    if center_given:
        if (held_db := level_db[inside].max(initial=FLOOR_DB)) > -_EMPTY_DB:
            return []
        return [
            f"What the gate holds is {-held_db:.0f} dB below the strongest path, at "
            f"{response['delay_s'][level_db.argmax()] * 1e12:z.0f} ps, so the figures may be those of an echo or of "
            f"noise; check {option}-center, which counts from radius / c, or leave it out."
        ]
    outside_db = np.where(inside, -np.inf, level_db)
    if outside_db.max() < -_RIVAL_DB:
        return []
    return [
        f"Outside the gate lies a path of {outside_db.max():z.1f} dB at "
        f"{response['delay_s'][outside_db.argmax()] * 1e12:.0f} ps; "
        f"if that is the direct one, name it with {option}-center, or lengthen the gate."
    ]


def response_with_gate(
    trace: Complex, step_hz: float, bulk_s: float, center_s: float | None, gate_s: float | None
) -> dict[str, Any]:
    """One period of the impulse response, from a quarter before the direct path."""
    size, period_s = max(min(8 * trace.size, 16_384), trace.size, 256), 1 / step_hz
    start_s = bulk_s - max(period_s / 4, 0 if center_s is None or gate_s is None else gate_s / 2)
    delay_s = start_s + np.arange(size) * period_s / size
    response = impulse_response(
        trace * np.exp(2j * math.pi * np.arange(trace.size) * step_hz * start_s), size
    )
    level_db = decibels(np.abs(response) ** 2)
    variables: dict[str, Any] = {"delay_s": delay_s, "impulse_db": ("delay_s", level_db - level_db.max())}
    if center_s is not None and gate_s is not None:
        offset_s = (delay_s - center_s + period_s / 2) % period_s - period_s / 2
        variables["gate"] = "delay_s", gate_shape(offset_s, gate_s)
    return variables

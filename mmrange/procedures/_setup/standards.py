"""Measuring a calibration's standards, one manual step for each."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from mmrange.data._calibration.calibration_file import THRU, Kind, Parameter
from mmrange.data._errors import InputError, key_error
from mmrange.data._formats.kit_file import Kit, Standard
from mmrange.data._runs.run_file import Trace
from mmrange.data._settings.range_file import RangeFile
from mmrange.procedures._motion.bias_state import turn_bias_off
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.landing import land_probe
from mmrange.procedures._motion.stages import lift_probe
from mmrange.procedures._sweeper import Sweeper

_PARAMETERS: tuple[Parameter, ...] = ("s21", "s11", "s12", "s22")


class Step(NamedTuple):
    """`standard` says what a simulated operator is to connect, and where."""

    name: str
    parameters: tuple[Parameter, ...]
    instruction: str
    standard: dict[str, Any]


def check_set_up(kind: Kind, range_file: RangeFile) -> None:
    settings = range_file.settings
    if kind == "wafer" and not settings.wafer_fed:
        needed = 'whose feed is "probe"'
    elif kind in ("thru", "two-port") and settings.fitted.receiver != "table":
        needed = 'whose receiver is "table"'
    elif kind == "two-port" and not settings.fitted.two_port:
        needed = "with `two_port = true`, or if the table's converter only receives use `calibrate thru`"
    else:
        return
    raise key_error(range_file.source, "setup", f"for a {kind} calibration, fit a set-up {needed}")


def calibration_steps(
    kind: Kind, kit: Kit | None, ideals: Mapping[str, Trace], frequency_hz: list[float]
) -> list[Step]:
    steps = []
    places: list[tuple[str, Parameter]] = [("tip" if kind == "wafer" else "port 1", "s11"), ("port 2", "s22")]
    for place, parameter in places[: 2 if kind == "two-port" else 1]:
        for standard in kit.settings.standard if kit else ():
            described = standard.model_dump(include={"kind", "offset", "delay"}) | {"place": place}
            if standard.file:
                ideal = ideals[standard.name]
                described |= {
                    "frequency_hz": frequency_hz,
                    "re": ideal.real.tolist(),
                    "im": ideal.imag.tolist(),
                }
            steps.append(Step(standard.name, (parameter,), _instruction(standard, place), described))
    if kind in ("thru", "two-port"):
        parameters = _PARAMETERS[: 4 if kind == "two-port" else 2]
        steps.append(Step(THRU, parameters, "Join the flanges of the two converters", {"place": "thru"}))
    return steps


def _instruction(standard: Standard, place: str) -> str:
    what = f"the standard {standard.name!r}" + f" (offset {standard.offset * 1e3:g} mm)" * bool(
        standard.offset
    )
    return f"Bring {what} under the probe" if place == "tip" else f"Put {what} on the flange of {place}"


def measure_standards(
    guard: Guard,
    sweeper: Sweeper,
    steps: list[Step],
    say: Callable[[str], None],
    warn: Callable[[str], None],
) -> Iterator[tuple[Step, dict[Parameter, Trace]]]:
    """Nothing moves but for the probe's own lift and landing. Each sweep is handed over at once."""
    if not steps:
        return
    on_wafer, guided = (
        steps[0].standard["place"] == "tip",
        bool(guard.settings.probe) and not guard.settings.on_carrier,
    )
    guard.confirm_probe()
    state, opening = guard.probe.state(), ""
    if not on_wafer and state != "none":
        if guided and state != "lifted":
            raise InputError(
                f"The wafer probe's state is {state}",
                remedy="run `mmrange probe lift` before you take it off",
            )
        opening = "With the wafer probe lifted and taken off: "
    turn_bias_off(guard)
    sweeper.measure(say)  # a trial, against which a stale first trace shows
    for number, step in enumerate(steps, 1):
        instruction = opening + step.instruction
        if on_wafer and guided:
            lift_probe(guard)
        elif on_wafer:
            instruction = f"Lift the probe. {instruction}, and land on it"
        with guard.mover.hands_in_the_range():
            guard.operator.connect_standard(step.standard, instruction)
        if on_wafer and guided:
            for warning in land_probe(guard, say):
                warn(f"On {step.name!r}: {warning}")
            sweeper.reconnect()  # the landing has a sweep of its own
            sweeper.measure(say)
        traces = dict(zip(_PARAMETERS, sweeper.measure_all(say), strict=False))
        yield step, {parameter: np.array(traces[parameter]) for parameter in step.parameters}
        say(f"{step.instruction}: measured, {number} of {len(steps)}.")
    if on_wafer and guided:
        lift_probe(guard)

"""Measuring a calibration's standards, one manual step for each."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from mmrange.data._calibration.calibration_file import THRU, Kind, Parameter
from mmrange.data._errors import InputError, key_error
from mmrange.data._findings import Finding, labelled
from mmrange.data._formats.kit_file import Kit, Standard
from mmrange.data._runs.run_file import Trace
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._wording import use_command
from mmrange.procedures._motion.bias_state import turn_bias_off
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.landing import land_probe
from mmrange.procedures._motion.stages import lift_probe
from mmrange.procedures._setup.pads import go_to_pads_if_stored
from mmrange.procedures._sweeper import Sweeper

_PARAMETERS: tuple[Parameter, ...] = ("s21", "s11", "s12", "s22")


class CalibrationStep(NamedTuple):
    """One standard at one place, and the S-parameters that are measured of it."""

    name: str
    parameters: tuple[Parameter, ...]
    instruction: str
    standard: dict[str, Any]
    """What a simulated operator is to connect, and where."""


def check_set_up(kind: Kind, range_file: RangeFile) -> None:
    """Refuse a set-up that this kind of calibration does not suit."""
    settings = range_file.settings
    if kind == "wafer" and not settings.wafer_fed:
        needed = 'whose feed is "probe"'
    elif kind in ("thru", "two-port") and settings.fitted.receiver != "table":
        needed = 'whose receiver is "table"'
    elif kind == "two-port" and not settings.fitted.two_port:
        thru = use_command("calibrate", "thru")
        needed = f"with `two_port = true`, or if the table's converter only receives {thru}"
    else:
        return
    raise key_error(range_file.source, "setup", f"for a {kind} calibration, fit a set-up {needed}")


def calibration_steps(
    kind: Kind, range_file: RangeFile, kit: Kit | None, ideals: Mapping[str, Trace], frequency_hz: list[float]
) -> list[CalibrationStep]:
    """Each standard of the kit at each port, and then the thru if the kind has one."""
    places: dict[str, Parameter] = {"tip" if kind == "wafer" else "port 1": "s11"}
    if kind == "two-port":
        places["port 2"] = "s22"
    standards = kit.settings.standard if kit else ()
    width_m = kit.settings.width_m if kit else None
    on_coax = range_file.settings.extender is None
    joint = "connector" if on_coax and width_m is None else "flange"
    steps = []
    for place, parameter in places.items():
        for standard in standards:
            described = standard.model_dump(exclude={"name", "file"}) | {"place": place, "width": width_m}
            if standard.file:
                ideal = ideals[standard.name]
                described |= {
                    "frequency_hz": frequency_hz,
                    "re": ideal.real.tolist(),
                    "im": ideal.imag.tolist(),
                }
            steps.append(
                CalibrationStep(standard.name, (parameter,), _instruction(standard, place, joint), described)
            )
    if kind in ("thru", "two-port"):
        parameters: tuple[Parameter, ...] = _PARAMETERS if kind == "two-port" else ("s21", "s11")
        instruction = (
            "Join the two ports, with no adapter" if on_coax else "Join the flanges of the two converters"
        )
        steps.append(CalibrationStep(THRU, parameters, instruction, {"place": "thru"}))
    return steps


def _instruction(standard: Standard, place: str, joint: str) -> str:
    what = f"the standard {standard.name!r}"
    if standard.offset:
        what += f" (offset {standard.offset * 1e3:g} mm)"
    return f"Bring {what} under the probe" if place == "tip" else f"Put {what} on the {joint} of {place}"


def measure_standards(
    guard: Guard,
    sweeper: Sweeper,
    steps: list[CalibrationStep],
    say: Callable[[str], None],
    warn: Callable[[Finding], None],
) -> Iterator[tuple[CalibrationStep, dict[Parameter, Trace]]]:
    """Measure each step, and hand over its sweep at once. Nothing moves but for the probe's own lift and landing."""
    if not steps:
        return
    on_wafer = steps[0].standard["place"] == "tip"
    has_guided_probe = bool(guard.settings.probe) and not guard.settings.on_carrier
    lands_the_probe = on_wafer and has_guided_probe
    guard.confirm_probe()
    probe_state = guard.probe.state()
    opening = "" if on_wafer else _opening_for_a_flange(probe_state, has_guided_probe)
    turn_bias_off(guard)
    sweeper.measure(say)  # a trial, against which a stale first trace shows
    for number, step in enumerate(steps, 1):
        instruction = opening + step.instruction
        if lands_the_probe:
            lift_probe(guard)
            for finding in go_to_pads_if_stored(guard, step.name):
                warn(finding)
        elif on_wafer:
            instruction = f"Lift the probe. {instruction}, and land on it"
        with guard.mover.hands_in_the_range():
            guard.operator.connect_standard(
                step.standard, f"Standard {number} of {len(steps)}. {instruction}"
            )
        if lands_the_probe:
            for finding in land_probe(guard, say):
                warn(labelled(finding, f"On {step.name!r}"))
            sweeper.reconnect()  # the landing has a sweep of its own
            sweeper.measure(say)
        traces = dict(zip(_PARAMETERS, sweeper.measure_all(say), strict=False))
        yield step, {parameter: np.array(traces[parameter]) for parameter in step.parameters}
        say(f"{step.instruction}: measured, {number} of {len(steps)}.")
    if lands_the_probe:
        lift_probe(guard)


def _opening_for_a_flange(probe_state: str, has_guided_probe: bool) -> str:
    """What each instruction begins with if a wafer probe may be on the flange. One that may be down is refused."""
    if probe_state == "none":
        return ""
    if has_guided_probe and probe_state != "lifted":
        raise InputError(
            f"The wafer probe's state is {probe_state}",
            remedy=f"{use_command('probe lift')} before you take it off",
        )
    return "With the wafer probe lifted and taken off: "

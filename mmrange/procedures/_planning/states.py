"""The states of a scan on a range: which are allowed, in what order they come, and how long a change takes."""

import itertools
from collections.abc import Iterator

from mmrange.data._errors import key_error
from mmrange.data._runs.records import Point, States
from mmrange.data._settings.devices import DeviceSettings, State, format_state
from mmrange.data._settings.instruments import SupplySettings
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.data._settings.scan_file import Scan, ScanFile
from mmrange.data._settings.states import Volts
from mmrange.data._units import ValueProblem, format_choices
from mmrange.procedures._bias import check_voltage


def check_states(scan: ScanFile, range_file: RangeFile) -> None:
    """Refuse a state of something that the range lacks, or one that its range file does not allow."""
    settings = range_file.settings
    for name, states in scan.settings.states.items():
        key = f"states.{name}"
        try:
            if name in settings.devices:
                _check_device(name, states, range_file)
            elif name in settings.bias:
                _check_supply(name, states, range_file)
            else:
                known = format_choices([*settings.devices, *settings.bias])
                raise ValueProblem(
                    f"{range_file.source} has neither [devices.{name}] nor [bias.{name}]",
                    remedy=f"add it, or choose from {known}" if known else "add it, or remove this key",
                )
        except ValueProblem as refusal:
            raise key_error(scan.source, key, refusal.problem, refusal.remedy) from None


def _check_device(name: str, states: tuple[State, ...], range_file: RangeFile) -> None:
    device = range_file.settings.devices[name]
    for state in states:
        if isinstance(state, Volts):
            raise ValueProblem(
                f"{name} is a device, and no bias supply", remedy="write its numbers without quotes or unit"
            )
        if not device.allows(state):
            raise ValueProblem(
                f"{range_file.source} does not allow the state {format_state(state)}",
                remedy=f"choose from {device.choices}",
            )
    if pair := device.too_close(states):
        raise ValueProblem(
            f"the device's report could not tell {pair} apart",
            remedy=f"use larger steps, or lower `devices.{name}.tolerance`",
        )


def _check_supply(name: str, states: tuple[State, ...], range_file: RangeFile) -> None:
    for state in states:
        if isinstance(state, str):
            raise ValueProblem(f"{state!r} is no voltage", remedy='write one like "1.2 V"')
        check_voltage(name, state, range_file)


def _stepped(name: str, settings: RangeSettings) -> DeviceSettings | SupplySettings:
    return settings.devices.get(name) or settings.bias[name]


def passes_of_states(scan: Scan, settings: RangeSettings) -> list[list[States]]:
    """For each pass, the states in which it measures every direction. Without states, there is one empty one.

    The slow devices stay as they are through a pass. Each goes through its values in the order of the scan, never
    backwards, so that a device with hysteresis meets every state from the same side.
    """

    def grid(quick: bool) -> Iterator[dict[str, State]]:
        names = [name for name in scan.states if _stepped(name, settings).quick == quick]
        for states in itertools.product(*(scan.states[name] for name in names)):
            yield dict(zip(names, states, strict=True))

    def in_the_scans_order(states: dict[str, State]) -> States:
        return tuple((name, states[name]) for name in scan.states)

    return [[in_the_scans_order(slow | quick) for quick in grid(quick=True)] for slow in grid(quick=False)]


def in_each_state(point: Point, states: list[States]) -> list[Point]:
    return [point._replace(states=each) if each else point for each in states]


def trace_points(scan: Scan, settings: RangeSettings) -> list[Point]:
    """The sweeps of a trace scan. Each repeat goes through the quick states."""
    return [
        point
        for states in passes_of_states(scan, settings)
        for repeat in range(scan.repeats)
        for point in in_each_state(Point(repeat=repeat), states)
    ]


def state_change_s(settings: RangeSettings, before: Point | None, point: Point) -> float:
    """How long the devices and supplies settle between two points. They change one after the other."""
    if before is not None and before.states == point.states:
        return 0.0
    changed = set(point.states) - set(before.states if before else ())
    return sum(_stepped(name, settings).settle for name, _ in sorted(changed))

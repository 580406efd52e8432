"""Stored places of the wafer probe, over the pads of a chip or of a calibration standard."""

from typing import NamedTuple

from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, warning
from mmrange.data._runs.run_file import utc_now
from mmrange.data._settings.range_file import RangeFile
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.range_state import RangeState, StoredPads
from mmrange.procedures._motion.stage_moves import stage_travel_problem
from mmrange.procedures._motion.stages import lift_probe, move_stage

_SIDEWAYS = ("x", "y")
_LONGEST_NAME = 60


class Pads(NamedTuple):
    """Where the stage stands when the probe is over one set of pads."""

    name: str
    x_m: float
    y_m: float
    stored: str
    """When, in UTC."""
    doubt: str
    """Why the probe may miss them now. It is empty if there is no reason to think so."""


def stored_pads(range_file: RangeFile, range_state: RangeState) -> list[Pads]:
    return [
        Pads(name, place["x_m"], place["y_m"], place["utc"], _doubt(place, range_file))
        for name, place in range_state.pads.items()
    ]


def store_pads(guard: Guard, name: str) -> None:
    """Keep the stage's x and y under a name, in place of any that had it. Nothing moves."""
    name = name.strip()
    if not name or len(name) > _LONGEST_NAME or not name.isprintable():
        raise InputError(
            f"Pads need a name of 1 to {_LONGEST_NAME} characters on one line",
            remedy='give one like "short" or "antenna"',
            key="name",
        )
    _require_stage(guard)
    at_m = guard.bench.positions(_SIDEWAYS)
    range_file = guard.bench.range_file
    place = StoredPads(
        x_m=at_m["x"],
        y_m=at_m["y"],
        utc=utc_now(),
        file=_file_of(range_file),
        mounting=_mounting(range_file),
        homed_since=False,
    )
    guard.range_state.record_pads(guard.range_state.pads | {name: place})


def forget_pads(range_state: RangeState, name: str) -> None:
    _place(range_state, name)
    range_state.record_pads({other: place for other, place in range_state.pads.items() if other != name})


def go_to_pads(guard: Guard, name: str) -> list[Finding]:
    """Lift the probe, and take it over stored pads. It stays lifted, since only a person can see it land."""
    place = _place(guard.range_state, name)
    _require_stage(guard)
    targets_m = {"x": place["x_m"], "y": place["y_m"]}
    for axis, target_m in targets_m.items():
        if problem := stage_travel_problem(guard.bench.range_file, axis, [target_m]):
            raise InputError(f"For the pads {name!r}, {problem}", remedy="store them again", key="name")
    lift_probe(guard)
    move_stage(guard, targets_m)
    if doubt := _doubt(place, guard.bench.range_file):
        message = (
            f"The pads {name!r} were stored {doubt}, so the probe may not be over them; "
            "align it under the microscope, and store them again."
        )
        return [warning("pads-in-doubt", message)]
    return []


def go_to_pads_if_stored(guard: Guard, name: str) -> list[Finding]:
    """As `go_to_pads`, for the pads that have this name in any case of letters. Without them, nothing moves."""
    matches = [stored for stored in guard.range_state.pads if stored.casefold() == name.casefold()]
    return go_to_pads(guard, matches[0]) if matches else []


def _place(range_state: RangeState, name: str) -> StoredPads:
    if name not in range_state.pads:
        names = ", ".join(map(repr, range_state.pads))
        raise InputError(
            f"No pads are stored as {name!r} on this range",
            remedy=f"choose from {names}" if names else "bring the probe over them, and store them first",
            key="name",
        )
    return range_state.pads[name]


def _require_stage(guard: Guard) -> None:
    settings = guard.settings
    if not (settings.probe_on_stage and settings.probe):
        raise InputError(
            f"In {guard.bench.range_file.source}, no wafer probe rides on the stage",
            remedy='fit a `setup` whose feed is "probe", with a [probe] table',
            key="setup",
        )
    if not set(_SIDEWAYS) <= set(settings.homing_order):
        raise InputError("Stored pads need motors for x and y", remedy="bring the probe over them by hand")
    guard.mover.require_homed(_SIDEWAYS)


def _doubt(place: StoredPads, range_file: RangeFile) -> str:
    """It completes "They were stored …"."""
    if place["file"] != _file_of(range_file):
        return f"with another range file, {place['file']}"
    if place["mounting"] != _mounting(range_file):
        return "with another set-up, or with other settings of x and y"
    return "before the stage was last homed" if place["homed_since"] else ""


def _file_of(range_file: RangeFile) -> str:
    return str(range_file.path.resolve()) if range_file.path else range_file.source


def _mounting(range_file: RangeFile) -> list[str | float | None]:
    """All that decides which place a reading of x and y stands for."""
    settings = range_file.settings
    values: list[str | float | None] = [settings.setup]
    for axis in (settings.axes.x, settings.axes.y):
        if axis:
            values += [axis.controller, axis.channel, axis.sign, axis.scale, axis.offset]
    return values

"""No move is made on limits that are older than the range file, which anyone may edit at any time."""

import time
from typing import Any

from mmrange.data._errors import InputError, RangeChanged, explanation_of, placed
from mmrange.data._geometries.planar import Planar
from mmrange.data._settings.base import parse_toml, read_settings_text
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.procedures._motion.obstacles import Move, axis_beyond_limits, blocks, obstacles_of
from mmrange.procedures._motion.range_state import Obstacle

_SAVING_S = (0.05, 0.2, 0.5)
"""The waits before the file is read again. It may be empty or gone while an editor saves it."""


def _premises(settings: RangeSettings) -> dict[str, Any]:
    """The settings that every move of the work in hand relies on, by their keys."""
    premises: dict[str, Any] = {
        "feed": (settings.probe_on_stage, settings.on_carrier),
        "geometry": settings.geometry,
        "cut_phi": settings.cut_phi,
        "hook": settings.hook,
        "polarization": settings.polarization.model_dump(exclude={"balance"}),
        "probe": settings.probe,
        "microscope": (settings.microscope, settings.highest_stage_m) if settings.microscope else None,
        f"{settings.ports.table}.drive_limit": settings.ports.drive_limit,
        "bias": {name: supply.model_dump(exclude={"timeout"}) for name, supply in settings.bias.items()},
        "devices": {name: (device.limits, device.values) for name, device in settings.devices.items()},
        "controllers": {
            name: (controller.model, controller.address) for name, controller in settings.controllers.items()
        },
    }
    if isinstance(settings.positioner, Planar):  # these say where its receiver is
        premises |= {"radius": settings.radius, "origin": settings.origin}
    for name, axis in settings.axes.by_name().items():
        premises[f"axes.{name}"] = axis.model_dump(exclude={"travel", "endless", "settle", "acceleration"})
    return premises


class RangeFileWatch:
    """Checks moves against edits of the open range file.

    Work in hand never gains room from an edit, and loses only the moves that the new file forbids.
    """

    def __init__(self, range_file: RangeFile) -> None:
        self._range_file = range_file
        self._content: str | None = None
        self._changed_key: str | None = None
        self._new_obstacles: list[Obstacle] = []
        self._new_limits: dict[str, tuple[float, float]] = {}

    def check(self, move: Move) -> None:
        """Raise RangeChanged if the file, as it is now, does not allow the move."""
        if self._range_file.path is None:
            return
        self._read()
        if key := self._changed_key:
            raise self._changed(f"`{key}` is no longer what this work began with", key)
        if axis := axis_beyond_limits(move, self._new_limits):
            raise self._changed(f"the next move would pass the new limits of {axis}", f"axes.{axis}")
        for obstacle in self._new_obstacles:
            if blocks(obstacle, move, self._range_file.settings):
                raise self._changed(f"the next move would meet {obstacle.name!r}")

    def _changed(self, how: str, key: str | None = None) -> RangeChanged:
        return RangeChanged(
            f"{self._range_file.source} has changed, and {how}, so nothing more moves",
            remedy="start again, which reads the file afresh",
            key=key,
        )

    def _read(self) -> None:
        for wait_s in (*_SAVING_S, None):
            try:
                self._read_once()
                return
            except InputError as error:
                if wait_s is None:
                    raise _unusable(error) from None
                time.sleep(wait_s)  # an editor's time, even on a simulated range

    def _read_once(self) -> None:
        opened = self._range_file
        assert opened.opened_as
        content = read_settings_text(opened.opened_as)
        if content == self._content:
            return
        old = opened.settings
        new = RangeFile(parse_toml(content, opened.source), opened.source, opened.path).settings
        self._changed_key = _first_changed_premise(old, new)
        known = obstacles_of(old)
        self._new_obstacles = [obstacle for obstacle in obstacles_of(new) if obstacle not in known]
        self._new_limits = {
            axis: new.limits(axis)
            for axis in new.axes.by_name().keys() & old.axes.by_name().keys()
            if new.limits(axis) != old.limits(axis)
        }
        self._content = content


def _first_changed_premise(old: RangeSettings, new: RangeSettings) -> str | None:
    before, now = _premises(old), _premises(new)
    return next((key for key in before | now if before.get(key) != now.get(key)), None)


def _unusable(error: InputError) -> RangeChanged:
    cause = explanation_of(error)
    changed = RangeChanged(cause.problem, remedy=cause.remedy, key=error.key)
    return placed(changed, f"Nothing moves while the range file is unusable. {cause.place}")

"""No move is made on limits that are older than the range file, which anyone may edit at any time."""

import time
from typing import Any

from mmrange.data._errors import InputError, RangeChanged
from mmrange.data._settings.base import parse_toml, read_settings_text
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.procedures._motion.obstacles import Move, Obstacle, blocks, obstacles_of, passes_limits

_SAVING_S = (0.05, 0.2, 0.5)
"""The waits before the file is read again. It may be empty or gone while an editor saves it."""


def _premises(settings: RangeSettings) -> dict[str, Any]:
    """The settings that every move of the work in hand relies on, by their keys."""
    premises: dict[str, Any] = {
        "feed": (settings.probe_on_stage, settings.on_carrier),
        "hook": settings.hook,
        "probe": settings.probe,
        "microscope": settings.microscope and (settings.microscope, settings.highest_stage_m),
        "extender.drive_limit": settings.extender.drive_limit,
        "bias": {name: each.model_dump(exclude={"timeout"}) for name, each in settings.bias.items()},
        "controllers": {name: (each.model, each.address) for name, each in settings.controllers.items()},
    }
    for name, axis in settings.axes.by_name().items():
        premises[f"axes.{name}"] = axis.model_dump(exclude={"travel", "endless", "settle", "acceleration"})
    return premises


class RangeFileWatch:
    """Work in hand never gains room from an edit, and loses only the moves that the new file forbids."""

    def __init__(self, range_file: RangeFile) -> None:
        self._range_file = range_file
        self._content: str | None = None
        self._changed_key: str | None = None
        self._new_obstacles: list[Obstacle] = []
        self._new_limits: dict[str, tuple[float, float]] = {}

    def check(self, move: Move) -> None:
        if self._range_file.path is None:
            return
        self._read()
        if self._changed_key:
            raise self._changed(f"`{self._changed_key}` is no longer what this work began with")
        if axis := passes_limits(move, self._new_limits):
            raise self._changed(f"the next move would pass the new limits of {axis}")
        for obstacle in self._new_obstacles:
            if blocks(obstacle, move):
                raise self._changed(f"the next move would meet {obstacle['name']!r}")

    def _changed(self, how: str) -> RangeChanged:
        return RangeChanged(
            f"{self._range_file.source} has changed, and {how}, so nothing more moves",
            remedy="start again, which reads the file afresh",
        )

    def _read(self) -> None:
        for wait_s in (*_SAVING_S, None):
            try:
                self._read_once()
                return
            except InputError as error:
                if wait_s is None:
                    raise RangeChanged(f"Nothing moves while the range file is unusable. {error}") from None
                time.sleep(wait_s)  # an editor's time, even on a simulated range

    def _read_once(self) -> None:
        old = self._range_file
        assert old.opened_as
        content = read_settings_text(old.opened_as)
        if content == self._content:
            return
        settings = RangeFile(parse_toml(content, old.source), old.source, old.path).settings
        before, now = _premises(old.settings), _premises(settings)
        self._changed_key = next((key for key in before | now if before.get(key) != now.get(key)), None)
        known = obstacles_of(old.settings)
        self._new_obstacles = [each for each in obstacles_of(settings) if each not in known]
        self._new_limits = {
            axis: settings.limits(axis)
            for axis in settings.axes.by_name().keys() & old.settings.axes.by_name().keys()
            if settings.limits(axis) != old.settings.limits(axis)
        }
        self._content = content

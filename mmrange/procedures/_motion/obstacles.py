"""Keep-out zones and set-ups as things that stand in the range, whichever range file is open."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mmrange.data._errors import InputError
from mmrange.data._settings.base import parse_toml, read_settings_text
from mmrange.data._settings.range_file import KeepOut, RangeFile, RangeSettings
from mmrange.procedures._motion.range_state import RangeState
from mmrange.procedures._motion.zones import Zones

Move = Mapping[str, tuple[float, float]]
"""Where each axis starts and ends. The receiver's move has "theta" and "phi" too."""
Obstacle = dict[str, Any]
"""As it is remembered: a `name`, and either `theta` and `phi`, or a set-up's `limits` for the stages."""

_ROUNDING = 1e-9
_MOST_FILES = 20
"""The rig's range files that are remembered: those that were opened last."""


def obstacles_of(settings: RangeSettings) -> list[Obstacle]:
    """`with_probe` marks those that are taken off with the wafer probe."""
    with_probe = settings.fitted.feed == "probe"
    obstacles: list[Obstacle] = [_zone(zone, False) for zone in settings.keep_out]
    obstacles += [_zone(zone, with_probe) for zone in settings.fitted.keep_out]
    if settings.fitted.limits:
        limits = {axis: list(span) for axis, span in settings.fitted.limits.items()}
        obstacles.append({"name": settings.setup, "limits": limits, "with_probe": with_probe})
    return obstacles


def _zone(zone: KeepOut, with_probe: bool) -> Obstacle:
    return {"name": zone.name, "theta": list(zone.theta), "phi": list(zone.phi), "with_probe": with_probe}


def passes_limits(move: Move, limits: Mapping[str, tuple[float, float]]) -> str | None:
    """An axis that the move takes beyond its limits. One that stands beyond them may come back."""
    for axis in move.keys() & limits.keys():
        start, end = move[axis]
        low, high = limits[axis]
        if end > max(high, start) + _ROUNDING or end < min(low, start) - _ROUNDING:
            return axis
    return None


def blocks(obstacle: Obstacle, move: Move) -> bool:
    if "limits" in obstacle:
        return passes_limits(move, obstacle["limits"]) is not None
    if "theta" not in move:
        return False
    zones = _zones(tuple(obstacle["theta"]), tuple(obstacle["phi"]))
    theta, phi = move["theta"], move["phi"]
    return zones.touched(theta[0], phi[0], theta[1], phi[1]) is not None


@functools.lru_cache
def _zones(theta: tuple[float, float], phi: tuple[float, float]) -> Zones:
    return Zones([KeepOut(name="obstacle", theta=theta, phi=phi)])


@functools.lru_cache(maxsize=_MOST_FILES)
def _settings_of(text: str) -> RangeSettings:
    return RangeFile(parse_toml(text, "Another range file"), "Another range file").settings


def _shape(obstacle: Obstacle) -> list[Any]:
    return [obstacle.get(key) for key in ("theta", "phi", "limits")]


class RememberedObstacles:
    """Those that another range file of this rig lists, and the open one does not.

    Taking an obstacle out of the file that listed it says that it is gone. Opening another file does not.
    """

    def __init__(self, range_file: RangeFile, memory: RangeState) -> None:
        self._memory = memory
        self._range_file = range_file
        self._own_shapes = [_shape(each) for each in obstacles_of(range_file.settings)]

    def take_stock(self) -> None:
        """Read the rig's range files afresh. One that is gone or unusable keeps what it last listed."""
        own = self._range_file.path and str(self._range_file.path)
        files = [own] if own else []
        files += [file for file in dict.fromkeys(self._memory.get("range_files", [])) if file != own]
        del files[_MOST_FILES:]
        obstacles = []
        for file in files:
            before = [each for each in self._memory.get("obstacles", []) if each["file"] == file]
            try:
                settings = (
                    self._range_file.settings if file == own else _settings_of(read_settings_text(Path(file)))
                )
            except InputError:
                obstacles += before
            else:
                obstacles += self._renewed(file, settings, before, is_open=file == own)
        self._memory.update_if_possible(range_files=files, obstacles=obstacles)

    def unlisted(self) -> list[Obstacle]:
        remembered = self._memory.get("obstacles", [])
        return [each for each in remembered if not each["gone"] and _shape(each) not in self._own_shapes]

    def forget(self, gone: list[Obstacle]) -> None:
        """Until the file that lists them is opened again."""
        shapes = [_shape(each) for each in gone]
        remembered = self._memory.get("obstacles", [])
        marked = [each | {"gone": each["gone"] or _shape(each) in shapes} for each in remembered]
        self._memory.update_if_possible(obstacles=marked)

    def _renewed(
        self, file: str, settings: RangeSettings, before: list[Obstacle], is_open: bool
    ) -> list[Obstacle]:
        gone = [] if is_open else [_shape(each) for each in before if each["gone"]]
        listed = [each | {"file": file, "gone": _shape(each) in gone} for each in obstacles_of(settings)]
        if settings.wafer_fed or self._memory.get("probe") == "none":
            return listed
        # Calling the feed a waveguide does not take the probe's arm out of the range.
        return listed + [each for each in before if each["with_probe"]]

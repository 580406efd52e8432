"""Keep-out zones and set-ups as things that stand in the range, whichever range file is open."""

import functools
from collections.abc import Mapping
from typing import Any

from mmrange.data._range_file import KeepOut, RangeFile, RangeSettings
from mmrange.procedures._range_state import Memory
from mmrange.procedures._zones import Zones

Move = Mapping[str, tuple[float, float]]
"""Where each axis starts and ends. The receiver's move has "theta" and "phi" too."""
Obstacle = dict[str, Any]
"""As it is remembered: a `name`, and either `theta` and `phi`, or a set-up's `limits` for the stages."""

_ROUNDING = 1e-9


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


def _shape(obstacle: Obstacle) -> list[Any]:
    return [obstacle.get(key) for key in ("theta", "phi", "limits")]


class RememberedObstacles:
    """Those that another range file of this rig lists, and the open one does not.

    Taking an obstacle out of the file that listed it says that it is gone. Opening another file does not.
    """

    def __init__(self, range_file: RangeFile, memory: Memory) -> None:
        self._memory = memory
        self._path = range_file.path
        self._own = obstacles_of(range_file.settings)
        self._own_shapes = [_shape(each) for each in self._own]

    def take_stock(self) -> None:
        """Remember the open file's obstacles, in place of those that it listed before."""
        if self._path:
            file = str(self._path)
            others = [each for each in self.unlisted() if each["file"] != file]
            own = [each | {"file": file} for each in self._own]
            self._memory.update_if_possible(obstacles=others + own)

    def unlisted(self) -> list[Obstacle]:
        return [each for each in self._memory.get("obstacles", []) if _shape(each) not in self._own_shapes]

    def forget(self, gone: list[Obstacle]) -> None:
        remembered = self._memory.get("obstacles", [])
        self._memory.update_if_possible(obstacles=[each for each in remembered if each not in gone])

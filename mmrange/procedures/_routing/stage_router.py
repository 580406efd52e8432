"""Keep-out zones in x, y and z, and the antenna stage's paths round them.

As with a positioner, the axes are not coordinated, so a move is clear only if the whole box between its ends is.
"""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from mmrange.data._settings.axes import ANTENNA_STAGE, LinearAxis
from mmrange.data._settings.positioner import KeepOut
from mmrange.data._settings.range_file import RangeSettings
from mmrange.drivers._axis import move_time_s
from mmrange.procedures._routing.pose_grid import PoseGrid
from mmrange.procedures._routing.router import NoRoute

StagePosition = Mapping[str, float]
Spans = Mapping[str, tuple[float, float]]
"""The lowest and the highest position of each axis. One that is left out may be anywhere."""

ROUNDING_M = 1e-10
_BESIDE_M = 1e-8
"""How far to each side of an edge it is looked whether two zones leave only a slit."""
_DETOUR_CLEARANCE_M = 1e-3
_ANYWHERE = (-math.inf, math.inf)


class StageBox(NamedTuple):
    """A zone in the stage's positions. Its edges are outside it."""

    name: str
    spans: Spans

    def is_touched(self, swept: Spans, margin_m: float = 0.0) -> bool:
        """Whether a box of positions enters it, or comes within the margin of it."""
        growth_m = margin_m - ROUNDING_M
        for axis, (low, high) in self.spans.items():
            ends = swept.get(axis, _ANYWHERE)
            if max(ends) <= low - growth_m or min(ends) >= high + growth_m:
                return False
        return True


def stage_box(name: str, spans: Spans, settings: RangeSettings) -> StageBox:
    """A zone that reaches an end of the travel goes on beyond it, so that its edge there is no way past."""
    extended = {}
    for axis_name, (low, high) in spans.items():
        axis = getattr(settings.axes, axis_name)
        first, last = axis.travel if axis else _ANYWHERE
        extended[axis_name] = (
            -math.inf if low <= first + ROUNDING_M and high > first else low,
            math.inf if high >= last - ROUNDING_M and low < last else high,
        )
    return StageBox(name, extended)


def in_millimetres(position_m: StagePosition) -> str:
    return ", ".join(f"{axis} = {round(at_m * 1e3, 3):z.6g} mm" for axis, at_m in position_m.items())


class StageRouter:
    """Finds the antenna stage's paths, within the travel and round the zones. Positions have every axis."""

    def __init__(self, settings: RangeSettings, zones: Sequence[KeepOut] | None = None) -> None:
        """`zones` take the place of the range's own."""
        listed = settings.zones if zones is None else zones
        self.boxes = [stage_box(zone.name, zone.stage_spans, settings) for zone in listed if zone.stage_spans]
        self._axes: dict[str, LinearAxis] = {
            name: axis for name in ANTENNA_STAGE if (axis := getattr(settings.axes, name))
        }
        self._limits = {name: settings.limits(name) for name in self._axes}

    def zone_on_move(self, start: StagePosition, *others: StagePosition) -> str | None:
        """The name of a zone that the box round these positions enters, or of one beside a slit that it runs in."""
        swept = {}
        for axis in self._axes:
            ends = [position[axis] for position in (start, *others)]
            swept[axis] = min(ends), max(ends)
        near = [box for box in self.boxes if box.is_touched(swept, _BESIDE_M)]
        if entered := [box.name for box in near if box.is_touched(swept)]:
            return entered[0]
        if near and all(any(box.is_touched(beside) for box in near) for beside in _to_each_side(swept)):
            return near[0].name
        return None

    def snap(self, reading: StagePosition) -> dict[str, float]:
        """A read-back position, moved out of a zone if it is inside by no more than the tolerance."""
        if not self.zone_on_move(reading):
            return dict(reading)
        lines = [
            [
                reading[name],
                *(edge for edge in self._edges(name, 0.0) if abs(edge - reading[name]) <= axis.tolerance),
            ]
            for name, axis in self._axes.items()
        ]
        candidates = map(self._position, itertools.product(*lines))
        return next((each for each in candidates if not self.zone_on_move(each)), dict(reading))

    def route(self, start: StagePosition, end: StagePosition) -> list[StagePosition]:
        """The waypoints after `start`, the last of which is `end`. Raises NoRoute if there is no way."""
        if not self.zone_on_move(start, end):
            return [end]
        if zone := self.zone_on_move(end):
            raise NoRoute(f"it lies in the keep-out zone {zone!r}")
        if zone := self.zone_on_move(start):
            raise NoRoute(f"the stage stands in the keep-out zone {zone!r}")
        for clearance_m in (_DETOUR_CLEARANCE_M, 0.0):
            if path := self._search(start, end, clearance_m):
                return path
        raise NoRoute("keep-out zones block every path")

    def _search(self, start: StagePosition, end: StagePosition, clearance_m: float) -> list[StagePosition]:
        """The quickest path of single-axis moves. Empty if there is none."""
        first, goal = (tuple(position[name] for name in self._axes) for position in (start, end))
        lines = [
            [edge for edge in self._edges(name, clearance_m) if low <= edge <= high]
            for name, (low, high) in self._limits.items()
        ]
        grid = PoseGrid(lines).including([first, goal])
        queue: list[tuple[float, tuple[float, ...], list[tuple[float, ...]]]] = [(0.0, first, [])]
        visited = set()
        while queue:
            time_s, node, path = heapq.heappop(queue)
            if node == goal:
                return [self._position(each) for each in path]
            if node in visited:
                continue
            visited.add(node)
            for ray in grid.rays(node):
                for following in ray:
                    if self.zone_on_move(self._position(node), self._position(following)):
                        break
                    heapq.heappush(
                        queue, (time_s + self._time_s(node, following), following, [*path, following])
                    )
        return []

    def _edges(self, axis: str, clearance_m: float) -> Iterator[float]:
        for box in self.boxes:
            low, high = box.spans.get(axis, _ANYWHERE)
            yield from filter(math.isfinite, (low - clearance_m, high + clearance_m))

    def _position(self, node: Iterable[float]) -> dict[str, float]:
        return dict(zip(self._axes, node, strict=True))

    def _time_s(self, start: Sequence[float], end: Sequence[float]) -> float:
        moves = zip(self._axes.values(), start, end, strict=True)
        return sum(
            move_time_s(axis, after - before) + axis.settle
            for axis, before, after in moves
            if after != before
        )


def _to_each_side(swept: Spans) -> Iterator[Spans]:
    """A box, shifted a little to each side along the axes that stand still. In a slit, none of these is clear."""
    sides = [
        [(low + shift_m, high + shift_m) for shift_m in (-_BESIDE_M, _BESIDE_M)]
        if high - low <= 2 * ROUNDING_M
        else [(low, high)]
        for low, high in swept.values()
    ]
    return (dict(zip(swept, spans, strict=True)) for spans in itertools.product(*sides))

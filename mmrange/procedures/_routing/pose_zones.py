"""Keep-out zones as a positioner meets them: which moves between two poses are clear."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mmrange.data._geometries.geometry import Geometry, Pose
from mmrange.data._settings.positioner import KeepOut
from mmrange.procedures._routing.pose_grid import moved
from mmrange.procedures._routing.swept_directions import SweptDirections
from mmrange.procedures._routing.zones import EPSILON_DEG, Rectangle, Zones, overlaps

_BESIDE_DEG = 1e-4
"""How far to each side of an edge it is looked whether two zones leave only a slit."""


class AxisBox(NamedTuple):
    """A zone in the positioner's own axes. It repeats with every turn of each."""

    name: str
    spans: dict[int, tuple[float, float]]
    """The positions that it holds, by the axis's place in a pose."""

    def is_touched(self, start: Pose, end: Pose, margin: float) -> bool:
        return all(
            overlaps(start[index], end[index], low, high - low, margin)
            for index, (low, high) in self.spans.items()
        )

    def has_edge_at(self, index: int, position: float) -> bool:
        offsets = ((position - edge + 180) % 360 - 180 for edge in self.spans.get(index, ()))
        return any(abs(offset) <= 2 * EPSILON_DEG for offset in offsets)


class PoseZones:
    """Zones of both kinds, against which the whole box between two poses is tested."""

    def __init__(self, zones: Sequence[KeepOut], geometry: Geometry) -> None:
        self.geometry = geometry
        self.directions = Zones(zones)
        self.boxes = [
            AxisBox(zone.name, {geometry.axes.index(axis): span for axis, span in zone.axis_spans.items()})
            for zone in zones
            if zone.axis_spans
        ]
        self.unsigned = [rectangle for rectangle in self.directions.rectangles if rectangle.theta_high > 0]
        """The zones in θ and φ, without their mirror images at negative θ."""
        self.are_none = not zones

    def touched(
        self, start: Pose, end: Pose, hook_deg: float, end_hook_deg: float | None = None
    ) -> str | None:
        """The name of a zone that a move may enter. With `end_hook_deg`, the hook slides to that offset meanwhile."""
        if self.are_none:
            return None
        for zone in self.each_touched(start, end, hook_deg, end_hook_deg):
            return zone.name
        return self._slit(start, end, hook_deg) if self.boxes else None

    def each_touched(
        self, start: Pose, end: Pose, hook_deg: float, end_hook_deg: float | None = None, margin: float = 0.0
    ) -> Iterator[Rectangle | AxisBox]:
        """Each zone, or part of one, that a move may enter or come within `margin` of."""
        geometry = self.geometry
        if geometry.has_hook:  # θ and φ are its axes, so the move is a rectangle too
            first = geometry.with_hook(hook_deg).direction(start)
            last = geometry.with_hook(hook_deg if end_hook_deg is None else end_hook_deg).direction(end)
            yield from self.directions.each_touched(*first, *last, margin)
        elif self.unsigned:
            swept = SweptDirections(geometry, start, end)
            yield from (rectangle for rectangle in self.unsigned if swept.enters(rectangle, margin))
        yield from (box for box in self.boxes if box.is_touched(start, end, margin))

    def _slit(self, start: Pose, end: Pose, hook_deg: float) -> str | None:
        """The name of a box along whose edge a move runs, with another zone on its other side."""
        for index, position in enumerate(start):
            stands = abs(end[index] - position) <= 2 * EPSILON_DEG
            if not (stands and any(box.has_edge_at(index, position) for box in self.boxes)):
                continue
            sides = []
            for shift in (-_BESIDE_DEG, _BESIDE_DEG):
                first, last = (moved(pose, index, position + shift) for pose in (start, end))
                sides.append(next(self.each_touched(first, last, hook_deg), None))
            below, above = sides
            if below and above:
                return below.name
        return None

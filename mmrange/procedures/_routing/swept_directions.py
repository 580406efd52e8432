"""Whether a move of a positioner of any geometry may give a direction inside a zone in θ and φ.

The move may visit any pose of the box between its ends. Along each edge of that box one axis turns, so the direction
runs on a circle, whose crossings with the zone's bounds have a closed form. A zone that no edge enters is either
wholly inside the box or wholly outside it. So the test is exact, and samples nothing.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from mmrange.data._geometries.frames import Vector, angles_of, dot, sin_cos
from mmrange.data._geometries.geometry import Geometry, Pose
from mmrange.procedures._routing.pose_grid import moved
from mmrange.procedures._routing.zones import Rectangle

_ROUNDING_DEG = 1e-6
"""By how much a zone is shrunk, so that a point on its edge stays outside it after the conversion to axes."""


class _Circle(NamedTuple):
    """The directions centre + cos t · at_zero + sin t · at_right_angle, for t from `low` to `high` in degrees."""

    centre: Vector
    at_zero: Vector
    at_right_angle: Vector
    low: float
    high: float

    def at(self, angle_deg: float) -> Vector:
        sin, cos = sin_cos(angle_deg)
        x, y, z = (
            centre + cos * first + sin * second
            for centre, first, second in zip(self.centre, self.at_zero, self.at_right_angle, strict=True)
        )
        return x, y, z

    def crossings(self, normal: Vector, height: float) -> Iterator[float]:
        """The angles at which it passes through the plane normal · direction = height."""
        along_cos = dot(normal, self.at_zero)
        along_sin = dot(normal, self.at_right_angle)
        swing = math.hypot(along_cos, along_sin)
        needed = height - dot(normal, self.centre)
        if swing == 0 or abs(needed) > swing:
            return
        top_deg = math.degrees(math.atan2(along_sin, along_cos))
        spread_deg = math.degrees(math.acos(needed / swing))
        for angle_deg in (top_deg - spread_deg, top_deg + spread_deg):
            within_a_turn = self.low + (angle_deg - self.low) % 360
            if within_a_turn < self.high:
                yield within_a_turn


class _Patch:
    """A rectangle as a part of the sphere, grown by a margin. A whole ring that begins at a pole holds that pole."""

    def __init__(self, rectangle: Rectangle, margin_deg: float) -> None:
        growth = margin_deg - _ROUNDING_DEG
        self._is_ring = rectangle.phi_width >= 360
        self.theta_low = max(rectangle.theta_low, 0) - growth
        self.theta_high = rectangle.theta_high + growth
        self._phi_low = rectangle.phi_low - growth
        self._phi_width = rectangle.phi_width + 2 * growth
        self.middle = (self.theta_low + self.theta_high) / 2, self._phi_low + self._phi_width / 2
        if self._is_ring and rectangle.theta_low <= 0:
            self.theta_low = -math.inf
        if self._is_ring and rectangle.theta_high >= 180:
            self.theta_high = math.inf

    def holds(self, direction: Vector) -> bool:
        theta_deg, phi_deg = angles_of(direction)
        if not self.theta_low < theta_deg < self.theta_high:
            return False
        return self._is_ring or 0 < (phi_deg - self._phi_low) % 360 < self._phi_width

    def is_entered_by(self, circle: _Circle) -> bool:
        """Between two crossings of its bounds, a circle is either inside throughout or outside throughout."""
        crossings = [angle for plane in self._bounds() for angle in circle.crossings(*plane)]
        stretches = itertools.pairwise(sorted([circle.low, *crossings, circle.high]))
        return any(self.holds(circle.at((begin + end) / 2)) for begin, end in stretches)

    def _bounds(self) -> Iterator[tuple[Vector, float]]:
        """The planes in which its edges lie, each as a normal and a height."""
        for theta_deg in filter(math.isfinite, (self.theta_low, self.theta_high)):
            yield (0.0, 0.0, 1.0), math.cos(math.radians(theta_deg))
        if not self._is_ring:
            for phi_deg in (self._phi_low, self._phi_low + self._phi_width):
                sin, cos = sin_cos(phi_deg)
                yield (-sin, cos, 0.0), 0.0


class SweptDirections:
    """Every direction that a move between two poses may give."""

    def __init__(self, geometry: Geometry, start: Pose, end: Pose) -> None:
        self._geometry = geometry
        self._spans = [(min(ends), min(max(ends), min(ends) + 360)) for ends in zip(start, end, strict=True)]
        self._corner = geometry.receiver_frame(tuple(low for low, _ in self._spans)).outward
        self._corner_theta_deg, _ = angles_of(self._corner)
        self._reach_deg = sum(high - low for low, high in self._spans)
        """No direction of the move lies further from the corner's."""

    def enters(self, rectangle: Rectangle, margin_deg: float = 0.0) -> bool:
        """Whether one of them lies in a rectangle with a positive θ, or within the margin of it."""
        patch = _patch(rectangle, margin_deg)
        lowest_deg = self._corner_theta_deg - self._reach_deg
        highest_deg = self._corner_theta_deg + self._reach_deg
        if highest_deg <= patch.theta_low or lowest_deg >= patch.theta_high:
            return False
        if patch.holds(self._corner) or any(map(patch.is_entered_by, self._edges)):
            return True
        return len(self._edges) > 1 and any(map(self._passes, self._geometry.poses(*patch.middle)))

    @functools.cached_property
    def _edges(self) -> list[_Circle]:
        edges = []
        for turning, (low, high) in enumerate(self._spans):
            if low < high:
                ends = [{0.0} if index == turning else set(span) for index, span in enumerate(self._spans)]
                edges += [self._circle(pose, turning) for pose in itertools.product(*ends)]
        return edges

    def _circle(self, pose: Pose, turning: int) -> _Circle:
        """The circle on which one axis takes the direction, while the others stand as in `pose`."""
        at_0, at_90, at_180 = (
            self._geometry.receiver_frame(moved(pose, turning, angle_deg)).outward
            for angle_deg in (0.0, 90.0, 180.0)
        )
        centre = (at_0[0] + at_180[0]) / 2, (at_0[1] + at_180[1]) / 2, (at_0[2] + at_180[2]) / 2
        return _Circle(centre, _minus(at_0, centre), _minus(at_90, centre), *self._spans[turning])

    def _passes(self, pose: Pose) -> bool:
        return all(
            (position - low) % 360 <= high - low
            for position, (low, high) in zip(pose, self._spans, strict=True)
        )


_patch = functools.lru_cache(maxsize=1024)(_Patch)


def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]

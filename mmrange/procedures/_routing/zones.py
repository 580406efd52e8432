"""Keep-out zones as open rectangles in signed θ and unwrapped φ, where the axes of the arc move."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mmrange.data._settings.positioner import KeepOut
from mmrange.data._settings.range_file import RangeSettings

EPSILON_DEG = 1e-9
"""Rounding only. Commands have no tolerance."""


class Rectangle(NamedTuple):
    """A zone, or a part of one, in degrees. It repeats with every turn of φ."""

    name: str
    theta_low: float
    theta_high: float
    phi_low: float
    phi_width: float


def _seams(rectangles: list[Rectangle]) -> list[Rectangle]:
    """Cover each edge that two zones share: a zone's edge is allowed, but a slit between two is no passage."""
    seams = []
    for a, b in itertools.permutations(rectangles, 2):
        seams += _theta_seams(a, b)
        seams += _phi_seams(a, b)
    return seams


def _theta_seams(lower: Rectangle, upper: Rectangle) -> list[Rectangle]:
    """What covers the edge at which one rectangle ends in θ and another begins, if there is one."""
    if abs(lower.theta_high - upper.theta_low) > 2 * EPSILON_DEG:
        return []
    return [
        Rectangle(lower.name, lower.theta_low, upper.theta_high, phi_low, phi_width)
        for phi_low, phi_width in _shared_phi(lower, upper)
        if phi_width > 0
    ]


def _shared_phi(a: Rectangle, b: Rectangle) -> list[tuple[float, float]]:
    """The start and width of each stretch of φ that two rectangles may share. It is empty if the width is not > 0."""
    if max(a.phi_width, b.phi_width) >= 360:
        narrower = min(a, b, key=lambda rectangle: rectangle.phi_width)
        return [(narrower.phi_low, narrower.phi_width)]
    shared = []
    shift = (b.phi_low - a.phi_low) % 360
    for b_start in (shift, shift - 360):  # counted from where `a` starts
        start = max(b_start, 0)
        end = min(b_start + b.phi_width, a.phi_width)
        shared.append((a.phi_low + start, end - start))
    return shared


def _phi_seams(first: Rectangle, second: Rectangle) -> list[Rectangle]:
    """What covers the edge at which one rectangle ends in φ and another begins, if there is one."""
    gap = (second.phi_low - first.phi_low - first.phi_width + 180) % 360 - 180
    theta_low = max(first.theta_low, second.theta_low)
    theta_high = min(first.theta_high, second.theta_high)
    if abs(gap) <= 2 * EPSILON_DEG and theta_low < theta_high:
        return [
            Rectangle(first.name, theta_low, theta_high, first.phi_low, first.phi_width + second.phi_width)
        ]
    return []


def microscope_zones(settings: RangeSettings) -> list[KeepOut]:
    """Zones over all but the window in which the receiver must stay while the microscope is not parked."""
    if settings.microscope is None:
        return []
    name = "microscope"
    theta_low, theta_high = settings.microscope.receiver_theta
    zones = []
    if theta_low > 0:
        zones.append(KeepOut(name=name, theta=(0, theta_low)))
    if theta_high < 180:
        zones.append(KeepOut(name=name, theta=(theta_high, 180)))
    if settings.microscope.receiver_phi:
        phi_low, phi_high = settings.microscope.receiver_phi
        if phi_high - phi_low < 360:
            zones.append(KeepOut(name=name, theta=(theta_low, theta_high), phi=(phi_high, phi_low + 360)))
    return zones


class Zones:
    """The zones that are given in θ and φ, against which directions and rectangles of directions are tested."""

    def __init__(self, zones: Sequence[KeepOut]) -> None:
        rectangles = []
        for zone in zones:
            if zone.theta is None:
                continue
            theta_low, theta_high = zone.theta
            phi_low, phi_high = zone.phi
            phi_width = phi_high - phi_low
            # (-θ, φ) is the direction (θ, φ + 180°).
            rectangles += [
                Rectangle(zone.name, theta_low, theta_high, phi_low, phi_width),
                Rectangle(zone.name, -theta_high, -theta_low, phi_low + 180, phi_width),
            ]
        for _ in range(2):  # the second pass covers the corner where four zones meet
            rectangles = list(dict.fromkeys(rectangles + _seams(rectangles)))
        self.rectangles = rectangles

    def containing(self, theta_deg: float, phi_deg: float, margin: float = 0.0) -> str | None:
        """The name of a zone that a direction lies in, or within `margin` of."""
        return self.touched(theta_deg, phi_deg, theta_deg, phi_deg, margin)

    def touched(
        self, theta_a: float, phi_a: float, theta_b: float, phi_b: float, margin: float = 0.0
    ) -> str | None:
        """The name of a zone that the box between two directions enters, or comes within `margin` of."""
        return next((zone.name for zone in self.each_touched(theta_a, phi_a, theta_b, phi_b, margin)), None)

    def each_touched(
        self, theta_a: float, phi_a: float, theta_b: float, phi_b: float, margin: float
    ) -> Iterator[Rectangle]:
        """Each rectangle that the box between two directions enters, or comes within `margin` of."""
        theta_low, theta_high = (theta_a, theta_b) if theta_a <= theta_b else (theta_b, theta_a)
        growth = margin - EPSILON_DEG
        for zone in self.rectangles:
            meets_in_theta = theta_high > zone.theta_low - growth and theta_low < zone.theta_high + growth
            if meets_in_theta and overlaps(phi_a, phi_b, zone.phi_low, zone.phi_width, margin):
                yield zone


def overlaps(start: float, end: float, low: float, width: float, margin: float) -> bool:
    """Whether a turn between two angles enters an open stretch that repeats every 360°, or comes within `margin`."""
    growth = margin - EPSILON_DEG
    # Counted from the grown stretch's first edge, the turn starts inside it or reaches its next repetition.
    first = (min(start, end) - low + growth) % 360
    return width >= 360 or first < width + 2 * growth or first + abs(end - start) > 360

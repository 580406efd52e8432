"""Keep-out zones as open rectangles in signed θ and unwrapped φ, where the axes move."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mmrange.data._settings.range_file import KeepOut, RangeSettings

EPSILON_DEG = 1e-9
"""Rounding only. Commands have no tolerance."""


class Rectangle(NamedTuple):
    name: str
    theta_low: float
    theta_high: float
    phi_low: float
    phi_width: float


def _seams(rectangles: list[Rectangle]) -> list[Rectangle]:
    """Cover each edge that two zones share: a zone's edge is allowed, but a slit between two is no passage."""
    seams = []
    for a, b in itertools.permutations(rectangles, 2):
        if abs(a.theta_high - b.theta_low) <= 2 * EPSILON_DEG:
            shift = (b.phi_low - a.phi_low) % 360
            if max(a.phi_width, b.phi_width) >= 360:
                narrow = min(a, b, key=lambda r: r.phi_width)
                shared = [(narrow.phi_low, narrow.phi_width)]
            else:
                shared = [
                    (a.phi_low + max(start, 0), min(start + b.phi_width, a.phi_width) - max(start, 0))
                    for start in (shift, shift - 360)
                ]
            seams += [Rectangle(a.name, a.theta_low, b.theta_high, *phi) for phi in shared if phi[1] > 0]
        gap = (b.phi_low - a.phi_low - a.phi_width + 180) % 360 - 180
        low, high = max(a.theta_low, b.theta_low), min(a.theta_high, b.theta_high)
        if abs(gap) <= 2 * EPSILON_DEG and low < high:
            seams.append(Rectangle(a.name, low, high, a.phi_low, a.phi_width + b.phi_width))
    return seams


def microscope_zones(settings: RangeSettings) -> list[KeepOut]:
    """All but the window in which the receiver must stay while the microscope is not parked."""
    if settings.microscope is None:
        return []
    name, (low, high), phi = (
        "microscope",
        settings.microscope.receiver_theta,
        settings.microscope.receiver_phi,
    )
    zones = [KeepOut(name=name, theta=span) for span in ((0, low), (high, 180)) if span[0] < span[1]]
    if phi and phi[1] - phi[0] < 360:
        zones.append(KeepOut(name=name, theta=(low, high), phi=(phi[1], phi[0] + 360)))
    return zones


class Zones:
    def __init__(self, zones: Sequence[KeepOut]) -> None:
        rectangles = []
        for zone in zones:
            (low, high), width = zone.theta, zone.phi[1] - zone.phi[0]
            # (-θ, φ) is the direction (θ, φ + 180°).
            rectangles += [
                Rectangle(zone.name, low, high, zone.phi[0], width),
                Rectangle(zone.name, -high, -low, zone.phi[0] + 180, width),
            ]
        for _ in range(2):  # the second pass covers the corner where four zones meet
            rectangles = list(dict.fromkeys(rectangles + _seams(rectangles)))
        self.rectangles = rectangles

    def touched(
        self, theta_a: float, phi_a: float, theta_b: float, phi_b: float, margin: float = 0.0
    ) -> str | None:
        """The name of a zone that the box between two directions enters, or comes within `margin` of."""
        return next((zone.name for zone in self.each_touched(theta_a, phi_a, theta_b, phi_b, margin)), None)

    def each_touched(
        self, theta_a: float, phi_a: float, theta_b: float, phi_b: float, margin: float
    ) -> Iterator[Rectangle]:
        theta_low, theta_high = (theta_a, theta_b) if theta_a <= theta_b else (theta_b, theta_a)
        phi_low, span = min(phi_a, phi_b), abs(phi_b - phi_a)
        grow = margin - EPSILON_DEG
        for zone in self.rectangles:
            _, low, high, zone_phi, width = zone
            if theta_high > low - grow and theta_low < high + grow:
                start = (phi_low - zone_phi + grow) % 360
                if width >= 360 or start < width + 2 * grow or start + span > 360:
                    yield zone

"""A quick order for a region's directions on the arc."""

import itertools
import math
from collections.abc import Iterator, Sequence

from mmrange.data._geometries.frames import Direction
from mmrange.data._geometries.geometry import Pose
from mmrange.data._settings.scan_parts.regions import AnyRegion, AzElRegion, Region
from mmrange.procedures._routing.arc_router import ArcRouter
from mmrange.procedures._routing.router import NoRoute

_NO_ROUTE_S = 1e4
"""What a step without a route is taken to cost, so that an order without one wins."""


def in_arc_order(
    region: AnyRegion, router: ArcRouter, start: Pose, top_hz: float, along: str | None = None
) -> list[Direction]:
    """A region's directions, beginning near `start`. Its rows run `along` "theta" or "phi", or else the quicker."""
    if isinstance(region, Region) and region.is_thinned:
        return _ring_by_ring(region, router, top_hz)
    return _serpentine(region, router, start, along)


def _pose(router: ArcRouter, direction: Direction, hook: float, near_azimuth: float) -> Pose:
    theta, phi = direction
    return theta - hook, router.azimuths(phi, near_azimuth)[0]


def _in_turning_order(phis: Sequence[float], router: ArcRouter) -> list[float]:
    """Azimuths in the order in which the axis passes them, leaving the widest gap untravelled."""
    low, high = router.azimuth_travel
    if math.isfinite(low):
        return sorted(phis, key=lambda phi: phi if low <= phi <= high else (phi - low) % 360 + low)
    first = min(phis)
    ordered = sorted(phis, key=lambda phi: (phi - first) % 360)
    gaps = [
        round((phi - before) % 360, 6) for before, phi in zip(ordered[-1:] + ordered, ordered, strict=False)
    ]
    start = gaps.index(max(gaps))
    return ordered[start:] + ordered[:start]


def _serpentine(region: AnyRegion, router: ArcRouter, start: Pose, along: str | None) -> list[Direction]:
    """The quickest of the eight ways to snake over a region: either axis fast, from any corner."""
    hook = region.hook_offset
    if isinstance(region, AzElRegion):
        firsts, seconds = sorted(region.azimuth), sorted(region.elevation)
    else:
        firsts, seconds = sorted(region.theta), _in_turning_order(region.phi, router)
    at = region.direction

    def time_s(pose: Pose, directions: Sequence[Direction]) -> float:
        total = 0.0
        for theta, phi in directions:
            try:
                path = router.route(pose, hook, theta, phi)
            except NoRoute:  # the dry run reports it, if the final order meets it too
                path = [_pose(router, (theta, phi), hook, pose[1])]
                total += _NO_ROUTE_S
            total += router.travel_time_s(pose, path)
            pose = path[-1] if path else pose
        return total

    def mean_step_s(lines: list[list[Direction]]) -> float:
        """The mean time of a step, sampled along the region's two edges, where zones force detours."""
        steps = [pair for line in lines for pair in itertools.pairwise(line)]
        steps = steps[:: 1 + len(steps) // 500]
        return sum(time_s(_pose(router, a, hook, start[1]), [b]) for a, b in steps) / max(len(steps), 1)

    first_step_s = mean_step_s([[at(a, b) for a in firsts] for b in (seconds[0], seconds[-1])])
    second_step_s = mean_step_s([[at(a, b) for b in seconds] for a in (firsts[0], firsts[-1])])

    def approach_s(orders: tuple[list[float], list[float]]) -> float:
        first_order, second_order = orders
        return time_s(start, [at(first_order[0], second_order[0])])

    corners = itertools.product((firsts, firsts[::-1]), (seconds, seconds[::-1]))
    firsts, seconds = min(corners, key=approach_s)
    if along == "theta" or (along is None and first_step_s <= second_step_s):
        return [at(a, b) for b, a in _snake(seconds, firsts)]
    return [at(a, b) for a, b in _snake(firsts, seconds)]


def _ring_by_ring(region: Region, router: ArcRouter, top_hz: float) -> list[Direction]:
    """The directions of a region whose rings are thinned. Each ring turns back along the one before."""
    directions = []
    for row, theta in enumerate(sorted(region.theta)):
        phis = _in_turning_order(region.ring(theta, top_hz), router)
        if row % 2:
            phis.reverse()
        directions += [(theta, phi) for phi in phis]
    return directions


def _snake(slow: list[float], fast: list[float]) -> Iterator[Direction]:
    for row, value in enumerate(slow):
        yield from ((value, other) for other in (fast[::-1] if row % 2 else fast))

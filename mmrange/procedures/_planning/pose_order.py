"""A quick order for directions on any geometry but the arc's, where a scan's grid need not follow the axes."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

from mmrange.data._geometries.frames import Direction
from mmrange.data._geometries.geometry import Pose
from mmrange.procedures._routing.geometry_router import GeometryRouter

_SAME_ROW_DIGITS = 6
_MOST_STEPS_TIMED = 2000
_GOLDEN_RATIO = (1 + 5**0.5) / 2
"""A sample in steps of this falls in with no length of row."""


class _Stop(NamedTuple):
    direction: Direction
    pose: Pose


def in_pose_order(
    directions: Iterable[Direction], router: GeometryRouter, start: Pose, along: str | None = None
) -> list[Direction]:
    """The directions, beginning near `start`. Their rows run `along` "theta" or "phi", or else the quickest way.

    Those that need another of their poses, like (-θ, φ + 180°), lie far off among the axes, and come together.
    """
    by_rank: dict[int, list[_Stop]] = {}
    for direction in directions:
        rank, pose = router.chosen(*direction)
        by_rank.setdefault(rank, []).append(_Stop(direction, pose))
    ordered: list[_Stop] = []
    for rank in sorted(by_rank):
        ordered += _quickest_snake(by_rank[rank], router, ordered[-1].pose if ordered else start, along)
    return [stop.direction for stop in ordered]


def _quickest_snake(
    stops: list[_Stop], router: GeometryRouter, start: Pose, along: str | None
) -> list[_Stop]:
    """The quickest way to snake over the stops, in rows along either axis or along θ or φ."""
    along_axes = []
    for index, axis in enumerate(router.axes):
        positions = [stop.pose[index] for stop in stops]
        along_axes.append(_without_widest_gap(positions) if axis.settings.endless else positions)
    thetas = [stop.direction[0] for stop in stops]
    phis = _without_widest_gap([stop.direction[1] for stop in stops])
    coordinates = [*itertools.permutations(along_axes, 2), (phis, thetas), (thetas, phis)]
    if len(along_axes) == 1:
        coordinates.insert(0, (along_axes[0], phis))
    elif along:
        fast = router.geometry.axes.index(router.geometry.angle_axes[along])
        coordinates = [(along_axes[1 - fast], along_axes[fast])]
    snakes = [_snake(stops, slow, fast) for slow, fast in coordinates]
    quickest = min(snakes, key=lambda snake: _time_s(snake, router))
    return min(quickest, quickest[::-1], key=lambda snake: _step_s(start, snake[0], router))


def _without_widest_gap(angles_deg: list[float]) -> list[float]:
    """The angles, counted from where their widest gap ends, so that sorting them leaves that gap untravelled."""
    distinct = sorted({angle % 360 for angle in angles_deg})
    gaps = itertools.pairwise([distinct[-1] - 360, *distinct])
    _, first = max(gaps, key=lambda gap: round(gap[1] - gap[0], _SAME_ROW_DIGITS))
    return [(angle % 360 - first) % 360 for angle in angles_deg]


def _snake(stops: list[_Stop], slow: list[float], fast: list[float]) -> list[_Stop]:
    """Rows of equal `slow`, each entered at the end that is nearer to where the one before has ended."""
    rows: dict[float, list[int]] = {}
    for number in sorted(range(len(stops)), key=fast.__getitem__):
        rows.setdefault(round(slow[number], _SAME_ROW_DIGITS), []).append(number)
    numbers: list[int] = []
    for _, row in sorted(rows.items()):
        if numbers and abs(fast[row[-1]] - fast[numbers[-1]]) < abs(fast[row[0]] - fast[numbers[-1]]):
            row.reverse()
        numbers += row
    return [stops[number] for number in numbers]


def _time_s(stops: list[_Stop], router: GeometryRouter) -> float:
    """The time of the direct moves. Of a long scan, it is that of a sample of them."""
    count = len(stops) - 1
    timed: Iterable[int] = range(count)
    if count > _MOST_STEPS_TIMED:
        timed = (int(n * _GOLDEN_RATIO % 1 * count) for n in range(_MOST_STEPS_TIMED))
    return sum(_step_s(stops[step].pose, stops[step + 1], router) for step in timed)


def _step_s(start: Pose, stop: _Stop, router: GeometryRouter) -> float:
    return router.travel_time_s(start, router.turns(stop.pose, near=start)[:1])

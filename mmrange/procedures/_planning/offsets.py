"""A pattern scan repeated over positions of the antenna stage or the feed."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping

from mmrange.data._errors import key_error
from mmrange.data._runs.run_file import Point
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import PatternScan, ScanFile
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.procedures._motion.stage_moves import check_stage

Look = Callable[[Point], Point]
"""It gives a point its offsets."""


def stack_by_position(scan: PatternScan) -> list[Look]:
    """Snaked over the grid, so that each differs from the one before by one step of one axis."""
    if (offsets := scan.offsets) is None:
        return [lambda point: point]
    if axis := offsets.virtual_array:
        half_m = SPEED_OF_LIGHT / (scan.sweep.start + scan.sweep.last_hz)

        def shifted(point: Point) -> Point:
            angle = math.radians(point.theta_deg)
            turn = math.sin(angle) if axis == "x" else math.cos(angle) - 1
            still = abs(point.theta_deg) < offsets.still_within - 1e-9 or abs(turn) < 1e-9
            return point.at({axis: 0.0 if still else half_m / turn})

        return [lambda point: point.at({axis: 0.0}), shifted]
    grid: list[dict[str, float]] = [{}]
    for name, values in offsets.axes.items():
        orders = itertools.cycle([ascending := sorted(set(values)), ascending[::-1]])
        grid = [place | {name: value} for place in grid for value in next(orders)]
    return [_fixed(place) for place in grid]


def _fixed(place: Mapping[str, float]) -> Look:
    return lambda point: point.at(place)


def _from_start(points: Iterable[Point], start_m: Mapping[str, float]) -> list[Point]:
    """The antenna's offsets count from where its stage stands, and the feed's from its zero."""
    return [
        point.at(
            {axis: round(at + start_m[axis], 10) for axis, at in point.stage_m.items() if axis != "feed"}
        )
        for point in points
    ]


def placed_offsets(
    scan: ScanFile, points: list[Point], start_m: Mapping[str, float], range_file: RangeFile
) -> list[Point]:
    """The points with the stages' own positions, which must be within reach."""
    points = _from_start(points, start_m)
    assert isinstance(scan.settings, PatternScan)
    for axis in points[0].stage_m:
        if problem := check_stage(range_file, axis, [point.stage_m[axis] for point in points]):
            key, remedy = f"offsets.{axis}", "use smaller offsets (a bare number is metres)"
            if scan.settings.offsets and scan.settings.offsets.virtual_array:
                low, high = range_file.settings.limits(axis)
                widest = max(
                    abs(point.theta_deg) for point in points if not low <= point.stage_m[axis] <= high
                )
                key, remedy = (
                    "offsets.still_within",
                    f"the shift grows towards the axis, so widen this angle beyond {widest:g}°",
                )
            if axis != "feed" and abs(start_m[axis]) > 1e-5:
                remedy += f", or move the stage, from whose {axis} = {start_m[axis] * 1e3:.4g} mm they count"
            raise key_error(scan.source, key, problem, remedy=remedy)
    return points

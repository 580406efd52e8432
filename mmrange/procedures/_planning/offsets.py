"""A pattern scan repeated over positions of the antenna stage or the feed."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping

from mmrange.data._errors import key_error
from mmrange.data._runs.run_file import Point
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import PatternScan, ScanFile
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.data._wording import only_for
from mmrange.procedures._motion.stage_moves import stage_travel_problem

Offset = Callable[[Point], Point]
"""One position of the stages: it gives a point its offsets, which may depend on the point's direction."""

BARE_NUMBER_HINT = only_for(("script", "terminal"), " (a bare number is metres)")
"""For a position beyond a stage's travel, which is mostly one whose unit was left out."""


def offsets_in_order(scan: PatternScan) -> list[Offset]:
    """The offsets at which each direction is measured.

    They snake over their grid, so that each differs from the one before by one step of one axis.
    """
    offsets = scan.offsets
    if offsets is None:
        return [lambda point: point]
    if axis := offsets.virtual_array:
        half_wavelength_m = SPEED_OF_LIGHT / (scan.sweep.first_hz + scan.sweep.last_hz)

        def shifted(point: Point) -> Point:
            theta = math.radians(point.theta_deg)
            path_per_shift = math.sin(theta) if axis == "x" else math.cos(theta) - 1
            stays = abs(point.theta_deg) < offsets.still_within - 1e-9 or abs(path_per_shift) < 1e-9
            return point.at({axis: 0.0 if stays else half_wavelength_m / path_per_shift})

        return [_fixed({axis: 0.0}), shifted]
    grid: list[dict[str, float]] = [{}]
    for name, values in offsets.axes.items():
        ascending = sorted(set(values))
        orders = itertools.cycle([ascending, ascending[::-1]])
        grid = [place | {name: value} for place in grid for value in next(orders)]
    return [_fixed(place) for place in grid]


def _fixed(place: Mapping[str, float]) -> Offset:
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
        if problem := stage_travel_problem(range_file, axis, [point.stage_m[axis] for point in points]):
            key = f"offsets.{axis}"
            remedy = f"use smaller offsets{BARE_NUMBER_HINT}"
            if scan.settings.offsets and scan.settings.offsets.virtual_array:
                low, high = range_file.settings.limits(axis)
                widest = max(
                    abs(point.theta_deg) for point in points if not low <= point.stage_m[axis] <= high
                )
                key = "offsets.still_within"
                remedy = f"the shift grows towards the axis, so widen this angle beyond {widest:g}°"
            if axis != "feed" and abs(start_m[axis]) > 1e-5:
                remedy += f", or move the stage, from whose {axis} = {start_m[axis] * 1e3:.4g} mm they count"
            raise key_error(scan.source, key, problem, remedy=remedy)
    return points

"""A SAR scan as an ordered list of points."""

import itertools
from collections.abc import Sequence

from mmrange.data._errors import InputError
from mmrange.data._range_file import RangeFile, RangeSettings
from mmrange.data._run_file import Point
from mmrange.data._scan_file import Region, SarScan, ScanFile
from mmrange.data._settings import key_message
from mmrange.drivers._axis import move_time_s
from mmrange.procedures._pattern_points import check_region
from mmrange.procedures._router import Router


def sar_points(scan: ScanFile, range_file: RangeFile) -> list[Point]:
    """Snaked along y, so that even an unfinished aperture consists of the whole lines that imaging sums quickly."""
    sar = scan.settings
    assert isinstance(sar, SarScan)
    parked = Region(theta=(sar.theta,), phi=(sar.phi,), hook_offset=sar.hook_offset)
    check_region(parked, "", scan.source, range_file, Router(range_file.settings))
    for axis, values in sar.axes.items():
        if problem := check_stage(range_file, axis, values):
            raise InputError(
                key_message(scan.source, axis, f"{problem}; keep within that (a bare number is metres)")
            )
    points, lines = list[Point](), itertools.count()
    xs, ys = sorted(set(sar.x)), sorted(set(sar.y))
    for repeat, z in itertools.product(range(sar.repeats), sorted(set(sar.z)) if sar.z else [None]):
        for x in xs:
            start = Point(sar.theta, sar.phi, sar.hook_offset, "", repeat, x)
            start = start if z is None else start._replace(z_m=z)
            points += [start._replace(y_m=y) for y in ys[:: -1 if next(lines) % 2 else 1]]
        xs.reverse()
    return points


def check_stage(range_file: RangeFile, axis: str, positions_m: Sequence[float]) -> str:
    """Why the antenna stage cannot go to all of them, if so."""
    settings = range_file.settings
    if getattr(settings.axes, axis) is None:
        raise InputError(
            key_message(
                range_file.source, f"axes.{axis}", "this needs that axis of the antenna stage; add it"
            )
        )
    low, high = settings.limits(axis)
    if (beyond := next((at for at in positions_m if not low <= at <= high), None)) is None:
        return ""
    return (
        f"{axis} = {beyond * 1e3:g} mm is beyond the stage's travel of {low * 1e3:g} mm to {high * 1e3:g} mm"
    )


def changes(before: Point | None, point: Point) -> dict[str, float]:
    return {axis: at for axis, at in point.stage_m.items() if before is None or at != before.stage_m[axis]}


def stage_time_s(settings: RangeSettings, before: Point | None, point: Point) -> float:
    """With settling. The first move is taken to start from zero."""
    moves = [
        (getattr(settings.axes, axis), at - (before.stage_m[axis] if before else 0))
        for axis, at in changes(before, point).items()
    ]
    return float(max((move_time_s(axis, distance) + axis.settle for axis, distance in moves), default=0.0))

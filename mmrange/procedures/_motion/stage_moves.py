"""Whether the stages reach a scan's points, and how long they take."""

from collections.abc import Iterable, Sequence

from mmrange.data._errors import key_error
from mmrange.data._runs.run_file import Point
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.drivers._axis import move_time_s
from mmrange.procedures._routing.router import NoRoute
from mmrange.procedures._routing.stage_router import StageRouter, in_millimetres


def stage_travel_problem(range_file: RangeFile, axis: str, positions_m: Sequence[float]) -> str:
    """Why a stage cannot go to all of the positions, or an empty text if it can."""
    settings = range_file.settings
    if getattr(settings.axes, axis) is None:
        raise key_error(range_file.source, f"axes.{axis}", "this needs that axis", remedy="add it")
    low, high = settings.limits(axis)
    for position_m in positions_m:
        if not low <= position_m <= high:
            travel = f"{low * 1e3:g} mm to {high * 1e3:g} mm"
            return f"{axis} = {position_m * 1e3:g} mm is beyond the stage's travel of {travel}"
    return ""


def stage_path_problem(range_file: RangeFile, points: Iterable[Point]) -> str:
    """Why a planar scanner's zones rule out one of the points, or the way there from its origin. Otherwise empty."""
    settings = range_file.settings
    router = StageRouter(settings)
    if not router.boxes:
        return ""
    origin_m = {axis: at_m for axis, at_m in settings.origin if getattr(settings.axes, axis)}
    here_m = None if router.zone_on_move(origin_m) else origin_m
    for point in points:
        there_m = origin_m | point.stage_m
        try:
            router.route(here_m or there_m, there_m)
        except NoRoute as error:
            return f"the stage of {range_file.source} cannot go to {in_millimetres(there_m)}: {error}"
        here_m = there_m
    return ""


def changes(before: Point | None, point: Point) -> dict[str, float]:
    """The targets of the stages that must move between two points. For the first point, all must."""
    return {
        axis: target_m
        for axis, target_m in point.stage_m.items()
        if before is None or target_m != before.stage_m[axis]
    }


def stage_time_s(settings: RangeSettings, before: Point | None, point: Point) -> float:
    """How long the stages take to move and settle. The first move is taken to start from zero."""
    times_s = []
    for name, target_m in changes(before, point).items():
        axis = getattr(settings.axes, name)
        start_m = before.stage_m[name] if before else 0
        times_s.append(move_time_s(axis, target_m - start_m) + axis.settle)
    return float(max(times_s, default=0.0))


def stage_settle_s(settings: RangeSettings, before: Point | None, point: Point) -> float:
    """How long the stages take to settle after their move."""
    return float(max((getattr(settings.axes, axis).settle for axis in changes(before, point)), default=0.0))

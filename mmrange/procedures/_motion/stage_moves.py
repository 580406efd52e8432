"""Whether the stages reach a scan's points, and how long they take."""

from collections.abc import Sequence

from mmrange.data._errors import key_error
from mmrange.data._runs.run_file import Point
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.drivers._axis import move_time_s


def check_stage(range_file: RangeFile, axis: str, positions_m: Sequence[float]) -> str:
    """Why a stage cannot go to all of them, if so."""
    settings = range_file.settings
    if getattr(settings.axes, axis) is None:
        raise key_error(range_file.source, f"axes.{axis}", "this needs that axis", remedy="add it")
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


def stage_settle_s(settings: RangeSettings, before: Point | None, point: Point) -> float:
    return float(max((getattr(settings.axes, axis).settle for axis in changes(before, point)), default=0.0))

"""A scan rehearsed with nothing connected: its path, manual steps, duration and file size."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from mmrange.data._errors import InputError
from mmrange.data._range_file import RangeFile
from mmrange.data._run_file import MAX_BYTES, Point, estimate_size_bytes
from mmrange.data._scan_file import ScanFile
from mmrange.data._settings import key_message
from mmrange.data._units import format_size
from mmrange.drivers._extender import Extender
from mmrange.procedures._pattern_points import pattern_points
from mmrange.procedures._router import NoRoute, Pose, Router


class Leg(NamedTuple):
    """The way to one point. `waypoints` are (θ, unwrapped φ)."""

    waypoints: list[tuple[float, float]]
    travel_s: float
    mounted_at: tuple[float, float] | None


class ManualStep(NamedTuple):
    before_point: int
    due_s: float
    instruction: str
    theta_deg: float
    phi_deg: float


@dataclass(frozen=True)
class Plan:
    scan: ScanFile
    points: list[Point]
    waypoints: list[tuple[float, float]]
    manual_steps: list[ManualStep]
    duration_s: float
    size_bytes: int


def mounting_instruction(before: Point | None, point: Point) -> str:
    """What the operator must do for `point`. Nothing is taken as known at the start of a run."""
    hook = f"set the hook to {point.hook_deg:g}°"
    turn = f"turn the receiver to {point.polarization} polarisation"
    if before is None:
        text = f"{hook} and {turn}"
    else:
        changes = (hook, before.hook_deg != point.hook_deg), (turn, before.polarization != point.polarization)
        text = " and ".join(action for action, needed in changes if needed)
    return text[:1].upper() + text[1:]


def rehearse(points: Iterable[Point], router: Router, pose: Pose, hook_deg: float) -> Iterator[Leg]:
    """Follow the guard's own routes from `pose`. Raises NoRoute where the guard would."""
    before = None
    for point in points:
        waypoints, travel_s, mounted_at = [], 0.0, None
        if mounting_instruction(before, point):
            path = router.mounting_route(pose, hook_deg, point.hook_deg, point.theta_deg, point.phi_deg)
            travel_s += router.travel_time_s(pose, path)
            waypoints += [(p.elevation + hook_deg, p.azimuth) for p in path]
            pose = path[-1] if path else pose
            mounted_at = (pose.elevation + hook_deg, pose.azimuth)
            if hook_deg != point.hook_deg:
                hook_deg = point.hook_deg
                waypoints.append((pose.elevation + hook_deg, pose.azimuth))
        try:
            path = router.route(pose, hook_deg, point.theta_deg, point.phi_deg)
        except NoRoute as error:
            raise NoRoute(
                f"on the way to θ = {point.theta_deg:g}°, φ = {point.phi_deg:g}°, {error}"
            ) from None
        waypoints += [(p.elevation + hook_deg, p.azimuth) for p in path]
        yield Leg(waypoints, travel_s + router.travel_time_s(pose, path), mounted_at)
        pose, before = path[-1] if path else pose, point


def make_plan(scan: ScanFile, range_file: RangeFile) -> Plan:
    """Raises InputError for anything that the range cannot measure safely."""
    settings, sweep = range_file.settings, scan.settings.sweep
    Extender(range_file).check_sweep(scan)
    size_bytes = estimate_size_bytes(scan.settings.point_count, sweep.count)
    if size_bytes > MAX_BYTES:
        problem = (
            f"the run file would take {format_size(size_bytes)} and the limit is {format_size(MAX_BYTES)}; "
            "use fewer frequencies or points"
        )
        raise InputError(key_message(scan.source, "sweep", problem))

    router, hook_deg = Router(settings), settings.usual_hook_deg
    park = Pose(settings.park.elevation, settings.park.azimuth)
    if zone := router.zone_on_move(park, park, hook_deg):
        problem = f"with the hook at {hook_deg:g}° it lies in the keep-out zone {zone!r}; park elsewhere"
        raise InputError(key_message(range_file.source, "park", problem))

    points = pattern_points(scan, range_file)
    waypoints, steps = [(park.elevation + hook_deg, park.azimuth)], []
    duration_s = 0.0
    try:
        for index, leg in enumerate(rehearse(points, router, park, hook_deg)):
            waypoints += leg.waypoints
            if leg.mounted_at:
                instruction = mounting_instruction(points[index - 1] if index else None, points[index])
                steps.append(ManualStep(index, duration_s, instruction, *leg.mounted_at))
                duration_s += settings.manual_step_time
            duration_s += leg.travel_s + sweep.duration_s
    except NoRoute as error:
        problem = f"{error}; leave those directions out, or choose another hook_offset"
        raise InputError(key_message(scan.source, "region", problem)) from None
    return Plan(scan, points, waypoints, steps, duration_s, size_bytes)

"""A scan rehearsed with nothing connected: its path, manual steps, duration and file size."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from mmrange.data._calibration.calibration_file import Calibration
from mmrange.data._calibration.validity import terms_at
from mmrange.data._errors import InputError, key_error
from mmrange.data._runs.run_file import MAX_BYTES, Point, estimate_size_bytes
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.data._settings.scan_file import PatternScan, ScanFile, StageScan, TraceScan
from mmrange.data._units import format_size
from mmrange.drivers._extender import Extender
from mmrange.procedures._bias import check_bias
from mmrange.procedures._motion.router import NoRoute, Pose, Router
from mmrange.procedures._motion.stage_moves import changes, stage_settle_s, stage_time_s
from mmrange.procedures._planning.detours import Detours
from mmrange.procedures._planning.offsets import placed_offsets
from mmrange.procedures._planning.pattern_points import pattern_points
from mmrange.procedures._planning.revisits import revisit_interval_s
from mmrange.procedures._planning.stage_points import stage_points


@dataclass
class Leg:
    """The way to one point. `waypoints` are (θ, unwrapped φ)."""

    waypoints: list[tuple[float, float]] = field(default_factory=list)
    travel_s: float = 0.0
    settling_s: float = 0.0
    """A part of the travel."""
    hand_turns: int = 0
    slack: set[str] = field(default_factory=set)
    mounted_at: tuple[float, float] | None = None
    detours_s: float = 0.0
    """What revisits and checks of the signal take."""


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
    duration_s: float
    size_bytes: int
    waypoints: list[tuple[float, float]] = field(default_factory=list)
    manual_steps: list[ManualStep] = field(default_factory=list)
    hand_turns: int = 0
    revisits: int = 0
    extra_sweeps: int = 0
    """Of revisits and of checks of the signal."""
    warnings: list[str] = field(default_factory=list)
    calibration: Calibration | None = None
    settling_s: float = 0.0
    notes: list[str] = field(default_factory=list)
    """Warnings that the run is to store."""

    def times_s(self, settings: RangeSettings) -> dict[str, float]:
        """The duration in parts. The floor is the sweeps of the points alone."""
        sweep_s = self.scan.settings.sweep.duration_s * (1 + settings.fitted.two_port)
        parts = {
            "sweeping": (1 + len(self.points) + self.extra_sweeps) * sweep_s,
            "settling": self.settling_s,
            "manual": (len(self.manual_steps) + self.hand_turns) * settings.manual_step_time,
        }
        return parts | {
            "moving": max(self.duration_s - sum(parts.values()), 0.0),
            "floor": len(self.points) * sweep_s,
        }


def mounting_instruction(before: Point | None, point: Point) -> str:
    """What the operator must do for `point`. Nothing is taken as known at the start of a run."""
    hook = f"set the hook to {point.hook_deg:g}°"
    turn = f"turn the receiver to {point.polarization} polarisation"
    if before is None:
        text = hook + f" and {turn}" * bool(point.polarization)
    else:
        changes = (hook, before.hook_deg != point.hook_deg), (turn, before.polarization != point.polarization)
        text = " and ".join(action for action, needed in changes if needed)
    return text[:1].upper() + text[1:]


def dry_run(
    points: Iterable[Point],
    settings: RangeSettings,
    router: Router,
    pose: Pose,
    hook_deg: float,
    detours: Detours,
) -> Iterator[Leg]:
    """Follow the guard's own routes from `pose`. Raises NoRoute where the guard would."""
    before, first = None, True

    def follow(leg: Leg, path: list[Pose]) -> None:
        nonlocal pose, first
        path, slack = router.with_backlash(pose, path, hook_deg, first)
        leg.waypoints += [(p.elevation + hook_deg, p.azimuth) for p in path]
        leg.travel_s += router.travel_time_s(pose, path)
        leg.settling_s += router.settle_s(pose, path)
        leg.hand_turns += router.hand_turns(pose, path)
        leg.slack |= slack
        pose, first = path[-1] if path else pose, first and not path

    for point, following in itertools.pairwise(itertools.chain(points, [None])):
        assert point
        leg = Leg()
        if mounting_instruction(before, point):
            follow(leg, router.mounting_route(pose, hook_deg, point.hook_deg, point.theta_deg, point.phi_deg))
            leg.mounted_at = (pose.elevation + hook_deg, pose.azimuth)
            if hook_deg != point.hook_deg:
                hook_deg = point.hook_deg
                leg.waypoints.append((pose.elevation + hook_deg, pose.azimuth))
        try:
            follow(leg, router.route(pose, hook_deg, point.theta_deg, point.phi_deg))
        except NoRoute as error:
            raise NoRoute(
                f"on the way to θ = {point.theta_deg:g}°, φ = {point.phi_deg:g}°, {error}"
            ) from None
        leg.travel_s += stage_time_s(settings, before, point)
        leg.settling_s += stage_settle_s(settings, before, point)
        leg.hand_turns += sum(map(settings.by_hand, changes(before, point)))
        leg.detours_s = detours.add(point, leg.travel_s, following)
        yield leg
        before = point


def slack_warning(axis: str) -> str:
    return (
        f"At a limit or a zone, the {axis} axis has no room to take up its backlash, so some positions are off by up "
        f"to `axes.{axis}.backlash`; give that the other sign, or keep that far from the limit."
    )


def check_fits(scan: ScanFile, range_file: RangeFile) -> None:
    """Refuse what is wrong with a scan wherever its points lie."""
    Extender(range_file).check_sweep(scan)
    check_bias(scan, range_file)
    settings, offsets = scan.settings, getattr(scan.settings, "offsets", None)
    if not range_file.settings.compact:
        key, instead = "", ""
        if settings.kind == "quiet-zone":
            key, instead = "kind", 'image its reflections with kind = "sar"'
        elif offsets and (offsets.feed or offsets.virtual_array):
            key, instead = (
                "offsets.feed" if offsets.feed else "offsets.virtual_array",
                "give offsets in x, y or z",
            )
        if key:
            problem = f"this needs a compact range, and {range_file.source} is a spherical one; {instead}"
            raise key_error(scan.source, key, problem)
    if set(settings.stages) - {"feed"}:
        gating = (
            "sweep the frequency and use `mmrange correct gate`, which also removes the probe's own echo; or "
        )
        check_antenna_rides(range_file, gating * bool(offsets))
    if scan.settings.kind == "pattern" and range_file.settings.fitted.receiver == "table":
        problem = "this set-up has the table's receiver, and a pattern needs the one on the arc; fit another"
        raise key_error(range_file.source, "setup", problem)


def check_antenna_rides(range_file: RangeFile, instead: str = "") -> None:
    """For work that moves the antenna with its stage."""
    settings = range_file.settings
    if settings.probe_on_stage:
        problem = (
            f"this moves the antenna stage, and a chip under a wafer probe stays behind; {instead}fit a waveguide "
            "feed, or state `carrier = true` beside `feed` if probe and chip both ride on the stage"
        )
        raise key_error(range_file.source, "feed" if settings.feed == "probe" else "setup", problem)
    if settings.fitted.receiver == "table":
        problem = "the table's receiver stands in the antenna's way; fit another set-up"
        raise key_error(range_file.source, "setup", problem)


def check_remaining(points: Iterable[Point], range_file: RangeFile, run_name: str) -> None:
    """The range file may have changed since the run was planned."""
    router = Router(range_file.settings)
    for theta, phi, hook, *_ in points:
        if hook not in range_file.settings.hook.offsets:
            key, problem = "hook.offsets", f"the hook at {hook:g}°"
        elif not router.reaches(theta, hook):
            key, problem = "axes.elevation.travel", f"θ = {theta:g}° with the hook at {hook:g}°"
        elif not router.azimuths(phi, range_file.settings.park.azimuth):
            key, problem = "axes.azimuth.travel", f"φ = {phi:g}°"
        elif zone := router.zones.touched(theta, phi, theta, phi):
            key, problem = "keep_out", f"θ = {theta:g}°, φ = {phi:g}°, in the zone {zone!r}"
        else:
            continue
        problem = (
            f"it rules out {problem}, which {run_name} still needs; restore the range, or start a new run"
        )
        raise key_error(range_file.source, key, problem)


def make_plan(scan: ScanFile, range_file: RangeFile, check: Callable[[], None] = lambda: None) -> Plan:
    """Raises InputError for anything that the range cannot measure safely. `check` may raise, to cancel."""
    sweep, directions = scan.settings.sweep, 2 if range_file.settings.fitted.two_port else 1
    check_fits(scan, range_file)
    size_bytes = estimate_size_bytes(
        scan.settings.point_count, sweep.count, 1 if scan.settings.kind == "sar" else 2 * directions
    )
    if size_bytes > MAX_BYTES:
        problem = (
            f"the run file would take {format_size(size_bytes)} and the limit is {format_size(MAX_BYTES)}; "
            "use fewer frequencies or points"
        )
        raise key_error(scan.source, "sweep", problem)
    match scan.settings:
        case TraceScan(repeats=repeats):
            points = [Point(repeat=repeat) for repeat in range(repeats)]
            return Plan(scan, points, (1 + repeats) * directions * sweep.duration_s, size_bytes)
        case StageScan():
            return _stage_plan(scan, range_file, size_bytes, check)
        case PatternScan() as pattern:
            return _pattern_plan(scan, pattern, range_file, check)


def with_calibration(plan: Plan, range_file: RangeFile, calibration: Calibration, source: str) -> Plan:
    """Refuses what needs no instrument to be seen."""
    terms_at(calibration, source, plan.scan.settings.sweep.frequencies_hz())
    if not calibration.corrects_s11 and range_file.settings.fitted.receiver != "table":
        raise InputError(
            f"{source} corrects only S21 to the converter on the table, which this set-up does not use",
            remedy="give a one-port calibration",
        )
    return replace(plan, calibration=calibration, size_bytes=plan.size_bytes + len(calibration.text()))


def _parked(range_file: RangeFile) -> tuple[Router, Pose, float]:
    """Where a plan begins, and with which hook offset."""
    settings = range_file.settings
    router, hook_deg = Router(settings), settings.usual_hook_deg
    park = Pose(settings.park.elevation, settings.park.azimuth)
    if zone := router.zone_on_move(park, park, hook_deg):
        problem = f"with the hook at {hook_deg:g}° it lies in the keep-out zone {zone!r}; park elsewhere"
        raise key_error(range_file.source, "park", problem)
    return router, park, hook_deg


def _stage_plan(scan: ScanFile, range_file: RangeFile, size_bytes: int, check: Callable[[], None]) -> Plan:
    settings, sweep_s, points = (
        range_file.settings,
        scan.settings.sweep.duration_s,
        stage_points(scan, range_file),
    )
    router, park, hook_deg = _parked(range_file)
    try:
        leg = next(
            dry_run(points[:1], settings, router, park, hook_deg, Detours(None, settings, router, sweep_s))
        )
    except NoRoute as error:
        raise key_error(scan.source, "theta", f"{error}", remedy="let the receiver wait elsewhere") from None
    steps = []
    if leg.mounted_at and (points[0].polarization or points[0].hook_deg != hook_deg):
        steps.append(ManualStep(0, sweep_s, mounting_instruction(None, points[0]), *leg.mounted_at))
    duration_s, hand_turns = (
        2 * sweep_s + leg.travel_s + len(steps) * settings.manual_step_time,
        leg.hand_turns,
    )
    for before, point in itertools.pairwise(points):
        check()
        duration_s += stage_time_s(settings, before, point) + sweep_s
        hand_turns += sum(map(settings.by_hand, changes(before, point)))
    waypoints = [(park.elevation + hook_deg, park.azimuth), *leg.waypoints]
    settling_s = leg.settling_s + sum(stage_settle_s(settings, *pair) for pair in itertools.pairwise(points))
    return Plan(scan, points, duration_s, size_bytes, waypoints, steps, hand_turns, settling_s=settling_s)


def _pattern_plan(
    scan: ScanFile, pattern: PatternScan, range_file: RangeFile, check: Callable[[], None]
) -> Plan:
    settings, sweep = range_file.settings, pattern.sweep
    router, park, hook_deg = _parked(range_file)
    points = pattern_points(scan, range_file)
    if pattern.offsets:  # a run checks them again, from where the stage then stands
        placed_offsets(scan, points, dict(settings.origin), range_file)
    waypoints, steps = [(park.elevation + hook_deg, park.azimuth)], []
    duration_s, hand_turns, slack = sweep.duration_s, 0, set[str]()  # a run begins with a trial sweep
    detours, settling_s = (
        Detours(revisit_interval_s(pattern, settings), settings, router, sweep.duration_s),
        0.0,
    )
    try:
        for index, leg in enumerate(dry_run(points, settings, router, park, hook_deg, detours)):
            check()
            waypoints += leg.waypoints
            hand_turns += leg.hand_turns
            slack |= leg.slack
            settling_s += leg.settling_s
            if leg.mounted_at:
                instruction = mounting_instruction(points[index - 1] if index else None, points[index])
                steps.append(ManualStep(index, duration_s, instruction, *leg.mounted_at))
                duration_s += settings.manual_step_time
            duration_s += leg.travel_s + sweep.duration_s + leg.detours_s
    except NoRoute as error:
        problem = f"{error}; leave those directions out, or choose another hook_offset"
        raise key_error(scan.source, "region", problem) from None
    return Plan(
        scan,
        points,
        duration_s,
        estimate_size_bytes(len(points) + detours.revisits, sweep.count),
        waypoints,
        steps,
        hand_turns,
        detours.revisits,
        detours.sweeps,
        [slack_warning(axis) for axis in sorted(slack)],
        settling_s=settling_s + detours.settling_s,
    )

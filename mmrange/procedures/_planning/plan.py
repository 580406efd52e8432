"""The plan of a scan, from a dry run with nothing connected: its path, manual steps, duration and file size."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mmrange.data._calibration.calibration_file import Calibration
from mmrange.data._calibration.validity import terms_at
from mmrange.data._errors import InputError, key_error
from mmrange.data._findings import Finding, note, warning
from mmrange.data._flights.provenance import Resampling
from mmrange.data._geometries.geometry import Geometry, Pose
from mmrange.data._geometries.polar import Arc
from mmrange.data._runs.reception import Reception
from mmrange.data._runs.run_file import MAX_BYTES, Point, estimate_flown_size_bytes, estimate_size_bytes
from mmrange.data._settings.polarization import FIXED_ANGLES_DEG, PolarizationSettings
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.data._settings.scan_file import PatternScan, PlanarScan, ScanFile, StageScan, TraceScan
from mmrange.data._settings.segments import partial_sweeps
from mmrange.data._units import format_size
from mmrange.data._wording import in_file_or_form, use_command
from mmrange.drivers._axis import run_up
from mmrange.drivers._extender import Extender
from mmrange.drivers._registry import BUILT_IN
from mmrange.procedures._bias import check_bias
from mmrange.procedures._motion.flight import POLL_S
from mmrange.procedures._motion.stage_moves import changes, stage_settle_s, stage_time_s
from mmrange.procedures._planning.antenna_size import check_antenna_size
from mmrange.procedures._planning.detours import Detours
from mmrange.procedures._planning.flights import WIDENING, Course, FlightPlanner, is_flown
from mmrange.procedures._planning.flown_scans import check_flyable, nothing_flown
from mmrange.procedures._planning.offsets import placed_offsets
from mmrange.procedures._planning.pattern_points import pattern_points
from mmrange.procedures._planning.plane_points import check_raster, planar_points
from mmrange.procedures._planning.polarizations import Polarizations, check_basis, check_switch_is_free
from mmrange.procedures._planning.receiving import planned_receiver, receiver_findings
from mmrange.procedures._planning.revisits import revisit_interval_s
from mmrange.procedures._planning.stage_points import stage_points
from mmrange.procedures._planning.states import check_states, state_change_s, trace_points
from mmrange.procedures._planning.transmitting import check_receivable, path_findings, planned_reception
from mmrange.procedures._planning.upcoming import Upcoming
from mmrange.procedures._routing import router_for
from mmrange.procedures._routing.router import NoRoute, Router


@dataclass
class Leg:
    """The way to one point, or to a flight and along it.

    `waypoints` are poses with the hook at zero, and so (θ, unwrapped φ) on the arc.
    """

    waypoints: list[Pose] = field(default_factory=list)
    travel_s: float = 0.0
    settling_s: float = 0.0
    """A part of the travel."""
    hand_turns: int = 0
    slack: set[str] = field(default_factory=set)
    """The axes that have no room to take up their backlash."""
    mounted_at: tuple[float, float] | None = None
    """Where the receiver stands for a manual step, if the point needs one."""
    detours_s: float = 0.0
    """What revisits and checks of the signal take."""
    points: int = 1
    flights: list[Course] = field(default_factory=list)
    """Those of any timing calibration, and last the points' own. They are no part of the travel."""

    def measuring_s(self, sweep_s: float) -> float:
        """What it takes beside the travel, if a stepped point's sweep takes `sweep_s`."""
        return sum(flight.duration_s for flight in self.flights) if self.flights else sweep_s


@dataclass
class Flying:
    """What a plan's flights add up to."""

    flights: int = 0
    points: int = 0
    sweeps: int = 0
    sweeping_s: float = 0.0
    timing_s: float = 0.0
    """For the timing calibration, which a run leaves out if the rig remembers one. Its sweeps count above."""

    def add(self, leg: Leg, sweep_s: float) -> None:
        """`sweep_s` is how long one sweep takes in flight."""
        *calibration, _ = leg.flights
        sweeps = sum(flight.sweeps for flight in leg.flights)
        self.flights += 1
        self.points += leg.points
        self.sweeps += sweeps
        self.sweeping_s += sweeps * sweep_s
        self.timing_s += sum(flight.duration_s for flight in calibration)


class ManualStep(NamedTuple):
    """A change of the hook or the polarisation: when it is due, and where the receiver stands for it."""

    before_point: int
    due_s: float
    instruction: str
    theta_deg: float
    phi_deg: float


@dataclass(frozen=True)
class Plan:
    """A scan's points in their order, and what measuring them will take."""

    scan: ScanFile
    points: list[Point]
    duration_s: float
    size_bytes: int
    waypoints: list[Pose] = field(default_factory=list)
    """As those of a `Leg`."""
    manual_steps: list[ManualStep] = field(default_factory=list)
    hand_turns: int = 0
    revisits: int = 0
    extra_sweeps: int = 0
    """Of revisits and of checks of the signal."""
    findings: list[Finding] = field(default_factory=list)
    calibration: Calibration | None = None
    settling_s: float = 0.0
    run_findings: list[Finding] = field(default_factory=list)
    """Findings that the run is to store."""
    geometry: Geometry = field(default_factory=Arc)
    polarization: PolarizationSettings = field(default_factory=PolarizationSettings)
    reception: Reception | None = None
    """That of a transmitter, as far as it is known before the receiver is asked."""
    receiver: dict[str, Any] | None = None
    """The record of the receiving antenna, which the run is to store."""
    resampling: Resampling | None = None
    """Likewise, that of a flown pattern which is replayed."""
    flying: Flying = field(default_factory=Flying)

    @property
    def manual_step_count(self) -> int:
        """How often a person is needed: for each mounting, and for each move of a hand-turned axis."""
        return len(self.manual_steps) + self.hand_turns

    def mounting(self, number: int) -> tuple[float, str]:
        """The hook's offset of a point, and its polarisation if a person sets that."""
        return self.polarization.mounting(*self.points[number].mounting)

    def times_s(self, settings: RangeSettings) -> dict[str, float]:
        """The duration in parts. The floor is the sweeps of the points alone."""
        sweep_s = self.scan.settings.sweep.duration_s * _sweeps_per_point(settings)
        stepped = len(self.points) - self.flying.points
        parts = {
            "sweeping": (1 + stepped + self.extra_sweeps) * sweep_s + self.flying.sweeping_s,
            "settling": self.settling_s,
            "manual": self.manual_step_count * settings.manual_step_time,
        }
        return parts | {
            "moving": max(self.duration_s - sum(parts.values()), 0.0),
            "floor": len(self.points) * sweep_s,
        }


def _sweeps_per_point(settings: RangeSettings) -> int:
    """A two-port measurement sweeps in both directions."""
    return 2 if settings.fitted.two_port else 1


def mounting_instruction(
    before: Point | None, point: Point, settings: RangeSettings, confirmed_hook_deg: float | None = None
) -> str:
    """What the operator must do for `point`. At the start of a run, only a confirmed hook is taken as known."""
    geometry = settings.positioner
    by_hand = settings.polarization.by_hand
    if before is None:
        if len(settings.hook.offsets) > 1:
            sets_hook = geometry.has_hook and confirmed_hook_deg != point.hook_deg
        else:  # nobody is asked for a hook's only offset, so it is named beside a polarisation, unless it is none
            sets_hook = geometry.has_hook and by_hand and point.hook_deg != 0
        turns_receiver = by_hand and bool(point.polarization)
    else:
        sets_hook = before.hook_deg != point.hook_deg
        turns_receiver = by_hand and before.polarization != point.polarization
    actions = []
    if sets_hook:
        actions.append(f"set the hook to {point.hook_deg:g}°")
    if turns_receiver and "theta" in geometry.angle_axes:
        actions.append(f"turn the receiver to {point.polarization} polarisation")
    elif turns_receiver:  # its two polarisations are Eθ and Eφ only in some directions
        actions.append(f"turn the receiver to {FIXED_ANGLES_DEG[point.polarization]:g}° about its own axis")
    text = " and ".join(actions)
    return text[:1].upper() + text[1:]


def dry_run(
    points: Iterable[Point],
    settings: RangeSettings,
    router: Router,
    pose: Pose,
    hook_deg: float,
    detours: Detours,
    flights: FlightPlanner | None = None,
) -> Iterator[Leg]:
    """Follow the guard's own routes from `pose`. Raises NoRoute where the guard would."""
    before = None
    is_first_move = True
    polarizations = Polarizations(settings, router)

    loose: list[str] = []
    """The axis that a flight has left with its backlash on the wrong side."""
    calibrated = set(flights.calibrated) if flights else set()

    def follow(leg: Leg, path: list[Pose], flying: str | None = None) -> None:
        nonlocal pose, is_first_move
        path, slack = router.with_backlash(pose, path, hook_deg, is_first_move, loose, flying)
        loose.clear()
        leg.waypoints += [router.waypoint(corner, hook_deg) for corner in path]
        leg.travel_s += router.travel_time_s(pose, path)
        leg.settling_s += router.settle_s(pose, path)
        leg.hand_turns += router.hand_turns(pose, path)
        leg.slack |= slack
        if path:
            pose = path[-1]
            is_first_move = False

    def fly(leg: Leg, course: Course) -> None:
        nonlocal pose
        path = course.path
        follow(leg, router.route_to_pose(pose, hook_deg, path.start, router.geometry.axes), path.axis)
        pose = path.end
        if run_up(course.stretch.settings, path.start_deg, path.end_deg) is not None:
            loose.append(path.axis)
        leg.flights.append(course)
        leg.waypoints.append(router.waypoint(pose, hook_deg))
        leg.settling_s += course.stretch.settings.settle

    def calibrate_and_fly(leg: Leg, planner: FlightPlanner, course: Course) -> None:
        if course.stretch.axis not in calibrated:
            calibrated.add(course.stretch.axis)
            for each in planner.calibration(course):
                fly(leg, each)
            course = planner.choose(upcoming, router, pose).course or course  # another turn may be nearer now
        fly(leg, course)
        leg.points = len(course.points)

    upcoming = Upcoming(enumerate(points))
    step_until = 0
    while upcoming:
        number, point = upcoming.first
        leg = Leg()
        if mounting_instruction(before, point, settings):
            follow(leg, router.mounting_route(pose, hook_deg, point.hook_deg, point.theta_deg, point.phi_deg))
            leg.mounted_at = router.direction(pose, hook_deg)
            if hook_deg != point.hook_deg:
                hook_deg = point.hook_deg
                leg.waypoints.append(router.waypoint(pose, hook_deg))
        course = None
        if flights and number >= step_until:
            count, course = flights.choose(upcoming, router, pose)
            step_until = number + count
        try:
            if flights and course:
                calibrate_and_fly(leg, flights, course)
            else:
                follow(leg, router.route(pose, hook_deg, point.theta_deg, point.phi_deg))
            change = polarizations.change_to(point)
        except NoRoute as error:
            raise NoRoute(
                f"on the way to θ = {point.theta_deg:g}°, φ = {point.phi_deg:g}°, {error}"
            ) from None
        states_s = state_change_s(settings, before, point)
        leg.travel_s += change.time_s + states_s + stage_time_s(settings, before, point)
        leg.settling_s += change.settling_s + states_s + stage_settle_s(settings, before, point)
        leg.hand_turns += sum(map(settings.by_hand, changes(before, point)))
        batch = upcoming.take(leg.points)
        following = upcoming.first[1] if upcoming else None
        if leg.flights:
            leg.detours_s = detours.add_flight(batch, leg.travel_s + leg.measuring_s(0.0), following)
        else:
            leg.detours_s = detours.add(point, leg.travel_s, following)
        yield leg
        before = point


def backlash_warning(axis: str) -> Finding:
    return warning(
        "backlash",
        f"At a limit or a zone, the {axis} axis has no room to take up its backlash, so some positions are off by up "
        f"to `axes.{axis}.backlash`; give that the other sign, or keep that far from the limit.",
    )


def check_fits(scan: ScanFile, range_file: RangeFile) -> None:
    """Refuse what is wrong with a scan wherever its points lie."""
    if scan.settings.transmitter:
        check_receivable(scan, range_file)
    else:
        range_file.require_analyzer(f"the [sweep] of {scan.source}")
        Extender(range_file).check_sweep(scan)
    check_flyable(scan, range_file)
    check_bias(scan, range_file)
    check_states(scan, range_file)
    check_switch_is_free(scan, range_file)
    if not range_file.settings.compact:
        _check_suits_a_spherical_range(scan, range_file)
    is_pattern = scan.settings.kind == "pattern"
    if set(scan.settings.stages) - {"feed"}:
        alternative = ""
        if is_pattern:  # its offsets are there to remove stray signals
            gate = use_command("correct", "gate")
            alternative = f"sweep the frequency and {gate}, which also removes the probe's own echo"
        check_antenna_rides(range_file, alternative)
        _check_stage_suits_the_pose(scan, range_file)
    if is_pattern and range_file.settings.fitted.receiver == "table":
        problem = "this set-up has the table's receiver, and a pattern needs the one on the arc"
        raise key_error(range_file.source, "setup", problem, remedy="fit another")


def _check_suits_a_spherical_range(scan: ScanFile, range_file: RangeFile) -> None:
    kind = "planar" if range_file.settings.geometry == "planar" else "spherical"
    problem = f"this needs a compact range, and {range_file.source} is a {kind} one"
    if scan.settings.kind == "quiet-zone":
        raise key_error(scan.source, "kind", problem, remedy='image its reflections with kind = "sar"')
    offsets = scan.settings.offsets if isinstance(scan.settings, PatternScan) else None
    if offsets and (offsets.feed or offsets.virtual_array):
        key = "offsets.feed" if offsets.feed else "offsets.virtual_array"
        raise key_error(scan.source, key, problem, remedy="give offsets in x, y or z")


def _check_stage_suits_the_pose(scan: ScanFile, range_file: RangeFile) -> None:
    """A run holds the stage's positions in the antenna's frame. One under the positioner moves in the room's."""
    settings = range_file.settings
    if settings.stage_mount != "under":
        return
    problem = (
        "a stage under the positioner moves along the room's axes, which are not those of the turned antenna"
    )
    if not isinstance(scan.settings, StageScan):
        remedy = f"leave the offsets out, sweep the frequency and {use_command('correct', 'gate')}"
        raise key_error(scan.source, "offsets", problem, remedy)
    geometry = settings.positioner
    poses = geometry.poses(scan.settings.theta, scan.settings.phi)
    if not poses or not np.allclose(geometry.receiver_frame(poses[0]), np.eye(3)):
        raise key_error(
            scan.source, "theta", problem, remedy="scan at θ = 0 and φ = 0, with every axis at zero"
        )


def check_antenna_rides(range_file: RangeFile, alternative: str = "") -> None:
    """Refuse a set-up in which the stage cannot move the antenna. `alternative` is a remedy that needs no move."""
    settings = range_file.settings
    if settings.probe_on_stage:
        key = "feed" if settings.feed == "probe" else "setup"
        problem = "this moves the antenna stage, and a chip under a wafer probe stays behind"
        remedy = (
            "fit a waveguide feed, or state `carrier = true` beside `feed` "
            "if probe and chip both ride on the stage"
        )
        if alternative:
            remedy = f"{alternative}; or {remedy}"
        raise key_error(range_file.source, key, problem, remedy)
    if settings.fitted.receiver == "table":
        problem = "the table's receiver stands in the antenna's way"
        raise key_error(range_file.source, "setup", problem, remedy="fit another set-up")


def check_remaining(points: Iterable[Point], range_file: RangeFile, run_name: str) -> None:
    """Refuse a range file that has changed since the run was planned, and now rules out one of its points."""

    def refusal(key: str, ruled_out: str) -> InputError:
        problem = f"it rules out {ruled_out}, which {run_name} still needs"
        return key_error(range_file.source, key, problem, remedy="restore the range, or start a new run")

    router = router_for(range_file.settings)
    polarizations = Polarizations(range_file.settings, router)
    for point in points:
        theta, phi = point.direction
        hook = point.hook_deg
        if hook not in range_file.settings.hook.offsets:
            raise refusal("hook.offsets", f"the hook at {hook:g}°")
        try:
            pose = router.goals(router.park, hook, theta, phi)[0]
            polarizations.change_to(point)
        except NoRoute as error:
            raise refusal(error.key, f"θ = {theta:g}°, φ = {phi:g}° ({error})") from None
        if zone := router.zone_on_move(pose, pose, hook):
            raise refusal("keep_out", f"θ = {theta:g}°, φ = {phi:g}°, in the zone {zone!r}")


def make_plan(scan: ScanFile, range_file: RangeFile, check: Callable[[], None] = lambda: None) -> Plan:
    """Plan a scan, and refuse anything that the range cannot measure safely. `check` may raise, to cancel."""
    sweep = scan.settings.sweep
    sweeps_per_point = _sweeps_per_point(range_file.settings)
    check_fits(scan, range_file)
    traces_per_point = 1 if scan.settings.kind == "sar" else 2 * sweeps_per_point
    size_bytes = estimate_size_bytes(scan.settings.point_count, sweep.count, traces_per_point)
    if size_bytes > MAX_BYTES:
        problem = (
            f"the run file would take {format_size(size_bytes)} and the limit is {format_size(MAX_BYTES)}"
        )
        raise key_error(scan.source, "sweep", problem, remedy="use fewer frequencies or points")
    reception = planned_reception(scan, range_file)
    findings = check_antenna_size(scan, range_file) + _check_sweep_count(scan, range_file)
    findings += path_findings(scan, range_file, reception)
    receiver = planned_receiver(scan, range_file)
    findings += receiver_findings(receiver, range_file.settings)
    match scan.settings:
        case TraceScan():
            plan = _trace_plan(scan, range_file.settings, size_bytes)
        case StageScan():
            plan = _stage_plan(scan, range_file, size_bytes, check)
        case PatternScan() | PlanarScan() as pattern:
            plan = _pattern_plan(scan, pattern, range_file, check)
    return replace(
        plan,
        findings=[*findings, *plan.findings],
        geometry=range_file.settings.positioner,
        polarization=range_file.settings.polarization,
        reception=reception,
        receiver=receiver.record if receiver else None,
    )


def _check_sweep_count(scan: ScanFile, range_file: RangeFile) -> list[Finding]:
    """Say if a list of frequencies may take several sweeps. A plan runs no lab's code, so it cannot ask a driver."""
    listed_hz = scan.settings.sweep.frequencies
    vna = range_file.settings.vna
    if listed_hz is None or vna is None or scan.settings.transmitter:
        return []
    built_in = BUILT_IN.get(vna.model)
    sweeps = len(partial_sweeps(listed_hz, getattr(built_in, "max_segments", 1)))
    if sweeps == 1:
        return []
    condition = "" if built_in else ", unless the analyser's driver sweeps segments"
    message = (
        f"The list of frequencies takes {sweeps:,} sweeps at each point{condition}. The duration leaves out the time "
        "to set the analyser up for each; longer stretches of even steps need fewer."
    )
    return [note("several-sweeps", message)]


def check_takes_calibration(scan: ScanFile, source: str) -> None:
    if scan.settings.transmitter:
        raise InputError(
            f"{source} corrects a network analyser, and {scan.source} measures a transmitter without one",
            remedy="leave it out; `receiver.path_gain` calibrates the level",
        )


def with_calibration(plan: Plan, range_file: RangeFile, calibration: Calibration, source: str) -> Plan:
    """The plan of a run that embeds a calibration. It refuses what needs no instrument to be seen."""
    check_takes_calibration(plan.scan, source)
    terms_at(calibration, source, plan.scan.settings.sweep.frequencies_hz())
    if not calibration.corrects_s11 and range_file.settings.fitted.receiver != "table":
        raise InputError(
            f"{source} corrects only S21 to the converter on the table, which this set-up does not use",
            remedy="give a one-port calibration",
        )
    return replace(plan, calibration=calibration, size_bytes=plan.size_bytes + len(calibration.text()))


def _park_pose(range_file: RangeFile, router: Router) -> Pose:
    """Where a plan begins, with the hook at its usual offset."""
    settings = range_file.settings
    hook_deg = settings.usual_hook_deg
    if zone := router.zone_on_move(router.park, router.park, hook_deg):
        hook = f"with the hook at {hook_deg:g}° " if router.geometry.has_hook else ""
        problem = f"{hook}it lies in the keep-out zone {zone!r}"
        raise key_error(range_file.source, "park", problem, remedy="park elsewhere")
    return router.park


def _trace_plan(scan: ScanFile, settings: RangeSettings, size_bytes: int) -> Plan:
    points = trace_points(scan.settings, settings)
    befores = [None, *points[:-1]]
    settling_s = sum(state_change_s(settings, *change) for change in zip(befores, points, strict=True))
    sweeps = (1 + len(points)) * _sweeps_per_point(settings)  # a run begins with a trial sweep
    duration_s = sweeps * scan.settings.sweep.duration_s + settling_s
    return Plan(scan, points, duration_s, size_bytes, settling_s=settling_s)


def _stage_plan(scan: ScanFile, range_file: RangeFile, size_bytes: int, check: Callable[[], None]) -> Plan:
    settings = range_file.settings
    sweep_s = scan.settings.sweep.duration_s
    points = stage_points(scan, range_file)
    first = points[0]
    router = router_for(settings)
    hook_deg = settings.usual_hook_deg
    park = _park_pose(range_file, router)
    no_revisits = Detours(None, settings, router, sweep_s)
    try:
        approach = next(dry_run([first], settings, router, park, hook_deg, no_revisits))
    except NoRoute as error:
        raise key_error(scan.source, "theta", str(error), remedy="let the receiver wait elsewhere") from None
    steps = []
    if approach.mounted_at and settings.polarization.remounts((hook_deg, ""), first.mounting):
        steps.append(
            ManualStep(0, sweep_s, mounting_instruction(None, first, settings), *approach.mounted_at)
        )
    # A run begins with a trial sweep, so the first point takes two.
    duration_s = 2 * sweep_s + approach.travel_s + len(steps) * settings.manual_step_time
    hand_turns = approach.hand_turns
    for before, point in itertools.pairwise(points):
        check()
        duration_s += stage_time_s(settings, before, point) + sweep_s
        hand_turns += sum(map(settings.by_hand, changes(before, point)))
    stage_settling_s = sum(stage_settle_s(settings, *move) for move in itertools.pairwise(points))
    return Plan(
        scan,
        points,
        duration_s,
        size_bytes,
        waypoints=[router.waypoint(park, hook_deg), *approach.waypoints],
        manual_steps=steps,
        hand_turns=hand_turns,
        settling_s=approach.settling_s + stage_settling_s,
    )


def _pattern_plan(
    scan: ScanFile, pattern: PatternScan | PlanarScan, range_file: RangeFile, check: Callable[[], None]
) -> Plan:
    settings = range_file.settings
    sweep = pattern.sweep
    router = router_for(settings)
    hook_deg = settings.usual_hook_deg
    park = _park_pose(range_file, router)
    if isinstance(pattern, PlanarScan):
        points = planar_points(scan, range_file)
        findings = check_raster(pattern, settings)
    else:
        points = pattern_points(scan, range_file)
        findings = check_basis(pattern, points, settings, router)
        if pattern.offsets:  # a run checks them again, from where the stage then stands
            placed_offsets(scan, points, dict(settings.origin), range_file)
    detours = Detours(revisit_interval_s(pattern, settings), settings, router, sweep.duration_s)
    waypoints = [router.waypoint(park, hook_deg)]
    steps = []
    duration_s = sweep.duration_s  # a run begins with a trial sweep
    settling_s = 0.0
    hand_turns = 0
    slack: set[str] = set()
    flights = FlightPlanner(pattern, settings) if is_flown(pattern, settings) else None
    flying = Flying()
    index = 0
    try:
        for leg in dry_run(points, settings, router, park, hook_deg, detours, flights):
            check()
            waypoints += leg.waypoints
            hand_turns += leg.hand_turns
            slack |= leg.slack
            settling_s += leg.settling_s
            if leg.mounted_at:
                before = points[index - 1] if index else None
                instruction = mounting_instruction(before, points[index], settings)
                steps.append(ManualStep(index, duration_s, instruction, *leg.mounted_at))
                duration_s += settings.manual_step_time
            duration_s += leg.travel_s + leg.measuring_s(sweep.duration_s) + leg.detours_s
            index += leg.points
            if leg.flights:
                flying.add(leg, sweep.duration_s / WIDENING)
    except NoRoute as error:
        remedy = "leave those directions out"
        if router.geometry.has_hook:
            remedy += ", or choose another " + in_file_or_form("hook_offset", "hook offset")
        raise key_error(scan.source, "region", str(error), remedy) from None
    at_rest = len(points) - flying.points + detours.revisits
    size_bytes = estimate_size_bytes(at_rest, sweep.count, states=points[0].states)
    if flying.flights:
        size_bytes += _flown_size_bytes(flying, sweep.count)
    elif isinstance(pattern, PatternScan) and pattern.flies:
        findings.append(nothing_flown(scan, range_file))
    return Plan(
        scan,
        points,
        duration_s,
        size_bytes,
        waypoints=waypoints,
        manual_steps=steps,
        hand_turns=hand_turns,
        revisits=detours.revisits,
        extra_sweeps=detours.sweeps,
        findings=[*map(backlash_warning, sorted(slack)), *findings],
        settling_s=settling_s + detours.settling_s,
        flying=flying,
    )


def _flown_size_bytes(flying: Flying, frequencies: int) -> int:
    polls_per_sweep = math.ceil(flying.sweeping_s / flying.sweeps / POLL_S)
    of_the_plan = estimate_size_bytes(flying.points, 0, traces=0) - estimate_size_bytes(0, 0)
    return estimate_flown_size_bytes(flying.sweeps, frequencies, polls_per_sweep) + of_the_plan

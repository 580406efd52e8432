"""The motion guard. Every move passes its `drive` or is a `flight`, and every homing its `home`."""

import contextlib
import math
from collections.abc import Collection, Iterable, Iterator, Mapping

from mmrange.data._errors import InputError, MotionFault
from mmrange.data._geometries.geometry import Pose
from mmrange.data._geometries.planar import Planar
from mmrange.data._runs.run_file import Point
from mmrange.data._settings.axes import ANTENNA_STAGE, MICROSCOPE, POSITIONER
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._wording import use_command
from mmrange.drivers._axis import run_up
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control, Operator
from mmrange.procedures._motion.flight import GuardedFlight
from mmrange.procedures._motion.interlocks import check_flight_path, check_interlocks, check_receiver
from mmrange.procedures._motion.microscope_state import MicroscopeRecord
from mmrange.procedures._motion.mover import Mover
from mmrange.procedures._motion.obstacles import Move, RememberedObstacles, may_meet, positioner_move
from mmrange.procedures._motion.probe_state import ProbeRecord
from mmrange.procedures._motion.questions import HomingConfirmations, Questions
from mmrange.procedures._motion.range_state import NEVER_RECORDED, UNKNOWN, Missing, RangeState
from mmrange.procedures._motion.range_watch import RangeFileWatch
from mmrange.procedures._routing import router_for
from mmrange.procedures._routing.arc_router import ArcRouter
from mmrange.procedures._routing.flight_paths import FlightPath
from mmrange.procedures._routing.router import NoRoute, Router
from mmrange.procedures._routing.stage_router import StageRouter
from mmrange.procedures._routing.zones import microscope_zones


def note_opening(range_file: RangeFile, range_state: RangeState) -> None:
    """Remember what a range file says is fitted, even if it is opened only to look.

    A probe may be landed by hand under a live trace, with no move of ours.
    """
    RememberedObstacles(range_file, range_state).take_stock()
    if range_file.settings.probe_on_stage and range_state.probe in ("none", NEVER_RECORDED):
        range_state.note_stage(probe=UNKNOWN)


class Guard:
    """Allows or refuses each move, for one connection to a range.

    It asks a person wherever the remembered state and the range file disagree. The forbidden arrangements are in
    the module `interlocks`. `stages` plans the stages' moves, and `homing` the homing.
    """

    def __init__(self, bench: Bench, operator: Operator, range_state: RangeState, control: Control) -> None:
        self.bench = bench
        self.settings = bench.settings
        self.geometry = bench.settings.positioner
        self.operator = operator
        self.control = control
        self.range_state = range_state
        self.mover = Mover(bench, range_state, control)
        self.probe = ProbeRecord(bench, range_state, self.mover)
        self.microscope = MicroscopeRecord(bench, range_state, self.mover)
        self.questions = Questions(bench.range_file, operator, self.mover)
        self.confirmed = HomingConfirmations()
        self.axes_with_backlash_left: set[str] = set()
        """The axes that had no room to take up their backlash on some move."""
        self._source = bench.range_file.source
        self._watch = RangeFileWatch(bench.range_file)
        self._obstacles = RememberedObstacles(bench.range_file, range_state)
        self._hook_deg: float | None = None
        self._commanded: Pose | None = None
        self._approaches: dict[str, int] = {}
        """The direction of the last move of each of the positioner's axes, where that is known."""
        self._loose_axes: set[str] = set()
        """The axes that a flight has left with their backlash on the wrong side."""
        limits = {
            name: bench.axes[name].limits() for name in self.geometry.axes if bench.settings.is_endless(name)
        }
        self.free_router = router_for(self.settings, limits)
        """The router for a range whose microscope is parked."""
        self._confined_router = router_for(self.settings, limits, microscope_zones(self.settings))
        self.stage_router = StageRouter(self.settings)
        self.mover.come_to_rest()
        self._obstacles.take_stock()
        self.probe.take_stock()
        self.microscope.read_parked()

    # Every move and every homing.

    def drive(
        self,
        start: Mapping[str, float],
        targets: Mapping[str, float],
        speed: float | None = None,
        landing: bool = False,
    ) -> None:
        """Move axes at once, unless that is forbidden. Those turned by hand go first, while the motors stand."""
        self.control.check()
        by_hand = {name: target for name, target in targets.items() if self.settings.by_hand(name)}
        motors = {name: target for name, target in targets.items() if name not in by_hand}
        if by_hand:
            self.check_move(start, by_hand, landing)
            with self._recording_move(start, by_hand):
                self.mover.turn_by_hand(by_hand)
            start = {**start, **by_hand}
        if motors:
            self.check_move(start, motors, landing)
            with self._recording_move(start, motors):
                self.mover.drive(start, motors, speed)

    @contextlib.contextmanager
    def _recording_move(self, start: Mapping[str, float], targets: Mapping[str, float]) -> Iterator[None]:
        """Record where the microscope and the stage may be during a move and, if it succeeds, after it."""
        moves_microscope = bool(targets.keys() & MICROSCOPE)
        if moves_microscope:
            self.microscope.record_leaving()
        if "z" in targets:
            self.probe.record_height(start["z"], targets["z"])
        yield
        if "z" in targets:
            self.probe.record_height(targets["z"], targets["z"])
        if moves_microscope:
            self.microscope.read_parked()

    def check_move(
        self, start: Mapping[str, float], targets: Mapping[str, float], landing: bool = False
    ) -> None:
        """Raise if an interlock or an obstacle forbids the move."""
        move = {name: (start[name], target) for name, target in targets.items()}
        if self.scans_a_plane and targets.keys() & ANTENNA_STAGE:
            stage_m = self.stage_position(known_m=start)
            move |= {name: (at_m, targets.get(name, at_m)) for name, at_m in stage_m.items()}
            start = {**stage_m, **start}
        if targets.keys() & POSITIONER:
            end = self.geometry.pose_of({**start, **targets})
            move |= positioner_move(self.geometry, self.geometry.pose_of(start), end, self.hook_deg)
        asked_before = self.questions.asked
        check_interlocks(self, move, landing)
        self.check_obstacles(move)
        if self.questions.asked > asked_before:  # whoever went to look may have moved something
            self.mover.verified(start)
            check_interlocks(self, move, landing)

    def home(self, names: list[str], swept: Move) -> None:
        """Home axes that may take every position in `swept`. The caller has seen to the interlocks."""
        self.check_obstacles(swept)
        self.check_obstacles({name: (high, low) for name, (low, high) in swept.items()})
        self.forget_pose()
        if set(names) & set(MICROSCOPE):
            self.microscope.record_leaving()
        if "z" in names:
            self.probe.record_height(*swept["z"])
        self.mover.home(names)
        self._return_within_limits(names)
        if "z" in names:
            z_m = self.bench.axes["z"].position()
            self.probe.record_height(z_m, z_m)

    def _return_within_limits(self, names: list[str]) -> None:
        """Come back from a homing switch outside the travel. That is part of the path that was checked."""
        start = self.bench.positions(names)
        targets = {}
        for name, position in start.items():
            low, high = self.settings.limits(name)
            if name == "z" and self.settings.probe and self.probe.state() != "none":
                low = max(low, self.settings.probe.clear_height)
            if not low <= position <= high:
                targets[name] = min(max(position, low), high)
        if "z" in targets:
            self.probe.record_height(start["z"], targets["z"])
        self.mover.drive(start, targets)

    # Obstacles that the routers do not know.

    def check_obstacles(self, move: Move) -> None:
        """Check a move against the rig's other range files, and against edits of this one."""
        self._ask_about_unlisted_obstacles(move)
        self._watch.check(move)  # last, since a question may stand open for hours

    def confirm_obstacles(self, points: Iterable[Point]) -> None:
        """Ask now about the obstacles that a scan's points lie in, and not in the middle of the night."""
        for point in points:
            if not self._obstacles.unlisted():
                return
            if self.scans_a_plane and point.stage_m:
                self._ask_about_unlisted_obstacles({name: (at, at) for name, at in point.stage_m.items()})
            elif not math.isnan(point.theta_deg):
                router = self.free_router
                pose = router.goals(router.park, point.hook_deg, *point.direction)[0]
                self._ask_about_unlisted_obstacles(positioner_move(self.geometry, pose, pose, point.hook_deg))

    def _ask_about_unlisted_obstacles(self, move: Move) -> None:
        for listed in self._obstacles.unlisted():
            if may_meet(listed, move, self.settings):
                self.questions.confirm_removed(listed)
                self._obstacles.forget([listed])

    # The receiver's hook.

    @property
    def hook_deg(self) -> float:
        """The hook's offset, which must have been confirmed. It is 0 where there is no hook."""
        if not self.geometry.has_hook:
            return 0.0
        if self._hook_deg is None or self._hook_deg != self.range_state.hook_deg:
            raise MotionFault(
                "The hook's offset is not confirmed, so no move is safe", remedy="confirm it first"
            )
        return self._hook_deg

    def confirm_hook(self) -> None:
        """Ask for the hook's offset, once. No sensor sees it, and anyone may have moved it since the last command."""
        remembered = self.range_state.hook_deg
        if not self.geometry.has_hook or self._hook_deg == remembered:
            return
        offsets = self.settings.hook.offsets
        last_deg = None if isinstance(remembered, Missing) else remembered
        unlisted = last_deg is not None and last_deg not in offsets
        if unlisted or (remembered is UNKNOWN and len(offsets) == 1):
            self.questions.confirm_hook_is_listed(last_deg)
            self.doubt_hook()
            last_deg = None
        self._record_hook(self.questions.hook_offset(last_deg))
        self.forget_pose()

    def doubt_hook(self) -> None:
        """Take the hook's offset to be unknown, as when the receiver has been off it."""
        self._hook_deg = None
        self.range_state.record_hook_unknown()

    def _record_hook(self, hook_deg: float) -> None:
        self._hook_deg = hook_deg
        self.range_state.record_hook(hook_deg)

    def remount(
        self, hook_deg: float, polarization: str | None, instruction: str, then: tuple[float, float]
    ) -> None:
        """Have the receiver remounted, at a pose that is safe before and after, and that leads to `then` (θ, φ).

        A polarisation that a motor or a switch sets is no part of that.
        """
        if not self.settings.polarization.by_hand:
            polarization = None
        start = self.pose()
        router = self.router()
        with self.refusals():
            path = router.mounting_route(start, self.hook_deg, hook_deg, *then)
        if path:
            self._follow(router, start, path)
        if hook_deg != self.hook_deg:
            pose = path[-1] if path else start
            standing = positioner_move(self.geometry, pose, pose, self.hook_deg)
            self.check_obstacles(standing | {"hook": (self.hook_deg, hook_deg)})
            self.doubt_hook()  # if the step is interrupted, nobody knows how far it got
        with self.mover.hands_in_the_range():
            self.operator.mount(hook_deg, polarization, instruction)
        if self.geometry.has_hook:
            self._record_hook(hook_deg)

    def slide_hook(self, hook_deg: float, then: tuple[float, float]) -> None:
        """Have the hook set to another offset, with the polarisation as it is. See `remount`."""
        self.remount(hook_deg, None, f"Set the hook to {hook_deg:g}°", then)

    # The wafer probe and the stages.

    @property
    def scans_a_plane(self) -> bool:
        """Whether the antenna stage is a planar scanner, which has keep-out zones."""
        return isinstance(self.geometry, Planar)

    def stage_position(self, known_m: Mapping[str, float] | None = None) -> dict[str, float]:
        """Where each axis of a planar scanner stands. Those that are not `known_m` are read."""
        names = self.bench.present(ANTENNA_STAGE)
        position_m = {name: known_m[name] for name in names if known_m and name in known_m}
        others = [name for name in names if name not in position_m]
        self.mover.require_homed(others)
        return self.stage_router.snap(position_m | self.bench.positions(others))

    def confirm_probe(self) -> None:
        """Ask once whether a probe that the range file does not have is gone. One that was down needs a lift."""
        if self.settings.probe_on_stage or self.probe.was_last_down():
            return
        if self.probe.state() != "none":
            self.ask_if_probe_is_gone()

    def check_probe_heights(self) -> None:
        """Make sure that the open range file's heights will take the probe off its chip."""
        if self.probe.heights_hold():
            return
        if not self.settings.probe_on_stage:
            raise InputError(
                f"A wafer probe may be on the stage, and {self._source} does not tell its heights",
                remedy='lift it with the range file that landed it, or fit a `setup` whose feed is "probe"',
                key="setup",
            )
        self.questions.confirm_new_probe_heights()
        self.probe.adopt_heights()

    def ask_if_probe_is_gone(self) -> bool:
        """Ask whether the probe is off the stage. If so, forget it and the obstacles that go with it."""
        if not self.questions.probe_is_gone():
            return False
        self.probe.record("none")
        self._obstacles.forget(
            [listed for listed in self._obstacles.unlisted() if listed.obstacle.with_probe]
        )
        return True

    def record_displacement(self, began_m: Mapping[str, float]) -> None:
        """Record where the stages stood before a scan moved them, or nothing once they are back."""
        if began_m or self.range_state.displaced_from_m:
            self.range_state.record_displaced_from(began_m)

    def displacement(self) -> dict[str, float]:
        """Where the stages that a stopped scan has left elsewhere stood before it."""
        remembered_m = self.range_state.displaced_from_m
        began_m = {name: remembered_m[name] for name in self.bench.present(remembered_m)}
        displaced = self.mover.off_target(began_m, self.bench.positions(began_m))
        return {name: began_m[name] for name in displaced}

    # The microscope.

    def microscope_parked(self) -> bool:
        """Whether the microscope is parked. It asks if that was left out along an axis that the range file lacks."""
        if self.microscope.may_be_out_unseen():
            if not self.questions.unlisted_microscope_is_parked():
                return False
            self.microscope.note_parked()
        return self.confirmed.microscope_parked or self.microscope.read_parked()

    def microscope_refusal(self, problem: str) -> InputError:
        """The refusal of a move for which the microscope is not parked, which says how to park it."""
        if not self.microscope.may_be_out_unseen():
            return InputError(problem, remedy=f"first {use_command('park')}")
        lack = "lacks an axis of the microscope" if self.settings.microscope else "has no [microscope]"
        return InputError(
            problem, remedy=f"{self._source} {lack}, so park it with a range file that has", key="microscope"
        )

    def check_microscope_is_listed(self) -> None:
        """Raise if the microscope is out along an axis that the open range file lacks."""
        if not self.microscope_parked() and self.microscope.may_be_out_unseen():
            raise self.microscope_refusal("The microscope is in the way")

    def in_microscope_window(self) -> bool:
        """Whether the receiver is in the window in which the microscope may move."""
        with self.refusals():
            pose = self._confined_router.snap(self.pose(), self.hook_deg)
        return not self._confined_router.zone_on_move(pose, pose, self.hook_deg)

    def make_way_for_microscope(self) -> None:
        """Bring the receiver into the window in which the microscope may move."""
        assert self.settings.microscope
        self.confirm_hook()
        if self.in_microscope_window():
            return
        theta_deg = sum(self.settings.microscope.receiver_theta) / 2
        phi_deg = self._phi_in_microscope_window(theta_deg)
        hook_deg = self._hook_that_reaches(theta_deg)
        if phi_deg is None or hook_deg is None:
            raise InputError(
                "The receiver can reach no part of the window `microscope.receiver_theta` in "
                f"{self.bench.range_file.source}",
                remedy="correct that window",
                key="microscope.receiver_theta",
            )
        if hook_deg != self.hook_deg:
            self.slide_hook(hook_deg, then=(theta_deg, phi_deg))
        self.go_to(theta_deg, phi_deg)

    def _phi_in_microscope_window(self, theta_deg: float) -> float | None:
        """A free φ at that θ: the receiver's own if possible, then the middle of the window, and then any."""
        assert self.settings.microscope
        _, azimuth = self.pose()
        candidates = [azimuth]
        if window_phi := self.settings.microscope.receiver_phi:
            candidates.append(sum(window_phi) / 2)
        candidates += range(0, 360, 5)
        for phi_deg in candidates:
            within_travel = self.arc_router.azimuths(phi_deg, azimuth)
            if within_travel and not self._confined_router.zones.directions.containing(theta_deg, phi_deg):
                return phi_deg
        return None

    def _hook_that_reaches(self, theta_deg: float) -> float | None:
        """The hook's present offset if it reaches θ, and otherwise the smallest that does."""
        for hook_deg in (self.hook_deg, *sorted(self.settings.hook.offsets, key=abs)):
            if self.arc_router.reaches(theta_deg, hook_deg):
                return hook_deg
        return None

    # The receiver.

    def router(self) -> Router:
        """The router for the range as it stands, with the microscope parked or not."""
        if self.microscope_parked():
            return self.free_router
        self.check_microscope_is_listed()
        return self._confined_router

    @property
    def arc_router(self) -> ArcRouter:
        """The free router, for work on the hook or the microscope, which only the arc has."""
        assert isinstance(self.free_router, ArcRouter)
        return self.free_router

    def pose(self) -> Pose:
        """Where the positioner is: the commanded pose if the read-back agrees, and the read-back otherwise."""
        positions = self.bench.positions(POSITIONER)
        commanded = self._commanded
        if commanded is not None and not self.mover.off_target(self.geometry.positions(commanded), positions):
            return commanded
        self.forget_pose()
        self.mover.require_homed(POSITIONER)
        with self.refusals():
            return self.router().snap(self.geometry.pose_of(positions), self.hook_deg)

    def direction(self) -> tuple[float, float]:
        """θ and φ of the receiver, as the antenna sees it."""
        if isinstance(self.geometry, Planar):
            return self.geometry.direction_at(self.stage_position())
        return self.free_router.direction(self.pose(), self.hook_deg)

    def forget_pose(self) -> None:
        self._commanded = None

    def readback(self) -> dict[str, float]:
        """The positioner's reported position, which must still be the commanded one."""
        assert self._commanded is not None
        return self.mover.verified(self.geometry.positions(self._commanded))

    def reaches(self, theta_deg: float, phi_deg: float) -> bool:
        """Whether there is a route to a direction. A zone may have been added since it was last measured."""
        try:
            self.router().route(self.pose(), self.hook_deg, theta_deg, phi_deg)
        except NoRoute:
            return False
        return True

    def go_to(self, theta_deg: float, phi_deg: float) -> float:
        """Move to a direction and let the axes settle. Returns the time that this should have taken."""
        start = self.pose()
        router = self.router()
        with self.refusals():
            path = router.route(start, self.hook_deg, theta_deg, phi_deg)
        return self._follow(router, start, path)

    def go_to_pose(self, pose: Pose, exact: Collection[str] = POSITIONER) -> float:
        """As `go_to`, but to positions of the axes. For those that are not `exact`, any turn will do."""
        start = self.pose()
        router = self.router()
        with self.refusals():
            path = router.route_to_pose(start, self.hook_deg, pose, exact)
        return self._follow(router, start, path)

    def _follow(self, router: Router, start: Pose, path: list[Pose], flying: str | None = None) -> float:
        """Drive through the waypoints and settle. Returns the time that this should have taken.

        The axis that is `flying` next takes up no backlash.
        """
        # On the first move, an axis that stands near its target has yet to be sent there.
        first = self._commanded is None
        if first and not self.confirmed.microscope_parked:
            self.mover.require_homed(MICROSCOPE)
        if first:
            self._approaches.clear()
        if not path and (first or self._loose_axes - {flying}):
            path = [start]
        path, slack_axes = router.with_backlash(start, path, self.hook_deg, first, self._loose_axes, flying)
        self._loose_axes = {flying} if flying else set()
        self.axes_with_backlash_left |= slack_axes
        here = self.geometry.positions(start)
        moved: set[str] = set()
        for waypoint in path:
            there = self.geometry.positions(waypoint)
            targets = {name: target for name, target in there.items() if first or target != here[name]}
            self.forget_pose()  # in case the move fails
            self.drive(here, targets)
            self._note_arrival(self.geometry.pose_of(here), waypoint)
            moved |= targets.keys()
            here = there
            first = False
        self.mover.settle(moved)
        return router.travel_time_s(start, path)

    def _note_arrival(self, start: Pose, end: Pose) -> None:
        self._commanded = end
        for axis, from_deg, to_deg in zip(self.free_router.axes, start, end, strict=True):
            if abs(to_deg - from_deg) > axis.settings.tolerance:
                self._approaches[axis.name] = 1 if to_deg > from_deg else -1

    # Flights.

    def go_to_start(self, path: FlightPath) -> float:
        """Check a whole flight, move to its start and settle. Returns the time that this should have taken."""
        check_flight_path(self.router(), path, self.hook_deg)
        self.check_obstacles(positioner_move(self.geometry, path.start, path.end, self.hook_deg))
        start = self.pose()
        router = self.router()
        with self.refusals():
            waypoints = router.route_to_pose(start, self.hook_deg, path.start, exact=POSITIONER)
        return self._follow(router, start, waypoints, flying=path.axis)

    def flight(self, path: FlightPath, speed_deg_s: float, origin_s: float = 0.0) -> GuardedFlight:
        """A flight for a `with` block, with the positioner at its start. Its polls count time from `origin_s`."""
        self.go_to_start(path)
        fastest_deg_s = self.bench.axes[path.axis].settings.speed
        if not 0 < speed_deg_s <= fastest_deg_s * (1 + 1e-9):
            raise MotionFault(
                f"The {path.axis} axis cannot fly at {speed_deg_s:g}°/s, since its speed is {fastest_deg_s:g}°/s",
                key=f"axes.{path.axis}.speed",
            )
        self.clear_for_flight(path)  # any question is asked now, and not between two sweeps
        return GuardedFlight(self, path, speed_deg_s, self.approach(path.axis), origin_s)

    def approach(self, axis: str) -> int:
        """The direction of an axis's last move, or 0 if that is not known."""
        return self._approaches.get(axis, 0)

    def clear_for_flight(self, path: FlightPath) -> None:
        """Raise unless the positioner stands at a flight's start, and the gate allows its move."""
        start = self.geometry.positions(path.start)
        self.mover.verified(start)
        self.check_move(start, {path.axis: path.end_deg})

    def check_rest_of_flight(self, path: FlightPath, position_deg: float) -> None:
        """Raise if the microscope or an edit of the range file has come in the way of a flight. It asks nothing."""
        low_deg, high_deg = sorted([path.start_deg, path.end_deg])
        here = self.geometry.positions(path.start) | {path.axis: min(max(position_deg, low_deg), high_deg)}
        rest = positioner_move(self.geometry, self.geometry.pose_of(here), path.end, self.hook_deg)
        if not (self.confirmed.microscope_parked or self.microscope.read_parked()):
            check_receiver(self._confined_router, rest)
        self._watch.check(rest)

    def note_flown(self, path: FlightPath) -> None:
        """Take the positioner to be at the end of a flight."""
        self._note_arrival(path.start, path.end)
        if run_up(self.bench.axes[path.axis].settings, path.start_deg, path.end_deg) is None:
            self._loose_axes.discard(path.axis)

    # Refusals.

    @contextlib.contextmanager
    def refusals(self) -> Iterator[None]:
        """Report a missing route as a fault of the range as it stands."""
        try:
            yield
        except NoRoute as error:
            reading = self.geometry.pose_of(self.bench.positions(POSITIONER))
            theta_deg, phi_deg = self.free_router.direction(reading, self.hook_deg)
            raise MotionFault(
                f"The receiver cannot move on from θ = {theta_deg:z.3f}°, φ = {phi_deg:z.3f}°: {error}",
                remedy=self._way_out(theta_deg, phi_deg),
            ) from None

    def _way_out(self, theta_deg: float, phi_deg: float) -> str:
        """The remedy for a receiver that has no route from where it stands."""
        if not self.geometry.has_hook:
            return (
                "check the range file's zones and travels. Only if the positioner itself is in a zone or walled in, "
                "bring it out by eye with the controller's own software"
            )
        if self.microscope_parked():
            return (
                "check the hook's offset and the range file's zones. Only if the receiver itself is in a zone "
                "or walled in, bring it out by eye with the controller's own software"
            )
        tolerance_deg = self.bench.axes["elevation"].settings.tolerance
        if self._confined_router.zones.directions.containing(theta_deg, phi_deg, margin=-tolerance_deg):
            return (
                "the microscope is not parked and the receiver is outside its window, so park the microscope "
                "by eye, with its joystick or its controller's own software"
            )
        return f"the microscope is not parked, so {use_command('park')} first"

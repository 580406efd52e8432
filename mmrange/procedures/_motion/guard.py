"""The motion guard. Every move passes its `drive`, and every homing its `home`."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping

from mmrange.data._errors import InputError, MotionFault
from mmrange.data._runs.run_file import Point
from mmrange.data._settings.axes import MICROSCOPE, POSITIONER
from mmrange.data._settings.range_file import RangeFile
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control, Operator
from mmrange.procedures._motion.interlocks import check_interlocks
from mmrange.procedures._motion.microscope_state import MicroscopeRecord
from mmrange.procedures._motion.mover import Mover
from mmrange.procedures._motion.obstacles import Move, RememberedObstacles, blocks
from mmrange.procedures._motion.probe_state import ProbeRecord
from mmrange.procedures._motion.questions import Questions
from mmrange.procedures._motion.range_state import RangeState
from mmrange.procedures._motion.range_watch import RangeFileWatch
from mmrange.procedures._motion.router import NoRoute, Pose, Router
from mmrange.procedures._motion.zones import microscope_zones


def note_opening(range_file: RangeFile, memory: RangeState) -> None:
    """Remember what a range file says is fitted, even if it is opened only to look.

    A probe may be landed by hand under a live trace, with no move of ours.
    """
    RememberedObstacles(range_file, memory).take_stock()
    if range_file.settings.probe_on_stage and memory.get("probe", "none") == "none":
        memory.update_if_possible(probe=None)


class Guard:
    """One for each connection to a range. It asks a person wherever its memory and the range file disagree.

    The forbidden arrangements are in `_interlocks`. `_stages` plans the stages' moves, and `_homing` the homing.
    """

    def __init__(self, bench: Bench, operator: Operator, memory: RangeState, control: Control) -> None:
        self.bench = bench
        self.settings = bench.settings
        self.operator = operator
        self.control = control
        self.memory = memory
        self.mover = Mover(bench, memory, control)
        self.probe = ProbeRecord(bench, memory, self.mover)
        self.microscope = MicroscopeRecord(bench, memory, self.mover)
        self.questions = Questions(bench.range_file, operator, self.mover)
        self.microscope_confirmed_parked = False
        """While homing: the operator has seen that the microscope, whose axes are not homed, is parked."""
        self.receiver_confirmed_clear = False
        """While homing: the operator has seen that the receiver, which is not homed, is in its window."""
        self.chip_removed = False
        """While homing: the operator has taken the chip from under a probe that only a hand can lift."""
        self.slack_left: set[str] = set()
        """The axes that had no room to take up their backlash on some move."""
        self._source = bench.range_file.source
        self._watch = RangeFileWatch(bench.range_file)
        self._obstacles = RememberedObstacles(bench.range_file, memory)
        self._hook_deg: float | None = None
        self._commanded: Pose | None = None
        limits = bench.axes["azimuth"].limits()
        self.free_router = Router(self.settings, limits)
        self._confined_router = Router(self.settings, limits, microscope_zones(self.settings))
        self.mover.come_to_rest()
        self._obstacles.take_stock()
        self.probe.take_stock()
        self.microscope.look()

    def drive(
        self,
        start: Mapping[str, float],
        targets: Mapping[str, float],
        speed: float | None = None,
        landing: bool = False,
    ) -> None:
        """Move axes at once, unless that is forbidden. Those turned by hand go first, while the motors stand."""
        self.control.check()
        by_hand = {name: at for name, at in targets.items() if self.settings.by_hand(name)}
        motors = {name: at for name, at in targets.items() if name not in by_hand}
        for part in filter(None, (by_hand, motors)):
            self.check_move(start, part, landing)
            if part.keys() & MICROSCOPE:
                self.microscope.record_leaving()
            if "z" in part:
                self.probe.record_height(start["z"], part["z"])
            self.mover.drive(start, part, speed)
            if "z" in part:
                self.probe.record_height(part["z"], part["z"])
            if part.keys() & MICROSCOPE:
                self.microscope.look()
            start = {**start, **part}

    def check_move(
        self, start: Mapping[str, float], targets: Mapping[str, float], landing: bool = False
    ) -> None:
        move = {name: (start[name], target) for name, target in targets.items()}
        if targets.keys() & POSITIONER:
            end = {**start, **targets}
            move["theta"] = start["elevation"] + self.hook_deg, end["elevation"] + self.hook_deg
            move["phi"] = start["azimuth"], end["azimuth"]
        asked = self.questions.asked
        check_interlocks(self, move, landing)
        self.check_obstacles(move)
        if self.questions.asked > asked:  # whoever went to look may have moved something
            self.mover.verified(start)
            check_interlocks(self, move, landing)

    def check_obstacles(self, move: Move) -> None:
        """Those that the routers do not know: from the rig's other range files, and from edits of this one."""
        self._ask_about_unlisted_obstacles(move)
        self._watch.check(move)  # last, since a question may stand open for hours

    def confirm_obstacles(self, points: Iterable[Point]) -> None:
        """Ask now about the obstacles that a scan's points lie in, and not in the middle of the night."""
        for point in points:
            if not self._obstacles.unlisted():
                return
            if not math.isnan(point.theta_deg):
                theta, phi = point.theta_deg, point.phi_deg
                self._ask_about_unlisted_obstacles({"theta": (theta, theta), "phi": (phi, phi)})

    def home(self, names: list[str], swept: Move) -> None:
        """`swept` is every position that the axes may take. The caller has seen to the interlocks."""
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
            at_m = self.bench.axes["z"].position()
            self.probe.record_height(at_m, at_m)

    @property
    def hook_deg(self) -> float:
        if self._hook_deg is None or self._hook_deg != self.memory.get("hook_deg"):
            raise MotionFault(
                "The hook's offset is not confirmed, so no move is safe", remedy="confirm it first"
            )
        return self._hook_deg

    def confirm_hook(self) -> None:
        """No sensor sees the hook, and anyone may have moved it since the last command, so each one asks."""
        remembered_deg = self.memory.get("hook_deg")
        if self._hook_deg is None or self._hook_deg != remembered_deg:
            offsets = self.settings.hook.offsets
            unlisted = remembered_deg is not None and remembered_deg not in offsets
            lost = remembered_deg is None and "hook_deg" in self.memory
            if unlisted or (lost and len(offsets) == 1):
                self.questions.confirm_hook_is_listed(remembered_deg)
                self._set_hook(None)
            self._set_hook(self.questions.hook_offset(self.memory.get("hook_deg")))
            self.forget_pose()

    def doubt_hook(self) -> None:
        """The receiver has been off its hook."""
        self._set_hook(None)

    def confirm_probe(self) -> None:
        """Ask once whether a probe that the range file does not have is gone. One that was down needs a lift."""
        if not (self.settings.probe_on_stage or self.probe.was_last_down() or self.probe.state() == "none"):
            self.ask_if_probe_is_gone()

    def check_probe_heights(self) -> None:
        """Before the open range file's heights are used to take a probe off its chip."""
        if self.probe.heights_hold():
            return
        if not self.settings.probe_on_stage:
            raise InputError(
                f"A wafer probe may be on the stage, and {self._source} does not tell its heights",
                remedy='lift it with the range file that landed it, or fit a `setup` whose feed is "probe"',
            )
        self.questions.confirm_new_probe_heights()
        self.probe.take_heights()

    def ask_if_probe_is_gone(self) -> bool:
        if not self.questions.probe_is_gone():
            return False
        self.probe.record("none")
        self._obstacles.forget([each for each in self._obstacles.unlisted() if each["with_probe"]])
        return True

    def note_displacement(self, began_m: Mapping[str, float]) -> None:
        """Where the stages stood before a scan moved them. Empty once they are back."""
        if began_m or self.memory.get("displaced_from_m"):
            self.memory.update(displaced_from_m=dict(began_m))

    def displacement(self) -> dict[str, float]:
        """Those places, for the stages that a stopped scan has left elsewhere."""
        began_m = {
            name: at
            for name, at in (self.memory.get("displaced_from_m") or {}).items()
            if name in self.bench.axes
        }
        return {name: began_m[name] for name in self.mover.off_target(began_m, self.bench.positions(began_m))}

    def microscope_parked(self) -> bool:
        """Asks if it was left out along an axis that the range file lacks."""
        if self.microscope.may_be_out_unseen():
            if not self.questions.unlisted_microscope_is_parked():
                return False
            self.microscope.record_parked()
        return self.microscope_confirmed_parked or self.microscope.look()

    @property
    def how_to_park_microscope(self) -> str:
        if not self.microscope.may_be_out_unseen():
            return "first run `mmrange park`"
        lack = "lacks an axis of the microscope" if self.settings.microscope else "has no [microscope]"
        return f"{self._source} {lack}, so park it with a range file that has"

    def check_microscope_is_listed(self) -> None:
        if not self.microscope_parked() and self.microscope.may_be_out_unseen():
            raise InputError(f"The microscope is in the way; {self.how_to_park_microscope}.")

    def router(self) -> Router:
        """For the range as it stands."""
        if self.microscope_parked():
            return self.free_router
        self.check_microscope_is_listed()
        return self._confined_router

    def pose(self) -> Pose:
        """Where the positioner is: the commanded pose if the read-back agrees, and the read-back otherwise."""
        positions = self.bench.positions(POSITIONER)
        if self._commanded is not None and not self.mover.off_target(self._commanded._asdict(), positions):
            return self._commanded
        self.forget_pose()
        self.mover.require_homed(POSITIONER)
        with self.refusals():
            return self.router().snap(Pose(**positions), self.hook_deg)

    def forget_pose(self) -> None:
        self._commanded = None

    def in_microscope_window(self) -> bool:
        with self.refusals():
            pose = self._confined_router.snap(self.pose(), self.hook_deg)
        return not self._confined_router.zone_on_move(pose, pose, self.hook_deg)

    def reaches(self, theta_deg: float, phi_deg: float) -> bool:
        """A point that was measured may be out of reach now: a zone may have been added before a resume."""
        try:
            self.router().route(self.pose(), self.hook_deg, theta_deg, phi_deg)
        except NoRoute:
            return False
        return True

    def go_to(self, theta_deg: float, phi_deg: float, exact: bool = False) -> float:
        """Move the receiver and let it settle. Returns the time that this should have taken."""
        start, router = self.pose(), self.router()
        with self.refusals():
            path = router.route(start, self.hook_deg, theta_deg, phi_deg, exact)
        return self._follow(router, start, path)

    def remount(
        self, hook_deg: float, polarization: str | None, instruction: str, then: tuple[float, float]
    ) -> None:
        """A manual step, at a pose that is safe before and after it, from which `then` (θ, φ) is reached."""
        start, router = self.pose(), self.router()
        with self.refusals():
            path = router.mounting_route(start, self.hook_deg, hook_deg, *then)
        if path:
            self._follow(router, start, path)
        if hook_deg != self.hook_deg:
            at = path[-1] if path else start
            slide = at.elevation + self.hook_deg, at.elevation + hook_deg
            self.check_obstacles({"theta": slide, "phi": (at.azimuth, at.azimuth)})
            self._set_hook(None)  # if the step is interrupted, nobody knows how far it got
        with self.mover.hands_in_the_range():
            self.operator.mount(hook_deg, polarization, instruction)
        self._set_hook(hook_deg)

    def make_way_for_microscope(self) -> None:
        """Bring the receiver into the window in which the microscope may move."""
        assert self.settings.microscope
        self.confirm_hook()
        if self.in_microscope_window():
            return
        window, azimuth = self.settings.microscope, self.pose().azimuth
        theta = sum(window.receiver_theta) / 2
        phis = [azimuth, *([sum(window.receiver_phi) / 2] if window.receiver_phi else []), *range(0, 360, 5)]
        zones = self._confined_router.zones
        phi = next(
            (
                p
                for p in phis
                if self.free_router.azimuths(p, azimuth) and not zones.touched(theta, p, theta, p)
            ),
            None,
        )
        hooks = [
            h
            for h in (self.hook_deg, *sorted(self.settings.hook.offsets, key=abs))
            if self.free_router.reaches(theta, h)
        ]
        if phi is None or not hooks:
            raise InputError(
                "The receiver can reach no part of the window `microscope.receiver_theta` in "
                f"{self.bench.range_file.source}",
                remedy="correct that window",
            )
        if hooks[0] != self.hook_deg:
            self.remount(hooks[0], None, f"Set the hook to {hooks[0]:g}°", (theta, phi))
        self.go_to(theta, phi)

    def readback(self) -> dict[str, float]:
        """The positioner's reported position, which must still be the commanded one."""
        assert self._commanded is not None
        return self.mover.verified(self._commanded._asdict())

    @contextlib.contextmanager
    def refusals(self) -> Iterator[None]:
        """Report a missing route as a fault of the range as it stands."""
        try:
            yield
        except NoRoute as error:
            at = self.bench.positions(POSITIONER)
            theta_deg, phi_deg = at["elevation"] + self.hook_deg, at["azimuth"]
            tolerance_deg = self.settings.axes.elevation.tolerance
            if self.microscope_parked():
                remedy = (
                    "check the hook's offset and the range file's zones. Only if the receiver itself is in a zone "
                    "or walled in, bring it out by eye with the controller's own software"
                )
            elif self._confined_router.zones.touched(theta_deg, phi_deg, theta_deg, phi_deg, -tolerance_deg):
                remedy = (
                    "the microscope is not parked and the receiver is outside its window, so park the microscope "
                    "by eye, with its joystick or its controller's own software"
                )
            else:
                remedy = "the microscope is not parked, so run `mmrange park` first"
            raise MotionFault(
                f"The receiver cannot move on from θ = {theta_deg:z.3f}°, φ = {phi_deg:z.3f}°: {error}",
                remedy=remedy,
            ) from None

    def _ask_about_unlisted_obstacles(self, move: Move) -> None:
        for obstacle in self._obstacles.unlisted():
            if blocks(obstacle, move):
                self.questions.confirm_removed(obstacle)
                self._obstacles.forget([obstacle])

    def _return_within_limits(self, names: list[str]) -> None:
        """A homing switch may lie outside the travel. The way back is part of the path that was checked."""
        start = self.bench.positions(names)
        targets = {}
        for name, at in start.items():
            low, high = self.settings.limits(name)
            if name == "z" and self.settings.probe and self.probe.state() != "none":
                low = max(low, self.settings.probe.clear_height)
            if not low <= at <= high:
                targets[name] = min(max(at, low), high)
        if "z" in targets:
            self.probe.record_height(start["z"], targets["z"])
        self.mover.drive(start, targets)

    def _set_hook(self, hook_deg: float | None) -> None:
        self._hook_deg = hook_deg
        self.memory.update(hook_deg=hook_deg)

    def _follow(self, router: Router, start: Pose, path: list[Pose]) -> float:
        # On the first move, an axis that stands near its target has yet to be sent there.
        if (first := self._commanded is None) and not self.microscope_confirmed_parked:
            self.mover.require_homed(MICROSCOPE)
        path, slack = router.with_backlash(start, path or [start] * first, self.hook_deg, first)
        self.slack_left |= slack
        here, moved = start, set[str]()
        for end in path:
            targets = {name: to for name, to in end._asdict().items() if first or to != getattr(here, name)}
            self._commanded, first = None, False
            self.drive(here._asdict(), targets)
            self._commanded = here = end
            moved |= targets.keys()
        self.mover.settle(moved)
        return router.travel_time_s(start, path)

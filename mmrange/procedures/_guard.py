"""The motion guard for the receiver, and its interlock with the microscope."""

import contextlib
from collections.abc import Iterator, Mapping

from mmrange.data._axis_settings import MICROSCOPE, POSITIONER
from mmrange.data._errors import InputError, MotionFault
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control, Operator
from mmrange.procedures._mover import Mover
from mmrange.procedures._probe_state import ProbeRecord
from mmrange.procedures._range_state import Memory
from mmrange.procedures._router import NoRoute, Pose, Router
from mmrange.procedures._zones import microscope_zones


class Guard:
    """One for each connection to a range. The stages' rules are in `_stages`, and those of homing in `_homing`."""

    def __init__(self, bench: Bench, operator: Operator, memory: Memory, control: Control) -> None:
        self.bench = bench
        self.settings = bench.settings
        self.operator = operator
        self.control = control
        self.mover = Mover(bench, memory, control)
        self.probe = ProbeRecord(bench, memory, self.mover)
        self.microscope_vouched_for = False
        """The operator has seen that the microscope, whose axes are not homed, is parked."""
        self.slack_left: set[str] = set()
        """The axes that had no room to take up their backlash on some move."""
        self._memory = memory
        self._hook_deg: float | None = None
        self._commanded: Pose | None = None
        limits = bench.axes["azimuth"].limits()
        self.free_router = Router(self.settings, limits)
        self._confined_router = Router(self.settings, limits, microscope_zones(self.settings))
        self.mover.come_to_rest()

    @property
    def hook_deg(self) -> float:
        if self._hook_deg is None:
            raise MotionFault("The hook's offset is not confirmed, so no move is safe; confirm it first.")
        return self._hook_deg

    def confirm_hook(self) -> None:
        """No sensor sees the hook, and anyone may have moved it since the last command, so each one asks."""
        if self._hook_deg is not None:
            return
        offsets = self.settings.hook.offsets
        with self.mover.hands_in_the_range():
            hook_deg = (
                offsets[0]
                if len(offsets) == 1
                else self.operator.report_hook(offsets, self._memory.get("hook_deg"))
            )
        if hook_deg not in offsets:
            raise InputError(f"The hook has no {hook_deg:g}° position; read its offset again.")
        self._set_hook(hook_deg)

    def note_displacement(self, began_m: Mapping[str, float]) -> None:
        """Where the stages stood before a scan moved them. Empty once they are back."""
        if began_m or self._memory.get("displaced_from_m"):
            self._memory.update(displaced_from_m=dict(began_m))

    def displacement(self) -> dict[str, float]:
        """Those places, for the stages that a stopped scan has left elsewhere."""
        began_m = {
            name: at
            for name, at in (self._memory.get("displaced_from_m") or {}).items()
            if name in self.bench.axes
        }
        return {name: began_m[name] for name in self.mover.off_target(began_m, self.bench.positions(began_m))}

    def microscope_parked(self) -> bool:
        """Read afresh each time, since the microscope has a joystick of its own."""
        if self.settings.microscope is None or self.microscope_vouched_for:
            return True
        parked = self.settings.microscope.position("parked")
        return not self.mover.off_target(parked, self.bench.positions(parked))

    def router(self) -> Router:
        """For the range as it stands."""
        return self.free_router if self.microscope_parked() else self._confined_router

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
        if hook_deg != self._hook_deg:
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
                f"The receiver can reach no part of the window `microscope.receiver_theta` in "
                f"{self.bench.range_file.source}; correct that window."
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
            remedy = (
                "check the hook's offset and the range file's zones. Only if the receiver itself is "
                "in a zone or walled "
                "in, bring it out by eye with the controller's own software"
                if self.microscope_parked()
                else "the microscope is not parked, so run `mmrange park` first"
            )
            raise MotionFault(
                f"The receiver cannot move on from θ = {at['elevation'] + self.hook_deg:z.3f}°, "
                f"φ = {at['azimuth']:z.3f}°: {error}; {remedy}."
            ) from None

    def _set_hook(self, hook_deg: float | None) -> None:
        self._hook_deg = hook_deg
        self._memory.update(hook_deg=hook_deg)

    def _follow(self, router: Router, start: Pose, path: list[Pose]) -> float:
        # On the first move, an axis that stands near its target has yet to be sent there.
        if (first := self._commanded is None) and not self.microscope_vouched_for:
            self.mover.require_homed(MICROSCOPE)
        path, slack = router.with_backlash(start, path or [start] * first, self.hook_deg, first)
        self.slack_left |= slack
        here, moved = start, set[str]()
        for end in path:
            if zone := router.zone_on_move(here, end, self.hook_deg):
                raise MotionFault(
                    f"A planned move would enter {zone!r}, so it was not made; report this as a bug."
                )
            targets = {name: to for name, to in end._asdict().items() if first or to != getattr(here, name)}
            self._commanded, first = None, False
            self.mover.drive(here._asdict(), targets)
            self._commanded = here = end
            moved |= targets.keys()
        self.mover.settle(moved)
        return router.travel_time_s(start, path)

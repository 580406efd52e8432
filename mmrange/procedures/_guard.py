"""The motion guard. Every move of every axis goes through it."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Literal

from mmrange.data._errors import InputError, InstrumentFault, MotionFault
from mmrange.drivers._axis import AxisGroup, move_time_s
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control, Operator
from mmrange.procedures._range_state import Memory
from mmrange.procedures._router import NoRoute, Pose, Router

ProbeState = Literal["none", "lifted", "landed", "unknown"]

_POLL_S = (0.01, 0.25)  # near the expected arrival, and before it


class Guard:
    def __init__(self, bench: Bench, memory: Memory, control: Control) -> None:
        self._bench = bench
        self._settings = bench.range_file.settings
        self._memory = memory
        self._control = control
        self._hook_deg: float | None = None
        self._commanded: Pose | None = None
        self._locked = False
        self.router = Router(self._settings, bench.axes["azimuth"].limits())

    @property
    def hook_deg(self) -> float:
        if self._hook_deg is None:
            raise MotionFault("The hook's offset is not confirmed, so no move is safe; confirm it first.")
        return self._hook_deg

    def confirm_hook(self, operator: Operator) -> None:
        """No sensor sees the hook, and anyone may have moved it since the last run, so always ask."""
        self._require_homed(self._bench.positioner)
        if any(axis.is_moving() for axis in self._bench.positioner.axes.values()):  # a killed program's move
            self.halt()
            self._control.wait(self._bench.clock, max(a.settings.settle for a in self._bench.axes.values()))
        offsets, self._hook_deg = self._settings.hook.offsets, None
        with self._hands_in_the_range():
            hook_deg = (
                offsets[0]
                if len(offsets) == 1
                else operator.report_hook(offsets, self._memory.get("hook_deg"))
            )
        if hook_deg not in offsets:
            raise InputError(f"The hook has no {hook_deg:g}° position; read its offset again.")
        self._set_hook(hook_deg)

    def pose(self) -> Pose:
        """Where the positioner is: the commanded pose if the read-back agrees, and the read-back otherwise."""
        positions = self._bench.positioner.positions()
        if self._commanded is not None and not self._off_target(self._commanded._asdict(), positions):
            return self._commanded
        self._commanded = None
        with self.refusals():
            return self.router.snap(Pose(**positions), self.hook_deg)

    def go_to(self, theta_deg: float, phi_deg: float) -> float:
        """Move the receiver and let it settle. Returns the time that this should have taken."""
        start = self.pose()
        with self.refusals():
            path = self.router.route(start, self.hook_deg, theta_deg, phi_deg)
        return self._follow(start, path)

    def remount(
        self,
        operator: Operator,
        hook_deg: float,
        polarization: str,
        instruction: str,
        then: tuple[float, float],
    ) -> None:
        """A manual step, at a pose that is safe before and after it, from which `then` (θ, φ) is reached."""
        start = self.pose()
        with self.refusals():
            path = self.router.mounting_route(start, self.hook_deg, hook_deg, *then)
        if path:
            self._follow(start, path)
        if hook_deg != self._hook_deg:
            self._set_hook(None)  # if the step is interrupted, nobody knows how far it got
        with self._hands_in_the_range():
            operator.mount(hook_deg, polarization, instruction)
        self._set_hook(hook_deg)

    def readback(self) -> dict[str, float]:
        """The positioner's reported position, which must still be the commanded one."""
        assert self._commanded is not None
        return self._verified(self._bench.positioner, self._commanded._asdict())

    def probe_state(self) -> ProbeState:
        stored = self._memory.get("probe")
        if stored in ("landed", "unknown"):  # whatever the range file now says of the feed
            return "landed" if stored == "landed" else "unknown"
        if self._settings.feed == "waveguide":
            return "none"
        # "Lifted" holds only where it was recorded: anything else may have lowered the stage since.
        at, stage = self._memory.get("probe_at_m"), self._bench.stage
        known = stored == "lifted" and isinstance(at, dict) and at.keys() == stage.axes.keys()
        if known and all(axis.is_homed() for axis in stage.axes.values()):
            return "unknown" if self._off_target(at, stage.positions()) else "lifted"
        return "unknown"

    def record_probe(self, state: ProbeState) -> None:
        self._memory.update(probe=state, probe_at_m=self._bench.stage.positions())

    def move_stage(self, targets_m: Mapping[str, float]) -> None:
        """The probe rides on the stage and the chip does not, so the stage moves only if no probe can be down."""
        stage, state = self._bench.stage, self.probe_state()
        if state not in ("none", "lifted"):
            raise InputError(
                f"The wafer probe's state is {state}, so moving the stage could destroy probe and chip; "
                "lift the probe first."
            )
        for name, target in targets_m.items():
            if name not in stage.axes:
                raise InputError(
                    f"{self._bench.range_file.source} has no stage axis {name!r}; add [axes.{name}]."
                )
            axis = stage.axes[name]
            assert axis.settings.travel is not None
            low, high = axis.settings.travel
            if not low <= target <= high:
                raise InputError(
                    f"{name} = {axis.describe(target)} is beyond the stage's travel; "
                    f"stay within {axis.describe(low)} to {axis.describe(high)}."
                )
        self._require_homed(stage)
        start = stage.positions()
        if state == "lifted" and targets_m.get("z", start.get("z", 0)) < start.get("z", 0) - 1e-6:
            raise InputError("Lowering the stage could land the probe; keep z where it is, or raise it.")
        self._drive(stage, start, targets_m)
        self._control.wait(self._bench.clock, max(stage.axes[name].settings.settle for name in targets_m))
        if state == "lifted":
            self.record_probe(state)

    def halt(self) -> list[str]:
        """Stop every axis. Returns the faults of controllers that could not be told."""
        self._commanded = None
        failures = []
        for controller in self._bench.controllers.values():
            try:
                controller.stop()
            except InstrumentFault as fault:
                failures.append(str(fault))
        return failures

    @contextlib.contextmanager
    def refusals(self) -> Iterator[None]:
        """Report a missing route as a fault of the range as it stands."""
        try:
            yield
        except NoRoute as error:
            at = self._bench.positioner.positions()
            raise MotionFault(
                f"The receiver cannot move on from θ = {at['elevation'] + self.hook_deg:.3f}°, "
                f"φ = {at['azimuth']:.3f}°: {error}; check the hook's offset, and if it is right, bring the "
                "receiver into the clear with the controller's own software."
            ) from None

    @contextlib.contextmanager
    def _hands_in_the_range(self) -> Iterator[None]:
        self._locked = True
        try:
            yield
        finally:
            self._locked = False
        self._control.check()

    def _set_hook(self, hook_deg: float | None) -> None:
        self._hook_deg = hook_deg
        self._memory.update(hook_deg=hook_deg)

    def _require_homed(self, group: AxisGroup) -> None:
        for axis in group.axes.values():
            if not axis.is_homed():
                raise MotionFault(
                    f"The {axis.name} axis is not referenced, or its servo is off, so its position is unknown; "
                    "home it with the controller's own software."
                )

    def _follow(self, start: Pose, path: list[Pose]) -> float:
        axes, here = self._bench.positioner.axes, start
        if self._commanded is None:  # an axis that stands near its target has yet to be sent there
            path = path or [start]
        moved: set[str] = set()
        for end in path:
            if zone := self.router.zone_on_move(here, end, self.hook_deg):
                raise MotionFault(
                    f"A planned move would enter {zone!r}, so it was not made; report this as a bug."
                )
            targets = {
                name: target
                for name, target in end._asdict().items()
                if self._commanded is None or target != getattr(here, name)
            }
            self._drive(self._bench.positioner, here._asdict(), targets)
            self._commanded = here = end
            moved |= targets.keys()
        self._control.wait(
            self._bench.clock, max((axes[name].settings.settle for name in moved), default=0.0)
        )
        return self.router.travel_time_s(start, path)

    def _drive(self, group: AxisGroup, start: Mapping[str, float], targets: Mapping[str, float]) -> None:
        if self._locked:
            raise MotionFault("Motion is locked while a manual step is open; finish the step first.")
        self._control.check()
        clock = self._bench.clock
        expected_s = max(
            move_time_s(group.axes[name].settings, t - start[name]) for name, t in targets.items()
        )
        try:
            group.start_move(targets)
            began = clock.now()
            while moving := [name for name in targets if group.axes[name].is_moving()]:
                elapsed_s = clock.now() - began
                if elapsed_s > 2 * expected_s + 5:
                    raise MotionFault(
                        f"The {moving[0]} axis has not arrived after {elapsed_s:.0f} s; look for an obstacle, "
                        "and check its speed and acceleration in the range file."
                    )
                self._control.wait(clock, min(max(expected_s - elapsed_s + 1e-6, _POLL_S[0]), _POLL_S[1]))
            self._verified(group, targets)
        except BaseException as error:
            if failures := self.halt():
                raise MotionFault(
                    f"The axes may still be moving: use the emergency stop. {failures[0]}"
                ) from error
            raise

    def _off_target(self, targets: Mapping[str, float], positions: Mapping[str, float]) -> list[str]:
        axes = self._bench.axes
        return [
            name for name in targets if abs(positions[name] - targets[name]) > axes[name].settings.tolerance
        ]

    def _verified(self, group: AxisGroup, targets: Mapping[str, float]) -> dict[str, float]:
        positions = {name: group.axes[name].position() for name in targets}
        for name in self._off_target(targets, positions):
            axis = group.axes[name]
            raise MotionFault(
                f"The {name} axis is at {axis.describe(positions[name])} in place of {axis.describe(targets[name])}; "
                f"look for an obstacle or a slipping drive, or raise `axes.{name}.tolerance`."
            )
        return positions

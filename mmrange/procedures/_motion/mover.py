"""Commanding axes and watching them arrive. It judges no path: only the guard may use it to move."""

import contextlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping

from mmrange.data._errors import MmrangeError, MotionFault, explanation_of
from mmrange.data._wording import worded
from mmrange.drivers._axis import move_time_s
from mmrange.drivers._base import Controller
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control
from mmrange.procedures._motion.addresses import hardware_name
from mmrange.procedures._motion.range_state import RangeState

ANY_CHANNEL = "*"
"""Among the remembered spans, it stands for every channel that has none of its own."""
# Seconds between polls: once arrival is due, and before. A fault on one of several axes must stop the others soon.
_POLLS_FOR_ONE, _POLLS_FOR_SEVERAL, _POLLS_FOR_HOMING = (0.01, 2.0), (0.01, 0.25), (0.25, 0.25)


def halt_failed(error: BaseException) -> bool:
    """Whether an error says that a controller could not be told to halt, so that an axis may still be moving."""
    return getattr(error, "halt_failed", False)


def _mark_halt_failed(error: BaseException) -> None:
    error.halt_failed = True  # type: ignore[attr-defined]  # it may be of any type, like KeyboardInterrupt


class Mover:
    def __init__(self, bench: Bench, memory: RangeState, control: Control) -> None:
        self._bench = bench
        self._axes = bench.axes
        self._memory = memory
        self._control = control
        self._locked = False

    def is_homed(self, name: str) -> bool:
        """For a controller that cannot tell, we must have homed the axis, and it must be where we left it.

        A simulated range starts homed.
        """
        axis = self._axes[name]
        homed = axis.controller.is_homed(axis.channel)
        if axis.controller.knows_if_homed:
            return homed
        spans = self._spans()
        span = spans.get(self._channel(name), spans.get(ANY_CHANNEL, self._bench.simulated))
        if homed and isinstance(span, list):
            slack = 5 * axis.settings.tolerance
            at = axis.position()
            # After an interrupted move, a count of zero is far more likely a restart than where it stopped.
            restarted = span[0] < span[1] and abs(at - axis.settings.offset) <= slack
            homed = span[0] - slack <= at <= span[1] + slack and not restarted
        if not homed:
            self._record({name: False})
        return homed and bool(span)

    def require_homed(self, names: Iterable[str]) -> None:
        if lost := [name for name in self._bench.present(names) if not self.is_homed(name)]:
            raise MotionFault(
                f"The position of {', '.join(lost)} is unknown: the axis is not homed, has lost its "
                "position, or has its motor off",
                remedy="run `mmrange home`",
            )

    def come_to_rest(self) -> None:
        """A program that was killed may have left a move or a homing run under way."""
        motors = self._bench.settings.homing_order
        homed = [name for name in motors if self.is_homed(name)]
        if len(homed) < len(motors) or any(self._axes[name].is_moving() for name in homed):
            with self._halting():
                self.halt_or_fail()
                self._wait_while(lambda: [name for name in homed if self._axes[name].is_moving()], 0.0, 10.0)
                self.settle(homed)

    def drive(
        self, start: Mapping[str, float], targets: Mapping[str, float], speed: float | None = None
    ) -> None:
        """The axes are not coordinated. Those turned by hand go first, while every motor stands still."""
        self._check_free()
        by_hand = {name: target for name, target in targets.items() if self._bench.settings.by_hand(name)}
        motors = {name: target for name, target in targets.items() if name not in by_hand}
        with self.hands_in_the_range():
            self._start(by_hand, speed)
        if not motors:
            return
        expected_s = max(
            move_time_s(self._axes[name].settings, t - start[name], speed) for name, t in motors.items()
        )
        self._record({name: sorted([start[name], target]) for name, target in motors.items()})
        with self._halting():
            self._start(motors, speed)
            self._wait_while(
                lambda: self._moving(motors),
                expected_s,
                2 * expected_s + 5,
                _POLLS_FOR_SEVERAL if len(motors) > 1 or self._control.on_move else _POLLS_FOR_ONE,
            )
            self.verified(motors)
        self._record({name: [target, target] for name, target in motors.items()})

    def home(self, names: list[str]) -> None:
        """One axis, or all those of a controller that homes them together."""
        self._check_free()
        axes = [self._axes[name] for name in names]
        controller = axes[0].controller
        # Controllers home more slowly than they move, and search back and forth.
        spans = [(axis.settings, axis.settings.travel or (0, 360)) for axis in axes]
        limit_s = 120 + 10 * sum(move_time_s(settings, high - low) for settings, (low, high) in spans)
        self._record(dict.fromkeys(names, False))
        with self._halting():
            controller.start_homing({axis.channel: axis.homing_direction() for axis in axes})
            self._wait_while(
                lambda: [a.name for a in axes if controller.is_homing(a.channel)],
                0.0,
                limit_s,
                _POLLS_FOR_HOMING,
            )
            for axis in axes:
                if not controller.is_homed(axis.channel):
                    raise MotionFault(
                        f"The {axis.name} axis did not find its switch",
                        remedy="check it and the axis's `home`",
                    )
        self._record({axis.name: [axis.position()] * 2 for axis in axes})

    def settle(self, names: Iterable[str]) -> None:
        self._control.wait(
            self._bench.clock, max((self._axes[name].settings.settle for name in names), default=0.0)
        )

    def halt(self) -> list[Exception]:
        """Stop every axis. Returns the faults of the controllers that could not be told."""
        failures = []
        # Reopening a dead link takes seconds, which the others must not wait for.
        for controller in sorted(self._bench.controllers.values(), key=lambda c: not c.connection.is_open):
            try:
                controller.stop()
            except Exception as fault:  # not even a bug in one driver may leave the others running
                failures.append(fault)
        return failures

    def halt_or_fail(self) -> None:
        """Stop every axis, and call for the emergency stop if a controller cannot be told."""
        if failures := self.halt():
            fault = MotionFault(
                f"The axes may still be moving: use the emergency stop. {explanation_of(failures[0]).message}",
                instrument=getattr(failures[0], "instrument", None),
            )
            _mark_halt_failed(fault)
            raise fault

    def halt_after(self, error: BaseException) -> None:
        """Stop every axis because of an error. If a controller cannot be told, the error says so, once."""
        failures = self.halt()
        if not failures or halt_failed(error):
            return
        cause = explanation_of(failures[0]).message
        note = f"Not every controller could be told to halt, so look at the axes. {cause}"
        error.add_note(note if isinstance(error, MmrangeError) else worded(note))
        _mark_halt_failed(error)

    def off_target(self, targets: Mapping[str, float], positions: Mapping[str, float]) -> list[str]:
        return [
            name
            for name in targets
            if abs(positions[name] - targets[name]) > self._axes[name].settings.tolerance
        ]

    def verified(self, targets: Mapping[str, float]) -> dict[str, float]:
        """The reported positions, which must be the commanded ones."""
        positions = self._bench.positions(targets)
        for name in self.off_target(targets, positions):
            self.require_homed([name])
            axis = self._axes[name]
            raise MotionFault(
                f"The {name} axis is at {axis.describe(positions[name])} in place of "
                f"{axis.describe(targets[name])}",
                remedy="look for an obstacle, a slipping drive or a joystick, and check "
                f"`axes.{name}.tolerance`",
            )
        return positions

    @contextlib.contextmanager
    def hands_in_the_range(self) -> Iterator[None]:
        self._locked = True
        try:
            yield
        finally:
            self._locked = False
        self._control.check()

    def _moving(self, names: Collection[str]) -> list[str]:
        moving = [name for name in names if self._axes[name].is_moving()]
        if self._control.on_move:
            self._control.on_move(self._bench.positions(names))
        return moving

    def _check_free(self) -> None:
        if self._locked:
            raise MotionFault("Motion is locked while a manual step is open", remedy="finish the step first")
        self._control.check()

    def _start(self, targets: Mapping[str, float], speed: float | None) -> None:
        moves: dict[Controller, tuple[dict[str, float], dict[str, float]]] = {}
        for name, target in targets.items():
            axis = self._axes[name]
            readings, rates = moves.setdefault(axis.controller, ({}, {}))
            readings[axis.channel] = axis.to_reading(target)
            rates[axis.channel] = axis.to_rate(speed or axis.settings.speed)
        for controller, (readings, rates) in moves.items():
            controller.start_move(readings, rates)

    def _wait_while(
        self,
        busy: Callable[[], list[str]],
        expected_s: float,
        limit_s: float,
        polls_s: tuple[float, float] = _POLLS_FOR_ONE,
    ) -> None:
        clock = self._bench.clock
        began = clock.now()
        while True:
            self._control.wait(
                clock, min(max(expected_s - (clock.now() - began) + 1e-6, polls_s[0]), polls_s[1])
            )
            if not (names := busy()):
                return
            if (elapsed_s := clock.now() - began) > limit_s:
                raise MotionFault(
                    f"The {names[0]} axis has not arrived after {elapsed_s:.0f} s",
                    remedy="look for an obstacle, and check its speed and acceleration in the range file",
                )

    @contextlib.contextmanager
    def _halting(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.halt_or_fail()
            raise

    def _channel(self, name: str) -> str:
        """Another range file may give the same motor another name."""
        axis = self._axes[name]
        return (
            f"{hardware_name(self._bench.settings, f'controllers.{axis.settings.controller}')} {axis.channel}"
        )

    def _spans(self) -> dict[str, list[float] | bool]:
        spans = self._memory.get("homed_spans")
        return spans if isinstance(spans, dict) else {}

    def _record(self, spans: Mapping[str, list[float] | bool]) -> None:
        """Where each axis must be found if nothing but our last command has moved it, or False if it is lost."""
        needed = {
            self._channel(name): span
            for name, span in spans.items()
            if not self._axes[name].controller.knows_if_homed
        }
        if needed:
            self._memory.update(homed_spans=self._spans() | needed)

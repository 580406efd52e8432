"""Commanding axes and watching them arrive. It judges no path: only the guard may use it to move."""

import contextlib
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Literal, NamedTuple

from mmrange.data._errors import InstrumentFault, MmrangeError, MotionFault, explanation_of
from mmrange.data._wording import use_command, worded
from mmrange.drivers._axis import Axis, move_time_s
from mmrange.drivers._base import Controller
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control
from mmrange.procedures._motion.addresses import hardware_name
from mmrange.procedures._motion.range_state import NEVER_RECORDED, UNKNOWN, Missing, RangeState, Span


class _Polling(NamedTuple):
    """The seconds between two polls of a controller."""

    when_due_s: float
    until_due_s: float


_SELDOM = _Polling(when_due_s=0.01, until_due_s=2.0)
_OFTEN = _Polling(when_due_s=0.01, until_due_s=0.25)
"""For several axes, since a fault on one must stop the others soon, and for a move that someone watches."""
_WHILE_HOMING = _Polling(when_due_s=0.25, until_due_s=0.25)


def halt_failed(error: BaseException) -> bool:
    """Whether an error says that a controller could not be told to halt, so that an axis may still be moving."""
    return getattr(error, "halt_failed", False)


def _mark_halt_failed(error: BaseException) -> None:
    error.halt_failed = True  # type: ignore[attr-defined]  # it may be of any type, like KeyboardInterrupt


class Mover:
    """Moves, homes and halts axes, and knows which of them are homed."""

    def __init__(self, bench: Bench, range_state: RangeState, control: Control) -> None:
        self._bench = bench
        self._axes = bench.axes
        self._range_state = range_state
        self._control = control
        self._locked = False
        self._in_flight = False

    def is_homed(self, name: str) -> bool:
        """Whether an axis's position is known.

        If its controller cannot tell, we must have homed the axis, and it must be where we left it. A simulated
        range starts homed.
        """
        axis = self._axes[name]
        homed = axis.controller.is_homed(axis.channel)
        if axis.controller.knows_if_homed:
            return homed
        span = self._range_state.homed_span(self._channel_name(name))
        if homed and isinstance(span, Span):
            homed = _is_where_it_was_left(axis, span)
        if not homed:
            self._record_spans({name: UNKNOWN})
            return False
        if span is NEVER_RECORDED:
            return self._bench.simulated
        return span is not UNKNOWN

    def all_homed(self, names: Iterable[str]) -> bool:
        """Whether those of the axes that the range has are homed."""
        return all(self.is_homed(name) for name in self._bench.present(names))

    def require_homed(self, names: Iterable[str]) -> None:
        lost = [name for name in self._bench.present(names) if not self.is_homed(name)]
        if lost:
            raise MotionFault(
                f"The position of {', '.join(lost)} is unknown: the axis is not homed, has lost its "
                "position, or has its motor off",
                remedy=use_command("home"),
                instrument=self._controller_key(lost[0]),
            )

    def come_to_rest(self) -> None:
        """Halt any move or homing that a killed program has left under way, and wait until the axes stand."""
        motors = self._bench.settings.homing_order
        homed = [name for name in motors if self.is_homed(name)]

        def moving() -> list[str]:
            return [name for name in homed if self._axes[name].is_moving()]

        if len(homed) < len(motors) or any(self._axes[name].is_moving() for name in homed):
            with self._halting_on_error():
                self.halt_or_fail()
                self._wait_while(moving, expected_s=0.0, limit_s=10.0, polling=_SELDOM)
                self.settle(homed)
        with contextlib.suppress(MotionFault):  # every move sets its own speed anyway
            self._restore_speeds(motors)

    def turn_by_hand(self, targets: Mapping[str, float]) -> None:
        """Have the operator move axes that have no motor. Every motor stands still meanwhile."""
        self._check_free()
        with self.hands_in_the_range():
            self._start(targets, speed=None)

    def drive(
        self, start: Mapping[str, float], targets: Mapping[str, float], speed: float | None = None
    ) -> None:
        """Move motorised axes at once, and wait until they have arrived. They are not coordinated."""
        self._check_free()
        if not targets:
            return
        expected_s = max(
            move_time_s(self._axes[name].settings, target - start[name], speed)
            for name, target in targets.items()
        )
        polling = _OFTEN if len(targets) > 1 or self._control.on_move else _SELDOM
        with self._under_way(start, targets, speed):
            self._wait_while(lambda: self._poll_move(targets), expected_s, 2 * expected_s + 5, polling)

    @contextlib.contextmanager
    def reserved_for_flight(self) -> Iterator[None]:
        """Within the block, refuse every move but the flight's own, and every manual step."""
        self._check_free()
        self._in_flight = True
        try:
            yield
        finally:
            self._in_flight = False

    @contextlib.contextmanager
    def flying(self, name: str, start: float, target: float, speed: float) -> Iterator[None]:
        """Start the move of a flight. The block must watch it until it has arrived. The axis gets its speed back."""
        assert self._in_flight
        self._control.check()
        self._range_state.note_slowed_channels({*self._range_state.slowed_channels, self._channel_name(name)})
        try:
            with self._under_way({name: start}, {name: target}, speed):
                yield
        except Exception as error:
            link_is_dead = (
                isinstance(error, InstrumentFault)
                and not isinstance(error, MotionFault)
                and error.instrument == self._controller_key(name)
            )
            if not (link_is_dead or halt_failed(error)):
                self._restore_speed_after_braking(name, speed)
            raise
        self._restore_speeds([name])

    @contextlib.contextmanager
    def _under_way(
        self, start: Mapping[str, float], targets: Mapping[str, float], speed: float | None
    ) -> Iterator[None]:
        """Start a move, for whose end the block waits. Any error halts it."""
        self._record_spans({name: Span.between(start[name], target) for name, target in targets.items()})
        with self._halting_on_error():
            self._start(targets, speed)
            yield
            self.verified(targets)
        self._record_spans({name: Span(target, target) for name, target in targets.items()})

    def _restore_speed_after_braking(self, name: str, speed: float) -> None:
        """Wait for rest first, even after a Stop, since a controller may apply a new speed to the move in hand."""
        axis = self._axes[name]
        clock = self._bench.clock
        limit_s = clock.now() + 2 * speed / axis.settings.acceleration + 0.5
        with contextlib.suppress(InstrumentFault):  # the error that ended the flight is the one to report
            while axis.is_moving():
                if clock.now() > limit_s:
                    return
                clock.wait(_SELDOM.when_due_s, threading.Event())
            self._restore_speeds([name])

    def _restore_speeds(self, names: Iterable[str]) -> None:
        """Give axes at rest their own speeds, if a flight has slowed them. A joystick or a homing may use those."""
        for name in names:
            slowed = set(self._range_state.slowed_channels)
            if slowed and self._channel_name(name) in slowed:
                axis = self._axes[name]
                axis.controller.set_speed(axis.channel, axis.to_rate(axis.settings.speed))
                self._range_state.note_slowed_channels(slowed - {self._channel_name(name)})

    def home(self, names: list[str]) -> None:
        """Home one axis, or all those of a controller that homes them together."""
        self._check_free()
        axes = [self._axes[name] for name in names]
        controller = axes[0].controller

        def homing() -> list[str]:
            return [axis.name for axis in axes if controller.is_homing(axis.channel)]

        # Controllers home more slowly than they move, and search back and forth.
        limit_s = 120 + 10 * sum(_whole_travel_time_s(axis) for axis in axes)
        self._record_spans(dict.fromkeys(names, UNKNOWN))
        if {"x", "y"} & set(names):
            self._range_state.record_sideways_homing()
        with self._halting_on_error():
            with contextlib.suppress(MotionFault):  # a controller in a fault may refuse all but homing
                self._restore_speeds(names)
            controller.start_homing({axis.channel: axis.homing_direction() for axis in axes})
            self._wait_while(homing, expected_s=0.0, limit_s=limit_s, polling=_WHILE_HOMING)
            for axis in axes:
                if not controller.is_homed(axis.channel):
                    raise MotionFault(
                        f"The {axis.name} axis did not find its switch",
                        remedy="check it and the axis's `home`",
                        key=f"axes.{axis.name}.home",
                        instrument=self._controller_key(axis.name),
                    )
        positions = {axis.name: axis.position() for axis in axes}
        self._record_spans({name: Span(position, position) for name, position in positions.items()})

    def settle(self, names: Iterable[str]) -> None:
        """Wait for as long as the slowest of the axes takes to settle."""
        settle_s = max((self._axes[name].settings.settle for name in names), default=0.0)
        self._control.wait(self._bench.clock, settle_s)

    def halt(self) -> list[Exception]:
        """Stop every axis. Returns the faults of the controllers that could not be told."""
        failures = []
        # Reopening a dead link takes seconds, which the others must not wait for.
        controllers = self._bench.controllers.values()
        for controller in sorted(controllers, key=lambda controller: not controller.connection.is_open):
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

    def off_target(
        self, targets: Mapping[str, float], positions: Mapping[str, float], tolerances: int = 1
    ) -> list[str]:
        """The axes whose positions are further from their targets than so many times their tolerance."""
        return [
            name
            for name in targets
            if abs(positions[name] - targets[name]) > tolerances * self._axes[name].settings.tolerance
        ]

    def is_at(self, targets: Mapping[str, float]) -> bool:
        """Whether the axes report these positions now."""
        return not self.off_target(targets, self._bench.positions(targets))

    def verified(self, targets: Mapping[str, float], tolerances: int = 1) -> dict[str, float]:
        """The reported positions, which must be the commanded ones. An earlier reading needs two `tolerances`."""
        positions = self._bench.positions(targets)
        astray = self.off_target(targets, positions, tolerances)
        if not astray:
            return positions
        name = astray[0]
        self.require_homed([name])
        axis = self._axes[name]
        key = f"axes.{name}.tolerance"
        raise MotionFault(
            f"The {name} axis is at {axis.describe(positions[name])} in place of {axis.describe(targets[name])}",
            remedy=f"look for an obstacle, a slipping drive or a joystick, and check `{key}`",
            key=key,
            instrument=self._controller_key(name),
        )

    @contextlib.contextmanager
    def hands_in_the_range(self) -> Iterator[None]:
        """Lock all motion within the block, in which a person may reach into the range."""
        self._check_not_in_flight()
        self._locked = True
        try:
            yield
        finally:
            self._locked = False
        self._control.check()

    def _poll_move(self, names: Collection[str]) -> list[str]:
        """The axes that still move. Whoever watches the move hears where they all are."""
        moving = [name for name in names if self._axes[name].is_moving()]
        if self._control.on_move:
            self._control.on_move(self._bench.positions(names))
        return moving

    def _check_free(self) -> None:
        if self._locked:
            raise MotionFault("Motion is locked while a manual step is open", remedy="finish the step first")
        self._check_not_in_flight()
        self._control.check()

    def _check_not_in_flight(self) -> None:
        if self._in_flight:
            raise MotionFault("Nothing else may move during a flight", remedy="let the flight end first")

    def _start(self, targets: Mapping[str, float], speed: float | None) -> None:
        """Send each controller one command for all of its axes."""
        readings: dict[Controller, dict[str, float]] = {}
        rates: dict[Controller, dict[str, float]] = {}
        for name, target in targets.items():
            axis = self._axes[name]
            readings.setdefault(axis.controller, {})[axis.channel] = axis.to_reading(target)
            rates.setdefault(axis.controller, {})[axis.channel] = axis.to_rate(speed or axis.settings.speed)
        for controller in readings:
            controller.start_move(readings[controller], rates[controller])

    def _wait_while(
        self, busy_axes: Callable[[], list[str]], expected_s: float, limit_s: float, polling: _Polling
    ) -> None:
        clock = self._bench.clock
        began = clock.now()
        while True:
            due_in_s = expected_s - (clock.now() - began) + 1e-6
            self._control.wait(clock, min(max(due_in_s, polling.when_due_s), polling.until_due_s))
            busy = busy_axes()
            if not busy:
                return
            elapsed_s = clock.now() - began
            if elapsed_s > limit_s:
                raise MotionFault(
                    f"The {busy[0]} axis has not arrived after {elapsed_s:.0f} s",
                    remedy="look for an obstacle, and check its speed and acceleration in the range file",
                    key=f"axes.{busy[0]}",
                    instrument=self._controller_key(busy[0]),
                )

    @contextlib.contextmanager
    def _halting_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.halt_or_fail()
            raise

    def _controller_key(self, name: str) -> str:
        """The range file's table of the controller that moves an axis."""
        return f"controllers.{self._axes[name].settings.controller}"

    def _channel_name(self, name: str) -> str:
        """An axis's name by its hardware, since another range file may give the same motor another name."""
        controller = hardware_name(self._bench.settings, self._controller_key(name))
        return f"{controller} {self._axes[name].channel}"

    def _record_spans(self, spans: Mapping[str, Span | Literal[Missing.UNKNOWN]]) -> None:
        """Record where axes must be found, for those whose controllers cannot tell whether they are homed."""
        needed = {
            self._channel_name(name): span
            for name, span in spans.items()
            if not self._axes[name].controller.knows_if_homed
        }
        if needed:
            self._range_state.record_homed_spans(needed)


def _is_where_it_was_left(axis: Axis, span: Span) -> bool:
    margin = 5 * axis.settings.tolerance
    position = axis.position()
    # After an interrupted move, a count of zero is far more likely a restart than where it stopped.
    interrupted = span.low < span.high
    if interrupted and abs(position - axis.settings.offset) <= margin:
        return False
    return span.low - margin <= position <= span.high + margin


def _whole_travel_time_s(axis: Axis) -> float:
    low, high = axis.settings.travel or (0, 360)
    return move_time_s(axis.settings, high - low)

"""One move of one axis, which is polled and watched while its caller measures. `Guard.flight` gives it."""

import contextlib
import math
from types import TracebackType
from typing import Protocol, Self

from mmrange.data._errors import MotionFault
from mmrange.data._flights.records import Poll
from mmrange.data._settings.axes import OFFSET_AXES, POLARIZATION_AXIS, RotaryAxis
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control
from mmrange.procedures._motion.flight_profile import FlightProfile
from mmrange.procedures._motion.mover import Mover
from mmrange.procedures._routing.flight_paths import FlightPath

POLL_S = 0.1
_LOOK_ROUND_S = 1.0
"""How often the controller's errors, the other axes, the microscope and the range file are looked at."""
_ROUNDING_S = 1e-6


class FlightGate(Protocol):
    """What a flight needs of the `Guard`, which documents each member."""

    bench: Bench
    mover: Mover
    control: Control

    def clear_for_flight(self, path: FlightPath) -> None: ...
    def check_rest_of_flight(self, path: FlightPath, position_deg: float) -> None: ...
    def forget_pose(self) -> None: ...
    def note_flown(self, path: FlightPath) -> None: ...


class _Chore:
    """Something that is done at intervals, where it does not keep the caller waiting."""

    def __init__(self, interval_s: float) -> None:
        self.due_s = math.inf
        self._interval_s = interval_s
        self._lasts_s = 0.0

    def fits(self, begin_s: float, end_s: float) -> bool:
        """Whether to do it in this time. One that has been put off for a whole interval may last longer."""
        is_overdue = begin_s > self.due_s + self._interval_s
        return is_overdue or self.due_s <= begin_s <= end_s - self._lasts_s

    def note_done(self, began_s: float, ended_s: float) -> None:
        self.due_s = began_s + self._interval_s
        self._lasts_s = ended_s - began_s


class GuardedFlight:
    """A flight, from the rest before it to the rest after it. Nothing else moves within its `with` block.

    The caller passes all its time in `wait`. Any exception in the block halts the axis.
    """

    def __init__(
        self, guard: FlightGate, path: FlightPath, speed_deg_s: float, approach: int, origin_s: float
    ) -> None:
        self.path = path
        self.approach = approach
        """The direction in which the axis came to the start: +1, -1, or 0 if that is unknown."""
        self.position_deg = path.start_deg
        """As last polled."""
        self.started_s = math.nan
        self.moving = False
        self._guard = guard
        self._bench = guard.bench
        self._axis = guard.bench.axes[path.axis]
        self._speed_deg_s = speed_deg_s
        self._origin_s = origin_s
        settings = guard.bench.settings
        self._commanded = settings.positioner.positions(path.start)
        """Where the positioner's other axes must stay."""
        del self._commanded[path.axis]
        others = guard.bench.present([POLARIZATION_AXIS, *OFFSET_AXES])
        self._found = guard.bench.positions(name for name in others if not settings.by_hand(name))
        """Where the other motors that shape a pattern must stay."""
        self._block = contextlib.ExitStack()
        self._move = contextlib.ExitStack()
        self._profile: FlightProfile | None = None
        """That of the move, from its start until `finish`."""
        self._polls: list[Poll] = []
        self._polling = _Chore(POLL_S)
        self._looking_round = _Chore(_LOOK_ROUND_S)
        self._said_to_stand = False
        self._failure: BaseException | None = None

    def __enter__(self) -> Self:
        self._poll_at_rest()
        self._block.enter_context(self._guard.mover.reserved_for_flight())
        self._block.enter_context(self._move)
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if error is not None:
            self._block.__exit__(kind, error, traceback)
            return
        with self._block:
            self.finish()

    def start(self) -> None:
        """Pass the gate once more, and command the move."""
        assert math.isnan(self.started_s), "a flight is one move"
        guard = self._guard
        path = self.path
        settings = self._axis.settings
        assert isinstance(settings, RotaryAxis)
        guard.clear_for_flight(path)
        self._check_the_others_stand()
        guard.forget_pose()
        sent_s = self._now()
        self._move.enter_context(
            guard.mover.flying(path.axis, path.start_deg, path.end_deg, self._speed_deg_s)
        )
        self.started_s = self._now()
        self.moving = True
        command = Poll(sent_s, self.started_s, path.start_deg, moving=True)
        self._profile = FlightProfile(settings, path, self._axis.true_speed(self._speed_deg_s), command)
        self._polling.due_s = self.started_s
        self._looking_round.due_s = self.started_s

    def wait(self, seconds: float) -> None:
        """Let time pass, and meanwhile poll and watch the axis. A poll that would make it return late is put off."""
        if self._failure:
            raise self._failure
        try:
            self._poll_until(self._now() + seconds)
        except BaseException as error:  # the caller may catch it, and the axis must be halted all the same
            self._failure = error
            self._move.__exit__(type(error), error, error.__traceback__)
            raise

    def finish(self) -> None:
        """Wait for the axis to arrive, verify that all axes are where they should be, and let them settle."""
        if self._failure:
            raise self._failure
        if self._profile is None:
            return
        while self.moving:
            self.wait(POLL_S)
        self._profile = None
        self._move.close()
        self._check_the_others_stand()
        self._guard.note_flown(self.path)
        self._guard.mover.settle([self.path.axis])
        self._poll_at_rest()

    def take_polls(self) -> tuple[Poll, ...]:
        """The polls since this was last asked."""
        polls = tuple(self._polls)
        self._polls.clear()
        return polls

    def _check_the_others_stand(self) -> None:
        self._guard.mover.verified(self._commanded)
        self._guard.mover.verified(self._found, tolerances=2)

    def _now(self) -> float:
        return self._bench.clock.now() - self._origin_s

    def _poll_until(self, end_s: float) -> None:
        while self.moving:
            if fresh_in_s := self._axis.controller.position_due_in_s():
                self._polling.due_s = max(self._polling.due_s, self._now() + fresh_in_s)
            poll_s = max(self._polling.due_s, self._now())
            if not self._polling.fits(poll_s, end_s):
                break
            self._wait_until(poll_s)
            self._poll()
            if self.moving and self._looking_round.fits(self._now(), end_s):
                self._look_round()
            if self._now() >= end_s:
                break
        self._wait_until(end_s)

    def _wait_until(self, time_s: float) -> None:
        left_s = time_s - self._now()
        if left_s >= 0:
            self._guard.control.wait(self._bench.clock, left_s + _ROUNDING_S)
        self._guard.control.check()

    def _read(self, moving: bool) -> Poll:
        sent_s = self._now()
        self.position_deg = self._axis.position()
        poll = Poll(sent_s, self._now(), self.position_deg, moving)
        self._polls.append(poll)
        return poll

    def _poll_at_rest(self) -> None:
        self._read(moving=False)

    def _poll(self) -> None:
        """Read the position, and raise unless all is well. It is "moving" up to the poll after it stood."""
        assert self._profile
        guard = self._guard
        before_deg = self.position_deg
        poll = self._read(moving=not self._said_to_stand)
        if self._said_to_stand:
            guard.mover.verified({self.path.axis: self.path.end_deg})
            self.moving = False
        elif problem := self._profile.problem(poll):
            self._axis.is_moving()  # the controller's own error says more, if it has one
            guard.mover.require_homed([self.path.axis])
            raise self._fault(problem)
        elif poll.position_deg == before_deg or self._profile.is_at_the_end(poll.position_deg):
            self._said_to_stand = not self._axis.is_moving()
        if guard.control.on_move:
            guard.control.on_move({self.path.axis: poll.position_deg})
        self._polling.note_done(poll.sent_s, self._now())

    def _look_round(self) -> None:
        began_s = self._now()
        self._said_to_stand = not self._axis.is_moving()  # this also raises the controller's errors
        self._check_the_others_stand()
        self._guard.check_rest_of_flight(self.path, self.position_deg)
        self._looking_round.note_done(began_s, self._now())

    def _fault(self, problem: str) -> MotionFault:
        axis = self._axis
        return MotionFault(
            f"In flight from {axis.describe(self.path.start_deg)} to {axis.describe(self.path.end_deg)} at "
            f"{self._speed_deg_s:.3g}°/s, the {axis.name} axis {problem}, at {axis.describe(self.position_deg)}",
            remedy="look for an obstacle, a slipping drive or a joystick, and check its speed and acceleration in "
            "the range file",
            key=f"axes.{axis.name}",
            instrument=f"controllers.{axis.settings.controller}",
        )

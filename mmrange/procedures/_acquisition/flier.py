"""One flight, from the way to its start to its last sweep. Each sweep is on the disk before the next begins."""

import contextlib
import statistics
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mmrange.data._errors import InputError, MmrangeError, StorageFault, explanation_of
from mmrange.data._flights.records import INTERRUPTED, Flight, FlownSweep, Outcome, Poll
from mmrange.data._geometries.geometry import wrapped
from mmrange.data._settings.polarization import RECEIVER_ANGLE
from mmrange.procedures._acquisition.flight_sweeper import AnalyzerFailed, FlightSweeper
from mmrange.procedures._acquisition.recorder import Recorder
from mmrange.procedures._motion.flight import GuardedFlight
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.placing import Placer
from mmrange.procedures._planning.flights import Course


@dataclass
class Flown:
    """What a flight has given."""

    flight: Flight
    travel_s: float
    """What the way to its start should have taken."""
    is_stored: bool = False
    """Whether the run has the flight, and so needs its outcome."""
    sweeps: list[FlownSweep] = field(default_factory=list)
    last_polls: tuple[Poll, ...] = ()
    failure: str = ""
    """Why it cannot count, whatever its sweeps show."""
    outcome: Outcome | None = None


class Flier:
    """Flies courses. It judges nothing, and keeps the sweeper's pace true to the sweeps that it has timed."""

    def __init__(
        self, guard: Guard, placer: Placer, sweeper: FlightSweeper, recorder: Recorder, tolerance_db: float
    ) -> None:
        self._guard = guard
        self._placer = placer
        self._sweeper = sweeper
        self._recorder = recorder
        self._tolerance_db = tolerance_db
        self._busy_s: list[float] = []
        """What each sweep of the present flight took, until it was on the disk."""

    @contextlib.contextmanager
    def fly(self, course: Course, setting: str, first_point: int | None = None) -> Iterator[Flown]:
        """Fly a course for the points from `first_point` on, or without that for a calibration.

        The block sets the outcome, which is stored when it ends. If it raises, the flight is stored as interrupted.
        """
        recorder = self._recorder
        point = course.points[0]
        travel_s = self._placer.go_to_flight(course.path, point, course.stretch.first)
        recorder.states.switch_to(point.polarization)
        recorder.states.take(point.states, recorder.log_retry)
        flown = Flown(self._record_of(course, setting, first_point), travel_s)
        try:
            self._fly(course, flown)
            if unsteady := recorder.states.confirm(recorder.log_retry):
                flown.failure = f"The link to the device {unsteady[0]} failed, so its state is in doubt."
            if not flown.failure:
                recorder.read_back(self._placer.readback())
            yield flown
        except BaseException as error:
            self._store_interruption(flown, error)
            raise
        outcome = flown.outcome
        assert outcome
        if flown.is_stored:
            recorder.write(lambda: recorder.run.end_flight(outcome._replace(polls=flown.last_polls)))

    def _record_of(self, course: Course, setting: str, first_point: int | None) -> Flight:
        stretch = course.stretch
        readback = self._recorder.read_back(self._placer.readback())
        del readback[stretch.axis]
        flight = Flight(
            axis=stretch.axis,
            start_deg=course.path.start_deg,
            end_deg=course.path.end_deg,
            speed_deg_s=self._guard.bench.axes[stretch.axis].true_speed(course.speed_deg_s),
            acceleration_deg_s2=stretch.settings.acceleration,
            orders=course.orders,
            radius_m=course.radius_m,
            if_bandwidth_hz=self._sweeper.flight_bandwidth_hz,
            sweep_time_s=self._sweeper.flight_sweep_time_s,
            setting=setting,
            tolerance_db=self._tolerance_db,
            readback=readback,
        )
        if first_point is None:
            return flight
        varying = {}
        if RECEIVER_ANGLE in readback and len(set(stretch.theta_angles_deg)) > 1:  # as through a pole
            receiver_deg = readback[RECEIVER_ANGLE] + stretch.theta_angles_deg[0]
            varying[RECEIVER_ANGLE] = [wrapped(receiver_deg - angle) for angle in stretch.theta_angles_deg]
        side = int(np.sign(stretch.settings.backlash))
        return flight._replace(
            first_point=first_point, targets_deg=stretch.targets_deg, varying=varying, side=side
        )

    def _fly(self, course: Course, flown: Flown) -> None:
        """The guard's block is the inner one, so that on any error the axis is halted first."""
        recorder = self._recorder
        self._busy_s = []
        try:
            with (
                self._sweeper.in_flight(),
                self._guard.flight(course.path, course.speed_deg_s, origin_s=recorder.began_s) as move,
            ):
                flown.flight = flown.flight._replace(approach=move.approach)
                recorder.write(lambda: recorder.run.begin_flight(flown.flight))
                flown.is_stored = True
                self._sweep_throughout(course, move, flown)
                flown.last_polls = tuple(move.take_polls())
        except AnalyzerFailed as failed:
            flown.failure = explanation_of(failed.fault).message
            self._sweeper.measure(recorder.log_retry)  # this reconnects if need be, or else ends the run
        else:
            self._sweeper.pace = self._sweeper.pace._replace(period_s=statistics.median(self._busy_s))

    def _sweep_throughout(self, course: Course, move: GuardedFlight, flown: Flown) -> None:
        now = self._recorder.now_s
        before, after = course.resting
        begin_s, end_s = course.sweeping_s
        for _ in range(before):
            self._sweep(move, flown, resting=True)
        move.start()
        started_s = now()
        due_s = started_s + begin_s
        while move.moving and max(due_s, now()) + course.period_s / 2 < started_s + end_s:
            if due_s > now():
                move.wait(due_s - now())
            due_s += course.period_s
            self._sweep(move, flown, resting=False)
        move.finish()
        for _ in range(after):
            self._sweep(move, flown, resting=True)

    def _sweep(self, move: GuardedFlight, flown: Flown, resting: bool) -> None:
        recorder = self._recorder
        sweep = self._sweeper.sweep_in_flight(move.wait, recorder.now_s)
        sweep = sweep._replace(polls=move.take_polls(), resting=resting)
        recorder.store_sweep(sweep)
        flown.sweeps.append(sweep)
        recorder.on_flown_sweep(not flown.flight.targets_deg)
        self._busy_s.append(recorder.now_s() - sweep.sent_s)

    def _store_interruption(self, flown: Flown, error: BaseException) -> None:
        """A flight without an outcome is left unused too, so nothing is lost if this fails."""
        if flown.is_stored:
            reason = explanation_of(error).message if isinstance(error, MmrangeError) else repr(error)
            with contextlib.suppress(StorageFault, InputError):
                self._recorder.run.end_flight(Outcome(INTERRUPTED, reason))

"""A pattern whose rings and cuts are flown. Each flight is judged, and what cannot be flown is stepped."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mmrange.data._findings import note, warning
from mmrange.data._flights.at_rest import RestCheck, RestSweep, sees_one_phase
from mmrange.data._flights.records import REJECTED, Outcome
from mmrange.data._flights.verdict import Verdict, judge_flight
from mmrange.data._runs.records import Point, States, Trace
from mmrange.data._settings.scan_file import PatternScan, ScanFile
from mmrange.data._wording import command
from mmrange.procedures._acquisition.acquisition import Batch, TimeEstimate
from mmrange.procedures._acquisition.flier import Flier, Flown
from mmrange.procedures._acquisition.flight_sweeper import FlightSweeper
from mmrange.procedures._acquisition.pattern_acquisition import PatternAcquisition
from mmrange.procedures._acquisition.recorder import Recorder
from mmrange.procedures._acquisition.setbacks import RadiusDoubt, Recalibrations, Retries
from mmrange.procedures._acquisition.timing_keeper import TimingKeeper
from mmrange.procedures._meter import Meter
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._planning.flights import Course, FlightPlanner
from mmrange.procedures._planning.upcoming import Upcoming

_MOST_OVERSPEED = 1.05
_VIBRATION = "flight-vibration"
_FAILED_ADVICE = (
    "The run's log says why. If the room's echoes are the cause, raise the scan's `tolerance` above them."
)


class FlyingAcquisition(PatternAcquisition):
    """A batch is one flight, the timing calibration, or one stepped point."""

    def __init__(self, scan: ScanFile, guard: Guard, meter: Meter, recorder: Recorder) -> None:
        super().__init__(scan, guard, meter, recorder)
        assert isinstance(scan.settings, PatternScan)
        assert isinstance(meter, FlightSweeper)
        self._sweeper = meter
        self._planner = FlightPlanner(scan.settings, guard.settings, meter.pace)
        self._flier = Flier(guard, self._placer, meter, recorder, scan.settings.tolerance)
        self._timings = TimingKeeper(guard, meter, self._flier, recorder)
        self._retries = Retries(
            stored.flight.points
            for stored in self._run.flights()
            if stored.outcome and stored.outcome.result == REJECTED
        )
        self._recalibrations = Recalibrations()
        self._radius_doubt = RadiusDoubt()
        self._echo_db = {
            next(self._run.plan(stored.flight.first_point)).states: stored.outcome.echo_db
            for stored in self._run.flights()
            if stored.is_used and stored.outcome and stored.outcome.echo_db is not None
        }
        """The level of the room's echoes in each state, where a flight has shown them above the tolerance."""
        self._has_shaken = any(finding.code == _VIBRATION for finding in self._run.findings())
        """Whether a flight has shown a vibration that others could hide."""
        self._step_until = 0
        """The points before this number are stepped."""
        self._peak_power: dict[States, NDArray[np.float64]] = {}
        """At each frequency. The tolerance counts from it."""
        for _, point, reading, _ in self._run.measured(self._earlier):
            self._note_peak(point, reading.s21)

    def dry_run(self) -> TimeEstimate:
        self._planner.calibrated = set(filter(self._timings.is_known, self._guard.geometry.axes))
        estimate = self._dry_run(self._planner)
        self._announce_flights()
        return estimate

    def _announce_flights(self) -> None:
        """Log the flights' bandwidth. That takes a commit, as each sweep does, so its time adds to their period."""
        sweeper = self._sweeper
        began_s = self._recorder.now_s()
        self._recorder.log(
            "flight", f"Flights sweep at an IF bandwidth of {sweeper.flight_bandwidth_hz:g} Hz."
        )
        commit_s = self._recorder.now_s() - began_s
        sweeper.pace = sweeper.pace._replace(period_s=sweeper.pace.period_s + min(commit_s, 0.1))

    def measure_batch(self, upcoming: Upcoming) -> Batch:
        index, _ = upcoming.first
        if index < self._step_until:
            return super().measure_batch(upcoming)
        is_first_try = not self._retries.failures_at(index)
        self._planner.pace = self._sweeper.pace
        count, course = self._planner.choose(
            upcoming, self._guard.router(), self._guard.pose(), thinned=is_first_try
        )
        if course is None:
            self._step_until = index + count
            return super().measure_batch(upcoming)
        if self._is_too_slow(course):
            return self._give_up(
                index, course, "The controller cannot turn the axis slowly enough for a flight"
            )
        if self._retries.are_used_up_at(index):
            return self._give_up(index, course, "No flight has passed", _FAILED_ADVICE)
        if self._timings.timing(course.stretch.axis) is None:
            return Batch(0, self._calibrate(index, course))
        return self._fly(index, course)

    def _is_too_slow(self, course: Course) -> bool:
        """Whether the controller would go faster than it is told, and so leave too few sweeps."""
        true_deg_s = self._guard.bench.axes[course.stretch.axis].true_speed(course.speed_deg_s)
        return true_deg_s > _MOST_OVERSPEED * course.speed_deg_s

    def _fly(self, index: int, course: Course) -> Batch:
        numbers = range(index, index + len(course.points))
        with self._flier.fly(course, self._timings.setting(course.stretch.axis), index) as flown:
            self._warn_of_new_slack()
            verdict = self._judge(course, flown)
        if verdict and verdict.accepted:
            self._accept(numbers, course, flown, verdict)
            return Batch(len(numbers), flown.travel_s + course.duration_s)
        assert flown.outcome
        self._recorder.log("flight", f"The flight {_where(course)} does not count. {flown.outcome.reason}")
        cause = verdict.problem if verdict else None
        if verdict and cause in ("timing", "turned") and self._recalibrations.are_allowed_on(index):
            if cause == "turned":
                self._discard_timing(course.stretch.axis, verdict.reason)
            slope = np.square(np.abs(np.diff(verdict.s21, axis=0))).sum(axis=1)
            self._calibrate(index, course, centre=int(np.nan_to_num(slope).argmax()))
            return Batch(0, 0.0)
        self._retries.note_failed(numbers)
        if cause == "residual" and self._planner.thins and course.radius_m:
            self._radius_doubt.note_thinned_residual(index)
        return Batch(0, 0.0)

    def _judge(self, course: Course, flown: Flown) -> Verdict | None:
        """Set a flight's outcome. Returns the verdict on its sweeps, unless something else has ruled it out."""
        verdict = None
        if not flown.failure:
            verdict = judge_flight(
                flown.flight,
                flown.sweeps,
                self._sweeper.frequency_hz,
                self._timings.timing(course.stretch.axis),
                self._peak_power.get(course.points[0].states),
                flown.last_polls,
                echo_db=self._echo_db.get(course.points[0].states),
            )
            s11s = [sweep.s11 for sweep in flown.sweeps if sweep.s11 is not None]
            s21s = verdict.s21 if verdict.accepted else None
            if not self._watch.bears_out_flight(flown.flight.first_point, course.points, s21s, s11s):
                flown.failure = "The signal dropped out."
                verdict = None
        if verdict and verdict.problem in (None, "residual"):
            verdict = self._held_against_rest(course, verdict)
        flown.outcome = verdict.outcome() if verdict else Outcome(REJECTED, flown.failure)
        return verdict

    def _held_against_rest(self, course: Course, verdict: Verdict) -> Verdict:
        """Look for the errors that leave no residual, if need be with more sweeps at some of the flight's points."""
        axis = course.stretch.axis
        timing = self._timings.timing(axis)
        assert timing and verdict.samples
        check = RestCheck(verdict.samples, timing, verdict)
        may_hide_vibration = sees_one_phase(verdict.samples)
        is_suspect = self._has_shaken or (
            may_hide_vibration and (self._retries.has_failures or check.stands_apart())
        )
        found = None
        if not check.is_borne_out():
            found = check.discrepancy(self._sweep_at_rest(course, check.telling_place()))
        if not found and is_suspect and verdict.accepted:  # at any one place, a beat may vanish by chance
            sweeps = [self._sweep_at_rest(course, place) for place in check.spread_places()]
            found = check.discrepancy_beyond_drift(sweeps)
        if found and found.is_turned:
            return replace(verdict, problem="turned", reason=found.reason)
        if found and verdict.accepted:
            if may_hide_vibration and not self._has_shaken:
                self._warn_of_vibration()
            self._has_shaken = True
            return replace(verdict, problem="shaken", reason=found.reason)
        return verdict

    def _sweep_at_rest(self, course: Course, place: int) -> RestSweep:
        point = course.points[place]
        self._guard.go_to(point.theta_deg, point.phi_deg)  # a polarisation motor stays as it was in flight
        s21, _ = self._recorder.sweep_in(point.states, self._sweeper.measure)
        return RestSweep(place, s21, self._guard.approach(course.stretch.axis))

    def _warn_of_vibration(self) -> None:
        message = (
            "A flight shows a vibration in step with its sweeps, so later flights are held against more sweeps at "
            "rest. With so few frequencies or so short a sweep, a flight that has passed may still hold it. Step the "
            f"scan, or stiffen the fixture and test it with {command('prove-flying')}."
        )
        self._recorder.warn(warning(_VIBRATION, message))

    def _discard_timing(self, axis: str, reason: str) -> None:
        self._timings.discard(axis)
        message = (
            f"The timing of the {axis} axis is calibrated anew, since a flight did not bear it out. {reason}"
        )
        self._recorder.warn(note("timing-changed", message))

    def _accept(self, numbers: range, course: Course, flown: Flown, verdict: Verdict) -> None:
        """Take in the points of a flight that is stored."""
        self._retries.note_passed()
        self._passed = numbers.stop
        self._watch.remember_flight(course.points, verdict.s21, verdict.s11)
        for number, point, s21 in zip(numbers, course.points, verdict.s21, strict=True):
            self._revisitor.remember(number, point, s21, is_flown=True)
            self._note_peak(point, s21)
        if limits := self._recorder.limits:
            limits.note_flight(numbers, course.points[0].states, verdict.s21, verdict.s11[-1])
        if verdict.is_echo and not self._echo_db:
            message = (
                f"The room's echoes are about {verdict.tolerance_db:.0f} dB of the peak, which is above the scan's "
                "`tolerance`. Flights that hold no more than such echoes are kept."
            )
            self._recorder.log("flight", message)
        if verdict.echo_db is not None:
            self._echo_db[course.points[0].states] = verdict.echo_db
        if not verdict.is_echo:
            self._radius_doubt.note_passed(numbers.start)
        if self._planner.thins and self._radius_doubt.rules_out_thinning:
            self._stop_thinning()

    def _stop_thinning(self) -> None:
        self._planner.thins = False
        message = (
            "The pattern has more detail than `antenna.radius` allows, so from here on no flight is thinned. Whatever "
            "is filled in between the rings may be wrong; state a radius that holds the mounting and the probe too."
        )
        self._recorder.warn(warning("flight-radius", message))

    def _calibrate(self, index: int, course: Course, centre: int | None = None) -> float:
        """Calibrate the timing on a stretch, again if it has a `centre`. Returns the time that this should take."""
        courses = self._planner.calibration(course, centre, thinned=centre is None)
        self._recalibrations.note_calibration(index, is_repeat=centre is not None)
        if failure := self._timings.calibrate(courses):
            self._recorder.log("timing", f"The timing calibration has failed. {failure}")
            self._retries.note_failed(range(index, index + len(course.points)))
            return 0.0
        return sum(each.duration_s for each in courses)

    def _give_up(self, index: int, course: Course, cause: str, advice: str = "") -> Batch:
        """Leave a stretch to be stepped."""
        self._step_until = index + len(course.points)
        self._recorder.log("flight", f"Stepping {_where(course)}.")
        if not self._retries.has_given_up:
            message = (
                f"{cause} {_where(course)}, so those points are stepped, and later ones may be. {advice}"
            )
            self._recorder.warn(note("flight-stepped", message))
        self._retries.note_given_up()
        return Batch(0, 0.0, delay_s=self._planner.stepping_s(course.stretch) - course.duration_s)

    def _take_in(self, index: int, point: Point, s21: Trace, s11: Trace) -> None:
        super()._take_in(index, point, s21, s11)
        self._note_peak(point, s21)

    def _note_peak(self, point: Point, s21: Trace) -> None:
        self._peak_power[point.states] = np.maximum(self._peak_power.get(point.states, 0.0), np.abs(s21) ** 2)


def _where(course: Course) -> str:
    """Like "at θ = 50° from φ = 0° to 355°"."""
    first, last = course.points[0], course.points[-1]
    if first.theta_deg == last.theta_deg and first.theta_deg == course.points[1].theta_deg:
        return f"at θ = {first.theta_deg:g}° from φ = {first.phi_deg:g}° to {last.phi_deg:g}°"
    return f"from θ = {first.theta_deg:g}°, φ = {first.phi_deg:g}° to θ = {last.theta_deg:g}°, φ = {last.phi_deg:g}°"

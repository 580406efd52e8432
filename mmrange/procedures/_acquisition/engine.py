"""The engine: move, sweep and commit, batch by batch. It runs on the one thread that owns the instruments."""

import contextlib
import shutil
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from mmrange.data._errors import InputError, MmrangeError, Stopped, StorageFault, explanation_of
from mmrange.data._findings import Finding, distinct, note, warning
from mmrange.data._flights.provenance import REPLAY_ENTRY
from mmrange.data._runs.database import recovery_advice
from mmrange.data._runs.records import Point, States
from mmrange.data._runs.run_file import RunFile, Trace
from mmrange.data._settings.campaign_file import Limits
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._settings.stored_receiver import RECEIVER_ENTRY
from mmrange.data._units import format_size
from mmrange.data._wording import use_command
from mmrange.procedures._acquisition.acquisition import Acquisition, Batch, TimeEstimate
from mmrange.procedures._acquisition.flight_sweeper import FlightSweeper
from mmrange.procedures._acquisition.flying_acquisition import FlyingAcquisition
from mmrange.procedures._acquisition.instruments import Instrument, instrument_for
from mmrange.procedures._acquisition.limits import LimitWatch, Paused, WeakStates
from mmrange.procedures._acquisition.pattern_acquisition import PatternAcquisition
from mmrange.procedures._acquisition.recorder import Recorder
from mmrange.procedures._acquisition.run_record import (
    check_nothing_lost,
    check_same_instruments,
    describe_run,
)
from mmrange.procedures._acquisition.signal_watch import SignalLost
from mmrange.procedures._acquisition.stage_acquisition import StageAcquisition
from mmrange.procedures._acquisition.state_keeper import StateKeeper, resting_findings, resting_states
from mmrange.procedures._bias import applies_bias, turn_all_off
from mmrange.procedures._events import InFlight, Notice, Progress, RunEvent
from mmrange.procedures._meter import Meter
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.landing import departs_from_landing
from mmrange.procedures._planning.plan import Plan, check_fits
from mmrange.procedures._planning.upcoming import Upcoming

_ACQUISITIONS: dict[str, type[Acquisition]] = {
    "pattern": PatternAcquisition,
    "planar": PatternAcquisition,
    "trace": Acquisition,
    "sar": StageAcquisition,
    "quiet-zone": StageAcquisition,
}


class PointInHand(NamedTuple):
    """The point that the engine is at, or comes to next."""

    number: int
    is_being_measured: bool
    """False while it is still being prepared for, as by a revisit."""


def stored_scan(run: RunFile) -> ScanFile:
    return ScanFile(run.info["scan"], f"the scan stored in {run.path}")


def stored_range(run: RunFile) -> RangeFile:
    check_nothing_lost(run, "range")
    try:
        return RangeFile(run.info["range"], f"the range stored in {run.path}")
    except InputError as error:
        error.add_note(f"If the run is damaged, {recovery_advice(run.path)}.")
        raise


class Engine:
    """Measures through a guard. Whatever ends a run early, it can be resumed."""

    def __init__(
        self, guard: Guard, on_event: Callable[[RunEvent], None], limits: Limits | None = None
    ) -> None:
        """With `limits`, a lost signal pauses the run too."""
        self._limits = limits
        self._guard = guard
        self._bench = guard.bench
        self._control = guard.control
        self._on_event = on_event
        self.began = False
        """Whether there is a run file to resume."""
        self.in_hand = PointInHand(0, is_being_measured=False)

    def start(self, plan: Plan, path: Path) -> None:
        """Create a run at `path`, and measure all of the plan."""
        scan = plan.scan
        calibration = plan.calibration
        acquisition_type = _ACQUISITIONS[scan.settings.kind]
        findings = self._check_ready(scan)
        meter, of_instrument, entries = self._instrument(scan).for_new_run(plan)
        findings += of_instrument
        info = describe_run(scan, self._guard, entries, calibration)
        info["folder"] = str(path.resolve().parent)
        if plan.receiver or self._bench.settings.receiving_antenna:
            info[RECEIVER_ENTRY] = plan.receiver
        if plan.resampling:
            info[REPLAY_ENTRY] = plan.resampling._asdict()
        findings += acquisition_type.check_start(self._guard)
        if resting := resting_states(scan.settings, self._guard):
            info["resting_states"] = resting
            findings += resting_findings(resting)
        points = acquisition_type.placed(scan, plan.points, self._guard)
        with RunFile.create(path, info, points, calibration.text() if calibration else None) as run:
            recorder = self._recorder(scan, run, age_s=0.0)
            free_bytes = shutil.disk_usage(path.parent).free
            if free_bytes < plan.size_bytes:
                message = (
                    f"The run needs {format_size(plan.size_bytes)}, and the disk has {format_size(free_bytes)} "
                    "free; make room, or it will stop early."
                )
                recorder.call_attention(note("disk-space", message))
            self._measure(scan, recorder, meter, "start", findings)

    def resume(self, run: RunFile) -> None:
        """Measure the points that a run lacks, if the range is still as the run found it."""
        check_nothing_lost(run)
        scan = stored_scan(run)
        range_file = self._bench.range_file
        check_fits(scan, range_file)
        if run.info["probe"] == "landed" and (state := self._guard.probe.state()) != "landed":
            raise InputError(
                f"{run.path} began with the probe landed, and its state is now {state}",
                remedy="land it again",
            )
        _ACQUISITIONS[scan.settings.kind].check_remaining(run, range_file)
        findings = self._check_ready(scan)
        findings += check_same_instruments(run, stored_range(run).settings, self._bench)
        meter, of_instrument, _ = self._instrument(scan).for_resume(run)
        findings += of_instrument
        age_s = (datetime.now(UTC) - datetime.fromisoformat(run.info["created"])).total_seconds()
        recorder = self._recorder(scan, run, max(run.last_time_s, age_s))
        recorder.write(run.begin_segment)
        self._measure(scan, recorder, meter, "resume", findings)

    def _recorder(self, scan: ScanFile, run: RunFile, age_s: float) -> Recorder:
        states = StateKeeper(scan.settings, self._guard, run.info.get("resting_states", {}))
        return Recorder(run, self._guard, self._on_event, age_s, states)

    def _instrument(self, scan: ScanFile) -> Instrument:
        def tell_of_retry(message: str) -> None:  # there is no log yet
            self._on_event(Notice("retry", message))

        return instrument_for(scan, self._bench, self._control, tell_of_retry)

    def _check_ready(self, scan: ScanFile) -> list[Finding]:
        """Refuse a range that cannot scan, and return findings about one that can."""
        findings = _ACQUISITIONS[scan.settings.kind].check_ready(self._guard, scan)
        if not self._guard.microscope_parked():
            message = "The microscope is not parked, which changes S11 and the pattern."
            findings.append(warning("microscope-not-parked", message))
        return findings + self._check_probe(scan)

    def _check_probe(self, scan: ScanFile) -> list[Finding]:
        """Refuse to bias through a wafer probe that is not down, and warn if it may not feed the antenna."""
        guard = self._guard
        is_biased = applies_bias(scan.settings, guard.settings)
        if guard.settings.on_carrier or is_biased:
            guard.confirm_probe()
        state = guard.probe.state()
        # A waveguide feeds its antenna whatever an earlier probe's state, as long as none was left down.
        probe_matters = guard.settings.wafer_fed or is_biased or guard.probe.was_last_down()
        if state not in ("lifted", "unknown") or not probe_matters:
            return []
        # Without a [probe] table the probe is landed by hand, and its state is never known.
        if is_biased and guard.settings.probe:
            raise InputError(
                f"The wafer probe's state is {state}, so no bias is applied", remedy=use_command("probe land")
            )
        message = f"The wafer probe's state is {state}, so the antenna may not be fed."
        return [warning("probe-not-landed", message)]

    def _measure(
        self, scan: ScanFile, recorder: Recorder, meter: Meter, kind: str, findings: list[Finding]
    ) -> None:
        """Measure the missing points, and log how that began and ended. `kind` is "start" or "resume"."""
        self.began = True
        run = recorder.run
        try:
            recorder.log(kind, f"{kind.capitalize()} at point {run.next_point + 1} of {run.points_planned}.")
            for finding in distinct(findings):
                recorder.warn(finding)
            self._acquire(scan, recorder, meter)
        except BaseException as error:
            self._guard.mover.halt_after(error)
            _log_early_end(run, error)
            raise
        with contextlib.suppress(StorageFault):  # every point is stored, so a full disk spoils nothing
            run.log("finish", "Every point is measured.")

    def _acquire(self, scan: ScanFile, recorder: Recorder, meter: Meter) -> None:
        run = recorder.run
        kind = FlyingAcquisition if isinstance(meter, FlightSweeper) else _ACQUISITIONS[scan.settings.kind]
        acquisition = kind(scan, self._guard, meter, recorder)
        estimate = acquisition.dry_run()
        self._guard.confirm_obstacles(run.planned(run.missing()))
        turn_all_off(self._bench)  # a bias that a killed run left on would pass for a lost contact
        self._make_trial_sweep(recorder, meter)
        with recorder.states.applied(next(run.plan(run.next_point), Point()).states, recorder.log):
            if self._limits:  # only now, since bias changes a chip's S11
                recorder.limits = self._limit_watch(self._limits, scan, recorder, meter)
            try:
                self._measure_points(acquisition, recorder, estimate)
                acquisition.finish()
            except SignalLost as lost:
                if recorder.limits is None:
                    raise
                cause = explanation_of(lost)
                if not meter.measures_s11:  # so only the revisits have told that the signal was good
                    raise recorder.limits.pause_for_signal(cause.problem, cause.remedy) from None
                raise recorder.limits.pause_for_contact(cause.problem, cause.remedy) from None

    def _make_trial_sweep(self, recorder: Recorder, meter: Meter) -> None:
        """Sweep once before anything moves, and see whether a landed probe still has its contact."""
        _, s11 = meter.measure(recorder.log_retry)
        landing = self._guard.probe.landing()
        if not (meter.measures_s11 and departs_from_landing(landing, meter.frequency_hz, s11)):
            return
        if self._limits:
            raise Paused("S11 is not what it was on landing", remedy="land the probe again")
        message = "S11 is not what it was on landing, so the probe may have lost contact."
        recorder.warn(warning("probe-contact", message))

    def _limit_watch(self, limits: Limits, scan: ScanFile, recorder: Recorder, meter: Meter) -> LimitWatch:
        """The watch of a campaign's limits. A SAR scan's S11 says nothing of a wafer probe's contact."""
        run = recorder.run

        def s11_in(states: States) -> Trace:
            _, s11 = recorder.sweep_in(states, meter.measure)
            return s11

        def s21_again() -> Trace:
            s21, _ = recorder.sweep_in(recorder.states.present, meter.measure)
            return s21

        state_count = scan.settings.state_count
        weak_states = WeakStates(state_count, s21_again) if state_count > 1 else None
        watch = LimitWatch(limits, run, weak_states, meter.signal_remedy)
        if self._bench.settings.wafer_fed and meter.measures_s11 and scan.settings.kind != "sar":
            watch.watch_contact(
                list(dict.fromkeys(each.states for each in run.planned(run.missing()))), s11_in
            )
        return watch

    def _measure_points(self, acquisition: Acquisition, recorder: Recorder, estimate: TimeEstimate) -> None:
        run = recorder.run
        clock = self._bench.clock
        missing = run.missing()
        done = run.points_done
        planned = run.points_planned
        countdown = _Countdown(estimate)
        self._on_event(Progress(done, planned, estimate.points_s * estimate.detour_factor))
        upcoming = Upcoming(zip(missing, run.planned(missing), strict=True))
        began_s = clock.now()

        def tell_of_the_flight(is_calibrating: bool) -> None:
            seconds_left = max(countdown.seconds_left - (clock.now() - began_s), 0.0)
            self._on_event(InFlight(Progress(done, planned, seconds_left), is_calibrating))

        recorder.on_flown_sweep = tell_of_the_flight
        while upcoming:
            index, point = upcoming.first
            self._hold_while_paused(recorder)
            self.in_hand = PointInHand(index, is_being_measured=False)
            acquisition.prepare(index, point)
            began_s = clock.now()
            self.in_hand = PointInHand(index, is_being_measured=True)
            batch = acquisition.measure_batch(upcoming)
            upcoming.take(batch.points)
            self.in_hand = PointInHand(index + batch.points, is_being_measured=False)
            done += batch.points
            countdown.add_batch(batch, taken_s=clock.now() - began_s)
            self._on_event(Progress(done, planned, countdown.seconds_left if done < planned else 0.0))

    def _hold_while_paused(self, recorder: Recorder) -> None:
        if self._control.paused:
            recorder.log("paused", "Paused.")
            while self._control.paused:
                self._control.check()
                time.sleep(0.02)  # a person's time, even on a simulated range
            recorder.states.forget()
            recorder.log("continued", "Carrying on.")
        self._control.check()


class _Countdown:
    """The time that a run has left: the dry run's estimate, scaled by the pace of the points so far."""

    def __init__(self, estimate: TimeEstimate) -> None:
        self._left_s = estimate.points_s
        self._detour_factor = estimate.detour_factor
        self._expected_s = 1e-9
        self._taken_s = 1e-9

    def add_batch(self, batch: Batch, taken_s: float) -> None:
        self._left_s += batch.delay_s - batch.expected_s
        self._expected_s += batch.expected_s
        self._taken_s += min(taken_s, 3 * batch.expected_s)  # one retry must not triple the estimate

    @property
    def seconds_left(self) -> float:
        return max(self._left_s, 0.0) * self._detour_factor * self._taken_s / self._expected_s


def _log_early_end(run: RunFile, error: BaseException) -> None:
    """Log why the run has ended, unless the file itself is what failed."""
    kind = "stop" if isinstance(error, Stopped | KeyboardInterrupt | Paused) else "fault"
    message = explanation_of(error).message if isinstance(error, MmrangeError) else repr(error)
    with contextlib.suppress(StorageFault, InputError):
        run.log(kind, message)

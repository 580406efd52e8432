"""The engine: move, settle, sweep, commit. It runs on the one thread that owns the instruments."""

import contextlib
import shutil
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from mmrange.data._calibration.calibration_file import Calibration, parse_calibration
from mmrange.data._calibration.validity import CALIBRATION_OFF, check_conditions
from mmrange.data._errors import InputError, MmrangeError, Stopped, StorageFault
from mmrange.data._runs.database import recovery_advice
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.campaign_file import Limits
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._units import format_frequency, format_size
from mmrange.procedures._acquisition.acquisition import Acquisition
from mmrange.procedures._acquisition.limits import LimitWatch, Paused
from mmrange.procedures._acquisition.pattern_acquisition import PatternAcquisition
from mmrange.procedures._acquisition.recorder import Recorder
from mmrange.procedures._acquisition.run_record import (
    check_nothing_lost,
    check_same_instruments,
    check_same_sweep,
    describe_run,
    present_conditions,
)
from mmrange.procedures._acquisition.signal_watch import SignalLost
from mmrange.procedures._acquisition.stage_acquisition import StageAcquisition
from mmrange.procedures._events import Progress, RunEvent
from mmrange.procedures._motion.bias_state import remembered_bias
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.landing import departs_from_landing
from mmrange.procedures._planning.plan import Plan, check_fits
from mmrange.procedures._sweeper import Sweeper, sweeper_for

_ACQUISITIONS: dict[str, type[Acquisition]] = {
    "pattern": PatternAcquisition,
    "trace": Acquisition,
    "sar": StageAcquisition,
    "quiet-zone": StageAcquisition,
}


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
        self.in_hand = (0, False)
        """The number of the next point, and whether it is being measured or still being prepared for."""

    def start(self, plan: Plan, path: Path) -> None:
        sweep, warnings, calibration = (
            plan.scan.settings.sweep,
            self._check_ready(plan.scan),
            plan.calibration,
        )
        sweeper = sweeper_for(plan.scan, self._bench, self._control, self._bench.settings.fitted.two_port)
        if (bandwidth_hz := sweeper.setup.if_bandwidth_hz) != sweep.if_bandwidth:
            message = f"The analyser set an IF bandwidth of {format_frequency(bandwidth_hz)}"
            warnings.append(f"{message} in place of {format_frequency(sweep.if_bandwidth)}.")
        warnings += plan.notes + self._drive_doubts()
        if calibration:
            warnings += self._check_calibration(calibration, "The calibration file", sweeper)
        if sweeper.calibration is None and not (calibration and calibration.corrects_s11):
            warnings.append(CALIBRATION_OFF)
        info = describe_run(plan.scan, self._guard, sweeper, calibration)
        info["folder"] = str(path.resolve().parent)
        warnings += (walk := _ACQUISITIONS[plan.scan.settings.kind]).check_start(self._guard)
        points = walk.placed(plan.scan, plan.points, self._guard)
        with RunFile.create(path, info, points, calibration.text() if calibration else None) as run:
            recorder = Recorder(run, self._guard, self._on_event, 0.0, plan.scan.settings.bias)
            if (free_bytes := shutil.disk_usage(path.parent).free) < plan.size_bytes:
                message = f"The run needs {format_size(plan.size_bytes)}, and the disk has {format_size(free_bytes)}"
                recorder.note("attention", f"{message} free; make room, or it will stop early.")
            self._measure(plan.scan, recorder, sweeper, "start", warnings)

    def resume(self, run: RunFile) -> None:
        check_nothing_lost(run)
        scan, range_file = stored_scan(run), self._bench.range_file
        check_fits(scan, range_file)
        if run.info["probe"] == "landed" and (state := self._guard.probe.state()) != "landed":
            raise InputError(
                f"{run.path} began with the probe landed, and its state is now {state}",
                remedy="land it again",
            )
        _ACQUISITIONS[scan.settings.kind].check_remaining(run, range_file)
        warnings = self._check_ready(scan) + check_same_instruments(
            run, stored_range(run).settings, self._bench
        )
        sweeper = Sweeper(
            self._bench, scan.settings.sweep, self._control, range_file.settings.fitted.two_port
        )
        warnings += check_same_sweep(run, sweeper, self._bench.analyzer) + self._drive_doubts()
        if text := run.calibration_text():
            source = f"The calibration in {run.path}"
            warnings += self._check_calibration(parse_calibration(text, source), source, sweeper)
        age_s = (datetime.now(UTC) - datetime.fromisoformat(run.info["created"])).total_seconds()
        recorder = Recorder(run, self._guard, self._on_event, max(run.last_time_s, age_s), scan.settings.bias)
        recorder.write(run.begin_segment)
        self._measure(scan, recorder, sweeper, "resume", warnings)

    def _drive_doubts(self) -> list[str]:
        """Whoever states a limit counts on it, and may not have run `check` since the analyser was changed."""
        bench = self._bench
        if bench.settings.extender.drive_limit is None:
            return []
        return bench.extender.drive_doubts(bench.analyzer, bench.settings.fitted.two_port)

    def _check_calibration(self, calibration: Calibration, source: str, sweeper: Sweeper) -> list[str]:
        if self._bench.settings.replays:  # it was checked when the traces were recorded
            return []
        return check_conditions(calibration, source, present_conditions(self._bench, sweeper))

    def _check_ready(self, scan: ScanFile) -> list[str]:
        """Refuse a range that cannot scan, and return warnings about one that can."""
        guard, warnings = self._guard, _ACQUISITIONS[scan.settings.kind].check_ready(self._guard, scan)
        if not guard.microscope_parked():
            warnings.append("The microscope is not parked, which changes S11 and the pattern.")
        if guard.settings.on_carrier or scan.settings.bias:
            guard.confirm_probe()
        state = guard.probe.state()
        # A waveguide feeds its antenna whatever an earlier probe's state, as long as none was left down.
        matters = guard.settings.wafer_fed or scan.settings.bias or guard.probe.was_last_down()
        if state in ("lifted", "unknown") and matters:
            # Without a [probe] table the probe is landed by hand, and its state is never known.
            if scan.settings.bias and guard.settings.probe:
                raise InputError(
                    f"The wafer probe's state is {state}, so no bias is applied",
                    remedy="run `mmrange probe land`",
                )
            warnings.append(f"The wafer probe's state is {state}, so the antenna may not be fed.")
        return warnings

    def _measure(
        self, scan: ScanFile, recorder: Recorder, sweeper: Sweeper, kind: str, warnings: list[str]
    ) -> None:
        self.began, run = True, recorder.run
        try:
            recorder.note(kind, f"{kind.capitalize()} at point {run.next_point + 1} of {run.points_planned}.")
            for warning in dict.fromkeys(warnings):
                recorder.note("warning", warning)
            walk = _ACQUISITIONS[scan.settings.kind](scan, self._guard, sweeper, recorder)
            left_s, stretch = walk.dry_run()
            self._guard.confirm_obstacles(run.planned(run.missing()))
            _, s11 = sweeper.measure(partial(recorder.note, "retry"))  # a trial, before anything moves
            if departs_from_landing(self._guard.probe.landing(), sweeper.setup.frequency_hz, s11):
                if self._limits:
                    raise Paused("S11 is not what it was on landing", remedy="land the probe again")
                recorder.note(
                    "warning", "S11 is not what it was on landing, so the probe may have lost contact."
                )
            with remembered_bias(self._guard, scan.settings.bias, partial(recorder.note, "bias")):
                if self._limits:  # bias changes a chip's S11
                    fed = self._bench.settings.wafer_fed and scan.settings.kind != "sar"
                    landed = sweeper.measure(partial(recorder.note, "retry"))[1] if fed else None
                    recorder.limits = LimitWatch(self._limits, run, landed)
                try:
                    self._measure_points(walk, recorder, left_s, stretch)
                    walk.finish()
                except SignalLost as lost:
                    raise recorder.limits.paused(str(lost)) if recorder.limits else lost from None
        except BaseException as error:
            if (failures := self._guard.mover.halt()) and "emergency stop" not in str(error):
                error.add_note(
                    f"Not every controller could be told to halt, so look at the axes. {failures[0]}"
                )
            stopped = isinstance(error, Stopped | KeyboardInterrupt | Paused)
            with contextlib.suppress(StorageFault, InputError):
                run.log(
                    "stop" if stopped else "fault",
                    str(error) if isinstance(error, MmrangeError) else repr(error),
                )
            raise
        with contextlib.suppress(StorageFault):  # every point is stored, so a full disk spoils nothing
            run.log("finish", "Every point is measured.")

    def _measure_points(self, walk: Acquisition, recorder: Recorder, left_s: float, stretch: float) -> None:
        run, clock = recorder.run, self._bench.clock
        missing, done, planned = run.missing(), run.points_done, run.points_planned
        self._on_event(Progress(done, planned, left_s * stretch))
        expected_s = taken_s = 1e-9
        for index, point in zip(missing, run.planned(missing), strict=True):
            self._hold_while_paused(recorder)
            self.in_hand = (index, False)
            walk.prepare(index, point)
            leaving_s, self.in_hand = clock.now(), (index, True)
            point_s = walk.measure(index, point)
            self.in_hand = (index + 1, False)
            done += 1

            left_s, expected_s = left_s - point_s, expected_s + point_s
            taken_s += min(clock.now() - leaving_s, 3 * point_s)  # one retry must not triple the estimate
            estimate_s = max(left_s, 0.0) * stretch * taken_s / expected_s if done < planned else 0.0
            self._on_event(Progress(done, planned, estimate_s))

    def _hold_while_paused(self, recorder: Recorder) -> None:
        if self._control.paused:
            recorder.note("paused", "Paused.")
            while self._control.paused:
                self._control.check()
                time.sleep(0.02)  # a person's time, even on a simulated range
            recorder.note("continued", "Carrying on.")
        self._control.check()

"""The engine: move, settle, sweep, commit. It runs on the one thread that owns the instruments."""

import contextlib
import shutil
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from mmrange.data._axis_settings import ANTENNA_STAGE, MICROSCOPE, POSITIONER
from mmrange.data._errors import InputError, MmrangeError, MotionFault, OutOfRange, Stopped, StorageFault
from mmrange.data._range_file import RangeFile
from mmrange.data._run_file import FileBusy, Point, Reading, RunFile, Trace
from mmrange.data._scan_file import ScanFile
from mmrange.data._settings import key_message
from mmrange.data._units import format_frequency, format_size
from mmrange.procedures._bias import biased, read_bias
from mmrange.procedures._control import Event, Notice, Progress
from mmrange.procedures._guard import Guard
from mmrange.procedures._landing import departs_from_landing
from mmrange.procedures._plan import (
    Plan,
    check_fits,
    check_remaining,
    mounting_instruction,
    rehearse,
    slack_warning,
)
from mmrange.procedures._revisitor import Revisitor
from mmrange.procedures._revisits import Estimate, revisit_interval_s
from mmrange.procedures._run_record import check_same_instruments, check_same_sweep, describe_run
from mmrange.procedures._signal_watch import SignalWatch
from mmrange.procedures._sweeper import CALIBRATION_OFF, Sweeper

_RECALLED_POINTS = 200


def stored_scan(run: RunFile) -> ScanFile:
    return ScanFile(run.info["scan"], f"the scan stored in {run.path}")


def stored_range(run: RunFile) -> RangeFile:
    return RangeFile(run.info["range"], f"the range stored in {run.path}")


class Engine:
    """Measures through a guard. Whatever ends a run early, it can be resumed."""

    def __init__(self, guard: Guard, on_event: Callable[[Event], None]) -> None:
        self._guard = guard
        self._bench = guard.bench
        self._control = guard.control
        self._on_event = on_event
        self.began = False
        """Whether there is a run file to resume."""

    def start(self, plan: Plan, path: Path) -> None:
        sweep, warnings = plan.scan.settings.sweep, self._check_ready(plan.scan)
        try:
            sweeper = Sweeper(self._bench, sweep, self._control)
        except OutOfRange as refusal:
            problem = (
                f"the analyser cannot make this sweep, so change it. {str(refusal).rpartition('; look')[0]}"
            )
            raise InputError(key_message(plan.scan.source, "sweep", problem)) from None
        if (bandwidth_hz := sweeper.setup.if_bandwidth_hz) != sweep.if_bandwidth:
            message = f"The analyser set an IF bandwidth of {format_frequency(bandwidth_hz)}"
            warnings.append(f"{message} in place of {format_frequency(sweep.if_bandwidth)}.")
        if sweeper.calibration is None:
            warnings.append(CALIBRATION_OFF)
        with RunFile.create(path, describe_run(plan.scan, self._guard, sweeper), plan.points) as run:
            if (free_bytes := shutil.disk_usage(path.parent).free) < plan.size_bytes:
                message = f"The run needs {format_size(plan.size_bytes)}, and the disk has {format_size(free_bytes)}"
                self._note(run, "attention", f"{message} free; make room, or it will stop early.")
            self._measure(run, sweeper, "start", 0.0, warnings)

    def resume(self, run: RunFile) -> None:
        scan, range_file = stored_scan(run), self._bench.range_file
        check_fits(scan, range_file)
        if run.info["probe"] == "landed" and (state := self._guard.probe.state()) != "landed":
            raise InputError(
                f"{run.path} began with the probe landed, and its state is now {state}; land it again."
            )
        check_remaining(run.plan(run.points_done), range_file, str(run.path))
        warnings = self._check_ready(scan) + check_same_instruments(
            run, stored_range(run).settings, self._bench
        )
        sweeper = Sweeper(self._bench, scan.settings.sweep, self._control)
        warnings += check_same_sweep(run, sweeper)
        age_s = (datetime.now(UTC) - datetime.fromisoformat(run.info["created"])).total_seconds()
        self._write(run.begin_segment)
        self._measure(run, sweeper, "resume", max(run.last_time_s, age_s), warnings)

    def _check_ready(self, scan: ScanFile) -> list[str]:
        """Refuse a range that cannot scan, and return warnings about one that can."""
        guard, settings, warnings = self._guard, self._bench.settings, []
        guard.mover.require_homed([*POSITIONER, *ANTENNA_STAGE, *MICROSCOPE])
        if not guard.microscope_parked():
            warnings.append("The microscope is not parked, which changes S11 and the pattern.")
        if (state := guard.probe.state()) in ("lifted", "unknown"):
            # Without a [probe] table the probe is landed by hand, and its state is never known.
            if scan.settings.bias and settings.probe:
                raise InputError(
                    f"The wafer probe's state is {state}, so no bias is applied; run `mmrange probe land`."
                )
            warnings.append(f"The wafer probe's state is {state}, so the antenna may not be fed.")
        for name, at in self._bench.positions(ANTENNA_STAGE).items():
            axis = self._bench.axes[name]
            end = {"low": 0, "high": 1}.get(axis.settings.home)
            if end is not None and abs(at) > 1e-3 and abs(at - settings.limits(name)[end]) < 1e-4:
                warnings.append(
                    f"The antenna stage's {name} axis is still where homing left it, at {axis.describe(at)}."
                )
        return warnings

    def _measure(self, run: RunFile, sweeper: Sweeper, kind: str, age_s: float, warnings: list[str]) -> None:
        self.began = True
        try:
            self._note(
                run, kind, f"{kind.capitalize()} at point {run.points_done + 1} of {run.points_planned}."
            )
            for warning in dict.fromkeys(warnings):
                self._note(run, "warning", warning)
            began_s = self._bench.clock.now() - age_s
            left = self._rehearse(run, sweeper)
            _, s11 = sweeper.measure(partial(self._note, run, "retry"))  # a trial, before anything moves
            if departs_from_landing(self._guard.probe.landing(), sweeper.setup.frequency_hz, s11):
                self._note(
                    run, "warning", "S11 is not what it was on landing, so the probe may have lost contact."
                )
            bias_v = stored_scan(run).settings.bias
            with biased(self._bench, bias_v, self._control, partial(self._note, run, "bias")):
                self._measure_points(run, sweeper, bias_v, began_s, *left)
        except BaseException as error:
            self._guard.mover.halt()
            stopped = isinstance(error, Stopped | KeyboardInterrupt)
            with contextlib.suppress(StorageFault):
                run.log(
                    "stop" if stopped else "fault",
                    str(error) if isinstance(error, MmrangeError) else repr(error),
                )
            raise
        with contextlib.suppress(StorageFault):  # every point is stored, so a full disk spoils nothing
            run.log("finish", "Every point is measured.")

    def _revisit_interval_s(self, run: RunFile) -> float | None:
        return (
            revisit_interval_s(stored_scan(run).settings, self._bench.settings)
            if run.holds_revisits
            else None
        )

    def _rehearse(self, run: RunFile, sweeper: Sweeper) -> tuple[float, float]:
        """Find a dead end now, from where the receiver really is, and not ten hours on.

        Returns the time that the points will take, and the factor by which revisits lengthen it.
        """
        guard, left_s, slack = self._guard, 0.0, set[str]()
        guard.confirm_hook()
        self._note(run, "hook", f"The hook is confirmed at {guard.hook_deg:g}°.")
        router = guard.router()
        revisits = Estimate(self._revisit_interval_s(run), router, sweeper.duration_s)
        with guard.refusals():
            for leg in rehearse(run.plan(run.points_done), router, guard.pose(), guard.hook_deg, revisits):
                left_s, slack = left_s + leg.travel_s + sweeper.duration_s, slack | leg.slack
        for axis in sorted(slack):
            self._note(run, "warning", slack_warning(axis))
        return left_s, 1 + revisits.duration_s / max(left_s, 1e-9)

    def _measure_points(
        self,
        run: RunFile,
        sweeper: Sweeper,
        bias_v: dict[str, float],
        began_s: float,
        left_s: float,
        stretch: float,
    ) -> None:
        guard, clock = self._guard, self._bench.clock
        first, planned = run.points_done, run.points_planned
        watch, recalled = (
            SignalWatch(guard, sweeper, partial(self._note, run)),
            max(first - _RECALLED_POINTS, 0),
        )
        same_s11 = (
            run.info["landing"] == guard.probe.landing() and run.info["calibration"] == sweeper.calibration
        )
        stage_m = self._bench.positions(ANTENNA_STAGE)
        for reading, point in zip(run.readings(first, recalled), run.plan(recalled), strict=False):
            watch.remember(point, reading.s21, reading.s11 if same_s11 else None)
        self._on_event(Progress(first, planned, left_s * stretch))

        def store(add: Callable[[int, Reading], None], index: int, s21: Trace, s11: Trace) -> None:
            guard.mover.verified(stage_m)  # its joystick, or a restart of its controller
            readback = guard.readback() | read_bias(self._bench, bias_v)
            self._write(partial(add, index, Reading(clock.now() - began_s, readback, s21, s11)))

        revisitor = Revisitor(guard, watch, self._revisit_interval_s(run), partial(store, run.add_revisit))
        before: Point | None = None
        expected_s = taken_s = 1e-9
        for index, point in enumerate(run.plan(first), first):
            self._hold_while_paused(run)
            if before and (revisitor.due or point.mounting != before.mounting):
                revisitor.revisit(index)
            if instruction := mounting_instruction(before, point):
                guard.remount(point.hook_deg, point.polarization, instruction, point[:2])
                self._note(run, "manual", f"{instruction}: done.")
            if before is None:
                revisitor.resume(run, point)
            leaving_s = clock.now()
            point_s = guard.go_to(point.theta_deg, point.phi_deg) + sweeper.duration_s
            s21, s11 = watch.measure(index, point)
            store(run.add_reading, index, s21, s11)
            watch.remember(point, s21, s11)
            revisitor.remember(index, point, s21)

            left_s, expected_s = left_s - point_s, expected_s + point_s
            taken_s += min(clock.now() - leaving_s, 3 * point_s)  # one retry must not triple the estimate
            estimate_s = max(left_s, 0.0) * stretch * taken_s / expected_s if index + 1 < planned else 0.0
            self._on_event(Progress(index + 1, planned, estimate_s))
            before = point
        self._revisit_at_the_end(run, revisitor)

    def _revisit_at_the_end(self, run: RunFile, revisitor: Revisitor) -> None:
        """The run is complete whatever happens here. Only what a person must see to still ends it with an error."""
        try:
            revisitor.revisit(run.points_done, come_back=False)
        except MmrangeError as error:
            message = f"The last revisit failed, so the drift at the end of the run is unknown. {error}"
            with contextlib.suppress(StorageFault):
                run.log("warning", message)
            self._on_event(Notice("warning", message))
            if isinstance(error, Stopped | MotionFault):
                raise

    def _hold_while_paused(self, run: RunFile) -> None:
        if self._control.paused:
            self._note(run, "paused", "Paused.")
            while self._control.paused:
                self._control.check()
                time.sleep(0.02)  # a person's time, even on a simulated range
            self._note(run, "continued", "Carrying on.")
        self._control.check()

    def _note(self, run: RunFile, kind: str, message: str) -> None:
        self._write(partial(run.log, kind, message))
        self._on_event(Notice(kind, message))

    def _write(self, write: Callable[[], None]) -> None:
        """Keep what is to be written until the program that locks the file lets go."""
        told = False
        while True:
            try:
                return write()
            except FileBusy as busy:
                self._control.check()
                if not told:
                    self._on_event(Notice("attention", f"Waiting. {busy}"))
                told = True

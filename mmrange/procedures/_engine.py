"""The engine: move, settle, sweep, commit. It runs on the one thread that owns the instruments."""

import contextlib
import shutil
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from mmrange.data._errors import MmrangeError, Stopped, StorageFault
from mmrange.data._range_file import RangeFile
from mmrange.data._run_file import FileBusy, Point, Reading, RunFile
from mmrange.data._scan_file import ScanFile
from mmrange.data._units import format_frequency, format_size
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control, Event, Notice, Operator, Progress
from mmrange.procedures._guard import Guard
from mmrange.procedures._plan import Plan, mounting_instruction, rehearse
from mmrange.procedures._range_state import Memory
from mmrange.procedures._run_record import check_same_instruments, check_same_sweep, describe_run
from mmrange.procedures._sweeper import Sweeper


def stored_scan(run: RunFile) -> ScanFile:
    return ScanFile(run.info["scan"], f"the scan stored in {run.path}")


def stored_range(run: RunFile) -> RangeFile:
    return RangeFile(run.info["range"], f"the range stored in {run.path}")


class Engine:
    """Measures on a connected bench. Whatever ends a run early, it can be resumed."""

    def __init__(
        self,
        bench: Bench,
        operator: Operator,
        memory: Memory,
        control: Control,
        on_event: Callable[[Event], None],
    ) -> None:
        self._bench = bench
        self._operator = operator
        self._control = control
        self._on_event = on_event
        self._guard = Guard(bench, memory, control)
        self.began = False
        """Whether there is a run file to resume."""

    def start(self, plan: Plan, path: Path) -> None:
        sweep = plan.scan.settings.sweep
        sweeper = Sweeper(self._bench, sweep, self._control)
        with RunFile.create(path, describe_run(plan.scan, self._bench, sweeper.setup), plan.points) as run:
            if (bandwidth_hz := sweeper.setup.if_bandwidth_hz) != sweep.if_bandwidth:
                message = f"The analyser set an IF bandwidth of {format_frequency(bandwidth_hz)}"
                self._note(run, "warning", f"{message} in place of {format_frequency(sweep.if_bandwidth)}.")
            if (free_bytes := shutil.disk_usage(path.parent).free) < plan.size_bytes:
                message = f"The run needs {format_size(plan.size_bytes)}, and the disk has {format_size(free_bytes)}"
                self._note(run, "attention", f"{message} free; make room, or it will stop early.")
            self._measure(run, sweeper, "start", 0.0)

    def resume(self, run: RunFile) -> None:
        scan = stored_scan(run)
        warnings = check_same_instruments(run, stored_range(run).settings, self._bench)
        sweeper = Sweeper(self._bench, scan.settings.sweep, self._control)
        check_same_sweep(run, sweeper.setup)
        for warning in warnings:
            self._note(run, "warning", warning)
        age_s = (datetime.now(UTC) - datetime.fromisoformat(run.info["created"])).total_seconds()
        self._measure(run, sweeper, "resume", max(run.last_time_s, age_s))

    def _measure(self, run: RunFile, sweeper: Sweeper, kind: str, age_s: float) -> None:
        self.began = True
        try:
            self._note(
                run, kind, f"{kind.capitalize()} at point {run.points_done + 1} of {run.points_planned}."
            )
            self._measure_points(run, sweeper, self._bench.clock.now() - age_s)
        except BaseException as error:
            stopped = isinstance(error, Stopped | KeyboardInterrupt)
            if stopped:
                self._guard.halt()
            message = str(error) if isinstance(error, MmrangeError) else type(error).__name__
            with contextlib.suppress(StorageFault):
                run.log("stop" if stopped else "fault", message)
            raise
        with contextlib.suppress(StorageFault):  # every point is stored, so a full disk spoils nothing
            run.log("finish", "Every point is measured.")

    def _measure_points(self, run: RunFile, sweeper: Sweeper, began_s: float) -> None:
        guard, clock = self._guard, self._bench.clock
        first, planned = run.points_done, run.points_planned
        guard.confirm_hook(self._operator)
        self._note(run, "hook", f"The hook is confirmed at {guard.hook_deg:g}°.")
        with guard.refusals():  # find a dead end now, from where the receiver really is, and not ten hours on
            legs = rehearse(run.plan(first), guard.router, guard.pose(), guard.hook_deg)
            left_s = sum(leg.travel_s + sweeper.duration_s for leg in legs)
        self._on_event(Progress(first, planned, left_s))

        before: Point | None = None
        expected_s = taken_s = 1e-9
        for index, point in enumerate(run.plan(first), first):
            self._hold_while_paused(run)
            if instruction := mounting_instruction(before, point):
                guard.remount(self._operator, point.hook_deg, point.polarization, instruction, point[:2])
                self._note(run, "manual", f"{instruction}: done.")
            leaving_s = clock.now()
            point_s = guard.go_to(point.theta_deg, point.phi_deg) + sweeper.duration_s
            s21, s11 = sweeper.measure(partial(self._note, run, "retry"))
            reading = Reading(clock.now() - began_s, guard.readback(), s21, s11)
            self._write(partial(run.add_reading, index, reading))

            left_s, expected_s, taken_s = (
                left_s - point_s,
                expected_s + point_s,
                taken_s + clock.now() - leaving_s,
            )
            estimate_s = max(left_s, 0.0) * taken_s / expected_s if index + 1 < planned else 0.0
            self._on_event(Progress(index + 1, planned, estimate_s))
            before = point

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

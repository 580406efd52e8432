"""A pattern scan from point to point: manual steps, moves, the signal's watch and revisits."""

from mmrange.data._errors import MmrangeError, MotionFault, Stopped
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.run_file import Point, Trace
from mmrange.data._settings.axes import ANTENNA_STAGE
from mmrange.data._settings.scan_file import PatternScan, ScanFile
from mmrange.procedures._acquisition.limits import Paused
from mmrange.procedures._acquisition.recorder import Recorder
from mmrange.procedures._acquisition.revisitor import Revisitor
from mmrange.procedures._acquisition.signal_watch import SignalLost, SignalWatch
from mmrange.procedures._acquisition.stage_acquisition import MovingAcquisition
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._planning.detours import Detours
from mmrange.procedures._planning.offsets import placed_offsets
from mmrange.procedures._planning.plan import dry_run, mounting_instruction, slack_warning
from mmrange.procedures._planning.revisits import revisit_interval_s
from mmrange.procedures._sweeper import Sweeper

_RECALLED_POINTS = 200
_OFF_ORIGIN_M = 2e-3  # as after a SAR scan that was stopped


class PatternAcquisition(MovingAcquisition):
    def __init__(self, scan: ScanFile, guard: Guard, sweeper: Sweeper, recorder: Recorder) -> None:
        super().__init__(scan, guard, sweeper, recorder)
        assert isinstance(scan.settings, PatternScan)
        self._interval_s = (
            revisit_interval_s(scan.settings, guard.settings) if self._run.holds_revisits else None
        )
        self._watch = SignalWatch(guard, self._placer, sweeper, recorder.note)
        self._revisitor = Revisitor(guard, self._watch, self._interval_s, self._store_revisit)
        self._before: Point | None = None
        self._earlier = self._run.stored()
        """The points of earlier sessions. In a recovered run, some lie beyond those that are now measured."""
        self._passed = 0
        """The signal's watch has seen the points before this number."""

    @staticmethod
    def placed(scan: ScanFile, points: list[Point], guard: Guard) -> list[Point]:
        if not scan.settings.stages:
            return points
        return placed_offsets(scan, points, guard.bench.positions(ANTENNA_STAGE), guard.bench.range_file)

    @staticmethod
    def check_ready(guard: Guard, scan: ScanFile) -> list[str]:
        warnings = MovingAcquisition.check_ready(guard, scan)
        for name, at in guard.bench.positions(ANTENNA_STAGE).items():
            axis = guard.bench.axes[name]
            end = {"low": 0, "high": 1}.get(axis.settings.home)
            if end is not None and abs(at) > 1e-3 and abs(at - guard.settings.limits(name)[end]) < 1e-4:
                warnings.append(
                    f"The antenna stage's {name} axis is still where homing left it, at {axis.describe(at)}."
                )
            elif (
                name != "z"
                and not guard.settings.probe_on_stage
                and abs(at - getattr(guard.settings.origin, name)) > _OFF_ORIGIN_M
            ):
                warnings.append(
                    f"The antenna stage's {name} axis is at {axis.describe(at)}, away from the origin."
                )
        return warnings

    def dry_run(self) -> tuple[float, float]:
        """Find a dead end now, from where the receiver really is, and not ten hours on."""
        guard, run, sweep_s = self._guard, self._run, self._sweeper.duration_s
        guard.confirm_hook()
        self._recorder.note("hook", f"The hook is confirmed at {guard.hook_deg:g}°.")
        router, left_s, slack = guard.router(), 0.0, set[str]()
        detours = Detours(self._interval_s, guard.settings, router, sweep_s)
        with guard.refusals():
            for leg in dry_run(
                run.planned(run.missing()), guard.settings, router, guard.pose(), guard.hook_deg, detours
            ):
                left_s, slack = left_s + leg.travel_s + sweep_s, slack | leg.slack
        for axis in sorted(slack):
            self._recorder.note("warning", slack_warning(axis))
        return left_s, 1 + detours.duration_s / max(left_s, 1e-9)

    def prepare(self, index: int, point: Point) -> None:
        before, self._before = self._before, point
        if before and (self._revisitor.due or point.mounting != before.mounting):
            self._revisitor.revisit(index)
        if instruction := mounting_instruction(before, point):
            self._guard.remount(point.hook_deg, point.polarization, instruction, point[:2])
            self._recorder.note("manual", f"{instruction}: done.")
        self._recall(index)
        has_gaps = self._earlier.end > len(self._earlier)
        if before is None or (has_gaps and point.mounting != before.mounting):
            self._revisitor.resume(self._run, index, point)

    def measure(self, index: int, point: Point) -> float:
        travel_s = self._placer.go_to(point)
        self._note_slack()
        s21, s11 = self._watch.measure(index, point)
        self._recorder.store(self._run.add_reading, index, (s21, s11), self._placer.readback())
        self._watch.remember(point, s21, s11)
        self._revisitor.remember(index, point, s21)
        return travel_s + self._sweeper.duration_s

    def finish(self) -> None:
        """Only what a person must see to still ends the run with an error."""
        try:
            self._revisitor.revisit(self._passed, come_back=False)
        except MmrangeError as error:
            if self._recorder.limits and isinstance(error, Paused | SignalLost):
                raise
            self._recorder.warn_at_the_end(
                f"The last revisit failed, so the drift at the end of the run is unknown. {error}"
            )
            if isinstance(error, Stopped | MotionFault):
                raise
        super().finish()

    def _recall(self, index: int) -> None:
        """Show the signal's watch the stored points that lead up to the point `index`."""
        run = self._run
        recalled = PointSet.between(max(index - _RECALLED_POINTS, self._passed), index) & self._earlier
        self._passed = index + 1
        if not recalled:
            return
        same_s11 = (
            run.info["landing"] == self._guard.probe.landing()
            and run.info["calibration"] == self._sweeper.calibration
        )
        for _, point, reading, _ in run.measured(recalled):
            self._watch.remember(point, reading.s21, reading.s11 if same_s11 else None)

    def _store_revisit(self, point: int, s21: Trace, s11: Trace) -> None:
        self._recorder.store(self._run.add_revisit, point, (s21, s11), self._placer.readback())

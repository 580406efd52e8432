"""A pattern or a planar scan from point to point: manual steps, moves, the signal's watch and revisits."""

from mmrange.data._errors import MmrangeError, MotionFault, Stopped, explanation_of
from mmrange.data._findings import Finding, warning
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.run_file import Point, Trace
from mmrange.data._settings.axes import ANTENNA_STAGE
from mmrange.data._settings.scan_file import PatternScan, PlanarScan, ScanFile
from mmrange.procedures._acquisition.acquisition import TimeEstimate
from mmrange.procedures._acquisition.limits import Paused
from mmrange.procedures._acquisition.moving_acquisition import MovingAcquisition
from mmrange.procedures._acquisition.recorder import Recorder
from mmrange.procedures._acquisition.revisitor import Revisitor
from mmrange.procedures._acquisition.signal_watch import SignalLost, SignalWatch
from mmrange.procedures._meter import Meter
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._planning.detours import Detours
from mmrange.procedures._planning.flights import FlightPlanner
from mmrange.procedures._planning.offsets import placed_offsets
from mmrange.procedures._planning.plan import backlash_warning, dry_run, mounting_instruction
from mmrange.procedures._planning.revisits import revisit_interval_s

_RECALLED_POINTS = 200
_OFF_ORIGIN_M = 2e-3  # as after a SAR scan that was stopped


class PatternAcquisition(MovingAcquisition):
    def __init__(self, scan: ScanFile, guard: Guard, meter: Meter, recorder: Recorder) -> None:
        super().__init__(scan, guard, meter, recorder)
        assert isinstance(scan.settings, PatternScan | PlanarScan)
        self._interval_s: float | None = None
        """Between revisits. None if there are none."""
        if self._run.holds_revisits:
            self._interval_s = revisit_interval_s(scan.settings, guard.settings)
        self._watch = SignalWatch(guard, self._placer, meter, recorder)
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
    def check_ready(guard: Guard, scan: ScanFile) -> list[Finding]:
        findings = MovingAcquisition.check_ready(guard, scan)
        if guard.scans_a_plane:  # each point says where its stage must be
            return findings
        for name, position_m in guard.bench.positions(ANTENNA_STAGE).items():
            where = guard.bench.axes[name].describe(position_m)
            if _is_where_homing_left_it(guard, name, position_m):
                message = f"The antenna stage's {name} axis is still where homing left it, at {where}."
                findings.append(warning("stage-at-home", message))
            elif _is_off_origin(guard, name, position_m):
                message = f"The antenna stage's {name} axis is at {where}, away from the origin."
                findings.append(warning("stage-off-origin", message))
        return findings

    def dry_run(self) -> TimeEstimate:
        """Find a dead end now, from where the receiver really is, and not ten hours on."""
        return self._dry_run(flights=None)

    def _dry_run(self, flights: FlightPlanner | None) -> TimeEstimate:
        guard = self._guard
        sweep_s = self._meter.duration_s
        self._confirm_hook()
        router = guard.router()
        detours = Detours(self._interval_s, guard.settings, router, sweep_s)
        points_s = 0.0
        slack: set[str] = set()
        with guard.refusals():
            points = self._run.planned(self._run.missing())
            for leg in dry_run(
                points, guard.settings, router, guard.pose(), guard.hook_deg, detours, flights
            ):
                points_s = points_s + leg.travel_s + leg.measuring_s(sweep_s)
                slack |= leg.slack
        for axis in sorted(slack):
            self._recorder.warn(backlash_warning(axis))
        return TimeEstimate(points_s, detour_factor=1 + detours.duration_s / max(points_s, 1e-9))

    def prepare(self, index: int, point: Point) -> None:
        before = self._before
        self._before = point
        is_remounted = before and self._guard.settings.polarization.remounts(before.mounting, point.mounting)
        if before and (self._revisitor.due or is_remounted):
            self._revisitor.revisit(index)
        if instruction := mounting_instruction(before, point, self._guard.settings, self._guard.hook_deg):
            self._guard.remount(point.hook_deg, point.polarization, instruction, point.direction)
            self._recorder.log("manual", f"{instruction}: done.")
        self._recall(index)
        has_gaps = self._earlier.end > len(self._earlier)
        if before is None or (has_gaps and is_remounted):
            self._revisitor.resume(self._run, index, point)

    def measure(self, index: int, point: Point) -> float:
        travel_s = self._placer.go_to(point)
        self._warn_of_new_slack()
        s21, s11 = self._watch.measure(index, point)
        self._recorder.store_point(index, (s21, s11), self._placer.readback())
        self._take_in(index, point, s21, s11)
        return travel_s + self._meter.duration_s

    def _take_in(self, index: int, point: Point, s21: Trace, s11: Trace) -> None:
        """Take in a stepped point that is stored."""
        self._watch.remember(point, s21, s11)
        self._revisitor.remember(index, point, s21)

    def finish(self) -> None:
        """Make the last revisit. Only what a person must see to still ends the run with an error."""
        try:
            self._revisitor.revisit(self._passed, come_back=False)
        except MmrangeError as error:
            if self._recorder.limits and isinstance(error, Paused | SignalLost):
                raise
            cause = explanation_of(error).message
            message = f"The last revisit failed, so the drift at the end of the run is unknown. {cause}"
            self._recorder.warn_at_the_end(warning("drift-unknown", message))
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
            and run.info["calibration"] == self._meter.calibration
        )
        for _, point, reading, _ in run.measured(recalled):
            self._watch.remember(point, reading.s21, reading.s11 if same_s11 else None)

    def _store_revisit(self, index: int, s21: Trace, s11: Trace) -> None:
        self._recorder.store_revisit(index, s21, s11, self._placer.readback())


def _is_where_homing_left_it(guard: Guard, name: str, position_m: float) -> bool:
    """Whether a stage stands at the end of its travel at which it homes, unless that is about zero."""
    home = guard.bench.axes[name].settings.home
    if home not in ("low", "high"):
        return False
    low_m, high_m = guard.settings.limits(name)
    home_m = low_m if home == "low" else high_m
    return abs(position_m) > 1e-3 and abs(position_m - home_m) < 1e-4


def _is_off_origin(guard: Guard, name: str, position_m: float) -> bool:
    """Whether a stage is off the origin sideways. Under a wafer probe, the pads decide where it stands."""
    if name == "z" or guard.settings.probe_on_stage:
        return False
    origin_m: float = getattr(guard.settings.origin, name)
    return abs(position_m - origin_m) > _OFF_ORIGIN_M

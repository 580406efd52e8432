"""How a kind of scan gets from point to point. The engine does the rest, which is alike for all."""

import itertools
from typing import NamedTuple

from mmrange.data._findings import Finding, warning
from mmrange.data._runs.run_file import Point, RunFile
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._wording import use_command
from mmrange.procedures._acquisition.recorder import Recorder
from mmrange.procedures._meter import Meter
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._planning.states import state_change_s
from mmrange.procedures._planning.upcoming import Upcoming


class TimeEstimate(NamedTuple):
    """How long the missing points of a run will take."""

    points_s: float
    """For their own moves and sweeps."""
    detour_factor: float = 1.0
    """By how much revisits and checks of the signal lengthen that."""


class Batch(NamedTuple):
    """What one call has measured: one stepped point, or those of a flight. Work that stores no point has none."""

    points: int
    expected_s: float
    """How long it should have taken, as a part of the dry run's estimate."""
    delay_s: float = 0.0
    """By how much that estimate has turned out too short."""


class Acquisition:
    """The acquisition of a trace scan, and the base of the others.

    A trace scan stands still, and so needs no axis to be homed.
    """

    def __init__(self, scan: ScanFile, guard: Guard, meter: Meter, recorder: Recorder) -> None:
        self._guard = guard
        self._meter = meter
        self._recorder = recorder
        self._run = recorder.run

    @staticmethod
    def placed(scan: ScanFile, points: list[Point], guard: Guard) -> list[Point]:
        """A plan's points as a new run stores them."""
        return points

    @staticmethod
    def check_remaining(run: RunFile, range_file: RangeFile) -> None:
        """Refuse a range file that now rules out a point that the run lacks."""

    @staticmethod
    def check_ready(guard: Guard, scan: ScanFile) -> list[Finding]:
        """Refuse axes that cannot scan, and return findings about those that can."""
        if not (guard.scans_a_plane and scan.settings.transmitter):
            return []
        position_m = guard.stage_position()
        if guard.mover.off_target(
            {axis: getattr(guard.settings.origin, axis) for axis in position_m}, position_m
        ):
            message = (
                "The scanner's stage is away from its origin, and the EIRP takes the antenna to be `radius` away on "
                f"the receiver's axis; first {use_command('park')}."
            )
            return [warning("stage-off-origin", message)]
        return []

    @staticmethod
    def check_start(guard: Guard) -> list[Finding]:
        """Return the findings for a new run, which a resumed one does not need."""
        return []

    def dry_run(self) -> TimeEstimate:
        """Go through the missing points without moving, and estimate their time."""
        settings = self._guard.settings
        changes = itertools.pairwise(itertools.chain([None], self._run.planned(self._run.missing())))
        times_s = (state_change_s(settings, before, point) for before, point in changes if point)
        return TimeEstimate(sum(times_s) + len(self._run.missing()) * self._meter.duration_s)

    def prepare(self, index: int, point: Point) -> None:
        """Do the work that comes before the batch that begins with a point, like a manual step or a revisit."""

    def measure_batch(self, upcoming: Upcoming) -> Batch:
        """Measure and store the first few of the upcoming points. The engine then takes those off."""
        return Batch(1, self.measure(*upcoming.first))

    def measure(self, index: int, point: Point) -> float:
        """Measure and store a point, and return the time that this should have taken."""
        traces = self._recorder.sweep_in(point.states, self._meter.measure_all)
        self._recorder.store_point(index, traces, {})
        return self._meter.duration_s

    def finish(self) -> None:
        """Do the work that follows the last point. The run is complete by now, whatever happens here."""

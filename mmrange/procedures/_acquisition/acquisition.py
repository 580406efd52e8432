"""How a kind of scan gets from point to point. The engine does the rest, which is alike for all."""

from functools import partial

from mmrange.data._runs.run_file import Point, RunFile
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.procedures._acquisition.recorder import Recorder
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._sweeper import Sweeper


class Acquisition:
    """This one is a trace scan's: it stands still, and so needs no axis to be homed."""

    def __init__(self, scan: ScanFile, guard: Guard, sweeper: Sweeper, recorder: Recorder) -> None:
        self._guard = guard
        self._sweeper = sweeper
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
    def check_ready(guard: Guard, scan: ScanFile) -> list[str]:
        """Refuse axes that cannot scan, and return warnings about those that can."""
        return []

    @staticmethod
    def check_start(guard: Guard) -> list[str]:
        """Warnings for a new run, which a resumed one does not need."""
        return []

    def dry_run(self) -> tuple[float, float]:
        """The time that the remaining points will take, and the factor by which the work between them lengthens it."""
        return (self._run.points_planned - self._run.points_done) * self._sweeper.duration_s, 1.0

    def prepare(self, index: int, point: Point) -> None:
        """The work between two points."""

    def measure(self, index: int, point: Point) -> float:
        """Returns once the point is stored, with the time that this should have taken."""
        traces = self._sweeper.measure_all(partial(self._recorder.note, "retry"))
        self._recorder.store(self._run.add_reading, index, traces, {})
        return self._sweeper.duration_s

    def finish(self) -> None:
        """The run is complete by now, whatever happens here."""

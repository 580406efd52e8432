"""Making a run's revisits, through the guard and under the signal's watch."""

from collections.abc import Callable

from mmrange.data._run_file import Point, RunFile, Trace
from mmrange.procedures._guard import Guard
from mmrange.procedures._revisits import Reference, Schedule
from mmrange.procedures._signal_watch import SignalWatch
from mmrange.procedures._sweeper import mean_level_db


class Revisitor:
    def __init__(
        self,
        guard: Guard,
        watch: SignalWatch,
        interval_s: float | None,
        store: Callable[[int, Trace, Trace], None],
    ) -> None:
        self._guard = guard
        self._clock = guard.bench.clock
        self._watch = watch
        self._store = store
        self._on = interval_s is not None
        self._schedule = Schedule(interval_s)

    @property
    def due(self) -> bool:
        return self._schedule.due(self._clock.now())

    def remember(self, index: int, point: Point, s21: Trace) -> None:
        self._schedule.add(Reference(index, point, mean_level_db(s21)), self._clock.now())

    def resume(self, run: RunFile, first: Point) -> None:
        """Take up the schedule where the run left it, once the receiver is mounted for its `first` new point."""
        if not (self._on and (done := run.points_done)):
            return

        def reaches(point: Point) -> bool:
            return point.mounting == first.mounting and self._guard.reaches(point.theta_deg, point.phi_deg)

        for index, (reading, point) in enumerate(zip(run.readings(done), run.plan(), strict=False)):
            self._schedule.add(
                Reference(index, point, mean_level_db(reading.s21)), self._clock.now(), reaches
            )
        for last in run.revisits(max(run.revisits_done - 1, 0)):
            if (point := next(run.plan(last.point))).mounting == first.mounting:
                own = next(run.readings(last.point + 1, last.point))
                reference = Reference(
                    last.point, point, mean_level_db(own.s21), mean_level_db(last.reading.s21)
                )
                self._schedule.visited(reference, self._clock.now())
        self.revisit(done, come_back=False)

    def revisit(self, points_done: int, come_back: bool = True) -> None:
        """The receiver comes back to where it stood, so that the rest of its path is the one that was planned."""
        guard = self._guard
        references = self._schedule.references(lambda point: guard.reaches(point.theta_deg, point.phi_deg))
        if not references:
            return
        start = guard.pose()
        for reference in references:
            level_db = reference.level_db if reference.latest_db is None else reference.latest_db
            expected_db = None if self._schedule.noise_like(reference) else level_db
            s21, s11 = self._watch.revisit(reference.point, expected_db, points_done)
            self._store(reference.number, s21, s11)
        if come_back:
            guard.go_to(start.elevation + guard.hook_deg, start.azimuth, exact=True)
        self._schedule.visited(references[-1]._replace(latest_db=mean_level_db(s21)), self._clock.now())

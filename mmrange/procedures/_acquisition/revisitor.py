"""Making a run's revisits, through the guard and under the signal's watch."""

from collections.abc import Callable

from mmrange.data._runs.run_file import Point, RunFile, Trace
from mmrange.procedures._acquisition.signal_watch import SignalWatch
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._planning.revisits import Reference, Schedule
from mmrange.procedures._sweeper import mean_level_db


class Revisitor:
    """Follows the drift by measuring a strong point again, when the schedule says so."""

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
        self._is_enabled = interval_s is not None
        self._schedule = Schedule(interval_s)

    @property
    def due(self) -> bool:
        return self._schedule.due(self._clock.now())

    def remember(self, index: int, point: Point, s21: Trace) -> None:
        """Take in a point that has just been stored."""
        self._schedule.add(Reference(index, point, mean_level_db(s21)), self._clock.now())

    def resume(self, run: RunFile, index: int, first: Point) -> None:
        """Take up a mounting's schedule where the run left it, once the receiver is mounted for its `first` new point.

        The revisit that follows ties the new points to those of that mounting which are stored already.
        """
        if not self._is_enabled:
            return
        now_s = self._clock.now()
        reference = _last_reference(run, first.mounting)
        has_points = False
        for number, point, reading, _ in run.measured(run.stored()):
            level_db = mean_level_db(reading.s21)
            if point.mounting == first.mounting:
                self._schedule.add(Reference(number, point, level_db), now_s, self._reaches)
                has_points = True
            else:
                self._schedule.note_level(level_db)
        if reference:
            self._schedule.enter(first.mounting, now_s)
            self._schedule.visited(reference, now_s)
        if has_points or reference:
            self.revisit(index, come_back=False)

    def revisit(self, next_point: int, come_back: bool = True) -> None:
        """Measure the reference points again, before the point with the number `next_point`.

        The receiver comes back to where it stood, so that the rest of its path is the one that was planned.
        """
        guard = self._guard
        references = self._schedule.references(self._reaches)
        if not references:
            return
        start = guard.pose()
        for reference in references:
            level_db = reference.level_db if reference.latest_db is None else reference.latest_db
            expected_db = None if self._schedule.noise_like(reference) else level_db
            s21, s11 = self._watch.revisit(reference.point, expected_db, next_point)
            self._store(reference.number, s21, s11)
        if come_back:
            guard.go_to(start.elevation + guard.hook_deg, start.azimuth, exact=True)
        self._schedule.visited(references[-1]._replace(latest_db=mean_level_db(s21)), self._clock.now())

    def _reaches(self, point: Point) -> bool:
        return self._guard.reaches(point.theta_deg, point.phi_deg)


def _last_reference(run: RunFile, mounting: tuple[float, str]) -> Reference | None:
    """The point of a mounting that was revisited last. Its own sweep may be lost, if the run was recovered."""
    latest_db: dict[int, float] = {}
    for revisit in run.revisits():
        latest_db.pop(revisit.point, None)  # to keep them in the order of their last visits
        latest_db[revisit.point] = mean_level_db(revisit.reading.s21)
    for number, level_db in reversed(latest_db.items()):
        point = next(run.plan(number))
        if point.mounting == mounting:
            own = run.reading(number)
            return Reference(number, point, mean_level_db(own.s21) if own else level_db, level_db)
    return None

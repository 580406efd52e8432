"""Making a run's revisits, through the guard and under the signal's watch."""

from collections.abc import Callable

from mmrange.data._runs.run_file import Point, RunFile, Trace
from mmrange.procedures._acquisition.signal_watch import SignalWatch
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.placing import is_within_reach
from mmrange.procedures._planning.revisits import Reference, Schedule, band_levels_db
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
        self._means = guard.settings.polarization
        self._schedule = Schedule(interval_s, self._means)

    @property
    def due(self) -> bool:
        return self._schedule.due(self._clock.now())

    def remember(self, index: int, point: Point, s21: Trace, is_flown: bool = False) -> None:
        """Take in a point that has just been stored."""
        self._schedule.add(_reference(index, point, s21)._replace(is_flown=is_flown), self._clock.now())

    def resume(self, run: RunFile, index: int, first: Point) -> None:
        """Take up a mounting's schedule where the run left it, once the receiver is mounted for its `first` new point.

        The revisit that follows ties the new points to those of that mounting which are stored already.
        """
        if not self._is_enabled:
            return
        now_s = self._clock.now()

        def is_mounted(point: Point) -> bool:
            return not self._means.remounts(first.mounting, point.mounting)

        references = _earlier_references(run, is_mounted)
        has_points = False
        for number, point, reading, _ in run.measured(run.stored()):
            if is_mounted(point):
                self._schedule.add(_reference(number, point, reading.s21), now_s, self._reaches)
                has_points = True
            else:
                self._schedule.note_level(mean_level_db(reading.s21))
        if references:
            self._schedule.enter(self._means.mounting(*first.mounting), now_s)
            self._schedule.visited(references[0], now_s, references[1:])
        if has_points or references:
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
        visited = []
        for reference in references:
            level_db = reference.level_db if reference.latest_db is None else reference.latest_db
            expected_db = None if self._schedule.noise_like(reference) else level_db
            s21, s11 = self._watch.revisit(reference.point, expected_db, next_point)
            self._store(reference.number, s21, s11)
            visited.append(reference._replace(latest_db=mean_level_db(s21)))
        if come_back:
            guard.go_to_pose(start)
        self._schedule.visited(visited[-1], self._clock.now(), visited[:-1])

    def _reaches(self, point: Point) -> bool:
        return is_within_reach(self._guard, point)


def _reference(number: int, point: Point, s21: Trace) -> Reference:
    return Reference(number, point, mean_level_db(s21), bands_db=band_levels_db(s21))


def _earlier_references(run: RunFile, is_mounted: Callable[[Point], bool]) -> list[Reference]:
    """The points of a mounting that were revisited, the latest first.

    A point's own sweep may be lost, if the run was recovered.
    """
    latest: dict[int, Trace] = {}
    for revisit in run.revisits():
        latest.pop(revisit.point, None)  # to keep them in the order of their last visits
        latest[revisit.point] = revisit.reading.s21
    references = []
    for number, s21 in reversed(latest.items()):
        point = next(run.plan(number))
        if is_mounted(point):
            own = run.reading(number)
            reference = _reference(number, point, own.s21 if own else s21)
            references.append(reference._replace(latest_db=mean_level_db(s21)))
    return references

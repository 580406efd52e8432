"""What a scan's revisits and the checks of its signal will cost, before any signal is known."""

import itertools
import math
from collections.abc import Sequence

from mmrange.data._geometries.planar import Planar
from mmrange.data._runs.records import States
from mmrange.data._runs.run_file import Point
from mmrange.data._settings.range_file import RangeSettings
from mmrange.procedures._motion.stage_moves import stage_time_s
from mmrange.procedures._planning.levels import DROP_DB, Levels
from mmrange.procedures._planning.polarizations import Polarizations
from mmrange.procedures._planning.revisits import Reference, Schedule
from mmrange.procedures._planning.states import state_change_s
from mmrange.procedures._routing.router import NoRoute, Router

_PENCIL_DEG = 0.1


class Detours:
    """Adds up the revisits and the checks of the signal that an assumed antenna would cause.

    The antenna is taken to face +z and to be polarised along x: a small one, or in a compact range a large one.
    """

    def __init__(
        self, interval_s: float | None, settings: RangeSettings, router: Router, sweep_s: float
    ) -> None:
        self._settings = settings
        self._is_compact = bool(settings.compact)
        self._watches_signal = settings.watch_signal
        self._levels = Levels()
        self._previous: Reference | None = None
        self._latest_in: dict[tuple[States, str], Reference] = {}
        """Of this mounting, by state and polarisation."""
        self._anchor: Point | None = None
        self._schedule = Schedule(interval_s, settings.polarization)
        self._means = settings.polarization
        self._polarizations = Polarizations(settings, router)
        self._router = router
        self._sweep_s = sweep_s
        self._numbers = itertools.count()
        self._now_s = 0.0
        self.revisits = 0
        self.sweeps = 0
        self.duration_s = 0.0
        self.settling_s = 0.0

    def add(self, point: Point, travel_s: float, following: Point | None) -> float:
        """Take in a point, and return the time that detours take at it and before the one that follows."""
        return self._add([point], travel_s + self._sweep_s, following, is_flown=False)

    def add_flight(self, points: Sequence[Point], time_s: float, following: Point | None) -> float:
        """The same for the points of a flight, which takes `time_s` with the way to its start."""
        return self._add(points, time_s, following, is_flown=True)

    def _add(self, points: Sequence[Point], time_s: float, following: Point | None, is_flown: bool) -> float:
        batch = [
            Reference(next(self._numbers), point, self._level_db(point), is_flown=is_flown)
            for point in points
        ]
        check_s = self._signal_check_s(batch)
        self._now_s += time_s + check_s
        for current in batch:
            self._schedule.add(current, self._now_s)
        taken_s = check_s + self._revisits_s(points[-1], following)
        self.duration_s += taken_s
        return taken_s

    def _level_db(self, point: Point) -> float:
        theta = math.radians(point.theta_deg)
        phi = math.radians(point.phi_deg + self._polarizations.skew_deg(point.hook_deg, point.direction))
        beam = 1 / (1 + abs(point.theta_deg) / _PENCIL_DEG) if self._is_compact else math.cos(theta / 2) ** 2
        field = beam * (math.cos(phi) if point.polarization == "theta" else math.sin(phi))
        return 20 * math.log10(abs(field) + 1e-3)

    def _signal_check_s(self, batch: Sequence[Reference]) -> float:
        """The time that the signal's watch would spend at a point, or at the strongest of a flight."""
        current = max(batch, key=lambda each: each.level_db)
        before = self._previous
        if before and self._means.remounts(before.point.mounting, current.point.mounting):
            self._latest_in = {}
            self._anchor = None
            self._levels.enter_mounting()
        alike = current.point.states, current.point.polarization
        before = self._latest_in.get(alike, before)
        self._previous = current
        self._latest_in[alike] = current
        taken_s = 0.0
        has_dropped = before is not None and current.level_db < before.level_db - DROP_DB
        is_overdue = self._levels.overdue
        if current.is_flown:
            is_overdue = self._levels.overdue_within(len(batch), current.level_db)
        if self._watches_signal and before and (has_dropped or is_overdue):
            sweeps = 1
            if self._anchor:
                sweeps = 2
                taken_s = self._travel_s(batch[-1].point, [self._anchor, current.point])
                self._levels.weak_points = 0
            self.sweeps += sweeps
            taken_s += sweeps * self._sweep_s
        for each in batch:
            if self._levels.add(each.level_db):
                self._anchor = each.point
        return taken_s

    def _revisits_s(self, point: Point, following: Point | None) -> float:
        stays_mounted = following and not self._means.remounts(point.mounting, following.mounting)
        if stays_mounted and not self._schedule.due(self._now_s):
            return 0.0
        references = self._schedule.references(lambda _: True)
        if not references:
            return 0.0
        stops = [reference.point for reference in references]
        if following:  # the receiver comes back to where it stood
            stops.append(point)
        taken_s = self._travel_s(point, stops) + len(references) * self._sweep_s
        self._now_s += taken_s
        self._schedule.visited(references[-1], self._now_s)
        self.revisits += len(references)
        self.sweeps += len(references)
        return taken_s

    def _travel_s(self, start: Point, stops: list[Point]) -> float:
        router = self._router
        hook_deg = start.hook_deg
        total_s = 0.0
        near_zero = tuple(axis.clamped(0) for axis in router.axes)
        pose = router.goals(near_zero, hook_deg, *start.direction)[0]
        self._polarizations.change_to(start)
        for before, stop in itertools.pairwise([start, *stops]):
            try:
                path = router.route(pose, hook_deg, stop.theta_deg, stop.phi_deg)
            except NoRoute:
                continue
            path, _ = router.with_backlash(pose, path, hook_deg)
            change = self._polarizations.change_to(stop)
            states_s = state_change_s(self._settings, before, stop)
            total_s += router.travel_time_s(pose, path) + change.time_s + states_s
            self.settling_s += router.settle_s(pose, path) + change.settling_s + states_s
            pose = path[-1] if path else pose
        if isinstance(router.geometry, Planar):
            total_s += sum(
                stage_time_s(self._settings, *move) for move in itertools.pairwise([start, *stops])
            )
        return total_s

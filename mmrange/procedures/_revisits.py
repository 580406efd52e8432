"""When a scan measures a stored point again to follow the drift, which point, and what that costs."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from mmrange.data._axis_settings import POSITIONER
from mmrange.data._range_file import RangeSettings
from mmrange.data._run_file import Point
from mmrange.data._scan_file import PatternScan
from mmrange.procedures._router import NoRoute, Pose, Router

_USUAL_INTERVAL_S = 600.0
_EARLIER_DB = (
    6.0  # a reference shows the drift only from its own time on, so an early one may be this much weaker
)
_STRONGER_DB = 10.0
_NOISE_LIKE_DB = 30.0  # below the run's strongest point


class Reference(NamedTuple):
    number: int
    point: Point
    level_db: float
    latest_db: float | None = None
    """The level at its last revisit."""


def revisit_interval_s(scan: PatternScan, settings: RangeSettings) -> float | None:
    """None if there are no revisits. A person who turns an axis by hand makes them only if the scan asks."""
    if scan.revisit_interval is None:
        return None if any(map(settings.by_hand, POSITIONER)) else _USUAL_INTERVAL_S
    return None if scan.revisit_interval == "off" else scan.revisit_interval


class Schedule:
    """The engine and the plan's estimate both follow it. A reference serves only within its own mounting."""

    def __init__(self, interval_s: float | None) -> None:
        self._interval_s = interval_s
        self._peak_db = -math.inf
        self._mounting: tuple[float, str] | None = None
        self._strongest: Reference | None = None
        self._reference: Reference | None = None
        self._since_s = 0.0

    def add(self, stored: Reference, now_s: float, reaches: Callable[[Point], bool] | None = None) -> None:
        if stored.point.mounting != self._mounting:
            self._mounting, self._since_s = stored.point.mounting, now_s
            self._strongest = self._reference = None
        self._peak_db = max(self._peak_db, stored.level_db)
        stronger = self._strongest is None or stored.level_db > self._strongest.level_db + _EARLIER_DB
        if stronger and (reaches is None or reaches(stored.point)):
            self._strongest = stored

    def visited(self, reference: Reference, now_s: float) -> None:
        self._reference, self._since_s = reference, now_s

    def due(self, now_s: float) -> bool:
        return self._interval_s is not None and now_s - self._since_s >= self._interval_s

    def noise_like(self, reference: Reference) -> bool:
        return reference.level_db <= self._peak_db - _NOISE_LIKE_DB

    def references(self, reaches: Callable[[Point], bool]) -> list[Reference]:
        """What to revisit now. An old reference comes before its successor, so that they overlap in time."""
        best = self._strongest or self._reference
        if self._interval_s is None or best is None or self.noise_like(best):
            return []
        kept = [self._reference] if self._reference and reaches(self._reference.point) else []
        if kept and best.level_db < kept[0].level_db + _STRONGER_DB:
            return kept
        if reaches(best.point):
            return [*kept, best]
        self._strongest = None  # the next point takes its place
        return kept


class Estimate:
    """Nothing is known of the antenna yet, so it is taken to face +z and to be polarised along x."""

    def __init__(self, interval_s: float | None, router: Router, sweep_s: float) -> None:
        self._schedule = Schedule(interval_s)
        self._router = router
        self._sweep_s = sweep_s
        self._numbers = itertools.count()
        self._now_s = 0.0
        self.count = 0
        self.duration_s = self.settling_s = 0.0

    def add(self, point: Point, travel_s: float, following: Point | None) -> float:
        """Returns the time that revisits take between `point` and the one that follows."""
        self._now_s += travel_s + self._sweep_s
        theta, phi = math.radians(point.theta_deg), math.radians(point.phi_deg)
        field = math.cos(theta / 2) ** 2 * (math.cos(phi) if point.polarization == "theta" else math.sin(phi))
        self._schedule.add(
            Reference(next(self._numbers), point, 20 * math.log10(abs(field) + 1e-3)), self._now_s
        )
        if following and following.mounting == point.mounting and not self._schedule.due(self._now_s):
            return 0.0
        references = self._schedule.references(lambda _: True)
        if not references:
            return 0.0
        stops = [reference.point for reference in references] + [point] * bool(following)
        taken_s = self._travel_s(point, stops) + len(references) * self._sweep_s
        self._now_s += taken_s
        self._schedule.visited(references[-1], self._now_s)
        self.count, self.duration_s = self.count + len(references), self.duration_s + taken_s
        return taken_s

    def _travel_s(self, start: Point, stops: list[Point]) -> float:
        router, hook_deg, total_s = self._router, start.hook_deg, 0.0
        low, high = router.azimuth_travel
        pose = Pose(start.theta_deg - hook_deg, router.azimuths(start.phi_deg, min(max(0, low), high))[0])
        for stop in stops:
            try:
                path = router.route(pose, hook_deg, stop.theta_deg, stop.phi_deg)
            except NoRoute:
                continue
            path, _ = router.with_backlash(pose, path, hook_deg)
            total_s += router.travel_time_s(pose, path)
            self.settling_s += router.settle_s(pose, path)
            pose = path[-1] if path else pose
        return total_s

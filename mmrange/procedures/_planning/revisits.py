"""When a scan measures a stored point again to follow the drift, and which point."""

import math
from collections.abc import Callable
from typing import NamedTuple

from mmrange.data._runs.run_file import Point
from mmrange.data._settings.axes import POSITIONER
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.scan_file import PatternScan

_USUAL_INTERVAL_S = 600.0
# A reference shows the drift only from its own time on, so an early one may be this much weaker.
_EARLIER_DB = 6.0
_STRONGER_DB = 10.0
_NOISE_LIKE_DB = 30.0  # below the run's strongest point


class Reference(NamedTuple):
    """A stored point that can be revisited, with its number in the plan."""

    number: int
    point: Point
    level_db: float
    latest_db: float | None = None
    """The level at its last revisit."""


def revisit_interval_s(scan: PatternScan, settings: RangeSettings) -> float | None:
    """The time between revisits, or None if there are none.

    A person who turns an axis by hand makes them only if the scan asks.
    """
    if scan.revisit_interval is None:
        return None if any(map(settings.by_hand, POSITIONER)) else _USUAL_INTERVAL_S
    return None if scan.revisit_interval == "off" else scan.revisit_interval


class Schedule:
    """The schedule of revisits, which the engine and the plan's estimate both follow.

    A reference serves only within its own mounting.
    """

    def __init__(self, interval_s: float | None) -> None:
        self._interval_s = interval_s
        self._peak_db = -math.inf
        self._mounting: tuple[float, str] | None = None
        self._strongest: Reference | None = None
        self._reference: Reference | None = None
        self._since_s = 0.0

    def enter(self, mounting: tuple[float, str], now_s: float) -> None:
        if mounting != self._mounting:
            self._mounting = mounting
            self._since_s = now_s
            self._strongest = None
            self._reference = None

    def note_level(self, level_db: float) -> None:
        """Take in the level of a point in any mounting."""
        self._peak_db = max(self._peak_db, level_db)

    def add(self, stored: Reference, now_s: float, reaches: Callable[[Point], bool] | None = None) -> None:
        """Take in a stored point, which may become the next reference."""
        self.enter(stored.point.mounting, now_s)
        self.note_level(stored.level_db)
        stronger = self._strongest is None or stored.level_db > self._strongest.level_db + _EARLIER_DB
        if stronger and (reaches is None or reaches(stored.point)):
            self._strongest = stored

    def visited(self, reference: Reference, now_s: float) -> None:
        self._reference = reference
        self._since_s = now_s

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

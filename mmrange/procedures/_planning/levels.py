"""The levels that a scan has met, as the signal's watch and the plan's estimate both judge them."""

import math

DROP_DB = 20.0
WEAK_DB = 35.0  # below the strongest point
WEAK_POINTS = 100  # in a row, between two visits to the anchor


class Levels:
    """The strongest levels of the run and of the present mounting, and the count of weak points in a row."""

    def __init__(self) -> None:
        self._strongest_db = -math.inf
        self._strongest_here_db = -math.inf
        self.weak_points = 0

    def enter_mounting(self) -> None:
        self._strongest_here_db = -math.inf

    def is_weak(self, level_db: float) -> bool:
        return level_db < self._strongest_db - WEAK_DB

    def add(self, level_db: float) -> bool:
        """Take in a point's level, and return whether it is strong enough to be the anchor."""
        self._strongest_db = max(self._strongest_db, level_db)
        self._strongest_here_db = max(self._strongest_here_db, level_db)
        weak = self.is_weak(level_db)
        self.weak_points = self.weak_points + 1 if weak else 0
        return not weak and level_db >= self._strongest_here_db - DROP_DB

    def overdue_within(self, count: int, strongest_db: float) -> bool:
        """Whether the signal must be checked for a flight of `count` points, if none of them is strong."""
        return self.is_weak(strongest_db) and self.weak_points % WEAK_POINTS + count >= WEAK_POINTS

    @property
    def overdue(self) -> bool:
        """Whether so many points in a row were weak that the signal must be checked."""
        return self.weak_points % WEAK_POINTS == WEAK_POINTS - 1

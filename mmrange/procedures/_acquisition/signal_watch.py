"""Telling a lost signal from a null of the pattern.

Both look like noise. So when S21 falls suddenly or S11 jumps, the receiver goes back to the latest strong point,
the anchor: if the signal is there, the null is real.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmrange.data._errors import InstrumentFault
from mmrange.data._runs.run_file import Point, Trace
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.placing import Placer
from mmrange.procedures._planning.levels import DROP_DB, WEAK_DB, WEAK_POINTS, Levels
from mmrange.procedures._sweeper import Sweeper, mean_level_db

_ALIVE_DB = 15.0
_S11_JUMP = 0.1
_WAITS_S = (5.0, 30.0)


class _Seen(NamedTuple):
    point: Point
    level_db: float
    s11: Trace | None


def _jumped(before: Trace | None, s11: Trace) -> bool:
    """Relative to a large S11, which may be uncorrected."""
    return before is not None and bool(
        np.abs(s11 - before).mean() > _S11_JUMP * max(np.abs(before).mean(), 1)
    )


class SignalLost(InstrumentFault):
    """The instruments answer, but the antenna does not."""


def _lost(what: str) -> SignalLost:
    return SignalLost(
        f"The signal is lost: {what}",
        remedy="check the converters, their cables and the probe's contact, or if this is expected set "
        "`watch_signal = false` in the range file",
    )


class SignalWatch:
    def __init__(
        self, guard: Guard, placer: Placer, sweeper: Sweeper, note: Callable[[str, str], None]
    ) -> None:
        self._guard = guard
        self._placer = placer
        self._sweeper = sweeper
        self._note = note
        self._levels = Levels()
        self._previous: _Seen | None = None
        self._anchor: _Seen | None = None

    def remember(self, point: Point, s21: Trace, s11: Trace | None) -> None:
        """Take in a stored point. It comes without S11 if a new landing or calibration has changed that."""
        self._enter_mounting(point)
        self._previous = seen = _Seen(point, mean_level_db(s21), s11)
        if self._levels.add(seen.level_db):
            self._anchor = seen

    def measure(self, index: int, point: Point) -> tuple[Trace, Trace]:
        """S21 and S11 at `point`, where the receiver stands."""
        self._enter_mounting(point)
        s21, s11 = first = self._sweep()
        if not (self._guard.settings.watch_signal and (before := self._previous)):
            return first
        changed = (
            abs(mean_level_db(s21) - before.level_db) > DROP_DB
            if before.s11 is None
            else mean_level_db(s21) < before.level_db - DROP_DB
        )
        if not (changed or self._levels.overdue or _jumped(before.s11, s11)):
            return first
        if self._anchor and self._guard.reaches(*self._anchor.point[:2]):
            self._check_at_anchor(self._anchor, index)
            self._placer.go_to(point)
        elif self._levels.weak_points == WEAK_POINTS - 1:
            self._note(
                "warning",
                f"Since point {index - self._levels.weak_points + 1}, S21 has stayed {WEAK_DB:g} dB below "
                "the run's peak. Unless this pass is cross-polar, check the receiver's cables.",
            )
        again = self._sweep()
        if (
            _jumped(before.s11, again[1]) and not self._anchor
        ):  # S11 does not depend on the receiver's mounting
            raise _lost("S11 has jumped since the point before")
        if abs(mean_level_db(again[0]) - mean_level_db(s21)) > DROP_DB or _jumped(s11, again[1]):
            self._note("retry", f"The signal dropped out at point {index + 1}, which is measured again.")
        return again

    def revisit(self, point: Point, expected_db: float | None, index: int) -> tuple[Trace, Trace]:
        """Go back to a stored point, before the one numbered `index`. None expects nothing of the level."""
        if self._guard.settings.watch_signal and self._previous and expected_db is not None:
            return self._check_at_anchor(_Seen(point, expected_db, self._previous.s11), index)
        self._placer.go_to(point)
        return self._sweep()

    def _enter_mounting(self, point: Point) -> None:
        if self._previous and self._previous.point.mounting != point.mounting:
            self._anchor = None
            self._levels.enter_mounting()

    def _sweep(self) -> tuple[Trace, Trace]:
        return self._sweeper.measure(lambda message: self._note("retry", message))

    def _check_at_anchor(self, anchor: _Seen, index: int) -> tuple[Trace, Trace]:
        self._placer.go_to(anchor.point)
        for wait_s in (*_WAITS_S, None):
            s21, s11 = self._sweep()
            change_db = mean_level_db(s21) - anchor.level_db
            if abs(change_db) < _ALIVE_DB and not _jumped(anchor.s11, s11):
                self._levels.weak_points = 0
                return s21, s11
            what = (
                "S11 has jumped" if abs(change_db) < _ALIVE_DB else f"S21 has changed by {change_db:.0f} dB"
            )
            what += f" at θ = {anchor.point.theta_deg:g}°, φ = {anchor.point.phi_deg:g}°, which was measured before"
            if wait_s is not None:
                self._note("retry", f"Waiting for the signal: {what}.")
                self._guard.control.wait(self._guard.bench.clock, wait_s)
        if self._levels.weak_points:
            self._note(
                "warning",
                f"Points {index - self._levels.weak_points + 1} to {index} are weak, and the signal was found "
                "lost after them, so they may hold only noise.",
            )
        raise _lost(what)

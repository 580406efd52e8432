"""Telling a lost signal from a null of the pattern.

Both look like noise. So when S21 falls suddenly or S11 jumps, the receiver goes back to the latest strong point,
the anchor: if the signal is there, the null is real. A device's state may change both at will, so a point is held
against the one before it in the same state, and the anchor is measured in its own. So it is with the polarisation, if a
motor or a switch changes that from point to point.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmrange.analysis._field import figure_keys
from mmrange.data._errors import InstrumentFault
from mmrange.data._findings import note, warning
from mmrange.data._runs.records import States
from mmrange.data._runs.run_file import Point, Trace
from mmrange.procedures._acquisition.recorder import Recorder
from mmrange.procedures._meter import Meter
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.placing import Placer, is_within_reach
from mmrange.procedures._planning.levels import DROP_DB, WEAK_DB, WEAK_POINTS, Levels
from mmrange.procedures._routing.stage_router import in_millimetres
from mmrange.procedures._sweeper import mean_level_db

_ALIVE_DB = 15.0
_S11_JUMP = 0.1
_STEADY_NOISE_FREQUENCIES = 4
"""Over fewer frequencies, two sweeps of mere noise can differ by `DROP_DB`: at one, every fiftieth pair does."""
_WAITS_S = (5.0, 30.0)

Traces = Trace
"""One for each point, along the first axis."""


class _StoredPoint(NamedTuple):
    point: Point
    level_db: float
    s11: Trace | None


def _jumped(before: Trace | None, s11: Trace) -> bool:
    """Whether S11 has jumped. A large one may be uncorrected, so its jump is taken relative to its size."""
    if before is None:
        return False
    return bool(np.abs(s11 - before).mean() > _S11_JUMP * max(np.abs(before).mean(), 1))


def _differ(first: tuple[Trace, Trace], again: tuple[Trace, Trace]) -> bool:
    """Whether two measurements of S21 and S11 in one direction are so unlike that the signal dropped out in one."""
    return abs(mean_level_db(again[0]) - mean_level_db(first[0])) > DROP_DB or _jumped(first[1], again[1])


class SignalLost(InstrumentFault):
    """The instruments answer, but the antenna does not."""


class SignalWatch:
    """Sweeps a pattern's points, and checks the signal whenever one looks suspicious."""

    def __init__(self, guard: Guard, placer: Placer, meter: Meter, recorder: Recorder) -> None:
        self._guard = guard
        self._placer = placer
        self._meter = meter
        self._recorder = recorder
        self._levels = Levels()
        self._previous: _StoredPoint | None = None
        self._latest_in: dict[States, _StoredPoint] = {}
        self._latest_alike: dict[tuple[States, str], _StoredPoint] = {}
        """Of this mounting, by state and polarisation."""
        self._anchor: _StoredPoint | None = None

    def remember(self, point: Point, s21: Trace, s11: Trace | None) -> None:
        """Take in a stored point. It comes without S11 if a new landing or calibration has changed that."""
        self._enter_mounting(point)
        stored = _StoredPoint(point, mean_level_db(s21), s11)
        self._previous = stored
        self._latest_in[point.states] = stored
        self._latest_alike[point.states, point.polarization] = stored
        if self._levels.add(stored.level_db):
            self._anchor = stored

    def measure(self, index: int, point: Point) -> tuple[Trace, Trace]:
        """Measure S21 and S11 at `point`, where the receiver stands."""
        self._enter_mounting(point)
        s21, s11 = self._sweep(point)
        before = self._before(point)
        if not self._guard.settings.watch_signal or before is None:
            return s21, s11
        if not (self._is_suspicious(before, s21, s11) or self._levels.overdue):
            return s21, s11
        s21_again, s11_again = self._sweep_after_a_check(index, point, before, count=1)
        dropped_out = _differ((s21, s11), (s21_again, s11_again))
        if self._may_be_noise(s21) and self._may_be_noise(s21_again):
            dropped_out = _jumped(s11, s11_again)
        fell_again = mean_level_db(s21_again) < mean_level_db(s21) - DROP_DB
        if fell_again or (_jumped(s11, s11_again) and not _jumped(before.s11, s11)):
            # It is the second sweep that looks like a dropout, so a third decides.
            s21_again, s11_again = self._sweep_after_a_check(index, point, before, count=1)
        if dropped_out:
            self._recorder.log_retry(f"The signal dropped out at point {index + 1}, which is measured again.")
        return s21_again, s11_again

    def remember_flight(self, points: Sequence[Point], s21s: Traces, s11s: Traces) -> None:
        """Take in the points of a flight. The next is held against its strongest, as it may end in a null."""
        for point, s21, s11 in zip(points, s21s, s11s, strict=True):
            self.remember(point, s21, s11)
        strongest_db = max(map(mean_level_db, s21s))
        self._latest_alike[point.states, point.polarization] = _StoredPoint(point, strongest_db, s11)

    def bears_out_flight(
        self, index: int, points: Sequence[Point], s21s: Traces | None, s11s: Sequence[Trace]
    ) -> bool:
        """Whether the signal was there throughout a flight. `s21s` are its points, if it has given any.

        A null within it is real, or its fit would show a residual. So it is checked only if it is weak as a whole, or
        if the S11 of one of its sweeps has jumped.
        """
        self._enter_mounting(points[0])
        if not (self._guard.settings.watch_signal and s11s):
            return True
        before = self._before(points[0])
        if any(_jumped(s11s[0], s11) for s11 in s11s):
            first = _StoredPoint(points[0], -math.inf, s11s[0])
            self._sweep_after_a_check(index, points[0], before or first, count=1)
            return False
        if s21s is None or before is None:
            return True
        point, s21 = max(zip(points, s21s, strict=True), key=lambda each: mean_level_db(each[1]))
        is_overdue = self._levels.overdue_within(len(points), mean_level_db(s21))
        if not (self._is_suspicious(before, s21, s11s[0]) or is_overdue):
            return True
        return not _differ((s21, s11s[0]), self._sweep_after_a_check(index, point, before, len(points)))

    def _before(self, point: Point) -> _StoredPoint | None:
        in_this_state = self._latest_in.get(point.states, self._previous)
        return self._latest_alike.get((point.states, point.polarization), in_this_state)

    def _sweep_after_a_check(
        self, index: int, point: Point, before: _StoredPoint, count: int
    ) -> tuple[Trace, Trace]:
        """See that the signal is there, for `count` points from the number `index` on, and sweep at one of them."""
        if self._anchor and is_within_reach(self._guard, self._anchor.point):
            self._check_at_anchor(self._anchor, index)
        elif self._levels.weak_points < WEAK_POINTS <= self._levels.weak_points + count:
            message = (
                f"Since point {index - self._levels.weak_points + 1}, {self._meter.signal_name} has stayed "
                f"{WEAK_DB:g} dB below the run's peak. That is normal in a cross-polar pass, or far from a narrow "
                "beam; otherwise check the receiver's cables."
            )
            self._recorder.warn(note("weak-signal", message, figure_keys.POLARIZATION))
        self._placer.go_to(point)
        s21, s11 = self._sweep(point)
        # S11 does not depend on the receiver's mounting, so it tells even where there is no anchor yet.
        if before.point.states == point.states and _jumped(before.s11, s11) and not self._anchor:
            raise self._lost("S11 has jumped since the point before")
        return s21, s11

    def revisit(self, point: Point, expected_db: float | None, index: int) -> tuple[Trace, Trace]:
        """Go back to a stored point, before the one numbered `index`. None expects nothing of the level."""
        if self._guard.settings.watch_signal and self._previous and expected_db is not None:
            latest = self._latest_in.get(point.states)
            return self._check_at_anchor(
                _StoredPoint(point, expected_db, latest.s11 if latest else None), index
            )
        self._placer.go_to(point)
        return self._sweep(point)

    def _may_be_noise(self, s21: Trace) -> bool:
        """Whether a trace is so weak and so short that its level may be one of chance."""
        return s21.size < _STEADY_NOISE_FREQUENCIES and self._levels.is_weak(mean_level_db(s21))

    def _is_suspicious(self, before: _StoredPoint, s21: Trace, s11: Trace) -> bool:
        level_db = mean_level_db(s21)
        if before.s11 is None:  # after a new landing or calibration, a rise is as suspicious as a fall
            level_changed = abs(level_db - before.level_db) > DROP_DB
        else:
            level_changed = level_db < before.level_db - DROP_DB
        return level_changed or _jumped(before.s11, s11)

    def _enter_mounting(self, point: Point) -> None:
        means = self._guard.settings.polarization
        if self._previous and means.remounts(self._previous.point.mounting, point.mounting):
            self._latest_alike = {}
            self._anchor = None
            self._levels.enter_mounting()

    def _sweep(self, point: Point) -> tuple[Trace, Trace]:
        self._recorder.states.switch_to(point.polarization)
        return self._recorder.sweep_in(point.states, self._meter.measure)

    def _check_at_anchor(self, anchor: _StoredPoint, index: int) -> tuple[Trace, Trace]:
        """Sweep at the anchor until its signal is back. Raises SignalLost if waiting does not help."""
        self._placer.go_to(anchor.point)
        for wait_s in (*_WAITS_S, None):
            s21, s11 = self._sweep(anchor.point)
            change_db = mean_level_db(s21) - anchor.level_db
            level_holds = abs(change_db) < _ALIVE_DB
            if level_holds and not _jumped(anchor.s11, s11):
                self._levels.weak_points = 0
                return s21, s11
            what = (
                "S11 has jumped"
                if level_holds
                else f"{self._meter.signal_name} has changed by {change_db:.0f} dB"
            )
            where = f"θ = {anchor.point.theta_deg:g}°, φ = {anchor.point.phi_deg:g}°"
            if self._guard.scans_a_plane:
                where = f"the stage's {in_millimetres(anchor.point.stage_m)}"
            what += f" at {where}, which was measured before"
            if wait_s is not None:
                self._recorder.log_retry(f"Waiting for the signal: {what}.")
                self._guard.control.wait(self._guard.bench.clock, wait_s)
        if self._levels.weak_points:
            message = (
                f"Points {index - self._levels.weak_points + 1} to {index} are weak, and the signal was found "
                "lost after them, so they may hold only noise."
            )
            self._recorder.warn(warning("signal-lost", message))
        raise self._lost(what)

    def _lost(self, what: str) -> SignalLost:
        return SignalLost(
            f"The signal is lost: {what}",
            remedy=f"{self._meter.signal_remedy}, or if this is expected set `watch_signal = false` in the range file",
        )

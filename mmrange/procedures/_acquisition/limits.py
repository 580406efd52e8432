"""The limits beyond which an unattended scan pauses, and the points that are then measured again."""

import cmath
import math
import shutil

import numpy as np

from mmrange.data._errors import OperatorNeeded
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.run_file import RunFile, Trace
from mmrange.data._settings.campaign_file import Limits
from mmrange.data._units import format_size
from mmrange.procedures._sweeper import mean_level_db


class Paused(OperatorNeeded):
    """A limit is passed. The range is let go, so that a person can mend the cause."""


class LimitWatch:
    """Holds each sweep against a campaign's limits, before it is stored."""

    def __init__(self, limits: Limits, run: RunFile, landed_s11: Trace | None) -> None:
        """`landed_s11` is that of a wafer probe at the start, if one is down."""
        self._limits = limits
        self._run = run
        self._landed_s11 = landed_s11
        self._earlier = run.stored()
        """The points of earlier sessions, which are never set aside."""
        self._contact_good_before = run.next_point
        """The number of the first point after the last sign of a good contact."""
        self._signal_good_before = self._contact_good_before
        """The number of the first point after the last sign of a good signal."""
        self._first_s21: dict[int, Trace] = {}
        """The first sweep in this session of each point that is revisited."""

    def check_point(self, index: int, s11: Trace) -> None:
        """Pause if the disk is nearly full, or if the probe has lost contact."""
        self._run.check_not_moved()
        free_bytes = shutil.disk_usage(self._run.path.parent).free
        if free_bytes < self._limits.free_disk:
            raise Paused(f"The disk has only {format_size(free_bytes)} free", remedy="make room")
        if self._landed_s11 is None:
            return
        change = float(np.abs(np.abs(s11) - np.abs(self._landed_s11)).mean())
        if change > self._limits.s11_change:
            raise self.pause_for_contact(
                f"S11 has departed by {change:.2f} from the landed probe's", "land it again"
            )
        if change < self._limits.s11_change / 3:
            self._contact_good_before = index + 1

    def check_revisit(self, index: int, s21: Trace) -> None:
        """Pause if the signal is too weak or has drifted too far. After a resume, the drift counts anew."""
        limits = self._limits
        level_db = mean_level_db(s21)
        if limits.signal is not None and level_db < limits.signal:
            raise self._pause_for_signal(
                f"The signal is {level_db:.1f} dB, below its limit", "check the converters"
            )
        if index not in self._first_s21:
            own = None if index in self._earlier else self._run.reading(index)
            self._first_s21[index] = own.s21 if own else s21
        first = self._first_s21[index]
        drift_db = level_db - mean_level_db(first)
        drift_deg = math.degrees(cmath.phase(np.vdot(first, s21)))
        if abs(drift_db) > (limits.drift or math.inf) or abs(drift_deg) > (limits.phase_drift or math.inf):
            raise self._pause_for_signal(
                f"The signal has drifted by {drift_db:+.2f} dB and {drift_deg:+.0f}°", "look for the cause"
            )
        self._signal_good_before = self._run.next_point

    def pause_for_contact(self, problem: str, remedy: str) -> Paused:
        """Set aside the points since the probe's contact was last good, if one is down, and return the pause."""
        if self._landed_s11 is None:
            return Paused(problem, remedy=remedy)
        return self._set_aside_from(self._contact_good_before, problem, remedy)

    def _pause_for_signal(self, problem: str, remedy: str) -> Paused:
        """Set aside the points since the signal was last good, and return the pause."""
        return self._set_aside_from(self._signal_good_before, problem, remedy)

    def _set_aside_from(self, first: int, problem: str, remedy: str) -> Paused:
        doubtful = self._run.stored() - self._earlier - PointSet.between(0, first)
        if doubtful:
            self._run.set_aside(doubtful)
            numbers = doubtful.describe()
            subject = f"Point {numbers} is" if len(doubtful) == 1 else f"Points {numbers} are"
            remedy += f". {subject} doubtful, and will be measured again"
        return Paused(problem, remedy=remedy)

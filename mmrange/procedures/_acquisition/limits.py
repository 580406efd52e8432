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
    """It judges each sweep before that is stored."""

    def __init__(self, limits: Limits, run: RunFile, landed_s11: Trace | None) -> None:
        """`landed_s11` is that of a wafer probe at the start, if one is down."""
        self._limits, self._run, self._landed = limits, run, landed_s11
        self._earlier = run.stored()
        self._good_contact = self._good_signal = run.next_point
        """The number of the first point after the last good sign."""
        self._references: dict[int, Trace] = {}

    def point(self, index: int, s11: Trace) -> None:
        self._run.check_not_moved()
        if (free_bytes := shutil.disk_usage(self._run.path.parent).free) < self._limits.free_disk:
            raise Paused(f"The disk has only {format_size(free_bytes)} free", remedy="make room")
        if self._landed is None:
            return
        change = float(np.abs(np.abs(s11) - np.abs(self._landed)).mean())
        if change > self._limits.s11_change:
            raise self.paused(f"S11 has departed by {change:.2f} from the landed probe's; land it again.")
        if change < self._limits.s11_change / 3:
            self._good_contact = index + 1

    def revisit(self, point: int, s21: Trace) -> None:
        """After a resume, the drift counts anew."""
        limits = self._limits
        if limits.signal is not None and (level_db := mean_level_db(s21)) < limits.signal:
            raise self.paused(
                f"The signal is {level_db:.1f} dB, below its limit; check the converters.", signal=True
            )
        if point not in self._references:
            own = None if point in self._earlier else next(self._run.readings(point + 1, point), None)
            self._references[point] = own.s21 if own else s21
        first = self._references[point]
        change_db, turn_deg = (
            mean_level_db(s21) - mean_level_db(first),
            math.degrees(cmath.phase(np.vdot(first, s21))),
        )
        if abs(change_db) > (limits.drift or math.inf) or abs(turn_deg) > (limits.phase_drift or math.inf):
            text = f"The signal has drifted by {change_db:+.2f} dB and {turn_deg:+.0f}°; look for the cause."
            raise self.paused(text, signal=True)
        self._good_signal = self._run.next_point

    def paused(self, message: str, signal: bool = False) -> Paused:
        """Sets aside the points since the last good sign: of the signal, or else of the contact."""
        first = self._good_signal if signal else self._good_contact
        doubtful = self._run.stored() - self._earlier - PointSet.between(0, first)
        if doubtful and (signal or self._landed is not None):
            self._run.set_aside(doubtful)
            which = "Point {} is" if len(doubtful) == 1 else "Points {} are"
            message += f" {which.format(doubtful.describe())} doubtful, and will be measured again."
        return Paused(message)

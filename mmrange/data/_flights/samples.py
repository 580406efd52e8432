"""A flight's usable sweeps, and the angle at which each of their frequencies was measured."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmrange.data._flights.records import Complex, Flight, FlownSweep, Index, Poll, Real, Timing
from mmrange.data._flights.track import FittedTrack, fit_track

_SLOW_START_S = 0.01  # beyond the usual time for the command; less counts as jitter, which the residual shows
_MOMENT_S = 1e-3


class Angles(NamedTuple):
    """Arrays over (frequency, sweep)."""

    angle_rad: Real
    time_s: Real
    per_backlash: Real
    """How the angle changes with the backlash."""


class Samples:
    """The sweeps of a flight whose traces and times can be trusted. The others leave gaps."""

    def __init__(self, flight: Flight, sweeps: Sequence[FlownSweep], fitted: FittedTrack) -> None:
        self.flight = flight
        self.track = fitted.track
        self._fitted = fitted
        self.sweeps = _usable(flight, sweeps)
        self.lost = len(sweeps) - len(self.sweeps)
        frequencies = len(flight.orders)
        self.s21: Complex = np.array([sweep.s21 for sweep in self.sweeps], complex).reshape(-1, frequencies).T
        """Over (frequency, sweep)."""
        self._sent_s = np.array([sweep.sent_s for sweep in self.sweeps])
        self._point_s = flight.sweep_time_s / frequencies
        self.middle_s: Real = self._sent_s + flight.sweep_time_s / 2
        self.smear_rad: Real = np.abs(self.speed_rad_s(self.middle_s)) * self._point_s
        """The angle that the axis turns while one frequency of each sweep is measured."""

    @classmethod
    def of(
        cls, flight: Flight, sweeps: Sequence[FlownSweep], last_polls: Sequence[Poll] = ()
    ) -> "Samples | None":
        """None if the polls do not show the move."""
        fitted = fit_track(flight, [*(poll for sweep in sweeps for poll in sweep.polls), *last_polls])
        return cls(flight, sweeps, fitted) if fitted else None

    def angles(self, timing: Timing, columns: Index) -> Angles:
        """Where and when these frequencies were measured."""
        after_s = (columns + 0.5) * self._point_s + np.asarray(timing.delay_s)[columns]
        time_s = after_s[:, None] + self._sent_s
        # On a ramp, the mean position during a measurement is not that at its middle.
        spread_s = self._point_s / math.sqrt(12)
        travelled = self.track.travelled_deg
        travelled_deg = (travelled(time_s - spread_s) + travelled(time_s + spread_s)) / 2
        # The load trails by half the backlash. After a reversal it stands still until that is taken up.
        direction = self.flight.direction
        at_rest = -direction * self.flight.approach / 2
        trailing_deg = travelled_deg - timing.backlash_deg / 2
        is_taken_up = (trailing_deg >= at_rest * timing.backlash_deg) & (travelled_deg > 0)
        load_deg = np.where(is_taken_up, trailing_deg, at_rest * timing.backlash_deg)
        of_the_zero = self.flight.side / 2
        angle_rad = np.radians(
            self.track.start_deg + direction * load_deg + of_the_zero * timing.backlash_deg
        )
        return Angles(angle_rad, time_s, direction * np.where(is_taken_up, -0.5, at_rest) + of_the_zero)

    def speed_rad_s(self, time_s: Real) -> Real:
        """The axis' signed speed."""
        step_deg = self.track.travelled_deg(time_s + _MOMENT_S) - self.track.travelled_deg(time_s - _MOMENT_S)
        return np.radians(self.flight.direction * step_deg / (2 * _MOMENT_S))

    def astray_rad(self, time_s: Real) -> Real:
        """How far the polls put the axis from its track."""
        return np.radians(np.interp(time_s, self._fitted.poll_s, self._fitted.astray_deg))

    def passing(self, targets_deg: Real) -> tuple[Real, Index]:
        """When the axis passed these angles, and the sweep that was nearest to each."""
        flown_deg = self.track.travelled_deg(self.middle_s)
        wanted_deg = self.flight.direction * (targets_deg - self.track.start_deg)
        within_deg = np.clip(wanted_deg, flown_deg.min(), flown_deg.max())
        apart_deg = np.abs(wanted_deg[:, None] - flown_deg)
        return np.interp(within_deg, flown_deg, self.middle_s), apart_deg.argmin(axis=1)

    def noise_at_rest(self) -> tuple[Real, int]:
        """The noise power of one sweep at each frequency, and the number of pairs of sweeps that show it."""
        is_before = (self.middle_s < self.track.start_s).tolist()
        pairs = [
            first
            for first, (one, other) in enumerate(itertools.pairwise(self.sweeps))
            if one.resting and other.resting and is_before[first] == is_before[first + 1]
        ]
        firsts = np.array(pairs, int)
        changes = np.abs(self.s21[:, firsts + 1] - self.s21[:, firsts]) ** 2 / 2
        return changes.sum(axis=1) / max(len(pairs), 1), len(pairs)


def _usable(flight: Flight, sweeps: Sequence[FlownSweep]) -> list[FlownSweep]:
    """The sweeps that were really made, and whose start is known."""
    read = [sweep for sweep in sweeps if _was_made(flight, sweep)]
    if not read:
        return []
    # A computer that stalls between its stamp and its command starts the sweep later than it says.
    usual_s = float(np.median([sweep.started_s - sweep.sent_s for sweep in read]))
    harmless_s = 10 ** (flight.tolerance_db / 20) / math.radians(flight.speed_deg_s) / max(*flight.orders, 1)
    slowest_s = usual_s + max(_SLOW_START_S, harmless_s)
    return [sweep for sweep in read if sweep.resting or sweep.started_s - sweep.sent_s <= slowest_s]


def _was_made(flight: Flight, sweep: FlownSweep) -> bool:
    """An analyser that misses the start is done at once, and gives the traces of the sweep before."""
    if sweep.s21 is None or sweep.s11 is None or sweep.s21.size != len(flight.orders):
        return False
    return sweep.done_s - sweep.sent_s >= flight.sweep_time_s / 2 and bool(np.isfinite(sweep.s21).all())

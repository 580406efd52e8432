"""Whether a flight gives its points as well as the scan's tolerance asks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmrange.data._blas_threads import one_blas_thread
from mmrange.data._flights import echoes
from mmrange.data._flights.records import (
    ACCEPTED,
    REJECTED,
    Complex,
    Flight,
    FlownSweep,
    Index,
    Outcome,
    Poll,
    Real,
    Result,
    Timing,
)
from mmrange.data._flights.resampling import Resampled, resample
from mmrange.data._flights.samples import Samples
from mmrange.data._flights.series import LEAST_NOISE, TINY

Problem = Literal["track", "gaps", "residual", "timing", "turned", "shaken"]
"""The last two are found against sweeps at rest, while the flight is measured."""

_FEWEST_SWEEPS = 6
_SHORT_OF_THE_END_DEG = 1.0
_FEWEST_SPARE = 2.0
_LEAST_SPARE_SHARE = 0.1
_LOOSE = 4.0  # times one sweep's variance
_ONE_SWEEP = 10**1.2  # how far one sweep's residual may exceed what is allowed for the mean of all
_ABOVE_THE_NOISE = 2.0
_NOISE_NEIGHBOURS = 5  # frequencies on each side
_SIGMAS = 3.0
_LEAST_QUANTILE = 0.05


class Noise(NamedTuple):
    """The noise of one sweep at rest."""

    power: Real
    """At each frequency, as measured."""
    pairs: int
    """Of sweeps that show it. With none it is taken as zero."""

    def highest(self) -> Real:
        """What it can hardly exceed at each frequency, judged with the help of the neighbours."""
        kernel = np.ones(2 * _NOISE_NEIGHBOURS + 1)
        middle = slice(_NOISE_NEIGHBOURS, _NOISE_NEIGHBOURS + self.power.size)
        counts = np.convolve(np.ones(self.power.size), kernel)[middle]
        nearby = np.convolve(self.power, kernel)[middle] / counts
        highest: Real = np.maximum(nearby / _quantile(counts * max(self.pairs, 1), -_SIGMAS), self.power)
        return highest


@dataclass(frozen=True)
class Verdict:
    """What a flight gives, and whether that will do."""

    problem: Problem | None
    reason: str
    """A sentence on the problem, or empty."""
    peak_power: Real
    """The flight's own highest |S21|² at each frequency."""
    resampled: Resampled | None = None
    """None if nothing could be fitted."""
    residual_db: float | None = None
    """The residual for each spare sample in dB of the peak, as a mean over the frequencies."""
    excess_db: float | None = None
    """The same in dB of the noise at rest, if that is known."""
    is_above_noise: bool = False
    """Whether the residual holds more than noise, beyond doubt."""
    lost: int = 0
    """How many sweeps were lost, or left out since their start is not known."""
    used: int = 0
    """How many sweeps are fitted."""
    noise_power: Real | None = None
    """Over frequency, the part of the residual that is noise."""
    judged_by: Sequence[float] = ()
    """The peak power at each frequency that the tolerance was a share of."""
    error_power: Real | None = None
    """Over (point, frequency), the mean square by which the fit may differ from a faultless stepped sweep."""
    is_echo: bool = False
    """Whether the residual is above the tolerance, and is excused as the room's echoes."""
    echo_db: float | None = None
    """As in an `Outcome`."""
    tolerance_db: float = 0.0
    """The scan's, or the level of the known echoes against the peak if that is higher."""
    samples: Samples | None = None

    @property
    def accepted(self) -> bool:
        return self.problem is None

    @property
    def s21(self) -> Complex:
        assert self.resampled
        return self.resampled.s21

    @property
    def s11(self) -> Complex:
        assert self.resampled
        return self.resampled.s11

    @property
    def time_s(self) -> Real:
        assert self.resampled
        return self.resampled.time_s

    def outcome(self, polls: Sequence[Poll] = ()) -> Outcome:
        result: Result = ACCEPTED if self.accepted else REJECTED
        return Outcome(
            result, self.reason, self.residual_db, self.excess_db, polls, self.judged_by, self.echo_db
        )


def judge_flight(
    flight: Flight,
    sweeps: Sequence[FlownSweep],
    frequency_hz: ArrayLike,
    timing: Timing | None,
    peak_power: ArrayLike | None = None,
    last_polls: Sequence[Poll] = (),
    columns: Index | None = None,
    echo_db: float | None = None,
) -> Verdict:
    """Fit a flight, and judge it.

    `peak_power` is the highest |S21|² that is known of the pattern at each frequency. The tolerance is a share of it.
    `columns` chooses the frequencies that are resampled. `echo_db` is the level of the echoes that are known.
    """
    frequency_hz = np.asarray(frequency_hz, float)
    columns = np.arange(frequency_hz.size) if columns is None else columns
    samples = Samples.of(flight, sweeps, last_polls)
    if samples is None:
        return Verdict(
            "track", "Too few positions were read while the axis moved.", np.zeros(frequency_hz.size)
        )
    if len(samples.sweeps) < _FEWEST_SWEEPS:
        reason = f"Only {len(samples.sweeps)} of its {len(sweeps)} sweeps can be used."
        return Verdict("gaps", reason, np.zeros(frequency_hz.size), lost=samples.lost)
    timing = timing or Timing.unknown(flight.setting, frequency_hz.size)
    with one_blas_thread():
        resampled = resample(samples, timing, frequency_hz, columns)
    own_peak = (np.abs(samples.s21) ** 2).max(axis=1)
    peak = np.maximum(own_peak, TINY if peak_power is None else np.maximum(peak_power, TINY))
    judge = _Judge(samples, timing, resampled, columns, peak, echo_db)
    problem, reason = judge.problem() or (None, "")
    return Verdict(
        problem,
        reason,
        own_peak,
        resampled,
        _db(float((resampled.residual_power / peak[columns]).mean())),
        judge.excess_db(),
        judge.is_above_noise(),
        samples.lost,
        len(samples.sweeps),
        judge.noise_power(),
        [float(f"{each:.3g}") for each in peak],
        judge.error_power(),
        judge.is_echo,
        judge.echo_db,
        judge.tolerance_db,
        samples,
    )


class _Judge:
    """Holds each kind of error against the tolerance."""

    def __init__(
        self,
        samples: Samples,
        timing: Timing,
        resampled: Resampled,
        columns: Index,
        peak: Real,
        echo_db: float | None,
    ) -> None:
        self._samples = samples
        self._columns = columns
        self._residual = resampled.residual_power
        self._doubts = resampled.doubts
        self._peak = peak
        self.tolerance_db = samples.flight.tolerance_db
        self._noise = _pooled_noise(samples, timing)
        self._angle_error_deg = timing.error_deg(samples.track.speed_deg_s)
        self._timing_power = self._doubts.slope_power * math.radians(self._angle_error_deg) ** 2
        self._highest_noise = self._noise.highest()
        self.echo_db = echo_db
        self.is_echo = False
        self._peak_db = _db(float(peak.mean()))
        if self._beyond_tolerance(self._clear_residual(), columns):
            self._look_for_echoes(echoes.Residual(samples, timing, peak))
        if self.echo_db is not None:  # nothing is gained by holding other errors far below the echoes
            self.tolerance_db = max(self.tolerance_db, round(self.echo_db - self._peak_db, 1))

    def _look_for_echoes(self, residual: echoes.Residual) -> None:
        """Only a bright ring with orders to spare can show echoes. Once one has, they excuse other flights too."""
        of_peak_db = _db(float((self._doubts.noise_power / self._peak[self._doubts.columns]).mean()))
        level_db = of_peak_db + self._peak_db
        if of_peak_db > echoes.STRONGEST_DB or not residual.has_any_phase():
            return
        if (self.echo_db is None or level_db > self.echo_db) and residual.is_apart_from_the_antenna():
            self.echo_db = round(level_db, 1)
        self.is_echo = self.echo_db is not None and level_db <= self.echo_db + echoes.VARIATION_DB

    def problem(self) -> tuple[Problem, str] | None:
        checks: dict[Problem, str] = {
            "track": self._track_problem(),
            "gaps": self._spare_problem(),
            "residual": self._residual_problem() or self._jump_problem(),
            "timing": self._timing_problem(),
        }
        found = next(((problem, reason) for problem, reason in checks.items() if reason), None)
        if found is None and (reason := self._gap_problem()):
            return "gaps", reason
        return found

    def _beyond_tolerance(self, error_power: Real, columns: Index) -> str:
        """The worst frequency's error in words, or nothing if it is within the tolerance."""
        error_db = _db(float((error_power / self._peak[columns]).max(initial=0)))
        if error_db <= self.tolerance_db:
            return ""
        return f"{error_db:.0f} dB of the peak, and the tolerance is {self.tolerance_db:g} dB"

    def _above_noise(self, error_power: Real) -> Real:
        """The errors of the pilots, or zero where one is lost in the noise."""
        return np.where(error_power > self._noise_in_residual(), error_power, 0.0)

    def _noise_in_residual(self) -> Real:
        return np.minimum(self._doubts.noise_power, self._highest_noise[self._doubts.columns])

    def _track_problem(self) -> str:
        """A slow change of speed bends the pattern smoothly, so it leaves no residual."""
        end_deg = self._samples.track.end_deg
        if abs(end_deg - self._samples.flight.end_deg) > _SHORT_OF_THE_END_DEG:
            return f"The axis stopped at {end_deg:.1f}°, and not at {self._samples.flight.end_deg:.1f}°."
        if error := self._beyond_tolerance(
            self._above_noise(self._doubts.astray_power), self._doubts.columns
        ):
            astray_deg = np.degrees(np.abs(self._samples.astray_rad(self._samples.middle_s)).max())
            return (
                f"The axis strayed by {astray_deg:.2g}° from an even move, which makes an error of {error}."
            )
        return ""

    def _spare_problem(self) -> str:
        used = len(self._samples.sweeps)
        if self._doubts.spare.min() >= max(_FEWEST_SPARE, _LEAST_SPARE_SHARE * used):
            return ""
        return f"Its {used} usable sweeps leave too few to spare for a check of the fit."

    def _timing_problem(self) -> str:
        """A constant delay turns the pattern, so it leaves no residual either."""
        if error := self._beyond_tolerance(self._above_noise(self._timing_power), self._doubts.columns):
            return (
                f"The timing calibration leaves its angles uncertain by {self._angle_error_deg:.2g}°, which "
                f"makes an error of {error}."
            )
        return ""

    def _clear_residual(self) -> Real:
        """The residual, or zero where it may be noise."""
        chance = max(_ABOVE_THE_NOISE, float(_quantile(self._doubts.spare.min(), _SIGMAS + 1)))
        return np.where(self._residual > chance * self._highest_noise[self._columns], self._residual, 0.0)

    def _residual_problem(self) -> str:
        doubts = self._doubts
        if not self.is_echo and (error := self._beyond_tolerance(self._clear_residual(), self._columns)):
            return f"Its sweeps differ from the fit by {error}."
        # One bad sweep is lost in the mean of all, but it puts a bump into the fit.
        worst = doubts.worst_sweep / _ONE_SWEEP
        worst = np.where(worst > self._highest_noise[doubts.columns], worst, 0.0)
        if self.is_echo:
            worst = worst / 10 ** (echoes.VARIATION_DB / 10)
        if self._beyond_tolerance(worst, doubts.columns):
            worst_db = _db(float((doubts.worst_sweep / self._peak[doubts.columns]).max()))
            return f"One of its sweeps differs from the fit by {worst_db:.0f} dB of the peak."
        return ""

    def _jump_problem(self) -> str:
        jump = self._doubts.jump
        if jump and (error := self._beyond_tolerance(jump.error_power, self._doubts.columns)):
            return f"The signal or its timing jumped near sweep {jump.sweep + 1}, which makes an error of {error}."
        return ""

    def _gap_problem(self) -> str:
        """Where no sweep holds the fit, it is smooth whatever the pattern does."""
        doubts = self._doubts
        loose = np.where(doubts.variance > _LOOSE, doubts.variance, 0.0)
        noise_power = np.maximum(doubts.noise_power, LEAST_NOISE * self._peak[doubts.columns])
        if error := self._beyond_tolerance(loose.max(axis=1, initial=0) * noise_power, doubts.columns):
            where_deg = self._samples.flight.targets_deg[int(loose.max(axis=0).argmax())]
            return f"Too few sweeps lie near {where_deg:g}°, where the fit is uncertain by {error}."
        return ""

    def _excess(self) -> float | None:
        noise = float((self._noise.power / self._peak)[self._columns].sum())
        return float((self._residual / self._peak[self._columns]).sum()) / noise if noise else None

    def excess_db(self) -> float | None:
        excess = self._excess()
        return None if excess is None else _db(excess)

    def is_above_noise(self) -> bool:
        excess = self._excess()
        if excess is None:
            return False
        frequencies = self._columns.size
        of_residual = _quantile(frequencies * self._doubts.spare.min(), _SIGMAS)
        of_noise = _quantile(frequencies * self._noise.pairs, -_SIGMAS)
        return excess > max(_ABOVE_THE_NOISE, float(of_residual / of_noise))

    def noise_power(self) -> Real:
        return self._residual / (self._excess() or 1) if self.is_above_noise() else self._residual

    def error_power(self) -> Real:
        """The part of the residual that stays in the fit, and the errors that leave no residual."""
        doubts = self._doubts
        nearest = np.abs(self._columns[:, None] - doubts.columns).argmin(axis=1)
        of_jump = doubts.jump.error_power if doubts.jump else 0.0
        unseen = (self._timing_power + doubts.astray_power + of_jump) / self._peak[doubts.columns]
        error: Real = (
            doubts.variance[nearest].T * self._residual + unseen[nearest] * self._peak[self._columns]
        )
        return error


def _pooled_noise(samples: Samples, timing: Timing) -> Noise:
    """From the flight's own sweeps at rest, and those of its timing calibration."""
    own, pairs = samples.noise_at_rest()
    if not timing.noise_pairs:
        return Noise(own, pairs)
    together = pairs + timing.noise_pairs
    return Noise((pairs * own + timing.noise_pairs * np.asarray(timing.noise_power)) / together, together)


def _quantile(count: ArrayLike, sigmas: float) -> Real:
    """How far the mean power of so many samples of noise may lie from the truth, by Wilson and Hilferty's formula."""
    variance = 1 / (9 * np.maximum(count, 1e-3))
    quantile: Real = np.maximum((1 - variance + sigmas * np.sqrt(variance)) ** 3, _LEAST_QUANTILE)
    return quantile


def _db(power: float) -> float:
    return 10 * math.log10(max(power, 1e-30))

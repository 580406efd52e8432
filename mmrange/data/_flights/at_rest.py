"""A flight against sweeps at rest, which neither a delay nor a vibration can touch.

A delay or a backlash that has changed since the calibration turns the pattern. A vibration in step with the sweeps
shifts its phase. The fit follows both, so they leave next to no residual. The flight's own sweeps at rest show them,
unless the pattern is flat or dark there. Then it takes one more sweep, at rest on a bright flank.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmrange.data._blas_threads import one_blas_thread
from mmrange.data._flights import series
from mmrange.data._flights.plain_fits import plain_fits
from mmrange.data._flights.records import Complex, Real, Timing
from mmrange.data._flights.samples import Samples
from mmrange.data._flights.series import LEAST_NOISE, TINY, power
from mmrange.data._flights.verdict import Verdict
from mmrange.data._spread import evenly_spread

_FREQUENCIES = 24
_SIGMAS = 3.0
_MARGIN = 2.0  # since the error itself raises the residual that it is held against
_CLEAR = 16.0  # a χ² of one figure
_UNEVEN = 4.0  # how far the residual in one direction may exceed its mean
_OF_BOTH = 1.5  # the variance of a sweep less the fit, over that of a sweep
_TELLING = 0.3  # of the mean square along the flight, in the level and in the slope
_FEWEST_PHASES = 3  # frequencies; two may be half a vibration apart, and pass through zero together
_FEWEST_FOR_DRIFT = 4  # places; a drift has two unknowns at each frequency
_LEAST_DUTY = 0.25  # of the time from sweep to sweep
_SPREAD_SHARES = (0.87, 0.62, 0.47, 0.24, 0.09)  # of a flight; they are uneven, so that no beat fits them all


def sees_one_phase(samples: Samples) -> bool:
    """Whether all frequencies of a sweep may meet a vibration at the same part of its cycle.

    One that is nearly in step with the sweeps then beats slowly, and can vanish just where the axis rests.
    """
    flight = samples.flight
    period_s = float(np.median(np.diff(samples.middle_s)))
    return len(flight.orders) < _FEWEST_PHASES or flight.sweep_time_s < _LEAST_DUTY * period_s


class RestSweep(NamedTuple):
    """A sweep at rest at one of a flight's points."""

    place: int
    s21: Complex
    approach: int
    """The direction from which the axis came."""


class Discrepancy(NamedTuple):
    """How a flight differs from a sweep at rest, beyond the tolerance."""

    is_turned: bool
    reason: str


class RestCheck:
    """Holds a flight that could be fitted against sweeps at rest. Arrays are first over frequency."""

    def __init__(self, samples: Samples, timing: Timing, verdict: Verdict) -> None:
        assert verdict.resampled and verdict.noise_power is not None and verdict.residual_db is not None
        self._samples = samples
        self._timing = timing
        self._verdict = verdict
        self._columns = columns = evenly_spread(len(timing.delay_s), _FREQUENCIES)
        with one_blas_thread():
            self._fits = plain_fits(samples, timing, columns)
        self._peak = np.asarray(verdict.judged_by)[columns]
        residual = verdict.resampled.residual_power[columns]
        # One frequency's few spare sweeps may show far too little by chance.
        self._residual = np.maximum(residual, max(np.median(residual / self._peak), LEAST_NOISE) * self._peak)
        self._allowed = self._peak * 10 ** (max(verdict.tolerance_db, verdict.residual_db) / 10)
        """An error below the residual or the echoes is lost in them, and they are reported anyway."""
        self._strays = residual - verdict.noise_power[columns]
        self._is_resting = np.array([sweep.resting for sweep in samples.sweeps])
        self._slopes = np.array([self._slope_at_targets(fit.coefficients) for fit in self._fits])

    def _slope_at_targets(self, coefficients: Complex) -> Complex:
        terms = series.terms(np.radians(self._samples.flight.targets_deg), coefficients.size // 2 - 1)
        return series.times(terms, series.derivative(coefficients))

    def is_borne_out(self) -> bool:
        """Whether the flight's own sweeps at rest rule out each of those errors."""
        samples, fits = self._samples, self._fits
        of_delay = [fit.slope * samples.speed_rad_s(fit.time_s) for fit in fits]
        of_backlash = [fit.slope * fit.per_backlash for fit in fits]
        of_vibration = [1j * fit.pattern * ~self._is_resting for fit in fits]
        is_before = samples.middle_s < samples.track.start_s
        places = [
            each for each in (self._is_resting & is_before, self._is_resting & ~is_before) if each.any()
        ]
        if not places:
            return False
        # Over (frequency, place, sweep): the weights that set the sweeps at a place against the fit of all others.
        weights = np.array([fit.smoother.left_of(np.array(places, complex)).real for fit in fits])
        variances = self._residual[:, None] * np.square(weights).sum(axis=2) + TINY
        differences = np.einsum("fps,fs->fp", weights, samples.s21[self._columns])
        for effects in map(np.array, (of_delay, of_backlash, of_vibration)):
            shown = np.einsum("fps,fs->fp", weights, effects)
            along = (differences * np.exp(-1j * np.angle(shown))).real
            excess = max(float((2 * along**2 / variances).sum()) - along.size, 0.0)
            most = _MARGIN * (excess + _SIGMAS * math.sqrt(2 * along.size))
            error_power = power(effects[:, ~self._is_resting]).mean(axis=1)
            if most * (error_power / self._allowed).max() > (2 * power(shown) / variances).sum():
                return False
        return True

    def stands_apart(self) -> bool:
        """Whether the flight's own sweeps at rest lie off its fit. A vibration does that, but so does a drift."""
        if not self._is_resting.any():
            return False
        apart = np.array([power(fit.left[self._is_resting]).mean() for fit in self._fits])
        return bool((apart > np.maximum(_UNEVEN * self._residual, self._allowed / _UNEVEN)).any())

    def telling_place(self) -> int:
        """The place of the flight's last point at which the pattern is both bright and steep."""
        level, slope = (
            (power(each) / self._peak[:, None]).mean(axis=0) + TINY
            for each in (self._pattern(), self._slopes)
        )
        merit = np.minimum(level / level.mean(), slope / slope.mean())
        merit = merit * self._is_far_from_rest()
        return int(np.flatnonzero(merit >= min(_TELLING, merit.max()))[-1])

    def spread_places(self) -> list[int]:
        """The places of a few bright points along the whole flight, from its end to its start."""
        level = (power(self._pattern()) / self._peak[:, None]).mean(axis=0)
        bright = np.flatnonzero(level >= _TELLING * level.mean())
        return list(dict.fromkeys(int(bright[int(share * bright.size)]) for share in _SPREAD_SHARES))

    def _is_far_from_rest(self) -> NDArray[np.bool_]:
        """For each point. Near the flight's own sweeps at rest, the fit is right whatever the timing."""
        flight = self._samples.flight
        targets_deg = np.array(flight.targets_deg)
        is_before = self._samples.middle_s < self._samples.track.start_s
        rests_deg = np.unique(np.where(is_before, flight.start_deg, flight.end_deg)[self._is_resting])
        apart_deg = np.abs((targets_deg[:, None] - rests_deg + 180) % 360 - 180).min(axis=1, initial=180)
        reach_deg = 360 / max(*flight.orders, 1)
        is_far: NDArray[np.bool_] = apart_deg >= min(reach_deg, apart_deg.max() / 2)
        return is_far

    def discrepancy(self, sweep: RestSweep) -> Discrepancy | None:
        """What one sweep at rest shows."""
        return self._judged(sweep.place, self._difference(sweep))

    def discrepancy_beyond_drift(self, sweeps: Sequence[RestSweep]) -> Discrepancy | None:
        """What the sweeps at the `spread_places` show.

        They are taken long after the flight's first points, so a drift sets them apart too. That changes evenly along
        the flight, and is left to the revisits.
        """
        places = np.array([sweep.place for sweep in sweeps])
        differences = np.stack([self._difference(sweep) for sweep in sweeps], axis=1)
        if places.size >= _FEWEST_FOR_DRIFT:
            pattern = self._pattern()[:, places]
            of_drift = np.stack([pattern, pattern * (places - places.mean())], axis=2)
            drift = of_drift @ np.linalg.pinv(of_drift) @ differences[:, :, None]
            differences = differences - drift[:, :, 0]
        found = (self._judged(place, own) for place, own in zip(places, differences.T, strict=True))
        return next(filter(None, found), None)

    def _difference(self, sweep: RestSweep) -> Complex:
        play_rad = math.radians(self._timing.backlash_deg) * (self._samples.flight.side - sweep.approach) / 2
        expected = self._pattern()[:, sweep.place] + play_rad * self._slopes[:, sweep.place]
        difference: Complex = sweep.s21[self._columns] - expected
        return difference

    def _judged(self, place: int, difference: Complex) -> Discrepancy | None:
        pattern, slope = self._pattern(), self._slopes[:, place]
        variance = _OF_BOTH * self._residual
        # Jitter is alike at all frequencies, so their number does not keep it from passing for a turn.
        allowed = (
            self._allowed if self._verdict.is_echo else np.maximum(self._allowed, _UNEVEN * self._strays)
        )
        weight = float((2 * power(slope) / variance).sum()) + TINY
        turn_rad = float((2 * (difference * slope.conj()).real / variance).sum()) / weight
        error_power = turn_rad**2 * power(self._slopes).mean(axis=1)
        misfit = float((power(difference) / variance).sum())
        explained = turn_rad**2 * weight / 2
        if 2 * explained > _CLEAR and explained > misfit / 4 and (error_power > allowed).any():
            turned = f"A sweep at rest shows it turned by {abs(math.degrees(turn_rad)):.2g}°"
            return Discrepancy(True, f"{turned}, {self._in_words(error_power)}")
        excess = misfit - _UNEVEN * difference.size - _CLEAR
        share = excess / (float((power(pattern[:, place]) / variance).sum()) + TINY)
        error_power = min(share, 1.0) * power(pattern).mean(axis=1)
        if (error_power > allowed).any():
            differs = "It differs from a sweep at rest, as by a vibration in step with its sweeps"
            return Discrepancy(False, f"{differs}, {self._in_words(error_power)}")
        return None

    def _pattern(self) -> Complex:
        return self._verdict.s21[:, self._columns].T

    def _in_words(self, error_power: Real) -> str:
        error_db = 10 * math.log10(float((error_power / self._peak).max()))
        return f"which makes an error of {error_db:.0f} dB of the peak."

"""A run's drift, from its revisits to reference directions."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.analysis._result import Complex, Real, mean_power

_FAINTEST = 10**-2.5  # of the peak power
_LEAST_SNR = 10.0  # in amplitude
_NEGLIGIBLE = 5e-4  # 0.004 dB, or 0.03°
_FEWEST_TO_SMOOTH = 5
_MEDIAN_SQUARE = 0.455  # of a normal variable
_LONGEST_GUESS_S = 900.0


class Drift(NamedTuple):
    """A run's drift.

    It is the natural logarithm of the factor on S21, over (visit, frequency), from zero at the run's start.
    """

    time_s: Real
    segment: NDArray[np.int64]
    seen: Complex
    """As the visits read it."""
    smooth: Complex
    """Its trend, which is what is divided out."""
    scatter: Real | None
    """At each frequency, the rms by which a visit's level departs from what the others predict, in nepers."""
    above_noise: bool
    enough_visits: bool = False
    """Whether there are enough visits to tell drift from their scatter."""

    def unseen_s(self, time_s: Real) -> Real:
        """For how long before each time the drift is only guessed: zero between two visits."""
        before = np.maximum(np.searchsorted(self.time_s, time_s, "right") - 1, 0)
        joined = np.append(self.segment[1:] == self.segment[:-1], False)[before]
        return np.where(joined, 0, time_s - self.time_s[before])

    def at(self, time_s: Real) -> Complex:
        """The drift at these times, linear between the visits of one segment.

        Before a break nothing more is known, so the last visit holds.
        """
        after = np.minimum(np.searchsorted(self.time_s, time_s, "right"), self.time_s.size - 1)
        before = np.maximum(np.searchsorted(self.time_s, time_s, "right") - 1, 0)
        span = self.time_s[after] - self.time_s[before]
        joined = (span > 0) & (self.segment[before] == self.segment[after])
        share = np.where(joined, (time_s - self.time_s[before]) / np.where(joined, span, 1), 0)[:, None]
        values: Complex = (1 - share) * self.smooth[before] + share * self.smooth[after]
        return values


class _Visits(NamedTuple):
    """The visits to one reference, in time order, with the change since the first."""

    time_s: Real
    segment: NDArray[np.int64]
    change: Complex
    above_noise: bool


def drift_of(measurement: xr.Dataset, noise: Real | None) -> Drift | None:
    """The drift that a run's revisits show. None if no direction with signal was visited twice.

    Each reference shows only how the drift changes, so it is joined to what is known at its first visit.
    Over a manual step nothing is seen, so the next trend is carried back; stitching and balancing mend the rest.
    """
    references = list(_references(measurement, noise))
    if not references:
        return None
    zero = np.zeros_like(references[0].change[:1])
    drift = Drift(np.zeros(1), np.zeros(1, int), seen=zero, smooth=zero, scatter=None, above_noise=False)
    misses = []
    # Level and phase are judged apart: a radial error scatters only the phase.
    level_scatter, phase_scatter = (_scatter(references, part) for part in (np.real, np.imag))
    for visits, level_drifts, phase_drifts in zip(
        references,
        _drifting(references, np.real, level_scatter),
        _drifting(references, np.imag, phase_scatter),
        strict=True,
    ):
        level, miss = _trend(visits, visits.change.real, level_drifts)
        trend = level + 1j * _trend(visits, visits.change.imag, phase_drifts)[0]
        start = drift.at(visits.time_s[:1]) - trend[0]
        # An earlier reference may have visits in later segments too, if the gaps of a recovered run were filled.
        known_s = drift.time_s[drift.segment == visits.segment[0]]
        if known_s.size:
            start += _carried_back(visits._replace(change=trend), known_s[-1])
        time_s = np.append(drift.time_s, visits.time_s)
        order = np.argsort(time_s, kind="stable")
        drift = Drift(
            time_s=time_s[order],
            segment=np.append(drift.segment, visits.segment)[order],
            seen=np.vstack([drift.seen, visits.change + start])[order],
            smooth=np.vstack([drift.smooth, trend + start])[order],
            scatter=None,
            above_noise=drift.above_noise or bool(np.ptp(trend.view(float), axis=0).max() > _NEGLIGIBLE),
        )
        misses += miss
    return drift._replace(
        enough_visits=bool(level_scatter or phase_scatter),
        scatter=np.sqrt(np.mean(np.vstack(misses) ** 2, axis=0)) if misses else None,
    )


def _references(measurement: xr.Dataset, noise: Real | None) -> Iterator[_Visits]:
    """The visits to each reference direction that has signal, in the order of their first."""
    if "revisit_s21" not in measurement or "time_s" not in measurement:
        return
    s21, time_s, reference, segment = (
        measurement[f"revisit_{name}"].values for name in ("s21", "time_s", "reference", "segment")
    )
    usable = np.isfinite(s21).all(axis=1) & (s21 != 0).all(axis=1)
    # Early in a run, its strongest point may be a cross-polar one that holds only noise.
    faintest = _FAINTEST * mean_power(measurement["s21"].values).max(initial=0)
    for number in dict.fromkeys(reference[np.argsort(time_s, kind="stable")]):
        rows = np.flatnonzero(usable & (reference == number))
        rows = rows[np.argsort(time_s[rows])]
        if rows.size < 2 or np.median(mean_power(s21[rows])) < faintest:
            continue
        if noise is not None and np.median(np.abs(s21[rows[0]]) - _LEAST_SNR * noise) < 0:
            continue
        steps = np.log(s21[rows[1:]] / s21[rows[:-1]])
        change = np.vstack([np.zeros_like(steps[:1]), np.cumsum(steps, axis=0)])
        above_noise = True
        if noise is not None:
            change, above_noise = _denoised(change, noise / np.abs(s21[rows[0]]))
        yield _Visits(time_s[rows], segment[rows], change, above_noise)


def _scatter(references: list[_Visits], part: Callable[[Complex], Real]) -> float:
    """A visit's own variance, from how far each lies off the line between its neighbours. Zero if none has two."""
    squares = []
    for time_s, segment, change, _ in references:
        share = ((time_s[1:-1] - time_s[:-2]) / np.maximum(time_s[2:] - time_s[:-2], 1e-9))[:, None]
        off = part(change[1:-1] - (1 - share) * change[:-2] - share * change[2:])
        squares += list(
            (off**2 / (1 + share**2 + (1 - share) ** 2)).mean(axis=1)[segment[2:] == segment[:-2]]
        )
    return float(np.median(squares)) / _MEDIAN_SQUARE if len(squares) > 2 else 0.0


def _drifting(references: list[_Visits], part: Callable[[Complex], Real], scatter: float) -> list[bool]:
    """Which references are taken to drift.

    A drift that one reference proves is followed in all that have visits enough to smooth.
    The passes run opposite ways, so their drifts partly cancel. To correct only one of them would be worse than none.
    """
    proven = [
        visits.above_noise and _varies(visits.time_s, part(visits.change), scatter) for visits in references
    ]
    return [
        own or (any(proven) and visits.above_noise and visits.time_s.size >= _FEWEST_TO_SMOOTH)
        for own, visits in zip(proven, references, strict=True)
    ]


def _varies(time_s: Real, values: Real, scatter: float) -> bool:
    """Whether the values vary by more than the visits' scatter."""
    about_mean = values - values.mean(axis=0)
    time_s = time_s - time_s.mean()
    along_line = np.mean((time_s @ about_mean) ** 2) / max(time_s @ time_s, 1e-9)
    variance = np.mean(about_mean**2) * time_s.size / (time_s.size - 1)
    return bool(along_line > 12 * scatter or variance > (2 + 20 / time_s.size) * scatter)


def _trend(visits: _Visits, values: Real, drifting: bool) -> tuple[Real, list[Real]]:
    """The trend of the visits' level or phase, and by how much each visit misses it."""
    about_mean = values - values.mean(axis=0)
    time_s = visits.time_s - visits.time_s.mean()
    if not drifting:
        return values - about_mean, [about_mean]
    trend = values.copy()
    misses = []
    for segment in np.unique(visits.segment):
        rows = np.flatnonzero(visits.segment == segment)
        if rows.size >= _FEWEST_TO_SMOOTH and np.ptp(time_s[rows]):
            trend[rows], miss = _smoothed(time_s[rows], values[rows])
            misses.append(miss)
    return trend, misses


def _denoised(change: Complex, noise: Real) -> tuple[Complex, bool]:
    """A straight line over frequency, unless the visits show more; and whether they show any drift at all."""
    weights = 1 / np.maximum(math.sqrt(2) * noise, 1e-12)
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, noise.size), 2) * weights[:, None])[0]
    amounts = (change * weights) @ basis
    line = amounts @ basis.T / weights
    if np.mean(np.abs((change - line)[1:] * weights) ** 2) > 3:
        return change, True
    return line, bool(np.mean(np.abs(amounts[1:]) ** 2) > 10)


def _carried_back(visits: _Visits, start_s: float) -> Complex:
    """What a reference's trend gives from `start_s` to its first visit, over a limited time."""
    unbroken = visits.segment == visits.segment[0]
    time_s = visits.time_s[unbroken]
    seen = visits.change[unbroken]
    span_s = np.ptp(time_s)
    if span_s == 0:
        return np.zeros(seen.shape[1], complex)
    slope: Complex = np.linalg.lstsq(np.vander(time_s - time_s[0], 2), seen)[0][0]
    return slope * float(np.clip(time_s[0] - start_s, 0, min(2 * span_s, _LONGEST_GUESS_S)))


def _smoothed(time_s: Real, values: Real) -> tuple[Real, Real]:
    """Local straight lines, as long as predicts a left-out visit best; and by how much they then miss it.

    A visit has a random error of its own, like that of the radius, which plain interpolation would add to the points.
    """
    apart = (time_s - time_s[:, None]) / np.ptp(time_s) * time_s.size
    fits = []
    for width in 0.5 * 2.0 ** np.arange(math.ceil(math.log2(time_s.size)) + 2):
        weights = np.exp(-np.minimum((apart / width) ** 2 / 2, 30))
        miss = values - _line_weights(apart, weights * (1 - np.eye(time_s.size))) @ values
        fits.append((_line_weights(apart, weights) @ values if width > 0.5 else values, miss))
    return min(fits, key=lambda fit: float(np.mean(fit[1] ** 2)))


def _line_weights(apart: Real, weights: Real) -> Real:
    """Each row gives the value at apart = 0 of a weighted straight line."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    mean = (weights * apart).sum(axis=1, keepdims=True)
    variance = (weights * (apart - mean) ** 2).sum(axis=1, keepdims=True)
    line: Real = weights * (1 - mean * (apart - mean) / (variance + 1e-6))
    return line

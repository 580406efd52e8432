"""A run's drift, from its revisits to reference directions."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.analysis._result import Complex, Real

_LEAST_SNR = 10.0  # in amplitude
_FEWEST_TO_SMOOTH = 8
_LONGEST_GUESS_S = 900.0


class Drift(NamedTuple):
    """The natural logarithm of the factor on S21, over (visit, frequency), from zero at the run's start."""

    time_s: Real
    segment: NDArray[np.int64]
    seen: Complex
    smooth: Complex
    scatter: Real | None
    """At each frequency, the rms by which a visit's level departs from what the others predict, in nepers."""
    above_noise: bool

    def at(self, time_s: Real) -> Complex:
        """Linear between the visits of one segment. Before a break nothing more is known, so the last one holds."""
        after = np.minimum(np.searchsorted(self.time_s, time_s, "right"), self.time_s.size - 1)
        before = np.maximum(np.searchsorted(self.time_s, time_s, "right") - 1, 0)
        span = self.time_s[after] - self.time_s[before]
        joined = (span > 0) & (self.segment[before] == self.segment[after])
        share = np.where(joined, (time_s - self.time_s[before]) / np.where(joined, span, 1), 0)[:, None]
        values: Complex = (1 - share) * self.smooth[before] + share * self.smooth[after]
        return values


def drift_of(measurement: xr.Dataset, noise: Real | None) -> Drift | None:
    """None if no direction with signal was visited twice.

    Each reference shows only how the drift changes, so it is joined to what is known at its first visit.
    Over a manual step nothing is seen, so the next trend is carried back; stitching and balancing mend the rest.
    """
    if "revisit_s21" not in measurement or "time_s" not in measurement:
        return None
    s21, time_s, reference, segment = (
        measurement[f"revisit_{name}"].values for name in ("s21", "time_s", "reference", "segment")
    )
    usable = np.isfinite(s21).all(axis=1) & (s21 != 0).all(axis=1)
    drift, above_noise, lead = None, False, np.zeros(s21.shape[1], complex)
    for each in dict.fromkeys(reference[np.argsort(time_s, kind="stable")]):
        rows = np.flatnonzero(usable & (reference == each))
        rows = rows[np.argsort(time_s[rows])]
        if rows.size < 2 or (noise is not None and np.median(np.abs(s21[rows[0]]) - _LEAST_SNR * noise) < 0):
            continue
        steps = np.log(s21[rows[1:]] / s21[rows[:-1]])
        change = np.vstack([np.zeros_like(steps[:1]), np.cumsum(steps, axis=0)])
        change, clear = (change, True) if noise is None else _denoised(change, noise / np.abs(s21[rows[0]]))
        above_noise |= clear
        own = Drift(time_s[rows], segment[rows], change, change, None, True)
        if drift is None:
            drift, lead = own, _carried_back(own, 0.0)
        else:
            if drift.segment[-1] == own.segment[0]:
                change = change + _carried_back(own, drift.time_s[-1])
            order = np.argsort(times := np.append(drift.time_s, time_s[rows]), kind="stable")
            seen = np.vstack([drift.seen, change + drift.at(time_s[rows[:1]])])[order]
            drift = Drift(
                times[order], np.append(drift.segment, segment[rows])[order], seen, seen, None, True
            )
    if drift is None:
        return None
    smooth, scatter = _smoothed(drift)
    start = smooth[0] - lead
    return Drift(
        np.append(0.0, drift.time_s),
        np.append(drift.segment[0], drift.segment),
        np.vstack([0 * start, drift.seen - start]),
        np.vstack([0 * start, (smooth - start) * above_noise]),
        scatter,
        above_noise,
    )


def _denoised(change: Complex, noise: Real) -> tuple[Complex, bool]:
    """A straight line over frequency, unless the visits show more; and whether they show any drift at all."""
    weights = 1 / np.maximum(math.sqrt(2) * noise, 1e-12)
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, noise.size), 2) * weights[:, None])[0]
    amounts = (change * weights) @ basis
    line = amounts @ basis.T / weights
    if np.mean(np.abs((change - line)[1:] * weights) ** 2) > 3:
        return change, True
    return line, bool(np.mean(np.abs(amounts[1:]) ** 2) > 10)


def _carried_back(own: Drift, start_s: float) -> Complex:
    """What a reference's trend gives from `start_s` to its first visit, over a limited time."""
    unbroken = own.segment == own.segment[0]
    time_s, seen = own.time_s[unbroken], own.seen[unbroken]
    if (span_s := np.ptp(time_s)) == 0:
        return np.zeros(seen.shape[1], complex)
    slope: Complex = np.linalg.lstsq(np.vander(time_s - time_s[0], 2), seen)[0][0]
    return slope * float(np.clip(time_s[0] - start_s, 0, min(2 * span_s, _LONGEST_GUESS_S)))


def _smoothed(drift: Drift) -> tuple[Complex, Real | None]:
    """Local straight lines, as long as predicts a left-out visit best.

    A visit has a random error of its own, like that of the radius, which plain interpolation would add to the points.
    """
    smooth, misses = drift.seen.copy(), []
    for each in np.unique(drift.segment):
        rows = np.flatnonzero(drift.segment == each)
        time_s, seen = drift.time_s[rows], drift.seen[rows]
        if rows.size < _FEWEST_TO_SMOOTH or np.ptp(time_s) == 0:
            continue
        best, apart = math.inf, (time_s - time_s[:, None]) / np.ptp(time_s) * rows.size
        for width in 0.5 * 2.0 ** np.arange(math.ceil(math.log2(rows.size)) + 2):
            weights = np.exp(-np.minimum((apart / width) ** 2 / 2, 30))
            miss = seen - _line_weights(apart, weights * (1 - np.eye(rows.size))) @ seen
            if (score := float(np.mean(np.abs(miss) ** 2))) < best:
                best, least = score, miss
                smooth[rows] = _line_weights(apart, weights) @ seen if width > 0.5 else seen
        misses.append(least.real)
    return smooth, np.sqrt(np.mean(np.vstack(misses) ** 2, axis=0)) if misses else None


def _line_weights(apart: Real, weights: Real) -> Real:
    """Each row gives the value at apart = 0 of a weighted straight line."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    mean = (weights * apart).sum(axis=1, keepdims=True)
    variance = (weights * (apart - mean) ** 2).sum(axis=1, keepdims=True)
    line: Real = weights * (1 - mean * (apart - mean) / (variance + 1e-6))
    return line

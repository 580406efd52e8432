"""A flight's sweeps on its planned points.

A few frequencies, spread over the sweep, are fitted with care. They give the drift, the noise that the ridge assumes,
and all that says how far the fit can be trusted. They are the same whichever frequencies are asked for, so a
frequency's result is too.
"""

from typing import NamedTuple

import numpy as np

from mmrange.data._blocks import in_blocks
from mmrange.data._flights import series
from mmrange.data._flights.jumps import Jump, find_jump
from mmrange.data._flights.records import Complex, Index, Real, Timing
from mmrange.data._flights.samples import Samples
from mmrange.data._flights.series import TINY, Smoother, power
from mmrange.data._spread import evenly_spread

_PILOTS = 7
_FIRST_NOISE_SHARE = 1e-9
_CLEAR_DRIFT = 30.0  # a χ² of three figures
_MOST_DRIFT = 0.2  # nepers or radians in one flight; more is a fault, which the residual should show
_MOST_LEVERAGE = 0.99


class Doubts(NamedTuple):
    """What the pilot frequencies say of a fit. Arrays are over pilot, and powers are in the units of |S21|²."""

    columns: Index
    spare: Real
    """The number of samples that the fit could do without."""
    noise_power: Real
    """The residual for each of them."""
    variance: Real
    """Over (pilot, point): the fit's variance, over that of one sample."""
    worst_sweep: Real
    """The largest residual of one sweep, scaled to be as large as that of a spare sample."""
    slope_power: Real
    """The mean square of the pattern's slope per radian."""
    astray_power: Real
    """The mean square of the error that comes of the axis' straying from its track."""
    jump: Jump | None


class Resampled(NamedTuple):
    """Traces over (point, frequency), and the rest over point or frequency."""

    s21: Complex
    s11: Complex
    time_s: Real
    peak_power: Real
    residual_power: Real
    """For each spare sample."""
    doubts: Doubts


def resample(samples: Samples, timing: Timing, frequency_hz: Real, columns: Index) -> Resampled:
    """The flight at its points, at the frequencies `columns`.

    Each point is given the time at which the axis passed it, and the drift of that time. So an analysis divides the
    drift out as it does for a stepped point. S11 is no pattern, so a point has that of its nearest sweep.
    """
    flight = samples.flight
    targets_deg = np.array(flight.targets_deg, float)
    time_s, nearest = samples.passing(targets_deg)
    pilots = _Pilots(samples, timing, frequency_hz)
    doubts = pilots.doubts(np.radians(targets_deg))
    peak_power = power(samples.s21[columns]).max(axis=1)
    noise_share = np.interp(columns, doubts.columns, doubts.noise_power) / np.maximum(peak_power, TINY)
    s21 = np.empty((targets_deg.size, columns.size), complex)
    left_power = np.empty(columns.size)
    orders = np.asarray(flight.orders)[columns]

    def fit(places: Index, order: int) -> None:
        """Fill in these of the `columns`, whose series have the same order."""
        at_targets = series.terms(np.radians(targets_deg), order)
        weights = series.weights_of(order, samples.smear_rad)

        def fit_block(block: slice) -> None:
            own = places[block]
            chosen = columns[own]
            angles = samples.angles(timing, chosen)
            values = samples.s21[chosen] / pilots.drift(chosen, angles.time_s)
            design = series.weighted_terms(angles.angle_rad, weights)
            coefficients = series.fitted(design, values, noise_share[own])
            left_power[own] = power(values - series.times(design, coefficients)).sum(axis=1)
            s21[:, own] = (series.times(at_targets, coefficients) * pilots.drift(chosen, time_s)).T

        in_blocks(fit_block, places.size, weights.size // 4)

    for order in np.unique(orders).tolist():
        fit(np.flatnonzero(orders == order), order)
    s11 = np.array([np.asarray(samples.sweeps[sweep].s11)[columns] for sweep in nearest.tolist()])
    spare = np.maximum(np.interp(columns, doubts.columns, doubts.spare), 1e-3)
    return Resampled(s21, s11.reshape(s21.shape), time_s, peak_power, left_power / spare, doubts)


class _Pilots:
    """The careful fit of a few frequencies."""

    def __init__(self, samples: Samples, timing: Timing, frequency_hz: Real) -> None:
        self._samples = samples
        self._columns = evenly_spread(frequency_hz.size, _PILOTS)
        self._angles = samples.angles(timing, self._columns)
        self._middle_s = float(samples.middle_s.mean())
        self._duration_s = max(float(np.ptp(samples.middle_s)), 1e-9)
        # A drift may change the level, the phase alike at all frequencies, and the phase as a path does.
        across = (frequency_hz - frequency_hz.mean()) / max(float(np.ptp(frequency_hz)), 1.0)
        self._kinds = np.column_stack([np.ones(across.size), np.full(across.size, 1j), 1j * across])
        self._orders = [samples.flight.orders[column] for column in self._columns]
        self._first_fits = [
            Smoother(series.terms(angle_rad, order, samples.smear_rad), _FIRST_NOISE_SHARE)
            for angle_rad, order in zip(self._angles.angle_rad, self._orders, strict=True)
        ]
        self._sizes = self._fitted_drift()

    def _without_drift(self) -> Complex:
        return self._samples.s21[self._columns] / self.drift(self._columns, self._angles.time_s)

    def drift(self, columns: Index, time_s: Real) -> Complex:
        """The factor on S21 since the middle of the flight, over (frequency, time)."""
        if not self._sizes.any():
            return np.ones((columns.size, 1), complex)
        change = (self._kinds[columns] @ self._sizes)[:, None]
        factor: Complex = np.exp(change * (time_s - self._middle_s) / self._duration_s)
        return factor

    def _fitted_drift(self) -> Real:
        """The steady drift that a ring shows by failing to close, or none if that is not clear.

        Where a flight does not show it, as along an arc, the fit follows the drift and no harm is done.
        """
        normal = np.zeros((3, 3))
        projected = np.zeros(3)
        for column, time_s, fit in zip(self._columns, self._angles.time_s, self._first_fits, strict=True):
            values = self._samples.s21[column]
            left = fit.left_of(values)
            effect = fit.left_of((values - left) * (time_s - self._middle_s) / self._duration_s)
            effects = self._kinds[column][:, None] * effect
            least = series.LEAST_NOISE * power(values).max() + TINY
            noise_power = max(float(power(left).sum()) / max(fit.spare, 1e-3), least)
            normal += 2 * (effects.conj() @ effects.T).real / noise_power
            projected += 2 * (effects.conj() @ left).real / noise_power
        sizes = np.asarray(np.linalg.solve(normal + np.eye(3) / _MOST_DRIFT**2, projected), float)
        is_drift = sizes @ projected > _CLEAR_DRIFT and np.abs(sizes).max() < _MOST_DRIFT
        return sizes if is_drift else np.zeros(3)

    def doubts(self, targets_rad: Real) -> Doubts:
        samples = self._samples
        rows = []
        for values, time_s, order, first_fit in zip(
            self._without_drift(), self._angles.time_s, self._orders, self._first_fits, strict=True
        ):
            noise_power = first_fit.noise_power(values)
            fit = Smoother(first_fit.design, noise_power / max(float(power(values).max()), TINY))
            slope_power = power(series.times(fit.design, series.derivative(fit.coefficients(values))))
            rows.append(
                (
                    fit.spare,
                    noise_power,
                    fit.variance(series.terms(targets_rad, order)),
                    (power(fit.left_of(values)) / (1 - np.minimum(fit.leverage, _MOST_LEVERAGE))).max(),
                    slope_power.mean(),
                    (slope_power * samples.astray_rad(time_s) ** 2).mean(),
                )
            )
        spare, noise, variance, worst, slope, astray = map(np.array, zip(*rows, strict=True))
        jump = find_jump(self._first_fits, self._without_drift())
        return Doubts(self._columns, spare, noise, variance, worst, slope, astray, jump)

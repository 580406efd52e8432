"""A jump in the middle of a flight: of the sweeps' times, of the level or of the phase.

The fit follows all that comes after a jump, and leaves a residual only beside it. So the error is far larger than the
residual says. A room's echoes differ from one frequency to the next, and a jump does not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmrange.data._flights import series
from mmrange.data._flights.records import Complex, Real
from mmrange.data._flights.series import TINY, Smoother, power

_CLEAR = 25.0  # times the noise power
_RATHER_ONE_SWEEP = 0.7  # times what a single bad sweep would explain
_ABOVE_THE_JITTER = 14.0  # times the median distance from the median
_NEARBY = 15  # sweeps
_BESIDE = 6
_LEAST_LEFT = 0.01
_LEAST_TRACE = 0.02  # the residual power that a jump of one is taken to leave


class Jump(NamedTuple):
    sweep: int
    """The first after it."""
    error_power: Real
    """For each fit, the mean square of the error that it makes."""


class _Ring:
    """One frequency's fit, in units of its noise. Arrays are over (kind of jump, sweep) or over sweep."""

    def __init__(self, fit: Smoother, values: Complex) -> None:
        self.fit = fit
        self.noise_power = max(fit.noise_power(values), series.LEAST_NOISE * float(power(values).max()), TINY)
        coefficients = fit.coefficients(values / np.sqrt(self.noise_power))
        pattern = series.times(fit.design, coefficients)
        slope = series.times(fit.design, series.derivative(coefficients))
        self.left: Complex = values / np.sqrt(self.noise_power) - pattern
        self.effects: Complex = np.array([slope, pattern, 1j * pattern])
        """What a turn, a change of level and one of phase add to a sweep."""
        self.of_drift = fit.left_of(self.effects * np.linspace(-1, 1, values.size))
        """What the fit leaves of each, if it comes steadily."""

    def along_jumps(self, residual: Complex) -> Real:
        """The product of a residual with the jump before each sweep."""
        return _from_each_on((self.effects.conj() * residual).real)

    def norms(self) -> Real:
        """The power that the fit leaves of the jump before each sweep."""
        of_later = series.times(self.fit.upper_triangle(), self.effects)
        own = power(self.effects) * (1 + self.fit.leverage)
        return np.abs(_from_each_on(own - 2 * (self.effects.conj() * of_later).real))

    def error_power(self, kind: int, sweep: int, size: float) -> float:
        before, after = np.split(power(self.effects[kind]), [sweep])
        as_fitted = size**2 * min(before.sum(), after.sum())
        # A large jump spoils the fit beside it, and with it the effects, so its height is also read without them.
        near = slice(max(sweep - _BESIDE, 0), sweep + _BESIDE)
        of_step = self.fit.left_of((np.arange(self.left.size) >= sweep).astype(complex))[near].real
        height = abs(of_step @ self.left[near]) / max(float(of_step @ of_step), _LEAST_TRACE)
        as_read = height**2 * min(before.size, after.size)
        return float(self.noise_power * max(as_fitted, as_read) / self.left.size)


def find_jump(fits: Sequence[Smoother], values: Complex) -> Jump | None:
    """The jump that explains most of the residuals, if one is clear. `values` are over (fit, sweep)."""
    rings = [_Ring(fit, each) for fit, each in zip(fits, values, strict=True)]
    projected = np.sum([ring.along_jumps(ring.left) for ring in rings], axis=0)
    norms = np.sum([ring.norms() for ring in rings], axis=0) + TINY
    # A drift also keeps a ring from closing, so that is no sign of a jump.
    shared = np.sum([ring.along_jumps(ring.of_drift) for ring in rings], axis=0)
    drift_norms = np.sum([power(ring.of_drift).sum(axis=1) for ring in rings], axis=0)[:, None] + TINY
    drifts = (
        np.sum([(ring.of_drift.conj() @ ring.left).real for ring in rings], axis=0)[:, None] / drift_norms
    )
    projected = projected - shared * drifts
    norms = np.maximum(norms - shared**2 / drift_norms, _LEAST_LEFT * norms)
    explained = projected**2 / norms
    explained[:, 0] = 0
    kind, sweep = map(int, np.unravel_index(explained.argmax(), explained.shape))
    by_one_sweep = np.sum(
        [power(ring.left) / np.maximum(1 - ring.fit.leverage, _LEAST_LEFT) for ring in rings], axis=0
    )
    if explained.max() < max(_CLEAR, _RATHER_ONE_SWEEP * by_one_sweep[sweep - 1 : sweep + 1].max(initial=0)):
        return None
    size = float(projected[kind, sweep] / norms[kind, sweep])
    if abs(projected[kind, sweep]) < _ABOVE_THE_JITTER * _scatter_without(rings, kind, sweep, size):
        return None
    return Jump(sweep, np.array([ring.error_power(kind, sweep, size) for ring in rings]))


def _scatter_without(rings: list[_Ring], kind: int, sweep: int, size: float) -> float:
    """How the signs of a jump scatter near this one, once it is taken out. Jitter too is alike at all frequencies."""
    step = size * (np.arange(rings[0].left.size) >= sweep)
    signs = [
        ring.along_jumps(ring.left - ring.fit.left_of(step * ring.effects[kind]))[kind] for ring in rings
    ]
    nearby = np.sum(signs, axis=0)[max(sweep - _NEARBY, 0) : sweep + _NEARBY]
    return float(np.median(np.abs(nearby - np.median(nearby))))


def _from_each_on(values: Real) -> Real:
    sums: Real = np.cumsum(values[:, ::-1], axis=1)[:, ::-1]
    return sums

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

_CLEAR = 50.0  # a χ²
_LEAST_SHARE = 0.12  # of the residual that a jump must explain
_BESIDE = 6  # sweeps
_LEAST_TRACE = 0.02  # the residual power that a jump of one is taken to leave


class Jump(NamedTuple):
    sweep: int
    """The first after it."""
    error_power: Real
    """For each fit, the mean square of the error that it makes."""
    explained: float
    """By how much it lowers the residuals' χ²."""


def find_jump(fits: Sequence[Smoother], values: Complex) -> Jump | None:
    """The jump that explains most of the residuals, if one is clear. `values` are over (fit, sweep)."""
    sweeps = values.shape[1]
    # Over (kind, first sweep after the jump). The kinds are a turn, a change of level and one of phase.
    projected = np.zeros((3, sweeps))
    norms = np.full((3, sweeps), TINY)
    effect_power = np.empty((3, *values.shape))
    total = 0.0
    for place, (fit, each) in enumerate(zip(fits, values, strict=True)):
        coefficients = fit.coefficients(each)
        pattern = series.times(fit.design, coefficients)
        slope = series.times(fit.design, series.derivative(coefficients))
        left = each - pattern
        noise_power = max(fit.noise_power(each), series.LEAST_NOISE * float(power(each).max()), TINY)
        effects = np.array([slope, pattern, 1j * pattern])
        effect_power[:, place] = power(effects)
        with_later = series.times(fit.upper_triangle(), effects)
        kept_power = effect_power[:, place] * (1 + fit.leverage) - 2 * (effects.conj() * with_later).real
        projected += _from_each_on((effects.conj() * left).real) / noise_power
        norms += np.abs(_from_each_on(kept_power)) / noise_power
        total += float(power(left).sum()) / noise_power
    explained = projected**2 / norms
    explained[:, 0] = 0
    kind, sweep = np.unravel_index(explained.argmax(), explained.shape)
    if explained.max() < max(_CLEAR / 2, _LEAST_SHARE * total):
        return None
    size = projected[kind, sweep] / norms[kind, sweep]
    before, after = np.split(effect_power[kind], [sweep], axis=1)
    as_fitted = size**2 * np.minimum(before.sum(axis=1), after.sum(axis=1))
    # A large jump spoils the fit beside it, and with it the effects, so its size is also read without them.
    heights = np.array([_height(fit, each, int(sweep)) for fit, each in zip(fits, values, strict=True)])
    error_power = np.maximum(as_fitted, heights**2 * min(sweep, sweeps - sweep)) / sweeps
    return Jump(int(sweep), error_power, 2 * float(explained.max()))


def _height(fit: Smoother, values: Complex, sweep: int) -> float:
    """By how much the values jump before this sweep, judged by the residual beside it."""
    near = slice(max(sweep - _BESIDE, 0), sweep + _BESIDE)
    of_step = fit.left_of((np.arange(values.size) >= sweep) + 0j)[near].real
    return float(abs(of_step @ fit.left_of(values)[near]) / max(of_step @ of_step, _LEAST_TRACE))


def _from_each_on(values: Real) -> Real:
    sums: Real = np.cumsum(values[:, ::-1], axis=1)[:, ::-1]
    return sums

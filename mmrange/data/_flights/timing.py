"""The timing calibration: the delays and the backlash with which flights over one ring agree.

A delay turns the pattern by an angle that grows with the speed, and the backlash by one that does not. Both change
sign with the direction. One series is fitted to all flights together, which serves rings and arcs alike.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmrange.data._blas_threads import one_blas_thread
from mmrange.data._flights import series
from mmrange.data._flights.records import (
    UNKNOWN_BACKLASH_DEG,
    UNKNOWN_DELAY_S,
    Complex,
    Flight,
    FlownSweep,
    Real,
    Timing,
)
from mmrange.data._flights.samples import Samples
from mmrange.data._flights.series import LEAST_NOISE, TINY, Smoother, power

_MOST_STEPS = 10
_SETTLED_S = 5e-5
_FIRST_NOISE_SHARE = 1e-6
_CLEAR_SLOPE = 10.0  # times the slope that a fit to noise alone has
_CLEAR_PAUSE = 25.0  # a χ²
_MOST_PAUSES = 12
_JITTER_MARGIN = 3.0  # the fit turns a part of what jitter leaves off the slope
_LEAST_SHARED = 0.1
_MOST_MISFIT = 3.0  # the χ² for each frequency, beyond which the delays are not as smooth as assumed


class _Evidence(NamedTuple):
    """What each frequency says of its delay in seconds and the backlash in degrees, as normal equations."""

    normal: Real
    """Over (frequency, 2, 2)."""
    projected: Real
    """Over (frequency, 2)."""
    noise_share: Real
    """The residual over the peak power."""
    jitter_share: Real
    """About how much of the residual lies along the pattern's slope."""


class _Solution(NamedTuple):
    """The unknowns are the backlash, the mean delay, its rise over the sweep, and the length of each pause."""

    shapes: Real
    """Over (frequency, unknown): what each adds to the delay."""
    values: Real
    covariance: Real

    @property
    def delay_s(self) -> Real:
        return self.shapes @ self.values


def fit_timing(flights: Sequence[tuple[Flight, Sequence[FlownSweep]]], frequency_hz: ArrayLike) -> Timing:
    """The timing that makes flights over one ring agree. They should go both ways, at two speeds.

    What they cannot show stays uncertain, and the errors say so.
    """
    timing = Timing.unknown(flights[0][0].setting, np.size(frequency_hz))
    usable = [samples for flight in flights if (samples := Samples.of(*flight)) and samples.sweeps]
    if not usable:
        return timing
    noises = [samples.noise_at_rest() for samples in usable]
    if pairs := sum(count for _, count in noises):
        noise_power = np.sum([each * count for each, count in noises], axis=0) / pairs
        timing = timing._replace(noise_power=noise_power.tolist(), noise_pairs=pairs)
    unknown = timing
    noise_share = np.full(len(timing.delay_s), _FIRST_NOISE_SHARE)
    s21 = np.hstack([samples.s21 for samples in usable])
    with one_blas_thread():
        for step in range(_MOST_STEPS):
            evidence = _evidence(usable, timing, noise_share, s21)
            noise_share = evidence.noise_share
            pauses = _pauses(evidence)
            solution = _solve(evidence, pauses)
            change_s = np.abs(solution.delay_s - timing.delay_s).max()
            timing = timing._replace(
                delay_s=solution.delay_s.tolist(), backlash_deg=float(solution.values[0]), pauses=pauses
            )
            timing = _with_errors(timing, solution, _understatement(usable, timing, evidence, solution))
            if step > 1 and change_s < max(_SETTLED_S, timing.delay_error_s / 4):
                return timing
    return unknown


def _evidence(flights: list[Samples], timing: Timing, noise_share: Real, s21: Complex) -> _Evidence:
    """The normal equations of each frequency, made linear about `timing`. It takes the drift out of `s21`."""
    columns = np.arange(len(timing.delay_s))
    angles = [samples.angles(timing, columns) for samples in flights]
    angle_rad = np.hstack([each.angle_rad for each in angles])
    per_backlash = np.radians(np.hstack([each.per_backlash for each in angles]))
    per_delay = np.hstack(
        [samples.speed_rad_s(each.time_s) for samples, each in zip(flights, angles, strict=True)]
    )
    smear_rad = np.hstack([samples.smear_rad for samples in flights])
    flight_of_sweep = np.repeat(np.arange(len(flights)), [len(samples.sweeps) for samples in flights])
    in_later_flight = flight_of_sweep == np.arange(1, len(flights))[:, None]
    within_flight = np.hstack([samples.middle_s - samples.middle_s.mean() for samples in flights])
    of_level = np.vstack([in_later_flight, within_flight / max(np.abs(within_flight).max(), TINY)])
    drifts = np.vstack([of_level, 1j * of_level])
    evidence = _Evidence(
        np.zeros((columns.size, 2, 2)), np.zeros((columns.size, 2)), noise_share.copy(), np.ones(columns.size)
    )
    for column, values in enumerate(s21):
        order = max(samples.flight.orders[column] for samples in flights)
        fit = Smoother(series.terms(angle_rad[column], order, smear_rad), float(noise_share[column]))
        coefficients = fit.coefficients(values)
        pattern = series.times(fit.design, coefficients)
        slope = series.times(fit.design, series.derivative(coefficients))
        # The level and the phase may drift, within a flight and between them, which must not pass for a turn.
        gains = pattern * drifts
        turns = [slope * per_delay[column], slope * per_backlash[column]]
        effects = fit.left_of(np.vstack([*turns, gains]))
        left = values - pattern
        products = (effects.conj() @ np.vstack([effects, left]).T).real
        by_gains = np.linalg.lstsq(products[2:, 2:-1], products[2:], rcond=1e-12)[0]
        reduced = products[:2] - products[:2, 2:-1] @ by_gains
        left = left - by_gains[:, -1] @ effects[2:]
        peak = max(float(power(values).max()), TINY)
        noise_power = max(float(power(left).sum()) / max(fit.spare, 1e-3), LEAST_NOISE * peak)
        evidence.noise_share[column] = noise_power / peak
        evidence.jitter_share[column] = series.aligned_power(left, slope).real / (power(left).sum() + TINY)
        slope_of_noise = noise_power * fit.leverage.mean() * order**2 / 3
        if fit.spare >= len(gains) + 3 and power(slope).mean() > _CLEAR_SLOPE * slope_of_noise:
            evidence.normal[column] = 2 * reduced[:, :2] / noise_power
            evidence.projected[column] = 2 * reduced[:, -1] / noise_power
            values /= np.exp(np.clip(by_gains[:, -1], -1, 1) @ drifts)
    present = np.column_stack([timing.delay_s, np.full(columns.size, timing.backlash_deg)])
    return evidence._replace(projected=evidence.projected + np.einsum("fij,fj->fi", evidence.normal, present))


def _solve(evidence: _Evidence, pauses: Sequence[int]) -> _Solution:
    """The delay rises evenly over the sweep, and by a step at each pause."""
    places = np.arange(len(evidence.normal))
    rise = (places + 0.5) / places.size - 0.5
    shapes = np.column_stack([0 * rise, np.ones(places.size), rise, *(places >= pause for pause in pauses)])
    both = _with_backlash(shapes)
    spreads = np.append(UNKNOWN_BACKLASH_DEG, np.full(shapes.shape[1] - 1, UNKNOWN_DELAY_S))
    normal = np.einsum("fik,fil->kl", both, evidence.normal @ both) + np.diag(spreads**-2.0)
    covariance = np.linalg.inv(normal)
    return _Solution(shapes, covariance @ np.einsum("fik,fi->k", both, evidence.projected), covariance)


def _with_backlash(shapes: Real) -> Real:
    """Over (frequency, 2, unknown): what each unknown adds to the delay, and to the backlash."""
    return np.stack([shapes, np.broadcast_to(np.eye(shapes.shape[1])[0], shapes.shape)], axis=1)


def _unexplained(evidence: _Evidence, solution: _Solution) -> Real:
    """How hard each frequency pulls its delay away from the solution."""
    found = _with_backlash(solution.shapes) @ solution.values
    pull: Real = evidence.projected[:, 0] - np.einsum("fj,fj->f", evidence.normal[:, 0], found)
    return pull


def _best_pause(evidence: _Evidence, known: Sequence[int]) -> int | None:
    """The frequency before which one more pause would explain most, if that is clear."""
    solution = _solve(evidence, known)

    def from_each_on(values: Real) -> Real:
        return np.cumsum(values[::-1], axis=0)[::-1]

    shared = from_each_on((evidence.normal @ _with_backlash(solution.shapes))[:, 0])
    own = from_each_on(evidence.normal[:, 0, 0]) - np.einsum("fk,fk->f", shared @ solution.covariance, shared)
    gain = from_each_on(_unexplained(evidence, solution)) ** 2 / (np.maximum(own, 0) + UNKNOWN_DELAY_S**-2)
    gain[[0, *known]] = 0
    return int(gain.argmax()) if gain.max() > _CLEAR_PAUSE else None


def _pauses(evidence: _Evidence) -> list[int]:
    """Add the clearest pause until none is left. Each time, the earlier ones may move or go."""
    pauses: list[int] = []
    for _ in range(_MOST_PAUSES):
        best = _best_pause(evidence, pauses)
        if best is None:
            break
        pauses.append(best)
        for earlier in pauses[:-1]:
            pauses.remove(earlier)
            if (moved := _best_pause(evidence, pauses)) is not None:
                pauses.append(moved)
    return sorted(pauses)


def _understatement(
    flights: list[Samples], timing: Timing, evidence: _Evidence, solution: _Solution
) -> float:
    """By how much the variances are larger than if the residual were noise, and the delays as smooth as assumed."""
    weights = evidence.normal[:, 0, 0]
    telling = weights > 0
    if not telling.any():
        return 1.0
    misfit = float((_unexplained(evidence, solution)[telling] ** 2 / weights[telling]).mean())
    # Jitter is the same at all frequencies of a sweep, so their number does not lessen it.
    peak = np.maximum(np.max([power(samples.s21).max(axis=1) for samples in flights], axis=0), TINY)
    noise_share = np.asarray(timing.noise_power or 0.0) / peak
    shared = max(1 - float(noise_share[telling].sum() / evidence.noise_share[telling].sum()), 0.0)
    # An echo is not, and has any phase.
    shared = min(shared, max(_JITTER_MARGIN * float(evidence.jitter_share[telling].mean()), _LEAST_SHARED))
    count = int(telling.sum())
    return 1 + shared * (count - 1) + (misfit * count if misfit > _MOST_MISFIT else 0.0)


def _with_errors(timing: Timing, solution: _Solution, understatement: float) -> Timing:
    shapes, _, covariance = solution
    variances = np.einsum("fk,fk->f", shapes @ covariance, shapes)
    worst = int(variances.argmax())
    return timing._replace(
        delay_error_s=math.sqrt(understatement * variances[worst]),
        backlash_error_deg=math.sqrt(understatement * covariance[0, 0]),
        correlation=float(shapes[worst] @ covariance[0]) / math.sqrt(variances[worst] * covariance[0, 0]),
    )

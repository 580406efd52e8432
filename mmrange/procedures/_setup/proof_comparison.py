"""How far a flown ring lies from two stepped passes, one before it and one after, once their drift is divided out."""

from typing import NamedTuple

import numpy as np

from mmrange.data._flights.records import Complex, Real
from mmrange.data._flights.series import TINY, power

_CLEAR_SIGMAS = 4.0
"""An error counts as too large only beyond so many standard errors, since the worst of many frequencies decides."""
_SAFE_SIGMAS = 2.0
_MOST_TURNS = 2
_FOR_A_TURN = 1e-4
"""By how much the passes must agree better for each whole turn of drift."""
_CLEAR_OFFSET = 12.0
"""Noise exceeds so many times its mean power once in 160,000 sweeps."""


class Pass(NamedTuple):
    """One measurement of a ring."""

    s21: Complex
    """Over (point, frequency), with the points in the order of their angles."""
    time_s: Real
    """Over point, on a clock that all passes share."""


class Visit(NamedTuple):
    """A sweep at rest at one of the ring's points, right after the flight."""

    place: int
    s21: Complex
    time_s: float
    duration_s: float = 0.0


class Comparison(NamedTuple):
    """Each array is a mean square over the ring at each frequency, as a share of the pattern's peak power."""

    stepped: Real
    """Of the difference between the stepped passes."""
    flown: Real
    """Of the flown ring's difference from one of them."""
    error: Real
    """What the flown ring errs by beyond the noise of stepping. Chance can make it negative."""
    at_most: Real
    at_least: Real
    """That error, as far as noise and uneven drift leave it open."""
    variation: Real
    """Of the ring about its own mean, without the noise."""
    turned_deg: float
    """By how much the flown ring as a whole is turned, beyond what the backlash explains."""
    drift_in_flight: float
    """In nepers or radians, at the usual frequency."""


def compare(
    first: Pass,
    flown: Pass,
    second: Pass,
    angles_deg: Real,
    peak_power: Real,
    play_deg: float = 0.0,
    visit: Visit | None = None,
) -> Comparison:
    """Stepped points may be off by `play_deg` in backlash that nothing takes up, and flying is not blamed for that."""
    rate = _drift_rate(first, flown, second)
    middle_s = flown.time_s.mean()
    before, in_flight, after = (
        each.s21 * np.exp(-np.outer(each.time_s - middle_s, rate)) for each in (first, flown, second)
    )
    reference = (before + after) / 2
    between = _without(after - before, [reference])
    noise = _mean_square(_without(between, [reference, _over_time(reference, first)]), fitted=2) / 2
    uneven_drift = np.maximum(_mean_square(between, fitted=1) - 2 * noise, 0)

    difference = _without(in_flight - reference, [reference])
    slope = _without(_slope(reference, angles_deg), [reference])
    turned_deg = float(np.sum((slope.conj() * difference).real / peak_power))
    turned_deg /= float(np.sum(power(slope) / peak_power)) + TINY
    of_backlash_deg = float(np.clip(turned_deg, -play_deg, play_deg))
    difference -= of_backlash_deg * slope

    # A third stepped pass would differ from the mean of the two by this much.
    of_stepping = 1.5 * noise
    error = _mean_square(difference, fitted=1) - of_stepping
    if visit:
        at_rest = visit.s21 * np.exp(-(visit.time_s - middle_s) * rate)
        doubt = of_stepping + power(2 * play_deg * _slope(reference, angles_deg)[visit.place]) / _CLEAR_OFFSET
        doubt += power(rate * visit.duration_s * at_rest) / _CLEAR_OFFSET
        error += _offset_power(in_flight, reference, at_rest, visit.place, doubt)
    without_a_trend = _mean_square(_without(difference, [reference, _over_time(reference, flown)]), fitted=2)
    surely = np.maximum(without_a_trend - of_stepping, error - _CLEAR_SIGMAS * uneven_drift)
    sigma = np.sqrt(2 * of_stepping * (of_stepping + np.maximum(error, 0)) / len(angles_deg))
    return Comparison(
        stepped=_mean_square(between, fitted=1) / peak_power,
        flown=(error + 2 * noise) / peak_power,
        error=error / peak_power,
        at_most=(np.maximum(error, 0) + _SAFE_SIGMAS * sigma) / peak_power,
        at_least=(surely - _CLEAR_SIGMAS * sigma) / peak_power,
        variation=(_mean_square(reference - reference.mean(axis=0), fitted=1) - noise / 2) / peak_power,
        turned_deg=turned_deg - of_backlash_deg,
        drift_in_flight=float(np.median(np.abs(rate)) * np.ptp(flown.time_s)),
    )


def _offset_power(in_flight: Complex, reference: Complex, at_rest: Complex, place: int, doubt: Real) -> Real:
    """The error of a factor on the whole flown ring, as from a vibration in step with the sweeps.

    Drift gives such a factor too, but the sweep at rest shares that one. `doubt` is that sweep's variance.
    """
    ring_power = power(reference).sum(axis=0) + TINY
    factor = np.sum(reference.conj() * in_flight, axis=0) / ring_power
    beyond_doubt = np.maximum(power(at_rest - factor * reference[place]) - _CLEAR_OFFSET * doubt, 0)
    offset_power: Real = beyond_doubt / (power(reference[place]) + TINY) * ring_power / len(reference)
    return offset_power


def _drift_rate(first: Pass, flown: Pass, second: Pass) -> Complex:
    """The logarithm of the gain's change in a second, at each frequency. It is zero where noise hides it."""
    overlap = np.sum(second.s21 * first.s21.conj(), axis=0)
    first_power, second_power = (power(each.s21).sum(axis=0) + TINY for each in (first, second))
    change = np.log(second_power / first_power) / 2 + 1j * np.angle(overlap)
    is_coherent = power(overlap) > first_power * second_power / 2
    # The phase may have drifted by whole turns more. A wrong number of them twists one pass against the other.
    turns = np.arange(-_MOST_TURNS, _MOST_TURNS + 1)[:, None]
    rates = (change + 2j * np.pi * turns) / np.mean(second.time_s - first.time_s)
    products = flown.s21 * first.s21.conj()
    later_s = flown.time_s - first.time_s
    agreement = [
        np.abs(np.sum(products * np.exp(-1j * np.outer(later_s, each.imag)), axis=0)) for each in rates
    ]
    best = np.argmax(agreement * (1 - _FOR_A_TURN * np.abs(turns)), axis=0)
    rate: Complex = np.where(is_coherent, rates[best, np.arange(best.size)], 0)
    return rate


def _over_time(reference: Complex, one: Pass) -> Complex:
    """What an even drift during a pass adds to it."""
    change: Complex = reference * (one.time_s - one.time_s.mean())[:, None]
    return change


def _without(values: Complex, shapes: list[Complex]) -> Complex:
    """What a fit of these shapes leaves at each frequency."""
    for number, shape in enumerate(shapes):
        own = _without(shape, shapes[:number])
        values = values - own * np.sum(own.conj() * values, axis=0) / (power(own).sum(axis=0) + TINY)
    return values


def _mean_square(values: Complex, fitted: int) -> Real:
    mean: Real = power(values).sum(axis=0) / (len(values) - fitted)
    return mean


def _slope(s21: Complex, angles_deg: Real) -> Complex:
    from scipy.interpolate import CubicSpline

    slope: Complex = CubicSpline(angles_deg, s21)(angles_deg, 1)
    return slope

"""What all directions share over frequency: the antenna's resonances, and a feed's dispersion.

With these divided out, the direct path and each echo are short pulses, however long the antenna rings.
A poor fit does no harm, since it is multiplied in again, and it has too few terms to follow an echo.
"""

import math

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from mmrange.analysis._result import Complex, Index, Real, mean_power

_MOST_TRACES = 500
_ORDERS = ((1, 0), (2, 0), (2, 1), (3, 0), (3, 1), (4, 0), (3, 2), (4, 2), (4, 3))  # poles and zeros
_LEAST_VARIATION = 2.0  # of the power over the band
_DISPERSIVE_RAD = 0.15


def strong_traces(traces: Complex) -> tuple[Index, Real]:
    """Some of the traces within 10 dB of the peak, strongest first, and their power against it."""
    power = mean_power(traces)
    strong = np.flatnonzero(power >= power.max() / 10)
    strong = strong[np.argsort(-power[strong])][:: 1 + strong.size // _MOST_TRACES]
    return strong, power[strong] / power.max()


def resonances(traces: Complex, band: Real) -> Complex:
    """The response of the resonances that the level shows, at frequencies that run from -1/2 to 1/2.

    Their power is a ratio of polynomials, whose roots in the upper half plane are their poles.
    So the level alone gives the phase too, whatever the cable's delay.
    """
    # The strongest directions count at each frequency, wherever the beam then points.
    power = np.linalg.norm(traces.real**2 + traces.imag**2, axis=0)
    if not power.max() > _LEAST_VARIATION * power.min() > 0:
        return np.ones(band.size, complex)
    power /= power.max()
    least_misfit = float(np.std(np.log(power)))
    poles = zeros = np.zeros(0, complex)
    for pole_count, zero_count in _ORDERS:
        if 4 * (pole_count + zero_count) >= band.size:
            break
        misfit, denominator, numerator = _fit_ratio(power, band, 2 * pole_count, 2 * zero_count)
        if misfit < 0.7 * least_misfit:
            least_misfit = misfit
            poles, zeros = _roots_near_the_band(denominator), _roots_near_the_band(numerator)
    response = _factor(zeros, band) / _factor(poles, band)
    strong = traces[strong_traces(traces)[0]]
    strong = strong[:: 1 + len(strong) // 30]
    for zero in zeros[zeros.imag > 0]:  # The level does not show in which half plane it lies.
        mirrored = response * (band - zero.conj()) / (band - zero)
        if _compactness(strong / mirrored, band) > _compactness(strong / response, band):
            response = mirrored
    # A beam that passes by also raises and lowers the level, but dividing by that shortens no pulse.
    enough = min(
        1.15 * _compactness(strong, band), 0.8 * _compactness(np.ones((1, band.size), complex), band)
    )
    if _compactness(strong / response, band) < enough:
        return np.ones(band.size, complex)
    scaled: Complex = response / np.abs(response).max()
    return scaled


def _fit_ratio(power: Real, band: Real, below: int, above: int) -> tuple[float, Real, Real]:
    """The rms misfit of the logarithm, and the denominator and numerator of these degrees as Legendre series."""
    lower = legendre.legvander(2 * band, below) * power[:, None]
    upper = legendre.legvander(2 * band, above)
    terms = np.hstack([lower, -upper[:, 1:]])
    numerator = np.ones(band.size)
    # Each round divides by the last numerator, so that the error becomes a relative one.
    for _ in range(8 if above else 1):
        weights = 1 / (np.abs(numerator) + 1e-9)
        found = np.linalg.lstsq(terms * weights[:, None], weights)[0].astype(np.float64)
        coefficients = found[: below + 1], np.append(1, found[below + 1 :])
        numerator = upper @ coefficients[1]
    flattened = lower @ coefficients[0]
    if min(flattened.min(), numerator.min()) <= 0:
        return math.inf, *coefficients
    return float(np.std(np.log(flattened / numerator))), *coefficients


def _roots_near_the_band(series: Real) -> Complex:
    roots = legendre.legroots(series) / 2 + 0j
    near: Complex = roots[(roots.imag >= 0) & (np.abs(roots - roots.real.clip(-0.5, 0.5)) < 0.5)]
    return near


def _factor(roots: Complex, band: Real) -> Complex:
    """The amplitude whose power has these roots. Beyond the band, a fit may split a pair into two real ones."""
    apart = band[:, None] - roots
    product: Complex = np.prod(np.where(roots.imag > 0, apart, np.sqrt(np.abs(apart))), axis=1)
    return product


def _compactness(traces: Complex, band: Real) -> float:
    """The share of the traces' power that is in their strongest delays, which is highest for single paths."""
    windowed = traces / dispersion(traces, band) * np.kaiser(band.size, 3)
    power = np.abs(fft.ifft(windowed, fft.next_fast_len(8 * band.size))) ** 2
    return float(power.max(axis=1).sum() / power.sum())


def dispersion(traces: Complex, band: Real) -> Complex:
    """The smooth bend of the phase that the strong traces share, as a factor. The frequency steps must be even."""
    if band.size < 16:
        return np.ones(band.size, complex)
    strong = traces[strong_traces(traces)[0]]
    turns = (strong[:, 1:] * strong[:, :-1].conj()).sum(axis=0)
    phase = np.append(0, np.cumsum(np.angle(turns * turns.sum().conj())))
    line, curve = (np.polyval(np.polyfit(band, phase, degree), band) for degree in (1, 4))
    stands_clear = np.std(curve - line) > max(_DISPERSIVE_RAD, 4 * np.std(phase - curve))
    bend: Complex = np.exp(1j * (curve - line) * stands_clear)
    return bend

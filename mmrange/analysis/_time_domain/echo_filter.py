"""The Wiener filter that estimates a sweep's echoes from its delay profile, and its error at each frequency."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg, ndimage

from mmrange.analysis._result import Complex, Real
from mmrange.analysis._time_domain.delay_profile import DelayProfile
from mmrange.data._blocks import in_blocks

_LONGEST = 850  # frequencies in one filter, whose cost grows with their cube
_ROUNDS = 4


class Echoes(NamedTuple):
    """Each is over (trace, frequency)."""

    echoes: Complex
    staying: Complex | None
    """The part of them that was asked to stay, if there is any."""
    doubt: Real
    """Their rms error."""


def estimate_echoes(traces: Complex, profile: DelayProfile, staying: Real) -> Echoes:
    """The echoes in the traces of this profile, of which the share `staying` at each delay is given apart."""
    count = traces.shape[1]
    length = math.ceil(count / math.ceil(count / _LONGEST))
    # A long sweep is filtered in overlapping parts, each of which gives from its second quarter on.
    starts = [*range(0, count - length, length // 2), count - length]
    ends = [*(start + length // 4 for start in starts[1:]), count]
    some = traces[:: 1 + len(traces) // 200]
    own, found, inverse = _fitted_powers(np.vstack([some[:, :length], some[:, -length:]]), profile)
    of_own, of_echoes = _covariance(own, length), _covariance(found, length)
    weights = of_echoes @ inverse

    # The error changes fast only near the ends.
    few = np.unique(np.round((length - 1) * np.sin(np.linspace(0, np.pi / 2, 61)) ** 2).astype(int))

    def leak(rows: Complex, covariance: Complex) -> Real:
        at_few = np.abs(((rows @ covariance) * rows.conj()).sum(axis=1))
        everywhere: Real = np.interp(np.arange(length), few, at_few)
        return everywhere

    own_leak = leak(weights[few], of_own)
    echo_leak = leak(np.eye(length)[few] - weights[few], of_echoes)

    filters = [weights]
    if (staying * found).any():
        filters.append(_covariance(staying * found, length) @ inverse)
    with_echoes = profile.trace_echoes[:, None] / profile.trace_echoes.mean()
    filtered = [np.empty(traces.shape, complex) for _ in filters]
    doubt = np.empty(traces.shape)

    def filter_block(rows: slice) -> None:
        # The powers are means, and a trace's error goes with its own power about each frequency.
        nearby = ndimage.maximum_filter1d(np.abs(traces[rows]) ** 2, count // 5 + 1, axis=1)
        nearby /= (profile.own + profile.echoes).sum()
        for start, end in zip(starts, ends, strict=True):
            given = slice(start + length // 4 if start else 0, end)
            own_part = slice(given.start - start, end - start)
            part = traces[rows, start : start + length]
            for each, output in zip(filters, filtered, strict=True):
                output[rows, given] = part @ each[own_part].T
            power = nearby[:, given]
            doubt[rows, given] = np.sqrt(
                power * own_leak[own_part] + np.maximum(power, with_echoes[rows]) * echo_leak[own_part]
            )

    in_blocks(filter_block, len(traces), count // 4)  # A product of matrices gains from larger blocks.
    echoes, *staying_echoes = filtered
    largest = float(np.abs(echoes[:, count // 5 : count - count // 5]).max())

    def keep_trusted(rows: slice) -> None:
        trusted, doubt[rows] = _trust(echoes[rows], doubt[rows], largest)
        for output in filtered:
            output[rows] *= trusted

    in_blocks(keep_trusted, *traces.shape)
    return Echoes(echoes, staying_echoes[0] if staying_echoes else None, doubt)


def _trust(echoes: Complex, doubt: Real, largest: float) -> tuple[Real, Real]:
    """The share of the echoes that is kept, and their error then. `largest` is that of the band's middle."""
    # Towards a band edge the filter extrapolates. An echo that it finds far larger there than elsewhere is not trusted.
    trusted = (3 - np.abs(echoes) / (0.75 * largest + 1e-300)).clip(0, 1)
    # Nor is one that does not stand clear of its error.
    bounded = np.minimum(doubt, largest)
    trusted *= (largest / (bounded + 1e-300) - 1).clip(0, 1)
    return trusted, np.maximum(bounded, (1 - trusted) * largest)


def _covariance(power: Real, length: int) -> Complex:
    """The covariance over frequency of a signal with this power over delay."""
    matrix: Complex = linalg.toeplitz(fft.fft(power)[:length])
    return matrix


def _fitted_powers(traces: Complex, profile: DelayProfile) -> tuple[Real, Real, Complex]:
    """The antenna's power and the echoes' over delay, and the inverse covariance of the whole.

    The profile's window hides what lies only near a band edge, like the beam of a leaky wave or a resonance there.
    So power is added at each delay at which the traces hold more than the covariance allows.
    """
    length, size = traces.shape[1], profile.cells.size
    own, found = profile.own.copy(), profile.echoes
    nearby = ndimage.maximum_filter1d(found, 9, mode="wrap")
    is_echo = 0.03 * nearby > own
    found = np.where(is_echo, np.maximum(found, 0.03 * nearby), found)
    noise = (profile.noise + 1e-9 * (own + found).sum()) * np.eye(length)
    for rounds_left in reversed(range(_ROUNDS + 1)):
        inverse = linalg.inv(_covariance(own + found, length) + noise, check_finite=False)
        if not rounds_left:
            break
        lags = np.array([np.trace(inverse, -lag) for lag in range(length)])
        expected = np.maximum(2 * fft.ifft(lags, size, norm="forward").real - lags[0].real, 1e-300)
        seen = (np.abs(fft.ifft(traces @ inverse.T, size, norm="forward")) ** 2).mean(axis=0)
        excess = seen / expected
        # What is lacking at one delay shows at all, so each round mends only the worst.
        worst = excess > max(2 + 12 / math.sqrt(len(traces)), 0.2 * excess.max())
        lacking = np.where(worst, excess / expected, 0)
        if not lacking.any():
            break
        lacking *= length / size / 2  # neighbouring delays each claim the same power
        own += lacking * ~is_echo
        found += lacking * is_echo
    return own, found, inverse

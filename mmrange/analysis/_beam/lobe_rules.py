"""What counts as a lobe, as a null, and as the twin of a difference pattern."""

import numpy as np
from numpy.typing import ArrayLike

from mmrange.analysis._result import Mask, Real

FRINGE = 0.25
"""Of the peak power. With a third lobe so high, two others are no twins but the fringes of sources far apart."""
_LOBE_RISE = 10 ** (1 / 10)
_ROUNDING = 1e-10  # of the peak power
_NULL = 0.1  # of the peak power
_NULL_RIPPLE = 0.02  # of the peak amplitude
_WIDEST_NULL = 0.56  # of the way between twins, below half power; it is a half for any odd aperture
_NOISE_CRESTS = 4.0  # times the noise's rms, which thousands of samples hardly reach


def stands_out(power: ArrayLike, dip: ArrayLike, peak: ArrayLike, noise: ArrayLike) -> Mask:
    """Whether maxima are lobes: beyond a dip to half power, and rising out of it by 1 dB and more than the noise."""
    dip = np.maximum(dip, 0)
    return np.asarray(
        (2 * dip < peak)
        & (np.greater(power, np.maximum(_LOBE_RISE * dip, np.multiply(_ROUNDING, peak))))
        & (np.sqrt(power) - np.sqrt(dip) > np.multiply(_NOISE_CRESTS, noise))
    )


def is_null(power: Real) -> bool:
    """Whether a line between two lobes falls into one deep dip, with no other lobe on the way."""
    if not power.min() < _NULL * power.max():
        return False
    size = np.sqrt(power / power.max())
    lowest = int(size.argmin())
    for flank in (size[lowest:], size[lowest::-1]):
        if (flank**2 <= 0.5).all():
            return False
        rising = flank[: int((flank**2 > 0.5).argmax())]
        if (np.maximum.accumulate(rising) - rising > _NULL_RIPPLE).any():
            return False
    return True


def are_twins(power: Real) -> bool:
    """Whether a line from one top to another crosses only a narrow null, as in a difference pattern."""
    own_top = np.where(np.arange(power.size) < power.argmin(), power[0], power[-1])
    return is_null(power) and bool((power < own_top / 2).mean() < _WIDEST_NULL)


def with_null_filled(theta_deg: Real, power: Real, peak: int) -> Real:
    """A cut whose main lobe has swallowed the twin of a difference pattern, or the other side of a cone."""
    within_reach = np.abs(theta_deg - theta_deg[peak]) <= 90
    if (np.diff(np.flatnonzero((power > FRINGE * power[peak]) & within_reach)) > 1).sum() > 1:
        return power
    strong = np.flatnonzero(power > power[peak] / 2)
    gaps = np.flatnonzero(np.diff(strong) > 1)
    lobes = np.split(strong, gaps + 1)
    own = int(np.searchsorted(strong[gaps], peak))
    for lobe in (*lobes[own + 1 : own + 2], *lobes[:own][-1:]):
        top = int(lobe[power[lobe].argmax()])
        between = slice(min(peak, top), max(peak, top) + 1)
        across_axis = abs(theta_deg[peak] + theta_deg[top]) < 0.2 * abs(theta_deg[peak])
        if are_twins(power[between]) or (across_axis and is_null(power[between])):
            power = power.copy()
            power[between] = power[peak]
            break
    return power

"""Telling the antenna's own change from a stray's, over a few positions or frequencies.

A mean removes only a stray that goes round from the first look to the last. The antenna's own change is slower:
parallax over the positions, or a resonance or a scanning beam over frequency. A polynomial of low degree follows
that, but no such stray.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mmrange.analysis._result import Complex, Mask, Real
from mmrange.analysis._stray_signals.checks import spread
from mmrange.analysis._stray_signals.inputs import CorrectionInputs
from mmrange.analysis._stray_signals.pattern_stack import SAME_M, PatternStack

_SLACK = 0.005  # of the level
_SLIGHT = 0.01  # of the level
_STRONG = 0.22  # of the peak, or -13 dB
_BLURS_SIDE_LOBES = 0.13  # of their level


class Trend(NamedTuple):
    """A fit over the looks, for each sample."""

    at_origin: Complex
    rest: Real
    """The rms of what it leaves, for each degree of freedom."""


def trend(looks: Complex, places: Real, degrees: Iterable[int]) -> Trend | None:
    """A polynomial through (look, ...) at `places` over (look, axis), or None if the looks are too few.

    It has the first of the `degrees` that leaves a quarter of the looks to spare.
    """
    count = len(looks)
    axes = (places / np.abs(places).max()).T
    for degree in degrees:
        products = itertools.combinations_with_replacement([np.ones(count), *axes], degree)
        terms = np.column_stack([np.prod(factors, axis=0) for factors in products])
        basis, sizes, mixing = np.linalg.svd(terms, full_matrices=False)
        rank = int((sizes > 1e-4 * sizes[0]).sum())
        if count - rank >= count / 4:
            break
    else:
        return None
    mean = looks.mean(axis=0)
    energy = count * (spread(looks, mean) ** 2 + np.abs(mean) ** 2)
    for weights in basis.T[:rank]:
        energy -= np.abs(np.tensordot(weights, looks, 1)) ** 2
    at_origin = np.tensordot(basis[:, :rank] @ (mixing[:rank, 0] / sizes[:rank]), looks, 1)
    return Trend(at_origin, np.sqrt(np.maximum(energy, 0) / (count - rank)))


def own_share(mean: Complex, nominal: Complex, rest: Real) -> Real:
    """The share of a mean's change to take back, since no stray that leaves so small a `rest` could cause it."""
    share: Real = (np.abs(mean - nominal) / (3 * rest + _SLACK * np.abs(nominal) + 1e-300) - 1).clip(0, 1)
    return share


def shows_strays(looks: Complex, band: Real) -> bool:
    """Whether looks over (frequency, sample) ripple as weak strays do: faster than a parabola, all over the band."""
    if band.size < 5:
        return False
    basis = np.linalg.qr(np.vander(band, 3, increasing=True))[0]
    parts = basis.T @ looks
    rest = np.abs(looks - basis @ parts) ** 2
    power = np.abs(looks) ** 2
    strong = power.max(axis=0) >= power.max() / 10
    by_frequency = rest.sum(axis=1)
    return bool(
        rest.mean(axis=0).max() > 1e-6 * power.max()
        and rest.sum() > 0.4 * (np.abs(parts[2]) ** 2).sum()
        and rest[:, strong].sum() < 0.03 * power[:, strong].sum()
        and by_frequency.max() < 6 * np.median(by_frequency)
    )


class Parallax(NamedTuple):
    """What the antenna's own pattern does over the positions, since the receiver sees each from another angle."""

    nominal: Complex | None
    """The pattern at the nominal position, over (sample, frequency). None if parallax cannot move the mean."""
    rest: Real
    """The rms spread of the positions that parallax does not explain."""
    blurred: Mask
    """The samples that the mean would change by more than it removes from them."""


def parallax(inputs: CorrectionInputs, stack: PatternStack) -> Parallax | None:
    """The parallax of aligned patterns on a spherical range. None if it is slight."""
    if not inputs.radius_m or stack.paired:
        return None
    shifts_m = stack.shifts_m[:, 0, :3]
    turns = shifts_m / inputs.radius_m
    slope = _steepest_slope(stack)
    swing = slope * math.sqrt((turns**2).sum(axis=1).mean())
    blur = slope * np.linalg.norm(turns.mean(axis=0)) + swing**2 / 2
    if swing < _SLIGHT:
        return None
    mean = stack.traces.mean(axis=0)
    nominal = stack.traces[stack.nominal]
    level = np.abs(nominal)
    peak = level.max(axis=0)
    about = np.maximum(
        ndimage.maximum_filter1d(level, 7, axis=0), _STRONG * peak
    )  # a null is as steep as its lobes
    rest = np.maximum(spread(stack.traces, mean) - 2 * swing * about, 0)
    fit = trend(stack.traces, shifts_m, (4, 3, 2))
    if fit is not None:
        rest = np.maximum(rest, fit.rest)
    if blur < _SLIGHT:
        return Parallax(None, rest, np.zeros(rest.shape, bool))
    if np.linalg.norm(shifts_m[stack.nominal]) > SAME_M:
        nominal = mean if fit is None else fit.at_origin
    strong = level >= _STRONG * peak
    if fit is None:  # Too few positions show nothing of its shape, so only its size is known.
        return Parallax(nominal, rest, strong | (blur > _BLURS_SIDE_LOBES))
    change = (np.abs(mean - fit.at_origin) ** 2).sum(axis=0, where=strong)
    return Parallax(nominal, rest, strong & (change > (rest**2).sum(axis=0, where=strong)))


def _steepest_slope(stack: PatternStack) -> float:
    """How fast the beam changes with angle, against its level and for each radian. Huge if the cuts do not show it."""
    values = stack.traces.mean(axis=0)[:, [0, stack.centre, -1]]
    size = np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
    pairs = (np.diff(stack.cut) == 0)[:, None] & (size > 0.4 * np.abs(values).max(axis=0))
    change = np.abs(np.diff(values, axis=0))[pairs] / size[pairs]
    if not change.size or change.max() > 0.7:
        return 1e6
    steps = np.radians(np.diff(stack.theta_deg))[np.nonzero(pairs)[0]]
    return float((change / steps).max())

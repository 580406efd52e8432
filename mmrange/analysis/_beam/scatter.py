"""The noise that a pattern shows by itself, for a sweep that is too short to show it."""

import math
from typing import NamedTuple

import numpy as np

from mmrange.analysis._beam.power_surface import PowerSurface
from mmrange.analysis._field.outskirts import runs_of_seven
from mmrange.analysis._result import Complex, Real

_SIXTH_DIFFERENCE = np.array([1, -6, 15, -20, 15, -6, 1]) / math.sqrt(924)
_FOURTH_DIFFERENCE = np.array([0, 1, -4, 6, -4, 1, 0]) / math.sqrt(70)
_MEDIAN_SIZE = 0.6745  # of a normal variable
_MEDIAN_COMPLEX_SIZE = math.sqrt(math.log(2))
_LOW_BY_CHANCE = 1.3  # by which the second smoothest of many rings reads low
_FEWEST = 12
_IN_BEAM = 0.35  # of the peak power
_FINE_WINDOWS = 5


class Ripple(NamedTuple):
    """The rms of the ripple along the meridians, from two differences of the amplitude within the beam.

    It is NaN at a frequency where the beam is too few even steps wide.
    """

    fourth: Real
    sixth: Real


def scatter_rms(power: PowerSurface, ripple: Ripple) -> Real:
    """The rms of a sample's complex noise at each frequency, or NaN.

    A finely sampled pattern has no sixth difference, so that is its noise. It is taken on the smoothest rings, or
    else along the cuts within a beam that is many samples wide.
    """
    size = np.sqrt(power.samples)
    theta_deg = power.surface.field.theta_deg
    windows = runs_of_seven(power.surface.beside[1, 1])
    rings_deg, counts = np.unique(theta_deg[windows[3]], return_counts=True)
    differences = np.abs(np.einsum("w,fws->fs", _SIXTH_DIFFERENCE, size[:, windows]))
    medians = [
        np.median(differences[:, theta_deg[windows[3]] == ring_deg], axis=1)
        for ring_deg in rings_deg[counts >= _FEWEST]
    ]
    if medians:
        # The smoothest of all may be a pole that was measured once and copied.
        second_smoothest: Real = np.sort(medians, axis=0)[min(1, len(medians) - 1)]
        return _LOW_BY_CHANCE * second_smoothest / _MEDIAN_SIZE * math.sqrt(2)

    return ripple.sixth


def ripple_of(power: PowerSurface) -> Ripple:
    surface = power.surface
    windows = runs_of_seven(surface.beside[0, 1])
    steps = np.linalg.norm(np.diff(surface.rays[windows], axis=0), axis=2)
    windows = windows[:, np.ptp(steps, axis=0) < 0.01 * steps.max(axis=0, initial=0)]
    rms = np.full((2, power.count), np.nan)
    for i, own in enumerate(power.samples):
        in_beam = windows[:, (own > _IN_BEAM * own.max())[windows].all(axis=0)]
        if in_beam.shape[1] < _FINE_WINDOWS:
            continue
        rms[:, i] = _median_size(np.sqrt(own)[in_beam, None]) / _MEDIAN_SIZE * math.sqrt(2)
        if power.by_field[i]:
            # The amplitude bends sharply at the dips of a flat top, where the antenna's own field is smooth.
            carrier = np.exp(1j * (surface.rays @ surface.carrier.kd[:, i]))
            of_field = _median_size((power.components[i] * carrier[:, None])[in_beam]) / _MEDIAN_COMPLEX_SIZE
            if of_field[1] < rms[1, i] / 2:
                rms[:, i] = of_field
    return Ripple(*rms)


def _median_size(windows: Real | Complex) -> Real:
    """That of the fourth and of the sixth difference, for values over (7, window, component)."""
    differences = np.tensordot([_FOURTH_DIFFERENCE, _SIXTH_DIFFERENCE], windows, 1)
    sizes: Real = np.median(np.linalg.norm(differences, axis=2), axis=1)
    return sizes

"""The noise that a pattern shows by itself, for a sweep that is too short to show it."""

import math

import numpy as np

from mmrange.analysis._beam.power_surface import PowerSurface
from mmrange.analysis._result import Index, Real

_SIXTH_DIFFERENCE = np.array([1, -6, 15, -20, 15, -6, 1]) / math.sqrt(924)
FOURTH_DIFFERENCE = np.array([0, 1, -4, 6, -4, 1, 0]) / math.sqrt(70)
_MEDIAN_SIZE = 0.6745  # of a normal variable
_LOW_BY_CHANCE = 1.3  # by which the second smoothest of many rings reads low
_FEWEST = 12
_IN_BEAM = 0.35  # of the peak power
_FINE_WINDOWS = 5


def scatter_rms(power: PowerSurface) -> Real:
    """The rms of a sample's complex noise at each frequency, or NaN.

    A finely sampled pattern has no sixth difference, so that is its noise. It is taken on the smoothest rings, or
    else along the cuts within a beam that is many samples wide.
    """
    size = np.sqrt(power.samples)
    theta_deg = power.surface.field.theta_deg
    windows = _windows(power.surface.beside[1])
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

    return ripple_rms(power)


def ripple_rms(power: PowerSurface, difference: Real = _SIXTH_DIFFERENCE) -> Real:
    """The rms of the ripple along the meridians, from a high `difference` of the amplitude within the beam.

    It is NaN at a frequency where the beam is too few samples wide.
    """
    windows = _windows(power.surface.beside[0], power.surface.rays)
    rms = np.full(power.count, np.nan)
    for i, own in enumerate(np.sqrt(power.samples)):
        in_beam = windows[:, (own[windows] ** 2 > _IN_BEAM * own.max() ** 2).all(axis=0)]
        if in_beam.shape[1] >= _FINE_WINDOWS:
            rms[i] = np.median(np.abs(difference @ own[in_beam])) / _MEDIAN_SIZE * math.sqrt(2)
    return rms


def _windows(beside: Index, rays: Real | None = None) -> Index:
    """All runs of seven neighbours along one axis, over (7, run). With `rays`, only those in even steps."""
    after = np.append(beside[1], -1)
    run = [np.arange(beside.shape[1])]
    for _ in range(6):
        run.append(after[run[-1]])
    windows = np.array(run)[:, run[-1] >= 0]
    if rays is not None:
        steps = np.linalg.norm(np.diff(rays[windows], axis=0), axis=2)
        windows = windows[:, np.ptp(steps, axis=0) < 0.01 * steps.max(axis=0, initial=0)]
    return windows

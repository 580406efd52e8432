"""The noise that a pattern shows by itself, for a sweep that is too short to show it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mmrange.analysis._beam.power_surface import PowerSurface
from mmrange.analysis._field.outskirts import runs_of_seven
from mmrange.analysis._result import (
    Index,
    Mask,
    Real,
)
from mmrange.data._blocks import stacked

_SIXTH_DIFFERENCE = np.array([1, -6, 15, -20, 15, -6, 1]) / math.sqrt(924)
_FOURTH_DIFFERENCE = np.array([0, 1, -4, 6, -4, 1, 0]) / math.sqrt(70)
_DIFFERENCES = _FOURTH_DIFFERENCE, _SIXTH_DIFFERENCE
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
    theta_deg = power.surface.field.theta_deg
    windows = runs_of_seven(power.surface.beside[1, 1])
    rings_deg, counts = np.unique(theta_deg[windows[3]], return_counts=True)
    rings = [theta_deg[windows[3]] == ring_deg for ring_deg in rings_deg[counts >= _FEWEST]]
    if not rings:
        return ripple.sixth
    sixth_difference = _difference_matrix(_SIXTH_DIFFERENCE, windows, theta_deg.size)

    def second_smoothest(columns: slice) -> Real:
        """The smoothest of all may be a pole that was measured once and copied."""
        differences = np.abs(sixth_difference @ np.sqrt(power.samples[columns].T))
        medians: Real = np.sort([_median(differences[ring].T) for ring in rings], axis=0)[
            min(1, len(rings) - 1)
        ]
        return medians

    return (
        _LOW_BY_CHANCE
        * stacked(second_smoothest, power.count, theta_deg.size // 4)
        / _MEDIAN_SIZE
        * math.sqrt(2)
    )


def _difference_matrix(weights: Real, windows: Index, samples: int) -> sparse.csr_array:
    """From the samples to one difference in each of the windows, which are over (7, window)."""
    count = windows.shape[1]
    rows = np.tile(weights, count), windows.T.ravel(), weights.size * np.arange(count + 1)
    return sparse.csr_array(rows, shape=(count, samples))


def _median(values: Real) -> Real:
    """Along the last axis. For short rows, `np.median` takes several times as long."""
    ordered = np.sort(values)
    count = ordered.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2


def ripple_of(power: PowerSurface) -> Ripple:
    surface = power.surface
    windows = runs_of_seven(surface.beside[0, 1])
    steps = np.linalg.norm(np.diff(surface.rays[windows], axis=0), axis=2)
    windows = windows[:, np.ptp(steps, axis=0) < 0.01 * steps.max(axis=0, initial=0)]
    if windows.shape[1] < _FINE_WINDOWS:
        return Ripple(*np.full((2, power.count), np.nan))
    return Ripple(
        *stacked(lambda columns: _ripple_at(columns, power, windows), power.count, len(surface.rays)).T
    )


def _ripple_at(columns: slice, power: PowerSurface, windows: Index) -> Real:
    """Over (frequency, fourth or sixth difference), from those of the windows that lie in the beam."""
    surface = power.surface
    samples = power.samples[columns].T
    in_beam = (samples > _IN_BEAM * samples.max(axis=0))[windows].all(axis=0)
    ever = in_beam.any(axis=1)
    windows, in_beam = windows[:, ever], in_beam[ever]
    amplitude = np.sqrt(samples)[..., None]
    rms = np.column_stack([_median_size(each, amplitude, windows, in_beam) for each in _DIFFERENCES])
    rms = rms / _MEDIAN_SIZE * math.sqrt(2)
    # The amplitude bends sharply at the dips of a flat top, where the antenna's own field is smooth.
    field = power.components[columns].transpose(1, 0, 2)
    if surface.carrier.kd[:, columns].any():
        field = field * surface.carrier.at(surface.rays, columns)[..., None]
    parts = np.ascontiguousarray(field).view(float)
    sixth = _median_size(_SIXTH_DIFFERENCE, parts, windows, in_beam) / _MEDIAN_COMPLEX_SIZE
    is_smoother = power.by_field[columns] & (sixth < rms[:, 1] / 2)
    if is_smoother.any():
        fourth = _median_size(_FOURTH_DIFFERENCE, parts, windows, in_beam) / _MEDIAN_COMPLEX_SIZE
        rms[is_smoother] = np.column_stack([fourth, sixth])[is_smoother]
    return rms


def _median_size(weights: Real, values: Real, windows: Index, counted: Mask) -> Real:
    """At each frequency, that of a difference of values over (sample, frequency, part).

    `counted` is over (window, frequency). With too few windows, the size is NaN.
    """
    counts = counted.sum(axis=0)
    medians = np.full(counts.size, np.nan)
    enough = np.flatnonzero(counts >= _FINE_WINDOWS)
    lower, upper = (counts[enough] - 1) // 2, counts[enough] // 2
    differences = _difference_matrix(weights, windows, len(values)) @ values.reshape(len(values), -1)
    differences = differences.reshape(len(counted), *values.shape[1:])
    squares = np.einsum("wfp,wfp->wf", differences, differences)
    ordered = np.sort(np.where(counted, squares, np.inf).T)
    medians[enough] = (np.sqrt(ordered[enough, lower]) + np.sqrt(ordered[enough, upper])) / 2
    return medians

"""What the receiver's finite distance does to the group delay of a beam that scans with frequency.

At the radius R, a Gaussian beam exp(-θ² / 2σ²) has the extra phase (1 - θ² / σ²) / 2kRσ². As the beam passes a
direction, that phase therefore changes 1 / kRσ² times as fast as the level does in nepers.
"""

import math

import numpy as np
from scipy import ndimage

from mmrange.analysis._field.field import Field
from mmrange.analysis._field.interpolation import Surface
from mmrange.analysis._field.phase_fit import wavenumber
from mmrange.analysis._result import Complex, Real
from mmrange.data._blocks import stacked

_STEEPER_SKIRTS = 2.5  # of a real aperture, against the Gaussian beam that has its top
_TOPS = 8  # samples
_NEAR_THE_TOP = 0.12  # nepers, or 1 dB
_FEWEST_DIRECTIONS = 12
"""With fewer, a beam may leave all of them, and so seem to be the antenna's response."""


def distance_error_s(field: Field, traces: Complex, frequency_hz: Real, radius_m: float) -> Real:
    """A bound on the error of each delay, over (direction, frequency). It is zero without a radius or a pattern."""
    if not radius_m or len(traces) < 3:
        return np.zeros(traces.shape)
    power = np.abs(traces) ** 2 + 1e-200
    nepers = np.log(power / power.sum(axis=0)) / 2  # without what all directions share, like a resonance
    kr = wavenumber(frequency_hz.mean()) * radius_m
    phase_per_neper = min(_STEEPER_SKIRTS * _sharpness(field, nepers) / kr, 1.0)
    half_power = power.max(axis=0) / 2

    def of_block(rows: slice) -> Real:
        slope_s = np.abs(np.gradient(nepers[rows], 2 * math.pi * frequency_hz, axis=1))
        # Below the beam's top the level may stand still while the phase does not, so the neighbours count too.
        nearby_s = ndimage.maximum_filter1d(slope_s, 3, axis=1)
        return phase_per_neper * np.where(power[rows] < half_power, nearby_s, slope_s)

    return stacked(of_block, *traces.shape)


def lone_distance_error_s(
    traces: Complex, frequency_hz: Real, radius_m: float, antenna_m: float | None
) -> Real:
    """A bound on the delay's error in a few directions, if every change of their level is a passing beam.

    It is zero for more directions.
    An antenna whose radius is not given is taken to be the largest that is in the far field.
    """
    if not radius_m or len(traces) >= _FEWEST_DIRECTIONS:
        return np.zeros(traces.shape)
    k = wavenumber(frequency_hz.mean())
    squared_m2 = antenna_m**2 if antenna_m else math.pi * radius_m / (4 * k)
    sharpness = k**2 * squared_m2 / 3  # of a uniform line
    phase_per_neper = min(_STEEPER_SKIRTS * sharpness / (k * radius_m), 1.0)
    nepers = np.log(np.abs(traces) + 1e-100)
    error_s: Real = phase_per_neper * np.abs(np.gradient(nepers, 2 * math.pi * frequency_hz, axis=1))
    return error_s


def _sharpness(field: Field, nepers: Real) -> float:
    """1 / σ² of the beam's narrower plane, from its largest samples and their neighbours, as the median of the sweep.

    The largest alone will not do: on a fan beam, it may have neighbours only along the ridge.
    """
    surface = Surface(field)
    columns = np.arange(nepers.shape[1])
    tops = stacked(lambda block: np.argsort(-nepers[:, block].T)[:, :_TOPS], *nepers.T.shape).T
    level = nepers[tops, columns]
    neighbours = surface.beside[:, :, tops]
    steps = np.linalg.norm(surface.rays[neighbours] - surface.rays[tops], axis=4)
    usable = ((neighbours >= 0) & (steps > 0.4 * math.radians(surface.spacing_deg))).all(axis=1)
    usable &= level > level[0] - _NEAR_THE_TOP
    steps = np.where(usable[:, None], steps, 1)
    slopes = (level - nepers[neighbours, columns]) / steps
    bends = np.where(usable, 2 * slopes.sum(axis=1) / steps.sum(axis=1), 0).max(axis=(0, 1))
    return float(np.median(bends[bends > 0])) if bends.any() else 0.0

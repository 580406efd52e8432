"""What the phase that a fit leaves is made of: noise, an error of the range, or the antenna's own shape."""

import math
from typing import NamedTuple

import numpy as np

from mmrange.analysis._field.field import Field
from mmrange.analysis._field.phase_fit import Sphere
from mmrange.analysis._field.radiation_center import mountings_of
from mmrange.analysis._result import Complex, Index, Mask, Real

_SIXTH_DIFFERENCE_GAIN = 924  # on the power of white noise
_MEDIAN_OF_SQUARE = 0.455  # of a normal variable
_RANDOM_RAD = math.pi / math.sqrt(12)


class Scatter(NamedTuple):
    """What differs at random from sample to sample at one frequency."""

    amplitude: float
    """The rms of the noise that adds to the field."""
    phase_rad: float
    """The rms of the phase in the beam, which a shaking arm or cable raises."""


def scatters_of(field: Field, values: Complex) -> list[Scatter]:
    """At each frequency, from sixth differences along the rings or the meridians, whichever are smoother.

    These leave next to nothing of a pattern that is sampled well. Without enough samples in a row it is infinite.
    """
    beside = np.full((2, 2, len(values)), -1)
    for samples, surface in mountings_of(field):
        beside[:, :, samples] = np.where(surface.beside < 0, -1, samples[surface.beside])
    return [_scatter(column, beside, field.theta_deg % 180 != 0) for column in values.T]


def _scatter(values: Complex, beside: Index, off_pole: Mask) -> Scatter:
    size = np.abs(values)
    amplitude = phase_rad = math.inf
    for before, after in beside:
        rough = np.append(np.where(size > 0, values, np.nan), np.nan)
        for _ in range(3):
            rough[:-1] = rough[before] + rough[after] - 2 * rough[:-1]
        # A ring on the pole is one direction, which shows no stray signal.
        known = np.isfinite(rough[:-1]) & off_pole
        if known.sum() < 5:
            continue
        noise = rough[:-1][known] / math.sqrt(_SIXTH_DIFFERENCE_GAIN)
        amplitude = min(amplitude, math.sqrt(np.median(np.abs(noise) ** 2) / math.log(2)))
        strong = size[known] > size[known].max() / 3
        turns = (noise[strong] / values[known][strong]).imag
        phase_rad = min(phase_rad, math.sqrt(np.median(turns**2) / _MEDIAN_OF_SQUARE))
    return Scatter(amplitude, phase_rad)


class Residual:
    """The phase that is left about a centre."""

    def __init__(self, sphere: Sphere, values: Complex, k: float, center_m: Real, scatter: Scatter) -> None:
        self._sphere = sphere
        size = np.abs(values)
        self._weights = size**2 / (size**2).sum()
        path_m, slope = sphere.model(center_m)
        self._left = sphere.phase_left(np.angle(values) - k * path_m, self._weights)
        self._slope = k * sphere.centred(slope, self._weights)
        weighted = self._slope.T * self._weights
        self._solver = np.linalg.pinv(weighted @ self._slope, 1e-10) @ weighted
        """From a phase to the move of the centre that it causes."""
        added_rad = scatter.amplitude / math.sqrt(2) / np.maximum(size, 1e-100)
        self._noise_rad = np.minimum(np.maximum(added_rad, scatter.phase_rad), _RANDOM_RAD)

    def noise_m(self) -> Real:
        """The standard error that the scatter alone gives each coordinate."""
        noise_m: Real = np.linalg.norm(self._solver * self._noise_rad, axis=1)
        return noise_m

    def cone_m(self) -> Real:
        """How far a phase that grows evenly with θ has moved the centre. Zero unless it is most of what is left.

        An elevation zero that is off, or a drift from ring to ring, gives the phase that cusp. No antenna has it.
        """
        weights = self._weights
        cone = self._sphere.centred(np.arccos(np.clip(self._sphere.rays[:, 2:], -1, 1)), weights)[:, 0]
        move_m = self._solver @ cone
        own = cone - self._slope @ move_m
        overlap = (weights * own) @ self._left
        size = overlap / max(weights @ own**2, 1e-300)
        is_clear = abs(overlap) > 4 * np.linalg.norm(weights * own * self._noise_rad)
        is_most = size * overlap > 0.7 * (weights @ (self._left**2 - self._noise_rad**2))
        cone_m: Real = np.abs(size * move_m) * (is_clear and is_most)
        return cone_m

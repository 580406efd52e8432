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
_LARGEST_ANGLE_RAD = math.radians(3)  # by which a range may be off
_STEADY_RAD = math.radians(0.2)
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
        self._k = k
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

    def slow_error_m(self, center_m: Real) -> Real:
        """How far an error of the range has moved the centre. Zero unless its phase is most of what is left.

        A drift from ring to ring gives the phase a cusp, which no antenna has. An elevation zero or a hook that is
        off shifts the phase of an antenna at `center_m` along θ.
        """
        sphere = self._sphere
        _, by_drift_m = self._explained_by(np.arccos(np.clip(sphere.rays[:, 2:], -1, 1)))
        along_theta = self._k * sphere.theta_hat @ center_m
        angles_rad, by_angles_m = self._explained_by((sphere.members * along_theta).T)
        moves_m: Real = np.maximum(by_drift_m, by_angles_m * (np.abs(angles_rad).max() < _LARGEST_ANGLE_RAD))
        return moves_m

    def _explained_by(self, shapes: Real) -> tuple[Real, Real]:
        """How much of each phase over (sample, shape) is left, and how far they have moved the centre."""
        weights = self._weights
        shapes = self._sphere.centred(shapes, weights)
        moves_m = self._solver @ shapes
        own = shapes - self._slope @ moves_m
        sizes = np.linalg.pinv((own.T * weights) @ own, 1e-10) @ ((own.T * weights) @ self._left)
        fitted = own @ sizes
        explained = weights @ fitted**2
        is_clear = explained > 4 * np.linalg.norm(weights * fitted * self._noise_rad)
        share = 0.25 if self._varies_on_pole() else 0.7
        is_most = explained > share * (weights @ (self._left**2 - self._noise_rad**2))
        return sizes, np.abs(moves_m @ sizes) * (is_clear and is_most)

    def _varies_on_pole(self) -> bool:
        """Whether the phase in that one direction depends on φ beyond its noise, which only the range can cause."""
        pole = (self._sphere.rays[:, 2] > 1 - 1e-12) & (self._weights > self._weights.max() / 100)
        if pole.sum() < 4:
            return False
        return bool(self._left[pole].std() > max(3 * self._noise_rad[pole].mean(), _STEADY_RAD))

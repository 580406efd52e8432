"""A pattern along a circle as a Fourier series, fitted to samples at any angles.

The series is written in cosines and sines, so that its matrices are real. Its terms are cos 0, sin 0, cos φ, sin φ and
so on, each with a mean square of one. The second is zero, and only keeps the pairs in step.
"""

import math

import numpy as np

from mmrange.data._flights.records import Complex, Real

LEAST_NOISE = 1e-11
"""Of the peak power. A fit that assumed less would lose its digits on an arc."""
TINY = 1e-300


def terms(angle_rad: Real, order: int, smear_rad: Real | None = None) -> Real:
    """The terms at each angle, along a new last axis. `smear_rad` is the angle that each sample averages over."""
    return weighted_terms(angle_rad, weights_of(order, smear_rad))


def weights_of(order: int, smear_rad: Real | None) -> Real:
    """The amplitude of each term, which a smear lessens for each sample on its own."""
    weights = np.append(1.0, np.full(order, math.sqrt(2)))
    if smear_rad is not None:
        weights = weights * np.sinc(np.outer(smear_rad, np.arange(order + 1)) / (2 * np.pi))
    return np.repeat(weights, 2, axis=-1)


def weighted_terms(angle_rad: Real, weights: Real) -> Real:
    """As `terms`, with the `weights_of` an order."""
    powers = np.empty((*angle_rad.shape, weights.shape[-1] // 2), complex)
    powers[..., 0] = 1
    powers[..., 1:] = np.exp(1j * angle_rad)[..., None]
    np.cumprod(powers, axis=-1, out=powers)
    values: Real = powers.view(float)
    values *= weights
    return values


def derivative(coefficients: Complex) -> Complex:
    """The coefficients of the series' slope per radian."""
    orders = np.arange(coefficients.shape[-1] // 2)
    slope = np.empty_like(coefficients)
    slope[..., 0::2] = orders * coefficients[..., 1::2]
    slope[..., 1::2] = -orders * coefficients[..., 0::2]
    return slope


def times(matrix: Real, values: Complex) -> Complex:
    """Real matrices times complex vectors, without making the matrices complex."""
    product: Complex = (matrix @ _as_pairs(values)).view(complex)[..., 0]
    return product


def _as_pairs(values: Complex) -> Real:
    pairs: Real = np.ascontiguousarray(values)[..., None].view(float)
    return pairs


def _normal_matrix(design: Real, noise_share: Real | float) -> Real:
    """With a ridge that takes all terms as equally likely, and their sum as no stronger than the peak."""
    count = design.shape[-1]
    normal: Real = design.swapaxes(-1, -2) @ design
    ridge = (count - 1) * np.clip(noise_share, LEAST_NOISE, 1)
    diagonal = np.arange(count)
    normal[..., diagonal, diagonal] += np.asarray(ridge)[..., None]
    return normal


def fitted(design: Real, values: Complex, noise_share: Real | float) -> Complex:
    """The coefficients that fit `values`. `noise_share` is their noise power over their peak power."""
    projected = design.swapaxes(-1, -2) @ _as_pairs(values)
    solved = np.linalg.solve(_normal_matrix(design, noise_share), projected)
    coefficients: Complex = np.ascontiguousarray(solved).view(complex)[..., 0]
    return coefficients


class Smoother:
    """The fit at one frequency, for those who also need to know how well its samples determine it."""

    def __init__(self, design: Real, noise_share: float) -> None:
        self.design = design
        self._normal = _normal_matrix(design, noise_share)
        self._solver: Real = np.asarray(np.linalg.solve(self._normal, design.T), float)
        self.leverage: Real = np.clip(np.einsum("nk,kn->n", design, self._solver), 0, 1)
        """How much of its own fitted value each sample makes."""
        self.spare = float(len(design) - self.leverage.sum())
        """How many samples the fit could do without."""

    def coefficients(self, values: Complex) -> Complex:
        """Those that fit `values`, whose last axis is the samples."""
        return times(self._solver, values)

    def left_of(self, values: Complex) -> Complex:
        """What the fit leaves of `values`."""
        return values - times(self.design, self.coefficients(values))

    def noise_power(self, values: Complex) -> float:
        """The residual power for each spare sample."""
        return float(power(self.left_of(values)).sum()) / max(self.spare, 1e-3)

    def upper_triangle(self) -> Real:
        """What each sample's fitted value takes from that sample and the later ones."""
        return np.triu(self.design @ self._solver)

    def variance(self, at: Real) -> Real:
        """The fit's variance where it has the terms `at`, over that of one sample."""
        variance: Real = np.einsum("nk,kn->n", at, np.linalg.solve(self._normal, at.T))
        return variance


def aligned_power(values: Complex, reference: Complex) -> complex:
    """The power of `values` that is in phase or antiphase with `reference`, less that which is in quadrature."""
    return complex(np.square(values * np.exp(-1j * np.angle(reference))).sum())


def power(values: Complex) -> Real:
    squared: Real = values.real**2 + values.imag**2
    return squared

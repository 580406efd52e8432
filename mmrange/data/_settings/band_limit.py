"""How few samples along a circle hold the field of an antenna of a given size, and how to read between them.

Along a ring or a cut, the field is a Fourier series up to a highest order. Each order is taken to be equally strong,
and 70 dB of noise below the field keeps a fit to a part of the circle stable.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmrange.data._units import SPEED_OF_LIGHT

_Real = NDArray[np.float64]

RIDGE = 1e-7
"""The noise's share of the field's power that the fit allows for."""
MOST_VARIANCE = 1.26
"""That of an omitted sample, against a measured one's: 1 dB more."""
_MOST_ANGLES = 4000
_MOST_ORDERS = 400
"""Beyond these the choice would take minutes, so every angle is kept."""


def highest_order(radius_m: float, frequency_hz: float, theta_deg: float = 90.0) -> int:
    """That of an antenna within a radius, along the ring at this θ. A cut has the orders of the ring at 90°."""
    wavenumber = 2 * math.pi * frequency_hz / SPEED_OF_LIGHT
    size = wavenumber * radius_m * abs(math.sin(math.radians(theta_deg)))
    return math.ceil(size + 2.5 * math.pow(size, 1 / 3)) + 2


def degree_for(size: float) -> int:
    """The highest spherical mode N of sources within k r = `size`. All beyond it is below about -60 dB.

    It is likewise M for sources so near the z axis.
    """
    return math.ceil(size + 3 * math.cbrt(size)) + 2


def correlation(first_deg: ArrayLike, second_deg: ArrayLike, order: int) -> _Real:
    """That of the field at each of the first angles with the field at each of the second: Dirichlet's kernel."""
    turns = (np.subtract.outer(first_deg, second_deg) / 360 + 0.5) % 1 - 0.5
    kernel: _Real = np.sinc((2 * order + 1) * turns) / np.sinc(turns)
    return kernel


class SeriesFit:
    """The fit of a series to samples at these angles. It does not depend on their values."""

    def __init__(self, angles_deg: ArrayLike, order: int) -> None:
        self._angles_deg = np.asarray(angles_deg, float)
        self._order = order
        own = correlation(self._angles_deg, self._angles_deg, order)
        powers, self._shapes = np.linalg.eigh(own)
        self._spread = np.maximum(powers, 0) + RIDGE

    def weights(self, at_deg: ArrayLike) -> _Real:
        """Over (angle, sample), what each sample adds to the field at these angles."""
        weights: _Real = (self._parts(at_deg) / self._spread) @ self._shapes.T
        return weights

    def variance(self, at_deg: ArrayLike) -> _Real:
        """That of the field which is read at these angles, against a measured sample's."""
        variance: _Real = (1 - (self._parts(at_deg) ** 2 / self._spread).sum(axis=1)) / RIDGE
        return variance

    def misfit_weights(self) -> _Real:
        """The matrix that turns the samples into what the series does not explain of them.

        Its diagonal is the share of a sample that the others can check.
        """
        weights: _Real = (self._shapes * (RIDGE / self._spread)) @ self._shapes.T
        return weights

    def _parts(self, at_deg: ArrayLike) -> _Real:
        parts: _Real = correlation(at_deg, self._angles_deg, self._order) @ self._shapes
        return parts


@functools.lru_cache(maxsize=512)
def fewest_angles(
    planned_deg: tuple[float, ...],
    needed_deg: tuple[float, ...],
    order: int,
    *,
    is_mirrored: bool = False,
    with_check: bool = False,
) -> tuple[float, ...]:
    """Those of the planned angles from which a series gives all others, and `with_check` one of those others.

    It begins with the `needed_deg`, and keeps adding the angle that is least well known. If `is_mirrored`, each
    sample has a twin at the negative angle, as a ring has on a cut through the pole.
    """
    if len(planned_deg) > _MOST_ANGLES or order > _MOST_ORDERS:
        return planned_deg
    doubts = _Doubts(planned_deg, order, is_mirrored)
    for angle_deg in needed_deg:
        doubts.measure(planned_deg.index(angle_deg))
    while doubts.largest() > MOST_VARIANCE:
        doubts.measure(doubts.worst())
    if with_check and not doubts.is_measured.all():
        doubts.measure(doubts.worst())
    return tuple(angle for angle, is_kept in zip(planned_deg, doubts.is_measured, strict=True) if is_kept)


class _Doubts:
    """The variance of the series at each planned angle, as one sample after another is measured."""

    def __init__(self, planned_deg: Sequence[float], order: int, is_mirrored: bool) -> None:
        self.is_measured = np.zeros(len(planned_deg), bool)
        self._angles_deg = np.array([*planned_deg, *(-angle for angle in planned_deg if is_mirrored)])
        self._order = order
        self._variance = np.ones(self._angles_deg.size)
        self._told = np.empty((0, self._angles_deg.size))
        """Over (sample, angle), what each sample has told of each angle. It is a Cholesky factor."""

    def measure(self, number: int) -> None:
        self.is_measured[number] = True
        for sample in range(number, self._angles_deg.size, self.is_measured.size):
            shared = correlation(self._angles_deg, self._angles_deg[sample], self._order)
            shared -= self._told[:, sample] @ self._told
            told = shared / math.sqrt(max(shared[sample], 0) + RIDGE)
            self._told = np.vstack([self._told, told])
            self._variance -= told**2

    def largest(self) -> float:
        return float(self._of_omitted().max())

    def worst(self) -> int:
        """The first of those that are nearly the worst, so that rounding decides no tie, on any computer."""
        variance = self._of_omitted()
        return int(np.argmax(variance >= 0.999 * variance.max()))

    def _of_omitted(self) -> _Real:
        variance = np.maximum(self._variance[: self.is_measured.size] / RIDGE, 0)
        return np.where(self.is_measured, -1.0, variance)

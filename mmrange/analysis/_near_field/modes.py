"""Spherical modes, and the field that they sum to.

    Fθ = Σ (a_TM τ + a_TE π) exp(jmφ),    Fφ = j Σ (a_TM π + a_TE τ) exp(jmφ),    ∫|F|² dΩ = 2π Σ|a|²

*Modes* are an array over (m from -M to M, n from 1 to N, TM or TE), which is zero where n < |m|. A field's *orders*
are its Fourier coefficients in φ, over (m from -M to M, θ, Fθ or Fφ). Both may have one more axis, for several fields.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmrange.analysis._result import Complex, Mask, Real, power_of
from mmrange.data._legendre import legendre_table, step_weights

_SAME_RAD = 1e-11
_TERMS_AT_ONCE = 2_500_000
"""In one table of Legendre functions."""
_ORDERS_AT_ONCE = 16
"""An even number. Each such block leaves out the degrees below its orders."""


def signed_orders(array: Complex) -> np.ndarray:
    """The m of each row of modes or of orders."""
    return np.arange(len(array)) - len(array) // 2


def power_by_degree(modes: Complex) -> Real:
    """Σ|a|² for each n from 1."""
    power: Real = power_of(modes).sum(axis=(0, 2))
    return power


def power_by_order(modes: Complex) -> Real:
    """Σ|a|² for each |m| from 0."""
    return np.bincount(np.abs(signed_orders(modes)), power_of(modes).sum(axis=(1, 2))).astype(float)


def orders_of(modes: Complex, theta_rad: Real) -> Complex:
    """The orders of the field of these modes."""
    max_order, max_degree = len(modes) // 2, modes.shape[1]
    terms = _as_legendre_terms(_paired(modes.reshape(*modes.shape[:3], -1)))
    columns = terms.reshape(max_order + 1, max_degree + 2, -1).view(float)
    upper = _UpperHalf(theta_rad)
    sums = np.empty((2, max_order + 1, upper.theta_rad.size, columns.shape[2]))
    for block in _blocks(max_order, max_degree + 1, upper.theta_rad):
        own = columns[block.orders, block.degrees]
        np.matmul(block.table.transpose(1, 2, 0), own, out=sums[block.parity, block.orders, block.band])
    both = upper.unfolded(sums).view(complex).reshape(max_order + 1, theta_rad.size, 2, 2, -1)
    return _unpaired(both.transpose(2, 0, 1, 3, 4)).reshape(len(modes), theta_rad.size, *modes.shape[2:])


def modes_of(weighted_orders: Complex, theta_rad: Real, max_degree: int) -> Complex:
    """The modes of one field, from its orders times the weights of an integral over cos θ.

    This is the adjoint of `orders_of`, for angles that do not repeat.
    """
    max_order = len(weighted_orders) // 2
    upper = _UpperHalf(theta_rad)
    both = np.stack(_paired(weighted_orders), axis=2)
    columns = upper.folded(both.reshape(max_order + 1, theta_rad.size, -1).view(float))
    sums = np.zeros((max_order + 1, max_degree + 2, columns.shape[-1]))
    for block in _blocks(max_order, max_degree + 1, upper.theta_rad):
        own = columns[block.parity, block.orders, block.band]
        sums[block.orders, block.degrees] += block.table.transpose(1, 0, 2) @ own
    # With the degrees last, each step below runs over long rows.
    terms = sums.view(complex).reshape(max_order + 1, max_degree + 2, 2, 2).transpose(3, 2, 0, 1).copy()
    terms[1] *= -1j
    of_above, of_own, of_below = _weights(max_order, max_degree)
    modes = of_own * terms[::-1, ..., 1:-1]
    modes += of_above * terms[..., 2:]
    modes += of_below * terms[..., :-2]
    modes[:, :, 0] = terms[:, :, 0, 1:-1]
    return _unpaired(modes.transpose(1, 2, 3, 0))


def _as_legendre_terms(paired_modes: tuple[Complex, Complex]) -> Complex:
    """The factors of the tables' rows, over (|m|, n from 0 to N + 1, +m or -m, Fθ or Fφ, field)."""
    modes = np.stack([each.transpose(3, 2, 0, 1) for each in paired_modes], axis=2).copy()
    of_above, of_own, of_below = _weights(modes.shape[3] - 1, modes.shape[4])
    terms = np.zeros((*modes.shape[:4], modes.shape[4] + 2), complex)
    np.multiply(of_own, modes[:, ::-1], out=terms[..., 1:-1])
    terms[..., 0, 1:-1] = modes[..., 0, :]
    terms[..., 2:] += of_above * modes
    terms[..., :-2] += of_below * modes
    terms[:, 1] *= 1j
    return np.ascontiguousarray(terms.transpose(3, 4, 2, 1, 0))


@functools.lru_cache(maxsize=2)
def _weights(max_order: int, max_degree: int) -> tuple[Real, Real, Real]:
    """How π and τ of the degree n are made of the tables' rows, over (|m|, n from 1).

    τ is the first times p(n + 1) plus the third times p(n - 1). π is the second times p(n), and that has an axis for
    +m or -m in front. All are zero for m = 0, whose table holds τ itself.
    """
    order = np.arange(max_order + 1)[:, None]
    degree = np.arange(1, max_degree + 1)
    norm = ((degree >= order) & (order > 0)) / np.sqrt(degree * (degree + 1))
    steps = step_weights(np.arange(1, max_degree + 2), order)
    of_own = norm * order
    return norm * degree * steps[:, 1:], np.array([of_own, -of_own]), -norm * (degree + 1) * steps[:, :-1]


def _paired(signed: Complex) -> tuple[Complex, Complex]:
    """The rows of +m and those of -m, each from m = 0, since both signs share their table."""
    middle = len(signed) // 2
    return signed[middle:], signed[middle::-1]


def _unpaired(paired: Complex) -> Complex:
    """From (+m or -m, |m|, …) to (m, …)."""
    signed = np.empty((2 * paired.shape[1] - 1, *paired.shape[2:]), complex)
    of_plus, of_minus = _paired(signed)
    of_minus[:], of_plus[:] = paired[1], paired[0]
    return signed


class _UpperHalf:
    """Angles folded about the equator. p is even there if n + |m| is, so one table serves both halves."""

    def __init__(self, theta_rad: Real) -> None:
        self._is_lower = theta_rad > math.pi / 2 + _SAME_RAD
        folded_rad = np.where(self._is_lower, math.pi - theta_rad, theta_rad)
        _, first, self._place = np.unique(
            (folded_rad / _SAME_RAD).round(), return_index=True, return_inverse=True
        )
        self.theta_rad: Real = folded_rad[first]

    def unfolded(self, by_parity: Real) -> Real:
        """From sums over (even or odd n, |m|, folded θ, …) to their total over (|m|, θ, …)."""
        even, odd = by_parity
        if not self._is_lower.any():
            return np.take(even + odd, self._place, axis=1)
        lower = even - odd
        lower[self._odd_orders(lower)] *= -1
        halves = np.concatenate([even + odd, lower], axis=1)
        return np.take(halves, self._place + self._is_lower * self.theta_rad.size, axis=1)

    def folded(self, values: Real) -> Real:
        """The adjoint of `unfolded`."""
        upper, lower = np.zeros((2, len(values), self.theta_rad.size, values.shape[2]))
        upper[:, self._place[~self._is_lower]] = values[:, ~self._is_lower]
        lower[:, self._place[self._is_lower]] = values[:, self._is_lower]
        lower[self._odd_orders(lower)] *= -1
        return np.array([upper + lower, upper - lower])

    @staticmethod
    def _odd_orders(by_order: Real) -> Mask:
        """m = 0 counts as odd, since its table is that of m = 1."""
        odd: Mask = np.maximum(np.arange(len(by_order)), 1) % 2 == 1
        return odd


class _Block(NamedTuple):
    """A part of the table of p, with every other degree."""

    parity: int
    """That of its degrees."""
    degrees: slice
    orders: slice
    band: slice
    """Of θ."""
    table: Real
    """Over (n, |m|, θ)."""


def _blocks(max_order: int, max_degree: int, theta_rad: Real) -> Iterator[_Block]:
    orders = range(1, max(max_order, 1) + 1)
    width = max(_TERMS_AT_ONCE // (len(orders) * max_degree), 32)
    for start in range(0, theta_rad.size, width):
        band = slice(start, start + width)
        table = legendre_table(orders, max_degree, theta_rad[band])
        for parity in (0, 1):
            degrees = slice(parity, None, 2)
            yield _Block(parity, degrees, slice(0, 1), band, -table[degrees, :1] * np.sin(theta_rad[band]))
            for first in range(1, max_order + 1, _ORDERS_AT_ONCE):
                last = min(first + _ORDERS_AT_ONCE, max_order + 1)
                degrees = slice(first - 1 + parity, None, 2)
                yield _Block(parity, degrees, slice(first, last), band, table[degrees, first - 1 : last - 1])

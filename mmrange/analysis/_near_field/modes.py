"""Spherical modes, and the field that they sum to.

    Fθ = Σ (a_TM τ + a_TE π) exp(jmφ),    Fφ = j Σ (a_TM π + a_TE τ) exp(jmφ),    ∫|F|² dΩ = 2π Σ|a|²

*Modes* are an array over (m from -M to M, n from 1 to N, TM or TE), which is zero where n < |m|. A field's *orders*
are its Fourier coefficients in φ, over (m from -M to M, θ, Fθ or Fφ). Both may have one more axis, for several fields.
"""

import math
from collections.abc import Iterator

import numpy as np

from mmrange.analysis._result import Complex, Real, power_of
from mmrange.data._legendre import legendre_table, step_weights

_TERMS_AT_ONCE = 1_000_000
"""In one table of Legendre functions."""
_ORDERS_AT_ONCE = 16
"""Each such block leaves out the degrees below its orders."""


def degree_for(size: float) -> int:
    """N for sources within k r = `size` of the origin. It is likewise M for sources so near the z axis."""
    return math.ceil(size + 3 * math.cbrt(size)) + 2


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
    terms = _paired(_as_legendre_terms(modes.reshape(*modes.shape[:3], -1)))
    columns = terms.reshape(max_order + 1, max_degree + 2, -1).view(float)
    sums = np.empty((max_order + 1, theta_rad.size, columns.shape[2]))
    for orders, band, table in _tables(max_order, max_degree + 1, theta_rad):
        sums[orders, band] = table.transpose(1, 2, 0) @ columns[orders, -len(table) :]
    paired = sums.view(complex).reshape(max_order + 1, theta_rad.size, 2, -1)
    return _unpaired(paired).reshape(len(modes), theta_rad.size, *modes.shape[2:])


def modes_of(weighted_orders: Complex, theta_rad: Real, max_degree: int) -> Complex:
    """The modes of one field, from its orders times the weights of an integral over cos θ.

    This is the adjoint of `orders_of`.
    """
    max_order = len(weighted_orders) // 2
    columns = _paired(weighted_orders).reshape(max_order + 1, theta_rad.size, -1).view(float)
    sums = np.zeros((max_order + 1, max_degree + 2, columns.shape[2]))
    for orders, band, table in _tables(max_order, max_degree + 1, theta_rad):
        sums[orders, -len(table) :] += table.transpose(1, 0, 2) @ columns[orders, band]
    terms = _unpaired(sums.view(complex).reshape(max_order + 1, max_degree + 2, 2, 2))
    of_above, of_own, of_below, of_tau = _weights(max_order, max_degree)
    tau = of_above * terms[:, 2:] + of_tau * terms[:, 1:-1] + of_below * terms[:, :-2]
    pi = of_own * terms[:, 1:-1]
    return np.stack([tau[..., 0] - 1j * pi[..., 1], pi[..., 0] - 1j * tau[..., 1]], axis=2)


def _weights(max_order: int, max_degree: int) -> tuple[Real, Real, Real, Real]:
    """How π and τ of the degree n are made of the tables' rows, each over (m, n from 1, 1).

    τ takes the first times p(n + 1) and the third times p(n - 1), and π the second times p(n). For m = 0 the table
    holds τ itself, which the fourth takes.
    """
    order = np.arange(-max_order, max_order + 1)[:, None, None]
    degree = np.arange(1, max_degree + 1)[:, None]
    norm = ((degree >= np.abs(order)) & (order != 0)) / np.sqrt(degree * (degree + 1))
    of_above = norm * degree * step_weights(degree + 1, order)
    of_below = -norm * (degree + 1) * step_weights(degree, order)
    return of_above, norm * order, of_below, (order == 0).astype(float)


def _as_legendre_terms(modes: Complex) -> Complex:
    """The factors of the tables' rows in Fθ and Fφ, over (m, n from 0 to N + 1, Fθ or Fφ, field)."""
    of_above, of_own, of_below, of_tau = (
        each[..., None] for each in _weights(len(modes) // 2, modes.shape[1])
    )
    terms = np.zeros((len(modes), modes.shape[1] + 2, *modes.shape[2:]), complex)
    terms[:, 1:-1] = of_own * modes[:, :, ::-1] + of_tau * modes
    terms[:, 2:] += of_above * modes
    terms[:, :-2] += of_below * modes
    terms[:, :, 1] *= 1j
    return terms


def _paired(signed: Complex) -> Complex:
    """From (m, x, …) to (|m|, x, +m or -m, …), since both signs share their table."""
    middle = len(signed) // 2
    return np.stack([signed[middle:], signed[middle::-1]], axis=2)


def _unpaired(paired: Complex) -> Complex:
    return np.concatenate([paired[:0:-1, :, 1], paired[:, :, 0]])


def _tables(max_order: int, max_degree: int, theta_rad: Real) -> Iterator[tuple[slice, slice, Real]]:
    """Blocks of p over (n, |m|, θ), each with its orders and its band of θ. A block's last n is `max_degree`."""
    orders = range(1, max(max_order, 1) + 1)
    width = max(_TERMS_AT_ONCE // (len(orders) * max_degree), 32)
    for start in range(0, theta_rad.size, width):
        band = slice(start, start + width)
        table = legendre_table(orders, max_degree, theta_rad[band])
        yield slice(0, 1), band, -table[:, :1] * np.sin(theta_rad[band])
        for first in range(1, max_order + 1, _ORDERS_AT_ONCE):
            last = min(first + _ORDERS_AT_ONCE, max_order + 1)
            yield slice(first, last), band, table[first:, first - 1 : last - 1]

"""The Legendre functions of spherical waves, for the `.sph` format and the near-field transform.

All are built on p = P̄(n, μ; cos θ) / sin θ, with μ = max(|m|, 1) and P̄² integrating to one over cos θ. Its recursion
has no pole and no factorial, and takes a signed θ as it is.
"""

import numpy as np
from numpy.typing import NDArray

_Real = NDArray[np.float64]


def step_weights(degree: NDArray[np.int_], order: NDArray[np.int_]) -> _Real:
    """c in cos θ p(n) = c(n + 1) p(n + 1) + c(n) p(n - 1), for the order μ. It is zero unless n > μ."""
    weights: _Real = np.sqrt(np.maximum(degree**2 - order**2, 0) / np.abs(4 * degree**2 - 1))
    return weights


def legendre_table(orders: range, max_degree: int, theta_rad: _Real) -> _Real:
    """p over (n from 0, μ in `orders`, θ), and zero where n < μ. The orders start at 1 or above."""
    cos, sin = np.cos(theta_rad), np.sin(theta_rad)
    table = np.zeros((max_degree + 1, len(orders), theta_rad.size))
    weights = step_weights(np.arange(max_degree + 1)[:, None], np.array(orders))[..., None]
    counting = np.arange(1, orders.stop)
    norms = np.sqrt(np.cumprod((2 * counting + 1) / (2 * counting)) / 2)
    power_of_sin = sin ** (orders.start - 1)
    for degree in range(orders.start, max_degree + 1):
        begun = min(degree - orders.start, len(orders))
        if begun:
            row = np.multiply(table[degree - 1, :begun], cos, out=table[degree, :begun])
            row -= weights[degree - 1, :begun] * table[degree - 2, :begun]
            row *= 1 / weights[degree, :begun]
        if degree in orders:
            table[degree, begun] = norms[degree - 1] * power_of_sin
            power_of_sin = power_of_sin * sin
    return table


def angular_functions(order: int, max_degree: int, theta_rad: _Real) -> tuple[_Real, _Real]:
    """π and τ of an order m ≥ 0, over (n from max(m, 1), θ). See `angular_functions_from`."""
    lowest = max(order, 1)
    column = legendre_table(range(lowest, lowest + 1), max_degree, theta_rad)[:, 0]
    return angular_functions_from(column, order, theta_rad)


def angular_functions_from(column: _Real, order: int, theta_rad: _Real) -> tuple[_Real, _Real]:
    """π = m P̄ / sin θ and τ = dP̄/dθ, each divided by sqrt(n (n + 1)), from one order's p over (n from 0, θ)."""
    lowest = max(order, 1)
    own, below = column[lowest:], column[lowest - 1 : -1]
    if order == 0:
        return np.zeros_like(own), -own * np.sin(theta_rad)
    degree = np.arange(lowest, len(column))[:, None]
    weight_below = (2 * degree + 1) * step_weights(degree, np.array(order))
    norm = np.sqrt(degree * (degree + 1))
    return order * own / norm, (degree * np.cos(theta_rad) * own - weight_below * below) / norm

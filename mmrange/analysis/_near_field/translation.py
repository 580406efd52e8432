"""What the distance and the receiver do to each spherical mode: the factors P.

The samples on a sphere have the far field's modes, each times the P of its degree and its kind.
"""

import functools
import math

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_legendre

from mmrange.analysis._near_field.receiver import Receiver
from mmrange.analysis._result import Complex, Real
from mmrange.data._legendre import angular_functions
from mmrange.data._units import SPEED_OF_LIGHT

_BACK_POWER = 8
"""That of the term which makes a pattern regular straight behind. It changes the one at 60° by 1e-5."""


@functools.lru_cache(maxsize=64)
def quadrature(count: int) -> tuple[Real, Real]:
    """The θ of so many Gauss-Legendre nodes in cos θ, and their weights."""
    cosines, weights = roots_legendre(count)
    return np.arccos(cosines), weights


def mode_factors(receiver: Receiver, frequency_hz: float, radius_m: float, max_degree: int) -> Complex:
    """P over (n from 1, TM or TE), for a receiver at `radius_m`."""
    kr = 2 * math.pi * frequency_hz / SPEED_OF_LIGHT * radius_m
    # Beyond kR the Hankel functions grow without limit, and would magnify any roughness of the pattern.
    top = min(max_degree + receiver.degree(frequency_hz), max(max_degree + 1, int(kr)))
    theta_rad, weights = quadrature(top + receiver.degree(frequency_hz) + _BACK_POWER)
    cos = np.cos(theta_rad)
    kernel = legendre.legval(cos, (np.arange(top + 1) + 0.5) * _scaled_hankel(top, kr))
    g_e, g_h = receiver.answer(np.append(theta_rad, math.pi), frequency_hz)
    irregular = (g_e[-1] + g_h[-1]) / 2 * ((1 - cos) / 2) ** _BACK_POWER
    g_e, g_h = (weights * kernel * (g[:-1] - irregular) for g in (g_e, g_h))
    pi, tau = angular_functions(1, max_degree, theta_rad)
    scale = np.exp(-1j * kr) / (radius_m * np.sqrt(np.arange(1, max_degree + 1) + 0.5))
    factors: Complex = scale[:, None] * np.column_stack([tau @ g_e + pi @ g_h, pi @ g_e + tau @ g_h])
    return factors


def no_factors(max_degree: int) -> Complex:
    """P for samples of the far field itself."""
    return np.ones((max_degree, 2), complex)


def _scaled_hankel(top: int, kr: float) -> Complex:
    """The outgoing spherical Hankel functions of the degrees 0 to `top`, over what they tend to far away."""
    values = [1 + 0j, 1 - 1j / kr]
    for degree in range(1, top):
        values.append(values[-2] - 1j * (2 * degree + 1) / kr * values[-1])
    return np.array(values)

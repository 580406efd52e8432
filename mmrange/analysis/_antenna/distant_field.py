"""The far field of samples at a finite radius, exact enough in phase to fit a phase centre to it.

A spherical wave of order n arrives at the distance ρ with the extra phase -n(n + 1) / 2kρ, so the far field is
exp(-j∇² / 2kρ) times the measured one. Differences between samples give that Laplacian too roughly, above all at an
edge, which has the most say in z. So the field is written as a sum of bells exp(κ (cos γ - 1)), whose own is known.
"""

import math

import numpy as np

from mmrange.analysis._field.phase_fit import shortening
from mmrange.analysis._result import Complex, Index, Real

_MOST_BELLS = 900
_LARGEST_GAP = 0.5  # between a sample and the nearest bell, in the bells' widths
_DAMPING = 1e-7
_TERMS = 6
_ENTRIES_AT_ONCE = 1_000_000


def far_values(
    rays: Real, values: Complex, k: Real, center_m: Real, radius_m: float, order: float
) -> Complex:
    """The far field about `center_m` in the samples' directions. Both are over (sample, component, frequency).

    `order` is k times the antenna's rms extent about that point, which is one over the bells' width. The samples
    keep what the bells do not follow, like their noise.
    """
    from scipy.linalg import cho_factor, cho_solve

    shorter_m, seen = shortening(rays, center_m, radius_m)
    distance_m = radius_m - shorter_m
    near = values * (distance_m[:, None] / radius_m * np.exp(-1j * np.outer(shorter_m, k)))[:, None]
    chosen = _spread_out(seen, _LARGEST_GAP / order)
    places = seen[chosen]
    kappa = order**2
    drop = np.maximum(1 - places @ places.T, 0)  # 1 - cos γ
    bells = _bell(drop, kappa)
    laplacians = bells * kappa * (kappa * drop * (2 - drop) - 2 * (1 - drop))
    factors = cho_factor(bells + _DAMPING * np.eye(chosen.size), check_finite=False)

    def weights_of(at_places: Complex) -> Real:
        """The bells' weights, with real and imaginary parts as columns of their own."""
        columns = np.ascontiguousarray(at_places).reshape(chosen.size, -1).view(float)
        weights: Real = cho_solve(factors, columns, check_finite=False)
        return weights

    term = far = near[chosen]
    for power in range(1, _TERMS + 1):
        bent = (laplacians @ weights_of(term)).view(complex).reshape(term.shape)
        term = bent * (-0.5j / (power * np.outer(distance_m[chosen], k)))[:, None]
        far = far + term
    change = _summed(rays, places, kappa, weights_of(far)) - _summed(
        seen, places, kappa, weights_of(near[chosen])
    )
    result: Complex = near + change.view(complex).reshape(near.shape)
    return result


def _bell(drop: Real, kappa: float) -> Real:
    bell: Real = np.exp(-np.minimum(kappa * drop, 60))  # smaller numbers would only slow the arithmetic
    return bell


def _summed(rays: Real, places: Real, kappa: float, weights: Real) -> Real:
    parts = np.array_split(rays, math.ceil(len(rays) * len(places) / _ENTRIES_AT_ONCE))
    return np.vstack([_bell(1 - part @ places.T, kappa) @ weights for part in parts])


def _spread_out(rays: Real, gap_rad: float) -> Index:
    """Samples that leave no other farther away than a gap. Each is the farthest from those before."""
    chosen = [0]
    nearness = rays @ rays[0]
    while len(chosen) < _MOST_BELLS and nearness[farthest := int(nearness.argmin())] < math.cos(gap_rad):
        chosen.append(farthest)
        np.maximum(nearness, rays @ rays[farthest], out=nearness)
    return np.array(chosen)

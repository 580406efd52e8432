"""Cuts through the axis, and their half-power widths."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmrange.analysis._field import Field, fold, wrap_phi
from mmrange.analysis._grid import is_hole
from mmrange.analysis._result import Real
from mmrange.analysis._surface import Surface

_HALF_POWER_DB = 10 * math.log10(2)


class Cut(NamedTuple):
    """Ascending signed θ, negative in the half plane φ + 180°, and the field's sample at each."""

    theta_deg: Real
    samples: NDArray[np.intp]


def planes_deg(field: Field) -> list[float]:
    """The planes in which a cut was measured, from 0 to below 180."""
    off_pole = field.phi_deg[field.theta_deg % 180 != 0]
    return [float(phi) for phi in np.unique(wrap_phi(off_pole % 180))]


def cut_at(field: Field, phi_deg: float) -> Cut | None:
    """Measured samples only: a plane that was not measured is None, never its neighbour."""
    near, far = (field.phi_deg == phi for phi in wrap_phi(np.array([phi_deg, phi_deg + 180])))
    pole = field.theta_deg % 180 == 0
    if not ((near | far) & ~pole).any():
        return None
    # With both polarisations, any sample at a pole holds the whole field there. The plane's own come first.
    candidates = [(near, 1), (far, -1), (near & pole, -1), (far & pole, 1)]
    if field.is_vector:
        candidates += [(pole, 1), (pole, -1)]
    samples = np.concatenate([np.flatnonzero(chosen) for chosen, _ in candidates])
    signed = np.concatenate([sign * field.theta_deg[chosen] + 0.0 for chosen, sign in candidates])
    theta_deg, first = np.unique(signed, return_index=True)
    return Cut(theta_deg, samples[first])


def signed_axis(reach_deg: float, spacing_deg: float) -> Real:
    """For a cut that is interpolated: half the samples' spacing, and through the axis."""
    step = max(spacing_deg / 2, reach_deg / 1000)
    count = int(reach_deg / step + 1e-6)
    return np.linspace(-count * step, count * step, 2 * count + 1)


def with_planes(field: Field, planes_deg: Sequence[float]) -> Field:
    """The cuts of a field whose samples lie in no plane through the axis, by interpolation."""
    surface = Surface(field)
    signed = signed_axis(field.theta_deg.max(), surface.spacing_deg)
    theta, phi, _ = fold(np.tile(signed, len(planes_deg)), np.repeat(planes_deg, signed.size))
    sampled, covered, _ = surface.at(*np.unique([theta, phi], axis=1))
    return sampled.take(covered)


def half_power_width_deg(theta_deg: Real, level_db: Real) -> tuple[float, float]:
    """Between the first crossings either side of the cut's own peak, linear in dB. NaN if one is not measured.

    Also returns the widest step between them.
    """
    peak = int(level_db.argmax())
    if theta_deg[0] == -180 and theta_deg[-1] == 180:  # a whole circle, whose beam may lie across the ends
        peak += theta_deg.size - 1
        theta_deg = np.concatenate([theta_deg[:-1] - 360, theta_deg, theta_deg[1:] + 360])
        level_db = np.concatenate([level_db[:-1], level_db, level_db[1:]])
    half_db, hole = level_db[peak] - _HALF_POWER_DB, is_hole(np.diff(theta_deg))
    below = np.flatnonzero(level_db < half_db)
    left, right = below[below < peak], below[below > peak]
    if not (left.size and right.size) or hole[left[-1] : right[0]].any():
        return math.nan, math.nan
    low, high = (
        np.interp(half_db, level_db[[outer, inner]], theta_deg[[outer, inner]])
        for outer, inner in ((left[-1], left[-1] + 1), (right[0], right[0] - 1))
    )
    return float(high - low), float(np.diff(theta_deg[left[-1] : right[0] + 1]).max())

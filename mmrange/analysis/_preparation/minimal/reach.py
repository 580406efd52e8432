"""How far from the origin the sources lie that a minimal scan's radius has left out.

Its rings have different azimuths, so their aliases do not add up, and the samples can be focused back into space.
"""

import math

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import unit_vectors, values_or_zeros
from mmrange.analysis._field.phase_fit import wavenumber
from mmrange.analysis._preparation.minimal.measured_part import measured_part
from mmrange.analysis._result import Complex, Real, power_of
from mmrange.data._spread import evenly_spread
from mmrange.data._units import rounded_up

_MOST_SAMPLES = 1200
_FREQUENCIES = 4
_PLACES_ACROSS = 101
_SHARE_OF_THE_RANGE = 0.2
"""Further out, the receiver's distance would blur the focus."""
_BRIGHT = 0.5
_RIDGE = 1e-4
_MARGIN = 1.15
_LEAST_GROWTH = 1.5


def likely_radius_m(filled: xr.Dataset, radius_m: float, misfit: Real) -> float | None:
    """A radius that holds the sources of the misfit, which is over frequency. None if they do not come to a focus."""
    measured = measured_part(filled)
    usable = np.flatnonzero(np.isfinite(measured["s21"].values).all(axis=1))
    # A cap about the axis keeps the samples as dense as they were.
    inner = np.argsort(np.abs(measured["theta_deg"].values[usable]), kind="stable")[:_MOST_SAMPLES]
    measured = measured.isel(point=usable[inner])
    rays, theta_hat, phi_hat = unit_vectors(
        measured["theta_deg"].values, values_or_zeros(measured, "phi_deg")
    )
    along = np.where((measured["polarization"].values == "phi")[:, None], phi_hat, theta_hat)

    failing = np.flatnonzero(misfit)
    columns = failing[evenly_spread(failing.size, _FREQUENCIES)]
    k = wavenumber(1.0) * measured["frequency_hz"].values[columns]
    distance_m = measured.attrs.get("radius_m") or math.inf
    step_m = 2 / k.max() / max(float(np.hypot(rays[:, 0], rays[:, 1]).max()), 0.1)
    half_m = min(step_m * (_PLACES_ACROSS // 2), _SHARE_OF_THE_RANGE * distance_m)
    axis_m = step_m * np.arange(-(half_m // step_m), half_m // step_m + 1)

    image = np.zeros((axis_m.size,) * 3)
    for column, own_k in zip(columns, k, strict=True):
        left = _unexplained(measured["s21"].values[:, column], rays, along, own_k * radius_m)
        focused = _focused(left[:, None] * along, rays, own_k, axis_m)
        image += focused / max(focused.mean(), 1e-300)
    is_bright = image - image.mean() >= _BRIGHT * (image.max() - image.mean())
    places_m = axis_m[np.argwhere(is_bright)]
    if np.abs(places_m).max() >= axis_m[-1]:
        return None
    reach_m = float(np.linalg.norm(places_m, axis=1).max())
    return rounded_up(max(_MARGIN * reach_m, _LEAST_GROWTH * radius_m), digits=2)


def _unexplained(s21: Complex, rays: Real, along: Real, size: float) -> Complex:
    """What is left of the samples once dipoles within the radius are fitted. `size` is k times that radius."""
    apart = np.sqrt(np.maximum(2 - 2 * rays @ rays.T, 0))
    across = np.cross(rays, along)
    correlation = np.sinc(size * apart / np.pi) * (along @ along.T + across @ across.T)
    correlation[np.diag_indices_from(correlation)] += _RIDGE
    parts = np.linalg.solve(correlation, np.column_stack([s21.real, s21.imag]))
    left: Complex = _RIDGE * (parts @ [1, 1j])
    return left


def _focused(vectors: Complex, rays: Real, k: float, axis_m: Real) -> Real:
    """The power with which the samples add up at each place of a cube, over (z, x, y)."""
    along_x, along_y, along_z = (
        np.exp(-1j * k * np.outer(axis_m, ray)).astype(np.complex64) for ray in rays.T
    )
    power = np.zeros((axis_m.size,) * 3)
    for component in (vectors / max(np.abs(vectors).max(), 1e-300)).T.astype(np.complex64):
        for height, phases in enumerate(along_z):
            power[height] += power_of((along_x * (component * phases)) @ along_y.T)
    return power

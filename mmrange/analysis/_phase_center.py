"""The phase centre: the point d that leaves the flattest phase, weighted by power.

At the radius R the phase is modelled as exp(-jk|R r̂ - d|), and in a far field as exp(+jk r̂·d). Nothing is
unwrapped, because unwrapping fails at nulls and at large offsets.
"""

import itertools
import math

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial import KDTree

from mmrange.analysis._catalogue import COMPONENTS
from mmrange.analysis._field import Field, field_of
from mmrange.analysis._result import Complex, Real, figure, new_result, where
from mmrange.data._errors import InputError
from mmrange.data._measurement import require_frequencies, source_of
from mmrange.data._units import SPEED_OF_LIGHT

_WEAK_SHARE = 0.1
_UNEVEN_DEG = 20.0
_SEARCH_SAMPLES = 400


def phase_center(
    measurement: xr.Dataset, *, component: str | None = None, theta_max_deg: float = 50.0
) -> xr.Dataset:
    """In the range's own axes. A coordinate that the directions cannot fix is NaN."""
    require_frequencies(measurement)
    if component not in (None, *COMPONENTS):
        raise InputError(f"{component!r} is not a component; choose from {', '.join(COMPONENTS)}.")
    source, frequency_hz = source_of(measurement), measurement["frequency_hz"].values
    field = field_of(measurement)
    field = field.take(field.theta_deg <= theta_max_deg + 1e-6)
    sphere = _Sphere(field, measurement.attrs.get("radius_m"))
    if not sphere.fixed.any():
        raise InputError(
            f"{source} has too few directions within θ = {theta_max_deg:g}° to fix a phase centre; "
            "measure at least one cut, or raise --theta-max."
        )
    warnings = list(field.warnings)
    component, values = _component(field, component, source, warnings)

    fits = [
        sphere.fit(column, 2 * math.pi * hz / SPEED_OF_LIGHT)
        for column, hz in zip(values.T, frequency_hz, strict=True)
    ]
    center_m = np.where(sphere.fixed, [center for center, _ in fits], np.nan)
    residual_deg = np.degrees([residual for _, residual in fits])
    if not sphere.fixed.all():
        free = " and ".join(axis for axis, fixed in zip("xyz", sphere.fixed, strict=True) if not fixed)
        warnings.append(
            f"The measured directions lie in one plane, which cannot fix {free}; add a cut across it."
        )
    if (uneven := residual_deg > _UNEVEN_DEG).any():
        warnings.append(
            f"No point flattens the phase{where(frequency_hz, uneven)}: up to {residual_deg[uneven].max():.0f}° rms "
            "is left, so the phase centre means little; narrow --theta-max to the main beam, or check the level."
        )
    variables = {f"{axis}_m": figure(center_m[:, i], axis, "m") for i, axis in enumerate("xyz")}
    variables["residual_deg"] = figure(residual_deg, "Phase left, rms", "deg")
    attrs = {"component": component, "theta_max_deg": theta_max_deg}
    return new_result("phase-center", measurement, variables, attrs, warnings)


def _component(field: Field, name: str | None, source: str, warnings: list[str]) -> tuple[str, Complex]:
    if not field.measured:
        warnings.append("The file names no polarisation, so its phase is fitted as it stands.")
        return "as stored", field.e_theta
    strongest = field.co_and_cross()[0]
    name = name or strongest
    values = field.component(name, cartesian=True)
    share = (np.abs(values) ** 2).sum() / max(field.power().sum(), 1e-300)
    if share < 1e-20:
        raise InputError(f"{source} holds no {name} component; choose --component {strongest}.")
    if share < _WEAK_SHARE:
        warnings.append(
            f"The {name} component holds only {100 * share:.2g} % of the power; the antenna's own is {strongest}."
        )
    if not field.is_vector and np.abs(field.coefficients(name)[field.measured == ("theta",)]).max() > 1e-6:
        warnings.append(
            f"Only {field.measured[0]} polarisation is measured, so the {name} component is right only where the "
            "cross-polar field is weak."
        )
    return name, values


class _Sphere:
    """The geometry that all frequencies share. Each hook offset has a constant phase of its own."""

    def __init__(self, field: Field, radius_m: float | None) -> None:
        theta, phi = np.radians(field.theta_deg), np.radians(field.phi_deg)
        self._radius_m = radius_m
        self._rays = np.column_stack(
            [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
        )
        hooks, self._mounting = np.unique(field.hook_deg, return_inverse=True)
        self._members = (self._mounting == np.arange(hooks.size)[:, None]).astype(float)
        spread, axes = np.linalg.eigh(self._covariance(self._rays, np.ones(theta.size)))
        seen = spread > 1e-12
        self._basis = axes[:, seen]
        self.fixed = np.linalg.norm(axes[:, ~seen], axis=1) < 1e-4
        if self.fixed.any():
            self._pairs = self._neighbours()

    def fit(self, values: Complex, k: float) -> tuple[Real, float]:
        """The centre in metres, and the weighted rms of the phase that is left, in radians."""
        weights = np.abs(values) ** 2
        if not weights.any():
            return np.full(3, np.nan), math.nan
        weights, phasors = weights / weights.sum(), np.exp(1j * np.angle(values))
        starts = [np.zeros(3), self._from_slopes(phasors, weights, k)]
        center = self._best_nearby(starts, phasors, weights, k)
        for _ in range(30):
            path, slope = self._model(center)
            residual = np.angle(phasors * np.exp(-1j * k * path))
            constant = np.angle(self._members @ (weights * np.exp(1j * residual)))
            residual = self._centred(_folded(residual - constant[self._mounting])[:, None], weights)[:, 0]
            step = self._solve(self._centred(slope, weights), residual / k, weights)
            center = center + step
            if k * np.linalg.norm(step) < 1e-7:
                break
        return center, math.sqrt(weights @ residual**2)

    def _model(self, center: Real) -> tuple[Real, Real]:
        """How much shorter each path is than from the origin, and the gradient of that."""
        if self._radius_m is None:
            return self._rays @ center, self._rays
        offset = self._radius_m * self._rays - center
        distance = np.linalg.norm(offset, axis=1)
        return self._radius_m - distance, offset / distance[:, None]

    def _centred(self, columns: Real, weights: Real) -> Real:
        means = (
            self._members
            @ (weights[:, None] * columns)
            / np.maximum(self._members @ weights, 1e-300)[:, None]
        )
        centred: Real = columns - means[self._mounting]
        return centred

    def _covariance(self, columns: Real, weights: Real) -> Real:
        centred = self._centred(columns, weights)
        covariance: Real = (centred.T * weights) @ centred / max(weights.sum(), 1e-300)
        return covariance

    def _solve(self, slope: Real, path: Real, weights: Real) -> Real:
        """Weighted least squares, along the axes that the directions can fix."""
        design = slope @ self._basis
        weighted = design.T * weights
        step: Real = self._basis @ np.linalg.lstsq(weighted @ design, weighted @ path, rcond=1e-13)[0]
        return step

    def _neighbours(self) -> NDArray[np.intp]:
        """Pairs of near samples on one mounting, the nearest first."""
        places = np.column_stack([self._rays, 10.0 * self._mounting])
        distance, other = KDTree(places).query(places, k=list(range(2, 10)), distance_upper_bound=1.0)
        pairs = np.column_stack([np.repeat(np.arange(len(places)), 8), np.ravel(other)])
        length = np.ravel(distance)
        apart = np.isfinite(length) & (length > 1e-9)
        ordered: NDArray[np.intp] = pairs[apart][np.argsort(length[apart])]
        return ordered

    def _from_slopes(self, phasors: Complex, weights: Real, k: float) -> Real:
        """A first guess from phase differences. Near pairs cannot wrap, and they unwrap the farther ones."""
        center = np.zeros(3)
        for share in (0.25, 0.5, 1.0):
            a, b = self._pairs[: math.ceil(share * len(self._pairs))].T
            path, slope = self._model(center)
            left = phasors * np.exp(-1j * k * path)
            difference = np.angle(left[a] * left[b].conj())
            center = center + self._solve(
                slope[a] - slope[b], difference / k, np.minimum(weights[a], weights[b])
            )
        return center

    def _best_nearby(self, starts: list[Real], phasors: Complex, weights: Real, k: float) -> Real:
        """Maximise |Σ w exp(j(phase - model))| on a coarse grid about each start, one radian rms to a step."""
        spread, axes = np.linalg.eigh(self._covariance(self._rays @ self._basis, weights))
        steps = self._basis @ axes / (k * np.sqrt(np.maximum(spread, 1e-12)))
        grid = np.array(list(itertools.product(range(-2, 3), repeat=len(spread)))) @ steps.T
        # Drawn in proportion to their weight, so that a few hundred samples stand for all.
        chosen = np.searchsorted(np.cumsum(weights), (np.arange(_SEARCH_SAMPLES) + 0.5) / _SEARCH_SAMPLES)
        best, best_score = starts[0], -1.0
        for start in starts:
            path, slope = self._model(start)
            left = phasors[chosen, None] * np.exp(-1j * k * (path[chosen, None] + slope[chosen] @ grid.T))
            scores = np.abs(self._members[:, chosen] @ left).sum(axis=0)
            if scores.max() > best_score + 1e-6:  # on a tie between aliases, the nearer start wins
                best, best_score = start + grid[scores.argmax()], scores.max()
        return best


def _folded(phase: Real) -> Real:
    """Into ±90°: a side lobe has the other sign, and that says nothing about the centre."""
    return (phase + math.pi / 2) % math.pi - math.pi / 2

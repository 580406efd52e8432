"""The point d that leaves the flattest phase at one frequency, weighted by power.

At the radius R the phase is modelled as exp(-jk|R r̂ - d|), and in a far field as exp(+jk r̂·d). Nothing is
unwrapped, because unwrapping fails at nulls and at large offsets.
"""

import itertools
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import Field, unit_vectors
from mmrange.analysis._result import Complex, Index, Real, figure
from mmrange.data._history import steps_of
from mmrange.data._units import SPEED_OF_LIGHT

_STRONG = 0.01  # of the peak power; weaker samples may be noise, and so fix no coordinate
_GOOD_RAD = math.radians(5)
_SEARCH_SAMPLES = 400
_DEPTHS_RAD = np.linspace(-0.8, 0.8, 41)
_BASINS = 3


def wavenumber(frequency_hz: float) -> float:
    return 2 * math.pi * frequency_hz / SPEED_OF_LIGHT


def shift_phase(
    theta_deg: Real, phi_deg: Real, shift_m: Real, frequency_hz: Real, radius_m: float | None
) -> Complex:
    """What moving an antenna by (frequency, xyz) multiplies its pattern by, over (direction, frequency)."""
    phase: Complex = np.exp(1j * shift_rad(theta_deg, phi_deg, shift_m, frequency_hz, radius_m))
    return phase


def shift_rad(
    theta_deg: Real, phi_deg: Real, shift_m: Real, frequency_hz: Real, radius_m: float | None
) -> Real:
    """The phase of `shift_phase`, which is not wrapped."""
    shift_m = np.nan_to_num(shift_m)
    path = unit_vectors(theta_deg, phi_deg)[0] @ shift_m.T
    if radius_m:
        path = radius_m - np.sqrt(radius_m**2 - 2 * radius_m * path + (shift_m**2).sum(axis=1))
    phase: Real = path * np.nan_to_num(frequency_hz) * wavenumber(1.0)
    return phase


def shortening(rays: Real, center_m: Real, radius_m: float | None) -> tuple[Real, Real]:
    """How much shorter each path is from a point than from the origin, and the gradient of that."""
    if radius_m is None:
        return rays @ center_m, rays
    offset = radius_m * rays - center_m
    distance = np.sqrt(np.einsum("sc,sc->s", offset, offset))
    return radius_m - distance, offset / distance[:, None]


def center_of(measurement: xr.Dataset) -> Real:
    """The point to which the levels and directions refer, as seen from the phase reference, over (frequency, xyz)."""
    zeros = np.zeros(measurement.sizes["frequency_hz"])
    names = (f"center_{axis}_m" for axis in "xyz")
    return np.column_stack([measurement[name].values if name in measurement else zeros for name in names])


def center_variables(center_m: Real) -> dict[str, xr.Variable]:
    """The variables from which `center_of` reads."""
    return {
        f"center_{axis}_m": figure(column, f"Centre, {axis}", "m", "Parallax")
        for axis, column in zip("xyz", center_m.T, strict=True)
    }


def center_rad(measurement: xr.Dataset, theta_deg: Real, phi_deg: Real) -> Real:
    """The phase that stands between the field about `center_of` and the measurement, over (direction, frequency).

    A phase reference that was moved is seen from that centre. At a finite radius the two ways differ a little.
    """
    is_moved = any(step.code == "phase-reference" for step in steps_of(measurement))
    sign = -1 if is_moved else 1
    frequency_hz = measurement["frequency_hz"].values
    radius_m = measurement.attrs.get("radius_m")
    return sign * shift_rad(theta_deg, phi_deg, sign * center_of(measurement), frequency_hz, radius_m)


class Fit(NamedTuple):
    """A phase centre and its standard error. NaN is a coordinate that the data cannot fix."""

    center_m: Real
    error_m: Real
    residual_rad: float
    step_rad: float
    """How far the fitted phase turns from one value of θ to the next."""
    sensitivity_m: Real
    """How far one radian rms of an error of the phase can move each coordinate."""
    point_m: Real
    """The centre without NaN: one of the points that fit equally well."""


def no_fit(residual_rad: float = math.nan) -> Fit:
    unknown = np.full(3, np.nan)
    return Fit(unknown, unknown, residual_rad, 0.0, unknown, np.zeros(3))


class Sphere:
    """The geometry that all frequencies share. Each hook offset has a constant phase of its own."""

    def __init__(self, field: Field, radius_m: float | None) -> None:
        theta = np.radians(field.theta_deg)
        self.radius_m = radius_m
        self.rays, self.theta_hat, _ = unit_vectors(field.theta_deg, field.phi_deg)
        hooks, self.mounting = np.unique(field.hook_deg, return_inverse=True)
        self.members = (self.mounting == np.arange(hooks.size)[:, None]).astype(float)
        steps = np.empty(0) if field.scattered else np.diff(np.unique(theta))
        self.theta_step = float(np.median(steps)) if steps.size else 0.0

    def model(self, center: Real) -> tuple[Real, Real]:
        return shortening(self.rays, center, self.radius_m)

    def centred(self, columns: Real, weights: Real) -> Real:
        """The columns less their weighted mean on each mounting."""
        means = (
            self.members @ (weights[:, None] * columns) / np.maximum(self.members @ weights, 1e-300)[:, None]
        )
        centred: Real = columns - means[self.mounting]
        return centred

    def covariance(self, columns: Real, weights: Real) -> Real:
        centred = self.centred(columns, weights)
        covariance: Real = (centred.T * weights) @ centred / max(weights.sum(), 1e-300)
        return covariance

    def fit(self, values: Complex, k: float) -> Fit:
        """The phase centre of one frequency's values, at the wavenumber `k`."""
        return self._solved(values, k, _CenterSearch.solve)

    def refit(self, values: Complex, k: float, start_m: Real) -> Fit:
        """As `fit`, in the basin that holds a point."""
        return self._solved(values, k, lambda search: search.refined(np.nan_to_num(start_m)))

    def basins(self, values: Complex, k: float, center_m: Real) -> Real:
        """The best points on the line through a centre along which the phase changes least, over (point, xyz).

        A side lobe of a horn is nearly in quadrature, and each choice of its sign gives the fit another basin.
        """
        weights = np.abs(values) ** 2 / (np.abs(values) ** 2).sum()
        path_m, slope = self.model(center_m)
        spread, axes = np.linalg.eigh(self.covariance(slope, weights))
        softest = int(np.argmax(spread > 1e-7 * spread.max()))
        step_m = axes[:, softest] / (k * math.sqrt(spread[softest]))
        lit = weights > 1e-5 * weights.max()
        phase = (np.angle(values) - k * path_m)[lit, None] - np.outer(k * slope[lit] @ step_m, _DEPTHS_RAD)
        constant = np.angle(self.members[:, lit] * weights[lit] @ np.exp(2j * phase)) / 2
        left = (phase - constant[self.mounting[lit]] + math.pi / 2) % math.pi - math.pi / 2
        squares = weights[lit] @ left**2
        lowest = np.flatnonzero(np.diff(np.sign(np.diff(squares, prepend=np.inf, append=np.inf))) > 0)
        points_m: Real = center_m + np.outer(
            _DEPTHS_RAD[lowest[np.argsort(squares[lowest])[:_BASINS]]], step_m
        )
        return points_m

    def _solved(self, values: Complex, k: float, solve: Callable[["_CenterSearch"], Fit]) -> Fit:
        power = np.abs(values) ** 2
        spread, axes = np.linalg.eigh(
            self.covariance(self.rays, 1.0 * (power > _STRONG * power.max(initial=0)))
        )
        seen = spread > 1e-13
        if not seen.any():
            return no_fit()
        fit = solve(_CenterSearch(self, values, power / power.sum(), axes[:, seen], k))
        unfixed = np.where(np.linalg.norm(axes[:, ~seen], axis=1) < 1e-4, 0, np.nan)
        return fit._replace(
            point_m=fit.center_m,
            center_m=fit.center_m + unfixed,
            error_m=fit.error_m + unfixed,
            sensitivity_m=fit.sensitivity_m + unfixed,
        )

    def phase_left(self, phase_rad: Real, weights: Real) -> Real:
        """A phase less each mounting's constant, and folded into ±90°: a side lobe has the other sign."""
        constant = np.angle(self.members @ (weights * np.exp(2j * phase_rad))) / 2
        folded = (phase_rad - constant[self.mounting] + math.pi / 2) % math.pi - math.pi / 2
        return self.centred(folded[:, None], weights)[:, 0]

    @cached_property
    def pairs(self) -> Index:
        """Pairs of near samples on one mounting, the nearest first."""
        from scipy.spatial import KDTree

        if not len(self.rays):
            return np.empty((0, 2), np.intp)
        places = np.column_stack([self.rays, 10.0 * self.mounting])
        distance, other = KDTree(places).query(places, k=list(range(2, 10)), distance_upper_bound=1.0)
        pairs = np.column_stack([np.repeat(np.arange(len(places)), 8), np.ravel(other)])
        length = np.ravel(distance)
        apart = np.isfinite(length) & (length > 1e-9)
        ordered: Index = pairs[apart][np.argsort(length[apart])]
        return ordered


class _CenterSearch:
    """The search for one frequency's phase centre. `basis` spans the coordinates that can be fixed."""

    def __init__(self, sphere: Sphere, values: Complex, weights: Real, basis: Real, k: float) -> None:
        self._sphere = sphere
        self._phase = np.angle(values)
        self._weights = weights
        self._basis = basis
        self._k = k

    @cached_property
    def _grid(self) -> Real:
        sphere = self._sphere
        spread, axes = np.linalg.eigh(sphere.covariance(sphere.rays @ self._basis, self._weights))
        steps = self._basis @ axes / (self._k * np.sqrt(np.maximum(spread, 1e-14)))  # one radian rms each
        grid: Real = np.array(list(itertools.product(range(-2, 3), repeat=len(spread)))) @ steps.T
        return grid

    @cached_property
    def _chosen(self) -> Index:
        """Samples that are drawn in proportion to their weight, so that a few hundred stand for all."""
        return np.searchsorted(np.cumsum(self._weights), (np.arange(_SEARCH_SAMPLES) + 0.5) / _SEARCH_SAMPLES)

    def solve(self) -> Fit:
        """Find the best fit.

        If the first basin fits badly, try its aliases, and then the doubled phase, in which lobes have no sign.
        """
        guess = self._from_slopes(1)
        best = self.refined(self._best_nearby([np.zeros(3), guess], 1))
        if best.residual_rad < _GOOD_RAD:
            return best
        searches = [([np.zeros(3), self._from_slopes(2)], 2)]
        if self._sphere.theta_step:
            period = 2 * math.pi / (self._k * self._sphere.theta_step)
            sideways = np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])
            shifts = period * sideways @ self._basis @ self._basis.T
            searches.insert(0, (list(best.center_m + shifts), 1))
        for starts, order in searches:
            other = self.refined(self._best_nearby(starts, order))
            if other.residual_rad < 0.7 * best.residual_rad:
                best = other
        return best

    def refined(self, center: Real) -> Fit:
        """Gauss-Newton, on the folded phase."""
        sphere = self._sphere
        weights = self._weights
        k = self._k
        for _ in range(30):
            path, slope = sphere.model(center)
            residual = sphere.phase_left(self._phase - k * path, weights)
            step = self._least_squares(sphere.centred(slope, weights), residual / k, weights)
            center = center + step
            if k * np.linalg.norm(step) < 1e-7:
                break
        rms = math.sqrt(weights @ residual**2)
        if sphere.radius_m and np.linalg.norm(center) >= sphere.radius_m:
            return no_fit(math.pi / 2)
        inverse = (
            self._basis @ np.linalg.pinv(sphere.covariance(slope @ self._basis, weights)) @ self._basis.T
        )
        # Each sample's own residual stands for its noise, which is larger where the pattern is weak.
        pulls = (sphere.centred(slope, weights) * (weights * residual / k)[:, None]) @ inverse
        unused = 1 - (weights @ weights) * (self._basis.shape[1] + len(sphere.members))
        error_m = np.sqrt((pulls**2).sum(axis=0) / unused) if unused > 0.01 else np.full(3, np.nan)
        step_rad = k * math.hypot(*center[:2]) * sphere.theta_step
        return Fit(center, error_m, rms, step_rad, np.sqrt(np.abs(np.diag(inverse))) / k, center)

    def _least_squares(self, slope: Real, path: Real, weights: Real) -> Real:
        design = slope @ self._basis
        weighted = design.T * weights
        step: Real = self._basis @ np.linalg.lstsq(weighted @ design, weighted @ path, rcond=1e-13)[0]
        return step

    def _from_slopes(self, order: int) -> Real:
        """A first guess from phase differences. Near pairs cannot wrap, and they unwrap the farther ones."""
        center = np.zeros(3)
        pairs = self._sphere.pairs
        for share in (0.25, 0.5, 1.0):
            a, b = pairs[: math.ceil(share * len(pairs))].T
            path, slope = self._sphere.model(center)
            left = order * (self._phase - self._k * path)
            difference = ((left[a] - left[b] + math.pi) % (2 * math.pi) - math.pi) / (order * self._k)
            center = center + self._least_squares(
                slope[a] - slope[b], difference, np.minimum(self._weights[a], self._weights[b])
            )
        return center

    def _best_nearby(self, starts: list[Real], order: int) -> Real:
        """Maximise |Σ w exp(j order (phase - model))| on a coarse grid about each start."""
        chosen = self._chosen
        grid = self._grid / order
        best = np.zeros(3)
        best_score = -1.0
        for start in starts:
            path, slope = self._sphere.model(start)
            left = self._phase[chosen, None] - self._k * (path[chosen, None] + slope[chosen] @ grid.T)
            scores = np.abs(self._sphere.members[:, chosen] @ np.exp(1j * order * left)).sum(axis=0)
            if scores.max() > best_score + 1e-6:  # on a tie between aliases, the earlier start wins
                best = start + grid[scores.argmax()]
                best_score = scores.max()
        return best

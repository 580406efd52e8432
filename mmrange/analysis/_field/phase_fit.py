"""The point d that leaves the flattest phase at one frequency, weighted by power.

At the radius R the phase is modelled as exp(-jk|R r̂ - d|), and in a far field as exp(+jk r̂·d). Nothing is
unwrapped, because unwrapping fails at nulls and at large offsets.
"""

import itertools
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import Field, unit_vectors
from mmrange.analysis._result import Complex, Index, Real, figure, phasor
from mmrange.data._blocks import in_blocks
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
    return phasor(shift_rad(theta_deg, phi_deg, shift_m, frequency_hz, radius_m))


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
        return self.centred_rows(columns.T, weights).T

    def centred_rows(self, rows: Real, weights: Real) -> Real:
        """The same for values over (..., row, sample), with weights over (..., sample)."""
        of_mountings = weights[..., None, :] * self.members
        means = rows @ of_mountings.mT / np.maximum(of_mountings.sum(axis=-1), 1e-300)[..., None, :]
        centred: Real = rows - means @ self.members
        return centred

    def covariance(self, columns: Real, weights: Real) -> Real:
        """That of the columns within the mountings. There is one for each row of the weights."""
        centred = self.centred_rows(columns.T, weights)
        total = np.maximum(weights.sum(axis=-1), 1e-300)[..., None, None]
        covariance: Real = (centred * weights[..., None, :]) @ centred.mT / total
        return covariance

    def fit(self, values: Complex, k: float) -> Fit:
        """The phase centre of one frequency's values, at the wavenumber `k`."""
        power = np.abs(values) ** 2
        axes, rank = self._fixed_axes(power)
        if not rank:
            return no_fit()
        unfixed, basis = np.split(axes, [3 - rank], axis=1)
        return _without(unfixed, _CenterSearch(self, values, power / power.sum(), basis, k).solve())

    def refit(self, values: Complex, k: float, start_m: Real) -> Fit:
        """As `fit`, in the basin that holds a point."""
        return self.refits(values[None], np.array([k]), start_m[None])[0]

    def refits(self, values: Complex, k: Real, starts_m: Real) -> list[Fit]:
        """Many of `refit` at once, for values over (fit, sample). Each has its own start, and none sees another."""
        blocks = in_blocks(lambda own: self._refits(values[own], k[own], starts_m[own]), *values.shape)
        return [fit for block in blocks for fit in block]

    def _refits(self, values: Complex, k: Real, starts_m: Real) -> list[Fit]:
        values = np.ascontiguousarray(values)
        power = np.abs(values) ** 2
        axes, ranks = self._fixed_axes(power)
        fits = [no_fit()] * k.size
        for rank in np.unique(ranks[ranks > 0]):
            own = np.flatnonzero(ranks == rank)
            unfixed, bases = np.split(axes[own], [3 - rank], axis=2)
            weights = power[own] / power[own].sum(axis=1, keepdims=True)
            problems = _Problems(np.angle(values[own]), weights, bases, k[own])
            refined = _refined(self, problems, np.nan_to_num(starts_m[own]))
            for place, fit, free_axes in zip(own, refined, unfixed, strict=True):
                fits[place] = _without(free_axes, fit)
        return fits

    def _fixed_axes(self, power: Real) -> tuple[Real, Index]:
        """Three axes as columns, and how many of them the strong samples fix. Those come last."""
        strong = power > _STRONG * power.max(axis=-1, keepdims=True, initial=0)
        spread, axes = np.linalg.eigh(self.covariance(self.rays, 1.0 * strong))
        return axes, (spread > 1e-13).sum(axis=-1)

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
        constant = np.angle(self.members[:, lit] * weights[lit] @ phasor(2 * phase)) / 2
        left = _folded(phase - constant[self.mounting[lit]])
        squares = weights[lit] @ left**2
        lowest = np.flatnonzero(np.diff(np.sign(np.diff(squares, prepend=np.inf, append=np.inf))) > 0)
        points_m: Real = center_m + np.outer(
            _DEPTHS_RAD[lowest[np.argsort(squares[lowest])[:_BASINS]]], step_m
        )
        return points_m

    def phase_left(self, phase_rad: Real, weights: Real) -> Real:
        """A phase less each mounting's constant, and folded into ±90°: a side lobe has the other sign.

        The samples lie along the last axis.
        """
        # The constant decides only where the phase is folded, for which single precision will do.
        doubled = (2 * _folded(phase_rad)).astype(np.float32)
        sines, cosines = ((weights * part(doubled)) @ self.members.T for part in (np.sin, np.cos))
        constant = np.arctan2(sines, cosines) / 2
        folded = _folded(phase_rad - constant @ self.members)
        return self.centred_rows(folded[..., None, :], weights)[..., 0, :]

    def models(self, centers_m: Real) -> tuple[Real, Real]:
        """`model` for several points: over (point, sample), and (point, xyz, sample)."""
        rays = np.ascontiguousarray(self.rays.T)
        if self.radius_m is None:
            return centers_m @ rays, np.broadcast_to(rays, (len(centers_m), *rays.shape))
        offset = self.radius_m * rays - centers_m[..., None]
        distance = np.sqrt(np.einsum("pcs,pcs->ps", offset, offset))
        return self.radius_m - distance, offset * (1 / distance)[:, None]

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


def _folded(phase_rad: Real) -> Real:
    """The same phase within ±90°, give or take half turns."""
    folded: Real = phase_rad - math.pi * np.floor(phase_rad / math.pi + 0.5)
    return folded


def _without(unfixed_axes: Real, fit: Fit) -> Fit:
    """The fit with NaN in each coordinate that has a part along one of these columns."""
    fit = fit._replace(point_m=fit.center_m)
    if not unfixed_axes.size:
        return fit
    unfixed = np.where(np.linalg.norm(unfixed_axes, axis=1) < 1e-4, 0, np.nan)
    return fit._replace(
        center_m=fit.center_m + unfixed,
        error_m=fit.error_m + unfixed,
        sensitivity_m=fit.sensitivity_m + unfixed,
    )


class _Problems(NamedTuple):
    """Independent fits to the same directions. Each array begins with the fit."""

    phase_rad: Real
    weights: Real
    """Those of one fit add to one."""
    basis: Real
    """Columns that span the coordinates that can be fixed."""
    k: Real


def _refined(sphere: Sphere, problems: _Problems, starts_m: Real) -> list[Fit]:
    """Gauss-Newton, on the folded phase. Each fit takes steps until its own have settled."""
    centers_m = starts_m.copy()
    count, samples = problems.phase_rad.shape
    left_rad = np.empty((count, samples))
    slopes = np.empty((count, problems.basis.shape[2], samples))
    moving = np.arange(count)
    for _ in range(30):
        phase_rad, weights, basis, k = (each[moving] for each in problems)
        path_m, gradient = sphere.models(centers_m[moving])
        left_rad[moving] = left = sphere.phase_left(phase_rad - k[:, None] * path_m, weights)
        slopes[moving] = slope = sphere.centred_rows(basis.mT @ gradient, weights)
        weighted = slope * weights[:, None]
        along_basis = np.linalg.pinv(weighted @ slope.mT, 1e-13) @ (weighted @ left[..., None])
        step_rad = (basis @ along_basis)[..., 0]
        centers_m[moving] += step_rad / k[:, None]
        moving = moving[~(np.linalg.norm(step_rad, axis=1) < 1e-7)]
        if not moving.size:
            break
    return _with_errors(sphere, problems, centers_m, left_rad, slopes)


def _with_errors(
    sphere: Sphere, problems: _Problems, centers_m: Real, left_rad: Real, slopes: Real
) -> list[Fit]:
    """The fits, from the phase that each leaves and the slopes of its path along its basis."""
    _, weights, basis, k = problems
    weighted = slopes * weights[:, None]
    inverse = basis @ np.linalg.pinv(weighted @ slopes.mT) / k[:, None, None]
    sensitivity_m = np.sqrt(np.abs(np.vecdot(inverse, basis) / k[:, None]))
    # Each sample's own residual stands for its noise, which is larger where the pattern is weak.
    pulls = inverse @ (weighted * left_rad[:, None])
    unused = 1 - np.vecdot(weights, weights) * (basis.shape[2] + len(sphere.members))
    error_m = np.sqrt(np.vecdot(pulls, pulls) / np.where(unused > 0.01, unused, np.nan)[:, None])
    rms_rad = np.sqrt(np.vecdot(weights, left_rad**2))
    step_rad = k * np.hypot(*centers_m[:, :2].T) * sphere.theta_step
    is_outside = np.linalg.norm(centers_m, axis=1) >= (sphere.radius_m or math.inf)
    fits = map(Fit, centers_m, error_m, rms_rad.tolist(), step_rad.tolist(), sensitivity_m, centers_m)
    return [no_fit(math.pi / 2) if outside else fit for fit, outside in zip(fits, is_outside, strict=True)]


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
        problem = _Problems(self._phase[None], self._weights[None], self._basis[None], np.array([self._k]))
        return _refined(self._sphere, problem, center[None])[0]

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
            scores = np.abs(self._sphere.members[:, chosen] @ phasor(order * left)).sum(axis=0)
            if scores.max() > best_score + 1e-6:  # on a tie between aliases, the earlier start wins
                best = start + grid[scores.argmax()]
                best_score = scores.max()
        return best

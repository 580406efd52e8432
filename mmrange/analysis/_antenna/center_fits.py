"""Fitting the phase centre at every frequency: to which directions, to which field, and from which start."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.center_residual import Residual, Scatter, scatters_of
from mmrange.analysis._antenna.distant_field import far_values
from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.cuts import cut_at, with_planes
from mmrange.analysis._field.field import Field, unit_vectors
from mmrange.analysis._field.noise import hidden_errors
from mmrange.analysis._field.phase_fit import (
    Fit,
    Sphere,
    center_of,
    center_rad,
    no_fit,
    shortening,
    wavenumber,
)
from mmrange.analysis._field.radiation_center import Location, locate, mountings_of, spread_over
from mmrange.analysis._result import Complex, Index, Mask, Real, where
from mmrange.data._findings import Finding, note

_MARGIN_DEG = 10.0  # beyond the fitted directions, from which their far field is found
_NEGLIGIBLE_RAD = 0.06  # a hundredth of a wavelength, as kd
_DEEPEST_RAD = 1.6  # by which the aperture's rim may lag at the receiver; at 2D²/λ it is π/8
_FEWEST_RINGS = 5  # to show how the curvature of the field changes
_LEAST_ORDER = 3.0
_OTHER_ORDER = 1.3
_CHECKED_FREQUENCIES = 9
_POOR_RAD = math.radians(10)
_AS_GOOD = 1.005  # the far field gives a residual no better
_SPARSE_RAD = 1.0  # over one step, for the rms order; the rim of a tapered aperture turns by thrice that


class Region(NamedTuple):
    """The directions that are fitted: those whose θ lies within a reach of the middle of each frequency."""

    middle_deg: Real
    reach_deg: float

    def holds(self, theta_deg: Real, margin_deg: float = 0.0) -> Mask:
        """Over (sample, frequency)."""
        middles_deg, middle_of = np.unique(self.middle_deg, return_inverse=True)
        inside: Mask = np.abs(theta_deg[:, None] - middles_deg) <= self.reach_deg + margin_deg + 1e-6
        return inside.take(middle_of, axis=1)

    def ever_holds(self, theta_deg: Real, margin_deg: float = 0.0) -> Mask:
        """Over the samples: whether each is fitted at any frequency."""
        return np.asarray(self.holds(theta_deg, margin_deg).any(axis=1))


def fitted_directions(
    field: Field, theta_max_deg: float, frequency_hz: Real, findings: list[Finding]
) -> Region:
    """The cone about the axis, unless the half-power beam lies outside it. It adds to `findings`."""
    power = field.power()
    outside = power[field.theta_deg <= theta_max_deg + 1e-6].max(axis=0) < power.max(axis=0) / 2
    middle_deg = np.zeros(outside.size)
    middle_deg[outside] = field.theta_deg[power[:, outside].argmax(axis=0)]
    if outside.any():
        message = (
            f"The beam lies beyond θ = {theta_max_deg:g}°{where(frequency_hz, outside)}, so the directions within "
            f"{theta_max_deg:g}° of its own θ are fitted."
        )
        findings.append(note("fitted-about-beam", message, figure_keys.PHASE_CENTER))
    return Region(middle_deg, theta_max_deg)


class CenterFits(NamedTuple):
    """The fits of all frequencies. Lengths are over (frequency, xyz), and in a plane x is the offset along it."""

    center_m: Real
    error_m: Real
    residual_rad: Real
    step_rad: Real
    sensitivity_m: Real
    point_m: Real
    """These are as in `Fit`, but the last counts from the origin of the fitted field."""
    noise_m: Real
    """The part of the standard error that is not the smooth departure of the antenna's own phase from a sphere."""
    distance_error_m: Real
    """The doubt about the way to the far field."""
    rival_m: Real
    """How far away another point lies that fits as well."""
    slow_error_m: Real
    """How far a drift or an error of θ has moved it, if their phase is most of what the fit leaves."""


class Fitter:
    """The field that is fitted, which is the far field if the distance matters, and its fits."""

    def __init__(self, measurement: xr.Dataset, whole: Field, region: Region, component: str) -> None:
        self._region = region
        self._component = component
        self._frequency_hz = frequency_hz = measurement["frequency_hz"].values
        self._k = wavenumber(1.0) * frequency_hz
        self._radius_m = measurement.attrs.get("radius_m")
        self._origin_m = center_of(measurement)
        field = whole.take(region.ever_holds(whole.theta_deg, _MARGIN_DEG))
        if self._origin_m.any():
            phase = np.exp(-1j * center_rad(measurement, field.theta_deg, field.phi_deg))
            field = replace(field, e_theta=field.e_theta * phase, e_phi=field.e_phi * phase)
        self._field = field
        self._least_noise = hidden_errors(measurement).as_independent * np.sqrt(whole.power().max(axis=0))
        self._checked = spread_over(frequency_hz.size, _CHECKED_FREQUENCIES)
        self._other_field: Field | None = None
        """A second estimate of the far field, at the frequencies that are checked."""
        self._lag_rad = 0.0
        self._sparse_share = 0.0
        self._least_error_m = np.zeros(3)
        self.too_near = False
        """Whether the distance matters, and the far field cannot be found."""
        self.location: Location | None = None
        self._starts_m: Real | None = None
        # A sphere about the origin says nothing of where the antenna stands against another point.
        self._locate(None if self._origin_m.any() else measurement.attrs.get("antenna_radius_m"))

    def values_of(self, field: Field) -> Complex:
        """The fitted component."""
        if not field.measured or field.co_polar_deg is not None:
            return field.leading()
        return field.projected(self._component, cartesian=True)

    def _locate(self, antenna_radius_m: float | None) -> None:
        """Find where to start, since a fit to the phase alone can take an alias for the truth."""
        some = spread_over(self._k.size)
        inside = self._region.holds(self._field.theta_deg)[:, some]
        field = _at(self._field, some, inside).take(self._region.ever_holds(self._field.theta_deg))
        located = locate(field, self._frequency_hz[some], self._radius_m, antenna_radius_m)
        if located is None:
            return
        self.location, each = located
        found = np.array([own.found for own in each])
        if not found.any():
            self.too_near = bool(self._radius_m)
            return
        each = [own for own in each if own.found]
        if not self.location.found:
            self.location = each[0]
        self._starts_m = self._between(some[found], np.array([own.center_m for own in each]))
        if self._radius_m:
            self._go_to_far_field(self.location, each, self._radius_m)

    def _go_to_far_field(self, joint: Location, each: list[Location], radius_m: float) -> None:
        k = self._k.max()
        bias_m = max(own.depth_m for own in each) ** 2 / radius_m
        if k * bias_m < _NEGLIGIBLE_RAD:
            return
        if np.unique(self._field.theta_deg).size < _FEWEST_RINGS:
            self._least_error_m = bias_m * np.abs(joint.beam)
        size_m = max(own.size_m for own in (joint, *each))
        self._lag_rad = 2 * k * size_m**2 / radius_m
        if self._lag_rad > _DEEPEST_RAD or np.linalg.norm(joint.center_m) > radius_m / 2:
            self.too_near = True
            return
        order = math.hypot(k * size_m, _LEAST_ORDER)
        checked = _at(self._field, self._checked)
        self._sparse_share = _sparse_share(checked, self._region, joint.beam, order)
        self._other_field = self._far(
            checked, self._k[self._checked], joint.center_m, radius_m, _OTHER_ORDER * order
        )
        self._field = self._far(self._field, self._k, joint.center_m, radius_m, order)
        self._origin_m = self._origin_m + joint.center_m
        self._radius_m = None
        if self._starts_m is not None:
            self._starts_m = self._starts_m - joint.center_m

    def _far(self, field: Field, k: Real, center_m: Real, radius_m: float, order: float) -> Field:
        rays = unit_vectors(field.theta_deg, field.phi_deg)[0]
        weights: Complex
        if field.is_vector:
            values, weights = field.vectors(), np.ones((2, len(rays), 1), complex)
        else:
            weights = self._weights_of_one_polarization(field)
            values = (weights[0] * field.e_theta + weights[1] * field.e_phi)[:, None]
            values /= np.maximum((np.abs(weights) ** 2).sum(axis=0), 1e-300)[:, None]
        far = np.zeros(values.shape, complex)
        for hook_deg in np.unique(field.hook_deg):
            own = (field.hook_deg == hook_deg) & weights.any(axis=(0, 2))
            if own.any():
                far[own] = far_values(rays[own], values[own], k, center_m, radius_m, order)
        if field.is_vector:
            return field.with_vectors(far)
        return replace(field, e_theta=weights[0].conj() * far[:, 0], e_phi=weights[1].conj() * far[:, 0])

    def _weights_of_one_polarization(self, field: Field) -> Complex:
        """What Eθ and Eφ hold of a field that is smooth across the pole, over (θ or φ, sample, 1).

        It is zero where the one that is measured holds too little of it.
        """
        ones, zeros = (
            np.ones((field.theta_deg.size, 1), complex),
            np.zeros((field.theta_deg.size, 1), complex),
        )
        in_theta, in_phi = (
            replace(field, e_theta=ones, e_phi=zeros),
            replace(field, e_theta=zeros, e_phi=ones),
        )
        if not field.measured or field.co_polar_deg is not None:
            weights = np.array([in_theta.leading(), in_phi.leading()])
        else:
            weights = np.array(field.coefficients(self._component))
        weights *= np.array([field.e_theta.any(axis=1), field.e_phi.any(axis=1)])[:, :, None]
        return np.where(np.abs(weights) > 0.3, weights, 0)

    def in_space(self) -> CenterFits:
        return self._fits(self._field, self._other_field, 0.0, self._starts_m, np.ones(self._k.size, bool))

    def in_plane(self, plane_deg: float, in_space: CenterFits) -> CenterFits:
        """The fits of one cut, in axes that are turned so that its plane is φ = 0."""
        cut, other = (field and _cut_of(field, plane_deg) for field in (self._field, self._other_field))
        assert cut is not None
        # A cut that holds only noise, like the cross-polar one of a single polarisation, has no centre.
        strongest = np.abs(self.values_of(cut) * self._region.holds(cut.theta_deg)).max(axis=0, initial=0)
        lit = strongest > 0.1 * self._largest
        lit &= self._region.holds(cut.theta_deg).sum(axis=0) > 3
        starts_m = None if self._starts_m is None else _turned(in_space.point_m, plane_deg)
        fits = self._fits(cut, other, plane_deg, starts_m, lit)
        # One cut cannot tell such an error from the antenna's own phase.
        return fits._replace(slow_error_m=np.abs(_turned(in_space.slow_error_m, plane_deg)))

    def _fits(
        self, field: Field, other: Field | None, plane_deg: float, starts_m: Real | None, lit: Mask
    ) -> CenterFits:
        inside = self._region.holds(field.theta_deg)
        used = self._region.ever_holds(field.theta_deg)
        values = self.values_of(field)[used]
        values *= inside[used]
        directions = field.at_frequencies(np.s_[:0]).take(used)
        sphere = Sphere(replace(directions, phi_deg=directions.phi_deg - plane_deg), self._radius_m)
        fits = [no_fit()] * self._k.size
        rival_m, slow_error_m, distance_error_m = np.zeros((3, self._k.size, 3))
        columns = np.flatnonzero(lit)
        if starts_m is None:
            firsts = [sphere.fit(values[:, i], self._k[i]) for i in columns]
        else:
            lit_values = values.T if lit.all() else values.T[columns]
            firsts = sphere.refits(lit_values, self._k[columns], starts_m[columns])
        for i, first in zip(columns, firsts, strict=True):
            fits[i], rival_m[i] = _best_fit(
                sphere, values[:, i], self._k[i], first, searched=starts_m is None
            )
        center_m, error_m, residual_rad, step_rad, sensitivity_m, point_m = map(
            np.array, zip(*fits, strict=True)
        )

        checked = self._checked[np.isfinite(center_m[self._checked]).any(axis=1)]
        noise_m = error_m.copy()
        for i in np.flatnonzero([_is_loose(fit, k) for fit, k in zip(fits, self._k, strict=True)]):
            residual = Residual(sphere, values[:, i], self._k[i], point_m[i], self._scatters[i])
            noise_m[i] = np.fmin(error_m[i], residual.noise_m())
            slow_error_m[i] = residual.slow_error_m(point_m[i] + self._origin_m[i])
        for i in np.flatnonzero((self._least_noise > 0) & np.isfinite(point_m).all(axis=1)):
            # Flown or filled-in points share their errors, so neither the residual nor the scatter tells their effect.
            scatter = Scatter(self._least_noise[i], 0.0)
            of_fit_m = Residual(sphere, values[:, i], self._k[i], point_m[i], scatter).noise_m()
            error_m[i] = np.maximum(error_m[i], of_fit_m)
            noise_m[i] = np.maximum(noise_m[i], of_fit_m)
        if other is not None:
            others = (self.values_of(other) * inside[:, self._checked])[used]
            for i in checked:
                again = sphere.refit(others[:, np.searchsorted(self._checked, i)], self._k[i], point_m[i])
                distance_error_m[i] = np.abs(again.point_m - point_m[i])
        if checked.size:
            distance_error_m = self._between(checked, distance_error_m[checked])
        unseen_rad = np.minimum(residual_rad, self._lag_rad / 2) * math.sqrt(self._sparse_share)
        distance_error_m = np.fmax(distance_error_m, unseen_rad[:, None] * sensitivity_m)
        distance_error_m = np.fmax(distance_error_m, np.abs(_turned(self._least_error_m, plane_deg)))
        center_m = center_m + _turned(self._origin_m, plane_deg)
        step_rad = self._k * np.hypot(*np.nan_to_num(center_m[:, :2]).T) * sphere.theta_step
        return CenterFits(
            center_m,
            error_m,
            residual_rad,
            step_rad,
            sensitivity_m,
            point_m,
            noise_m,
            distance_error_m,
            rival_m,
            slow_error_m,
        )

    @cached_property
    def _largest(self) -> Real:
        """At each frequency, the largest amplitude of the fitted component."""
        largest: Real = np.abs(self.values_of(self._field)).max(axis=0)
        return largest

    @cached_property
    def _scatters(self) -> list[Scatter]:
        """At each frequency, of the whole pattern, which shows it better than a cut."""
        field = self._field
        rays = unit_vectors(field.theta_deg, field.phi_deg)[0]
        values = self.values_of(field)
        if self._starts_m is not None:
            paths_m = np.transpose(
                [shortening(rays, start_m, self._radius_m)[0] for start_m in self._starts_m]
            )
            values = values * np.exp(-1j * self._k * paths_m)
        return scatters_of(field, values)

    def _between(self, known: Index, values: Real) -> Real:
        """Values over (frequency, xyz) that are known at a few frequencies, at all."""
        return np.column_stack([np.interp(np.arange(self._k.size), known, column) for column in values.T])


def _at(field: Field, columns: Index, factor: Mask | float = 1.0) -> Field:
    return replace(field, e_theta=field.e_theta[:, columns] * factor, e_phi=field.e_phi[:, columns] * factor)


def _sparse_share(field: Field, region: Region, beam: Real, order: float) -> float:
    """The share of the say in the centre's depth that lies with samples too far from their neighbours, as on cuts."""
    rays = unit_vectors(field.theta_deg, field.phi_deg)[0]
    gaps_rad = np.zeros(len(rays))
    for samples, surface in mountings_of(field):
        if surface.on_rings:
            apart = np.linalg.norm(surface.rays[surface.beside] - surface.rays, axis=-1)
            gaps_rad[samples] = np.where(surface.beside < 0, np.inf, apart).min(axis=1).max(axis=0)
    say = field.power().sum(axis=1) * (1 - rays @ beam) ** 2 * region.ever_holds(field.theta_deg)
    sparse = (gaps_rad * order > _SPARSE_RAD) & (field.theta_deg % 180 != 0)
    return float(say[sparse].sum() / max(say.sum(), 1e-300))


def _turned(points_m: Real, plane_deg: float) -> Real:
    """Points in the axes whose x lies along φ = `plane_deg`."""
    cos, sin = math.cos(math.radians(plane_deg)), math.sin(math.radians(plane_deg))
    turned_m: Real = points_m @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    return turned_m


def _cut_of(field: Field, plane_deg: float) -> Field:
    field = field.without_overlap()
    if field.scattered:
        field = with_planes(field, [plane_deg])
    cut = cut_at(field, plane_deg)
    return field.take(np.unique(cut.samples) if cut else np.zeros(0, np.intp))


def _best_fit(sphere: Sphere, values: Complex, k: float, first: Fit, *, searched: bool) -> tuple[Fit, Real]:
    """The fit, and how far away another lies that is as good. One that fits well from its start needs no search."""
    fits = [first]
    rival_m = np.zeros(3)
    if not searched and first.residual_rad > _POOR_RAD:
        found = sphere.fit(values, k)
        apart_m = np.abs(found.point_m - first.point_m)
        # That search is blind to the lobes' signs, and so may end half way to an alias.
        if k * math.hypot(*apart_m[:2]) * sphere.theta_step < math.pi / 2:
            fits.append(found)
        elif found.residual_rad < 0.7 * first.residual_rad:
            rival_m = apart_m
    if _is_loose(first, k):
        best_m = min(fits, key=lambda fit: fit.residual_rad).point_m
        starts_m = sphere.basins(values, k, best_m)
        fits += sphere.refits(np.tile(values, (len(starts_m), 1)), np.full(len(starts_m), k), starts_m)
    if len(fits) == 1:
        return first, rival_m
    best = min(fits, key=lambda fit: fit.residual_rad)
    rivals = [fit for fit in fits if fit.residual_rad < _AS_GOOD * best.residual_rad]
    return best, np.max([rival_m, *(np.abs(fit.point_m - best.point_m) for fit in rivals)], axis=0)


def _is_loose(fit: Fit, k: float) -> bool:
    """Whether the phase that is left is enough to move the centre noticeably."""
    return bool(k * fit.residual_rad * np.fmax.reduce(fit.sensitivity_m, initial=0) > 3 * _NEGLIGIBLE_RAD)

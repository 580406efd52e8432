"""An estimate of the far field, from a field at the radius R. It shows how much the distance costs each figure.

A spherical wave of order n arrives at R with the extra phase -n(n + 1) / 2kR, and n(n + 1) is what minus the Laplacian
on the sphere makes of it. So the far field is exp(-j∇² / 2kR) times the measured one, which second differences give on
any grid and along any cut. Their step is as long as the antenna allows, so that they hardly magnify the noise.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._field.interpolation import Surface, angles_of
from mmrange.analysis._field.outskirts import Outskirts
from mmrange.analysis._field.stencils import MOST_POINTS
from mmrange.analysis._result import Complex, Mask, Real, power_of

_STRONG = 0.03  # of the peak power
_STEP_RAD = 1.2  # by which the highest order turns over one step of the differences
_OUTER_STEP_RAD = 0.9  # the same for the farthest source, which holds much of the change
_LONGEST_STEP_RAD = math.radians(10)
_DEEPEST_RAD = 2.0
_FARTHEST_RAD = 3.0  # a source that lags by more is no part of the antenna
_TOO_FAST_RAD = 1.6  # rms, from one strong sample to the next
_SMALL_OFFSET_RAD = 0.6  # from one sample to the next
_STABLE_RAD = 2.5  # up to which four terms of the exponential's series do not grow
_CREST = 2.0  # of a ripple, against its usual size
_LIT = 0.003  # of the peak power


class FarField(NamedTuple):
    components: Complex
    """The estimate, over (frequency, sample, component), without the same carrier as the samples."""
    lag_rad: Real
    """By how much the aperture's rim lags its middle at the receiver. At 2D²/λ this is π/8."""
    outer_lag_rad: Real
    """The same for its farthest source that matters, however weak."""
    unresolved: Real
    """The amplitude that may be wrong because the samples hardly follow that source."""
    unseen: Real
    """The amplitude that may be wrong because a cut does not show how far beside its plane a source lies."""
    too_deep: Mask
    """The receiver is so near that there is no estimate."""
    too_fast: Mask
    """The samples do not follow the phase, so that there is no estimate."""


def far_field(surface: Surface, components: Complex, carrier_kd: Real, kr: Real, noise: Real) -> FarField:
    """The far field of samples over (frequency, sample, component), which lack the phase exp(j r̂·`carrier_kd`).

    An offset of the antenna counts too. Only a large one across the beam does not, whose phase the samples could not
    follow; the preparation has removed its parallax, or has warned of it. `noise` is the rms of a sample's.
    """
    rays = surface.rays
    steps = _Steps(surface)
    centring = np.empty((*components.shape[:2], 1), complex)
    outskirts = Outskirts(surface)
    highest_order, turn_rad, outer_order, unresolved = np.empty((4, kr.size))
    for i, (values, kd) in enumerate(zip(components, carrier_kd, strict=True)):
        beam = (np.abs(values) ** 2).sum(axis=1) @ (rays * steps.solid_angles[:, None])
        beam /= max(np.linalg.norm(beam), 1e-300)
        whole_kd = kd + steps.phase_slope(values)
        across_kd = whole_kd - (whole_kd @ beam) * beam
        if np.linalg.norm(across_kd) * math.radians(surface.spacing_deg) < _SMALL_OFFSET_RAD:
            across_kd[:] = 0
        centring[i, :, 0] = np.exp(1j * rays @ (kd - across_kd))
        own = values * centring[i]
        highest_order[i], turn_rad[i] = steps.bandwidth(own)
        outer_order[i], unresolved[i] = outskirts.outermost(
            own, noise[i], math.sqrt(2 * kr[i] * _FARTHEST_RAD)
        )
    centred = components * centring
    lag_rad = highest_order**2 / (2 * kr)
    too_deep = lag_rad > _DEEPEST_RAD
    too_fast = (turn_rad > _TOO_FAST_RAD) & ~too_deep
    usable = ~(too_deep | too_fast)
    unseen = np.zeros(kr.size)
    if usable.any():
        per_step = np.maximum(highest_order / _STEP_RAD, outer_order / _OUTER_STEP_RAD)
        step_rad = 1 / max(per_step[usable].max(), 1 / _LONGEST_STEP_RAD)
        near = centred[usable]
        far = _propagated(surface, near, kr[usable], step_rad)
        if not _is_followed_across(surface):
            unseen[usable] = _lasting_change(surface, near, far)
            far = _with_cross_plane(surface, near, far)
        centred[usable] = far
    outer_lag_rad = np.maximum(outer_order**2 / (2 * kr), lag_rad)
    return FarField(
        centred / centring, lag_rad, outer_lag_rad, _CREST * unresolved, unseen, too_deep, too_fast
    )


class _Steps:
    """The steps between neighbouring samples, without the very short ones about a pole, which show only noise."""

    def __init__(self, surface: Surface) -> None:
        first, second = surface.pairs.T
        chords = surface.rays[second] - surface.rays[first]
        lengths = np.linalg.norm(chords, axis=1)
        long = lengths > 0.4 * math.radians(surface.spacing_deg)
        self._first, self._second = first[long], second[long]
        self._chords, self._lengths = chords[long], lengths[long]
        self._sign = np.ones((self._first.size, 1))
        if surface.field.only_component is not None:  # θ̂ and φ̂ turn round across a pole
            theta_hat = unit_vectors(surface.field.theta_deg, surface.field.phi_deg)[1]
            self._sign[(theta_hat[self._first] * theta_hat[self._second]).sum(axis=1) < 0] = -1
        # On rings, a sample stands for more directions the farther it lies from a pole.
        sine = np.hypot(*surface.rays[:, :2].T) + math.radians(surface.spacing_deg) / 4
        self.solid_angles = sine if surface.on_rings and surface.spans_area else np.ones(sine.size)

    def _strong(self, values: Complex) -> tuple[Complex, Complex, Real]:
        """The values at both ends of each step, and its weight, which is zero outside the beam."""
        power = (np.abs(values) ** 2).sum(axis=1)
        strong = np.maximum(power[self._first], power[self._second]) > _STRONG * power.max()
        weights = strong * self.solid_angles[self._first]
        return values[self._first], self._sign * values[self._second], weights

    def phase_slope(self, values: Complex) -> Real:
        """The kd whose phase exp(j r̂·kd) best follows the steps. One that crosses a null is left out."""
        first, second, weights = self._strong(values)
        turn = (second * first.conj()).sum(axis=1)
        weighted = self._chords.T * (weights * np.maximum(turn.real, 0))
        slope: Real = np.linalg.pinv(weighted @ self._chords, rcond=1e-4) @ (weighted @ np.angle(turn))
        return slope

    def bandwidth(self, values: Complex) -> tuple[float, float]:
        """The highest order ka of a uniform aperture that changes as fast, and the rms change over one step."""
        first, second, weights = self._strong(values)
        change = (np.abs(second - first) ** 2).sum(axis=1)
        power = (np.abs(first) ** 2 + np.abs(second) ** 2).sum(axis=1) / 2
        total = weights @ power
        if not total > 0:
            return 0.0, 0.0
        # The mean square over all ways is between a sixth of (ka)², for a strip, and a quarter, for a disc.
        order = math.sqrt(5 * (weights @ (change / self._lengths**2)) / total)
        return order, 2 * math.asin(min(math.sqrt(weights @ change / total) / 2, 1))


def _is_followed_across(surface: Surface) -> bool:
    """One polarisation alone is no smooth field about a pole, so it is followed along its meridians only."""
    return surface.spans_area and surface.field.only_component is None


def _propagated(surface: Surface, values: Complex, kr: Real, step_rad: float) -> Complex:
    laplacian = _laplacian(surface, step_rad, _is_followed_across(surface))
    columns = values.transpose(1, 0, 2).reshape(values.shape[1], -1)
    stages = math.ceil(4 / step_rad**2 / kr.min() / _STABLE_RAD)
    factor = np.repeat(-1j / (2 * kr * stages), values.shape[2])
    for _ in range(stages):
        term = columns
        for order in range(1, 5):
            term = laplacian(term) * factor / order
            columns = columns + term
    result: Complex = columns.reshape(values.shape[1], len(values), -1).transpose(1, 0, 2)
    return result


def _laplacian(surface: Surface, step_rad: float, across: bool) -> Callable[[Complex], Complex]:
    """Second differences along θ̂, and `across` it. At an edge they are those of one step further in."""
    ray, *tangents = unit_vectors(surface.field.theta_deg, surface.field.phi_deg)
    turns = step_rad * np.arange(-2, 3)[:, None, None] + 1e-7  # never quite on a pole
    rays = []
    weights = []
    for tangent in tangents[: 1 + across]:
        stencil = ray * np.cos(turns) + tangent * np.sin(turns)
        covered = surface.covers(*angles_of(stencil.reshape(-1, 3))).reshape(5, -1)
        own = np.zeros(covered.shape)
        for first in (0, 2, 1):  # the last is the centred one, and wins
            fits = covered[first : first + 3].all(axis=0)
            own[:, fits] = 0
            own[first : first + 3, fits] = np.array([[1], [-2], [1]]) / step_rad**2
        if surface.field.only_component is not None:  # θ̂ and φ̂ turn round across a pole
            onward = tangent * np.cos(turns) - ray * np.sin(turns)
            theta_hat = unit_vectors(*angles_of(stencil.reshape(-1, 3)))[1].reshape(stencil.shape)
            own *= np.sign((theta_hat * onward).sum(axis=2))
        rays.append(stencil)
        weights.append(own)
    return surface.weighted_sum(np.vstack(rays), np.vstack(weights), MOST_POINTS)


def _planes_deg(surface: Surface) -> tuple[Real, Real]:
    """The plane of each sample, and those that hold a cut."""
    plane_deg = np.round(surface.field.phi_deg % 180, 3)
    return plane_deg, np.unique(plane_deg[surface.field.theta_deg % 180 != 0])


def _lasting_change(surface: Surface, before: Complex, after: Complex) -> Real:
    """At each frequency, the usual size of the change along a cut, beyond a common factor. The largest cut's counts.

    A filled aperture's change fades beside its beam. That of a small source far out lasts over the whole cut, and
    reaches the other cuts as a term that is added, and not as a factor.
    """
    plane_deg, planes_deg = _planes_deg(surface)
    sizes = []
    for plane in planes_deg:
        old, new = before[:, plane_deg == plane], after[:, plane_deg == plane]
        common = (new * old.conj()).sum(axis=(1, 2)) / np.maximum(power_of(old).sum(axis=(1, 2)), 1e-300)
        sizes.append(np.median(np.linalg.norm(new - common[:, None, None] * old, axis=2), axis=1))
    largest: Real = np.max(sizes, axis=0)
    return _CREST * largest


def _with_cross_plane(surface: Surface, before: Complex, after: Complex) -> Complex:
    """Cuts that hold only their own plane's share of the change, with that of the plane across them too.

    That share is the change of the cut across: on the axis if that lies in its beam, and else at its peak. Without such
    a cut, the aperture is taken as round.
    """
    plane_deg, planes_deg = _planes_deg(surface)
    power = np.array([power_of(each).sum(axis=2) for each in (before, after)])
    on_axis = surface.field.theta_deg == 0

    def highest(among: Mask) -> Real:
        """The highest power among these samples, over (before or after, plane, frequency)."""
        of_planes = [power[..., among & (plane_deg == plane)].max(axis=2, initial=0) for plane in planes_deg]
        return np.stack(of_planes, axis=1)

    at_peak = highest(np.ones(on_axis.size, bool))
    at_axis = highest(on_axis)
    peak_before = at_peak[0]
    lit = peak_before > _LIT * peak_before.max(axis=0)
    old, new = np.where(at_axis[0] > peak_before / 2, at_axis, at_peak)
    change = np.sqrt(new / np.maximum(old, 1e-300))
    result = after.copy()
    for own, plane in enumerate(planes_deg):
        apart_deg = np.abs((planes_deg - plane) % 180 - 90)
        other = int(apart_deg.argmin())
        shared = np.where(lit[other] & (apart_deg[other] < 30), change[other], change[own])
        result[:, plane_deg == plane] *= shared[:, None, None]
        if own == 0:  # a pole's samples that lie on no cut follow the first
            loose = ~np.isin(plane_deg, planes_deg)
            result[:, loose] *= (shared * change[own])[:, None, None]
    return result

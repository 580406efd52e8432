"""A pattern's total power between its samples, where each frequency may be read in directions of its own."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mmrange.analysis._field.cuts import planes_deg
from mmrange.analysis._field.field import Field, groups, unit_vectors
from mmrange.analysis._field.interpolation import Surface, angles_of, on_lone_rings, smooth_components
from mmrange.analysis._field.stencils import MOST_POINTS
from mmrange.analysis._result import (
    Complex,
    Index,
    Mask,
    Real,
    real_product,
)
from mmrange.data._blocks import stacked

_DARK = 1e-12  # of the peak power
_AS_HIGH = 0.98  # of the peak power
_CLOSE_ENOUGH = 0.003  # of the peak power


@dataclass(frozen=True, eq=False)
class PowerSurface:
    """The field is interpolated where that works, since it needs only half as many samples as its power."""

    surface: Surface
    components: Complex
    """The samples without their carrier, over (frequency, sample, component)."""
    by_field: Mask
    """At each frequency, whether the field is interpolated, and not the power."""
    open_edge: Mask
    """The samples beyond which the pattern goes on unmeasured."""
    points: int = MOST_POINTS

    @cached_property
    def samples(self) -> Real:
        """The power over (frequency, sample)."""
        return stacked(lambda block: _total_power(self.components[block]), *self.components.shape[:2])

    @cached_property
    def _power_layers(self) -> Complex:
        return self.samples[..., None].astype(complex)

    @property
    def count(self) -> int:
        """The number of frequencies."""
        return self.by_field.size

    def at(self, rays: Real, column: Index) -> Real:
        """The power in the directions along the last axis, each at the frequency `column`. NaN if not covered."""
        theta_deg, phi_deg = (angle.ravel() for angle in angles_of(rays))
        column = np.broadcast_to(column, rays.shape[:-1]).ravel()
        power = np.full(column.size, np.nan)
        for own, is_power in ((self.by_field[column], False), (~self.by_field[column], True)):
            if own.any():
                layers = self._power_layers if is_power else self.components
                values, covered = self.surface.interpolate_layers(
                    layers,
                    column[own],
                    theta_deg[own],
                    phi_deg[own],
                    self.points,
                    is_power=is_power,
                    rough=self.points < MOST_POINTS,
                    again=True,
                )
                read = np.maximum(values[:, 0].real, 0) if is_power else _total_power(values)
                power[own] = np.where(covered, read, np.nan)
        return power.reshape(rays.shape[:-1])

    def around(self, origin: Real, tangent: Real, angle_deg: Real, column: Index) -> Real:
        """The power along great circles, over (circle, angle). Each has its own origin, tangent and frequency."""
        alike = (
            self._alike_circles(origin, tangent, column)
            if angle_deg.ndim == 1
            else np.zeros(column.size, bool)
        )
        angles_deg = np.broadcast_to(angle_deg, (column.size, angle_deg.shape[-1]))
        power = np.empty(angles_deg.shape)
        if alike.any():
            rays = along_circles(origin[alike][:1], tangent[alike][:1], angle_deg)[0]
            power[alike] = self._at_each_frequency(rays, column[alike])
        if (own := ~alike).any():
            power[own] = self.at(along_circles(origin[own], tangent[own], angles_deg[own]), column[own, None])
        return power

    def _alike_circles(self, origin: Real, tangent: Real, column: Index) -> Mask:
        """The circles that are the commonest one, like a principal plane, and so can share their weights."""
        if not (self.surface.on_rings and column.size):
            return np.zeros(column.size, bool)
        first, circle = groups(*origin.T, *tangent.T)
        alike: Mask = (circle == np.bincount(circle).argmax()) & self.by_field[column]
        return alike & (first.size < column.size)

    def _at_each_frequency(self, rays: Real, columns: Index) -> Real:
        """The power over (column, direction), at frequencies whose field is interpolated on rings."""
        matrix = self.surface.ring_matrix(*angles_of(rays), self.points)

        def of_block(block: slice) -> Real:
            near = self.components[columns[block], matrix.samples[:, None]]
            values = real_product(matrix.weights, near.reshape(len(near), math.prod(near.shape[1:])))
            return np.where(
                matrix.covered, _total_power(values.reshape(len(rays), *near.shape[1:])).T, np.nan
            )

        return stacked(of_block, columns.size, len(rays))

    def take(self, columns: Index) -> Self:
        return replace(self, components=self.components[columns], by_field=self.by_field[columns])

    def rougher(self) -> Self:
        """The same through fewer points. The difference shows the error of the interpolation."""
        return replace(self, points=self.points - 2)

    def tangents(self, samples: Index) -> tuple[Real, Real]:
        """θ̂ and φ̂ at some samples."""
        field = self.surface.field
        _, theta_hat, phi_hat = unit_vectors(field.theta_deg[samples], field.phi_deg[samples])
        return theta_hat, phi_hat


def _total_power(components: Complex) -> Real:
    """Summed over the last axis."""
    parts = np.ascontiguousarray(components).view(float)
    power: Real = np.einsum("...c,...c->...", parts, parts)
    return power


def along_circles(origin: Real, tangent: Real, angle_deg: Real) -> Real:
    """Directions on great circles, over (circle, angle, xyz). None lies quite on a pole, where its φ would be lost."""
    angle = np.radians(angle_deg)[..., None] + 1e-7
    rays: Real = origin[:, None] * np.cos(angle) + tangent[:, None] * np.sin(angle)
    return rays


def power_surface(field: Field) -> PowerSurface:
    """The surface of a field that holds each direction once."""
    surface = Surface(_without_lone_rings(_without_interleaved(field.as_scalar())))
    open_edge = surface.edge
    lit = ~_dark_side(surface)
    if not lit.all():
        surface = Surface(surface.field.take(lit))
        open_edge = open_edge[lit]
    components = _without_carrier(surface)
    of_power = PowerSurface(surface, components, np.zeros(len(components), bool), open_edge)
    if not field.has_phase:
        return of_power
    of_field = replace(of_power, by_field=~of_power.by_field)
    # A phase that is noisy, or too fast for the samples, spoils the field between them and leaves the power alone.
    field_error = _error_near_peak(of_field)
    if (field_error < _CLOSE_ENOUGH).all():
        return of_field
    by_field = (field_error < _CLOSE_ENOUGH) | (field_error < 2 * _error_near_peak(of_power))
    return replace(of_power, by_field=by_field)


def _without_carrier(surface: Surface) -> Complex:
    """The smooth components over (frequency, sample, component)."""
    carrier = surface.carrier

    def of_block(columns: slice) -> Complex:
        slow = smooth_components(surface.field.at_frequencies(columns))
        if carrier.kd[:, columns].any():
            slow = slow / carrier.at(surface.rays, columns)[:, None]
        return slow.transpose(2, 0, 1)

    return np.ascontiguousarray(stacked(of_block, carrier.kd.shape[1], len(surface.rays)))


def _without_interleaved(field: Field) -> Field:
    """Without the samples that lie among those of a hook offset nearer zero, since any mismatch would ripple."""
    kept = np.ones(field.theta_deg.size, bool)
    hooks = sorted(np.unique(field.hook_deg), key=abs)
    for number, hook in enumerate(hooks[1:], 1):
        inner = Surface(field.at_frequencies(np.s_[:1]).take(np.isin(field.hook_deg, hooks[:number])))
        own = field.hook_deg == hook
        kept[own] = ~inner.covers(field.theta_deg[own], field.phi_deg[own])
    return field if kept.all() else field.take(kept)


def _without_lone_rings(field: Field) -> Field:
    """Only the cuts through the axis, of a scan like the three principal planes, if the peak lies on them.

    Of a ring and a single cut, only the ring if the peak lies on that. Nothing is known between the two.
    """
    kept = ~on_lone_rings(field)
    if kept.all() or not (field.theta_deg[kept] % 180).any():
        return field
    power = field.power()
    parts = [kept]
    if is_ring_and_cut(field):
        parts.append(np.isin(field.theta_deg, field.theta_deg[~kept]))
    for part in parts:
        if (power[part].max(axis=0) >= _AS_HIGH * power.max(axis=0)).all():
            return field.take(part)
    return field


def is_ring_and_cut(field: Field) -> bool:
    """Whether the samples are an azimuth cut and a single cut through the axis, which enclose no area."""
    lone = on_lone_rings(field)
    return bool(lone.any()) and len(planes_deg(field.take(~lone))) == 1


def _dark_side(surface: Surface) -> Mask:
    """The samples behind a solver's infinite ground plane. The jump to zero would make the interpolation ring."""
    power = surface.field.power()
    zero = np.asarray((power <= _DARK * power.max(axis=0)).all(axis=1))
    on_meridian, on_ring = np.asarray(np.append(zero, False)[surface.beside].any(axis=1))
    no_ring = (surface.beside[1] < 0).all(axis=0)
    dark: Mask = zero & on_meridian & (on_ring | no_ring) & (surface.field.theta_deg % 180 != 0)
    return dark


def _error_near_peak(power: PowerSurface) -> Real:
    """At each frequency, by how much two orders of interpolation differ about the largest sample, against it."""
    peak = power.samples.argmax(axis=1)
    columns = np.arange(power.count)
    angle_deg = np.degrees(power.surface.steps_rad[0, peak])[:, None] * np.arange(-2.5, 3)
    rays = np.hstack(
        [along_circles(power.surface.rays[peak], way, angle_deg) for way in power.tangents(peak)]
    )
    difference = power.at(rays, columns[:, None]) - power.rougher().at(rays, columns[:, None])
    error: Real = np.nan_to_num(np.abs(difference)).max(axis=1) / np.maximum(
        power.samples.max(axis=1), 1e-300
    )
    return error

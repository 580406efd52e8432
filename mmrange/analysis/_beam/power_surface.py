"""A pattern's total power between its samples, where each frequency may be read in directions of its own."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mmrange.analysis._field.cuts import planes_deg
from mmrange.analysis._field.field import Field, unit_vectors
from mmrange.analysis._field.interpolation import Surface, angles_of, on_lone_rings, smooth_components
from mmrange.analysis._field.stencils import MOST_POINTS
from mmrange.analysis._result import Complex, Index, Mask, Real, power_of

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
        power: Real = power_of(self.components).sum(axis=2)
        return power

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
                layers = self.samples[..., None].astype(complex) if is_power else self.components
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
                read = np.maximum(values[:, 0].real, 0) if is_power else (np.abs(values) ** 2).sum(axis=1)
                power[own] = np.where(covered, read, np.nan)
        return power.reshape(rays.shape[:-1])

    def around(self, origin: Real, tangent: Real, angle_deg: Real, column: Index) -> Real:
        """The power along great circles, over (circle, angle). Each has its own origin, tangent and frequency."""
        return self.at(along_circles(origin, tangent, angle_deg), column[:, None])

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
    slow = smooth_components(surface.field) / surface.carrier.at(surface.rays)[:, None]
    components = np.ascontiguousarray(slow.transpose(2, 0, 1))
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


def _without_interleaved(field: Field) -> Field:
    """Without the samples that lie among those of a hook offset nearer zero, since any mismatch would ripple."""
    kept = np.ones(field.theta_deg.size, bool)
    hooks = sorted(np.unique(field.hook_deg), key=abs)
    for number, hook in enumerate(hooks[1:], 1):
        inner = Surface(field.take(np.isin(field.hook_deg, hooks[:number])))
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

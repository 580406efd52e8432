"""The figures of a beam, read between the samples wherever the beam points."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmrange.analysis._beam.cut_figures import HALF_POWER_DB, CutFigures, cut_figures, half_power_width_deg
from mmrange.analysis._beam.lobes import Lobes, Starts, find_lobes, find_starts
from mmrange.analysis._beam.pointing import fitted_tops
from mmrange.analysis._beam.power_surface import PowerSurface, along_circles
from mmrange.analysis._field import tolerances
from mmrange.analysis._field.cuts import planes_deg
from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._field.interpolation import angles_of
from mmrange.analysis._result import Index, Mask, Real, decibels

_AXIS = np.array([0.0, 0.0, 1.0])
_PARTS_OF_A_STEP = 4
_USUAL_ANGLES = 1000  # to each side of the beam
_ANGLES_IN_BEAM = 12
_ON_AXIS_WIDTHS = tolerances.POINTING_BEAMWIDTHS
_ON_AXIS_OF_CUTS_DB = 0.15
_AGREEING_WIDTHS = 0.04
_BROAD_STEPS = 12
_FAN_ASPECT = 3.0
_NO_WIDTH_DEG = 90.0  # stands for a beam that does not fall by 3 dB


class Aim(NamedTuple):
    """Where the two cuts through the beam lie, each over frequency."""

    pointing: Real
    """The beam's direction. It is NaN if the samples do not fix it."""
    origin: Real
    scan_tangent: Real
    on_axis: Mask
    """Whether the beam is so near the axis that its cuts are those at φ = 0 and 90."""

    def take(self, columns: Index) -> "Aim":
        return Aim._make(each[columns] for each in self)

    @property
    def tangents(self) -> tuple[Real, Real]:
        return self.scan_tangent, np.cross(self.origin, self.scan_tangent)


class Reading(NamedTuple):
    """All that is read from one surface."""

    starts: list[Starts]
    lobes: Lobes
    aim: Aim
    angle_deg: Real
    """Along a cut, from its origin."""
    beam_cuts_db: Real
    """The levels over (scan or cross plane, frequency, angle)."""
    through_beam: tuple[CutFigures, CutFigures]
    """The figures of the beam's own lobe, in the scan and the cross plane."""
    in_planes: dict[float, CutFigures]
    axis_db: Real

    @property
    def top_db(self) -> Real:
        return decibels(self.lobes.top_power)

    @property
    def side_lobe_db(self) -> Real:
        return decibels(self.lobes.side_lobe_power) - self.top_db

    @property
    def narrowest_deg(self) -> Real:
        return _narrower_deg(*(cut.hpbw_deg for cut in self.through_beam))

    def against_top(self, amplitude: Real) -> Real:
        """An amplitude, like the noise's, as a share of the top's."""
        share: Real = amplitude / 10 ** (self.top_db / 20)
        return share


def _narrower_deg(scan_deg: Real, cross_deg: Real) -> Real:
    return np.nan_to_num(np.fmin(scan_deg, cross_deg), nan=_NO_WIDTH_DEG)


def read_beam(
    power: PowerSurface,
    noise: Real,
    aim: Aim | None = None,
    starts: list[Starts] | None = None,
) -> Reading:
    """The beam at each frequency, and the cuts at constant φ if only such were measured.

    With an `aim`, the beam's cuts lie where that says. The `starts` of a reading of the same samples spare the search.
    """
    starts = starts or find_starts(power, noise)
    lobes = find_lobes(power, starts)
    angle_deg = _angles_deg(power, lobes.top_sample)
    top_db = decibels(lobes.top_power)
    surface = power.surface
    pole = surface.field.theta_deg == 0
    axis_db = decibels(power.samples[:, pole].mean(axis=1)) if pole.any() else np.full(power.count, np.nan)
    cuts = [] if surface.spans_area else planes_deg(surface.field)
    in_planes = {phi_deg: _in_plane(power, phi_deg, angle_deg, noise, top_db) for phi_deg in cuts}
    if not surface.spans_area:
        lobes = _with_side_lobe_of_cuts(lobes, in_planes)
    aim = aim or _aim(power, lobes, angle_deg, top_db - axis_db)
    beam_cuts_db, through_beam = _cuts_through(power, aim, angle_deg)
    if not power.by_field.all():
        lobes = _with_lobes_along(
            lobes, aim, angle_deg, np.where(power.by_field[:, None], np.nan, beam_cuts_db), noise
        )
    return Reading(starts, lobes, aim, angle_deg, beam_cuts_db, through_beam, in_planes, axis_db)


def with_cuts_in(planes: Sequence[float], reading: Reading, power: PowerSurface, noise: Real) -> Reading:
    """The reading of a surface, with the cuts in these planes before its own."""
    wanted = {
        phi_deg: reading.in_planes.get(phi_deg)
        or _in_plane(power, phi_deg, reading.angle_deg, noise, reading.top_db)
        for phi_deg in planes
    }
    return reading._replace(in_planes=wanted | reading.in_planes)


def _in_plane(power: PowerSurface, phi_deg: float, angle_deg: Real, noise: Real, top_db: Real) -> CutFigures:
    tangent = np.tile(unit_vectors(np.zeros(1), np.array([phi_deg]))[1], (power.count, 1))
    level_db = _levels_db(power, np.tile(_AXIS, (power.count, 1)), tangent, angle_deg)
    return cut_figures(angle_deg, level_db, noise, top_db)


def _angles_deg(power: PowerSurface, peaks: Index) -> Real:
    """The angles along a cut: finer than the samples about the beam, and reaching across all of them."""
    surface = power.surface
    step_deg = (
        min(surface.spacing_deg, np.degrees(power.surface.steps_rad[0, peaks].min())) / _PARTS_OF_A_STEP
    )
    reach_deg = min(2 * float(surface.field.theta_deg.max()), 180.0)
    count = max(math.ceil(reach_deg / step_deg - 1e-6), 1)
    if count > _USUAL_ANGLES:
        # Very fine samples need not be parted further, as long as the beam keeps enough angles.
        needed = _ANGLES_IN_BEAM * reach_deg / max(_least_width_deg(power, peaks), step_deg)
        count = min(count, max(_USUAL_ANGLES, math.ceil(needed)))
    return np.linspace(-reach_deg, reach_deg, 2 * count + 1)


def _least_width_deg(power: PowerSurface, peaks: Index) -> float:
    """A bound on the narrowest beamwidth of the sweep, from the nearest sample that lies below half power."""
    rays = power.surface.rays
    nearness = max(
        (rays[own < own[peak] / 2] @ rays[peak]).max(initial=-1)
        for own, peak in zip(power.samples, peaks, strict=True)
    )
    return math.degrees(math.acos(min(nearness, 1)))


def _levels_db(power: PowerSurface, origin: Real, tangent: Real, angle_deg: Real) -> Real:
    return decibels(power.around(origin, tangent, angle_deg, np.arange(power.count)))


def _cuts_through(
    power: PowerSurface, aim: Aim, angle_deg: Real
) -> tuple[Real, tuple[CutFigures, CutFigures]]:
    levels_db = np.array([_levels_db(power, aim.origin, tangent, angle_deg) for tangent in aim.tangents])
    nothing = np.zeros(power.count)
    scan, cross = (cut_figures(angle_deg, _own_lobe_db(each), nothing, nothing) for each in levels_db)
    return levels_db, (scan, cross)


def widths_aimed_aside(power: PowerSurface, aim: Aim, angle_deg: Real, shift_deg: Real) -> Real:
    """The two half-power widths if the beam pointed `shift_deg` further along its two cuts, each over (2, frequency).

    Near the axis, a small shift turns the scan plane a long way, and a fan beam's widths with it.
    """
    origin = aim.origin + np.einsum("pf,pfc->fc", np.radians(np.nan_to_num(shift_deg)), aim.tangents)
    origin /= np.linalg.norm(origin, axis=1, keepdims=True)
    return _widths_deg(power, _aim_at(aim.pointing, origin, aim.on_axis), angle_deg)


def _widths_deg(power: PowerSurface, aim: Aim, angle_deg: Real) -> Real:
    """The half-power widths of `_cuts_through` alone, over (scan or cross plane, frequency)."""
    levels_db = (_levels_db(power, aim.origin, tangent, angle_deg) for tangent in aim.tangents)
    return np.array([half_power_width_deg(angle_deg, _own_lobe_db(each)) for each in levels_db])


def _own_lobe_db(level_db: Real) -> Real:
    """Cuts without all that lies beyond the lobe at their middle, where a twin or a grating lobe may be higher."""
    middle = level_db.shape[1] // 2
    kept = np.ones(level_db.shape, bool)
    for side in (slice(middle, None), slice(middle, None, -1)):
        ended = ~(level_db[:, side] > level_db[:, [middle]] - HALF_POWER_DB - 0.01)
        kept[:, side] = np.cumsum(ended, axis=1).cumsum(axis=1) <= 1
    return np.where(kept, level_db, np.nan)


def _aim_at(pointing: Real, origin: Real, on_axis: Mask) -> Aim:
    origin = np.where(on_axis[:, None], _AXIS, origin)
    return Aim(pointing, origin, unit_vectors(*angles_of(origin))[1], on_axis)


def _aim(power: PowerSurface, lobes: Lobes, angle_deg: Real, axis_below_db: Real) -> Aim:
    """The beam's direction: that of the paraboloid where it serves, and else that of the interpolated top."""
    if not power.surface.spans_area:
        return _aim_at(np.full((power.count, 3), np.nan), lobes.top, axis_below_db < _ON_AXIS_OF_CUTS_DB)
    # Rough widths will do to choose.
    at_top = _aim_at(lobes.top, lobes.top, np.zeros(power.count, bool))
    scan_deg, cross_deg = _widths_deg(power, at_top, angle_deg[angle_deg.size // 2 % 2 :: 2])
    narrowest = _narrower_deg(scan_deg, cross_deg)
    widest = np.nan_to_num(np.maximum(scan_deg, cross_deg), nan=_NO_WIDTH_DEG)
    fitted = fitted_tops(power, lobes.top_sample)
    apart_deg = np.degrees(np.linalg.norm(fitted - lobes.top, axis=1))
    is_broad = narrowest > _BROAD_STEPS * np.degrees(power.surface.steps_rad[0, lobes.top_sample])
    use_fit = (apart_deg < _AGREEING_WIDTHS * narrowest) | (is_broad & (widest < _FAN_ASPECT * narrowest))
    use_fit &= ~np.isnan(apart_deg)
    origin = np.where(use_fit[:, None], fitted, lobes.top)
    # A beam that is flat along one plane, like a cone, or that the edge cuts, has no one direction.
    has_top = use_fit | ~np.isnan(scan_deg + cross_deg)
    on_axis = angles_of(origin)[0] < _ON_AXIS_WIDTHS * np.fmax(scan_deg, narrowest)
    return _aim_at(np.where(has_top[:, None], origin, np.nan), origin, on_axis)


def _with_side_lobe_of_cuts(lobes: Lobes, cuts: dict[float, CutFigures]) -> Lobes:
    """The highest side lobe along those cuts that hold the beam. What lies between the cuts is not known."""
    top_db = decibels(lobes.top_power)
    edge_power = np.where(lobes.side_lobe_at_edge, lobes.side_lobe_power, 0)
    lobes = lobes._replace(side_lobe=np.nan * lobes.top, side_lobe_power=np.nan * top_db)
    for phi_deg, cut in cuts.items():
        tangent = np.tile(unit_vectors(np.zeros(1), np.array([phi_deg]))[1], (top_db.size, 1))
        lobes = _with_higher(lobes, cut, _AXIS[None], tangent, cut.peak_db > top_db - HALF_POWER_DB)
    # A cut has only whole lobes, and its end may be higher than any of them.
    return lobes._replace(side_lobe_at_edge=edge_power > lobes.side_lobe_power)


def _with_lobes_along(lobes: Lobes, aim: Aim, angle_deg: Real, beam_cuts_db: Real, noise: Real) -> Lobes:
    """Without phase, the samples may step over the first null somewhere. The cuts through the beam still show it."""
    top_db = decibels(lobes.top_power)
    for level_db, tangent in zip(beam_cuts_db, aim.tangents, strict=True):
        cut = cut_figures(angle_deg, level_db, noise, top_db)
        lobes = _with_higher(lobes, cut, aim.origin, tangent, cut.side_lobe_db < -2 * HALF_POWER_DB)
    return lobes


def _with_higher(lobes: Lobes, cut: CutFigures, origin: Real, tangent: Real, eligible: Mask) -> Lobes:
    """The lobes with the side lobe of a cut, where that is the higher."""
    power = 10 ** ((cut.peak_db + cut.side_lobe_db) / 10)
    higher = eligible & (power > np.nan_to_num(lobes.side_lobe_power))
    ray = along_circles(origin, tangent, cut.side_lobe_deg[:, None])[:, 0]
    return lobes._replace(
        side_lobe=np.where(higher[:, None], ray, lobes.side_lobe),
        side_lobe_power=np.where(higher, power, lobes.side_lobe_power),
        side_lobe_at_edge=lobes.side_lobe_at_edge & ~higher & ~np.isnan(lobes.side_lobe_power),
    )

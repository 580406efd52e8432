"""The lobes of a pattern over all its measured directions: the beam, the null that splits it, and the side lobe."""

import math
from typing import NamedTuple

import numpy as np

from mmrange.analysis._beam.climbing import Tops, climb
from mmrange.analysis._beam.lobe_rules import FRINGE, are_twins, is_null, stands_out
from mmrange.analysis._beam.power_surface import PowerSurface, along_circles
from mmrange.analysis._field.cuts import cut_at, planes_deg
from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._field.interpolation import angles_of
from mmrange.analysis._field.mesh import distinct_pairs
from mmrange.analysis._result import Index, Mask, Real

_RIVALS = 6  # maxima that are climbed, since the highest sample need not lie on the highest lobe
_RIVALS_WITHIN = 0.6  # of the highest one's power
_ALONG_TO_TWIN = np.linspace(0, 1, 41)


class Starts(NamedTuple):
    """The samples that are worth climbing from, and for each a number that is the same within one lobe."""

    samples: Index
    lobes: Index
    third_power: float


class Lobes(NamedTuple):
    """Directions over (frequency, xyz), and powers over frequency. What a pattern lacks is NaN."""

    top: Real
    top_power: Real
    top_sample: Index
    """The sample from which the top was climbed."""
    twin: Real
    """The top of a difference pattern's other lobe."""
    null: Real
    null_power: Real
    side_lobe: Real
    side_lobe_power: Real
    side_lobe_at_edge: Mask
    third_power: Real
    """That of the highest maximum but two, as the samples show it, or zero."""


def find_starts(power: PowerSurface, noise: Real) -> list[Starts]:
    """Those of each frequency, which rest on the samples alone. `noise` is the rms of a sample's, or zero."""
    if not power.surface.field.theta_deg.any():
        return [Starts(own.argmax(keepdims=True), np.zeros(1, np.intp), 0.0) for own in power.samples]
    graph = _Graph(power)
    return [graph.starts(i, rms) for i, rms in enumerate(noise)]


def find_lobes(power: PowerSurface, starts: list[Starts]) -> Lobes:
    """The lobes at each frequency."""
    if not power.surface.field.theta_deg.any():
        return _of_axis_alone(power)
    column = np.repeat(np.arange(power.count), [each.samples.size for each in starts])
    samples = np.concatenate([each.samples for each in starts])
    lobe = np.concatenate([each.lobes for each in starts])
    tops = climb(power, column, samples)

    highest = _highest_of_each(tops, np.ones(column.size, bool), power.count)
    others = lobe != lobe[highest][column]
    null, null_power, twin = _null(power, tops, highest, others)
    side = _highest_of_each(tops, others & ((twin < 0)[column] | (lobe != lobe[twin][column])), power.count)
    fringes = (twin >= 0) & (side >= 0) & (tops.power[side] > FRINGE * tops.power[highest])
    side = np.where(fringes, _highest_of_each(tops, others, power.count), side)
    twin[fringes], null[fringes], null_power[fringes] = -1, np.nan, np.nan
    none = np.where(side < 0, np.nan, 0)
    return Lobes(
        top=tops.ray[highest],
        top_power=tops.power[highest],
        top_sample=samples[highest],
        twin=np.where(twin[:, None] < 0, np.nan, tops.ray[twin]),
        null=null,
        null_power=null_power,
        side_lobe=tops.ray[side] + none[:, None],
        side_lobe_power=tops.power[side] + none,
        side_lobe_at_edge=(side >= 0) & power.open_edge[samples[side]],
        third_power=np.array([each.third_power for each in starts]),
    )


def _of_axis_alone(power: PowerSurface) -> Lobes:
    largest = power.samples.argmax(axis=1)
    no_ray, no_power = np.full((power.count, 3), np.nan), np.full(power.count, np.nan)
    return Lobes(
        top=power.surface.rays[largest],
        top_power=power.samples.max(axis=1),
        top_sample=largest,
        twin=no_ray,
        null=no_ray,
        null_power=no_power,
        side_lobe=no_ray,
        side_lobe_power=no_power,
        side_lobe_at_edge=np.zeros(power.count, bool),
        third_power=np.zeros(power.count),
    )


def _highest_of_each(tops: Tops, eligible: Mask, count: int) -> Index:
    """For each frequency the highest of its eligible tops, or -1. Of equal ones, the first."""
    highest = np.full(count, -1)
    for index in np.flatnonzero(eligible):
        rival = highest[tops.column[index]]
        if rival < 0 or tops.power[index] > tops.power[rival] * (1 + 1e-9):
            highest[tops.column[index]] = index
    return highest


class _Graph:
    """The samples, joined to their neighbours."""

    def __init__(self, power: PowerSurface) -> None:
        self._power = power
        surface = power.surface
        self._beside = surface.beside
        self._edge = surface.edge
        self._size = len(surface.rays)
        poles = [np.flatnonzero(surface.field.theta_deg == theta) for theta in (0, 180)]
        # A pole is one direction, even where its samples lie on cuts that are far apart.
        chains = [np.column_stack([pole[:-1], pole[1:]]) for pole in poles]
        self._pairs = distinct_pairs(np.vstack([surface.pairs, *chains]))
        self._first, self._second = self._pairs.T.copy()
        self._poles_of_cuts = [] if surface.spans_area else poles
        planes = [] if surface.spans_area else planes_deg(surface.field)
        self._cuts = [cut.samples for plane in planes if (cut := cut_at(surface.field, plane))]

    def starts(self, column: int, noise: float) -> Starts:
        """The maxima that may be the beam's top, its twin, or the highest side lobe."""
        power = self._power.samples[column]
        crest = self._crest(power)
        nulls, null_power = self._nulls_between(column)
        maxima = self._maxima(power, nulls)
        maxima = maxima[np.argsort(-crest[maxima], kind="stable")]
        peak = maxima[0]
        apart = np.zeros(maxima.size, bool)
        if maxima.size > 1 and stands_out(crest[maxima[1]], 0.0, crest[peak], noise):
            dip = self._dips(crest, peak, nulls, null_power)[maxima]
            apart = stands_out(crest[maxima], dip, crest[peak], noise)
            apart &= (dip >= 0) | ~self._edge[maxima]  # or it may be the beam's own skirt, beyond a gap
        beam = self._rivals(maxima[~apart], crest)
        # Each cut is climbed from its own sample on a pole.
        beam = np.concatenate([beam, *(pole for pole in self._poles_of_cuts if np.isin(beam, pole).any())])
        others = maxima[apart]
        third_power = float(crest[others[1:]].max(initial=0))
        groups = [beam]
        if others.size and crest[others[0]] > _RIVALS_WITHIN * crest[peak] / 2:
            # This lobe may prove to be the beam's twin, so the side lobe is sought among the rest too.
            dip = self._dips(crest, others[0], nulls, null_power)[others]
            beyond = stands_out(crest[others], dip, crest[others[0]], noise)
            groups.append(self._rivals(others[~beyond], crest))
            others = others[beyond]
        groups += list(self._rivals(others, crest)[:, None])
        lobes = np.repeat(np.arange(len(groups)), [group.size for group in groups])
        return Starts(np.concatenate(groups), lobes, third_power)

    @staticmethod
    def _rivals(descending: Index, crest: Real) -> Index:
        first = descending[:_RIVALS]
        rivals: Index = first[crest[first] >= _RIVALS_WITHIN * crest[first[:1]]]
        return rivals

    def _nulls_between(self, column: int) -> tuple[Mask, Real]:
        """The pairs between which the field changes its sign, and its lowest power on the way.

        The samples often step over a narrow null, and the lobe beyond it would seem part of the beam's skirt.
        """
        if self._cuts or not self._power.by_field[column]:
            return np.zeros(len(self._pairs), bool), np.zeros(0)
        parts = self._power.components[column].view(float)
        product = np.einsum("pc,pc->p", parts.take(self._first, axis=0), parts.take(self._second, axis=0))
        theta_deg = self._power.surface.field.theta_deg
        nulls = product < 0
        if self._power.surface.field.only_component:  # which changes its sign across a pole anyway
            nulls &= (theta_deg[self._pairs] > theta_deg.min()).all(axis=1)
        crossing = np.flatnonzero(nulls)
        one, other = (self._power.samples[column][ends[crossing]] for ends in (self._first, self._second))
        product = product[crossing]
        return nulls, np.maximum(one * other - product**2, 0) / (one + other - 2 * product)

    def _uphill(self, power: Real, nulls: Mask) -> tuple[Index, Index]:
        """The lower and the higher sample of each pair that no null parts. Of equal ones, the first is the higher."""
        joined = np.flatnonzero(~nulls)
        first, second = self._first[joined], self._second[joined]
        second_is_higher = power[second] > power[first]
        # Adding this to the second sample's index, and taking it from the first's, swaps the two where that holds.
        swap = (first - second) * second_is_higher
        lower, higher = second + swap, first - swap
        return lower, higher

    def _maxima(self, power: Real, nulls: Mask) -> Index:
        outdone = np.zeros(self._size, bool)
        outdone[self._uphill(power, nulls)[0]] = True
        outdone[power.argmax()] = False
        return np.flatnonzero(~outdone)

    def _crest(self, power: Real) -> Real:
        """The power, with each sample that is highest along an axis raised to the top of a parabola.

        A ridge that runs between the samples would otherwise seem a chain of lobes.
        """
        size = np.sqrt(power)
        before, after = np.append(size, np.inf)[self._beside].transpose(1, 0, 2)
        highest = (size >= before) & (size >= after)
        before, after = np.where(highest, before, 0), np.where(highest, after, 0)
        rise = (after - before) ** 2 / np.maximum(8 * ((size - before) + (size - after)), 1e-300)
        crest: Real = (size + rise.max(axis=0)) ** 2
        return crest

    def _dips(self, power: Real, peak: int, nulls: Mask, null_power: Real) -> Real:
        """For each sample, the lowest power on its highest way to the peak. It is -1 if there is no way."""
        if self._cuts:
            return self._dips_along_cuts(power, peak)
        # Within a hill, the way over its summit falls no lower than its ends. So only the passes between hills count.
        summit = self._summits(power, nulls)
        lowest = np.minimum(power[self._first], power[self._second])
        lowest[nulls] = null_power
        one, other = summit[self._first], summit[self._second]
        passes = np.flatnonzero(one != other)
        start = np.full(self._size, -1.0)
        start[summit[peak]] = power[peak]
        of_summits = _spread_over_passes(start, one[passes], other[passes], lowest[passes])
        dip: Real = np.minimum(of_summits[summit], power)
        return dip

    def _summits(self, power: Real, nulls: Mask) -> Index:
        """For each sample, a maximum to which a way leads that never falls."""
        lower, higher = self._uphill(power, nulls)
        summit = np.arange(self._size)
        summit[lower] = higher
        for _ in range(self._size.bit_length()):  # each round doubles the way
            summit, before = summit[summit], summit
            if (summit == before).all():
                break
        return summit

    def _dips_along_cuts(self, power: Real, peak: int) -> Real:
        """For each sample of the cuts, the lowest power on its one way to the peak, which may cross the axis."""
        dip = np.full(self._size, -1.0)
        dip[peak] = power[peak]
        pole = self._poles_of_cuts[0]
        for samples in sorted(self._cuts, key=lambda cut: peak not in cut):
            dip[pole] = dip[pole].max(initial=-1)
            start = int(dip[samples].argmax())
            first_dip = dip[samples[start]]
            for way in (samples[start:], samples[start::-1]):
                dip[way] = np.minimum(np.minimum.accumulate(power[way]), first_dip)
        return dip


def _spread_over_passes(dip: Real, one: Index, other: Index, pass_power: Real) -> Real:
    """Raise each summit's dip to the best that a neighbour's gives through a pass, until none rises any more."""
    sources, targets, heights = np.append(one, other), np.append(other, one), np.tile(pass_power, 2)
    has_risen = dip >= 0
    while (ways := np.flatnonzero(has_risen[sources])).size:
        before = dip.copy()
        np.maximum.at(dip, targets[ways], np.minimum(before[sources[ways]], heights[ways]))
        has_risen = dip > before
    return dip


def _null(power: PowerSurface, tops: Tops, highest: Index, others: Mask) -> tuple[Real, Real, Index]:
    """The direction and the power of a null that splits the beam, and the top that lies beyond it, or -1.

    That is the twin lobe of a difference pattern. A conical beam has none, but has its null across the axis.
    """
    top = tops.take(highest)
    twins = np.flatnonzero(others & (tops.power > top.power[tops.column] / 2))
    origin = top.ray[tops.column[twins]]
    cosine = np.clip((tops.ray[twins] * origin).sum(axis=1), -1, 1)
    towards = tops.ray[twins] - cosine[:, None] * origin
    theta_deg, phi_deg = angles_of(top.ray)
    cones = np.flatnonzero((theta_deg > 0.01) & (theta_deg < 91))

    column = np.append(tops.column[twins], cones)
    twin = np.append(twins, np.full(cones.size, -1))
    tangent = np.vstack([towards, -unit_vectors(theta_deg[cones], phi_deg[cones])[1]])
    tangent /= np.maximum(np.linalg.norm(tangent, axis=1, keepdims=True), 1e-300)
    span_deg = np.append(np.degrees(np.arccos(cosine)), 2 * theta_deg[cones])
    lines = power.around(top.ray[column], tangent, span_deg[:, None] * _ALONG_TO_TWIN * (1 - 1e-6), column)

    null = np.full((power.count, 3), np.nan)
    null_power = np.full(power.count, np.nan)
    twin_of = np.full(power.count, -1)
    for line in np.lexsort((span_deg, twin < 0)):
        own = column[line]
        splits_beam = is_null if twin[line] < 0 else are_twins
        if np.isnan(null_power[own]) and lines[line, -1] > top.power[own] / 2 and splits_beam(lines[line]):
            share, null_power[own] = _bottom(lines[line])
            angle_deg = np.array([share * span_deg[line]])
            null[own] = along_circles(top.ray[[own]], tangent[[line]], angle_deg)[0, 0]
            twin_of[own] = twin[line]
    return null, null_power, twin_of


def _bottom(power: Real) -> tuple[float, float]:
    """How far along a line its lowest point lies, and the power there. About a null the power is a parabola."""
    lowest = int(power.argmin())
    before, at, after = power[lowest - 1 : lowest + 2]
    bend = before + after - 2 * at
    shift = (before - after) / (2 * bend) if bend > 0 else 0.0
    return (lowest + shift) / (power.size - 1), max(at - bend * math.pow(shift, 2) / 2, 0.0)

"""Where an antenna stands: the point about which its field changes least from one sample to the next.

Unlike a phase centre it rests on phase differences between neighbours alone. So it needs no choice of component or
of directions, no lobe's sign disturbs it, and a slow error of the phase hardly moves it. Several frequencies share
one search, since their aliases differ.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np

from mmrange.analysis._field.field import Field, unit_vectors
from mmrange.analysis._field.interpolation import Surface
from mmrange.analysis._field.phase_fit import shortening, wavenumber
from mmrange.analysis._result import Complex, Index, Real
from mmrange.data._spread import evenly_spread

_FREQUENCIES = 5
_LEAST_COHERENCE = 0.5  # neighbours then differ by 60°
_NOISE_COHERENCE = 0.35
_FELT_COHERENCE = 0.03
_WEAKEST = 1e-5  # of the strongest pair's power
_SEARCH_TERMS = 300
_SEARCH_STEP_RAD = 0.6
_SEARCH_STEPS = 11  # to either side, which reaches the first alias
_FARTHEST = 0.25  # of the range's radius
_CANDIDATES = 9
_DECISIVE = 10.0  # a ratio of two misfits that no antenna's own phase explains
_TELLING = 1.3
_CENTRED = 0.1  # of the way to an alias
_LEAST_MISFIT = 1e-12
_SIDE_LOBES = 0.1  # of the peak power
_FLARED = 0.2  # the share of a field's roughness that lies in its phase, for a horn; a flat aperture has a tenth of it


class Location(NamedTuple):
    """The point from which an antenna radiates, and what the field shows of the antenna's extent."""

    center_m: Real
    """Zero along a direction that the samples cannot fix."""
    coherence: float
    """1 if neighbours are alike about that point, and 0 if they have nothing in common."""
    dimensions: int
    """How many coordinates the samples fix."""
    beam: Real
    """The mean direction in which the power leaves the point."""
    across_error_m: float
    along_error_m: float
    depth_m: float
    """The beam's depth of focus, which for a Gaussian beam is its Rayleigh length."""
    flare_m: float
    """How much of that depth a flare may put the point behind the aperture. A front that is flat shows none."""
    across: Real
    """Unit vectors at right angles to the beam, over (direction, xyz)."""
    sizes_m: Real
    """The antenna's rms extent along each of them."""
    alias: Literal["none", "refuted", "assumed", "undecided"] = "none"
    """Whether the samples admit another point too. It is "assumed" away if it lies much farther out."""
    alias_distance_m: float = math.inf

    @property
    def found(self) -> bool:
        """False if the field is too coarsely sampled, or too noisy, to show the point."""
        return self.coherence > _LEAST_COHERENCE

    @property
    def size_m(self) -> float:
        return float(self.sizes_m.max())

    def size_along_m(self, directions: Real) -> Real:
        sizes_m: Real = self.sizes_m[np.abs(directions @ self.across.T).argmax(axis=1)]
        return sizes_m


def spread_over(count: int, most: int = _FREQUENCIES) -> Index:
    """A few of a sweep's frequencies, which stand for all. Both ends are among them."""
    return evenly_spread(count, most)


def mountings_of(field: Field) -> list[tuple[Index, Surface]]:
    """The samples of each hook offset, and their surface. No phase is trusted from one to the next."""
    parts = [np.flatnonzero(field.hook_deg == hook) for hook in np.unique(field.hook_deg)]
    return [(samples, Surface(field.take(samples))) for samples in parts]


def locate(
    field: Field, frequency_hz: Real, radius_m: float | None, antenna_radius_m: float | None = None
) -> tuple[Location, list[Location]] | None:
    """The location that suits all frequencies, and that of each. None if no two directions are neighbours."""
    steps = _steps_of(field, frequency_hz, radius_m)
    if steps is None:
        return None
    joint = steps.search(antenna_radius_m)
    if frequency_hz.size == 1:
        return joint, [joint]
    each = []
    for column in range(frequency_hz.size):
        own = steps.at(column)
        if joint.found and own.is_centered_on(joint.center_m):
            each.append(joint)
            continue
        location = own.described(own.refined(joint.center_m))
        location = location._replace(alias=joint.alias, alias_distance_m=joint.alias_distance_m)
        each.append(location if location.found else own.search(antenna_radius_m))
    return joint, each


def phase_misfit(field: Field, frequency_hz: Real, radius_m: float, near_m: Real) -> float:
    """How far the phase is from that of one point, which is sought from `near_m`. A lobe's sign does not count."""
    steps = _steps_of(field, frequency_hz, radius_m)
    return 1.0 if steps is None else steps.scores(steps.refined(near_m))[1]


def _steps_of(field: Field, frequency_hz: Real, radius_m: float | None) -> "_Steps | None":
    values = field.vectors() if field.measured else field.e_theta[:, None]
    power = field.power()
    peak = np.maximum(power.max(axis=0), 1e-300)
    rays = unit_vectors(field.theta_deg, field.phi_deg)[0]
    pairs, areas = [], []
    edge = np.ones(frequency_hz.size)
    for samples, surface in mountings_of(field):
        pairs.append(samples[_neighbours(surface)])
        areas.append(_pair_weights(surface, *rays[pairs[-1].T]))
        holds_beam = power[samples].max(axis=0) > peak / 2
        own_edge = np.sqrt(power[samples[surface.edge]].max(axis=0, initial=0) / peak)
        edge = np.where(holds_beam, np.minimum(edge, own_edge), edge)
    first, second = np.concatenate(pairs).T
    powers = (power[first] + power[second]) / (2 * peak)
    kept = (powers > _WEAKEST).any(axis=1) & (np.linalg.norm(rays[first] - rays[second], axis=1) > 1e-7)
    if kept.sum() < 4:
        return None
    first, second, area = first[kept], second[kept], np.concatenate(areas)[kept, None]
    products = np.einsum("pcf,pcf->pf", values[first], values[second].conj()) / peak
    weights = area / np.maximum((area * powers[kept]).sum(axis=0), 1e-300)
    k = wavenumber(1.0) * frequency_hz
    return _Steps(rays, first, second, weights * products, weights * powers[kept], k, edge, radius_m)


def _pair_weights(surface: Surface, first: Real, second: Real) -> Real:
    """The solid angle that each pair stands for. A long step along a ring counts less, since it may hide turns."""
    if not (surface.on_rings and surface.spans_area):
        return np.ones(len(first))
    steps = np.linalg.norm(first - second, axis=1) / math.radians(surface.spacing_deg)
    weights: Real = np.hypot(*(first + second)[:, :2].T) / np.maximum(steps, 1) ** 3
    return weights


def _neighbours(surface: Surface) -> Index:
    """Each pair of neighbouring samples once, over (pair, 2)."""
    if not surface.on_rings:
        return surface.pairs
    (inward, outward), (_, ahead) = surface.beside
    others = np.concatenate([inward, outward, ahead])
    own = np.arange(others.size) % inward.size
    codes = np.minimum(own, others) * inward.size + np.maximum(own, others)
    return np.column_stack(np.divmod(np.unique(codes[others >= 0]), inward.size))


@dataclass(frozen=True)
class _Steps:
    """What the field does from each sample to its neighbour."""

    rays: Real
    first: Index
    second: Index
    products: Complex
    """E₁ · E₂*, over (pair, frequency)."""
    powers: Real
    """The mean of the two powers. At each frequency they sum to one."""
    k: Real
    edge: Real
    """At each frequency, the amplitude at which the measured directions cut the beam off."""
    radius_m: float | None

    def at(self, column: int) -> Self:
        one = slice(column, column + 1)
        return replace(
            self,
            products=self.products[:, one],
            powers=self.powers[:, one],
            k=self.k[one],
            edge=self.edge[one],
        )

    @cached_property
    def _sizes(self) -> Real:
        return np.maximum(np.abs(self.products), 1e-300)

    @cached_property
    def _apart(self) -> Real:
        return self.rays[self.first] - self.rays[self.second]

    @cached_property
    def _basis(self) -> Real:
        """Moves that each turn the steps by one radian rms, over (xyz, move). They span what the samples can fix."""
        weights = self._sizes @ self.k**2 / self._sizes.sum()
        spread, axes = np.linalg.eigh((self._apart.T * weights) @ self._apart)
        seen = spread > 1e-5 * spread.max()
        basis: Real = axes[:, seen] / np.sqrt(spread[seen])
        return basis

    def _left(self, center_m: Real) -> tuple[Complex, Real]:
        """The products without the steps that a source at this point makes, and the gradient of its path steps."""
        path_m, slope = shortening(self.rays, center_m, self.radius_m)
        step_m = path_m[self.first] - path_m[self.second]
        return self.products * np.exp(-1j * np.outer(step_m, self.k)), slope[self.first] - slope[self.second]

    def _folded(self, left: Complex) -> Complex:
        """Products with their phase doubled, so that a step across a null counts as none."""
        return left * (left / self._sizes)

    def refined(self, center_m: Real) -> Real:
        """Newton's method. The first rounds keep the signs, for a wider basin."""
        for count in range(16):
            left, slope = self._left(center_m)
            order = 1 if count < 2 else 2
            turned = left if order == 1 else self._folded(left)
            design = slope @ self._basis
            curvature = (design.T * (np.maximum(turned.real, 0.1 * self._sizes) @ self.k**2)) @ design
            moves = np.linalg.lstsq(curvature, design.T @ (turned.imag @ self.k) / order)[0]
            center_m = center_m + self._basis @ np.clip(moves, -1, 1)
            if np.abs(moves).max() < 2e-4 and (order == 2 or count == 0):
                break
        unseen = self._unseen(*self._left(center_m))
        seen_m: Real = center_m - unseen @ (unseen.T @ center_m)
        # A horn's depth shows in its beam, even where its skirts are sampled too coarsely to agree.
        is_seen = unseen.size and self.scores(seen_m)[0] < self.scores(center_m)[0] - _FELT_COHERENCE
        return center_m if is_seen else seen_m

    def _unseen(self, left: Complex, slope: Real) -> Real:
        """The directions of which only noise tells, like that along a cross-polar cut, over (xyz, direction)."""
        design = slope @ self._basis
        alike, whole = ((design.T * (each @ self.k**2)) @ design for each in (left.real, self.powers))
        coherence, moves = np.linalg.eig(np.linalg.pinv(whole) @ alike)
        unseen: Real = np.linalg.qr(self._basis @ moves.real[:, coherence.real < _NOISE_COHERENCE])[0]
        return unseen

    def is_centered_on(self, center_m: Real) -> bool:
        """Whether the field is smooth about a point, and a move of a twentieth of a wavelength leaves it smoothest."""
        left, slope = self._left(center_m)
        design = slope @ self._basis
        curvature = (design.T * (self._sizes @ self.k**2)) @ design
        move_m = self._basis @ np.linalg.lstsq(curvature, design.T @ (left.imag @ self.k))[0]
        return bool(left.real.sum() > 0.9 * self.powers.sum() and self.k.max() * np.linalg.norm(move_m) < 0.3)

    def scores(self, center_m: Real) -> tuple[float, float]:
        """The coherence about a point, and the misfit, which is the mean of sin² of the steps that are left."""
        left, _ = self._left(center_m)
        misfit = (left.imag * (left.imag / self._sizes)).sum() / self._sizes.sum()
        return float(left.real.sum() / max(self.powers.sum(), 1e-300)), max(float(misfit), _LEAST_MISFIT)

    def _starts(self) -> Real:
        """The highest maxima of the coherence on a coarse grid, over (start, xyz)."""
        # Drawn in proportion to their weight, so that a few hundred terms stand for all.
        shares = np.cumsum(self._sizes) / self._sizes.sum()
        drawn = np.searchsorted(shares, (np.arange(_SEARCH_TERMS) + 0.5) / _SEARCH_TERMS)
        pair, column = np.divmod(drawn, self.k.size)
        moves_m = np.zeros((3, 3))
        moves_m[:, : self._basis.shape[1]] = _SEARCH_STEP_RAD * self._basis
        reach_m = _FARTHEST * (self.radius_m or math.inf)
        counts = [
            round(min(_SEARCH_STEPS, reach_m / length_m)) if length_m else 0
            for length_m in np.linalg.norm(moves_m, axis=0)
        ]
        turns = self.k[column, None] * self._apart[pair] @ moves_m
        x, y, z = (
            np.exp(-1j * np.outer(np.arange(-count, count + 1), turn))
            for count, turn in zip(counts, turns.T, strict=True)
        )
        phasors = np.exp(1j * np.angle(self.products[pair, column]))
        scores = ((x[:, None] * (y * phasors)) @ z.T).real
        around = np.pad(scores, 1, constant_values=-np.inf)
        for axis in range(3):
            around = np.max([np.roll(around, shift, axis) for shift in (-1, 0, 1)], axis=0)
        highest = (scores >= around[1:-1, 1:-1, 1:-1]) & (scores >= scores.max() - 0.35 * abs(scores.max()))
        starts_m: Real = (np.argwhere(highest) - counts) @ moves_m.T
        best = np.argsort(-scores[highest])[:_CANDIDATES]
        return starts_m[np.union1d(best, np.argsort(np.linalg.norm(starts_m, axis=1))[:3])]

    def search(self, antenna_radius_m: float | None) -> Location:
        """Of the points that suit the samples, the nearest to the origin, unless another suits them better.

        An alias fits less well away from the beam, since sin θ is not θ, and at other frequencies.
        """
        centers_m = self._candidates(antenna_radius_m)
        if len(centers_m) == 1:
            return self.described(centers_m[0])
        misfits = np.array([self.scores(center_m)[1] for center_m in centers_m])
        distances_m = np.array([self._off_axis_m(center_m) for center_m in centers_m])
        nearest, best = int(distances_m.argmin()), int(misfits.argmin())
        # An antenna is often centred, and seldom stands just where it has an alias at the origin.
        needed = _DECISIVE if distances_m[nearest] < _CENTRED * distances_m[best] else _TELLING
        chosen = best if needed * misfits[best] < misfits[nearest] else nearest
        rivals = (misfits < _DECISIVE * misfits[chosen]) & (np.arange(misfits.size) != chosen)
        location = self.described(centers_m[chosen])
        if not rivals.any():
            return location._replace(alias="refuted")
        as_likely = rivals & (0.6 * distances_m < distances_m[chosen])
        apart_m = np.linalg.norm(centers_m[rivals] - centers_m[chosen], axis=1).min()
        return location._replace(
            alias="undecided" if as_likely.any() else "assumed", alias_distance_m=apart_m
        )

    def _candidates(self, antenna_radius_m: float | None) -> Real:
        """The distinct points about which the field is smooth, over (point, xyz)."""
        starts_m = self._starts()
        if starts_m.any(axis=1).all():  # along a direction that is barely seen, the maxima lie anywhere
            starts_m = np.vstack([starts_m, np.zeros(3)])
        found_m = np.array([self.refined(start_m) for start_m in starts_m])
        if len(found_m) == 1:
            return found_m
        coherence = np.array([self.scores(center_m)[0] for center_m in found_m])
        least = coherence.max() - 0.2 * abs(coherence.max())
        # Points on one axis of the beam are no aliases of each other, and the smoothest stands for them.
        centers_m: list[Real] = []
        to_radians = np.linalg.pinv(self._basis)
        for i in np.argsort(-coherence)[: (coherence >= least).sum()]:
            beam = self._beam(found_m[i])
            apart_m = [np.cross(beam, np.cross(found_m[i] - other_m, beam)) for other_m in centers_m]
            if all(np.linalg.norm(to_radians @ each_m) > 1 for each_m in apart_m):
                centers_m.append(found_m[i])
        if antenna_radius_m:
            reach_m = antenna_radius_m + 2 * math.pi / self.k.min()
            centers_m = [each_m for each_m in centers_m if self._off_axis_m(each_m) < reach_m] or centers_m
        return np.array(centers_m)

    def _beam(self, center_m: Real) -> Real:
        mean = self.powers.sum(axis=1) @ (self.rays[self.first] + self.rays[self.second])
        mean = mean / np.linalg.norm(mean) if mean.any() else np.array([0, 0, 1.0])
        _, towards = shortening(mean[None], center_m, self.radius_m)
        beam: Real = towards[0]
        return beam

    def _off_axis_m(self, center_m: Real) -> float:
        """How far beside the origin the beam's axis passes."""
        return float(np.linalg.norm(np.cross(center_m, self._beam(center_m))))

    def described(self, center_m: Real) -> Location:
        left, slope = self._left(center_m)
        beam = self._beam(center_m)
        design = slope @ self._basis
        folded = self._folded(left)
        stiffness = np.linalg.pinv((design.T * (self._sizes @ self.k**2)) @ design)
        sureness = max(folded.real.sum() / self._sizes.sum(), 0.05)
        pulls_m = (design * (folded.imag @ self.k)[:, None] / (2 * sureness)) @ stiffness @ self._basis.T
        along_error_m = float(np.linalg.norm(pulls_m @ beam))
        across_error_m = float(np.linalg.norm(np.cross(pulls_m, beam)))

        coherence = float(left.real.sum() / max(self.powers.sum(), 1e-300))
        roughness = np.maximum(2 * (self.powers - left.real).sum(axis=1), 0)
        lever = beam @ self._basis
        depth_m = math.sqrt(roughness.sum() * max(lever @ stiffness @ lever, 0))
        in_phase = (left.imag**2 / self._sizes).sum() / max(roughness.sum(), 1e-300)
        # Where the samples barely follow the field, several points within the antenna's extent suit them.
        barely = 6 * (1 - coherence) ** 2
        along_error_m = math.hypot(along_error_m, barely * depth_m / 2)
        across, sizes_m = self._extent(beam, slope, roughness)
        aside_m = center_m - (center_m @ beam) * beam
        across_error_m = math.hypot(across_error_m, self._side_lobe_error_m(left, slope, aside_m))
        if self.radius_m:
            # In the near field each part of the beam comes from its own part of the antenna, so one that is cut
            # off, or barely sampled, seems to stand aside.
            size_m = sizes_m.max()
            wander_m = min(size_m, 2 * self.k.max() * size_m**3 / self.radius_m)
            share = 0.05 + 0.5 * self.edge.mean() + barely
            across_error_m = math.hypot(across_error_m, share * wander_m)
        return Location(
            center_m=center_m,
            coherence=coherence,
            dimensions=self._basis.shape[1] - self._unseen(left, slope).shape[1],
            beam=beam,
            across_error_m=across_error_m,
            along_error_m=along_error_m,
            depth_m=depth_m,
            flare_m=depth_m * min(in_phase / _FLARED, 1.0),
            across=across,
            sizes_m=sizes_m,
        )

    def _side_lobe_error_m(self, left: Complex, slope: Real, aside_m: Real) -> float:
        """The error of an offset that only side lobes show, as across the one cut that holds a steered beam.

        An array's errors let each lobe come from another part of it, so their scatter does not average out.
        """
        levers = (slope @ aside_m) ** 2
        telling = levers[:, None] * self.powers
        if not np.vdot(telling, self.powers / self.powers.max()) < _SIDE_LOBES * telling.sum():
            return 0.0
        steps = levers @ (left.imag**2 / self._sizes).sum(axis=1)
        return math.sqrt(aside_m @ aside_m * steps / (levers**2 @ self._sizes @ self.k**2)) / 2

    def _extent(self, beam: Real, slope: Real, roughness: Real) -> tuple[Real, Real]:
        """Directions across the beam, and the rms extent along each. One that no pair runs along gets the largest."""
        angles = np.linspace(0, math.pi, 12, endpoint=False)
        across = np.column_stack([np.cos(angles), np.sin(angles)]) @ np.linalg.svd(beam[None])[2][1:]
        squares = (slope**2).sum(axis=1)
        along = np.square(np.square((slope @ across.T) ** 2 / np.maximum(squares, 1e-300)[:, None]))
        weights = (self.powers @ self.k**2 * squares) @ along
        seen = weights > 1e-4 * weights.max()
        sizes_m = np.sqrt(roughness @ along / np.where(seen, weights, np.inf))
        return across, np.where(seen, sizes_m, sizes_m.max())

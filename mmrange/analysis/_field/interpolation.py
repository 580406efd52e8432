"""A field in any direction that its samples cover. Nothing is ever extrapolated."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mmrange.analysis._field.carrier import Carrier
from mmrange.analysis._field.field import Field, unit_vectors
from mmrange.analysis._field.grid import Grid
from mmrange.analysis._field.lattice import Lattice, lattice_of
from mmrange.analysis._field.mesh import Mesh, distinct_pairs
from mmrange.analysis._field.stencils import SAME_DEG, WIDEST_PHI_DEG, RingStencils, Terms
from mmrange.analysis._result import Complex, Index, Mask, Real, real_product
from mmrange.data._blocks import stacked_each

_USUAL_POINTS = 6
_FULL_RING = 360 / WIDEST_PHI_DEG
_NUMBERS_OF_A_DIRECTION = 16  # in most of the arrays behind its terms
_DIRECTIONS_AT_ONCE = 20_000  # which bounds the memory of their terms


def layout_of(field: Field) -> Grid | Mesh | None:
    """The grid or mesh of a field's samples. None if they span no area and lie on no ring."""
    return Grid(field.theta_deg, field.phi_deg) if _lies_on_rings(field) else _mesh_of(field)


def _lies_on_rings(field: Field) -> bool:
    return not field.scattered and (
        Grid.fits(field.theta_deg, field.phi_deg) or bool(on_lone_rings(field).any())
    )


def on_lone_rings(field: Field) -> Mask:
    """The samples of rings that are cuts too, like an azimuth cut, since no grid lies about them."""
    rings_deg, ring, counts = np.unique(field.theta_deg, return_inverse=True, return_counts=True)
    is_pole = rings_deg % 180 == 0
    is_full = (counts >= _FULL_RING) & ~is_pole
    cuts_deg = np.unique(field.phi_deg[~(is_full | is_pole)[ring]])
    if field.scattered or (is_full[:-1] & is_full[1:]).any() or cuts_deg.size >= _FULL_RING:
        return np.zeros(ring.size, bool)
    lone: Mask = is_full[ring] & ~np.isin(field.phi_deg, cuts_deg)
    return lone


def _mesh_of(field: Field) -> Mesh | None:
    with contextlib.suppress(ValueError):
        return Mesh(unit_vectors(field.theta_deg, field.phi_deg)[0])
    return None


def angles_of(rays: Real) -> tuple[Real, Real]:
    """θ and φ of the directions along the last axis."""
    x, y, z = np.moveaxis(rays, -1, 0)
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)) % 360


def smooth_components(field: Field) -> Complex:
    """What is interpolated, over (sample, component, frequency).

    For a vector field these are its Cartesian components, which are smooth across the poles.
    """
    if field.is_vector and field.has_phase:
        return field.vectors()
    return np.stack([field.e_theta, field.e_phi], axis=1)


def with_components(field: Field, components: Complex) -> Field:
    """The inverse of `smooth_components`."""
    if field.is_vector and field.has_phase:
        return field.with_vectors(components)
    values = components if field.has_phase else np.abs(components) + 0j
    return replace(field, e_theta=values[:, 0], e_phi=values[:, 1])


class RingMatrix(NamedTuple):
    """An interpolation that serves every frequency."""

    samples: Index
    """Those that it needs."""
    weights: sparse.csr_array
    """From these samples to the directions."""
    covered: Mask


class Surface:
    """A field that can be read between its samples."""

    def __init__(self, field: Field) -> None:
        self.field = field
        # One polarisation alone depends on φ even at a pole, and changes its sign across it.
        self._ringed = field.only_component is not None
        self._inner = field.theta_deg % 180 != 0 if self._ringed else np.ones(field.theta_deg.size, bool)
        self.rays = unit_vectors(field.theta_deg, field.phi_deg)[0]
        self._layout: RingStencils | Mesh | None = None
        if _lies_on_rings(field):
            self._layout = RingStencils(field.theta_deg, field.phi_deg, poles_alike=not self._ringed)
        elif self._inner.any():
            self._layout = _mesh_of(field.take(self._inner))

    @cached_property
    def _lattice(self) -> Lattice | None:
        """One polarisation alone has none, since it is not smooth about the axis."""
        return lattice_of(self.rays) if isinstance(self._layout, Mesh) and not self._ringed else None

    @cached_property
    def carrier(self) -> Carrier:
        return Carrier(self.field.take(self._inner))

    @property
    def undersampled(self) -> bool:
        return self.carrier.undersampled

    @property
    def on_rings(self) -> bool:
        return isinstance(self._layout, RingStencils)

    @property
    def whole_mesh(self) -> Mesh | None:
        """The mesh, if there is one and it holds every sample."""
        return self._layout if isinstance(self._layout, Mesh) and self._inner.all() else None

    @cached_property
    def spacing_deg(self) -> float:
        if isinstance(self._layout, Mesh):
            return self._layout.spacing_deg
        steps = np.diff(np.unique(self.field.theta_deg))
        return float(np.median(steps)) if steps.size else 1.0

    @cached_property
    def beside(self) -> Index:
        """Each sample's neighbours on its meridian and its ring, as `RingStencils.neighbours`. A mesh has none."""
        if isinstance(self._layout, RingStencils):
            return self._layout.neighbours()
        return np.full((2, 2, len(self.rays)), -1)

    @cached_property
    def along_axes(self) -> Index:
        """As `beside`, and on an Az/El or u-v grid the neighbours along its own two axes."""
        return self._lattice.neighbours() if self._lattice else self.beside

    @cached_property
    def pairs(self) -> Index:
        """All pairs of neighbouring samples, the diagonal ones too, over (pair, 2)."""
        if isinstance(self._layout, Mesh):
            pairs: Index = np.flatnonzero(self._inner)[self._layout.sides]
            return pairs
        (inward, outward), (behind, ahead) = self.beside
        diagonals = [np.where(outward < 0, -1, along[outward]) for along in (behind, ahead)]
        others = np.concatenate([inward, outward, ahead, *diagonals])
        own = np.arange(others.size) % len(self.rays)
        first, second = np.minimum(own, others), np.maximum(own, others)
        return distinct_pairs(np.column_stack([first, second])[(first >= 0) & (first != second)])

    @cached_property
    def steps_rad(self) -> Real:
        """Each sample's distance to its nearest neighbour on the meridian, and to its farthest of all."""
        first, second = self.pairs.T
        distance = np.linalg.norm(self.rays[first] - self.rays[second], axis=1)
        farthest = np.zeros(len(self.rays))
        for ends in (first, second):
            np.maximum.at(farthest, ends, distance)
        usual = np.radians(self.spacing_deg)
        on_meridian = np.linalg.norm(self.rays[self.beside[0]] - self.rays, axis=2)
        nearest = np.where(self.beside[0] < 0, np.inf, on_meridian).min(axis=0)
        return np.array(
            [np.where(np.isfinite(nearest), nearest, usual), np.where(farthest > 0, farthest, usual)]
        )

    @cached_property
    def spans_area(self) -> bool:
        """Whether anything is known between the cuts."""
        off_pole = self.field.theta_deg % 180 != 0
        return isinstance(self._layout, Mesh) or bool((self.beside[1][:, off_pole] >= 0).any())

    @cached_property
    def edge(self) -> Mask:
        """The samples that border on unmeasured directions. On cuts, those are their ends."""
        edge = np.zeros(len(self.rays), bool)
        if isinstance(self._layout, Mesh):
            edge[self._inner] = self._layout.edge()
            return edge
        open_axes = np.asarray((self.beside < 0).any(axis=1))
        off_pole = self.field.theta_deg % 180 != 0
        edge = np.where(off_pole, open_axes[0] | (open_axes[1] & self.spans_area), False)
        # A pole is an edge where a cut begins on it.
        edge |= ~off_pole & ((self.beside[0] < 0).sum(axis=0) == 1)
        return edge

    def covers(self, theta_deg: Real, phi_deg: Real) -> Mask:
        if isinstance(self._layout, Mesh):
            return self._layout.covers(unit_vectors(theta_deg, phi_deg)[0])
        return self._layout.covers(theta_deg, phi_deg) if self._layout else np.zeros(theta_deg.size, bool)

    def at(self, theta_deg: Real, phi_deg: Real, points: int = _USUAL_POINTS) -> tuple[Field, Mask, Mask]:
        """The field, zero where it is not covered; which directions are covered; and which are samples.

        On a grid it is a polynomial through 2, 4, 6 or 8 `points` along each axis, and on any other mesh a cubic.
        """
        from scipy.spatial import KDTree

        distance, nearest = KDTree(self._keys(self.field.theta_deg, self.field.phi_deg)).query(
            self._keys(theta_deg, phi_deg), distance_upper_bound=np.radians(SAME_DEG)
        )
        exact = np.isfinite(distance)
        stored = smooth_components(self.field)
        values = np.zeros((theta_deg.size, *stored.shape[1:]), complex)
        values[exact] = stored[np.asarray(nearest)[exact]]
        covered = exact.copy()
        between = ~exact
        if between.any() and self._layout:
            slow = stored / self.carrier.at(self.rays)[:, None]
            angles = theta_deg[between], phi_deg[between] % 360
            values[between], covered[between] = self.interpolate(slow, *angles, points)
            values[between] *= self.carrier.at(unit_vectors(*angles)[0])[:, None]
        result = replace(
            self.field,
            theta_deg=theta_deg,
            phi_deg=phi_deg,
            hook_deg=np.zeros(theta_deg.size),
            az_el_deg=np.zeros((theta_deg.size, 0)),
        )
        return with_components(result, values), covered, exact

    def interpolate(
        self, samples: Complex, theta_deg: Real, phi_deg: Real, points: int, *, is_power: bool = False
    ) -> tuple[Complex, Mask]:
        """Any values over (sample, ...) in these directions, zero where they are not covered; and where they are."""
        flat = samples.reshape(1, len(samples), -1)
        layers = np.zeros(theta_deg.size, np.intp)
        values, covered = self.interpolate_layers(flat, layers, theta_deg, phi_deg, points, is_power=is_power)
        return values.reshape(theta_deg.size, *samples.shape[1:]), covered

    def interpolate_layers(
        self,
        samples: Complex,
        layer: Index,
        theta_deg: Real,
        phi_deg: Real,
        points: int,
        *,
        is_power: bool = False,
        rough: bool = False,
        again: bool = False,
    ) -> tuple[Complex, Mask]:
        """As `interpolate`, for values over (layer, sample, component). Each direction is read in its own `layer`.

        `rough` spoils a mesh's cubic about as much as fewer points spoil a polynomial. `again` says that the same
        values will be read again, so that their cubic is worth keeping.
        """
        if isinstance(self._layout, RingStencils):
            columns = np.ascontiguousarray(samples).reshape(-1, samples.shape[2])

            def of_block(part: slice) -> tuple[Complex, Mask]:
                terms = self._terms(theta_deg[part], phi_deg[part], points, is_power)
                np.add(terms.samples, len(self.rays) * layer[part][terms.covered, None], out=terms.samples)
                return real_product(_matrix_of(terms, len(columns)), columns), terms.covered

            values, covered = stacked_each(of_block, theta_deg.size, _NUMBERS_OF_A_DIRECTION)
            return values, covered
        values = np.zeros((theta_deg.size, samples.shape[2]), complex)
        covered = np.zeros(theta_deg.size, bool)
        if isinstance(self._layout, Mesh):
            rays = unit_vectors(theta_deg, phi_deg)[0]
            found = np.zeros(theta_deg.size, bool)
            for part, matrix, fits in self._lattice_matrices(rays, points):
                found[part] = fits
                for number in np.unique(layer[part]):
                    rows = np.flatnonzero(layer[part] == number)
                    values[part][rows] = real_product(matrix[rows], samples[number])
            covered = self._layout.covers(rays)
            left = covered & ~found
            for number in np.unique(layer[left]):
                own = (layer == number) & left
                values[own], covered[own] = self._layout.interpolate(
                    samples[number, self._inner], rays[own], rough=rough, again=again
                )
        return np.where(covered[:, None], values, 0), covered

    def ring_matrix(self, theta_deg: Real, phi_deg: Real, points: int) -> RingMatrix:
        """The interpolation of the field in these directions, on a surface that is `on_rings`."""
        terms = self._terms(theta_deg, phi_deg, points, is_power=False)
        needed, place = np.unique(terms.samples, return_inverse=True)
        return RingMatrix(needed, _matrix_of(terms._replace(samples=place), needed.size), terms.covered)

    def _lattice_matrices(self, rays: Real, points: int) -> Iterator[tuple[slice, sparse.csr_array, Mask]]:
        """`Lattice.matrix` for one part of the directions at a time, if there is a lattice."""
        if self._lattice:
            for start in range(0, len(rays), _DIRECTIONS_AT_ONCE):
                part = slice(start, start + _DIRECTIONS_AT_ONCE)
                yield part, *self._lattice.matrix(rays[part], points)

    def weighted_sum(self, rays: Real, weights: Real, points: int) -> Callable[[Complex], Complex]:
        """The linear map from values over (sample, column) to Σ weights × their values at `rays`.

        `rays` is over (term, result, xyz), and `weights` over (term, result).
        """
        term, result = np.nonzero(weights)
        summing = sparse.csr_array(
            (weights[term, result], (result, np.arange(term.size))), shape=(weights.shape[1], term.size)
        )
        theta_deg, phi_deg = angles_of(rays[term, result])
        matrix = sparse.csr_array((weights.shape[1], len(self.rays)))
        if not isinstance(self._layout, RingStencils):
            left = np.ones(term.size, bool)
            for part, of_part, fits in self._lattice_matrices(rays[term, result], points):
                matrix += summing[:, part] @ of_part
                left[part] = ~fits
            of_rest = summing[:, np.flatnonzero(left)]
            return lambda values: (
                real_product(matrix, values)
                + real_product(of_rest, self.interpolate(values, theta_deg[left], phi_deg[left], points)[0])
            )
        for start in range(0, term.size, _DIRECTIONS_AT_ONCE):
            part = slice(start, start + _DIRECTIONS_AT_ONCE)
            terms = self._terms(theta_deg[part], phi_deg[part], points, is_power=False)
            matrix += summing[:, part] @ _matrix_of(terms, len(self.rays))
        return lambda values: real_product(matrix, values)

    def _terms(self, theta_deg: Real, phi_deg: Real, points: int, is_power: bool) -> Terms:
        assert isinstance(self._layout, RingStencils)
        signed = self._ringed and self.field.has_phase and not is_power
        return self._layout.terms(theta_deg, phi_deg, points, signed=signed)

    def _keys(self, theta_deg: Real, phi_deg: Real) -> Real:
        """Coordinates that are equal for the same direction, and at a pole for the same φ if that matters."""
        rays, _, phi_hat = unit_vectors(theta_deg, phi_deg)
        return np.hstack([rays, phi_hat]) if self._ringed else rays


def _matrix_of(terms: Terms, columns: int) -> sparse.csr_array:
    """From samples to directions. One that is not covered has an empty row."""
    row_ends = np.cumsum(terms.covered) * terms.weights.shape[1]
    rows = terms.weights.ravel(), terms.samples.ravel(), np.append(0, row_ends)
    return sparse.csr_array(rows, shape=(terms.covered.size, columns))

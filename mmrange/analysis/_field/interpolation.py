"""A field in any direction that its samples cover. Nothing is ever extrapolated."""

import contextlib
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mmrange.analysis._field.carrier import Carrier
from mmrange.analysis._field.field import Field, unit_vectors
from mmrange.analysis._field.grid import Grid
from mmrange.analysis._field.mesh import Mesh
from mmrange.analysis._result import Complex, Index, Mask, Real

_SAME_DEG = 3e-4
_WIDEST_PHI_DEG = 30.0  # between cuts that are farther apart, nothing is known
_Stencil = tuple[Index, Real, Mask]


def layout_of(field: Field) -> Grid | Mesh | None:
    """The grid or mesh of a field's samples. None if they span no area and lie on no ring."""
    if not field.scattered and Grid.fits(field.theta_deg, field.phi_deg):
        return Grid(field.theta_deg, field.phi_deg)
    with contextlib.suppress(ValueError):
        return Mesh(unit_vectors(field.theta_deg, field.phi_deg)[0])
    return None


def _stencil(nodes: Real, joined: Mask, at: Real, count: int, *, closed: bool) -> _Stencil:
    """Lagrange's weights for `count` nodes around each of `at`, and where those nodes are all joined."""
    size = nodes.size
    if closed:
        at = np.where(at < nodes[0] - _SAME_DEG, at + 360, at)
        nodes = np.concatenate([nodes - 360, nodes, nodes + 360, nodes + 720])
        joined = np.tile(joined, 4)
    below = np.searchsorted(nodes, at + _SAME_DEG, "right") - 1
    exact = np.abs(nodes[below] - at) <= _SAME_DEG
    start = np.clip(below - (count // 2 - 1), 0, max(nodes.size - count, 0))
    index = np.minimum(start[:, None] + np.arange(count), nodes.size - 1)
    valid = (below >= 0) & (at <= nodes[-1]) & joined[index[:, :-1]].all(axis=1) & (size >= count)
    x = nodes[index]
    weights = np.ones(index.shape)
    for i in range(count):
        for j in set(range(count)) - {i}:
            weights[:, i] *= (at - x[:, j]) / np.where(valid, x[:, i] - x[:, j], 1.0)
    weights[exact] = index[exact] == below[exact, None]
    weights[exact] /= weights[exact].sum(axis=1, keepdims=True)  # a short axis repeats its last node
    return index % size, weights, valid | exact


class Surface:
    """A field that can be read between its samples.

    A vector field is interpolated in its Cartesian components, which are smooth across the poles.
    """

    def __init__(self, field: Field) -> None:
        from scipy.spatial import KDTree

        self.field = field
        # One polarisation alone depends on φ even at a pole, so there only its own samples count.
        self._ringed = len(field.measured) == 1
        self._inner = field.take(field.theta_deg % 180 != 0) if self._ringed else field
        self._layout = layout_of(self._inner) if self._inner.theta_deg.size else None
        self._tree = KDTree(self._keys(field.theta_deg, field.phi_deg))

    @cached_property
    def _carrier(self) -> Carrier:
        return Carrier(self._inner)

    @property
    def undersampled(self) -> bool:
        return self._carrier.undersampled

    @property
    def spacing_deg(self) -> float:
        if isinstance(self._layout, Mesh):
            return self._layout.spacing_deg
        steps = np.diff(np.unique(self.field.theta_deg))
        return float(np.median(steps)) if steps.size else 1.0

    def at(self, theta_deg: Real, phi_deg: Real) -> tuple[Field, Mask, Mask]:
        """The field, zero where it is not covered; which directions are covered; and which are samples."""
        distance, nearest = self._tree.query(
            self._keys(theta_deg, phi_deg), distance_upper_bound=np.radians(_SAME_DEG)
        )
        exact = np.isfinite(distance)
        stored = self._smooth(self.field)
        values = np.zeros((theta_deg.size, stored.shape[1]), complex)
        values[exact] = stored[np.asarray(nearest)[exact]]
        covered = exact.copy()
        between = ~exact
        if between.any() and self._layout:
            inner = self._smooth(self._inner) if self._ringed else stored
            values[between], covered[between] = self._interpolated(
                self._layout, inner, theta_deg[between], phi_deg[between]
            )
        result = replace(
            self.field,
            theta_deg=theta_deg,
            phi_deg=phi_deg,
            hook_deg=np.zeros(theta_deg.size),
            az_el_deg=np.zeros((theta_deg.size, 0)),
        )
        if self.field.is_vector and self.field.has_phase:
            return result.with_vectors(values.reshape(theta_deg.size, 3, -1)), covered, exact
        e_theta, e_phi = np.split(values if self.field.has_phase else np.abs(values) + 0j, 2, axis=1)
        return replace(result, e_theta=e_theta, e_phi=e_phi), covered, exact

    def _interpolated(
        self, layout: Grid | Mesh, samples: Complex, theta_deg: Real, phi_deg: Real
    ) -> tuple[Complex, Mask]:
        """The values between the layout's samples, zero where it does not cover them; and where it does."""
        components = samples.shape[1] // self.field.e_theta.shape[1]
        samples = samples / self._carrier.at(self._inner.theta_deg, self._inner.phi_deg, components)
        if isinstance(layout, Mesh):
            values, covered = layout.interpolate(samples, unit_vectors(theta_deg, phi_deg)[0])
        else:
            matrix, covered = self._weights(layout, theta_deg, phi_deg)
            values = np.asarray(matrix @ samples)
        values = values * self._carrier.at(theta_deg, phi_deg, components)
        return np.where(covered[:, None], values, 0), covered

    def _smooth(self, field: Field) -> Complex:
        """The components that are interpolated, over (sample, component and frequency)."""
        if field.is_vector and field.has_phase:
            return field.vectors().reshape(field.theta_deg.size, -1)
        return np.hstack([field.e_theta, field.e_phi])

    def _keys(self, theta_deg: Real, phi_deg: Real) -> Real:
        """Coordinates that are equal for the same direction, and at a pole for the same φ if that matters."""
        rays, _, phi_hat = unit_vectors(theta_deg, phi_deg)
        return np.hstack([rays, phi_hat]) if self._ringed else rays

    @staticmethod
    def _weights(grid: Grid, theta_deg: Real, phi_deg: Real) -> tuple[sparse.csr_array, Mask]:
        """The matrix from samples to directions, and which of them it covers.

        It is cubic in θ and φ where four by four cells are known, and otherwise linear.
        """
        phi_deg = np.where(theta_deg % 180 == 0, grid.phi_deg[0], phi_deg)
        near = grid.phi_joined & (grid.phi_gaps_deg <= _WIDEST_PHI_DEG)
        all_rings = np.ones(grid.shape[0], bool)
        done = np.zeros(theta_deg.size, bool)
        terms = []
        for count in (4, 2):
            rows, in_theta, valid = _stencil(grid.theta_deg, all_rings, theta_deg, count, closed=False)
            columns, in_phi, valid_phi = _stencil(grid.phi_deg, near, phi_deg, count, closed=True)
            cells = rows[:, :, None], columns[:, None, :]
            weights = in_theta[:, :, None] * in_phi[:, None, :]
            used = weights != 0
            bridged = (
                grid.theta_joined[cells][:, :-1]
                | ~(used[:, :-1] & used[:, 1:])
                | (rows[:, :-1] == rows[:, 1:])[:, :, None]
            )
            all_known = (grid.known[cells] | ~used).all(axis=(1, 2))
            valid &= valid_phi & all_known & bridged.all(axis=(1, 2)) & ~done
            target, i, j = np.nonzero(used & valid[:, None, None])
            terms.append(
                (weights[target, i, j], target, rows[target, i] * grid.shape[1] + columns[target, j])
            )
            done |= valid
        data, target, cell = (np.concatenate(part) for part in zip(*terms, strict=True))
        matrix = sparse.csr_array((data, (target, cell)), shape=(theta_deg.size, grid.known.size))
        return sparse.csr_array(matrix @ grid.fill), done

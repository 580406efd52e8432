"""Lagrange interpolation between samples that lie on rings of constant θ: along each ring, and then across them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmrange.analysis._field.field import wrap_phi
from mmrange.analysis._field.grid import is_hole
from mmrange.analysis._result import Index, Mask, Real

SAME_DEG = 3e-4
WIDEST_PHI_DEG = 30.0
"""Between cuts that are farther apart, nothing is known."""
MOST_POINTS = 8
_LINES_APART_DEG = 4000.0
_LARGEST_NOISE_GAIN = 5.0


class _Table(NamedTuple):
    """The stencil of the interval that follows each node, over (node, point of the stencil)."""

    nodes: Index
    used: Mask
    denominators: Real


class _Lines:
    """Nodes along several lines. No stencil crosses a hole, or leaves its line."""

    def __init__(self, nodes_deg: Sequence[Real], joined: Sequence[Mask]) -> None:
        """`joined` says for each gap of a line whether it may be interpolated across."""
        self.at_deg = np.concatenate(nodes_deg)
        self.joined = np.concatenate([np.append(gaps, False) for gaps in joined])
        """Whether each node is joined to the next."""
        self._line = np.repeat(np.arange(len(nodes_deg)), [line.size for line in nodes_deg])
        self.first = np.searchsorted(self._line, np.arange(len(nodes_deg)))
        self._keys = self._line * _LINES_APART_DEG + self.at_deg
        self._run = np.cumsum(~np.roll(self.joined, 1))
        self._tables: dict[int, _Table] = {}

    def locate(self, line: Index, at_deg: Real) -> tuple[Index, Real, Mask]:
        """The node at or below each place, the place itself or else the node that it is, and whether it is covered."""
        below = np.searchsorted(self._keys, line * _LINES_APART_DEG + at_deg + SAME_DEG, "right") - 1
        on_node = np.abs(self.at_deg[below] - at_deg) <= SAME_DEG
        covered = (self._line[below] == line) & (on_node | self.joined[below])
        return below, np.where(on_node, self.at_deg[below], at_deg), covered

    def stencil(self, below: Index, at_deg: Real, points: int) -> tuple[Index, Real]:
        """The nodes and their weights, over (place, point), for places that `locate` has found covered."""
        table = _Table._make(column.take(below, axis=0) for column in self._table(points))
        return table.nodes, self._weights(table, at_deg)

    def _table(self, points: int) -> _Table:
        if points not in self._tables:
            self._tables[points] = self._new_table(points)
        return self._tables[points]

    def _new_table(self, points: int) -> _Table:
        """Stencils lie evenly about their interval, and are cut short at an edge.

        Where the nodes are so uneven that one would magnify the noise, it gives up its outer points.
        """
        offsets = np.arange(points) - (points // 2 - 1)
        wanted = np.arange(self.at_deg.size)[:, None] + offsets
        nodes = np.clip(wanted, 0, self.at_deg.size - 1)
        used = (nodes == wanted) & (self._run[nodes] == self._run[:, None])
        middle_deg = np.where(self.joined, (self.at_deg + np.roll(self.at_deg, -1)) / 2, self.at_deg)
        for reach in range(points // 2, 0, -1):
            table = _Table(nodes, used, self._denominators(nodes, used))
            noisy = np.abs(self._weights(table, middle_deg)).sum(axis=1) > _LARGEST_NOISE_GAIN
            if not noisy.any():
                break
            used = used & ~(noisy[:, None] & (np.abs(offsets - 0.5) > reach - 1))
        return table

    def _denominators(self, nodes: Index, used: Mask) -> Real:
        at_deg = self.at_deg[nodes]
        products = np.ones(nodes.shape)
        for other in range(nodes.shape[1]):
            apart = np.where(used[:, [other]], at_deg - at_deg[:, [other]], 1.0)
            apart[:, other] = 1.0
            products *= apart
        return np.where(used, products, np.inf)

    def _weights(self, table: _Table, at_deg: Real) -> Real:
        """Each is the product of the distances to the nodes before it and after it, over its denominator."""
        apart = np.where(table.used, at_deg[:, None] - self.at_deg[table.nodes], 1.0).T.copy()
        before, after = np.ones((2, *apart.shape))
        for point in range(1, len(apart)):
            before[point] = before[point - 1] * apart[point - 1]
            after[-1 - point] = after[-point] * apart[-point]
        weights: Real = (before * after).T / table.denominators
        return weights


class Terms(NamedTuple):
    """The samples that make up each covered direction, over (covered direction, term)."""

    covered: Mask
    samples: Index
    weights: Real


class _Ring(NamedTuple):
    """A ring's nodes, continued a little to both sides of one turn."""

    phi_deg: Real
    joined: Mask
    samples: Index
    mirrored: Mask


def _ring(phi_deg: Real, samples: Index, is_pole: bool, all_alike: bool, widest_deg: float) -> _Ring:
    """On a pole, a sample stands for the opposite azimuth too, and for every other if they are `all_alike`."""
    candidates = np.append(phi_deg, wrap_phi(phi_deg + 180)) if is_pole else phi_deg
    nodes_deg, chosen = np.unique(candidates, return_index=True)
    gaps_deg = np.diff(nodes_deg, append=nodes_deg[0] + 360)
    joined = ~is_hole(gaps_deg, closed=True) & (gaps_deg <= widest_deg + SAME_DEG)
    joined |= is_pole and all_alike
    turns, node = np.divmod(np.arange(-MOST_POINTS // 2, nodes_deg.size + MOST_POINTS // 2), nodes_deg.size)
    mirrored, own = np.divmod(chosen[node], phi_deg.size)
    return _Ring(nodes_deg[node] + 360 * turns, joined[node[:-1]], samples[own], mirrored.astype(bool))


def _widest_gaps_deg(rings_deg: Real, counts: Index) -> Real:
    """For each ring, the widest step in φ that is interpolated.

    A thinned grid has few samples on its rings about a pole, but they are no farther apart than on its other rings.
    """
    sine = np.sin(np.radians(rings_deg))
    full = (counts >= 360 / WIDEST_PHI_DEG) & (rings_deg % 180 != 0)
    if full.sum() <= rings_deg.size / 2:
        return np.full(rings_deg.size, WIDEST_PHI_DEG)
    arc_deg = np.median((360 / counts * sine)[full])
    widest_deg = np.maximum(1.5 * arc_deg / np.maximum(sine, 1e-9), WIDEST_PHI_DEG)
    return np.where(full | (rings_deg % 180 == 0), WIDEST_PHI_DEG, widest_deg)


class RingStencils:
    """The weights of samples in any direction that their rings cover. Meridians run on across the poles."""

    def __init__(self, theta_deg: Real, phi_deg: Real, *, poles_alike: bool) -> None:
        """With `poles_alike`, the samples at a pole hold the same value whatever their φ."""
        self._theta_deg = theta_deg
        self._phi_deg = phi_deg
        rings_deg, ring_of = np.unique(theta_deg, return_inverse=True)
        order = np.argsort(ring_of, kind="stable")
        members = np.split(order, np.flatnonzero(np.diff(ring_of[order])) + 1)
        widest_gaps_deg = _widest_gaps_deg(rings_deg, np.bincount(ring_of))
        rings = [
            _ring(phi_deg[samples], samples, ring_deg % 180 == 0, poles_alike, widest_deg)
            for ring_deg, samples, widest_deg in zip(rings_deg, members, widest_gaps_deg, strict=True)
        ]
        # Most rings have the same azimuths, and so share their stencils.
        kinds = [ring.phi_deg.tobytes() + ring.joined.tobytes() for ring in rings]
        distinct = dict(zip(kinds, rings, strict=True))
        self._around = _Lines(*zip(*((ring.phi_deg, ring.joined) for ring in distinct.values()), strict=True))
        numbers = {kind: number for number, kind in enumerate(distinct)}
        self._line_of_ring = np.array([numbers[kind] for kind in kinds])
        first_of_ring = np.cumsum([0] + [ring.samples.size for ring in rings[:-1]])
        self._shift_of_ring = first_of_ring - self._around.first[self._line_of_ring]
        self._samples = np.concatenate([ring.samples for ring in rings])
        self._mirrored = np.concatenate([ring.mirrored for ring in rings])
        self._lay_meridians(rings_deg)

    def _lay_meridians(self, rings_deg: Real) -> None:
        """Find the rings that each azimuth crosses. They are the same throughout a sector between two samples."""
        borders_deg = np.unique(wrap_phi(np.append(self._phi_deg, self._phi_deg + 180)))
        self._borders_deg = np.append(borders_deg, borders_deg[0] + 360)
        middles_deg = (self._borders_deg[:-1] + self._borders_deg[1:]) / 2 % 360
        sectors_deg = np.column_stack([borders_deg, middles_deg]).ravel()
        lines = np.arange(self._line_of_ring.max() + 1)
        near, far = (
            self._around.locate(lines[None], phi_deg[:, None])[2][:, self._line_of_ring]
            for phi_deg in (sectors_deg, (sectors_deg + 180) % 360)
        )
        far &= rings_deg % 180 != 0
        crossed = np.hstack([far[:, ::-1], near, far[:, ::-1]])
        numbers: dict[bytes, int] = {}
        self._meridian_of_sector = np.array(
            [numbers.setdefault(row.tobytes(), len(numbers)) for row in crossed]
        )
        signed_deg = np.concatenate([-rings_deg[::-1], rings_deg, 360 - rings_deg[::-1]])
        # A meridian that crosses no ring gets one node where no direction lies.
        nodes = [np.flatnonzero(np.frombuffer(row, bool)) for row in numbers]
        nodes_deg = [signed_deg[each] if each.size else np.array([-360.0]) for each in nodes]
        self._along = _Lines(nodes_deg, [~is_hole(np.diff(each)) for each in nodes_deg])
        part, place = np.divmod(
            np.concatenate([each if each.size else [0] for each in nodes]), rings_deg.size
        )
        self._beyond_pole = part != 1
        self._ring_of_node = np.where(self._beyond_pole, rings_deg.size - 1 - place, place)

    def _locate(self, theta_deg: Real, phi_deg: Real) -> tuple[Index, Real, Mask]:
        turned_deg = np.where(phi_deg < self._borders_deg[0] - SAME_DEG, phi_deg + 360, phi_deg)
        border = np.searchsorted(self._borders_deg, turned_deg + SAME_DEG, "right") - 1
        beyond = turned_deg - self._borders_deg[border] > SAME_DEG
        sector = (2 * border + beyond) % self._meridian_of_sector.size
        return self._along.locate(self._meridian_of_sector[sector], theta_deg)

    def _on_rings(self, nodes: Index, phi_deg: Real) -> tuple[Index, Real, Index]:
        """Where an azimuth crosses the rings at these nodes of its meridian, and their nodes' shift to samples."""
        ring = self._ring_of_node[nodes]
        crossing_deg = (phi_deg + 180 * self._beyond_pole[nodes]) % 360
        below, at_deg, _ = self._around.locate(self._line_of_ring[ring], crossing_deg)
        return below, at_deg, self._shift_of_ring[ring]

    def covers(self, theta_deg: Real, phi_deg: Real) -> Mask:
        return self._locate(theta_deg, phi_deg)[2]

    def terms(self, theta_deg: Real, phi_deg: Real, points: int, *, signed: bool) -> Terms:
        """The terms of a polynomial through an even number of `points` along each axis. φ is from 0 to 360.

        If they are `signed`, a sample that is reached across a pole counts with the other sign, as Eθ and Eφ do.
        """
        below, at_deg, covered = self._locate(theta_deg, phi_deg)
        below = below[covered]
        nodes, along = self._along.stencil(below, at_deg[covered], points)
        nodes = np.where(along == 0, below[:, None], nodes)
        ring_nodes, around = self._stencils_around(nodes, phi_deg[covered], points)
        places = ring_nodes + self._shift_of_ring[self._ring_of_node[nodes]][..., None]
        weights = along[..., None] * around
        if signed:
            weights = np.where(
                self._mirrored[places] ^ self._beyond_pole[nodes][..., None], -weights, weights
            )
        shape = below.size, points * around.shape[2]
        return Terms(covered, self._samples.take(places).reshape(shape), weights.reshape(shape))

    def _stencils_around(self, nodes: Index, phi_deg: Real, points: int) -> tuple[Index, Real]:
        """The nodes and weights on each ring that a direction's meridian crosses, over (direction, ring, point)."""
        # Neighbouring rings with the same azimuths, on the same side of the pole, have the same stencil.
        kind = 2 * self._line_of_ring[self._ring_of_node[nodes]] + self._beyond_pole[nodes]
        is_new = np.diff(kind, prepend=-1, axis=1) != 0
        below, at_deg, _ = self._on_rings(nodes[is_new], phi_deg[np.nonzero(is_new)[0]])
        if (at_deg == self._around.at_deg[below]).all():  # as along a measured cut
            ring_nodes, around = below[:, None], np.ones((below.size, 1))
        else:
            ring_nodes, around = self._around.stencil(below, at_deg, points)
            ring_nodes = np.where(around == 0, below[:, None], ring_nodes)
        stencil = np.cumsum(is_new).reshape(nodes.shape) - 1
        return ring_nodes.take(stencil, axis=0), around.take(stencil, axis=0)

    def neighbours(self) -> NDArray[np.intp]:
        """Each sample's neighbours, over (θ or φ, before or after, sample). At an edge there is -1."""
        node, _, _ = self._locate(self._theta_deg, self._phi_deg)
        found = np.full((2, 2, node.size), -1)
        for side, (other, joined) in enumerate(_either_side(self._along, node)):
            below, at_deg, shift = self._on_rings(other[joined], self._phi_deg[joined])
            nodes_deg = self._around.at_deg
            nearest = below + (at_deg - nodes_deg[below] > nodes_deg[below + 1] - at_deg)
            found[0, side, joined] = self._samples[nearest + shift]
        node, _, shift = self._on_rings(node, self._phi_deg)
        for side, (other, joined) in enumerate(_either_side(self._around, node)):
            found[1, side, joined] = self._samples[(other + shift)[joined]]
        return found


def _either_side(lines: _Lines, node: Index) -> list[tuple[Index, Mask]]:
    """The nodes before and after, each with whether it is joined."""
    return [(node - 1, lines.joined[node - 1]), (node + 1, lines.joined[node])]

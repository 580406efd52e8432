"""Lagrange interpolation between directions that lie evenly in azimuth and elevation, or in u and v."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from mmrange.analysis._result import Index, Mask, Real

_SAME = 2e-5  # in radians, or in u and v
_OFF_NODE = 0.005  # of a step
_FEWEST_NODES = 4
_NEGLIGIBLE_WEIGHT = 1e-3


def _u_v(rays: Real) -> Real:
    return np.where(rays[:, 2] > -_SAME, rays[:, :2].T, np.nan)


def _about_y(rays: Real) -> Real:
    x, y, z = rays.T
    return np.array([np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))])


def _about_x(rays: Real) -> Real:
    return _about_y(rays[:, [1, 0, 2]])


class Lattice:
    """Samples on even steps of two coordinates. The first may go round a whole turn, and nodes may be missing."""

    def __init__(self, rays: Real, coordinates: Callable[[Real], Real]) -> None:
        """Lay out the directions, or raise ValueError if they lie on no such steps."""
        places = coordinates(rays)
        if np.isnan(places).any():
            raise ValueError
        on_pole = np.abs(places[1]) > math.pi / 2 - _SAME  # where the azimuth is lost
        self._coordinates = coordinates
        self._first, self._step = np.transpose([_even_steps(places[0, ~on_pole]), _even_steps(places[1])])
        self._nodes = self._in_steps(rays).round().astype(np.intp)
        self._nodes[0, on_pole] = 0
        turn = 2 * math.pi / self._step[0]
        self._turn = round(turn) if abs(turn - round(turn)) < _OFF_NODE else None
        shape = self._nodes.max(axis=1) + 1
        if shape.prod() > 2 * len(rays):
            raise ValueError
        if self._turn:
            self._nodes[0] %= self._turn
        self._table = np.full(shape, -1)
        self._table[tuple(self._nodes)] = np.arange(len(rays))
        self._table[:, self._nodes[1, on_pole]] = np.flatnonzero(on_pole)

    def _in_steps(self, rays: Real) -> Real:
        steps: Real = (self._coordinates(rays) - self._first[:, None]) / self._step[:, None]
        return steps

    def _samples(self, first: Index, second: Index) -> Index:
        """The samples at these nodes, or -1."""
        first = first % self._turn if self._turn else first
        rows, columns = self._table.shape
        inside = ((first >= 0) & (first < rows)) & ((second >= 0) & (second < columns))
        return np.where(inside, self._table[first.clip(0, rows - 1), second.clip(0, columns - 1)], -1)

    def neighbours(self) -> Index:
        """Each sample's neighbours, over (coordinate, before or after, sample). At an edge there is -1."""
        first, second = self._nodes
        sides = np.array([[-1], [1]])
        return np.array([self._samples(first + sides, second), self._samples(first, second + sides)])

    def matrix(self, rays: Real, points: int) -> tuple[sparse.csr_array, Mask]:
        """The weights over (direction, sample), and which directions have any. An edge leaves fewer points."""
        steps = np.nan_to_num(self._in_steps(rays), nan=-points)
        below = np.floor(steps).astype(np.intp)
        matrix = sparse.csr_array((len(rays), self._nodes.shape[1]))
        found = np.zeros(len(rays), bool)
        for count in range(points, _FEWEST_NODES - 1, -2):
            left = np.flatnonzero(~found)
            offsets = np.arange(count) - (count // 2 - 1)
            first, second = below[:, left, None] + offsets
            samples = self._samples(first[:, :, None], second[:, None]).reshape(-1, count**2)
            along, across = _lagrange((steps - below)[:, left], offsets)
            weights = (along[:, :, None] * across[:, None]).reshape(samples.shape)
            missing = weights * (samples < 0)
            fits = np.abs(missing).sum(axis=1) < _NEGLIGIBLE_WEIGHT
            weights = (weights - missing)[fits]
            weights /= weights.sum(axis=1, keepdims=True)
            found[left[fits]] = True
            row_ends = np.cumsum(np.bincount(left[fits], minlength=len(rays))) * count**2
            rows = weights.ravel(), samples[fits].clip(0).ravel(), np.append(0, row_ends)
            matrix = matrix + sparse.csr_array(rows, shape=matrix.shape)
        return matrix, found


def lattice_of(rays: Real) -> Lattice | None:
    """The u-v grid, or the Az/El grid of either kind of positioner, on which the directions lie."""
    for coordinates in (_u_v, _about_y, _about_x):
        try:
            return Lattice(rays, coordinates)
        except ValueError:
            continue
    return None


def _even_steps(values: Real) -> tuple[float, float]:
    """The first node and the step. Raises ValueError unless every value lies on a node."""
    gaps = np.diff(np.sort(values))
    gaps = gaps[gaps > _SAME]
    if gaps.size < _FEWEST_NODES - 1:
        raise ValueError
    step = np.ptp(values) / np.round(gaps / np.median(gaps)).sum()
    nodes = (values - values.min()) / step
    if np.abs(nodes - nodes.round()).max() > _OFF_NODE:
        raise ValueError
    return float(values.min()), float(step)


def _lagrange(places: Real, nodes: Index) -> Real:
    """The weight of each node at some places, along a new last axis."""
    weights = []
    for node in nodes:
        others = nodes[nodes != node]
        weights.append(math.prod(places - other for other in others) / np.prod(node - others))
    return np.stack(weights, axis=-1)

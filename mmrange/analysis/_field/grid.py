"""Sampled directions as a θ-φ grid that knows which part of the sphere they cover."""

import numpy as np
import scipy

from mmrange.analysis._result import Index, Mask, Real

_Terms = tuple[Index, Index, Real]


def is_hole(gaps_deg: Real, *, closed: bool = False) -> Mask:
    """Which gaps between samples are unmeasured: those clearly over 90°, or over 2.5 times their neighbours.

    On a closed ring three neighbours count on each side, because cuts often come in close pairs.
    """
    reach = 3 if closed and gaps_deg.size > 3 else 1
    padded = np.pad(gaps_deg, reach, mode="wrap" if closed and gaps_deg.size else "constant")
    neighbour = np.max([padded[i : i + gaps_deg.size] for i in range(2 * reach + 1) if i != reach], axis=0)
    hole: Mask = (gaps_deg > 91) | ((neighbour > 0) & (gaps_deg > 2.501 * neighbour))
    return hole


def broken(theta_deg: Real, values: Real) -> tuple[Real, Real]:
    """A cut with a NaN, at which its line breaks, wherever it was not measured."""
    theta_deg, values = theta_deg[~np.isnan(values)], values[~np.isnan(values)]
    breaks = np.flatnonzero(is_hole(np.diff(theta_deg))) + 1
    return np.insert(theta_deg, breaks, np.nan), np.insert(values, breaks, np.nan)


def _interpolate(known: Real, wanted: Real, *, closed: bool) -> tuple[_Terms, Mask]:
    """Linear interpolation that crosses no hole.

    Returns the terms (wanted, known, weight), and whether each wanted value is joined to the next.
    """
    nodes = np.append(known, known[0] + 360) if closed else known
    joined = np.append(~is_hole(np.diff(nodes), closed=closed), False)
    at = np.where(wanted < nodes[0], wanted + 360, wanted) if closed else wanted
    below = np.searchsorted(nodes, at, "right") - 1
    exact = np.flatnonzero(nodes[below] == at)
    between = np.flatnonzero(joined[below] & (nodes[below] != at))
    low = below[between]
    share = (at[between] - nodes[low]) / (nodes[low + 1] - nodes[low])
    terms = (
        np.concatenate([exact, between, between]),
        np.concatenate([below[exact], low, (low + 1) % known.size]),
        np.concatenate([np.ones(exact.size), 1 - share, share]),
    )
    return terms, joined[below]


def _matrix(terms: list[_Terms], shape: tuple[int, int]) -> "scipy.sparse.csr_array":
    rows, columns, weights = (np.concatenate(part) for part in zip(*terms, strict=True))
    return scipy.sparse.csr_array((weights, (rows, columns)), shape=shape)


class Grid:
    """Every θ by every φ. Missing cells are filled along φ and then along θ, but never across a hole."""

    def __init__(self, theta_deg: Real, phi_deg: Real) -> None:
        """Lay out samples of distinct directions, for which `Grid.fits` holds."""
        self.theta_deg, ring = np.unique(theta_deg, return_inverse=True)
        self.phi_deg = np.unique(phi_deg[theta_deg % 180 != 0])
        self.shape = self.theta_deg.size, self.phi_deg.size
        self.phi_gaps_deg = np.diff(self.phi_deg, append=self.phi_deg[0] + 360)
        self.phi_joined = np.zeros(self.phi_deg.size, bool)
        self.theta_joined = np.zeros(self.shape, bool)
        self._poles: dict[int, Index] = {}
        along_phi = self._fill_along_phi(ring, phi_deg)
        self.fill = scipy.sparse.csr_array(self._fill_along_theta(along_phi) @ along_phi)
        """From samples to cells."""
        self.known: Mask = (np.diff(self.fill.indptr) > 0).reshape(self.shape)

    def _fill_along_phi(self, ring: Index, phi_deg: Real) -> "scipy.sparse.csr_array":
        """The matrix from the samples to the cells of their rings. It sets `phi_joined` and the poles."""
        rings, columns = self.shape
        terms: list[_Terms] = []
        order = np.lexsort((phi_deg, ring))
        by_ring = np.split(order, np.flatnonzero(np.diff(ring[order])) + 1)
        for row, samples in enumerate(by_ring):
            if self.theta_deg[row] % 180 == 0:
                # A pole is one direction, so its first sample stands for the mean of all.
                self._poles[int(samples[0])] = samples
                cells = row * columns + np.arange(columns)
                terms.append((cells, np.full(columns, samples[0]), np.ones(columns)))
            else:
                (cell, sample, weight), joined = _interpolate(phi_deg[samples], self.phi_deg, closed=True)
                self.phi_joined |= joined
                terms.append((row * columns + cell, samples[sample], weight))
        return _matrix(terms, (rings * columns, phi_deg.size))

    def _fill_along_theta(self, along_phi: "scipy.sparse.csr_array") -> "scipy.sparse.csr_array":
        """The matrix from the cells that the rings fill to all cells. It sets `theta_joined`."""
        rings, columns = self.shape
        terms: list[_Terms] = []
        on_ring = (np.diff(along_phi.indptr) > 0).reshape(self.shape)
        for column in range(columns):
            rows = np.flatnonzero(on_ring[:, column])
            (cell, row_of, weight), joined = _interpolate(self.theta_deg[rows], self.theta_deg, closed=False)
            self.theta_joined[:, column] = joined
            terms.append((cell * columns + column, rows[row_of] * columns + column, weight))
        return _matrix(terms, (rings * columns, rings * columns))

    @staticmethod
    def fits(theta_deg: Real, phi_deg: Real) -> bool:
        """Whether the samples lie on rings at all. Scattered directions would give a huge, empty grid."""
        cells = np.unique(theta_deg).size * np.unique(phi_deg[theta_deg % 180 != 0]).size
        return 0 < cells <= 30 * theta_deg.size

    def image(self, power: Real) -> Real:
        """One frequency's `power` on the grid, with NaN where nothing was measured."""
        power = power.copy()
        for first, samples in self._poles.items():
            power[first] = power[samples].mean()
        return np.where(self.known, (self.fill @ power).reshape(self.shape), np.nan)

    def solid_angles(self) -> Real:
        """The weight of each cell in an integral over the covered directions.

        The trapezoid rule in θ gains the end correction h²/12 at a pole. Without it, a 20 dBi beam on a 5°
        grid reads 0.13 dB high.
        """
        theta = np.radians(self.theta_deg)[:, None]
        step = np.diff(theta, axis=0) * self.theta_joined[:-1]
        weights = (np.pad(step, ((0, 1), (0, 0))) + np.pad(step, ((1, 0), (0, 0)))) / 2 * np.sin(theta)
        for end in (0, -1):
            if self.theta_deg[end] % 180 == 0:
                weights[end] = step[end] ** 2 / 12
        gaps = np.radians(self.phi_gaps_deg) * self.phi_joined
        solid_angles: Real = weights * (gaps + np.roll(gaps, 1)) / 2
        return solid_angles

    def edge(self) -> Mask:
        """The measured cells that border on unmeasured directions."""
        beside = self.phi_joined & self.known & np.roll(self.known, -1, axis=1)
        inner = beside & np.roll(beside, 1, axis=1)
        inner &= self.theta_joined & np.roll(self.theta_joined, 1, axis=0)
        edge: Mask = self.known & ~inner & (self.theta_deg % 180 != 0)[:, None]
        return edge

"""Directions as the cells of a map, for the figures and the window."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mmrange.analysis._field.grid import Grid
from mmrange.analysis._field.shadow import Sector, sectors_of, shadowed
from mmrange.analysis._result import Real, decibels

_MAP_RANGE_DB = (10, 40)
_LIT_DB = 200  # below the peak; a solver's lower half may be all zeros


class Sky:
    """Directions as the cells of a grid, or else as dots, so that unmeasured ones stay blank."""

    def __init__(self, theta_deg: Real, phi_deg: Real, sectors: Sequence[Sector]) -> None:
        self.theta_deg, self.phi_deg, self.sectors = theta_deg, phi_deg, sectors
        grid = Grid(theta_deg, phi_deg) if Grid.fits(theta_deg, phi_deg) else None
        self.grid = grid if grid and grid.shape[0] > 1 and grid.phi_joined.sum() >= 12 else None

    @classmethod
    def of(cls, result: xr.Dataset) -> "Sky":
        return cls(result["theta_deg"].values, result["phi_deg"].values, sectors_of(result))

    def cells(self, level_db: Real) -> tuple[Real, Real, Real]:
        """Edges in θ and φ, and cells of one degree in φ from the nearest column, so that they follow their circles."""
        grid = self.grid
        assert grid
        image, edges = decibels(grid.image(10 ** (level_db / 10))), np.arange(361.0)
        middle, rings = edges[:-1] + 0.5, grid.theta_deg
        before = np.searchsorted(grid.phi_deg, middle) - 1
        past = (middle - grid.phi_deg[before]) % 360 > grid.phi_gaps_deg[before] / 2
        known = grid.phi_joined[before] & ~shadowed(
            self.sectors, *np.broadcast_arrays(rings[:, None], middle)
        )
        cells = np.where(known, image[:, (before + past) % grid.shape[1]], np.nan)
        return np.concatenate([rings[:1], (rings[1:] + rings[:-1]) / 2, rings[-1:]]), edges, cells

    def lattice(self, level_db: Real) -> tuple[Real, Real, Real]:
        """θ, φ and the level at the corners of at most 45 × 72 quadrilaterals, for a surface."""
        assert self.grid
        rows = np.unique(np.linspace(0, self.grid.shape[0] - 1, 46).round().astype(int))
        columns, cells = np.arange(0, 361, 5), self.cells(level_db)[2]
        theta, phi = np.broadcast_arrays(self.grid.theta_deg[rows, None], 1.0 * columns)
        return theta, phi, np.fmax(cells[:, columns % 360], cells[:, columns - 1])[rows]


def quadrilaterals(corners: Real) -> Real:
    """From (ring, column, value) to (quadrilateral, corner, value), without those that lack a corner."""
    quads = np.stack([corners[:-1, :-1], corners[1:, :-1], corners[1:, 1:], corners[:-1, 1:]], axis=2)
    whole: Real = quads[~np.isnan(quads).any(axis=(2, 3))]
    return whole


def colour_limits(level_db: Real) -> tuple[float, float]:
    top = float(np.nanmax(level_db))
    lowest = np.percentile(level_db[level_db > top - _LIT_DB], 1)
    return top - float(np.clip(5 * math.ceil((top - lowest) / 5), *_MAP_RANGE_DB)), top


def lit_reach_deg(theta_deg: Real, level_db: Real) -> float:
    return max(float(theta_deg[(level_db > np.nanmax(level_db) - _LIT_DB).any(axis=1)].max()), 1.0)

"""Directions as the cells of a map, for the figures and the window."""

import copy
import math
from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from mmrange.analysis._display import shown_frequencies
from mmrange.analysis._field.grid import Grid
from mmrange.analysis._field.shadow import Sector, sectors_of, shadowed
from mmrange.analysis._field.validity import invalid_sectors
from mmrange.analysis._result import Real, decibels
from mmrange.data._spread import evenly_spread

FEWEST_AZIMUTHS = 12
"""With fewer, a pattern is a set of cuts, and a map or a surface of it would mislead."""
_MAP_RANGE_DB = (10, 40)
_WITH_HATCHING = 1.25
_LIT_DB = 200  # below the peak; a solver's lower half may be all zeros


class Sky:
    """Directions as the cells of a grid, or else as dots, so that unmeasured ones stay blank."""

    def __init__(self, theta_deg: Real, phi_deg: Real, sectors: Sequence[Sector]) -> None:
        self.theta_deg = theta_deg
        self.phi_deg = phi_deg
        self.sectors = sectors
        """They are blank."""
        self.hatched = sectors
        grid = Grid(theta_deg, phi_deg) if Grid.fits(theta_deg, phi_deg) else None
        self.grid = grid if grid and grid.shape[0] > 1 and grid.phi_joined.sum() >= FEWEST_AZIMUTHS else None

    @classmethod
    def of(cls, result: xr.Dataset) -> "Sky":
        """Its hatching is that of the frequencies which a figure shows."""
        sky = cls(result["theta_deg"].values, result["phi_deg"].values, hatched_sectors(result, ()))
        return sky.hatching(hatched_sectors(result, shown_frequencies(result)))

    def hatching(self, sectors: Sequence[Sector]) -> "Sky":
        """The same with other sectors hatched."""
        sky = copy.copy(self)
        sky.hatched = sectors
        return sky

    def cells(self, level_db: Real) -> tuple[Real, Real, Real]:
        """Edges in θ and φ, and cells of one degree in φ from the nearest column, so that they follow their circles."""
        grid = self.grid
        assert grid
        image = decibels(grid.image(10 ** (level_db / 10)))
        phi_edges = np.arange(361.0)
        phi_middles = phi_edges[:-1] + 0.5
        rings = grid.theta_deg
        column_before = np.searchsorted(grid.phi_deg, phi_middles) - 1
        next_is_nearer = (phi_middles - grid.phi_deg[column_before]) % 360 > grid.phi_gaps_deg[
            column_before
        ] / 2
        in_shadow = shadowed(self.sectors, *np.broadcast_arrays(rings[:, None], phi_middles))
        known = grid.phi_joined[column_before] & ~in_shadow
        cells = np.where(known, image[:, (column_before + next_is_nearer) % grid.shape[1]], np.nan)
        theta_edges = np.concatenate([rings[:1], (rings[1:] + rings[:-1]) / 2, rings[-1:]])
        return theta_edges, phi_edges, cells

    def lattice(self, level_db: Real) -> tuple[Real, Real, Real]:
        """θ, φ and the level at the corners of at most 45 × 72 quadrilaterals, for a surface."""
        assert self.grid
        rows = evenly_spread(self.grid.shape[0], 46)
        columns = np.arange(0, 361, 5)
        _, _, cells = self.cells(level_db)
        theta, phi = np.broadcast_arrays(self.grid.theta_deg[rows, None], 1.0 * columns)
        return theta, phi, np.fmax(cells[:, columns % 360], cells[:, columns - 1])[rows]


def hatched_sectors(result: xr.Dataset, columns: Iterable[int]) -> list[Sector]:
    """The shadows, and where a transform is not valid: in all its frequencies, or in one of these."""
    return sectors_of(result) + invalid_sectors(result, result["frequency_hz"].values[list(columns)])


def reach_with_invalid_deg(result: xr.Dataset, reach_deg: float) -> float:
    """How far a plot of data that ends at this θ must reach, to show that what follows is not valid."""
    invalid_to_deg = max((sector.theta_to_deg for sector in invalid_sectors(result, ())), default=0)
    return max(reach_deg, min(invalid_to_deg, _WITH_HATCHING * reach_deg))


def quadrilaterals(corners: Real) -> Real:
    """From (ring, column, value) to (quadrilateral, corner, value), without those that lack a corner."""
    quads = np.stack([corners[:-1, :-1], corners[1:, :-1], corners[1:, 1:], corners[:-1, 1:]], axis=2)
    whole: Real = quads[~np.isnan(quads).any(axis=(2, 3))]
    return whole


def colour_limits(level_db: Real) -> tuple[float, float]:
    """The ends of a colour scale, from the peak down to where nearly all the levels lie."""
    top = float(np.nanmax(level_db))
    lowest = np.percentile(level_db[level_db > top - _LIT_DB], 1)
    return top - float(np.clip(5 * math.ceil((top - lowest) / 5), *_MAP_RANGE_DB)), top


def lit_reach_deg(theta_deg: Real, level_db: Real) -> float:
    """The largest θ at which there is any field."""
    return max(float(theta_deg[(level_db > np.nanmax(level_db) - _LIT_DB).any(axis=1)].max()), 1.0)

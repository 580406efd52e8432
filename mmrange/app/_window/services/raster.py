"""Which measured direction each pixel of a map shows. With that known, a new frequency costs one look-up."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._result import Real
from mmrange.app._figures.sky import Sky
from mmrange.app._window.services.projections import Projection, directions_at, extent_of

_PIXELS = 420


class Raster(NamedTuple):
    projection: Projection
    reach_deg: float
    samples: NDArray[np.intp]
    """Over (row, column), and -1 where nothing was measured."""

    def image(self, values: Real) -> NDArray[np.float32]:
        return np.append(values, np.nan).astype(np.float32)[self.samples]

    def sample_at(self, x: float, y: float) -> int:
        left, right, bottom, top = extent_of(self.projection, self.reach_deg)
        if not (left <= x < right and bottom <= y < top):
            return -1
        return int(
            self.samples[
                int((y - bottom) / (top - bottom) * _PIXELS), int((x - left) / (right - left) * _PIXELS)
            ]
        )


def rasters_of(sky: Sky, reach_deg: float, projections: tuple[Projection, ...]) -> dict[Projection, Raster]:
    """The nearest sample where a grid covers the sphere; otherwise a dot about each. Nothing is interpolated."""
    tree, centres = KDTree(_points(sky.theta_deg, sky.phi_deg)), (np.arange(_PIXELS) + 0.5) / _PIXELS
    if sky.grid:
        edges, _, cells = sky.cells(np.zeros(sky.theta_deg.size))
        middles = np.broadcast_arrays(sky.grid.theta_deg[:, None], np.arange(360) + 0.5)
        nearest = np.where(np.isnan(cells), -1, np.reshape(tree.query(_points(*middles))[1], cells.shape))
    else:
        spacing = np.median(tree.query(tree.data[:: 1 + tree.n // 2000], [2])[0])
        dot = float(np.clip(0.8 * spacing, *np.radians([reach_deg / 70, reach_deg / 25])))
    rasters = {}
    for projection in projections:
        left, right, bottom, top = extent_of(projection, reach_deg)
        pixels = np.meshgrid(left + (right - left) * centres, bottom + (top - bottom) * centres)
        theta, phi = directions_at(projection, *pixels)
        inside, samples = theta <= reach_deg, np.full(theta.shape, -1)
        if sky.grid:
            inside &= (theta >= edges[0]) & (theta <= edges[-1])
            rings = np.searchsorted(edges[1:-1], theta[inside])
            samples[inside] = nearest[rings, phi[inside].astype(int) % 360]
        else:
            found = np.asarray(tree.query(_points(theta[inside], phi[inside]), distance_upper_bound=dot)[1])
            samples[inside] = np.where(found < tree.n, found, -1)
        rasters[projection] = Raster(projection, reach_deg, samples)
    return rasters


def _points(theta_deg: Real, phi_deg: Real) -> Real:
    """A pole's samples are moved apart a little, since its θ and φ components depend on φ."""
    return unit_vectors(theta_deg.ravel().clip(1e-3, 180 - 1e-3), phi_deg.ravel())[0]

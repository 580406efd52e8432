"""Which measured direction each pixel of a map shows. With that known, a new frequency costs one look-up."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._result import Real
from mmrange.app._figures.sky import Sky
from mmrange.app._window.services.projections import Projection, directions_at, extent_of

_PIXELS = 420


class Raster(NamedTuple):
    projection: Projection
    reach_deg: float
    samples: NDArray[np.intp]
    """The index of the direction that each pixel shows, over (row, column), and -1 where nothing was measured."""

    def image(self, values: Real) -> NDArray[np.float32]:
        """Each pixel's value, and NaN where nothing was measured."""
        return np.append(values, np.nan).astype(np.float32)[self.samples]

    def sample_at(self, x: float, y: float) -> int:
        """The index of the direction that a point of the map shows, or -1."""
        left, right, bottom, top = extent_of(self.projection, self.reach_deg)
        if not (left <= x < right and bottom <= y < top):
            return -1
        row = int((y - bottom) / (top - bottom) * _PIXELS)
        column = int((x - left) / (right - left) * _PIXELS)
        return int(self.samples[row, column])


_LookUp = Callable[[Real, Real], NDArray[np.intp]]
"""From θ and φ in degrees to the index of the sample that is shown there, or -1."""


def rasters_of(sky: Sky, reach_deg: float, projections: tuple[Projection, ...]) -> dict[Projection, Raster]:
    """The raster of measured directions in each projection. Nothing is interpolated.

    A pixel shows the nearest sample where a grid covers the sphere; otherwise there is a dot about each sample.
    """
    tree = scipy.spatial.KDTree(_points(sky.theta_deg, sky.phi_deg))
    look_up = _nearest_on_grid(sky, tree) if sky.grid else _within_dots(tree, reach_deg)
    centres = (np.arange(_PIXELS) + 0.5) / _PIXELS
    rasters = {}
    for projection in projections:
        left, right, bottom, top = extent_of(projection, reach_deg)
        x, y = np.meshgrid(left + (right - left) * centres, bottom + (top - bottom) * centres)
        theta_deg, phi_deg = directions_at(projection, x, y)
        inside = theta_deg <= reach_deg
        samples = np.full(theta_deg.shape, -1)
        samples[inside] = look_up(theta_deg[inside], phi_deg[inside])
        rasters[projection] = Raster(projection, reach_deg, samples)
    return rasters


def _nearest_on_grid(sky: Sky, tree: "scipy.spatial.KDTree") -> _LookUp:
    assert sky.grid
    edges_deg, _, cells = sky.cells(np.zeros(sky.theta_deg.size))
    middles = np.broadcast_arrays(sky.grid.theta_deg[:, None], np.arange(360) + 0.5)
    _, indices = tree.query(_points(*middles))
    nearest = np.where(np.isnan(cells), -1, np.reshape(indices, cells.shape))

    def look_up(theta_deg: Real, phi_deg: Real) -> NDArray[np.intp]:
        rings = np.searchsorted(edges_deg[1:-1], theta_deg)
        covered = (theta_deg >= edges_deg[0]) & (theta_deg <= edges_deg[-1])
        return np.where(covered, nearest[rings, phi_deg.astype(int) % 360], -1)

    return look_up


def _within_dots(tree: "scipy.spatial.KDTree", reach_deg: float) -> _LookUp:
    to_neighbour, _ = tree.query(tree.data[:: 1 + tree.n // 2000], [2])
    smallest, largest = np.radians([reach_deg / 70, reach_deg / 25])
    radius = float(np.clip(0.8 * np.median(to_neighbour), smallest, largest))

    def look_up(theta_deg: Real, phi_deg: Real) -> NDArray[np.intp]:
        _, indices = tree.query(_points(theta_deg, phi_deg), distance_upper_bound=radius)
        return np.where(np.asarray(indices) < tree.n, indices, -1)

    return look_up


def _points(theta_deg: Real, phi_deg: Real) -> Real:
    """Directions as unit vectors. A pole's are moved apart a little, since its θ and φ components depend on φ."""
    return unit_vectors(theta_deg.ravel().clip(1e-3, 180 - 1e-3), phi_deg.ravel())[0]

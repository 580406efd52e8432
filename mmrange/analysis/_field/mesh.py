"""Directions that lie on no θ-φ grid, like those of an Az/El or u-v grid, joined into triangles."""

import numpy as np

from mmrange.analysis._result import Complex, Index, Mask, Real

_LONGEST = 5.0  # times the usual side; a longer triangle spans unmeasured directions


class Mesh:
    """Triangles between directions, made in the plane whose radius is the angle from the samples' mean direction."""

    def __init__(self, rays: Real) -> None:
        """Join the directions, or raise ValueError if they span no area."""
        from scipy.spatial import Delaunay, QhullError

        mean = rays.mean(axis=0)
        self._centre = mean / np.linalg.norm(mean) if np.linalg.norm(mean) > 0.1 else np.array([0, 0, 1.0])
        self._across = np.linalg.svd(self._centre[None])[2][1:]
        try:
            self._plane = Delaunay(self._projected(rays))
        except QhullError:
            raise ValueError from None
        a, b, c = (rays[corner] for corner in self._plane.simplices.T)
        sides = np.linalg.norm([a - b, b - c, c - a], axis=2)
        areas = 2 * np.arctan2(
            np.abs((a * np.cross(b, c)).sum(axis=1)), 1 + (a * b + b * c + c * a).sum(axis=1)
        )
        longest = sides.max(axis=0)
        self._kept = longest <= _LONGEST * np.median(longest)
        if not (areas > 0.02 * longest**2)[self._kept].mean() > 0.5:  # the slivers along one curved cut
            raise ValueError
        corners = self._plane.simplices[self._kept]
        ends = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2))
        self.sides: Index = np.unique(ends, axis=0)
        """The pairs of samples that a triangle's side joins."""
        self.spacing_deg = float(np.degrees(np.median(np.median(sides, axis=0))))
        self._solid_angles: Real = np.bincount(
            corners.ravel(), np.repeat(areas[self._kept] / 3, 3), len(rays)
        ).astype(float)
        open_sides = ~np.append(self._kept, False)[self._plane.neighbors[self._kept]]
        self._edge: Mask = np.zeros(len(rays), bool)
        for shift in (1, 2):  # a side lies opposite the corner of its own index
            self._edge[np.roll(corners, shift, axis=1)[open_sides]] = True

    def image(self, power: Real) -> Real:
        """One frequency's power in each cell, as in `Grid`. Here each sample is a cell."""
        return power

    def solid_angles(self) -> Real:
        return self._solid_angles

    def edge(self) -> Mask:
        return self._edge

    def covers(self, rays: Real) -> Mask:
        covered: Mask = np.append(self._kept, False)[self._plane.find_simplex(self._projected(rays))]
        return covered

    def interpolate(self, values: Complex, rays: Real) -> tuple[Complex, Mask]:
        """The values at `rays` by cubic interpolation, and which of them the mesh covers."""
        from scipy.interpolate import CloughTocher2DInterpolator

        places = self._projected(rays)
        scale = max(float(np.abs(values).max()), 1e-300)  # its tolerance is absolute
        result: Complex = CloughTocher2DInterpolator(self._plane, values / scale)(places) * scale
        return result, self.covers(rays) & np.isfinite(result).all(axis=1)

    def _projected(self, rays: Real) -> Real:
        across = rays @ self._across.T
        sine = np.linalg.norm(across, axis=1)
        places: Real = across * (np.arctan2(sine, rays @ self._centre) / np.maximum(sine, 1e-300))[:, None]
        return places

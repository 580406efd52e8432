"""Directions that lie on no θ-φ grid, like those of an Az/El or u-v grid, joined into triangles."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mmrange.analysis._result import Complex, Index, Mask, Real

if TYPE_CHECKING:
    from scipy.spatial import ConvexHull, Delaunay

_CROWDED = 0.2  # of the usual side
_LONGEST = 5.0  # times the usual side; a longer triangle spans unmeasured directions
_ROUND_THE_BACK = -0.9  # the cosine of the angle from the mean direction
_CUBIC_ERROR = 0.15  # of a straight line's, on a beam that is two or three steps wide


def distinct_pairs(pairs: Index) -> Index:
    """The rows of indices over (pair, 2), each once and in order. `np.unique` takes ten times as long."""
    base = pairs.max(initial=0) + 1
    codes = np.sort(pairs[:, 0] * base + pairs[:, 1])
    return np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) > 0], base))


class Mesh:
    """Triangles between directions, made in the plane whose radius is the angle from the samples' mean direction."""

    def __init__(self, rays: Real) -> None:
        """Join the directions, or raise ValueError if they span no area."""
        from scipy.spatial import Delaunay, QhullError

        mean = rays.mean(axis=0)
        self._centre = mean / np.linalg.norm(mean) if np.linalg.norm(mean) > 0.1 else np.array([0, 0, 1.0])
        try:
            hull = self._hull_round_the_back(rays)
            self._across = np.linalg.svd(self._centre[None])[2][1:]
            self._plane = Delaunay(self._projected(rays))
        except QhullError:
            raise ValueError from None
        self._kept = _sound_triangles(rays, self._plane.simplices)
        triangles = hull or self._plane
        kept = _sound_facets(rays, hull) if hull else self._kept
        self._is_closed = bool(hull and kept.all())
        sides, areas = _sides_and_areas(rays, triangles.simplices)
        corners = triangles.simplices[kept].astype(np.intp)
        ends = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2))
        self.sides: Index = distinct_pairs(ends)
        """The pairs of samples that a triangle's side joins."""
        self.spacing_deg = float(np.degrees(np.median(np.median(sides, axis=0))))
        self._solid_angles: Real = np.bincount(
            corners.ravel(), (areas * _corner_shares(sides))[:, kept].T.ravel(), len(rays)
        ).astype(float)
        open_sides = ~np.append(kept, False)[triangles.neighbors[kept]]
        self._cubics: dict[int, Callable[[Real], Complex]] = {}
        self._edge: Mask = np.zeros(len(rays), bool)
        for shift in (1, 2):  # a side lies opposite the corner of its own index
            self._edge[np.roll(corners, shift, axis=1)[open_sides]] = True

    def _hull_round_the_back(self, rays: Real) -> "ConvexHull | None":
        """The triangles on the sphere itself, if the samples reach round to where the plane would tear them apart.

        The plane is then laid so that it tears in the widest gap between them.
        """
        from scipy.spatial import ConvexHull

        if (rays @ self._centre).min() > _ROUND_THE_BACK:
            return None
        hull = ConvexHull(rays)
        self._centre = -hull.equations[hull.equations[:, 3].argmax(), :3]
        return hull

    def image(self, power: Real) -> Real:
        """One frequency's power in each cell, as in `Grid`. Here each sample is a cell."""
        return power

    def solid_angles(self) -> Real:
        return self._solid_angles

    def edge(self) -> Mask:
        return self._edge

    def covers(self, rays: Real) -> Mask:
        if self._is_closed:
            return np.ones(len(rays), bool)
        covered: Mask = np.append(self._kept, False)[self._plane.find_simplex(self._projected(rays))]
        return covered

    @cached_property
    def _spread_out(self) -> "tuple[Mask, Delaunay]":
        """The samples without those that crowd another, and their triangles.

        The slope between two that nearly coincide, as encoders leave them on a pole, is only their noise.
        """
        from scipy.spatial import Delaunay, KDTree

        places = self._plane.points
        kept = np.ones(len(places), bool)
        for first, second in sorted(KDTree(places).query_pairs(_CROWDED * np.radians(self.spacing_deg))):
            kept[second] &= not kept[first]
        return kept, self._plane if kept.all() else Delaunay(places[kept])

    def interpolate(
        self, values: Complex, rays: Real, *, rough: bool = False, again: bool = False
    ) -> tuple[Complex, Mask]:
        """The values at `rays` by cubic interpolation, and which the mesh covers. `rough` adds about its error.

        The cubic's slopes take long to find, so they are kept for values that will be read `again`.
        """
        from scipy.interpolate import CloughTocher2DInterpolator, LinearNDInterpolator

        places = self._projected(rays)
        kept, plane = self._spread_out
        values = values[kept]
        scale = max(float(np.abs(values).max()), 1e-300)  # its tolerance is absolute
        key = hash(values.tobytes())
        cubic = self._cubics.get(key) or CloughTocher2DInterpolator(plane, values / scale)
        if again:
            self._cubics[key] = cubic
        result: Complex = cubic(places) * scale
        if rough:
            result += _CUBIC_ERROR * (LinearNDInterpolator(plane, values)(places) - result)
        return result, self.covers(rays) & np.isfinite(result).all(axis=1)

    def _projected(self, rays: Real) -> Real:
        across = rays @ self._across.T
        sine = np.linalg.norm(across, axis=1)
        places: Real = across * (np.arctan2(sine, rays @ self._centre) / np.maximum(sine, 1e-300))[:, None]
        return places


def _sides_and_areas(rays: Real, corners: np.ndarray) -> tuple[Real, Real]:
    """The sides ab, bc and ca of some triangles, and their solid angles."""
    a, b, c = (rays[corner] for corner in corners.T)
    areas = 2 * np.arctan2(np.abs((a * np.cross(b, c)).sum(axis=1)), 1 + (a * b + b * c + c * a).sum(axis=1))
    return np.linalg.norm([a - b, b - c, c - a], axis=2), areas


def _sound_triangles(rays: Real, corners: np.ndarray) -> Mask:
    """Those that span no unmeasured directions. Raises ValueError if they are only slivers along one curved cut."""
    sides, areas = _sides_and_areas(rays, corners)
    longest = sides.max(axis=0)
    kept: Mask = longest <= _LONGEST * np.median(longest)
    if not (areas > 0.02 * longest**2)[kept].mean() > 0.5:
        raise ValueError
    return kept


def _sound_facets(rays: Real, hull: "ConvexHull") -> Mask:
    """The rim of a gap is joined up by small triangles too. Their circles are as wide as the gap."""
    radius_rad = np.arccos(np.clip(-hull.equations[:, 3], -1, 1))
    sound: Mask = _sound_triangles(rays, hull.simplices) & (radius_rad <= _LONGEST * np.median(radius_rad))
    return sound


def _corner_shares(sides: Real) -> Real:
    """The share of each triangle that is nearest to each corner, from its sides ab, bc and ca.

    Thirds would give a grid's samples weights that differ by up to two, as the diagonals happen to fall.
    """
    opposite = np.roll(sides, -1, axis=0) ** 2
    circumcentre = np.maximum(opposite * (opposite.sum(axis=0) - 2 * opposite), 0)  # kept within the triangle
    shares: Real = (1 - circumcentre / np.maximum(circumcentre.sum(axis=0), 1e-300)) / 2
    return shares

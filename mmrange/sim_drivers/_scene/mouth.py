"""The mouth of a waveguide or a horn as a sheet of receiving elements, which is true at any distance."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmrange.sim_drivers._scene.dipoles import Complex, DipoleArray, Element, Real

IN_A_WALL = Element(np.zeros(3, complex), np.array([0, 1, 0], complex))
"""An opening in a conducting plane is a magnetic current alone."""
IN_FREE_SPACE = Element(np.array([0.5, 0, 0], complex), np.array([0, 0.5, 0], complex))


class Side(NamedTuple):
    """How the field runs across a mouth in one plane."""

    size_m: float
    is_tapered: bool
    """A half cosine, as in the H plane, or else uniform."""
    apex_m: float = math.inf
    """How far behind the mouth the wave seems to start."""

    def lag_m(self, place_m: Real) -> Real:
        """Return by how much the path from the apex is longer than on the axis."""
        lag_m: Real = place_m**2 / (np.hypot(self.apex_m, place_m) + self.apex_m)
        return lag_m

    def nodes(self, top_k: float, sine: float) -> tuple[Real, Real]:
        """Return places and weights that sum waves from up to this sine off the axis, to about -80 dB."""
        half_m = self.size_m / 2
        radians = top_k * half_m * (sine + min(half_m / self.apex_m, 1)) + self.is_tapered * math.pi / 2
        shares, weights = _gauss_legendre(math.ceil(radians / 2 + 2.3 * radians ** (1 / 3)))
        return half_m * shares, half_m * weights * (np.cos(math.pi / 2 * shares) if self.is_tapered else 1)


_gauss_legendre: Callable[[int], tuple[Real, Real]] = functools.cache(np.polynomial.legendre.leggauss)


class Mouth(NamedTuple):
    """An x-polarised TE10 field in the plane z = 0."""

    along_x: Side
    along_y: Side
    element: Element
    strength: Complex
    """Over frequency: the far field on the axis of one square metre with its middle's field."""

    def coupling(self, sender: DipoleArray, k: Real, offset_m: Real, axes: Real) -> Complex:
        """Return 2k S21 from an array. The mouth is at `offset_m`, and its x, y and z are the rows of `axes`."""
        seen_m = (sender.places_m - offset_m) @ axes.T
        distance_m = np.maximum(np.linalg.norm(seen_m, axis=1), 1e-6)
        top_k = float(k.max())

        def nodes(side: Side, across_m: Real) -> tuple[Real, Real]:
            # A source that is close also makes the level change across the mouth.
            sines = (np.abs(across_m) + side.size_m / 2 + 3 / top_k) / distance_m
            return side.nodes(top_k, min(float(sines.max()), 2.0))

        x_m, x_weights = nodes(self.along_x, seen_m[:, 0])
        y_m, y_weights = nodes(self.along_y, seen_m[:, 1])
        places_m = (x_m[:, None, None] * axes[0] + y_m[:, None] * axes[1]).reshape(-1, 3)
        weights = np.outer(x_weights, y_weights).ravel()
        lags_m = np.add.outer(self.along_x.lag_m(x_m), self.along_y.lag_m(y_m)).ravel()
        return self.strength * sender.taken_up(
            self.element.receiving(axes), offset_m + places_m, weights, lags_m
        )

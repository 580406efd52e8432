"""The pattern of a receiving waveguide or horn, from the TE10 field in its mouth.

It is the product of three factors: one along the E plane, one along the H plane, and that of a point of the mouth.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmrange.data._units import SPEED_OF_LIGHT

_Real = NDArray[np.float64]
_Complex = NDArray[np.complex128]

_SPARE_NODES = 16


class Mouth(NamedTuple):
    """An open waveguide in a conducting plane, or with a `length_m` a pyramidal horn. The phase is its middle's."""

    waveguide_m: tuple[float, float]
    """Its width and its height, which lies along the polarisation."""
    size_m: tuple[float, float]
    """Those of the mouth."""
    length_m: float = 0.0

    def along_e(self, sines: _Real, frequency_hz: float) -> _Complex:
        """The factor for a direction whose cosine with the polarisation is `sines`. It is 1 on the axis."""
        return self._along(1, sines, frequency_hz)

    def along_h(self, sines: _Real, frequency_hz: float) -> _Complex:
        """Likewise across the polarisation."""
        return self._along(0, sines, frequency_hz)

    def of_a_point(self, theta_rad: _Real) -> tuple[_Real, _Real]:
        """What one point of the mouth takes up of Eθ in the E plane, and of Eφ in the H plane."""
        cos = np.cos(theta_rad)
        return ((1 + cos) / 2, (1 + cos) / 2) if self.length_m else (np.ones_like(cos), cos)

    def _along(self, side: int, sines: _Real, frequency_hz: float) -> _Complex:
        k = 2 * math.pi * frequency_hz / SPEED_OF_LIGHT
        side_m = self.size_m[side]
        nodes, weights = np.polynomial.legendre.leggauss(math.ceil(k * side_m / 2) + _SPARE_NODES)
        place_m = nodes * side_m / 2
        field = weights * (1 if side else np.cos(math.pi * nodes / 2)) + 0j
        if self.length_m:
            apex_m = self.length_m * side_m / (side_m - self.waveguide_m[side])
            field *= np.exp(-1j * k * (np.hypot(apex_m, place_m) - apex_m))
        pattern: _Complex = np.cos(k * sines[..., None] * place_m) @ (field / field.sum())
        return pattern

"""The places of a planar scan, and which of them each pixel of its map shows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmrange.analysis._result import Real

_PIXELS = 600
_LONE_WIDTH_MM = 1.0


class PlaneGrid(NamedTuple):
    """The receiver's x and y as the antenna sees them, in mm and ascending. Samples count along x first."""

    x_mm: Real
    y_mm: Real

    @classmethod
    def of(cls, x_m: Real, y_m: Real) -> tuple["PlaneGrid", NDArray[np.intp]]:
        """The grid of some points, and the sample that each of them is."""
        x_mm, column = np.unique(np.round(x_m * 1e3, 5), return_inverse=True)
        y_mm, row = np.unique(np.round(y_m * 1e3, 5), return_inverse=True)
        return cls(x_mm, y_mm), row * x_mm.size + column

    @property
    def size(self) -> int:
        return self.x_mm.size * self.y_mm.size

    @property
    def extent_mm(self) -> tuple[float, float, float, float]:
        """The left, right, bottom and top of its map."""
        return *_ends(self.x_mm), *_ends(self.y_mm)

    def place_mm(self, sample: int) -> tuple[float, float]:
        row, column = divmod(sample, self.x_mm.size)
        return float(self.x_mm[column]), float(self.y_mm[row])

    def sample_at(self, x_mm: float, y_mm: float) -> int:
        return int(np.abs(self.y_mm - y_mm).argmin() * self.x_mm.size + np.abs(self.x_mm - x_mm).argmin())

    def image(self, values: Real) -> Real:
        """Each pixel has the value of the nearest sample, so the steps may be uneven."""
        rows, columns = _nearest(self.y_mm), _nearest(self.x_mm)
        return values.reshape(self.y_mm.size, self.x_mm.size)[np.ix_(rows, columns)]


def _ends(places_mm: Real) -> tuple[float, float]:
    """Half a step beyond the first place and the last."""
    steps_mm = np.diff(places_mm) if places_mm.size > 1 else [_LONE_WIDTH_MM]
    return float(places_mm[0] - steps_mm[0] / 2), float(places_mm[-1] + steps_mm[-1] / 2)


def _nearest(places_mm: Real) -> NDArray[np.intp]:
    low, high = _ends(places_mm)
    count = places_mm.size * max(_PIXELS // places_mm.size, 1)
    centres_mm = low + (high - low) * (np.arange(count) + 0.5) / count
    return np.searchsorted((places_mm[1:] + places_mm[:-1]) / 2, centres_mm)

"""A planar scan as arrays over its raster, or the reason why it is none."""

import math

import numpy as np
import xarray as xr

from mmrange.analysis._field.phase_fit import wavenumber
from mmrange.analysis._result import Complex, Index, Real, decibels, power_of
from mmrange.data._errors import InputError
from mmrange.data._measurement import PLANE, is_planar_scan, require, require_frequencies, source_of

PASSES = {"theta": "x", "phi": "y"}
"""The receiver's direction for each `polarization` of a measurement."""

_SAME_LINE = 0.1
"""Of the largest step. Listings round their positions, and stages scatter."""
_MOST_SCATTER = 0.01
"""Of the shortest wavelength, as an rms along the plane. Across it, a fifth of that does as much."""


class Raster:
    """The samples of one state. Repeats are averaged, and what is not measured is NaN.

    Attributes
    ----------
    x_m, y_m
        The receiver's places in the antenna's frame, rising.
    passes
        The directions of the receiver's polarisation, of "x" and "y".
    field
        Over (pass, x, y, frequency).
    """

    def __init__(self, prepared: xr.Dataset) -> None:
        self.prepared = prepared
        self.source = source_of(prepared)
        if not is_planar_scan(prepared):
            raise InputError(f"{self.source} is no planar scan", remedy='measure one of kind = "planar"')
        require(prepared, "s21", *PLANE[:2])
        require_frequencies(prepared)
        self.frequency_hz: Real = prepared["frequency_hz"].values
        self.k: Real = wavenumber(1.0) * self.frequency_hz
        self.distance_m = self._distance_m()
        self.x_m, along_x = self._lines(PLANE[0])
        self.y_m, along_y = self._lines(PLANE[1])
        polarization = np.full(along_x.size, "theta")
        if "polarization" in prepared:
            polarization = prepared["polarization"].values
        if unknown := set(polarization.tolist()) - PASSES.keys():
            raise InputError(
                f"{self.source} has the polarisation {min(map(str, unknown))!r}",
                remedy='write "theta" for the receiver along x, and "phi" for y',
            )
        measured = [name for name in PASSES if name in polarization]
        self.passes = [PASSES[name] for name in measured]
        if self.x_m.size * self.y_m.size > 16 * along_x.size + 10_000:
            raise InputError(
                f"The points of {self.source} lie on no raster", remedy="give a scan in even steps of x and y"
            )
        self.field = self._averaged((polarization != measured[0]).astype(int), along_x, along_y)

    @property
    def steps_m(self) -> tuple[float, float]:
        """The mean steps in x and y. That of a single line is zero."""
        x_m, y_m = (float(np.ptp(at_m)) / max(at_m.size - 1, 1) for at_m in (self.x_m, self.y_m))
        return x_m, y_m

    def power(self) -> Real:
        """That of all passes together, over (x, y, frequency)."""
        total: Real = np.nansum(power_of(self.field), axis=0)
        return total

    def edge_db(self) -> Real:
        """The highest level on the raster's edge against its peak, over frequency."""
        power = self.power()
        edge = np.maximum(power[[0, -1]].max(axis=(0, 1)), power[:, [0, -1]].max(axis=(0, 1)))
        return decibels(edge / np.maximum(power.max(axis=(0, 1)), 1e-300))

    def step_in_wavelengths(self) -> Real:
        """The larger step, over frequency."""
        return max(self.steps_m) * self.k / (2 * math.pi)

    def _distance_m(self) -> float:
        """Zero if the file does not state it."""
        if PLANE[2] not in self.prepared:
            return 0.0
        distances_m = self._finite(PLANE[2])
        if distances_m.std() > self._most_scatter_m / 5:
            raise InputError(
                f"{self.source} holds several distances, up to {np.ptp(distances_m) * 1e3:.3g} mm apart",
                remedy="give the points of one plane",
            )
        return float(np.median(distances_m))

    @property
    def _most_scatter_m(self) -> float:
        return _MOST_SCATTER * 2 * math.pi / float(self.k.max())

    def _finite(self, name: str) -> Real:
        at_m: Real = self.prepared[name].values.astype(float)
        if not np.isfinite(at_m).all():
            raise InputError(f"{self.source}: `{name}` is not a number at every point", remedy="correct it")
        return at_m

    def _lines(self, name: str) -> tuple[Real, Index]:
        """The distinct values of a coordinate, and which of them each point has."""
        at_m = self._finite(name)
        distinct_m, which = np.unique(at_m, return_inverse=True)
        gaps_m = np.diff(distinct_m)
        line = np.append(0, np.cumsum(gaps_m > _SAME_LINE * gaps_m.max(initial=0)))[which]
        lines_m = np.bincount(line, at_m) / np.bincount(line)
        if (scatter_m := (at_m - lines_m[line]).std()) > self._most_scatter_m:
            raise InputError(
                f"The points of {self.source} lie {scatter_m * 1e3:.2g} mm rms beside the lines in `{name}`",
                remedy=f"measure in even steps, each within {self._most_scatter_m * 1e3:.2g} mm of its place",
            )
        return lines_m, line

    def _averaged(self, of_pass: Index, along_x: Index, along_y: Index) -> Complex:
        s21 = self.prepared["s21"].values
        is_measured = np.isfinite(s21)
        shape = len(self.passes), self.x_m.size, self.y_m.size, s21.shape[1]
        total, count = np.zeros(shape, complex), np.zeros(shape, np.int32)
        np.add.at(total, (of_pass, along_x, along_y), np.where(is_measured, s21, 0))
        np.add.at(count, (of_pass, along_x, along_y), is_measured)
        mean: Complex = np.divide(
            total, count, out=np.full(shape, complex(math.nan, math.nan)), where=count > 0
        )
        return mean

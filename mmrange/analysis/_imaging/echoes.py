"""Reflections over an aperture, and their range profiles as tables that back-projection looks up."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mmrange.analysis._imaging.room import SAME_M
from mmrange.analysis._imaging.sar_kernels import Single, spread
from mmrange.analysis._result import Complex, Real
from mmrange.data._units import SPEED_OF_LIGHT

WINDOWS: dict[str, tuple[Callable[[int], Any], float]] = {
    "blackman": (np.blackman, 3.5),
    "hann": (np.hanning, 4.5),
    "none": (np.ones, 8.0),
}
"""Each with the samples in a range cell that keep linear interpolation's error below -45 dB."""

Rows = NDArray[np.intp]


class Tables(NamedTuple):
    """The first three arguments of `accumulate`."""

    values: Single
    mask: int
    lookup: Single


class Echoes:
    """A position's profile is Σ w(f) (S11 - less) · factor · exp(+2j(k - k_middle) r) / Σ w."""

    def __init__(
        self,
        frequency_hz: Real,
        s11: Complex,
        positions_m: Real,
        window: str = "blackman",
        less: Complex | None = None,
        factor: Complex | None = None,
    ) -> None:
        """`s11` is (position, frequency), and is never copied: it may fill much of the memory."""
        self.frequency_hz, self.s11, self.positions_m = (
            frequency_hz,
            np.ascontiguousarray(s11, complex),
            positions_m,
        )
        count, (shape, self.oversampling) = frequency_hz.size, WINDOWS[window]
        self.less = np.zeros(count, complex) if less is None else less
        self.span_hz = float(np.ptp(frequency_hz))
        self.step_hz = float(np.median(np.diff(frequency_hz))) if count > 1 else 0.0
        even_hz = np.linspace(frequency_hz[0], frequency_hz[-1], count)
        self.even = bool(np.abs(frequency_hz - even_hz).max() <= 1e-4 * self.step_hz)
        weights = np.ones(count)
        if count > 4:  # with fewer, a window would leave one or two
            weights = np.interp(frequency_hz, even_hz, shape(count).clip(0))
        else:
            self.oversampling = WINDOWS["none"][1]
        self.weights = weights / weights.sum() * (1 + 0j if factor is None else factor)
        self.steps_m = _steps_m(positions_m)
        self.partners_m: Real | None = None
        """Where each echo is received, if not where it is sent. Only `direct_sum` heeds it, for even frequencies."""
        self.middle_hz = float(frequency_hz[count // 2])
        self.turns_per_m = 2 * self.middle_hz / SPEED_OF_LIGHT

    @property
    def cell_m(self) -> float:
        return SPEED_OF_LIGHT / 2 / self.span_hz if self.span_hz else math.inf

    @property
    def unambiguous_m(self) -> float:
        return SPEED_OF_LIGHT / 2 / self.step_hz if self.step_hz else math.inf

    def tables(self, rows: Rows, near_m: float, far_m: float, finer: int = 1) -> Tables:
        """For linear interpolation between those distances, whose loss is made up for beforehand."""
        if self.even:
            size = self.size(finer) if self.span_hz else 1
            rate = size / self.unambiguous_m
        else:
            rate = finer * self.oversampling / self.cell_m
        weights = (
            self.weights
            / np.sinc(2 * (self.frequency_hz - self.middle_hz) / SPEED_OF_LIGHT / (rate or 1)) ** 2
        )
        if self.even:
            return Tables(self.periods(rows, size, weights), size - 1, np.array([0, rate, 0, 0], np.float32))
        distance_m = near_m + np.arange(int((far_m - near_m) * rate) + 3) / rate
        values = ((self.s11[rows] - self.less) * weights).astype(np.complex64) @ self._turns(distance_m)
        return Tables(values.view(np.float32), 2**31 - 1, np.array([near_m, rate, 0, 0], np.float32))

    def size(self, finer: int = 1) -> int:
        """Of one period. A power of two, so that a mask wraps the index."""
        return 1 << math.ceil(math.log2(finer * self.oversampling * self.frequency_hz.size))

    def periods(self, rows: Rows, size: int, weights: Complex) -> Single:
        """One unambiguous range of each row, and its first sample again."""
        tables = np.empty((rows.size, size + 1), np.complex64)
        spread(self.s11, rows, self.less, weights, spectra := tables[:, :size])
        if not np.shares_memory(profiles := fft.ifft(spectra, norm="forward", overwrite_x=True), tables):
            spectra[:] = profiles
        tables[:, size] = tables[:, 0]
        return tables.view(np.float32)

    def _turns(self, distance_m: Real) -> NDArray[np.complex64]:
        """Over (frequency, distance). Every row asks for the same ones."""
        key, kept = (distance_m[0], distance_m[-1], distance_m.size), self._kept
        if kept is None or kept[0] != key:
            phase = 4 * np.pi / SPEED_OF_LIGHT * np.outer(self.frequency_hz - self.middle_hz, distance_m)
            self._kept = kept = key, np.exp(1j * phase).astype(np.complex64)
        return kept[1]

    _kept: tuple[object, NDArray[np.complex64]] | None = None


def _steps_m(positions_m: Real) -> list[float]:
    """The usual step along x and y, or zero. Scattered positions count as an even raster of their density."""
    distinct = [np.unique(np.round(positions_m[:, i] / SAME_M)) * SAME_M for i in (0, 1)]
    if min(each.size for each in distinct) > 1 and distinct[0].size * distinct[1].size > 20 * len(
        positions_m
    ):
        return [math.sqrt(np.ptp(distinct[0]) * np.ptp(distinct[1]) / len(positions_m))] * 2
    return [float(np.median(np.diff(each))) if each.size > 1 else 0.0 for each in distinct]

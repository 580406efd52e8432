"""Reflections over an aperture, and their range profiles as tables that back-projection looks up."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mmrange.analysis._imaging.range_layout import SAME_M
from mmrange.analysis._imaging.sar_kernels import Single, weighted_spectra
from mmrange.analysis._result import Complex, Real
from mmrange.data._units import SPEED_OF_LIGHT


class Window(NamedTuple):
    """A window over frequency."""

    shape: Callable[[int], Any]
    oversampling: float
    """The samples in a range cell that keep linear interpolation's error below -45 dB."""
    main_lobe_cells: int
    """Its half-width."""
    side_lobe_db: int
    fall_db: int
    """How much the side lobes fall in a decade."""


WINDOWS = {
    "blackman": Window(np.blackman, 3.5, main_lobe_cells=3, side_lobe_db=-54, fall_db=30),
    "hann": Window(np.hanning, 4.5, main_lobe_cells=2, side_lobe_db=-28, fall_db=45),
    "none": Window(np.ones, 8.0, main_lobe_cells=1, side_lobe_db=-10, fall_db=20),
}

Rows = NDArray[np.intp]


class Tables(NamedTuple):
    """The first three arguments of `accumulate`."""

    values: Single
    mask: int
    lookup: Single


class Echoes:
    """S11 over the positions of an aperture, with the weights that turn it into range profiles.

    A position's profile is Σ w(f) (S11 - background) · factor · exp(+2j(k - k_middle) r) / Σ w.
    """

    def __init__(
        self,
        frequency_hz: Real,
        s11: Complex,
        positions_m: Real,
        window: str = "blackman",
        background: Complex | None = None,
        factor: Complex | None = None,
    ) -> None:
        """`s11` is (position, frequency), and is never copied: it may fill much of the memory."""
        self.frequency_hz = frequency_hz
        self.s11 = np.ascontiguousarray(s11, complex)
        self.positions_m = positions_m
        count = frequency_hz.size
        self.oversampling = WINDOWS[window].oversampling
        self.background = np.zeros(count, complex) if background is None else background
        self.span_hz = float(np.ptp(frequency_hz))
        self.step_hz = float(np.median(np.diff(frequency_hz))) if count > 1 else 0.0
        even_hz = np.linspace(frequency_hz[0], frequency_hz[-1], count)
        self.even = bool(np.abs(frequency_hz - even_hz).max() <= 1e-4 * self.step_hz)
        weights = np.ones(count)
        if count > 4:  # with fewer, a window would leave one or two
            weights = np.interp(frequency_hz, even_hz, WINDOWS[window].shape(count).clip(0))
        else:
            self.oversampling = WINDOWS["none"].oversampling
        self.weights = weights / weights.sum() * (1 + 0j if factor is None else factor)
        self.steps_m = _steps_m(positions_m)
        self.partners_m: Real | None = None
        """Where each echo is received, if not where it is sent. Only `direct_sum` heeds it, for even frequencies."""
        self.middle_hz = float(frequency_hz[count // 2])
        self.turns_per_m = 2 * self.middle_hz / SPEED_OF_LIGHT
        self._kept: tuple[object, NDArray[np.complex64]] | None = None

    @property
    def cell_m(self) -> float:
        """The range resolution, c / 2B."""
        return SPEED_OF_LIGHT / 2 / self.span_hz if self.span_hz else math.inf

    @property
    def unambiguous_m(self) -> float:
        return SPEED_OF_LIGHT / 2 / self.step_hz if self.step_hz else math.inf

    def tables(self, rows: Rows, near_m: float, far_m: float, finer: int = 1) -> Tables:
        """The rows' profiles between two distances, compensated for the loss of linear interpolation."""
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
        values = ((self.s11[rows] - self.background) * weights).astype(np.complex64) @ self._phasors(
            distance_m
        )
        return Tables(values.view(np.float32), 2**31 - 1, np.array([near_m, rate, 0, 0], np.float32))

    def size(self, finer: int = 1) -> int:
        """The samples in one unambiguous range. It is a power of two, so that a mask wraps the index."""
        return 1 << math.ceil(math.log2(finer * self.oversampling * self.frequency_hz.size))

    def periods(self, rows: Rows, size: int, weights: Complex) -> Single:
        """One unambiguous range of each row, and its first sample again."""
        tables = np.empty((rows.size, size + 1), np.complex64)
        spectra = tables[:, :size]
        weighted_spectra(self.s11, rows, self.background, weights, spectra)
        profiles = fft.ifft(spectra, norm="forward", overwrite_x=True)
        if not np.shares_memory(profiles, tables):
            spectra[:] = profiles
        tables[:, size] = tables[:, 0]
        return tables.view(np.float32)

    def _phasors(self, distance_m: Real) -> NDArray[np.complex64]:
        """The phasors over (frequency, distance), which are kept since every row asks for the same ones."""
        key = (distance_m[0], distance_m[-1], distance_m.size)
        kept = self._kept
        if kept is None or kept[0] != key:
            phase = 4 * np.pi / SPEED_OF_LIGHT * np.outer(self.frequency_hz - self.middle_hz, distance_m)
            self._kept = kept = key, np.exp(1j * phase).astype(np.complex64)
        return kept[1]


def _steps_m(positions_m: Real) -> list[float]:
    """The usual step along x and y, or zero. Scattered positions count as an even raster of their density."""
    distinct = [np.unique(np.round(positions_m[:, i] / SAME_M)) * SAME_M for i in (0, 1)]
    x_m, y_m = distinct
    if min(x_m.size, y_m.size) > 1 and x_m.size * y_m.size > 20 * len(positions_m):
        return [math.sqrt(np.ptp(x_m) * np.ptp(y_m) / len(positions_m))] * 2
    return [float(np.median(np.diff(axis_m))) if axis_m.size > 1 else 0.0 for axis_m in distinct]

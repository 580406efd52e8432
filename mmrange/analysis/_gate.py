"""A time gate that keeps the direct path, right up to the band edges."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mmrange.analysis._result import Complex, Real

_TREND_DEGREE = 3
_BLOCK = 100_000  # samples at a time, which then stay in the processor's cache


class Gated(NamedTuple):
    traces: Complex
    center_s: Real
    """Where each trace's gate stands, modulo 1 / step."""


def gate_shape(offset_s: Real, length_s: float) -> Real:
    """Hamming's window, over the full length."""
    return np.where(
        np.abs(offset_s) <= length_s / 2, 0.54 + 0.46 * np.cos(2 * np.pi * offset_s / length_s), 0
    )


def edge_hz(length_s: float) -> float:
    """How far the main lobe of the gate's spectrum reaches, and so how far in from a band edge it lacks data."""
    return 2 / length_s


def impulse_response(traces: Complex, size: int, beta: float = 6.0) -> Complex:
    """At `size` delays from 0 to 1 / step, through a Kaiser window. A flat unit trace peaks at 1."""
    window = np.kaiser(traces.shape[-1], beta)
    return fft.ifft(traces * (window / window.sum()).astype(traces.real.dtype), size, norm="forward")


def time_gate(traces: Complex, step_hz: float, length_s: float, near_s: float | None = None) -> Gated:
    """Gate (trace, frequency) about each trace's direct path.

    A gate is a convolution over frequency, which at a band edge lacks half its data. So each trace is divided by
    its own smooth trend first, and the result by the gate's response to a flat trace. The direct path is the
    strongest peak within half a gate of `near_s`, or of that of all traces, so that in a null
    an echo is not taken for it.
    """
    count = traces.shape[1]
    blocks = np.array_split(np.arange(len(traces)), min(math.ceil(traces.size / _BLOCK), len(traces)))
    scale = np.maximum(np.abs(traces).max(axis=1, keepdims=True), 1e-300)
    size = fft.next_fast_len(2 * count)
    power = np.vstack(
        [
            np.abs(impulse_response((traces[rows] / scale[rows]).astype(np.complex64), size, 2)) ** 2
            for rows in blocks
        ]
    )
    common = int(((scale[:, 0] / scale.max()) ** 2 @ power).argmax())
    common = common if near_s is None else round(near_s * step_hz * size)
    reach = int(length_s * step_hz * size / 2)
    near = common + np.arange(-reach, reach + 1)
    center_s = near[power[:, near % size].argmax(axis=1)] / (size * step_hz)
    gate, gated = _Gate(count, length_s * step_hz), np.empty(traces.shape, complex)
    for rows in blocks:
        gated[rows] = gate.about_trend(traces[rows] / scale[rows], center_s[rows] * step_hz) * scale[rows]
    return Gated(gated, center_s)


class _Gate:
    def __init__(self, count: int, length: float) -> None:
        """`length` is a share of the unambiguous delay."""
        lag = np.arange(1 - count, count) * length
        kernel = 0.54 * np.sinc(lag) + 0.23 * (np.sinc(lag - 1) + np.sinc(lag + 1))
        self._size = fft.next_fast_len(2 * count - 1)
        self._spectrum = fft.fft(kernel, self._size)
        self._index = np.arange(count)
        self._flat = self._convolved(np.ones((1, count), complex)).real
        # What passes the gate is smooth, so a few frequencies show its trend.
        few = np.unique(np.linspace(0, count - 1, min(int(2 * length * count), 500) + 8).round().astype(int))
        self._to_few = (kernel[few - self._index[:, None] + count - 1] / self._flat[0, few]).astype(
            np.complex64
        )
        self._basis = np.vander(np.linspace(-1, 1, count), min(_TREND_DEGREE + 1, count)).T
        self._fit = np.linalg.pinv(self._basis[:, few])

    def about_trend(self, traces: Complex, delay: Real) -> Complex:
        turns = -delay[:, None] * self._index
        level, rough = np.zeros((len(traces), len(self._basis))), traces.astype(np.complex64)
        for _ in range(2):
            seen = (rough * self._inverse(turns, level)) @ self._to_few
            size = np.abs(seen)
            level += np.log(size + 0.01 * size.max(axis=1, keepdims=True) + 1e-30).clip(-10, 10) @ self._fit
            turns += np.unwrap(np.angle(seen)) / (2 * np.pi) @ self._fit @ self._basis
        inverse = self._inverse(turns, level).astype(complex)
        gated: Complex = self._convolved(traces * inverse) / (self._flat * inverse)
        return gated

    def _inverse(self, turns: Real, level: Real) -> NDArray[np.complex64]:
        """Single precision is faster, and does no harm since the same trend is put back."""
        phase = ((np.rint(turns) - turns) * (2 * np.pi)).astype(np.float32)
        size = np.exp(-(level @ self._basis).astype(np.float32))
        inverse: NDArray[np.complex64] = np.stack([size * np.cos(phase), size * np.sin(phase)], axis=-1).view(
            np.complex64
        )[..., 0]
        return inverse

    def _convolved(self, traces: Complex) -> Complex:
        count = self._index.size
        return fft.ifft(fft.fft(traces, self._size) * self._spectrum, overwrite_x=True)[
            :, count - 1 : 2 * count - 1
        ]

"""A time gate that keeps the direct path, right up to the band edges."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from mmrange.analysis._result import Complex, Real

_TREND_DEGREE = 3
_BLOCK = 30_000  # samples at a time, which then stay in the processor's cache

_Single = NDArray[np.complex64]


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
    """The response at `size` delays from 0 to 1 / step, through a Kaiser window. A flat unit trace peaks at 1."""
    window = np.kaiser(traces.shape[-1], beta)
    return scipy.fft.ifft(traces * (window / window.sum()).astype(traces.real.dtype), size, norm="forward")


def direct_delay_s(trace: Complex, step_hz: float) -> float:
    """The delay of a trace's strongest path, modulo 1 / step."""
    size = scipy.fft.next_fast_len(4 * trace.size)
    return float(np.abs(impulse_response(trace, size, 2)).argmax() / (size * step_hz))


def time_gate(traces: Complex, step_hz: float, length_s: float, near_s: float | None = None) -> Gated:
    """Gate (trace, frequency) about each trace's direct path.

    A gate is a convolution over frequency, which at a band edge lacks half its data. So each trace is divided by
    its own smooth trend first, and the result by the gate's response to a flat trace. The direct path is the
    strongest peak within half a gate of `near_s`, or of that of all traces, so that in a null
    an echo is not taken for it.
    """
    count = traces.shape[1]
    rows = max(_BLOCK // count, 1)
    blocks = [slice(start, start + rows) for start in range(0, len(traces), rows)]
    traces = np.ascontiguousarray(traces, complex)
    size = scipy.fft.next_fast_len(2 * count)
    parts = traces.view(float)
    scale = np.sqrt(np.einsum("pf,pf->p", parts, parts) / count)[:, None] + 1e-300
    scaled_parts = np.multiply(parts, 1 / scale, out=np.empty(parts.shape, np.float32), casting="unsafe")
    scaled = scaled_parts.view(np.complex64)
    peaks = np.vstack([np.abs(impulse_response(scaled[block], size, 2)) for block in blocks])
    if near_s is None:
        common = int(((scale[:, 0] / scale.max()).astype(np.float32) ** 2 @ peaks**2).argmax())
    else:
        common = round(near_s * step_hz * size)
    reach = int(length_s * step_hz * size / 2)
    near = common + np.arange(-reach, reach + 1)
    delays = near[peaks[:, near % size].argmax(axis=1)]
    gate = _Gate(count, length_s * step_hz)
    gated = np.empty(traces.shape, complex)
    roots = np.exp(2j * np.pi * np.arange(size) / size).astype(np.complex64)
    for block in blocks:
        distinct, of_trace = np.unique(delays[block], return_inverse=True)
        advance = roots[distinct[:, None] * np.arange(count) % size][of_trace]
        np.multiply(gate.about_trend(scaled[block], advance), scale[block], out=gated[block])
    return Gated(gated, delays / (size * step_hz))


def fixed_gate(traces: Complex, step_hz: float, length_s: float, center_s: float) -> Complex:
    """Gate all traces at one delay, for those whose direct path is too weak to show its own delay and trend."""
    advance = np.exp(2j * np.pi * np.arange(traces.shape[1]) * step_hz * center_s)
    gated: Complex = _Gate(advance.size, length_s * step_hz).plain(traces * advance) / advance
    return gated


class _Gate:
    """A gate as a convolution over frequency. `length` is a share of the unambiguous delay.

    It works in single precision, which is twice as fast and errs by -120 dB.
    """

    def __init__(self, count: int, length: float) -> None:
        lag = np.arange(1 - count, count) * length
        kernel = (0.54 * np.sinc(lag) + 0.23 * (np.sinc(lag - 1) + np.sinc(lag + 1))).astype(np.float32)
        self._count = count
        self._size = scipy.fft.next_fast_len(2 * count - 1)
        self._spectrum = scipy.fft.fft(kernel, self._size)
        self._flat = self._convolved(np.ones((1, count), np.complex64)).real
        # What passes the gate is smooth, so a few frequencies show its trend.
        few = np.unique(np.linspace(0, count - 1, min(int(length * count), 500) + 8).round().astype(int))
        self._to_few = (kernel[few - np.arange(count)[:, None] + count - 1] / self._flat[0, few]).astype(
            np.complex64
        )
        self._basis = np.vander(np.linspace(-1, 1, count), min(_TREND_DEGREE + 1, count)).T.astype(np.float32)
        self._fit = np.linalg.pinv(self._basis[:, few])

    def about_trend(self, traces: _Single, advance: _Single) -> _Single:
        """Gate each trace about its own trend. `advance` brings its direct path to about zero delay."""
        inverse = advance
        level, phase = np.zeros((2, len(traces), len(self._basis)), np.float32)
        for _ in range(2):
            seen = (traces * inverse) @ self._to_few
            size = np.abs(seen)
            steps = np.angle(seen[:, 1:] * seen[:, :-1].conj())
            level -= np.log(size + 0.01 * size.max(axis=1, keepdims=True) + 1e-30).clip(-10, 10) @ self._fit
            phase -= np.cumsum(steps, axis=1) @ self._fit[1:]
            size = np.exp(level @ self._basis)
            turn = phase @ self._basis
            inverse = np.empty_like(traces)
            np.multiply(size, np.cos(turn), out=inverse.real)
            np.multiply(size, np.sin(turn), out=inverse.imag)
            inverse *= advance
        gated: _Single = self._convolved(traces * inverse) * inverse.conj() * (1 / (self._flat * size**2))
        return gated

    def plain(self, traces: Complex) -> _Single:
        gated: _Single = self._convolved(traces.astype(np.complex64)) / self._flat
        return gated

    def _convolved(self, traces: _Single) -> _Single:
        spectrum = scipy.fft.fft(traces, self._size)
        spectrum *= self._spectrum
        return scipy.fft.ifft(spectrum, overwrite_x=True)[:, self._count - 1 : 2 * self._count - 1]

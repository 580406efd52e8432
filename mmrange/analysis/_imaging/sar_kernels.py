"""The inner loops of back-projection, compiled by numba. They release the interpreter, so threads share the cores."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Single = NDArray[np.float32]
_F = TypeVar("_F", bound=Callable[..., Any])
_TILE = 256  # points at a time, whose sums then stay in the first cache
_f = np.float32
_LOADING = threading.Lock()


def _compiled(function: _F) -> _F:
    """numba is loaded at the first call, so that a report or a listing of the analyses does not wait for it."""

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        with _LOADING:
            kernel = _kernel(function)
        return kernel(*arguments)

    return cast(_F, call)


@functools.cache
def _kernel(function: _F) -> _F:
    import numba

    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return cast(_F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can hold the cache
        return cast(_F, numba.njit(**options)(function))


@_compiled
def accumulate(
    tables: Single,
    mask: int,
    lookup: Single,
    turns_per_m: float,
    sources: Single,
    points: Single,
    sums: Single,
    partners: Single | None = None,
) -> None:
    """Add to each point every source's table at their distance r, times exp(2πj · turns_per_m · r).

    `tables` is (source, sample) complex, seen as pairs of floats. `sources` is (source, xyz), `points` is (xyz, point)
    and `sums` is (real or imaginary, point). With `lookup` = (start, rate, knee, extra), r lies at the sample
    (r - start) · rate + min(r - start, knee) · extra, of which only the bits in `mask` count.
    With `partners`, each source's echo is received at its partner, and r is the mean of both distances.
    """
    start, rate, knee, extra = lookup[0], lookup[1], lookup[2], lookup[3]
    turns = _f(turns_per_m)
    bits = np.uint32(mask)
    index = np.empty(_TILE, np.uint32)
    share = np.empty(_TILE, _f)
    cos, sin = np.empty(_TILE, _f), np.empty(_TILE, _f)
    # A complex number is fetched as one word.
    low, high = np.empty(_TILE, np.uint64), np.empty(_TILE, np.uint64)
    below, above = low.view(_f), high.view(_f)
    for first in range(0, points.shape[1], _TILE):
        end = min(first + _TILE, points.shape[1])
        count = end - first
        real = sums[0, first:end]
        imaginary = sums[1, first:end]
        x, y, z = points[0, first:end], points[1, first:end], points[2, first:end]
        for source in range(sources.shape[0]):
            x0, y0, z0 = sources[source, 0], sources[source, 1], sources[source, 2]
            table = tables[source].view(np.uint64)
            for i in range(count):  # no branch and no look-up, so that it runs on the vector units
                dx, dy, dz = x[i] - x0, y[i] - y0, z[i] - z0
                r = np.sqrt(dx * dx + dy * dy + dz * dz)
                if partners is not None:  # numba compiles each case apart
                    dx, dy, dz = (
                        x[i] - partners[source, 0],
                        y[i] - partners[source, 1],
                        z[i] - partners[source, 2],
                    )
                    r = _f(0.5) * (r + np.sqrt(dx * dx + dy * dy + dz * dz))
                past = max(r - start, _f(0))
                at = past * rate + min(past, knee) * extra
                whole = np.floor(at)
                index[i] = np.uint32(np.int32(whole)) & bits
                share[i] = at - whole
                t = r * turns
                t -= np.floor(t + _f(0.5))
                s = t * t  # polynomials for half a turn either way, good to 1.4e-4
                cos[i] = _f(0.99995902) + s * (
                    _f(-19.730942) + s * (_f(64.671443) + s * (_f(-82.390811) + s * _f(45.646522)))
                )
                sin[i] = t * (
                    _f(6.2830558)
                    + s * (_f(-41.331214) + s * (_f(81.366815) + s * (_f(-74.470934) + s * _f(32.781284))))
                )
            for i in range(count):
                sample = np.uint64(index[i])
                low[i], high[i] = table[sample], table[sample + np.uint64(1)]
            for i in range(count):
                a = below[2 * i] + share[i] * (above[2 * i] - below[2 * i])
                b = below[2 * i + 1] + share[i] * (above[2 * i + 1] - below[2 * i + 1])
                real[i] += a * cos[i] - b * sin[i]
                imaginary[i] += a * sin[i] + b * cos[i]


@_compiled
def weighted_spectra(
    traces: NDArray[np.complex128],
    rows: NDArray[np.intp],
    background: NDArray[np.complex128],
    weights: NDArray[np.complex128],
    spectra: NDArray[np.complex64],
) -> None:
    """Fill `spectra` with the weighted rows, with the middle frequency first and zeros where the band ends."""
    count = traces.shape[1]
    size = spectra.shape[1]
    middle = count // 2
    for i in range(rows.size):
        trace = traces[rows[i]]
        spectrum = spectra[i]
        for j in range(count - middle):
            spectrum[j] = (trace[middle + j] - background[middle + j]) * weights[middle + j]
        spectrum[count - middle : size - middle] = 0
        for j in range(middle):
            spectrum[size - middle + j] = (trace[j] - background[j]) * weights[j]


@_compiled
def envelope(tables: Single, lowest: Single, highest: Single, total: Single) -> None:
    """Update the lowest, highest and total power at each sample with these sources' tables."""
    for source in range(tables.shape[0]):
        table = tables[source]
        for i in range(lowest.size):
            power = table[2 * i] * table[2 * i] + table[2 * i + 1] * table[2 * i + 1]
            lowest[i], highest[i] = min(lowest[i], power), max(highest[i], power)
            total[i] += power

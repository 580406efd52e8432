"""The matrix pencil (Sarkar and Pereira 1995): a sweep as a sum of a few paths."""

import math
from typing import NamedTuple

import numpy as np

from mmrange.analysis._result import Complex, Mask, Real

MOST_PATHS = 12
_BLOCK = 500_000  # entries of the Hankel matrices at a time
_MOST_COLUMNS = 100


class DirectPaths(NamedTuple):
    """The direct wave of each trace."""

    values: Complex
    missing: Mask
    """Where no path is near enough to be direct."""
    crowded: Mask
    """Where the fit has as many paths as it can hold."""
    noise_gain: Real
    """At the centre frequency."""


def _hankel_spectra(traces: Complex) -> tuple[Real, Complex, tuple[int, int]]:
    """The squared singular values in descending order, the rows of Vᴴ as columns, and the matrix's shape."""
    hankel = np.lib.stride_tricks.sliding_window_view(
        traces, min(traces.shape[1] // 3 + 1, _MOST_COLUMNS), axis=1
    )
    hankel = np.ascontiguousarray(hankel)
    power, vectors = np.linalg.eigh(hankel.transpose(0, 2, 1) @ hankel.conj())
    return power[:, ::-1], vectors[:, :, ::-1], (hankel.shape[1], hankel.shape[2])


def noise_of(traces: Complex) -> float:
    """The rms noise, from the singular values that no path can claim."""
    power, _, (rows, columns) = _hankel_spectra(traces[:: 1 + len(traces) // 40])
    paths = min(MOST_PATHS, columns // 2)
    return math.sqrt(max(np.median(power[:, paths:].sum(axis=1)), 0) / ((rows - paths) * (columns - paths)))


def direct_paths(traces: Complex, noise: float, reach: float) -> DirectPaths:
    """The sum of the paths whose phase turns by less than `reach` radians in a frequency step."""
    count, size = traces.shape
    direct = np.zeros_like(traces)
    crowded = np.zeros(count, bool)
    gain = np.zeros(count)
    steps = np.arange(size) - size // 2
    rows_at_once = max(_BLOCK // (size * min(size // 3, _MOST_COLUMNS)), 1)
    for start in range(0, count, rows_at_once):
        block = traces[start : start + rows_at_once]
        power, vectors, (rows, columns) = _hankel_spectra(block)
        floor = np.maximum((2 * noise * (math.sqrt(rows) + math.sqrt(columns))) ** 2, 1e-13 * power[:, :1])
        most = min(MOST_PATHS, columns - 1)
        orders = np.clip((power > floor).sum(axis=1), 1, most)
        crowded[start : start + len(block)] = orders == most
        for paths in np.unique(orders):
            chosen = np.flatnonzero(orders == paths)
            basis = vectors[chosen, :, :paths]
            poles = np.linalg.eigvals(np.linalg.pinv(basis[:, :-1]) @ basis[:, 1:])
            growth = np.log(np.maximum(np.abs(poles), 1e-9)).clip(-100 / size, 100 / size)
            waves = np.exp(steps[:, None] * (growth + 1j * np.angle(poles))[:, None])
            waves /= np.linalg.norm(waves, axis=1, keepdims=True)
            inverse = np.linalg.pinv(waves)
            kept = waves * (np.abs(np.angle(poles)) < reach)[:, None]
            direct[start + chosen] = (kept @ (inverse @ block[chosen, :, None]))[..., 0]
            gain[start + chosen] = (np.abs(kept[:, size // 2, None] @ inverse) ** 2).sum(axis=(1, 2))
    return DirectPaths(direct, gain == 0, crowded, gain)

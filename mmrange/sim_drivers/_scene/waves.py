"""Sums of many waves over a sweep, which are most of the simulator's work."""

import math

import numpy as np
from numpy.typing import NDArray

_MOST_VALUES = 2**19
"""Of an intermediate array, so that neither a long sweep nor a large antenna fills the memory."""


def summed_waves(
    k: NDArray[np.float64], path_m: NDArray[np.float64], amplitudes: NDArray[np.inexact]
) -> NDArray[np.complex128]:
    """Return Σ amplitude · exp(-jk · path) over (frequency, column), for `amplitudes` over (path, column).

    Even steps are split into coarse and fine ones, which saves most of the exponentials.
    """
    is_even = np.allclose(k, np.linspace(k[0], k[-1], k.size), rtol=1e-13, atol=0)
    stride = math.isqrt(k.size - 1) + 1 if is_even else k.size
    coarse_k = k[::stride] - k[0]
    fine_k = k[:stride]
    total = np.zeros((coarse_k.size, stride, amplitudes.shape[1]), complex)
    block = max(1, _MOST_VALUES // (stride + coarse_k.size * amplitudes.shape[1]))
    for start in range(0, path_m.size, block):
        part = slice(start, start + block)
        coarse = np.exp(-1j * np.outer(coarse_k, path_m[part]))
        fine = np.exp(-1j * np.outer(fine_k, path_m[part]))
        total += fine @ (coarse[:, :, None] * amplitudes[part])
    return total.reshape(-1, amplitudes.shape[1])[: k.size]


def unit_vectors(theta: float, phi: float) -> NDArray[np.float64]:
    """Return the rows r̂, θ̂, φ̂. With a negative θ they run on smoothly through the pole, as the receiver does."""
    sin_theta, cos_theta = math.sin(theta), math.cos(theta)
    sin_phi, cos_phi = math.sin(phi), math.cos(phi)
    return np.array(
        [
            [sin_theta * cos_phi, sin_theta * sin_phi, cos_theta],
            [cos_theta * cos_phi, cos_theta * sin_phi, -sin_theta],
            [-sin_phi, cos_phi, 0.0],
        ]
    )

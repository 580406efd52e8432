"""Where along a line the arc's echo is in focus, which is at the centre of the sphere.

The echo's level is even about that place, whatever the arc's length. But other echoes at its distance, like the
laser's fixture, ripple it. They come from the side, so the sweeps are first smoothed along the line as complex numbers,
which keeps only what comes from near the axis.
"""

import math
from typing import NamedTuple

import numpy as np

from mmrange.analysis._result import Complex, Real
from mmrange.data._units import SPEED_OF_LIGHT

STEP_WAVELENGTHS = 0.32
"""With this step, no direction aliases into those that are kept."""
_LEAST_DEPTH_M = 6e-3
_LEAST_DEPTH_CELLS = 1.4
_KEPT_SINE = 0.18  # the standard deviation of the directions that are kept
_CLEAR = 10**1.5
_FOCUSED = 2.0


class Focus(NamedTuple):
    """Where along the line the arc's echo is strongest, and whether that can be trusted."""

    at_m: float
    error_m: float
    """From the noise, and from how the two halves of the band disagree."""
    level_db: float
    distance_m: float
    heard: bool
    """Whether there is an echo above the noise."""
    focused: bool
    """Whether it has a top, between the line's ends."""


def search_depth_m(frequency_hz: Real) -> float:
    """How far from its radius the arc's echo is looked for. A narrow band blurs it over a greater depth."""
    return max(_LEAST_DEPTH_M, _LEAST_DEPTH_CELLS * SPEED_OF_LIGHT / (2 * float(np.ptp(frequency_hz))))


def arc_focus(frequency_hz: Real, s11: Complex, line_m: Real, radius_m: float) -> Focus:
    """Find the focus of the arc's echo. `s11` is over (position, frequency), at even steps of both."""
    k = 2 * np.pi * frequency_hz / SPEED_OF_LIGHT
    width_m = 1 / (2 * k.mean() * _KEPT_SINE)
    places_m = np.linspace(line_m.min(), line_m.max(), 60 * line_m.size + 1)
    smoothing = np.exp(-0.5 * ((places_m[:, None] - line_m) / width_m) ** 2)
    smoothing /= smoothing.sum(axis=1).max()
    depth_m = search_depth_m(frequency_hz)
    distances_m = radius_m + np.linspace(-depth_m, depth_m, 161)

    def power(band: slice) -> Real:
        """Over (place, distance)."""
        window = np.blackman(k[band].size)
        profiles = (s11[:, band] * window / window.sum()) @ np.exp(2j * np.outer(k[band], distances_m))
        squared: Real = np.abs(smoothing @ profiles) ** 2
        return squared

    whole = power(slice(None))
    window = np.blackman(k.size)
    along = whole.max(axis=1)
    place, distance = np.unravel_index(whole.argmax(), whole.shape)
    profiles = np.fft.ifft(s11 * window, norm="forward") / window.sum()
    noise = float(np.median(np.abs(profiles) ** 2)) / math.log(2)
    lower, upper = (
        places_m[power(half).max(axis=1).argmax()] for half in (slice(k.size // 2), slice(k.size // 2, None))
    )
    peak = max(float(along[place]), 1e-300)
    half_width_m = np.ptp(places_m) * np.mean(along > peak / 2) / 2
    return Focus(
        at_m=float(places_m[place]),
        error_m=math.hypot(half_width_m * math.sqrt(noise / peak), (upper - lower) / 2),
        level_db=10 * math.log10(peak),
        distance_m=float(distances_m[distance]),
        heard=peak > _CLEAR * noise and 0 < int(distance) < distances_m.size - 1,
        focused=bool(_stands_out(s11, k, line_m, float(distances_m[distance]), float(places_m[place]))),
    )


def _stands_out(s11: Complex, k: Real, line_m: Real, distance_m: float, at_m: float) -> bool:
    """Whether the echo falls off to both sides of its top.

    Judged on the sweeps themselves, since smoothing makes even a level line fall at its ends.
    """
    power = np.abs((s11 * np.blackman(k.size)) @ np.exp(2j * k * distance_m)) ** 2
    nearest = int(np.abs(line_m - at_m).argmin())
    sides = power[:nearest], power[nearest + 1 :]
    return all(
        side.size and _FOCUSED * side.min() < power[max(nearest - 1, 0) : nearest + 2].max() for side in sides
    )

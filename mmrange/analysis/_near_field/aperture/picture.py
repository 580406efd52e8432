"""The far field carried back to a plane at the antenna, and where on that plane the antenna lies."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from mmrange.analysis._near_field.aperture.view import View
from mmrange.analysis._result import Complex, Real, power_of

_DIRECTIONS_AT_ONCE = 8192
_SURVEY_LINES = 161
_PIXELS_PER_BLUR = 4
_MOST_PIXELS = 241
_FEWEST_PIXELS = 81
_BRIGHT = 0.03
"""Of the peak's power. The rings that the cone's edge draws round a point stay below it."""
_MARGIN_IN_BLURS = 2.5
_MOST_HEIGHTS = 33
_MOST_SEARCH_LINES = 320


class Picture(NamedTuple):
    x_m: Real
    y_m: Real
    field: Complex
    """Over (co-polar and any cross-polar, x, y)."""


def phase_ramps(rate: Real, first: float, step: float, count: int) -> Complex:
    """exp(j rate x) over (rate, x), for evenly spaced x. Products cost far less than exponentials."""
    ramps = np.empty((count, rate.size), complex)
    ramps[0] = np.exp(1j * rate * first)
    turn = np.exp(1j * rate * step)
    for line in range(1, count):
        np.multiply(ramps[line - 1], turn, out=ramps[line])
    return ramps.T


def field_on_plane(view: View, far: Complex, x_m: Real, y_m: Real, z_m: float) -> Complex:
    """E = (-jk/2π) ∫ F exp(-jk r̂·r) dΩ, over evenly spaced (x, y)."""
    weighted = far * view.solid_angles * np.exp(-1j * view.k * z_m * view.rays[:, 2])
    field = np.zeros((x_m.size, y_m.size), complex)
    for start in range(0, far.size, _DIRECTIONS_AT_ONCE):
        part = slice(start, start + _DIRECTIONS_AT_ONCE)
        along_x, along_y = (
            phase_ramps(-view.k * view.rays[part, axis], at_m[0], at_m[1] - at_m[0], at_m.size)
            for axis, at_m in enumerate((x_m, y_m))
        )
        field += (along_x.T * weighted[part]) @ along_y
    return -1j * view.k / (2 * math.pi) * field


def bright_box_m(view: View, z_m: float, reach_m: float | None) -> Real:
    """Over (x or y, lowest or highest), what holds all that is bright within `reach_m` of the axis."""
    half_m = min(view.unaliased_m / 2, _SURVEY_LINES // 2 * view.resolution_m, 1.2 * (reach_m or math.inf))
    half_m = max(half_m, view.resolution_m)
    lines = min(2 * math.ceil(2 * half_m / view.resolution_m) + 1, _SURVEY_LINES)
    at_m = np.linspace(-half_m, half_m, lines)
    power = power_of(field_on_plane(view, view.tangential[0], at_m, at_m, z_m))
    power[np.hypot(at_m[:, None], at_m) > half_m] = 0  # the corners are nearer to the picture's repeats
    is_bright = power > _BRIGHT * power.max()
    return np.array([at_m[is_bright.any(axis=other)][[0, -1]] for other in (1, 0)])


def picture_of(view: View, box_m: Real, z_m: float) -> Picture:
    """A square picture of the box and its surroundings."""
    half_m = float(np.ptp(box_m, axis=1).max()) * 0.55 + _MARGIN_IN_BLURS * view.resolution_m
    wanted = 2 * math.ceil(_PIXELS_PER_BLUR * half_m / view.resolution_m) + 1
    offsets_m = np.linspace(-half_m, half_m, min(max(wanted, _FEWEST_PIXELS), _MOST_PIXELS))
    x_m, y_m = (middle_m + offsets_m for middle_m in box_m.mean(axis=1))
    return Picture(
        x_m, y_m, np.array([field_on_plane(view, each, x_m, y_m, z_m) for each in view.tangential])
    )


def brightest_place_m(
    view: View, counts: tuple[int, int], pitch_m: Real, reach_m: float, heights_m: tuple[float, float]
) -> Real:
    """The centre at which the most power falls on an array's elements, within `reach_m` of the axis."""
    fine_m = max(view.resolution_m / 2.5, 2 * reach_m / _MOST_SEARCH_LINES)
    per_pitch = np.maximum(np.round(pitch_m / fine_m), 1)
    steps_m = pitch_m / per_pitch
    x_m, y_m = (step_m * np.arange(-(n := math.ceil(reach_m / step_m)), n + 1) for step_m in steps_m)
    middle_m = sum(heights_m) / 2
    spectrum = fft.fft2(field_on_plane(view, view.ludwig, x_m, y_m, middle_m))
    across = [
        2 * math.pi * fft.fftfreq(at_m.size, step) for at_m, step in zip((x_m, y_m), steps_m, strict=True)
    ]
    along_z = np.sqrt(np.maximum(view.k**2 - across[0][:, None] ** 2 - across[1] ** 2, 0))
    # The sum over the elements is a convolution with their comb.
    combs = [
        np.cos(np.outer(rate, (np.arange(count) - (count - 1) / 2) * pitch)).sum(axis=1)
        for rate, count, pitch in zip(across, counts, pitch_m, strict=True)
    ]
    planes = min(2 * math.ceil((heights_m[1] - middle_m) / (view.wavelength_m / 2)) + 1, _MOST_HEIGHTS)
    found = []
    for z_m in np.linspace(*heights_m, planes) if planes > 1 else [middle_m]:
        power = power_of(fft.ifft2(spectrum * np.exp(-1j * along_z * (z_m - middle_m))))
        gathered = fft.ifft2(fft.fft2(power) * np.outer(*combs)).real
        ix, iy = np.unravel_index(gathered.argmax(), gathered.shape)
        found.append((gathered[ix, iy], x_m[ix], y_m[iy], z_m))
    return np.array(max(found)[1:])

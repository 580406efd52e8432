"""The plane waves in a raster, and the far field that they are once the receiver's answer is divided out.

With u = sin θ cos φ and v = sin θ sin φ, the receiver's answer g_p in the pass p, and the samples w_p at z = d:

    g_p · F = (jk / 2π) cos θ exp(+jkd cos θ) Σ w_p exp(+jk(ux + vy)) Δx Δy
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from scipy import fft

from mmrange.analysis._near_field.plane.raster import Raster
from mmrange.analysis._near_field.receiver import Receiver
from mmrange.analysis._result import Complex, Real
from mmrange.data._settings.stored_receiver import LEFT_OUT_STEP_DEG

_DIRECTIONS_AT_ONCE = 2048
_ANSWERS_FROM_ZERO_TO_90 = 361
_FAINT = 0.1
_DEAF = 1e-6
"""The least answer that is divided out. The predicted error marks such directions."""


class Plane(NamedTuple):
    """One frequency of a raster."""

    samples: Complex
    """Over (pass, x, y)."""
    passes: list[str]
    x_m: Real
    y_m: Real
    steps_m: tuple[float, float]
    distance_m: float
    frequency_hz: float
    k: float

    @classmethod
    def of(cls, raster: Raster, column: int) -> "Plane":
        return cls(
            np.ascontiguousarray(raster.field[..., column]),
            raster.passes,
            raster.x_m,
            raster.y_m,
            raster.steps_m,
            raster.distance_m,
            float(raster.frequency_hz[column]),
            float(raster.k[column]),
        )

    def sums(self, u: Real, v: Real, check: Callable[[], None]) -> Complex:
        """Σ w exp(+jk(ux + vy)) Δx Δy over (pass, direction). It separates into two products, and is exact."""
        sums: Complex = np.empty((len(self.passes), u.size), complex)
        for start in range(0, u.size, _DIRECTIONS_AT_ONCE):
            check()
            part = slice(start, start + _DIRECTIONS_AT_ONCE)
            along_x = np.exp(1j * self.k * np.outer(u[part], self.x_m))
            along_y = np.exp(1j * self.k * np.outer(v[part], self.y_m))
            sums[:, part] = np.einsum("pdy,dy->pd", along_x @ self.samples, along_y)
        sums *= math.prod(self.steps_m)
        return sums

    def grid(self) -> tuple[Real, Real]:
        """The u and the v of `sums_on_grid`, rising. They span one period, in half the raster's resolution."""
        u, v = (
            2 * math.pi / self.k * fft.fftshift(fft.fftfreq(2 * fft.next_fast_len(count), step_m))
            for count, step_m in zip(self.samples.shape[1:], self.steps_m, strict=True)
        )
        return u, v

    def sums_on_grid(self, weights: Real | float = 1.0) -> Complex:
        """Those of the weighted samples, over (pass, u, v). Their phase refers to the raster's first corner."""
        shape = [axis.size for axis in self.grid()]
        sums: Complex = fft.fftshift(fft.ifft2(self.samples * weights, shape, norm="forward"), axes=(1, 2))
        return sums * math.prod(self.steps_m)


class Answers:
    """A receiver's answers at one frequency, for any direction in front of the plane."""

    def __init__(self, receiver: Receiver, frequency_hz: float) -> None:
        theta_rad = np.linspace(0, math.pi / 2, _ANSWERS_FROM_ZERO_TO_90)
        answers = np.array(receiver.answer(theta_rad, frequency_hz))
        self._left_out = receiver.left_out
        is_faint = np.abs(answers).min(axis=0) < _FAINT
        self.heard_to_rad = float(theta_rad[is_faint].min(initial=math.pi / 2))
        """The θ at which its beam ends. Beyond it, no model or pattern is good enough to divide by."""
        self._of_mouth = None
        if mouth := receiver.mouth:
            answers = np.array(mouth.of_a_point(theta_rad), complex)
            sines = np.linspace(0, 1, _ANSWERS_FROM_ZERO_TO_90)
            self._of_mouth = [
                scipy.interpolate.CubicSpline(sines, along(sines, frequency_hz))
                for along in (mouth.along_e, mouth.along_h)
            ]
        self._spline = scipy.interpolate.CubicSpline(theta_rad, answers, axis=1)

    def left_out(self, theta_rad: Real) -> Real:
        """The rms of that part of a pattern which is not divided out, against its axis."""
        known = self._left_out or (0.0,)
        return np.interp(np.abs(np.degrees(theta_rad)) / LEFT_OUT_STEP_DEG, np.arange(len(known)), known)

    def divided_out(self, sums: Complex, passes: list[str], theta_rad: Real, phi_rad: Real) -> Complex:
        """Fθ and Fφ from the sums of both passes. One pass gives one row: Ludwig's third component along it."""
        g_e, g_h = self._spline(np.minimum(np.abs(theta_rad), math.pi / 2))
        cos, sin = np.cos(phi_rad), np.sin(phi_rad)
        if self._of_mouth:
            along_e, along_h = self._of_mouth
            u, v = np.abs(np.sin(theta_rad) * [cos, sin])
            factors = [along_e(u) * along_h(v) if each == "x" else along_e(v) * along_h(u) for each in passes]
            sums = _over(sums, np.array(factors))
        if len(passes) == 2:
            along_x, along_y = sums
            return np.array(
                [_over(cos * along_x + sin * along_y, g_e), _over(cos * along_y - sin * along_x, g_h)]
            )
        in_e_plane = cos**2 if passes == ["x"] else sin**2
        return _over(sums, g_e * in_e_plane + g_h * (1 - in_e_plane))


def _over(values: Complex, answer: Complex) -> Complex:
    return values / np.where(np.abs(answer) < _DEAF, _DEAF, answer)


def far_field(
    plane: Plane, answers: Answers, theta_rad: Real, phi_rad: Real, check: Callable[[], None]
) -> Complex:
    """The far field over (component, direction), without its factor (jk / 2π) exp(+jkd cos θ). It is zero behind."""
    sums = plane.sums(np.sin(theta_rad) * np.cos(phi_rad), np.sin(theta_rad) * np.sin(phi_rad), check)
    field: Complex = answers.divided_out(sums, plane.passes, theta_rad, phi_rad) * np.cos(theta_rad).clip(0)
    return field


def width_m(plane: Plane, back_by_m: float, share: float) -> float:
    """The radius about the z axis that holds a share of the power, on the plane so much nearer to the antenna."""
    u, v = plane.grid()
    cosine = np.sqrt((1 - np.add.outer(u**2, v**2)).clip(0))
    # Waves that graze the plane would wrap round it.
    carried = np.sin(math.pi / 2 * (cosine / 0.5).clip(0, 1)) ** 2 * np.exp(1j * plane.k * back_by_m * cosine)
    field = fft.fft2(fft.ifftshift(plane.sums_on_grid() * carried, axes=(1, 2)))
    power = (np.abs(field) ** 2).sum(axis=0)
    places_m = []
    for at_m, step_m, count in zip((plane.x_m, plane.y_m), plane.steps_m, power.shape, strict=True):
        spare = (count - at_m.size) // 2
        places_m.append(at_m[0] + step_m * ((np.arange(count) + spare) % count - spare))
    radii_m = np.hypot.outer(*places_m).ravel()
    order = np.argsort(radii_m)
    within = np.cumsum(power.ravel()[order])
    return float(radii_m[order][np.searchsorted(within, share * within[-1])])

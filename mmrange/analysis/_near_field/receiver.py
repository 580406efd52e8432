"""The receiver's answer to a plane wave, which the spherical and the planar transform both divide out."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmrange.analysis._field.horn import Horn
from mmrange.analysis._result import Complex, Real
from mmrange.data._findings import Finding
from mmrange.data._mouth import Mouth
from mmrange.data._settings.band_limit import degree_for
from mmrange.data._settings.bands import BANDS
from mmrange.data._settings.receiving_antenna import open_waveguide_in_words
from mmrange.data._units import SPEED_OF_LIGHT

Answer = Callable[[Real, float], tuple[Complex, Complex]]
"""gE and gH, from θ in radians and one frequency in Hz."""


class Receiver(NamedTuple):
    """A linearly polarised receiver, as its answer g to a plane wave that travels θ off its axis.

        g = gE(θ) cos φ θ̂ - gH(θ) sin φ φ̂,  with φ counted from its polarisation

    For a receiver that is symmetric in both planes this is its transmit pattern. Both are 1 on the axis, and their
    phase refers to the point whose distance or position the scan states.
    """

    name: str
    """For a sentence, like "an open WR3.4 waveguide"."""
    answer: Answer
    degree: Callable[[float], int]
    """The highest degree of spherical waves that its pattern holds, at a frequency in Hz."""
    known_to_deg: float = 180.0
    """The θ up to which the answer is true. Beyond it, a partial pattern fades out."""
    findings: tuple[Finding, ...] = ()
    mouth: Mouth | None = None
    """That of a waveguide or a horn. It gives the whole pattern, with what varies faster round the axis than g does."""
    left_out: tuple[float, ...] = ()
    """Of a pattern, the rms of that part, in steps of `LEFT_OUT_STEP_DEG` from the axis."""


def _both(g_e: np.ndarray, g_h: np.ndarray) -> tuple[Complex, Complex]:
    return g_e.astype(complex), g_h.astype(complex)


DIPOLE = Receiver("an ideal dipole", lambda theta, _: _both(np.cos(theta), np.ones_like(theta)), lambda _: 1)
"""It reads the true Eθ and Eφ."""
NO_PATTERN = Receiver(
    "a point with no pattern", lambda theta, _: _both(np.ones_like(theta), np.ones_like(theta)), lambda _: 12
)
"""It answers alike from every direction."""


def _degree_of_aperture(width_m: float, height_m: float) -> Callable[[float], int]:
    return lambda frequency_hz: degree_for(
        math.pi * frequency_hz / SPEED_OF_LIGHT * math.hypot(width_m, height_m)
    )


def waveguide(band: str) -> Receiver:
    """The open waveguide of one of the `BANDS`."""
    return open_waveguide(BANDS[band].width_m, BANDS[band].height_m)


def open_waveguide(width_m: float, height_m: float) -> Receiver:
    """An open rectangular waveguide, as its TE10 field in a conducting plane."""
    mouth = Mouth((width_m, height_m), (width_m, height_m))

    def answer(theta_rad: Real, frequency_hz: float) -> tuple[Complex, Complex]:
        sines = np.sin(theta_rad)
        in_e_plane, in_h_plane = mouth.of_a_point(theta_rad)
        return in_e_plane * mouth.along_e(sines, frequency_hz), in_h_plane * mouth.along_h(
            sines, frequency_hz
        )

    name = open_waveguide_in_words(width_m, height_m)
    return Receiver(name, answer, _degree_of_aperture(width_m, height_m), mouth=mouth)


def horn(dimensions: Horn) -> Receiver:
    """A pyramidal horn, as the TE10 field with its flare's phase. The phase refers to the middle of its mouth."""
    width_m, height_m = dimensions.width_m, dimensions.height_m
    waveguide_m = dimensions.waveguide_width_m, dimensions.waveguide_height_m
    mouth = Mouth(waveguide_m, (width_m, height_m), dimensions.length_m)
    degree = _degree_of_aperture(width_m, height_m)

    def answer(theta_rad: Real, frequency_hz: float) -> tuple[Complex, Complex]:
        # The pattern is even about both planes, so one quadrant gives the means over φ.
        steps = degree(frequency_hz) // 2 + 2
        phi = (np.arange(steps) + 0.5) * math.pi / 2 / steps
        sin = np.sin(theta_rad)[:, None]
        pattern = (
            mouth.of_a_point(theta_rad)[0][:, None]
            * mouth.along_e(sin * np.cos(phi), frequency_hz)
            * mouth.along_h(sin * np.sin(phi), frequency_hz)
        )
        return 2 * (pattern * np.cos(phi) ** 2).mean(axis=1), 2 * (pattern * np.sin(phi) ** 2).mean(axis=1)

    return Receiver(f"a horn of {width_m * 1e3:g} × {height_m * 1e3:g} mm", answer, degree, mouth=mouth)

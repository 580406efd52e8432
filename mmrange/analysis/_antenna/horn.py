"""The gain of a pyramidal horn from its dimensions (Schelkunoff's aperture theory; Balanis, section 13.4)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import fresnel

from mmrange.analysis._result import Real, decibels
from mmrange.data._errors import InputError
from mmrange.data._units import SPEED_OF_LIGHT, format_frequency

MODEL_ERROR_DB = 0.3
"""The ripple from the aperture's edges, and the loss, that the theory leaves out."""


@dataclass(frozen=True, kw_only=True)
class Horn:
    """A standard-gain horn's inner dimensions. Widths lie in the H plane; the length is the flare's, along the axis."""

    width_m: float
    height_m: float
    length_m: float
    waveguide_width_m: float
    waveguide_height_m: float

    def __post_init__(self) -> None:
        if not (
            0 < self.waveguide_width_m < self.width_m < 5
            and 0 < self.waveguide_height_m < self.height_m < 5
            and 0 < self.length_m < 5
        ):
            raise InputError(
                "A horn has a length, and an aperture wider and higher than its waveguide",
                remedy='check the dimensions and their units, like "4.7 mm"',
            )


def horn_gain_dbi(horn: Horn, frequency_hz: Real) -> Real:
    if frequency_hz.min() <= (cutoff_hz := SPEED_OF_LIGHT / (2 * horn.waveguide_width_m)):
        raise InputError(
            f"The horn's waveguide passes nothing below {format_frequency(round(cutoff_hz, -6))}",
            remedy="check its size",
        )
    wavelength, width, height = SPEED_OF_LIGHT / frequency_hz, horn.width_m, horn.height_m
    apex_e = horn.length_m * height / (height - horn.waveguide_height_m)
    apex_h = horn.length_m * width / (width - horn.waveguide_width_m)
    spread = np.sqrt(wavelength * apex_h) / width
    (s_u, c_u), (s_v, c_v) = (fresnel((spread + sign / spread) / math.sqrt(2)) for sign in (1, -1))
    s_w, c_w = fresnel(height / np.sqrt(2 * wavelength * apex_e))
    planes = ((c_u - c_v) ** 2 + (s_u - s_v) ** 2) * (c_w**2 + s_w**2)
    return decibels(8 * math.pi * apex_e * apex_h / (width * height) * planes)

"""The gain of a pyramidal horn from its dimensions (Schelkunoff's aperture theory; Balanis, section 13.4)."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from mmrange.analysis._result import Real, decibels
from mmrange.data._errors import InputError
from mmrange.data._units import SPEED_OF_LIGHT, format_frequency
from mmrange.data._wording import typed_or_python

MODEL_ERROR_DB = 0.3
"""The ripple from the aperture's edges, and the loss, that the theory leaves out."""


@dataclass(frozen=True, kw_only=True)
class Horn:
    """A pyramidal standard-gain horn, whose inner dimensions give a `reference_gain` to about 0.3 dB.

    Parameters
    ----------
    width_m, height_m : float
        The aperture in the H plane and in the E plane, in metres.
    length_m : float
        The flare along the axis, in metres.
    waveguide_width_m, waveguide_height_m : float
        The waveguide's broad and narrow side, in metres.

    Raises
    ------
    InputError
        If a dimension is not between 0 and 5 m, or the aperture is not wider and higher than the waveguide.

    Examples
    --------
    >>> horn = analysis.Horn(
    ...     width_m=4.7e-3, height_m=3.6e-3, length_m=10e-3, waveguide_width_m=864e-6, waveguide_height_m=432e-6
    ... )
    >>> result = analysis.gain(mmrange.load("antenna.mmrun"), reference=mmrange.load("horn.mmrun"), reference_gain=horn)
    """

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
                remedy=typed_or_python(
                    'check the dimensions and their units, like "4.7 mm"',
                    "give the dimensions in metres, like 4.7e-3",
                ),
            )


def horn_gain_dbi(horn: Horn, frequency_hz: Real) -> Real:
    cutoff_hz = SPEED_OF_LIGHT / (2 * horn.waveguide_width_m)
    if frequency_hz.min() <= cutoff_hz:
        raise InputError(
            f"The horn's waveguide passes nothing below {format_frequency(round(cutoff_hz, -6))}",
            remedy="check its size",
        )
    wavelength = SPEED_OF_LIGHT / frequency_hz
    width, height = horn.width_m, horn.height_m
    apex_e = horn.length_m * height / (height - horn.waveguide_height_m)
    apex_h = horn.length_m * width / (width - horn.waveguide_width_m)
    spread = np.sqrt(wavelength * apex_h) / width
    (s_u, c_u), (s_v, c_v) = (
        scipy.special.fresnel((spread + sign / spread) / math.sqrt(2)) for sign in (1, -1)
    )
    s_w, c_w = scipy.special.fresnel(height / np.sqrt(2 * wavelength * apex_e))
    planes = ((c_u - c_v) ** 2 + (s_u - s_v) ** 2) * (c_w**2 + s_w**2)
    return decibels(8 * math.pi * apex_e * apex_h / (width * height) * planes)

"""What the radar analyses share: parameters, choices, and the JSON keys that their findings concern."""

from typing import Literal, get_args

from mmrange.analysis._catalogue.parameter import Parameter, quantity

Correction = Literal["phase", "all-pass", "matched"]
CORRECTIONS: tuple[Correction, ...] = get_args(Correction)
ApertureShape = Literal["uniform", "parabolic", "gaussian"]
APERTURES: tuple[ApertureShape, ...] = get_args(ApertureShape)

CENTER = quantity(
    "center_frequency_hz", "--center-frequency", "Hz", "The radar's centre frequency.", example="154GHz"
)
BANDWIDTH = quantity("bandwidth_hz", "--bandwidth", "Hz", "The radar's bandwidth.", example="56GHz")
RX_SPACING = quantity(
    "rx_spacing_m", "--rx-spacing", "m", "The distance between the receivers.", default="λ/2"
)
TX_SPACING = quantity(
    "tx_spacing_m",
    "--tx-spacing",
    "m",
    "The distance between the transmitters.",
    default="the receivers' span",
)


def value_list(name: str, option: str, unit: str, about: str, example: str = "") -> Parameter:
    """A parameter that is a list of numbers in `unit`."""
    return Parameter(name, option, "values", about, unit=unit, example=example)


BIASES = ("*position_bias_m", "*phase_bias_m", "*phase_variation_deg", "*gain_factor", "corrected_*_m")
"""What the ranging bias computes from the aperture's field."""

PULSES = ("*width_6db_m", "*width_20db_m", "*shift_m", "*level_db")
"""What the dispersion reads from a pulse."""

"""Rectangular waveguide bands, and the ways in which their names are written."""

import re
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

from mmrange.data._units import SPEED_OF_LIGHT, ValueProblem

COAX = "coax"
"""What stands for the band where there is no extender."""
CUSTOM = "custom"
"""What stands for the band of extenders that have only limits of their own."""


class Band(NamedTuple):
    low_hz: float
    high_hz: float
    width_m: float
    height_m: float

    @property
    def middle_hz(self) -> float:
        return (self.low_hz + self.high_hz) / 2

    @property
    def scale(self) -> float:
        """Its wavelength over that of WR3.4, for which the starter files and the simulated antennas are drawn."""
        return BANDS["WR3.4"].middle_hz / self.middle_hz

    def scaled_to(self, middle_hz: float) -> "Band":
        """A band of the same proportions about another frequency."""
        ratio = middle_hz / self.middle_hz
        return Band(self.low_hz * ratio, self.high_hz * ratio, self.width_m / ratio, self.height_m / ratio)


# Down to WR3.4 the sizes are those in inches. Below it they are the metric ones of IEEE 1785.1.
BANDS: dict[str, Band] = {
    "WR28": Band(26.5e9, 40e9, 7.112e-3, 3.556e-3),
    "WR22": Band(33e9, 50e9, 5.6896e-3, 2.8448e-3),
    "WR19": Band(40e9, 60e9, 4.7752e-3, 2.3876e-3),
    "WR15": Band(50e9, 75e9, 3.7592e-3, 1.8796e-3),
    "WR12": Band(60e9, 90e9, 3.0988e-3, 1.5494e-3),
    "WR10": Band(75e9, 110e9, 2.540e-3, 1.270e-3),
    "WR8": Band(90e9, 140e9, 2.032e-3, 1.016e-3),
    "WR6.5": Band(110e9, 170e9, 1.651e-3, 0.8255e-3),
    "WR5.1": Band(140e9, 220e9, 1.2954e-3, 0.6477e-3),
    "WR4.3": Band(170e9, 260e9, 1.0922e-3, 0.5461e-3),
    "WR3.4": Band(220e9, 330e9, 0.8636e-3, 0.4318e-3),
    "WR2.8": Band(260e9, 400e9, 0.710e-3, 0.355e-3),
    "WR2.2": Band(330e9, 500e9, 0.570e-3, 0.285e-3),
    "WR1.9": Band(400e9, 600e9, 0.470e-3, 0.235e-3),
    "WR1.5": Band(500e9, 750e9, 0.380e-3, 0.190e-3),
    "WR1.2": Band(600e9, 900e9, 0.310e-3, 0.155e-3),
    "WR1.0": Band(750e9, 1100e9, 0.250e-3, 0.125e-3),
}

_OTHER_WR_NUMBERS = {
    22.4: "WR22",
    18.8: "WR19",
    14.8: "WR15",
    12.2: "WR12",
    7: "WR6.5",
    6: "WR6.5",
    5: "WR5.1",
    4: "WR4.3",
    3: "WR3.4",
}
_BY_NUMBER: dict[str, dict[float, str]] = {
    "WR": {float(name.removeprefix("WR")): name for name in BANDS} | _OTHER_WR_NUMBERS,
    "WM": {round(band.width_m * 1e6): name for name, band in BANDS.items()},  # the width in micrometres
}
_AMBIGUOUS = {("WR", 2.0): ("WR2.8", "WR2.2")}
_DESIGNATION = re.compile(r"(W[RM])(\d{1,5}(?:\.\d{1,3})?)")


def cutoff_hz(width_m: float) -> float:
    """The frequency below which a waveguide carries nothing."""
    return SPEED_OF_LIGHT / (2 * width_m)


def _designation(text: str) -> tuple[str, float] | None:
    match = _DESIGNATION.fullmatch(re.sub(r"[-_\s]", "", text.upper()))
    return (match[1], float(match[2])) if match else None


def looks_like_a_band(text: str) -> bool:
    """Whether a text has the form of a waveguide's name, and so is not meant as a file or a size."""
    return _designation(text) is not None


def standard_name(text: str) -> str:
    """The key of `BANDS` that a name like "WR-12", "wr03" or "WM-864" stands for."""
    series, number = _designation(text) or ("WR", 0.0)
    if name := _BY_NUMBER[series].get(number):
        return name
    if choices := _AMBIGUOUS.get((series, number)):
        raise ValueProblem(f"{text!r} may mean more than one band", remedy=f"write {' or '.join(choices)}")
    raise ValueProblem(f"{text!r} is no standard band", remedy=f"choose from {', '.join(BANDS)}")


def standard_name_or_coax(text: str) -> str:
    """Like `standard_name`, where coax will do as well."""
    if text.strip().lower() == COAX:
        return COAX
    if not looks_like_a_band(text):
        raise ValueProblem(f"{text!r} is no band", remedy=f"choose from {', '.join(BANDS)} or {COAX}")
    return standard_name(text)


def _band_of_extenders(text: str) -> str:
    if text.strip().lower() == COAX:
        raise ValueProblem("a range on coax has no extender", remedy="remove this whole table")
    return standard_name(text)


BandName = Annotated[str, AfterValidator(_band_of_extenders)]
BandNameOrCoax = Annotated[str, AfterValidator(standard_name_or_coax)]

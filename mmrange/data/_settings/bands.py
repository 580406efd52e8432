"""Rectangular waveguide bands."""

from typing import Literal, NamedTuple

BandName = Literal["WR10", "WR8", "WR6.5", "WR5.1", "WR4.3", "WR3.4"]


class Band(NamedTuple):
    low_hz: float
    high_hz: float
    width_m: float
    height_m: float


BANDS: dict[BandName, Band] = {
    "WR10": Band(75e9, 110e9, 2.540e-3, 1.270e-3),
    "WR8": Band(90e9, 140e9, 2.032e-3, 1.016e-3),
    "WR6.5": Band(110e9, 170e9, 1.651e-3, 0.8255e-3),
    "WR5.1": Band(140e9, 220e9, 1.2954e-3, 0.6477e-3),
    "WR4.3": Band(170e9, 260e9, 1.0922e-3, 0.5461e-3),
    "WR3.4": Band(220e9, 330e9, 0.8636e-3, 0.4318e-3),
}

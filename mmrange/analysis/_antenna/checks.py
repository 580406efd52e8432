"""Warnings that several analyses give."""

import math

import numpy as np
import xarray as xr

from mmrange.analysis._result import Real, where
from mmrange.data._errors import InputError
from mmrange.data._units import SPEED_OF_LIGHT

_CLEAR_DB = 30.0


def near_noise(what: str, above_db: Real, frequency_hz: Real) -> list[str]:
    if not (noisy := above_db < _CLEAR_DB).any():
        return []
    return [
        f"{what} is as little as {above_db[noisy].min():z.0f} dB above the noise{where(frequency_hz, noisy)}; "
        "narrow the IF bandwidth, or average."
    ]


def near_field(
    measurement: xr.Dataset, gain_dbi: Real, size_m: float | None, whose: str = "antenna"
) -> list[str]:
    """Without a size, the gain implies one: G = η (πD/λ)², with a horn's η of about one half."""
    if size_m is not None and not 0 < size_m < 20:
        raise InputError(
            f"An antenna cannot be {size_m:g} m across", remedy='give its size with the unit, like "5 mm"'
        )
    frequency_hz, radius_m = measurement["frequency_hz"].values, measurement.attrs.get("radius_m", math.inf)
    wavelength_m = SPEED_OF_LIGHT / np.maximum(frequency_hz, 1)
    far_m = 4 * 10 ** (gain_dbi / 10) * wavelength_m / math.pi**2
    if size_m is not None:
        far_m = 2 * size_m**2 / wavelength_m
    if not (near := far_m > radius_m).any():
        return []
    return [
        f"The receiver is inside the far-field distance 2D²/λ{where(frequency_hz, near)}, which the {whose}'s "
        f"{'beam' if size_m is None else 'size'} puts at about {np.max(far_m[near]) * 1e3:.0f} mm; expect too low a "
        "gain, and filled nulls."
    ]

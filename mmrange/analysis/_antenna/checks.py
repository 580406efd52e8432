"""Checks that several analyses make."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mmrange.analysis._field import figure_keys
from mmrange.analysis._result import Real, where
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, warning
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.data._wording import typed_or_python

_CLEAR_DB = 30.0


def check_noise(what: str, above_db: Real, frequency_hz: Real, keys: Sequence[str]) -> list[Finding]:
    """Check that a level, which lies `above_db` over the noise, is clear of it. The figures `keys` rest on it."""
    noisy = above_db < _CLEAR_DB
    if not noisy.any():
        return []
    message = (
        f"{what} is as little as {above_db[noisy].min():z.0f} dB above the noise{where(frequency_hz, noisy)}; "
        "narrow the IF bandwidth, or average."
    )
    return [warning("near-noise", message, keys)]


def check_far_field(
    measurement: xr.Dataset, gain_dbi: Real, size_m: float | None, *, of_reference: bool = False
) -> list[Finding]:
    """Check that the receiver stands beyond 2D²/λ of the antenna, or of the reference.

    Without a size, the gain implies one: G = η (πD/λ)², with a horn's η of about one half.
    """
    if size_m is not None and not 0 < size_m < 20:
        raise InputError(
            f"An antenna cannot be {size_m:g} m across",
            remedy=typed_or_python(
                'give its size with the unit, like "5 mm"', "give its size in metres, like 5e-3"
            ),
            key="antenna_size_m",
        )
    frequency_hz = measurement["frequency_hz"].values
    wavelength_m = SPEED_OF_LIGHT / np.maximum(frequency_hz, 1)
    if size_m is None:
        far_m = 4 * 10 ** (gain_dbi / 10) * wavelength_m / math.pi**2
    else:
        far_m = 2 * size_m**2 / wavelength_m
    near = far_m > measurement.attrs.get("radius_m", math.inf)
    if not near.any():
        return []
    whose = "reference" if of_reference else "antenna"
    basis = "beam" if size_m is None else "size"
    message = (
        f"The receiver is inside the far-field distance 2D²/λ{where(frequency_hz, near)}, which the {whose}'s "
        f"{basis} puts at about {np.max(far_m[near]) * 1e3:.0f} mm; expect too low a gain, and filled nulls."
    )
    keys = figure_keys.GAIN if of_reference else (*figure_keys.GAIN, *figure_keys.PATTERN)
    return [warning("near-field", message, keys)]

"""Whether the receiver stands in the antenna's far field: from the measured phase, or else from the antenna's size."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._beam.phase_noise import with_smooth_phase
from mmrange.analysis._beam.power_surface import PowerSurface
from mmrange.analysis._field.far_field import FarField, far_field
from mmrange.analysis._field.phase_fit import center_of, center_rad, wavenumber
from mmrange.analysis._result import Index, Mask, Real, where
from mmrange.data._errors import InputError
from mmrange.data._measurement import has_frequencies
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.data._wording import typed_or_python

_LOSS_AT_FAR_FIELD_DB = 0.06  # of a uniform aperture at 2D²/λ
_WIDTH_TIMES_SIZE = 1.2  # wavelengths, for a tapered aperture


class FarFieldDistance(NamedTuple):
    """2D²/λ at each frequency, and the radius that is held against it."""

    far_m: Real
    radius_m: float
    is_stated: bool
    """Whether D is the user's, and no guess from the beam."""

    @property
    def inside(self) -> Mask:
        return self.far_m > self.radius_m

    @property
    def loss_db(self) -> Real:
        """The gain that the distance costs a uniform aperture. Under a hundredth of a decibel counts as none."""
        loss_db: Real = _LOSS_AT_FAR_FIELD_DB * np.nan_to_num(self.far_m / self.radius_m) ** 2
        return np.where(loss_db < 0.01, 0, loss_db)

    def in_words(self, frequency_hz: Real, whose: str = "antenna") -> str:
        return (
            f"The receiver is inside the far-field distance 2D²/λ{where(frequency_hz, self.inside)}, which the "
            f"{whose}'s {'size' if self.is_stated else 'beam'} puts at about "
            f"{self.far_m[self.inside].max() * 1e3:.0f} mm"
        )


def checked_size(size_m: float | None) -> float | None:
    if size_m is not None and not 0 < size_m < 20:
        raise InputError(
            f"An antenna cannot be {size_m:g} m across",
            remedy=typed_or_python(
                'give its size with the unit, like "5 mm"', "give its size in metres, like 5e-3"
            ),
            key="antenna_size_m",
        )
    return size_m


def stored_size_m(measurement: xr.Dataset) -> float | None:
    """The diameter of the sphere that the scan says holds the antenna."""
    return 2 * float(measurement.attrs.get("antenna_radius_m", 0)) or None


def far_field_distance(
    measurement: xr.Dataset, size_m: float | None, gain_dbi: Real, width_deg: Real | float = math.nan
) -> FarFieldDistance:
    """2D²/λ from a size. Without one, D is the larger of what the gain and the narrowest beamwidth imply.

    The gain is taken as G = η (πD/λ)², with a horn's η of about one half.
    """
    wavelength_m = SPEED_OF_LIGHT / np.maximum(measurement["frequency_hz"].values, 1)
    diameter_m = size_m or wavelength_m * np.fmax(
        np.sqrt(2 * 10 ** (gain_dbi / 10)) / math.pi, _WIDTH_TIMES_SIZE / np.radians(width_deg)
    )
    radius_m = measurement.attrs.get("radius_m") or math.inf
    return FarFieldDistance(2 * diameter_m**2 / wavelength_m, radius_m, size_m is not None)


def shows_distance(measurement: xr.Dataset, power: PowerSurface) -> bool:
    """Whether there is a radius, and a phase over some directions."""
    surface = power.surface
    has_path = measurement.attrs.get("radius_m") and has_frequencies(measurement)
    has_pattern = len(surface.pairs) > 1 and (surface.field.theta_deg % 180).any()
    return bool(has_path and has_pattern and surface.field.has_phase)


class FarSurface(NamedTuple):
    surface: PowerSurface
    field: FarField
    phase_noise_rad: Real


def far_surface(measurement: xr.Dataset, power: PowerSurface, noise: Real, columns: Index) -> FarSurface:
    """The estimate of the far field at some frequencies of a measurement that `shows_distance`.

    `noise` is the rms of a sample's at every frequency.
    """
    surface = power.surface
    radius_m = measurement.attrs["radius_m"]
    frequency_hz = measurement["frequency_hz"].values[columns]
    k = wavenumber(1.0) * frequency_hz
    own = power.take(columns)
    # The phase must refer to the same point as the levels, which the preparation may have moved apart.
    center_m = center_of(measurement)[columns]
    shift_rad = center_rad(
        measurement.isel(frequency_hz=columns), surface.field.theta_deg, surface.field.phi_deg
    )
    slow_part = np.exp(1j * (shift_rad - surface.rays @ (center_m.T * k))).T[..., None]
    carrier_kd = surface.carrier.kd[:, columns].T - center_m * k[:, None]
    smooth, noise_rad = with_smooth_phase(surface, own.components)
    scatter = np.maximum(noise[columns], noise_rad * np.sqrt(own.samples.max(axis=1)))
    estimate = far_field(surface, smooth / slow_part, carrier_kd, k * radius_m, scatter)
    return FarSurface(replace(own, components=estimate.components * slow_part), estimate, noise_rad)

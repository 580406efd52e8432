"""The receiver's noise, read from the floor of the impulse response."""

import math

import numpy as np
import xarray as xr

from mmrange.analysis._result import Real
from mmrange.data._measurement import has_phase

_FEWEST = 16  # frequencies; the window's main lobe takes eight delays
_BAND = 48
_TRACES = 64


def even_step_hz(frequency_hz: Real) -> float | None:
    steps = np.diff(frequency_hz)
    return float(steps.mean()) if steps.size and np.ptp(steps) <= 1e-3 * steps.mean() else None


def noise_rms(measurement: xr.Dataset) -> Real | None:
    """Of one sweep, at each frequency. None for a solver's data, or for a sweep too short or uneven to tell.

    A signal fills few delays and noise fills all, so the median over delay is the noise. The weakest traces are
    used, and the band is split because a converter's noise varies across it.
    """
    frequency_hz = measurement["frequency_hz"].values
    measured = measurement.attrs["quantity"] == "transmission" or "radius_m" in measurement.attrs
    if not (
        measured and has_phase(measurement) and frequency_hz.size >= _FEWEST and even_step_hz(frequency_hz)
    ):
        return None
    s21 = measurement["s21"].values
    power = np.einsum("pf,pf->p", s21.real, s21.real) + np.einsum("pf,pf->p", s21.imag, s21.imag)
    usable = np.flatnonzero(np.isfinite(power) & (power > 0))
    if not usable.size:
        return None
    weakest = s21[usable[np.argsort(power[usable])[: min(math.ceil(usable.size / 2), _TRACES)]]]
    bands = np.array_split(np.arange(frequency_hz.size), int(np.clip(frequency_hz.size // _BAND, 1, 12)))
    floors = []
    for band in bands:
        window = np.kaiser(band.size, 12)
        response = np.abs(np.fft.ifft(weakest[:, band] * window, norm="forward")) ** 2
        floors.append(np.median(_off_the_peak(response)) / math.log(2) / (window**2).sum())
    rms: Real = np.sqrt(np.interp(frequency_hz, [frequency_hz[band].mean() for band in bands], floors))
    return rms


def _off_the_peak(response: Real) -> Real:
    """Without the nine delays about each trace's peak."""
    size = response.shape[1]
    distance = (np.arange(size) - response.argmax(axis=1)[:, None] + 4) % size
    rest: Real = response[distance > 8]
    return rest

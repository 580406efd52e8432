"""The receiver's noise, read from the floor of the impulse response, and the errors that a fitted pattern hides."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._result import Complex, Real, mean_power
from mmrange.data import _transformed
from mmrange.data._flights.provenance import Resampling
from mmrange.data._measurement import has_phase, is_power
from mmrange.data._settings.minimal_grid import MEASURED_SHARE

_FEWEST = 16  # frequencies; the window's main lobe takes eight delays
_BAND = 48
_TRACES = 64
_BEYOND_NOISE = 2.0
FILL_SCATTER = "fill_scatter_db"
FILL_NOISE = "fill_noise_db"
"""Of a filled pattern, against its peak: the measured points' misfit, and how much of that is noise."""
_COARSEST_DIGIT = 0.1
"""Of the step. Frequencies that are rounded more coarsely may as well be uneven."""
_FEWEST_ROUNDED = 8
"""A shorter list may lie near even steps by chance."""


class HiddenErrors(NamedTuple):
    """What a fit has smoothed away, as amplitudes over the peak's, at each frequency.

    Whoever judges errors by a pattern's roughness must take no less than these. They are zero without a fit.
    """

    sweep_noise: Real
    strays: Real
    """All that the sweeps held beyond their noise and the fit."""
    of_point: Real
    as_independent: Real
    """Neighbouring points share their errors. Independent ones of this size would do as much to a mean or a fit."""


def flown_errors(measurement: xr.Dataset) -> HiddenErrors:
    frequency_hz = measurement["frequency_hz"].values
    resampling = Resampling.of(measurement.attrs)
    if resampling is None or _transformed.is_transformed(measurement):  # whose predicted error holds them
        return HiddenErrors(*np.zeros((4, frequency_hz.size)))
    noise, strays, of_point = (
        resampling.share(level_db, frequency_hz)
        for level_db in (resampling.noise_db, resampling.stray_db, resampling.error_db)
    )
    # More sweeps lessen the noise, but they only sample an echo more finely.
    sweeps = resampling.sweeps_per_point
    as_independent = np.sqrt(noise**2 / sweeps + strays**2 / min(sweeps, 1))
    return HiddenErrors(noise, strays, of_point, np.maximum(as_independent, of_point))


def hidden_errors(measurement: xr.Dataset) -> HiddenErrors:
    """Those of its flights, or those that filling in a minimal scan has smoothed away, whichever are larger."""
    flown = flown_errors(measurement)
    if _transformed.is_transformed(measurement) or not {FILL_SCATTER, FILL_NOISE, MEASURED_SHARE} <= set(
        measurement
    ):
        return flown
    scatter, noise = (
        np.nan_to_num(10 ** (measurement[name].values / 20)) for name in (FILL_SCATTER, FILL_NOISE)
    )
    strays = np.where(scatter > _BEYOND_NOISE * noise, scatter, 0)
    sweeps_per_point = max(float(measurement[MEASURED_SHARE].mean()), 1 / measurement.sizes["point"])
    filled = HiddenErrors(noise, strays, noise, scatter / math.sqrt(sweeps_per_point))
    return HiddenErrors(*np.maximum(flown, filled))


def even_step_hz(frequency_hz: Real) -> float | None:
    """The step of a sweep, or None if it is more uneven than its printed digits explain."""
    steps = np.diff(frequency_hz)
    if not steps.size:
        return None
    step_hz = float(steps.mean())
    if np.ptp(steps) <= 1e-3 * step_hz:
        return step_hz
    digit_hz = _last_digit_hz(frequency_hz)
    even_hz = frequency_hz[0] + step_hz * np.arange(frequency_hz.size)
    is_only_rounded = np.abs(frequency_hz - even_hz).max() <= digit_hz <= _COARSEST_DIGIT * step_hz
    return step_hz if is_only_rounded and frequency_hz.size >= _FEWEST_ROUNDED else None


def _last_digit_hz(frequency_hz: Real) -> float:
    """The last digit of the highest frequencies, which have the fewest decimals in an exponent's notation."""
    highest_hz = frequency_hz[frequency_hz >= 10 ** np.floor(np.log10(max(frequency_hz.max(), 1)))]
    digits_hz = 10.0 ** np.arange(10, -1, -1)
    return next((float(each) for each in digits_hz if not (highest_hz.round() % each).any()), 0.0)


def is_measured(measurement: xr.Dataset) -> bool:
    """Whether the data comes from a range, and so has noise, and not from a solver."""
    has_radius = "radius_m" in measurement.attrs or _transformed.is_transformed(measurement)
    return measurement.attrs["quantity"] == "transmission" or has_radius


def how_to_lower_noise(measurement: xr.Dataset) -> str:
    """The remedy for noise, in terms of the instrument that has measured."""
    if is_power(measurement):
        return "lengthen `transmitter.dwell`"
    if _transformed.ERROR in measurement:  # its error counts as noise, and may come from the scan's edge
        return "scan wider and in finer steps, narrow the IF bandwidth"
    return "narrow the IF bandwidth"


def noise_rms(measurement: xr.Dataset) -> Real | None:
    """The noise of one sweep, at each frequency.

    It is None for a solver's data, or for a sweep too short or uneven to tell.
    A signal fills few delays and noise fills all, so the median over delay is the noise. The weakest traces are
    used, and the band is split because a converter's noise varies across it.
    """
    if _transformed.ERROR in measurement:  # the scan's noise is a part of its error
        return _transformed.error_in_the_beam(measurement)
    if "noise_before_gate" in measurement:  # a gate empties the delays from which it would be read
        return measurement["noise_before_gate"].values
    frequency_hz = measurement["frequency_hz"].values
    if not (is_measured(measurement) and has_phase(measurement)):
        return None
    if frequency_hz.size < _FEWEST or not even_step_hz(frequency_hz):
        return None
    s21 = measurement["s21"].values
    power = mean_power(s21)
    usable = np.flatnonzero(power)
    if not usable.size:
        return None
    if usable.size == 1 and frequency_hz.size < _BAND:  # a resonance alone would pass for noise
        return None
    ranked = usable[np.argsort(power[usable])]
    weaker = ranked[: math.ceil(ranked.size / 2)]
    traces = s21[weaker[:: math.ceil(weaker.size / _TRACES)]]
    strongest = s21[ranked[-1]]
    bands = np.array_split(np.arange(frequency_hz.size), int(np.clip(frequency_hz.size // _BAND, 1, 12)))
    floors = [_band_floor(traces[:, band], strongest[band] if usable.size > 1 else None) for band in bands]
    rms: Real = np.sqrt(np.interp(frequency_hz, [frequency_hz[band].mean() for band in bands], floors))
    return rms


def _band_floor(traces: Complex, strongest: Complex | None) -> float:
    """The noise power in one band of the sweep."""
    count = traces.shape[1]
    window = np.kaiser(count, 12)
    floor = _floor(traces, window, np.ones((1, count)))
    if strongest is None or not np.abs(strongest).min() > 1e-4 * np.abs(strongest).max():
        return floor
    # Against the strongest trace, whatever all directions share is gone, like a resonance.
    ratios = traces / strongest
    gains = (1 + np.median(np.abs(ratios) ** 2, axis=1, keepdims=True)) / np.abs(strongest) ** 2
    floor_of_ratios = _floor(ratios, window, gains)
    return floor_of_ratios if 0 < floor_of_ratios < floor / 2 else floor


def _floor(traces: Complex, window: Real, gains: Real) -> float:
    """The noise power, which `gains` has multiplied. The nine delays about a clear peak are left out."""
    response = np.abs(np.fft.ifft(traces * window, norm="forward")) ** 2 / (gains @ window**2)[:, None]
    distance = (np.arange(window.size) - response.argmax(axis=1)[:, None] + 4) % window.size
    clear = response.max(axis=1) > 30 * np.median(response, axis=1)
    return float(np.median(response[(distance > 8) | ~clear[:, None]])) / math.log(2)

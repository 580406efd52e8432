"""The ripple that reflections between two antennas leave in the gains, and its smoothing.

A wave that goes back and forth once more arrives 2R / c late, so the level ripples with the period c / 2R.
"""

import math
from collections.abc import Mapping

import numpy as np

from mmrange.analysis._field import tolerances
from mmrange.analysis._field.noise import even_step_hz
from mmrange.analysis._result import DB_PER_NEPER, Mask, Real, where
from mmrange.analysis._three_antenna.links import GAINS
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._units import SPEED_OF_LIGHT, format_frequency, rounded_up
from mmrange.data._wording import option, typed_or_python

_FEWEST_STEPS = 7
_ALIAS_STEPS = (
    31  # a ripple that the steps do not follow may show with a period of this many, and still be seen
)
_PERIODS = 8  # with fewer in the window, a tenth of the ripple is left at the ends of the sweep
_WIDEST = 0.05
"""The share of the frequency within which an antenna's own gain is taken to be smooth."""
_CLEAR_DB = tolerances.LEVEL_DB / 3


def smoothed(values: Real, steps: int, degree: int = 2) -> Real:
    """A polynomial through an odd number of steps about each frequency, fitted with Hann's weights.

    At the ends the window stays whole, since a halved one would let the ripple through.
    """
    is_known = np.isfinite(values)
    if not is_known.any():
        return values
    filled = np.interp(np.arange(values.size), np.flatnonzero(is_known), values[is_known])
    half = steps // 2
    place = np.arange(-half, half + 1) / (half + 1)
    powers = np.vander(place, degree + 1, increasing=True)
    root_weights = np.cos(math.pi / 2 * place)
    fit = np.linalg.pinv(powers * root_weights[:, None]) * root_weights
    low = powers[:half] @ (fit @ filled[:steps])
    high = powers[half + 1 :] @ (fit @ filled[-steps:])
    return np.where(is_known, np.concatenate([low, np.correlate(filled, fit[0]), high]), np.nan)


def window_steps(frequency_hz: Real, smooth_hz: float) -> int:
    """How many steps a span of smoothing holds."""
    step_hz = even_step_hz(frequency_hz)
    if not step_hz or frequency_hz.size < _FEWEST_STEPS:
        raise InputError(
            f"Smoothing needs a sweep of {_FEWEST_STEPS} or more even steps",
            remedy=f"leave out {option('smooth_hz')}",
            key="smooth_hz",
        )
    narrowest_hz = (_FEWEST_STEPS - 1) * step_hz
    widest_hz = np.ptp(frequency_hz)
    if not 0.999 * narrowest_hz <= smooth_hz <= 1.001 * widest_hz:
        span = f"{format_frequency(round(narrowest_hz))} to {format_frequency(round(widest_hz))}"
        raise InputError(
            f"This sweep can be smoothed over {span}",
            remedy=typed_or_python("give such a span, with its unit", "give such a span, in Hz"),
            key="smooth_hz",
        )
    return _odd(smooth_hz / step_hz + 1, frequency_hz.size)


def _odd(steps: float, most: int) -> int:
    return min(2 * round((steps - 1) / 2) + 1, most - 1 + most % 2)


def check_smoothing(gains_dbi: Mapping[str, Real], frequency_hz: Real, steps: int) -> list[Finding]:
    """Check gains that are smoothed already, by their keys. What a second pass changes, the first has blurred."""
    blurred = {key: np.abs(smoothed(gain, steps) - gain) > _CLEAR_DB / 2 for key, gain in gains_dbi.items()}
    keys = [key for key, mask in blurred.items() if mask.any()]
    if not keys:
        return []
    message = (
        f"The gain has detail that is as fine as the smoothing{where(frequency_hz, _anywhere(blurred))}, so a "
        f"resonance is blurred or a ripple is left; try another {option('smooth_hz')}."
    )
    return [warning("smoothing-blurs", message, keys)]


def check_ripple(
    gains_dbi: Mapping[str, Real], frequency_hz: Real, distances_m: list[float]
) -> list[Finding]:
    """Check the gains, by their keys, for a ripple that lasts and is no resonance."""
    step_hz = even_step_hz(frequency_hz)
    fine_hz = _rounded_down(SPEED_OF_LIGHT / (5 * max(distances_m)))
    finer_sweep = f"a sweep in even steps of {format_frequency(fine_hz)}"
    widest_hz = _WIDEST * frequency_hz.mean()
    # Of a few steps that lie far apart, any may be the antenna's own.
    fewest = _FEWEST_STEPS + (2 if np.ptp(frequency_hz) > 3 * widest_hz else -2)
    if not step_hz or frequency_hz.size < fewest:
        message = (
            "These frequencies cannot show noise, or the ripple of reflections between the antennas, so both are "
            f"taken as absent; {finer_sweep} would show them."
        )
        return [note("ripple-unseen", message, GAINS)]
    period_hz = SPEED_OF_LIGHT / (2 * min(distances_m))
    span_hz = min(max(_PERIODS * period_hz, _ALIAS_STEPS * step_hz), widest_hz)
    steps = _odd(max(span_hz / step_hz, _FEWEST_STEPS), frequency_hz.size)
    rests_db = {key: np.nan_to_num(gain - smoothed(gain, steps)) for key, gain in gains_dbi.items()}
    ripples_db = {
        key: np.minimum(
            _lasting_amplitude(rests_db[key], steps),
            _lasting_amplitude(_rest_beside_resonance_db(gain, steps), steps),
        )
        for key, gain in gains_dbi.items()
    }
    large = {key: ripple_db > _CLEAR_DB for key, ripple_db in ripples_db.items()}
    if not _anywhere(large).any():
        if step_hz <= SPEED_OF_LIGHT / (4 * max(distances_m)) and np.ptp(frequency_hz) > 2 * period_hz:
            return []
        band_hz = rounded_up(_PERIODS * period_hz, digits=2)
        message = (
            "The gains do not ripple, but this sweep may hide reflections between the antennas; "
            f"{finer_sweep}, over {format_frequency(band_hz)} or more, would show them."
        )
        return [note("ripple-unseen", message, GAINS)]

    # Noise reaches all three gains alike, though a short sweep may show less of it in one.
    keys = [key for key, ripple_db in ripples_db.items() if ripple_db.max() > _CLEAR_DB / 3]
    worst = max(keys, key=lambda key: ripples_db[key].max())
    needed_hz = rounded_up(_PERIODS * _period_in_steps(rests_db[worst]) * step_hz, digits=2)
    if frequency_hz.size >= _FEWEST_STEPS and needed_hz <= min(2 * widest_hz, np.ptp(frequency_hz)):
        span = option("smooth_hz", f'"{format_frequency(needed_hz)}"', f"{needed_hz / 1e9:g}e9")
        remedy = f"{span} averages it out"
    else:
        remedy = f"measure {finer_sweep}, and give {option('smooth_hz')}"
    message = (
        f"The gain ripples by about ±{ripples_db[worst].max():.1f} dB{where(frequency_hz, _anywhere(large))}, as from "
        f"reflections between the antennas or from noise; {remedy}."
    )
    return [warning("gain-ripple", message, keys)]


def _anywhere(masks: Mapping[str, Mask]) -> Mask:
    return np.asarray(np.any(list(masks.values()), axis=0))


def _rest_beside_resonance_db(gain_dbi: Real, steps: int) -> Real:
    """What smoothing takes from the inverse of the gain, in which a resonance of any Q is a parabola.

    The antenna's own slope makes that a cubic.
    """
    inverse = 10 ** (-gain_dbi / 10)
    rest_db: Real = np.nan_to_num(DB_PER_NEPER / 2 * (smoothed(inverse, steps, degree=3) / inverse - 1))
    return rest_db


def _lasting_amplitude(rest_db: Real, steps: int) -> Real:
    """A sinusoid's amplitude, from the median over each window. For noise it is about its rms."""
    parts = np.array_split(np.abs(rest_db), max(rest_db.size // steps, 1))
    return np.concatenate([np.full(part.size, math.sqrt(2) * np.median(part)) for part in parts])


def _period_in_steps(rest_db: Real) -> float:
    """The longest period that holds a good part of a ripple, as the steps show it."""
    size = 4 * rest_db.size
    spectrum = np.abs(np.fft.rfft(rest_db * np.hanning(rest_db.size), size))[1:]
    return size / (1 + int(np.argmax(spectrum >= spectrum.max() / 2)))


def _rounded_down(hz: float) -> float:
    """The next step below of those that people use: 1, 2 or 5 times a power of ten."""
    unit_hz: float = 10 ** math.floor(math.log10(hz))
    return unit_hz * max(factor for factor in (1, 2, 5) if factor * unit_hz <= hz)

"""An FMCW range profile, and the figures of its pulse."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from mmrange.analysis._result import Complex, Real, decibels

PADDING = 32
LEVELS_DB = (6, 20)
_BLOCK = 1_000_000


class Pulse(NamedTuple):
    """The figures of a pulse, with one value for each profile."""

    width_6db_m: Real
    width_20db_m: Real
    """Half the distance between the outermost crossings of that level."""
    shift_m: Real
    level_db: Real


def hann(count: int) -> Real:
    """A periodic Hann window with a sum of 1."""
    window: Real = np.hanning(count + 1)[:-1] * (2 / count)
    return window


def profile(chirps: Complex, padding: int = PADDING) -> Real:
    """The range profile's magnitude over the last axis, from zero range on."""
    windowed = (chirps * hann(chirps.shape[-1])).astype(np.complex64)
    magnitude: Real = np.abs(fft.ifft(windowed, padding * chirps.shape[-1], norm="forward"))
    return magnitude


def pulse_of(magnitudes: Real, start_m: float, step_m: float) -> Pulse:
    """The pulse in each row of range profiles."""
    rows = np.arange(len(magnitudes))
    last = magnitudes.shape[1] - 1

    def level_db(at: Real) -> Real:
        return decibels(magnitudes[rows, np.clip(at, 0, last).astype(int)].astype(float) ** 2)

    top = magnitudes.argmax(axis=1).astype(float)
    before, peak, after = (level_db(top + step) for step in (-1, 0, 1))
    offset = (after - before) / (2 * np.maximum(2 * peak - before - after, 1e-12))
    peak_db = peak + (after - before) * offset / 4
    widths = []
    for below_db in LEVELS_DB:
        above = magnitudes >= 10 ** ((peak_db - below_db) / 20)[:, None]
        ends = []
        for inner, outward in (
            (above.argmax(axis=1) * 1.0, -1),
            (last - 1.0 * above[:, ::-1].argmax(axis=1), 1),
        ):
            drop = np.where(
                (inner == 0) | (inner == last), np.nan, level_db(inner) - level_db(inner + outward)
            )
            ends.append(inner + outward * (level_db(inner) - peak_db + below_db) / drop)
        widths.append((ends[1] - ends[0]) * step_m / 2)
    return Pulse(widths[0], widths[1], start_m + (top + offset) * step_m, peak_db)


def pulses(chirps: Complex, cell_m: float) -> Pulse:
    """The pulse of each row of chirps, whose target lies about zero range."""
    count = chirps.shape[1]
    centred = chirps * (-1) ** np.arange(count)
    blocks = np.array_split(centred, 1 + chirps.size * PADDING // _BLOCK)
    found = [
        pulse_of(profile(block), -count * cell_m / 2, cell_m / PADDING) for block in blocks if len(block)
    ]
    return Pulse(*np.concatenate(found, axis=1))

"""The findings on what a correction has changed, held back or left in a pattern."""

from typing import NamedTuple

import numpy as np

from mmrange.analysis._field import tolerances
from mmrange.analysis._field.figure_keys import DELAY, GAIN, LOW_LEVELS, PATTERN, PHASE_CENTER, POLARIZATION
from mmrange.analysis._result import DB_PER_NEPER, Complex, Mask, Real, decibels, where
from mmrange.data._findings import Finding, note

MAIN_BEAM = (*GAIN, *PATTERN, *POLARIZATION, *PHASE_CENTER, *DELAY, *LOW_LEVELS)
"""All that an error in the strong directions moves."""

IN_BEAM = 0.3
"""A field above this share of the peak's lies within 10 dB of it."""

_SHARE = 0.7  # of a tolerance, since the errors that are judged here are bounds already
_LEVEL = _SHARE * tolerances.LEVEL_DB / DB_PER_NEPER
_SIDE_LOBE = _SHARE * tolerances.SIDE_LOBE_DB / DB_PER_NEPER
_LOWEST_SIDE_LOBE = 10 ** (tolerances.LOWEST_SIDE_LOBE_DB / 20)


class Doubt(NamedTuple):
    """Where an error may put a figure outside its tolerance."""

    points: Mask
    frequencies: Mask
    keys: tuple[str, ...]
    """Empty if it can nowhere."""
    level_db: float
    """The largest such error, against its frequency's peak."""


def doubt_from(error: Real, values: Complex) -> Doubt:
    """Judge the size of an error against the pattern that it is in. Both are over (point, frequency)."""
    level = np.abs(values)
    peak = np.where(level.any(axis=0), level.max(axis=0), np.inf)
    # Down the beam's skirt an error moves a width little, so at -10 dB it may take the whole tolerance.
    in_beam = (level > IN_BEAM * peak) & (error > _LEVEL * np.maximum(level, IN_BEAM / _SHARE * peak))
    affected: Mask = in_beam | (error > _SIDE_LOBE * np.maximum(level, _LOWEST_SIDE_LOBE * peak))
    keys = MAIN_BEAM if in_beam.any() else LOW_LEVELS if affected.any() else ()
    largest = (np.where(affected, error, 0).max(axis=0) / peak).max()
    points, frequencies = (np.asarray(affected.any(axis=axis)) for axis in (1, 0))
    return Doubt(points, frequencies, keys, float(decibels(largest**2)))


def note_held_back(taken_back: Real, values: Complex, frequency_hz: Real) -> list[Finding]:
    """A note if so much of a gate's change was taken back that it would have moved a figure."""
    doubt = doubt_from(taken_back, values)
    if not doubt.keys:
        return []
    message = (
        f"The gate is held back{where(frequency_hz, doubt.frequencies)}, where its own error would be up to "
        f"{doubt.level_db:z.0f} dB of the peak. What follows the direct path without a gap is taken for the antenna's "
        "own response, like a resonance; a scan with the antenna at several positions would show a fixed stray in it."
    )
    return [note("gate-held-back", message, doubt.keys)]


def note_large_change(values: Complex, raw: Complex, frequency_hz: Real) -> list[Finding]:
    """A note if a correction changes the level by more than its tolerance, within 10 dB of the peak."""
    level = np.abs(values)
    strong = level > 0.316 * level.max(axis=0)
    ratio = np.divide(np.abs(raw), level, out=np.ones(level.shape), where=strong)
    change_db = np.maximum(decibels(ratio.max(axis=0) ** 2), -decibels(ratio.min(axis=0) ** 2))
    large = change_db > tolerances.LEVEL_DB
    if not large.any():
        return []
    message = (
        f"The correction changes the level by up to {change_db.max():.1f} dB within 10 dB of the peak"
        f"{where(frequency_hz, large)}. What it removes is taken for strays."
    )
    return [note("large-correction", message, MAIN_BEAM)]

"""The figures of one cut: its widths, its middle and its side lobe."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmrange.analysis._field.grid import is_hole
from mmrange.analysis._result import FLOOR_DB, Mask, Real

HALF_POWER_DB = 10 * math.log10(2)
_LOBE_RISE = 10 ** (1 / 10)
_ROUNDING = 1e-10  # of the peak power
_NULL = 0.1  # of the peak power
_NULL_RIPPLE = 0.02  # of the peak amplitude
_WIDEST_NULL = 0.56  # of the way between twins, below half power; it is a half for any odd aperture
_NOISE_CRESTS = 4.0  # times the noise's rms, which thousands of samples hardly reach


class Width(NamedTuple):
    width_deg: float
    middle_deg: float
    step_deg: float
    """The widest step between the two crossings."""


def _about_peak(theta_deg: Real, level_db: Real) -> tuple[Real, Real, int]:
    """A cut that can be followed to both sides of its peak, and the index of that peak."""
    peak = int(level_db.argmax())
    if theta_deg[0] == -180 and theta_deg[-1] == 180:  # a whole circle, whose beam may lie across the ends
        peak += theta_deg.size - 1
        theta_deg = np.concatenate([theta_deg[:-1] - 360, theta_deg, theta_deg[1:] + 360])
        level_db = np.concatenate([level_db[:-1], level_db, level_db[1:]])
    return theta_deg, level_db, peak


def width(theta_deg: Real, level_db: Real, drop_db: float = HALF_POWER_DB) -> Width:
    """The width between the first crossings either side of the cut's own peak.

    They are interpolated linearly in dB. It is NaN if one is not measured.
    """
    theta_deg, level_db, peak = _about_peak(theta_deg, level_db)
    limit_db = level_db[peak] - drop_db
    hole = is_hole(np.diff(theta_deg))
    below = np.flatnonzero(level_db < limit_db)
    left, right = below[below < peak], below[below > peak]
    if not (left.size and right.size) or hole[left[-1] : right[0]].any():
        return Width(math.nan, math.nan, math.nan)
    low, high = (
        float(np.interp(limit_db, level_db[[outer, inner]], theta_deg[[outer, inner]]))
        for outer, inner in ((left[-1], left[-1] + 1), (right[0], right[0] - 1))
    )
    step_deg = float(np.diff(theta_deg[left[-1] : right[0] + 1]).max())
    return Width(high - low, ((low + high) / 2 + 180) % 360 - 180, step_deg)


def stands_out(power: ArrayLike, dip: ArrayLike, peak: float, noise: float) -> Mask:
    """Whether maxima are lobes: beyond a dip to half power, and rising out of it by 1 dB and more than the noise."""
    dip = np.maximum(dip, 0)
    return np.asarray(
        (dip < peak / 2)
        & (np.greater(power, np.maximum(_LOBE_RISE * dip, _ROUNDING * peak)))
        & (np.sqrt(power) - np.sqrt(dip) > _NOISE_CRESTS * noise)
    )


def is_null(power: Real) -> bool:
    """Whether a line between two lobes falls into one deep dip, with no other lobe on the way."""
    if not power.min() < _NULL * power.max():
        return False
    size = np.sqrt(power / power.max())
    lowest = int(size.argmin())
    for flank in (size[lowest:], size[lowest::-1]):
        if (flank**2 <= 0.5).all():
            return False
        rising = flank[: int((flank**2 > 0.5).argmax())]
        if (np.maximum.accumulate(rising) - rising > _NULL_RIPPLE).any():
            return False
    return True


def are_twins(power: Real) -> bool:
    """Whether a line from one top to another crosses only a narrow null, as in a difference pattern."""
    own_top = np.where(np.arange(power.size) < power.argmin(), power[0], power[-1])
    return is_null(power) and bool((power < own_top / 2).mean() < _WIDEST_NULL)


def _with_null_filled(theta_deg: Real, power: Real, peak: int) -> Real:
    """A cut whose main lobe has swallowed the twin of a difference pattern, or the other side of a cone."""
    strong = np.flatnonzero(power > power[peak] / 2)
    gaps = np.flatnonzero(np.diff(strong) > 1)
    lobes = np.split(strong, gaps + 1)
    own = int(np.searchsorted(strong[gaps], peak))
    for lobe in (*lobes[own + 1 : own + 2], *lobes[:own][-1:]):
        top = int(lobe[power[lobe].argmax()])
        between = slice(min(peak, top), max(peak, top) + 1)
        across_axis = abs(theta_deg[peak] + theta_deg[top]) < 0.2 * abs(theta_deg[peak])
        if are_twins(power[between]) or (across_axis and is_null(power[between])):
            power = power.copy()
            power[between] = power[peak]
            break
    return power


def side_lobe(theta_deg: Real, level_db: Real, noise: float, holds_beam: bool) -> tuple[float, float]:
    """The level against the cut's peak, and the θ, of the highest other lobe within 90° of the peak.

    It must have a sample on each side. In a cut that `holds_beam`, the beam's twin is no side lobe.
    """
    theta_deg, level_db, peak = _about_peak(theta_deg, level_db)
    power = 10 ** (level_db / 10)
    filled = _with_null_filled(theta_deg, power, peak) if holds_beam else power
    dip = np.empty(power.size)
    dip[peak:] = np.minimum.accumulate(filled[peak:])
    dip[: peak + 1] = np.minimum.accumulate(filled[peak::-1])[::-1]
    hole = is_hole(np.diff(theta_deg))
    hole |= np.minimum(level_db[1:], level_db[:-1]) <= FLOOR_DB  # a solver's zeros beyond its last angle
    lobe = (
        (np.abs(theta_deg - theta_deg[peak]) <= 90)
        & stands_out(power, dip, power[peak], noise)
        & np.pad((level_db[1:-1] >= np.maximum(level_db[:-2], level_db[2:])) & ~hole[:-1] & ~hole[1:], 1)
    )
    if not lobe.any():
        return math.nan, math.nan
    top_deg, top_db = _vertex(theta_deg, level_db, int(np.where(lobe, level_db, -np.inf).argmax()))
    return top_db - _vertex(theta_deg, level_db, peak)[1], (top_deg + 180) % 360 - 180


def _vertex(theta_deg: Real, level_db: Real, i: int) -> tuple[float, float]:
    """The θ and the level at the top of the parabola through the amplitudes of a maximum and its neighbours."""
    if 0 < i < theta_deg.size - 1:
        near = slice(i - 1, i + 2)
        back_deg, _, ahead_deg = theta_deg[near] - theta_deg[i]
        behind, _, ahead = 10 ** ((level_db[near] - level_db[i]) / 20) - 1
        a = (ahead / ahead_deg - behind / back_deg) / (ahead_deg - back_deg)
        b = ahead / ahead_deg - a * ahead_deg
        if a < -1e-12 and (top := 1 - b**2 / (4 * a)) < 1.2:
            return theta_deg[i] - b / (2 * a), level_db[i] + 20 * math.log10(top)
    return theta_deg[i], level_db[i]


def asymmetry_db(theta_deg: Real, level_db: Real) -> float:
    """The largest difference between +θ and -θ, within 10 dB of the cut's peak."""
    mirrored = np.isin(theta_deg, -theta_deg) & (level_db >= level_db.max() - 10)
    if mirrored.sum() < 2:
        return math.nan
    opposite_db = level_db[np.searchsorted(theta_deg, -theta_deg[mirrored])]
    return float(np.abs(level_db[mirrored] - opposite_db).max())


class CutFigures(NamedTuple):
    """The figures of a cut, each over frequency."""

    hpbw_deg: Real
    middle_deg: Real
    step_deg: Real
    """The widest step within the half-power width."""
    widening: Real
    """By what share the half-power width grows for each decibel of error in the level."""
    width_10db_deg: Real
    widening_10db: Real
    side_lobe_db: Real
    side_lobe_deg: Real
    peak_db: Real


def _widening(theta_deg: Real, level_db: Real, drop_db: float, width_deg: float) -> float:
    if math.isnan(width_deg):
        return math.nan
    return 2 * (1 - width(theta_deg, level_db, drop_db - 0.5).width_deg / width_deg)


def cut_figures(theta_deg: Real, level_db: Real, noise: Real, beam_db: Real) -> CutFigures:
    """The figures of levels over (frequency, θ), which are NaN where not measured. `beam_db` is the pattern's peak."""
    rows = np.full((len(level_db), len(CutFigures._fields)), np.nan)
    for row, along_db, rms, top_db in zip(rows, level_db, noise, beam_db, strict=True):
        measured = ~np.isnan(along_db)
        if measured.sum() > 2:
            cut = theta_deg[measured], along_db[measured]
            half_power = width(*cut)
            width_10db_deg = width(*cut, 10).width_deg
            peak_db = cut[1].max()
            row[:] = (
                *half_power,
                _widening(*cut, HALF_POWER_DB, half_power.width_deg),
                width_10db_deg,
                _widening(*cut, 10, width_10db_deg),
                *side_lobe(*cut, rms, holds_beam=peak_db > top_db - HALF_POWER_DB),
                peak_db,
            )
    return CutFigures(*rows.T)

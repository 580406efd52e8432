"""The figures of one cut, at all frequencies at once: its widths, its middle and its side lobe."""

import math
from typing import NamedTuple

import numpy as np

from mmrange.analysis._beam.lobe_rules import stands_out, with_null_filled
from mmrange.analysis._field.grid import is_hole
from mmrange.analysis._result import DB_PER_NEPER, FLOOR_DB, Index, Real
from mmrange.data._blocks import stacked, stacked_each

HALF_POWER_DB = 10 * math.log10(2)
_THROUGH_TWINS_DB = 2.0  # A cut that stays lower passes beside the twins, and its lobes are its own.
_HIGHEST_VERTEX = 1.2  # in amplitude, against the sample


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
    flank_db: Real
    peak_db: Real


class SideLobe(NamedTuple):
    """Levels are against the cut's peak."""

    level_db: Real
    theta_deg: Real
    flank_db: Real
    """The highest level at which the cut ends within a side lobe, whose top is therefore not known."""


class Width(NamedTuple):
    width_deg: Real
    middle_deg: Real
    step_deg: Real
    """The widest step between the two crossings."""


class CutLevels:
    """Levels over (frequency, θ), which are NaN where not measured. Each frequency has its own peak."""

    def __init__(self, theta_deg: Real, level_db: Real) -> None:
        holes = np.flatnonzero(is_hole(np.diff(theta_deg))) + 1
        theta_deg = np.insert(theta_deg, holes, (theta_deg[holes - 1] + theta_deg[holes]) / 2)
        level_db = np.insert(level_db, holes, np.nan, axis=1)
        self._peak = np.nan_to_num(level_db, nan=-np.inf).argmax(axis=1)
        if (
            theta_deg[0] == -180 and theta_deg[-1] == 180
        ):  # a whole circle, whose beam may lie across the ends
            self._peak += theta_deg.size - 1
            theta_deg = np.concatenate([theta_deg[:-1] - 360, theta_deg, theta_deg[1:] + 360])
            level_db = np.hstack([level_db[:, :-1], level_db, level_db[:, 1:]])
        # An unmeasured angle at each end gives every sample two neighbours.
        self._peak += 1
        self._theta_deg = np.concatenate([theta_deg[:1] - 1, theta_deg, theta_deg[-1:] + 1])
        self._level_db = np.pad(level_db, ((0, 0), (1, 1)), constant_values=np.nan)
        self._from_peak = np.arange(self._theta_deg.size) - self._peak[:, None]
        self.peak_db = self._at(self._peak)

    def _at(self, columns: Index) -> Real:
        return np.take_along_axis(self._level_db, columns[:, None], axis=1)[:, 0]

    def width(self, drop_db: float = HALF_POWER_DB) -> Width:
        """The width between the first crossings either side of the peak.

        They are interpolated linearly in dB. It is NaN if one is not measured.
        """
        theta_deg = self._theta_deg
        limit_db = self.peak_db - drop_db
        ended = ~(self._level_db >= limit_db[:, None])
        right = (ended & (self._from_peak > 0)).argmax(axis=1)
        left = theta_deg.size - 1 - (ended & (self._from_peak < 0))[:, ::-1].argmax(axis=1)
        crossings_deg = []
        for outer, inner in ((left, left + 1), (right, right - 1)):
            share = (self._at(inner) - limit_db) / (self._at(inner) - self._at(outer))
            crossings_deg.append(theta_deg[inner] + share * (theta_deg[outer] - theta_deg[inner]))
        low, high = crossings_deg
        steps = np.arange(theta_deg.size - 1)
        within = (steps >= left[:, None]) & (steps < right[:, None])
        step_deg = (within * np.diff(theta_deg)).max(axis=1) + 0 * (high - low)
        return Width(high - low, ((low + high) / 2 + 180) % 360 - 180, step_deg)

    def widening(self, drop_db: float, width_deg: Real) -> Real:
        return 2 * (1 - self.width(drop_db - 0.5).width_deg / width_deg)

    def side_lobe(self, noise: Real, beam_db: Real, reach_deg: float = 90) -> SideLobe:
        """The highest other lobe within `reach_deg` of the peak.

        It must have a sample on each side. In a cut that holds the pattern's beam, the beam's twin is no side lobe.
        """
        theta_deg = self._theta_deg
        # A solver's zeros beyond its last angle make no lobe of the last sample.
        level_db = np.where(self._level_db > FLOOR_DB, self._level_db, np.nan)
        power = np.exp(self._level_db * (2 / DB_PER_NEPER))
        peak_power = np.take_along_axis(power, self._peak[:, None], axis=1)
        filled = power.copy()
        strong = power > peak_power / 2
        is_split = (strong[:, 1:] & ~strong[:, :-1]).sum(axis=1) > 1
        for i in np.flatnonzero(is_split & (self.peak_db > beam_db - _THROUGH_TWINS_DB)):
            filled[i] = with_null_filled(theta_deg, power[i], self._peak[i])
        after = np.fmin.accumulate(np.where(self._from_peak >= 0, filled, np.nan), axis=1)
        before = np.fmin.accumulate(np.where(self._from_peak <= 0, filled, np.nan)[:, ::-1], axis=1)[:, ::-1]
        within_reach = np.abs(theta_deg - theta_deg[self._peak, None]) <= reach_deg
        beyond_a_dip = within_reach & stands_out(power, np.fmin(before, after), peak_power, noise[:, None])
        neighbour_db = np.pad(np.maximum(level_db[:, :-2], level_db[:, 2:]), ((0, 0), (1, 1)), mode="edge")
        lobe = beyond_a_dip & (level_db >= neighbour_db)
        at_an_end = beyond_a_dip & np.isnan(neighbour_db)
        highest = np.maximum(np.where(lobe, level_db, -np.inf).argmax(axis=1), 1)
        top_deg, top_db = self._vertex(highest) + np.where(lobe.any(axis=1), 0, np.nan)
        flank_db = np.fmax.reduce(np.where(at_an_end, level_db, np.nan), axis=1)
        peak_db = self._vertex(self._peak)[1]
        return SideLobe(top_db - peak_db, (top_deg + 180) % 360 - 180, flank_db - peak_db)

    def _vertex(self, maxima: Index) -> Real:
        """The θ and the level at the top of the parabola through the amplitudes of each maximum and its neighbours."""
        theta_deg = self._theta_deg
        level_db = self._at(maxima)
        back_deg, ahead_deg = (theta_deg[maxima + side] - theta_deg[maxima] for side in (-1, 1))
        behind, ahead = (10 ** ((self._at(maxima + side) - level_db) / 20) - 1 for side in (-1, 1))
        bend = (ahead / ahead_deg - behind / back_deg) / (ahead_deg - back_deg)
        slope = ahead / ahead_deg - bend * ahead_deg
        shift_deg = -slope / (2 * np.where(bend < -1e-12, bend, np.nan))
        top = 1 + slope * shift_deg / 2
        fits = top < _HIGHEST_VERTEX
        rise_db = 20 * np.log10(np.where(fits, top, 1))
        return np.array([theta_deg[maxima] + np.where(fits, shift_deg, 0), level_db + rise_db])


def cut_figures(theta_deg: Real, level_db: Real, noise: Real, beam_db: Real) -> CutFigures:
    """The figures of levels over (frequency, θ), which are NaN where not measured. `beam_db` is the pattern's peak."""

    def of_block(columns: slice) -> CutFigures:
        return _figures(CutLevels(theta_deg, level_db[columns]), noise[columns], beam_db[columns])

    return CutFigures(*stacked_each(of_block, len(level_db), theta_deg.size // 2))


def half_power_width_deg(theta_deg: Real, level_db: Real) -> Real:
    """That of `cut_figures` alone."""
    return stacked(lambda columns: CutLevels(theta_deg, level_db[columns]).width().width_deg, *level_db.shape)


def _figures(cut: CutLevels, noise: Real, beam_db: Real) -> CutFigures:
    half_power = cut.width()
    width_10db_deg = cut.width(10).width_deg
    return CutFigures(
        *half_power,
        cut.widening(HALF_POWER_DB, half_power.width_deg),
        width_10db_deg,
        cut.widening(10, width_10db_deg),
        *cut.side_lobe(noise, beam_db),
        cut.peak_db,
    )


def asymmetry_db(theta_deg: Real, level_db: Real) -> Real:
    """The largest difference between +θ and -θ within 10 dB of the peak, of levels over (frequency, θ)."""
    mirrored = np.isin(theta_deg, -theta_deg)
    own_db = level_db[:, mirrored]
    strong = own_db >= level_db.max(axis=1, keepdims=True) - 10
    largest_db = (strong * np.abs(own_db - own_db[:, ::-1])).max(axis=1, initial=0)
    return np.where(strong.sum(axis=1) < 2, np.nan, largest_db)

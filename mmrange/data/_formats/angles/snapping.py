"""Moving samples from their read-back angles to the nearby ones that were meant."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmrange.data._formats.angles.nominal import SAME_DEG, nominal_angles
from mmrange.data._formats.angles.samples import Errors, Level, Samples, extremes, numbered
from mmrange.data._formats.angles.scan_lines import Index, ScanLines
from mmrange.data._formats.base import Real

_ALIKE = 0.05  # of the peak's amplitude, between repeats
_REPEATS_APART_DEG = 1.0
_NEGLIGIBLE = 5e-4  # of the peak's amplitude, which is 0.004 dB there
_FEWEST_ANGLES = 4


class Snapped(NamedTuple):
    samples: Samples
    moved_deg: tuple[float, float]
    """The largest move in each angle."""
    change: float
    """The largest that interpolation has made, against the peak's amplitude. Zero if the values are the file's."""
    errors: Errors


def snapped(samples: Samples, distinct_deg: tuple[Real, Real], is_polar: bool) -> Snapped:
    """The samples at their nominal angles. `distinct_deg` are each angle's values; `is_polar` is for θ and φ."""
    read_deg = samples.angles_deg
    if max(each.size for each in distinct_deg) >= _FEWEST_ANGLES:
        samples = _at_nominal_angles(samples, distinct_deg)
    if all(nominal is read for nominal, read in zip(samples.angles_deg, read_deg, strict=True)):
        return Snapped(samples, (0.0, 0.0), 0.0, Errors())
    off_deg = [read - nominal for nominal, read in zip(samples.angles_deg, read_deg, strict=True)]
    moved_deg = float(np.abs(off_deg[0]).max()), float(np.abs(off_deg[1]).max())
    for axis in (0, 1):
        samples = _with_angle(samples, axis, _across_seam_deg(samples, axis))
    corrected = samples
    errors = Errors()
    for axis in (0, 1):
        if moved_deg[axis] > SAME_DEG:
            corrected, of_axis = _corrected(corrected, axis, off_deg[axis], is_polar)
            errors = errors.joined(of_axis)
    change = max(
        samples.against_peak(np.abs(corrected.levels[name].values - level.values))
        for name, level in samples.levels.items()
    )
    if change < _NEGLIGIBLE:
        return Snapped(samples, moved_deg, 0.0, errors)
    return Snapped(corrected, moved_deg, change, errors)


def _with_angle(samples: Samples, axis: int, angle_deg: Real) -> Samples:
    first, second = samples.angles_deg
    if angle_deg is samples.angles_deg[axis]:
        return samples
    return replace(samples, angles_deg=(first, angle_deg) if axis else (angle_deg, second))


def _at_nominal_angles(samples: Samples, distinct_deg: tuple[Real, Real]) -> Samples:
    """The samples on the smallest grid that keeps different directions apart, with their values as they are."""
    readings = itertools.product(*(list(nominal_angles(each)) for each in distinct_deg))
    for reading in sorted(readings, key=lambda pair: math.prod(np.unique(each).size for each in pair)):
        moved = samples
        for axis, (nominal_deg, own_deg) in enumerate(zip(reading, distinct_deg, strict=True)):
            if np.abs(nominal_deg - own_deg).max() > SAME_DEG / 10:
                moved = _with_angle(
                    moved, axis, nominal_deg[np.searchsorted(own_deg, samples.angles_deg[axis])]
                )
        joins_none = moved is samples or all(np.diff(each).all() for each in reading)
        if joins_none or _joins_only_repeats(samples, moved):
            return moved
    return samples


def _joins_only_repeats(samples: Samples, moved: Samples) -> bool:
    """Whether the samples that come to share a direction are close and alike. Those of a fine grid are not."""
    direction = numbered(samples.pass_number, *moved.angles_deg)
    *spreads_deg, unlike = (
        np.ptp(extremes(direction, each), axis=0) for each in (*samples.angles_deg, samples.size)
    )
    apart_deg = np.maximum(*spreads_deg)
    if ((apart_deg > _REPEATS_APART_DEG) | ((apart_deg > SAME_DEG) & (unlike > _ALIKE))).any():
        return False
    widest = direction == apart_deg.argmax()
    return not any(_is_stepped(each[widest]) for each in samples.angles_deg)


def _is_stepped(angle_deg: Real) -> bool:
    """Whether angles run in even steps, and each as often, which scatter does not."""
    distinct_deg, counts = np.unique(angle_deg, return_counts=True)
    if distinct_deg.size < _FEWEST_ANGLES:
        return False
    steps_deg = np.diff(distinct_deg)
    return bool(np.ptp(counts) == 0 and np.ptp(steps_deg) < steps_deg.min() / 2)


def _across_seam_deg(samples: Samples, axis: int) -> Real:
    """An angle without its end a turn after its start, if readings like 359.99° and 0.01° are of one cut."""
    angle_deg = samples.angles_deg[axis]
    low_deg, high_deg = angle_deg.min(), angle_deg.max()
    if abs(high_deg - low_deg - 360) > SAME_DEG:
        return angle_deg
    place = numbered(samples.pass_number, samples.angles_deg[1 - axis])
    if np.isin(place[angle_deg == high_deg], place[angle_deg == low_deg]).any():
        return angle_deg
    return np.where(angle_deg == high_deg, low_deg, angle_deg)


def _line_of(samples: Samples, axis: int) -> Index:
    return numbered(samples.pass_number, samples.angles_deg[1 - axis])


def _corrected(samples: Samples, axis: int, off_deg: Real, is_polar: bool) -> tuple[Samples, Errors]:
    """The levels at the nominal values of one angle, from those `off_deg` beside them.

    The repeats of a direction will be averaged, so they all get the change that their mean needs.
    """
    known = np.flatnonzero(~np.isnan(samples.size))
    line = numbered(_line_of(samples, axis)[known])
    _, first, direction = np.unique(
        numbered(line, samples.angles_deg[axis][known]), return_index=True, return_inverse=True
    )
    line, nominal_deg = line[first], samples.angles_deg[axis][known[first]]
    lines = ScanLines(line, nominal_deg + _means(off_deg[known, None], direction)[:, 0])
    covered = lines.covers(line, nominal_deg)
    errors = _error_across_cuts(samples, axis, off_deg, known[~covered[direction]], is_polar)
    if not covered.any():
        return samples, errors
    means = {name: _means(level.values[known], direction) for name, level in samples.levels.items()}
    found, of_lines = samples.interpolated(lines.at(line[covered], nominal_deg[covered]), means)
    levels = {}
    for name, level in samples.levels.items():
        change = np.zeros_like(means[name])
        change[covered] = np.nan_to_num(found[name] - means[name][covered])
        values = level.values.copy()
        values[known] += change[direction]
        levels[name] = Level(values if level.has_phase else np.abs(values) + 0j, level.has_phase)
    return replace(samples, levels=levels), errors.joined(of_lines)


def _means(values: np.ndarray, group: Index) -> np.ndarray:
    """The mean of each group's values over (sample, column)."""
    counts = np.bincount(group)
    sums = np.add.reduceat(values[np.argsort(group, kind="stable")], np.cumsum(counts) - counts)
    means: np.ndarray = sums / counts[:, None]
    return means


def _error_across_cuts(samples: Samples, axis: int, off_deg: Real, moved: Index, is_polar: bool) -> Errors:
    """What it costs that some samples are `moved` with no neighbours to interpolate by, as those of a lone cut.

    The beam is taken as round, and the cut as near its top. The level then falls with the square of the move.
    """
    if not moved.size:
        return Errors()
    lines = ScanLines(_line_of(samples, 1 - axis), samples.angles_deg[1 - axis])
    first, second, step_deg = lines.steps_deg()
    slope = np.zeros(off_deg.size)
    for end in (first, second):
        np.fmax.at(slope, end, np.abs(samples.size[second] - samples.size[first]) / step_deg)
    arc_deg = np.abs(off_deg)
    if is_polar and axis == 1:
        arc_deg = arc_deg * np.abs(np.sin(np.radians(samples.angles_deg[0])))
    error = 2 * float((slope * arc_deg)[moved].max()) ** 2
    return Errors(error, error)

"""Passes and cuts whose angles differ, as on a table that turns without stopping, interpolated onto one grid."""

from typing import NamedTuple

import numpy as np

from mmrange.data._formats.angles.samples import Errors, Samples, extremes, numbered
from mmrange.data._formats.angles.scan_lines import WIDEST_STEP_DEG, Index, Mask, ScanLines
from mmrange.data._formats.base import Complex, Real

_FEWEST_SAMPLES = 9  # of a line; a u-v grid has eight at one θ
_BETWEEN = 0.75  # of a line's own steps
_MANY = 0.1
_RAGGED = 3  # steps, by which the ends of lines may differ by chance
_UNEVEN = 2.5  # times a line's usual step
_ROUND_STEPS_DEG = np.array(
    [step * scale for scale in (1e-3, 1e-2, 0.1, 1) for step in (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5)]
    + [10, 12, 15, 18, 22.5, 30]
)


class Resampled(NamedTuple):
    axis: int
    """Which of the two angles the lines run along."""
    angle_deg: Real
    """That angle of each new sample."""
    nearest: Index
    """The old sample that is nearest to each."""
    values: dict[str, Complex]
    step_deg: float | None
    """That of the new grid. None if it is the grid of the pass with the most samples."""
    moved_deg: float
    errors: Errors


def resampled(samples: Samples, axis: int) -> Resampled | None:
    """The samples on shared angles, if they lie on lines along this angle that fall between each other's samples."""
    among = np.flatnonzero(~np.isnan(samples.size))
    angle_deg = samples.angles_deg[axis][among]
    cut = numbered(samples.angles_deg[1 - axis][among])
    line = numbered(cut, samples.pass_number[among])
    lines = ScanLines(line, angle_deg)
    is_scanned = (lines.sizes >= _FEWEST_SAMPLES) & (lines.step_deg <= WIDEST_STEP_DEG)
    if is_scanned[line].mean() < 1 - _MANY:
        return None
    first, second, step_deg = lines.steps_deg()
    shortest_deg = np.fmin(*(_shortest_deg(end, step_deg, line.size) for end in (first, second)))
    is_even = _are_about_even(step_deg / lines.step_deg[line[first]], samples.size[among][first])
    if not _interleave(cut, angle_deg, shortest_deg):
        cuts_differ = _interleave(0 * cut, angle_deg, shortest_deg)
        if not (cuts_differ and is_even) or _are_as_planned(lines, line[first], step_deg):
            return None

    cut_of_line = np.zeros(lines.sizes.size, np.intp)
    cut_of_line[line] = cut
    grid_step_deg = _round_step_deg(lines.step_deg[is_scanned]) if is_even else None
    if grid_step_deg:
        wanted_line, wanted_deg = _even_steps(lines, is_scanned, grid_step_deg)
    else:
        wanted_line, wanted_deg = _angles_of_fullest(lines, cut_of_line, line, angle_deg)
    kept = lines.covers(wanted_line, wanted_deg)
    kept &= ~_at_ragged_end(lines, cut_of_line, wanted_line, wanted_deg, kept)
    if grid_step_deg and max(np.ptp(lines.low_deg), np.ptp(lines.high_deg)) < _RAGGED * grid_step_deg:
        # Cuts that differ only by where the table happened to be read get one length. A pole is too precious.
        kept &= ~_at_ragged_end(lines, 0 * cut_of_line, wanted_line, wanted_deg, kept) | (
            wanted_deg % 180 == 0
        )
    wanted_line, wanted_deg = wanted_line[kept], wanted_deg[kept]
    if not wanted_line.size:
        return None
    known = {name: level.values[among] for name, level in samples.levels.items()}
    values, errors = samples.interpolated(lines.at(wanted_line, wanted_deg), known)
    nearest, off_deg = lines.nearest(wanted_line, wanted_deg)
    # A lone sample, like a pole's or a reference point, stays as it is.
    lone = np.flatnonzero(~np.isin(line, wanted_line))
    return Resampled(
        axis,
        np.append(wanted_deg, angle_deg[lone]),
        among[np.append(nearest, lone)],
        {name: np.vstack([each, known[name][lone]]) for name, each in values.items()},
        grid_step_deg,
        float(off_deg.max()),
        errors,
    )


def _shortest_deg(end: Index, step_deg: Real, samples: int) -> Real:
    shortest_deg = np.full(samples, np.nan)
    np.fmin.at(shortest_deg, end, step_deg)
    return shortest_deg


def _interleave(group: Index, angle_deg: Real, own_step_deg: Real) -> bool:
    """Whether in some group many angles lie closer together than the steps of their own lines.

    That is not so if a line has gaps, or has every other angle of another.
    """
    node = numbered(group, angle_deg.round(4))
    node_deg, node_group = (extremes(node, each)[0] for each in (angle_deg, group.astype(float)))
    step_deg, _ = extremes(node, own_step_deg)
    between = np.diff(node_deg) < _BETWEEN * np.minimum(step_deg[1:], step_deg[:-1])
    between &= np.diff(node_group) == 0
    groups = node_group.astype(np.intp)
    counts = np.bincount(groups[1:], between, groups[-1] + 1)
    return bool((counts > np.maximum(_MANY * np.bincount(groups), 3)).any())


def _are_about_even(steps: Real, size: Real) -> bool:
    """Whether one step can stand for these, which are against their line's usual one. Fine ones in the beam cannot."""
    power = size**2
    return bool((steps > _UNEVEN).mean() < _MANY and power @ (steps < 1 / _UNEVEN) <= _MANY * power.sum())


def _are_as_planned(lines: ScanLines, line: Index, step_deg: Real) -> bool:
    """Whether each cut has even steps of its own choice, like rings that are thinned towards a pole."""
    if (np.abs(step_deg / lines.step_deg[line] - 1) > 0.02).mean() > _MANY:
        return False
    own_deg = lines.step_deg[~np.isnan(lines.step_deg)]
    from_zero = np.abs((lines.low_deg / lines.step_deg + 0.5) % 1 - 0.5)
    return bool(own_deg.max() > 1.25 * own_deg.min() or np.nanmax(from_zero) < 0.02)


def _round_step_deg(steps_deg: Real) -> float:
    """The round step that is nearest to those of the finer lines."""
    nearest = np.abs(np.log(_ROUND_STEPS_DEG / np.quantile(steps_deg, 0.25, method="lower"))).argmin()
    return float(_ROUND_STEPS_DEG[nearest].round(9))


def _even_steps(lines: ScanLines, is_scanned: Mask, step_deg: float) -> tuple[Index, Real]:
    """The line and angle of each multiple of the step within a line's reach. Whole turns share their ends."""
    low, high = (np.round(each / step_deg).astype(np.intp) for each in (lines.low_deg, lines.high_deg))
    if (closed := lines.is_closed & is_scanned).any():
        low[closed] = low[closed].min()
        high[closed] = np.maximum(high[closed].max(), low[closed] + round(360 / step_deg) - 1)
    line, place = _spread(np.where(is_scanned, high - low + 1, 0))
    return line, ((low[line] + place) * step_deg).round(9) + 0.0


def _angles_of_fullest(
    lines: ScanLines, cut_of_line: Index, line: Index, angle_deg: Real
) -> tuple[Index, Real]:
    """For every line, the angles of the line of its cut that has the most."""
    order = np.lexsort((-lines.sizes, cut_of_line))
    fullest = order[np.searchsorted(cut_of_line[order], cut_of_line)]
    own_line, own_deg = np.unique([line, angle_deg], axis=1)
    starts = np.searchsorted(own_line, np.arange(fullest.size + 1))
    wanted_line, place = _spread(np.diff(starts)[fullest])
    return wanted_line, own_deg[starts[fullest[wanted_line]] + place]


def _spread(counts: Index) -> tuple[Index, Index]:
    """For lines with these counts of samples, each sample's line and its place in it."""
    line = np.repeat(np.arange(counts.size), counts)
    return line, np.arange(line.size) - (np.cumsum(counts) - counts)[line]


def _at_ragged_end(lines: ScanLines, cut_of_line: Index, line: Index, angle_deg: Real, covered: Mask) -> Mask:
    """The angles just beyond the end of another pass of their cut, where they would lack their partner."""
    cut = cut_of_line[line]
    direction = numbered(cut, angle_deg)
    is_short = np.bincount(direction, covered)[direction] < np.bincount(cut_of_line)[cut]
    _, start_deg = extremes(cut_of_line, lines.low_deg)
    end_deg, _ = extremes(cut_of_line, lines.high_deg)
    beyond_deg = np.maximum(start_deg[cut] - angle_deg, angle_deg - end_deg[cut])
    ragged: Mask = is_short & (beyond_deg > 0) & (beyond_deg < _RAGGED * lines.step_deg[line])
    return ragged

"""The angles that were asked of one axis, from those that were read back."""

from collections.abc import Iterator

import numpy as np

from mmrange.data._formats.base import Real

SAME_DEG = 5e-5
"""Angles that differ by less are one to the analyses."""
_FARTHEST_DEG = 0.5  # from a round angle that was meant
_WIDEST_SCATTER_DEG = 2.0
_SCATTER_SHARE = 0.5  # of the gap to the next angle's readings
_OFF_STEP = 0.25  # of a step
_OFFSET_OF_EVEN_STEPS = 0.05  # of a step; a larger one is the owner's choice
_CUTS_APART_DEG = 10.0
_ROUND_CUT_DEG = 2.5  # its odd multiples, like 22.5°, are less likely to be meant
_FEWEST_STEPS = 3
_MOST_GROUPINGS = 4


def nominal_angles(distinct_deg: Real) -> Iterator[Real]:
    """For ascending distinct angles, what each may stand for. The boldest reading is first, and themselves last."""
    for group, is_narrow in _groupings(distinct_deg):
        middle_deg = np.bincount(group, distinct_deg) / np.bincount(group)
        scatter_deg = float(np.abs(distinct_deg - middle_deg[group]).max())
        round_deg = _on_round_steps(middle_deg, _OFF_STEP)
        if round_deg is not None:
            yield round_deg[group]
        elif is_narrow:
            yield _each_rounded(middle_deg, scatter_deg)[group]
    if _are_round(distinct_deg):
        yield distinct_deg
        return
    is_even = distinct_deg.size > 2 and np.ptp(np.diff(distinct_deg)) < 2 * SAME_DEG
    for round_deg in (
        _on_round_steps(distinct_deg, _OFFSET_OF_EVEN_STEPS if is_even else _OFF_STEP),
        _as_round_cuts(distinct_deg),
    ):
        if round_deg is not None:
            yield round_deg
    yield distinct_deg


def _are_round(angles_deg: Real) -> bool:
    """Whether all are quarters of a degree, as people choose them and encoders do not."""
    return not (angles_deg % 0.25).any()


def _groupings(distinct_deg: Real) -> Iterator[tuple[np.ndarray, bool]]:
    """Each way to part the angles into groups with gaps between them: the group of each, and whether all are narrow."""
    gaps_deg = np.diff(distinct_deg)
    if gaps_deg.size and np.ptp(distinct_deg) <= _WIDEST_SCATTER_DEG / 2:
        yield np.zeros(distinct_deg.size, np.intp), True
    ordered_deg = np.sort(gaps_deg)
    clear_deg = ordered_deg[1:][_SCATTER_SHARE * ordered_deg[1:] >= ordered_deg[:-1]]
    for least_deg in clear_deg[::-1][:_MOST_GROUPINGS]:
        starts = np.append(True, gaps_deg >= least_deg)
        widest_deg = (distinct_deg[np.roll(starts, -1)] - distinct_deg[starts]).max()
        are_apart = widest_deg <= min(least_deg, _WIDEST_SCATTER_DEG)
        if are_apart and starts.mean() <= 0.9:  # any angles have a few close pairs
            yield np.cumsum(starts) - 1, bool(widest_deg <= _SCATTER_SHARE * least_deg)


def _on_round_steps(angles_deg: Real, off_step: float) -> Real | None:
    """The multiples of a round step, or their middles, if every angle lies within `off_step` steps of one."""
    gaps_deg = np.diff(angles_deg)
    if gaps_deg.size < _FEWEST_STEPS:
        return None
    steps = np.round(gaps_deg / np.median(gaps_deg)).sum()
    step_deg = float(np.ptp(angles_deg) / steps)
    for round_deg in (float(f"{step_deg:.1g}"), float(f"{step_deg:.2g}"), round(4 * step_deg) / 4):
        if abs(round_deg / step_deg - 1) > 0.1:
            continue
        for origin_deg in (0, round_deg / 2):
            nodes_deg = np.round((angles_deg - origin_deg) / round_deg) * round_deg + origin_deg
            if np.abs(nodes_deg - angles_deg).max() <= min(off_step * round_deg, _FARTHEST_DEG):
                return nodes_deg.round(9) + 0.0
    return None


def _as_round_cuts(angles_deg: Real) -> Real | None:
    """The round angles of a few cuts, like 0° and 90° for 0.02° and 89.98°, if all have one."""
    round_deg = np.round(angles_deg / _ROUND_CUT_DEG) * _ROUND_CUT_DEG + 0.0
    are_apart = (np.diff(round_deg) >= _CUTS_APART_DEG).all()
    reach_deg = np.where(round_deg % (2 * _ROUND_CUT_DEG), _FARTHEST_DEG / 5, _FARTHEST_DEG)
    return round_deg if are_apart and (np.abs(round_deg - angles_deg) < reach_deg).all() else None


def _each_rounded(middle_deg: Real, scatter_deg: float) -> Real:
    """The roundest angle within the scatter about each middle."""
    if (cuts_deg := _as_round_cuts(middle_deg)) is not None:
        return cuts_deg
    rounded_deg = middle_deg.round(6)
    for unit_deg in (0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 1):
        rounder_deg = np.round(middle_deg / unit_deg) * unit_deg
        rounded_deg = np.where(np.abs(rounder_deg - middle_deg) <= scatter_deg, rounder_deg, rounded_deg)
    return rounded_deg.round(9) + 0.0

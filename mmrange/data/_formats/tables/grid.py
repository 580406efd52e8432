"""The last stage: each row of a table gets its point and its frequency."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmrange.data import _states as states
from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Real
from mmrange.data._formats.tables.columns import Columns
from mmrange.data._formats.tables.proposals import proposed_place
from mmrange.data._formats.tables.signals import Signal
from mmrange.data._wording import option

Index = NDArray[np.intp]
_MOST_SPARSE_SAMPLES = 1_000_000
"""The size up to which a grid may be mostly gaps."""


class Rows(NamedTuple):
    """Where a table's rows belong in a measurement."""

    frequency_hz: Real
    point: Index
    """Of each row."""
    frequency: Index
    """Of each row."""
    of_point: Index
    """One row of each point."""


def _codes(values: Real) -> tuple[Real, Index]:
    """The distinct values, and where each value is among them."""
    starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
    if starts.size < values.size / 4:  # a slow axis stands still for many rows
        distinct, code = _codes(values[starts])
        return distinct, np.repeat(code, np.diff(starts, append=values.size))
    distinct = np.unique(values)
    return distinct, np.searchsorted(distinct, values)


def arranged(
    table: Columns,
    row_hz: Real | None,
    coordinates: dict[str, Real],
    labels: dict[str, np.ndarray],
    findings: list[Finding],
) -> Rows:
    """Give each row its point and its frequency."""
    if row_hz is not None:
        frequency_hz, frequency = _codes(row_hz)
    elif "theta_deg" in coordinates:
        frequency_hz = np.array([math.nan])
        frequency = np.zeros(len(coordinates["theta_deg"]), np.intp)
    else:
        raise table.source.error(
            "none of its columns is a frequency or θ",
            remedy=f"name one, like {proposed_place(table)}. They are {table.listed()}",
        )
    rows = frequency.size
    point = numbered([*map(coordinates.get, ("point", *states.PLACE)), *labels.values()], rows)
    if count_of(point) * frequency_hz.size > max(3 * rows, 1000):
        raise table.source.error(
            "its directions do not share their frequencies", remedy="export one grid for all"
        )
    sample = point * frequency_hz.size + frequency
    if np.bincount(sample).max() > 1:  # rows that agree in every coordinate are repeats
        if "theta_deg" not in coordinates:
            raise table.source.error(
                "it lists a frequency twice and has no θ",
                remedy=f"name θ, or az_deg and el_deg, with {option('columns')}, "
                f"or choose one of several traces with {option('state')}. "
                f"The columns are {table.listed()}",
            )
        point = _numbered_repeats(table, point, sample, frequency_hz.size, findings)
    samples = count_of(point) * frequency_hz.size
    table.source.check_size(samples)
    if missing := samples - rows:
        message = f"{missing} combinations of point and frequency have no row; is the file cut short?"
        findings.append(warning("missing-points", message))
    of_point = np.empty(count_of(point), np.intp)
    of_point[point] = np.arange(rows)
    return Rows(frequency_hz, point, frequency, of_point)


def count_of(point: Index) -> int:
    return int(point.max()) + 1


def numbered(columns: list[np.ndarray | None], rows: int) -> Index:
    """A number for each row, which is the same for rows that agree in these columns. No number is left out."""
    point = np.zeros(rows, np.intp)
    count = 1
    for values in columns:
        if values is not None and (values != values[0]).any():
            distinct, code = _codes(values)
            point = point * distinct.size + code
            count *= distinct.size
            if count > 4 * rows:
                _, point = np.unique(point, return_inverse=True)
                count = count_of(point)
    is_used = np.bincount(point, minlength=count) > 0
    return (np.cumsum(is_used) - 1)[point]


def _numbered_repeats(
    table: Columns, point: Index, sample: Index, frequencies: int, findings: list[Finding]
) -> Index:
    """Each row's point, once every repeat of a place is a point of its own."""
    rows = point.size
    order = np.argsort(sample, kind="stable")
    repeat = np.empty(rows, np.intp)
    repeat[order] = np.arange(rows) - np.searchsorted(sample[order], sample[order])
    _, point = np.unique(repeat * count_of(point) + point, return_inverse=True)
    samples = count_of(point) * frequencies
    if samples > max(3 * rows, _MOST_SPARSE_SAMPLES):
        raise table.source.error(
            f"one row is repeated {repeat.max():,} times and most are not, which would give "
            f"{samples:,} samples from {rows:,} rows",
            remedy="remove the repeats",
        )
    message = f"{(repeat > 0).sum()} rows repeat another's coordinates, and are taken as repeats."
    findings.append(note("repeated-rows", message))
    return point


def on_grid(signal: Signal, rows: Rows) -> Signal:
    """A signal over (point, frequency), which is NaN where there is no row."""
    grid = np.empty((rows.of_point.size, rows.frequency_hz.size), complex)
    if grid.size > rows.point.size:
        grid.fill(np.nan)
    grid[rows.point, rows.frequency] = signal.values
    return signal._replace(values=grid)


def check_last_cut(cuts: dict[str, Real], last: int) -> list[Finding]:
    """Warn if a cut of the point `last` is short. Only this shows that a table has lost its last rows."""
    for name, angles in cuts.items():
        values, counts = np.unique(angles, return_counts=True)
        own = counts[values == angles[last]][0]
        others = counts[values != angles[last]]
        if others.size and own < others.min() == others.max():
            message = (
                f"Its last cut, at {name} = {angles[last]:g}°, has {own} points and the others have {others[0]}; "
                "is the file cut short?"
            )
            return [warning("missing-points", message)]
    return []

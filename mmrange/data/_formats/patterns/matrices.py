"""A chamber's export as blocks of matrices, like that of ETS-Lindgren's EMQuest, as text or as a sheet.

    Theta,Frequency (MHz)
    ,27000,Theta Angle (°),0,15,30
    ,,Phi Angle (°),Power (dBm),Power (dBm),Power (dBm)
    ,,0,-1.5,-2.0,-3.5

The first cell names a layer, which is a polarisation or a part of one. Frequency, θ and φ may nest in any order.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from mmrange.data._formats.base import Real, Source
from mmrange.data._formats.lines import FILLER, numbers
from mmrange.data._formats.tables.rows import split_cells
from mmrange.data._formats.traces.sweeps import HZ_PER_UNIT
from mmrange.data._wording import option

_AXIS = r"(?:(?:theta|phi) angle|frequency)"
ACROSS = re.compile(
    rf'^[^\n]{{0,80}}?([,;\t])[ "]*{_AXIS}[^,;\t\n]{{0,20}}\1[ "]*-?\d[^\n]*\n[\s,;"]*{_AXIS}',
    re.IGNORECASE | re.MULTILINE,
)
"""The row of the axis that runs across, and the name of the other below it. Its group is the separator."""
_IS_AXIS = re.compile(_AXIS, re.IGNORECASE)


class Matrix(NamedTuple):
    layer: str
    level: str
    """The heading of its values, like "Power (dBm)"."""
    places: dict[str, Real]
    """Of each value: "frequency" in Hz, and "theta" and "phi" in degrees, as far as they are stated."""
    values: Real
    shape: tuple[int, ...]


def matrices_in(source: Source, lines: list[str], separator: str) -> list[Matrix]:
    rows = [(i, _cells(line, separator)) for i, line in enumerate(lines) if line.strip(FILLER)]
    margin = min((next(i for i, cell in enumerate([*cells, "."]) if cell) for _, cells in rows), default=0)
    rows = [(i, cells[margin:] or [""]) for i, cells in rows]
    source.check_size(sum(len(cells) for _, cells in rows))
    matrices: list[Matrix] = []
    layer = outer_axis = ""
    at = 0
    while at < len(rows):
        line, cells = rows[at]
        layer = cells[0] or layer
        column = next((i for i, cell in enumerate(cells[:3]) if _IS_AXIS.match(cell)), None)
        if column is not None and _starts_matrix(rows[at : at + 2], column):
            end = at + 2
            while end < len(rows) and _is_row(rows[end][1], column):
                end += 1
            matrices.append(_matrix(source, layer, outer_axis, rows[at:end], column))
            _check_shape(source, matrices, line)
            at = end
            continue
        is_among_matrices = not cells[0] and matrices and layer == matrices[-1].layer
        if is_among_matrices and (len(cells) > 2 or at == len(rows) - 1) and any(map(_is_number, cells[1:3])):
            raise source.error(
                "this row belongs to no whole matrix", line, remedy="copy the file again if it is cut short"
            )
        outer_axis = "" if column is None else cells[column]
        at += 1
    return matrices


def _starts_matrix(rows: list[tuple[int, list[str]]], column: int) -> bool:
    """Whether the first row lists an axis, and the second names the other. Settings and summaries do not."""
    headings = [cells[column : column + 2] for _, cells in rows]
    if not column or [len(each) for each in headings] != [2, 2]:
        return False
    (_, first_value), (down, level) = headings
    return _is_number(first_value) and bool(_IS_AXIS.match(down)) and not _is_number(level)


def _check_shape(source: Source, matrices: list[Matrix], line: int) -> None:
    """Refuse a last matrix that is not like the first. Only its frequencies may be others."""
    first, last = matrices[0], matrices[-1]
    if first.shape != last.shape and (
        first.layer == last.layer or np.ptp(last.places.get("frequency", [0])) == 0
    ):
        raise source.error(
            "this matrix has {} × {} values and the first has {} × {}".format(*last.shape, *first.shape),
            line,
            remedy="copy the file again if it is cut short",
        )


def _cells(line: str, separator: str) -> list[str]:
    cells = split_cells(line, separator)
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _is_row(cells: list[str], column: int) -> bool:
    return len(cells) > column and not any(cells[:column]) and _is_number(cells[column])


def _is_number(cell: str) -> bool:
    return bool(numbers(cell, 1))


def _numbers(source: Source, cells: list[str], line: int) -> Real:
    """An empty cell is NaN."""
    try:
        values = np.array([cell.replace(",", ".") or "nan" for cell in cells], float)
    except ValueError:
        values = np.full(1, math.inf)
    if np.isinf(values).any():
        raise source.error("a cell of this row is not a number", line, remedy="correct or empty it")
    return values


def _axis(source: Source, heading: str, values: Real, line: int) -> tuple[str, Real]:
    """The name of an axis, and its values in Hz or degrees."""
    heading = heading.lower()
    if np.isnan(values).any():
        raise source.error(f"a value of {heading!r} is missing", line, remedy="export the file again")
    if not heading.startswith("frequency"):
        return heading.split()[0], np.degrees(values) if "rad" in heading else values
    stated = re.search(r"[kmgt]?hz", heading)
    unit = stated[0] if stated else source.options.frequency_unit
    if not unit:
        raise source.error(
            "its frequencies have no unit", line, remedy=f"give {option('frequency_unit', 'MHz')}"
        )
    return "frequency", np.round(values * HZ_PER_UNIT[unit.lower()], 3)


def _matrix(
    source: Source, layer: str, outer_axis: str, rows: list[tuple[int, list[str]]], column: int
) -> Matrix:
    """The matrix of these rows, whose axes are named in `column`."""
    (line, across), *below = rows
    if len(below) < 2:
        raise source.error("this matrix lacks its rows", line, remedy="copy the file again")
    (_, down), *body = below
    width = len(across) - column
    for i, cells in body:
        if len(cells) > len(across) or (len(cells) < len(across) and i == body[-1][0]):
            raise source.error(
                f"it has {len(cells)} cells in place of {len(across)}", i, remedy="copy the file again"
            )
    table = np.array([_numbers(source, (cells[column:] + [""] * width)[:width], i) for i, cells in body])
    values = table[:, 1:]
    axes = [
        _axis(source, across[column], _numbers(source, across[column + 1 :], line)[None], line),
        _axis(source, down[column], table[:, :1], line),
    ]
    if column > 1 and outer_axis:
        axes.append(_axis(source, outer_axis, _numbers(source, across[column - 1 : column], line), line))
    places = {name: np.broadcast_to(axis, values.shape).ravel() for name, axis in axes}
    if len(places) < len(axes) or (column > 1 and not outer_axis):
        raise source.error(
            "this matrix does not name three different axes", line, remedy="export the file again"
        )
    return Matrix(layer, down[column + 1], places, values.ravel(), values.shape)

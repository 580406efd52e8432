"""A result's tables for a report: with no more rows than anyone reads, and no wider than the paper."""

import math
import re

import numpy as np
import xarray as xr

from mmrange.analysis._display import Shown, Table
from mmrange.app._figures.tables import text_tables
from mmrange.app._reports.document import Column, DataTable
from mmrange.app._reports.report_findings import Remarks

_MOST_ON_SCREEN = 201
_MOST_PRINTED_WHOLE = 25
_PRINTED_OF_MORE = 21
_PAPER_WIDTH = 112
"""In characters, as are the next two."""
_WIDEST_COLUMN = 36
_PADDING = 3
_MOST_SIGNS = 6
"""Of warnings and notes in a heading. The section lists them all."""
_A_WORD = re.compile(r"[^\W\d]{4}")


def data_tables(result: xr.Dataset, remarks: Remarks) -> list[DataTable]:
    count = result.sizes["frequency_hz"]
    if count > _MOST_ON_SCREEN:
        result = result.isel(frequency_hz=_spread(count, _MOST_ON_SCREEN))
    tables = []
    for table in text_tables(result):
        data = data_table(table, remarks)
        rows = len(data.printed_rows)
        is_over_frequency = not table.name and rows == result.sizes["frequency_hz"]
        if is_over_frequency and rows > _MOST_PRINTED_WHOLE:
            data.printed_rows = _spread(rows, _PRINTED_OF_MORE)
            data.thinned_in_print = _thinned(_PRINTED_OF_MORE, count)
            data.thinned_on_screen = _thinned(rows, count) if rows < count else ""
        tables.append(data)
    return tables


def data_table(table: Table, remarks: Remarks) -> DataTable:
    first, *others = (_column(column, remarks) for column in table.columns)
    return DataTable(
        table.title or "Values by frequency",
        [[first, *group] for group in _groups(others, _PAPER_WIDTH - first.width)],
        list(range(len(first.cells))),
    )


def _spread(count: int, wanted: int) -> list[int]:
    """An odd number of indices, among them the ends. The middle stays the middle, since some tables show it alone."""
    middle = count // 2
    lower = np.linspace(0, middle, wanted // 2 + 1)
    upper = np.linspace(middle, count - 1, wanted // 2 + 1)
    return [round(index) for index in (*lower, *upper[1:])]


def _thinned(rows: int, count: int) -> str:
    return f"This table lists {rows} of the {count} frequencies."


def _column(shown: Shown, remarks: Remarks) -> Column:
    stated = remarks.stating(shown.findings)[:_MOST_SIGNS]
    longest_word = max(map(len, shown.label.split()), default=0)
    heading = max(longest_word, math.ceil(len(shown.label) / 3))
    width = min(max(heading, len(shown.unit), *map(len, shown.cells)), _WIDEST_COLUMN) + _PADDING
    is_text = not shown.unit and any(map(_A_WORD.search, shown.cells))
    return Column(shown.label, shown.unit, list(shown.cells), stated, width, is_text)


def _groups(columns: list[Column], room: int) -> list[list[Column]]:
    """The columns in groups of about equal width, none wider than the room."""
    total = sum(column.width for column in columns)
    even_width = total / math.ceil(total / room)
    groups: list[list[Column]] = [[]]
    for column in columns:
        taken = sum(each.width for each in groups[-1])
        if taken + column.width > room or taken >= even_width:
            groups.append([])
        groups[-1].append(column)
    return groups

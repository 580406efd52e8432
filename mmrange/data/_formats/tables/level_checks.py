"""Signs that the column which is read as the level holds something else, in all its rows or in some."""

from collections.abc import Mapping

import numpy as np

from mmrange.data._findings import Finding, warning
from mmrange.data._formats.base import Real
from mmrange.data._formats.tables.columns import Columns
from mmrange.data._formats.tables.context import ANGLES, is_level
from mmrange.data._formats.tables.headings import Value, name_of, plain
from mmrange.data._formats.tables.hints import any_meaning
from mmrange.data._formats.tables.meanings import Meanings
from mmrange.data._formats.trace_choice import is_reflection

_FLAT_DB = 0.5
_PATTERN_DB = 3.0
_PLACEHOLDERS = (-999.0, -9999.0, -99999.0)
_NOT_A_NUMBER = 9.91e37
"""As SCPI writes it."""


def check_flat_level(table: Columns, columns: Meanings, numbers: Mapping[int, Real]) -> list[Finding]:
    """Warn if the level hardly changes while another column in dB does, like a source's power beside a marker.

    It reads other columns, so call it when the table's rows and findings are no longer needed.
    """
    levels = [
        part
        for name, parts in columns.signals.items()
        for part in parts.values()
        if is_level(part.meaning) and not is_reflection(name)
    ]
    if len(levels) != 1 or not columns.coordinates.keys() & set(ANGLES):
        return []
    read, meaning = levels[0]
    if read in table.chosen or meaning.part not in ("db", "level") or not np.ptp(numbers[read]) < _FLAT_DB:
        return []
    for column in (*columns.others, *columns.spare):
        other = any_meaning(table.headings[column])
        is_in_db = "db" in plain(table.headings[column])
        may_be_level = (
            is_level(other) and not is_reflection(other.signal) if isinstance(other, Value) else is_in_db
        )
        values = table.peek([column]) if may_be_level else None
        if values and np.ptp(values[0]) > _PATTERN_DB:
            name = name_of(other, table.headings[column]) if other else "total_db"
            message = (
                f"The column {table.shown(read)} is read as the level, but it hardly changes, and "
                f"{table.shown(column)} does. For that, give {table.naming(name, column)}."
            )
            return [warning("level-not-used", message)]
    return []


def without_placeholders(table: Columns, column: int, numbers: Real, findings: list[Finding]) -> Real:
    """An instrument's "not a number" is none. A program's -999 may also be a true null, so it is only pointed out."""
    least, most = np.fmin.reduce(numbers, initial=0), np.fmax.reduce(numbers, initial=0)
    if least in _PLACEHOLDERS:
        message = (
            f"The column {table.shown(column)} holds {least:g} in {(numbers == least).sum()} of its rows, which is "
            "taken as a null. If it stands for a missing reading, empty those cells."
        )
        findings.append(warning("placeholder-level", message))
    if most < 0.99 * _NOT_A_NUMBER:
        return numbers
    return np.where(np.isclose(numbers, _NOT_A_NUMBER, rtol=1e-4), np.nan, numbers)

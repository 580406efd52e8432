"""A look at a table that may not be readable yet, for a person who says what its columns are."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mmrange.data._errors import InputError
from mmrange.data._formats import csv, format_of, read_measurement, workbook
from mmrange.data._formats.base import ReadOptions, Source
from mmrange.data._formats.tables.cells import Table
from mmrange.data._formats.tables.context import meanings_in
from mmrange.data._formats.tables.headings import Meaning, name_of
from mmrange.data._formats.tables.meanings import sorted_columns
from mmrange.data._formats.tables.naming import LEAVE_OUT
from mmrange.data._formats.tables.wide import Unfolded, unfolded

_SIGNALS = {
    "s21": "S21",
    "s11": "S11",
    "etheta": "Eθ",
    "ephi": "Eφ",
    "co": "Co-polar",
    "cross": "Cross-polar",
    "rhcp": "RHCP",
    "lhcp": "LHCP",
}
_PARTS = {
    "db": "in dB",
    "abs": "magnitude, linear",
    "deg": "phase in degrees",
    "rad": "phase in radians",
    "re": "real part",
    "im": "imaginary part",
}
CHOICES = {
    LEAVE_OUT: "Leave out",
    **{f"frequency_{unit.lower()}": f"Frequency in {unit}" for unit in ("Hz", "kHz", "MHz", "GHz", "THz")},
    **{
        f"{angle}_{unit}": f"{words} in {unit_words}"
        for angle, words in (("theta", "θ"), ("phi", "φ"), ("az", "Azimuth"), ("el", "Elevation"))
        for unit, unit_words in (("deg", "degrees"), ("rad", "radians"))
    },
    "polarization": "Polarisation",
    "repeat": "Repeat",
    "gain_dbi": "Gain in dBi",
    "gain_dbd": "Gain in dBd",
    "gain_abs": "Gain, linear",
    "realized_gain_dbi": "Realised gain in dBi",
    "directivity_dbi": "Directivity in dBi",
    "eirp_dbm": "EIRP in dBm",
    "received_power_dbm": "Received power in dBm",
    "total_db": "Level in dB",
    "total_abs": "Field, linear",
    "power_linear": "Power, linear",
    "total_deg": "Phase in degrees",
    "total_rad": "Phase in radians",
    **{
        f"{name}_{part}": f"{signal} {words}"
        for name, signal in _SIGNALS.items()
        for part, words in _PARTS.items()
    },
}
"""The names that a column can be given, each with its words for a menu."""


@dataclass(frozen=True)
class Preview:
    """A table as it is written, and what the reader makes of it with the given options."""

    headings: list[str]
    rows: list[list[str]]
    meanings: list[str | None]
    """For each column a key of `choices`, or None if it has no meaning."""
    choices: dict[str, str]
    """`CHOICES`, and the names of this table's other meanings."""
    problem: InputError | None
    """Why it is refused, if it is."""


def preview_of(path: Path, options: ReadOptions | None = None, rows: int = 12) -> Preview | None:
    """None if the file is no plain table or workbook. It is an error if not even its rows can be found."""
    options = (options or ReadOptions()).for_file(path)
    if not _is_table(Source(path, options)):
        return None
    table = workbook.table_in(Source(path, replace(options, may_not_fit=True)))
    meanings = _names_taken(table)
    problem = None
    try:
        read_measurement(path, options)
    except InputError as error:
        problem = error
    own = {name: name for name in meanings if name and name not in CHOICES}
    return Preview(table.written, table.first_rows(rows), meanings, CHOICES | own, problem)


def columns_for(meanings: Sequence[str | None]) -> dict[str, int | list[int]]:
    """The option `columns` of `load` for a choice for each column. None leaves a column to the reader.

    Columns for several frequencies or angles share one name, which is given to the first.
    """
    columns: dict[str, int | list[int]] = {}
    for number, name in enumerate(meanings, 1):
        if name and name != LEAVE_OUT:
            columns.setdefault(name, number)
    left_out = [number for number, name in enumerate(meanings, 1) if name == LEAVE_OUT]
    return columns | {LEAVE_OUT: left_out} if left_out else columns


def headings_in(path: Path, options: ReadOptions) -> list[str] | None:
    """None if the file is no plain table or workbook, or has a fault that reading it will tell."""
    source = Source(path, replace(options.for_file(path), columns={}, left_out=()))
    with contextlib.suppress(InputError):
        if _is_table(source):
            return workbook.table_in(source).written
    return None


def _is_table(source: Source) -> bool:
    return format_of(source) in (csv.FORMAT, workbook.FORMAT)


def _names_taken(table: Table) -> list[str | None]:
    """As far as the stages get. If they cannot choose among the columns, each has what its heading says."""
    names: list[str | None] = [None] * len(table.written)
    with contextlib.suppress(InputError):
        long = unfolded(table)
        found: list[Meaning | None] = meanings_in(long, [])
        with contextlib.suppress(InputError):
            for column in sorted_columns(long, []).spare:
                found[column] = None
        for column, each in enumerate(found):
            for own in long.columns_in_file(column) if isinstance(long, Unfolded) else [column]:
                names[own] = name_of(each, long.headings[column]) if each else None
    for column in table.chosen:
        names[column] = table.headings[column]
    return [LEAVE_OUT if column in table.left_out else name for column, name in enumerate(names)]

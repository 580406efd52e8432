"""A look at a table that may not be readable yet, for a person who says what its columns are."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

from mmrange.data._errors import InputError
from mmrange.data._formats import csv, format_of, read_measurement, workbook
from mmrange.data._formats.base import ReadOptions, Source
from mmrange.data._formats.tables.cells import Table
from mmrange.data._formats.tables.context import meanings_in
from mmrange.data._formats.tables.headings import Coordinate, Meaning, Value, name_of
from mmrange.data._formats.tables.hints import any_meaning
from mmrange.data._formats.tables.meanings import sorted_columns
from mmrange.data._formats.tables.naming import ACROSS, LEAVE_OUT
from mmrange.data._formats.tables.wide import Unfolded, unfolded
from mmrange.data._measurement import LEVELS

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
    "state_setting": "A setting of the device",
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
        f"{level}_phi{phi_deg}": f"{words}, cut at φ = {phi_deg}°"
        for level, words in (("gain_dbi", "Gain in dBi"), ("total_db", "Level in dB"))
        for phi_deg in (0, 90)
    },
    **{
        f"gain_{name}_dbi": f"{_SIGNALS[name]} gain in dBi" for name in _SIGNALS if name not in ("s21", "s11")
    },
    **{f"plane_{axis}_{unit}": f"Planar scan's {axis} in {unit}" for axis in "xyz" for unit in ("mm", "m")},
    **{
        f"{name}_{part}": f"{signal} {words}"
        for name, signal in _SIGNALS.items()
        for part, words in _PARTS.items()
    },
}
"""The names that a column can be given, each with its words for a menu."""
GAIN_TABLE_CHOICES = [
    LEAVE_OUT,
    *(name for name in CHOICES if name.startswith("frequency_")),
    "theta_deg",
    "gain_dbi",
    "gain_dbd",
]
_COORDINATES = {
    "frequency_hz": "Frequency",
    "theta_deg": "θ",
    "phi_deg": "φ",
    "az_deg": "Azimuth",
    "el_deg": "Elevation",
}
_COMPONENTS = {"theta": "Eθ", "phi": "Eφ", "right": "RHCP", "left": "LHCP", "total": ""}
_ROWS = 30


@dataclass(frozen=True)
class Preview:
    """A table as it is written, and what the reader makes of it with the given options."""

    headings: list[str]
    rows: list[list[str]]
    meanings: list[str | None]
    """For each column our name for it, or None if it is not read as anything known."""
    parts: list[str]
    """The sheets of a workbook that has several, or else a solver's variations."""
    problem: InputError | None = None
    """Why it is refused, if it is."""
    content: xr.Dataset | None = None
    """What is read, if it is not."""

    def taken_as(self, column: int) -> str:
        """What the reader takes a column as, in words."""
        return _words_for(self.meanings[column], self.headings[column])


def preview_of(
    path: Path,
    options: ReadOptions | None = None,
    read: Callable[[Path, ReadOptions], xr.Dataset] = read_measurement,
) -> Preview | None:
    """None if the file is no plain table or workbook. It has no headings if not even its rows can be found."""
    options = options or ReadOptions()
    source = Source(path, replace(options.for_file(path), may_not_fit=True))
    if not _is_table(source):
        return None
    try:
        preview = _as_written(source)
    except InputError as error:
        return Preview([], [], [], source.parts, error)
    try:
        return replace(preview, content=read(path, options))
    except InputError as error:
        return replace(preview, problem=error)


def _as_written(source: Source) -> Preview:
    table = workbook.table_in(source)
    sheets = source.parts
    meanings = _names_taken(table)
    parts = sheets if len(sheets) > 1 else source.parts[len(sheets) :]
    return Preview(table.written, table.first_rows(_ROWS), meanings, parts)


def _words_for(name: str | None, heading: str) -> str:
    if name in CHOICES:
        return CHOICES[name]
    found = any_meaning(name) if name else None
    if isinstance(found, Coordinate):
        words = _COORDINATES.get(found.name, str(name).replace("_", " "))
        return words if found.factor else f"{words}, no unit"
    if isinstance(found, Value):
        signal = _COMPONENTS.get(found.signal, _SIGNALS.get(found.signal, found.signal.upper()))
        quantity = LEVELS[found.quantity][0] if found.quantity else "" if signal else "level"
        words = " ".join(filter(None, [signal, quantity]))
        part = {"level": "without a unit", "phase": "phase, no unit"}.get(found.part) or _PARTS[found.part]
        return f"{words[0].upper()}{words[1:]} {part}"
    return "as it is headed" if name else "not read" if any_meaning(heading) else "not recognised"


def headings_in(path: Path, options: ReadOptions, across: str = "") -> list[str] | None:
    """None if the file is no plain table or workbook, or has a fault that reading it will tell.

    `across` is our name for the numbers in the first row, if the user has said that they head the columns.
    """
    columns = {across: ACROSS} if across else {}
    source = Source(path, replace(options.for_file(path), columns=columns, left_out=()))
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

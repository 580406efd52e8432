"""Tables of text, with one row for each point and frequency; and result tables."""

import csv
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.data import _transformed, _two_levels
from mmrange.data._calibration.error_correction import MARKS
from mmrange.data._files import replacing
from mmrange.data._findings import Finding, naming, only_notes
from mmrange.data._formats import carried
from mmrange.data._formats.base import OF_TABLES, Format, Source, dropped
from mmrange.data._formats.layout import EXTRAS, dropped_extras
from mmrange.data._formats.lines import split_lines
from mmrange.data._formats.tables.cells import Table
from mmrange.data._formats.tables.reading import measurement_of
from mmrange.data._formats.tables.rows import first_row_of_any_form
from mmrange.data._history import findings_of, is_simulated
from mmrange.data._measurement import COMPACT_RANGE, has_frequencies, has_phase, is_power

_ATTRIBUTES = (
    "quantity",
    "radius_m",
    "antenna_radius_m",
    "mirror_symmetric",
    *COMPACT_RANGE,
    "steering_removed",
    "parallax_removed",
    *MARKS,
)


def _cell(value: object) -> object:
    """A value as it is safe in a spreadsheet, which runs text like a formula unless an apostrophe comes first."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if not isinstance(value, str):
        return value
    is_like_a_formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    return f"'{value}" if is_like_a_formula else value


def write_rows(path: Path, headings: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        # Text is quoted, so that a spreadsheet which splits at semicolons finds no formula inside it either.
        are_plain_names = all(map(str.isidentifier, headings))
        heading_writer = csv.writer(file, quoting=csv.QUOTE_MINIMAL if are_plain_names else csv.QUOTE_ALL)
        heading_writer.writerow(map(_cell, headings))
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_cell, row) for row in rows)


def write_result_table(table: xr.Dataset, path: Path) -> None:
    """One row for each combination of the table's dimensions. What the data cannot give is an empty cell."""
    names = [str(name) for name in (*table.coords, *table.data_vars)]
    columns = [array.values.ravel().tolist() for array in xr.broadcast(*(table[name] for name in names))]
    rows = (
        [
            *("" if isinstance(value, float) and not math.isfinite(value) else value for value in row),
            int(is_simulated(table)),
        ]
        for row in zip(*columns, strict=True)
    )
    # A table that is not over frequency is for a program of the user's, which expects numbers alone.
    about_columns = naming(findings_of(table), *names) if "frequency_hz" in table.dims else []
    _write_with_history(path, [*names, "simulated"], rows, carried.records_of(xr.Dataset(), about_columns))


def _write_with_history(
    path: Path, headings: Sequence[str], rows: Iterable[list[object]], history: Sequence[str]
) -> None:
    """The history has a column of its own, since a comment line would stop the programs that read plain CSV."""
    if history:
        cells = itertools.chain([carried.as_cell(history)], itertools.repeat(""))
        rows = ([*row, cell] for row, cell in zip(rows, cells, strict=False))
        headings = [*headings, carried.COLUMN]
    write_rows(path, headings, rows)


def _write(measurement: xr.Dataset, path: Path) -> list[Finding]:
    per_point = {
        str(name): variable.values.tolist()
        for name, variable in measurement.data_vars.items()
        if variable.dims == ("point",)
    }
    traces = [name for name in ("s21", "s11") if name in measurement]
    parts = {"re": np.real, "im": np.imag} if has_phase(measurement) else {"abs": np.abs}
    signals = {name: measurement[name].values for name in traces}
    if kind := _two_levels.kind_of(measurement):
        del signals["s21"]
        signals |= zip(_two_levels.COMPONENTS[kind], _two_levels.magnitudes(measurement), strict=True)
    values = [function(signal) for signal in signals.values() for function in parts.values()]
    of_transform = _transformed.columns_among(measurement.data_vars)
    values += [np.broadcast_to(measurement[name].values.round(3), values[0].shape) for name in of_transform]
    constants = _constants(measurement)
    of_traces = [f"{name}_{part}" for name in signals for part in parts]
    if is_power(measurement) and of_traces == ["s21_abs"] and values[0].all():  # a zero has no level
        of_traces = [f"{measurement.attrs['quantity']}_dbm"]
        values[0] = 20 * np.log10(values[0])
    headings = [*per_point, *of_traces, *of_transform, "point", *constants]
    frequency_hz = measurement["frequency_hz"].values.tolist() if has_frequencies(measurement) else []
    if frequency_hz:
        headings.insert(0, "frequency_hz")

    def rows() -> Iterator[list[object]]:
        for point in range(len(values[0])):
            place = [column[point] for column in per_point.values()]
            for i, row in enumerate(zip(*(part[point].tolist() for part in values), strict=True)):
                yield [*frequency_hz[i : i + 1], *place, *row, point, *constants.values()]

    _write_with_history(path, headings, rows(), carried.records_of(measurement))
    return [*_notes(measurement, written=[*per_point, *traces, *of_transform]), *dropped_extras(measurement)]


def _constants(measurement: xr.Dataset) -> dict[str, object]:
    """The attributes that get a column, which is the same in every row."""
    attrs = measurement.attrs
    constants = {name: np.asarray(attrs[name]).item() for name in _ATTRIBUTES if name in attrs}
    constants["simulated"] = int(is_simulated(measurement))
    if "calibration" in attrs:
        constants["analyzer_calibrated"] = int(attrs["calibration"] != "off")
    return constants


def _notes(measurement: xr.Dataset, written: list[str]) -> list[Finding]:
    """A note on the variables and attributes that are lost, if there are any."""
    lost = [str(name) for name in measurement.data_vars if name not in (*written, *EXTRAS)]
    spectra = [name for name in lost if name in _transformed.SPECTRA]
    if spectra:
        lost = [*(name for name in lost if name not in spectra), "the mode spectrum"]
    figures = [name for name in lost if name in measurement and _is_of_preparation(measurement[name])]
    if figures:
        lost = [name for name in lost if name not in figures]
        lost.append("the record of its preparation")
    lost += [name for name in ("antenna", "notes") if measurement.attrs.get(name)]
    if any(finding.keys for finding in only_notes(findings_of(measurement))):
        lost.append("the notes on its figures")
    if carried.drops_receiver_pattern(measurement):
        lost.append("the receiver's pattern")
    if "scan_json" in measurement.attrs:
        lost.append("the run's settings")
    return [dropped(f"CSV does not hold {', '.join(lost)}.")] if lost else []


def _is_of_preparation(variable: xr.DataArray) -> bool:
    return "units" in variable.attrs or "visit" in variable.dims


def _read(source: Source) -> xr.Dataset:
    return measurement_of(Table(source, split_lines(source)))


FORMAT = Format(
    "table",
    (".csv",),
    lambda source: first_row_of_any_form(source.head_text.split("\n")) is not None,
    _read,
    _write,
    takes=OF_TABLES,
)

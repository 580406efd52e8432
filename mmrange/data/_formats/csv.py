"""Tables of text, with one row for each point and frequency; and result tables."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.data._calibration.error_correction import MARKS
from mmrange.data._files import replacing
from mmrange.data._formats.base import Format, Source
from mmrange.data._formats.columns import measurement_of
from mmrange.data._formats.layout import EXTRAS, dropped_extras
from mmrange.data._formats.lines import split_lines
from mmrange.data._formats.table import Table
from mmrange.data._formats.table_rows import first_data_line
from mmrange.data._history import is_simulated
from mmrange.data._measurement import COMPACT_RANGE, has_frequencies, has_phase

_ATTRIBUTES = ("quantity", "radius_m", "mirror_symmetric", *COMPACT_RANGE, "steering_removed", *MARKS)


def _cell(value: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if not isinstance(value, str):
        return value
    return (
        f"'{value}"
        if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
        else value
    )


def write_rows(path: Path, headings: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        # Text is quoted, so that a spreadsheet which splits at semicolons finds no formula inside it either.
        csv.writer(
            file, quoting=csv.QUOTE_MINIMAL if all(map(str.isidentifier, headings)) else csv.QUOTE_ALL
        ).writerow(map(_cell, headings))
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
    write_rows(path, [*names, "simulated"], rows)


def _write(measurement: xr.Dataset, path: Path) -> list[str]:
    per_point = {str(name): v.values for name, v in measurement.data_vars.items() if v.dims == ("point",)}
    traces = [name for name in ("s21", "s11") if name in measurement]
    parts = {"re": np.real, "im": np.imag} if has_phase(measurement) else {"abs": np.abs}
    constants = {name: measurement.attrs[name] for name in _ATTRIBUTES if name in measurement.attrs}
    constants = {name: np.asarray(value).item() for name, value in constants.items()} | {
        "simulated": int(is_simulated(measurement))
    }
    if "calibration" in measurement.attrs:
        constants["analyzer_calibrated"] = int(measurement.attrs["calibration"] != "off")
    frequency_hz = measurement["frequency_hz"].values.tolist()
    if not has_frequencies(measurement):
        frequency_hz = []
    headings = ["frequency_hz"] * bool(frequency_hz) + [
        *per_point,
        *(f"{name}_{part}" for name in traces for part in parts),
    ]
    values = [function(measurement[name].values) for name in traces for function in parts.values()]

    def rows() -> Iterator[list[object]]:
        for point, place in enumerate(
            zip(
                *(column.tolist() for column in [*per_point.values(), np.arange(len(values[0]))]), strict=True
            )
        ):
            for i, row in enumerate(zip(*(part[point].tolist() for part in values), strict=True)):
                yield [*frequency_hz[i : i + 1], *place[:-1], *row, point, *constants.values()]

    write_rows(path, [*headings, "point", *constants], rows())
    dropped = [str(name) for name in measurement.data_vars if name not in (*per_point, *traces, *EXTRAS)]
    if figures := [
        name for name in dropped if "units" in measurement[name].attrs or "visit" in measurement[name].dims
    ]:
        dropped = [*(name for name in dropped if name not in figures), "the record of its preparation"]
    dropped += [name for name in ("antenna", "notes", "warnings") if measurement.attrs.get(name)]
    dropped += ["the run's settings"] * ("scan_json" in measurement.attrs)
    return [f"CSV does not hold {', '.join(dropped)}."] * bool(dropped) + dropped_extras(measurement)


def _read(source: Source) -> xr.Dataset:
    return measurement_of(Table(source, split_lines(source)))


FORMAT = Format(
    "table",
    (".csv",),
    lambda source: first_data_line(source.head_text.split("\n")) is not None,
    _read,
    _write,
)

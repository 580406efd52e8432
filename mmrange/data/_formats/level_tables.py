"""Gains over frequency, as users bring them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.data._errors import InputError
from mmrange.data._findings import EVERY_FIGURE, Finding, about, naming, only_warnings
from mmrange.data._formats import carried
from mmrange.data._formats.base import ReadOptions, Real, Source, column_option, columns_option
from mmrange.data._formats.netcdf import is_netcdf, read_any_netcdf
from mmrange.data._formats.tables.cells import Table
from mmrange.data._formats.tables.columns import Columns
from mmrange.data._formats.tables.coordinates import frequency_factor
from mmrange.data._formats.tables.headings import DIPOLE_DBI, Coordinate, Value, meaning
from mmrange.data._formats.tables.rows import NUMBER
from mmrange.data._formats.tables.wide import unfolded
from mmrange.data._formats.tables.wide_headings import placed
from mmrange.data._formats.workbook import table_in
from mmrange.data._history import findings_of, with_findings
from mmrange.data._units import format_frequencies

_GAIN_OF_A_RESULT = re.compile(r"([abc]_)?realized_gain_dbi")
_NAME_BOTH_COLUMNS = columns_option({"gain_dbi": 1, "frequency": 2})


def checked_levels(source: Source, frequency_hz: Real, level_db: Real) -> xr.DataArray:
    if not frequency_hz.size:
        raise source.error("it has no usable row", remedy="give at least one, at θ = 0 if it has that column")
    if not np.isfinite(frequency_hz).all():
        raise source.error("one of its frequencies is not finite", remedy="correct or remove that row")
    unusable = ~np.isfinite(level_db)
    if unusable.any():
        raise source.error(
            f"its level in dB at {format_frequencies(frequency_hz[unusable])} is not finite",
            remedy="correct it",
        )
    if np.unique(frequency_hz).size < frequency_hz.size:
        raise source.error("it lists a frequency twice", remedy="keep one row for each")
    return xr.DataArray(level_db, coords={"frequency_hz": frequency_hz}, name=str(source.path)).sortby(
        "frequency_hz"
    )


def read_gain_table(path: Path, options: ReadOptions | None = None) -> xr.DataArray:
    """Gain in dBi, from text, a workbook or a result. If the table has a θ column, its rows on the axis count.

    Its findings, in the attributes that a measurement has for them, name any rows that were left out. The table
    of a result also brings the warnings on its gain.
    """
    source = Source(path, options or ReadOptions())
    if is_netcdf(source):
        return _gain_of_result(source)
    table = _with_a_row_for_each_frequency(table_in(source))
    meanings = [meaning(heading) for heading in table.headings]
    coordinates = {
        found.name: (column, found.factor)
        for column, found in enumerate(meanings)
        if isinstance(found, Coordinate)
    }
    frequency_column, factor = coordinates.get("frequency_hz") or (_likely_frequency_column(table), None)
    gain_column = _gain_column(table, frequency_column)
    columns = [frequency_column, gain_column]
    if "theta_deg" in coordinates:
        theta_column, _ = coordinates["theta_deg"]
        columns.append(theta_column)
    frequencies, gain_db, *theta = table.read(columns)[0]
    source.check_part_was_found()
    if np.abs(gain_db).max() > 80:
        raise source.error(
            "it holds a gain beyond ±80 dBi", remedy=f"name its columns, like {_NAME_BOTH_COLUMNS}"
        )
    on_axis = theta[0] == 0 if theta else np.ones(frequencies.size, bool)
    frequency_hz = np.round(frequencies * frequency_factor(table, factor, frequencies), 3)
    reference_dbi = DIPOLE_DBI if "dbd" in table.headings[gain_column].lower() else 0.0
    levels = checked_levels(source, frequency_hz[on_axis], gain_db[on_axis] + reference_dbi)
    of_gain = _warnings_on(carried.with_column(xr.Dataset(), table), table.headings[gain_column])
    return _with_own_findings(levels, [*table.findings, *of_gain])


def _with_a_row_for_each_frequency(table: Table) -> Columns:
    """Other columns than a solver's are not unfolded, since a horn's "Gain at φ = 0" is still its gain."""
    is_report = any(found and found.is_report for found in map(placed, table.headings))
    return unfolded(table, one_variation=True) if is_report else table


def _warnings_on(result: xr.Dataset, key: str) -> list[Finding]:
    """Those of a result that name one gain. They concern every figure that rests on it."""
    return [about(each, EVERY_FIGURE) for each in only_warnings(naming(findings_of(result), key))]


def _with_own_findings(levels: xr.DataArray, findings: Sequence[Finding]) -> xr.DataArray:
    return levels.assign_attrs(with_findings(xr.Dataset(), findings).attrs) if findings else levels


def _gain_of_result(source: Source) -> xr.DataArray:
    """A realised gain in the .nc of an analysis, with the warnings that name it."""
    result = read_any_netcdf(source)
    gains = {
        str(name): variable.values.astype(float)
        for name, variable in result.data_vars.items()
        if variable.dims == ("frequency_hz",)
        and variable.dtype.kind in "fiu"
        and str(name).endswith("gain_dbi")
    }
    chosen = [name for name in gains if name in source.options.columns.values()]
    if not chosen and "gain_dbi" in source.options.columns and not source.options.may_not_fit:
        raise source.error(
            f"it has no gain {source.options.columns['gain_dbi'][:60]!r}",
            remedy=f"name one of {', '.join(gains)}",
        )
    names = chosen or [name for name in gains if _GAIN_OF_A_RESULT.fullmatch(name)]
    if not names or result["frequency_hz"].dtype.kind not in "fiu":
        raise source.error(
            "it holds no realised gain over frequency",
            remedy="give a table of gains, or the result of a gain or three-antenna analysis",
        )
    if not _are_alike([gains[name] for name in names]):
        raise _several_gains(source, names)
    levels = checked_levels(source, result["frequency_hz"].values.astype(float), gains[names[0]])
    return _with_own_findings(levels, _warnings_on(result, names[0]))


def _are_alike(gains_dbi: Sequence[Real]) -> bool:
    """As those of two like antennas are, so that there is nothing to choose."""
    return all(np.array_equal(each, gains_dbi[0], equal_nan=True) for each in gains_dbi)


def _several_gains(source: Source, names: Sequence[str]) -> InputError:
    return source.error(
        f"it holds the gains of several antennas, {', '.join(names)}",
        remedy=f"name that of the reference, like {column_option('gain_dbi', names[0])}",
    )


def _filled_columns(table: Columns) -> list[int]:
    """Those of numbers, without those that the user leaves out."""
    numeric = [column for column, cell in enumerate(table.first_row) if NUMBER.fullmatch(cell)]
    return [column for column in numeric if column not in table.left_out] or [0]


def _columns_headed(table: Columns, pattern: str) -> list[int]:
    return [column for column, heading in enumerate(table.headings) if re.search(pattern, heading.lower())]


def _likely_frequency_column(table: Columns) -> int:
    return (_columns_headed(table, r"freq|hz\b") or _filled_columns(table))[0]


def _gain_column(table: Columns, frequency_column: int) -> int:
    """The column that the user has named as the gain, or that is headed so, or else the only other one."""
    headed = [column for column in _columns_headed(table, r"gain|db[id]") if column != frequency_column]
    named = [column for column in headed if column in table.chosen]
    others = [column for column in _filled_columns(table) if column != frequency_column]
    candidates = named or headed or others
    of_result = [column for column in headed if _GAIN_OF_A_RESULT.fullmatch(table.headings[column])]
    if not named and len(of_result) > 1:
        if not _are_alike(table.read(of_result)[0]):
            raise _several_gains(table.source, [table.headings[column] for column in of_result])
        candidates = of_result[:1]
    if len(candidates) != 1:
        unknown = [column for column in candidates if not meaning(table.headings[column])]
        example = table.naming("gain_dbi", (headed or unknown or [1])[0])
        raise table.source.error(
            "it is not clear which column is the gain",
            remedy=f"name it, like {example}. They are {table.listed()}",
        )
    heading = table.headings[candidates[0]]
    found = meaning(heading)
    is_other_part = isinstance(found, Value) and (found.part not in ("db", "level") or found.is_normalised)
    if is_other_part or re.search(r"\blin|numeric|ratio\b|factor|\baf\b|/m\b", heading.lower()):
        raise table.source.error(
            f"its column {heading[:60]!r} is no gain in dB", remedy="give the gain in dBi"
        )
    return candidates[0]

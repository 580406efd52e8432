"""Results as rows of text, for the terminal and the report."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.data._errors import InputError
from mmrange.data._units import format_frequency

_TABLES = {  # the first that a result has is its default
    "samples": ("chirp", "sample"),
    "corrected": ("measured",),
    "distances": ("distance",),
    "ghosts": ("ghost",),
    "bounds": ("bound",),
    "draws": ("draw",),
    "image": ("image_deg",),
    "phase": ("chirp_frequency_hz",),
    "filter": ("tap",),
    "widths": ("direction",),
    "targets": ("target",),
    "scatterers": ("scatterer",),
    "echoes": ("echo",),
    "profiles": ("range_m",),
    "methods": ("method",),
    "figures": ("frequency_hz",),
    "cuts": ("cut_phi_deg", "cut_theta_deg", "frequency_hz"),
    "directions": ("direction", "frequency_hz"),
    "terms": ("term", "frequency_hz"),
    "strays": ("stray",),
    "angles": ("angle_deg", "frequency_hz"),
    "field": ("place_m", "frequency_hz"),
    "impulse": ("delay_s",),
    "a": ("a_frequency_hz",),
    "b": ("b_frequency_hz",),
}
_LISTS = {
    "scatterer": "Scatterers",
    "echo": "Peaks of the range profile",
    "method": "Methods",
    "stray": "Strays",
    "target": "Targets",
    "distance": "Bias",
    "measured": "Your distances",
    "ghost": "Ghosts",
    "bound": "Bounds",
}
_EXPORTS = {
    "direction": "The pulse by direction",
    "chirp_frequency_hz": "Phase correction",
    "tap": "All-pass coefficients",
    "sample": "Your corrected samples",
}
_LENGTHS = {"m": 1.0, "mm": 1e3, "µm": 1e6}
_MOST_LISTED = 200


class Table(NamedTuple):
    title: str
    rows: list[list[str]]
    """Headings, units, and then the values."""
    name: str = ""
    """For --table."""


def display_unit(result: xr.Dataset, name: Hashable) -> tuple[float, str]:
    """The factor and unit in which a variable is shown. All the lengths of a result share one."""
    unit = result[name].attrs["units"]
    if shown_in := result[name].attrs.get("shown_in"):
        return _LENGTHS[shown_in], shown_in
    if unit == "m":
        large = any(
            (np.abs(v) >= 5e-3).any() for v in result.data_vars.values() if v.attrs.get("units") == "m"
        )
        return (1e3, "mm") if large else (1e6, "µm")
    return {"deg": (1.0, "°"), "s": (1e12, "ps"), "1": (100.0, "%")}.get(unit, (1.0, unit))


def number(value: float, unit: str) -> str:
    if unit == "flag":
        return "yes" if value else "no"
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "-∞"
    return f"{value:z.{ {'µm': 1, '%': 1, '': 3, 'm': 6}.get(unit, 2) }f}"


def _with_rows(result: xr.Dataset) -> xr.Dataset:
    """A bias at one distance is a table of one row."""
    if "curve" not in result.dims:
        return result
    names = [
        str(name).removeprefix("curve_") for name, each in result.data_vars.items() if each.dims == ("curve",)
    ]
    return result.assign({name: result[name].expand_dims("distance") for name in names})


def _table_names(result: xr.Dataset) -> list[str]:
    radar = "facts" in result.attrs
    return [
        key
        for key, dims in _TABLES.items()
        if all(
            result.sizes.get(dim) or (dim in result.dims and dim in ("scatterer", "ghost")) for dim in dims
        )
        and ((key == "figures" and not radar) or any(each.dims == dims for each in result.data_vars.values()))
        and (radar or key != "widths")
    ]


def result_table(result: xr.Dataset, name: str | None) -> xr.Dataset:
    """The variables that share one set of rows."""
    result = _with_rows(result)
    present = _table_names(result)
    if (name := name or next(iter(present))) not in present:
        raise InputError(
            f"--table: this result has no table {name!r}", remedy=f"choose from {', '.join(present)}"
        )
    dims = _TABLES[name]
    beside = dims[:1] if name in ("directions", "terms") else () if name == "figures" else dims
    kept = result[[key for key, variable in result.data_vars.items() if variable.dims in (dims, beside)]]
    return kept.assign_coords({dim: result[dim] for dim in dims if dim in result.coords})


def text_tables(result: xr.Dataset, exports: bool = False) -> list[Table]:
    """A row for each frequency, in the tables that the variables name. Of those, one with no value is left out.

    With `exports`, also the beginnings of those that are meant for other programs.
    """
    result, titles = _with_rows(result), _LISTS | (_EXPORTS if exports and "facts" in result.attrs else {})
    lists = [_listed(result, dim, title) for dim, title in titles.items() if result.sizes.get(dim)]
    if "scatterer" in result.dims or "facts" in result.attrs:
        return lists
    if not result.sizes["frequency_hz"]:
        return [Table("", _curves_rows(result, side)) for side in "ab"]
    names: dict[str, list[Hashable]] = {}
    for name, variable in result.data_vars.items():
        if variable.dims == ("frequency_hz",) and "units" in variable.attrs:
            names.setdefault(variable.attrs.get("table", ""), []).append(name)
    tables = [
        Table(title, _rows(result, columns))
        for title, columns in names.items()
        if not title or any(result[name].notnull().any() for name in columns)
    ]
    return [*tables, budget_table(result)] if "term" in result.coords else tables + lists


def _listed(result: xr.Dataset, dim: str, title: str) -> Table:
    table_name = next((name for name, dims in _TABLES.items() if dims[-1] == dim), "")
    result = result.isel(chirp=0, missing_dims="ignore")
    if result.sizes[dim] > _MOST_LISTED:
        title += f", the first {_MOST_LISTED} of {result.sizes[dim]}"
        result = result.isel({dim: slice(_MOST_LISTED)})
    table = [["Number", "", *map(str, range(1, result.sizes[dim] + 1))]]
    if dim in result.coords:
        table = [
            [
                result[dim].attrs.get("long_name", dim.capitalize()),
                result[dim].attrs.get("units", ""),
                *map(str, result[dim].values),
            ]
        ]
    for name, variable in result.data_vars.items():
        if variable.dims == (dim,) and "long_name" in variable.attrs:
            factor, unit = display_unit(result, name)
            cells = [
                value if isinstance(value, str | np.integer) else number(value * factor, unit)
                for value in variable.values
            ]
            table.append([variable.attrs["long_name"], unit, *map(str, cells)])
    return Table(title, [list(row) for row in zip(*table, strict=True)], table_name)


def _curves_rows(result: xr.Dataset, side: str) -> list[list[str]]:
    """At most 25 of the frequencies."""
    curves = result_table(result, side).rename({f"{side}_frequency_hz": "frequency_hz"})
    curves = curves.isel(frequency_hz=slice(None, None, 1 + curves.sizes["frequency_hz"] // 25))
    headings, *rows = _rows(curves, list(curves.data_vars))
    return [[f"{side.upper()}: {heading}" for heading in headings], *rows]


def _rows(result: xr.Dataset, names: list[Hashable]) -> list[list[str]]:
    frequency_hz = result["frequency_hz"].values
    if np.isnan(frequency_hz).any():
        table = [["Pattern", "", *map(str, range(1, frequency_hz.size + 1))]]
    else:
        table = [["Frequency", "GHz", *(f"{hz / 1e9:.9g}" for hz in frequency_hz)]]
    for name in names:
        factor, unit = display_unit(result, name)
        small = unit == "dB" and 0 < np.nan_to_num(np.abs(result[name].values)).max(initial=0) < 0.1
        values = (number(value * factor, "" if small else unit) for value in result[name].values)
        table.append([result[name].attrs["long_name"], "" if unit == "flag" else unit, *values])
    return [list(row) for row in zip(*table, strict=True)]


def budget_table(result: xr.Dataset) -> Table:
    """The terms at the middle frequency."""
    at = result.isel(frequency_hz=result.sizes["frequency_hz"] // 2)
    table = [["Term", "", *at["term"].values, "combined"]]

    def column(heading: str, values: xr.DataArray, sources: xr.DataArray) -> list[str]:
        cells = [
            "unknown" if source == "unknown" else number(value, "")
            for value, source in zip(values.values, sources.values, strict=True)
        ]
        known = values.values[~sources.isin(["unknown", "cancels"]).values]
        return [heading, "dB", *cells, number(math.hypot(*known) if known.size else math.nan, "")]

    if "gain_term_db" in at:
        table += [
            column("Gain", at["gain_term_db"], at["gain_source"]),
            ["From", "", *at["gain_source"].values, ""],
        ]
    if "level_term_db" in at:
        table += [
            column(
                f"Level at -{below:g} dB", at["level_term_db"].sel(below_peak_db=below), at["level_source"]
            )
            for below in at["below_peak_db"].values
        ]
        table.append(["From", "", *at["level_source"].values, ""])
    title = f"Standard uncertainties at {format_frequency(float(at['frequency_hz']))}"
    return Table(title, [[str(cell) for cell in row] for row in zip(*table, strict=True)])

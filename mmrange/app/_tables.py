"""Results as rows of text, for the terminal and the report."""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from mmrange.data._errors import InputError

_TABLES = {
    "figures": ("frequency_hz",),
    "cuts": ("cut_phi_deg", "cut_theta_deg", "frequency_hz"),
    "directions": ("direction", "frequency_hz"),
    "a": ("a_frequency_hz",),
    "b": ("b_frequency_hz",),
}


def display_unit(result: xr.Dataset, name: Hashable) -> tuple[float, str]:
    """The factor and unit in which a variable is shown. All the lengths of a result share one."""
    unit = result[name].attrs["units"]
    if unit == "m":
        large = any(
            (np.abs(v) >= 5e-3).any() for v in result.data_vars.values() if v.attrs.get("units") == "m"
        )
        return (1e3, "mm") if large else (1e6, "µm")
    return {"deg": (1.0, "°"), "s": (1e12, "ps")}.get(unit, (1.0, unit))


def number(value: float, unit: str) -> str:
    return "–" if math.isnan(value) else f"{value:z.{1 if unit == 'µm' else 2}f}"


def result_table(result: xr.Dataset, name: str | None) -> xr.Dataset:
    """The variables that share one set of rows."""
    present = {key: dims for key, dims in _TABLES.items() if all(result.sizes.get(dim) for dim in dims)}
    if (name := name or next(iter(present))) not in present:
        raise InputError(f"--table: this result has no table {name!r}; choose from {', '.join(present)}.")
    dims = present[name]
    beside = [("direction",)] if name == "directions" else [()] if name == "figures" else []
    return result[[key for key, variable in result.data_vars.items() if variable.dims in (dims, *beside)]]


def text_tables(result: xr.Dataset) -> list[list[list[str]]]:
    """A comparison has one table for its differences, and one for each side."""
    if result.attrs["analysis"] != "compare":
        return [table_of(result)]
    if not result.sizes["frequency_hz"]:
        return [_curves_table(result, side) for side in "ab"]
    groups = [
        [key for key in map(str, result.data_vars) if (key[0] if key[1] == "_" else "") == side]
        for side in ("", "a", "b")
    ]
    return [table_of(result[names]) for names in groups]


def _curves_table(result: xr.Dataset, side: str) -> list[list[str]]:
    """At most 25 of the frequencies."""
    curves = result_table(result, side).rename({f"{side}_frequency_hz": "frequency_hz"})
    headings, *rows = table_of(
        curves.isel(frequency_hz=slice(None, None, 1 + curves.sizes["frequency_hz"] // 25))
    )
    return [[f"{side.upper()}: {heading}" for heading in headings], *rows]


def table_of(result: xr.Dataset) -> list[list[str]]:
    """Headings, units, and a row for each frequency."""
    frequency_hz = result["frequency_hz"].values
    if np.isnan(frequency_hz).any():
        table = [["Pattern", "", *map(str, range(1, frequency_hz.size + 1))]]
    else:
        table = [["Frequency", "GHz", *(f"{hz / 1e9:.9g}" for hz in frequency_hz)]]
    for name, variable in result.data_vars.items():
        if variable.dims == ("frequency_hz",):
            factor, unit = display_unit(result, name)
            table.append(
                [variable.attrs["long_name"], unit, *(number(v * factor, unit) for v in variable.values)]
            )
    return [list(row) for row in zip(*table, strict=True)]


def scalars_of(result: xr.Dataset) -> list[tuple[str, str]]:
    """What holds for the whole result."""
    rows = []
    if "coverage" in result:
        rows.append(("Coverage", f"{100 * float(result['coverage']):.3g} % of the sphere"))
    if "directions" in result:
        rows.append(("Compared", f"{int(result['directions'])} directions"))
    rows += [(side.upper(), result.attrs[side]) for side in "ab" if side in result.attrs]
    if "component" in result.attrs:
        rows.append(
            ("Fitted", f"{result.attrs['component']} component, θ ≤ {result.attrs['theta_max_deg']:g}°")
        )
    return rows

"""Results as rows of text, for the terminal and the report."""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr


def display_unit(result: xr.Dataset, name: Hashable) -> tuple[float, str]:
    """The factor and unit in which a variable is shown. All the lengths of a result share one."""
    unit = result[name].attrs["units"]
    if unit == "m":
        large = any(
            (np.abs(v) >= 5e-3).any() for v in result.data_vars.values() if v.attrs.get("units") == "m"
        )
        return (1e3, "mm") if large else (1e6, "µm")
    return 1.0, "°" if unit == "deg" else unit


def number(value: float, unit: str) -> str:
    return "–" if math.isnan(value) else f"{value:z.{1 if unit == 'µm' else 2}f}"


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
    if "component" in result.attrs:
        rows.append(
            ("Fitted", f"{result.attrs['component']} component, θ ≤ {result.attrs['theta_max_deg']:g}°")
        )
    return rows

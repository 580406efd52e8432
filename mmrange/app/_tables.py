"""Results as rows of text, for the terminal and the report."""

import math

import numpy as np
import xarray as xr

_SHOWN_AS = {"m": ("µm", 1e6, 1), "deg": ("°", 1.0, 2)}


def in_display_unit(variable: xr.DataArray) -> tuple[xr.DataArray, str]:
    unit = variable.attrs.get("units", "")
    if unit == "m" and (np.abs(variable) >= 5e-3).any():
        return variable * 1e3, "mm"
    unit, factor, _ = _SHOWN_AS.get(unit, (unit, 1.0, 2))
    return variable * factor, unit


def number(value: float, unit: str) -> str:
    return "–" if math.isnan(value) else f"{value:z.{1 if unit == 'µm' else 2}f}"


def table_of(result: xr.Dataset) -> list[list[str]]:
    """Headings, units, and a row for each frequency."""
    frequency_hz = result["frequency_hz"].values
    if np.isnan(frequency_hz).any():
        table = [["Pattern", "", *map(str, range(1, frequency_hz.size + 1))]]
    else:
        table = [["Frequency", "GHz", *(f"{hz / 1e9:.9g}" for hz in frequency_hz)]]
    for variable in result.data_vars.values():
        if variable.dims == ("frequency_hz",):
            values, unit = in_display_unit(variable)
            table.append(
                [variable.attrs["long_name"], unit, *(number(value, unit) for value in values.values)]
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

"""How the numbers of a result are shown, in the terminal, the window, reports and notebooks alike."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from mmrange.data._units import format_frequency

LIST_TITLES = {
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
"""The dimensions along which a result is a list that people read."""

_PER_METRE = {"m": 1.0, "mm": 1e3, "µm": 1e6}
_SHOWN_UNITS = {"deg": (1.0, "°"), "s": (1e12, "ps"), "1": (100.0, "%")}
_DECIMALS = {"µm": 1, "%": 1, "": 3, "m": 6}


def display_unit(result: xr.Dataset, name: Hashable) -> tuple[float, str]:
    """The factor and unit in which a variable is shown. All the lengths of a result share one."""
    unit = result[name].attrs.get("units", "")
    shown_in = result[name].attrs.get("shown_in")
    if shown_in:
        return _PER_METRE[shown_in], shown_in
    if unit == "m":
        lengths = [variable for variable in result.data_vars.values() if variable.attrs.get("units") == "m"]
        is_large = any((np.abs(length) >= 5e-3).any() for length in lengths)
        return (1e3, "mm") if is_large else (1e6, "µm")
    return _SHOWN_UNITS.get(unit, (1.0, unit))


def number(value: float, unit: str) -> str:
    """A value in its display unit, with as many decimals as that unit needs."""
    if unit == "flag":
        return "yes" if value else "no"
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{value:z.{_DECIMALS.get(unit, 2)}f}"


def shown_frequencies(result: xr.Dataset) -> dict[int, str]:
    """The lowest, middle and highest frequency, by index, with their labels."""
    frequency_hz = result["frequency_hz"].values
    return {
        i: f"Pattern {i + 1}" if math.isnan(frequency_hz[i]) else format_frequency(frequency_hz[i])
        for i in sorted({0, frequency_hz.size // 2, frequency_hz.size - 1})
    }


def listed(result: xr.Dataset, dim: str, title: str, most: int) -> tuple[str, list[list[str]]]:
    """The title and the rows of the list along `dim`: headings, units, and then at `most` so many entries."""
    if result.sizes[dim] > most:
        title += f", the first {most} of {result.sizes[dim]}"
        result = result.isel({dim: slice(most)})
    if dim in result.coords:
        attrs = result[dim].attrs
        heading = attrs.get("long_name", dim.capitalize())
        columns = [[heading, attrs.get("units", ""), *map(str, result[dim].values)]]
    else:
        columns = [["Number", "", *map(str, range(1, result.sizes[dim] + 1))]]
    for name, variable in result.data_vars.items():
        if variable.dims == (dim,) and "long_name" in variable.attrs:
            factor, unit = display_unit(result, name)
            cells = [
                str(value) if isinstance(value, str | np.integer) else number(value * factor, unit)
                for value in variable.values
            ]
            columns.append([variable.attrs["long_name"], unit, *cells])
    return title, rows_of(columns)


def rows_of(columns: Sequence[Sequence[object]]) -> list[list[str]]:
    """A table by rows, from its columns."""
    return [[str(cell) for cell in row] for row in zip(*columns, strict=True)]

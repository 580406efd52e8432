"""The unit and the digits in which a result's numbers are shown. JSON and files keep all their digits."""

import math
from collections.abc import Hashable, Iterable
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
import xarray as xr


class _Decimals(NamedTuple):
    """How many decimals a unit is shown with."""

    usual: int
    most: int
    significant: int = 0
    """A variable whose values are all small gets more than the usual, until its largest has so many digits."""


_DECIBELS = ("dB", "dBi", "dBm", "dBc")
_DECIMALS = {
    "dBi": _Decimals(1, 2),
    "dBm": _Decimals(1, 2),
    "dBc": _Decimals(1, 2),
    "dB": _Decimals(1, 2, significant=2),
    "°": _Decimals(1, 2, significant=3),
    "ps": _Decimals(1, 2, significant=2),
    "%": _Decimals(0, 1, significant=2),
    "µm": _Decimals(1, 1),
    "m": _Decimals(6, 6),
    "": _Decimals(3, 3),
}
_OF_OTHER_UNITS = _Decimals(2, 2)
_OF_A_BEAMWIDTH = _Decimals(0, 3, significant=3)
_BEAMWIDTHS = ("*hpbw_*", "width_10db_*")
_ERRORS = ("?_error_m", "*_error_phi*_m", "*_expanded_*", "*_standard_db", "level_std_db")
_DECIMALS_OF_AN_ERROR_DB = 3
_GAINS_WITH_INTERVAL = ("realized_gain_dbi", "gain_low_dbi", "gain_high_dbi")
_NO_FIELD_DB = -200.0
"""A level below this is a zero of the arithmetic."""

_PER_METRE = {"m": 1.0, "mm": 1e3, "µm": 1e6}
_SHOWN_UNITS = {"deg": (1.0, "°"), "s": (1e12, "ps"), "1": (100.0, "%")}


def display_unit(result: xr.Dataset, name: Hashable) -> tuple[float, str]:
    """The factor and unit in which a variable is shown. All the lengths of a result share one."""
    attrs = result.variables[name].attrs
    unit = attrs.get("units", "")
    shown_in = attrs.get("shown_in")
    if shown_in:
        return _PER_METRE[shown_in], shown_in
    if unit == "m":
        variables = [result.variables[key] for key in result.data_vars]
        lengths = [variable.values for variable in variables if variable.attrs.get("units") == "m"]
        is_large = any((np.abs(length) >= 5e-3).any() for length in lengths)
        return (1e3, "mm") if is_large else (1e6, "µm")
    if str(name).endswith("_hz"):
        return 1e-9, "GHz"
    return _SHOWN_UNITS.get(unit, (1.0, unit))


def error_of(result: xr.Dataset, name: Hashable) -> str | None:
    """The variable that holds a figure's standard error or its interval, if the result has one."""
    key = str(name)
    if key.removeprefix("peak_") in _GAINS_WITH_INTERVAL:
        error = "peak_gain_expanded_db" if key.startswith("peak_") else "gain_expanded_db"
    else:
        error = key.replace("_", "_error_", 1)
    return error if _is_any(error, _ERRORS) and error != key and error in result else None


def has_unknown_terms(result: xr.Dataset, name: Hashable) -> bool:
    """Whether a gain's budget lacks a term, so that its interval is only the least that it can be."""
    sources = sources_of_budget(result, name)
    return sources is not None and "unknown" in sources


def sources_of_budget(result: xr.Dataset, name: Hashable) -> xr.DataArray | None:
    """Where each term comes from, in the budget that a variable of the gain belongs to."""
    own = "peak_gain_source" if str(name).startswith("peak_") else "gain_source"
    return result.get(own, result.get("gain_source"))


def bounds_of(variable: xr.DataArray) -> tuple[float, float]:
    """The span, in the variable's own unit, outside which a value is only known to lie beyond it."""
    lowest = _NO_FIELD_DB if variable.attrs.get("units") in _DECIBELS else -math.inf
    return _stated(variable, "at_most", lowest), _stated(variable, "at_least", math.inf)


def numbers(result: xr.Dataset, name: Hashable, indices: Iterable[int] | None = None) -> list[str]:
    """A variable's values in its display unit, or those at some indices. One that it lacks is empty."""
    variable = result[name]
    values = np.ravel(variable.values)
    indices = range(values.size) if indices is None else indices
    factor, unit = display_unit(result, name)
    if unit == "flag":
        return ["yes" if values[i] else "no" for i in indices]
    if variable.dtype.kind != "f" and (variable.dtype.kind not in "iu" or not unit):
        return [str(values[i]) for i in indices]
    if _is_any(str(name), _ERRORS):
        return [error_text(values[i] * factor, unit) for i in indices]
    low, high = bounds_of(variable)
    decimals = decimals_of(result, name)
    texts = []
    for i in indices:
        value = float(values[i])
        if low >= value > -math.inf:
            texts.append(f"< {_bound(low * factor, unit, upwards=True)}")
        elif high <= value < math.inf:
            texts.append(f"> {_bound(high * factor, unit, upwards=False)}")
        elif str(name).endswith("phi_deg") and round(value, decimals[i]) == 360:
            texts.append(rounded(0, decimals[i]))
        else:
            texts.append(rounded(value * factor, decimals[i]))
    return texts


def decimals_of(result: xr.Dataset, name: Hashable) -> list[int]:
    """For each value, the last decimal that means something.

    Its error and its `resolution` decide, whichever is coarser. Without either, its unit and its size do.
    """
    variable = result[name]
    factor, unit = display_unit(result, name)
    rule = _OF_A_BEAMWIDTH if _is_any(str(name), _BEAMWIDTHS) else _DECIMALS.get(unit, _OF_OTHER_UNITS)
    resolution = _stated(variable, "resolution", 0.0) * factor
    if resolution > 0:
        usual = finest = min(round(-math.log10(resolution)), rule.most)
    else:
        usual, finest = _usual_decimals(np.ravel(variable.values) * factor, rule), rule.most
    error = error_of(result, name)
    if error is None or result[error].shape != variable.shape:
        return [usual] * variable.size
    if has_unknown_terms(result, name):
        finest = usual
    errors = np.ravel(result[error].values) * factor
    return [min(_decimals_for(each, 1), finest) if 0 < each < math.inf else usual for each in errors]


def rounded(value: float, decimals: int) -> str:
    """A number with so many decimals, which may be fewer than none. It is empty for NaN, and never "-0"."""
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{round(float(value), decimals):z.{max(decimals, 0)}f}"


def error_text(error: float, unit: str) -> str:
    """An error or an uncertainty, to two digits. A small one never reads as none."""
    most = _DECIMALS_OF_AN_ERROR_DB if unit == "dB" else _DECIMALS.get(unit, _OF_OTHER_UNITS).most
    if not 0 < error < math.inf:
        return rounded(error, 0)
    if round(float(error), most) == 0:
        return f"< {rounded(10.0**-most, most)}"
    return rounded(error, min(_decimals_for(error, 2), most))


def _usual_decimals(values: np.ndarray, rule: _Decimals) -> int:
    largest = float(np.abs(values[np.isfinite(values)]).max(initial=0))
    if not rule.significant or round(largest, rule.most) == 0:
        return rule.usual
    return min(max(_decimals_for(largest, rule.significant), rule.usual), rule.most)


def _decimals_for(size: float, digits: int) -> int:
    """The decimals that show so many digits of a positive number, also where rounding makes 9.99 into 10."""
    exponent = int(f"{size:.{max(digits, 2) - 1}e}".partition("e")[2])
    return digits - 1 - exponent


def _bound(value: float, unit: str, upwards: bool) -> str:
    """A bound, rounded to the side on which it stays true. Noise sets it, so whole decibels will do."""
    decimals = 0 if unit in _DECIBELS else _DECIMALS.get(unit, _OF_OTHER_UNITS).usual
    steps = round(value * 10**decimals, 6)
    return rounded((math.ceil(steps) if upwards else math.floor(steps)) / 10**decimals, decimals)


def _stated(variable: xr.DataArray, attribute: str, default: float) -> float:
    """An attribute that is one number. A stored result may hold anything in its place."""
    value = np.ravel(variable.attrs.get(attribute, default))
    is_number = value.size == 1 and value.dtype.kind in "fiu" and np.isfinite(value[0])
    return float(value[0]) if is_number else default


def _is_any(name: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)

"""The door through which scripts call the analyses. It checks what the command line gets right by itself."""

import functools
import inspect
import numbers
import os
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.horn import Horn
from mmrange.analysis._registry import REPORT_PARAMETERS
from mmrange.data._errors import InputError

_QUANTITIES = {each.name for each in REPORT_PARAMETERS if each.kind == "quantity"}


def guarded(function: Callable[..., xr.Dataset]) -> Callable[..., xr.Dataset]:
    first = inspect.signature(function).parameters.get("measurement")

    @functools.wraps(function)
    def call(measurement: xr.Dataset | None = None, *others: Any, **keywords: Any) -> xr.Dataset:
        if not all(
            isinstance(other, str) or (isinstance(other, xr.Dataset) and "x_m" in other) for other in others
        ):
            raise InputError(
                "Only a result of phase_center may follow the measurement", remedy="name the other arguments"
            )
        checked = {name: _argument(name, value) for name, value in keywords.items() if value is not None}
        if measurement is None and (first is None or first.default is None):
            return function(**checked)
        result = function(_measurement("The first argument", measurement), *others, **checked)
        return result if "analysis" in result.attrs else result.copy(deep=True)

    return call


def _measurement(name: str, value: object) -> xr.Dataset:
    if not isinstance(value, xr.Dataset) or "analysis" in value.attrs or "point" not in value.dims:
        raise InputError(f"{name} must be a measurement over `point`", remedy="read one with mmrange.load")
    if "frequency_hz" not in value.dims:
        raise InputError(
            f"{name} has lost its frequency axis",
            remedy="select with a list, like .sel(frequency_hz=[250e9])",
        )
    return value if "quantity" in value.attrs else value.assign_attrs(quantity="transmission")


def _argument(name: str, value: Any) -> Any:
    if name in ("reference", "baseline", "field", "reflectivity"):
        return _measurement(f"`{name}`", value)
    if name in _QUANTITIES and not isinstance(value, numbers.Real):
        if np.ndim(value) or isinstance(value, str):
            raise InputError(f"`{name}` must be one number, in SI units, degrees or dB.")
        return float(value)
    if name == "coupling_matrix" and isinstance(value, str | os.PathLike):
        raise InputError(
            "`coupling_matrix` must be an array or a network", remedy="read the file with skrf.Network"
        )
    if name == "elements":
        return [_measurement("Each of `elements`", each) for each in value]
    if name == "reference_gain" and not isinstance(value, xr.DataArray | Horn | numbers.Real):
        raise InputError(
            "`reference_gain` must be a number in dBi, a Horn, or a table from mmrange.load_gain_table."
        )
    if name.endswith("feed") and not all(
        isinstance(part, xr.Dataset) and "s21" in part and part["s21"].dims == ("frequency_hz",)
        for part in (value if isinstance(value, list | tuple) else [value])
    ):
        raise InputError(
            f"`{name}` must be a two-port, or a list of them", remedy="read each with mmrange.load_feed"
        )
    if name == "cuts_phi_deg":
        return [float(phi) for phi in np.ravel(value)]
    return value.tolist() if name == "shadow" and isinstance(value, np.ndarray) else value

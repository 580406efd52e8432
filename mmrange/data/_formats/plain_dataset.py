"""A Dataset that a script hands over as a measurement, which it may have opened with plain xarray."""

from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.data._errors import InputError
from mmrange.data._formats import checked_measurement, netcdf, with_quantity
from mmrange.data._formats.base import ReadOptions, Source
from mmrange.data._formats.layout import checked_layout

_STORED_TRACES = ("s21_re", "s21_im", "s11_re", "s11_im")


def as_measurement(dataset: object, name: str = "The first argument") -> xr.Dataset:
    """The measurement that `dataset` holds, as `mmrange.load` would give it. `dataset` is not changed.

    One from `xarray.open_dataset` is still in its stored form, with NAME_re and NAME_im. It is read into memory and
    passes the checks of a file. `name` stands for it in an error.
    """
    if not isinstance(dataset, xr.Dataset) or "analysis" in dataset.attrs or "point" not in dataset.dims:
        raise InputError(f"{name} must be a measurement over `point`", remedy="read one with mmrange.load")
    if "frequency_hz" not in dataset.dims:
        raise InputError(
            f"{name} has lost its frequency axis",
            remedy="select with a list, like .sel(frequency_hz=[250e9])",
        )
    if any({"point", "revisit"} <= set(variable.dims) for variable in dataset.variables.values()):
        raise InputError(
            f"{name} has its revisits spread over `point`, as `.where` does",
            remedy="select points with .isel instead, like .isel(point=measurement.theta_deg < 35)",
        )
    if "s21" not in dataset and "s11" not in dataset and any(part in dataset for part in _STORED_TRACES):
        return _from_stored_form(dataset, name)
    return dataset if "quantity" in dataset.attrs else dataset.assign_attrs(quantity="transmission")


def _from_stored_form(dataset: xr.Dataset, name: str) -> xr.Dataset:
    source = Source(Path(dataset.encoding.get("source", name)), ReadOptions())
    try:
        stored = dataset.compute()
    except (OSError, RuntimeError) as error:
        raise source.error(f"it cannot be read ({error})", remedy="open it again") from None
    with np.errstate(all="ignore"):  # a damaged file may overflow, which the checks then refuse
        measurement = checked_measurement(checked_layout(_with_times_as_numbers(stored), source.path), source)
    measurement = with_quantity(measurement, source, netcdf.FORMAT)
    measurement.encoding = dict(dataset.encoding)
    return measurement


def _with_times_as_numbers(dataset: xr.Dataset) -> xr.Dataset:
    """Undo xarray's decoding of variables whose unit is like "seconds" or "seconds since …"."""
    coders = {"M": xr.coders.CFDatetimeCoder(), "m": xr.coders.CFTimedeltaCoder()}
    numbers = {
        name: coders[variable.dtype.kind].encode(variable)
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in coders
    }
    return dataset.assign(numbers)

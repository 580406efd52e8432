"""MATLAB ``.mat`` files with the measurement layout's names; `s21` and `s11` are complex (point, frequency)."""

import io
import re
import warnings
from pathlib import Path
from typing import Any, cast

import numpy as np
import xarray as xr

from mmrange.data._files import read_bytes, write_bytes
from mmrange.data._findings import Finding
from mmrange.data._formats.base import Format, Source, dropped
from mmrange.data._formats.layout import FORMAT_VERSION, checked_layout, extras_among
from mmrange.data._formats.matlab_names import likely_meanings, numeric_arrays, read_named, unnamed
from mmrange.data._formats.matlab_sizes import declared_in_mat
from mmrange.data._formats.raster import rasters_in, read_raster
from mmrange.data._formats.sizes import check_declared, within_memory

_NAME = re.compile(r"[A-Za-z]\w{0,62}", re.ASCII)


def _write(measurement: xr.Dataset, path: Path) -> list[Finding]:
    from scipy.io import savemat

    arrays = {str(name): variable.values for name, variable in measurement.variables.items()}
    content = {
        name: array.astype(object) if array.dtype.kind == "U" else array for name, array in arrays.items()
    }
    attributes = measurement.attrs | {"mmrange_format": FORMAT_VERSION}
    unnamable = [name for name in (*content, *attributes) if not _NAME.fullmatch(name)]
    kept: dict[str, Any] = {name: value for name, value in content.items() if name not in unnamable}
    kept["attributes"] = {name: value for name, value in attributes.items() if name not in unnamable}
    buffer = io.BytesIO()
    savemat(cast(Any, buffer), kept, do_compression=True, oned_as="column", long_field_names=True)
    write_bytes(path, buffer.getvalue())
    if not unnamable:
        return []
    return [dropped(f"MATLAB cannot name {', '.join(map(repr, unnamable))}, which is left out.")]


def _extras(source: Source, arrays: dict[str, np.ndarray], points: int, frequencies: int) -> dict[str, Any]:
    """Take the variables that are not over the points out of `arrays`.

    MATLAB names no dimensions, and drops those of length one.
    """
    sizes = {
        "frequency_hz": frequencies,
        "revisit": np.size(arrays.get("revisit_time_s", [])),
        "point": points,
    }
    variables: dict[str, Any] = {}
    extras = extras_among(arrays)
    for name in [name for name in extras if name in arrays]:
        array = arrays.pop(name)
        dims, kind = extras[name]
        shape = [sizes.get(dim, array.size // max(frequencies, 1)) for dim in dims]
        if array.dtype.kind not in "cfiu" or list(array.shape) != [size for size in shape if size != 1]:
            counts = " and ".join("revisit_time_s" if dim == "revisit" else dim for dim in dims)
            raise source.error(f"`{name}` must hold one number for each {counts}", remedy="correct it")
        parts = {f"{name}_re": array.real, f"{name}_im": array.imag} if kind is complex else {name: array}
        variables |= {part: (dims, values.reshape(shape)) for part, values in parts.items()}
    return variables


def _is_text(array: np.ndarray) -> bool:
    """Whether it is a cell array of texts."""
    return array.dtype.kind == "O" and all(isinstance(cell, str) for cell in array.flat)


def _load(source: Source) -> dict[str, Any]:
    from scipy.io import loadmat

    raw = read_bytes(source.path)
    with source.read_by_library("a MATLAB file", remedy="save it with -v7"):
        check_declared(source, declared_in_mat(raw))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return dict(loadmat(cast(Any, io.BytesIO(raw)), simplify_cells=True))


def _read(source: Source) -> xr.Dataset:
    with within_memory(source):
        return _measurement_of(source, _load(source))


def _measurement_of(source: Source, content: dict[str, Any]) -> xr.Dataset:
    attributes = content.pop("attributes", {})
    arrays = {name: np.asarray(value) for name, value in content.items() if not name.startswith("__")}
    owners = numeric_arrays(content)
    has_our_names = "frequency_hz" in arrays and bool(arrays.keys() & {"s21", "s11", "s12", "s22"})
    named = {name.lower() for name in source.options.columns.values()}
    fits = bool(named & set(map(str.lower, owners))) or not source.options.may_not_fit
    if named and fits and not (has_our_names and source.options.may_not_fit):
        return read_named(source, owners)
    if "frequency_hz" not in arrays and "theta_deg" not in arrays and rasters_in(arrays):
        if likely_meanings(owners) and not source.options.steps_m:
            raise unnamed(source, owners, may_be_raster=True)
        return read_raster(source, arrays)
    if not has_our_names or not isinstance(attributes, dict):
        raise unnamed(source, owners)
    traces: dict[str, np.ndarray] = {
        name: arrays.pop(name) for name in ("s21", "s11", "s12", "s22") if name in arrays
    }
    frequency_hz = arrays.pop("frequency_hz").ravel()
    points = next(iter(traces.values())).size // max(frequency_hz.size, 1)
    variables = _extras(source, arrays, points, frequency_hz.size)
    for name, trace in traces.items():
        if (
            trace.dtype.kind not in "cfiu"
            or trace.shape != np.empty((points, frequency_hz.size), bool).squeeze().shape
        ):
            raise source.error(
                f"`{name}` must have one row for each point and one column for each frequency",
                remedy="correct it",
            )
        for part, values in (("re", trace.real), ("im", trace.imag)):
            variables[f"{name}_{part}"] = ("point", "frequency_hz"), values.reshape(points, -1)
    for name, array in arrays.items():
        if array.size == points and (array.dtype.kind in "fiuU" or name == "polarization" or _is_text(array)):
            variables[name] = "point", array.ravel().astype(str if array.dtype.kind == "O" else array.dtype)
        elif name in ("theta_deg", "phi_deg", "polarization"):
            raise source.error(
                f"`{name}` must have one value for each of the {points} points", remedy="correct it"
            )
    attrs = {name: value for name, value in attributes.items() if isinstance(value, str | int | float)}
    return checked_layout(xr.Dataset(variables, {"frequency_hz": frequency_hz}, attrs), source.path)


FORMAT = Format(
    "MATLAB",
    (".mat",),
    lambda source: source.head.startswith(b"MATLAB "),
    _read,
    _write,
    takes=("columns", "frequency_unit", "part", "steps_m"),
)

"""What every analysis returns: a Dataset with its parameters, its origin and its warnings."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from mmrange.data._findings import among, distinct
from mmrange.data._history import STEP_ATTRIBUTES, findings_of, is_simulated, with_findings
from mmrange.data._units import format_frequencies

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]

FLOOR_DB = -400.0
"""The level of a field that is exactly zero."""


DB_PER_NEPER = 20 / math.log(10)


def decibels(power: ArrayLike) -> Real:
    level: Real = 10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10)))
    return level


def mean_power(traces: Complex) -> Real:
    """Over frequency, and zero for a trace that is not all numbers."""
    power: Real = np.nan_to_num((traces.real**2 + traces.imag**2).mean(axis=1), posinf=0)
    return power


def figure(values: ArrayLike, label: str, unit: str, table: str = "") -> xr.Variable:
    """A number for each frequency. Such variables are the result's JSON keys, and columns of the `table` named."""
    attrs = {"long_name": label, "units": unit} | ({"table": table} if table else {})
    return xr.Variable("frequency_hz", np.asarray(values, float), attrs)


def by_direction(values: ArrayLike, label: str, unit: str) -> xr.Variable:
    return xr.Variable(("direction", "frequency_hz"), values, {"long_name": label, "units": unit})


def column(dim: str, values: Any, label: str, unit: str = "", shown_in: str = "") -> xr.Variable:
    """A length may be `shown_in` a unit of its own."""
    return xr.Variable(
        dim, values, {"long_name": label, "units": unit} | ({"shown_in": shown_in} if shown_in else {})
    )


def scalar(value: float, label: str, unit: str = "") -> xr.Variable:
    return xr.Variable((), value, {"long_name": label, "units": unit})


def where(frequency_hz: Real, affected: Mask) -> str:
    """The words " at 220 GHz, 225 GHz", or nothing if a warning holds at every frequency."""
    if affected.all():
        return ""
    if np.isnan(frequency_hz).any():
        return f" in {affected.sum()} of the {affected.size} patterns"
    return f" at {format_frequencies(frequency_hz[affected])}"


def without_measurement(frequency_hz: Real, origin: xr.Dataset | None = None) -> xr.Dataset:
    """What `new_result` needs, for a result whose frequencies are no measurement's."""
    return xr.Dataset(
        coords={"frequency_hz": frequency_hz}, attrs=dict(origin.attrs) if origin is not None else {}
    )


def new_result(
    name: str,
    measurement: xr.Dataset,
    variables: Mapping[str, Any],
    attrs: Mapping[str, Any],
    warnings: Sequence[str],
    facts: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """`facts` are sentences about the whole result, by label."""
    if facts:
        attrs = {**attrs, "facts": "\n".join(f"{label}: {text}" for label, text in facts.items())}
    kept = ("antenna", "created", *STEP_ATTRIBUTES, "shadow_json")
    origin = {key: measurement.attrs[key] for key in kept if key in measurement.attrs}
    result = xr.Dataset(
        variables,
        coords={"frequency_hz": measurement["frequency_hz"].values},
        attrs={"analysis": name, "simulated": int(is_simulated(measurement)), **origin, **attrs},
    )
    figures = [str(name) for name, each in result.data_vars.items() if each.dtype.kind in "fiu"]
    findings = distinct([*findings_of(result), *findings_of(measurement), *warnings])
    return with_findings(result, [among(finding, figures) for finding in findings])

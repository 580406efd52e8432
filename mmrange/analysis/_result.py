"""What every analysis returns: a Dataset with its parameters, its origin and its findings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from mmrange.analysis._registry import description_of
from mmrange.data._blocks import in_blocks, stacked
from mmrange.data._findings import Finding, among, distinct
from mmrange.data._history import STEP_ATTRIBUTES, findings_of, is_simulated, with_findings
from mmrange.data._transformed import INVALID
from mmrange.data._units import format_frequencies
from mmrange.data._wording import worded

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]

FLOOR_DB = -400.0
"""The level of a field that is exactly zero."""


DB_PER_NEPER = 20 / math.log(10)


def decibels(power: ArrayLike) -> Real:
    """A power ratio in dB, and no lower than `FLOOR_DB`."""
    level: Real = 10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10)))
    return level


def amplitude_db(values: Complex | Real) -> Real:
    """The `decibels` of their power, in half the time. Unlike those, a power of ten may be off in its last digit."""
    level: Real = np.abs(values)
    with np.errstate(divide="ignore"):
        np.log(level, out=level)
    level *= DB_PER_NEPER
    return np.maximum(level, FLOOR_DB, out=level)


def power_of(values: Complex) -> Real:
    """The squared magnitude, without the cost of a square root."""
    return values.real**2 + values.imag**2


def phasor(phase_rad: Real) -> Complex:
    """exp(j phase), without the cost of a complex exponential."""
    values = np.empty(phase_rad.shape, complex)
    np.cos(phase_rad, out=values.real)
    np.sin(phase_rad, out=values.imag)
    return values


def real_product(matrix: Any, values: Complex) -> Complex:
    """A real matrix, dense or sparse, times complex columns, at the cost of real ones."""
    product: Complex = (matrix @ np.ascontiguousarray(values).view(float)).view(complex)
    return product


def mean_power(traces: Complex) -> Real:
    """Each trace's mean power over frequency, and zero for a trace that is not all numbers."""
    with np.errstate(invalid="ignore"):
        power = np.vecdot(traces, traces).real / traces.shape[1]
    return np.where(np.isfinite(power), power, 0)


def finite_power(traces: Complex) -> Real:
    """The power over (trace, frequency), and zero for a value that is no number."""

    def of_block(rows: slice) -> Real:
        power = np.abs(traces[rows]) ** 2
        return np.where(np.isfinite(power), power, 0)

    return stacked(of_block, *traces.shape)


def highest_power(traces: Complex) -> Real:
    """The highest `finite_power` at each frequency."""
    of_blocks = in_blocks(lambda rows: finite_power(traces[rows]).max(axis=0, initial=0), *traces.shape)
    highest: Real = np.max(of_blocks, axis=0)
    return highest


def figure(
    values: ArrayLike,
    label: str,
    unit: str,
    table: str = "",
    *,
    resolution: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> xr.Variable:
    """A number for each frequency. Such variables are the result's JSON keys, and columns of the `table` named.

    The rest says how it is shown, in its own unit. Digits finer than its `resolution` mean nothing. A value above
    `at_least` or below `at_most` is lost in the noise, and is shown as that bound.
    """
    attrs: dict[str, str | float] = {"long_name": label, "units": unit}
    if table:
        attrs["table"] = table
    for name, value in (("resolution", resolution), ("at_least", at_least), ("at_most", at_most)):
        if value is not None and math.isfinite(value):
            attrs[name] = float(value)
    return xr.Variable("frequency_hz", np.asarray(values, float), attrs)


def by_direction(values: ArrayLike, label: str, unit: str) -> xr.Variable:
    """A number for each direction and frequency."""
    return xr.Variable(("direction", "frequency_hz"), values, {"long_name": label, "units": unit})


def column(dim: str, values: Any, label: str, unit: str = "", shown_in: str = "") -> xr.Variable:
    """One column of the list along `dim`. A length may be `shown_in` a unit of its own."""
    attrs = {"long_name": label, "units": unit}
    if shown_in:
        attrs["shown_in"] = shown_in
    return xr.Variable(dim, values, attrs)


def scalar(value: float, label: str, unit: str = "") -> xr.Variable:
    """One number for the whole result, which is a JSON key."""
    return xr.Variable((), value, {"long_name": label, "units": unit})


def where(frequency_hz: Real, affected: Mask) -> str:
    """The words " at 220 GHz, 225 GHz", or nothing if a warning holds at every frequency."""
    if affected.all():
        return ""
    if np.isnan(frequency_hz).any():
        return f" in {affected.sum()} of the {affected.size} patterns"
    return f" at {format_frequencies(frequency_hz[affected])}"


def without_measurement(frequency_hz: Real, origin: xr.Dataset | None = None) -> xr.Dataset:
    """A stand-in for the measurement in `new_result`, for a result whose frequencies are no measurement's."""
    return xr.Dataset(
        coords={"frequency_hz": frequency_hz}, attrs=dict(origin.attrs) if origin is not None else {}
    )


def new_result(
    name: str,
    measurement: xr.Dataset,
    variables: Mapping[str, Any],
    attrs: Mapping[str, Any],
    findings: Sequence[Finding],
    facts: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """The result of the analysis `name`, with the origin and the findings of its measurement.

    `facts` are sentences about the whole result, by label. They are only ever shown, so nothing may depend on them.
    """
    if facts:
        attrs = {**attrs, "facts": "\n".join(worded(f"{label}: {text}") for label, text in facts.items())}
    kept = ("antenna", "created", *STEP_ATTRIBUTES, "shadow_json", INVALID)
    origin = {key: measurement.attrs[key] for key in kept if key in measurement.attrs}
    result = xr.Dataset(
        variables,
        coords={"frequency_hz": measurement["frequency_hz"].values},
        attrs={"analysis": name, "simulated": int(is_simulated(measurement)), **origin, **attrs},
    )
    keys = _numeric_keys(name, result)
    findings = distinct([*findings_of(result), *findings_of(measurement), *findings])
    return with_findings(result, [_in_result(finding, keys) for finding in findings])


def _in_result(finding: Finding, keys: Sequence[str]) -> Finding:
    """The finding with the result's own keys. A warning that names none of them puts nothing here in doubt."""
    own = among(finding, keys)
    return own if own.keys else replace(own, severity="note")


def _numeric_keys(name: str, result: xr.Dataset) -> list[str]:
    """The JSON keys that a finding can concern. Without a command, any numeric variable stands for one."""
    numeric = [str(key) for key, variable in result.data_vars.items() if variable.dtype.kind in "fiu"]
    analysis = description_of(name)
    if analysis is None:
        return numeric
    in_json = analysis.json_variables(result)
    return [key for key in numeric if key in in_json and key not in analysis.flags]

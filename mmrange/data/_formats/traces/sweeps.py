"""What the readers of traces share: from curves of levels and phases to a measurement."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Real, Source
from mmrange.data._formats.trace_choice import choose_traces
from mmrange.data._history import add_findings
from mmrange.data._measurement import REMEDY_FOR_S21, mean_trace, new_measurement
from mmrange.data._units import format_frequencies
from mmrange.data._wording import option

Part = Literal["db", "abs", "vswr", "deg", "rad", "re", "im"]

UNNAMED = ""
"""The name of a file's only trace, if the file does not say which S-parameter it is."""
HZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}


class Curve(NamedTuple):
    """One real part of an S-parameter."""

    name: str
    """Like "s21"."""
    part: Part
    frequency_hz: Real
    values: Real


class Trace(NamedTuple):
    values: np.ndarray
    """Over (point, frequency)."""
    has_phase: bool = True


def parameter_name(to_port: int, from_port: int) -> str:
    """The name of an S-parameter, like "s21" or "s10_1"."""
    separator = "_" if max(to_port, from_port) > 9 else ""
    return f"s{to_port}{separator}{from_port}"


def chosen_traces(source: Source, names: Sequence[str], findings: list[Finding]) -> dict[str, str]:
    """As `choose_traces`. A trace that is `UNNAMED` is S11, unless the user says what it is."""
    if list(names) != [UNNAMED]:
        return choose_traces(source, names, findings)
    wanted = [name.lower() for name in source.options.traces]
    if wanted != ["s21"]:
        return dict.fromkeys(choose_traces(source, ["s11"], findings), UNNAMED)
    message = f"The file's only trace is taken as S21, as {option('trace')} says."
    findings.append(note("traces-chosen", message))
    return {"s21": UNNAMED}


def with_remedy_for_s21(measurement: xr.Dataset) -> xr.Dataset:
    """For an `UNNAMED` trace, so that work which needs a transmission can say how to give it."""
    named = option("trace", "S21")
    measurement.encoding[REMEDY_FOR_S21] = f"if its only trace is a transmission, say so with {named}"
    return measurement


def without_joints(measurement: xr.Dataset) -> xr.Dataset:
    """One value for each frequency that two segments of a sweep share.

    A sweep that mostly repeats itself is several sweeps, perhaps of several antennas, and stays as it is.
    """
    frequency_hz = measurement["frequency_hz"].values
    distinct_hz, first, counts = np.unique(frequency_hz, return_index=True, return_counts=True)
    shared = np.flatnonzero(counts > 1)
    if not 0 < 2 * shared.size < distinct_hz.size:
        return measurement
    merged = measurement.isel(frequency_hz=first).copy(deep=True)
    largest = 0.0
    for name, variable in measurement.data_vars.items():
        if "frequency_hz" not in variable.dims:
            continue
        for column in shared:
            values = np.moveaxis(variable.values[..., frequency_hz == distinct_hz[column]], -1, 0)
            merged[name].values[..., column] = mean_trace(values)
            largest = max(largest, np.abs(values - values[0]).max())
    message = (
        f"The sweep holds {format_frequencies(distinct_hz[shared])} more than once, as where its segments meet. "
        f"The values there differ by up to {largest:.2g}, and their mean is used."
    )
    return add_findings(merged, [warning("repeated-frequencies", message)])


def measurement_of_traces(
    source: Source,
    frequency_hz: Real,
    traces: Mapping[str, Trace],
    per_point: Mapping[str, np.ndarray],
    findings: list[Finding],
) -> xr.Dataset:
    """A measurement from a file's traces, by the file's names for them. Without angles it lies on the axis."""
    chosen = {ours: traces[theirs] for ours, theirs in chosen_traces(source, list(traces), findings).items()}
    if UNNAMED in traces and not source.options.traces:
        message = (
            f"The file does not name its trace, so it is taken as S11; {option('trace', 'S21')} makes it S21."
        )
        findings.append(note("traces-chosen", message))
    has_phase = all(trace.has_phase for trace in chosen.values())
    values = {name: trace.values if has_phase else np.abs(trace.values) for name, trace in chosen.items()}
    if not has_phase and any(trace.has_phase for trace in chosen.values()):
        message = (
            f"Only one trace has its phase, so both are read without; {option('trace')} reads one alone."
        )
        findings.append(note("no-phase", message))
    on_axis = np.zeros(len(next(iter(values.values()))))
    per_point = {"theta_deg": on_axis, "phi_deg": on_axis, **per_point}
    measurement = new_measurement(frequency_hz, values, per_point, {} if has_phase else {"has_phase": 0})
    measurement = without_joints(add_findings(measurement, findings))
    return with_remedy_for_s21(measurement) if UNNAMED in traces else measurement


def measurement_of_curves(source: Source, curves: Sequence[Curve], findings: list[Finding]) -> xr.Dataset:
    source.check_size(sum(curve.values.size for curve in curves))
    wanted = [name.lower() for name in source.options.traces]
    if wanted and set(wanted) <= {curve.name for curve in curves}:
        curves = [curve for curve in curves if curve.name in wanted]
    frequency_hz = curves[0].frequency_hz
    parts: dict[str, dict[Part, Real]] = {}
    for curve in curves:
        if not np.array_equal(curve.frequency_hz, frequency_hz):
            raise source.error(
                f"its curves have different frequencies ({frequency_hz.size} and {curve.frequency_hz.size} of them)",
                remedy=f"copy it again if it is cut short, or read one trace with {option('trace')}",
            )
        known = parts.setdefault(curve.name, {}).setdefault(curve.part, curve.values)
        if not np.array_equal(known, curve.values):
            raise source.error(
                f"it holds two different curves of {curve.name.upper() or 'one name'}",
                remedy="save each in a file of its own",
            )
    traces = {name: _trace(source, name, each) for name, each in parts.items()}
    return measurement_of_traces(source, frequency_hz, traces, {}, findings)


def _trace(source: Source, name: str, parts: Mapping[Part, Real]) -> Trace:
    if "re" in parts and "im" in parts:
        return Trace((parts["re"] + 1j * parts["im"])[None])
    if "db" in parts:
        magnitude = 10 ** (parts["db"] / 20)
    elif "abs" in parts:
        magnitude = parts["abs"]
    elif "vswr" in parts:
        magnitude = (parts["vswr"] - 1) / (parts["vswr"] + 1)
    else:
        raise source.error(
            f"it holds no level of {name.upper() or 'its trace'}, only the phase or one of the two parts",
            remedy="join it and the file of the rest in one text file, one below the other",
        )
    if not (magnitude >= 0).all():
        raise source.error(
            f"its {name.upper() or 'trace'} has values that no magnitude or VSWR can have",
            remedy="export it in dB",
        )
    if "deg" not in parts and "rad" not in parts:
        return Trace(magnitude[None] + 0j, has_phase=False)
    phase_rad = parts["rad"] if "rad" in parts else np.radians(parts["deg"])
    return Trace((magnitude * np.exp(1j * phase_rad))[None])

"""A run file seen as a measurement."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.data._calibration.calibration_file import parse_calibration
from mmrange.data._calibration.error_correction import corrected
from mmrange.data._calibration.validity import (
    CALIBRATION_CODES,
    CALIBRATION_OFF,
    analyzer_state,
    migrated_finding,
)
from mmrange.data._eirp import of_reception
from mmrange.data._files import begins_like_a_run
from mmrange.data._findings import note, warning
from mmrange.data._flights.provenance import REPLAY_ENTRY, FlightFigures, Resampling
from mmrange.data._formats.base import Complex, Format, Real, Source
from mmrange.data._formats.layout import EXTRAS
from mmrange.data._formats.run_grid import as_pattern
from mmrange.data._formats.run_plane import from_scanner, without_mouth
from mmrange.data._geometries import geometry_of
from mmrange.data._geometries.azimuth_elevation import THETA_IS_NO_AXIS
from mmrange.data._geometries.geometry import Geometry
from mmrange.data._history import add_findings
from mmrange.data._measurement import COMPACT_RANGE, frequency_columns, new_measurement
from mmrange.data._memory import enough_memory
from mmrange.data._polarization import component_at
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.reception import Reception
from mmrange.data._runs.run_file import Point, Reading, RunFile
from mmrange.data._settings.axes import ANTENNA_STAGE, OFFSET_AXES, POLARIZATION_AXIS
from mmrange.data._settings.polarization import RECEIVER_ANGLE
from mmrange.data._settings.ports import stored_conjugate_phase
from mmrange.data._settings.stored_receiver import RECEIVER_ATTRIBUTE, RECEIVER_ENTRY
from mmrange.data._states import PREFIX as STATE_PREFIX

_Columns = slice | list[int]
"""The frequencies that are read."""
_ALL = slice(None)


class _Visit(NamedTuple):
    """One measurement of a point that is revisited to follow the drift."""

    time_s: float
    point: int
    segment: int
    s21: Complex
    angle_deg: float
    """The receiver's angle from θ, or 0 if the run does not say."""


def _visit(number: int, segment: int, reading: Reading, columns: _Columns = _ALL) -> _Visit:
    angle_deg = reading.readback.get(RECEIVER_ANGLE, 0.0)
    return _Visit(reading.time_s, number, segment, reading.s21[columns].copy(), angle_deg)


def _alike(visits: list[_Visit]) -> list[_Visit]:
    """The visits with the receiver as at their point's first. After a resume, it may have stood otherwise."""
    first_deg: dict[int, float] = {}
    alike = []
    for visit in visits:
        turned = component_at(visit.angle_deg - first_deg.setdefault(visit.point, visit.angle_deg))
        if turned and turned.name == "theta":
            alike.append(visit._replace(s21=turned.sign * visit.s21))
    return alike


def _revisits(visits: list[_Visit]) -> dict[str, Any]:
    """The variables over `revisit`. There are none without a visit."""
    columns = zip(*sorted(visits, key=lambda visit: visit.time_s), strict=True)
    names = "revisit_time_s", "revisit_reference", "revisit_segment", "revisit_s21"
    return {name: (EXTRAS[name][0], np.array(column)) for name, column in zip(names, columns, strict=False)}


def _directions(run: RunFile, points: list[Point], readback: dict[str, Real], time_s: Real) -> dict[str, Any]:
    hook = np.array([point.hook_deg for point in points], float)
    theta_readback_deg, phi_readback_deg = _read_directions(geometry_of(run.info["range"]), points, readback)
    return {
        "theta_deg": np.array([point.theta_deg for point in points], float),
        "phi_deg": np.array([point.phi_deg for point in points], float),
        "polarization": np.array([point.polarization for point in points], str),
        "hook_deg": hook,
        "repeat": np.array([point.repeat for point in points], int),
        "time_s": time_s,
        "theta_readback_deg": theta_readback_deg,
        "phi_readback_deg": phi_readback_deg,
    } | _stages(run, points, readback)


def _read_directions(geometry: Geometry, points: list[Point], readback: dict[str, Real]) -> Real:
    """θ and φ from the positioner's axes, which this takes out of `readback`. They are written like the planned."""
    axes = [readback.pop(axis).tolist() for axis in geometry.axes]
    directions = [
        geometry.with_hook(point.hook_deg).direction_like(tuple(pose), *point.direction)
        for point, *pose in zip(points, *axes, strict=True)
    ]
    return np.array(directions, float).reshape(-1, 2).T


def _positions(run: RunFile, points: list[Point], readback: dict[str, Real], time_s: Real) -> dict[str, Any]:
    return _stages(run, points, readback) | {
        "repeat": np.array([point.repeat for point in points], int),
        "time_s": time_s,
    }


def _stages(run: RunFile, points: list[Point], readback: dict[str, Real]) -> dict[str, Any]:
    """Each stage's planned position, and then what else was read back."""
    resting_m = dict.fromkeys(ANTENNA_STAGE, 0.0) | run.info["stage_m"]
    stages = [resting_m | point.stage_m for point in points]
    return {f"{axis}_m": np.array([stage[axis] for stage in stages], float) for axis in resting_m} | {
        f"{name}_readback_m" if name in OFFSET_AXES else name: values for name, values in readback.items()
    }


def _geometry(info: dict[str, Any], moved: list[str]) -> dict[str, Any]:
    attrs: dict[str, Any] = {}
    if compact := info["range"].get("compact"):
        keys = "focal_length", "offset_angle", "distance", "design_frequency"
        attrs = {name: float(compact[key]) for name, key in zip(COMPACT_RANGE, keys, strict=True)}
        if "quiet_zone" in compact:
            attrs["quiet_zone_m"] = compact["quiet_zone"]
    is_pattern = info["scan"]["kind"] == "pattern"
    if not compact and (is_pattern or Reception.of(info)):
        attrs["radius_m"] = info["range"]["radius"]
    geometry = geometry_of(info["range"])
    if is_pattern and geometry.axes and "theta" not in geometry.angle_axes:
        attrs[THETA_IS_NO_AXIS] = 1
    if is_pattern and moved:  # the feed's offsets count from its zero
        attrs["nominal_m"] = [*(float(info["stage_m"].get(axis, 0)) for axis in ANTENNA_STAGE), 0.0]
    return attrs


def _repeats(run: RunFile, points: list[Point], readback: dict[str, Real], time_s: Real) -> dict[str, Any]:
    return {"repeat": np.array([point.repeat for point in points], int), "time_s": time_s, **readback}


def _supplies(run: RunFile) -> list[str]:
    """The bias supplies that are on, whether at one voltage or stepped."""
    of_range = run.info["range"].get("bias", {})
    return [*run.info["scan"]["bias"], *(name for name, _ in next(run.plan()).states if name in of_range)]


def _states(run: RunFile, points: list[Point]) -> dict[str, Any]:
    """A variable for each device or supply whose state the scan gives."""
    supplies = _supplies(run)
    variables = {}
    for place, (name, _) in enumerate(next(run.plan()).states):
        states = [point.states[place][1] for point in points]
        variables[f"{STATE_PREFIX}{name}"] = np.array(states, float if name in supplies else None)
    return variables


def _trace_names(run: RunFile) -> list[str]:
    if Reception.of(run.info):
        return ["s21"]
    names = []
    # Without a polarisation, it is not known how the receiver on the arc is turned.
    if next(run.plan()).polarization or run.info.get("receiver") == "table":
        names.append("s21")
    if run.info["scan"]["kind"] != "quiet-zone":  # or it would pass for a SAR scan
        names.append("s11")
    if run.info.get("two_port"):
        names += ["s12", "s22"]
    return names


def _raw(run: RunFile, stored: PointSet, visits: list[_Visit], columns: _Columns) -> xr.Dataset:
    info = run.info
    is_pattern = info["scan"]["kind"] in ("pattern", "planar")
    frequency_hz = np.array(info["frequency_hz"], float)[columns]
    moved = list(next(run.plan()).stage_m)
    axes = [*geometry_of(info["range"]).axes, *moved] if is_pattern else moved
    bias = [f"bias_{name}_{unit}" for name in _supplies(run) for unit in "va"]
    traces = {name: np.empty((len(stored), frequency_hz.size), complex) for name in _trace_names(run)}
    readback = {name: np.empty(len(stored)) for name in axes + bias}
    time_s = np.empty(len(stored))
    points = []
    of_receiver: dict[str, list[float]] = {RECEIVER_ANGLE: [], POLARIZATION_AXIS: []}
    references = {visit.point for visit in visits}
    own_visits = []
    flights = FlightFigures()
    chosen = None if isinstance(columns, slice) else np.array(columns, np.intp)
    for i, ((number, point, reading, segment), fit) in enumerate(run.measured_and_fits(stored, chosen)):
        points.append(point)
        time_s[i] = reading.time_s
        for name, values in readback.items():
            values[i] = reading.readback[name]
        for name in of_receiver.keys() & reading.readback.keys():
            of_receiver[name].append(reading.readback[name])
        for name, trace in traces.items():
            trace[i] = getattr(reading, name)
        if fit:  # its reading lacks the room's ripple, which as a visit would pass for drift
            flights.add(*fit)
        elif number in references:
            own_visits.append(_visit(number, segment, reading))
    place = _directions if is_pattern else _repeats if info["scan"]["kind"] == "trace" else _positions
    per_point = place(run, points, readback, time_s) | _states(run, points)
    if of_receiver[POLARIZATION_AXIS]:
        per_point["polarization_readback_deg"] = of_receiver[POLARIZATION_AXIS]
    measurement = new_measurement(frequency_hz, traces, per_point, _geometry(info, moved))
    if is_pattern:
        measurement = measurement.assign(_revisits(_alike(own_visits + visits)))
    measurement = measurement.assign_attrs(_attributes(info))
    if flights:
        resampling, findings = flights.summary(frequency_hz, np.abs(traces["s21"]).max(axis=0) ** 2)
        measurement = add_findings(measurement.assign_attrs(resampling), findings)
    elif replayed := Resampling.from_json(info.get(REPLAY_ENTRY, {})):
        measurement = add_findings(measurement.assign_attrs(replayed.attribute()), [replayed.finding()])
    if reception := Reception.of(info):
        measurement = of_reception(measurement, reception, columns)
    elif stored_conjugate_phase(info["range"]):
        for variable in measurement.data_vars.values():
            if np.iscomplexobj(variable):
                np.conjugate(variable.values, out=variable.values)
    if not is_pattern:
        return measurement
    angles_deg = of_receiver[RECEIVER_ANGLE]
    return from_scanner(
        as_pattern(without_mouth(measurement, info, angles_deg), run, points, angles_deg), info
    )


def _attributes(info: dict[str, Any]) -> dict[str, Any]:
    attrs = {
        "simulated": int(info["simulated"]),
        "antenna": info["scan"]["antenna"]["name"],
        "notes": info["scan"]["antenna"]["notes"],
        "created": info["created"],
        "measured_with": info["software"],
    }
    if serial := info["scan"]["antenna"].get("serial"):
        attrs["antenna_serial"] = serial
    if operator := info["scan"].get("operator"):
        attrs["operator"] = operator
    if not Reception.of(info):
        state = analyzer_state(info)
        attrs["if_bandwidth_hz"] = info["if_bandwidth_hz"]
        attrs["calibration"] = state.calibration
        attrs["analyzer_json"] = state.model_dump_json()
    attrs |= {f"{key}_json": json.dumps(info[key]) for key in ("scan", "range", "instruments")}
    if radius_m := info["scan"]["antenna"].get("radius"):
        attrs["antenna_radius_m"] = radius_m
    if receiver := info.get(RECEIVER_ENTRY):
        attrs[RECEIVER_ATTRIBUTE] = json.dumps(receiver)
    if "feed" in info:
        attrs["feed"] = info["feed"]
    return attrs


def _read(source: Source) -> xr.Dataset:
    """The points measured so far. It is safe to read a run that is still being written."""
    with RunFile(source.path) as run:
        frequency_hz = np.array(run.info["frequency_hz"], float)
        columns: _Columns = _ALL
        if source.options.frequencies_hz:
            columns = frequency_columns(frequency_hz, source.options.frequencies_hz, str(source.path))
        run.verify_all_but_points()
        # The visits come first, so that the points which they revisit are read too.
        visits = [_visit(*revisit, columns) for revisit in run.revisits()]
        stored = run.stored()
        samples = len(stored) * frequency_hz[columns].size * len(_trace_names(run))
        with enough_memory(f"Reading {source.path}", samples * np.dtype(complex).itemsize):
            measurement = _raw(run, stored, visits, columns)
        planned = run.points_planned
        # Two sweeps may have become one point.
        measurement.attrs["points_planned"] = measurement.sizes["point"] + planned - len(stored)
        is_trace = run.info["scan"]["kind"] == "trace"
        embedded = run.calibration_text()
        findings = [migrated_finding(finding) for finding in run.findings()]
    if len(stored) < planned:
        message = f"The run is unfinished: {len(stored)} of {planned} points are measured."
        # Each point of a trace holds all of its figures.
        findings.append((note if is_trace else warning)("unfinished-run", message))
    if not embedded:
        return add_findings(measurement, findings)
    replacement = source.options.calibration
    if not replacement:
        name = f"The calibration in {source.path}"
        return corrected(add_findings(measurement, findings), parse_calibration(embedded, name), name)
    findings = [finding for finding in findings if finding.code not in CALIBRATION_CODES]
    message = f"{replacement.name} is applied to the raw data, in place of the run's own calibration."
    findings.append(note("calibration-replaced", message))
    if measurement.attrs["calibration"] == "off":
        findings.append(CALIBRATION_OFF)
    return add_findings(measurement, findings)


FORMAT = Format("mmrange run", (".mmrun",), lambda source: begins_like_a_run(source.head), _read)

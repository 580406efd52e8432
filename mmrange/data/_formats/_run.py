"""A run file seen as a measurement."""

import itertools
import json
from typing import Any

import numpy as np
import xarray as xr

from mmrange.data._axis_settings import ANTENNA_STAGE, PLACING, POSITIONER
from mmrange.data._calibration_file import parse_calibration
from mmrange.data._calibration_rules import ABOUT_CALIBRATION, CALIBRATION_OFF, analyzer_state
from mmrange.data._correction import corrected
from mmrange.data._files import SQLITE_SIGNATURE
from mmrange.data._formats._base import Complex, Format, Real, Source
from mmrange.data._formats._layout import EXTRAS
from mmrange.data._measurement import COMPACT_RANGE, add_warnings, new_measurement
from mmrange.data._run_file import Point, RunFile
from mmrange.data._scan_file import Region


def _revisits(run: RunFile, s21: Complex, time_s: Real) -> dict[str, Any]:
    """Each reference's first row is the stored point's own sweep."""
    rows = [
        (revisit.reading.time_s, revisit.point, revisit.segment, revisit.reading.s21)
        for revisit in run.revisits()
        if revisit.point < len(time_s)  # the run may have gone on since its points were read
    ]
    own = [(time_s[point], point, run.segment_of(point), s21[point]) for point in {row[1] for row in rows}]
    columns = zip(*sorted(own + rows, key=lambda row: row[0]), strict=True)
    names = "revisit_time_s", "revisit_reference", "revisit_segment", "revisit_s21"
    return {name: (EXTRAS[name][0], np.array(column)) for name, column in zip(names, columns, strict=False)}


def _directions(run: RunFile, readback: dict[str, Real], time_s: Real) -> dict[str, Any]:
    points = list(itertools.islice(run.plan(), time_s.size))
    hook = np.array([point.hook_deg for point in points], float)
    return (
        {
            "theta_deg": np.array([point.theta_deg for point in points], float),
            "phi_deg": np.array([point.phi_deg for point in points], float),
            "polarization": np.array([point.polarization for point in points], str),
            "hook_deg": hook,
            "repeat": np.array([point.repeat for point in points], int),
            "time_s": time_s,
            "theta_readback_deg": readback.pop("elevation") + hook,
            "phi_readback_deg": readback.pop("azimuth"),
        }
        | _stages(run, points, readback)
        | _thinning(run, points)
    )


def _thinning(run: RunFile, points: list[Point]) -> dict[str, Any]:
    """For each point of a thinned ring, the number of azimuths that the ring stands for."""
    full: dict[tuple[float, float, float], int] = {}
    for table in run.info["scan"]["region"]:
        if "antenna_radius" in table:
            region = Region.model_validate(table)
            for theta in region.theta:
                if (ring := region.ring(theta, run.info["scan"]["sweep"]["stop"])) != region.phi:
                    full |= {(theta, phi, region.hook_offset): len(region.phi) for phi in ring}
    return {"ring_points": np.array([full.get(point[:3], 0) for point in points], int)} if full else {}


def _positions(run: RunFile, readback: dict[str, Real], time_s: Real) -> dict[str, Any]:
    points = list(itertools.islice(run.plan(), time_s.size))
    return _stages(run, points, readback) | {
        "repeat": np.array([point.repeat for point in points], int),
        "time_s": time_s,
    }


def _stages(run: RunFile, points: list[Point], readback: dict[str, Real]) -> dict[str, Any]:
    """Each stage's planned position, and then what else was read back."""
    resting_m = dict.fromkeys(ANTENNA_STAGE, 0.0) | run.info["stage_m"]
    stages = [resting_m | point.stage_m for point in points]
    return {f"{axis}_m": np.array([stage[axis] for stage in stages], float) for axis in resting_m} | {
        f"{name}_readback_m" if name in PLACING else name: values for name, values in readback.items()
    }


def _geometry(info: dict[str, Any], moved: list[str]) -> dict[str, Any]:
    attrs: dict[str, Any] = {}
    if compact := info["range"].get("compact"):
        keys = "focal_length", "offset_angle", "distance", "design_frequency"
        attrs = {name: float(compact[key]) for name, key in zip(COMPACT_RANGE, keys, strict=True)}
        attrs |= {"quiet_zone_m": compact["quiet_zone"]} if "quiet_zone" in compact else {}
    if info["scan"]["kind"] == "pattern":
        attrs = attrs or {"radius_m": info["range"]["radius"]}
        if moved:  # the feed's offsets count from its zero
            attrs["nominal_m"] = [*(float(info["stage_m"].get(axis, 0)) for axis in ANTENNA_STAGE), 0.0]
    return attrs


def _repeats(run: RunFile, readback: dict[str, Real], time_s: Real) -> dict[str, Any]:
    return {"repeat": np.arange(time_s.size), "time_s": time_s, **readback}


def _raw(run: RunFile, done: int) -> xr.Dataset:
    info, pattern = run.info, run.info["scan"]["kind"] == "pattern"
    place = {"pattern": _directions, "trace": _repeats}.get(info["scan"]["kind"], _positions)
    first = next(run.plan())
    axes = [*POSITIONER * pattern, *first.stage_m]
    # Without a polarisation, it is not known how the receiver on the arc is turned.
    names = (
        ["s21"] * (bool(first.polarization) or info["receiver"] == "table")
        + ["s11"] * (info["scan"]["kind"] != "quiet-zone")  # or it would pass for a SAR scan
        + ["s12", "s22"] * info.get("two_port", 0)
    )
    traces = {name: np.empty((done, len(info["frequency_hz"])), complex) for name in names}
    bias = [f"bias_{name}_{unit}" for name in info["scan"]["bias"] for unit in "va"]
    readback, time_s = {name: np.empty(done) for name in axes + bias}, np.empty(done)
    for i, reading in enumerate(run.readings(done)):
        time_s[i] = reading.time_s
        for name, values in readback.items():
            values[i] = reading.readback[name]
        for name, trace in traces.items():
            trace[i] = getattr(reading, name)
    attrs = _geometry(info, list(first.stage_m))
    measurement = new_measurement(info["frequency_hz"], traces, place(run, readback, time_s), attrs)
    if pattern:
        measurement = measurement.assign(_revisits(run, traces["s21"], time_s))
    if info["range"]["extender"]["conjugate_phase"]:
        for variable in measurement.data_vars.values():
            if np.iscomplexobj(variable):
                np.conjugate(variable.values, out=variable.values)
    return measurement


def _attributes(info: dict[str, Any]) -> dict[str, Any]:
    state = analyzer_state(info)
    return (
        {
            "simulated": int(info["simulated"]),
            "antenna": info["scan"]["antenna"]["name"],
            "notes": info["scan"]["antenna"]["notes"],
            "created": info["created"],
            "measured_with": info["software"],
            "if_bandwidth_hz": info["if_bandwidth_hz"],
            "calibration": state.calibration,
            "analyzer_json": state.model_dump_json(),
        }
        | {f"{key}_json": json.dumps(info[key]) for key in ("scan", "range", "instruments")}
        | ({"feed": info["feed"]} if "feed" in info else {})
    )


def _read(source: Source) -> xr.Dataset:
    """The points measured so far. It is safe to read a run that is still being written."""
    with RunFile(source.path) as run:
        done, planned, embedded = run.points_done, run.points_planned, run.calibration_text()
        measurement = _raw(run, done).assign_attrs(_attributes(run.info), points_planned=planned)
        warnings = [event.message for event in run.events() if event.kind == "warning"]
    if done < planned:
        warnings.append(f"The run is unfinished: {done} of {planned} points are measured.")
    if embedded and (other := source.options.calibration):
        warnings = [warning for warning in warnings if not warning.startswith(ABOUT_CALIBRATION)]
        warnings.append(f"{other.name} is applied to the raw data, in place of the run's own calibration.")
        warnings += [CALIBRATION_OFF] * (measurement.attrs["calibration"] == "off")
    elif embedded:
        name = f"The calibration in {source.path}"
        return corrected(add_warnings(measurement, warnings), parse_calibration(embedded, name), name)
    return add_warnings(measurement, warnings)


FORMAT = Format("mmrange run", (".mmrun",), lambda source: source.head.startswith(SQLITE_SIGNATURE), _read)

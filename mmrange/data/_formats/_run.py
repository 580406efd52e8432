"""A run file seen as a measurement."""

import itertools
import json
from typing import Any

import numpy as np
import xarray as xr

from mmrange.data._formats._base import Complex, Format, Real, Source
from mmrange.data._formats._layout import EXTRAS
from mmrange.data._measurement import add_warnings, new_measurement
from mmrange.data._run_file import SQLITE_SIGNATURE, RunFile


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


def _read(source: Source) -> xr.Dataset:
    """The points measured so far. It is safe to read a run that is still being written."""
    with RunFile(source.path) as run:
        info, done, planned = run.info, run.points_done, run.points_planned
        points = list(itertools.islice(run.plan(), done))
        s21, s11 = np.empty((2, done, len(info["frequency_hz"])), complex)
        time_s, elevation, azimuth = np.empty((3, done))
        bias = {f"bias_{name}_{unit}": np.empty(done) for name in info["scan"]["bias"] for unit in "va"}
        for i, reading in enumerate(run.readings(done)):
            for name, values in bias.items():
                values[i] = reading.readback[name]
            s21[i], s11[i], time_s[i] = reading.s21, reading.s11, reading.time_s
            elevation[i], azimuth[i] = reading.readback["elevation"], reading.readback["azimuth"]
        revisits = _revisits(run, s21, time_s)
        warnings = [event.message for event in run.events() if event.kind == "warning"]

    hook = np.array([point.hook_deg for point in points], float)
    per_point = {
        "theta_deg": np.array([point.theta_deg for point in points], float),
        "phi_deg": np.array([point.phi_deg for point in points], float),
        "polarization": np.array([point.polarization for point in points], str),
        "hook_deg": hook,
        "repeat": np.array([point.repeat for point in points], int),
        "time_s": time_s,
        "theta_readback_deg": elevation + hook,
        "phi_readback_deg": azimuth,
        **bias,
    } | {f"{axis}_m": np.full(done, info["stage_m"].get(axis, 0.0)) for axis in "xyz"}
    attrs = {
        "radius_m": info["range"]["radius"],
        "simulated": int(info["simulated"]),
        "points_planned": planned,
        "antenna": info["scan"]["antenna"]["name"],
        "notes": info["scan"]["antenna"]["notes"],
        "created": info["created"],
        "measured_with": info["software"],
        "if_bandwidth_hz": info["if_bandwidth_hz"],
    } | {f"{key}_json": json.dumps(info[key]) for key in ("scan", "range", "instruments")}
    attrs["calibration"] = "off" if info["calibration"] is None else info["calibration"] or "on"
    if done < planned:
        warnings.append(f"The run is unfinished: {done} of {planned} points are measured.")
    measurement = new_measurement(info["frequency_hz"], {"s21": s21, "s11": s11}, per_point, attrs)
    measurement = measurement.assign(revisits)
    if info["range"]["extender"]["conjugate_phase"]:
        for variable in measurement.data_vars.values():
            if np.iscomplexobj(variable):
                np.conjugate(variable.values, out=variable.values)
    return add_warnings(measurement, warnings)


FORMAT = Format("mmrange run", (".mmrun",), lambda source: source.head.startswith(SQLITE_SIGNATURE), _read)

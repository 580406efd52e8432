"""The command `info`, and the description of a measurement that reports share."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mmrange.app._console.output import Output, fields
from mmrange.data._calibration.calibration_file import Calibration, is_calibration, load_calibration
from mmrange.data._files import begins_like_a_run, decode, read_bytes
from mmrange.data._findings import SIMULATED
from mmrange.data._runs.run_file import RunFile
from mmrange.data._units import format_duration, format_frequencies

if TYPE_CHECKING:
    import xarray as xr

    from mmrange.data._formats.base import ReadOptions

_Description = tuple[dict[str, Any], str]
_EVENTS_SHOWN = 8


def show_info(output: Output, path: Path, reading: Callable[[], "ReadOptions"]) -> None:
    head = b"" if path.is_dir() else read_bytes(path, 1024)
    if begins_like_a_run(head):
        output.finish(*describe_run(output, path, verify=True))
    elif is_calibration(decode(head)):
        output.finish(*describe_calibration(output, load_calibration(path), path))
    else:
        output.finish(*_describe_file(output, path, reading))


def _in_brief(summary: Mapping[str, Any] | None) -> str:
    return (
        f"{summary['kind']} at the {summary['plane']}, kit {summary['kit']!r}, {summary['created']}"
        if summary
        else ""
    )


def describe_calibration(output: Output, calibration: Calibration, path: Path) -> _Description:
    output.warn(*[SIMULATED] * calibration.simulated, *calibration.warnings)
    summary, analyzer = calibration.summary(), calibration.analyzer
    reason = (
        "a thru fits any data"
        if calibration.kind == "thru"
        else "three standards fit any data; a fourth would test them"
    )
    rows = [
        ("Calibration", f"{path}{' (simulated)' * calibration.simulated}"),
        ("Kind", f"{calibration.kind}, at the {calibration.plane}"),
        ("Kit", f"{calibration.kit}: {', '.join(summary['standards'])}"),
        ("First tier", _in_brief(summary["base"])),
        ("Frequencies", format_frequencies(calibration.frequency_hz)),
        ("Made", f"{summary['created']}, with {calibration.software}"),
        (
            "Analyser",
            f"{analyzer.instrument}, own calibration {analyzer.calibration}" if analyzer.instrument else "",
        ),
        (
            "Residual",
            f"unknown, since {reason}" if calibration.residual is None else f"{calibration.residual:.2g} rms",
        ),
    ]
    values = {
        "frequency_hz": calibration.frequency_hz,
        "simulated": calibration.simulated,
        "format": calibration.format,
    }
    return summary | values, fields(rows)


def _counts(done: int, planned: int, simulated: bool) -> dict[str, Any]:
    return {
        "points_done": done,
        "points_planned": planned,
        "complete": done == planned,
        "simulated": simulated,
    }


def describe_run(output: Output, path: Path, verify: bool = False) -> _Description:
    """A run is called complete only once all of it is found sound. An unfinished one is read only to `verify` it."""
    with RunFile(path) as run:
        info, done, planned = run.info, run.points_done, run.points_planned
        if verify or done == planned:
            run.verify()
        events, time_s = run.events(), run.last_time_s
    if info["simulated"]:
        output.warn(SIMULATED)
    output.warn(*(event.message for event in events if event.kind == "warning"))
    rows = [
        ("Run", f"{path}{' (simulated)' if info['simulated'] else ''}"),
        ("Points", f"{done} of {planned}, {'complete' if done == planned else 'unfinished'}"),
        ("Antenna", info["scan"]["antenna"]["name"]),
        ("Notes", info["scan"]["antenna"]["notes"]),
        ("Frequencies", format_frequencies(info["frequency_hz"])),
        ("Calibration", _in_brief(info.get("embedded_calibration"))),
        ("Range", info["range"]["name"]),
        ("Started", f"{info['created']}, with {info['software']}"),
        ("Range time", format_duration(time_s)),
        ("Instruments", "\n".join(f"{key}: {identity}" for key, identity in info["instruments"].items())),
        ("Latest events", "\n".join(f"{event.utc}  {event.message}" for event in events[-_EVENTS_SHOWN:])),
    ]
    values = _counts(done, planned, info["simulated"]) | {
        "frequency_hz": info["frequency_hz"],
        "format": "mmrange run",
        "quantity": "transmission",
        "calibration": info.get("embedded_calibration"),
        "events": [event._asdict() for event in events],
    }
    return values, fields(rows)


def _describe_file(output: Output, path: Path, reading: Callable[[], "ReadOptions"]) -> _Description:
    from mmrange.data._formats import read_measurement
    from mmrange.data._history import findings_of, is_simulated

    measurement = read_measurement(path, reading())
    output.warn(*findings_of(measurement))
    done, planned = measurement.sizes["point"], measurement.attrs.get("points_planned")
    planned = max(int(planned), done) if isinstance(planned, int | np.integer) else done
    values = _counts(done, planned, is_simulated(measurement))
    values["frequency_hz"] = measurement["frequency_hz"].values
    values |= {"format": measurement.encoding["format"], "quantity": measurement.attrs["quantity"]}
    return values, fields([("File", str(path)), *contents(measurement)])


def contents(measurement: "xr.Dataset") -> list[tuple[str, str]]:
    from mmrange.data._measurement import LEVELS, has_frequencies, has_phase

    frequency_hz = measurement["frequency_hz"].values
    held = [", in ".join(LEVELS[measurement.attrs["quantity"]])] * ("s21" in measurement) + ["S11"] * (
        "s11" in measurement
    )
    unknown = f"{frequency_hz.size}, not stated in the file"
    rows = [
        ("Format", measurement.encoding.get("format", "")),
        ("Holds", " and ".join(held) + ("" if has_phase(measurement) else ", without phase")),
        ("Frequencies", format_frequencies(frequency_hz) if has_frequencies(measurement) else unknown),
        ("Points", str(measurement.sizes["point"])),
    ]
    for name, label in (("theta_deg", "θ"), ("phi_deg", "φ"), ("az_deg", "Azimuth"), ("el_deg", "Elevation")):
        if name in measurement and (angles := np.unique(measurement[name].values)).size:
            span = f" to {angles[-1]:g}°, {angles.size} values" if angles.size > 1 else ""
            rows.append((label, f"{angles[0]:g}°{span}"))
    for axis in "xyz":
        if f"{axis}_m" in measurement and (at := np.unique(measurement[f"{axis}_m"].values)).size > 1:
            rows.append((f"Stage {axis}", f"{at[0] * 1e3:g} to {at[-1] * 1e3:g} mm, {at.size} values"))
    if "polarization" in measurement:
        rows.append(("Polarisations", ", ".join(np.unique(measurement["polarization"].values)[::-1])))
    calibrated = [f"S11 at the {measurement.attrs.get('s11_plane')}"] * ("s11_plane" in measurement.attrs)
    if calibrated := calibrated + ["S21"] * bool(measurement.attrs.get("s21_calibrated")):
        rows.append(("Calibrated", " and ".join(calibrated)))
    if "radius_m" in measurement.attrs:
        rows.append(("Radius", f"{measurement.attrs['radius_m'] * 1e3:g} mm"))
    return rows

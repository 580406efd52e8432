"""The report's tables: key figures, results beside the truth, and the settings."""

import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._display import display_unit, number, shown_frequencies
from mmrange.analysis._result import Real
from mmrange.app._reports.contents import Rows, contents
from mmrange.data._measurement import source_of
from mmrange.data._units import format_duration, format_frequency

_KEY_FIGURES = {
    "realized_gain_dbi": "Realised gain on axis",
    "gain_expanded_db": "Its uncertainty, 95 %",
    "gain_dbi": "Gain on axis, mismatch removed",
    "peak_db": "",
    "total_efficiency": "",
    "radiation_efficiency": "",
    "directivity_dbi": "Directivity over the measured directions",
    "hpbw_phi0_deg": "Half-power width, φ = 0°",
    "hpbw_phi90_deg": "Half-power width, φ = 90°",
    "hpbw_az_deg": "Half-power width in azimuth, through the peak",
    "hpbw_el_deg": "Half-power width in elevation, through the peak",
    "side_lobe_phi0_db": "Side lobe, φ = 0°",
    "side_lobe_phi90_db": "Side lobe, φ = 90°",
    "axial_ratio_db": "",
    "xpd_db": "",
    "return_loss_db": "",
    "x_m": "Phase centre x",
    "y_m": "Phase centre y",
    "z_m": "Phase centre z",
}


class _KeyFigure(NamedTuple):
    name: str
    label: str
    unit: str
    factor: float
    values: Real


def _key_figures(results: Sequence[xr.Dataset]) -> Iterator[_KeyFigure]:
    for name, label in _KEY_FIGURES.items():
        holding = [result for result in results if name in result.data_vars and result[name].notnull().any()]
        if not holding:
            continue
        result = holding[0]
        if name == "gain_expanded_db" and "unknown" in result["gain_source"]:
            continue  # up here, a budget with unknown terms would pass for a whole one
        factor, unit = display_unit(result, name)
        heading = f"{label or result[name].attrs['long_name']} ({unit})"
        yield _KeyFigure(name, heading, unit, factor, result[name].values)


def key_figures(results: Sequence[xr.Dataset]) -> list[list[str]]:
    """The table at the top of a report, at the lowest, middle and highest frequency."""
    shown = shown_frequencies(results[0])
    rows = [
        [key.label, *(number(key.values[i] * key.factor, key.unit) for i in shown)]
        for key in _key_figures(results)
    ]
    return [["", *shown.values()], *rows] if rows else []


def against_truth(results: Sequence[xr.Dataset], truth: xr.Dataset) -> list[list[str]]:
    """The key figures beside what the simulator knows."""
    middle = truth.sizes["frequency_hz"] // 2
    at = format_frequency(truth["frequency_hz"].values[middle])
    table = [["", f"Measured, {at}", f"Truth, {at}", "Largest error in the band"]]
    for key in _key_figures(results):
        if key.name in truth:
            true = truth[key.name].values
            cells = key.values[middle], true[middle], np.abs(key.values - true).max()
            table.append([key.label, *(number(cell * key.factor, key.unit) for cell in cells)])
    return table


def settings_of(
    measurement: xr.Dataset, arguments: Mapping[str, Any], stated_options: Rows
) -> dict[str, Rows]:
    """The settings, in groups of rows. A file that is not from a run has only the first two."""
    groups = {
        "Measurement": _origin(measurement) + contents(measurement),
        "Options of the analyses": stated_options or [("All", "their defaults")],
    }
    for name, title in (("reference", "Reference"), ("baseline", "Baseline"), ("compare", "Compared with")):
        if name in arguments:
            groups[title] = _origin(arguments[name]) + contents(arguments[name])
    with contextlib.suppress(KeyError, ValueError, TypeError, AttributeError):  # users edit netCDF attributes
        scan, settings, instruments = (
            json.loads(measurement.attrs[f"{key}_json"]) for key in ("scan", "range", "instruments")
        )
        groups["Scan"] = _scan_rows(scan, measurement)
        groups["Range"] = _range_rows(settings) + [
            (_instrument_label(key), text) for key, text in instruments.items()
        ]
    with contextlib.suppress(KeyError, ValueError, TypeError, AttributeError):
        calibration = json.loads(measurement.attrs["calibration_json"])
        groups["Calibration"] = [
            (key.capitalize(), _calibration_fact(calibration[key]))
            for key in ("kind", "kit", "plane", "created", "residual")
        ]
    return groups


def _calibration_fact(value: object) -> str:
    if value is None:
        return "unknown"
    return f"{value:.2g}" if isinstance(value, float) else str(value)


def _origin(measurement: xr.Dataset) -> Rows:
    attrs = measurement.attrs
    rows = [
        ("File", Path(source_of(measurement)).name),
        ("Antenna", str(attrs.get("antenna", ""))),
        ("Started", str(attrs.get("created", "")).replace("T", " ").replace("+00:00", " UTC")),
        ("Measured with", str(attrs.get("measured_with", ""))),
    ]
    return [(label, text) for label, text in rows if text]


def _instrument_label(key: str) -> str:
    return "Analyser" if key == "vna" else key.replace("controllers.", "controller: ").capitalize()


def _angles(values: Sequence[float]) -> str:
    steps = np.diff(values)
    if len(values) > 4 and np.allclose(steps, steps[0]):
        return f"{values[0]:g}° to {values[-1]:g}° by {steps[0]:g}°"
    if len(values) > 8:
        return f"{len(values)} values from {min(values):g}° to {max(values):g}°"
    return ", ".join(f"{value:g}°" for value in values)


def _lengths(values_m: Sequence[float]) -> str:
    return f"{len(values_m)} value(s) from {min(values_m) * 1e3:g} to {max(values_m) * 1e3:g} mm"


def _scan_rows(scan: Mapping[str, Any], measurement: xr.Dataset) -> Rows:
    rows = []
    for index, region in enumerate(scan.get("region", ()), 1):
        directions = f"θ {_angles(region['theta'])}; φ {_angles(region['phi'])}"
        rows.append((f"Region {index}", f"{directions}; hook at {region['hook_offset']:g}°"))
    rows += [(f"Stage {axis}", _lengths(scan[axis])) for axis in "xyz" if axis in scan]
    if "theta" in scan:
        rows.append(("Receiver", f"at θ = {scan['theta']:g}°, φ = {scan['phi']:g}°"))
    return [
        *rows,
        ("IF bandwidth", format_frequency(measurement.attrs["if_bandwidth_hz"])),
        ("Averages", str(scan["sweep"]["averages"])),
        ("Repeats", str(scan["repeats"])),
        ("Range time", format_duration(float(measurement["time_s"].max()))),
    ]


def _range_rows(settings: Mapping[str, Any]) -> Rows:
    extender = settings["extender"]
    converters = [extender["band"], extender.get("converter")]
    if extender["conjugate_phase"]:
        converters.append("phase conjugated")
    return [
        ("Name", settings["name"]),
        ("Feed", settings["feed"]),
        ("Converters", ", ".join(filter(None, converters))),
    ]

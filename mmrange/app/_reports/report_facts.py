"""The report's tables of the results beside the truth, and the settings."""

import contextlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._digits import decimals_of, display_unit, error_text, rounded
from mmrange.analysis._display import NO_VALUE
from mmrange.app._figures.key_figures import key_figures, result_with
from mmrange.app._reports.contents import Rows, contents
from mmrange.data._measurement import source_of
from mmrange.data._settings.ports import stored_band_name, stored_conjugate_phase
from mmrange.data._units import format_duration, format_frequency


def against_truth(results: Sequence[xr.Dataset], truth: xr.Dataset) -> list[list[str]]:
    """The key figures beside what the simulator knows."""
    middle = truth.sizes["frequency_hz"] // 2
    at = format_frequency(truth["frequency_hz"].values[middle])
    table = [["", f"Measured, {at}", f"Truth, {at}", "Largest error in the band"]]
    for name, figure in key_figures(results, [middle]).items():
        result = result_with(results, name)
        if name in truth and result is not None:
            factor, unit = display_unit(result, name)
            true = truth[name].values * factor
            error = np.abs(result[name].values * factor - true).max()
            cells = rounded(true[middle], decimals_of(result, name)[middle]), error_text(error, unit)
            table.append([f"{figure.label} ({unit})", *figure.cells, *(cell or NO_VALUE for cell in cells)])
    return table


def settings_of(
    measurement: xr.Dataset, arguments: Mapping[str, Any], stated_options: Rows, operator: str
) -> dict[str, Rows]:
    """The settings, in groups of rows. A file that is not from a run has only the first two."""
    groups = {
        "Measurement": _origin(measurement.assign_attrs(operator=operator)) + contents(measurement),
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
        ("Serial number", str(attrs.get("antenna_serial", ""))),
        ("Operator", str(attrs.get("operator", ""))),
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
        if "azimuth" in region:
            azimuths = _angles(region["azimuth"])
            directions = (
                f"azimuth {azimuths}; elevation {_angles(region['elevation'])}; {region['convention']}"
            )
        else:
            directions = f"θ {_angles(region['theta'])}; φ {_angles(region['phi'])}"
        mounting = f"hook at {region['hook_offset']:g}°"
        if polarizations := region.get("polarizations"):
            mounting += f"; {' and '.join(polarizations)} polarisation"
        rows.append((f"Region {index}", f"{directions}; {mounting}"))
    if radius_m := measurement.attrs.get("antenna_radius_m"):
        rows.append(("Antenna's radius", f"{1e3 * radius_m:g} mm"))
    rows += [(f"Stage {axis}", _lengths(scan[axis])) for axis in "xyz" if axis in scan]
    if "theta" in scan:
        rows.append(("Receiver", f"at θ = {scan['theta']:g}°, φ = {scan['phi']:g}°"))
    return [
        *rows,
        *(_transmitter_rows if "transmitter" in scan else _sweep_rows)(scan, measurement),
        ("Repeats", str(scan["repeats"])),
        ("Range time", format_duration(float(measurement["time_s"].max()))),
    ]


def _sweep_rows(scan: Mapping[str, Any], measurement: xr.Dataset) -> Rows:
    return [
        ("IF bandwidth", format_frequency(measurement.attrs["if_bandwidth_hz"])),
        ("Averages", str(scan["sweep"]["averages"])),
    ]


def _transmitter_rows(scan: Mapping[str, Any], measurement: xr.Dataset) -> Rows:
    rows = [("Dwell", f"{1e3 * scan['transmitter']['dwell']:g} ms")]
    if corrections := measurement.attrs.get("receiver_corrections"):
        rows.append(("Receiver's own corrections", corrections))
    return rows


def _range_rows(settings: Mapping[str, Any]) -> Rows:
    extender = settings.get("extender")
    converters = [stored_band_name(settings), extender.get("converter")] if extender else ["none, on coax"]
    if stored_conjugate_phase(settings):
        converters.append("phase conjugated")
    return [
        ("Name", settings["name"]),
        ("Feed", settings["feed"]),
        *([("Converters", ", ".join(filter(None, converters)))] if "vna" in settings else []),
    ]

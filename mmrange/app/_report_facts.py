"""The report's tables: key figures, results beside the truth, and the settings."""

import contextlib
import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._result import Real
from mmrange.app._info import contents
from mmrange.app._pattern_plots import shown_frequencies
from mmrange.app._tables import display_unit, number
from mmrange.data._units import format_duration, format_frequency

_Rows = list[tuple[str, str]]
_KEY_FIGURES = {
    "realized_gain_dbi": "Realised gain on axis",
    "peak_db": "",
    "directivity_dbi": "Directivity over the measured directions",
    "hpbw_phi0_deg": "Half-power width, φ = 0°",
    "hpbw_phi90_deg": "Half-power width, φ = 90°",
    "hpbw_az_deg": "Half-power width in azimuth, through the peak",
    "hpbw_el_deg": "Half-power width in elevation, through the peak",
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
    for (name, label), result in itertools.product(_KEY_FIGURES.items(), results):
        if name in result:
            factor, unit = display_unit(result, name)
            label = f"{label or result[name].attrs['long_name']} ({unit})"
            yield _KeyFigure(name, label, unit, factor, result[name].values)


def key_figures(results: Sequence[xr.Dataset]) -> list[list[str]]:
    shown = shown_frequencies(results[0])
    return [["", *shown.values()]] + [
        [key.label, *(number(key.values[i] * key.factor, key.unit) for i in shown)]
        for key in _key_figures(results)
    ]


def against_truth(results: Sequence[xr.Dataset], truth: xr.Dataset) -> list[list[str]]:
    middle = truth.sizes["frequency_hz"] // 2
    at = format_frequency(truth["frequency_hz"].values[middle])
    table = [["", f"Measured, {at}", f"Truth, {at}", "Largest error in the band"]]
    for key in _key_figures(results):
        if key.name in truth:
            true = truth[key.name].values
            cells = key.values[middle], true[middle], np.abs(key.values - true).max()
            table.append([key.label, *(number(cell * key.factor, key.unit) for cell in cells)])
    return table


def settings_of(measurement: xr.Dataset, inputs: _Rows) -> dict[str, _Rows]:
    """Groups of rows. A file that is not from a run has only the first."""
    groups = {"Measurement": contents(measurement) + [(_words(option), name) for option, name in inputs]}
    with contextlib.suppress(KeyError, ValueError, TypeError, AttributeError):  # users edit netCDF attributes
        scan, settings, instruments = (
            json.loads(measurement.attrs[f"{key}_json"]) for key in ("scan", "range", "instruments")
        )
        groups["Scan"] = _scan_rows(scan, measurement)
        groups["Range"] = _range_rows(settings) + [(_words(key), text) for key, text in instruments.items()]
    return groups


def _words(key: str) -> str:
    return (
        "Analyser"
        if key == "vna"
        else key.strip("-").replace("-", " ").replace("controllers.", "controller: ").capitalize()
    )


def _angles(values: Sequence[float]) -> str:
    steps = np.diff(values)
    if len(values) > 4 and np.allclose(steps, steps[0]):
        return f"{values[0]:g}° to {values[-1]:g}° by {steps[0]:g}°"
    if len(values) > 8:
        return f"{len(values)} values from {min(values):g}° to {max(values):g}°"
    return ", ".join(f"{value:g}°" for value in values)


def _scan_rows(scan: Mapping[str, Any], measurement: xr.Dataset) -> _Rows:
    attrs = measurement.attrs
    return [
        *(
            (f"Region {i}", f"θ {_angles(r['theta'])}; φ {_angles(r['phi'])}; hook at {r['hook_offset']:g}°")
            for i, r in enumerate(scan["region"], 1)
        ),
        ("IF bandwidth", format_frequency(attrs["if_bandwidth_hz"])),
        ("Averages", str(scan["sweep"]["averages"])),
        ("Repeats", str(scan["repeats"])),
        ("Started", attrs["created"].replace("T", " ").replace("+00:00", " UTC")),
        ("Range time", format_duration(float(measurement["time_s"].max()))),
        ("Measured with", attrs["measured_with"]),
    ]


def _range_rows(settings: Mapping[str, Any]) -> _Rows:
    extender = settings["extender"]
    converters = [
        extender["band"],
        extender.get("converter"),
        extender["conjugate_phase"] and "phase conjugated",
    ]
    return [
        ("Name", settings["name"]),
        ("Feed", settings["feed"]),
        ("Converters", ", ".join(filter(None, converters))),
    ]

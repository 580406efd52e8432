"""What a measurement holds, in words, for `info` and for reports."""

import numpy as np
import xarray as xr

from mmrange.analysis._near_field.plane.raster import PASSES
from mmrange.data._eirp import NOISE_FLOOR, PATH_GAIN
from mmrange.data._measurement import LEVELS, PLANE, has_frequencies, has_phase, is_planar_scan
from mmrange.data._settings.states import states_in_words
from mmrange.data._states import values_of_states
from mmrange.data._units import format_frequencies

Rows = list[tuple[str, str]]
"""Labels with their texts."""

_ANGLES = {"theta_deg": "θ", "phi_deg": "φ", "az_deg": "Azimuth", "el_deg": "Elevation"}
_LENGTHS = {f"{axis}_m": f"Stage {axis}" for axis in "xyz"}
_LENGTHS |= dict(zip(PLANE, ("Receiver's x", "Receiver's y", "Distance"), strict=True))


def contents(measurement: xr.Dataset) -> Rows:
    """The format, quantities, frequencies and positions of a measurement."""
    rows = [
        ("Format", measurement.encoding.get("format", "")),
        ("Holds", _quantities(measurement)),
        ("Frequencies", _frequencies(measurement)),
        ("Points", str(measurement.sizes["point"])),
        *_angles(measurement),
        *_stage_positions(measurement),
    ]
    if "polarization" in measurement:
        names = np.unique(measurement["polarization"].values)[::-1]
        spelt = [PASSES[name] for name in names] if is_planar_scan(measurement) else names
        rows.append(("Polarisations", ", ".join(spelt)))
    if states := values_of_states(measurement):
        rows.append(("States", states_in_words(states)))
    calibrated = _calibrated_traces(measurement)
    if calibrated:
        rows.append(("Calibrated", " and ".join(calibrated)))
    if "radius_m" in measurement.attrs:
        rows.append(("Radius", f"{measurement.attrs['radius_m'] * 1e3:g} mm"))
    return rows + _reception(measurement)


def _reception(measurement: xr.Dataset) -> Rows:
    """What a transmitter's levels rest on, for each of its tones."""
    rows = []
    if "path_source" in measurement.attrs:
        rows.append(("Receive path", str(measurement.attrs["path_source"])))
    for name, label, unit in ((PATH_GAIN, "Its gain", "dB"), (NOISE_FLOOR, "Noise floor", "dBm")):
        if name in measurement:
            rows.append((label, ", ".join(f"{level:.1f} {unit}" for level in measurement[name].values)))
    return rows


def _quantities(measurement: xr.Dataset) -> str:
    held = []
    if "s21" in measurement:
        held.append(", in ".join(LEVELS[measurement.attrs["quantity"]]))
    if "s11" in measurement:
        held.append("S11")
    text = " and ".join(held)
    return text if has_phase(measurement) else f"{text}, without phase"


def _frequencies(measurement: xr.Dataset) -> str:
    frequency_hz = measurement["frequency_hz"].values
    if has_frequencies(measurement):
        return format_frequencies(frequency_hz)
    return f"{frequency_hz.size}, not stated in the file"


def _distinct_values(measurement: xr.Dataset, name: str) -> list[float]:
    values: list[float] = np.unique(measurement[name].values).tolist() if name in measurement else []
    return values


def _angles(measurement: xr.Dataset) -> Rows:
    rows = []
    for name, label in _ANGLES.items():
        angles_deg = _distinct_values(measurement, name)
        if len(angles_deg) == 1:
            rows.append((label, f"{angles_deg[0]:g}°"))
        elif angles_deg:
            rows.append((label, f"{angles_deg[0]:g}° to {angles_deg[-1]:g}°, {len(angles_deg)} values"))
    return rows


def spans(measurement: xr.Dataset) -> list[str]:
    """How far the scan reaches, like "θ 0° to 85°". A scan in azimuth and elevation is given in those alone."""
    texts = []
    for name in ("az_deg", "el_deg") if "az_deg" in measurement else ("theta_deg", "phi_deg"):
        if angles_deg := _distinct_values(measurement, name):
            ends = dict.fromkeys(f"{angle:.4g}°" for angle in (angles_deg[0], angles_deg[-1]))
            texts.append(f"{_ANGLES[name].lower()} {' to '.join(ends)}")
    for name, label in _LENGTHS.items():
        positions_m = _distinct_values(measurement, name)
        if len(positions_m) > 1:
            texts.append(f"{label.lower()} {positions_m[0] * 1e3:.4g} to {positions_m[-1] * 1e3:.4g} mm")
    return texts


def _stage_positions(measurement: xr.Dataset) -> Rows:
    rows = []
    for name, label in _LENGTHS.items():
        positions_m = _distinct_values(measurement, name)
        if len(positions_m) > 1:
            span = f"{positions_m[0] * 1e3:g} to {positions_m[-1] * 1e3:g} mm"
            rows.append((label, f"{span}, {len(positions_m)} values"))
        elif positions_m and name == PLANE[2]:
            rows.append((label, f"{positions_m[0] * 1e3:g} mm"))
    return rows


def _calibrated_traces(measurement: xr.Dataset) -> list[str]:
    traces = []
    if "s11_plane" in measurement.attrs:
        traces.append(f"S11 at the {measurement.attrs['s11_plane']}")
    if measurement.attrs.get("s21_calibrated"):
        traces.append("S21")
    return traces

"""The measurement layout: the one Dataset that runs and imported files both become."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note
from mmrange.data._history import CODED_ATTRIBUTES
from mmrange.data._two_levels import RATIOS
from mmrange.data._units import format_frequencies, format_frequency
from mmrange.data._wording import command, option

LEVELS = {
    "transmission": ("|S21|", "dB"),
    "field": ("field", "dB"),
    "directivity": ("directivity", "dBi"),
    "gain": ("gain", "dBi"),
    "realized_gain": ("realised gain", "dBi"),
    "eirp": ("EIRP", "dBm"),
    "received_power": ("received power", "dBm"),
}
"""What the total power in `s21` means, by the attribute `quantity`: its name and its unit."""
ABSOLUTE_UNITS = ("dBi", "dBm")
"""Those of the levels that mean something by themselves."""
POSITIONS = ("x_m", "y_m", "z_m", "feed_m")
PLANE = ("plane_x_m", "plane_y_m", "plane_z_m")
"""Over the points of a planar scan: where the receiver was, in the antenna's frame."""
NSI_SCALE = "nsi_scale"
"""The attribute of a planar scan whose far field is to have NSI2000's scale and phase reference."""
FROM_PLANE = "referred_from_plane"
"""The attribute of a pattern that a planar scanner measured, whose samples never lay on its sphere."""
COMPACT_RANGE = ("focal_length_m", "offset_angle_deg", "hologram_distance_m", "design_frequency_hz")
"""The attributes that describe a compact range."""
REMEDY_FOR_S11 = "remedy_for_s11"
REMEDY_FOR_S21 = "remedy_for_s21"
"""In a measurement's `encoding`: how its file could be read so that it has `s21`."""
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")  # a NUL, or a byte of a file's name that is not UTF-8


def new_measurement(
    frequency_hz: ArrayLike,
    traces: Mapping[str, ArrayLike],
    per_point: Mapping[str, ArrayLike],
    attrs: Mapping[str, Any],
) -> xr.Dataset:
    """A measurement from complex `traces` over (point, frequency). A frequency that is not stated is NaN."""
    return xr.Dataset(
        {
            name: (
                ("point", "frequency_hz"),
                np.asarray(trace, float if name in RATIOS.values() else complex),
            )
            for name, trace in traces.items()
        }
        | {name: ("point", np.asarray(values)) for name, values in per_point.items()},
        coords={"frequency_hz": np.asarray(frequency_hz, float)},
        attrs={"quantity": "transmission", **attrs},
    )


def source_of(dataset: xr.Dataset) -> str:
    """The name under which errors cite a measurement. It is never saved, so no path leaks into a file."""
    return str(dataset.encoding.get("source", "The measurement"))


def with_storable_text(dataset: xr.Dataset) -> tuple[xr.Dataset, list[Finding]]:
    """A copy with a replacement mark for each character that files cannot hold, and a note if there was one."""
    changed = []
    dataset = dataset.copy()
    for attrs in (dataset.attrs, *(variable.attrs for variable in dataset.variables.values())):
        for name, text in attrs.items():
            if isinstance(text, str) and _UNSTORABLE.search(text):
                attrs[name] = _UNSTORABLE.sub("\ufffd", text)
                changed.append(name)
    for name, variable in list(dataset.variables.items()):
        texts = variable.values.ravel().tolist() if variable.dtype.kind in "UO" else []
        if any(isinstance(text, str) and _UNSTORABLE.search(text) for text in texts):
            storable = np.reshape([_UNSTORABLE.sub("\ufffd", str(text)) for text in texts], variable.shape)
            dataset[name] = variable.dims, storable, variable.attrs
            changed.append(name)
    # The JSON beside the warnings and the steps only repeats their text.
    changed = [name for name in changed if name not in CODED_ATTRIBUTES]
    problem = "holds a character that files cannot, like a NUL; it is written as \ufffd."
    return dataset, [note("unstorable-character", f"`{name}` {problem}") for name in changed]


def require(measurement: xr.Dataset, *names: str) -> None:
    """Refuse a measurement that has no points, or lacks one of these variables."""
    if measurement.sizes.get("point", 0) == 0:
        raise InputError(
            f"{source_of(measurement)} holds no points yet", remedy=f"measure some with {command('resume')}"
        )
    if "theta_deg" in names:
        refuse_planar_scan(measurement)
    missing = [name for name in names if name not in measurement.variables]
    if missing:
        keys = [key for name, key in (("s21", REMEDY_FOR_S21), ("s11", REMEDY_FOR_S11)) if name in missing]
        remedy = measurement.encoding.get(keys[0]) if keys else None
        raise InputError(
            f"{source_of(measurement)} lacks {', '.join(missing)}, which this needs",
            remedy=remedy or "give a file that has it",
        )


def is_planar_scan(measurement: xr.Dataset) -> bool:
    return PLANE[0] in measurement.variables


def refuse_planar_scan(measurement: xr.Dataset) -> None:
    """For work on a pattern or a trace, which would take the places on a plane for repeats."""
    if is_planar_scan(measurement):
        raise InputError(
            f"{source_of(measurement)} is a near field on a plane, which holds no pattern",
            remedy=f"compute its far field with {command('transform')}, and give that",
        )


def has_frequencies(measurement: xr.Dataset) -> bool:
    return not np.isnan(measurement["frequency_hz"].values).any()


def has_phase(measurement: xr.Dataset) -> bool:
    """Whether the phase is known. Without it, `s21` and `s11` hold magnitudes."""
    return bool(measurement.attrs.get("has_phase", 1))


def require_phase(measurement: xr.Dataset, purpose: str) -> None:
    if not has_phase(measurement):
        raise InputError(
            f"{source_of(measurement)} has no phase, which {purpose} needs",
            remedy=how_to_get_phase(measurement),
        )


def in_words(quantity: str) -> str:
    """A quantity with its article, like "a gain"."""
    name, _ = LEVELS[quantity]
    return f"an {name}" if quantity == "eirp" else f"a {name}"


def is_power(measurement: xr.Dataset) -> bool:
    """Whether it is of an antenna that transmits by itself, so that its levels are in dBm."""
    return LEVELS[measurement.attrs.get("quantity", "transmission")][1] == "dBm"


def how_to_get_phase(measurement: xr.Dataset) -> str:
    """The remedy for a measurement that has no phase."""
    if is_power(measurement):
        return "feed the antenna from a network analyser, since a transmitter's own source gives no phase"
    return "export it with the phase"


def require_frequencies(measurement: xr.Dataset) -> None:
    if not has_frequencies(measurement):
        raise InputError(
            f"{source_of(measurement)} does not state its frequency",
            remedy="give it, like " + option("frequency_hz", '"250 GHz"', "250e9"),
        )


def at_frequencies(measurement: xr.Dataset, wanted_hz: Sequence[float]) -> xr.Dataset:
    """Select measured frequencies, or supply them where the source states none. Never the nearest."""
    have = measurement["frequency_hz"].values
    if not has_frequencies(measurement):
        if len(set(wanted_hz)) != len(wanted_hz) or len(wanted_hz) != have.size:
            raise InputError(
                f"{source_of(measurement)} holds {have.size} pattern(s) and does not state their frequencies",
                remedy=f"give {option('frequency_hz')} once for each, in the file's order",
            )
        return measurement.assign_coords(frequency_hz=list(wanted_hz)).sortby("frequency_hz")
    return measurement.isel(frequency_hz=frequency_columns(have, wanted_hz, source_of(measurement)))


def frequency_columns(have_hz: NDArray[np.float64], wanted_hz: Sequence[float], source: str) -> list[int]:
    """Where the wanted frequencies are among those that `source` has, in its order."""
    nearest = [int(np.argmin(np.abs(have_hz - hz))) for hz in wanted_hz]
    for hz, index in zip(wanted_hz, nearest, strict=True):
        if abs(have_hz[index] - hz) > 1e-7 * hz:  # the rounding of single precision
            raise InputError(
                f"{source} has no data at {format_frequency(hz)}",
                remedy=f"choose from {format_frequencies(have_hz)}, of which "
                f"{format_frequency(have_hz[index])} is the nearest",
            )
    return sorted(set(nearest))


def mean_trace(traces: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """The rms magnitude with the mean's phase, so that phase drift costs no level."""
    power = sum(np.einsum("t...,t...->...", part, part) for part in (traces.real, traces.imag)) / len(traces)
    mean: NDArray[np.complex128] = np.sqrt(power) * np.exp(1j * np.angle(traces.sum(axis=0)))
    return mean


def raw_s21(measurement: xr.Dataset) -> str:
    """Why the S21 of a trace that mmrange measured may hold the converters' own loss. Empty if it cannot."""
    if measurement.attrs.get("s21_calibrated") or "calibration" not in measurement.attrs:
        return ""
    if measurement.attrs["calibration"] == "off":
        return "S21 is not calibrated, so it holds the converters' own loss too"
    return "S21 holds the converters' own loss too, unless the analyser's calibration covers it"

"""The checks of a measurement that a user may have written, so that nothing is taken on trust."""

import json
from collections.abc import Container
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mmrange.data import _impedance, _transformed
from mmrange.data._calibration.calibration_file import PROBE_TERMS
from mmrange.data._eirp import NOISE_FLOOR, PATH_GAIN
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding
from mmrange.data._formats.base import dropped
from mmrange.data._history import CODED_ATTRIBUTES
from mmrange.data._measurement import LEVELS, PLANE
from mmrange.data._nesting import TOO_DEEP, json_nests_too_deep
from mmrange.data._polarization import SECOND_SHARE
from mmrange.data._states import POINTS_BEFORE
from mmrange.data._two_levels import RATIOS
from mmrange.data._wording import option

FORMAT_VERSION = 1

_REVISITS = {
    "revisit_s21": (("revisit", "frequency_hz"), complex),
    "revisit_time_s": (("revisit",), float),
    "revisit_reference": (("revisit",), int),
    "revisit_segment": (("revisit",), int),
}
EXTRAS: dict[str, tuple[tuple[str, ...], type]] = {
    **_REVISITS,
    POINTS_BEFORE: (("revisit",), int),
    SECOND_SHARE: (("point", "frequency_hz"), complex),
    **dict.fromkeys(RATIOS.values(), (("point", "frequency_hz"), float)),
    **dict.fromkeys(("source_match", *PROBE_TERMS), (("frequency_hz",), complex)),
    **dict.fromkeys(("center_x_m", "center_y_m", "center_z_m"), (("frequency_hz",), float)),
    **dict.fromkeys((NOISE_FLOOR, PATH_GAIN), (("frequency_hz",), float)),
}
"""The dimensions and the type of each optional variable that is neither a trace nor over `point` alone."""


def extras_among(names: Container[Any]) -> dict[str, tuple[tuple[str, ...], type]]:
    """`EXTRAS`, and if these names of variables are a transform's, also its own."""
    if _transformed.ERROR not in names:
        return EXTRAS
    return EXTRAS | {name: (dims, float) for name, dims in _transformed.DIMENSIONS.items()}


_NUMERIC_PER_POINT = (
    "theta_deg",
    "phi_deg",
    "hook_deg",
    "x_m",
    "y_m",
    "z_m",
    "feed_m",
    *PLANE,
    "ring_points",
    "az_deg",
    "el_deg",
)


def checked_layout(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    """A measurement in memory, from its stored form with NAME_re and NAME_im."""
    _check_numeric_attributes(dataset.attrs, path)
    _drop_unreadable_codes(dataset.attrs)
    _check_text_attributes(dataset.attrs, path)
    dataset = _join_traces(dataset.reset_coords(), path)
    _check_axes(dataset, path)
    dataset = _checked_revisits(_join_extras(dataset, path), path)
    if "polarization" in dataset:
        names = np.char.lower(np.char.strip(dataset["polarization"].values.astype(str)))
        if dataset["polarization"].dims != ("point",) or not np.isin(names, ["theta", "phi"]).all():
            raise InputError(
                f'{path}: `polarization` must be "theta" or "phi" at every point', remedy="correct it"
            )
        dataset["polarization"] = ("point", names)
    return dataset.assign_coords(frequency_hz=dataset["frequency_hz"].values.astype(float))


def dropped_extras(measurement: xr.Dataset) -> list[Finding]:
    """The notes for a format that holds only the points."""
    losses = {
        "revisit_s21": "The revisits are dropped, so the drift cannot be removed from this file",
        "probe_s21": "The probe's terms are dropped, so gain and delay from this file need the probe as "
        + option("feed"),
        NOISE_FLOOR: "The receiver's noise floor and the gain of its path are dropped, so neither is judged any more",
        "shadow_json": f"The shadows are dropped, so analyses of this file need {option('shadow')} again",
    }
    held = {*measurement.variables, *measurement.attrs}
    return [dropped(f"{loss}; .nc and .mat keep them.") for name, loss in losses.items() if name in held]


def _check_numeric_attributes(attrs: dict[Any, Any], path: Path) -> None:
    """Refuse those that are no numbers, and make each switch 0 or 1."""
    for name in ("mmrange_format", "radius_m", "antenna_radius_m", _impedance.ATTRIBUTE):
        if name in attrs and not (
            isinstance(attrs[name], int | float | np.number) and 0 < attrs[name] < np.inf
        ):
            raise InputError(
                f"{path}: the attribute `{name}` must be one number above zero", remedy="correct it"
            )
    for name in ("simulated", "mirror_symmetric", "has_phase", "s21_calibrated"):
        if str(attrs.get(name, 0)) not in ("0", "1", "0.0", "1.0", "False", "True"):
            raise InputError(f"{path}: the attribute `{name}` must be the number 0 or 1", remedy="correct it")
        if name in attrs:
            attrs[name] = int(str(attrs[name]) in ("1", "1.0", "True"))
    for name in ("radius_m", "antenna_radius_m"):
        if attrs.get(name, 0) > 100:
            raise InputError(f"{path}: the attribute `{name}` is {attrs[name]:g}", remedy="give it in metres")
    if attrs.get("mmrange_format", 1) > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer mmrange", remedy="upgrade mmrange")


def _drop_unreadable_codes(attrs: dict[Any, Any]) -> None:
    """Drop codes that cannot be read. Their warnings and steps still hold without them."""
    for name in CODED_ATTRIBUTES:
        if name in attrs and (not isinstance(attrs[name], str) or json_nests_too_deep(attrs[name])):
            del attrs[name]


def _check_text_attributes(attrs: dict[Any, Any], path: Path) -> None:
    if "s11_plane" in attrs and not isinstance(attrs["s11_plane"], str):
        raise InputError(
            f'{path}: the attribute `s11_plane` must be "waveguide" or "probe tip"', remedy="correct it"
        )
    for name, text in attrs.items():
        if str(name).endswith("_json") and isinstance(text, str) and json_nests_too_deep(text):
            raise InputError(f"{path}, attribute `{name}`: {TOO_DEEP}", remedy="remove it")
    if not _is_json_object(attrs.get("calibration_json", "{}")):
        raise InputError(
            f"{path}: the attribute `calibration_json` must be a JSON object", remedy="correct it"
        )
    if "analysis" in attrs:
        raise InputError(
            f"{path} holds an analysis result, not a measurement", remedy="name the file it was made from"
        )
    if str(attrs.setdefault("quantity", "transmission")) not in LEVELS:
        raise InputError(
            f"{path}: the attribute `quantity` is {attrs['quantity']!r}",
            remedy=f"write one of {', '.join(LEVELS)}",
        )


def _is_json_object(text: object) -> bool:
    try:
        return isinstance(text, str) and isinstance(json.loads(text), dict)
    except ValueError:
        return False


def _join_traces(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    reverse = [name for name in ("s12", "s22") if f"{name}_re" in dataset and f"{name}_im" in dataset]
    for name in ("s21", "s11", *reverse):
        parts = [f"{name}_re", f"{name}_im"]
        if not any(part in dataset for part in parts):
            dataset = dataset.drop_vars([name], errors="ignore")
            continue
        for part in parts:
            if (
                part not in dataset
                or set(dataset[part].dims) != {"point", "frequency_hz"}
                or dataset[part].dtype.kind not in "fiu"
            ):
                raise InputError(
                    f"{path}: `{part}` must hold real numbers over (point, frequency_hz)", remedy="add it so"
                )
        real, imaginary = (dataset[part].transpose("point", "frequency_hz").values for part in parts)
        trace = real.astype(complex)
        trace.imag = imaginary
        dataset = dataset.drop_vars(parts).assign({name: (("point", "frequency_hz"), trace)})
    if "s21" not in dataset and "s11" not in dataset:
        raise InputError(f"{path} has neither s21_re and s21_im nor s11_re and s11_im", remedy="add one pair")
    return dataset


def _join_extras(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    for name, (dims, kind) in extras_among(dataset).items():
        parts = [f"{name}_re", f"{name}_im"] if kind is complex else [name]
        if not any(part in dataset for part in (name, *parts)):
            continue
        for part in parts:
            if (
                part not in dataset
                or set(dataset[part].dims) != set(dims)
                or dataset[part].dtype.kind not in "fiu"
                or not (np.abs(dataset[part].values) < 1e15).all()
                or (kind is int and (dataset[part].values % 1).any())
            ):
                raise InputError(
                    f"{path}: `{part}` must hold {'whole' if kind is int else 'finite real'} numbers over "
                    f"({', '.join(dims)})",
                    remedy="correct it",
                )
        values = [dataset[part].transpose(*dims).values for part in parts]
        joined = values[0] + 1j * values[1] if kind is complex else values[0]
        dataset = dataset.drop_vars(parts).assign({name: (dims, joined.astype(kind))})
    return dataset


def _checked_revisits(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    if not any(name in dataset for name in (*_REVISITS, POINTS_BEFORE)):
        return dataset
    if missing := [name for name in (*_REVISITS, "time_s", "s21") if name not in dataset]:
        raise InputError(
            f"{path} has revisits without `{missing[0]}`", remedy="add it, or remove every revisit variable"
        )
    if not dataset.sizes["revisit"]:
        return dataset.drop_dims("revisit")
    time_s = dataset["time_s"]
    if time_s.dims != ("point",) or time_s.dtype.kind not in "fiu" or not np.isfinite(time_s).all():
        raise InputError(
            f"{path}: with revisits, `time_s` must hold one finite number for each point", remedy="correct it"
        )
    dataset = dataset.isel(revisit=np.argsort(dataset["revisit_time_s"].values, kind="stable"))
    if (np.diff(dataset["revisit_segment"].values) < 0).any():
        raise InputError(
            f"{path}: `revisit_segment` falls as `revisit_time_s` rises", remedy="correct one of them"
        )
    return dataset


def _check_axes(dataset: xr.Dataset, path: Path) -> None:
    frequency = dataset["frequency_hz"].values if "frequency_hz" in dataset.coords else np.empty(0)
    if (
        frequency.dtype.kind not in "fiu"
        or not 0 < np.unique(frequency).size == frequency.size
        or not (np.isfinite(frequency).all() and frequency.min() >= 0 and frequency.max() >= 1e3)
    ):
        raise InputError(f"{path}: `frequency_hz` must list each frequency once, in Hz", remedy="correct it")
    for name in _NUMERIC_PER_POINT:
        if name in dataset:
            values = dataset[name]
            if (
                values.dims not in ((), ("point",))
                or values.dtype.kind not in "fiu"
                or not np.isfinite(values).all()
            ):
                raise InputError(
                    f"{path}: `{name}` must hold one finite number for each point", remedy="correct it"
                )
            dataset[name] = ("point", np.broadcast_to(values.values, dataset.sizes["point"]).astype(float))

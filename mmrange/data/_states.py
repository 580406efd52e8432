"""A measurement that holds several states of a device, like the beams of an array. They must never be averaged."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.data._errors import InputError
from mmrange.data._measurement import PLANE, POSITIONS, source_of
from mmrange.data._units import format_choices
from mmrange.data._wording import only_for, option

PREFIX = "state_"
POINTS_BEFORE = "revisit_points_before"
"""In one state out of several: how many points of all states were measured before each revisit."""
PLACE = ("theta_deg", "phi_deg", "polarization", *POSITIONS, *PLANE, "hook_deg", "repeat", "az_deg", "el_deg")
"""Points that agree in all of these are taken for one, and are averaged."""
_NO_STATE = re.compile(
    r"point|(second_sweep_)?time_s|ring_points|measured_share|unhelped|point_noise_gain_db|u|v|"
    r"\w+_readback_(deg|m)|bias_\w+_a"
)
"""The other variables of the layout. A supply's voltage may well be a state."""
_VOLTAGE = re.compile(r"bias_\w+_v")
_MOST_STATES_AT_ONE_PLACE = 16
_SAME_MAGNITUDE = 0.035
"""The share by which two states may differ, so that their mean is within half the tolerance of a level."""
_FAINT = 0.005
"""Of the peak: a difference that moves no side lobe by its tolerance."""
_CLEAR_OF_SCATTER = 9.0
"""Times the median difference, which is six standard deviations of noise."""

_Index = NDArray[np.intp]
State = Mapping[str, str]
"""Each device's value as text, by the device's name."""


def name_of(written: str) -> str:
    """A heading or variable as the name of its state: in lower case, and with _ between its words."""
    return re.sub(r"\W+", "_", written.casefold()).strip("_").removeprefix(PREFIX)


def is_in_state(labels: NDArray[Any], name: str, wanted: str, source: str) -> NDArray[np.bool_]:
    """Which of the labels are the `wanted` one. It is an error if none is."""
    distinct, code = np.unique(labels, return_inverse=True)
    matching = np.array([_is_label(label, wanted) for label in distinct.tolist()])
    if not matching.any():
        raise InputError(
            f"{source} has no point at which `{name}` is {wanted!r}",
            remedy=f"give {option('state')} one of {_choices(distinct)}",
            key="state",
        )
    chosen: NDArray[np.bool_] = matching[code]
    return chosen


def in_state(measurement: xr.Dataset, wanted: Mapping[str, str]) -> tuple[xr.Dataset, list[str]]:
    """The points of one state, and those of the `wanted` names that the measurement lacks.

    All revisits stay, in whichever state they were made, since the range drifts alike in every state.
    """
    # Of a `state_` variable and another of that name, like `polarization`, the state is meant.
    names = sorted(_over_points(measurement), key=lambda name: name.startswith(PREFIX))
    variables = {name_of(name): name for name in names}
    for name in wanted.keys() & variables.keys():
        labels = _labels(measurement, variables[name])
        chosen = is_in_state(labels, name, wanted[name], source_of(measurement))
        if not chosen.all():
            measurement = _with_points_counted(measurement).isel(point=chosen)
            measurement.attrs.pop("points_planned", None)
    return measurement, [name for name in wanted if name not in variables]


def _with_points_counted(measurement: xr.Dataset) -> xr.Dataset:
    """The measurement with `POINTS_BEFORE`. Without that, the time of the other states would pass for a pause."""
    if POINTS_BEFORE in measurement or not {"time_s", "revisit_time_s"} <= measurement.variables.keys():
        return measurement
    counts = np.searchsorted(np.sort(measurement["time_s"].values), measurement["revisit_time_s"].values)
    return measurement.assign({POINTS_BEFORE: ("revisit", counts)})


def states_of(measurement: xr.Dataset) -> list[State]:
    """Each combination of the `state_` variables that it holds. Numbers ascend, and names keep their order."""
    names = [name for name in _over_points(measurement) if name.startswith(PREFIX)]
    if not names:
        return []
    labels = [_labels(measurement, name) for name in names]
    _, points = np.unique(np.column_stack([_ranks(each) for each in labels]), axis=0, return_index=True)
    return [
        {name_of(name): text_of(each[point].item()) for name, each in zip(names, labels, strict=True)}
        for point in points
    ]


def values_of_states(measurement: xr.Dataset) -> dict[str, list[Any]]:
    """The values of each `state_` variable, in the order in which they first come."""
    names = [name for name in _over_points(measurement) if name.startswith(PREFIX)]
    return {
        name.removeprefix(PREFIX): list(dict.fromkeys(_labels(measurement, name).tolist())) for name in names
    }


def has_several_states(measurement: xr.Dataset) -> bool:
    return len(states_of(measurement)) > 1


def label_of(state: State) -> str:
    """A state as a person chooses it, like "beam=3, vdd=1.2"."""
    return ", ".join(f"{name}={value}" for name, value in state.items())


def _ranks(labels: NDArray[Any]) -> _Index:
    _, first_seen, code = np.unique(labels, return_index=True, return_inverse=True)
    return first_seen[code] if labels.dtype.kind == "U" else code


def require_one_state(measurement: xr.Dataset) -> None:
    """Refuse several values of a `state_` variable, or of any other that tells unlike levels at one place apart."""
    for name in _over_points(measurement):
        if name in PLACE or _NO_STATE.fullmatch(name):
            continue
        distinct, state = np.unique(_labels(measurement, name), return_inverse=True)
        is_declared = name.startswith(PREFIX)
        if distinct.size > 1 and (is_declared or _parts_unlike_levels(measurement, state)):
            raise _refusal(measurement, name, distinct, is_declared)


def _over_points(measurement: xr.Dataset) -> list[str]:
    return [str(name) for name, variable in measurement.variables.items() if variable.dims == ("point",)]


def _labels(measurement: xr.Dataset, name: str) -> NDArray[Any]:
    """A variable's values as numbers or texts. A voltage is read back, so it counts to 10 mV."""
    values = measurement[name].values
    if values.dtype.kind == "S":
        return np.char.decode(values, errors="replace")
    if values.dtype.kind not in "fiub":
        return values.astype(str)
    return values.round(2) if _VOLTAGE.fullmatch(name) else values


def _is_label(label: object, wanted: str) -> bool:
    if text_of(label).strip().casefold() == wanted.casefold():
        return True
    try:
        return isinstance(label, int | float) and abs(label - float(wanted)) <= 1e-7 * abs(label) < 0.5
    except ValueError:
        return False


def text_of(label: object) -> str:
    return f"{label:.12g}" if isinstance(label, float) else str(label)


def _choices(distinct: NDArray[Any]) -> str:
    return format_choices(text_of(label) or "(empty)" for label in distinct.tolist())


def _places(measurement: xr.Dataset) -> _Index:
    """A number for each point, which is the same for points at one place."""
    place = np.zeros(measurement.sizes["point"], np.intp)
    for name in set(PLACE) & set(_over_points(measurement)):
        values = measurement[name].values
        if values.dtype.kind == "f":
            values = values.round(6 if name in POSITIONS else 4)
        distinct, code = np.unique(values, return_inverse=True)
        _, place = np.unique(place * distinct.size + code, return_inverse=True)
    return place


def _parts_unlike_levels(measurement: xr.Dataset, state: _Index) -> bool:
    """Whether a variable labels the points that share a place, and their levels differ with it."""
    place = _places(measurement)
    most_at_one_place = int(np.bincount(place).max())
    most_states = 2 * most_at_one_place if place.any() else _MOST_STATES_AT_ONE_PLACE
    if state.max() >= most_states:  # like a temperature, which differs from each point to the next
        return False
    order = np.lexsort((state, place))
    first_here = order[np.searchsorted(place[order], place)]
    others = np.flatnonzero(state != state[first_here])
    traces = [
        measurement[name].transpose("point", ...).values for name in ("s21", "s11") if name in measurement
    ]
    # S11 counts only where it is all that was measured, since its noise says nothing about a pattern.
    judged = traces[:1] if place.any() else traces
    return bool(others.size) and any(_differ(each[others], each[first_here[others]]) for each in judged)


def _differ(one: NDArray[Any], other: NDArray[Any]) -> bool:
    """Whether magnitudes differ: on the whole where they are strong, or anywhere by far more than they scatter."""
    difference = np.nan_to_num(np.abs(np.abs(one) - np.abs(other)))
    larger = np.nan_to_num(np.maximum(np.abs(one), np.abs(other)))
    if not larger.any():
        return False
    difference, larger = difference / larger.max(), larger / larger.max()
    if ((difference * larger) ** 2).sum() > _SAME_MAGNITUDE**2 * (larger**4).sum():
        return True
    allowed = _SAME_MAGNITUDE * larger + _FAINT + _CLEAR_OF_SCATTER * np.median(difference, axis=0)
    return bool((difference > allowed).any())


def _refusal(measurement: xr.Dataset, name: str, distinct: NDArray[Any], is_declared: bool) -> InputError:
    first = distinct[0].item()
    typed = f"{name_of(name)}={text_of(first)}"
    choice = option(
        "state",
        typed if re.fullmatch(r"[\w=.+-]+", typed) else f'"{typed}"',
        json.dumps({name_of(name): first if isinstance(first, int) else text_of(first)}, ensure_ascii=False),
    )
    if measurement.encoding.get("format") in ("table", "workbook"):
        choice += f", or by its place in the file, like {option('part', '1')}"
    remedy = f"read one of them, like {choice}" + only_for("script", ", or select its points with .isel")
    if is_declared:
        remedy += "; the analysis `states` shows them side by side"
    else:
        remedy += "; if they are repeats of one state, name that variable or column `repeat`"
    return InputError(
        f"{source_of(measurement)} holds several states, since its `{name}` is {_choices(distinct)}, "
        "and they cannot be averaged",
        remedy=remedy,
        key="state",
    )

"""The door through which scripts call the analyses. It checks what the command line gets right by itself."""

import functools
import inspect
import numbers
import os
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.methods import AUTO
from mmrange.analysis._catalogue.near_field import TRANSFORM
from mmrange.analysis._catalogue.parameter import Kind
from mmrange.analysis._catalogue.shared import CUTS, GATING, MASK, PREPARATION, TO_GAIN
from mmrange.analysis._field.horn import Horn
from mmrange.analysis._registry import description_of
from mmrange.analysis._summary import show_summaries_of_results
from mmrange.data._errors import InputError
from mmrange.data._formats.plain_dataset import as_measurement
from mmrange.data._mask import LimitMask
from mmrange.data._states import require_one_state

_SHARED_KINDS: dict[str, Kind] = {
    parameter.name: parameter.kind
    for parameter in (*PREPARATION, *TO_GAIN, *GATING, *AUTO.parameters, *TRANSFORM, CUTS, MASK)
}
_KINDS_WITHOUT_OPTION: dict[str, str] = {
    "measurement": "measurement",
    "a": "measurement",
    "ab": "measurement",
    "b": "measurement",
    "far": "measurement",
    "method": "choice",
    "result": "phase_center_result",
}
"""Those of the arguments that the command line takes as a file or as a word of the command."""


def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function with its arguments checked. It keeps its name, its signature and its docstring."""
    signature = inspect.signature(function)
    if signature.return_annotation is not xr.Dataset:
        return function
    show_summaries_of_results()
    analysis = description_of(function.__name__.replace("_", "-"))
    own_kinds = {parameter.name: parameter.kind for parameter in analysis.own} if analysis else {}
    kinds = {**_KINDS_WITHOUT_OPTION, **_SHARED_KINDS, **own_kinds, "like": "measurement_of_states"}
    if function.__name__ == "transform" or (analysis and analysis.takes_states):
        kinds["measurement"] = "measurement_of_states"

    @functools.wraps(function)
    def call(*positional: Any, **keywords: Any) -> xr.Dataset:
        more = positional[len(_named(signature)) :] if "more" in signature.parameters else ()
        arguments = _by_name(signature, positional[: len(positional) - len(more)], keywords)
        for name, value in arguments.items():
            check = CHECKS_BY_KIND.get(kinds.get(name, ""))
            if check:
                arguments[name] = check(name, value)
        if more:
            first = [arguments.pop(name) for name in _named(signature)]
            returned: xr.Dataset = function(*first, *_measurements("more", more), **arguments)
        else:
            returned = function(**arguments)
        is_measurement = "point" in returned.dims and "analysis" not in returned.attrs
        # A step that had nothing to do shares its arrays with its argument.
        return returned.copy(deep=True) if is_measurement else returned

    return call


def _named(signature: inspect.Signature) -> list[str]:
    """The arguments that may be given with their name or without."""
    return [name for name, each in signature.parameters.items() if each.kind is each.POSITIONAL_OR_KEYWORD]


def _by_name(
    signature: inspect.Signature, positional: tuple[Any, ...], keywords: dict[str, Any]
) -> dict[str, Any]:
    """The arguments of a call. None stands for the default, where there is one."""
    parameters = signature.parameters
    names = _named(signature)
    if len(positional) > len(names):
        allowed = " and ".join(f"`{name}`" for name in names)
        problem = f"Only {allowed} may be given without a name" if names else "This takes no measurement"
        raise InputError(problem, remedy="name the other arguments")
    signature.bind_partial(*positional, **keywords)  # for Python's own TypeError about a misspelt keyword
    arguments = dict(zip(names, positional, strict=False)) | keywords
    required = {name: None for name in names if parameters[name].default is inspect.Parameter.empty}
    return required | {name: value for name, value in arguments.items() if value is not None}


def _measurement_of_states(name: str, value: object) -> xr.Dataset:
    return as_measurement(value) if name == "measurement" else as_measurement(value, f"`{name}`")


def _measurement(name: str, value: object) -> xr.Dataset:
    return _of_one_state(_measurement_of_states(name, value))


def _measurements(name: str, values: Any) -> list[xr.Dataset]:
    return [_of_one_state(as_measurement(value, f"Each of `{name}`")) for value in values]


def _of_one_state(measurement: xr.Dataset) -> xr.Dataset:
    require_one_state(measurement)
    return measurement


def _phase_center_result(name: str, value: object) -> object:
    if not (isinstance(value, xr.Dataset) and "x_m" in value):
        raise InputError(
            f"`{name}` must be a result of phase_center", remedy="give that of this measurement", key=name
        )
    return value


def _choice(name: str, value: object) -> object:
    if not isinstance(value, str):
        raise InputError(
            f"`{name}` must be text", remedy="give one of the choices that `help` lists", key=name
        )
    return value


def _quantity(name: str, value: Any) -> object:
    if isinstance(value, numbers.Real):
        return value
    if value is None or np.ndim(value) or isinstance(value, str):
        raise InputError(f"`{name}` must be one number, in SI units, degrees or dB.", key=name)
    return float(value)


def _angles(name: str, values: Any) -> list[float]:
    return [float(angle_deg) for angle_deg in np.ravel(values)]


def _sectors(name: str, value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray) else value


def _turns(name: str, values: Any) -> object:
    if not all(isinstance(turn, list | tuple) and len(turn) == 2 for turn in values):
        raise InputError(
            f"`{name}` must be a list of an axis and an angle each",
            remedy='write it like [("z", 90)]',
            key=name,
        )
    return values


def _choices(name: str, values: object) -> object:
    return [values] if isinstance(values, str) else values


def _network(name: str, value: object) -> object:
    if isinstance(value, str | os.PathLike):
        raise InputError(
            f"`{name}` must be an array or a network", remedy="read the file with skrf.Network", key=name
        )
    return value


def _known_gain(name: str, value: object) -> object:
    if not isinstance(value, xr.DataArray | Horn | numbers.Real):
        raise InputError(
            f"`{name}` must be a number in dBi, a Horn, or a table from mmrange.load_gain_table.", key=name
        )
    return value


def _feeds(name: str, value: object) -> object:
    for part in value if isinstance(value, list | tuple) else [value]:
        if not (isinstance(part, xr.Dataset) and "s21" in part and part["s21"].dims == ("frequency_hz",)):
            raise InputError(
                f"`{name}` must be a two-port, or a list of them",
                remedy="read each with mmrange.load_feed",
                key=name,
            )
    return value


def _mask(name: str, value: object) -> object:
    if not isinstance(value, LimitMask):
        raise InputError(f"`{name}` must be a mask", remedy="read its file with mmrange.load_mask", key=name)
    return value


CHECKS_BY_KIND: dict[str, Callable[[str, Any], object]] = {
    "measurement": _measurement,
    "measurement_of_states": _measurement_of_states,
    "measurements": _measurements,
    "phase_center_result": _phase_center_result,
    "choice": _choice,
    "choices": _choices,
    "turns": _turns,
    "quantity": _quantity,
    "angles": _angles,
    "sectors": _sectors,
    "network": _network,
    "known_gain": _known_gain,
    "feeds": _feeds,
    "mask": _mask,
}
"""By the kind of a parameter. Each refuses a value, or returns it as the analyses take it."""

"""From a form's texts to the options of a command, and to the command line that gives the same result."""

import re
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.app._window.widgets.basic import with_unit

Texts = Mapping[str, str | bool]
"""What the user has typed or ticked, by parameter name."""

_UNITS = {"m": "mm", "s": "ps", "deg": "deg", "B": "GB", "Hz": "GHz", "1": ""}


def unit_of(parameter: Parameter) -> str:
    """That of a bare number in its field."""
    if parameter.name in ("frequency", "step"):
        return "mm" if parameter.name == "step" else "GHz"
    if parameter.name == "distance_m":
        return "m"
    return {"angles": "deg", "place": "mm", "axis": "mm"}.get(parameter.kind) or _UNITS.get(
        parameter.unit, parameter.unit
    )


def given_of(parameters: Iterable[Parameter], texts: Texts) -> dict[str, Any]:
    """As the command line would hand them over."""
    return {each.name: _value(each, text) for each in parameters if (text := texts.get(each.name))}


def _value(parameter: Parameter, text: str | bool) -> Any:
    if isinstance(text, bool):
        return text
    kind, unit = parameter.kind, unit_of(parameter)
    parts = (
        re.split("[,;]" if kind in ("angles", "place") else ";", text)
        if parameter.several or kind == "place"
        else [text]
    )
    values: list[Any] = [_with_units(part, unit) for part in parts if part.strip()] or [""]
    if parameter.is_file:
        values = [Path(value.strip('"')).absolute() for value in values]
    return values if parameter.several else ",".join(values) if kind == "place" else values[0]


def _with_units(text: str, unit: str) -> str:
    """In START:STOP:COUNT, the count has none."""
    if not unit:
        return text.strip()
    *ends, last = text.split(":")
    if ends:
        return ":".join([*(with_unit(end, unit) for end in ends), last.strip()])
    return (
        ",".join(with_unit(part, unit) for part in last.split(","))
        if unit in ("mm", "m")
        else with_unit(last, unit)
    )


def arguments_of(parameters: Iterable[Parameter], given: Mapping[str, Any]) -> list[str]:
    arguments = []
    for parameter in {each.name: each for each in parameters if each.name in given}.values():
        value = given[parameter.name]
        for each in value if isinstance(value, list) else [value]:
            arguments.append(parameter.option if each is True else f"{parameter.option}={each}")
    return arguments


def command_line(arguments: Sequence[str]) -> str:
    """Quoted for this system's shell, so that a file's name stays a name."""
    if sys.platform != "win32":
        return shlex.join(["mmrange", *arguments])
    quoted = [
        each if re.fullmatch(r"[\w\\/:=.-]+", each) else '"' + each.replace('"', '""') + '"'
        for each in arguments
    ]
    return " ".join(["mmrange", *quoted])

"""From a form's entries to options as the command line would get them, and to the command that gives the same."""

import re
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.app._window.widgets.basic import with_unit

if TYPE_CHECKING:
    from mmrange.app._api.files.arguments import Texts

Entries = Mapping[str, str | bool]
"""What the user has typed or ticked, by parameter name."""

_UNITS_OF_NAMES = {"frequency": "GHz", "step": "mm", "distance_m": "m"}
_UNITS_OF_KINDS = {"angles": "deg", "place": "mm", "axis": "mm"}
_CUSTOMARY_UNITS = {"m": "mm", "s": "ps", "B": "GB", "Hz": "GHz", "1": ""}


def unit_of(parameter: Parameter) -> str:
    """The unit of a bare number in a parameter's field."""
    return (
        _UNITS_OF_NAMES.get(parameter.name)
        or _UNITS_OF_KINDS.get(parameter.kind)
        or _CUSTOMARY_UNITS.get(parameter.unit, parameter.unit)
    )


def texts_of(parameters: Iterable[Parameter], entries: Entries) -> dict[str, Any]:
    """The filled-in fields as the parser takes them: split into their values, and each with its unit."""
    return {
        parameter.name: _text(parameter, entries[parameter.name])
        for parameter in parameters
        if entries.get(parameter.name)
    }


def _text(parameter: Parameter, entry: str | bool) -> object:
    if isinstance(entry, bool):
        return entry
    if parameter.kind in ("angles", "place"):
        parts = re.split("[,;]", entry)
    else:
        parts = entry.split(";") if parameter.several else [entry]
    if parameter.kind == "span":  # whose last part is no count
        return ":".join(with_unit(end, unit_of(parameter)) for end in entry.split(":"))
    texts = [_with_units(part, unit_of(parameter)) for part in parts if part.strip()] or [""]
    if parameter.kind == "place":
        return ",".join(texts)
    if parameter.is_file:
        paths = [Path(text.strip('"')).absolute() for text in texts]
        return paths if parameter.several else paths[0]
    return texts if parameter.several else texts[0]


def _with_units(text: str, unit: str) -> str:
    """The text with the unit after each bare number. In START:STOP:COUNT, the count has none."""
    if not unit:
        return text.strip()
    *ends, last = text.split(":")
    if ends:
        return ":".join([*(with_unit(end, unit) for end in ends), last.strip()])
    if unit in ("mm", "m"):
        return ",".join(with_unit(part, unit) for part in last.split(","))
    return with_unit(last, unit)


def flags_of(parameters: Iterable[Parameter], texts: "Texts") -> list[str]:
    """The words of a command line that give these texts."""
    words = []
    for name, parameter in {parameter.name: parameter for parameter in parameters}.items():
        typed = texts.get(name, [])
        for value in typed if isinstance(typed, list) else [typed]:
            if parameter.positional:
                words.append(str(value))
            else:
                words.append(parameter.option if value is True else f"{parameter.option}={value}")
    return words


def command_line(arguments: Sequence[str]) -> str:
    """The command, quoted for this system's shell, so that a file's name stays a name."""
    if sys.platform != "win32":
        return shlex.join(["mmrange", *arguments])
    quoted = [
        word if re.fullmatch(r"[\w\\/:=.-]+", word) else '"' + word.replace('"', '""') + '"'
        for word in arguments
    ]
    return " ".join(["mmrange", *quoted])

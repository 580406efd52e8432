"""From the options on a command line to measurements and an analysis's arguments."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mmrange.analysis._catalogue import Analysis, Parameter
from mmrange.data._errors import InputError
from mmrange.data._formats import read_beside
from mmrange.data._formats._base import ReadOptions
from mmrange.data._formats._headings import meaning
from mmrange.data._formats._level_tables import read_feed, read_gain_table
from mmrange.data._measurement import LEVELS
from mmrange.data._units import parse_option

Given = Mapping[str, Any]
"""The options by parameter name, as typed."""


def _choice(option: str, text: str | None, choices: tuple[str, ...]) -> Any:
    found = [choice for choice in choices if text is not None and choice.lower() == text.lower()]
    if text is not None and not found:
        raise InputError(f"{option}: {text!r} is not a choice; write {', '.join(choices)}.")
    return found[0] if found else None


def read_options(given: Given) -> ReadOptions:
    frequencies_hz = []
    for text in given.get("frequency") or []:
        frequencies_hz.append(hz := parse_option("--frequency", text, "Hz"))
        if hz < 1e4:
            raise InputError(f'--frequency: {text!r} is {hz:g} Hz; give it with its unit, like "250 GHz".')
    columns = {}
    for text in given.get("column") or []:
        ours, _, theirs = (part.strip() for part in text.partition("="))
        if not theirs or meaning(ours) is None:
            raise InputError(
                f"--column: write our name for a column and the file's heading or number, like "
                f'"theta_deg=Winkel" or s21_db=3; not {text!r}.'
            )
        columns[ours] = theirs
    quantity = _choice("--quantity", given.get("quantity"), tuple(LEVELS))
    power_w = parse_option("--power", given["power"], "W") if given.get("power") else None
    if power_w is not None and not (power_w > 0 and quantity and LEVELS[quantity][1] == "dBi"):
        raise InputError(
            "--power must be above zero, and needs --quantity: directivity if that power is radiated, gain if it is "
            "accepted, realized_gain if it is incident."
        )
    return ReadOptions(
        frequencies_hz=tuple(frequencies_hz),
        frequency_unit=_choice(
            "--frequency-unit", given.get("frequency_unit"), ("Hz", "kHz", "MHz", "GHz", "THz")
        ),
        decimal=_choice("--decimal", given.get("decimal"), (".", ",")),
        columns=columns,
        traces=tuple(name for text in given.get("trace") or [] for name in re.findall(r"[^\s,]+", text)),
        part=given.get("part"),
        names=given.get("names"),
        quantity=quantity,
        power_w=power_w,
    )


def load_arguments(analysis: Analysis, given: Given) -> dict[str, Any]:
    """Only those that were given, so that the others keep the function's own defaults."""
    return {
        p.name: _load(p, given[p.name], given)
        for p in analysis.parameters
        if given.get(p.name) not in (None, False, [], ())
    }


def input_files(paths: list[Path], given: Given) -> list[Path]:
    """What the output must not replace."""
    return [*paths, *(value for name, value in given.items() if name != "target" and isinstance(value, Path))]


def _load(parameter: Parameter, value: Any, given: Given) -> Any:
    match parameter.kind:
        case "measurement":
            return read_beside(value, read_options(given))
        case "gain_table":
            return read_gain_table(value, read_options(given))
        case "feed":
            return read_feed(value)
        case "angle":
            return parse_option(parameter.option, value, "deg")
        case "angles":
            return [parse_option(parameter.option, text, "deg") for text in value]
        case "choice":
            return _choice(parameter.option, value, parameter.choices)
        case "turns":
            turns = [text.partition("=") for text in value]
            return [
                (
                    _choice(parameter.option, axis.strip(), ("x", "y", "z")),
                    parse_option(parameter.option, angle, "deg"),
                )
                for axis, _, angle in turns
            ]
        case "switch":
            return True

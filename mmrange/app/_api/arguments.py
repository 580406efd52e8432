"""From the options on a command line to the arguments of analyses."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmrange.analysis._antenna.horn import Horn
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._registry import TERMS
from mmrange.app._api.reading import Given, choice, evenly_spaced, read_options
from mmrange.data._errors import InputError
from mmrange.data._formats import read_beside
from mmrange.data._formats.level_tables import read_feed, read_gain_table
from mmrange.data._formats.radar_tables import read_distances, read_if_samples, read_ports
from mmrange.data._settings.bands import BANDS
from mmrange.data._settings.base import MAX_VALUES
from mmrange.data._units import parse_option

if TYPE_CHECKING:
    from mmrange.analysis._antenna.gain import KnownGain


def load_arguments(parameters: Iterable[Parameter], given: Given) -> dict[str, Any]:
    """Only those that were given, so that the others keep the function's own defaults."""
    by_name = {parameter.name: parameter for parameter in parameters}
    return {
        name: _load(parameter, given[name], given)
        for name, parameter in by_name.items()
        if given.get(name) not in (None, False, [], ())
    }


def _load(parameter: Parameter, value: Any, given: Given) -> Any:
    option = parameter.option
    match parameter.kind:
        case "measurement":
            return read_beside(value, read_options(given))
        case "measurements":
            return [read_beside(path, read_options(given)) for path in value]
        case "distances":
            return read_distances(value, read_options(given))
        case "samples":
            return read_if_samples(value, read_options(given))
        case "network":
            return read_ports(value)
        case "count":
            if not re.fullmatch(r"\s*-?[0-9]{1,12}\s*", value):
                raise InputError(f"{option}: {value!r} is not a whole number", remedy="write it like 8")
            return int(value)
        case "values":
            parts = [part for text in value for part in text.split(",")]
            if (
                len(parts) == 2
                and parts[0].strip().isdecimal()
                and re.fullmatch(r"\d+\s*[^\d\s.:].*", parts[1])
            ):
                raise InputError(
                    f"{option}: {value[0]!r} may hold a decimal comma",
                    remedy="write a point, or each value's unit",
                )
            return _all_values(option, parts, parameter.unit)
        case "grid":
            if not (grid := re.fullmatch(r"\s*([0-9]{1,4})\s*(?:[x×X*]\s*([0-9]{1,4})\s*)?", value)):
                raise InputError(
                    f"{option}: {value!r} is no grid", remedy="write the antennas along x and y, like 4x4"
                )
            return int(grid[1]), int(grid[2] or 1)
        case "targets":
            units = {"theta": "deg", "phi": "deg", "distance": "m"}
            targets = [_pairs(option, text, tuple(units), "theta=30,phi=0,distance=1m") for text in value]
            return [
                [
                    parse_option(option, each.get(name, str(int(unit == "m"))), unit)
                    for name, unit in units.items()
                ]
                for each in targets
            ]
        case "known_gain":
            return _known_gain(option, str(value), given)
        case "feeds":
            return [read_feed(path) for path in value]
        case "quantity":
            return parse_option(option, value, parameter.unit)
        case "axis":
            return evenly_spaced(option, value, "m")
        case "angles":
            return [parse_option(option, text, "deg") for text in value]
        case "choice":
            return choice(option, value, parameter.choices)
        case "choices":
            return [
                choice(option, each.strip(), parameter.choices) for text in value for each in text.split(",")
            ]
        case "strays":
            return [_stray(option, text) for text in value]
        case "turns":
            turns = [text.partition("=") for text in value]
            return [
                (choice(option, axis.strip(), ("x", "y", "z")), parse_option(option, angle, "deg"))
                for axis, _, angle in turns
            ]
        case "sectors":
            return [_sector(option, text) for text in value]
        case "place":
            if len(parts := value.split(",")) != 3:
                raise InputError(
                    f"{option}: {value!r} is not a point", remedy="write x, y and z, like -0.1mm,-0.3mm,0"
                )
            return [parse_option(option, part, "m") for part in parts]
        case "terms":
            terms = _pairs(option, ",".join(value), TERMS, "reference=0.2dB")
            return {name: parse_option(option, text, "dB") for name, text in terms.items()}
        case "switch" | "off":
            return parameter.kind == "switch"


def _all_values(option: str, parts: list[str], unit: str) -> list[float]:
    values: list[float] = []
    for part in parts:
        values += evenly_spaced(option, part, unit)
        if len(values) > MAX_VALUES:
            raise InputError(
                f"{option}: these are more than {MAX_VALUES:,} values together", remedy="give fewer"
            )
    return values


def _pairs(option: str, text: str, names: tuple[str, ...], example: str) -> dict[str, str]:
    """From NAME=VALUE, with commas between."""
    pairs = [part.partition("=") for part in text.split(",")]
    found = {name.strip().lower(): value.strip() for name, _, value in pairs}
    if len(found) < len(pairs) or not (found.keys() <= set(names) and all(found.values())):
        raise InputError(
            f"{option}: {text!r} is not understood",
            remedy=f"write it like {example}, naming each of {', '.join(names)} once at most",
        )
    return found


def _sector(option: str, text: str) -> list[float]:
    example = "phi=150:210,theta=30:90"
    spans = {"phi": "0:360", "theta": "0:180"} | _pairs(option, text, ("phi", "theta"), example)
    if any(span.count(":") != 1 for span in spans.values()):
        raise InputError(
            f"{option}: {text!r} is not a sector", remedy=f"give each angle as from:to, like {example}"
        )
    return [parse_option(option, end, "deg") for span in spans.values() for end in span.split(":")]


def _stray(option: str, text: str) -> dict[str, float]:
    example, units = (
        "theta=80,phi=0,distance=120mm",
        {"theta": "deg", "phi": "deg", "distance": "m", "path": "m", "psi": "deg"},
    )
    parts = _pairs(option, text, tuple(units), example)
    stray = {
        f"{name}_{units[name]}": parse_option(option, value, units[name]) for name, value in parts.items()
    }
    if not parts.keys() & {"theta", "path", "psi"} or not (
        0 < stray.get("distance_m", 1) < 20 and 0 < abs(stray.get("path_m", 1)) < 20
    ):
        raise InputError(
            f"{option}: {text!r} needs a theta, path or psi, and lengths with their unit, like {example}."
        )
    return stray


def _known_gain(option: str, text: str, given: Given) -> "KnownGain":
    """A file of that name comes first."""
    if not os.path.exists(text):  # noqa: PTH110  (Path.exists raises on a name that no file can have)
        if re.fullmatch(r"\s*[-+−]?[\d.]+\s*(db[a-z]?)?\s*", text, re.IGNORECASE):
            return parse_option(option, re.sub(r"(?i)db\s*$", "dBi", text), "dBi")
        if "=" in text:
            return _horn(option, text)
    return read_gain_table(Path(text), read_options(given))


def _horn(option: str, text: str) -> Horn:
    names, example = (
        ("width", "height", "length", "waveguide"),
        "width=4.7mm,height=3.6mm,length=10mm,waveguide=WR3.4",
    )
    sizes = _pairs(option, text, names, example)
    if missing := [name for name in names if name not in sizes]:
        raise InputError(
            f"{option}: the horn lacks its {' and '.join(missing)}", remedy=f"write it like {example}"
        )
    bands = {name.lower(): band for name, band in BANDS.items()}
    if band := bands.get(re.sub(r"[-\s]", "", sizes["waveguide"].lower())):
        waveguide_m = [band.width_m, band.height_m]
    elif len(sides := sizes["waveguide"].split(":")) == 2:
        waveguide_m = [parse_option(option, side, "m") for side in sides]
    else:
        raise InputError(f"{option}: give the waveguide as one of {', '.join(BANDS)}, or like 0.86mm:0.43mm.")
    return Horn(
        **{f"{name}_m": parse_option(option, sizes[name], "m") for name in names[:3]},
        waveguide_width_m=waveguide_m[0],
        waveguide_height_m=waveguide_m[1],
    )

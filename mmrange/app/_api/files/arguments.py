"""The one parser of options as people type them: on a command line, in a form or in a campaign file.

It opens no file. An option that names one gives its path, which the work reads when its turn has come.
"""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mmrange.analysis._catalogue.choices import TERMS
from mmrange.analysis._catalogue.parameter import Kind, Parameter
from mmrange.analysis._field.horn import Horn
from mmrange.app._api.files.checks import about_option, choice_of, quantity_of
from mmrange.app._api.files.load import (
    AS_STATED,
    check_frequencies,
    check_frequency_count,
    read_options,
)
from mmrange.app._api.files.reading_options import FOR_FILE, READING
from mmrange.app._console.wording import flag_of
from mmrange.data._errors import InputError
from mmrange.data._formats.base import ReadOptions
from mmrange.data._formats.tables.naming import LEAVE_OUT
from mmrange.data._settings.bands import BANDS, looks_like_a_band, standard_name
from mmrange.data._settings.base import MAX_VALUES
from mmrange.data._units import ValueProblem

Texts = Mapping[str, Any]
"""Options as typed, by `Parameter.name`. Each is a text, a file's path, a list of either, or True for a switch."""


def parse_arguments(parameters: Iterable[Parameter], texts: Texts) -> dict[str, Any]:
    """The values of the options that were given. The others keep the function's own defaults."""
    arguments = {}
    for parameter in _given(parameters, texts):
        try:
            arguments[parameter.name] = _parsed(texts[parameter.name], parameter)
        except InputError:
            with about_option(parameter.name, _keyword_of_its_flag(parameter)):
                raise
    return arguments


def parse_reading(texts: Texts) -> ReadOptions:
    """How to read the files, from the options of `READING` and `FOR_FILE` among these texts."""
    own_texts: dict[Path, dict[str, Any]] = {}
    for text in texts.get(FOR_FILE.name) or ():
        path, parameter, value = _for_file(text)
        own = own_texts.setdefault(path, {})
        own[parameter.name] = [*own.get(parameter.name, ()), value] if parameter.kind == "texts" else value
    of_files = {path: _fields_given(_reading_of(own)) for path, own in own_texts.items()}
    return replace(_reading_of(texts), of_files=of_files)


def _for_file(text: str) -> tuple[Path, Parameter, str]:
    """The file, option and value in a text like "horn.xlsx:part=2"."""
    options = {each.option.removeprefix("--"): each for each in READING if not each.is_file}
    found = re.fullmatch(rf"(.+?): *-*({'|'.join(options).replace('-', '[-_]')})=(.+)", text.strip())
    if found is None:
        raise InputError(
            f"{text!r} names no option of a file",
            remedy=f"write it like horn.xlsx:part=2, with one of {', '.join(options)}",
            key=FOR_FILE.name,
        )
    return Path(found[1]), options[found[2].replace("_", "-")], found[3]


def _fields_given(reading: ReadOptions) -> dict[str, Any]:
    return {name: value for name, value in vars(reading).items() if value != getattr(AS_STATED, name)}


def _reading_of(texts: Texts) -> ReadOptions:
    pairs = [
        (ours.strip(), theirs)
        for ours, _, theirs in (text.partition("=") for text in texts.get("column") or ())
    ]
    left_out = [theirs for ours, theirs in pairs if ours == LEAVE_OUT]
    states = [text.partition("=") for text in texts.get("state") or ()]
    if len({name.strip() for name, _, _ in states}) < len(states):
        with about_option("state"):
            raise InputError("it chooses one state", remedy="give each name only once")
    return read_options(
        frequency_hz=_frequencies_hz(texts.get("frequency") or ()),
        calibration=texts.get("calibration"),
        path_gain=texts.get("path_gain"),
        trace=texts.get("trace"),
        columns={**dict(pairs), LEAVE_OUT: left_out},
        frequency_unit=texts.get("frequency_unit"),
        decimal=texts.get("decimal"),
        part=texts.get("part"),
        names=texts.get("names"),
        step_m=[text for text in texts["step"].split(",") if text] if texts.get("step") else None,
        quantity=texts.get("quantity"),
        power_w=texts.get("power") or None,
        positioner=texts.get("positioner"),
        state={name: value for name, _, value in states},
    )


def options_as_typed(parameters: Iterable[Parameter], texts: Texts) -> list[tuple[str, str]]:
    """Each option that was given, with its text, for a report. Files are named without their folders."""
    rows = []
    for parameter in _given(parameters, texts):
        typed = texts[parameter.name]
        if typed is True:
            rows.append((parameter.option, "yes"))
        elif typed:
            parts = typed if isinstance(typed, list) else [typed]
            if parameter.is_file or parameter.kind in ("known_gain", "receiver"):
                parts = [Path(part).name for part in parts]
            rows.append((parameter.option, "; ".join(parts)))
    return rows


def _given(parameters: Iterable[Parameter], texts: Texts) -> list[Parameter]:
    """Those that have a text. Of several with one name, the first counts."""
    given: dict[str, Parameter] = {}
    for parameter in parameters:
        if texts.get(parameter.name) not in (None, False, [], ()):
            given.setdefault(parameter.name, parameter)
    return list(given.values())


def _keyword_of_its_flag(parameter: Parameter) -> str:
    """Its name, unless this command has had to give it another flag than the usual one."""
    if flag_of(parameter.name) == parameter.option:
        return parameter.name
    return parameter.option.removeprefix("--").replace("-", "_")


def _parsed(typed: Any, parameter: Parameter) -> object:
    if parameter.is_file:
        return [Path(each) for each in typed] if parameter.several else Path(typed)
    return _PARSERS[parameter.kind](typed, parameter)


def _frequencies_hz(texts: Iterable[str]) -> list[float]:
    frequencies_hz: list[float] = []
    for text in texts:
        with about_option("frequency_hz"):
            values_hz = _evenly_spaced(text, "Hz")
            check_frequencies(values_hz, text)
        frequencies_hz += values_hz
        check_frequency_count(len(frequencies_hz))
    return frequencies_hz


def _evenly_spaced(text: str, unit: str) -> list[float]:
    """One value, or START:STOP:COUNT with both ends."""
    if ":" not in text:
        return [quantity_of(text, unit)]
    *ends, count = (part.strip() for part in text.split(":"))
    if len(ends) != 2 or not (re.fullmatch("[0-9]{1,7}", count) and 0 < int(count) <= MAX_VALUES):
        raise InputError(
            f"{text!r} is not START:STOP:COUNT",
            remedy=f"the count is a whole number from 1 to {MAX_VALUES:,}",
        )
    start, stop = (quantity_of(end, unit) for end in ends)
    values: list[float] = np.linspace(start, stop, int(count)).tolist()
    return values


def _split_at_commas(texts: Iterable[str]) -> list[str]:
    return [part for text in texts for part in text.split(",")]


def _pairs(text: str, names: Collection[str], example: str) -> dict[str, str]:
    """The names and values of NAME=VALUE, with commas between."""
    pairs = [part.partition("=") for part in text.split(",")]
    found = {name.strip().lower(): value.strip() for name, _, value in pairs}
    if len(found) < len(pairs) or not (found.keys() <= set(names) and all(found.values())):
        raise InputError(
            f"{text!r} is not understood",
            remedy=f"write it like {example}, naming each of {', '.join(names)} once at most",
        )
    return found


def _count(text: str) -> int:
    if not re.fullmatch(r"\s*-?[0-9]{1,12}\s*", text):
        raise InputError(f"{text!r} is not a whole number", remedy="write it like 8")
    return int(text)


def _values(texts: Sequence[str], unit: str) -> list[float]:
    parts = _split_at_commas(texts)
    if len(parts) == 2 and parts[0].strip().isdecimal() and re.fullmatch(r"\d+\s*[^\d\s.:].*", parts[1]):
        raise InputError(
            f"{texts[0]!r} may hold a decimal comma", remedy="write a point, or each value's unit"
        )
    values: list[float] = []
    for part in parts:
        values += _evenly_spaced(part, unit)
        if len(values) > MAX_VALUES:
            raise InputError(f"these are more than {MAX_VALUES:,} values together", remedy="give fewer")
    return values


def _grid(text: str) -> tuple[int, int]:
    counts = re.fullmatch(r"\s*([0-9]{1,4})\s*(?:[x×X*]\s*([0-9]{1,4})\s*)?", text)
    if not counts:
        raise InputError(f"{text!r} is no grid", remedy="write the antennas along x and y, like 4x4")
    return int(counts[1]), int(counts[2] or 1)


def _target(text: str) -> list[float]:
    """Its θ, φ and distance."""
    usual = {"theta": "0", "phi": "0", "distance": "1"}
    parts = usual | _pairs(text, usual, "theta=30,phi=0,distance=1m")
    return [
        quantity_of(parts["theta"], "deg"),
        quantity_of(parts["phi"], "deg"),
        quantity_of(parts["distance"], "m"),
    ]


def _turn(text: str) -> tuple[str, float]:
    axis, _, angle = text.partition("=")
    return choice_of(axis.strip(), ("x", "y", "z")), quantity_of(angle, "deg")


def _sector(text: str) -> list[float]:
    """The ends of its span in φ, and then in θ."""
    example = "phi=150:210,theta=30:90"
    whole = {"phi": "0:360", "theta": "0:180"}
    spans = whole | _pairs(text, whole, example)
    if any(span.count(":") != 1 for span in spans.values()):
        raise InputError(f"{text!r} is not a sector", remedy=f"give each angle as from:to, like {example}")
    return [quantity_of(end, "deg") for span in spans.values() for end in span.split(":")]


def _point(text: str) -> list[float]:
    coordinates = text.split(",")
    if len(coordinates) != 3:
        raise InputError(f"{text!r} is not a point", remedy="write x, y and z, like -0.1mm,-0.3mm,0")
    return [quantity_of(coordinate, "m") for coordinate in coordinates]


def _terms_db(texts: Iterable[str]) -> dict[str, float]:
    terms = _pairs(",".join(texts), TERMS, "reference=0.2dB")
    return {name: quantity_of(text, "dB") for name, text in terms.items()}


def _stray(text: str) -> dict[str, float]:
    example = "theta=80,phi=0,distance=120mm"
    units = {"theta": "deg", "phi": "deg", "distance": "m", "path": "m", "psi": "deg"}
    stray = {
        f"{name}_{units[name]}": quantity_of(value, units[name])
        for name, value in _pairs(text, units, example).items()
    }
    if not locates_a_stray(stray):
        raise InputError(f"{text!r} needs a theta, path or psi, and lengths with their unit, like {example}")
    return stray


def locates_a_stray(stray: Mapping[str, float]) -> bool:
    """Whether these keys say where a stray signal comes from, with lengths that fit into a room."""
    has_direction_or_path = bool(stray.keys() & {"theta_deg", "path_m", "psi_deg"})
    return (
        has_direction_or_path and 0 < stray.get("distance_m", 1) < 20 and 0 < abs(stray.get("path_m", 1)) < 20
    )


def _known_gain(text: str) -> float | Horn | Path:
    """A constant, a horn or a table's file. A file of that name comes first."""
    if not os.path.exists(text):  # noqa: PTH110  (Path.exists raises on a name that no file can have)
        if re.fullmatch(r"\s*[-+−]?[\d.]+\s*(db[a-z]?)?\s*", text, re.IGNORECASE):
            return quantity_of(re.sub(r"(?i)db\s*$", "dBi", text), "dBi")
        if "=" in text:
            return _horn(text)
    return Path(text)


def _receiver(text: str) -> str | Horn | Path:
    """A model's name, a band, a horn or a pattern's file. A name comes before a file, and a file before a horn."""
    if text.strip().lower() in ("dipole", "waveguide", "none") or looks_like_a_band(text):
        return text
    if os.path.exists(text):  # noqa: PTH110  (as above)
        return Path(text)
    if "=" in text:
        return _horn(text)
    raise InputError(
        f"{text!r} is neither a receiver nor a file",
        remedy="give dipole, waveguide, a band like WR3.4, none, a horn's dimensions, or a pattern's file",
    )


def _span(text: str, unit: str) -> list[float]:
    """FROM:TO, or one value for both."""
    if text.count(":") > 1:
        raise InputError(f"{text!r} is not FROM:TO", remedy="write it like -1mm:2mm")
    return [quantity_of(end, unit) for end in text.split(":")]


def _horn(text: str) -> Horn:
    names = ("width", "height", "length", "waveguide")
    example = "width=4.7mm,height=3.6mm,length=10mm,waveguide=WR3.4"
    sizes = _pairs(text, names, example)
    missing = [name for name in names if name not in sizes]
    if missing:
        raise InputError(f"the horn lacks its {' and '.join(missing)}", remedy=f"write it like {example}")
    waveguide_width_m, waveguide_height_m = _waveguide_m(sizes["waveguide"])
    return Horn(
        width_m=quantity_of(sizes["width"], "m"),
        height_m=quantity_of(sizes["height"], "m"),
        length_m=quantity_of(sizes["length"], "m"),
        waveguide_width_m=waveguide_width_m,
        waveguide_height_m=waveguide_height_m,
    )


def _waveguide_m(text: str) -> tuple[float, float]:
    """The width and height, from a band's name or from WIDTH:HEIGHT."""
    if looks_like_a_band(text):
        try:
            band = BANDS[standard_name(text)]
        except ValueProblem as error:
            raise InputError(error.problem, remedy=error.remedy) from None
        return band.width_m, band.height_m
    if text.count(":") != 1:
        raise InputError(f"give the waveguide as one of {', '.join(BANDS)}, or like 0.86mm:0.43mm")
    width, height = text.split(":")
    return quantity_of(width, "m"), quantity_of(height, "m")


_PARSERS: dict[Kind, Callable[[Any, Parameter], object]] = {
    "switch": lambda ticked, _: True,
    "off": lambda ticked, _: False,
    "text": lambda text, _: text,
    "texts": lambda texts, _: list(texts),
    "quantity": lambda text, parameter: quantity_of(text, parameter.unit),
    "values": lambda texts, parameter: _values(texts, parameter.unit),
    "count": lambda text, _: _count(text),
    "grid": lambda text, _: _grid(text),
    "axis": lambda text, _: _evenly_spaced(text, "m"),
    "place": lambda text, _: _point(text),
    "angles": lambda texts, _: [quantity_of(text, "deg") for text in texts],
    "choice": lambda text, parameter: choice_of(text, parameter.choices),
    "choices": lambda texts, parameter: [
        choice_of(part.strip(), parameter.choices) for part in _split_at_commas(texts)
    ],
    "targets": lambda texts, _: [_target(text) for text in texts],
    "strays": lambda texts, _: [_stray(text) for text in texts],
    "turns": lambda texts, _: [_turn(text) for text in texts],
    "sectors": lambda texts, _: [_sector(text) for text in texts],
    "terms": lambda texts, _: _terms_db(texts),
    "known_gain": lambda text, _: _known_gain(str(text)),
    "receiver": lambda text, _: _receiver(str(text)),
    "span": lambda text, parameter: _span(text, parameter.unit),
}
"""For each kind of parameter that is no file, what turns its text, or its texts, into its value."""

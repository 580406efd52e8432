"""Headings that hold a frequency or an angle, like "S21 (dB) at 77 GHz", "Phi=90" or HFSS's "… - Phi='90deg'"."""

import re
from typing import NamedTuple

from mmrange.data._formats.tables.headings import Coordinate, plain
from mmrange.data._formats.tables.hints import any_meaning

_TAIL = re.compile(r"\s-((?:\s+[$\w]+='[^']*')+)$")
_VARIABLE = re.compile(r"([$\w]+)='([^']*)'")
_QUANTITY = re.compile(r"([-+]?\d+(?:\.\d*)?(?:e[-+]?\d{1,2})?)\s*([a-z]*)", re.IGNORECASE)
_DIGITS = r"\d{1,15}(?:[.p]\d+|,\d\d?(?!\d))?(?:e\+?\d\d?)?"
_FREQUENCY = re.compile(
    rf"(?:(?<![a-z])f(?:req(?:uency)?)?[ =:_]*)?(?<![\d.,])({_DIGITS})[ _]?([kmgt]?hz)(?![a-z])",
    re.IGNORECASE,
)
_ANGLE = re.compile(
    rf"(?<![a-z])(phi|φ|theta|θ|az(?:imuth)?|el(?:evation)?)[ =:_]*([-+]?{_DIGITS}) ?(?:deg(?:rees)?|°)?(?![\d.])",
    re.IGNORECASE,
)
_PLANE = re.compile(r"(?<![a-z])([eh])[-_ ]?plane", re.IGNORECASE)
_BARE = re.compile(r"([-+]?\d{1,15}(?:[.,]\d*)?(?:e[-+]?\d\d?)?) ?(deg|°)?", re.IGNORECASE)
_LINKS = re.compile(r"@|(?<![a-z])at(?![a-z])|\(\W*\)|\[\W*\]", re.IGNORECASE)

NUMBERS = "numbers"
ANGLES = "angles"
"""In place of a coordinate's name, where a heading is a bare number, or one with a degree sign."""
Place = tuple[tuple[str, float], ...]


class Placed(NamedTuple):
    """A heading that says where its whole column was measured."""

    stem: str
    """The rest of it, which says what the cells are."""
    place: Place
    variation: tuple[tuple[str, str], ...] = ()
    """The other variables of a solver's model, with their values as written."""
    is_report: bool = False
    is_plane: bool = False
    """Whether its φ is assumed for the E-plane or the H-plane."""


def placed(heading: str) -> Placed | None:
    if tail := _TAIL.search(heading):
        return _of_report(heading[: tail.start()], tail[1])
    if bare := _BARE.fullmatch(heading.replace("−", "-")):
        return Placed("", ((ANGLES if bare[2] else NUMBERS, _number(bare[1])),))
    stem = heading[:200]
    place: dict[str, float] = {}
    if frequency := _FREQUENCY.search(stem):
        place |= _coordinate(f"f {frequency[2]}", _number(frequency[1]))
        stem = stem.replace(frequency[0], " ", 1)
    for angle in list(_ANGLE.finditer(stem)):
        place |= _coordinate(f"{angle[1]} deg", _number(angle[2]))
        stem = stem.replace(angle[0], " ", 1)
    plane = _PLANE.search(stem)
    is_plane = bool(plane) and "phi_deg" not in place
    if plane:
        place.setdefault("phi_deg", 0.0 if plane[1] in "eE" else 90.0)
        stem = stem.replace(plane[0], " ", 1)
    stem = " ".join(_LINKS.sub(" ", stem).split()).strip("_-,: ")
    return (
        Placed(stem if plain(stem) else "", tuple(sorted(place.items())), is_plane=is_plane)
        if place
        else None
    )


def _number(text: str) -> float:
    return float(re.sub("[pP,]", ".", text))


def _coordinate(heading: str, value: float) -> dict[str, float]:
    found = any_meaning(heading)
    if not isinstance(found, Coordinate) or found.factor is None:
        return {}
    return {found.name: round(value * found.factor, 6)}


def _of_report(stem: str, tail: str) -> Placed:
    place: dict[str, float] = {}
    variation = []
    for name, written in _VARIABLE.findall(tail):
        value = _QUANTITY.fullmatch(written)
        is_place = value and name.lower() in ("freq", "theta", "phi")
        found = _coordinate(f"{name} {value[2]}", float(value[1])) if value and is_place else {}
        place |= found
        if not found:
            variation.append((name, written))
    return Placed(stem, tuple(sorted(place.items())), tuple(variation), is_report=True)

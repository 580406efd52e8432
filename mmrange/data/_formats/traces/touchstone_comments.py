"""What Keysight's analysers say in a Touchstone file's comments: what its columns hold, and what was swept."""

import math
import re

import numpy as np

from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Complex, Source
from mmrange.data._formats.traces.sweeps import HZ_PER_UNIT, UNNAMED, parameter_name
from mmrange.data._wording import option

_COLUMNS = re.compile(r'^[ \t"]*! *S([12])P File: *Measurements? *:([^:\n]*)', re.IGNORECASE | re.MULTILINE)
_CW_FREQUENCY = re.compile(r"! *CW Freq\w*: *(\d+(?:[.,]\d*)?(?:e\+?\d\d?)?) *([kmgt]?hz)", re.IGNORECASE)
_PARAMETER = re.compile(r"s(\d\d|\d+_\d+)")


def cw_frequency_hz(source: Source) -> float | None:
    """The frequency of a sweep over time, or NaN if it is not stated. None if the file names no such sweep."""
    if found := _CW_FREQUENCY.search(source.head_text):
        return float(found[1].replace(",", ".")) * HZ_PER_UNIT[found[2].lower()]
    return math.nan if "cw time sweep" in source.head_text.lower() else None


def stated_columns(source: Source, ports: int) -> list[str]:
    """The names of the columns, in lower case. A comment for other ports was left by a program that took a part."""
    found = _COLUMNS.search(source.head_text)
    if not found or int(found[1]) != ports:
        return []
    cells = re.split(r",\s+|[;\t]|,(?=[<sS])", found[2].lower())
    names = [name for cell in cells if (name := cell.strip(' ,<>"'))]
    return names if len(names) == ports**2 else []


def is_two_port(names: list[str]) -> bool:
    """Whether they are the four parameters of any two ports, like S33, S43, S34 and S44."""
    if len(names) != 4 or not all(re.fullmatch(r"s\d\d", name) for name in names):
        return False
    a, b = names[0][1], names[3][1]
    return a != b and names == [f"s{a}{a}", f"s{b}{a}", f"s{a}{b}", f"s{b}{b}"]


def named_columns(source: Source, s: Complex, findings: list[Finding]) -> dict[str, tuple[int, int]]:
    """Where each S-parameter stands in `s`, which is over (row, to, from)."""
    ports = s.shape[1]
    by_place = {parameter_name(to + 1, of + 1): (to, of) for to, of in np.ndindex(ports, ports)}
    stated = stated_columns(source, ports)
    if others := [name.upper() for name in stated if not _PARAMETER.fullmatch(name)]:
        message = f"{source.path.name} says that it holds {', '.join(others)}, which is no S-parameter."
        if ports == 2 or not source.options.traces:
            taken = f"S11; {option('trace', 'S21')} makes it S21" if ports == 1 else "S11, S21, S12 and S22"
            findings.append(warning("touchstone-columns", f"{message} It is read as {taken}."))
        stated = []
    if not stated:
        return {UNNAMED: (0, 0)} if ports == 1 else by_place
    places = [(to, of) for of, to in np.ndindex(ports, ports)]
    named: dict[str, tuple[int, int]] = {}
    for name, place in zip(stated, places, strict=True):
        if name not in named or by_place.get(name) == place:
            named[name] = place
    wanted = {name.lower() for name in source.options.traces}
    if is_two_port(stated) and "s21" not in named and not (wanted and wanted <= named.keys()):
        message = f"The file's {stated[1].upper()} and {stated[0].upper()} are read as S21 and S11."
        findings.append(note("traces-chosen", message))
        return by_place
    if any(
        s[:, *place].any() and not np.array_equal(s[:, *place], s[:, *named[name]])
        for name, place in zip(stated, places, strict=True)
    ):
        message = (
            f"{source.path.name} says that its columns are {', '.join(stated).upper()}, but those of one name "
            "differ. If they are the usual four, delete that comment."
        )
        findings.append(warning("touchstone-columns", message))
    elif len(named) < len(stated):
        message = f"{source.path.name} says that its columns hold only {' and '.join(named).upper()}."
        findings.append(note("touchstone-columns", message))
    return named

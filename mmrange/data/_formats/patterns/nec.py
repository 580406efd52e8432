"""The listing of NEC-2 and its descendants, with a table of the pattern at each frequency. Time is exp(+jωt)."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Complex, Format, Real, Source
from mmrange.data._formats.far_field import far_field, polar, require_whole_grid, scale_to_total
from mmrange.data._formats.lines import FILLER, numbers, split_lines
from mmrange.data._measurement import frequency_columns, in_words
from mmrange.data._wording import option

_TELLING = re.compile(
    r"NUMERICAL ELECTROMAGNETICS CODE|- STRUCTURE SPECIFICATION -|- RADIATION PATTERNS -", re.IGNORECASE
)
_FREQUENCY = re.compile(r"frequency *[:=] *(\d*[.,]?\d+(?:e[-+]?\d\d?)?) *mhz")
_PATH_PHASE = re.compile(r"exp\(-jkr\)/r.*at phase:? *(-?\d*[.,]\d+)")
_SENSE = re.compile(r"linear|right|left", re.IGNORECASE)
_TOUCHING = re.compile(
    r"(?<=\d)(?=-\d*[.,]\d)"
)  # Fortran leaves no space before a number that fills its field
_STARTS_ROW = re.compile(r"[-+]?[.,]?\d")
_NUMBERS_IN_A_ROW = 11
_MOST_HEADING_LINES = 8


class _Table(NamedTuple):
    frequency_hz: float
    quantity: str
    feed: str
    """The listing's line on the first source. At one frequency, it tells antennas and excitations apart."""
    fields: dict[tuple[float, float], Complex]
    """Eθ and Eφ at each (θ, φ)."""


def _tables(source: Source, lines: list[str]) -> list[_Table]:
    tables = []
    frequency_hz = np.nan
    feed = ""
    at = 0
    while at < len(lines):
        line = lines[at].lower()
        at += 1
        if found := _FREQUENCY.match(line):
            frequency_hz = round(float(found[1].replace(",", ".")) * 1e6, 3)
        elif "- antenna input parameters -" in line:
            feed = next(filter(_STARTS_ROW.match, lines[at : at + 2 * _MOST_HEADING_LINES]), "")
        elif line.startswith("plane wave") and "theta" in line:
            raise source.error(
                "it is excited by a plane wave, so it holds a scattering and no pattern",
                at - 1,
                remedy="feed the antenna with a voltage source",
            )
        elif "- radiation patterns -" in line:
            heading, rows, at = _rows(source, lines, at)
            if rows.size:
                quantity = "directivity" if "directive" in heading else "gain"
                tables.append(_Table(frequency_hz, quantity, feed, _fields(heading, rows)))
    return tables


def _rows(source: Source, lines: list[str], start: int) -> tuple[str, Real, int]:
    """The heading that begins at `start`, the rows below it, and where they end."""
    heading: list[str] = []
    rows = []
    for at in range(start, len(lines)):
        line = lines[at]
        if _STARTS_ROW.match(line):
            rows.append(numbers(_TOUCHING.sub(" ", _SENSE.sub(" ", line)), _NUMBERS_IN_A_ROW))
            if not rows[-1]:
                raise source.error(
                    "expected the angles, gains, polarisation and fields of one direction",
                    at,
                    remedy="copy it again, or run NEC again",
                )
        elif line and (rows or len(heading) == _MOST_HEADING_LINES or "card" in line.lower()):
            break
        elif line:
            heading.append(line.lower())
    else:
        at = len(lines)
        if any(lines[-2:]) or not rows:
            raise source.error("it ends within a pattern, so it is cut short", remedy="copy it again")
    table = np.array(rows)
    if rows:
        require_whole_grid(source, *np.unique(table[:, :2], axis=0).T)
    return " ".join(heading), table, at


def _fields(heading: str, rows: Real) -> dict[tuple[float, float], Complex]:
    """The fields, scaled to the table's total gain, and without the phase of any stated range."""
    path = _PATH_PHASE.search(heading)
    path_deg = float(path[1].replace(",", ".")) if path else 0.0
    fields = rows[:, [7, 9]] * polar(np.zeros(1), rows[:, [8, 10]] - path_deg)
    fields *= scale_to_total(fields[:, :1], fields[:, 1:], rows[:, 4:5])
    return {(theta, phi): field for (theta, phi), field in zip(rows[:, :2].tolist(), fields, strict=True)}


def _solutions(tables: list[_Table]) -> list[list[_Table]]:
    """The tables of each antenna and quantity. At each frequency, the n-th to appear belongs to the n-th."""
    seen: dict[tuple[float, str], list[str]] = defaultdict(list)
    solutions: dict[tuple[str, int], list[_Table]] = defaultdict(list)
    for table in tables:
        feeds = seen[table.frequency_hz, table.quantity]
        if table.feed not in feeds:
            feeds.append(table.feed)
        solutions[table.quantity, feeds.index(table.feed)].append(table)
    return list(solutions.values())


def _check_end(source: Source, lines: list[str]) -> list[Finding]:
    if any(re.search(r"run time|card no\W+\d+\s+en\b", line.lower()) for line in lines[-60:]):
        return []
    message = f"{source.path.name} lacks NEC's closing lines, so further cuts or frequencies may be missing."
    return [warning("may-be-cut-short", message)]


def _read(source: Source) -> xr.Dataset:
    lines = [line.strip(FILLER) for line in split_lines(source)]
    source.check_size(len(lines))
    solutions = _solutions(_tables(source, lines))
    if not solutions:
        raise source.error(
            "it is a listing of NEC with no pattern", remedy="add an RP card, and run NEC again"
        )
    labels = [f"{i}: {in_words(each[0].quantity)}" for i, each in enumerate(solutions, 1)]
    tables = solutions[source.choose_part(labels, "solutions")]
    patterns: dict[float, dict[tuple[float, float], Complex]] = defaultdict(dict)
    for table in tables:
        patterns[table.frequency_hz] |= table.fields
    frequency_hz = np.array(list(patterns))
    if source.options.frequencies_hz and not np.isnan(frequency_hz).any():
        frequency_hz = frequency_hz[
            frequency_columns(frequency_hz, source.options.frequencies_hz, str(source.path))
        ]
        patterns = {hz: patterns[hz] for hz in frequency_hz}
    chosen = list(patterns.values())
    directions = [direction for direction in chosen[0] if all(direction in each for each in chosen)]
    if not directions:
        raise source.error(
            "its frequencies share no direction", remedy=f"choose one with {option('frequency_hz')}"
        )
    findings = _check_end(source, lines)
    if len(directions) < max(map(len, chosen)):
        message = f"Directions that only some frequencies have are left out; {option('frequency_hz')} reads one whole."
        findings.append(note("directions-left-out", message))
    fields = np.array([[each[direction] for direction in directions] for each in chosen]).T
    theta_deg, phi_deg = np.array(directions).T
    return far_field(theta_deg, phi_deg, frequency_hz, fields, tables[0].quantity, findings=findings)


FORMAT = Format("NEC listing", (), lambda source: _TELLING.search(source.head_text), _read)

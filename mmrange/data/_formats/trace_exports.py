"""Traces that Keysight and R&S analysers save as text. Both are tables with their own headings."""

import re

import xarray as xr

from mmrange.data._formats.base import OF_TABLES, Format, Source
from mmrange.data._formats.lines import FILLER, split_lines
from mmrange.data._formats.tables.cells import Table
from mmrange.data._formats.tables.reading import measurement_of

_BEGIN = re.compile(r'^[ \t"]*BEGIN[ \t]+(\w+)', re.IGNORECASE | re.MULTILINE)


def _read_keysight(source: Source) -> xr.Dataset:
    lines = split_lines(source)
    starts = {i: match[1] for i, line in enumerate(lines) if (match := _BEGIN.match(line))}
    start = list(starts)[source.choose_part(list(starts.values()), "channels")] + 1
    end = next((i for i in range(start, len(lines)) if lines[i].strip(FILLER).upper() == "END"), None)
    if end is None:
        raise source.error("it lacks its END line, so it is cut short", remedy="copy it again")
    return measurement_of(Table(source, lines[start:end], start))


def _is_rohde_schwarz(source: Source) -> bool:
    return bool(re.search(r"freq\[\w+\]\W+(re|db|mag):", source.head_text, re.IGNORECASE))


KEYSIGHT = Format(
    "Keysight CSV", (), lambda source: _BEGIN.search(source.head_text), _read_keysight, takes=OF_TABLES
)
ROHDE_SCHWARZ = Format(
    "R&S trace export",
    (),
    _is_rohde_schwarz,
    lambda s: measurement_of(Table(s, split_lines(s))),
    takes=OF_TABLES,
)

"""Signs that a text file was cut short, for the formats that do not end in a closing word."""

import re

import xarray as xr

from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Source
from mmrange.data._formats.lines import FILLER
from mmrange.data._history import add_findings

_DECIMALS = re.compile(r"(?:[.,]\d*)?(?:[eE][-+]?\d*)?$")
_OPEN_END = re.compile(r"\d\.?(?:[eE][-+]?)?$")
_LONGEST_NUMBER = 60
_ROWS_COMPARED = 5


def with_last_number_checked(content: xr.Dataset, source: Source) -> xr.Dataset:
    """What was read from a file, with a warning if the file's last number may lack digits."""
    decimals = _decimals_at_an_open_end(source)
    if not decimals:
        return content
    *above, last = decimals
    if len(set(above)) == 1 and 0 < above[0] <= last:
        return content
    message = f"{source.path.name} ends without a line end, so check that its last number is whole."
    return add_findings(content, [warning("may-be-cut-short", message)])


def refuse_short_last_number(source: Source) -> None:
    """For content that cannot carry a warning, like the definition of a standard."""
    decimals = _decimals_at_an_open_end(source)
    if len(decimals) == _ROWS_COMPARED and decimals[-1] < min(decimals[:-1]):
        raise source.error(
            "its last number is shorter than those above it, and no line end follows",
            remedy="copy the file again, or end its last line if that is whole",
        )


def _decimals_at_an_open_end(source: Source) -> list[int]:
    """The length of what follows the whole part in the last rows' last numbers. Empty unless the file ends in one.

    Without a line end after it, the last number may lack digits. Only the numbers above it can tell.
    """
    lines = source.last_lines
    if not lines or not _OPEN_END.search(lines[-1][-_LONGEST_NUMBER:]) or lines[-1].lstrip()[0] in "!#%":
        return []
    rows = [row for line in lines if (row := line.strip(FILLER))][-_ROWS_COMPARED:]
    ends = [_DECIMALS.search(re.split(r"[\s;]|,(?=-|\d+\.)", row)[-1][-_LONGEST_NUMBER:]) for row in rows]
    return [len(end[0]) if end else 0 for end in ends]


def no_stated_size(source: Source, content: str) -> Finding:
    """The note for a file whose content nothing confirms, like "71 frequencies"."""
    message = f"{source.path.name} holds {content}, and nothing in it shows whether that is all."
    return note("may-be-cut-short", message)

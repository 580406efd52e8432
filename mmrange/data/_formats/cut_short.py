"""Signs that a text file was cut short, for the formats that do not end in a closing word."""

import re
from collections.abc import Sequence

from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Source
from mmrange.data._formats.lines import FILLER

_DECIMALS = re.compile(r"(?:[.,]\d*)?(?:[eE][-+]?\d*)?$")
_ROWS_COMPARED = 5


def check_last_number(source: Source, lines: Sequence[str]) -> list[Finding]:
    """Without a line end after it, the last number may lack digits. Only the numbers above it can tell."""
    if not lines[-1][-1:].isdigit() and not lines[-1].endswith((".", "-", "+", "e", "E")):
        return []
    rows = [row for line in lines[-4 * _ROWS_COMPARED :] if (row := line.strip(FILLER))][-_ROWS_COMPARED:]
    ends = [_DECIMALS.search(re.split(r"[\s;]|,(?=-|\d+\.)", row)[-1]) for row in rows]
    *above, last = (len(end[0]) if end else 0 for end in ends)
    if len(set(above)) == 1 and 0 < above[0] <= last:
        return []
    message = f"{source.path.name} ends without a line end, so check that its last number is whole."
    return [warning("may-be-cut-short", message)]


def no_stated_size(source: Source, content: str) -> Finding:
    """The note for a file whose content nothing confirms, like "71 frequencies"."""
    message = f"{source.path.name} holds {content}, and nothing in it shows whether that is all."
    return note("may-be-cut-short", message)

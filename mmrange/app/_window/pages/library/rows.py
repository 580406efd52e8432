"""A listed run as a row of the table. Rows are made off the window's thread, so that a search only compares."""

import re
from pathlib import Path
from typing import NamedTuple

from mmrange.data._library.listed import ListedRun

HEADINGS = (
    "",
    "Antenna",
    "Serial no.",
    "Date",
    "Operator",
    "Kind",
    "Band",
    "Calibration",
    "State",
    "Tags",
    "File",
)
THUMBNAIL, ANTENNA, DATE, STATE = (HEADINGS.index(heading) for heading in ("", "Antenna", "Date", "State"))

_KINDS = {"sar": "SAR", "quiet-zone": "quiet zone"}
_LONGEST_CELL = 200


class Row(NamedTuple):
    run: ListedRun
    cells: list[str]
    orders: list[str]
    """What each column is sorted by."""
    searched: str


def row_of(run: ListedRun, folder: Path) -> Row:
    texts = (
        "",
        run.antenna,
        run.serial,
        run.local_time,
        run.operator,
        _KINDS.get(run.kind, run.kind),
        run.band,
        run.calibration,
        run.state_text,
        ", ".join(run.tags),
        str(run.file.relative_to(folder)),
    )
    cells = [" ".join(text[:_LONGEST_CELL].split()) for text in texts]
    orders = list(map(_natural, cells))
    orders[DATE] = run.created
    return Row(run, cells, orders, run.searched_text(folder))


def _natural(text: str) -> str:
    """With it, "Chip 9" comes before "chip 10"."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), text.casefold())

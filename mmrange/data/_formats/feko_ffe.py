"""FEKO far fields (``.ffe``): one block for each frequency and request.

The volts follow the model's source, so the scale is taken from the file's own dBi column.
"""

import math
import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.data._findings import note
from mmrange.data._formats.base import Format, Real, Source
from mmrange.data._formats.far_field import complex_columns, far_field, on_one_grid, scale_to_total
from mmrange.data._formats.lines import FILLER, Lines, numbers, whole

_FIELD = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_COLUMN = re.compile(r"[a-z][a-z ]*\([a-z]+\)|[a-z]+")
_TOTALS = {"directivity(total)": "directivity", "gain(total)": "gain", "realisedgain(total)": "realized_gain"}
_OWN_AXES = note("own-coordinates", "The request has its own origin or axes; the pattern is in those.")


class _Block(NamedTuple):
    keys: dict[str, str]
    frequency_hz: float
    quantity: str
    rows: Real
    """θ, φ, the four parts of the field, and the total in dBi if there is one."""

    @property
    def request(self) -> str:
        return "/".join(filter(None, (self.keys.get(f"{key} name") for key in ("configuration", "request"))))


def _read(source: Source) -> xr.Dataset:
    lines = Lines(source, comments=("**",))
    blocks: list[_Block] = []
    while lines.peek() and not lines.peek().startswith("#"):
        lines.take()
    while lines.peek() or not blocks:
        blocks.append(_read_block(lines))
    requests = list(dict.fromkeys(block.request for block in blocks))
    chosen = requests[source.choose_part(requests, "requests")]
    blocks = [block for block in blocks if block.request == chosen]
    if len({block.quantity for block in blocks}) > 1:
        raise source.error("its frequencies differ in their result type", remedy="export it again")
    rows = on_one_grid(source, [block.rows for block in blocks])
    fields = list(complex_columns(rows, 2))
    quantity = blocks[0].quantity
    if quantity != "field":
        factor = scale_to_total(fields[0], fields[1], np.column_stack([each[:, 6] for each in rows]))
        fields = [component * factor for component in fields]
    moved = {"origin", "u-vector", "v-vector"} & blocks[0].keys.keys()
    findings = [_OWN_AXES] if moved else []
    frequency_hz = [block.frequency_hz for block in blocks]
    return far_field(rows[0][:, 0], rows[0][:, 1], frequency_hz, fields, quantity, findings=findings)


def _read_header(lines: Lines) -> tuple[dict[str, str], list[str]]:
    """The keys of a block with their values, and the names of its columns."""
    keys = {}
    columns: list[str] = []
    while lines.peek().startswith("#"):
        key, colon, value = lines.take().lstrip("#").partition(":")
        if colon:
            keys[key.strip(FILLER).lower()] = value.strip(FILLER)
        elif not columns:  # the quoted names can touch
            columns = [
                name.replace(" ", "").replace("realized", "realised")
                for name in _COLUMN.findall(re.sub(r"\s\s+|\t", '"', key.lower()))
            ]
    return keys, columns


def _read_block(lines: Lines) -> _Block:
    source = lines.source
    keys, columns = _read_header(lines)
    at = min(lines.at, len(lines.lines)) - 1
    kind = keys.get("file type", "far field")
    if kind.lower() != "far field":
        raise source.error(f"it holds {kind[:40]!r}, and no pattern", remedy="export the far field")
    if keys.get("result type", "").lower() == "rcs" or any(name.startswith("rcs") for name in columns):
        raise source.error(
            "it holds a radar cross-section, and no antenna pattern", at, remedy="export a far field"
        )
    counts = [
        value for angle in ("theta", "phi") for value in numbers(keys.get(f"no. of {angle} samples", ""), 1)
    ]
    if not set(_FIELD) <= set(columns) or len(counts) != 2 or not whole(*counts):
        raise source.error(
            "expected the counts and columns of a θ-φ grid", at, remedy="export spherical coordinates"
        )
    rows = lines.rows(int(math.prod(counts)), len(columns))
    total = [name for name in _TOTALS if name in columns][-1:]
    (frequency_hz,) = numbers(keys.get("frequency", ""), 1) or [math.nan]
    return _Block(
        keys,
        frequency_hz,
        _TOTALS[total[0]] if total else "field",
        rows[:, [columns.index(name) for name in (*_FIELD, *total)]],
    )


FORMAT = Format(
    "FEKO far field",
    (".ffe",),
    lambda source: re.search(r"##\s*file type|#no\. of theta samples", source.head_text, re.IGNORECASE),
    _read,
)

"""What a text file carries of a measurement's history: its warnings, receiver, transform, resampling and settled steps.

Each is one JSON object in ASCII, for a comment line or a table's cell.
"""

import contextlib
import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from mmrange.data import _impedance, _transformed
from mmrange.data._findings import Finding, causes, from_json, note, only_warnings, warning
from mmrange.data._flights.provenance import Resampling
from mmrange.data._formats.tables.columns import Columns
from mmrange.data._geometries.azimuth_elevation import THETA_IS_NO_AXIS
from mmrange.data._history import add_findings, findings_of, settled_steps, with_settled_steps
from mmrange.data._polarization import SWITCH_BALANCE, TURNED
from mmrange.data._settings.minimal_grid import GRID_ATTRIBUTE
from mmrange.data._settings.stored_receiver import RECEIVER_ATTRIBUTE, RECEIVER_ENTRY
from mmrange.data._transformed import is_transformed

COLUMN = "history_json"
_MARK = "mmrange history:"
_COMMENT = re.compile(rf"{_MARK} ([^\r\n]*)")
_MOST_CHARACTERS = 25_000  # which a spreadsheet's cell holds, and the part of a file that is read first
_OF_THE_POSITIONER = {TURNED: (1,), THETA_IS_NO_AXIS: (1,), SWITCH_BALANCE: ("stated", "unknown")}
_UNREADABLE = warning(
    "warnings-not-carried", "The file's record of its warnings cannot be read any more; export it again."
)
_GRID_LOST = warning(
    "grid-not-carried",
    "The points are those of a minimal scan, whose planned grid this file has no room for, so they are neither filled "
    "in nor checked; export the prepared pattern, or use .nc or .mat.",
)


def records_of(measurement: xr.Dataset, more: Iterable[Finding] = ()) -> list[str]:
    """Those of a measurement, with the warnings among `more` findings."""
    steps = settled_steps(measurement)
    records = [json.dumps({"settled_steps": steps})] if steps else []
    if _transformed.is_transformed(measurement):  # which gives its level another scale
        records.append(json.dumps({"transform": _transformed.record_of(measurement)}))
    if of_positioner := _of_the_positioner(measurement.attrs):
        records.append(json.dumps({"positioner": of_positioner}))
    if resampling := Resampling.of(measurement.attrs):
        records.append(json.dumps({"resampled": resampling._asdict()}))
    if GRID_ATTRIBUTE in measurement.attrs:
        records.append(_of_the_grid(measurement))
    if _impedance.ATTRIBUTE in measurement.attrs:
        records.append(json.dumps({_impedance.ATTRIBUTE: _impedance.impedance_of(measurement)}))
    left_out = []
    for finding in only_warnings(findings_of(add_findings(measurement, more))):
        if sum(map(len, records)) + len(_record(finding)) < _MOST_CHARACTERS:
            records.append(_record(finding))
        else:
            left_out.append(finding)
    if left_out:
        message = f"The data had {len(left_out)} more warnings than this file has room for; see its source."
        records.append(_record(warning("warnings-not-carried", message)))
    return records + _of_the_receiver(measurement, _MOST_CHARACTERS - sum(map(len, records)))


def _of_the_grid(measurement: xr.Dataset) -> str:
    """The planned grid of a minimal scan, or where that has no room a warning that it is lost."""
    record = json.dumps({"minimal_grid": str(measurement.attrs[GRID_ATTRIBUTE])})
    return record if len(record) < _MOST_CHARACTERS / 2 else _record(_GRID_LOST)


def _of_the_positioner(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that tell the preparation what the pattern cannot show. Unknown values are dropped."""
    return {
        name: value
        for name, values in _OF_THE_POSITIONER.items()
        for value in values
        if attrs.get(name) == value
    }


def _of_the_receiver(measurement: xr.Dataset, room: float) -> list[str]:
    """Where a pattern has no room, only its name is carried, so that a transform asks for its file."""
    if RECEIVER_ATTRIBUTE not in measurement.attrs:
        return []
    receiver = {}
    with contextlib.suppress(TypeError, ValueError):
        receiver = dict(json.loads(measurement.attrs[RECEIVER_ATTRIBUTE]))
    whole = json.dumps({RECEIVER_ENTRY: receiver}, separators=(",", ":"))
    receiver.pop("modes", None)
    return [whole if len(whole) < room else json.dumps({RECEIVER_ENTRY: receiver})]


def drops_receiver_pattern(measurement: xr.Dataset) -> bool:
    whole = _of_the_receiver(measurement, math.inf)
    return bool(whole) and whole[0] not in records_of(measurement)


def _record(finding: Finding) -> str:
    return json.dumps(
        {"severity": finding.severity, "message": finding.neutral, "code": finding.code, "keys": finding.keys}
    )


def as_comments(records: Iterable[str], sign: str) -> list[str]:
    return [f"{sign} {_MARK} {record}" for record in records]


def as_cell(records: Iterable[str]) -> str:
    return f"[{', '.join(records)}]"


def with_comments(measurement: xr.Dataset, text: str) -> xr.Dataset:
    """The measurement with what the comments of its file carry."""
    comments = _COMMENT.findall(text)
    return _with_cell(measurement, as_cell(comments)) if comments else measurement


def with_column(measurement: xr.Dataset, table: Columns) -> xr.Dataset:
    """The measurement with what a table's column carries, if it has that."""
    cell = table.json_cell(table.headings.index(COLUMN)) if COLUMN in table.headings else ""
    return _with_cell(measurement, cell) if cell else measurement


def _with_cell(measurement: xr.Dataset, cell: str) -> xr.Dataset:
    """The measurement with what a cell carries. Another program may have changed it."""
    records = None
    with contextlib.suppress(ValueError, RecursionError):
        records = json.loads(cell)
    findings = []
    for record in records if isinstance(records, list) else [None]:
        match record:
            case {"settled_steps": list(steps)}:
                measurement = with_settled_steps(measurement, map(str, steps))
            case {"receiving_antenna": dict(receiver)}:
                measurement = measurement.assign_attrs({RECEIVER_ATTRIBUTE: json.dumps(receiver)})
            case {"transform": dict(of_transform)}:
                measurement = measurement.assign_attrs({_transformed.RECORD: json.dumps(of_transform)})
            case {"resampled": dict(content)} if resampling := Resampling.from_json(content):
                measurement = measurement.assign_attrs(resampling.attribute())
                findings.append(resampling.finding())
            case {"minimal_grid": str(grid)}:
                measurement = measurement.assign_attrs({GRID_ATTRIBUTE: grid})
            case {_impedance.ATTRIBUTE: float(ohm)} if 0 < ohm < math.inf:
                measurement = _impedance.with_impedance(measurement, ohm)
            case {"positioner": dict(attrs)}:
                measurement = measurement.assign_attrs(_of_the_positioner(attrs))
            case {"message": str(message)} if finding := from_json(record, _as_line(message)):
                findings.append(finding)
            case _:
                findings.append(_UNREADABLE)
    return add_findings(measurement, findings)


def _as_line(message: str) -> str:
    return " ".join(message.encode(errors="replace").decode().splitlines())


def check_left_behind(measurement: xr.Dataset, findings: Iterable[Finding]) -> list[Finding]:
    """Say what a format with no room for comments does not carry, of a measurement with these `findings`."""
    lost = []
    if warnings := only_warnings(findings):
        lost.append(f"the warnings ({causes(warnings)})")
    # Drift cannot be divided out of such a file, and nor can it show a parallax.
    # A transformed field has no joints left to find.
    if {"stitch", "balance"} & set(settled_steps(measurement)) and not is_transformed(measurement):
        lost.append("the word that a step of the preparation was turned off")
    if not lost:
        return _of_resampling_left_behind(measurement)
    message = (
        f"This format has no room for {' or '.join(lost)}, so whoever reads the file is not told; "
        ".nc, .mat, .csv and .ffs carry that."
    )
    return [warning("warnings-not-carried", message, ()), *_of_resampling_left_behind(measurement)]


def _of_resampling_left_behind(measurement: xr.Dataset) -> list[Finding]:
    message = (
        "This format has no room to say that the pattern is resampled from flights; tell whoever reads it."
    )
    return [note("resampling-not-carried", message)] if Resampling.of(measurement.attrs) else []

"""NSI2000 listings: a free header, then rows of two angles or lengths, dB and degrees for one component."""

import math
import re

import xarray as xr

from mmrange.data._findings import note
from mmrange.data._formats.assumed_positioner import check_assumption
from mmrange.data._formats.az_el import USUAL, from_az_el
from mmrange.data._formats.base import LEVEL_FIGURES, Format, Positioner, Source
from mmrange.data._formats.far_field import far_field, polar, require_whole_grid
from mmrange.data._formats.lines import Lines, numbers
from mmrange.data._formats.nsi_plane import read_plane
from mmrange.data._history import add_findings
from mmrange.data._units import parse_quantity
from mmrange.data._wording import option

_MARK = "data starts on next line"
_ONE_COMPONENT = note(
    "one-polarization",
    "The listing holds one polarisation, which is taken as the whole field, so directivity reads a "
    "little high.",
    LEVEL_FIGURES,
)


def _read(source: Source) -> xr.Dataset:
    lines = Lines(source)
    marks = [i for i, line in enumerate(lines.lines) if _MARK in line.lower()]
    part = source.choose_part([f"{i + 1}" for i in range(len(marks))], "listings")
    at = marks[part]
    end = len(lines.lines)
    if part + 1 < len(marks):
        end = next(i for i in range(marks[part + 1], at - 1, -1) if i == at or numbers(lines.lines[i], 4)) + 1
    start = marks[part - 1] if part else 0
    header = "\n".join(line for line in lines.lines[start:at] if not numbers(line, 4)).lower()
    columns = re.findall(r"azimuth|elevation|theta|phi", lines.lines[at].lower())[:2]
    if header.lstrip().startswith("near-field") or re.search(r"meters|inches", lines.lines[at].lower()):
        headings = lines.lines[at].lower()
        lines.at = at + 1
        rows = lines.rows_until(end, 4)
        _check_count(
            source, header.partition("near-field display setup")[2].partition("measured")[0], len(rows)
        )
        return read_plane(source, header, headings, rows, _frequency(header))
    if set(columns) not in ({"azimuth", "elevation"}, {"theta", "phi"}):
        raise source.error("its angles are neither Az/El nor θ/φ", at, remedy="export one of those")
    lines.at = at + 1
    rows = lines.rows_until(end, 4)
    angles = dict(zip(columns, rows.T, strict=False))
    require_whole_grid(source, *angles.values())
    _check_count(source, header.partition("far-field display setup")[2].partition("setup")[0], len(rows))

    frequency_hz = [_frequency(header)]
    field = [polar(rows[:, 2], rows[:, 3])[:, None]]
    if "theta" in angles:
        return far_field(
            angles["theta"], angles["phi"], frequency_hz, field, "field", findings=[_ONE_COMPONENT]
        )
    stated = _positioner(header)
    given = source.options.positioner
    native = {"az_deg": angles["azimuth"], "el_deg": angles["elevation"]}
    theta, phi = from_az_el(angles["azimuth"], angles["elevation"], stated or given or USUAL)
    measurement = far_field(
        theta, phi, frequency_hz, field, "field", native=native, findings=[_ONE_COMPONENT]
    )
    if not (stated or given):
        return add_findings(measurement, check_assumption(measurement, source))
    if stated and given not in (None, stated):
        message = f"The listing says that it is {stated}, so {option('positioner')} is not used."
        return add_findings(measurement, [note("option-not-used", message)])
    return measurement


def _check_count(source: Source, display_setup: str, rows: int) -> None:
    counts = re.findall(r"#pts\s*=\s*(\d+)", display_setup)
    if len(counts) == 2 and int(counts[0]) * int(counts[1]) != rows:
        raise source.error(
            f"it has {rows} rows, and its header says {' × '.join(counts)}", remedy="copy it again"
        )


def _positioner(header: str) -> Positioner | None:
    stated = re.search(r"coordinate system:\s*(az/el|el/az)", header)
    if stated is None:
        return None
    return "az-over-el" if stated[1] == "az/el" else "el-over-az"


def _frequency(header: str) -> float:
    """The frequency in the table of beams, or NaN unless they agree."""
    table = re.search(r"^\W*beam\W.*frequency.*\n((?:[\s\"]*[-\d].*\n?)+)", header, re.MULTILINE)
    found = set(re.findall(r"(\d{1,12}(?:[.,]\d+)?)[\s;]*([kmgt]?hz)", table[1])) if table else set()
    return parse_quantity(" ".join(found.pop()).replace(",", "."), "Hz") if len(found) == 1 else math.nan


FORMAT = Format("NSI2000 listing", (), lambda source: _MARK in source.head_text.lower(), _read)

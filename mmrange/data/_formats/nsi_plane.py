"""NSI2000 near-field listings of planar scans: rows of x, y, dB and degrees for one polarisation of the probe."""

import re

import numpy as np
import xarray as xr

from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Real, Source
from mmrange.data._formats.far_field import polar, require_whole_grid
from mmrange.data._history import add_findings
from mmrange.data._measurement import NSI_SCALE, PLANE, new_measurement

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "ft": 0.3048}
_METRES |= {"meters": 1.0, "centimeters": 1e-2, "millimeters": 1e-3, "inches": 0.0254, "feet": 0.3048}
_LENGTH = rf"(\d{{1,9}}(?:[.,]\d+)?)[\s;\"]*({'|'.join(_METRES)})\b"
_COLUMN = re.compile(r"\b([xy])\s*\((\w+)\)")
_MOST_DRIFT_DB = 0.1
_MOST_DRIFT_DEG = 3.0


def read_plane(source: Source, header: str, headings: str, rows: Real, frequency_hz: float) -> xr.Dataset:
    """The texts are in lower case. As in NSI2000's own transform, x and y count from the middle of the scan."""
    columns = _COLUMN.findall(headings)
    if sorted(axis for axis, _ in columns) != ["x", "y"]:
        raise source.error(
            "it is a near field, but not on a plane in x and y", remedy="export the far-field listing"
        )
    if re.search(r"real|imag|phase.*amp", headings):
        raise source.error("its values are not level and then phase", remedy="export amplitude and phase")
    per_point: dict[str, np.ndarray] = {}
    for (axis, unit), values in zip(columns, rows.T, strict=False):
        if unit not in _METRES:
            raise source.error(f"its {axis} is in {unit!r}, which is no length", remedy="export it in metres")
        per_point[f"plane_{axis}_m"] = (_METRES[unit] * (values - (values.min() + values.max()) / 2)).round(
            12
        )
    require_whole_grid(source, *per_point.values())
    if spacing_m := _lengths_m(header, "probe-to-aut spacing"):
        per_point[PLANE[2]] = np.full(len(rows), spacing_m[0])
    per_point["polarization"] = np.full(len(rows), _polarization(source, header, headings))
    attrs: dict[str, object] = {NSI_SCALE: 1}
    if size_m := max(_lengths_m(header, "aut width/height"), default=0):
        attrs["antenna_radius_m"] = size_m / 2
    if re.search(r"probe model:\W*none", header):
        attrs["receiver"] = "none"
    traces = {"s21": polar(rows[:, 2], rows[:, 3])[:, None]}
    return add_findings(new_measurement([frequency_hz], traces, per_point, attrs), _check_drift(header))


def _lengths_m(header: str, label: str) -> list[float]:
    line = header.partition(f"{label}:")[2].partition("\n")[0]
    return [_number(number) * _METRES[unit] for number, unit in re.findall(_LENGTH, line)]


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _polarization(source: Source, header: str, headings: str) -> str:
    """The receiver's, as a measurement names it: "theta" is along x, and "phi" along y."""
    listed = re.search(r"pol-([12])", headings) or re.search(r"probe-([12])", header)
    number = listed[1] if listed else "1"
    stated = re.search(rf"probe-{number}:\s*lin-\d+\s*\(e([xy])\)", header)
    if re.search(rf"probe-{number}:\s*(?:[rl]hc|circ)", header):
        raise source.error("its probe is circularly polarised", remedy="export the far-field listing")
    is_along_x = stated[1] == "x" if stated else number == "1"
    return "theta" if is_along_x else "phi"


def _check_drift(header: str) -> list[Finding]:
    number = r"(-?\d{1,9}(?:[.,]\d+)?)"
    stated = re.search(rf"amp/phase drift\s*=\s*{number}\s*db,\s*{number}\s*deg", header)
    if stated is None:
        return []
    level_db, phase_deg = map(_number, stated.groups())
    is_large = abs(level_db) > _MOST_DRIFT_DB or abs(phase_deg) > _MOST_DRIFT_DEG
    message = (
        f"The listing states a drift of {level_db:g} dB and {phase_deg:g}° during the scan. It holds no times, so "
        "mmrange removes none."
    )
    return [(warning if is_large else note)("stated-drift", message)]

"""How far a transformed pattern can be trusted: its predicted error in any direction, and what is not valid."""

import json
from collections.abc import Iterable

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import Field, directions_of, fold, unit_vectors
from mmrange.analysis._field.shadow import Sector
from mmrange.analysis._result import Index, Mask, Real
from mmrange.data import _transformed as names
from mmrange.data._wording import command, option, typed_or_python

TRANSFORM_IT = (
    f"compute the far field with {typed_or_python(option('transform'), command('transform'))}, which needs whole "
    "rings in both polarisations"
)
"""The remedy for a receiver that stands too near."""
WIDER_OR_FINER = (
    "scan wider, in finer steps and with less noise, or hold the antenna more tightly with "
    f"{option('antenna_radius_m')} and {option('antenna_z_m')}"
)
"""The remedy for a transform's error."""

_MOST_ROWS = 120
_CELL_PHI_DEG = 5.0


def predicted_error(measurement: xr.Dataset, field: Field) -> Real | None:
    """The rms error of each sample's field vector, over (sample, frequency). None unless a transform states it."""
    if names.ERROR not in measurement:
        return None
    points = nearest_points(measurement, field.theta_deg, field.phi_deg)
    peak = np.maximum(np.sqrt(field.power().max(axis=0)), names.peak_size(measurement))
    error: Real = peak * 10 ** (measurement[names.ERROR].values[points] / 20)
    return error


def nearest_points(measurement: xr.Dataset, theta_deg: Real, phi_deg: Real) -> Index:
    """For each direction, the point of the measurement that lies nearest."""
    from scipy.spatial import KDTree

    rays = unit_vectors(*directions_of(measurement))[0]
    return np.asarray(KDTree(rays, balanced_tree=False).query(unit_vectors(theta_deg, phi_deg)[0])[1])


def invalid_attribute(measurement: xr.Dataset) -> dict[str, str]:
    """The attribute that tells a result's plots what to hatch. There is none if every direction is valid."""
    valid = names.is_valid(measurement)
    if valid.all() or "theta_deg" not in measurement:
        return {}
    rows: list[list[float]] = [
        list(sector) for sector in _sectors_of(measurement, names.left_out(measurement))
    ]
    theta_deg = fold(*directions_of(measurement))[0]
    for column in np.flatnonzero(~names.limits_directions(measurement)):
        from_deg = float(theta_deg[~valid[:, column]].min(initial=180))
        frequency_hz = float(measurement["frequency_hz"].values[column])
        if from_deg < theta_deg.max():
            rows.append([0, 360, from_deg, float(theta_deg.max()), frequency_hz])
    return {names.INVALID: json.dumps(rows)}


def invalid_sectors(result: xr.Dataset, frequency_hz: Iterable[float]) -> list[Sector]:
    """Those of a result that are not valid at any of these frequencies."""
    wanted_hz = set(frequency_hz)
    rows = json.loads(result.attrs.get(names.INVALID, "[]"))
    return [Sector(*row[:4]) for row in rows if len(row) == 4 or row[4] in wanted_hz]


def joined_invalid(results: Iterable[xr.Dataset]) -> dict[str, str]:
    """The attribute for what is not valid in any of these."""
    rows = [tuple(row) for result in results for row in json.loads(result.attrs.get(names.INVALID, "[]"))]
    return {names.INVALID: json.dumps(list(dict.fromkeys(rows)))} if rows else {}


def _sectors_of(measurement: xr.Dataset, points: Mask) -> list[Sector]:
    """Sectors that cover the directions which lie nearest to these points."""
    if not points.any():
        return []
    rings_deg = np.unique(fold(*directions_of(measurement))[0])
    if rings_deg.size > _MOST_ROWS:
        rings_deg = np.linspace(rings_deg[0], rings_deg[-1], _MOST_ROWS)
    edges_deg = np.concatenate([rings_deg[:1], (rings_deg[1:] + rings_deg[:-1]) / 2, rings_deg[-1:]]).round(3)
    phi_deg = np.arange(0, 360, _CELL_PHI_DEG)
    nearest = nearest_points(
        measurement, np.repeat(rings_deg, phi_deg.size), np.tile(phi_deg, rings_deg.size)
    )
    cells = points[nearest].reshape(rings_deg.size, -1)
    sectors = []
    first_rows: dict[tuple[float, float], int] = {}
    for row, spans in enumerate([*map(_spans_deg, cells), []]):
        for span in [span for span in first_rows if span not in spans]:
            sectors.append(Sector(*span, float(edges_deg[first_rows.pop(span)]), float(edges_deg[row])))
        for span in spans:
            first_rows.setdefault(span, row)
    return sectors


def _spans_deg(ring: Mask) -> list[tuple[float, float]]:
    """The spans of φ that a ring's marked cells cover."""
    if ring.all():
        return [(0.0, 360.0)]
    starts = np.flatnonzero(ring & ~np.roll(ring, 1))
    ends = np.flatnonzero(~ring & np.roll(ring, 1))
    if ring[-1]:  # the last span goes on past φ = 0
        ends = np.roll(ends, -1)
    return [
        (float(_CELL_PHI_DEG * (start - 0.5)), float(_CELL_PHI_DEG * (end - 0.5)))
        for start, end in zip(starts, ends, strict=True)
    ]

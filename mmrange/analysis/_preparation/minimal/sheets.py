"""The points of a minimal scan, sorted into its regions."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import xarray as xr
from pydantic import TypeAdapter

from mmrange.analysis._field.field import groups, values_or_zeros
from mmrange.analysis._result import Index
from mmrange.data._errors import InputError
from mmrange.data._measurement import POSITIONS, source_of
from mmrange.data._settings.minimal_grid import GRID_ATTRIBUTE, MinimalGrid, PlannedGrid
from mmrange.data._settings.scan_file import MAX_UNTHINNED

_DECIMALS = 4


class Sheet(NamedTuple):
    """One pass over a region, in one polarisation."""

    region: PlannedGrid
    rings: dict[int, Index]
    """The points with a value on each ring that has any, by the ring's number in the region."""


def grid_of(measurement: xr.Dataset) -> MinimalGrid:
    """The planned grid. A script or another program may have changed the attribute that holds it."""
    try:
        grid = TypeAdapter(MinimalGrid).validate_json(str(measurement.attrs[GRID_ATTRIBUTE]))
    except ValueError:
        grid = None
    if grid is None or not _is_sound(grid):
        raise InputError(
            f"The attribute `{GRID_ATTRIBUTE}` of {source_of(measurement)} is damaged, so its grid cannot be filled in",
            remedy="start from its run",
        )
    return grid


def _is_sound(grid: MinimalGrid) -> bool:
    for region in grid.regions:
        sizes = (region.radius_m, region.ring_radius_m, region.top_hz / 1e16)
        if not all(0 < size <= 1 for size in sizes):
            return False
        for angles_deg in (region.theta_deg, region.phi_deg):
            if not (angles_deg and np.isfinite(angles_deg).all() and (np.diff(angles_deg) > 0).all()):
                return False
    count = sum(len(region.theta_deg) * len(region.phi_deg) for region in grid.regions)
    return 0 < count <= MAX_UNTHINNED and -math.inf < grid.tolerance_db < 0


def sheets_of(measurement: xr.Dataset, grid: MinimalGrid) -> list[Sheet]:
    """Each point belongs to one sheet at most. A direction that two regions share was measured for each of them."""
    keys = (values_or_zeros(measurement, name) for name in ("repeat", *POSITIONS))
    _, passes = groups(*(np.round(1.0 * key, 5) for key in keys))
    angles = (
        np.round(1.0 * values_or_zeros(measurement, name), _DECIMALS) for name in ("theta_deg", "phi_deg")
    )
    hooks = values_or_zeros(measurement, "hook_deg")
    places = zip(passes, hooks, measurement["polarization"].values, *angles, strict=True)
    is_usable = np.isfinite(measurement["s21"].values).all(axis=1)
    unclaimed: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for point, place in enumerate(places):
        if is_usable[point]:
            unclaimed[place].append(point)

    def claimed(mounting: tuple[object, ...], theta_deg: float, azimuths_deg: tuple[float, ...]) -> Index:
        theta = np.round(theta_deg, _DECIMALS)
        found = (unclaimed.get((*mounting, theta, phi)) for phi in np.round(azimuths_deg, _DECIMALS))
        return np.array([points.pop(0) for points in found if points], np.intp)

    sheets = []
    for region in grid.regions:
        kept = grid.kept_of(region)
        for number in np.unique(passes):
            for polarization in region.polarizations:
                mounting = number, region.hook_deg, polarization
                rings = {
                    region.theta_deg.index(theta): claimed(mounting, theta, kept[theta]) for theta in kept
                }
                sheets.append(Sheet(region, {ring: points for ring, points in rings.items() if points.size}))
    return sheets

"""What a pattern's stored scan and range say of its points: their components, and their places on its grid."""

import functools
import itertools
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mmrange.data._findings import note
from mmrange.data._history import add_findings
from mmrange.data._polarization import balanced, in_theta_and_phi
from mmrange.data._runs.old_runs import comparable
from mmrange.data._runs.run_file import Point, RunFile
from mmrange.data._settings.minimal_grid import GRID_ATTRIBUTE, NOT_FILLED
from mmrange.data._settings.polarization import PolarizationSettings
from mmrange.data._settings.scan_file import PatternScan, ScanFile
from mmrange.data._settings.scan_parts.regions import AzElRegion, Region


def as_pattern(raw: xr.Dataset, run: RunFile, points: list[Point], angles_deg: Sequence[float]) -> xr.Dataset:
    """The sweeps of `points` as Eθ and Eφ. `angles_deg` are the receiver's from θ, if the run holds those."""
    measurement = raw.assign(_azimuths_and_elevations(run, points))
    means = PolarizationSettings.model_validate(run.info["range"].get("polarization", {}))
    if means.device:
        measurement = balanced(measurement, means.balance)
    if angles_deg:
        measurement = in_theta_and_phi(measurement, points, np.array(angles_deg), _wanted_components(run))
    if run.info["scan"].get("sampling") == "minimal":
        return _with_planned_grid(measurement, _stored_pattern(run))
    return measurement.assign(_thinning(run, measurement))


def _with_planned_grid(measurement: xr.Dataset, scan: PatternScan) -> xr.Dataset:
    assert scan.minimal_grid
    message = (
        "The sampling is minimal, so the run holds only the directions that `antenna.radius` needs. The planned grid "
        "is filled in for every analysis, for the prepared pattern, and for an export in a solver's format."
    )
    with_grid = measurement.assign_attrs({GRID_ATTRIBUTE: scan.minimal_grid.as_text()})
    return add_findings(with_grid, [note(NOT_FILLED, message)])


def _stored_pattern(run: RunFile) -> PatternScan:
    scan = ScanFile(run.info["scan"], f"the scan stored in {run.path}").settings
    assert isinstance(scan, PatternScan)
    return scan


def _rounded(direction: tuple[float, float]) -> tuple[float, float]:
    """A direction without its last digits, in which the computer that planned it may differ from this one."""
    theta_deg, phi_deg = direction
    return round(theta_deg, 4), round(phi_deg, 4)


def _wanted_components(run: RunFile) -> Callable[[Point], Collection[str]]:
    """Which of Eθ and Eφ the scan asks for in a point's direction."""

    @functools.cache
    def by_direction() -> dict[tuple[float, float], set[str]]:
        scan = _stored_pattern(run)
        wanted: dict[tuple[float, float], set[str]] = {}
        for region in scan.measured_regions:
            for direction in region.directions(scan.sweep.top_hz):
                wanted.setdefault(_rounded(direction), set()).update(scan.polarizations_of(region))
        return wanted

    return lambda point: by_direction().get(_rounded(point.direction), ("theta", "phi"))


def _azimuths_and_elevations(run: RunFile, points: list[Point]) -> dict[str, Any]:
    """Each point's node on a grid in azimuth and elevation. Nodes that are one direction are taken in turn."""
    if not any("azimuth" in region for region in run.info["scan"].get("region", ())):
        return {}
    nodes: dict[tuple[float, float], list[tuple[float, float]]] = {}
    for region in _stored_pattern(run).region:
        assert isinstance(region, AzElRegion)
        for node in region.nodes():
            nodes.setdefault(_rounded(region.direction(*node)), []).append(node)
    taken: Counter[tuple[Any, ...]] = Counter()
    found = np.empty((len(points), 2))
    for row, point in enumerate(points):
        of_direction = nodes.get(_rounded(point.direction))
        if of_direction is None:  # the plan of a recovered run may not be its scan's
            return {}
        found[row] = of_direction[taken[comparable(point)] % len(of_direction)]
        taken[comparable(point)] += 1
    return {"az_deg": ("point", found[:, 0]), "el_deg": ("point", found[:, 1])}


def _thinning(run: RunFile, measurement: xr.Dataset) -> dict[str, Any]:
    """For each point of a thinned ring, the number of azimuths that the ring stands for."""
    if not any("antenna_radius" in region for region in run.info["scan"].get("region", ())):
        return {}
    scan = _stored_pattern(run)
    names = [name for name in ("theta_deg", "phi_deg", "hook_deg", "polarization") if name in measurement]
    azimuths: dict[tuple[Any, ...], int] = {}
    for region in scan.region:
        assert isinstance(region, Region)
        for theta, polarization in itertools.product(region.theta, scan.polarizations_of(region)):
            ring = region.ring(theta, scan.sweep.top_hz)
            if ring != region.phi:
                places = ((theta, phi, region.hook_offset, polarization)[: len(names)] for phi in ring)
                azimuths |= dict.fromkeys(places, len(region.phi))
    if not azimuths:
        return {}
    of_points = zip(*(measurement[name].values.tolist() for name in names), strict=True)
    return {"ring_points": ("point", np.array([azimuths.get(place, 0) for place in of_points], int))}

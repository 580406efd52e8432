"""For a scan whose grid does not sample its antenna, one that does and that the range can measure."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from mmrange.data._errors import InputError, explanation_of
from mmrange.data._geometries.planar import Planar
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.data._settings.scan_file import MAX_POINTS, PatternScan, PlanarScan, ScanFile
from mmrange.data._settings.scan_parts.regions import Region
from mmrange.data._settings.toml_changes import with_changes
from mmrange.data._units import SPEED_OF_LIGHT, rounded_down
from mmrange.procedures._planning.near_field_grid import NearFieldGrid, Table, steps_table
from mmrange.procedures._planning.plan import Plan, make_plan
from mmrange.procedures._planning.sampling import Sampling, coarse_steps, sampling_of

_CONE_OF_A_PLANE_DEG = 45.0
"""What a proposed plane is to give, if the scan's own says nothing of it."""
_OF_A_PATTERN = ("kind", "polarizations", "region", "offsets")


class Proposal(NamedTuple):
    """Keys of a scan file, with the plan of the scan that has them."""

    keys: Table
    replaces: tuple[str, ...]
    """The keys that they stand in place of."""
    plan: Plan
    valid_theta_deg: float | None

    @property
    def toml(self) -> str:
        return with_changes("", {}, self.keys).strip()

    def applied_to(self, scan: Table) -> Table:
        return _replaced(scan, self.replaces, self.keys)


class GridAdvice(NamedTuple):
    """What a plan says of the antenna's size."""

    sampling: Sampling
    proposal: Proposal | None = None
    obstacle: str = ""
    """Why there is no proposal though one is needed, as a clause."""


def advise_grid(
    scan: ScanFile, range_file: RangeFile, check: Callable[[], None] = lambda: None
) -> GridAdvice | None:
    """Judge a scan that has been planned. None if it has no grid, or states no radius. `check` may raise, to cancel."""
    sampling = sampling_of(scan.settings, range_file.settings)
    if sampling is None:
        return None
    if not sampling.shortfall:
        return GridAdvice(sampling)
    try:
        return GridAdvice(sampling, _proposal(scan, range_file, sampling, check))
    except InputError as error:
        return GridAdvice(sampling, obstacle=explanation_of(error).problem)


def _proposal(
    scan: ScanFile, range_file: RangeFile, sampling: Sampling, check: Callable[[], None]
) -> Proposal:
    settings, own = range_file.settings, scan.settings
    assert isinstance(own, PatternScan | PlanarScan)
    table = own.model_dump(mode="json", exclude_none=True)
    replaces: tuple[str, ...] = ("region",)
    if isinstance(own, PlanarScan):
        keys, replaces = _raster(own, settings), ("x", "y")
    elif not sampling.is_for_transform:
        keys = {"region": _refined(own)}
    elif isinstance(settings.positioner, Planar):
        keys = {"kind": "planar"} | _raster(own, settings)
        replaces = tuple(key for key in _OF_A_PATTERN if key in table)
    else:
        keys = {"region": _rings(own, settings, check)}
    proposed = ScanFile(_replaced(table, replaces, keys), "The proposed scan")
    judged = sampling_of(proposed.settings, settings)
    assert judged
    if judged.shortfall:
        raise InputError("the travel and the zones leave too little room about the antenna")
    return Proposal(keys, replaces, make_plan(proposed, range_file, check), judged.valid_theta_deg)


def _replaced(scan: Table, replaces: tuple[str, ...], keys: Table) -> Table:
    return {key: value for key, value in scan.items() if key not in replaces} | keys


def _rings(pattern: PatternScan, settings: RangeSettings, check: Callable[[], None]) -> list[Table]:
    if settings.geometry == "turntable":
        raise InputError("a turntable measures only one cut")
    grid = NearFieldGrid(pattern, settings, check)
    if grid.unthinned_count > MAX_POINTS:
        raise InputError(f"it would have more than {MAX_POINTS:,} points")
    regions = grid.regions()
    if not regions:
        raise InputError("the range cannot reach the rings")
    return regions


def _refined(pattern: PatternScan) -> list[Table]:
    """The scan's own regions, with narrower steps where theirs alias."""
    assert pattern.antenna.radius
    tables = []
    for region in pattern.region:
        table = region.model_dump(mode="json", exclude_defaults=True)
        tables.append(table | {key: _as_steps(angles_deg) for key, angles_deg in region.angles.items()})
    for coarse in coarse_steps(pattern, pattern.antenna.radius):
        region = pattern.region[coarse.region - 1]
        low_deg, high_deg = min(region.angles[coarse.key]), max(region.angles[coarse.key])
        is_ring = isinstance(region, Region) and coarse.key == "phi"
        if is_ring and high_deg - low_deg + coarse.step_deg >= 360 - 1e-6:
            high_deg = low_deg + 360 - coarse.advised_deg
        tables[coarse.region - 1][coarse.key] = steps_table(low_deg, high_deg, coarse.advised_deg)
    return tables


def _as_steps(angles_deg: tuple[float, ...]) -> Any:
    """A start, a stop and a step if those give the angles, and else their list."""
    first_deg, last_deg = angles_deg[0], angles_deg[-1]
    step_deg = round((last_deg - first_deg) / max(len(angles_deg) - 1, 1), 9)
    is_even = all(abs(first_deg + i * step_deg - angle) < 1e-10 for i, angle in enumerate(angles_deg))
    if is_even and step_deg > 0 and len(angles_deg) > 4:
        return steps_table(first_deg, last_deg, step_deg)
    return list(angles_deg)


def _raster(scan: PatternScan | PlanarScan, settings: RangeSettings) -> Table:
    """Steps of half a wavelength over the scan's own plane, or over one that gives its cone, within the travel."""
    assert scan.antenna.radius
    step_m = rounded_down(SPEED_OF_LIGHT / scan.sweep.last_hz / 2, digits=2)
    distance_m, cone_deg = settings.radius, _CONE_OF_A_PLANE_DEG
    if isinstance(scan, PlanarScan):
        distance_m = scan.distance or distance_m
    else:
        directions = (each for region in scan.region for each in region.directions(scan.sweep.top_hz))
        cone_deg = max(abs(theta) for theta, _ in directions)
    half_m = scan.antenna.radius + step_m + distance_m * math.tan(math.radians(cone_deg))
    keys = {}
    for axis in "xy":
        own_m = getattr(scan, axis, (0.0,))
        is_wide_enough = min(max(own_m), -min(own_m)) > scan.antenna.radius + step_m
        low_m, high_m = (min(own_m), max(own_m)) if is_wide_enough else (-half_m, half_m)
        # The receiver's place as the antenna sees it is the opposite of the stage's.
        most_m, least_m = (getattr(settings.origin, axis) - end_m for end_m in settings.limits(axis))
        first = math.ceil(max(low_m, least_m) / step_m - 1e-9)
        last = math.floor(min(high_m, most_m) / step_m + 1e-9)
        in_mm = steps_table(first * step_m * 1e3, last * step_m * 1e3, step_m * 1e3)
        keys[axis] = {key: f"{number} mm" for key, number in in_mm.items()}
    return keys

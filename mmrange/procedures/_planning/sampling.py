"""Whether the receiver stands in an antenna's near field, and whether a scan's grid samples that antenna."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmrange.data._geometries.planar import Planar
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.scan_file import PatternScan, PlanarScan, Scan
from mmrange.data._settings.scan_parts.regions import AnyRegion, AzElRegion, Region
from mmrange.data._units import SPEED_OF_LIGHT

_BETWEEN_CUTS_DEG = 45.0
"""Azimuths that are this far apart are cuts, and no grid."""
_ADVISED_SHARE = 2 / 3
"""Of the widest step that does not alias. The analyses interpolate, and need some samples to spare."""
_ROUNDING = 1 + 1e-6


class Sampling(NamedTuple):
    """How a scan suits the antenna whose radius it states, at its highest frequency."""

    far_field_m: float
    """2D²/λ, with D twice the radius."""
    is_near: bool
    is_for_transform: bool
    """Whether the grid is judged as a transform's input, and not as a pattern."""
    shortfall: str
    """Why the grid does not sample the antenna, as a clause. It is empty if it does."""
    valid_theta_deg: float | None = None
    """How far from the axis the geometry lets a transform reach."""


class CoarseStep(NamedTuple):
    """A step of a region that aliases."""

    region: int
    """Counted from 1."""
    key: str
    step_deg: float
    advised_deg: float


def sampling_of(scan: Scan, settings: RangeSettings) -> Sampling | None:
    """None for a scan that has no grid, or states no radius."""
    radius_m = scan.antenna.radius
    if radius_m is None or not isinstance(scan, PatternScan | PlanarScan):
        return None
    far_m = 2 * (2 * radius_m) ** 2 * scan.sweep.last_hz / SPEED_OF_LIGHT
    if isinstance(scan, PlanarScan):
        distance_m = scan.distance or settings.radius
        return Sampling(far_m, distance_m < far_m, True, *_of_a_plane(scan, radius_m, distance_m))
    is_near = settings.radius < far_m and not settings.compact
    if is_near and not scan.transmitter:
        return Sampling(far_m, is_near, True, *_of_a_sphere(scan, radius_m, settings))
    return Sampling(far_m, is_near, False, "its steps are too wide" if coarse_steps(scan, radius_m) else "")


def _of_a_plane(raster: PlanarScan, radius_m: float, distance_m: float) -> tuple[str, float | None]:
    step_m = max(float(np.diff(np.unique(at_m)).max(initial=0)) for at_m in (raster.x, raster.y))
    room_m = min(min(max(at_m), -min(at_m)) for at_m in (raster.x, raster.y)) - radius_m
    if room_m <= 0:
        return "it does not reach beyond the antenna", None
    if step_m > SPEED_OF_LIGHT / raster.sweep.last_hz / 2 * _ROUNDING:
        return "its steps are too wide", None
    return "", math.degrees(math.atan2(room_m, distance_m))


def _of_a_sphere(pattern: PatternScan, radius_m: float, settings: RangeSettings) -> tuple[str, float | None]:
    if isinstance(settings.positioner, Planar):
        return 'a planar scanner takes a near field with kind = "planar"', None
    grids = [region for region in pattern.region if not is_cuts(region)]
    if not grids:
        return "it has only cuts", None
    grids = [region for region in grids if len(pattern.polarizations_of(region)) == 2]
    if not grids:
        return "it has only one polarisation", None
    if coarse_steps(pattern, radius_m):
        return "its steps are too wide", None
    reach_deg = _whole_cone_deg(grids, pattern.sweep.last_hz, radius_m)
    if reach_deg > 180 - _widest_step_deg(pattern.sweep.last_hz, radius_m):
        return "", 180.0
    valid_deg = reach_deg - subtended_deg(radius_m, settings)
    if valid_deg <= 0:
        return "it does not cover the antenna with whole rings from the axis outward", None
    return "", valid_deg


def subtended_deg(radius_m: float, settings: RangeSettings) -> float:
    """How much of a scan's cone a transform loses, since rays from the antenna's rim leave it earlier."""
    return math.degrees(math.asin(min(radius_m / settings.radius, 1)))


def _whole_cone_deg(grids: Sequence[AnyRegion], top_hz: float, radius_m: float) -> float:
    """The θ up to which the regions leave no gap that aliases."""
    rings: dict[float, list[float]] = defaultdict(list)
    thinned: set[float] = set()
    reach_deg = 0.0
    for region in grids:
        if isinstance(region, AzElRegion):
            reach_deg = max(reach_deg, min(min(max(each), -min(each)) for each in region.angles.values()))
            continue
        for theta in region.theta:
            rings[abs(theta)] += [(phi + 180 * (theta < 0)) % 360 for phi in region.phi]
        if region.antenna_radius:
            thinned.update(region.theta)
    last_deg = -min(rings, default=0.0)  # the first ring's neighbour lies across the axis
    for theta, phis in sorted(rings.items()):
        gap_deg = np.diff(np.unique(phis), append=min(phis) + 360).max()
        widest_deg = _widest_step_deg(top_hz, radius_m * abs(math.sin(math.radians(theta))))
        is_whole = theta % 180 == 0 or theta in thinned or gap_deg <= widest_deg * _ROUNDING
        if theta - last_deg > _widest_step_deg(top_hz, radius_m) * _ROUNDING:
            break
        if is_whole:
            last_deg = theta
    return max(reach_deg, last_deg)


def _widest_step_deg(top_hz: float, reach_m: float) -> float:
    """The highest order along a circle is about k r, and a component of the field has one more than its sources."""
    return 180 / (2 * math.pi * top_hz / SPEED_OF_LIGHT * reach_m + 1)


def coarse_steps(pattern: PatternScan, radius_m: float) -> list[CoarseStep]:
    too_wide = []
    for number, region in enumerate(pattern.region, 1):
        for key, (step_deg, reach_m) in _steps(region, radius_m).items():
            limit_deg = _widest_step_deg(pattern.sweep.last_hz, reach_m)
            if step_deg > limit_deg:
                too_wide.append(CoarseStep(number, key, step_deg, _rounded_down(_ADVISED_SHARE * limit_deg)))
    return too_wide


def _steps(region: AnyRegion, radius_m: float) -> dict[str, tuple[float, float]]:
    """For each of a region's angles, its step and the reach of the antenna that this step must resolve."""
    if isinstance(region, AzElRegion):
        return {key: (_usual_step_deg(angles_deg), radius_m) for key, angles_deg in region.angles.items()}
    steps = {"theta": (_usual_step_deg(region.theta), radius_m)}
    if not is_cuts(region):
        widest_ring = max(abs(math.sin(math.radians(theta))) for theta in region.theta)
        steps["phi"] = azimuth_step_deg(region), (region.antenna_radius or radius_m) * widest_ring
    return steps


def is_cuts(region: AnyRegion) -> bool:
    if isinstance(region, AzElRegion):
        return min(len(set(angles_deg)) for angles_deg in region.angles.values()) == 1
    return not 0 < azimuth_step_deg(region) < _BETWEEN_CUTS_DEG


def azimuth_step_deg(region: Region) -> float:
    return _usual_step_deg([phi % 360 for phi in region.phi])


def _usual_step_deg(angles_deg: Sequence[float]) -> float:
    """The median step, which a gap or a lone angle does not change. It is 0 for a single angle."""
    steps_deg = np.sort(np.diff(np.unique(np.round(angles_deg, 9))))
    return round(float(steps_deg[(steps_deg.size - 1) // 2]), 9) if steps_deg.size else 0.0


def _rounded_down(step_deg: float) -> float:
    """The widest usual step that is no wider. Each divides a whole turn."""
    decade = 10.0 ** math.floor(math.log10(step_deg))
    usual = (decade * digit for digit in (1, 1.5, 2, 2.5, 3, 4, 5, 6))
    return max(each for each in usual if each <= step_deg * (1 + 1e-9) and each not in (25, 50))

"""A pattern scan as an ordered list of points, with few manual steps and little travel."""

import itertools

from mmrange.data._geometries.frames import Direction
from mmrange.data._geometries.geometry import Pose
from mmrange.data._runs.run_file import Point
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import (
    AnyRegion,
    AzElRegion,
    PatternScan,
    Polarization,
    Region,
    ScanFile,
)
from mmrange.procedures._planning.arc_order import in_arc_order
from mmrange.procedures._planning.offsets import offsets_in_order
from mmrange.procedures._planning.pose_order import in_pose_order
from mmrange.procedures._planning.reach import check_nodes, check_region
from mmrange.procedures._routing import router_for
from mmrange.procedures._routing.arc_router import ArcRouter
from mmrange.procedures._routing.geometry_router import GeometryRouter
from mmrange.procedures._routing.router import Router

_Mounting = tuple[float, Polarization]
"""The hook offset in degrees, and the receiver's polarisation."""


def pattern_points(scan: ScanFile, range_file: RangeFile) -> list[Point]:
    """Check every direction against the range, and order them.

    All the points of one mounting are measured together, and each manual step changes only the hook or only the
    polarisation, unless the regions' own polarisations rule that out. A pass goes back along the one before it.

    On the sphere, a direction's offsets follow each other: they are short moves, and nothing drifts between them. On a
    compact range the offsets are long and the turns short, so each has a pass, whose main beam shows the drift.
    """
    pattern = scan.settings
    assert isinstance(pattern, PatternScan)
    router = router_for(range_file.settings)
    regions_by_hook = _checked_regions(pattern, scan.source, range_file, router)

    points: list[Point] = []
    offsets = offsets_in_order(pattern)
    passes = [[offset] for offset in offsets] if range_file.settings.compact else [offsets]
    is_virtual_array = bool(pattern.offsets and pattern.offsets.virtual_array)
    pose = router.park
    regions: list[AnyRegion] = []
    directions: list[Direction] = []
    for hook, polarization in _mountings_in_order(pattern, regions_by_hook):
        before = regions
        regions = [each for each in regions_by_hook[hook] if polarization in pattern.polarizations_of(each)]
        if regions != before:
            if points:
                pose = router.goals(pose, points[-1].hook_deg, *points[-1].direction)[0]
            directions = _directions_in_order(regions, router, pose, pattern.sweep.top_hz)
        for pass_offsets, repeat in itertools.product(passes, range(pattern.repeats)):
            for theta, phi in directions:
                point = Point(theta, phi, hook, polarization, repeat)
                points += [offset(point) for offset in pass_offsets]
                pass_offsets.reverse()
            directions.reverse()
        if not is_virtual_array:  # whose unshifted pass always comes first
            passes.reverse()
    return points


def _mountings_in_order(
    pattern: PatternScan, regions_by_hook: dict[float, list[AnyRegion]]
) -> list[_Mounting]:
    """Each hook offset with each polarisation that its regions need, so that the receiver is turned least often."""

    def beginning_with(polarization: Polarization) -> list[_Mounting]:
        mountings: list[_Mounting] = []
        for hook, regions in regions_by_hook.items():
            needed = {each for region in regions for each in pattern.polarizations_of(region)}
            if polarization in needed:
                mountings.append((hook, polarization))
            for other in needed - {polarization}:
                mountings.append((hook, other))
                polarization = other
        return mountings

    def turns(mountings: list[_Mounting]) -> int:
        return sum(before != after for (_, before), (_, after) in itertools.pairwise(mountings))

    return min(map(beginning_with, pattern.measured_polarizations), key=turns)


def _checked_regions(
    pattern: PatternScan, source: str, range_file: RangeFile, router: Router
) -> dict[float, list[AnyRegion]]:
    """The scan's regions by their hook offsets. A thinned ring has azimuths of its own, which are checked too."""
    regions_by_hook: dict[float, list[AnyRegion]] = {}
    for number, region in enumerate(pattern.region, 1):
        key = f"region[{number}]"
        regions_by_hook.setdefault(region.hook_offset, []).append(region)
        if isinstance(region, AzElRegion):
            check_nodes(region, key, source, range_file, router)
            continue
        check_region(region, key, source, range_file, router)
        if region.antenna_radius:
            for theta in region.theta:
                phis = region.ring(theta, pattern.sweep.top_hz)
                ring = Region(theta=(theta,), phi=phis, hook_offset=region.hook_offset)
                check_region(ring, key, source, range_file, router)
    return regions_by_hook


def _directions_in_order(
    regions: list[AnyRegion], router: Router, pose: Pose, top_hz: float
) -> list[Direction]:
    """One pass from `pose` over regions that share a hook offset. Each begins near the end of the one before."""
    directions: list[Direction] = []
    for region in regions:
        start = router.goals(pose, region.hook_offset, *directions[-1])[0] if directions else pose
        if isinstance(router, ArcRouter):
            directions += in_arc_order(region, router, start, top_hz)
        else:
            assert isinstance(router, GeometryRouter)
            directions += in_pose_order(region.directions(top_hz), router, start)
    return directions

"""A pattern scan as an ordered list of points, with few manual steps and little travel."""

import itertools
import math
from collections.abc import Iterator, Sequence

from mmrange.data._errors import InputError, explanation_of, key_error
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
from mmrange.data._wording import in_file_or_form
from mmrange.procedures._motion.router import NoRoute, Pose, Router
from mmrange.procedures._planning.offsets import offsets_in_order

_Direction = tuple[float, float]
"""θ and φ, in degrees."""
_Mounting = tuple[float, Polarization]
"""The hook offset in degrees, and the receiver's polarisation."""
_NO_ROUTE_S = 1e4
"""What a step without a route is taken to cost, so that an order without one wins."""


def pattern_points(scan: ScanFile, range_file: RangeFile) -> list[Point]:
    """Check every direction against the range, and order them.

    All the points of one mounting are measured together, and each manual step changes only the hook or only the
    polarisation, unless the regions' own polarisations rule that out. A pass goes back along the one before it.

    On the sphere, a direction's offsets follow each other: they are short moves, and nothing drifts between them. On a
    compact range the offsets are long and the turns short, so each has a pass, whose main beam shows the drift.
    """
    pattern = scan.settings
    assert isinstance(pattern, PatternScan)
    router = Router(range_file.settings)
    regions_by_hook = _checked_regions(pattern, scan.source, range_file, router)

    points: list[Point] = []
    offsets = offsets_in_order(pattern)
    passes = [[offset] for offset in offsets] if range_file.settings.compact else [offsets]
    is_virtual_array = bool(pattern.offsets and pattern.offsets.virtual_array)
    pose = Pose(range_file.settings.park.elevation, range_file.settings.park.azimuth)
    regions: list[AnyRegion] = []
    directions: list[_Direction] = []
    for hook, polarization in _mountings_in_order(pattern, regions_by_hook):
        before = regions
        regions = [each for each in regions_by_hook[hook] if polarization in pattern.polarizations_of(each)]
        if regions != before:
            if points:
                pose = _pose(router, points[-1].direction, points[-1].hook_deg, pose.azimuth)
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
            _check_nodes(region, key, source, range_file, router)
            continue
        check_region(region, key, source, range_file, router)
        if region.antenna_radius:
            for theta in region.theta:
                phis = region.ring(theta, pattern.sweep.top_hz)
                ring = Region(theta=(theta,), phi=phis, hook_offset=region.hook_offset)
                check_region(ring, key, source, range_file, router)
    return regions_by_hook


def _check_nodes(region: AzElRegion, key: str, source: str, range_file: RangeFile, router: Router) -> None:
    """Refuse a node of a grid in azimuth and elevation that the receiver cannot take."""
    for azimuth, elevation in region.nodes():
        theta, phi = region.direction(azimuth, elevation)
        node = Region.model_construct(theta=(theta,), phi=(phi,), hook_offset=region.hook_offset)
        try:
            check_region(node, key, source, range_file, router)
        except InputError as error:
            if error.key == f"{key}.hook_offset":
                raise
            problem = f"at azimuth {azimuth:g}° and elevation {elevation:g}°, {explanation_of(error).problem}"
            raise key_error(source, key, problem, remedy="narrow the azimuth or the elevation") from None


def _directions_in_order(
    regions: list[AnyRegion], router: Router, pose: Pose, top_hz: float
) -> list[_Direction]:
    """One pass from `pose` over regions that share a hook offset. Each begins near the end of the one before."""
    directions: list[_Direction] = []
    for region in regions:
        start = _pose(router, directions[-1], region.hook_offset, pose.azimuth) if directions else pose
        if isinstance(region, Region) and region.antenna_radius:
            directions += _ring_by_ring(region, router, top_hz)
        else:
            directions += _serpentine(region, router, start)
    return directions


def check_region(region: Region, key: str, source: str, range_file: RangeFile, router: Router) -> None:
    """Refuse a direction that the receiver cannot take. `key` is empty if the scan itself holds the angles."""

    def refusal(name: str, problem: str, remedy: str) -> InputError:
        return key_error(source, f"{key}.{name}" if key else name, problem, remedy)

    hook = region.hook_offset
    hook_offsets = range_file.settings.hook.offsets
    if hook not in hook_offsets:
        listed = ", ".join(f"{offset:g}" for offset in hook_offsets[:30])
        problem = f"the hook of {range_file.source} has no {hook:g}° position"
        raise refusal("hook_offset", problem, f"choose from {listed}")
    for theta in region.theta:
        if not router.reaches(theta, hook):
            problem = f"θ = {theta:.12g}° is out of reach with the hook at {hook:g}°"
            raise refusal("theta", problem, _how_to_reach(theta, hook, hook_offsets, router))
    for phi in region.phi:
        if abs(phi) > 3600:
            raise refusal("phi", f"φ = {phi:g}° is more than ten turns", "write it in degrees, from 0 to 360")
        if not router.azimuths(phi, range_file.settings.park.azimuth):
            low, high = router.azimuth_travel
            raise refusal("phi", f"φ = {phi:.12g}° is out of reach", f"stay within {low:g}° to {high:g}°")
    for theta, phi in itertools.product(region.theta, region.phi):
        if zone := router.zones.touched(theta, phi, theta, phi):
            raise key_error(
                source,
                key or "theta",
                f"θ = {theta:.12g}°, φ = {phi:.12g}° lies in the keep-out zone {zone!r} of {range_file.source}",
                remedy=f"narrow {in_file_or_form('`theta` or `phi`', 'θ or φ')} to stay out of it",
            )


def _how_to_reach(theta: float, hook: float, hook_offsets: Sequence[float], router: Router) -> str:
    """The remedy for a θ that is out of reach with this hook offset."""
    low, high = (end + hook for end in router.elevation_travel)
    remedy = f"stay within {low:g}° to {high:g}°"
    reaching = [offset for offset in hook_offsets if router.reaches(theta, offset)]
    if reaching:
        nearest = min(reaching, key=abs)
        setting = in_file_or_form(f"hook_offset = {nearest:g}", f"a hook offset of {nearest:g}°")
        remedy += f", or measure it in a region with {setting}"
    return remedy


def _pose(router: Router, direction: _Direction, hook: float, near_azimuth: float) -> Pose:
    theta, phi = direction
    return Pose(theta - hook, router.azimuths(phi, near_azimuth)[0])


def _in_turning_order(phis: Sequence[float], router: Router) -> list[float]:
    """Azimuths in the order in which the axis passes them, leaving the widest gap untravelled."""
    low, high = router.azimuth_travel
    if math.isfinite(low):
        return sorted(phis, key=lambda phi: phi if low <= phi <= high else (phi - low) % 360 + low)
    first = min(phis)
    ordered = sorted(phis, key=lambda phi: (phi - first) % 360)
    gaps = [
        round((phi - before) % 360, 6) for before, phi in zip(ordered[-1:] + ordered, ordered, strict=False)
    ]
    start = gaps.index(max(gaps))
    return ordered[start:] + ordered[:start]


def _serpentine(region: AnyRegion, router: Router, start: Pose) -> list[_Direction]:
    """The quickest of the eight ways to snake over a region: either axis fast, from any corner."""
    hook = region.hook_offset
    if isinstance(region, AzElRegion):
        firsts, seconds = sorted(region.azimuth), sorted(region.elevation)
    else:
        firsts, seconds = sorted(region.theta), _in_turning_order(region.phi, router)
    at = region.direction

    def time_s(pose: Pose, directions: Sequence[_Direction]) -> float:
        total = 0.0
        for theta, phi in directions:
            try:
                path = router.route(pose, hook, theta, phi)
            except NoRoute:  # the dry run reports it, if the final order meets it too
                path = [_pose(router, (theta, phi), hook, pose.azimuth)]
                total += _NO_ROUTE_S
            total += router.travel_time_s(pose, path)
            pose = path[-1] if path else pose
        return total

    def mean_step_s(lines: list[list[_Direction]]) -> float:
        """The mean time of a step, sampled along the region's two edges, where zones force detours."""
        steps = [pair for line in lines for pair in itertools.pairwise(line)]
        steps = steps[:: 1 + len(steps) // 500]
        return sum(time_s(_pose(router, a, hook, start.azimuth), [b]) for a, b in steps) / max(len(steps), 1)

    first_step_s = mean_step_s([[at(a, b) for a in firsts] for b in (seconds[0], seconds[-1])])
    second_step_s = mean_step_s([[at(a, b) for b in seconds] for a in (firsts[0], firsts[-1])])

    def approach_s(orders: tuple[list[float], list[float]]) -> float:
        first_order, second_order = orders
        return time_s(start, [at(first_order[0], second_order[0])])

    corners = itertools.product((firsts, firsts[::-1]), (seconds, seconds[::-1]))
    firsts, seconds = min(corners, key=approach_s)
    if first_step_s <= second_step_s:
        return [at(a, b) for b, a in _snake(seconds, firsts)]
    return [at(a, b) for a, b in _snake(firsts, seconds)]


def _ring_by_ring(region: Region, router: Router, top_hz: float) -> list[_Direction]:
    """The directions of a region whose rings are thinned. Each ring turns back along the one before."""
    directions = []
    for row, theta in enumerate(sorted(region.theta)):
        phis = _in_turning_order(region.ring(theta, top_hz), router)
        if row % 2:
            phis.reverse()
        directions += [(theta, phi) for phi in phis]
    return directions


def _snake(slow: list[float], fast: list[float]) -> Iterator[_Direction]:
    for row, value in enumerate(slow):
        yield from ((value, other) for other in (fast[::-1] if row % 2 else fast))

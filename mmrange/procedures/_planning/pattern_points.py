"""A pattern scan as an ordered list of points, with few manual steps and little travel."""

import itertools
import math
from collections.abc import Iterator, Sequence

from mmrange.data._errors import InputError, key_error
from mmrange.data._runs.run_file import Point
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import PatternScan, Region, ScanFile
from mmrange.procedures._motion.router import NoRoute, Pose, Router
from mmrange.procedures._planning.offsets import stack_by_position

_Direction = tuple[float, float]


def pattern_points(scan: ScanFile, range_file: RangeFile) -> list[Point]:
    """Check every direction against the range, and order them.

    All the points of one mounting are measured together, and each manual step changes only the
    hook or only the polarisation. Each pass walks back along the one before it.

    On the sphere, a direction's offsets follow each other: they are short moves, and nothing drifts between them. On a
    compact range the offsets are long and the turns short, so each has a pass, whose main beam shows the drift.
    """
    settings, router = scan.settings, Router(range_file.settings)
    assert isinstance(settings, PatternScan)
    by_hook: dict[float, list[Region]] = {}
    for number, region in enumerate(settings.region, 1):
        check_region(region, f"region[{number}]", scan.source, range_file, router)
        for theta in region.theta if region.antenna_radius else ():
            ring = Region(
                theta=(theta,), phi=region.ring(theta, settings.sweep.stop), hook_offset=region.hook_offset
            )
            check_region(ring, f"region[{number}]", scan.source, range_file, router)
        by_hook.setdefault(region.hook_offset, []).append(region)

    points: list[Point] = []
    polarizations, looks = settings.polarizations, stack_by_position(settings)
    passes = [[look] for look in looks] if range_file.settings.compact else [looks]
    pose = Pose(range_file.settings.park.elevation, range_file.settings.park.azimuth)
    for hook, regions in by_hook.items():
        walk: list[_Direction] = []
        for region in regions:
            start = _pose(router, walk[-1], hook, pose.azimuth) if walk else pose
            walk += (
                _ring_by_ring(region, router, settings.sweep.stop)
                if region.antenna_radius
                else _serpentine(region, router, start)
            )
        for polarization in polarizations:
            for outer, repeat in itertools.product(passes, range(settings.repeats)):
                for theta, phi in walk:
                    points += [look(Point(theta, phi, hook, polarization, repeat)) for look in outer]
                    outer.reverse()
                walk.reverse()
            if not (settings.offsets and settings.offsets.virtual_array):  # whose first look comes first
                passes.reverse()
        pose = _pose(router, walk[0], hook, pose.azimuth)
        polarizations = polarizations[::-1]
    return points


def check_region(region: Region, key: str, source: str, range_file: RangeFile, router: Router) -> None:
    def refuse(part: str, problem: str) -> InputError:
        return key_error(source, f"{key}{part}".lstrip(".") or "theta", problem)

    hook, offsets = region.hook_offset, range_file.settings.hook.offsets
    if hook not in offsets:
        listed = ", ".join(f"{offset:g}" for offset in offsets[:30])
        raise refuse(
            ".hook_offset", f"the hook of {range_file.source} has no {hook:g}° position; choose from {listed}"
        )
    for theta in region.theta:
        if not router.reaches(theta, hook):
            low, high = (end + hook for end in router.elevation_travel)
            others = [offset for offset in offsets if router.reaches(theta, offset)]
            remedy = (
                f", or measure it in a region with hook_offset = {min(others, key=abs):g}" if others else ""
            )
            raise refuse(
                ".theta",
                f"θ = {theta:.12g}° is out of reach with the hook at {hook:g}°; "
                f"stay within {low:g}° to {high:g}°{remedy}",
            )
    for phi in region.phi:
        if abs(phi) > 3600:
            raise refuse(".phi", f"φ = {phi:g}° is more than ten turns; write it in degrees, from 0 to 360")
        if not router.azimuths(phi, range_file.settings.park.azimuth):
            low, high = router.azimuth_travel
            raise refuse(".phi", f"φ = {phi:.12g}° is out of reach; stay within {low:g}° to {high:g}°")
    for theta, phi in itertools.product(region.theta, region.phi):
        if zone := router.zones.touched(theta, phi, theta, phi):
            raise refuse(
                "",
                f"θ = {theta:.12g}°, φ = {phi:.12g}° lies in the keep-out zone {zone!r} of {range_file.source}; "
                "narrow `theta` or `phi` to stay out of it",
            )


def _pose(router: Router, direction: _Direction, hook: float, near: float) -> Pose:
    return Pose(direction[0] - hook, router.azimuths(direction[1], near)[0])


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


def _serpentine(region: Region, router: Router, start: Pose) -> list[_Direction]:
    """The quickest of the eight ways to snake over a region: either axis fast, from any corner."""
    hook, thetas, phis = region.hook_offset, sorted(region.theta), _in_turning_order(region.phi, router)

    def time_s(pose: Pose, directions: Sequence[_Direction]) -> float:
        total = 0.0
        for theta, phi in directions:
            try:
                path = router.route(pose, hook, theta, phi)
            except NoRoute:  # the rehearsal reports it, if the final order meets it too
                path = [_pose(router, (theta, phi), hook, pose.azimuth)]
                total += 1e4
            total += router.travel_time_s(pose, path)
            pose = path[-1] if path else pose
        return total

    def mean_step_s(lines: list[list[_Direction]]) -> float:
        """Sampled along the region's two edges, where zones force detours."""
        steps = [pair for line in lines for pair in itertools.pairwise(line)]
        steps = steps[:: 1 + len(steps) // 500]
        return sum(time_s(_pose(router, a, hook, start.azimuth), [b]) for a, b in steps) / max(len(steps), 1)

    theta_step_s = mean_step_s([[(theta, phi) for theta in thetas] for phi in (phis[0], phis[-1])])
    phi_step_s = mean_step_s([[(theta, phi) for phi in phis] for theta in (thetas[0], thetas[-1])])
    thetas, phis = min(
        itertools.product((thetas, thetas[::-1]), (phis, phis[::-1])),
        key=lambda corner: time_s(start, [(corner[0][0], corner[1][0])]),
    )
    if theta_step_s <= phi_step_s:
        return [(theta, phi) for phi, theta in _snake(phis, thetas)]
    return list(_snake(thetas, phis))


def _ring_by_ring(region: Region, router: Router, top_hz: float) -> list[_Direction]:
    return [
        (theta, phi)
        for row, theta in enumerate(sorted(region.theta))
        for phi in _in_turning_order(region.ring(theta, top_hz), router)[:: -1 if row % 2 else 1]
    ]


def _snake(slow: list[float], fast: list[float]) -> Iterator[_Direction]:
    for row, value in enumerate(slow):
        yield from ((value, other) for other in (fast[::-1] if row % 2 else fast))

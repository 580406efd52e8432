"""A pattern scan as an ordered list of points, with few manual steps and little travel."""

import itertools
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple, cast

from mmrange.data._errors import key_error
from mmrange.data._geometries.frames import Direction
from mmrange.data._geometries.geometry import Pose
from mmrange.data._geometries.planar import Planar
from mmrange.data._runs.run_file import Point
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.data._settings.scan_file import PatternScan, ScanFile
from mmrange.data._settings.scan_parts.regions import AnyRegion, AzElRegion, Polarization, Region
from mmrange.procedures._planning.arc_order import in_arc_order
from mmrange.procedures._planning.flown_scans import flown_angle, line_by_line
from mmrange.procedures._planning.offsets import Offset, offsets_in_order
from mmrange.procedures._planning.plane_points import on_the_plane
from mmrange.procedures._planning.polarizations import BOTH, Polarizations
from mmrange.procedures._planning.pose_order import in_pose_order
from mmrange.procedures._planning.reach import check_nodes, check_region
from mmrange.procedures._planning.states import in_each_state, passes_of_states
from mmrange.procedures._routing import router_for
from mmrange.procedures._routing.arc_router import ArcRouter
from mmrange.procedures._routing.geometry_router import GeometryRouter
from mmrange.procedures._routing.router import Router


class _Stop(NamedTuple):
    """A direction, and the polarisations that the receiver takes there."""

    direction: Direction
    polarizations: tuple[Polarization, ...]
    line: tuple[int, float] | None = None
    """Its region's number and its constant angle, if it lies on a ring or cut that may be flown."""


class _Round(NamedTuple):
    """The passes over the regions of one hook offset that measure these polarisations."""

    hook_deg: float
    polarizations: tuple[Polarization, ...]


def pattern_points(scan: ScanFile, range_file: RangeFile) -> list[Point]:
    """Check every direction against the range, and order them.

    All the points of one mounting are measured together, and each manual step changes only the hook or only the
    polarisation, unless the regions' own polarisations rule that out. A pass goes back along the one before it.
    A switch takes both polarisations in each direction, and so does a motor if that is quicker.

    On the sphere, a direction's offsets follow each other: they are short moves, and nothing drifts between them. On a
    compact range the offsets are long and the turns short, so each has a pass, whose main beam shows the drift.

    Quick states follow each other at each direction and offset. Each slow one has all the passes of a round.

    On a ring or cut that is flown, the polarisations and the quick states follow each other line by line.
    """
    pattern = scan.settings
    assert isinstance(pattern, PatternScan)
    if pattern.sampling == "minimal" and isinstance(range_file.settings.positioner, Planar):
        problem = (
            "a planar scanner's receiver does not go round the antenna, so the radius bounds no ring's detail"
        )
        raise key_error(scan.source, "sampling", problem, remedy='write "full"')
    router = router_for(range_file.settings)
    regions_by_hook = _checked_regions(pattern, scan.source, range_file, router)

    top_hz = pattern.sweep.top_hz
    receiver = Polarizations(range_file.settings, router)
    needs = _Needs(pattern, receiver, range_file.settings)
    is_switched = range_file.settings.polarization.by == "switch"

    points: list[Point] = []
    offsets = offsets_in_order(pattern)
    passes = [[offset] for offset in offsets] if range_file.settings.compact else [offsets]
    is_virtual_array = bool(pattern.offsets and pattern.offsets.virtual_array)
    passes_in_states = passes_of_states(pattern, range_file.settings)
    pose = router.park
    regions: list[AnyRegion] = []
    stops: list[_Stop] = []
    for hook, polarizations in _rounds_in_order(pattern, regions_by_hook, needs, receiver, router):
        before = regions
        regions = [each for each in regions_by_hook[hook] if needs.of_region(each) & set(polarizations)]
        if regions != before:
            if points:
                pose = router.goals(pose, points[-1].hook_deg, *points[-1].direction)[0]
            stops = _stops_in_order(regions, needs, router, pose, top_hz)
        for states, pass_offsets, repeat in itertools.product(
            passes_in_states, passes, range(pattern.repeats)
        ):
            for is_stepped, group in itertools.groupby(stops, key=lambda stop: stop.line is None):
                if not is_stepped:
                    points += line_by_line(_lines(group, hook, polarizations, repeat), states)
                    continue
                for direction, needed, _ in group:
                    taken = [each for each in polarizations if each in needed]
                    if points and taken and points[-1].polarization == taken[-1]:
                        taken.reverse()
                    at_stop = [Point(*direction, hook, polarization, repeat) for polarization in taken]
                    for point in _at_offsets(at_stop, pass_offsets, is_switched):
                        points += in_each_state(point, states)
            stops.reverse()
        if not is_virtual_array:  # whose unshifted pass always comes first
            passes.reverse()
    return on_the_plane(points, scan, range_file)


def _lines(
    stops: Iterable[_Stop], hook_deg: float, polarizations: tuple[Polarization, ...], repeat: int
) -> Iterator[list[list[Point]]]:
    """For each ring or cut, its points in each polarisation."""
    for _, group in itertools.groupby(stops, key=lambda stop: stop.line):
        line = list(group)
        yield [
            [Point(*stop.direction, hook_deg, each, repeat) for stop in line if each in stop.polarizations]
            for each in polarizations
        ]


def _at_offsets(at_stop: list[Point], offsets: list[Offset], is_switched: bool) -> list[Point]:
    """The points of one direction at each offset, which go back and forth. A switch is quicker than a stage."""
    points: list[Point] = []
    for group in [at_stop] if is_switched and at_stop else [[point] for point in at_stop]:
        for offset in offsets:
            points += map(offset, group)
            group.reverse()
        offsets.reverse()
    return points


class _Needs:
    """The polarisations that the receiver must take for a scan's regions, and the angle that is flown in each."""

    def __init__(self, pattern: PatternScan, receiver: Polarizations, settings: RangeSettings) -> None:
        self.flown_angle = partial(flown_angle, pattern, settings=settings)
        self._pattern = pattern
        self._receiver = receiver
        self._of_regions: dict[int, set[Polarization]] = {}
        self._gives_total_power = bool(pattern.transmitter) and any(
            receiver.mixes(region.hook_offset, direction)
            for region in pattern.region
            for direction in region.directions(pattern.sweep.top_hz)
        )
        """Without phase, one direction with a mixture makes the whole run one of total power, which takes both."""

    def at(self, region: AnyRegion, direction: Direction) -> tuple[Polarization, ...]:
        if self._gives_total_power:
            return BOTH
        return self._receiver.needed(self._pattern.polarizations_of(region), region.hook_offset, direction)

    def of_region(self, region: AnyRegion) -> set[Polarization]:
        if self._receiver.are_theta_and_phi:
            return set(self._pattern.polarizations_of(region))
        if id(region) not in self._of_regions:
            directions = region.directions(self._pattern.sweep.top_hz)
            self._of_regions[id(region)] = {each for at in directions for each in self.at(region, at)}
        return self._of_regions[id(region)]


def _rounds_in_order(
    pattern: PatternScan,
    regions_by_hook: dict[float, list[AnyRegion]],
    needs: _Needs,
    receiver: Polarizations,
    router: Router,
) -> list[_Round]:
    """Each hook offset with the polarisations that its regions need, so that the receiver is turned least often."""
    needed = {hook: set().union(*map(needs.of_region, regions)) for hook, regions in regions_by_hook.items()}

    def alternates(hook: float) -> bool:
        def directions() -> list[Direction]:
            stops = _stops_in_order(regions_by_hook[hook], needs, router, router.park, pattern.sweep.top_hz)
            return [stop.direction for stop in stops if len(stop.polarizations) > 1]

        return len(needed[hook]) > 1 and receiver.alternate(hook, directions)

    alternating = set(filter(alternates, needed))

    def beginning_with(polarization: Polarization) -> list[_Round]:
        rounds: list[_Round] = []
        for hook, of_hook in needed.items():
            in_order = sorted(of_hook, key=polarization.__ne__)
            if hook in alternating:
                rounds.append(_Round(hook, tuple(in_order)))
            else:
                rounds += [_Round(hook, (each,)) for each in in_order]
                polarization = in_order[-1]
        return rounds

    def turns(rounds: list[_Round]) -> int:
        return sum(before != after for (_, before), (_, after) in itertools.pairwise(rounds))

    return min(map(beginning_with, pattern.measured_polarizations), key=turns)


def _checked_regions(
    pattern: PatternScan, source: str, range_file: RangeFile, router: Router
) -> dict[float, list[AnyRegion]]:
    """The scan's regions by their hook offsets. A thinned ring has azimuths of its own, which are checked too."""
    regions_by_hook: dict[float, list[AnyRegion]] = {}
    for number, region in enumerate(pattern.measured_regions, 1):
        key = f"region[{number}]"
        regions_by_hook.setdefault(region.hook_offset, []).append(region)
        if isinstance(region, AzElRegion):
            check_nodes(region, key, source, range_file, router)
            continue
        # Directions that are left out count too, since they are filled in as if the receiver had been there.
        check_region(cast(Region, pattern.region[number - 1]), key, source, range_file, router)
        if region.is_thinned:
            for theta in region.theta:
                phis = region.ring(theta, pattern.sweep.top_hz)
                ring = Region(theta=(theta,), phi=phis, hook_offset=region.hook_offset)
                check_region(ring, key, source, range_file, router)
    return regions_by_hook


def _stops_in_order(
    regions: list[AnyRegion], needs: _Needs, router: Router, pose: Pose, top_hz: float
) -> list[_Stop]:
    """One pass from `pose` over regions that share a hook offset. Each begins near the end of the one before."""
    stops: list[_Stop] = []
    for number, region in enumerate(regions):
        along = needs.flown_angle(region)
        start = router.goals(pose, region.hook_offset, *stops[-1].direction)[0] if stops else pose
        if isinstance(router, ArcRouter):
            directions = in_arc_order(region, router, start, top_hz, along)
        else:
            assert isinstance(router, GeometryRouter)
            directions = in_pose_order(region.directions(top_hz), router, start, along)
        for direction in directions:
            line = (number, _constant_deg(direction, along, router)) if along else None
            stops.append(_Stop(direction, needs.at(region, direction), line))
    return stops


def _constant_deg(direction: Direction, along: str, router: Router) -> float:
    """The angle that a ring or a cut keeps. A turntable has a single cut, through the pole."""
    theta_deg, phi_deg = direction
    if along == "phi":
        return theta_deg
    return phi_deg if len(router.axes) > 1 else 0.0

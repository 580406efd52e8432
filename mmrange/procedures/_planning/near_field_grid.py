"""The regions on which a transform can expand an antenna of a given radius, as far as the range can go."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from mmrange.data._settings.band_limit import degree_for
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.scan_file import PatternScan
from mmrange.data._settings.scan_parts.regions import AnyRegion, AzElRegion, Region
from mmrange.data._units import SPEED_OF_LIGHT, rounded_down
from mmrange.procedures._planning.sampling import azimuth_step_deg, is_cuts, subtended_deg
from mmrange.procedures._routing import router_for
from mmrange.procedures._routing.router import NoRoute

Table = dict[str, Any]
_THOUSANDTHS_IN_A_TURN = 360_000
_SHARED_RINGS = 3
"""Two hook offsets both measure so many, for their stitching."""
_FEWEST_AZIMUTHS = 12
"""With fewer, the rings would count as cuts."""


class _Belt(NamedTuple):
    """The rings that one hook offset is to measure."""

    low_deg: float
    high_deg: float
    hook_deg: float
    sector_deg: tuple[float, float] | None = None
    """Its first φ and its width, or None for whole rings."""

    def holds(self, phi_deg: float) -> bool:
        return self.sector_deg is None or (phi_deg - self.sector_deg[0]) % 360 <= self.sector_deg[1] + 1e-9


class _Arc(NamedTuple):
    """Neighbouring azimuths of a ring, by their numbers. The last may lie beyond a whole turn."""

    first: int
    last: int
    is_mirrored: bool = False
    """Whether the range reaches them only through the pole, at a negative θ."""
    is_thinned: bool = False


class NearFieldGrid:
    """Rings that cover a scan's own directions, in both polarisations, and are thinned where they are whole.

    They start on the axis, and go on beyond the scan by as much as the transform loses. Directions that the travel
    or a zone rules out are left out.
    """

    def __init__(self, pattern: PatternScan, settings: RangeSettings, check: Callable[[], None]) -> None:
        assert pattern.antenna.radius
        self._radius_m = pattern.antenna.radius
        self._top_hz = pattern.sweep.top_hz
        self._settings = settings
        self._router = router_for(settings)
        self._check = check
        self._belts = self._belts_of(pattern)
        size = 2 * math.pi * pattern.sweep.last_hz / SPEED_OF_LIGHT * self._radius_m
        self._theta_step_deg = rounded_down(180 / (degree_for(size) + 1), digits=2)
        self._margin_deg = subtended_deg(self._radius_m, settings)
        self._top_deg = min(max(belt.high_deg for belt in self._belts) + self._margin_deg, 180)
        widest_ring = math.sin(math.radians(min(self._top_deg + self._theta_step_deg, 90)))
        needed = max(2 * degree_for(size * widest_ring) + 1, _FEWEST_AZIMUTHS)
        # An even count has each azimuth's opposite, and its step is to have at most three decimals.
        counts = range(needed + needed % 2, _THOUSANDTHS_IN_A_TURN, 2)
        self._azimuths = next((each for each in counts if _THOUSANDTHS_IN_A_TURN % each == 0), needed)

    @property
    def unthinned_count(self) -> int:
        """How many directions `regions` has to try, at most for one hook offset."""
        return round(self._top_deg / self._theta_step_deg) * self._azimuths

    def regions(self) -> list[Table]:
        """The tables of a scan file's regions."""
        rings_of_belts: list[dict[int, tuple[_Arc, ...]]] = []
        for belt in self._belts:
            whole = [
                ring
                for rings in rings_of_belts
                for ring, arcs in rings.items()
                if _extent(arcs) == self._azimuths
            ]
            rings_of_belts.append(self._rings(belt, max(max(whole, default=0) + 1 - _SHARED_RINGS, 0)))
        tables = []
        for belt, rings in zip(self._belts, rings_of_belts, strict=True):
            shared = {ring for other in rings_of_belts if other is not rings for ring in other}
            # Stitching compares the hook offsets in the directions that they share.
            arcs = {
                ring: tuple(arc._replace(is_thinned=arc.is_thinned and ring not in shared) for arc in own)
                for ring, own in rings.items()
            }
            for arc in dict.fromkeys(itertools.chain(*arcs.values())):
                for first, last in _stretches([ring for ring, own in arcs.items() if arc in own]):
                    tables.append(self._table(belt.hook_deg, first, last, arc))
        return tables

    def _belts_of(self, pattern: PatternScan) -> list[_Belt]:
        """Those of the scan's regions from the axis outward, with a cap about the axis."""
        first, *others = sorted(map(_belt_of, pattern.region), key=lambda belt: belt.low_deg)
        hooks_deg = [first.hook_deg, *sorted(self._settings.hook.offsets, key=abs)]
        cap_hook_deg = next((hook for hook in hooks_deg if self._can_take(0, 0, hook)), first.hook_deg)
        if cap_hook_deg != first.hook_deg:
            first, others = _Belt(0, first.low_deg, cap_hook_deg), [first, *others]
        belts = [_Belt(0, first.high_deg, cap_hook_deg)]
        for belt in others:
            last = belts[-1]
            is_covered = belt.high_deg <= last.high_deg
            if (
                last.sector_deg is None
                and belt.hook_deg == last.hook_deg
                and (is_covered or not belt.sector_deg)
            ):
                belts[-1] = last._replace(high_deg=max(last.high_deg, belt.high_deg))
            else:
                belts.append(belt)
        return belts

    def _rings(self, belt: _Belt, first: int) -> dict[int, tuple[_Arc, ...]]:
        """The arcs of each ring that has any, from the `first`, at which the belt joins those before it."""
        step_deg = self._theta_step_deg
        wanted = math.ceil(belt.high_deg / step_deg - 1e-9)
        last = min(math.ceil((belt.high_deg + self._margin_deg) / step_deg), math.floor(180 / step_deg))
        rings: dict[int, tuple[_Arc, ...]] = {}
        for ring in range(first, last + 1):
            arcs = self._arcs(round(ring * step_deg, 9), belt)
            if ring >= wanted and rings and _extent(arcs) < _extent(rings[max(rings)]):
                break  # the margin is worth no ragged edge
            if arcs:
                rings[ring] = arcs
        return rings

    def _arcs(self, theta_deg: float, belt: _Belt) -> tuple[_Arc, ...]:
        self._check()
        count = self._azimuths
        phis_deg = [self._phi_deg(number) for number in range(count)]
        wanted = [number for number in range(count) if belt.holds(phis_deg[number])]
        direct = [number for number in wanted if self._can_take(theta_deg, phis_deg[number], belt.hook_deg)]
        if len(direct) == count:
            ring = Region(theta=(theta_deg,), phi=tuple(phis_deg), antenna_radius=self._radius_m)
            thinned = ring.ring(theta_deg, self._top_hz)
            can_thin = all(self._can_take(theta_deg, phi, belt.hook_deg) for phi in thinned)
            return (_Arc(0, count - 1, is_thinned=can_thin),)
        opposite = sorted((number + count // 2) % count for number in {*wanted} - {*direct})
        mirrored = [each for each in opposite if self._can_take(-theta_deg, phis_deg[each], belt.hook_deg)]
        return (*_round_the_ring(direct, count, False), *_round_the_ring(mirrored, count, True))

    def _can_take(self, theta_deg: float, phi_deg: float, hook_deg: float) -> bool:
        try:
            pose = self._router.goals(self._router.park, hook_deg, theta_deg, phi_deg)[0]
        except NoRoute:
            return False
        return not self._router.zone_on_move(pose, pose, hook_deg)

    def _phi_deg(self, number: int) -> float:
        return round(number * 360 / self._azimuths, 9)

    def _table(self, hook_deg: float, first_ring: int, last_ring: int, arc: _Arc) -> Table:
        sign = -1 if arc.is_mirrored else 1
        low_deg, high_deg = sorted(sign * ring * self._theta_step_deg for ring in (first_ring, last_ring))
        table: Table = {"hook_offset": hook_deg} if hook_deg else {}
        table |= {
            "theta": steps_table(low_deg, high_deg, self._theta_step_deg),
            "phi": steps_table(self._phi_deg(arc.first), self._phi_deg(arc.last), self._phi_deg(1)),
            "polarizations": ["theta", "phi"],
        }
        return table | ({"antenna_radius": f"{self._radius_m * 1e3:.12g} mm"} if arc.is_thinned else {})


def steps_table(start: float, stop: float, step: float) -> Table:
    """As a scan file has it, with no digit that rounding has made."""
    numbers = {"start": round(start, 9), "stop": round(stop, 9), "step": round(step, 9)}
    return {key: int(number) if number % 1 == 0 else number for key, number in numbers.items()}


def _belt_of(region: AnyRegion) -> _Belt:
    """A region keeps its sector. Cuts, and angles that pass through the pole, stand for whole rings."""
    if isinstance(region, AzElRegion):
        corners = itertools.product(*((min(each), max(each)) for each in region.angles.values()))
        return _Belt(0, max(region.direction(*corner)[0] for corner in corners), region.hook_offset)
    low_deg, high_deg = min(region.theta), max(region.theta)
    if low_deg < 0:
        inner_deg = max(-high_deg, 0)
        return _Belt(inner_deg, max(-low_deg, high_deg), region.hook_offset)
    width_deg = max(region.phi) - min(region.phi)
    is_whole = is_cuts(region) or width_deg + azimuth_step_deg(region) >= 360 - 1e-6
    return _Belt(low_deg, high_deg, region.hook_offset, None if is_whole else (min(region.phi), width_deg))


def _extent(arcs: Sequence[_Arc]) -> int:
    return sum(arc.last - arc.first + 1 for arc in arcs)


def _stretches(numbers: Sequence[int]) -> Iterator[tuple[int, int]]:
    """The first and the last of each run of rising numbers."""
    for _, run in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        own = [number for _, number in run]
        yield own[0], own[-1]


def _round_the_ring(numbers: Sequence[int], count: int, is_mirrored: bool) -> list[_Arc]:
    """The arcs that these azimuths form. One that crosses φ = 0 stays in one piece."""
    stretches = list(_stretches(numbers))
    if len(stretches) > 1 and stretches[0][0] == 0 and stretches[-1][1] == count - 1:
        stretches = [*stretches[1:-1], (stretches[-1][0], stretches[0][1] + count)]
    return [_Arc(first, last, is_mirrored) for first, last in stretches]

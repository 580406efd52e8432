"""The rings and cuts of a scan on which flying can be proved, and the one that shows faults best.

Vibration makes an error that grows with the level, and bad timing one that grows with the pattern's slope and the
speed. A wobble in pointing makes one that grows with the slope across the ring, which the top of a beam lacks. A
short survey finds all three on some of the rings.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mmrange.data._errors import InputError, key_error
from mmrange.data._flights.records import Complex, Real
from mmrange.data._flights.series import TINY, power
from mmrange.data._runs.records import Measured
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import PatternScan, ScanFile
from mmrange.data._settings.scan_parts.regions import Region
from mmrange.data._spread import evenly_spread
from mmrange.data._wording import option
from mmrange.procedures._planning.choices import with_keys
from mmrange.procedures._planning.flights import Course, FlightPlanner
from mmrange.procedures._planning.flown_scans import Angle, flown_angle
from mmrange.procedures._planning.pattern_points import pattern_points
from mmrange.procedures._planning.upcoming import Upcoming
from mmrange.procedures._routing import router_for

_MOST_RINGS = 7
_PAIRS_ON_A_RING = 6
_PAIRS_ON_A_CUT = 10
_GOLDEN_SHARE = 0.382
"""Of their spacing, by which the pairs of one ring are staggered against those of the one before."""
_LEAST_WOBBLE_SHARE = 1e-4
"""Of the power that a wobble leaves on the steepest ring, any other is taken to show at least this."""

_T = TypeVar("_T")


class Ring(NamedTuple):
    """A ring or a cut of a scan, in one polarisation."""

    along: Angle
    at_deg: float
    """The θ of a ring, or the φ of a cut."""
    angles_deg: tuple[float, ...]
    hook_deg: float
    polarization: str
    antenna_radius_m: float | None
    """That of its region."""

    def __str__(self) -> str:
        where = "ring at θ" if self.along == "phi" else "cut at φ"
        return f"the {where} = {self.at_deg:g}°, in {self.polarization} polarisation"

    @property
    def is_pole(self) -> bool:
        return self.along == "phi" and self.at_deg % 180 == 0

    def direction(self, angle_deg: float) -> tuple[float, float]:
        return (self.at_deg, angle_deg) if self.along == "phi" else (angle_deg, self.at_deg)

    def region(self) -> dict[str, Any]:
        """Its table in a scan file."""
        theta, phi = [self.at_deg], list(self.angles_deg)
        if self.along == "theta":
            theta, phi = phi, theta
        return {
            "theta": theta,
            "phi": phi,
            "hook_offset": self.hook_deg,
            "polarizations": [self.polarization],
        }


class Candidate(NamedTuple):
    ring: Ring
    speed_deg_s: float
    pairs_deg: list[tuple[float, float]]
    """The neighbouring angles that the survey measures."""
    beside: Ring | None = None
    """The next ring, at the first angle of each pair. It gives the slope across this one."""


class Chosen(NamedTuple):
    """The ring of a proof, with what the survey has found of the others."""

    ring: Ring
    peak_power: Real | float = 0.0
    """At each frequency."""
    shortfall: float = 1.0
    """How many times more power a fault would leave on the `most_sensitive` ring."""
    most_sensitive: Ring | None = None


def stepped_scan(scan: ScanFile, rings: Iterable[Ring]) -> ScanFile:
    return _scan_of(
        scan, [ring.region() for ring in rings], motion="stepped", sampling="full", revisit_interval="off"
    )


def flown_scan(scan: ScanFile, ring: Ring) -> ScanFile:
    """One ring at the speed and with the orders that it has in the whole scan. A revisit follows the flight."""
    own_radius = {"antenna_radius": ring.antenna_radius_m} if ring.antenna_radius_m else {}
    return _scan_of(scan, [ring.region() | own_radius], motion="continuous", revisit_interval="1 h")


def survey_scan(scan: ScanFile, candidates: Sequence[Candidate]) -> ScanFile:
    rings = []
    for each in candidates:
        angles_deg = tuple(sorted({angle for pair in each.pairs_deg for angle in pair}))
        rings += [each.beside] if each.beside else []
        rings.append(each.ring._replace(angles_deg=angles_deg))
    return stepped_scan(scan, rings)


def _scan_of(scan: ScanFile, regions: list[dict[str, Any]], **keys: str) -> ScanFile:
    """These regions once, in the scan's first state."""
    states = scan.settings.model_dump(mode="json").get("states", {})
    first_states = {name: values[:1] for name, values in states.items()}
    return with_keys(scan, region=regions, repeats=1, states=first_states, **keys)


def candidates_of(scan: ScanFile, range_file: RangeFile, at_deg: float | None) -> list[Candidate]:
    """Some rings from all over a flown scan, which share a hook offset. One is at `at_deg`, if that is given."""
    rings = _rings_of(scan, range_file)
    wanted = [
        ring for ring in rings if at_deg is not None and math.isclose(ring.at_deg, at_deg, abs_tol=1e-6)
    ]
    if rings and at_deg is not None and not wanted:
        nearest = min(rings, key=lambda ring: abs(ring.at_deg - at_deg))
        raise InputError(
            f"{scan.source} flies no ring or cut at {at_deg:g}°",
            remedy=f"give {option('ring_deg', f'{nearest.at_deg:g}', f'{nearest.at_deg:g}')}, or leave it out",
            key="ring_deg",
        )
    directions: Counter[float] = Counter()
    for ring in wanted or rings:
        directions[ring.hook_deg] += len(ring.angles_deg)
    hook_deg = max(directions, key=directions.__getitem__, default=None)
    at_the_hook = [ring for ring in rings if ring.hook_deg == hook_deg]
    spread = _spread(at_the_hook, _MOST_RINGS)
    # The flank of a narrow beam on the axis may lie between the pole and the next of these.
    spread += filter(None, [_nearest(ring, at_the_hook) for ring in spread if ring.is_pole])
    candidates = []
    for number, ring in enumerate(
        dict.fromkeys([*spread, *(each for each in wanted if each.hook_deg == hook_deg)])
    ):
        if course := _course_of(flown_scan(scan, ring), range_file):
            pairs_deg = _pairs_deg(ring, number)
            beside = _beside(ring, pairs_deg, at_the_hook)
            candidates.append(Candidate(ring, course.speed_deg_s, pairs_deg, beside))
    if not any(each.ring in (wanted or rings) for each in candidates):
        problem = "it has no ring or cut to prove, since none would gain by flying on this range"
        raise key_error(scan.source, "region", problem, remedy="step it")
    return candidates


def _nearest(ring: Ring, rings: Iterable[Ring]) -> Ring | None:
    """The nearest other ring in the same polarisation. Of two, the one towards the axis."""
    others = [
        each
        for each in rings
        if (each.along, each.polarization) == (ring.along, ring.polarization) and each.at_deg != ring.at_deg
    ]
    return min(
        others, key=lambda each: (round(abs(each.at_deg - ring.at_deg), 6), abs(each.at_deg)), default=None
    )


def _beside(ring: Ring, pairs_deg: list[tuple[float, float]], rings: Iterable[Ring]) -> Ring | None:
    """Directions next to a ring's pairs, which the scan passes too.

    A pole has none, since a step to one side would give the top of a beam the slope of its flank.
    """
    if ring.along != "phi" or ring.is_pole:
        return None
    angles_deg = tuple(first for first, _ in pairs_deg)
    passing = (
        each
        for each in rings
        if each.angles_deg[0] <= angles_deg[0] and angles_deg[-1] <= each.angles_deg[-1]
    )
    nearest = _nearest(ring, passing)
    return nearest._replace(angles_deg=angles_deg) if nearest else None


def _rings_of(scan: ScanFile, range_file: RangeFile) -> list[Ring]:
    """A ring passes the beam in either polarisation, so it takes the first. A cut may see it in only one."""
    pattern = scan.settings
    assert isinstance(pattern, PatternScan)
    rings = []
    for planned, region in zip(pattern.region, pattern.measured_regions, strict=True):
        along = flown_angle(pattern, region, range_file.settings)
        if along is None:
            continue
        assert isinstance(planned, Region)
        polarizations = pattern.polarizations_of(region)
        is_whole_ring = along == "phi" and np.ptp(planned.phi) >= 180
        angles_deg = tuple(sorted(set(region.angles[along])))
        for polarization in polarizations[:1] if is_whole_ring else polarizations:
            rings += [
                Ring(along, at_deg, angles_deg, region.hook_offset, polarization, planned.antenna_radius)
                for at_deg in sorted(set(region.angles["theta" if along == "phi" else "phi"]))
            ]
    return rings


def _course_of(scan: ScanFile, range_file: RangeFile) -> Course | None:
    """The first flight of a scan of one ring."""
    assert isinstance(scan.settings, PatternScan)
    planner = FlightPlanner(scan.settings, range_file.settings)
    router = router_for(range_file.settings)
    upcoming = Upcoming(enumerate(pattern_points(scan, range_file)))
    while upcoming:
        count, course = planner.choose(upcoming, router, router.park)
        if course:
            return course
        upcoming.take(count)
    return None


def _spread(values: Sequence[_T], most: int) -> list[_T]:
    return [values[place] for place in evenly_spread(len(values), most)]


def _pairs_deg(ring: Ring, number: int) -> list[tuple[float, float]]:
    steps = len(ring.angles_deg) - 1
    count = min(_PAIRS_ON_A_RING if ring.along == "phi" else _PAIRS_ON_A_CUT, steps)
    places = (int((pair + number * _GOLDEN_SHARE % 1) * steps / count) for pair in range(count))
    return [(ring.angles_deg[place], ring.angles_deg[place + 1]) for place in places]


def choose(candidates: Sequence[Candidate], survey: Iterable[Measured], at_deg: float | None) -> Chosen:
    """The ring that falls least short of the brightest, of the steepest along it, and of the steepest across it."""
    s21: dict[tuple[float, float, str], Complex] = {
        (*_rounded(each.point.direction), each.point.polarization): each.reading.s21.astype(complex)
        for each in survey
    }
    peak_power = np.maximum(np.max([power(trace) for trace in s21.values()], axis=0), TINY)

    def reader(ring: Ring) -> Callable[[float], Complex]:
        return lambda angle_deg: s21[*_rounded(ring.direction(angle_deg)), ring.polarization]

    sensitivities = []
    for ring, speed_deg_s, pairs_deg, beside in candidates:
        at = reader(ring)
        level = np.mean([(power(at(one)) + power(at(two))) / peak_power for one, two in pairs_deg])
        slope = np.mean([power((at(two) - at(one)) / (two - one)) / peak_power for one, two in pairs_deg])
        wobble = slope if ring.along == "theta" else 0.0  # a cut itself runs down the flanks
        if beside:
            steps = np.array([reader(beside)(angle) - at(angle) for angle in beside.angles_deg])
            wobble = np.mean(power(steps / (beside.at_deg - ring.at_deg)) / peak_power)
        sensitivities.append((level + TINY, slope * speed_deg_s**2 + TINY, wobble + TINY))
    shortfalls = np.max(sensitivities, axis=0) / np.array(sensitivities)
    shortfalls[:, -1] = np.minimum(shortfalls[:, -1], 1 / _LEAST_WOBBLE_SHARE)
    allowed = [
        number
        for number, each in enumerate(candidates)
        if at_deg is None or math.isclose(each.ring.at_deg, at_deg, abs_tol=1e-6)
    ]
    best = min(allowed, key=lambda number: shortfalls[number].max())
    most_sensitive = candidates[int(shortfalls[:, shortfalls[best].argmax()].argmin())].ring
    return Chosen(candidates[best].ring, peak_power, float(shortfalls[best].max()), most_sensitive)


def _rounded(direction: tuple[float, float]) -> tuple[float, float]:
    theta_deg, phi_deg = direction
    return round(theta_deg, 6), round(phi_deg % 360, 6)

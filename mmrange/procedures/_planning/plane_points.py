"""The points of a planar scanner: a planar scan's raster, and the stage's positions for a pattern's directions."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np

from mmrange.data._errors import key_error
from mmrange.data._findings import Finding, note, warning
from mmrange.data._geometries.planar import Planar
from mmrange.data._runs.records import Point
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.data._settings.scan_file import PatternScan, PlanarScan, ScanFile
from mmrange.data._settings.simulation import PointKind
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.procedures._motion.stage_moves import stage_path_problem, stage_travel_problem
from mmrange.procedures._planning.offsets import BARE_NUMBER_HINT
from mmrange.procedures._planning.states import in_each_state, passes_of_states

_SAME_M = 1e-9


def planar_points(scan: ScanFile, range_file: RangeFile) -> list[Point]:
    """Check a planar scan against the range, and order its points.

    They snake along x, and each pass goes back along the one before. A quick switch takes both polarisations at
    each place. Otherwise each has its own passes, since a stage's step is quicker than a turn of the receiver.
    """
    raster = scan.settings
    assert isinstance(raster, PlanarScan)
    settings = range_file.settings
    places = [Point(0.0, 0.0, 0.0).at(stage_m) for stage_m in _snake(raster, _scanner(scan, range_file))]
    _check_reach(places, scan, range_file)
    switch = settings.devices.get(settings.polarization.device or "")
    polarizations = list(raster.measured_polarizations)
    rounds = [polarizations] if switch and switch.quick else [[each] for each in polarizations]
    points: list[Point] = []
    for taken, states, repeat in itertools.product(
        rounds, passes_of_states(raster, settings), range(raster.repeats)
    ):
        for place in places:
            for polarization in taken:
                points += in_each_state(place._replace(polarization=polarization, repeat=repeat), states)
            taken.reverse()
        places.reverse()
    return points


def _scanner(scan: ScanFile, range_file: RangeFile) -> Planar:
    """The range's geometry, which must be able to give the scan's distance."""
    assert isinstance(scan.settings, PlanarScan)
    scanner = range_file.settings.positioner
    if not isinstance(scanner, Planar):
        problem = f"this needs a planar scanner, and the geometry of {range_file.source} is {scanner.name!r}"
        remedy = 'use a range file with geometry = "planar", or measure a pattern'
        raise key_error(scan.source, "kind", problem, remedy)
    distance_m = scan.settings.distance
    if distance_m and not scanner.has_z and abs(distance_m - scanner.radius_m) > _SAME_M:
        problem = (
            f"{range_file.source} has no z axis, so its receiver stays {scanner.radius_m * 1e3:g} mm away"
        )
        remedy = "leave this key out, or move the receiver by hand and state that as the range's `radius`"
        raise key_error(scan.source, "distance", problem, remedy)
    return scanner


def _snake(raster: PlanarScan, scanner: Planar) -> Iterator[dict[str, float]]:
    distance_m = raster.distance or scanner.radius_m
    xs = sorted(set(raster.x))
    for y in sorted(set(raster.y)):
        yield from (scanner.stage_for((x, y, distance_m)) for x in xs)
        xs.reverse()


def _check_reach(places: Sequence[Point], scan: ScanFile, range_file: RangeFile) -> None:
    for axis in places[0].stage_m:
        if problem := stage_travel_problem(range_file, axis, [place.stage_m[axis] for place in places]):
            key = "distance" if axis == "z" else axis
            raise key_error(scan.source, key, problem, remedy=_what_the_travel_allows(axis, range_file))
    if problem := stage_path_problem(range_file, places):
        raise key_error(scan.source, "distance", problem, remedy="scan further away, or a smaller plane")


def _what_the_travel_allows(axis: str, range_file: RangeFile) -> str:
    """The remedy for a raster beyond the travel, in the scan's own coordinates."""
    settings = range_file.settings
    at_zero_m = getattr(settings.origin, axis) + (settings.radius if axis == "z" else 0.0)
    high_m, low_m = (at_zero_m - end_m for end_m in settings.limits(axis))
    if axis == "z":
        low_m = max(low_m, 0.0)
    return f"keep within {low_m * 1e3:g} mm to {high_m * 1e3:g} mm{BARE_NUMBER_HINT}"


def on_the_plane(points: list[Point], scan: ScanFile, range_file: RangeFile) -> list[Point]:
    """A pattern's points with the stage's positions that give their directions. Other geometries need none."""
    scanner = range_file.settings.positioner
    if not isinstance(scanner, Planar):
        return points
    assert isinstance(scan.settings, PatternScan)
    if scan.settings.offsets:
        problem = "on a planar scanner the stage gives the direction, so it has no offsets to give"
        raise key_error(scan.source, "offsets", problem, remedy="leave them out")
    placed = [point.at(scanner.stage_for(scanner.place_towards(*point.direction))) for point in points]
    for point in placed:
        for axis, at_m in point.stage_m.items():
            if problem := stage_travel_problem(range_file, axis, [at_m]):
                direction = f"θ = {point.theta_deg:.12g}°, φ = {point.phi_deg:.12g}°"
                remedy = _widest_cone(scanner, range_file)
                raise key_error(scan.source, "region", f"{direction} is out of reach: {problem}", remedy)
    if problem := stage_path_problem(range_file, placed):
        raise key_error(scan.source, "region", problem, remedy="leave those directions out")
    return placed


def _widest_cone(scanner: Planar, range_file: RangeFile) -> str:
    """The remedy for a direction beyond the travel."""
    settings = range_file.settings
    centre_m = scanner.stage_for((0.0, 0.0, scanner.radius_m))
    if any(stage_travel_problem(range_file, axis, [at_m]) for axis, at_m in centre_m.items()):
        return f"bring the `origin` of {range_file.source} within the stage's travel"
    room_m = min(abs(end_m - centre_m[axis]) for axis in "xy" for end_m in settings.limits(axis))
    return f"keep θ within {math.floor(100 * math.degrees(math.atan2(room_m, scanner.radius_m))) / 100:g}°"


def check_raster(raster: PlanarScan, settings: RangeSettings) -> list[Finding]:
    """Say before the measurement what its transform would find wrong with it."""
    findings = []
    half_wave_m = SPEED_OF_LIGHT / raster.sweep.last_hz / 2
    step_m = max(float(np.diff(np.unique(at_m)).max(initial=0)) for at_m in (raster.x, raster.y))
    if step_m > half_wave_m + _SAME_M:
        message = (
            f"The step of {step_m * 1e3:.3g} mm is above half the shortest wavelength, {half_wave_m * 1e3:.3g} mm, "
            "so waves at wide angles will alias in the far field."
        )
        findings.append(warning("coarse-grid", message))
    if raster.antenna.radius:
        room_m = min(min(max(at_m), -min(at_m)) for at_m in (raster.x, raster.y)) - raster.antenna.radius
        valid_deg = math.degrees(math.atan2(room_m, raster.distance or settings.radius))
        if room_m > 0:
            findings.append(note("valid-angle", f"The plane gives the far field up to θ = {valid_deg:.0f}°."))
        else:
            message = (
                "The plane does not reach beyond `antenna.radius` on every side, so it gives no far field."
            )
            findings.append(warning("plane-too-small", message))
    specimen = raster.specimen or settings.simulation.antenna
    if settings.in_memory and not settings.replays and specimen in get_args(PointKind):
        message = (
            f"The simulated antenna {specimen!r} is a point with a far-field pattern, and has no true near field. "
            'Give `antenna.simulate_as` one of the arrays, like "steered".'
        )
        findings.append(warning("no-simulated-near-field", message))
    return findings

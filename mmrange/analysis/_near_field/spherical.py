"""The transform of scans on a sphere: from each state's samples to its far field, with the error that it may have."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import fold
from mmrange.analysis._near_field import assumptions, checks
from mmrange.analysis._near_field.antenna_size import estimate_size
from mmrange.analysis._near_field.directions import regular_count, regular_directions, regular_steps_deg
from mmrange.analysis._near_field.error_map import peak_power_of
from mmrange.analysis._near_field.expansion import Expansion
from mmrange.analysis._near_field.far_fields import Directions, FarField, Request, stacked
from mmrange.analysis._near_field.modes import power_by_degree, power_by_order
from mmrange.analysis._near_field.rings import Rings
from mmrange.analysis._near_field.sources import Extent
from mmrange.analysis._near_field.spherical_scan import SphericalScan
from mmrange.analysis._result import Complex, Real, decibels, power_of
from mmrange.data import _transformed as names
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding
from mmrange.data._measurement import LEVELS
from mmrange.data._units import format_frequency
from mmrange.data._wording import option, typed_or_python

_BEYOND_THE_SCAN_DEG = 15.0
"""How far the valid angle is looked for."""
_BYTES_PER_VALUE = 200
"""For each direction and frequency of the output: S21, S11 and the error in both polarisations, and their copies."""
_BYTES_PER_DIRECTION = 300


def far_fields_of_spheres(states: Sequence[xr.Dataset], request: Request) -> list[FarField]:
    """The far field of each prepared state. They share the antenna's size and the output's directions."""
    scans = [SphericalScan(state) for state in states]
    extent, findings = _extent_of(scans, request)
    expansions = [Expansion(scan, extent, request.receiver) for scan in scans]
    output = _Output(_directions(expansions, request))
    return [_far_field(expansion, output, request, findings) for expansion in expansions]


def _extent_of(scans: Sequence[SphericalScan], request: Request) -> tuple[Extent, list[Finding]]:
    if request.extent is None:
        estimates = [estimate_size(scan, request.receiver, request.job) for scan in scans]
        largest = max(estimates)._replace(is_settled=all(each.is_settled for each in estimates))
        return Extent(largest.radius_m), checks.check_estimate(largest)
    for scan in scans:
        _require_room(scan, request.extent)
    return request.extent, []


def _require_room(scan: SphericalScan, extent: Extent) -> None:
    """Refuse an antenna that reaches the receiver, or whose modes a whole sphere's grid cannot hold."""
    if scan.radius_m and extent.reach_m >= scan.radius_m:
        raise InputError(
            f"An antenna in {extent} reaches the receiver, which is {scan.radius_m * 1e3:g} mm from the origin",
            remedy=typed_or_python(
                'give lengths with their unit, like "7 mm"', "give lengths in metres, like 7e-3"
            ),
            key="antenna_radius_m",
        )
    sphere, top_k = scan.whole_sphere, float(scan.k.max())
    if sphere and not extent.z_m and top_k * extent.radius_m > min(sphere.max_degree, sphere.max_order):
        degree = extent.max_degree(top_k)
        raise InputError(
            f"An antenna in {extent} has modes up to N = {degree} at {format_frequency(scan.frequency_hz.max())}, "
            f"and the grid of {scan.source} holds them only to {min(sphere.max_degree, sphere.max_order)}",
            remedy=f"measure in steps of at most {math.floor(18000 / (degree + 1)) / 100:g}°, or give a smaller "
            f"{option('antenna_radius_m')}; a flat or slim antenna needs fewer samples, if you give "
            f"{option('antenna_z_m')} too",
            key="antenna_radius_m",
        )


def _directions(expansions: Sequence[Expansion], request: Request) -> Directions:
    """The output's directions. Here the job is refused if it is too large, before anything large is made."""
    first = expansions[0]
    top_k = float(first.scan.k.max())
    theta_max_deg = max(expansion.scan.theta_max_deg for expansion in expansions)
    steps_deg = regular_steps_deg(theta_max_deg, top_k * first.extent.reach_m, top_k * first.extent.radius_m)
    given = request.directions
    count = given.theta_deg.size if given else regular_count(theta_max_deg, steps_deg)
    rings = np.unique(given.theta_deg).size if given else theta_max_deg / steps_deg[0]
    patterns = first.scan.k.size * len(expansions)
    output_bytes = count * (_BYTES_PER_DIRECTION + patterns * _BYTES_PER_VALUE)
    shared_bytes, each_bytes = np.max([expansion.bytes_needed() for expansion in expansions], axis=0)
    each_bytes += 100 * count + 300 * rings * first.extent.max_order(top_k)
    if output_bytes > shared_bytes + each_bytes:
        remedy = f"choose fewer frequencies with {option('frequency_hz')} or fewer directions with {option('like')}"
    else:
        remedy = (
            f"hold the antenna more tightly with {option('antenna_radius_m')} and {option('antenna_z_m')}"
        )
    request.job.reserve(output_bytes + shared_bytes, each_bytes, remedy)
    return given or regular_directions(theta_max_deg, steps_deg)


class _Output:
    """The output's directions, folded."""

    def __init__(self, directions: Directions) -> None:
        self.directions = directions
        theta_deg, phi_deg, flipped = fold(directions.theta_deg, directions.phi_deg)
        self.rings = Rings(theta_deg, phi_deg)
        self._signs = np.where(flipped, -1.0, 1.0)[:, None]

    def field_of(self, modes: Complex) -> Complex:
        return self._signs * self.rings.field_of(modes)


class _Pattern(NamedTuple):
    """What is found at one frequency, apart from the field and its error."""

    valid_theta_deg: float
    max_degree: int
    residual_share: float
    noise_power: float
    largest_power: float
    spare_noise_power: float
    by_degree: Real
    by_order: Real
    sensitivity: assumptions.Sensitivity | None
    """At one frequency only."""


def _far_field(expansion: Expansion, output: _Output, request: Request, of_size: list[Finding]) -> FarField:
    scan, extent, job = expansion.scan, expansion.extent, request.job
    assert scan.radius_m
    rings = output.rings
    field = np.empty((rings.theta_deg.size, 2, scan.k.size), complex)
    error_db = np.empty((rings.theta_deg.size, scan.k.size))
    mapped_to_deg = min(max(scan.theta_max_deg + _BEYOND_THE_SCAN_DEG, rings.ring_deg[-1]), 180)
    # A level in dBi has the distance divided out already.
    scale = 1 / scan.radius_m if LEVELS[scan.prepared.attrs["quantity"]][1] == "dBi" else 1.0

    telling = assumptions.telling_column(scan)

    def transform_one(column: int) -> _Pattern:
        found = expansion.at(column, job.check)
        field[..., column] = output.field_of(scale * found.modes)
        job.check()
        peak_power = peak_power_of(found.modes, scan.theta_max_deg)
        error_map = expansion.error_map(found, column, peak_power, mapped_to_deg)
        error_db[:, column] = error_map.at(rings.theta_deg, rings.phi_deg)
        power = power_of(scan.samples(column))
        by_degree = np.append(0, power_by_degree(found.modes))
        sensitivity = None
        if column == telling:
            factors = expansion.factors(column, found.modes.shape[1])
            sensitivity = assumptions.sensitivity_of(scan, column, found.modes, factors, peak_power)
        return _Pattern(
            valid_theta_deg=error_map.valid_theta_deg(),
            max_degree=found.modes.shape[1],
            residual_share=power_of(found.residual).sum() / power.sum(),
            noise_power=found.noise**2,
            largest_power=power.max(),
            spare_noise_power=checks.spare_noise_power(
                scan.rings, found.residual, scan.k[column] * extent.radius_m
            ),
            by_degree=by_degree / by_degree.sum(),
            by_order=power_by_order(found.modes) / by_degree.sum(),
            sensitivity=sensitivity,
        )

    with expansion.set_up():
        # The highest frequencies take longest, so they go first.
        patterns = job.run(transform_one, range(scan.k.size)[::-1])[::-1]

    def each(name: str) -> Real:
        return np.array([getattr(pattern, name) for pattern in patterns], float)

    figures = {
        names.VALID_ANGLE: each("valid_theta_deg"),
        names.GEOMETRIC_ANGLE: np.full(scan.k.size, scan.geometric_theta_deg(extent.reach_m)),
        names.RESIDUAL: decibels(each("residual_share")),
        names.NOISE: decibels(each("noise_power") / each("largest_power")),
        names.MAX_DEGREE: each("max_degree"),
    }
    spectra = {
        names.DEGREE_SPECTRUM: stacked([pattern.by_degree for pattern in patterns]),
        names.ORDER_SPECTRUM: stacked([pattern.by_order for pattern in patterns]),
    }
    sensitivity = patterns[telling].sensitivity
    assert sensitivity
    findings = [
        *scan.findings,
        *of_size,
        *checks.check_receiver(request.receiver, math.degrees(math.asin(extent.reach_m / scan.radius_m))),
        *assumptions.check_phase_sense(scan, extent, sensitivity),
        assumptions.note_radius(scan, sensitivity),
        *checks.check_misfit(
            scan, extent, figures[names.NOISE], each("largest_power"), each("spare_noise_power")
        ),
        *checks.check_valid_angle(scan, figures, error_db),
    ]
    summary = (
        f"Transform: from {scan.radius_m * 1e3:g} mm to the far field, for an antenna in {extent}, "
        f"with {request.receiver.name} as the receiver."
    )
    record = {
        "method": "whole-sphere" if expansion.sphere else "fit",
        "receiver": request.receiver.name,
        "near_field_radius_m": float(scan.radius_m),
        names.PER_M_OF_RADIUS: round(sensitivity.per_m_of_radius, 4),
        "antenna_radius_m": extent.radius_m,
        "antenna_z_m": extent.z_m,
        "size_estimated": request.extent is None,
    }
    return FarField(output.directions, field, error_db, figures, spectra, findings, summary, record)

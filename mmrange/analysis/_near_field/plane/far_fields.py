"""The transform of scans on a plane: from each state's raster to its far field, with the error that it may have."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mmrange.analysis._field.noise import noise_rms
from mmrange.analysis._near_field.checks import check_extrapolation, check_receiver
from mmrange.analysis._near_field.directions import regular_count, regular_directions, regular_steps_deg
from mmrange.analysis._near_field.far_fields import Directions, FarField, Request
from mmrange.analysis._near_field.plane import checks
from mmrange.analysis._near_field.plane.errors import PlaneErrors, Window, noise_power
from mmrange.analysis._near_field.plane.raster import Raster
from mmrange.analysis._near_field.plane.spectrum import Answers, Plane, far_field, width_m
from mmrange.analysis._near_field.sources import Extent
from mmrange.analysis._near_field.spherical_scan import resume_or
from mmrange.analysis._result import decibels, power_of
from mmrange.data import _transformed as names
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note
from mmrange.data._measurement import NSI_SCALE, PLANE
from mmrange.data._wording import option

_FEWEST_LINES = 4
_UNEVEN = 0.02
"""By how much of a step a line may lie off the even raster, as in a listing that rounds its inches."""
_HELD_SHARE = 0.995
"""Of the power on the antenna's plane. What holds this much counts as the antenna."""
_WIDEST_DEG = 85.0
_BYTES_PER_VALUE = 200
_BYTES_PER_DIRECTION = 600
_BYTES_PER_SAMPLE = 1200


def far_fields_of_planes(states: Sequence[xr.Dataset], request: Request) -> list[FarField]:
    """The far field of each prepared state. They share the antenna's size and the output's directions."""
    rasters = [Raster(state) for state in states]
    for raster in rasters:
        _require_whole(raster)
    extent, findings = _extent_of(rasters, request.extent)
    directions = _directions(rasters, extent, request)
    return [_far_field(raster, extent, directions, request, findings) for raster in rasters]


def _require_whole(raster: Raster) -> None:
    """Refuse what the sum over the plane would get wrong. A missing sample is never taken as zero."""
    source = raster.source
    # On NSI2000's scale, only the valid angle needs the distance.
    if not (raster.distance_m > 0 or (raster.distance_m == 0 and raster.prepared.attrs.get(NSI_SCALE))):
        raise InputError(
            f"{source} does not state the distance of its plane", remedy=f"give it the column `{PLANE[2]}`"
        )
    missing = int(np.isnan(raster.field).any(axis=-1).sum())
    if missing or min(raster.x_m.size, raster.y_m.size) < _FEWEST_LINES:
        problem = (
            f"lacks {missing} samples of its raster" if missing else "has too few lines to cover an area"
        )
        remedy = resume_or(raster.prepared, "measure a whole raster in x and y")
        raise InputError(f"{source} {problem}", remedy=remedy)
    for axis, at_m, step_m in zip("xy", (raster.x_m, raster.y_m), raster.steps_m, strict=True):
        if np.abs(at_m - np.linspace(at_m[0], at_m[-1], at_m.size)).max() > _UNEVEN * step_m:
            raise InputError(
                f"The steps of {source} in {axis} are uneven",
                remedy="measure with { start, stop, step }, or export the places with more digits",
            )
    silent = ~raster.field.any(axis=(0, 1, 2))
    if silent.any():
        raise InputError(
            f"{source} has no signal at {silent.sum()} of its frequencies",
            remedy=f"choose the others with {option('frequency_hz')}",
        )


def _extent_of(rasters: Sequence[Raster], given: Extent | None) -> tuple[Extent, list[Finding]]:
    """Without heights, the antenna is a disc at z = 0. Its size only limits the valid angle."""
    if given is None:
        ends = [Plane.of(raster, column) for raster in rasters for column in {0, raster.k.size - 1}]
        radius_m = max(width_m(plane, plane.distance_m, _HELD_SHARE) for plane in ends)
        radius_m = max(radius_m, *rasters[0].steps_m)
        message = (
            f"No size was given, so the antenna is taken to lie within {radius_m * 1e3:.3g} mm of the axis, as the "
            f"data shows. That sets the valid angle; give {option('antenna_radius_m')} if you know better."
        )
        return Extent(radius_m, (0.0, 0.0)), [note("size-estimated", message, [names.VALID_ANGLE])]
    extent = Extent(given.radius_m, given.z_m or (0.0, 0.0))
    assert extent.z_m
    if 0 < rasters[0].distance_m <= extent.z_m[1]:
        raise InputError(
            f"An antenna in {extent} reaches the plane, which is at z = {rasters[0].distance_m * 1e3:g} mm",
            remedy="give heights below it",
            key="antenna_z_m",
        )
    return extent, []


def _directions(rasters: Sequence[Raster], extent: Extent, request: Request) -> Directions:
    """By default they reach as far as the plane's nearest edge is seen from the origin. Too large a job is refused."""
    first = rasters[0]
    edge_m = min(-first.x_m[0], first.x_m[-1], -first.y_m[0], first.y_m[-1])
    theta_max_deg = float(np.clip(math.degrees(math.atan2(edge_m, first.distance_m)), 1, _WIDEST_DEG))
    # Whatever the antenna's size is said to be, the samples hold no finer lobes than their own plane's.
    radius_m = min(extent.reach_m, math.hypot(np.abs(first.x_m).max(), np.abs(first.y_m).max()))
    size = float(first.k.max()) * radius_m
    steps_deg = regular_steps_deg(theta_max_deg, size, size)
    given = request.directions
    count = given.theta_deg.size if given else regular_count(theta_max_deg, steps_deg)
    request.job.reserve(
        count * first.k.size * len(rasters) * _BYTES_PER_VALUE,
        count * _BYTES_PER_DIRECTION + first.field[..., 0].size * _BYTES_PER_SAMPLE,
        f"choose fewer frequencies with {option('frequency_hz')} or fewer directions with {option('like')}",
    )
    return given or regular_directions(theta_max_deg, steps_deg)


def _far_field(
    raster: Raster, extent: Extent, directions: Directions, request: Request, of_size: list[Finding]
) -> FarField:
    theta_rad, phi_rad = np.radians(directions.theta_deg), np.radians(directions.phi_deg)
    window = Window(raster.x_m, raster.y_m, raster.distance_m, extent)
    field = np.empty((theta_rad.size, len(raster.passes), raster.k.size), complex)
    error_db = np.empty((theta_rad.size, raster.k.size))
    of_sweep = noise_rms(raster.prepared)
    on_nsi_scale = bool(raster.prepared.attrs.get(NSI_SCALE))

    def transform_one(column: int) -> tuple[float, float]:
        plane = Plane.of(raster, column)
        answers = Answers(request.receiver, plane.frequency_hz)
        found = far_field(plane, answers, theta_rad, phi_rad, request.job.check)
        if not on_nsi_scale:
            found *= (
                1j * plane.k / (2 * math.pi) * np.exp(1j * plane.k * plane.distance_m * np.cos(theta_rad))
            )
        field[..., column] = found.T
        noise = noise_power(plane)
        if math.isnan(noise) and of_sweep is not None:
            noise = float(of_sweep[column]) ** 2
        errors = PlaneErrors(plane, answers, window, float(np.nan_to_num(noise)))
        error_db[:, column] = errors.at(theta_rad, phi_rad)
        return errors.valid_theta_deg(), noise

    valid_deg, noise = np.array(request.job.run(transform_one, range(raster.k.size))).T
    power = power_of(raster.field)
    figures = {
        names.VALID_ANGLE: valid_deg,
        names.GEOMETRIC_ANGLE: np.full(raster.k.size, window.theta_deg),
        names.RESIDUAL: decibels(noise / power.mean(axis=(0, 1, 2))),
        names.NOISE: decibels(noise / power.max(axis=(0, 1, 2))),
    }
    findings = [
        *of_size,
        *check_receiver(request.receiver, min(window.theta_deg, float(np.abs(directions.theta_deg).max()))),
        *checks.check_phase_sense(Plane.of(raster, raster.k.size // 2)),
        *checks.check_distance(raster),
        *checks.check_sampling(raster),
        *checks.check_passes(raster),
        *checks.check_valid_angle(raster, valid_deg, window.theta_deg),
        *check_extrapolation(error_db, valid_deg),
    ]
    scale = (
        ", on NSI2000's scale and with the phase referred to the middle of the plane" if on_nsi_scale else ""
    )
    summary = (
        f"Transform: from a plane at {raster.distance_m * 1e3:g} mm to the far field, for an antenna in {extent}, "
        f"with {request.receiver.name} as the receiver{scale}."
    )
    record = {
        "method": "plane",
        "receiver": request.receiver.name,
        "plane_distance_m": raster.distance_m,
        "antenna_radius_m": extent.radius_m,
        "antenna_z_m": extent.z_m,
        "size_estimated": request.extent is None,
        "nsi_scale": on_nsi_scale,
    }
    return FarField(directions, field, error_db, figures, {}, findings, summary, record)

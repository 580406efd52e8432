"""A far field as spherical waves, for a `.sph` file.

The modes are found anew from the field, so they hold whatever was done to it since its transform.
"""

import math

import numpy as np
import xarray as xr

from mmrange.analysis._near_field.antenna_size import estimate_size
from mmrange.analysis._near_field.error_map import peak_power_of
from mmrange.analysis._near_field.expansion import Expansion
from mmrange.analysis._near_field.job import MEMORY_LIMIT_BYTES, Job
from mmrange.analysis._near_field.modes import power_by_degree, power_by_order
from mmrange.analysis._near_field.receiver import DIPOLE
from mmrange.analysis._near_field.sources import Extent
from mmrange.analysis._near_field.spherical_scan import SphericalScan
from mmrange.analysis._near_field.whole_sphere import WholeSphere
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import Complex, decibels, power_of
from mmrange.data import _transformed as names
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, warning
from mmrange.data._formats.base import SphericalWaves
from mmrange.data._history import findings_of, is_simulated, steps_of
from mmrange.data._measurement import require, require_phase, source_of
from mmrange.data._wording import command

_NEGLIGIBLE = 1e-16
"""Of the power, in the degrees or orders that are left out."""
_MOST_MISFIT_DB = -40.0
"""Against the peak."""


def spherical_waves(measurement: xr.Dataset) -> tuple[SphericalWaves, list[Finding]]:
    """The modes at each frequency, and findings on all in which they differ from the data."""
    require(measurement, "s21", "theta_deg")
    require_phase(measurement, "an expansion in spherical waves")
    if "radius_m" in measurement.attrs:
        raise InputError(
            f"{source_of(measurement)} was measured at a finite distance, and spherical waves give the far field",
            remedy=f"write them with {command('transform')}",
        )
    # The modes are those of the whole pattern, and the file states how far they are valid.
    scan = SphericalScan(prepare(measurement).drop_vars(names.ERROR, errors="ignore"))
    extent = stated_extent(measurement)
    valid_deg = np.full(scan.k.size, scan.rings.reach_deg())
    if (sphere := scan.whole_sphere) and not extent:
        modes = [_every_mode(sphere, scan.samples(column)) for column in range(scan.k.size)]
    else:
        modes, found_valid_deg = _expanded(scan, extent)
        valid_deg = np.minimum(valid_deg, found_valid_deg)
    if names.VALID_ANGLE in measurement:
        valid_deg = np.minimum(valid_deg, measurement[names.VALID_ANGLE].values)
    waves = SphericalWaves(
        scan.frequency_hz,
        [_trimmed(each) for each in modes],
        valid_deg,
        measurement.attrs["quantity"],
        is_simulated(measurement),
    )
    return waves, [*findings_of(scan.prepared), *scan.findings, *_check_misfit(scan, modes)]


def stated_extent(measurement: xr.Dataset) -> Extent | None:
    """That which its transform took, unless the phase has been referred to another point since."""
    if any(step.code == "phase-reference" for step in steps_of(measurement)):
        return None
    try:
        record = names.record_of(measurement)
        radius_m, heights_m = float(record["antenna_radius_m"]), record["antenna_z_m"]
        extent = Extent(radius_m, heights_m and (float(min(heights_m)), float(max(heights_m))))
    except (KeyError, TypeError, ValueError):
        return None
    return extent if radius_m > 0 and extent.reach_m < math.inf else None


def _expanded(scan: SphericalScan, extent: Extent | None) -> tuple[list[Complex], list[float]]:
    """The modes and the valid angle at each frequency. The field's own grid may be too coarse to keep the latter."""
    job = Job(scan.k.size, MEMORY_LIMIT_BYTES)
    expansion = Expansion(scan, extent or Extent(estimate_size(scan, DIPOLE, job).radius_m), DIPOLE)
    job.memory_limit_bytes = math.inf  # writing a file has no option to raise it
    job.reserve(*expansion.bytes_needed(), remedy="write another format")

    def expand(column: int) -> tuple[Complex, float]:
        found = expansion.at(column, job.check)
        peak_power = peak_power_of(found.modes, scan.theta_max_deg)
        return found.modes, expansion.error_map(
            found, column, peak_power, scan.theta_max_deg
        ).valid_theta_deg()

    with expansion.set_up():
        expanded = job.run(expand, range(scan.k.size))
    return [modes for modes, _ in expanded], [valid_deg for _, valid_deg in expanded]


def _every_mode(sphere: WholeSphere, samples: Complex) -> Complex:
    return sphere.modes_of(samples, sphere.max_degree, min(sphere.max_order, sphere.max_degree))


def _trimmed(modes: Complex) -> Complex:
    """Without the highest degrees and orders, as far as they hold only rounding."""
    degrees, orders = (
        int(np.count_nonzero(np.cumsum(power[::-1]) > _NEGLIGIBLE * power.sum()))
        for power in (power_by_degree(modes), power_by_order(modes))
    )
    middle = len(modes) // 2
    max_order = min(max(orders - 1, 1), degrees)
    return modes[middle - max_order : middle + max_order + 1, :degrees]


def _check_misfit(scan: SphericalScan, modes: list[Complex]) -> list[Finding]:
    misfit_db = -math.inf
    for column, own in enumerate(modes):
        samples = scan.samples(column)
        share = power_of(scan.rings.field_of(own) - samples).max() / power_of(samples).max()
        misfit_db = max(misfit_db, float(decibels(share)))
    if misfit_db < _MOST_MISFIT_DB:
        return []
    message = (
        f"The spherical waves differ from the data by up to {misfit_db:.0f} dB of the peak, since it is noisy, cut "
        "off by zeros, or too coarsely sampled."
    )
    return [warning("spherical-waves-misfit", message)]

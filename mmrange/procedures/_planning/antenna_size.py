"""Whether a pattern scan suits an antenna of the radius that it states, before any time is spent on it."""

import math
from collections.abc import Sequence

import numpy as np

from mmrange.analysis._field import figure_keys
from mmrange.data._errors import key_error
from mmrange.data._findings import Finding, warning
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import AnyRegion, AzElRegion, PatternScan, Region, ScanFile
from mmrange.data._units import SPEED_OF_LIGHT, format_frequency

_BETWEEN_CUTS_DEG = 45.0
"""Azimuths that are this far apart are cuts, and no grid."""
_ADVISED_SHARE = 2 / 3
"""Of the widest step that does not alias. The analyses interpolate, and need some samples to spare."""


def check_antenna_size(scan: ScanFile, range_file: RangeFile) -> list[Finding]:
    """Warn of a receiver in the near field, and of steps that alias. Refuse an antenna that reaches the receiver."""
    pattern = scan.settings
    radius_m = pattern.antenna.radius
    if radius_m is None or not isinstance(pattern, PatternScan):
        return []
    findings = _check_steps(pattern, radius_m)
    if range_file.settings.compact:
        return findings
    distance_m = range_file.settings.radius
    if radius_m >= distance_m:
        problem = f"the antenna would reach the receiver, which stands at {distance_m * 1e3:g} mm"
        raise key_error(scan.source, "antenna.radius", problem, remedy='give it with its unit, like "5 mm"')
    return _check_distance(pattern, radius_m, distance_m) + findings


def _check_distance(pattern: PatternScan, radius_m: float, distance_m: float) -> list[Finding]:
    top_hz = pattern.sweep.last_hz
    far_m = 2 * (2 * radius_m) ** 2 * top_hz / SPEED_OF_LIGHT
    if distance_m >= far_m:
        return []
    near_above_hz = top_hz * distance_m / far_m
    band = "at every frequency"
    if near_above_hz >= pattern.sweep.first_hz:
        band = f"above {format_frequency(float(f'{near_above_hz:.3g}'))}"
    message = (
        f"The receiver at {distance_m * 1e3:g} mm is in the near field {band}: an antenna that fills a radius of "
        f"{radius_m * 1e3:g} mm needs 2D²/λ = {far_m * 1e3:.0f} mm at {format_frequency(top_hz)}. Expect too low a "
        "gain, a wider beam and filled nulls; measure further away, or centre the antenna if its offset makes the "
        "radius so large."
    )
    return [warning("near-field", message, (*figure_keys.GAIN, *figure_keys.PATTERN))]


def _check_steps(pattern: PatternScan, radius_m: float) -> list[Finding]:
    """Hold each region's steps against the highest order of the field, which is about k r along a great circle."""
    wavenumber = 2 * math.pi * pattern.sweep.last_hz / SPEED_OF_LIGHT
    too_wide = []
    for number, region in enumerate(pattern.region, 1):
        for symbol, (step_deg, reach_m) in _steps(region, radius_m).items():
            # A component of the field has one order more than its sources.
            limit_deg = 180 / (wavenumber * reach_m + 1)
            if step_deg > limit_deg:
                advised_deg = _rounded_down(_ADVISED_SHARE * limit_deg)
                too_wide.append(f"{symbol} of region {number} by {advised_deg:g}° in place of {step_deg:g}°")
    if not too_wide:
        return []
    listed = ", ".join(too_wide[:6]) + (", and so on" if len(too_wide) > 6 else "")
    message = (
        f"The grid is too coarse for an antenna that fills a radius of {radius_m * 1e3:g} mm at "
        f"{format_frequency(pattern.sweep.last_hz)}, so its peak and lobes may fall between the samples. Step {listed}."
    )
    return [warning("coarse-grid", message, figure_keys.PATTERN)]


def _steps(region: AnyRegion, radius_m: float) -> dict[str, tuple[float, float]]:
    """For each of a region's angles, its step and the reach of the antenna that this step must resolve."""
    if isinstance(region, AzElRegion):
        return {key: (_usual_step_deg(angles_deg), radius_m) for key, angles_deg in region.angles.items()}
    steps = {"θ": (_usual_step_deg(region.theta), radius_m)}
    if (phi_step_deg := _azimuth_step_deg(region)) < _BETWEEN_CUTS_DEG:
        widest_ring = max(abs(math.sin(math.radians(theta))) for theta in region.theta)
        steps["φ"] = phi_step_deg, (region.antenna_radius or radius_m) * widest_ring
    return steps


def _usual_step_deg(angles_deg: Sequence[float]) -> float:
    """The median step, which a gap or a lone angle does not change. It is 0 for a single angle."""
    steps_deg = np.sort(np.diff(np.unique(np.round(angles_deg, 9))))
    return round(float(steps_deg[(steps_deg.size - 1) // 2]), 9) if steps_deg.size else 0.0


def _azimuth_step_deg(region: Region) -> float:
    return _usual_step_deg([phi % 360 for phi in region.phi])


def _rounded_down(step_deg: float) -> float:
    """The widest usual step that is no wider. Each divides a whole turn."""
    decade = 10.0 ** math.floor(math.log10(step_deg))
    usual = (decade * digit for digit in (1, 1.5, 2, 2.5, 3, 4, 5, 6))
    return max(each for each in usual if each <= step_deg * (1 + 1e-9) and each not in (25, 50))

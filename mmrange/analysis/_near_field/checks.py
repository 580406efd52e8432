"""The findings of a spherical transform: whether the antenna's size, the scan and the receiver bear it out."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import fft

from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.noise import noise_rms
from mmrange.analysis._near_field.antenna_size import Estimate
from mmrange.analysis._near_field.receiver import Receiver
from mmrange.analysis._near_field.rings import Rings
from mmrange.analysis._near_field.sources import Extent
from mmrange.analysis._near_field.spherical_scan import SphericalScan
from mmrange.analysis._result import Complex, Real, decibels, power_of, where
from mmrange.data import _transformed as names
from mmrange.data._findings import Finding, note, warning
from mmrange.data._settings.band_limit import degree_for
from mmrange.data._wording import option

_ABOVE_NOISE_DB = 6.0
_HARMLESS_DB = -60.0
"""A misfit against the largest sample. It moves the far field by less than about -50 dB."""
_SUSPECT_DB = -45.0
"""Likewise, where nothing tells the noise."""
_FEWEST_SPARE_ORDERS = 40
_SHORT_BY_DEG = 2.0


def spare_noise_power(rings: Rings, residual: Complex, size_across: float) -> float:
    """A sample's noise, from the orders round whole rings that the antenna cannot reach. NaN if there are too few."""
    cells = []
    for group in rings.groups:
        if group.is_whole:
            count = group.phi_rad.size
            sines = np.sin(rings.ring_rad[group.rings])
            # A pole's samples may be copies of one.
            reach = [degree_for(size_across * sine) if sine > 1e-9 else count for sine in sines]
            is_spare = np.abs(fft.fftfreq(count, 1 / count))[:, None] > reach
            cells.append(power_of(fft.fft(residual[group.samples], axis=0, norm="ortho")[is_spare]).ravel())
    power = np.concatenate(cells) if cells else np.zeros(0)
    return float(np.median(power)) / math.log(2) if power.size >= _FEWEST_SPARE_ORDERS else math.nan


def check_misfit(
    scan: SphericalScan, extent: Extent, noise_db: Real, largest_power: Real, spare_power: Real
) -> list[Finding]:
    """The residual must be noise. This is the only test of the antenna's size, which the predicted error trusts."""
    of_sweep = noise_rms(scan.prepared)
    floor_db = decibels((spare_power if of_sweep is None else of_sweep**2) / largest_power)
    limit_db = np.where(np.isnan(floor_db), _SUSPECT_DB, np.maximum(floor_db + _ABOVE_NOISE_DB, _HARMLESS_DB))
    affected = noise_db > limit_db
    if not affected.any():
        return []
    worst = int(np.argmax(noise_db - limit_db))
    against = "" if np.isnan(floor_db[worst]) else f", where the noise is {floor_db[worst]:.0f} dB"
    message = (
        f"Currents in {extent} leave {noise_db[worst]:.0f} dB of the largest sample unexplained{against}"
        f"{where(scan.frequency_hz, affected)}. If the antenna reaches farther, the far field is worse than "
        f"predicted; raise {option('antenna_radius_m')} or widen {option('antenna_z_m')}, and see whether the residual "
        "falls. Echoes, drift, an unsteady phase and a wrong sign of Eφ leave the like."
    )
    return [warning("transform-residual", message)]


def check_valid_angle(scan: SphericalScan, figures: Mapping[str, Real], error_db: Real) -> list[Finding]:
    valid_deg, geometric_deg = figures[names.VALID_ANGLE], figures[names.GEOMETRIC_ANGLE]
    findings = []
    short = valid_deg < geometric_deg - _SHORT_BY_DEG
    if short.any():
        is_noisy = figures[names.NOISE][short].max() > _SUSPECT_DB
        cause = (
            "the samples are too noisy, or fit badly"
            if is_noisy
            else "the steps are too coarse for this size"
        )
        remedy = "lower the IF bandwidth or remove the echoes" if is_noisy else "measure in finer steps"
        message = (
            f"The far field is valid only to θ = {valid_deg[short].min():.0f}°{where(scan.frequency_hz, short)}, "
            f"though the scan would reach {geometric_deg.min():.0f}°, since {cause}; {remedy}, or hold the antenna "
            f"more tightly with {option('antenna_radius_m')} and {option('antenna_z_m')}."
        )
        keys = ("*",) if valid_deg[short].min() == 0 else figure_keys.PATTERN
        findings.append(warning("valid-angle-short", message, (*keys, names.VALID_ANGLE)))
    return findings + check_extrapolation(error_db, valid_deg)


def check_extrapolation(error_db: Real, valid_deg: Real) -> list[Finding]:
    """A note on the output's directions that are not valid. `error_db` is over (direction, frequency)."""
    invalid = (error_db >= names.VALID_BELOW_DB).any(axis=1)
    if not invalid.any():
        return []
    message = (
        f"In {invalid.sum()} of the {invalid.size} directions, all beyond θ = {math.floor(valid_deg.min())}°, the "
        f"predicted error is above {names.VALID_BELOW_DB:.0f} dB of the peak, and up to {error_db.max():.0f} dB."
    )
    return [note("beyond-valid-angle", message, figure_keys.PATTERN)]


def check_estimate(estimate: Estimate) -> list[Finding]:
    size = f"{estimate.radius_m * 1e3:.3g} mm"
    advice = (
        f"give {option('antenna_radius_m')}, and for a flat antenna {option('antenna_z_m', '0:0', '(0, 0)')}"
    )
    if estimate.is_settled:
        message = (
            f"No size was given, so the antenna is taken to lie within {size} of the origin, as the data shows. "
            f"For a smaller error and fewer echoes, {advice}."
        )
        return [note("size-estimated", message)]
    message = (
        f"No size was given, and the scan is too coarse or too noisy to show it. It is estimated at {size} about "
        f"the origin, but a larger antenna would come out wrong; {advice}."
    )
    return [warning("size-estimated", message)]


def check_receiver(receiver: Receiver, subtended_deg: float) -> list[Finding]:
    """`subtended_deg` is how far off its axis the receiver sees the antenna."""
    findings = list(receiver.findings)
    if subtended_deg > receiver.known_to_deg:
        message = (
            f"The receiver sees the antenna up to {subtended_deg:.0f}° off its axis, and its pattern counts only to "
            f"{receiver.known_to_deg:.0f}°; give {option('receiver')} a pattern that reaches twice as far as the first."
        )
        findings.append(warning("receiver-pattern-short", message))
    return findings

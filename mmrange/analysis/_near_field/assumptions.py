"""What a spherical transform must take on trust, since it leaves no residual: the phase's sign, and the radius."""

from typing import NamedTuple

import numpy as np

from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.contradictions import arrival_s, step_for_arrival_hz
from mmrange.analysis._near_field.error_map import peak_power_of
from mmrange.analysis._near_field.modes import power_by_degree
from mmrange.analysis._near_field.sources import Extent
from mmrange.analysis._near_field.spherical_scan import SphericalScan
from mmrange.analysis._result import Complex, decibels, power_of
from mmrange.data._findings import Finding, note, warning
from mmrange.data._units import format_frequency

BY_THE_SIGN = (*figure_keys.PATTERN, *figure_keys.PHASE_CENTER, *figure_keys.DELAY, "*rhcp_to_lhcp_db")
"""The figures that a conjugated phase spoils."""

_TELLING_DB = 0.2
_LEAST_EFFICIENCY = 0.2
_REMEDY = "set `extender.conjugate_phase`"


class Sensitivity(NamedTuple):
    """What those two would do to the far field at one frequency."""

    conjugated_db: float
    """How much higher the peak would be with the phase's other sign. Zero unless the antenna has one clean beam."""
    per_m_of_radius: float
    """The largest change of the field, against the peak and without the phase that all directions share."""


def telling_column(scan: SphericalScan) -> int:
    """The highest frequency at which the antenna radiates well, since both count most there."""
    strength = np.array([power_of(scan.samples(column)).sum() for column in range(scan.k.size)])
    return int(np.argmax(scan.k * (strength >= strength.max() / 10)))


def sensitivity_of(
    scan: SphericalScan, column: int, modes: Complex, factors: Complex, peak_power: float
) -> Sensitivity:
    """`factors` are the P by which the `modes` were divided."""
    assert scan.radius_m
    power = power_by_degree(modes)
    degrees = np.arange(1, power.size + 1)
    squares = degrees * (degrees + 1)
    mean_square = squares @ power / power.sum()
    # The distance delays the degree n by n (n + 1) / 2kR.
    turn_per_m = (squares - mean_square) / (2 * scan.k[column] * scan.radius_m**2)
    changed_power = peak_power_of(modes * turn_per_m[:, None], scan.theta_max_deg)
    other_power = peak_power_of(modes * factors / factors.conj(), scan.theta_max_deg)
    # An evenly lit disc has a directivity of twice the mean square. With a rough phase, either sign may win by chance.
    efficiency = max(peak_power, other_power) / power.sum() / mean_square
    conjugated_db = float(decibels(other_power / peak_power)) if efficiency > _LEAST_EFFICIENCY else 0.0
    return Sensitivity(conjugated_db, float(np.sqrt(changed_power / peak_power)))


def check_phase_sense(scan: SphericalScan, extent: Extent, sensitivity: Sensitivity) -> list[Finding]:
    """A conjugated near field fits as well as the true one. A fine sweep shows it, or else a large aperture.

    The distance makes an aperture's rim lag, as a horn's flare does. With the wrong sign the transform doubles that.
    The sign also mirrors the antenna's place, and so changes its distance by up to twice its height.
    """
    assert scan.radius_m
    delay_s = arrival_s(scan.prepared)
    if delay_s < 0:
        message = (
            "The delay comes out negative. Unless a long cable aliases it, the converters conjugate the phase, and "
            f"this far field is then wholly wrong; {_REMEDY}."
        )
        return [warning("negative-delay", message)]
    height_m = max(map(abs, extent.z_m or [extent.radius_m]))
    telling_db = _TELLING_DB + decibels(((scan.radius_m + height_m) / (scan.radius_m - height_m)) ** 2)
    if delay_s > 0 or sensitivity.conjugated_db < -telling_db:
        return []
    step = format_frequency(float(f"{step_for_arrival_hz(scan.radius_m) / 2:.1g}"))
    if sensitivity.conjugated_db > telling_db:
        message = (
            f"With the phase's other sign the peak would be {sensitivity.conjugated_db:.1f} dB higher. Unless the "
            f"antenna focuses, the converters conjugate the phase, and this far field is then wrong; {_REMEDY}. Five "
            f"frequencies in steps of {step} would tell which it is."
        )
        return [warning("phase-sign", message)]
    message = (
        "The converters are taken not to conjugate the phase, which would spoil the far field and leave no residual. "
        f"This scan cannot show that; five frequencies in steps of {step} would, once for the rig."
    )
    return [note("phase-sign", message, BY_THE_SIGN)]


def note_radius(scan: SphericalScan, sensitivity: Sensitivity) -> Finding:
    assert scan.radius_m
    message = (
        f"The receiver is taken to be {scan.radius_m * 1e3:g} mm from the origin, which the scan cannot test. Each "
        f"millimetre of error changes the far field by up to {decibels((1e-3 * sensitivity.per_m_of_radius) ** 2):.0f} "
        "dB of its peak, and moves a large antenna's phase centre along its beam."
    )
    return note("radius-assumed", message, ("side_lobe_*", "null_depth_db", *figure_keys.PHASE_CENTER))

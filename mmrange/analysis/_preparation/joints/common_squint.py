"""The one sign of the elevation's zero in a few cuts from -θ to +θ: the beam leans by the same angle in each.

An antenna may squint so by chance, so nothing is corrected. It is looked for after the parallax, which leans too.
"""

import numpy as np
import xarray as xr

from mmrange.analysis._field.noise import is_measured
from mmrange.analysis._preparation.joints.consequences import Consequences
from mmrange.analysis._preparation.joints.joint_fit import LARGEST_ANGLE_DEG
from mmrange.analysis._preparation.joints.mounting_report import FOR_ZERO
from mmrange.analysis._preparation.joints.passes import Points
from mmrange.analysis._result import Complex, Real
from mmrange.data._findings import Finding, warning
from mmrange.data._geometries.azimuth_elevation import THETA_IS_NO_AXIS

_ALIKE = 0.3  # the most that a cut's lean may differ from the mean, as a share of it
_EXCLUDED = 3.0  # standard errors


def check_common_squint(measurement: xr.Dataset) -> list[Finding]:
    """Warn of the figures that are off if the cuts' common lean is the rig's, and not the antenna's."""
    if (
        "theta_deg" not in measurement
        or not is_measured(measurement)
        or THETA_IS_NO_AXIS in measurement.attrs
    ):
        return []
    points = Points.of(measurement)
    if not points.are_signed_cuts:
        return []
    s21 = measurement["s21"].values
    middles_deg = _middles_deg(points, s21)
    lean_deg = float(middles_deg.mean())
    is_common = middles_deg.size > 1 and np.abs(middles_deg - lean_deg).max() < _ALIKE * abs(lean_deg)
    if not is_common or abs(lean_deg) > LARGEST_ANGLE_DEG or _is_excluded(measurement, -lean_deg):
        return []
    keys = Consequences(points, s21).of_zero(abs(lean_deg), only_turns=True)
    message = (
        f"The beam leans by about {lean_deg:+.2f}° in every cut, as it does if the elevation's zero is off by that "
        f"much, and these cuts cannot tell that from a squint of the antenna. {FOR_ZERO}"
    )
    return [warning("elevation-zero", message, keys)] if keys else []


def _middles_deg(points: Points, s21: Complex) -> Real:
    """Each cut's middle above half power, as the median over frequency. It is NaN if a cut does not hold the beam."""
    phi_deg = points.phi_deg.round(3) % 360
    own_hook = np.abs(points.hook_deg) == np.abs(points.hook_deg[points.usable]).min()
    cuts = []
    for plane_deg in np.unique(phi_deg[points.usable & own_hook]):
        own = points.usable & own_hook & (phi_deg == plane_deg)
        theta_deg, place = np.unique(points.theta_deg[own].round(3), return_inverse=True)
        power = np.zeros((theta_deg.size, s21.shape[1]))
        np.add.at(power, place, np.abs(s21[own]) ** 2)
        # A direction may have been measured more often than the others.
        cuts.append((theta_deg, power / np.bincount(place)[:, None]))
    half = np.max([power.max(axis=0) for _, power in cuts], axis=0) / 2
    middles_deg = []
    for theta_deg, power in cuts:
        above = np.maximum(power - half, 0)
        is_held = above.any(axis=0) & ~above[[0, -1]].any(axis=0)
        if not is_held.any():
            return np.full(1, np.nan)
        weights = above[:, is_held] * np.gradient(theta_deg)[:, None]
        middles_deg.append(np.median(theta_deg @ weights / weights.sum(axis=0)))
    return np.array(middles_deg)


def _is_excluded(measurement: xr.Dataset, zero_deg: float) -> bool:
    """Whether the zero has been found, and is not this one."""
    if "elevation_zero_deg" not in measurement:
        return False
    found_deg, error_deg = (
        measurement[name].values[0] for name in ("elevation_zero_deg", "elevation_zero_error_deg")
    )
    return bool(abs(zero_deg - found_deg) > _EXCLUDED * error_deg + _ALIKE * abs(zero_deg))

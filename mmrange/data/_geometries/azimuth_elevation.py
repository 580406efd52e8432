"""The positioners that turn the antenna in azimuth and elevation. u, v and w are the direction's x, y and z.

On both, the receiver's zero lies towards more azimuth, and its 90° towards more elevation.
"""

import math
from dataclasses import dataclass

from mmrange.data._geometries.frames import Frame, sin_cos, spherical_frame
from mmrange.data._geometries.geometry import Geometry, Pose, rounded, wrapped

THETA_IS_NO_AXIS = "theta_is_no_axis"
"""The attribute of a pattern from such a positioner, on which no axis's zero is that of θ."""
_ON_THE_AXIS = 1e-10


@dataclass(frozen=True)
class AzimuthOverElevation(Geometry):
    """The antenna turns about its y axis, on a table that tilts: u = sin Az cos El, and v = sin El."""

    name = "az-over-el"
    axes = ("azimuth", "elevation")

    def receiver_frame(self, pose: Pose) -> Frame:
        sin_az, cos_az = sin_cos(pose[0])
        sin_el, cos_el = sin_cos(pose[1])
        return Frame(
            (cos_az, 0.0, -sin_az),
            (-sin_az * sin_el, cos_el, -cos_az * sin_el),
            (sin_az * cos_el, sin_el, cos_az * cos_el),
        )

    def poses(self, theta_deg: float, phi_deg: float) -> list[Pose]:
        u, v, w = spherical_frame(theta_deg, phi_deg).outward
        return [(upper, lower) for upper, lower in _upper_and_lower(along=v, across=u, ahead=w)]


@dataclass(frozen=True)
class ElevationOverAzimuth(Geometry):
    """The antenna tilts about its x axis, on a turntable: u = sin Az, and v = cos Az sin El."""

    name = "el-over-az"
    axes = ("azimuth", "elevation")

    def receiver_frame(self, pose: Pose) -> Frame:
        sin_az, cos_az = sin_cos(pose[0])
        sin_el, cos_el = sin_cos(pose[1])
        return Frame(
            (cos_az, -sin_az * sin_el, -sin_az * cos_el),
            (0.0, cos_el, -sin_el),
            (sin_az, cos_az * sin_el, cos_az * cos_el),
        )

    def poses(self, theta_deg: float, phi_deg: float) -> list[Pose]:
        u, v, w = spherical_frame(theta_deg, phi_deg).outward
        return [(lower, upper) for upper, lower in _upper_and_lower(along=u, across=v, ahead=w)]


def _upper_and_lower(along: float, across: float, ahead: float) -> list[tuple[float, float]]:
    """The angles of the axis that carries the antenna and of the one beneath, for a direction `along` the first.

    The second pair goes over the pole. At the pole itself, any angle of the upper axis will do.
    """
    off_axis = math.hypot(across, ahead)
    lower = rounded(math.degrees(math.atan2(along, off_axis)))
    if off_axis < _ON_THE_AXIS:
        return [(upper, lower) for upper in (0.0, 90.0, -90.0, 180.0)]
    upper = rounded(math.degrees(math.atan2(across, ahead)))
    return [(upper, lower), (wrapped(upper + 180), wrapped(180 - lower))]

"""Unit vectors in the antenna's frame. They are plain tuples, since routing takes them one at a time."""

import math
from typing import NamedTuple

Vector = tuple[float, float, float]
Direction = tuple[float, float]
"""θ and φ, in degrees."""


class Frame(NamedTuple):
    """A right-handed frame: two polarisations, and the direction from the antenna towards the receiver."""

    first: Vector
    second: Vector
    outward: Vector


def sin_cos(angle_deg: float) -> tuple[float, float]:
    angle = math.radians(angle_deg)
    return math.sin(angle), math.cos(angle)


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def spherical_frame(theta_deg: float, phi_deg: float) -> Frame:
    """The unit vectors along θ, φ and r. θ may be negative."""
    sin_theta, cos_theta = sin_cos(theta_deg)
    sin_phi, cos_phi = sin_cos(phi_deg)
    return Frame(
        (cos_theta * cos_phi, cos_theta * sin_phi, -sin_theta),
        (-sin_phi, cos_phi, 0.0),
        (sin_theta * cos_phi, sin_theta * sin_phi, cos_theta),
    )


def angles_of(vector: Vector) -> Direction:
    """θ from 0° to 180°, and φ within ±180°."""
    x, y, z = vector
    return math.degrees(math.atan2(math.hypot(x, y), z)), math.degrees(math.atan2(y, x))

"""The sphere on a flat map."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mmrange.analysis._result import Real

Projection = Literal["above", "theta-phi", "u-v"]
PROJECTIONS: dict[Projection, str] = {"above": "Seen from +z", "theta-phi": "θ and φ", "u-v": "u and v"}


def place(projection: Projection, theta_deg: ArrayLike, phi_deg: ArrayLike) -> tuple[Real, Real]:
    """The x and y of directions on a map."""
    theta = np.asarray(theta_deg, float)
    phi = np.asarray(phi_deg, float)
    if projection == "theta-phi":
        return phi, theta
    radius = theta if projection == "above" else np.sin(np.radians(theta))
    return radius * np.cos(np.radians(phi)), radius * np.sin(np.radians(phi))


def directions_at(projection: Projection, x: Real, y: Real) -> tuple[Real, Real]:
    """The θ and φ, in degrees, at points of a map. θ is infinite outside the sphere."""
    if projection == "theta-phi":
        return y, x
    radius = np.hypot(x, y)
    if projection == "u-v":
        radius = np.where(radius <= 1, np.degrees(np.arcsin(radius.clip(0, 1))), np.inf)
    return radius, np.degrees(np.arctan2(y, x)) % 360


def extent_of(projection: Projection, reach_deg: float) -> tuple[float, float, float, float]:
    """The left, right, bottom and top of a map that reaches to θ = `reach_deg`."""
    if projection == "theta-phi":
        return 0, 360, 0, reach_deg
    edge = reach_deg if projection == "above" else math.sin(math.radians(min(reach_deg, 90)))
    return -edge, edge, -edge, edge

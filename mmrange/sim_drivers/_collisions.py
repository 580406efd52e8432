"""The simulator's own judge of collisions.

It samples the true path and shares no geometry with the motion guard, so that it can catch the guard's mistakes.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mmrange.data._range_file import KeepOut

SAMPLE_DEG = 0.05
_ROUNDING_DEG = 1e-6
_ROUNDING_M = 1e-9

_Real = NDArray[np.float64]


def zone_entries(zones: Sequence[KeepOut], theta_deg: _Real, phi_deg: _Real) -> list[str]:
    """One line for each zone that the receiver's path enters."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    x, y, z = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
    polar = np.degrees(np.arctan2(np.hypot(x, y), z))
    entries = []
    for zone in zones:
        inside = (polar > zone.theta[0] + _ROUNDING_DEG) & (polar < zone.theta[1] - _ROUNDING_DEG)
        middle, half_width = np.radians(sum(zone.phi) / 2), (zone.phi[1] - zone.phi[0]) / 2
        if half_width < 180 and inside.any():
            off_middle = np.degrees(np.angle((x + 1j * y) * np.exp(-1j * middle)))
            inside &= np.abs(off_middle) < half_width - _ROUNDING_DEG
        if inside.any():
            first = int(inside.argmax())
            entries.append(
                f"the receiver entered {zone.name!r} at θ = {theta_deg[first]:.2f}°, φ = {phi_deg[first]:.2f}°"
            )
    return entries


def probe_damage(x_m: _Real, y_m: _Real, z_m: _Real, contact_m: float) -> list[str]:
    """The probe rides on the stage and touches the chip when z is at or below `contact_m`."""
    down = z_m <= contact_m + _ROUNDING_M
    if down.any() and max(np.ptp(x_m[down]), np.ptp(y_m[down])) > _ROUNDING_M:
        return ["the stage dragged the landed probe"]
    return []

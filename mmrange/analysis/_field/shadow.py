"""Sectors that the wafer probe shadows. They travel with a measurement or result as an attribute."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._result import Mask, Real
from mmrange.data._errors import InputError
from mmrange.data._measurement import source_of

_ROUNDING_DEG = 1e-3


class Sector(NamedTuple):
    """A range of directions in φ and θ.

    φ runs anticlockwise from its first value to its second, so (350, 10) and (-10, 10) are the same.
    """

    phi_from_deg: float
    phi_to_deg: float
    theta_from_deg: float = 0.0
    theta_to_deg: float = 180.0

    @property
    def width_deg(self) -> float:
        span = self.phi_to_deg - self.phi_from_deg
        return 360.0 if span >= 360 else span % 360

    def holds(self, theta_deg: Real, phi_deg: Real) -> Mask:
        """Which of these folded directions lie in the sector. Its edges are inside, and the poles are not."""
        inside: Mask = (
            ((phi_deg - self.phi_from_deg + _ROUNDING_DEG) % 360 <= self.width_deg + 2 * _ROUNDING_DEG)
            & (theta_deg >= self.theta_from_deg - _ROUNDING_DEG)
            & (theta_deg <= self.theta_to_deg + _ROUNDING_DEG)
            & (theta_deg % 180 != 0)
        )
        return inside

    def spans_in(self, plane_deg: float) -> list[tuple[float, float]]:
        """The spans of signed θ that it covers in a cut."""
        middle = np.array([(self.theta_from_deg + self.theta_to_deg) / 2])
        return [
            (sign * self.theta_from_deg, sign * self.theta_to_deg)
            for sign, phi in ((1, plane_deg), (-1, plane_deg + 180))
            if self.holds(middle, np.array([phi]))[0]
        ]

    def __str__(self) -> str:
        return "φ = {:g}° to {:g}°, θ = {:g}° to {:g}°".format(*self)


def checked_sectors(bounds_deg: Any) -> list[Sector]:
    """The sectors that a user or a file gives, each as two or four numbers."""
    try:
        sectors = [Sector(*map(float, bounds)) for bounds in bounds_deg]
    except (TypeError, ValueError):
        raise InputError(
            "A shadow is φ from, φ to, and optionally θ from and θ to, in degrees", remedy="give it so"
        ) from None
    for sector in sectors:
        if not (np.isfinite(sector).all() and 0 <= sector.theta_from_deg < sector.theta_to_deg <= 180):
            raise InputError(f"The shadow {sector} is no sector", remedy="let θ rise within 0° to 180°")
    return sectors


def sectors_of(dataset: xr.Dataset) -> list[Sector]:
    try:
        return checked_sectors(json.loads(dataset.attrs.get("shadow_json", "[]")))
    except (TypeError, ValueError):
        raise InputError(
            f"{source_of(dataset)}: the attribute `shadow_json` must be text like [[150, 210, 30, 90]]",
            remedy="correct it",
        ) from None


def shadowed(sectors: Sequence[Sector], theta_deg: Real, phi_deg: Real) -> Mask:
    inside = np.zeros(theta_deg.shape, bool)
    for sector in sectors:
        inside |= sector.holds(theta_deg, phi_deg)
    return inside

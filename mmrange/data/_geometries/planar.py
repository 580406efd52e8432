"""The planar scanner: the antenna stage carries the antenna to and fro before a receiver that stands still."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from mmrange.data._geometries.frames import Direction, Frame, Vector, angles_of, sin_cos, spherical_frame
from mmrange.data._geometries.geometry import Geometry, Pose, rounded

_DIGITS = 9
"""Positions are planned to a nanometre, so that every computer plans the same."""
_READ_DIGITS = 7
"""A read-back's further digits would give the axis any φ."""


@dataclass(frozen=True)
class Planar(Geometry):
    """Nothing turns, so its one pose is empty, and the stage's position gives the direction.

    The receiver looks down the z axis. A `place` is where its aperture lies in the antenna's frame, so it goes
    against the stage.
    """

    name = "planar"
    axes = ()
    turns_antenna = False

    radius_m: float = 1.0
    """The distance between the two while the stage is at its origin."""
    origin_m: Vector = (0.0, 0.0, 0.0)
    has_z: bool = True
    """Whether the stage can change the distance."""

    @classmethod
    def from_range(cls, table: Mapping[str, Any]) -> Self:
        origin = dict(table.get("origin", {}))
        x, y, z = (origin.get(axis, 0.0) for axis in "xyz")
        return cls(table.get("radius", 1.0), (x, y, z), dict(table.get("axes", {})).get("z") is not None)

    def receiver_frame(self, pose: Pose) -> Frame:
        return spherical_frame(0.0, 0.0)

    def poses(self, theta_deg: float, phi_deg: float) -> list[Pose]:
        return [()] if abs(theta_deg) < 90 else []

    def coverage(self) -> str:
        return "only in front of the antenna, on a plane"

    @property
    def contact_m(self) -> float:
        """The z of the stage at which the antenna lies in the plane of the receiver's aperture."""
        return self.origin_m[2] + self.radius_m

    def place_towards(self, theta_deg: float, phi_deg: float) -> Vector:
        """The place at which a direction is measured: on the plane z = `radius_m`."""
        off_axis_m = self.radius_m * math.tan(math.radians(theta_deg))
        sin_phi, cos_phi = sin_cos(phi_deg)
        return off_axis_m * cos_phi, off_axis_m * sin_phi, self.radius_m

    def stage_for(self, place_m: Vector) -> dict[str, float]:
        """The stage's positions that bring the receiver to a place."""
        x, y, z = place_m
        stage_m = {"x": self.origin_m[0] - x, "y": self.origin_m[1] - y}
        if self.has_z:
            stage_m["z"] = self.contact_m - z
        return {axis: round(at_m, _DIGITS) + 0.0 for axis, at_m in stage_m.items()}

    def place_at(self, stage_m: Mapping[str, float]) -> Vector:
        """The receiver's place while the stage is at these positions."""
        distance_m = self.contact_m - stage_m["z"] if self.has_z else self.radius_m
        place_m = self.origin_m[0] - stage_m["x"], self.origin_m[1] - stage_m["y"], distance_m
        x, y, z = (round(at_m, _DIGITS) + 0.0 for at_m in place_m)
        return x, y, z

    def direction_at(self, stage_m: Mapping[str, float]) -> Direction:
        """θ and φ of the receiver while the stage is at these positions."""
        x, y, z = (round(at_m, _READ_DIGITS) + 0.0 for at_m in self.place_at(stage_m))
        theta_deg, phi_deg = angles_of((x, y, z))
        return rounded(theta_deg), rounded(phi_deg) % 360

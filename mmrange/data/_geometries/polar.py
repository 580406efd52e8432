"""The positioners whose axes are θ and φ themselves: the arc, roll over azimuth, and the turntable."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self

from mmrange.data._geometries.frames import Direction, Frame, spherical_frame
from mmrange.data._geometries.geometry import ROUNDING_DEG, Geometry, Pose, is_pole, wrapped


@dataclass(frozen=True)
class Arc(Geometry):
    """The receiver travels on an arc round an antenna that stands still. θ is the elevation plus the hook's offset."""

    name = "arc"
    axes = ("elevation", "azimuth")
    turns_antenna = False
    has_hook = True
    angle_axes = MappingProxyType({"theta": "elevation", "phi": "azimuth"})

    hook_deg: float = 0.0

    def with_hook(self, hook_deg: float) -> Self:
        return type(self)(hook_deg)

    def receiver_frame(self, pose: Pose) -> Frame:
        return spherical_frame(*self.direction(pose))

    def poses(self, theta_deg: float, phi_deg: float) -> list[Pose]:
        """Only the pose that the scan spells, since the sign of θ says which side of the arc is meant."""
        return [(theta_deg - self.hook_deg, phi_deg)]

    def direction(self, pose: Pose) -> Direction:
        elevation, azimuth = pose
        return elevation + self.hook_deg, azimuth

    def direction_like(self, pose: Pose, theta_deg: float, phi_deg: float) -> Direction:
        return self.direction(pose)

    def theta_angle_deg(self, pose: Pose, theta_deg: float, phi_deg: float) -> float:
        return 0.0


@dataclass(frozen=True)
class RollOverAzimuth(Geometry):
    """The antenna rolls about its own z axis, which gives φ, on a turntable, which gives θ."""

    name = "roll-over-azimuth"
    axes = ("azimuth", "roll")
    angle_axes = MappingProxyType({"theta": "azimuth", "phi": "roll"})

    def receiver_frame(self, pose: Pose) -> Frame:
        return spherical_frame(*self.direction(pose))

    def poses(self, theta_deg: float, phi_deg: float) -> list[Pose]:
        poses: list[Pose] = [(theta_deg, phi_deg), (-theta_deg, phi_deg + 180)]
        if is_pole(theta_deg):  # any roll will do, and these keep Eθ and Eφ apart where they can
            poses += [(theta_deg, phi_deg + 90), (theta_deg, phi_deg - 90), (theta_deg, 0.0)]
        return poses

    def direction(self, pose: Pose) -> Direction:
        azimuth, roll = pose
        return wrapped(azimuth), roll


@dataclass(frozen=True)
class Turntable(Geometry):
    """One axis, which gives signed θ in the antenna's plane φ = `cut_phi_deg`."""

    name = "turntable"
    axes = ("azimuth",)
    angle_axes = MappingProxyType({"theta": "azimuth"})

    cut_phi_deg: float = 0.0

    @classmethod
    def from_range(cls, table: Mapping[str, Any]) -> Self:
        return cls(table.get("cut_phi") or 0.0)

    def receiver_frame(self, pose: Pose) -> Frame:
        return spherical_frame(*self.direction(pose))

    def poses(self, theta_deg: float, phi_deg: float) -> list[Pose]:
        off_deg = abs(wrapped(phi_deg - self.cut_phi_deg))
        if off_deg <= ROUNDING_DEG or is_pole(theta_deg):
            return [(theta_deg,)]
        if off_deg >= 180 - ROUNDING_DEG:
            return [(-theta_deg,)]
        return []

    def direction(self, pose: Pose) -> Direction:
        (azimuth,) = pose
        return wrapped(azimuth), self.cut_phi_deg

    @property
    def label(self) -> str:
        return f"{self.name} with the cut φ = {self.cut_phi_deg:g}°"

    def coverage(self) -> str:
        phi_deg = self.cut_phi_deg
        return f"only the cut φ = {phi_deg:g}° and {(phi_deg + 180) % 360:g}°, as `cut_phi` says"

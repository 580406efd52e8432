"""Each geometry's twin: how its axes truly turn the antenna or carry the receiver, as rotations in the room.

It shares nothing with `Geometry`, so that a wrong sign or order there shows as a wrong pattern or a collision. With
all axes at zero, the antenna's frame is the room's: z points at the receiver, and y up.
"""

import numpy as np
from numpy.typing import NDArray

from mmrange.data._settings.range_file import RangeSettings

_Real = NDArray[np.float64]
Path = dict[str, _Real]
"""The true position of each axis, and of "hook", at the same instants."""


def turn(about: str, angle_deg: _Real) -> _Real:
    """Return the matrices of right-handed turns about "x", "y" or "z", over (instant, row, column)."""
    fixed = "xyz".index(about)
    first, second = (fixed + 1) % 3, (fixed + 2) % 3
    angle = np.radians(angle_deg)
    matrices = np.zeros((angle.size, 3, 3))
    matrices[:, fixed, fixed] = 1
    matrices[:, first, first] = matrices[:, second, second] = np.cos(angle)
    matrices[:, second, first] = np.sin(angle)
    matrices[:, first, second] = -np.sin(angle)
    return matrices


class Twin:
    """A range in which nothing turns. A subclass turns the antenna, or the receiver."""

    def __init__(self, settings: RangeSettings) -> None:
        self.settings = settings

    def antenna_in_room(self, path: Path) -> _Real:
        """Return the antenna's x, y and z as columns, at each instant."""
        return turn("z", np.zeros(path["hook"].shape))

    def receiver_in_room(self, path: Path) -> _Real:
        """Return the receiver's polarisations at 0° and at 90°, and the direction towards it, as columns."""
        return turn("z", np.zeros(path["hook"].shape))

    def center_m(self) -> _Real:
        """Return the point of the room at which the receiver aims, among the positions of the antenna stage."""
        return np.zeros(3)

    def has_hit_receiver(self, path: Path) -> bool:
        """Tell whether the antenna stage runs into the receiver, which only a scanner's can reach."""
        return False

    def receiver_seen_from_antenna(self, path: Path) -> _Real:
        """Return those three in the antenna's frame."""
        return self.antenna_in_room(path).transpose(0, 2, 1) @ self.receiver_in_room(path)

    def view(self, path: Path) -> tuple[float, float, float]:
        """Return θ and φ at the first instant, and the angle from θ̂ towards φ̂ at which the receiver's zero lies."""
        receiver = self.receiver_seen_from_antenna(path)[0]
        x, y, z = receiver[:, 2]
        theta_deg = np.degrees(np.arctan2(np.hypot(x, y), z))
        phi_deg = np.degrees(np.arctan2(y, x))
        along_theta, along_phi, _ = receiver[:, 0] @ (turn("z", phi_deg) @ turn("y", theta_deg))[0]
        return float(theta_deg), float(phi_deg), float(np.degrees(np.arctan2(along_phi, along_theta)))


class ArcTwin(Twin):
    """The receiver rides on an arc, which swings about the z axis."""

    def receiver_in_room(self, path: Path) -> _Real:
        return turn("z", path["azimuth"]) @ turn("y", path["elevation"] + path["hook"])

    def view(self, path: Path) -> tuple[float, float, float]:
        return float(path["elevation"][0] + path["hook"][0]), float(path["azimuth"][0]), 0.0


class RollOverAzimuthTwin(Twin):
    """A turntable turns clockwise seen from above. The head on it turns clockwise seen from in front."""

    def antenna_in_room(self, path: Path) -> _Real:
        return turn("y", -path["azimuth"]) @ turn("z", -path["roll"])


class AzimuthOverElevationTwin(Twin):
    """A cradle tips the antenna's nose down, and carries the turntable."""

    def antenna_in_room(self, path: Path) -> _Real:
        return turn("x", path["elevation"]) @ turn("y", -path["azimuth"])


class ElevationOverAzimuthTwin(Twin):
    """A turntable carries the cradle."""

    def antenna_in_room(self, path: Path) -> _Real:
        return turn("y", -path["azimuth"]) @ turn("x", path["elevation"])


class TurntableTwin(Twin):
    """The antenna is clamped on a turntable, so that its plane φ = `cut_phi` is level."""

    def antenna_in_room(self, path: Path) -> _Real:
        return turn("y", -path["azimuth"]) @ turn("z", np.array([-self.settings.cut_phi]))


class PlanarTwin(Twin):
    """The stage carries the antenna, which faces up the z axis. The receiver hangs over the stage's origin."""

    def center_m(self) -> _Real:
        origin = self.settings.origin
        return np.array([origin.x, origin.y, origin.z])

    def has_hit_receiver(self, path: Path) -> bool:
        gap_m = self.center_m()[2] + self.settings.radius - path.get("z", self.center_m()[2:])
        return bool((gap_m < -1e-6).any())


TWINS: dict[str, type[Twin]] = {
    "arc": ArcTwin,
    "roll-over-azimuth": RollOverAzimuthTwin,
    "az-over-el": AzimuthOverElevationTwin,
    "el-over-az": ElevationOverAzimuthTwin,
    "turntable": TurntableTwin,
    "planar": PlanarTwin,
}


def twin_of(settings: RangeSettings) -> Twin:
    return TWINS[settings.geometry](settings)

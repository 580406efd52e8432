"""What a positioner must say of itself: its axes, and where they put the receiver as the antenna sees it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from mmrange.data._geometries.frames import Direction, Frame, angles_of, dot, spherical_frame

Pose = tuple[float, ...]
"""The positions of a positioner's axes in degrees, in the order of `Geometry.axes`."""

ROUNDING_DEG = 1e-7
_DIGITS = 10
_READ_AS_POLE_DEG = 0.05
"""So near a pole, φ is only the scatter of the axes' read-backs."""
_SAME_BASIS_DEG = 5.0
"""How far a read-back φ at a pole may be from the planned one, and still be the reading of the same angle."""


@dataclass(frozen=True)
class Geometry(ABC):
    """The mathematics of one kind of positioner. It knows nothing of travels and zones.

    Each axis is a rotation about a line through the origin.
    """

    name: ClassVar[str]
    """As in the range file."""
    axes: ClassVar[tuple[str, ...]]
    """The rotary axes that give a direction: two, one or none."""
    turns_antenna: ClassVar[bool] = True
    """Whether the antenna turns in the room. If not, the receiver moves."""
    has_hook: ClassVar[bool] = False
    angle_axes: ClassVar[Mapping[str, str]] = {}
    """The axes that are "theta" or "phi" themselves, if any."""

    @classmethod
    def from_range(cls, table: Mapping[str, Any]) -> Self:
        """The geometry with what it needs of a range file's top-level keys."""
        return cls()

    @abstractmethod
    def receiver_frame(self, pose: Pose) -> Frame:
        """The receiver's axes in the antenna's frame, while it stands at zero about its own axis."""

    @abstractmethod
    def poses(self, theta_deg: float, phi_deg: float) -> list[Pose]:
        """Every pose that gives a direction, apart from whole turns, and the most natural first. There may be none.

        Where any angle of an axis will do, a few stand for all.
        """

    def with_hook(self, hook_deg: float) -> Self:
        """The geometry with the receiver's hook at an offset."""
        return self

    @property
    def label(self) -> str:
        """Its name, with any setting that changes where a zone lies in the room."""
        return self.name

    def coverage(self) -> str:
        """The directions that have poses, for a message. It completes "This range measures …"."""
        return "every direction"

    def pose_of(self, positions: Mapping[str, float]) -> Pose:
        return tuple(positions[axis] for axis in self.axes)

    def positions(self, pose: Pose) -> dict[str, float]:
        return dict(zip(self.axes, pose, strict=True))

    def direction(self, pose: Pose) -> Direction:
        """θ and φ of a pose. Where they are the axes themselves, θ is signed and φ is unwrapped."""
        theta_deg, phi_deg = angles_of(self.receiver_frame(pose).outward)
        return rounded(theta_deg), rounded(phi_deg) % 360

    def standing_direction(self, pose: Pose) -> Direction:
        """The direction of a pose that was read back. At a pole φ is 0, unless an axis gives it."""
        theta_deg, phi_deg = self.direction(pose)
        if not self.angle_axes and abs(math.remainder(theta_deg, 180)) < _READ_AS_POLE_DEG:
            return theta_deg, 0.0
        return theta_deg, phi_deg

    def direction_like(self, pose: Pose, theta_deg: float, phi_deg: float) -> Direction:
        """The direction of a pose, written like one close to it: with that sign of θ, and in that turn of φ."""
        theta, phi = self.direction(pose)
        if abs(wrapped(phi - phi_deg)) > 90:
            theta = -theta
            phi += 180
        off_deg = wrapped(phi - phi_deg)
        if is_pole(theta_deg) and abs(off_deg) > _SAME_BASIS_DEG:  # there φ names a basis, and no place
            along_cut_deg = wrapped(theta - theta_deg) * math.cos(math.radians(off_deg))
            return theta_deg + along_cut_deg, phi_deg
        return theta_deg + wrapped(theta - theta_deg), phi_deg + off_deg

    def theta_angle_deg(self, pose: Pose, theta_deg: float, phi_deg: float) -> float:
        """The angle, over -180° and up to 180°, through which the receiver must turn from its zero to receive Eθ.

        Eφ is 90° on. So with this angle a, Eθ = E(0°) cos a + E(90°) sin a, and Eφ = E(90°) cos a - E(0°) sin a.
        θ and φ are those of the planned point, whose basis they fix at a pole and for a negative θ.
        """
        receiver = self.receiver_frame(pose)
        along_theta = spherical_frame(theta_deg, phi_deg).first
        angle = math.atan2(dot(along_theta, receiver.second), dot(along_theta, receiver.first))
        return wrapped(rounded(math.degrees(angle)))


def rounded(angle_deg: float) -> float:
    """An angle without the rounding errors of trigonometry, so that 30° is 30°."""
    return round(angle_deg, _DIGITS) + 0.0


def wrapped(angle_deg: float) -> float:
    """The same angle, over -180° and up to 180°."""
    return angle_deg - 360 * math.ceil((angle_deg - 180) / 360)


def is_pole(theta_deg: float) -> bool:
    return abs(math.remainder(theta_deg, 180)) <= ROUNDING_DEG

"""One axis in the range's own units, degrees or metres, and groups of axes that move together."""

import math
from collections.abc import Mapping

from mmrange.data._range_file import AxisSettings, LinearAxis
from mmrange.drivers._protocols import Controller


def move_time_s(settings: AxisSettings, distance: float) -> float:
    """A trapezoidal move, or a triangular one if it is too short to reach the speed."""
    distance, speed, acceleration = abs(distance), settings.speed, settings.acceleration
    if distance * acceleration >= speed * speed:
        return distance / speed + speed / acceleration
    return 2 * math.sqrt(distance / acceleration)


class Axis:
    def __init__(self, name: str, settings: AxisSettings, controller: Controller) -> None:
        self.name = name
        self.settings = settings
        self.controller = controller
        self._factor = 1e3 if isinstance(settings, LinearAxis) else 1.0  # controllers count millimetres

    def describe(self, position: float) -> str:
        return f"{position * 1e3:.7g} mm" if isinstance(self.settings, LinearAxis) else f"{position:.7g}°"

    def limits(self) -> tuple[float, float]:
        low, high = self.controller.limits(self.settings.channel)
        return low / self._factor, high / self._factor

    def is_homed(self) -> bool:
        return self.controller.is_homed(self.settings.channel)

    def is_moving(self) -> bool:
        return self.controller.is_moving(self.settings.channel)

    def position(self) -> float:
        return self.controller.position(self.settings.channel) / self._factor

    def in_controller_units(self, position: float) -> tuple[float, float]:
        """The target and the speed to send."""
        return position * self._factor, self.settings.speed * self._factor


class AxisGroup:
    """The spherical positioner, or a stage. Its axes may be on different controllers and are not coordinated.

    Only the motion guard may call `start_move`.
    """

    def __init__(self, axes: Mapping[str, Axis]) -> None:
        self.axes = dict(axes)

    def positions(self) -> dict[str, float]:
        return {name: axis.position() for name, axis in self.axes.items()}

    def start_move(self, targets: Mapping[str, float]) -> None:
        moves: dict[Controller, tuple[dict[str, float], dict[str, float]]] = {}
        for name, target in targets.items():
            axis = self.axes[name]
            positions, speeds = moves.setdefault(axis.controller, ({}, {}))
            positions[axis.settings.channel], speeds[axis.settings.channel] = axis.in_controller_units(target)
        for controller, (positions, speeds) in moves.items():
            controller.start_move(positions, speeds)

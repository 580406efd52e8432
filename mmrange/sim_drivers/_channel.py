"""One axis as a controller emulator sees it: in the controller's units, through an encoder."""

import math

from mmrange.data._range_file import AxisSettings, LinearAxis
from mmrange.sim_drivers._world import World

_ENDLESS_DEG = 1e6
_ENCODER_ERROR = 2e-4  # millimetres or degrees


class Channel:
    def __init__(self, world: World, name: str, settings: AxisSettings) -> None:
        self._world = world
        self._name = name
        self._motor = world.motors[name]
        self._units = 1e3 if isinstance(settings, LinearAxis) else 1.0
        self._encoder_error = min(_ENCODER_ERROR, settings.tolerance * self._units / 2)
        low, high = settings.travel or (-_ENDLESS_DEG, _ENDLESS_DEG)
        self.limits = (round(low * self._units, 9), round(high * self._units, 9))
        self.homed = True
        self.powered = True

    @property
    def moving(self) -> bool:
        return self._world.clock.now() < self._motor.arrival_s

    @property
    def speed(self) -> float:
        return self._motor.speed * self._units

    @speed.setter
    def speed(self, value: float) -> None:
        self._motor.speed = value / self._units

    def position(self) -> float:
        true = self._world.position(self._name) * self._units
        return true + self._encoder_error * math.cos(1e3 * true)

    def move(self, target: float) -> None:
        self._world.move(self._name, target / self._units)

    def halt(self) -> None:
        self._world.halt(self._name)


def channels_of(world: World, controller: str) -> dict[str, Channel]:
    return {
        axis.channel: Channel(world, name, axis)
        for name, axis in world.settings.axes.by_name().items()
        if axis.controller == controller
    }

"""One axis as a controller emulator sees it: in the controller's units, through an encoder on the motor."""

import math

from mmrange.data._settings.axes import POSITIONER, AxisSettings, LinearAxis
from mmrange.sim_drivers._world import World

_ENDLESS_DEG = 36_000
_ENCODER_ERROR = 0.02  # of the axis's tolerance
_PLAY = 0.8  # of the range file's backlash, which includes a margin


class Channel:
    """One axis of an emulated controller, with its backlash, its encoder's error and its switches."""

    def __init__(self, world: World, name: str, settings: AxisSettings) -> None:
        self.settings = settings
        self._world = world
        self._name = name
        self._motor = world.motors[name]
        self._units = settings.sign * settings.scale * (1e3 if isinstance(settings, LinearAxis) else 1.0)
        self._zero = settings.offset  # the motor's true position when the controller counts zero
        self._slack = 0.0  # how far the load stands from the motor
        self._ends = settings.travel or (-_ENDLESS_DEG, _ENDLESS_DEG)
        low, high = sorted(round((end - self._zero) * self._units, 9) for end in self._ends)
        self.limits = low, high
        self.powered = True
        self._homed = True
        self._homing = False
        self._fault: str | None = None
        if name in POSITIONER:
            world.faults.jams[name] = self._jam

    @property
    def moving(self) -> bool:
        return self._world.clock.now() < self._motor.arrival_s or self._fault == "stall"

    @property
    def homing(self) -> bool:
        if self._homing and not self.moving:
            self._homing = False
            self._homed = True
            self._zero = self.settings.offset
            self._slack = 0.0
        return self._homing

    @property
    def homed(self) -> bool:
        return not self.homing and self._homed

    @property
    def speed(self) -> float:
        return self._motor.speed * abs(self._units)

    @speed.setter
    def speed(self, value: float) -> None:
        self._motor.speed = value / abs(self._units)

    @property
    def acceleration(self) -> float:
        return self._motor.acceleration * abs(self._units)

    @acceleration.setter
    def acceleration(self, value: float) -> None:
        self._motor.acceleration = value / abs(self._units)

    def now(self) -> float:
        return self._world.clock.now()

    def position(self, exact: bool = False) -> float:
        """Return the encoder's reading, which is a little off unless it is to be `exact`."""
        return self._reading(self._world.position(self._name), exact)

    def polled(self, exact: bool = False) -> float:
        """Return the reading with which the controller answers a question for the position."""
        return self._reading(self._world.polled_position(self._name), exact)

    def _reading(self, position: float, exact: bool) -> float:
        true = position - (0.0 if self.homing else self._slack)
        error = 0.0
        if not exact:
            error = _ENCODER_ERROR * self.settings.tolerance * math.cos(1e3 * true * self._units)
        return (true + error - self._zero) * self._units

    def move(self, reading: float) -> None:
        start = self._world.position(self._name)
        motor = self._zero + reading / self._units
        low, high = sorted((motor, motor + _PLAY * self.settings.backlash))
        target = min(max(start, low), high)  # the load moves only once the motor has crossed the slack
        self._slack = target - motor
        self._homing = False
        self._fault = None
        is_long = abs(target - start) > 10 * self.settings.tolerance
        if is_long and not self._world.settings.by_hand(self._name):
            self._fault = self._world.faults.take(self._name, "stall", "limit_switch")
        self._world.move(self._name, (start + target) / 2 if self._fault else target)

    def _jam(self, fault: str) -> bool:
        """Stop the axis with a fault if it is under way, and tell whether it was."""
        if self.homing or self.now() >= self._motor.arrival_s:
            return False
        self._world.halt(self._name)
        self._fault = fault
        return True

    def run_into_switch(self, reading: float) -> None:
        """Move to a limit switch at `reading`, which stops the axis."""
        self.move(reading)
        self._fault = "limit_switch"

    def run_through_switch(self, reading: float) -> None:
        """Move to `reading`, beyond a limit switch that stops nothing."""
        self.move(reading)
        self._world.damage(f"the {self._name} axis was driven through its home switch")

    def home(self, direction: int, has_own_speed: bool = True) -> None:
        """Home to the end of travel on the controller's side -1 or +1, or with 0 to where it counts zero.

        A controller that has no speed of its own for that takes the one of the latest move.
        """
        low, high = self._ends
        target = min(max(self.settings.offset, low), high)
        if self.settings.travel is None:
            self._world.forget_turns(self._name, near=target)
        elif direction:
            target = high if direction * self._units > 0 else low
        speed_of_moves = self._motor.speed
        if has_own_speed:
            self._motor.speed = self.settings.speed
        self._homed = False
        self._homing = True
        self._fault = None
        self._world.move(self._name, target)
        self._motor.speed = speed_of_moves

    def hit_switch(self) -> bool:
        """Tell, once only, that the axis has run into a limit switch."""
        hit = self._fault == "limit_switch" and not self.moving
        if hit:
            self._fault = None
        return hit

    def halt(self) -> None:
        self._homed = self.homed
        self._homing = False
        self._fault = None
        self._world.halt(self._name)

    def lose_position(self) -> None:
        self.halt()
        self._homed = False
        self._zero = self._world.position(self._name) - self._slack
        self._motor.speed = self.settings.speed

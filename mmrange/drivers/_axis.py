"""One axis in the range's own units, degrees or metres, whatever its controller counts."""

import math

from mmrange.data._settings.axes import AxisSettings, LinearAxis
from mmrange.drivers._base import AxisNeeds, Controller


def decimal(value: float, places: int = 9) -> str:
    """Write a number without an exponent, which controllers do not read."""
    return f"{value:z.{places}f}".rstrip("0").rstrip(".")


def move_time_s(settings: AxisSettings, distance: float, speed: float | None = None) -> float:
    """Return the time of a trapezoidal move, or of a triangular one if it is too short to reach the speed."""
    distance = abs(distance)
    speed = speed or settings.speed
    acceleration = settings.acceleration
    if distance * acceleration >= speed * speed:
        return distance / speed + speed / acceleration
    return 2 * math.sqrt(distance / acceleration)


def run_up(settings: AxisSettings, start: float, target: float) -> float | None:
    """Return where a move must turn to end with the backlash taken up, or None if it ends so anyway."""
    backlash = settings.backlash
    if backlash == 0 or (target - start) / backlash >= 1 - 1e-9:
        return None
    return target - backlash


def needs_of(name: str, settings: AxisSettings) -> AxisNeeds:
    """Return what the range file asks of an axis, in its controller's units and sense."""
    readings_per_unit = abs(_readings_per_unit(settings))
    return AxisNeeds(
        name=name,
        tolerance=settings.tolerance * readings_per_unit,
        speed=settings.speed * readings_per_unit,
        acceleration=settings.acceleration * readings_per_unit,
        homing_direction=_homing_direction(settings),
    )


def acceleration_advice(needs: AxisNeeds, acceleration: float, setting: str) -> list[str]:
    """Warn if the controller's `setting` gives less acceleration than the range file counts on."""
    if acceleration >= 0.99 * needs.acceleration:
        return []
    return [
        f"It accelerates the {needs.name} axis at {100 * acceleration / needs.acceleration:.3g} % of "
        f"`axes.{needs.name}.acceleration`, so a move can time out; lower that key, or raise {setting}."
    ]


def _readings_per_unit(settings: AxisSettings) -> float:
    """Return the controller's counts for each degree or metre. A linear axis's `scale` is per millimetre."""
    per_unit = 1e3 if isinstance(settings, LinearAxis) else 1.0
    return settings.sign * settings.scale * per_unit


def _homing_direction(settings: AxisSettings) -> int:
    return {"reference": 0, "low": -1, "high": 1}[settings.home] * settings.sign


class Axis:
    """Read-only view of one axis, in degrees or metres. The motion guard alone commands the controller."""

    def __init__(self, name: str, settings: AxisSettings, controller: Controller) -> None:
        self.name = name
        self.settings = settings
        self.controller = controller
        self.channel = settings.channel
        self._readings_per_unit = _readings_per_unit(settings)

    def describe(self, position: float) -> str:
        """Write a position with its unit, for a message."""
        if isinstance(self.settings, LinearAxis):
            return f"{decimal(position * 1e3, 4)} mm"
        return f"{decimal(position, 4)}°"

    def limits(self) -> tuple[float, float]:
        """Return the controller's own limits, low and high."""
        low, high = sorted(map(self.from_reading, self.controller.limits(self.channel)))
        return low, high

    def homing_limits(self) -> tuple[float, float]:
        """Return the limits, widened by the stretch to the switch that homing seeks."""
        low, high = self.limits()
        overrun = self.controller.homing_overrun(self.channel) / abs(self._readings_per_unit)
        if self.settings.home != "high":
            low -= overrun
        if self.settings.home != "low":
            high += overrun
        return low, high

    def is_moving(self) -> bool:
        return self.controller.is_moving(self.channel)

    def position(self) -> float:
        return self.from_reading(self.controller.position(self.channel))

    def to_reading(self, position: float) -> float:
        """Convert a position to the controller's units."""
        return (position - self.settings.offset) * self._readings_per_unit

    def to_rate(self, speed: float) -> float:
        """Convert a speed to the controller's units."""
        return speed * abs(self._readings_per_unit)

    def true_speed(self, speed: float) -> float:
        """Return the speed that the axis takes when it is asked for this one."""
        return self.controller.true_speed(self.channel, self.to_rate(speed)) / self.to_rate(1.0)

    def homing_direction(self) -> int:
        """Return the side on which the home switch lies, in the controller's sense: -1, +1, or 0 for neither."""
        return _homing_direction(self.settings)

    def from_reading(self, reading: float) -> float:
        """Convert the controller's reading to degrees or metres."""
        return self.settings.offset + reading / self._readings_per_unit

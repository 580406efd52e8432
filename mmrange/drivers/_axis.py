"""One axis in the range's own units, degrees or metres, whatever its controller counts."""

import math

from mmrange.data._settings.axes import AxisSettings, LinearAxis
from mmrange.drivers._base import AxisNeeds, Controller


def decimal(value: float, places: int = 9) -> str:
    """Without an exponent, which controllers do not read."""
    return f"{value:z.{places}f}".rstrip("0").rstrip(".")


def move_time_s(settings: AxisSettings, distance: float, speed: float | None = None) -> float:
    """A trapezoidal move, or a triangular one if it is too short to reach the speed."""
    distance, speed, acceleration = abs(distance), speed or settings.speed, settings.acceleration
    if distance * acceleration >= speed * speed:
        return distance / speed + speed / acceleration
    return 2 * math.sqrt(distance / acceleration)


def run_up(settings: AxisSettings, start: float, target: float) -> float | None:
    """Where a move must turn so that it ends with the slack taken up, or None if it ends so anyway."""
    backlash = settings.backlash
    return None if backlash == 0 or (target - start) / backlash >= 1 - 1e-9 else target - backlash


def needs_of(name: str, settings: AxisSettings) -> AxisNeeds:
    readings_per_unit = abs(_readings_per_unit(settings))
    return AxisNeeds(
        name=name,
        tolerance=settings.tolerance * readings_per_unit,
        speed=settings.speed * readings_per_unit,
        acceleration=settings.acceleration * readings_per_unit,
        homing_direction=_homing_direction(settings),
    )


def acceleration_advice(needs: AxisNeeds, acceleration: float, setting: str) -> list[str]:
    """A warning if the controller's `setting` gives less acceleration than the range file counts on."""
    if acceleration >= 0.99 * needs.acceleration:
        return []
    return [
        f"It accelerates the {needs.name} axis at {100 * acceleration / needs.acceleration:.3g} % of "
        f"`axes.{needs.name}.acceleration`, so a move can time out; lower that key, or raise {setting}."
    ]


def _readings_per_unit(settings: AxisSettings) -> float:
    return settings.sign * settings.scale * (1e3 if isinstance(settings, LinearAxis) else 1.0)


def _homing_direction(settings: AxisSettings) -> int:
    return {"reference": 0, "low": -1, "high": 1}[settings.home] * settings.sign


class Axis:
    """It only reads. The motion guard alone commands the controller."""

    def __init__(self, name: str, settings: AxisSettings, controller: Controller) -> None:
        self.name = name
        self.settings = settings
        self.controller = controller
        self.channel = settings.channel
        self._factor = _readings_per_unit(settings)

    def describe(self, position: float) -> str:
        if isinstance(self.settings, LinearAxis):
            return f"{decimal(position * 1e3, 4)} mm"
        return f"{decimal(position, 4)}°"

    def limits(self) -> tuple[float, float]:
        low, high = sorted(map(self.from_reading, self.controller.limits(self.channel)))
        return low, high

    def homing_limits(self) -> tuple[float, float]:
        """The limits, and the stretch beyond them to the switch that homing seeks."""
        low, high = self.limits()
        overrun = self.controller.homing_overrun(self.channel) / abs(self._factor)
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
        return (position - self.settings.offset) * self._factor

    def to_rate(self, speed: float) -> float:
        return speed * abs(self._factor)

    def homing_direction(self) -> int:
        """In the controller's sense."""
        return _homing_direction(self.settings)

    def from_reading(self, reading: float) -> float:
        return self.settings.offset + reading / self._factor

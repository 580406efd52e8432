"""One device of a range: its driver, behind the limits of the range file."""

import math
import numbers
from collections.abc import Callable

from mmrange.data._errors import InputError, SetupFault
from mmrange.data._settings.devices import DeviceSettings, State, format_state
from mmrange.drivers._devices.settable import Settable


class Device:
    """A device that is never sent a state which the range file does not allow."""

    def __init__(self, name: str, settings: DeviceSettings, driver: Settable) -> None:
        self.name = name
        self.key = f"devices.{name}"
        self.settings = settings
        self.driver = driver
        self.on_report: Callable[[State | None], None] | None = None
        """Hears each state that the device reports."""

    def start_setting(self, state: State) -> None:
        if not self.settings.allows(state):
            raise InputError(
                f"The device {self.name} has no state {format_state(state)}",
                remedy=f"choose from {self.settings.choices}",
                key=self.key,
            )
        self.driver.start_setting(state)

    def state(self) -> State | None:
        """Ask the device for its state. It is None while the device is in none."""
        reported = self._as_state(self.driver.state())
        if self.on_report:
            self.on_report(reported)
        return reported

    def _as_state(self, reported: object) -> State | None:
        if reported is None or isinstance(reported, str):
            return reported
        if not isinstance(reported, numbers.Real):
            raise SetupFault(
                f"The driver of the device {self.name} gives {str(reported)[:80]!r} as its state",
                remedy="make its `state` return a number, a name or None",
                instrument=self.key,
            )
        number = float(reported)
        if not math.isfinite(number):
            return None
        return int(number) if number.is_integer() else number

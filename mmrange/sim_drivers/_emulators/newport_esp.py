"""A Newport ESP301."""

import math
import re
from collections.abc import Callable

from mmrange.data._settings.axes import LinearAxis
from mmrange.drivers._bench import EMULATOR_SERIAL
from mmrange.sim_drivers._emulators.channel import Channel

_COMMAND = re.compile(r"(\d*)([A-Z]{2})(.*)")
_QUERIES: dict[str, Callable[[Channel], str]] = {
    "TP": lambda axis: f"{axis.polled():.5f}",
    "ID": lambda axis: f"Stage, {EMULATOR_SERIAL}",
    "MO": lambda axis: str(int(axis.powered)),
    "MD": lambda axis: str(int(not axis.moving)),
    "SL": lambda axis: f"{axis.limits[0]:.9f}",
    "SR": lambda axis: f"{axis.limits[1]:.9f}",
    "SN": lambda axis: "2" if isinstance(axis.settings, LinearAxis) else "7",
    "AC": lambda axis: f"{axis.acceleration:.5f}",
    "VA": lambda axis: f"{axis.speed:.5f}",
}
_SETTINGS = ("MO", "MF", "OR", "PA", "PR", "VA", "ST", "WS")
_HOMING_DIRECTIONS = {
    "3": 1,
    "5": 1,
    "4": -1,
    "6": -1,
}  # by the mode of OR; any other seeks the reference switch

_UNKNOWN_COMMAND = 6
_OUT_OF_RANGE = 7
_NO_SUCH_AXIS = 9
_AXIS_MISSING = 37
_VALUE_MISSING = 38
# To these, a hundred times the axis's number is added.
_POSITIVE_LIMIT_SWITCH = 4
_POSITIVE_SOFTWARE_LIMIT = 6
_NEGATIVE_SOFTWARE_LIMIT = 7
_MOTOR_OFF = 13


class _EspError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class EspEmulator:
    """An ESP301, which like the real one moves an axis that was never homed, as long as its motor is on.

    With `silence_s` it is an ESP300: at a limit switch it sends an error line unasked, and is then mute for so long.
    """

    def __init__(self, channels: dict[str, Channel], run_out: Callable[[], None]) -> None:
        self.channels = channels
        self._run_out = run_out
        self.silence_s = 0.0
        self._mute_until_s = 0.0
        self._errors: list[int] = []
        self._pending = b""

    def new_link(self) -> None:
        """Do nothing: a serial line has no sessions, so half a line stays in the buffer."""

    def reset(self) -> None:
        self._errors.clear()
        for axis in self.channels.values():
            axis.lose_position()
            axis.powered = False

    def receive(self, data: bytes) -> bytes:
        self._pending += data
        unasked = self._notice_switches()
        if any(axis.now() < self._mute_until_s for axis in self.channels.values()):
            return unasked
        *commands, self._pending = re.split(rb"[\r\n;]", self._pending)
        replies = []
        for raw in commands:
            command = b"".join(raw.split()).upper().decode("latin-1")
            if not command:
                continue
            try:
                replies.append(self._execute(command))
            except _EspError as error:
                self._errors = [*self._errors[-9:], error.code]
        return "".join(f"{reply}\r\n" for reply in replies if reply).encode("ascii")

    def _notice_switches(self) -> bytes:
        """Queue an error for each axis that has hit one. Returns what is sent unasked."""
        unasked = b""
        for name, axis in self.channels.items():
            if axis.hit_switch():
                self._errors.append(100 * int(name) + _POSITIVE_LIMIT_SWITCH)
                if self.silence_s:
                    self._mute_until_s = axis.now() + self.silence_s
                    unasked += b"E35 travel limit\r\n"
        return unasked

    def _execute(self, command: str) -> str | None:
        if command == "VE?":
            return "ESP301 Version 3.0.1"
        if command == "TE?":
            return str(self._errors.pop(0) if self._errors else 0)
        match = _COMMAND.fullmatch(command)
        if not match or match[2] not in (*_QUERIES, *_SETTINGS):
            raise _EspError(_UNKNOWN_COMMAND)
        number, name, argument = match.groups()
        if not number:
            raise _EspError(_AXIS_MISSING)
        axis = self.channels.get(str(int(number)))
        if axis is None:
            raise _EspError(_NO_SUCH_AXIS)
        if name in _QUERIES and (argument == "?" or name == "TP"):
            return _QUERIES[name](axis)
        axis_code = 100 * int(number)
        if name in ("OR", "PA", "PR") and not axis.powered:
            raise _EspError(axis_code + _MOTOR_OFF)
        self._set(axis, axis_code, name, argument)
        return None

    def _set(self, axis: Channel, axis_code: int, name: str, argument: str) -> None:
        match name:
            case "MO":
                axis.powered = True
            case "MF":
                axis.halt()
                axis.powered = False
            case "ST":
                axis.halt()
            case "WS":
                self._run_out()
            case "OR":
                axis.home(_HOMING_DIRECTIONS.get(argument, 0))
            case "VA":
                _set_speed(axis, _number(argument))
            case "PA":
                _move(axis, axis_code, _number(argument))
            case "PR":
                _move(axis, axis_code, _number(argument) + axis.position(exact=True))
            case _:
                raise _EspError(_UNKNOWN_COMMAND)


def _set_speed(axis: Channel, speed: float) -> None:
    if speed <= 0:
        raise _EspError(_OUT_OF_RANGE)
    axis.speed = speed


def _move(axis: Channel, axis_code: int, target: float) -> None:
    low, high = axis.limits
    if target > high:
        raise _EspError(axis_code + _POSITIVE_SOFTWARE_LIMIT)
    if target < low:
        raise _EspError(axis_code + _NEGATIVE_SOFTWARE_LIMIT)
    axis.move(target)


def _number(argument: str) -> float:
    try:
        value = float(argument)
    except ValueError:
        raise _EspError(_VALUE_MISSING) from None
    if not math.isfinite(value):
        raise _EspError(_OUT_OF_RANGE)
    return value

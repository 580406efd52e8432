"""A Newport ESP301."""

import math
import re
from collections.abc import Callable

from mmrange.data._settings.axes import LinearAxis
from mmrange.drivers._bench import EMULATOR_SERIAL
from mmrange.sim_drivers._emulators.channel import Channel

_COMMAND = re.compile(r"(\d*)([A-Z]{2})(.*)")
_QUERIES: dict[str, Callable[[Channel], str]] = {
    "TP": lambda axis: f"{axis.position():.5f}",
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


class _EspError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class EspEmulator:
    """Like the real one, it moves an axis that was never homed, as long as its motor is on.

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
        """A serial line has no sessions, so half a line stays in the buffer."""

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
        for command in filter(None, (b"".join(raw.split()).upper().decode("latin-1") for raw in commands)):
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
                self._errors.append(100 * int(name) + 4)
                if self.silence_s:
                    self._mute_until_s = axis.now() + self.silence_s
                    unasked += b"E35 travel limit\r\n"
        return unasked

    def _execute(self, command: str) -> str | None:
        if command == "VE?":
            return "ESP301 Version 3.0.1"
        if command == "TE?":
            return str(self._errors.pop(0) if self._errors else 0)
        if not (match := _COMMAND.fullmatch(command)) or match[2] not in (*_QUERIES, *_SETTINGS):
            raise _EspError(6)
        number, name, argument = match.groups()
        if not number:
            raise _EspError(37)
        if (axis := self.channels.get(str(int(number)))) is None:
            raise _EspError(9)
        if name in _QUERIES and (argument == "?" or name == "TP"):
            return _QUERIES[name](axis)
        self._set(axis, 100 * int(number), name, argument)
        return None

    def _set(self, axis: Channel, axis_code: int, name: str, argument: str) -> None:
        if name in ("OR", "PA", "PR") and not axis.powered:
            raise _EspError(axis_code + 13)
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
                axis.home({"3": 1, "5": 1, "4": -1, "6": -1}.get(argument, 0))
            case "VA":
                if (speed := _number(argument)) <= 0:
                    raise _EspError(7)
                axis.speed = speed
            case "PA" | "PR":
                target = _number(argument) + (axis.position(exact=True) if name == "PR" else 0)
                if not axis.limits[0] <= target <= axis.limits[1]:
                    raise _EspError(axis_code + (6 if target > axis.limits[1] else 7))
                axis.move(target)
            case _:
                raise _EspError(6)


def _number(argument: str) -> float:
    try:
        value = float(argument)
    except ValueError:
        raise _EspError(38) from None
    if not math.isfinite(value):
        raise _EspError(7)
    return value

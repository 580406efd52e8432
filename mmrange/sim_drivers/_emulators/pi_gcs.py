"""A PI controller that speaks GCS 2.0."""

import math
from collections.abc import Callable
from functools import partial

from mmrange.drivers._bench import EMULATOR_SERIAL
from mmrange.sim_drivers._emulators.channel import Channel

_AXIS_QUERIES: dict[str, Callable[[Channel], str]] = {
    "POS?": lambda axis: f"{axis.polled():.7f}",
    "TMN?": lambda axis: f"{axis.limits[0]:.9f}",
    "TMX?": lambda axis: f"{axis.limits[1]:.9f}",
    "VEL?": lambda axis: f"{axis.speed:.7f}",
    "ACC?": lambda axis: f"{axis.acceleration:.7f}",
    "ONT?": lambda axis: str(int(axis.powered and not axis.moving)),
    "SVO?": lambda axis: str(int(axis.powered)),
    "FRF?": lambda axis: str(int(axis.homed)),
}
_OTHER_COMMANDS = (
    "#5",
    "#7",
    "#24",
    "*IDN?",
    "CSV?",
    "ERR?",
    "FNL",
    "FPL",
    "FRF",
    "HLP?",
    "MOV",
    "RON",
    "SAI?",
    "STP",
    "SVO",
    "VEL",
)

_SYNTAX_ERROR = 1
_UNKNOWN_COMMAND = 2
_NOT_REFERENCED_OR_SERVO_OFF = 5
_POSITION_OUT_OF_LIMITS = 7
_SPEED_OUT_OF_LIMITS = 8
_STOPPED = 10
_NO_SUCH_AXIS = 15
_REFERENCING_DISABLED = 50
_ON_LIMIT_SWITCH = 216


class _GcsError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class PiEmulator:
    """A PI controller. Models differ, and so can this.

    Attributes
    ----------
    lacks
        The commands that this model does not have.
    ready_early
        Whether it reports ready while an axis still seeks its switch.
    referencing_off
        The axes for which another program has sent RON 0.
    """

    def __init__(self, channels: dict[str, Channel]) -> None:
        self.channels = channels
        self.error = 0
        self.lacks: set[str] = set()
        self.ready_early = False
        self.referencing_off: set[Channel] = set()
        self._pending = bytearray()
        self._queries: dict[str, Callable[[], list[str]]] = {
            "*IDN?": lambda: [f"Physik Instrumente (PI),GCS 2.0 controller,{EMULATOR_SERIAL},1.0"],
            "CSV?": lambda: ["2.0"],
            "ERR?": self._take_error,
            "HLP?": self._help,
            "SAI?": lambda: list(self.channels),
        }
        self._settings: dict[str, Callable[[list[str]], None]] = {
            "FNL": partial(self._home, -1),
            "FPL": partial(self._home, 1),
            "FRF": partial(self._home, 0),
            "MOV": self._move,
            "RON": self._set_referencing,
            "STP": lambda _: self._stop(),
            "SVO": self._set_servo,
            "VEL": self._set_speed,
        }

    def new_link(self) -> None:
        """Do nothing: a serial line has no sessions, so half a line stays in the buffer."""

    def reset(self) -> None:
        self.error = 0
        for axis in self.channels.values():
            axis.lose_position()
            axis.powered = False

    def receive(self, data: bytes) -> bytes:
        if any(axis.hit_switch() for axis in self.channels.values()):
            self.error = _ON_LIMIT_SWITCH
        reply = bytearray()
        for byte in data:
            if byte == 0x18:  # #24 stops
                self._stop()
            elif byte == 0x07:  # #7 asks whether it is ready
                homing = any(axis.homing for axis in self.channels.values())
                reply += b"\xb0\n" if homing and not self.ready_early else b"\xb1\n"
            elif byte == 0x05:  # #5 asks which axes move
                reply += b"%X\n" % sum(axis.moving << i for i, axis in enumerate(self.channels.values()))
            elif byte == ord("\n"):
                line = self._pending.decode("latin-1")
                self._pending = bytearray()
                reply += self._line(line.split())
            else:
                self._pending.append(byte)
        return bytes(reply)

    def _line(self, words: list[str]) -> bytes:
        try:
            lines = self._execute(words[0].upper(), words[1:]) if words else []
        except _GcsError as error:
            self.error = error.code
            return b""
        return (" \n".join(lines) + "\n").encode("latin-1") if lines else b""

    def _execute(self, command: str, args: list[str]) -> list[str]:
        if command in self.lacks:
            raise _GcsError(_UNKNOWN_COMMAND)
        if command in _AXIS_QUERIES:
            return [f"{name}={_AXIS_QUERIES[command](self._axis(name))}" for name in args or self.channels]
        if command in self._queries:
            return self._queries[command]()
        if command not in self._settings:
            raise _GcsError(_UNKNOWN_COMMAND)
        self._settings[command](args)
        return []

    def _take_error(self) -> list[str]:
        code = self.error
        self.error = 0
        return [str(code)]

    def _help(self) -> list[str]:
        known = [name for name in (*_AXIS_QUERIES, *_OTHER_COMMANDS) if name not in self.lacks]
        return ["The commands are:", *known, "end of help"]

    def _set_referencing(self, args: list[str]) -> None:
        for axis, state in self._pairs(args):
            if state:
                self.referencing_off.discard(axis)
            else:
                self.referencing_off.add(axis)

    def _set_servo(self, args: list[str]) -> None:
        for axis, state in self._pairs(args):
            axis.powered = bool(state)

    def _set_speed(self, args: list[str]) -> None:
        for axis, speed in self._pairs(args):
            if speed <= 0:
                raise _GcsError(_SPEED_OUT_OF_LIMITS)
            axis.speed = speed

    def _home(self, direction: int, args: list[str]) -> None:
        for axis in map(self._axis, args or self.channels):
            if not axis.powered:
                raise _GcsError(_NOT_REFERENCED_OR_SERVO_OFF)
            if axis in self.referencing_off:
                raise _GcsError(_REFERENCING_DISABLED)
            axis.home(direction, has_own_speed=False)

    def _axis(self, name: str) -> Channel:
        if name not in self.channels:
            raise _GcsError(_NO_SUCH_AXIS)
        return self.channels[name]

    def _pairs(self, args: list[str]) -> list[tuple[Channel, float]]:
        """Read arguments that give a number for each of some axes, like "1 20.5 2 0"."""
        try:
            pairs = [
                (self._axis(name), float(value)) for name, value in zip(args[::2], args[1::2], strict=True)
            ]
        except ValueError:
            raise _GcsError(_SYNTAX_ERROR) from None
        if not pairs or not all(math.isfinite(value) for _, value in pairs):
            raise _GcsError(_SYNTAX_ERROR)
        return pairs

    def _move(self, args: list[str]) -> None:
        targets = self._pairs(args)
        for axis, target in targets:  # if any target is refused, no axis moves
            if not (axis.homed and axis.powered):
                raise _GcsError(_NOT_REFERENCED_OR_SERVO_OFF)
            if not axis.limits[0] <= target <= axis.limits[1]:
                raise _GcsError(_POSITION_OUT_OF_LIMITS)
        for axis, target in targets:
            axis.move(target)

    def _stop(self) -> None:
        for axis in self.channels.values():
            axis.halt()
        self.error = _STOPPED

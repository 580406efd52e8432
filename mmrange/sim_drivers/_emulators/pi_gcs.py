"""A PI controller that speaks GCS 2.0."""

import math
from collections.abc import Callable

from mmrange.drivers._bench import EMULATOR_SERIAL
from mmrange.sim_drivers._emulators.channel import Channel

_AXIS_QUERIES: dict[str, Callable[[Channel], str]] = {
    "POS?": lambda axis: f"{axis.position():.7f}",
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


class _GcsError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class PiEmulator:
    """Models differ, and so can this.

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

    def new_link(self) -> None:
        """A serial line has no sessions, so half a line stays in the buffer."""

    def reset(self) -> None:
        self.error = 0
        for axis in self.channels.values():
            axis.lose_position()
            axis.powered = False

    def receive(self, data: bytes) -> bytes:
        if any(axis.hit_switch() for axis in self.channels.values()):
            self.error = 216
        reply = bytearray()
        for byte in data:
            if byte == 0x18:
                self._stop()
            elif byte == 0x07:
                homing = any(axis.homing for axis in self.channels.values())
                reply += b"\xb0\n" if homing and not self.ready_early else b"\xb1\n"
            elif byte == 0x05:
                reply += b"%X\n" % sum(axis.moving << i for i, axis in enumerate(self.channels.values()))
            elif byte == 0x0A:
                line, self._pending = self._pending.decode("latin-1"), bytearray()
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
            raise _GcsError(2)
        if command in _AXIS_QUERIES:
            return [f"{name}={_AXIS_QUERIES[command](self._axis(name))}" for name in args or self.channels]
        match command:
            case "*IDN?":
                return [f"Physik Instrumente (PI),GCS 2.0 controller,{EMULATOR_SERIAL},1.0"]
            case "CSV?":
                return ["2.0"]
            case "SAI?":
                return list(self.channels)
            case "ERR?":
                code, self.error = self.error, 0
                return [str(code)]
            case "HLP?":
                known = [name for name in (*_AXIS_QUERIES, *_OTHER_COMMANDS) if name not in self.lacks]
                return ["The commands are:", *known, "end of help"]
            case "RON":
                for axis, state in self._pairs(args):
                    if state:
                        self.referencing_off.discard(axis)
                    else:
                        self.referencing_off.add(axis)
            case "STP":
                self._stop()
            case "SVO":
                for axis, state in self._pairs(args):
                    axis.powered = bool(state)
            case "FRF" | "FNL" | "FPL":
                for axis in map(self._axis, args or self.channels):
                    if not axis.powered:
                        raise _GcsError(5)
                    if axis in self.referencing_off:
                        raise _GcsError(50)
                    axis.home({"FRF": 0, "FNL": -1, "FPL": 1}[command])
            case "MOV":
                self._move(self._pairs(args))
            case "VEL":
                for axis, speed in self._pairs(args):
                    if speed <= 0:
                        raise _GcsError(8)
                    axis.speed = speed
            case _:
                raise _GcsError(2)
        return []

    def _axis(self, name: str) -> Channel:
        if name not in self.channels:
            raise _GcsError(15)
        return self.channels[name]

    def _pairs(self, args: list[str]) -> list[tuple[Channel, float]]:
        try:
            pairs = [
                (self._axis(name), float(value)) for name, value in zip(args[::2], args[1::2], strict=True)
            ]
        except ValueError:
            raise _GcsError(1) from None
        if not pairs or not all(math.isfinite(value) for _, value in pairs):
            raise _GcsError(1)
        return pairs

    def _move(self, targets: list[tuple[Channel, float]]) -> None:
        for axis, target in targets:  # if any target is refused, no axis moves
            if not (axis.homed and axis.powered):
                raise _GcsError(5)
            if not axis.limits[0] <= target <= axis.limits[1]:
                raise _GcsError(7)
        for axis, target in targets:
            axis.move(target)

    def _stop(self) -> None:
        for axis in self.channels.values():
            axis.halt()
        self.error = 10

"""A Galil DMC."""

import math
import re

from mmrange.drivers._bench import EMULATOR_SERIAL
from mmrange.drivers._galil import HOMED_VARIABLE
from mmrange.sim_drivers._emulators.channel import Channel

_AXES = "ABCDEFGH"
_REVISION = f"DMC4183 Rev 1.3a {EMULATOR_SERIAL}"
_NO_LIMITS = (-(2**31), 2**31 - 1)
_STEPS_AT_HOME = 500
"""What a stepper's count has come to when it finds its home input. The search does not clear it."""

_ERRORS = {
    0: "",
    1: "Unrecognized command",
    4: "Operand error",
    6: "Number out of range",
    7: "Command not valid while running",
    9: "Variable error",
    20: "Begin not valid with motor off",
    21: "Begin not valid while running",
    22: "Begin not possible due to Limit Switch",
}
_RUNNING, _ARRIVED, _FORWARD_LIMIT, _REVERSE_LIMIT, _STOPPED, _HOMED = 0, 1, 2, 3, 4, 10


class _Refusal(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class _Axis:
    """One axis, with the registers that the controller keeps for it."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.is_stepper = False
        self.target: int | None = None
        """Of the next BG. None is the search for the home input."""
        self._shift = 0
        self._stop_code = _ARRIVED
        self._switch_code = _FORWARD_LIMIT

    @property
    def limits(self) -> tuple[int, int]:
        if self.channel.settings.travel is None:
            return _NO_LIMITS
        low, high = self.channel.limits
        return math.floor(low), math.ceil(high)

    def operand(self, name: str) -> float:
        channel = self.channel
        if name == ("TD" if self.is_stepper else "TP"):
            return round(channel.polled(exact=self.is_stepper)) + self._shift
        values = {
            "BG": float(channel.moving),
            "MO": float(not channel.powered),
            "MT": 2.0 if self.is_stepper else 1.0,
            "BL": self.limits[0],
            "FL": self.limits[1],
            "RP": round(channel.position(exact=True)) + self._shift,
            "TD": 0,
            "TP": 0,
            "SP": channel.speed,
            "AC": channel.acceleration,
            "SC": self._read_stop_code(),
        }
        if name not in values:
            raise _Refusal(4)
        return values[name]

    def set(self, name: str, value: int) -> None:
        if name in ("PA", "DP", "DC") and self.channel.moving:
            raise _Refusal(7)
        if name in ("SP", "AC", "DC") and value < (2 if name == "SP" else 1024):
            raise _Refusal(6)
        match name:
            case "PA":
                self.target = value
            case "SP":
                self.channel.speed = value - value % 2
            case "AC":
                self.channel.acceleration = value - value % 1024
            case "DP":
                self._shift = value - round(self.channel.position(exact=True))

    def check_can_begin(self) -> None:
        if not self.channel.powered:
            raise _Refusal(20)
        if self.channel.moving:
            raise _Refusal(21)
        low, high = self.limits
        if self.target is not None and not low <= self.target <= high:
            raise _Refusal(22)

    def begin(self) -> None:
        if self.target is None:
            self._shift = _STEPS_AT_HOME if self.is_stepper else 0
            self._stop_code = _HOMED
            self.channel.home(0, has_own_speed=False)
            return
        goes_forward = self.target > self.operand("RP")
        self._switch_code = _FORWARD_LIMIT if goes_forward else _REVERSE_LIMIT
        self._stop_code = _ARRIVED
        self.channel.move(self.target - self._shift)

    def stop(self) -> None:
        if self.channel.moving:
            self._stop_code = _STOPPED
        self.channel.halt()

    def restart(self) -> None:
        """Count zero wherever the axis stands, with the motor on."""
        self.channel.lose_position()
        self.channel.powered = True
        self._shift = 0
        self._stop_code = _ARRIVED

    def _read_stop_code(self) -> int:
        if self.channel.hit_switch():
            self._stop_code = self._switch_code
        return _RUNNING if self.channel.moving else self._stop_code


class GalilEmulator:
    """A DMC with eight axes, which like the real one moves an axis that was never homed. It is found homed by us."""

    def __init__(self, channels: dict[str, Channel]) -> None:
        self.axes = {letter: _Axis(channel) for letter, channel in channels.items()}
        self.echoes = False
        self._variables = {f"{HOMED_VARIABLE}{letter}": 1.0 for letter in channels}
        self._error = 0
        self._pending = b""

    def new_link(self) -> None:
        """Do nothing: a serial line has no sessions, so half a command stays in the buffer."""

    def reset(self) -> None:
        self._variables.clear()
        for axis in self.axes.values():
            axis.restart()

    def receive(self, data: bytes) -> bytes:
        *commands, self._pending = re.split(rb"[\r;]", self._pending + data)
        replies = b""
        for command in commands:
            if self.echoes:
                replies += command + b"\r\n"
            try:
                text = self._execute(command.decode("latin-1").strip(" \n"))
            except _Refusal as refusal:
                self._error = refusal.code
                replies += b"?"
            else:
                replies += b":" if text is None else f"{text}\r\n:".encode("ascii")
        return replies

    def _execute(self, command: str) -> str | None:
        if command in ("", "CW 1"):
            return None
        if command == "\x12\x16":
            return _REVISION
        if command in ("EO 0", "EO 1"):
            self.echoes = command == "EO 1"
            return None
        if command == "TC1":
            code, self._error = self._error, 0
            return f"{code} {_ERRORS[code]}".strip()
        if match := re.fullmatch(r"MG ?(\S+)", command):
            return f"{self._value(match[1]): .4f}"
        if match := re.fullmatch(r"(TP|TD|RP|SC) ?([A-H])", command):
            return f"{round(self._axis(match[2]).operand(match[1])): d}"
        self._obey(command)
        return None

    def _obey(self, command: str) -> None:
        if match := re.fullmatch(r"(PA|SP|AC|DC|DP)([A-H])=(-?\d+)", command):
            self._axis(match[2]).set(match[1], int(match[3]))
        elif match := re.fullmatch(r"(BG|ST|SH|MO|HM) ?([A-H]*)", command):
            self._act(match[1], [self._axis(letter) for letter in match[2] or self.axes])
        elif match := re.fullmatch(r"([a-z][A-Za-z0-9]{0,7})=(-?\d+)", command):
            self._variables[match[1]] = float(match[2])
        else:
            raise _Refusal(1)

    def _act(self, name: str, axes: list[_Axis]) -> None:
        if name == "BG":
            for axis in axes:
                axis.check_can_begin()
        for axis in axes:
            match name:
                case "BG":
                    axis.begin()
                case "ST":
                    axis.stop()
                case "HM":
                    axis.target = None
                case "SH" | "MO":
                    axis.stop()
                    axis.channel.powered = name == "SH"

    def _value(self, expression: str) -> float:
        if expression == "_BN":
            return 1.0
        if expression == "_BV":
            return len(_AXES)
        if match := re.fullmatch(r"_([A-Z]{2})([A-H])", expression):
            return self._axis(match[2]).operand(match[1])
        if re.fullmatch(r"\d+(\.\d+)?", expression):
            return float(expression)
        if expression not in self._variables:
            raise _Refusal(9)
        return self._variables[expression]

    def _axis(self, letter: str) -> _Axis:
        if letter not in self.axes:
            raise _Refusal(4)
        return self.axes[letter]

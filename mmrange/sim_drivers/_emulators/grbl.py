"""A GRBL 1.1 board with homing and limits enabled. It moves by jogs only, and refuses other G-code."""

import math
import re

from mmrange.drivers._axis import decimal
from mmrange.drivers._bench import EMULATOR_SERIAL
from mmrange.sim_drivers._emulators.channel import Channel

_WORD = re.compile(r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))")
_STOCK_PULL_OFF = 1.0
_STEPS_PER_UNIT = 10_000
_FASTEST_FEED = 1e9
_SLOWEST_FEED = 1.0
_LONGEST_STEP_S = 8 * 0xFFFF / 16e6  # eight ticks of a 16-bit timer
_RESET = 0x18
_CANCEL_JOG = 0x85

# The numbers of GRBL's settings, as in "$27".
_SOFT_LIMITS = 20
_HARD_LIMITS = 21
_HOMING_INVERT_MASK = 23
_PULL_OFF = 27
# These are X's. Those of Y and Z follow.
_RESOLUTION = 100
_MAX_RATE = 110
_ACCELERATION = 120
_MAX_TRAVEL = 130

# The numbers of its errors.
_EXPECTED_LETTER = 1
_BAD_NUMBER = 2
_INVALID_STATEMENT = 3
_NOT_IDLE = 8
_LOCKED = 9
_LINE_TOO_LONG = 11
_TRAVEL_EXCEEDED = 15
_INVALID_JOG = 16
_UNSUPPORTED_COMMAND = 20
_NO_FEED_RATE = 22


class _GrblError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class GrblEmulator:
    """A GRBL board that is built and set up to suit the range file, as far as GRBL allows.

    Attributes
    ----------
    settings
        What `$$` lists.
    forced_origin
        The build option HOMING_FORCE_SET_ORIGIN, which a travel in positive machine space needs.
    homes_every_axis
        As a stock build does. Homing then fails unless X, Y and Z each have a switch.
    """

    def __init__(self, channels: dict[str, Channel]) -> None:
        self.channels = {name: axis for name, axis in channels.items() if name in ("X", "Y", "Z")}
        downwards = {name for name, axis in self.channels.items() if _homes_downwards(axis)}
        self.forced_origin = any(self.channels[name].limits[0] >= 0 for name in downwards)
        self.homes_every_axis = False
        self.settings: dict[int, float] = {1: 255, 10: 1, 13: 0, 20: 1, 21: 1, 22: 1}
        self.settings[_HOMING_INVERT_MASK] = sum(1 << "XYZ".index(name) for name in downwards)
        self.settings[_PULL_OFF] = self._pull_off_that_fits()
        for i, name in enumerate("XYZ"):
            axis = self.channels.get(name)
            self.settings[_RESOLUTION + i] = _STEPS_PER_UNIT
            self.settings[_MAX_RATE + i] = _FASTEST_FEED
            self.settings[_ACCELERATION + i] = axis.acceleration if axis else 10
            self.settings[_MAX_TRAVEL + i] = self._travel_that_fits(name) if axis else 200
        self._state = "Idle"
        self._deaf = False
        self._pending = bytearray()
        self._out: list[str] = []

    def new_link(self) -> None:
        """Do nothing: a serial line has no sessions, so half a line stays in the buffer."""

    def reset(self) -> None:
        self._alarm()
        self._restart()

    def receive(self, data: bytes) -> bytes:
        self._update()
        for byte in data:
            if byte == _RESET:
                if self._state in ("Jog", "Home"):
                    self._out.append("ALARM:3" if self._state == "Jog" else "ALARM:6")
                    self._alarm()
                self._restart()
            elif self._deaf or self._state == "Home":
                continue
            elif byte in (_CANCEL_JOG, ord("!")):  # in a jog, a feed hold cancels it too
                for axis in self.channels.values():
                    axis.halt()
                self._update()
            elif byte == ord("?"):
                position = ",".join(f"{self._polled(name):z.3f}" for name in "XYZ")
                self._out.append(f"<{self._state}|MPos:{position}|FS:0,0>")
            elif byte in b"\r\n":
                self._line()
            elif 0x20 < byte < 0x7E:
                self._pending.append(byte)
        out = self._out
        self._out = []
        return "".join(f"{line}\r\n" for line in out).encode("ascii")

    def _pull_off_that_fits(self) -> float:
        """Return the stock pull-off, or less if a travel comes closer to its switch at zero. It is never nothing."""
        gaps = [-axis.limits[1] for name, axis in self.channels.items() if self._direction(name) > 0]
        return min([_STOCK_PULL_OFF, *(gap for gap in gaps if gap > 0)])

    def _travel_that_fits(self, name: str) -> float:
        low, high = self.channels[name].limits
        if self._direction(name) > 0:
            return max(-low, 0)
        return max(high if self.forced_origin else self.settings[_PULL_OFF] - low, 0)

    def _setting(self, first: int, name: str) -> float:
        return self.settings[first + "XYZ".index(name)]

    def _direction(self, name: str) -> int:
        """Return the side on which the axis has its home switch."""
        return -1 if int(self.settings[_HOMING_INVERT_MASK]) >> "XYZ".index(name) & 1 else 1

    def _switch(self, name: str) -> float:
        """Return the machine position of the axis's home switch."""
        if self.forced_origin:  # zero is where the pull-off ends
            return self._direction(name) * self.settings[_PULL_OFF]
        return 0 if self._direction(name) > 0 else -self._setting(_MAX_TRAVEL, name)

    def _within_soft_limits(self, name: str, target: float) -> bool:
        if self.forced_origin and self._direction(name) < 0:
            return 0 <= target <= self._setting(_MAX_TRAVEL, name)
        return -self._setting(_MAX_TRAVEL, name) <= target <= 0

    def _position(self, name: str) -> float:
        return self.channels[name].position(exact=True) if name in self.channels else 0.0

    def _polled(self, name: str) -> float:
        return self.channels[name].polled(exact=True) if name in self.channels else 0.0

    def _update(self) -> None:
        if any(axis.hit_switch() for axis in self.channels.values()):
            self._out += ["ALARM:1", "[MSG:Reset to continue]"]
            self._alarm()
            self._deaf = True
        elif self._state in ("Jog", "Home") and not any(axis.moving for axis in self.channels.values()):
            if self._state == "Home":
                self._out.append("ok")
            self._state = "Idle"

    def _alarm(self) -> None:
        self._state = "Alarm"
        for axis in self.channels.values():
            axis.lose_position()

    def _restart(self) -> None:
        self._deaf = False
        self._pending.clear()
        self._out += ["", "Grbl 1.1h ['$' for help]"]
        if self._state == "Alarm":
            self._out.append("[MSG:'$H'|'$X' to unlock]")

    def _line(self) -> None:
        line = self._pending.decode("ascii").upper()
        self._pending = bytearray()
        try:
            if len(line) >= 80:
                raise _GrblError(_LINE_TOO_LONG)
            self._out += self._system(line) if line.startswith("$") else self._g_code(line)
        except _GrblError as error:
            self._out.append(f"error:{error.code}")

    def _system(self, line: str) -> list[str]:
        if line.startswith("$J="):
            self._jog(line[3:])
        elif line == "$$":
            return [*(f"${number}={decimal(value)}" for number, value in self.settings.items()), "ok"]
        elif line not in ("$I", "$H", "$X"):
            raise _GrblError(_INVALID_STATEMENT)
        elif self._state == "Jog":
            raise _GrblError(_NOT_IDLE)
        elif line == "$I":
            options = "VZ" if self.forced_origin else "V"
            return [f"[VER:1.1h.20190825:{EMULATOR_SERIAL}]", f"[OPT:{options},15,128]", "ok"]
        elif line == "$H":
            self._home()
            return []
        else:
            self._state = "Idle"
        return ["ok"]

    def _home(self) -> None:
        if self.homes_every_axis and len(self.channels) < 3:
            self._out.append("ALARM:9")
            self._alarm()
            self._restart()
            return
        for name, axis in self.channels.items():
            axis.home(self._direction(name))
        self._state = "Home"

    def _g_code(self, line: str) -> list[str]:
        if line and self._state != "Idle":
            raise _GrblError(_LOCKED)
        if any(word not in (("G", 21), ("G", 90)) for word in _words(line)):
            raise _GrblError(_UNSUPPORTED_COMMAND)
        return ["ok"]

    def _jog(self, line: str) -> None:
        if self._state == "Alarm":
            raise _GrblError(_NOT_IDLE)
        words = _words(line)
        modes = {value for letter, value in words if letter == "G"}
        values = dict(words)
        if modes - {21, 53, 90, 91} or set(values) - set("GXYZF"):
            raise _GrblError(_INVALID_JOG)
        if values.get("F", 0) <= 0:
            raise _GrblError(_NO_FEED_RATE)
        targets = {name: values[name] for name in "XYZ" if name in values}
        if 91 in modes:  # G91 counts from where the axes are
            targets = {name: step + self._position(name) for name, step in targets.items()}
        if self.settings[_SOFT_LIMITS] and not all(
            self._within_soft_limits(*pair) for pair in targets.items()
        ):
            raise _GrblError(_TRAVEL_EXCEEDED)
        distances = {name: max(abs(target - self._position(name)), 1e-9) for name, target in targets.items()}
        fastest_s = [60 * distance / self._setting(_MAX_RATE, name) for name, distance in distances.items()]
        seconds = max([60 * math.hypot(*distances.values()) / max(values["F"], _SLOWEST_FEED), *fastest_s])
        steps = [distance * self._setting(_RESOLUTION, name) for name, distance in distances.items()]
        seconds = min(seconds, max(steps, default=0) * _LONGEST_STEP_S)
        for name in targets.keys() & self.channels.keys():
            self.channels[name].speed = distances[name] / seconds
            self.channels[name].acceleration = self._setting(_ACCELERATION, name)
            self._move(name, targets[name])
        self._state = "Jog"

    def _move(self, name: str, target: float) -> None:
        axis = self.channels[name]
        steps_per_unit = self._setting(_RESOLUTION, name)
        target = round(target * steps_per_unit) / steps_per_unit
        if (target - self._switch(name)) * self._direction(name) < 0:
            axis.move(target)
        elif self.settings[_HARD_LIMITS]:
            axis.run_into_switch(self._switch(name))
        else:
            axis.run_through_switch(target)


def _homes_downwards(axis: Channel) -> bool:
    return axis.settings.home == ("low" if axis.settings.sign > 0 else "high")


def _words(line: str) -> list[tuple[str, float]]:
    if rest := _WORD.sub("", line):
        raise _GrblError(_BAD_NUMBER if rest[0].isalpha() else _EXPECTED_LETTER)
    return [(letter, float(value)) for letter, value in _WORD.findall(line)]

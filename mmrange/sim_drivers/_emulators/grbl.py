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


class _GrblError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class GrblEmulator:
    """It is built and set up to suit the range file, as far as GRBL allows.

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
        self.settings[23] = sum(1 << "XYZ".index(name) for name in downwards)
        self.settings[27] = self._pull_off_that_fits()
        for i, name in enumerate("XYZ"):
            axis = self.channels.get(name)
            self.settings[100 + i] = _STEPS_PER_UNIT
            self.settings[110 + i] = _FASTEST_FEED
            self.settings[120 + i] = axis.acceleration if axis else 10
            self.settings[130 + i] = self._travel_that_fits(name) if axis else 200
        self._state = "Idle"
        self._deaf = False
        self._pending = bytearray()
        self._out: list[str] = []

    def new_link(self) -> None:
        """A serial line has no sessions, so half a line stays in the buffer."""

    def reset(self) -> None:
        self._alarm()
        self._restart()

    def receive(self, data: bytes) -> bytes:
        self._update()
        for byte in data:
            if byte == 0x18:
                if self._state in ("Jog", "Home"):
                    self._out.append("ALARM:3" if self._state == "Jog" else "ALARM:6")
                    self._alarm()
                self._restart()
            elif self._deaf or self._state == "Home":
                continue
            elif byte in (0x85, ord("!")):  # in a jog, a feed hold cancels it too
                for axis in self.channels.values():
                    axis.halt()
                self._update()
            elif byte == ord("?"):
                position = ",".join(f"{self._position(name):z.3f}" for name in "XYZ")
                self._out.append(f"<{self._state}|MPos:{position}|FS:0,0>")
            elif byte in b"\r\n":
                self._line()
            elif 0x20 < byte < 0x7E:
                self._pending.append(byte)
        out, self._out = self._out, []
        return "".join(f"{line}\r\n" for line in out).encode("ascii")

    def _pull_off_that_fits(self) -> float:
        """The stock one, or less if a travel comes closer to its switch at zero. It is never nothing."""
        gaps = [-axis.limits[1] for name, axis in self.channels.items() if self._direction(name) > 0]
        return min([_STOCK_PULL_OFF, *(gap for gap in gaps if gap > 0)])

    def _travel_that_fits(self, name: str) -> float:
        low, high = self.channels[name].limits
        if self._direction(name) > 0:
            return max(-low, 0)
        return max(high if self.forced_origin else self.settings[27] - low, 0)

    def _setting(self, first: int, name: str) -> float:
        return self.settings[first + "XYZ".index(name)]

    def _direction(self, name: str) -> int:
        """The side on which the axis has its home switch."""
        return -1 if int(self.settings[23]) >> "XYZ".index(name) & 1 else 1

    def _switch(self, name: str) -> float:
        if self.forced_origin:  # zero is where the pull-off ends
            return self._direction(name) * self.settings[27]
        return 0 if self._direction(name) > 0 else -self._setting(130, name)

    def _within_soft_limits(self, name: str, target: float) -> bool:
        if self.forced_origin and self._direction(name) < 0:
            return 0 <= target <= self._setting(130, name)
        return -self._setting(130, name) <= target <= 0

    def _position(self, name: str) -> float:
        return self.channels[name].position(exact=True) if name in self.channels else 0.0

    def _update(self) -> None:
        if any(axis.hit_switch() for axis in self.channels.values()):
            self._out += ["ALARM:1", "[MSG:Reset to continue]"]
            self._alarm()
            self._deaf = True
        elif self._state in ("Jog", "Home") and not any(axis.moving for axis in self.channels.values()):
            self._out += ["ok"] * (self._state == "Home")
            self._state = "Idle"

    def _alarm(self) -> None:
        self._state = "Alarm"
        for axis in self.channels.values():
            axis.lose_position()

    def _restart(self) -> None:
        self._deaf = False
        self._pending.clear()
        self._out += ["", "Grbl 1.1h ['$' for help]"] + ["[MSG:'$H'|'$X' to unlock]"] * (
            self._state == "Alarm"
        )

    def _line(self) -> None:
        line, self._pending = self._pending.decode("ascii").upper(), bytearray()
        try:
            if len(line) >= 80:
                raise _GrblError(11)
            self._out += self._system(line) if line.startswith("$") else self._g_code(line)
        except _GrblError as error:
            self._out.append(f"error:{error.code}")

    def _system(self, line: str) -> list[str]:
        if line.startswith("$J="):
            self._jog(line[3:])
        elif line == "$$":
            return [*(f"${number}={decimal(value)}" for number, value in self.settings.items()), "ok"]
        elif line not in ("$I", "$H", "$X"):
            raise _GrblError(3)
        elif self._state == "Jog":
            raise _GrblError(8)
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
            raise _GrblError(9)
        if any(word not in (("G", 21), ("G", 90)) for word in _words(line)):
            raise _GrblError(20)
        return ["ok"]

    def _jog(self, line: str) -> None:
        if self._state == "Alarm":
            raise _GrblError(8)
        words = _words(line)
        modes, values = {value for letter, value in words if letter == "G"}, dict(words)
        if modes - {21, 53, 90, 91} or set(values) - set("GXYZF"):
            raise _GrblError(16)
        if values.get("F", 0) <= 0:
            raise _GrblError(22)
        targets = {
            name: values[name] + self._position(name) * (91 in modes) for name in "XYZ" if name in values
        }
        if self.settings[20] and not all(self._within_soft_limits(*pair) for pair in targets.items()):
            raise _GrblError(15)
        distances = {name: max(abs(target - self._position(name)), 1e-9) for name, target in targets.items()}
        fastest_s = [60 * distance / self._setting(110, name) for name, distance in distances.items()]
        seconds = max([60 * math.hypot(*distances.values()) / values["F"], *fastest_s])
        for name in targets.keys() & self.channels.keys():
            self.channels[name].speed = distances[name] / seconds
            self.channels[name].acceleration = self._setting(120, name)
            self._move(name, targets[name])
        self._state = "Jog"

    def _move(self, name: str, target: float) -> None:
        axis = self.channels[name]
        steps_per_unit = self._setting(100, name)
        target = round(target * steps_per_unit) / steps_per_unit
        if (target - self._switch(name)) * self._direction(name) < 0:
            axis.move(target)
        elif self.settings[21]:
            axis.run_into_switch(self._switch(name))
        else:
            axis.run_through_switch(target)


def _homes_downwards(axis: Channel) -> bool:
    return axis.settings.home == ("low" if axis.settings.sign > 0 else "high")


def _words(line: str) -> list[tuple[str, float]]:
    if rest := _WORD.sub("", line):
        raise _GrblError(2 if rest[0].isalpha() else 1)
    return [(letter, float(value)) for letter, value in _WORD.findall(line)]

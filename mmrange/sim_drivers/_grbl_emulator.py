"""A GRBL 1.1 board with homing and limits enabled. It moves by jogs only, and refuses other G-code."""

import math
import re

from mmrange.drivers._bench import EMULATOR_SERIAL
from mmrange.sim_drivers._channel import Channel

_WORD = re.compile(r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))")


class _GrblError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class GrblEmulator:
    def __init__(self, channels: dict[str, Channel]) -> None:
        self.channels = {name: axis for name, axis in channels.items() if name in ("X", "Y", "Z")}
        homes_negative = {
            name: axis.settings.home == ("low" if axis.settings.sign > 0 else "high")
            for name, axis in channels.items()
        }
        self.settings: dict[int, float] = {1: 255, 10: 1, 13: 0, 20: 1, 21: 1, 22: 1}
        self.settings[23] = sum(homes_negative.get(name, False) << i for i, name in enumerate("XYZ"))
        for i, name in enumerate("XYZ"):
            self.settings[130 + i] = max(-channels[name].limits[0], 0) if name in channels else 200
        self._state = "Idle"
        self._deaf = False
        self._pending = bytearray()
        self._out: list[str] = []

    def new_link(self) -> None:
        self._pending.clear()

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
            return [*(f"${number}={value:.9g}" for number, value in self.settings.items()), "ok"]
        elif line not in ("$I", "$H", "$X"):
            raise _GrblError(3)
        elif self._state == "Jog":
            raise _GrblError(8)
        elif line == "$I":
            return [f"[VER:1.1h.20190825:{EMULATOR_SERIAL}]", "[OPT:V,15,128]", "ok"]
        elif line == "$H":
            for name, axis in self.channels.items():
                axis.home(-1 if int(self.settings[23]) >> "XYZ".index(name) & 1 else 1)
            self._state = "Home"
            return []
        else:
            self._state = "Idle"
        return ["ok"]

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
        if not all(
            -self.settings[130 + "XYZ".index(name)] <= target <= 0 for name, target in targets.items()
        ):
            raise _GrblError(15)
        distances = {name: max(abs(target - self._position(name)), 1e-9) for name, target in targets.items()}
        for name in targets.keys() & self.channels.keys():
            self.channels[name].speed = values["F"] / 60 * distances[name] / math.hypot(*distances.values())
            self.channels[name].move(targets[name])
        self._state = "Jog"


def _words(line: str) -> list[tuple[str, float]]:
    if rest := _WORD.sub("", line):
        raise _GrblError(2 if rest[0].isalpha() else 1)
    return [(letter, float(value)) for letter, value in _WORD.findall(line)]

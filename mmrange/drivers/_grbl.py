"""GRBL 1.1 stepper controllers.

Every move is a jog, because only a jog can be cancelled without losing the position. The position is a count of
steps: there is no encoder, so a motor that slips goes unnoticed.
"""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from mmrange.data._errors import InstrumentFault, MotionFault, SetupFault
from mmrange.drivers._axis import decimal
from mmrange.drivers._base import Controller, DriverContext

_AXES = "XYZ"
_CANCEL_JOG, _RESET = b"\x85", b"\x18"
_STATUS_S = 0.2  # GRBL asks for no more than five status reports a second
_BOOT_S = 3.0
_STATUS = re.compile(r"<(\w+)[^|]*\|MPos:([^|>]*).*>")
_ERRORS = {5: "homing is disabled", 8: "not idle", 9: "locked until it is homed", 15: "beyond the travel"}
_ALARMS = {
    1: "limit switch",
    2: "software limit",
    3: "reset in motion",
    **dict.fromkeys(range(6, 10), "homing failed"),
}


class _Status(NamedTuple):
    state: str
    position: tuple[float, ...]
    at_s: float


class Grbl(Controller):
    baud_rate = 115_200
    knows_if_homed = False  # $X unlocks it without homing
    homes_together = True

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._settings: dict[int, float] = {}
        self._status: _Status | None = None
        self._homing = False

    def connect(self) -> str:
        self.connection.open()
        self._status, self._homing = None, False
        # After a limit switch, and while it homes, it answers nothing but a reset.
        if not self._comes_to_rest(_CANCEL_JOG, _BOOT_S) and not self._comes_to_rest(_RESET, 1.0):
            self.connection.close()
            raise InstrumentFault(
                f"{self.connection.label} did not report as an idle GRBL 1.1; check its power, address, model and "
                "baud rate, and release any feed hold or door switch."
            )
        build = next((line for line in self._command("$I") if line.startswith("[VER:1.1")), None)
        if build is None:
            raise self.connection.garbled("$I", "no version 1.1")
        pairs = (re.fullmatch(r"\$(\d+)=([-\d.]+)", line) for line in self._command("$$"))
        self._settings = {int(pair[1]): self.connection.number("$$", pair[2]) for pair in pairs if pair}
        for number, right, remedy in (
            (10, self._setting(10) % 2 == 1, "$10=1, to report machine positions"),
            (13, self._setting(13) == 0, "$13=0, to report millimetres"),
            (22, self._setting(22) == 1, "$22=1, to enable homing"),
        ):
            if not right:
                raise SetupFault(
                    f"{self.connection.label} has ${number}={self._setting(number):g}; send it {remedy}."
                )
        version, _, name = build[5:-1].partition(":")
        return f"GRBL,1.1,{name.replace(',', ' ')},{version}"

    def advice(self) -> list[str]:
        slips = "Its motors lose their holding current at rest, so a loaded axis can slip unnoticed"
        advice = {
            f"{slips}; send it $1=255.": self._setting(1) != 255,
            "Its limit switches do not stop a move; send it $21=1.": self._setting(21) != 1,
        }
        return [text for text, applies in advice.items() if applies]

    def channels(self) -> list[str]:
        return list(_AXES)

    def limits(self, channel: str) -> tuple[float, float]:
        return -self._setting(130 + _AXES.index(channel)), 0.0

    def is_homed(self, channel: str) -> bool:
        return self._report().state != "Alarm"

    def position(self, channel: str) -> float:
        return self._report().position[_AXES.index(channel)]

    def start_move(self, targets: Mapping[str, float], speeds: Mapping[str, float]) -> None:
        """The axes move along one line, at the feed that keeps each within its own speed."""
        for channel, target in targets.items():  # with $20=0 it would not check this itself
            if not self.limits(channel)[0] - 1e-6 <= target <= 1e-6:
                raise MotionFault(
                    f"{self.connection.label} cannot reach {channel}{target:g}; check the axis's offset."
                )
        before = self._report()
        distances = {
            channel: max(abs(target - self.position(channel)), 1e-6) for channel, target in targets.items()
        }
        seconds = max(distance / speeds[channel] for channel, distance in distances.items())
        feed = 60 * math.hypot(*distances.values()) / seconds
        words = " ".join(f"{channel}{decimal(target, 4)}" for channel, target in targets.items())
        self._command(f"$J=G21 G90 G53 {words} F{decimal(max(feed, 0.001), 3)}")
        self._status = before._replace(state="Jog")  # "ok" means queued, not arrived

    def is_moving(self, channel: str) -> bool:
        if (state := self._report().state) not in ("Idle", "Jog", "Run"):
            raise self._halted(f"is in the state {state}")
        return state != "Idle"

    def start_homing(self, directions: Mapping[str, int]) -> None:
        for channel, direction in directions.items():
            if direction not in (0, -1 if int(self._setting(23)) >> _AXES.index(channel) & 1 else 1):
                raise SetupFault(
                    f"{self.connection.label} homes {channel} to its other end; correct $23 or the axis's `home`."
                )
        self._status, self._homing = None, True
        self.connection.write(b"$H\n")

    def is_homing(self, channel: str) -> bool:
        """It reports no status while it homes, and says "ok" at the end."""
        while self._homing and self.connection.has_input():
            self._homing = self._next_line() != "ok"
        return self._homing

    def stop(self) -> None:
        if not self.connection.is_open:
            self.connection.open()
        self.connection.write(_RESET if self._homing else _CANCEL_JOG)
        if self._homing:  # its alarm and banner would answer the next question
            self.connection.close()
        self._status, self._homing = None, False

    def _setting(self, number: int) -> float:
        if number not in self._settings:
            raise self.connection.garbled("$$", f"no ${number}")
        return self._settings[number]

    def _comes_to_rest(self, first: bytes, seconds: float) -> bool:
        """Ask without waiting on a read: a board that the opening of its port has reset is deaf for a while."""
        self.connection.write(first + b"?")
        for _ in range(round(seconds / _STATUS_S)):
            self.context.sleep(_STATUS_S)
            lines: list[str] = []
            while self.connection.has_input() and len(lines) < 100:
                lines.append(self.connection.read_line())
            if any(line.startswith(("<Idle|", "<Alarm|")) for line in lines):
                return True
            self.connection.write(b"?")
        return False

    def _next_line(self) -> str:
        line = self.connection.read_line().strip()
        if line.startswith("Grbl "):
            raise self._halted("has restarted")
        if alarm := re.fullmatch(r"ALARM:(\d+)", line):
            raise self._halted(f"raised alarm {alarm[1]} ({_ALARMS.get(int(alarm[1]), 'see its manual')})")
        if error := re.fullmatch(r"error:(\d+)", line):
            raise MotionFault(
                f"{self.connection.label} reported error {error[1]} ({_ERRORS.get(int(error[1]), 'see its manual')}); "
                "look at the range, and clear the cause."
            )
        return line

    def _halted(self, cause: str) -> MotionFault:
        self.connection.close()
        return MotionFault(f"{self.connection.label} {cause}; clear the cause, and run `mmrange home`.")

    def _command(self, line: str) -> list[str]:
        """The lines that come before its "ok". Only LF ends ours: CR would earn a second "ok"."""
        self.connection.write(f"{line}\n".encode("ascii"))
        lines: list[str] = []
        while (reply := self._next_line()) != "ok":
            lines.append(reply)
            if len(lines) > 200:
                raise self.connection.garbled(line, reply)
        return lines

    def _report(self) -> _Status:
        now = self.context.now()
        if self._status is None or now - self._status.at_s >= _STATUS_S or not self.connection.is_open:
            self.connection.write(b"?")
            line = next((line for _ in range(20) if (line := self._next_line()).startswith("<")), "")
            if not (match := _STATUS.fullmatch(line)) or match[2].count(",") < 2:
                raise self.connection.garbled("?", line)
            self._status = _Status(
                match[1], tuple(self.connection.number("?", v) for v in match[2].split(",")), now
            )
        return self._status

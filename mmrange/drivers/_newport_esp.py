"""Newport ESP300 and ESP301 controllers."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from mmrange.data._errors import MotionFault
from mmrange.drivers._axis import acceleration_advice, decimal
from mmrange.drivers._base import Controller, DriverContext

_HOMING = {0: "OR", 1: "OR3", -1: "OR4"}
_STILL_S = 1.0
_UNASKED_ERROR = re.compile(r"E\d+\b.*")
_USUAL_UNITS = (2, 7)  # millimetres, degrees
_ERRORS = {
    6: "unknown command",
    7: "out of range",
    9: "no such axis",
    37: "axis missing",
    38: "value missing",
}
_AXIS_ERRORS = {
    4: "positive limit switch",
    5: "negative limit switch",
    6: "positive software limit",
    7: "negative software limit",
    13: "motor off",
    20: "homing aborted",
}


class _Standstill(NamedTuple):
    """Where a homing axis has stood, and since when."""

    position: float
    since_s: float


class Esp301(Controller):
    """Driver of an ESP300 or ESP301, whose channels are 1, 2 and 3."""

    baud_rate = 19_200
    knows_if_homed = False  # it tells only whether a motor is on, which after a reset it is not

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._speeds: dict[str, float] = {}
        self._standstill: _Standstill | None = None

    def connect(self) -> str:
        self.connection.open()
        self._speeds.clear()
        # On a serial line, half a command may spoil the first question, and an old reply may precede the answers.
        firmware = self._query("TE?\rVE?")
        for _ in range(2):
            if "ESP" not in firmware:
                firmware = self._reply()
        if "ESP30" not in firmware:
            raise self.connection.garbled("VE?", firmware)
        self._errors()  # an earlier program's
        stages = " / ".join(
            self._query(f"{channel}ID?").replace(",", " ") for channel in self._used_channels()
        )
        return f"Newport,ESP30x,{stages},{firmware}"

    def advice(self) -> list[str]:
        advice = [
            f"Its axis {channel} counts neither millimetres nor degrees; check that the axis's `scale` allows for it."
            for channel in self._used_channels()
            if self._number(f"{channel}SN?") not in _USUAL_UNITS
        ]
        for channel, needs in self.context.needs.items():
            if channel in self._used_channels():
                advice += acceleration_advice(needs, self._number(f"{channel}AC?"), "the controller's AC")
        return advice

    def channels(self) -> list[str]:
        return ["1", "2", "3"]

    def limits(self, channel: str) -> tuple[float, float]:
        return self._number(f"{channel}SL?"), self._number(f"{channel}SR?")

    def is_homed(self, channel: str) -> bool:
        return self._number(f"{channel}MO?") == 1

    def position(self, channel: str) -> float:
        return self._number(f"{channel}TP")

    def set_speed(self, channel: str, speed: float) -> None:
        self._speeds.pop(channel, None)  # if the reply is lost, either speed may hold
        self._command(f"{channel}VA{decimal(speed)}")
        self._speeds[channel] = speed

    def start_move(self, targets: Mapping[str, float], speeds: Mapping[str, float]) -> None:
        for channel, speed in speeds.items():
            if self._speeds.get(channel) != speed:
                self.set_speed(channel, speed)
        for channel, target in targets.items():
            self._command(f"{channel}PA{decimal(target)}")

    def is_moving(self, channel: str) -> bool:
        moving = self._number(f"{channel}MD?") == 0
        self._command()
        return moving

    def start_homing(self, directions: Mapping[str, int]) -> None:
        ((channel, direction),) = directions.items()
        self._standstill = None
        self._speeds.clear()  # a restart has brought its stored speeds back
        self._command(f"{channel}MO")
        self._command(f"{channel}{_HOMING[direction]}")

    def is_homing(self, channel: str) -> bool:
        """Tell whether an axis still homes.

        MD? may say done between the legs of a search, so the axis must also stand still for a while.
        """
        if self.is_moving(channel):
            self._standstill = None
            return True
        position = self.position(channel)
        now = self.context.now()
        if self._standstill is None or abs(position - self._standstill.position) > 1e-3:
            self._standstill = _Standstill(position, now)
        return now - self._standstill.since_s < _STILL_S

    def stop(self) -> None:
        if not self.connection.is_open:
            self.connection.open()
        self.connection.write("".join(f"{channel}ST\r" for channel in self._used_channels()).encode("ascii"))

    def _used_channels(self) -> list[str]:
        """Return the channels that the range file uses. A command to a socket without a stage is an error."""
        return [channel for channel in self.channels() if channel in self.context.channels]

    def _query(self, line: str) -> str:
        self.connection.write(f"{line}\r".encode("ascii"))
        return self._reply()

    def _reply(self) -> str:
        """Read the next reply.

        At a travel limit an ESP300 sends an error line unasked. That answers nothing; TE? tells the error.
        """
        for _ in range(10):
            line = self.connection.read_line().strip()
            if not _UNASKED_ERROR.fullmatch(line):
                return line
        raise self.connection.garbled("a question", line)

    def _number(self, line: str) -> float:
        return self.connection.number(line, self._query(line))

    def _errors(self, *lines: str) -> list[int]:
        """Send any lines, and then empty the error queue and return its codes."""
        reply = self._query("\r".join([*lines, "TE?"]))
        codes = [round(self.connection.number("TE?", reply))]
        while codes[-1] and len(codes) < 50:
            codes.append(round(self._number("TE?")))
        return [code for code in codes if code]

    def _command(self, *lines: str) -> None:
        """Send settings, then ask for the errors: a refused command is otherwise silent."""
        if codes := self._errors(*lines):
            code = codes[0]
            meanings = _AXIS_ERRORS if code >= 100 else _ERRORS  # the hundreds are the axis's number
            meaning = meanings.get(code % 100, "see its manual")
            after = "".join(f" after {line}" for line in lines)
            raise MotionFault(
                f"{self.connection.label} reported error {code} ({meaning}){after}",
                remedy="look at the range, and clear the cause",
            )

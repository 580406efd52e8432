"""Newport ESP300 and ESP301 controllers."""

import re
from collections.abc import Mapping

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


class Esp301(Controller):
    baud_rate = 19_200
    knows_if_homed = False  # it tells only whether a motor is on, which after a reset it is not

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._speeds: dict[str, float] = {}
        self._still: tuple[float, float] | None = None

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
        stages = " / ".join(self._query(f"{channel}ID?").replace(",", " ") for channel in self._used())
        return f"Newport,ESP30x,{stages},{firmware}"

    def advice(self) -> list[str]:
        advice = [
            f"Its axis {channel} counts neither millimetres nor degrees; check that the axis's `scale` allows for it."
            for channel in self._used()
            if self._number(f"{channel}SN?") not in _USUAL_UNITS
        ]
        for channel, needs in self.context.needs.items():
            if channel in self._used():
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

    def start_move(self, targets: Mapping[str, float], speeds: Mapping[str, float]) -> None:
        for channel, speed in speeds.items():
            if self._speeds.get(channel) != speed:
                self._command(f"{channel}VA{decimal(speed)}")
                self._speeds[channel] = speed
        for channel, target in targets.items():
            self._command(f"{channel}PA{decimal(target)}")

    def is_moving(self, channel: str) -> bool:
        moving = self._number(f"{channel}MD?") == 0
        self._command()
        return moving

    def start_homing(self, directions: Mapping[str, int]) -> None:
        ((channel, direction),) = directions.items()
        self._still = None
        self._command(f"{channel}MO")
        self._command(f"{channel}{_HOMING[direction]}")

    def is_homing(self, channel: str) -> bool:
        """MD? may say done between the legs of a search, so the axis must also stand still for a while."""
        if self.is_moving(channel):
            self._still = None
            return True
        position, now = self.position(channel), self.context.now()
        if self._still is None or abs(position - self._still[0]) > 1e-3:
            self._still = position, now
        return now - self._still[1] < _STILL_S

    def stop(self) -> None:
        if not self.connection.is_open:
            self.connection.open()
        self.connection.write("".join(f"{channel}ST\r" for channel in self._used()).encode("ascii"))

    def _used(self) -> list[str]:
        """A command to a socket that holds no stage is an error."""
        return [channel for channel in self.channels() if channel in self.context.channels]

    def _query(self, line: str) -> str:
        self.connection.write(f"{line}\r".encode("ascii"))
        return self._reply()

    def _reply(self) -> str:
        """At a travel limit an ESP300 sends an error line unasked. It answers nothing; TE? tells the error."""
        for _ in range(10):
            line = self.connection.read_line().strip()
            if not _UNASKED_ERROR.fullmatch(line):
                return line
        raise self.connection.garbled("a question", line)

    def _number(self, line: str) -> float:
        return self.connection.number(line, self._query(line))

    def _errors(self, *lines: str) -> list[int]:
        codes = [round(self.connection.number("TE?", self._query("\r".join([*lines, "TE?"]))))]
        while codes[-1] and len(codes) < 50:
            codes.append(round(self._number("TE?")))
        return [code for code in codes if code]

    def _command(self, *lines: str) -> None:
        """Send settings, then ask for the errors: a refused command is otherwise silent."""
        if codes := self._errors(*lines):
            meaning = (_AXIS_ERRORS if codes[0] >= 100 else _ERRORS).get(codes[0] % 100, "see its manual")
            raise MotionFault(
                f"{self.connection.label} reported error {codes[0]} "
                f"({meaning}){''.join(f' after {line}' for line in lines)}",
                remedy="look at the range, and clear the cause",
            )

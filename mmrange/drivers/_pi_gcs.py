"""Physik Instrumente controllers that speak GCS 2.0."""

from collections.abc import Mapping, Sequence

from mmrange.data._errors import InstrumentFault, MotionFault
from mmrange.drivers._axis import decimal
from mmrange.drivers._base import Controller, DriverContext

_STOPPED = 10
_READY, _BUSY = "\xb1", "\xb0"
_HOMING = {0: "FRF", -1: "FNL", 1: "FPL"}
_ERRORS = {
    1: "syntax",
    2: "unknown command",
    5: "axis not referenced, or servo off",
    7: "position out of limits",
    8: "speed out of limits",
    _STOPPED: "stopped",
    15: "no such axis",
    45: "referencing failed",
    216: "on a limit switch",
    1005: "busy",
    -1024: "motion error",
}


class PiGcs2(Controller):
    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._speeds: dict[str, float] = {}
        self._stop_sent = False

    def connect(self) -> str:
        self.connection.open()
        self._speeds.clear()
        syntax = self._query("CSV?")
        if syntax not in ("1.0", "2.0", "3.0"):  # a reply that was still on its way down a serial line
            syntax = self.connection.read_line().strip()
        if syntax != "2.0":
            raise InstrumentFault(
                f"{self.connection.label} speaks GCS {syntax[:20]}, and this driver only GCS 2; "
                "check the address and the model."
            )
        self._query("ERR?")  # an earlier program's
        self._stop_sent = False
        return self._query("*IDN?")

    def channels(self) -> list[str]:
        return self._lines("SAI?")

    def limits(self, channel: str) -> tuple[float, float]:
        return self._value("TMN?", channel), self._value("TMX?", channel)

    def is_homed(self, channel: str) -> bool:
        return self._value("FRF?", channel) == 1 and self._value("SVO?", channel) == 1

    def position(self, channel: str) -> float:
        return self._value("POS?", channel)

    def positions(self, channels: Sequence[str]) -> list[float]:
        return self._values("POS?", channels)

    def start_move(self, targets: Mapping[str, float], speeds: Mapping[str, float]) -> None:
        if self._stop_sent:
            self._command()
        for channel, speed in speeds.items():
            if self._speeds.get(channel) != speed:
                self._command(f"VEL {channel} {decimal(speed)}")
                self._speeds[channel] = speed
        self._command("MOV " + " ".join(f"{channel} {decimal(value)}" for channel, value in targets.items()))

    def is_moving(self, channel: str) -> bool:
        self._command()
        return self._value("ONT?", channel) != 1

    def start_homing(self, directions: Mapping[str, int]) -> None:
        ((channel, direction),) = directions.items()
        if self._stop_sent:
            self._command()
        self._command(f"SVO {channel} 1")
        self._command(f"{_HOMING[direction]} {channel}")

    def is_homing(self, channel: str) -> bool:
        self.connection.write(b"\x07")  # other commands may fail as busy until this says ready
        if (reply := self.connection.read_line()) not in (_READY, _BUSY):
            raise self.connection.garbled("#7", reply)
        if reply == _READY:
            self._command()
        return reply == _BUSY

    def stop(self) -> None:
        if not self.connection.is_open:
            self.connection.open()
        self.connection.write(b"\x18")
        self._stop_sent = True

    def _lines(self, line: str) -> list[str]:
        self.connection.write(f"{line}\n".encode("ascii"))
        lines = [self.connection.read_line()]
        while lines[-1].endswith(" "):  # every line of a reply but the last ends so
            lines.append(self.connection.read_line())
        return [reply.strip() for reply in lines]

    def _query(self, line: str) -> str:
        return " ".join(self._lines(line))

    def _values(self, command: str, channels: Sequence[str]) -> list[float]:
        question = " ".join([command, *channels])
        replies = dict(reply.lower().partition("=")[::2] for reply in self._lines(question))
        if replies.keys() != {channel.lower() for channel in channels}:
            raise self.connection.garbled(
                question, " ".join(f"{name}={text}" for name, text in replies.items())
            )
        return [self.connection.number(question, replies[channel.lower()]) for channel in channels]

    def _value(self, command: str, channel: str) -> float:
        return self._values(command, [channel])[0]

    def _command(self, *lines: str) -> None:
        """Send settings, then ask for the error: a refused command is otherwise silent."""
        reply = self._query("\n".join([*lines, "ERR?"]))
        if not reply.lstrip("-").isdigit():
            raise self.connection.garbled("ERR?", reply)
        code, expected = int(reply), (0, _STOPPED) if self._stop_sent else (0,)
        self._stop_sent = False
        if code not in expected:
            raise MotionFault(
                f"{self.connection.label} reported error {code} ({_ERRORS.get(code, 'see its manual')})"
                f"{''.join(f' after {line}' for line in lines)}; look at the range, and clear the cause."
            )

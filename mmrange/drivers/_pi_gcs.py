"""Physik Instrumente controllers that speak GCS 2.0."""

import math
from collections.abc import Mapping

from mmrange.data._errors import InstrumentFault, MotionFault
from mmrange.drivers._transport import Connection

_STOPPED = 10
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


class PiGcs2:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._speeds: dict[str, float] = {}
        self._stop_sent = False

    def connect(self) -> str:
        self._connection.open()
        self._speeds.clear()
        identity = self._query("*IDN?")
        if not (syntax := self._query("CSV?")).startswith("2"):
            raise InstrumentFault(
                f"{self._connection.label} speaks GCS {syntax[:20]}, and this driver only GCS 2; "
                "check the address and the model."
            )
        self._query("ERR?")  # an earlier program's
        self._stop_sent = False
        return identity

    def close(self) -> None:
        self._connection.close()

    def channels(self) -> list[str]:
        lines = [self._query("SAI?", strip=False)]
        while lines[-1].endswith(" "):  # every line of a reply but the last ends so
            lines.append(self._connection.read_line())
        return [line.strip() for line in lines]

    def limits(self, channel: str) -> tuple[float, float]:
        return self._value("TMN?", channel), self._value("TMX?", channel)

    def is_homed(self, channel: str) -> bool:
        return self._value("FRF?", channel) == 1 and self._value("SVO?", channel) == 1

    def position(self, channel: str) -> float:
        return self._value("POS?", channel)

    def start_move(self, targets: Mapping[str, float], speeds: Mapping[str, float]) -> None:
        if self._stop_sent:
            self._command()
        for channel, speed in speeds.items():
            if self._speeds.get(channel) != speed:
                self._command(f"VEL {channel} {_decimal(speed)}")
                self._speeds[channel] = speed
        self._command("MOV " + " ".join(f"{channel} {_decimal(value)}" for channel, value in targets.items()))

    def is_moving(self, channel: str) -> bool:
        self._command()
        return self._value("ONT?", channel) != 1

    def stop(self) -> None:
        if not self._connection.is_open:
            self._connection.open()
        self._connection.write(b"\x18")
        self._stop_sent = True

    def _query(self, line: str, strip: bool = True) -> str:
        self._connection.write(f"{line}\n".encode("ascii"))
        reply = self._connection.read_line()
        return reply.strip() if strip else reply

    def _value(self, command: str, channel: str) -> float:
        reply = self._query(f"{command} {channel}")
        name, _, text = reply.partition("=")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if name.strip().lower() != channel.lower() or not math.isfinite(value):
            raise self._connection.garbled(f"{command} {channel}", reply)
        return value

    def _command(self, *lines: str) -> None:
        """Send settings, then ask for the error: a refused command is otherwise silent."""
        reply = self._query("\n".join([*lines, "ERR?"]))
        if not reply.lstrip("-").isdigit():
            raise self._connection.garbled("ERR?", reply)
        code, expected = int(reply), (0, _STOPPED) if self._stop_sent else (0,)
        self._stop_sent = False
        if code not in expected:
            raise MotionFault(
                f"{self._connection.label} reported error {code} ({_ERRORS.get(code, 'see its manual')})"
                f"{''.join(f' after {line}' for line in lines)}; look at the range, and clear the cause."
            )


def _decimal(value: float) -> str:
    return f"{value + 0.0:.9f}".rstrip("0").rstrip(".")

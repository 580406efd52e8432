"""Physik Instrumente controllers that speak GCS 2.0."""

from collections.abc import Mapping, Sequence

from mmrange.data._errors import InstrumentFault, MotionFault, SetupFault
from mmrange.drivers._axis import acceleration_advice, decimal
from mmrange.drivers._base import Controller, DriverContext

_STOPPED = 10
_NOT_FOR_THIS_STAGE = 34
_SYNTAXES = ("1.0", "2.0", "3.0")
_READY = "\xb1"
_BUSY = "\xb0"
_HOMING = {0: "FRF", -1: "FNL", 1: "FPL"}
_ERRORS = {
    1: "syntax",
    2: "unknown command",
    5: "axis not referenced, or servo off",
    7: "position out of limits",
    8: "speed out of limits",
    _STOPPED: "stopped",
    15: "no such axis",
    31: 'no reference switch, so set the axis\'s `home` to "low" or "high"',
    32: 'no limit switch, so set the axis\'s `home` to "reference"',
    _NOT_FOR_THIS_STAGE: "not allowed for this stage",
    45: "referencing failed",
    50: "referencing is disabled",
    216: "on a limit switch",
    1005: "busy",
    -1024: "motion error",
}


class PiGcs2(Controller):
    """Driver of a PI controller, whose channels are the axes that SAI? lists."""

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._speeds: dict[str, float] = {}
        self._stop_sent = False
        self._referencing: str | None = None

    def connect(self) -> str:
        self.connection.open()
        self._speeds.clear()
        self._referencing = None
        # On a serial line, half a command may spoil the first question, and an old reply may precede the answers.
        syntax = self._query("ERR?\nCSV?")
        for _ in range(2):
            if syntax not in _SYNTAXES:
                syntax = self.connection.read_line().strip()
        if syntax != "2.0":
            raise InstrumentFault(
                f"{self.connection.label} speaks GCS {syntax[:20]}, and this driver only GCS 2",
                remedy="check the address and the model",
            )
        self._query("ERR?")  # an earlier program's
        self._stop_sent = False
        return self._query("*IDN?")

    def advice(self) -> list[str]:
        commands = self._known_commands()
        channels = self.channels()
        advice = []
        for channel, needs in self.context.needs.items():
            homing = _HOMING[needs.homing_direction]
            if homing not in commands:
                advice.append(
                    f"It lacks the command {homing}, so the {needs.name} axis cannot home; choose another "
                    f"`axes.{needs.name}.home`."
                )
            if "ACC?" in commands and channel in channels:
                advice += acceleration_advice(needs, self._value("ACC?", channel), "the controller's ACC")
        return advice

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

    def set_speed(self, channel: str, speed: float) -> None:
        self._speeds.pop(channel, None)  # if the reply is lost, either speed may hold
        self._command(f"VEL {channel} {decimal(speed)}")
        self._speeds[channel] = speed

    def start_move(self, targets: Mapping[str, float], speeds: Mapping[str, float]) -> None:
        if self._stop_sent:
            self._command()
        for channel, speed in speeds.items():
            if self._speeds.get(channel) != speed:
                self.set_speed(channel, speed)
        self._command("MOV " + " ".join(f"{channel} {decimal(value)}" for channel, value in targets.items()))

    def is_moving(self, channel: str) -> bool:
        self._command()
        return self._value("ONT?", channel) != 1

    def start_homing(self, directions: Mapping[str, int]) -> None:
        ((channel, direction),) = directions.items()
        if self._stop_sent:
            self._command()
        commands = self._known_commands()
        homing = _HOMING[direction]
        if homing not in commands:
            raise SetupFault(
                f"{self.connection.label} lacks the command {homing}, so it cannot home its axis {channel} "
                "to that switch",
                remedy="choose another `home` for the axis",
            )
        self._command(f"SVO {channel} 1")
        if "RON" in commands:  # another program may have turned referencing off
            self._command(f"RON {channel} 1", harmless=_NOT_FOR_THIS_STAGE)
        if needs := self.context.needs.get(channel):  # a run that was killed in flight has left a crawl
            self.set_speed(channel, needs.speed)
        self._command(f"{homing} {channel}")
        self._referencing = channel

    def is_homing(self, channel: str) -> bool:
        """Tell whether an axis still homes. As in PI's own routine, it must be referenced, not only "ready"."""
        self.connection.write(b"\x07")  # other commands may fail as busy until this says ready
        reply = self.connection.read_line()
        if reply not in (_READY, _BUSY):
            raise self.connection.garbled("#7", reply)
        if reply == _BUSY:
            return True
        self._command()
        if channel == self._referencing and self._value("FRF?", channel) == 1:
            self._referencing = None
        return channel == self._referencing

    def stop(self) -> None:
        if not self.connection.is_open:
            self.connection.open()
        self.connection.write(b"\x18")
        self._stop_sent = True
        self._referencing = None

    def _known_commands(self) -> set[str]:
        """Return the commands that this model has. Each line of its help starts with one."""
        return {line.split()[0].upper() for line in self._lines("HLP?") if line}

    def _lines(self, line: str) -> list[str]:
        """Send a question, and return every line of its reply."""
        self.connection.write(f"{line}\n".encode("ascii"))
        lines = [self.connection.read_line()]
        while lines[-1].endswith(" "):  # every line of a reply but the last ends so
            lines.append(self.connection.read_line())
        return [reply.strip() for reply in lines]

    def _query(self, line: str) -> str:
        return " ".join(self._lines(line))

    def _values(self, command: str, channels: Sequence[str]) -> list[float]:
        question = " ".join([command, *channels])
        replies = {}
        for reply in self._lines(question):
            name, _, text = reply.lower().partition("=")
            replies[name] = text
        if replies.keys() != {channel.lower() for channel in channels}:
            answer = " ".join(f"{name}={text}" for name, text in replies.items())
            raise self.connection.garbled(question, answer)
        return [self.connection.number(question, replies[channel.lower()]) for channel in channels]

    def _value(self, command: str, channel: str) -> float:
        return self._values(command, [channel])[0]

    def _command(self, *lines: str, harmless: int = 0) -> None:
        """Send settings, then ask for the error: a refused command is otherwise silent."""
        reply = self._query("\n".join([*lines, "ERR?"]))
        if not reply.lstrip("-").isdigit():
            raise self.connection.garbled("ERR?", reply)
        code = int(reply)
        is_our_stop = self._stop_sent and code == _STOPPED
        self._stop_sent = False
        if code not in (0, harmless) and not is_our_stop:
            meaning = _ERRORS.get(code, "see its manual")
            after = "".join(f" after {line}" for line in lines)
            raise MotionFault(
                f"{self.connection.label} reported error {code} ({meaning}){after}",
                remedy="look at the range, and clear the cause",
            )

"""GRBL 1.1 stepper controllers.

Every move is a jog, because only a jog can be cancelled without losing the position. The position is a count of
steps: there is no encoder, so a motor that slips goes unnoticed.
"""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from mmrange.data._errors import InstrumentFault, MotionFault, SetupFault
from mmrange.data._wording import use_command
from mmrange.drivers._axis import acceleration_advice, decimal
from mmrange.drivers._base import AxisNeeds, Controller, DriverContext

_AXES = "XYZ"
_CANCEL_JOG = b"\x85"
_RESET = b"\x18"
_STATUS_S = 0.2  # GRBL asks for no more than five status reports a second
_SILENCE_S = 0.4  # a board that listens has answered by then
_BOOT_S = 3.0
_REPORTED_TO = 0.001
_SLOWEST_FEED = 1.0
"""Units a minute. A stock build raises any lower feed to this."""
_FEWEST_STEPS_PER_S = 16e6 / 2**19
"""The step timer of a stock build cannot count for longer."""
_STATUS = re.compile(r"<(?P<state>\w+)[^|]*\|MPos:(?P<position>[^|>]*).*>")
_ERRORS = {5: "homing is disabled", 8: "not idle", 9: "locked until it is homed", 15: "beyond the travel"}
_ALARMS = {
    1: "limit switch",
    2: "software limit",
    3: "reset in motion",
    6: "homing was interrupted",
    7: "door opened while homing",
    8: "still on a home switch after the pull-off, $27",
    9: "a home switch was not found",
}
_NO_SWITCH_FOUND = 9

# The numbers of GRBL's settings, as in "$27".
_STEP_IDLE_DELAY = 1
_STATUS_MASK = 10
_REPORT_INCHES = 13
_HARD_LIMITS = 21
_HOMING_ENABLED = 22
_HOMING_INVERT_MASK = 23
_PULL_OFF = 27
# These are X's. Those of Y and Z follow.
_STEPS_PER_UNIT = 100
_MAX_RATE = 110
_ACCELERATION = 120
_MAX_TRAVEL = 130


class _Refused(MotionFault):
    """A line was answered with an error."""


class _Status(NamedTuple):
    state: str
    position: tuple[float, ...]
    at_s: float


class Grbl(Controller):
    """Driver of a GRBL 1.1 board with up to three axes, X, Y and Z."""

    baud_rate = 115_200
    knows_if_homed = False  # $X unlocks it without homing
    homes_together = True

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._settings: dict[int, float] = {}
        self._forced_origin = False
        self._status: _Status | None = None
        self._homing = False

    def connect(self) -> str:
        self.connection.open()
        self._status = None
        self._homing = False
        if not self._comes_to_rest() and not self._comes_back_from_reset():
            self.connection.close()
            raise InstrumentFault(
                f"{self.connection.label} did not report as an idle GRBL 1.1",
                remedy="check its power, address, model and baud rate, and release any feed hold or door "
                "switch",
            )
        build, options = self._build_info()
        self._forced_origin = "Z" in options
        self._settings = self._read_settings()
        self._require_settings()
        version, _, name = build.partition(":")
        return f"GRBL,1.1,{name.replace(',', ' ')},{version}"

    def advice(self) -> list[str]:
        advice = []
        if self._setting(_STEP_IDLE_DELAY) != 255:
            advice.append(
                "Its motors lose their holding current at rest, so a loaded axis can slip unnoticed; send it $1=255."
            )
        if self._setting(_HARD_LIMITS) != 1:
            advice.append("Its limit switches do not stop a move; send it $21=1.")
        if unused := self._unused_channels():
            advice.append(
                f"The range file has no axis on {unused}, and mmrange cannot tell whether this build homes {unused}. "
                "A stock build does: without a switch there homing fails, and a motor there moves unguarded. "
                "Build GRBL with only your axes in HOMING_CYCLE_0 and HOMING_CYCLE_1."
            )
        for channel, needs in self.context.needs.items():
            if channel in self.channels():
                advice += self._axis_advice(channel, needs)
        return advice

    def channels(self) -> list[str]:
        return list(_AXES)

    def limits(self, channel: str) -> tuple[float, float]:
        """Return the machine space, without the stretch between the home switch and where homing leaves the axis."""
        travel = self._setting(_MAX_TRAVEL + _AXES.index(channel))
        homes_upwards = self._homing_direction(channel) > 0
        if self._forced_origin:  # HOMING_FORCE_SET_ORIGIN: zero is where homing leaves the axis
            return (-travel, 0.0) if homes_upwards else (0.0, travel)
        pull_off = self._setting(_PULL_OFF)
        return (-travel, -pull_off) if homes_upwards else (pull_off - travel, 0.0)

    def homing_overrun(self, channel: str) -> float:
        return self._setting(_PULL_OFF)

    def is_homed(self, channel: str) -> bool:
        return self._report().state != "Alarm"

    def position(self, channel: str) -> float:
        return self._report().position[_AXES.index(channel)]

    def position_due_in_s(self) -> float:
        if self._status is None:
            return 0.0
        return max(self._status.at_s + _STATUS_S - self.context.now(), 0.0)

    def start_move(self, targets: Mapping[str, float], speeds: Mapping[str, float]) -> None:
        """Jog the axes along one line, at the feed that keeps each within its own speed."""
        for channel, target in targets.items():  # with $20=0 it would not check this itself
            low, high = self.limits(channel)
            if not low - 1e-6 <= target <= high + 1e-6:
                raise MotionFault(
                    f"{self.connection.label} cannot reach {channel}{target:g}, since it has only {low:zg} "
                    f"to {high:zg}",
                    remedy="check the axis's sign and offset",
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

    def true_speed(self, channel: str, speed: float) -> float:
        index = _AXES.index(channel)
        steps_per_unit = max(self._setting(_STEPS_PER_UNIT + index), 1e-9)
        slowest = max(_SLOWEST_FEED / 60, _FEWEST_STEPS_PER_S / steps_per_unit)
        return max(min(speed, self._setting(_MAX_RATE + index) / 60), slowest)

    def is_moving(self, channel: str) -> bool:
        state = self._report().state
        if state not in ("Idle", "Jog", "Run"):
            raise self._halted(f"is in the state {state}")
        return state != "Idle"

    def start_homing(self, directions: Mapping[str, int]) -> None:
        for channel, direction in directions.items():
            if direction not in (0, self._homing_direction(channel)):
                raise SetupFault(
                    f"{self.connection.label} homes {channel} to its other end",
                    remedy="correct $23 or the axis's `home`",
                )
        self._status = None
        self._homing = True
        self.connection.write(b"$H\n")

    def is_homing(self, channel: str) -> bool:
        """Look for the "ok" that ends homing, since GRBL reports no status until then."""
        while self._homing and self.connection.has_input():
            self._homing = self._next_line() != "ok"
        return self._homing

    def stop(self) -> None:
        if not self.connection.is_open:
            self.connection.open()
        self.connection.write(_RESET if self._homing else _CANCEL_JOG)
        if self._homing:  # its alarm and banner would answer the next question
            self.connection.close()
        self._status = None
        self._homing = False

    def _read_settings(self) -> dict[int, float]:
        settings = {}
        for line in self._command("$$"):
            if match := re.fullmatch(r"\$(\d+)=([-\d.]+)", line):
                number, value = match.groups()
                settings[int(number)] = self.connection.number("$$", value)
        return settings

    def _require_settings(self) -> None:
        """Refuse a board whose positions would be misread, or that cannot home."""
        for number, is_right, correction in (
            (_STATUS_MASK, self._setting(_STATUS_MASK) % 2 == 1, "$10=1, to report machine positions"),
            (_REPORT_INCHES, self._setting(_REPORT_INCHES) == 0, "$13=0, to report millimetres"),
            (_HOMING_ENABLED, self._setting(_HOMING_ENABLED) == 1, "$22=1, to enable homing"),
        ):
            if not is_right:
                raise SetupFault(
                    f"{self.connection.label} has ${number}={self._setting(number):g}",
                    remedy=f"send it {correction}",
                )

    def _setting(self, number: int) -> float:
        if number not in self._settings:
            raise self.connection.garbled("$$", f"no ${number}")
        return self._settings[number]

    def _homing_direction(self, channel: str) -> int:
        is_inverted = int(self._setting(_HOMING_INVERT_MASK)) >> _AXES.index(channel) & 1
        return -1 if is_inverted else 1

    def _unused_channels(self) -> str:
        return " or ".join(channel for channel in _AXES if channel not in self.context.channels)

    def _axis_advice(self, channel: str, needs: AxisNeeds) -> list[str]:
        index = _AXES.index(channel)
        advice = acceleration_advice(needs, self._setting(_ACCELERATION + index), f"${_ACCELERATION + index}")
        steps_per_unit = self._setting(_STEPS_PER_UNIT + index)
        worst_miss = (1 / max(steps_per_unit, 1e-9) + _REPORTED_TO) / 2
        if worst_miss > needs.tolerance:
            advice.append(
                f"With ${_STEPS_PER_UNIT + index}={steps_per_unit:g} steps to a unit, the {needs.name} axis can miss "
                f"a target by {worst_miss / needs.tolerance:.3g} times its tolerance, which stops a run; raise "
                f"`axes.{needs.name}.tolerance` by that factor, or use finer steps."
            )
        fastest = self._setting(_MAX_RATE + index) / 60
        if fastest < 0.99 * needs.speed:
            advice.append(
                f"It holds the {needs.name} axis to {100 * fastest / needs.speed:.3g} % of `axes.{needs.name}.speed`, "
                f"so a move can time out; lower that key, or raise ${_MAX_RATE + index}."
            )
        if needs.homing_direction not in (0, self._homing_direction(channel)):
            advice.append(
                f"It homes the {needs.name} axis to its other end; correct $23 or `axes.{needs.name}.home`."
            )
        return advice

    def _comes_to_rest(self) -> bool:
        """Cancel any jog, and wait for rest. Give up early on silence, since GRBL says nothing while it homes."""
        self.connection.write(_CANCEL_JOG)
        heard = False
        for poll in range(1, round(_BOOT_S / _STATUS_S) + 1):
            lines = self._ask_for_status()
            if _at_rest(lines):
                return True
            heard = heard or bool(lines)
            if not heard and poll * _STATUS_S >= _SILENCE_S:
                break
        return False

    def _comes_back_from_reset(self) -> bool:
        """Reset the board, and wait for rest.

        After a limit switch, and while it homes, it heeds nothing else. A board that boots is not harmed.
        """
        self.connection.write(_RESET)
        restarted = False
        for _ in range(round((_BOOT_S + 1) / _STATUS_S)):
            for line in self._ask_for_status():
                restarted = restarted or line.startswith("Grbl ")
                if restarted and _at_rest([line]):  # a report from before the banner is out of date
                    return True
        return False

    def _ask_for_status(self) -> list[str]:
        """Ask without waiting on a read: a board that the opening of its port has reset is deaf for a while."""
        self.connection.write(b"?")
        self.context.sleep(_STATUS_S)
        lines: list[str] = []
        while self.connection.has_input() and len(lines) < 100:
            lines.append(self.connection.read_line())
        return lines

    def _build_info(self) -> tuple[str, str]:
        """Return the version with the build's name, and the letters of the build's options."""
        try:
            lines = self._command("$I")
        except _Refused:  # it ended half a line that was left in the buffer; a bare LF would have run that
            lines = self._command("$I")
        fields = {}
        for line in lines:
            name, _, value = line.strip("[]").partition(":")
            fields[name] = value
        if not fields.get("VER", "").startswith("1.1"):
            raise self.connection.garbled("$I", "no version 1.1")
        if "OPT" not in fields:  # without them, the side on which the axes may move is unknown
            raise self.connection.garbled("$I", "no build options")
        options, _, _ = fields["OPT"].partition(",")
        return fields["VER"], options

    def _next_line(self) -> str:
        """Read a line, and raise a fault if it tells of a restart, an alarm or an error."""
        line = self.connection.read_line().strip()
        if line.startswith("Grbl "):
            raise self._halted("has restarted")
        if alarm := re.fullmatch(r"ALARM:(\d+)", line):
            raise self._alarmed(int(alarm[1]))
        if error := re.fullmatch(r"error:(\d+)", line):
            raise _Refused(
                f"{self.connection.label} reported error {error[1]} "
                f"({_ERRORS.get(int(error[1]), 'see its manual')})",
                remedy="look at the range, and clear the cause",
            )
        return line

    def _alarmed(self, code: int) -> MotionFault:
        cause = f"raised alarm {code} ({_ALARMS.get(code, 'see its manual')})"
        unused = self._unused_channels()
        if code == _NO_SWITCH_FOUND and unused:
            return self._halted(
                f"{cause}, as a stock build does if it has no switch on {unused}",
                "check the switches, or build GRBL with only your axes in HOMING_CYCLE_0 and HOMING_CYCLE_1",
            )
        return self._halted(cause)

    def _halted(self, cause: str, remedy: str = "clear the cause") -> MotionFault:
        """Close the link, and return the fault for a board that has lost its position."""
        self.connection.close()
        return MotionFault(f"{self.connection.label} {cause}", remedy=f"{remedy}, and {use_command('home')}")

    def _command(self, line: str) -> list[str]:
        """Send a line, and return the lines before its "ok". Only LF ends ours: CR would earn a second "ok"."""
        self.connection.write(f"{line}\n".encode("ascii"))
        lines: list[str] = []
        while (reply := self._next_line()) != "ok":
            lines.append(reply)
            if len(lines) > 200:
                raise self.connection.garbled(line, reply)
        return lines

    def _report(self) -> _Status:
        """Return the latest status, and ask for a new one if that is out of date."""
        now = self.context.now()
        if self._status is None or now - self._status.at_s >= _STATUS_S or not self.connection.is_open:
            self.connection.write(b"?")
            line = self._next_status_line()
            match = _STATUS.fullmatch(line)
            if not match or match["position"].count(",") < 2:
                raise self.connection.garbled("?", line)
            position = tuple(self.connection.number("?", text) for text in match["position"].split(","))
            self._status = _Status(match["state"], position, now)
        return self._status

    def _next_status_line(self) -> str:
        """Skip other lines up to the next status report. Return an empty text if none comes."""
        for _ in range(20):
            line = self._next_line()
            if line.startswith("<"):
                return line
        return ""


def _at_rest(lines: list[str]) -> bool:
    return any(line.startswith(("<Idle|", "<Alarm|")) for line in lines)

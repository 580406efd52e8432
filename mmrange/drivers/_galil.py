"""Galil DMC controllers, with servo or stepper motors. Their unit is the count."""

from collections.abc import Mapping

from mmrange.data._errors import MotionFault, SetupFault
from mmrange.drivers._base import Controller, DriverContext
from mmrange.drivers._galil_link import REVISION, GalilLink

HOMED_VARIABLE = "mmhome"
"""With an axis's letter, the variable that is 1 once we have homed it. A restart of the controller deletes it."""

_CHANNELS = "ABCDEFGH"
_STEPPER_TYPES = (2.0, 2.5)
# It rounds speeds and accelerations down to multiples of these.
_SPEED_STEP = 2
_ACCELERATION_STEP = 1024

_ARRIVED = (1,)
_AT_HOME = (9, 10)
_STOP_CAUSES = {
    2: "the forward limit switch, or the software limit FL",
    3: "the reverse limit switch, or the software limit BL",
    4: "a stop command",
    6: "the abort input",
    7: "an abort command",
    8: "too large a position error",
}


class Galil(Controller):
    """Driver of a Galil DMC, whose channels are A to H."""

    knows_if_homed = False  # a variable can be saved in its flash memory, and would then outlast a restart

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._link = GalilLink(self.connection)
        self._channels = ""
        self._steppers: set[str] = set()
        self._moving: set[str] = set()
        self._homing: set[str] = set()

    def connect(self) -> str:
        self._link.open()
        revision = self._link.command(REVISION)
        if "DMC" not in revision:
            raise self.connection.garbled("the question for its revision", revision)
        model, _, firmware = revision.replace(",", " ").partition(" ")
        serial = self._link.command("MG _BN").partition(".")[0]
        self._channels = _CHANNELS[: round(self._link.value("_BV"))]
        self._steppers = {
            channel
            for channel in self._used_channels()
            if abs(self._link.value(f"_MT{channel}")) in _STEPPER_TYPES
        }
        self._check_scales()
        return f"Galil,{model},{serial},{' '.join(firmware.split())}"

    def advice(self) -> list[str]:
        advice = [
            f"Its axis {channel} is a stepper whose steps are counted, so a motor that slips goes unnoticed."
            for channel in sorted(self._steppers)
        ]
        for needs in self.context.needs.values():
            share = (
                max(round(needs.acceleration) // _ACCELERATION_STEP, 1)
                * _ACCELERATION_STEP
                / needs.acceleration
            )
            if share < 0.9:
                advice.append(
                    f"It accelerates the {needs.name} axis at {100 * share:.0f} % of `axes.{needs.name}.acceleration`, "
                    f"since it rounds down to a multiple of {_ACCELERATION_STEP} counts/s²; lower that key to match."
                )
            if needs.homing_direction:
                advice.append(
                    f"It cannot home the {needs.name} axis to an end, since its home input decides the direction; "
                    f'write `axes.{needs.name}.home = "reference"`.'
                )
        return advice

    def channels(self) -> list[str]:
        return list(self._channels)

    def limits(self, channel: str) -> tuple[float, float]:
        return self._link.value(f"_BL{channel}"), self._link.value(f"_FL{channel}")

    def is_homed(self, channel: str) -> bool:
        """Tell whether we have homed an axis, and its motor is on. After a restart it is on too, and counts zero."""
        mark = self._link.ask(f"MG {HOMED_VARIABLE}{channel}")
        if mark is None or self.connection.number("MG", mark) != 1:
            return False
        return self._link.value(f"_MO{channel}") == 0

    def position(self, channel: str) -> float:
        """Return a servo's encoder, or the steps that a stepper has been sent."""
        return self._link.value(f"_TD{channel}" if channel in self._steppers else f"_TP{channel}")

    def set_speed(self, channel: str, speed: float) -> None:
        self._set_profile(channel, speed)

    def start_move(self, targets: Mapping[str, float], speeds: Mapping[str, float]) -> None:
        for channel, target in targets.items():
            self._require_homed(channel)
            self._set_profile(channel, speeds[channel])
            self._link.command(f"PA{channel}={round(target)}")
        self._link.command(f"BG{''.join(targets)}")
        self._moving.update(targets)

    def true_speed(self, channel: str, speed: float) -> float:
        return max(round(speed) // _SPEED_STEP, 1) * _SPEED_STEP

    def is_moving(self, channel: str) -> bool:
        if self._is_under_way(channel):
            return True
        if channel in self._moving:
            self._moving.remove(channel)
            self._check_stop(channel, _ARRIVED)
            self._require_homed(channel)  # a restart on the way to zero would look like an arrival
        return False

    def start_homing(self, directions: Mapping[str, int]) -> None:
        ((channel, direction),) = directions.items()
        if direction:
            raise SetupFault(
                f"{self.connection.label} cannot home its axis {channel} to an end",
                remedy='give that axis `home = "reference"`',
            )
        self._link.command(f"{HOMED_VARIABLE}{channel}=0")
        self._link.command(f"SH{channel}")
        if needs := self.context.needs.get(channel):
            self._set_profile(channel, needs.speed)
        self._link.command(f"HM{channel}")
        self._link.command(f"BG{channel}")
        self._homing.add(channel)

    def is_homing(self, channel: str) -> bool:
        if self._is_under_way(channel):
            return True
        if channel in self._homing:
            self._homing.remove(channel)
            self._check_stop(channel, _AT_HOME)
            if channel in self._steppers:  # only a servo's search ends by calling its place zero
                self._link.command(f"DP{channel}=0")
            self._link.command(f"{HOMED_VARIABLE}{channel}=1")
        return False

    def stop(self) -> None:
        self._moving.clear()
        self._homing.clear()
        # One command for each axis, since one that the controller lacks would spoil a common one.
        channels = [channel for channel in _CHANNELS if channel in self.context.channels] or self._channels
        self._link.send_without_waiting([f"ST{channel}" for channel in channels])

    def _used_channels(self) -> list[str]:
        """Return the channels that the range file uses, or all if there is no range file."""
        wanted = self.context.channels or self._channels
        return [channel for channel in self._channels if channel in wanted]

    def _check_scales(self) -> None:
        """Refuse an axis that is wanted more exactly than to a count, as it is when its `scale` was forgotten."""
        for needs in self.context.needs.values():
            if needs.tolerance < 0.5:
                raise SetupFault(
                    f"{self.connection.label} moves by whole counts, and `axes.{needs.name}.tolerance` is only "
                    f"{needs.tolerance:.3g} of one",
                    remedy=f"give `axes.{needs.name}.scale` the counts to a degree or a millimetre",
                    key=f"axes.{needs.name}.scale",
                )

    def _set_profile(self, channel: str, speed: float) -> None:
        """Send the speed and the ramps. They are sent for every move, since any other program may change them."""
        self._link.command(f"SP{channel}={self.true_speed(channel, speed):.0f}")
        if needs := self.context.needs.get(channel):
            acceleration = max(round(needs.acceleration), _ACCELERATION_STEP)
            self._link.command(f"AC{channel}={acceleration}")
            self._link.command(f"DC{channel}={acceleration}")

    def _is_under_way(self, channel: str) -> bool:
        """Tell whether the profile runs, or a stepper's smoothing filter still holds steps back."""
        if self._link.value(f"_BG{channel}"):
            return True
        return channel in self._steppers and self.position(channel) != self._link.value(f"_RP{channel}")

    def _check_stop(self, channel: str, expected: tuple[int, ...]) -> None:
        code = round(self._link.value(f"_SC{channel}"))
        if code not in expected:
            cause = _STOP_CAUSES.get(code, "see its manual")
            raise MotionFault(
                f"{self.connection.label} stopped its axis {channel} early, with the stop code {code} ({cause})",
                remedy="look at the range, and clear the cause",
            )

    def _require_homed(self, channel: str) -> None:
        if not self.is_homed(channel):
            raise MotionFault(
                f"{self.connection.label} has restarted, or has turned off the motor of its axis {channel}",
                remedy="home that axis",
            )

"""Changing the receiver's polarisation by motor or switch."""

from mmrange.data._errors import InputError
from mmrange.data._geometries.geometry import Pose, wrapped
from mmrange.data._runs.records import Point
from mmrange.data._settings.axes import POLARIZATION_AXIS
from mmrange.data._settings.polarization import FIXED_ANGLES_DEG, RECEIVER_ANGLE
from mmrange.procedures._devices import take_state
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.interlocks import check_cable
from mmrange.procedures._motion.stages import move_stage
from mmrange.procedures._routing.receiver_angle import MotorSetting, motor_setting, turn_time_s
from mmrange.procedures._routing.router import NoRoute


def turn_receiver(guard: Guard, position_deg: float) -> None:
    """Move the polarisation axis, and let it settle."""
    check_cable(guard, position_deg)
    move_stage(guard, {POLARIZATION_AXIS: position_deg})


def take_fixed_polarization(guard: Guard, polarization: str) -> None:
    """Have the motor or the switch give the polarisation that a person would mount."""
    means = guard.settings.polarization
    if means.device:
        take_state(guard.bench, means.device, means.state_for(polarization), guard.control)
    else:
        turn_receiver(guard, _setting(guard, polarization, 0.0, near_deg=0.0).position_deg)


def _setting(guard: Guard, component: str, theta_angle_deg: float, near_deg: float) -> MotorSetting:
    motor = guard.settings.axes.polarization
    assert motor
    try:
        return motor_setting(motor, component, theta_angle_deg, near_deg)
    except NoRoute as error:
        raise InputError(f"For {component} polarisation, {error}", remedy="widen it", key=error.key) from None


class Polarizer:
    """Turns a motor to the polarisation of each point, and knows the receiver's angle whatever turns it."""

    def __init__(self, guard: Guard) -> None:
        self._guard = guard
        self._motor = guard.settings.axes.polarization
        self._commanded: dict[str, float] = {}
        self._from_theta_deg: float | None = None

    def turn_to(self, point: Point, pose: Pose | None = None) -> float:
        """Turn to a point's polarisation, and return the time that this should take.

        The positioner is at the point, or else `pose` says where it will be.
        """
        guard = self._guard
        if not point.polarization or (guard.geometry.has_hook and guard.settings.polarization.by_hand):
            return 0.0
        theta_angle_deg = guard.geometry.theta_angle_deg(pose or guard.pose(), *point.direction)
        if self._motor is None:
            self._from_theta_deg = wrapped(FIXED_ANGLES_DEG[point.polarization] - theta_angle_deg)
            return 0.0
        positions = guard.bench.positions([POLARIZATION_AXIS])
        if guard.mover.off_target(self._commanded, positions):
            self._commanded = {}
        start_deg = (self._commanded or positions)[POLARIZATION_AXIS]
        target_deg, self._from_theta_deg = _setting(guard, point.polarization, theta_angle_deg, start_deg)
        if self._commanded == {POLARIZATION_AXIS: target_deg}:
            return 0.0
        self._commanded = {}  # in case the move fails
        turn_receiver(guard, target_deg)
        self._commanded = {POLARIZATION_AXIS: target_deg}
        return turn_time_s(self._motor, start_deg, target_deg)

    def readback(self) -> dict[str, float]:
        """The receiver's angle from θ, and the motor's reported position, which must still be the commanded one."""
        if self._from_theta_deg is None:
            return {}
        return {RECEIVER_ANGLE: self._from_theta_deg, **self._guard.mover.verified(self._commanded)}

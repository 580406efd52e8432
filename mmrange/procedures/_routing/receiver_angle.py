"""The receiver's angle about its own axis at each point, worked out with nothing connected."""

from typing import NamedTuple

from mmrange.data._geometries.frames import Direction
from mmrange.data._geometries.geometry import ROUNDING_DEG, rounded, wrapped
from mmrange.data._settings.axes import POLARIZATION_AXIS, RotaryAxis
from mmrange.data._settings.polarization import FIXED_ANGLES_DEG
from mmrange.drivers._axis import move_time_s, run_up
from mmrange.procedures._routing.router import NoRoute, Router


def theta_angle_deg(router: Router, hook_deg: float, direction: Direction) -> float:
    """The receiver's angle at which it takes up Eθ, at the pose that the router gives a direction."""
    if router.geometry.has_hook:
        return 0.0
    pose = router.goals(router.park, hook_deg, *direction)[0]
    return router.geometry.theta_angle_deg(pose, *direction)


class MotorSetting(NamedTuple):
    """Where the polarisation motor stands for one component."""

    position_deg: float
    from_theta_deg: float
    """The receiver's angle from θ towards φ: the component's own, or that and 180°."""


def motor_setting(motor: RotaryAxis, component: str, theta_angle_deg: float, near_deg: float) -> MotorSetting:
    """The setting for Eθ or Eφ, if Eθ lies at `theta_angle_deg`. Raises NoRoute if the travel has none.

    The receiver is turned upside down only where the travel demands it, since no real one is quite symmetric.
    """
    assert motor.travel
    low, high = motor.travel
    for half_turn_deg in (0, 180):
        from_theta_deg = FIXED_ANGLES_DEG[component] + half_turn_deg
        angle_deg = theta_angle_deg + from_theta_deg
        turn = round((near_deg - angle_deg) / 360)
        positions = (rounded(angle_deg + 360 * (turn + step)) for step in (0, -1, 1))
        if within := [each for each in positions if low - ROUNDING_DEG <= each <= high + ROUNDING_DEG]:
            nearest_deg = min(within, key=lambda position: abs(position - near_deg))
            return MotorSetting(min(max(nearest_deg, low), high), wrapped(from_theta_deg))
    needed_deg = wrapped(theta_angle_deg + FIXED_ANGLES_DEG[component])
    raise NoRoute(
        f"the receiver must turn to {needed_deg:z.6g}° or half a turn from there, and the {POLARIZATION_AXIS} "
        f"axis's travel is {low:g}° to {high:g}°",
        key=f"axes.{POLARIZATION_AXIS}.travel",
    )


def turn_time_s(motor: RotaryAxis, from_deg: float, to_deg: float) -> float:
    """How long the motor takes to turn the receiver, with its backlash and its settling."""
    if from_deg == to_deg:
        return 0.0
    run_up_deg = run_up(motor, from_deg, to_deg)
    if run_up_deg is None:
        return move_time_s(motor, to_deg - from_deg) + motor.settle
    return move_time_s(motor, run_up_deg - from_deg) + move_time_s(motor, to_deg - run_up_deg) + motor.settle

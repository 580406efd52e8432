"""The arrangements of receiver, microscope, antenna stage and probe that are forbidden.

Each rule looks at where a move leads, whichever of its parts is the one that moves:

- While the microscope is away from its parking place, the receiver is in its window and the stage is low.
- The microscope goes no lower than its place over the chuck, and sideways only at its parked height.
- With a probe that may be down, the stage only rises. With a lifted one, it stays clear of the chip.
- A positioner turns the antenna only while no wafer probe is on the stage.
- The receiver turns about its own axis only as far as its cable allows.
- A planar scanner's stage stays out of its keep-out zones, and so short of the receiver.

A move that only leads out of a forbidden arrangement is allowed.
"""

import math
from typing import Protocol

from mmrange.data._errors import InputError, MotionFault
from mmrange.data._settings.axes import ANTENNA_STAGE, MICROSCOPE, POLARIZATION_AXIS
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._wording import command, use_command
from mmrange.drivers._bench import Bench
from mmrange.procedures._motion.mover import Mover
from mmrange.procedures._motion.obstacles import Move, axis_beyond_limits, zone_in_the_way
from mmrange.procedures._motion.probe_state import ProbeRecord
from mmrange.procedures._motion.questions import HomingConfirmations, Questions
from mmrange.procedures._routing.flight_paths import FlightPath
from mmrange.procedures._routing.router import Router
from mmrange.procedures._routing.stage_router import StageRouter

ROUNDING_M = 1e-12


class GuardedRange(Protocol):
    """What the rules need of the `Guard`, which documents each member."""

    bench: Bench
    settings: RangeSettings
    mover: Mover
    probe: ProbeRecord
    questions: Questions
    confirmed: HomingConfirmations
    stage_router: StageRouter

    def router(self) -> Router: ...
    def confirm_hook(self) -> None: ...
    def ask_if_probe_is_gone(self) -> bool: ...
    def microscope_parked(self) -> bool: ...
    def in_microscope_window(self) -> bool: ...
    def check_microscope_is_listed(self) -> None: ...
    def microscope_refusal(self, problem: str) -> InputError: ...


def check_interlocks(guard: GuardedRange, move: Move, landing: bool = False) -> None:
    """Raise if the move is forbidden. Only a step of a `landing` may take a probe below its clear height."""
    if "hook" in move:
        check_receiver(guard.router(), move)
        check_antenna_may_turn(guard)
    if POLARIZATION_AXIS in move and axis_beyond_limits(move, _cable_limits(guard)):
        check_cable(guard, move[POLARIZATION_AXIS][1])
    if move.keys() & ANTENNA_STAGE and not (landing or guard.confirmed.chip_removed):
        _check_probe(guard, move)
    if move.keys() & ANTENNA_STAGE and guard.stage_router.boxes:
        _check_stage_zones(guard, move)
    if "z" in move:
        _check_stage_under_microscope(guard, *move["z"])
    if move.keys() & MICROSCOPE:
        guard.check_microscope_is_listed()
        _check_microscope_over_stage(guard, move)
        _check_microscope_stays_up(guard, move)
        _check_microscope_goes_sideways_high(guard, move)
        _check_microscope_beside_receiver(guard)


def leaves_room_for_microscope(guard: GuardedRange, z_m: float) -> bool:
    """Whether a height of the stage leaves room for the microscope. Taking up the backlash overshoots a little."""
    z = guard.settings.axes.z
    margin_m = z.tolerance + 2 * abs(z.backlash) if z else 0.0
    return z_m <= guard.settings.highest_stage_m + margin_m + ROUNDING_M


def probe_refusal(state: str) -> InputError:
    """The refusal to move a stage whose probe may be down."""
    return InputError(
        f"The wafer probe's state is {state}, so moving the stage could destroy probe and chip",
        remedy=f"lift the probe first, with {command('probe lift')}",
    )


def check_clear_of_the_chip(guard: GuardedRange, z_m: float) -> None:
    probe = guard.settings.probe
    assert probe
    if z_m < probe.clear_height - ROUNDING_M:
        raise InputError(
            f"Below z = {guard.bench.axes['z'].describe(probe.clear_height)} the probe could touch the chip",
            remedy=f"stay above that, or use {command('probe land')}",
            key="probe.clear_height",
        )


def _cable_limits(guard: GuardedRange) -> dict[str, tuple[float, float]]:
    return {POLARIZATION_AXIS: guard.settings.limits(POLARIZATION_AXIS)}


def check_cable(guard: GuardedRange, position_deg: float) -> None:
    """Raise if a position of the polarisation axis is beyond its travel."""
    low, high = guard.settings.limits(POLARIZATION_AXIS)
    if not low <= position_deg <= high:
        raise InputError(
            f"At {position_deg:g}° the {POLARIZATION_AXIS} axis would wind up the receiver's cable",
            remedy=f"stay within {low:g}° to {high:g}°",
            key=f"axes.{POLARIZATION_AXIS}.travel",
        )


def check_stage_lets_microscope_out(guard: GuardedRange) -> None:
    """Raise unless the antenna stage is low enough for the microscope. It asks if the height is unknown."""
    height_m = guard.probe.greatest_height_m()
    if height_m is not None and leaves_room_for_microscope(guard, height_m):
        return
    highest_m = guard.settings.highest_stage_m
    limit = f"{highest_m * 1e3:g} mm"
    if "z" in guard.bench.axes and guard.mover.is_homed("z"):
        raise InputError(
            f"The microscope could hit the antenna stage, which stands above z = {limit}",
            remedy=f"first {use_command('jog', 'z', limit)}. If there is more room, state it as "
            "`microscope.highest_stage`",
            key="microscope.highest_stage",
        )
    question = f"Is the antenna stage at z = {limit} or lower, clear of the microscope's path?"
    if not guard.questions.confirm("stage_low", question):
        raise InputError(
            "The microscope could hit the antenna stage, whose height is unknown",
            remedy=f"with a range file that has the z axis, home it if need be, and lower it to {limit}",
            key="microscope.highest_stage",
        )
    guard.probe.record_height(highest_m, highest_m)


def check_flight_path(router: Router, path: FlightPath, hook_deg: float) -> None:
    """Raise unless a flight is a move of one motor alone, within the travel and clear of the zones."""
    for axis, start_deg, end_deg in zip(router.axes, path.start, path.end, strict=True):
        if (start_deg != end_deg) != (axis.name == path.axis) or (axis.name == path.axis and axis.by_hand):
            raise MotionFault("A flight must be a move of one motorised axis alone, so it was not made")
        for position_deg in (start_deg, end_deg):
            if not (math.isfinite(position_deg) and axis.reaches(position_deg)):
                raise MotionFault(
                    f"The next flight would take the {axis.name} axis to {position_deg:g}°, beyond its travel, "
                    "so it was not made",
                    key=f"axes.{axis.name}.travel",
                )
    if zone := router.zone_on_move(path.start, path.end, hook_deg):
        raise MotionFault(f"The next flight would meet {zone!r}, so it was not made")


def check_receiver(router: Router, move: Move) -> None:
    if zone := zone_in_the_way(router.zones, move):
        raise MotionFault(
            f"The receiver's next move would meet {zone!r}, so it was not made",
            remedy="look at the microscope, which may have been moved by hand",
        )


def _check_stage_zones(guard: GuardedRange, move: Move) -> None:
    start_m, end_m = ({name: move[name][end] for name in move.keys() & ANTENNA_STAGE} for end in (0, 1))
    if zone := guard.stage_router.zone_on_move(start_m, end_m):
        raise MotionFault(
            f"The stage's next move would meet {zone!r}, so it was not made",
            remedy="look at the stage, which may have been moved by hand",
        )


def check_antenna_may_turn(guard: GuardedRange) -> None:
    """Keep a positioner from turning the antenna under a wafer probe, which another range file has known."""
    if (
        guard.settings.positioner.turns_antenna
        and guard.probe.may_be_fitted()
        and not guard.ask_if_probe_is_gone()
    ):
        raise InputError(
            "A wafer probe may be on the antenna stage, so turning the antenna could destroy probe and chip",
            remedy="lift it with the range file that landed it, and take it off",
        )


def _check_probe(guard: GuardedRange, move: Move) -> None:
    state = guard.probe.state()
    if state == "none":
        return
    sideways = bool(move.keys() & {"x", "y"})
    if state != "lifted" and (sideways or guard.settings.probe is None):
        raise probe_refusal(state)
    if "z" in move:
        start_m, end_m = move["z"]
        if end_m < start_m:
            check_clear_of_the_chip(guard, end_m)


def _check_stage_under_microscope(guard: GuardedRange, start_m: float, end_m: float) -> None:
    """Let the stage rise only while it is known to leave room, or while the microscope is parked."""
    settings = guard.settings
    if end_m <= start_m + guard.bench.axes["z"].settings.tolerance:
        return
    # The origin's height is only a guess at the room, so it never lets the stage rise.
    room_is_stated = settings.microscope is not None and settings.microscope.highest_stage is not None
    room_follows_from_probe = settings.probe is not None and not settings.on_carrier
    if (room_is_stated or room_follows_from_probe) and leaves_room_for_microscope(guard, end_m):
        return
    guard.mover.require_homed(MICROSCOPE)
    if not guard.microscope_parked():
        raise guard.microscope_refusal("The antenna stage could rise into the microscope")


def _check_microscope_over_stage(guard: GuardedRange, move: Move) -> None:
    """Let the microscope go anywhere but towards its parking place only while the stage is low."""
    assert guard.settings.microscope
    for name, parked_m in guard.settings.microscope.position("parked").items():
        if name not in move:
            continue
        start_m, end_m = move[name]
        tolerance_m = guard.bench.axes[name].settings.tolerance
        towards_parking = (
            min(start_m, parked_m) - tolerance_m <= end_m <= max(start_m, parked_m) + tolerance_m
        )
        if not towards_parking:
            check_stage_lets_microscope_out(guard)


def _check_microscope_stays_up(guard: GuardedRange, move: Move) -> None:
    """Keep the microscope from sinking, which closes the gap to the stage just as a rising stage does."""
    microscope = guard.settings.microscope
    assert microscope
    if "microscope_z" not in move:
        return
    z = guard.bench.axes["microscope_z"]
    start_m, end_m = move[z.name]
    lowest_m = min(microscope.over_chuck["z"], microscope.parked["z"])
    margin_m = z.settings.tolerance + abs(z.settings.backlash)
    if end_m < min(lowest_m - margin_m, start_m - z.settings.tolerance):
        raise InputError(
            f"Below microscope_z = {z.describe(lowest_m)} the microscope could hit the probe or the antenna",
            remedy="if there is more room, lower the z of `microscope.over_chuck`",
            key="microscope.over_chuck",
        )


def goes_sideways(guard: GuardedRange, move: Move) -> bool:
    """Whether a move takes the microscope along x or y."""
    for name in move.keys() & {"microscope_x", "microscope_y"}:
        start_m, end_m = move[name]
        if abs(end_m - start_m) > guard.bench.axes[name].settings.tolerance:
            return True
    return False


def _check_microscope_goes_sideways_high(guard: GuardedRange, move: Move) -> None:
    assert guard.settings.microscope
    z = guard.bench.axes.get("microscope_z")
    if z is None or not goes_sideways(guard, move):
        return
    guard.mover.require_homed([z.name])
    lowest_m = min(move[z.name]) if z.name in move else z.position()
    if lowest_m < guard.settings.microscope.parked["z"] - z.settings.tolerance:
        raise InputError(
            "The microscope goes sideways only at its parked height",
            remedy="raise it first",
            key="microscope.parked",
        )


def _check_microscope_beside_receiver(guard: GuardedRange) -> None:
    assert guard.settings.microscope
    if guard.confirmed.receiver_clear:
        return
    guard.confirm_hook()
    if not guard.in_microscope_window():
        low, high = guard.settings.microscope.receiver_theta
        middle = f"{(low + high) / 2:g}"
        raise InputError(
            f"The microscope moves only while the receiver is in its window, θ = {low:g}° to {high:g}°",
            remedy=f"first {use_command('jog', 'theta', middle)}",
            key="microscope.receiver_theta",
        )

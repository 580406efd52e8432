"""The moves of the linear stages: the antenna's with its probe, the table receiver's and the microscope's."""

from collections.abc import Mapping
from typing import Literal

from mmrange.data._errors import InputError, MotionFault
from mmrange.data._settings.axes import ANTENNA_STAGE, MICROSCOPE, Probe
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._wording import command, only_for, use_command
from mmrange.drivers._axis import run_up
from mmrange.procedures._motion.bias_state import turn_bias_off
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.interlocks import (
    ROUNDING_M,
    check_clear_of_the_chip,
    check_stage_lets_microscope_out,
    goes_sideways,
    probe_refusal,
)
from mmrange.procedures._motion.range_state import StageLimits
from mmrange.procedures._routing.router import NoRoute
from mmrange.procedures._routing.stage_router import in_millimetres


def move_stage(guard: Guard, targets_m: Mapping[str, float]) -> None:
    """Move any axes but the positioner's at once, and let them settle. A refusal comes before anything has moved."""
    bench = guard.bench
    for name in targets_m:
        if name not in bench.axes:
            raise InputError(
                f"{bench.range_file.source} has no axis {name!r}",
                remedy=f"add [axes.{name}]",
                key=f"axes.{name}",
            )
    guard.mover.require_homed(targets_m)
    limits_m = {name: guard.settings.limits(name) for name in targets_m}
    probe = _require_lifted_probe(guard) if targets_m.keys() & ANTENNA_STAGE else None
    if probe and "z" in targets_m:
        check_clear_of_the_chip(guard, targets_m["z"])
        low, high = limits_m["z"]
        limits_m["z"] = max(low, probe.clear_height - ROUNDING_M), high
    for name, target_m in targets_m.items():
        _check_within_travel(guard, name, target_m)

    if guard.scans_a_plane and targets_m.keys() & ANTENNA_STAGE:
        _scan_to(guard, targets_m, limits_m)
    else:
        start_m = bench.positions(targets_m)
        _drive(guard, start_m, targets_m, _run_ups(guard, start_m, targets_m, limits_m))
        guard.mover.settle(targets_m)


def _drive(
    guard: Guard, start_m: dict[str, float], targets_m: Mapping[str, float], run_ups_m: dict[str, float]
) -> None:
    if run_ups_m:
        guard.check_move(start_m, targets_m)
        guard.drive(start_m, run_ups_m)
    guard.drive(start_m | run_ups_m, targets_m)


def _scan_to(guard: Guard, targets_m: Mapping[str, float], limits_m: StageLimits) -> None:
    """Take a planar scanner's stage round its zones. A run-up that would enter one is left out."""
    router = guard.stage_router
    here_m = guard.stage_position()
    limits_m = {name: guard.settings.limits(name) for name in here_m} | dict(limits_m)
    end_m = here_m | dict(targets_m)
    try:
        path = router.route(here_m, end_m)
    except NoRoute as error:
        remedy = "choose another position"
        if router.zone_on_move(here_m):
            remedy = (
                f"{use_command('home', 'z')} if that leads away from it, or else bring the stage out by eye with "
                "the controller's own software"
            )
        raise InputError(
            f"The stage cannot go to {in_millimetres(end_m)}: {error}", remedy=remedy, key=error.key
        ) from None
    moved = set(targets_m)
    for there_m in path:
        step_m = dict(targets_m)
        if len(path) > 1:
            step_m = {name: at_m for name, at_m in there_m.items() if at_m != here_m[name]}
        run_ups_m: dict[str, float] = {}
        for name, turn_m in _run_ups(guard, here_m, step_m, limits_m).items():
            if router.zone_on_move(here_m, here_m | run_ups_m | {name: turn_m}, there_m):
                guard.axes_with_backlash_left.add(name)
            else:
                run_ups_m[name] = turn_m
        _drive(guard, here_m, step_m, run_ups_m)
        moved |= step_m.keys()
        here_m = dict(there_m)
    guard.mover.settle(moved)


def _run_ups(
    guard: Guard, start_m: Mapping[str, float], targets_m: Mapping[str, float], limits_m: StageLimits
) -> dict[str, float]:
    """Where axes must turn to take up their backlash. The guard notes those that lack the room."""
    run_ups_m = {}
    for name, target_m in targets_m.items():
        turn_m = run_up(guard.bench.axes[name].settings, start_m[name], target_m)
        if turn_m is None:
            continue
        low, high = limits_m[name]
        if low <= turn_m <= high:
            run_ups_m[name] = turn_m
        else:
            guard.axes_with_backlash_left.add(name)
    return run_ups_m


def _check_within_travel(guard: Guard, name: str, target_m: float) -> None:
    settings = guard.settings
    low, high = settings.limits(name)
    if low <= target_m <= high:
        return
    describe = guard.bench.axes[name].describe
    fitted = f" with {settings.setup!r} fitted" if settings.setup else ""
    unit = only_for(("script", "terminal"), " (a bare number is metres)")
    limited_by_setup = name in settings.fitted.limits
    raise InputError(
        f"{name} = {describe(target_m)} is beyond the stage's travel{fitted}",
        remedy=f"stay within {describe(low)} to {describe(high)}{unit}",
        key=f"setups.{settings.setup}.limits.{name}" if limited_by_setup else f"axes.{name}.travel",
    )


def check_stage_is_free(guard: Guard) -> None:
    """Raise if a wafer probe may be down."""
    _require_lifted_probe(guard)


def _require_lifted_probe(guard: Guard) -> Probe | None:
    """Raise if a wafer probe may be down. Returns the settings of a lifted one, if there is one.

    The probe rides on the stage and the chip does not, so the stage moves only if no probe can be down.
    """
    guard.confirm_probe()
    state = guard.probe.state()
    if state not in ("none", "lifted") and not guard.confirmed.chip_removed:
        raise probe_refusal(state)
    return guard.settings.probe if state == "lifted" else None


def move_microscope(guard: Guard, to: Literal["parked", "over_chuck"]) -> None:
    """Bring the microscope, if there is one, to one of its two places. The receiver makes way first."""
    microscope = guard.settings.microscope
    if microscope is None:
        return
    guard.mover.require_homed(MICROSCOPE)
    targets_m = microscope.position(to)
    if guard.mover.is_at(targets_m):
        return
    if to != "parked":
        check_stage_lets_microscope_out(guard)  # before the receiver moves in vain
    guard.make_way_for_microscope()
    steer_microscope(guard, targets_m)


def steer_microscope(guard: Guard, targets_m: Mapping[str, float]) -> None:
    """Move the microscope to any place: up to its parked height, sideways, and down again."""
    guard.mover.require_homed(targets_m)
    for name, target_m in targets_m.items():
        _check_within_travel(guard, name, target_m)
    for step_m in _microscope_steps(guard, targets_m):
        # An axis that is there already would still run up for its backlash.
        elsewhere = guard.mover.off_target(step_m, guard.bench.positions(step_m))
        if elsewhere:
            move_stage(guard, {name: step_m[name] for name in elsewhere})


def _microscope_steps(guard: Guard, targets_m: Mapping[str, float]) -> list[Mapping[str, float]]:
    assert guard.settings.microscope
    start_m = guard.bench.positions(MICROSCOPE)
    move = {name: (start_m[name], target_m) for name, target_m in targets_m.items()}
    if "microscope_z" not in start_m or not goes_sideways(guard, move):
        return [targets_m]
    guard.mover.require_homed(["microscope_z"])
    low, high = guard.settings.limits("microscope_z")
    present_height_m = min(max(start_m["microscope_z"], low), high)
    up = {"microscope_z": guard.settings.microscope.parked["z"]}
    across = {name: target_m for name, target_m in targets_m.items() if name != "microscope_z"}
    down = {"microscope_z": targets_m.get("microscope_z", present_height_m)}
    return [up, across, down]


def probe_settings(guard: Guard) -> Probe:
    return probe_of(guard.bench.range_file)


def probe_of(range_file: RangeFile) -> Probe:
    """The range file's [probe] table, without which no probe is landed or lifted."""
    if range_file.settings.probe is None:
        raise InputError(
            f"{range_file.source} has no [probe] table, so no height is known to be safe",
            remedy=f"add one, as in the file that {command('init')} writes",
            key="probe",
        )
    return range_file.settings.probe


def lower_probe(guard: Guard, z_m: float) -> None:
    """Make one slow step of a landing, straight down."""
    probe = probe_settings(guard)
    start_m = guard.bench.positions(["z"])
    deepest_step_m = probe.overtravel + guard.bench.axes["z"].settings.tolerance
    if z_m < probe.lowest - ROUNDING_M or start_m["z"] - z_m > deepest_step_m:
        raise MotionFault(
            "A step of the landing is too deep, so it was not made", remedy="report this as a bug"
        )
    guard.probe.record("unknown")
    guard.drive(start_m, {"z": z_m}, probe.speed, landing=True)
    guard.mover.settle(["z"])


def lift_probe(guard: Guard) -> None:
    """Turn the bias off and raise the probe straight up, which is safe from any state. With none, nothing moves."""
    turn_bias_off(guard)
    settings = guard.settings
    state = guard.probe.state()
    if settings.on_carrier:  # where raising the stage would lift nothing
        if state == "none" or not guard.ask_if_probe_is_gone():
            raise InputError(
                "The stage cannot lift a probe that rides on a carrier",
                remedy="use the carrier's own manipulator",
            )
        return
    if state in ("none", "lifted"):
        return
    # With a waveguide's range file, only a probe that is known to be down is lifted unasked.
    lifts_unasked = state == "landed" and guard.probe.heights_hold()
    if not settings.probe_on_stage and not lifts_unasked and guard.ask_if_probe_is_gone():
        return
    guard.check_probe_heights()
    _raise_probe(guard, probe_settings(guard))
    guard.probe.record("lifted")


def _raise_probe(guard: Guard, probe: Probe) -> None:
    """Raise the stage to its clear height, slowly until the probe is off the chip."""
    guard.mover.require_homed(["z"])
    z = guard.bench.axes["z"]
    height_m = z.position()
    backlash_m = abs(z.settings.backlash)
    guard.probe.record("unknown")
    if height_m >= probe.clear_height + backlash_m:
        return
    _, highest_m = guard.settings.limits("z")
    clear_m = max(probe.clear_height, height_m)
    # Going further by the backlash makes sure that it is the probe that has risen, and not just the motor.
    top_m = min(clear_m + backlash_m, highest_m)
    off_the_chip_m = min(height_m + 2 * probe.overtravel + backlash_m, top_m)
    for target_m, speed in ((off_the_chip_m, probe.speed), (top_m, None), (clear_m, None)):
        if abs(target_m - height_m) > 1e-9:
            guard.drive({"z": height_m}, {"z": target_m}, speed)
        height_m = target_m

"""The moves of the linear stages: the antenna's with its probe, the table receiver's and the microscope's."""

from collections.abc import Mapping
from typing import Literal

from mmrange.data._errors import InputError, MotionFault
from mmrange.data._settings.axes import ANTENNA_STAGE, MICROSCOPE, Probe
from mmrange.drivers._axis import run_up
from mmrange.procedures._motion.bias_state import turn_bias_off
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.interlocks import (
    check_clear_of_the_chip,
    check_stage_lets_microscope_out,
    goes_sideways,
    probe_refusal,
)


def move_stage(guard: Guard, targets_m: Mapping[str, float]) -> None:
    """Any linear axes at once. A refusal comes before anything has moved."""
    bench = guard.bench
    for name in targets_m:
        if name not in bench.axes:
            raise InputError(f"{bench.range_file.source} has no axis {name!r}", remedy=f"add [axes.{name}]")
    guard.mover.require_homed(targets_m)
    limits = {name: guard.settings.limits(name) for name in targets_m}
    if targets_m.keys() & ANTENNA_STAGE and (probe := _lifted_probe(guard)) and "z" in limits:
        check_clear_of_the_chip(guard, targets_m["z"])
        limits["z"] = max(limits["z"][0], probe.clear_height - 1e-12), limits["z"][1]
    for name, target in targets_m.items():
        _check_within_travel(guard, name, target)
    start = bench.positions(targets_m)
    turns = {}
    for name, target in targets_m.items():
        if (turn := run_up(bench.axes[name].settings, start[name], target)) is None:
            continue
        if limits[name][0] <= turn <= limits[name][1]:
            turns[name] = turn
        else:
            guard.slack_left.add(name)
    if turns:
        guard.check_move(start, targets_m)
        guard.drive(start, turns)
    guard.drive(start | turns, targets_m)
    guard.mover.settle(targets_m)


def _check_within_travel(guard: Guard, name: str, target_m: float) -> None:
    low, high = guard.settings.limits(name)
    if not low <= target_m <= high:
        show = guard.bench.axes[name].describe
        fitted = f" with {guard.settings.setup!r} fitted" if guard.settings.setup else ""
        raise InputError(
            f"{name} = {show(target_m)} is beyond the stage's travel{fitted}",
            remedy=f"stay within {show(low)} to {show(high)} (a bare number is metres)",
        )


def check_stage_is_free(guard: Guard) -> None:
    _lifted_probe(guard)


def _lifted_probe(guard: Guard) -> Probe | None:
    """The probe rides on the stage and the chip does not, so the stage moves only if no probe can be down."""
    guard.confirm_probe()
    state = guard.probe.state()
    if state not in ("none", "lifted") and not guard.chip_removed:
        raise probe_refusal(state)
    return guard.settings.probe if state == "lifted" else None


def move_microscope(guard: Guard, to: Literal["parked", "over_chuck"]) -> None:
    if (microscope := guard.settings.microscope) is None:
        return
    guard.mover.require_homed(MICROSCOPE)
    targets = microscope.position(to)
    if not guard.mover.off_target(targets, guard.bench.positions(targets)):
        return
    if to != "parked":
        check_stage_lets_microscope_out(guard)  # before the receiver moves in vain
    guard.make_way_for_microscope()
    steer_microscope(guard, targets)


def steer_microscope(guard: Guard, targets_m: Mapping[str, float]) -> None:
    """To any place: up to its parked height, sideways, and down again."""
    assert guard.settings.microscope
    guard.mover.require_homed(targets_m)
    for name, target in targets_m.items():
        _check_within_travel(guard, name, target)
    start = guard.bench.positions(MICROSCOPE)
    steps = [dict(targets_m)]
    if "microscope_z" in start and goes_sideways(guard, {n: (start[n], at) for n, at in targets_m.items()}):
        guard.mover.require_homed(["microscope_z"])
        low, high = guard.settings.limits("microscope_z")
        height = {"microscope_z": targets_m.get("microscope_z", min(max(start["microscope_z"], low), high))}
        across = {name: at for name, at in targets_m.items() if name not in height}
        steps = [{"microscope_z": guard.settings.microscope.parked["z"]}, across, height]
    for step in steps:
        # An axis that is there already would still run up for its backlash.
        if elsewhere := guard.mover.off_target(step, guard.bench.positions(step)):
            move_stage(guard, {name: step[name] for name in elsewhere})


def probe_settings(guard: Guard) -> Probe:
    if guard.settings.probe is None:
        raise InputError(
            f"{guard.bench.range_file.source} has no [probe] table, so no height is known to be safe",
            remedy="add one, as in the file that `mmrange init` writes",
        )
    return guard.settings.probe


def lower_probe(guard: Guard, z_m: float) -> None:
    """One slow step of a landing, straight down."""
    probe, start = probe_settings(guard), guard.bench.positions("z")
    if (
        z_m < probe.lowest - 1e-12
        or start["z"] - z_m > probe.overtravel + guard.bench.axes["z"].settings.tolerance
    ):
        raise MotionFault(
            "A step of the landing is too deep, so it was not made", remedy="report this as a bug"
        )
    guard.probe.record("unknown")
    guard.drive(start, {"z": z_m}, probe.speed, landing=True)
    guard.mover.settle("z")


def lift_probe(guard: Guard) -> None:
    """Bias off, then straight up, which is safe from any state. With no probe, nothing moves."""
    turn_bias_off(guard)
    settings, state = guard.settings, guard.probe.state()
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
    guard.mover.require_homed("z")
    z = guard.bench.axes["z"]
    at_m = z.position()
    slack_m = abs(z.settings.backlash)
    guard.probe.record("unknown")
    if at_m >= probe.clear_height + slack_m:
        return
    # Going further by the backlash makes sure that it is the probe that has risen, and not just the motor.
    clear_m = max(probe.clear_height, at_m)
    top_m = min(clear_m + slack_m, guard.settings.limits("z")[1])
    off_the_chip_m = min(at_m + 2 * probe.overtravel + slack_m, top_m)
    for to_m, speed in ((off_the_chip_m, probe.speed), (top_m, None), (clear_m, None)):
        if abs(to_m - at_m) > 1e-9:
            guard.drive({"z": at_m}, {"z": to_m}, speed)
        at_m = to_m

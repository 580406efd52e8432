"""The motion guard for the linear stages: the antenna's, the table receiver's and the microscope's."""

import math
from collections.abc import Mapping
from typing import Literal

from mmrange.data._axis_settings import ANTENNA_STAGE, MICROSCOPE, Probe
from mmrange.data._errors import InputError, MotionFault
from mmrange.drivers._axis import run_up
from mmrange.procedures._bias import turn_all_off
from mmrange.procedures._guard import Guard


def move_stage(guard: Guard, targets_m: Mapping[str, float]) -> None:
    """Any linear axes at once. A refusal comes before anything has moved."""
    bench = guard.bench
    for name in targets_m:
        if name not in bench.axes:
            raise InputError(f"{bench.range_file.source} has no axis {name!r}; add [axes.{name}].")
    guard.mover.require_homed(targets_m)
    limits = {name: guard.settings.limits(name) for name in targets_m}
    if targets_m.keys() & ANTENNA_STAGE and (probe := _lifted_probe(guard)) and "z" in limits:
        if targets_m["z"] < probe.clear_height - 1e-12:
            raise InputError(
                f"Below z = {bench.axes['z'].describe(probe.clear_height)} the probe could touch the chip; stay above "
                "that, or use `mmrange probe land`."
            )
        limits["z"] = max(limits["z"][0], probe.clear_height - 1e-12), limits["z"][1]
    for name, (low, high) in limits.items():
        if not low <= targets_m[name] <= high:
            show, setup = bench.axes[name].describe, guard.settings.setup
            raise InputError(
                f"{name} = {show(targets_m[name])} is beyond the stage's "
                f"travel{f' with {setup!r} fitted' if setup else ''}; "
                f"stay within {show(low)} to {show(high)} (a bare number is metres)."
            )
    if "z" in targets_m and guard.settings.microscope:
        guard.mover.require_homed(MICROSCOPE)
        ceiling_m = max(
            bench.axes["z"].position(),
            guard.settings.probe.clear_height
            if guard.settings.probe and not guard.settings.on_carrier
            else -math.inf,
        )
        if targets_m["z"] > ceiling_m + bench.axes["z"].settings.tolerance and not guard.microscope_parked():
            raise InputError("The antenna stage could rise into the microscope; first run `mmrange park`.")
    if targets_m.keys() & MICROSCOPE:
        guard.confirm_hook()
        if not guard.in_microscope_window():
            assert guard.settings.microscope
            low, high = guard.settings.microscope.receiver_theta
            raise InputError(
                f"The microscope moves only while the receiver is in its window, θ = {low:g}° to {high:g}°; "
                f"first run `mmrange jog theta --to {(low + high) / 2:g}`."
            )
    start, turns = bench.positions(targets_m), {}
    for name, target in targets_m.items():
        if (turn := run_up(bench.axes[name].settings, start[name], target)) is None:
            continue
        if limits[name][0] <= turn <= limits[name][1]:
            turns[name] = turn
        else:
            guard.slack_left.add(name)
    guard.mover.drive(start, turns)
    guard.mover.drive(start | turns, targets_m)
    guard.mover.settle(targets_m)


def check_stage_is_free(guard: Guard) -> None:
    _lifted_probe(guard)


def _lifted_probe(guard: Guard) -> Probe | None:
    """The probe rides on the stage and the chip does not, so the stage moves only if no probe can be down."""
    if (state := guard.probe.state()) not in ("none", "lifted"):
        raise InputError(
            f"The wafer probe's state is {state}, so moving the stage could destroy probe and chip; "
            "lift the probe first, with `mmrange probe lift`."
        )
    return guard.settings.probe if state == "lifted" else None


def move_microscope(guard: Guard, to: Literal["parked", "over_chuck"]) -> None:
    """It goes sideways only at its parked height."""
    if (microscope := guard.settings.microscope) is None:
        return
    guard.mover.require_homed(MICROSCOPE)
    targets = microscope.position(to)
    if not guard.mover.off_target(targets, guard.bench.positions(targets)):
        return
    guard.make_way_for_microscope()
    raised = {name: z for name, z in microscope.position("parked").items() if name == "microscope_z"}
    for step in (raised, targets | raised, targets):
        if guard.mover.off_target(step, guard.bench.positions(step)):
            move_stage(guard, step)


def probe_settings(guard: Guard) -> Probe:
    if guard.settings.probe is None:
        raise InputError(
            f"{guard.bench.range_file.source} has no [probe] table, so no height is known to be safe; add one, as in "
            "the file that `mmrange init` writes."
        )
    return guard.settings.probe


def lower_probe(guard: Guard, z_m: float) -> None:
    """One slow step of a landing, straight down."""
    probe, start = probe_settings(guard), guard.bench.positions("z")
    if (
        z_m < probe.lowest - 1e-12
        or start["z"] - z_m > probe.overtravel + guard.bench.axes["z"].settings.tolerance
    ):
        raise MotionFault("A step of the landing is too deep, so it was not made; report this as a bug.")
    guard.probe.record("unknown")
    guard.mover.drive(start, {"z": z_m}, probe.speed)
    guard.mover.settle("z")


def lift_probe(guard: Guard) -> None:
    """Bias off, then straight up, which is safe from any state."""
    turn_all_off(guard.bench)
    if guard.settings.on_carrier:  # where raising the stage would lift nothing
        question = (
            "Is the wafer probe on the carrier with the chip, and no longer on a chip that stays behind?"
        )
        if guard.probe.state() == "none" or not guard.operator.vouch("probe_removed", question):
            raise InputError(
                "The stage cannot lift a probe that rides on a carrier; use the carrier's own manipulator."
            )
        guard.probe.record("none")
        return
    if guard.settings.probe is None and not guard.settings.probed:  # only an earlier probe's record is left
        question = "Has the wafer probe been taken off the stage?"
        if guard.probe.state() == "none" or guard.operator.vouch("probe_removed", question):
            guard.probe.record("none")
            return
    probe, z = probe_settings(guard), guard.bench.axes["z"]
    guard.mover.require_homed("z")
    at_m = z.position()
    if guard.probe.state() != "lifted":
        guard.probe.record("unknown")
        # Going further by the backlash makes sure that it is the probe that has risen, and not just the motor.
        clear_m, slack_m = max(probe.clear_height, at_m), abs(z.settings.backlash)
        top_m = (
            min(clear_m + slack_m, guard.settings.limits("z")[1])
            if at_m < probe.clear_height + slack_m
            else at_m
        )
        for to_m, speed in (
            (min(at_m + 2 * probe.overtravel + slack_m, top_m), probe.speed),
            (top_m, None),
            (clear_m, None),
        ):
            if abs(to_m - at_m) > 1e-9:
                guard.mover.drive({"z": at_m}, {"z": to_m}, speed)
            at_m = to_m
    guard.probe.record("lifted")

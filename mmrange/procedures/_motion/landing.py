"""The guided landing of a wafer probe."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mmrange.data._errors import InputError, MotionFault
from mmrange.data._runs.run_file import Trace, utc_now
from mmrange.data._settings.axes import MICROSCOPE, POSITIONER
from mmrange.procedures._motion.bias_state import turn_bias_off
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.stages import (
    lift_probe,
    lower_probe,
    move_microscope,
    move_stage,
    probe_settings,
)
from mmrange.procedures._sweeper import Sweeper, quick_sweep

MOST_STEPS = 20
"""That an operator may ask for at once."""


def land_probe(guard: Guard, say: Callable[[str], None]) -> list[str]:
    """Microscope in, slow steps with live S11 until the operator sees contact, overtravel, microscope out.

    Returns warnings. If it is interrupted after the first step, the probe's state is unknown.
    """
    if guard.settings.on_carrier:
        raise InputError(
            "The stage cannot land a probe that rides on a carrier",
            remedy="use the carrier's own manipulator",
        )
    probe = probe_settings(guard)
    if not guard.settings.probe_on_stage:
        raise InputError(
            f"{guard.bench.range_file.source} has a waveguide feed",
            remedy='fit a `setup` whose feed is "probe"',
        )
    if (state := guard.probe.state()) != "lifted":
        raise InputError(
            f"The wafer probe's state is {state}", remedy="run `mmrange probe lift` before landing it"
        )
    guard.mover.require_homed([*POSITIONER, *MICROSCOPE] if guard.settings.microscope else [])
    turn_bias_off(guard)
    sweeper = Sweeper(guard.bench, quick_sweep(guard.settings), guard.control)
    sweeper.measure(say)
    move_stage(guard, {"z": probe.clear_height})
    move_microscope(guard, "over_chuck")
    _align(guard, say)

    contact_m, final_m, seen = _descend(guard, lambda: sweeper.measure(say)[1], say)
    if final_m < contact_m:
        lower_probe(guard, final_m)
    move_microscope(guard, "parked")
    s11 = sweeper.measure(say)[1]  # only now, because the microscope changes it
    landing = {
        "utc": utc_now(),
        "contact_height_m": contact_m,
        "frequency_hz": list(sweeper.setup.frequency_hz),
    }
    guard.probe.record("landed", landing | {"s11_re": s11.real.tolist(), "s11_im": s11.imag.tolist()})
    return [] if seen else ["S11 did not change on landing, so the probe may not touch; look at it again."]


def departs_from_landing(
    landing: Mapping[str, Any] | None, frequency_hz: Sequence[float], s11: Trace
) -> bool:
    """By magnitude, since the landing's sweep is too coarse to interpolate a phase."""
    if landing is None:
        return False
    landed = np.interp(frequency_hz, landing["frequency_hz"], np.hypot(landing["s11_re"], landing["s11_im"]))
    return bool(np.median(np.abs(np.abs(s11) - landed)) > 0.25 * max(landed.mean(), 1))


def _align(guard: Guard, say: Callable[[str], None]) -> None:
    while True:
        with guard.mover.hands_in_the_range():
            nudge_m = guard.operator.align_probe()
        if not nudge_m:
            return
        try:
            at_m = guard.bench.positions(nudge_m)
            move_stage(guard, {axis: at_m.get(axis, 0.0) + by for axis, by in nudge_m.items()})
        except InputError as refusal:
            say(str(refusal))


def _descend(
    guard: Guard, read_s11: Callable[[], Trace], say: Callable[[str], None]
) -> tuple[float, float, bool]:
    """Returns the height of contact, the height to end at, and whether S11 showed the contact.

    Contact lies somewhere within the last step, so the overtravel counts from the height before it. Once S11
    has jumped, that bound holds whatever the operator answers.
    """
    probe, z = probe_settings(guard), guard.bench.axes["z"]
    height_m = free_m = probe.clear_height
    floor_m, touched_m = max(probe.lowest, guard.settings.limits("z")[0]), None
    s11, change = read_s11(), 0.0
    while True:
        level_db = 20 * np.log10(max(np.abs(s11).mean(), 1e-9))
        verdict = "" if touched_m is None else " S11 has jumped: the probe seems to touch."
        steps = guard.operator.watch_probe(
            f"z = {z.describe(height_m)}, |S11| = {level_db:.1f} dB, change in the last step {change:.3f}.{verdict}"
        )
        if steps == 0:
            contact_m = height_m if touched_m is None else touched_m
            return contact_m, min(height_m, max(free_m - probe.overtravel, floor_m)), touched_m is not None
        for _ in range(steps):
            if (
                touched_m is not None
                and height_m - probe.step < max(free_m - probe.overtravel, floor_m) - 1e-12
            ):
                say("Another step would pass the overtravel. Confirm contact, or stop and lift the probe.")
                break
            if height_m - probe.step < floor_m - 1e-12:
                lift_probe(guard)
                raise MotionFault(
                    f"There was no contact down to z = {z.describe(height_m)}, so the probe is lifted again",
                    remedy="check that the chip is under it, and `probe.lowest`",
                )
            free_m = height_m if touched_m is None else free_m
            lower_probe(guard, height_m := round(height_m - probe.step, 12))
            before, s11 = s11, read_s11()
            change = float(np.sqrt(np.mean(np.abs(s11 - before) ** 2)))
            if touched_m is None and change > probe.contact_change:
                touched_m = height_m
                break

"""The guided landing of a wafer probe."""

from collections.abc import Callable, Sequence

import numpy as np

from mmrange.data._errors import InputError, MotionFault, explanation_of
from mmrange.data._findings import Finding, warning
from mmrange.data._runs.run_file import Trace, utc_now
from mmrange.data._settings.axes import MICROSCOPE, POSITIONER, Probe
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._wording import use_command
from mmrange.procedures._motion.bias_state import turn_bias_off
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.interlocks import ROUNDING_M
from mmrange.procedures._motion.range_state import Landing
from mmrange.procedures._motion.stages import (
    lift_probe,
    lower_probe,
    move_microscope,
    move_stage,
    probe_of,
    probe_settings,
)
from mmrange.procedures._sweeper import Sweeper, quick_sweep

MOST_STEPS = 20
"""The most steps of a landing that an operator may ask for at once."""
PARTS_OF_A_STEP = (0.5, 0.2)
"""The smaller steps that an operator is offered. None is larger than the range file's."""
RAISE = -1
"""The answer that takes the probe back to its clear height, to be aligned again."""

_CONTACT_NOT_SEEN = warning(
    "probe-contact-not-seen", "S11 did not change on landing, so the probe may not touch; look at it again."
)


def land_probe(guard: Guard, say: Callable[[str], None]) -> list[Finding]:
    """Land the wafer probe with the operator, and return what is doubtful about the landing.

    The microscope comes in, and the probe sinks in slow steps with live S11 until the operator sees contact. It
    then goes on by the overtravel, and the microscope is parked. If the landing is interrupted after the first
    step, the probe's state is unknown.
    """
    probe = _check_ready_to_land(guard)
    turn_bias_off(guard)
    sweeper = Sweeper(guard.bench, quick_sweep(guard.settings), guard.control)

    def read_s11() -> Trace:
        _, s11 = sweeper.measure(say)
        return s11

    read_s11()  # a trial, before anything moves
    move_stage(guard, {"z": probe.clear_height})
    move_microscope(guard, "over_chuck")
    while True:
        _align(guard, say)
        descent = _Descent(guard, read_s11, say)
        if descent.lower_until_contact():
            break
        lift_probe(guard)
        move_stage(guard, {"z": probe.clear_height})
    if descent.final_height_m < descent.contact_height_m:
        lower_probe(guard, descent.final_height_m)
    move_microscope(guard, "parked")
    s11 = read_s11()  # only now, because the microscope changes it
    landing = Landing(
        utc=utc_now(),
        contact_height_m=descent.contact_height_m,
        frequency_hz=list(sweeper.setup.frequency_hz),
        s11_re=s11.real.tolist(),
        s11_im=s11.imag.tolist(),
    )
    guard.probe.record("landed", landing)
    return [] if descent.s11_has_jumped else [_CONTACT_NOT_SEEN]


def departs_from_landing(landing: Landing | None, frequency_hz: Sequence[float], s11: Trace) -> bool:
    """Whether |S11| is no longer what it was on landing, whose sweep is too coarse to interpolate a phase."""
    if landing is None:
        return False
    landed = np.interp(frequency_hz, landing["frequency_hz"], np.hypot(landing["s11_re"], landing["s11_im"]))
    return bool(np.median(np.abs(np.abs(s11) - landed)) > 0.25 * max(landed.mean(), 1))


def check_guided_probe(range_file: RangeFile) -> None:
    """Raise unless a range has all that a guided landing needs."""
    if range_file.settings.on_carrier:
        raise InputError(
            "The stage cannot land a probe that rides on a carrier",
            remedy="use the carrier's own manipulator",
        )
    range_file.require_analyzer("a guided landing")
    probe_of(range_file)
    if not range_file.settings.probe_on_stage:
        raise InputError(
            f"{range_file.source} has a waveguide feed",
            remedy='fit a `setup` whose feed is "probe"',
            key="setup",
        )


def _check_ready_to_land(guard: Guard) -> Probe:
    """Raise unless the stage carries a lifted probe. Returns that probe's settings."""
    check_guided_probe(guard.bench.range_file)
    probe = probe_settings(guard)
    state = guard.probe.state()
    if state != "lifted":
        raise InputError(
            f"The wafer probe's state is {state}", remedy=f"{use_command('probe lift')} before landing it"
        )
    if guard.settings.microscope:
        guard.mover.require_homed([*POSITIONER, *MICROSCOPE])
    return probe


def _align(guard: Guard, say: Callable[[str], None]) -> None:
    """Nudge the lifted probe sideways until the operator sees it over its pads."""
    while True:
        with guard.mover.hands_in_the_range():
            nudges_m = guard.operator.align_probe()
        if not nudges_m:
            return
        try:
            start_m = guard.bench.positions(nudges_m)
            move_stage(guard, {axis: start_m.get(axis, 0.0) + nudge_m for axis, nudge_m in nudges_m.items()})
        except InputError as refusal:
            say(explanation_of(refusal).message)


class _Descent:
    """The steps of a landing, from the clear height down to contact.

    Contact lies somewhere within the last step, so the overtravel counts from the height before it. Once S11
    has jumped, that bound holds whatever the operator answers. Smaller steps would spread the jump out, so S11 is
    always compared over a whole step at least.
    """

    def __init__(self, guard: Guard, read_s11: Callable[[], Trace], say: Callable[[str], None]) -> None:
        self._guard = guard
        self._read_s11 = read_s11
        self._say = say
        self._probe = probe_settings(guard)
        self._z = guard.bench.axes["z"]
        end_of_travel_m, _ = guard.settings.limits("z")
        self._floor_m = max(self._probe.lowest, end_of_travel_m)
        self._height_m = self._probe.clear_height
        self._last_free_m = self._probe.clear_height
        """The height before the last step, or before the one in which S11 jumped."""
        self._jumped_at_m: float | None = None
        self._s11 = read_s11()
        self._earlier = [(self._height_m, self._s11)]
        """Each height so far, with its S11."""
        self._last_change = 0.0

    @property
    def s11_has_jumped(self) -> bool:
        return self._jumped_at_m is not None

    @property
    def contact_height_m(self) -> float:
        """Where S11 jumped, or else where the operator saw contact."""
        return self._height_m if self._jumped_at_m is None else self._jumped_at_m

    @property
    def final_height_m(self) -> float:
        """The height to end at, with the overtravel."""
        return min(self._height_m, self._end_of_overtravel_m)

    @property
    def _end_of_overtravel_m(self) -> float:
        return max(self._last_free_m - self._probe.overtravel, self._floor_m)

    def lower_until_contact(self) -> bool:
        """Make the steps that the operator asks for. Returns True at contact, and False if the probe is to rise."""
        while True:
            steps = self._guard.operator.watch_probe(self._report())
            if steps <= 0:
                return steps == 0
            self._lower_by(max(int(steps), 1), min(steps, 1) * self._probe.step)

    def _report(self) -> str:
        level_db = 20 * np.log10(max(np.abs(self._s11).mean(), 1e-9))
        report = (
            f"z = {self._z.describe(self._height_m)}, |S11| = {level_db:.1f} dB, "
            f"change in the last step {self._last_change:.3f}."
        )
        if self.s11_has_jumped:
            report += " S11 has jumped: the probe seems to touch."
        return report

    def _lower_by(self, steps: int, step_m: float) -> None:
        """Make the steps, but stop when S11 jumps, and never pass the overtravel or the floor."""
        for _ in range(steps):
            next_m = self._height_m - step_m
            if self.s11_has_jumped and next_m < self._end_of_overtravel_m - ROUNDING_M:
                self._say("Another step would pass the overtravel. Confirm contact, or raise the probe.")
                return
            if next_m < self._floor_m - ROUNDING_M:
                lift_probe(self._guard)
                raise MotionFault(
                    f"There was no contact down to z = {self._z.describe(self._height_m)}, so the probe is "
                    "lifted again",
                    remedy="check that the chip is under it, and `probe.lowest`",
                    key="probe.lowest",
                )
            self._step_to(round(next_m, 12))
            if not self.s11_has_jumped and self._last_change > self._probe.contact_change:
                self._jumped_at_m = self._height_m
                return

    def _step_to(self, height_m: float) -> None:
        a_step_higher_m = height_m + self._probe.step - ROUNDING_M
        higher = [each for each in self._earlier if each[0] >= a_step_higher_m]
        before_m, before = higher[-1] if higher else self._earlier[0]
        if not self.s11_has_jumped:
            self._last_free_m = before_m
        self._height_m = height_m
        lower_probe(self._guard, height_m)
        self._s11 = self._read_s11()
        self._earlier.append((height_m, self._s11))
        self._last_change = float(np.sqrt(np.mean(np.abs(self._s11 - before) ** 2)))

"""The motion guard for homing, when positions are unknown: every path that an axis might take must be clear."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Literal

from mmrange.data._errors import InputError
from mmrange.data._settings.axes import ANTENNA_STAGE, MICROSCOPE, POSITIONER
from mmrange.procedures._motion.bias_state import turn_bias_off
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.interlocks import check_stage_lets_microscope_out, is_low
from mmrange.procedures._motion.stages import (
    lift_probe,
    move_microscope,
    move_stage,
    steer_microscope,
)
from mmrange.procedures._motion.zones import EPSILON_DEG

_SIDEWAYS: tuple[Literal["x", "y"], ...] = ("x", "y")


def unhomed(guard: Guard) -> list[str]:
    return [name for name in guard.settings.homing_order if not guard.mover.is_homed(name)]


def home_axes(guard: Guard, wanted: Collection[str], say: Callable[[str], None]) -> list[str]:
    """Home in the range file's order. Returns the axes homed, which a controller may make more than `wanted`."""
    settings, axes, groups = guard.settings, guard.bench.axes, list[list[str]]()
    if unknown := [name for name in wanted if name not in settings.homing_order]:
        raise InputError(
            f"There is no motorised axis {unknown[0]!r}",
            remedy=f"choose from {', '.join(settings.homing_order)}",
        )
    for name in settings.homing_order:
        if name in wanted and not any(name in group for group in groups):
            controller = axes[name].controller
            mates = [other for other in settings.homing_order if axes[other].controller is controller]
            groups.append(mates if controller.homes_together else [name])
    homing = _Homing(guard)
    try:
        for i, group in enumerate(groups):
            say(f"Homing {', '.join(group)}.")
            homing.home(group, later=[name for rest in groups[i + 1 :] for name in rest])
    finally:  # what a person has seen holds for this homing alone
        guard.microscope_confirmed_parked = False
        guard.receiver_confirmed_clear = False
        guard.chip_removed = False
    homing.refit()
    return [name for group in groups for name in group]


class _Homing:
    def __init__(self, guard: Guard) -> None:
        self._guard = guard
        self._settings = guard.settings
        self._axes = guard.bench.axes
        self._mover = guard.mover
        self._cleared = False
        self._cleared_under_microscope = False
        self._receiver_may_be_off = False
        self._stage_lowered_from_m: float | None = None

    def home(self, group: list[str], later: list[str]) -> None:
        guard, names = self._guard, set(group)
        moves_receiver = bool(names & set(POSITIONER))
        moves_microscope = bool(names & set(MICROSCOPE))
        if moves_microscope and moves_receiver:
            raise InputError(
                "The receiver and the microscope would home together", remedy="give them separate controllers"
            )
        if moves_receiver:
            self._check_microscope_is_parked("The receiver")
            self._check_receiver_path(group)
        if moves_microscope:
            guard.check_microscope_is_listed()
            self._check_receiver_is_clear()
            if "z" in names:  # one controller homes them together
                self._clear_under_the_microscope()
            else:
                self._lower_the_stage()
            self._keep_microscope_high(group)
        if "z" in names:
            self._check_microscope_is_parked("The antenna stage's z axis")
        lifts = bool(names & set(ANTENNA_STAGE)) and self._prepare_probe(group)
        if any(self._leaves_limits(name) for name in group):
            self._clear_the_stages()

        swept = {name: self._swept(name, moves=True) for name in group}
        if moves_receiver:
            swept |= self._swept_by_receiver(group)
        guard.home(group, swept)
        if moves_receiver:
            guard.receiver_confirmed_clear = False
        if moves_microscope:
            guard.microscope_confirmed_parked = False
        if lifts and self._settings.probe:
            guard.probe.record("lifted")
        if moves_microscope and not set(later) & set(MICROSCOPE) and self._homed(MICROSCOPE):
            self._park_microscope()
            self._raise_the_stage_again()

    def refit(self) -> None:
        if self._receiver_may_be_off and len(self._settings.hook.offsets) > 1:
            self._guard.doubt_hook()
        if self._cleared or self._cleared_under_microscope or self._receiver_may_be_off:
            with self._mover.hands_in_the_range():
                self._guard.operator.refit(True, "Put back what you removed for homing")

    def _lower_the_stage(self) -> None:
        """A search for the microscope's switches takes it away from its parking place."""
        guard, z = self._guard, self._axes.get("z")
        if z and self._mover.is_homed("z") and not is_low(guard, at_m := z.position()):
            guard.confirm_probe()
            if self._settings.probe_on_stage and self._settings.probe is None:
                self._clear_the_stages()
                guard.chip_removed = True
            elif not self._settings.on_carrier and guard.probe.state() == "unknown":
                lift_probe(guard)
            move_stage(guard, {"z": self._settings.highest_stage_m})
            self._stage_lowered_from_m = at_m
        check_stage_lets_microscope_out(self._guard)

    def _raise_the_stage_again(self) -> None:
        from_m, self._stage_lowered_from_m = self._stage_lowered_from_m, None
        if from_m is not None:
            move_stage(self._guard, {"z": min(from_m, self._settings.limits("z")[1])})

    def _homed(self, names: Collection[str]) -> bool:
        return all(map(self._mover.is_homed, self._guard.bench.present(names)))

    def _microscope_is_parked(self) -> bool:
        self._guard.check_microscope_is_listed()
        if self._homed(MICROSCOPE):
            return self._guard.microscope_parked()
        if not self._guard.microscope_confirmed_parked:
            question = "The microscope's position is unknown. Is it parked, out of the receiver's reach?"
            self._guard.microscope_confirmed_parked = self._guard.questions.confirm(
                "microscope_parked", question
            )
        return self._guard.microscope_confirmed_parked

    def _check_microscope_is_parked(self, what: str) -> None:
        if not self._microscope_is_parked():
            axes = " ".join(self._guard.bench.present(MICROSCOPE))
            remedy = "park" if self._homed([*MICROSCOPE, *POSITIONER]) else f"home {axes}"
            raise InputError(
                f"{what} cannot home while the microscope is not parked",
                remedy=f"first run `mmrange {remedy}`",
            )

    def _check_receiver_is_clear(self) -> None:
        assert self._settings.microscope
        guard, (low, high) = self._guard, self._settings.microscope.receiver_theta
        if self._homed(POSITIONER):
            guard.confirm_hook()
            if guard.in_microscope_window() or self._microscope_is_parked():
                guard.make_way_for_microscope()
                return
        elif guard.receiver_confirmed_clear or self._guard.questions.confirm(
            "receiver_clear",
            f"The receiver's position is unknown. Is it at θ = {low:g}° to {high:g}°, clear of the microscope's path?",
        ):
            guard.receiver_confirmed_clear = True
            return
        raise InputError(
            f"The microscope can home only with the receiver at θ = {low:g}° to {high:g}°; if the "
            f"microscope is parked, "
            "home elevation and azimuth first, and otherwise park it by eye with its controller's own software."
        )

    def _keep_microscope_high(self, group: list[str]) -> None:
        """Over the chuck it may only rise, and it goes sideways only at its parked height."""
        assert self._settings.microscope
        if (z := self._axes.get("microscope_z")) is None:
            return
        if group == [z.name] and z.settings.home == "high":
            return
        if z.name not in group and self._mover.is_homed(z.name):
            raised = {z.name: max(z.position(), self._settings.microscope.parked["z"])}
            if self._mover.off_target(raised, start := self._guard.bench.positions(raised)):
                self._guard.drive(start, raised)
        elif len(group) > 1 or not self._microscope_is_parked() or self._parks_over_the_chuck():
            self._clear_under_the_microscope()

    def _parks_over_the_chuck(self) -> bool:
        microscope = self._settings.microscope
        assert microscope
        return all(microscope.parked.get(axis) == microscope.over_chuck.get(axis) for axis in _SIDEWAYS)

    def _park_microscope(self) -> None:
        assert self._settings.microscope
        if self._homed(POSITIONER):
            move_microscope(self._guard, "parked")
        else:  # the operator has vouched for the receiver
            steer_microscope(self._guard, self._settings.microscope.position("parked"))

    def _swept(self, name: str, moves: bool) -> tuple[float, float]:
        """Every position that an axis may take. A search for a reference switch may run to either end."""
        axis = self._axes[name]
        low, high = axis.homing_limits()
        if not self._mover.is_homed(name):
            return low, high
        at = axis.position()
        return (
            low if moves and axis.settings.home != "high" else at,
            high if moves and axis.settings.home != "low" else at,
        )

    def _swept_by_receiver(self, group: list[str]) -> dict[str, tuple[float, float]]:
        low, high = self._swept("elevation", "elevation" in group)
        phi = self._swept("azimuth", "azimuth" in group)
        hook_deg = self._guard.hook_deg
        return {
            "theta": (low + hook_deg, high + hook_deg),
            "phi": phi if math.isclose(*phi) else (0.0, 360.0),
        }

    def _check_receiver_path(self, group: list[str]) -> None:
        guard = self._guard
        guard.confirm_hook()
        swept = self._swept_by_receiver(group)
        (low, high), phi = swept["theta"], swept["phi"]
        tolerance, removed = self._axes["elevation"].settings.tolerance, set[str]()
        for zone in guard.free_router.zones.each_touched(low, phi[0], high, phi[1], -tolerance):
            # The receiver is outside every zone, so on its way to one end it cannot meet a zone that holds the other.
            behind = {
                "low": zone.theta_low >= low and zone.theta_high >= high - EPSILON_DEG,
                "high": zone.theta_high <= high and zone.theta_low <= low + EPSILON_DEG,
            }
            if group == ["elevation"] and behind.get(self._axes["elevation"].settings.home):
                continue
            risk = (
                f"Homing {' and '.join(group)} with the hook at {guard.hook_deg:g}° could take the "
                f"receiver into {zone.name!r}"
            )
            if zone.name not in removed and not self._guard.questions.confirm(
                "zone_removed", f"{risk}. Is that obstacle, or the receiver, taken away?"
            ):
                raise InputError(f"{risk}; {', or '.join(self._ways_round(group))}.")
            removed.add(zone.name)
            self._receiver_may_be_off = True

    def _ways_round(self, group: list[str]) -> Iterator[str]:
        if group == ["azimuth"]:
            yield "run `mmrange home elevation azimuth`, with elevation first in `home_order`"
        if group == ["elevation"]:
            yield "set `axes.elevation.home` to the end away from that zone"
        if len(self._settings.hook.offsets) > 1:
            yield "slide the hook to an offset at which the travel is clear"
        yield "take the receiver off while it homes"

    def _prepare_probe(self, group: list[str]) -> bool:
        """Returns whether the probe is lifted afterwards."""
        guard = self._guard
        guard.confirm_probe()
        if (state := guard.probe.state()) == "none":
            return False
        guard.check_probe_heights()
        if "z" not in group and state != "lifted" and not self._cleared:
            if guard.settings.probe:
                raise InputError(
                    f"The wafer probe's state is {state}, so homing {group[0]} could drag it",
                    remedy="home z first, or run `mmrange probe lift`",
                )
            self._clear_the_stages()
        if "z" in group:
            turn_bias_off(guard)
            if group != ["z"] or self._axes["z"].settings.home != "high":
                self._clear_the_stages()
            if guard.settings.probe:
                guard.probe.record("unknown")
        return "z" in group

    def _leaves_limits(self, name: str) -> bool:
        """Whether homing may take a stage into the set-up that is fitted."""
        if name not in self._settings.fitted.limits:
            return False
        axis, (low, high) = self._axes[name], self._settings.limits(name)
        ends = axis.homing_limits()
        return (axis.settings.home != "high" and ends[0] < low - 1e-9) or (
            axis.settings.home != "low" and ends[1] > high + 1e-9
        )

    def _clear_under_the_microscope(self) -> None:
        if not self._cleared_under_microscope:
            turn_bias_off(self._guard)
            self._take_out(
                "Remove the antenna, any probe and chip, and whatever else stands under the microscope, so that it "
                "can run to its ends"
            )
            self._cleared_under_microscope = True

    def _clear_the_stages(self) -> None:
        if not self._cleared:
            turn_bias_off(self._guard)
            things = []
            if self._settings.probe_on_stage or self._guard.probe.state() != "none":
                things.append("the chip")
            if self._settings.fitted.limits:
                things.append(f"the set-up {self._settings.setup!r}")
            what = " and ".join(things) or "the antenna"
            self._take_out(f"Remove {what}, so that the stages can run to their ends")
            self._cleared = True

    def _take_out(self, instruction: str) -> None:
        with self._mover.hands_in_the_range():
            self._guard.operator.refit(False, instruction)

"""The motion guard for homing, when positions are unknown: every path that an axis might take must be clear."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Literal

from mmrange.data._errors import InputError
from mmrange.data._settings.axes import ANTENNA_STAGE, MICROSCOPE, POLARIZATION_AXIS, POSITIONER
from mmrange.data._wording import use_command
from mmrange.procedures._motion.bias_state import turn_bias_off
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.interlocks import (
    check_antenna_may_turn,
    check_stage_lets_microscope_out,
    leaves_room_for_microscope,
)
from mmrange.procedures._motion.questions import HomingConfirmations
from mmrange.procedures._motion.range_state import Span
from mmrange.procedures._motion.stages import lift_probe, move_microscope, move_stage, steer_microscope
from mmrange.procedures._routing.pose_zones import AxisBox
from mmrange.procedures._routing.stage_router import StageBox
from mmrange.procedures._routing.zones import EPSILON_DEG, Rectangle

_SIDEWAYS: tuple[Literal["x", "y"], ...] = ("x", "y")
_ROUNDING_M = 1e-9


def unhomed(guard: Guard) -> list[str]:
    """The motorised axes whose positions are unknown, in the order of homing."""
    return [name for name in guard.settings.homing_order if not guard.mover.is_homed(name)]


def home_axes(guard: Guard, wanted: Collection[str], say: Callable[[str], None]) -> list[str]:
    """Home in the range file's order. Returns the axes homed, which a controller may make more than `wanted`."""
    groups = _homing_groups(guard, wanted)
    homing = _Homing(guard)
    try:
        for index, group in enumerate(groups):
            say(f"Homing {', '.join(group)}.")
            homing.home(group, later=_axes_in(groups[index + 1 :]))
    finally:  # what a person has seen holds for this homing alone
        guard.confirmed = HomingConfirmations()
    homing.refit()
    return _axes_in(groups)


def _homing_groups(guard: Guard, wanted: Collection[str]) -> list[list[str]]:
    """The axes that home at once, group by group: one alone, or all those of a controller that homes together."""
    order = guard.settings.homing_order
    axes = guard.bench.axes
    for name in wanted:
        if name not in order:
            raise InputError(f"There is no motorised axis {name!r}", remedy=f"choose from {', '.join(order)}")
    groups: list[list[str]] = []
    for name in order:
        if name not in wanted or name in _axes_in(groups):
            continue
        controller = axes[name].controller
        if controller.homes_together:
            groups.append([other for other in order if axes[other].controller is controller])
        else:
            groups.append([name])
    return groups


def _axes_in(groups: list[list[str]]) -> list[str]:
    return [name for group in groups for name in group]


def _any_of(axes: Collection[str], group: Collection[str]) -> bool:
    return any(name in axes for name in group)


class _Homing:
    """One homing, which keeps track of what the operator has taken out of the way and must put back."""

    def __init__(self, guard: Guard) -> None:
        self._guard = guard
        self._settings = guard.settings
        self._axes = guard.bench.axes
        self._mover = guard.mover
        self._stages_cleared = False
        self._cleared_under_microscope = False
        self._receiver_may_be_off = False
        self._cable_may_be_off = False
        self._stage_lowered_from_m: float | None = None

    def home(self, group: list[str], later: list[str]) -> None:
        """Home one group of axes. Those in `later` are still to come."""
        guard = self._guard
        moves_receiver = _any_of(POSITIONER, group)
        moves_microscope = _any_of(MICROSCOPE, group)
        self._clear_receiver_and_microscope_paths(group)
        if POLARIZATION_AXIS in group:
            self._check_cable_follows()
        lifts_probe = False
        if _any_of(ANTENNA_STAGE, group):
            lifts_probe = self._prepare_probe(group)
        if any(self._may_enter_the_setup(name) for name in group):
            self._clear_the_stages()

        swept = {name: self._swept(name, moves=True) for name in group}
        if moves_receiver:
            swept |= self._swept_by_receiver(group)
        if guard.scans_a_plane and _any_of(ANTENNA_STAGE, group):
            swept |= {name: self._swept(name, name in group) for name in guard.bench.present(ANTENNA_STAGE)}
            self._check_scanner_path(group, swept)
        guard.home(group, swept)

        if moves_receiver:
            guard.confirmed.receiver_clear = False
        if moves_microscope:
            guard.confirmed.microscope_parked = False
        if lifts_probe and self._settings.probe:
            guard.probe.record("lifted")
        if moves_microscope and not _any_of(MICROSCOPE, later) and self._mover.all_homed(MICROSCOPE):
            self._park_microscope()
            self._raise_the_stage_again()

    def refit(self) -> None:
        """Have the operator put back whatever was taken out."""
        if self._receiver_may_be_off and len(self._settings.hook.offsets) > 1:
            self._guard.doubt_hook()
        parts_may_be_off = self._receiver_may_be_off or self._cable_may_be_off
        if self._stages_cleared or self._cleared_under_microscope or parts_may_be_off:
            with self._mover.hands_in_the_range():
                self._guard.operator.refit(True, "Put back what you removed for homing")

    def _clear_receiver_and_microscope_paths(self, group: list[str]) -> None:
        """Make sure that the receiver meets no zone, and that nothing meets the microscope."""
        moves_receiver = _any_of(POSITIONER, group)
        moves_microscope = _any_of(MICROSCOPE, group)
        if moves_microscope and moves_receiver:
            raise InputError(
                "The receiver and the microscope would home together",
                remedy="give them separate controllers",
                key="controllers",
            )
        if moves_receiver:
            self._check_microscope_is_parked("The receiver")
            check_antenna_may_turn(self._guard)
            self._check_receiver_path(group)
        if moves_microscope:
            self._guard.check_microscope_is_listed()
            self._check_receiver_is_clear()
            if "z" in group:  # one controller homes them together
                self._clear_under_the_microscope()
            else:
                self._lower_the_stage()
            self._keep_microscope_high(group)
        if "z" in group:
            self._check_microscope_is_parked("The antenna stage's z axis")

    def _swept(self, name: str, moves: bool) -> Span:
        """Every position that an axis may take. A search for a reference switch may run to either end."""
        axis = self._axes[name]
        low, high = axis.homing_limits()
        if not self._mover.is_homed(name):
            return Span(low, high)
        position = axis.position()
        may_fall = moves and axis.settings.home != "high"
        may_rise = moves and axis.settings.home != "low"
        return Span(low if may_fall else position, high if may_rise else position)

    # The microscope.

    def _lower_the_stage(self) -> None:
        """Make room for the microscope, which leaves its parking place in the search for its switches."""
        guard = self._guard
        if "z" in self._axes and self._mover.is_homed("z"):
            z_m = self._axes["z"].position()
            if not leaves_room_for_microscope(guard, z_m):
                self._free_the_probe()
                move_stage(guard, {"z": self._settings.highest_stage_m})
                self._stage_lowered_from_m = z_m
        check_stage_lets_microscope_out(guard)

    def _free_the_probe(self) -> None:
        """Before the stage is lowered, lift a probe in doubt, or have the chip removed if no height is known."""
        guard = self._guard
        guard.confirm_probe()
        if self._settings.probe_on_stage and self._settings.probe is None:
            self._clear_the_stages()
            guard.confirmed.chip_removed = True
        elif not self._settings.on_carrier and guard.probe.state() == "unknown":
            lift_probe(guard)

    def _raise_the_stage_again(self) -> None:
        from_m = self._stage_lowered_from_m
        if from_m is None:
            return
        self._stage_lowered_from_m = None
        _, highest_m = self._settings.limits("z")
        move_stage(self._guard, {"z": min(from_m, highest_m)})

    def _microscope_is_parked(self) -> bool:
        """Whether the microscope is parked: as its axes say, or as the operator does if they are not homed."""
        guard = self._guard
        guard.check_microscope_is_listed()
        if self._mover.all_homed(MICROSCOPE):
            return guard.microscope_parked()
        if not guard.confirmed.microscope_parked:
            question = "The microscope's position is unknown. Is it parked, out of the receiver's reach?"
            guard.confirmed.microscope_parked = guard.questions.confirm("microscope_parked", question)
        return guard.confirmed.microscope_parked

    def _check_microscope_is_parked(self, what: str) -> None:
        if self._microscope_is_parked():
            return
        if self._mover.all_homed([*MICROSCOPE, *POSITIONER]):
            remedy = use_command("park")
        else:
            remedy = use_command("home", *self._guard.bench.present(MICROSCOPE))
        raise InputError(f"{what} cannot home while the microscope is not parked", remedy=f"first {remedy}")

    def _check_receiver_is_clear(self) -> None:
        """Bring the receiver into the microscope's window, or have the operator confirm that it is there."""
        assert self._settings.microscope
        guard = self._guard
        low, high = self._settings.microscope.receiver_theta
        window = f"θ = {low:g}° to {high:g}°"
        if self._mover.all_homed(POSITIONER):
            guard.confirm_hook()
            if guard.in_microscope_window() or self._microscope_is_parked():
                guard.make_way_for_microscope()
                return
        else:
            question = (
                f"The receiver's position is unknown. Is it at {window}, clear of the microscope's path?"
            )
            if guard.confirmed.receiver_clear or guard.questions.confirm("receiver_clear", question):
                guard.confirmed.receiver_clear = True
                return
        raise InputError(
            f"The microscope can home only with the receiver at {window}",
            remedy="if the microscope is parked, home elevation and azimuth first, and otherwise park it by eye "
            "with its controller's own software",
            key="microscope.receiver_theta",
        )

    def _keep_microscope_high(self, group: list[str]) -> None:
        """Let the microscope only rise over the chuck, and go sideways only at its parked height."""
        assert self._settings.microscope
        z = self._axes.get("microscope_z")
        if z is None:
            return
        if group == [z.name] and z.settings.home == "high":
            return
        if z.name not in group and self._mover.is_homed(z.name):
            raised = {z.name: max(z.position(), self._settings.microscope.parked["z"])}
            start = self._guard.bench.positions(raised)
            if self._mover.off_target(raised, start):
                self._guard.drive(start, raised)
        elif len(group) > 1 or not self._microscope_is_parked() or self._parks_over_the_chuck():
            self._clear_under_the_microscope()

    def _parks_over_the_chuck(self) -> bool:
        microscope = self._settings.microscope
        assert microscope
        return all(microscope.parked.get(axis) == microscope.over_chuck.get(axis) for axis in _SIDEWAYS)

    def _park_microscope(self) -> None:
        assert self._settings.microscope
        if self._mover.all_homed(POSITIONER):
            move_microscope(self._guard, "parked")
        else:  # the operator has confirmed that the receiver is clear
            steer_microscope(self._guard, self._settings.microscope.position("parked"))

    # The receiver.

    def _swept_by_receiver(self, group: list[str]) -> dict[str, Span]:
        """Every pose that the positioner may take, with the hook's offset."""
        swept = {"hook": Span(self._guard.hook_deg, self._guard.hook_deg)}
        for name in self._guard.geometry.axes:
            span = self._swept(name, moves=name in group)
            stands = math.isclose(span.low, span.high)
            swept[name] = Span(0.0, 360.0) if not stands and self._may_go_round(name, span) else span
        return swept

    def _may_go_round(self, name: str, span: Span) -> bool:
        """Whether an axis that moves or is lost may be at any angle. A limit switch shows that it has ends."""
        if name == "elevation":
            return False
        has_ends = self._axes[name].settings.home != "reference" and span.high - span.low < 360
        return self._guard.geometry.has_hook or not has_ends

    def _check_receiver_path(self, group: list[str]) -> None:
        """Have the operator take away each obstacle that the positioner could meet, or what it carries."""
        guard = self._guard
        guard.confirm_hook()
        swept = self._swept_by_receiver(group)
        lowest = tuple(swept[name].low for name in guard.geometry.axes)
        highest = tuple(swept[name].high for name in guard.geometry.axes)
        margin_deg = -self._axes[guard.geometry.axes[0]].settings.tolerance
        hook = f" with the hook at {guard.hook_deg:g}°" if guard.geometry.has_hook else ""
        removed: set[str] = set()
        for zone in guard.free_router.zones.each_touched(lowest, highest, guard.hook_deg, margin=margin_deg):
            if len(group) == 1 and self._homes_away_from(zone, group[0], swept[group[0]]):
                continue
            risk = f"Homing {' and '.join(group)}{hook} could take the {self._load} into {zone.name!r}"
            question = f"{risk}. Is that obstacle, or the {self._load}, taken away?"
            if zone.name not in removed and not guard.questions.confirm("zone_removed", question):
                raise InputError(risk, remedy=", or ".join(self._ways_round(group)))
            removed.add(zone.name)
            self._receiver_may_be_off = True

    @property
    def _load(self) -> str:
        """What the positioner carries."""
        return "antenna" if self._guard.geometry.turns_antenna else "receiver"

    def _homes_away_from(self, zone: Rectangle | AxisBox, name: str, swept: Span) -> bool:
        """Whether a zone lies behind an axis as it homes alone.

        The positioner is outside every zone, so on its way to one end it cannot meet a zone that holds the other.
        """
        held = self._positions_in(zone, name)
        if held is None or self._may_go_round(name, swept):
            return False
        home = self._axes[name].settings.home
        if home == "low":
            return held.low >= swept.low and swept.high - EPSILON_DEG <= held.high <= swept.low + 360
        if home == "high":
            return held.high <= swept.high and swept.high - 360 <= held.low <= swept.low + EPSILON_DEG
        return False

    def _positions_in(self, zone: Rectangle | AxisBox, name: str) -> Span | None:
        """The positions of an axis that a zone holds, if its edges are straight along that axis."""
        geometry = self._guard.geometry
        if isinstance(zone, AxisBox):
            span = zone.spans.get(geometry.axes.index(name))
            return span and Span(*span)
        if geometry.has_hook and name == "elevation":
            return Span(zone.theta_low - self._guard.hook_deg, zone.theta_high - self._guard.hook_deg)
        return None

    def _ways_round(self, group: list[str]) -> Iterator[str]:
        """The remedies for a zone in the positioner's way."""
        has_hook = self._guard.geometry.has_hook
        if has_hook and group == ["azimuth"]:
            yield f"{use_command('home', 'elevation', 'azimuth')}, with elevation first in `home_order`"
        elif len(group) == 1 and self._has_two_ends(group[0]):
            yield f"set `axes.{group[0]}.home` to the end away from that zone"
        if len(self._settings.hook.offsets) > 1:
            yield "slide the hook to an offset at which the travel is clear"
        yield f"take the {self._load} off while it homes"

    def _has_two_ends(self, name: str) -> bool:
        """Whether the ends of an axis's travel are two places, so that a zone can lie behind it as it homes."""
        low, high = self._axes[name].homing_limits()
        return name == "elevation" or high - low < 360

    def _check_cable_follows(self) -> None:
        """Ask about the receiver's cable, if the search for the switch may pass the travel that protects it."""
        axis = self._axes[POLARIZATION_AXIS]
        low, high = self._settings.limits(axis.name)
        lowest, highest = axis.limits()
        passes_low = axis.settings.home != "high" and lowest < low - axis.settings.tolerance
        passes_high = axis.settings.home != "low" and highest > high + axis.settings.tolerance
        if not (passes_low or passes_high):
            return
        risk = f"Homing could turn the receiver beyond the {axis.name} axis's travel of {low:g}° to {high:g}°"
        question = f"{risk}. Can its cable follow, or is it taken off?"
        searched = (lowest if passes_low else low, highest if passes_high else high)
        if not self._guard.questions.confirm("cable_free", question, searched):
            raise InputError(
                risk,
                remedy="take the cable off while it homes, or give the controller that travel as its limits",
                key=f"axes.{axis.name}.travel",
            )
        self._cable_may_be_off = True

    # The stages.

    def _check_scanner_path(self, group: list[str], swept: dict[str, Span]) -> None:
        """Have the operator take away each obstacle that a planar scanner's stage could meet, or the antenna."""
        moving = [name for name in group if name in ANTENNA_STAGE]
        reach = dict(swept)
        for name in swept.keys() & ANTENNA_STAGE:  # a reading may lie a little beyond a zone's edge
            margin_m = min(self._axes[name].settings.tolerance, (swept[name].high - swept[name].low) / 2)
            reach[name] = Span(swept[name].low + margin_m, swept[name].high - margin_m)
        for zone in self._guard.stage_router.boxes:
            if not zone.is_touched(reach) or self._stage_homes_away_from(zone, moving, swept):
                continue
            risk = f"Homing {' and '.join(group)} could take the antenna into {zone.name!r}"
            question = f"{risk}. Is that obstacle, or the antenna, taken away?"
            if not self._guard.questions.confirm("zone_removed", question):
                raise InputError(
                    risk,
                    remedy="home each axis to the end away from that zone, by its `home`, with z first in "
                    "`home_order`; or take the antenna off while it homes",
                )
            self._receiver_may_be_off = True

    def _stage_homes_away_from(self, zone: StageBox, moving: list[str], swept: dict[str, Span]) -> bool:
        """Whether each axis that moves either recedes from a zone, or has no edge of it on its way."""
        bounded = []
        for name in moving:
            low, high = zone.spans.get(name, (-math.inf, math.inf))
            if low > swept[name].low or high < swept[name].high:
                home = self._axes[name].settings.home
                is_behind = {"low": high >= swept[name].high, "high": low <= swept[name].low}
                bounded.append(is_behind.get(home, False))
        return bool(bounded) and all(bounded)

    def _prepare_probe(self, group: list[str]) -> bool:
        """Make it safe for a wafer probe that the antenna stage homes. Returns whether that lifts the probe."""
        guard = self._guard
        guard.confirm_probe()
        state = guard.probe.state()
        if state == "none":
            return False
        guard.check_probe_heights()
        if "z" in group:
            turn_bias_off(guard)
            only_rises = group == ["z"] and self._axes["z"].settings.home == "high"
            if not only_rises:
                self._clear_the_stages()
            if self._settings.probe:
                guard.probe.record("unknown")
            return True
        if state != "lifted" and not self._stages_cleared:
            if self._settings.probe:
                raise InputError(
                    f"The wafer probe's state is {state}, so homing {group[0]} could drag it",
                    remedy=f"home z first, or {use_command('probe lift')}",
                )
            self._clear_the_stages()
        return False

    def _may_enter_the_setup(self, name: str) -> bool:
        """Whether homing may take a stage beyond the limits of the set-up that is fitted."""
        if name not in self._settings.fitted.limits:
            return False
        axis = self._axes[name]
        low, high = self._settings.limits(name)
        lowest, highest = axis.homing_limits()
        passes_low = axis.settings.home != "high" and lowest < low - _ROUNDING_M
        passes_high = axis.settings.home != "low" and highest > high + _ROUNDING_M
        return passes_low or passes_high

    def _clear_under_the_microscope(self) -> None:
        if self._cleared_under_microscope:
            return
        turn_bias_off(self._guard)
        self._take_out(
            "Remove the antenna, any probe and chip, and whatever else stands under the microscope, so that it "
            "can run to its ends"
        )
        self._cleared_under_microscope = True

    def _clear_the_stages(self) -> None:
        if self._stages_cleared:
            return
        turn_bias_off(self._guard)
        in_the_way = []
        if self._settings.probe_on_stage or self._guard.probe.state() != "none":
            in_the_way.append("the chip")
        if self._settings.fitted.limits:
            in_the_way.append(f"the set-up {self._settings.setup!r}")
        what = " and ".join(in_the_way) or "the antenna"
        self._take_out(f"Remove {what}, so that the stages can run to their ends")
        self._stages_cleared = True

    def _take_out(self, instruction: str) -> None:
        with self._mover.hands_in_the_range():
            self._guard.operator.refit(False, instruction)

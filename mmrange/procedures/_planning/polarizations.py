"""The polarisations of a scan on a range: which the receiver must take, in what order, and how long a change takes."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from mmrange.data._errors import key_error
from mmrange.data._findings import Finding, note
from mmrange.data._geometries.frames import Direction
from mmrange.data._polarization import component_at, unbalanced_switch_warning
from mmrange.data._runs.records import Point
from mmrange.data._settings.polarization import FIXED_ANGLES_DEG
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.data._settings.scan_file import PatternScan, ScanFile
from mmrange.data._settings.scan_parts.regions import Polarization
from mmrange.procedures._routing.receiver_angle import motor_setting, theta_angle_deg, turn_time_s
from mmrange.procedures._routing.router import NoRoute, Router

BOTH: tuple[Polarization, ...] = ("theta", "phi")
_MOST_STEPS_TIMED = 300


class Change(NamedTuple):
    """What a change of polarisation takes."""

    time_s: float = 0.0
    settling_s: float = 0.0
    """A part of that time."""


class Polarizations:
    """What a range's receiver must do for Eθ and Eφ.

    A point's `polarization` is the component itself if a motor turns the receiver. Otherwise it names one of the
    receiver's two fixed polarisations, which are Eθ and Eφ only where the positioner leaves them so.
    """

    def __init__(self, settings: RangeSettings, router: Router) -> None:
        self._means = settings.polarization
        self._motor = settings.axes.polarization
        self._switch = settings.devices.get(self._means.device or "")
        self._router = router
        self.are_theta_and_phi = bool(self._motor) or router.geometry.has_hook
        """Whether a point's `polarization` is the component in every direction."""
        self._position_deg = settings.park.polarization
        self._latest = ""

    def skew_deg(self, hook_deg: float, direction: Direction) -> float:
        """The angle from θ towards φ at which the receiver lies for a point whose `polarization` is "theta"."""
        return 0.0 if self.are_theta_and_phi else -theta_angle_deg(self._router, hook_deg, direction)

    def mixes(self, hook_deg: float, direction: Direction) -> bool:
        """Whether each of the receiver's polarisations takes up some of both Eθ and Eφ in a direction."""
        return component_at(self.skew_deg(hook_deg, direction)) is None

    def needed(
        self, components: tuple[Polarization, ...], hook_deg: float, direction: Direction
    ) -> tuple[Polarization, ...]:
        """The `polarization` of each point that gives these components in a direction."""
        if self.are_theta_and_phi or len(components) == len(BOTH):
            return components
        first = component_at(self.skew_deg(hook_deg, direction))
        if first is None:
            return BOTH
        return ("theta",) if first.name in components else ("phi",)

    def change_to(self, point: Point) -> Change:
        """Follow the motor or the switch to the next point. Raises NoRoute if the motor's travel rules it out."""
        before = self._latest
        self._latest = point.polarization
        if self._switch and point.polarization != before:
            return Change(self._switch.settle, self._switch.settle)
        if not (self._motor and point.polarization):
            return Change()
        start_deg = self._position_deg
        angle_deg = theta_angle_deg(self._router, point.hook_deg, point.direction)
        self._position_deg, _ = motor_setting(self._motor, point.polarization, angle_deg, start_deg)
        time_s = turn_time_s(self._motor, start_deg, self._position_deg)
        return Change(time_s, self._motor.settle if time_s else 0.0)

    def alternate(self, hook_deg: float, directions: Callable[[], Sequence[Direction]]) -> bool:
        """Whether both are measured in each direction, and not in a pass each. A motor asks for their order."""
        if self._motor is None:
            return bool(self._switch and self._switch.quick)
        steps = list(itertools.pairwise(directions()))
        try:
            saved_s = [
                self._saved_s(hook_deg, *step) for step in steps[:: 1 + len(steps) // _MOST_STEPS_TIMED]
            ]
        except NoRoute:  # the dry run reports it
            return False
        return sum(saved_s) >= 0

    def _saved_s(self, hook_deg: float, before: Direction, direction: Direction) -> float:
        """The time of a step in a second pass, less that of a quarter turn in its place."""
        router = self._router
        start = router.goals(router.park, hook_deg, *before)[0]
        saved_s = router.travel_time_s(start, router.goals(start, hook_deg, *direction)[:1])
        for one, other in itertools.permutations(BOTH):
            self.change_to(Point(*before, hook_deg, one))
            saved_s += self.change_to(Point(*direction, hook_deg, one)).time_s / 2
            saved_s -= self.change_to(Point(*direction, hook_deg, other)).time_s / 2
        return saved_s


def check_switch_is_free(scan: ScanFile, range_file: RangeFile) -> None:
    """Refuse a scan that gives the polarisation's switch a state, though it has polarisations."""
    switch = range_file.settings.polarization.device
    if switch in scan.settings.states and scan.settings.is_polarized:
        problem = f"this device switches the polarisation in {range_file.source}"
        raise key_error(scan.source, f"states.{switch}", problem, remedy="remove this key")


def check_basis(
    pattern: PatternScan, points: Sequence[Point], settings: RangeSettings, router: Router
) -> list[Finding]:
    """Say where the receiver's fixed polarisations are not Eθ and Eφ, and what follows from that."""
    polarizations = Polarizations(settings, router)
    if polarizations.are_theta_and_phi:
        return []
    directions = {point.direction for point in points}
    components = [component_at(polarizations.skew_deg(0.0, direction)) for direction in directions]
    findings = []
    if mixed := components.count(None):
        added = len(points) - pattern.point_count
        cost = f", which adds {added:,} sweeps to the scan's" if added else ""
        if pattern.transmitter:
            follows = f"everywhere{cost}, and without phase the run gives only each direction's total power"
        else:
            follows = f"there{cost}, and reading the run turns them into Eθ and Eφ"
        message = (
            f"In {mixed:,} of {len(directions):,} directions the receiver's two polarisations are not Eθ and Eφ. "
            f"Both are measured {follows}."
        )
        findings.append(note("polarization-turned", message))
    means = settings.polarization
    uses_both = len({point.polarization for point in points}) == len(FIXED_ANGLES_DEG)
    is_turned = any(each is None or each.name != "theta" for each in components)
    if means.device and means.balance is None and uses_both and is_turned:
        findings.append(unbalanced_switch_warning())
    if means.by_hand and uses_both and is_turned and not pattern.transmitter:
        message = (
            "On this range the pattern cannot show what turning the receiver by hand does to level and phase, so "
            "axial ratio, tilt and cross-polarisation will be in doubt."
        )
        findings.append(note("not-balanced", message))
    return findings

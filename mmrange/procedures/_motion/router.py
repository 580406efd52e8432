"""Safe paths for the positioner, worked out with nothing connected.

The axes are not coordinated, so a move may visit any point of the box between its ends. A move is
allowed only if that whole box is clear; otherwise it goes round, one axis at a time.
"""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mmrange.data._settings.range_file import KeepOut, RangeSettings
from mmrange.drivers._axis import move_time_s, run_up
from mmrange.procedures._motion.zones import EPSILON_DEG, Zones

_DETOUR_CLEARANCE_DEG = 2.0
_HAND_CLEARANCE_DEG = 5.0


class Pose(NamedTuple):
    """The positioner's axes. θ is the elevation plus the hook offset, and the azimuth is unwrapped."""

    elevation: float
    azimuth: float


class NoRoute(Exception):
    """The message completes the sentence "The receiver cannot go there: ..."."""


class Router:
    def __init__(
        self,
        settings: RangeSettings,
        azimuth_limits: tuple[float, float] = (-math.inf, math.inf),
        more_zones: Sequence[KeepOut] = (),
    ) -> None:
        """`azimuth_limits` are the controller's: even an endless axis may not count on for ever."""
        self.zones = Zones([*settings.zones, *more_zones])
        self.elevation_travel = settings.limits("elevation")
        self.azimuth_travel = settings.axes.azimuth.travel or azimuth_limits
        self._elevation = settings.axes.elevation
        self._azimuth = settings.axes.azimuth
        self._by_hand = [settings.by_hand(name) for name in Pose._fields]
        self._hand_s = settings.manual_step_time

    def zone_on_move(self, start: Pose, end: Pose, hook_deg: float) -> str | None:
        return self.zones.touched(
            start.elevation + hook_deg, start.azimuth, end.elevation + hook_deg, end.azimuth
        )

    def reaches(self, theta_deg: float, hook_deg: float) -> bool:
        low, high = self.elevation_travel
        return low - EPSILON_DEG <= theta_deg - hook_deg <= high + EPSILON_DEG

    def azimuths(self, phi_deg: float, near: float) -> list[float]:
        """The axis positions for φ within a turn of `near`, the nearest first."""
        low, high = self.azimuth_travel
        turn = round((near - phi_deg) / 360)
        found = [phi_deg + 360 * (turn + step) for step in (0, -1, 1)]
        within = [_clamp(a, low, high) for a in found if low - EPSILON_DEG <= a <= high + EPSILON_DEG]
        return sorted(within, key=lambda azimuth: abs(azimuth - near))[:2]

    def travel_time_s(self, start: Pose, path: Sequence[Pose]) -> float:
        """Moving, and settling at the end."""
        total = self.hand_turns(start, path) * self._hand_s
        for before, end in itertools.pairwise([start, *path]):
            motors_s = 0.0
            for axis, by_hand, a, b in zip(
                (self._elevation, self._azimuth), self._by_hand, before, end, strict=True
            ):
                if a != b and not by_hand:
                    motors_s = max(motors_s, move_time_s(axis, b - a))
            total += motors_s
        return total + self.settle_s(start, path)

    def settle_s(self, start: Pose, path: Sequence[Pose]) -> float:
        axes = enumerate((self._elevation, self._azimuth))
        return max(
            (axis.settle for i, axis in axes if any(pose[i] != start[i] for pose in path)), default=0.0
        )

    def hand_turns(self, start: Pose, path: Sequence[Pose]) -> int:
        by_hand = [i for i, flag in enumerate(self._by_hand) if flag]
        return sum(a[i] != b[i] for i in by_hand for a, b in itertools.pairwise([start, *path]))

    def with_backlash(
        self, start: Pose, path: list[Pose], hook_deg: float, first: bool = False
    ) -> tuple[list[Pose], set[str]]:
        """Add the run-ups with which each axis arrives from its own side, and name the axes that lack the room.

        On the `first` move, nothing is known of how the axes last arrived.
        """
        if not (self._elevation.backlash or self._azimuth.backlash):
            return path, set()
        result, slack = list[Pose](), set[str]()
        axes = ((self._elevation, self.elevation_travel), (self._azimuth, self.azimuth_travel))
        for before, end in itertools.pairwise([start, *path]):
            turn = end
            for name, a, b, (axis, (low, high)) in zip(Pose._fields, before, end, axes, strict=True):
                if (a != b or (first and not result)) and (position := run_up(axis, a, b)) is not None:
                    wider = turn._replace(**{name: position})
                    if low <= position <= high and not any(
                        self.zone_on_move(p, wider, hook_deg) for p in (before, end)
                    ):
                        turn = wider
                    else:
                        slack.add(name)
            result += [end] if turn == end else [turn, end]
        return result, slack

    def route(
        self, start: Pose, hook_deg: float, theta_deg: float, phi_deg: float, exact: bool = False
    ) -> list[Pose]:
        """The waypoints after `start`, ending at (θ, φ). Empty if the receiver is there.

        With `exact`, `phi_deg` is the azimuth axis's own position, and no other turn will do.
        """
        if not self.reaches(theta_deg, hook_deg):
            raise NoRoute(
                f"θ = {theta_deg:g}° is beyond the elevation axis's travel with the hook at {hook_deg:g}°"
            )
        elevation = _clamp(theta_deg - hook_deg, *self.elevation_travel)
        goals = [Pose(elevation, azimuth) for azimuth in self.azimuths(phi_deg, start.azimuth)]
        if exact:
            goals = [Pose(elevation, a) for a in self.azimuths(phi_deg, phi_deg) if abs(a - phi_deg) < 1]
        if not goals:
            raise NoRoute(f"φ = {phi_deg:g}° is beyond the azimuth axis's travel")
        if math.dist(start, goals[0]) <= EPSILON_DEG and not self.zone_on_move(start, start, hook_deg):
            return []
        corners = Pose(start.elevation, goals[0].azimuth), Pose(elevation, start.azimuth)
        for path in ([goals[0]], [corners[0], goals[0]], [corners[1], goals[0]]):
            if not any(self.zone_on_move(a, b, hook_deg) for a, b in itertools.pairwise([start, *path])):
                return path
        for pose, what in ((start, "it stands"), (goals[0], "the point lies")):
            if zone := self.zone_on_move(pose, pose, hook_deg):
                raise NoRoute(f"{what} in the keep-out zone {zone!r}")
        for clearance in (_DETOUR_CLEARANCE_DEG, 0.0):
            if detour := self._search(start, goals, hook_deg, clearance):
                return detour
        raise NoRoute(f"keep-out zones block every path with the hook at {hook_deg:g}°")

    def mounting_route(
        self, start: Pose, old_hook_deg: float, hook_deg: float, theta_deg: float, phi_deg: float
    ) -> list[Pose]:
        """The waypoints to a pose where the hook can slide to `hook_deg`, and from which (θ, φ) is then reached."""
        if zone := self.zone_on_move(start, start, old_hook_deg):
            raise NoRoute(f"it stands in the keep-out zone {zone!r}")
        linked: set[Pose] | None = None
        for margin in (_HAND_CLEARANCE_DEG, 0.0):
            elevations, azimuths = self._lines(start, [old_hook_deg, hook_deg], margin)
            poses = itertools.starmap(Pose, itertools.product(elevations, azimuths))
            for pose in sorted(poses, key=lambda pose: self.travel_time_s(start, [pose])):
                thetas = pose.elevation + old_hook_deg, pose.elevation + hook_deg
                if self.zones.touched(thetas[0], pose.azimuth, thetas[1], pose.azimuth, margin):
                    continue
                if linked is not None and pose not in linked:
                    continue
                try:
                    path = self.route(start, old_hook_deg, thetas[0], pose.azimuth)
                    self.route(path[-1] if path else start, hook_deg, theta_deg, phi_deg)
                except NoRoute:  # a failed search is slow, so rule out the other hopeless poses in one go
                    if linked is None:
                        linked = self._linked(
                            start, old_hook_deg, Pose(theta_deg - hook_deg, phi_deg), hook_deg
                        )
                    continue
                return path
        raise NoRoute(
            f"keep-out zones leave no pose at which to set the hook from {old_hook_deg:g}° to {hook_deg:g}° "
            f"and go on to θ = {theta_deg:g}°, φ = {phi_deg:g}°"
        )

    def snap(self, reading: Pose, hook_deg: float) -> Pose:
        """A read-back pose, moved onto a limit or a zone's edge if it is over it by no more than the tolerance."""
        elevations, azimuths = self._lines(reading, [hook_deg], 0.0)
        near = itertools.product(
            (e for e in elevations if abs(e - reading.elevation) <= self._elevation.tolerance),
            (a for a in azimuths if abs(a - reading.azimuth) <= self._azimuth.tolerance),
        )
        poses = sorted(itertools.starmap(Pose, near), key=lambda pose: math.dist(pose, reading))
        if not poses:
            raise NoRoute("it stands outside the travel that the range file allows")
        return next((pose for pose in poses if not self.zone_on_move(pose, pose, hook_deg)), poses[0])

    def _lines(
        self, start: Pose, hooks_deg: list[float], clearance: float
    ) -> tuple[list[float], list[float]]:
        """Elevations and azimuths worth moving along: the start's, the ends of travel, and beside each zone."""
        elevations, azimuths = (
            {start.elevation, *self.elevation_travel},
            {start.azimuth, *self.azimuth_travel},
        )
        for zone in self.zones.rectangles:
            for hook in hooks_deg:
                elevations |= {zone.theta_low - clearance - hook, zone.theta_high + clearance - hook}
            for edge in (zone.phi_low - clearance, zone.phi_low + zone.phi_width + clearance):
                turn = round((start.azimuth - edge) / 360)
                azimuths |= {edge + 360 * (turn + step) for step in (-1, 0, 1)}
        low, high = self.azimuth_travel
        low, high = max(low, start.azimuth - 720), min(high, start.azimuth + 720)
        return (
            sorted(e for e in elevations if self.elevation_travel[0] <= e <= self.elevation_travel[1]),
            sorted(a for a in azimuths if low <= a <= high),
        )

    def _linked(self, start: Pose, old_hook_deg: float, goal: Pose, hook_deg: float) -> set[Pose]:
        """The mounting poses that `start` reaches with the old hook, and that reach `goal` with the new."""
        lines = [
            self._lines(start, [old_hook_deg, hook_deg], margin) for margin in (_HAND_CLEARANCE_DEG, 0.0)
        ]
        turns = {a for near in (-360, 0, 360) for a in self.azimuths(goal.azimuth, start.azimuth + near)}
        goals = [Pose(_clamp(goal.elevation, *self.elevation_travel), azimuth) for azimuth in turns]
        elevations = sorted(
            {start.elevation, *lines[0][0], *lines[1][0], *(pose.elevation for pose in goals)}
        )
        azimuths = sorted({start.azimuth, *lines[0][1], *lines[1][1], *turns})

        def flood(sources: list[Pose], hook: float) -> set[Pose]:
            edge = [(elevations.index(pose.elevation), azimuths.index(pose.azimuth)) for pose in sources]
            reached = set(sources)
            while edge:
                i, j = edge.pop()
                for m, n in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)):
                    if 0 <= m < len(elevations) and 0 <= n < len(azimuths):
                        pose = Pose(elevations[m], azimuths[n])
                        if pose not in reached and not self.zone_on_move(
                            Pose(elevations[i], azimuths[j]), pose, hook
                        ):
                            reached.add(pose)
                            edge.append((m, n))
            return reached

        return flood([start], old_hook_deg) & flood(goals, hook_deg)

    def _search(self, start: Pose, goals: list[Pose], hook_deg: float, clearance: float) -> list[Pose]:
        """Dijkstra's search over straight single-axis moves. Empty if there is no path."""
        elevations, azimuths = self._lines(start, [hook_deg], clearance)
        elevations = sorted({*elevations, start.elevation, goals[0].elevation})
        azimuths = sorted({*azimuths, start.azimuth, *(goal.azimuth for goal in goals)})

        def straight_moves(pose: Pose) -> Iterator[Pose]:
            i, j = elevations.index(pose.elevation), azimuths.index(pose.azimuth)
            for ray in (
                (Pose(e, pose.azimuth) for e in elevations[i + 1 :]),
                (Pose(e, pose.azimuth) for e in reversed(elevations[:i])),
                (Pose(pose.elevation, a) for a in azimuths[j + 1 :]),
                (Pose(pose.elevation, a) for a in reversed(azimuths[:j])),
            ):
                yield from itertools.takewhile(lambda end: not self.zone_on_move(pose, end, hook_deg), ray)

        queue: list[tuple[float, Pose, list[Pose]]] = [(0.0, start, [])]
        settled = set()
        while queue:
            time_s, pose, path = heapq.heappop(queue)
            if pose in goals:
                return path
            if pose not in settled:
                settled.add(pose)
                for end in straight_moves(pose):
                    if end not in settled:
                        heapq.heappush(queue, (time_s + self.travel_time_s(pose, [end]), end, [*path, end]))
        return []


def _clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)

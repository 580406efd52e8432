"""Safe paths for the positioner, worked out with nothing connected.

The axes are not coordinated, so a move may visit any point of the box between its ends. A move is
allowed only if that whole box is clear; otherwise it goes round, one axis at a time.
"""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from mmrange.data._settings.axes import AxisSettings
from mmrange.data._settings.range_file import KeepOut, RangeSettings
from mmrange.drivers._axis import move_time_s, run_up
from mmrange.procedures._motion.zones import EPSILON_DEG, Zones

_DETOUR_CLEARANCE_DEG = 2.0
"""The room that a detour leaves beside a zone, if it can."""
_HAND_CLEARANCE_DEG = 5.0
"""The room that is left for the operator's hand as the hook slides, if there is any."""


class Pose(NamedTuple):
    """The positioner's axes. θ is the elevation plus the hook offset, and the azimuth is unwrapped."""

    elevation: float
    azimuth: float


class NoRoute(Exception):
    """No safe path leads there. The message completes the sentence "The receiver cannot go there: ..."."""


class _PositionerAxis(NamedTuple):
    name: str
    settings: AxisSettings
    travel: tuple[float, float]
    by_hand: bool


class _Grid(NamedTuple):
    """The elevations and the azimuths along which a search moves, each in rising order."""

    elevations: list[float]
    azimuths: list[float]

    def including(self, poses: Sequence[Pose]) -> "_Grid":
        return _Grid(
            sorted({*self.elevations, *(pose.elevation for pose in poses)}),
            sorted({*self.azimuths, *(pose.azimuth for pose in poses)}),
        )

    def poses(self) -> Iterator[Pose]:
        return itertools.starmap(Pose, itertools.product(self.elevations, self.azimuths))

    def rays(self, pose: Pose) -> list[Iterator[Pose]]:
        """The poses in each of the four directions from one, the nearest first."""
        row = self.elevations.index(pose.elevation)
        column = self.azimuths.index(pose.azimuth)
        return [
            (Pose(elevation, pose.azimuth) for elevation in self.elevations[row + 1 :]),
            (Pose(elevation, pose.azimuth) for elevation in reversed(self.elevations[:row])),
            (Pose(pose.elevation, azimuth) for azimuth in self.azimuths[column + 1 :]),
            (Pose(pose.elevation, azimuth) for azimuth in reversed(self.azimuths[:column])),
        ]

    def neighbours(self, pose: Pose) -> Iterator[Pose]:
        for ray in self.rays(pose):
            yield from itertools.islice(ray, 1)


class Router:
    """Finds and times the receiver's paths, within the travel and round the keep-out zones."""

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
        self._axes = (
            _PositionerAxis(
                "elevation", self._elevation, self.elevation_travel, settings.by_hand("elevation")
            ),
            _PositionerAxis("azimuth", self._azimuth, self.azimuth_travel, settings.by_hand("azimuth")),
        )
        """In the order of a pose."""
        self._manual_step_s = settings.manual_step_time

    def zone_on_move(self, start: Pose, end: Pose, hook_deg: float) -> str | None:
        """The name of a zone that the move between two poses may enter."""
        return self.zones.touched(
            start.elevation + hook_deg, start.azimuth, end.elevation + hook_deg, end.azimuth
        )

    def reaches(self, theta_deg: float, hook_deg: float) -> bool:
        """Whether θ is within the elevation axis's travel."""
        low, high = self.elevation_travel
        return low - EPSILON_DEG <= theta_deg - hook_deg <= high + EPSILON_DEG

    def azimuths(self, phi_deg: float, near: float) -> list[float]:
        """The axis positions for φ within a turn of `near`, the nearest first."""
        low, high = self.azimuth_travel
        turn = round((near - phi_deg) / 360)
        candidates = [phi_deg + 360 * (turn + step) for step in (0, -1, 1)]
        within_travel = [
            _clamp(azimuth, low, high)
            for azimuth in candidates
            if low - EPSILON_DEG <= azimuth <= high + EPSILON_DEG
        ]
        return sorted(within_travel, key=lambda azimuth: abs(azimuth - near))[:2]

    def travel_time_s(self, start: Pose, path: Sequence[Pose]) -> float:
        """How long it takes to follow a path, and to settle at its end."""
        total_s = self.hand_turns(start, path) * self._manual_step_s
        for before, after in itertools.pairwise([start, *path]):
            motors_s = 0.0
            for axis, from_deg, to_deg in zip(self._axes, before, after, strict=True):
                if from_deg != to_deg and not axis.by_hand:
                    motors_s = max(motors_s, move_time_s(axis.settings, to_deg - from_deg))
            total_s += motors_s
        return total_s + self.settle_s(start, path)

    def settle_s(self, start: Pose, path: Sequence[Pose]) -> float:
        """How long the axes that a path moves take to settle."""
        settle_s = 0.0
        if any(pose.elevation != start.elevation for pose in path):
            settle_s = self._elevation.settle
        if any(pose.azimuth != start.azimuth for pose in path):
            settle_s = max(settle_s, self._azimuth.settle)
        return settle_s

    def hand_turns(self, start: Pose, path: Sequence[Pose]) -> int:
        """How often the operator must turn an axis along a path."""
        turns = 0
        for axis in self._axes:
            if axis.by_hand:
                positions = [getattr(pose, axis.name) for pose in (start, *path)]
                turns += sum(before != after for before, after in itertools.pairwise(positions))
        return turns

    def with_backlash(
        self, start: Pose, path: list[Pose], hook_deg: float, first: bool = False
    ) -> tuple[list[Pose], set[str]]:
        """Add the run-ups with which each axis arrives from its own side, and name the axes that lack the room.

        On the `first` move, nothing is known of how the axes last arrived.
        """
        if not (self._elevation.backlash or self._azimuth.backlash):
            return path, set()
        waypoints: list[Pose] = []
        slack_axes: set[str] = set()
        for before, end in itertools.pairwise([start, *path]):
            turn, lacking_room = self._run_up(before, end, hook_deg, every_axis=first and not waypoints)
            slack_axes |= lacking_room
            if turn != end:
                waypoints.append(turn)
            waypoints.append(end)
        return waypoints, slack_axes

    def _run_up(self, start: Pose, end: Pose, hook_deg: float, every_axis: bool) -> tuple[Pose, set[str]]:
        """The pose at which one move must turn, and the axes that have no room to turn."""
        turn = end
        lacking_room = set()
        for axis, from_deg, to_deg in zip(self._axes, start, end, strict=True):
            if from_deg == to_deg and not every_axis:
                continue
            turn_deg = run_up(axis.settings, from_deg, to_deg)
            if turn_deg is None:
                continue
            wider = turn._replace(**{axis.name: turn_deg})
            low, high = axis.travel
            if low <= turn_deg <= high and self._is_clear([start, wider, end], hook_deg):
                turn = wider
            else:
                lacking_room.add(axis.name)
        return turn, lacking_room

    def _is_clear(self, poses: Iterable[Pose], hook_deg: float) -> bool:
        """Whether no move from one pose to the next may enter a zone."""
        return not any(self.zone_on_move(start, end, hook_deg) for start, end in itertools.pairwise(poses))

    def route(
        self, start: Pose, hook_deg: float, theta_deg: float, phi_deg: float, exact: bool = False
    ) -> list[Pose]:
        """The waypoints after `start`, ending at (θ, φ). Empty if the receiver is there.

        With `exact`, `phi_deg` is the azimuth axis's own position, and no other turn will do.
        """
        goals = self._goals(start, hook_deg, theta_deg, phi_deg, exact)
        nearest = goals[0]
        if math.dist(start, nearest) <= EPSILON_DEG and not self.zone_on_move(start, start, hook_deg):
            return []
        direct = [nearest]
        azimuth_first = [Pose(start.elevation, nearest.azimuth), nearest]
        elevation_first = [Pose(nearest.elevation, start.azimuth), nearest]
        for path in (direct, azimuth_first, elevation_first):
            if self._is_clear([start, *path], hook_deg):
                return path
        if zone := self.zone_on_move(start, start, hook_deg):
            raise NoRoute(f"it stands in the keep-out zone {zone!r}")
        if zone := self.zone_on_move(nearest, nearest, hook_deg):
            raise NoRoute(f"the point lies in the keep-out zone {zone!r}")
        for clearance_deg in (_DETOUR_CLEARANCE_DEG, 0.0):
            if detour := self._search(start, goals, hook_deg, clearance_deg):
                return detour
        raise NoRoute(f"keep-out zones block every path with the hook at {hook_deg:g}°")

    def _goals(
        self, start: Pose, hook_deg: float, theta_deg: float, phi_deg: float, exact: bool
    ) -> list[Pose]:
        """The poses within the travel at which the receiver is at (θ, φ), the nearest first."""
        if not self.reaches(theta_deg, hook_deg):
            raise NoRoute(
                f"θ = {theta_deg:g}° is beyond the elevation axis's travel with the hook at {hook_deg:g}°"
            )
        elevation = _clamp(theta_deg - hook_deg, *self.elevation_travel)
        azimuths = self.azimuths(phi_deg, start.azimuth)
        if exact:
            azimuths = [azimuth for azimuth in self.azimuths(phi_deg, phi_deg) if abs(azimuth - phi_deg) < 1]
        if not azimuths:
            raise NoRoute(f"φ = {phi_deg:g}° is beyond the azimuth axis's travel")
        return [Pose(elevation, azimuth) for azimuth in azimuths]

    def mounting_route(
        self, start: Pose, old_hook_deg: float, hook_deg: float, theta_deg: float, phi_deg: float
    ) -> list[Pose]:
        """The waypoints to a pose where the hook can slide to `hook_deg`, and from which (θ, φ) is then reached."""
        if zone := self.zone_on_move(start, start, old_hook_deg):
            raise NoRoute(f"it stands in the keep-out zone {zone!r}")
        linked: set[Pose] | None = None
        for pose in self._mounting_poses(start, old_hook_deg, hook_deg):
            if linked is not None and pose not in linked:
                continue
            try:
                path = self.route(start, old_hook_deg, pose.elevation + old_hook_deg, pose.azimuth)
                self.route(path[-1] if path else start, hook_deg, theta_deg, phi_deg)
            except NoRoute:  # a failed search is slow, so rule out the other hopeless poses in one go
                if linked is None:
                    goal = Pose(theta_deg - hook_deg, phi_deg)
                    linked = self._linked(start, old_hook_deg, goal, hook_deg)
                continue
            return path
        raise NoRoute(
            f"keep-out zones leave no pose at which to set the hook from {old_hook_deg:g}° to {hook_deg:g}° "
            f"and go on to θ = {theta_deg:g}°, φ = {phi_deg:g}°"
        )

    def _mounting_poses(self, start: Pose, old_hook_deg: float, hook_deg: float) -> Iterator[Pose]:
        """The poses at which the hook can slide: first those with room for a hand, and the quickest to reach."""
        for clearance_deg in (_HAND_CLEARANCE_DEG, 0.0):
            grid = self._grid(start, [old_hook_deg, hook_deg], clearance_deg)
            for pose in sorted(grid.poses(), key=lambda pose: self.travel_time_s(start, [pose])):
                old_theta = pose.elevation + old_hook_deg
                new_theta = pose.elevation + hook_deg
                if not self.zones.touched(old_theta, pose.azimuth, new_theta, pose.azimuth, clearance_deg):
                    yield pose

    def snap(self, reading: Pose, hook_deg: float) -> Pose:
        """A read-back pose, moved onto a limit or a zone's edge if it is over it by no more than the tolerance."""
        grid = self._grid(reading, [hook_deg], 0.0)
        near = _Grid(
            _within(grid.elevations, self._elevation.tolerance, of=reading.elevation),
            _within(grid.azimuths, self._azimuth.tolerance, of=reading.azimuth),
        )
        poses = sorted(near.poses(), key=lambda pose: math.dist(pose, reading))
        if not poses:
            raise NoRoute("it stands outside the travel that the range file allows")
        for pose in poses:
            if not self.zone_on_move(pose, pose, hook_deg):
                return pose
        return poses[0]

    def _grid(self, start: Pose, hooks_deg: list[float], clearance_deg: float) -> _Grid:
        """Elevations and azimuths worth moving along: the start's, the ends of travel, and beside each zone."""
        elevations = {start.elevation, *self.elevation_travel}
        azimuths = {start.azimuth, *self.azimuth_travel}
        for zone in self.zones.rectangles:
            for hook_deg in hooks_deg:
                elevations.add(zone.theta_low - clearance_deg - hook_deg)
                elevations.add(zone.theta_high + clearance_deg - hook_deg)
            for edge in (zone.phi_low - clearance_deg, zone.phi_low + zone.phi_width + clearance_deg):
                turn = round((start.azimuth - edge) / 360)
                azimuths |= {edge + 360 * (turn + step) for step in (-1, 0, 1)}
        elevation_low, elevation_high = self.elevation_travel
        azimuth_low, azimuth_high = self.azimuth_travel
        azimuth_low = max(azimuth_low, start.azimuth - 720)
        azimuth_high = min(azimuth_high, start.azimuth + 720)
        return _Grid(
            sorted(elevation for elevation in elevations if elevation_low <= elevation <= elevation_high),
            sorted(azimuth for azimuth in azimuths if azimuth_low <= azimuth <= azimuth_high),
        )

    def _linked(self, start: Pose, old_hook_deg: float, goal: Pose, hook_deg: float) -> set[Pose]:
        """The mounting poses that `start` reaches with the old hook, and that reach `goal` with the new."""
        goal_elevation = _clamp(goal.elevation, *self.elevation_travel)
        goals = [
            Pose(goal_elevation, azimuth)
            for turn_deg in (-360, 0, 360)
            for azimuth in self.azimuths(goal.azimuth, start.azimuth + turn_deg)
        ]
        roomy = self._grid(start, [old_hook_deg, hook_deg], _HAND_CLEARANCE_DEG)
        tight = self._grid(start, [old_hook_deg, hook_deg], 0.0)
        grid = _Grid(roomy.elevations + tight.elevations, roomy.azimuths + tight.azimuths)
        grid = grid.including([start, *goals])
        return self._reachable(grid, [start], old_hook_deg) & self._reachable(grid, goals, hook_deg)

    def _reachable(self, grid: _Grid, sources: list[Pose], hook_deg: float) -> set[Pose]:
        """Every pose of the grid to which clear moves lead from any of the sources."""
        reached = set(sources)
        frontier = list(sources)
        while frontier:
            pose = frontier.pop()
            for neighbour in grid.neighbours(pose):
                if neighbour not in reached and not self.zone_on_move(pose, neighbour, hook_deg):
                    reached.add(neighbour)
                    frontier.append(neighbour)
        return reached

    def _search(self, start: Pose, goals: list[Pose], hook_deg: float, clearance_deg: float) -> list[Pose]:
        """The quickest path of single-axis moves, by Dijkstra's search. Empty if there is none."""
        grid = self._grid(start, [hook_deg], clearance_deg).including([start, *goals])
        queue: list[tuple[float, Pose, list[Pose]]] = [(0.0, start, [])]
        visited = set()
        while queue:
            time_s, pose, path = heapq.heappop(queue)
            if pose in goals:
                return path
            if pose in visited:
                continue
            visited.add(pose)
            for end in self._straight_moves(grid, pose, hook_deg):
                if end not in visited:
                    heapq.heappush(queue, (time_s + self.travel_time_s(pose, [end]), end, [*path, end]))
        return []

    def _straight_moves(self, grid: _Grid, start: Pose, hook_deg: float) -> Iterator[Pose]:
        """The poses of the grid that one clear move of a single axis reaches."""
        for ray in grid.rays(start):
            for end in ray:
                if self.zone_on_move(start, end, hook_deg):
                    break
                yield end


def _within(angles: list[float], tolerance: float, of: float) -> list[float]:
    return [angle for angle in angles if abs(angle - of) <= tolerance]


def _clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)

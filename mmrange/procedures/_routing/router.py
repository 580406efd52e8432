"""Safe paths for the positioner, worked out with nothing connected.

The axes are not coordinated, so a move may visit any point of the box between its ends. A move is
allowed only if that whole box is clear; otherwise it goes round, one axis at a time.
"""

import bisect
import heapq
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from mmrange.data._geometries.frames import Direction
from mmrange.data._geometries.geometry import Pose
from mmrange.data._settings.axes import RotaryAxis
from mmrange.data._settings.positioner import KeepOut
from mmrange.data._settings.range_file import RangeSettings
from mmrange.drivers._axis import move_time_s, run_up
from mmrange.procedures._routing.pose_grid import PoseGrid, moved
from mmrange.procedures._routing.pose_zones import PoseZones
from mmrange.procedures._routing.zones import EPSILON_DEG

DETOUR_CLEARANCE_DEG = 2.0
"""The room that a detour leaves beside a zone, if it can."""
_SEARCHED_DEG = 720
"""How far from its start a search follows an endless axis."""


class NoRoute(Exception):
    """No safe path leads there. The message completes the sentence "The receiver cannot go there: ..."."""

    def __init__(self, problem: str, key: str = "keep_out") -> None:
        """`key` is that of the range file which rules it out."""
        super().__init__(problem)
        self.key = key


class PositionerAxis(NamedTuple):
    name: str
    settings: RotaryAxis
    travel: tuple[float, float]
    by_hand: bool

    def reaches(self, position: float) -> bool:
        low, high = self.travel
        return low - EPSILON_DEG <= position <= high + EPSILON_DEG

    def clamped(self, position: float) -> float:
        low, high = self.travel
        return min(max(position, low), high)

    def turns(self, angle_deg: float, near: float) -> list[float]:
        """The positions within the travel that give an angle, within a turn of `near` and the nearest first."""
        turn = round((near - angle_deg) / 360)
        candidates = [angle_deg + 360 * (turn + step) for step in (0, -1, 1)]
        within_travel = [self.clamped(position) for position in candidates if self.reaches(position)]
        return sorted(within_travel, key=lambda position: abs(position - near))[:2]


class Router(ABC):
    """Finds and times the positioner's paths, within the travel and round the keep-out zones."""

    def __init__(
        self,
        settings: RangeSettings,
        controller_limits: Mapping[str, tuple[float, float]],
        more_zones: Sequence[KeepOut],
    ) -> None:
        """`controller_limits` bound the endless axes, which may not count on for ever."""
        self.geometry = settings.positioner
        self.zones = PoseZones([*settings.zones, *more_zones], self.geometry)
        self.park = self.geometry.pose_of(dict(settings.park))
        self.axes: list[PositionerAxis] = []
        """In the order of a pose."""
        for name in self.geometry.axes:
            axis = getattr(settings.axes, name)
            travel = axis.travel or controller_limits.get(name, (-math.inf, math.inf))
            self.axes.append(PositionerAxis(name, axis, travel, settings.by_hand(name)))
        self.has_polarization_motor = settings.axes.polarization is not None
        self._manual_step_s = settings.manual_step_time

    # What differs between kinds of positioner.

    @abstractmethod
    def goals(self, near: Pose, hook_deg: float, theta_deg: float, phi_deg: float) -> list[Pose]:
        """The poses at which a direction is measured, the nearest first. They differ only by whole turns.

        Raises NoRoute if the travel allows none.
        """

    @abstractmethod
    def mounting_route(
        self, start: Pose, old_hook_deg: float, hook_deg: float, theta_deg: float, phi_deg: float
    ) -> list[Pose]:
        """The waypoints to a pose where the receiver can be remounted, and from which (θ, φ) is then reached."""

    @abstractmethod
    def _lines_beside_zones(self, start: Pose, hooks_deg: list[float], clearance_deg: float) -> PoseGrid:
        """The positions of each axis that lead past the zones in θ and φ."""

    def _least_time_s(self, start: Pose, goals: list[Pose]) -> float:
        """What the rest of a way takes at least, if that is to guide the search."""
        return 0.0

    def _goals_at(self, start: Pose, hook_deg: float, pose: Pose, exact: Collection[str]) -> list[Pose]:
        """A pose, and those that differ from it by whole turns of the axes that are not `exact`."""
        choices = []
        for axis, present, position in zip(self.axes, start, pose, strict=True):
            if axis.name not in exact and (turns := axis.turns(position, present)):
                choices.append(turns)
            elif axis.reaches(position):
                choices.append([axis.clamped(position)])
            else:
                low, high = axis.travel
                raise NoRoute(
                    f"{position:g}° is beyond the {axis.name} axis's travel of {low:g}° to {high:g}°",
                    key=f"axes.{axis.name}.travel",
                )
        return list(itertools.product(*choices))

    def _blocked(self, hook_deg: float) -> NoRoute:
        return NoRoute("keep-out zones block every path")

    # Poses and times.

    def direction(self, pose: Pose, hook_deg: float) -> Direction:
        return self.geometry.with_hook(hook_deg).direction(pose)

    def waypoint(self, pose: Pose, hook_deg: float) -> Pose:
        """The pose that gives the same direction with the hook at zero."""
        return pose

    def zone_on_move(self, start: Pose, end: Pose, hook_deg: float) -> str | None:
        """The name of a zone that the move between two poses may enter."""
        return self.zones.touched(start, end, hook_deg)

    def travel_time_s(self, start: Pose, path: Sequence[Pose]) -> float:
        """How long it takes to follow a path, and to settle at its end."""
        total_s = self.hand_turns(start, path) * self._manual_step_s
        for before, after in itertools.pairwise([start, *path]):
            motors_s = 0.0
            for axis, from_deg, to_deg in zip(self.axes, before, after, strict=True):
                if from_deg != to_deg and not axis.by_hand:
                    motors_s = max(motors_s, move_time_s(axis.settings, to_deg - from_deg))
            total_s += motors_s
        return total_s + self.settle_s(start, path)

    def settle_s(self, start: Pose, path: Sequence[Pose]) -> float:
        """How long the axes that a path moves take to settle."""
        settle_s = 0.0
        for index, axis in enumerate(self.axes):
            if any(pose[index] != start[index] for pose in path):
                settle_s = max(settle_s, axis.settings.settle)
        return settle_s

    def hand_turns(self, start: Pose, path: Sequence[Pose]) -> int:
        """How often the operator must turn an axis along a path."""
        turns = 0
        for index, axis in enumerate(self.axes):
            if axis.by_hand:
                positions = [pose[index] for pose in (start, *path)]
                turns += sum(before != after for before, after in itertools.pairwise(positions))
        return turns

    def snap(self, reading: Pose, hook_deg: float) -> Pose:
        """A read-back pose, moved onto a limit or out of a zone if it is over by no more than the tolerance."""
        near = PoseGrid(
            [position for position in line if abs(position - read) <= axis.settings.tolerance]
            for axis, line, read in zip(
                self.axes, self._snapping_grid(reading, hook_deg).lines, reading, strict=True
            )
        )
        poses = sorted(near.poses(), key=lambda pose: math.dist(pose, reading))
        if not poses:
            raise NoRoute("it stands outside the travel that the range file allows")
        for pose in poses:
            if not self.zone_on_move(pose, pose, hook_deg):
                return pose
        return poses[0]

    def _snapping_grid(self, reading: Pose, hook_deg: float) -> PoseGrid:
        return self._grid(reading, [hook_deg], 0.0)

    # Backlash.

    def with_backlash(
        self,
        start: Pose,
        path: list[Pose],
        hook_deg: float,
        first: bool = False,
        loose: Collection[str] = (),
        flying: str | None = None,
    ) -> tuple[list[Pose], set[str]]:
        """Add the run-ups with which each axis arrives from its own side, and name the axes that lack the room.

        On the `first` move, nothing is known of how the axes last arrived. A flight has left the `loose` axes on
        their wrong side. The axis that is `flying` next may arrive from either.
        """
        if not any(axis.settings.backlash for axis in self.axes):
            return path, set()
        waypoints: list[Pose] = []
        slack_axes: set[str] = set()
        for before, end in itertools.pairwise([start, *path]):
            names = {axis.name for axis, old, new in zip(self.axes, before, end, strict=True) if old != new}
            if not waypoints:
                names.update(self.geometry.axes if first else loose)
            turn, lacking_room = self._run_up(before, end, hook_deg, names - {flying})
            slack_axes |= lacking_room
            if turn != end:
                waypoints.append(turn)
            waypoints.append(end)
        return waypoints, slack_axes

    def _run_up(
        self, start: Pose, end: Pose, hook_deg: float, names: Collection[str]
    ) -> tuple[Pose, set[str]]:
        """The pose at which one move must turn for the named axes, and those that have no room to turn."""
        turn = end
        lacking_room = set()
        for index, axis in enumerate(self.axes):
            if axis.name not in names:
                continue
            turn_deg = run_up(axis.settings, start[index], end[index])
            if turn_deg is None:
                continue
            wider = moved(turn, index, turn_deg)
            low, high = axis.travel
            if low <= turn_deg <= high and self._is_clear([start, wider, end], hook_deg):
                turn = wider
            else:
                lacking_room.add(axis.name)
        return turn, lacking_room

    # Routes.

    def route(self, start: Pose, hook_deg: float, theta_deg: float, phi_deg: float) -> list[Pose]:
        """The waypoints after `start`, ending at (θ, φ). Empty if the positioner is there."""
        return self._route_to_any(start, hook_deg, self.goals(start, hook_deg, theta_deg, phi_deg))

    def route_to_pose(self, start: Pose, hook_deg: float, pose: Pose, exact: Collection[str]) -> list[Pose]:
        """The waypoints after `start`, ending at a pose. For the axes that are not `exact`, any turn will do."""
        return self._route_to_any(start, hook_deg, self._goals_at(start, hook_deg, pose, exact))

    def _route_to_any(self, start: Pose, hook_deg: float, goals: list[Pose]) -> list[Pose]:
        nearest = goals[0]
        if math.dist(start, nearest) <= EPSILON_DEG and not self.zone_on_move(start, start, hook_deg):
            return []
        if path := self._simple_path(start, nearest, hook_deg):
            return path
        self._check_stands_clear(start, hook_deg)
        if zone := self.zone_on_move(nearest, nearest, hook_deg):
            raise NoRoute(f"the point lies in the keep-out zone {zone!r}")
        for clearance_deg in (DETOUR_CLEARANCE_DEG, 0.0):
            if detour := self._search(start, goals, hook_deg, clearance_deg):
                return detour
        raise self._blocked(hook_deg)

    def _check_stands_clear(self, pose: Pose, hook_deg: float) -> None:
        if zone := self.zone_on_move(pose, pose, hook_deg):
            raise NoRoute(f"it stands in the keep-out zone {zone!r}")

    def _simple_path(self, start: Pose, end: Pose, hook_deg: float) -> list[Pose]:
        """The direct move if it is clear, or else one axis after the other. Empty if none of these is."""
        if not self.zone_on_move(start, end, hook_deg):
            return [end]
        for index in reversed(range(len(start))):
            path = [moved(start, index, end[index]), end]
            if self._is_clear([start, *path], hook_deg):
                return path
        return []

    def _is_clear(self, poses: Iterable[Pose], hook_deg: float) -> bool:
        """Whether no move from one pose to the next may enter a zone."""
        return not any(self.zone_on_move(start, end, hook_deg) for start, end in itertools.pairwise(poses))

    def _grid(self, start: Pose, hooks_deg: list[float], clearance_deg: float) -> PoseGrid:
        """Positions worth moving along: the start's, the ends of travel, and those beside each zone."""
        beside_zones = self._lines_beside_zones(start, hooks_deg, clearance_deg).lines
        lines = []
        for index, axis in enumerate(self.axes):
            positions = {start[index], *axis.travel, *beside_zones[index]}
            for box in self.zones.boxes:
                if span := box.spans.get(index):
                    edges = span[0] - clearance_deg, span[1] + clearance_deg
                    positions |= turns_about(edges, start[index])
            low = max(axis.travel[0], start[index] - _SEARCHED_DEG)
            high = min(axis.travel[1], start[index] + _SEARCHED_DEG)
            lines.append([position for position in positions if low <= position <= high])
        return PoseGrid(lines)

    def _search(self, start: Pose, goals: list[Pose], hook_deg: float, clearance_deg: float) -> list[Pose]:
        """The quickest path of single-axis moves, by the A* search. Empty if there is none."""
        grid = self._grid(start, [hook_deg], clearance_deg).including([start, *goals])
        queue: list[tuple[float, Pose, list[Pose], float]] = [(0.0, start, [], 0.0)]
        visited = set()
        while queue:
            _, pose, path, time_s = heapq.heappop(queue)
            if pose in goals:
                return path
            if pose in visited:
                continue
            visited.add(pose)
            for end in self._straight_moves(grid, pose, hook_deg):
                if end not in visited:
                    at_end_s = time_s + self.travel_time_s(pose, [end])
                    heapq.heappush(
                        queue, (at_end_s + self._least_time_s(end, goals), end, [*path, end], at_end_s)
                    )
        return []

    def _straight_moves(self, grid: PoseGrid, start: Pose, hook_deg: float) -> Iterator[Pose]:
        """The poses of the grid that one clear move of a single axis reaches."""
        for ray in grid.rays(start):
            ends = list(ray)  # beyond the first that is blocked, all are
            yield from ends[
                : bisect.bisect(ends, False, key=lambda end: bool(self.zone_on_move(start, end, hook_deg)))
            ]


def turns_about(angles_deg: Iterable[float], near: float) -> set[float]:
    """Each angle in the turn that is nearest to a position, and in the turns before and after."""
    return {
        angle_deg + 360 * (round((near - angle_deg) / 360) + step)
        for angle_deg in angles_deg
        for step in (-1, 0, 1)
    }

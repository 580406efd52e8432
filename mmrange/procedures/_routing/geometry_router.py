"""Paths on a positioner of any geometry but the arc's. It has no hook, and several poses may give one direction."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from mmrange.data._geometries.frames import Direction
from mmrange.data._geometries.geometry import Pose
from mmrange.data._settings.positioner import KeepOut
from mmrange.data._settings.range_file import RangeSettings
from mmrange.procedures._routing.pose_grid import PoseGrid
from mmrange.procedures._routing.router import DETOUR_CLEARANCE_DEG, NoRoute, Router, turns_about

_LATTICE_DEG = 15
"""The spacing of the lines that lead round a zone whose edges are curved among the axes."""
_REMEMBERED_DIRECTIONS = 2**16


class GeometryRouter(Router):
    """A direction's pose follows from the range file alone, and never from where the positioner stands.

    So each polarisation, repeat and revisit of a direction sees the room from the same pose, also after a resume.
    """

    def __init__(
        self,
        settings: RangeSettings,
        controller_limits: Mapping[str, tuple[float, float]],
        more_zones: Sequence[KeepOut],
    ) -> None:
        super().__init__(settings, controller_limits, more_zones)
        self.chosen = functools.lru_cache(_REMEMBERED_DIRECTIONS)(self._choose)
        """For θ and φ, the rank of their pose among the geometry's, and that pose in the turns nearest to parking."""

    def goals(self, near: Pose, hook_deg: float, theta_deg: float, phi_deg: float) -> list[Pose]:
        _, pose = self.chosen(theta_deg, phi_deg)
        return self.turns(pose, near)

    def mounting_route(
        self, start: Pose, old_hook_deg: float, hook_deg: float, theta_deg: float, phi_deg: float
    ) -> list[Pose]:
        """The receiver stays where it is, so it can be turned at any pose."""
        self._check_stands_clear(start, hook_deg)
        return []

    def is_within_travel(self, theta_deg: float, phi_deg: float) -> bool:
        return any(self.turns(pose, self.park) for pose in self.geometry.poses(theta_deg, phi_deg))

    def turns(self, pose: Pose, near: Pose) -> list[Pose]:
        """A pose in each of its turns that the travel allows, the nearest first."""
        turns = (axis.turns(angle, at) for axis, angle, at in zip(self.axes, pose, near, strict=True))
        return list(itertools.product(*turns))

    def _choose(self, theta_deg: float, phi_deg: float) -> tuple[int, Pose]:
        """The first of a direction's poses that is within the travel, outside the zones, and not walled off."""
        poses = self.geometry.poses(theta_deg, phi_deg)
        if not poses:
            raise NoRoute(f"this range measures {self.geometry.coverage()}", key="geometry")
        within_travel = {
            rank: turns for rank, pose in enumerate(poses) if (turns := self.turns(pose, self.park))
        }
        if not within_travel:
            raise self._beyond_travel(poses[0])
        clear = [
            rank for rank, turns in within_travel.items() if not self.zone_on_move(turns[0], turns[0], 0.0)
        ]
        chosen = next(iter(clear or within_travel))  # if it lies in a zone, the route to it says so
        if len(clear) > 1:
            linked = (rank for rank in clear if any(map(self._is_linked_to_park, within_travel[rank])))
            chosen = next(linked, chosen)
        return chosen, within_travel[chosen][0]

    def _beyond_travel(self, pose: Pose) -> NoRoute:
        for axis, position, parked in zip(self.axes, pose, self.park, strict=True):
            if not axis.turns(position, parked):
                break
        low, high = axis.travel
        return NoRoute(
            f"it needs the {axis.name} axis at {position:z.6g}°, beyond its travel of {low:g}° to {high:g}°",
            key=f"axes.{axis.name}.travel",
        )

    def _is_linked_to_park(self, pose: Pose) -> bool:
        if self.zones.are_none or self._simple_path(self.park, pose, 0.0):
            return True
        grid, reached = self._reached_from_park
        corners = (corner for corner in grid.corners_round(pose) if corner in reached)
        return any(self._simple_path(corner, pose, 0.0) for corner in corners)

    @functools.cached_property
    def _reached_from_park(self) -> tuple[PoseGrid, set[Pose]]:
        grid = self._grid(self.park, [], DETOUR_CLEARANCE_DEG).including(
            self._grid(self.park, [], 0.0).poses()
        )
        return grid, grid.reachable([self.park], functools.partial(self.zone_on_move, hook_deg=0.0))

    def _lines_beside_zones(self, start: Pose, hooks_deg: list[float], clearance_deg: float) -> PoseGrid:
        """A lattice, and the lines through the zones' corners, which are their very edges where those are straight."""
        if not self.zones.unsigned:
            return PoseGrid([] for _ in self.axes)
        corners = [pose for corner in self._corners(clearance_deg) for pose in self.geometry.poses(*corner)]
        lines = []
        for index, position in enumerate(start):
            angles = [*range(0, 360, _LATTICE_DEG), *(round(corner[index], 9) for corner in corners)]
            lines.append([line for line in turns_about(angles, position) if abs(line - position) <= 360])
        return PoseGrid(lines)

    def _corners(self, clearance_deg: float) -> Iterator[Direction]:
        for zone in self.zones.unsigned:
            thetas = max(zone.theta_low - clearance_deg, 0), min(zone.theta_high + clearance_deg, 180)
            phis = [zone.phi_low - clearance_deg, zone.phi_low + zone.phi_width + clearance_deg]
            yield from itertools.product(thetas, [0, 90, 180, 270] if zone.phi_width >= 360 else phis)

    def _least_time_s(self, start: Pose, goals: list[Pose]) -> float:
        """That of each axis going straight to its goal in its turn. A search without it is slow on the lattice."""
        least_s = math.inf
        for goal in goals:
            steps = [(*goal[: index + 1], *start[index + 1 :]) for index in range(len(start))]
            moves = itertools.pairwise([start, *steps])
            least_s = min(least_s, sum(self.travel_time_s(before, [after]) for before, after in moves))
        return least_s

    def _snapping_grid(self, reading: Pose, hook_deg: float) -> PoseGrid:
        """A curved edge has no line of its own, so a step within the tolerance to either side is tried too."""
        steps = [
            tuple(
                axis.clamped(position + share * axis.settings.tolerance)
                for axis, position in zip(self.axes, reading, strict=True)
            )
            for share in (-0.9, -0.2, 0.2, 0.9)
        ]
        return super()._snapping_grid(reading, hook_deg).including(steps)

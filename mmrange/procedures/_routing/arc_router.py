"""Paths on the arc, whose axes are θ and φ, and whose receiver is slid along it on a hook."""

import functools
from collections.abc import Collection, Iterator

from mmrange.data._geometries.geometry import Pose
from mmrange.procedures._routing.pose_grid import PoseGrid
from mmrange.procedures._routing.router import NoRoute, Router, turns_about

_HAND_CLEARANCE_DEG = 5.0
"""The room that is left for the operator's hand as the hook slides, if there is any."""


class ArcRouter(Router):
    """A pose is the elevation and the azimuth. θ is the elevation plus the hook offset, and φ is the azimuth."""

    @property
    def elevation_travel(self) -> tuple[float, float]:
        return self.axes[0].travel

    @property
    def azimuth_travel(self) -> tuple[float, float]:
        return self.axes[1].travel

    def reaches(self, theta_deg: float, hook_deg: float) -> bool:
        """Whether θ is within the elevation axis's travel."""
        return self.axes[0].reaches(theta_deg - hook_deg)

    def azimuths(self, phi_deg: float, near: float) -> list[float]:
        """The axis positions for φ within a turn of `near`, the nearest first."""
        return self.axes[1].turns(phi_deg, near)

    def waypoint(self, pose: Pose, hook_deg: float) -> Pose:
        return self.direction(pose, hook_deg)

    def goals(self, near: Pose, hook_deg: float, theta_deg: float, phi_deg: float) -> list[Pose]:
        if not self.reaches(theta_deg, hook_deg):
            raise NoRoute(
                f"θ = {theta_deg:g}° is beyond the elevation axis's travel with the hook at {hook_deg:g}°",
                key="axes.elevation.travel",
            )
        elevation = self.axes[0].clamped(theta_deg - hook_deg)
        azimuths = self.azimuths(phi_deg, near[1])
        if not azimuths:
            raise _beyond_the_cable(phi_deg)
        return [(elevation, azimuth) for azimuth in azimuths]

    def _goals_at(self, start: Pose, hook_deg: float, pose: Pose, exact: Collection[str]) -> list[Pose]:
        theta_deg, phi_deg = self.direction(pose, hook_deg)
        if "azimuth" not in exact:
            return self.goals(start, hook_deg, theta_deg, phi_deg)
        nearest = self.goals(pose, hook_deg, theta_deg, phi_deg)[0]
        if abs(nearest[1] - phi_deg) >= 1:
            raise _beyond_the_cable(phi_deg)
        return [nearest]

    def _blocked(self, hook_deg: float) -> NoRoute:
        return NoRoute(f"keep-out zones block every path with the hook at {hook_deg:g}°")

    def _lines_beside_zones(self, start: Pose, hooks_deg: list[float], clearance_deg: float) -> PoseGrid:
        elevations = []
        phis = []
        for zone in self.zones.directions.rectangles:
            for hook_deg in hooks_deg:
                elevations.append(zone.theta_low - clearance_deg - hook_deg)
                elevations.append(zone.theta_high + clearance_deg - hook_deg)
            phis += [zone.phi_low - clearance_deg, zone.phi_low + zone.phi_width + clearance_deg]
        return PoseGrid([elevations, turns_about(phis, start[1])])

    def mounting_route(
        self, start: Pose, old_hook_deg: float, hook_deg: float, theta_deg: float, phi_deg: float
    ) -> list[Pose]:
        self._check_stands_clear(start, old_hook_deg)
        linked: set[Pose] | None = None
        for pose in self._mounting_poses(start, old_hook_deg, hook_deg):
            if linked is not None and pose not in linked:
                continue
            try:
                path = self.route(start, old_hook_deg, *self.direction(pose, old_hook_deg))
                self.route(path[-1] if path else start, hook_deg, theta_deg, phi_deg)
            except NoRoute:  # a failed search is slow, so rule out the other hopeless poses in one go
                if linked is None:
                    linked = self._linked(start, old_hook_deg, (theta_deg - hook_deg, phi_deg), hook_deg)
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
                if not any(self.zones.each_touched(pose, pose, old_hook_deg, hook_deg, clearance_deg)):
                    yield pose

    def _linked(self, start: Pose, old_hook_deg: float, goal: Pose, hook_deg: float) -> set[Pose]:
        """The mounting poses that `start` reaches with the old hook, and that reach `goal` with the new."""
        goal_elevation = self.axes[0].clamped(goal[0])
        goals: list[Pose] = [
            (goal_elevation, azimuth)
            for turn_deg in (-360, 0, 360)
            for azimuth in self.azimuths(goal[1], start[1] + turn_deg)
        ]
        roomy = self._grid(start, [old_hook_deg, hook_deg], _HAND_CLEARANCE_DEG)
        tight = self._grid(start, [old_hook_deg, hook_deg], 0.0)
        grid = roomy.including([*tight.poses(), start, *goals])
        before = grid.reachable([start], functools.partial(self.zone_on_move, hook_deg=old_hook_deg))
        after = grid.reachable(goals, functools.partial(self.zone_on_move, hook_deg=hook_deg))
        return before & after


def _beyond_the_cable(phi_deg: float) -> NoRoute:
    return NoRoute(f"φ = {phi_deg:g}° is beyond the azimuth axis's travel", key="axes.azimuth.travel")

"""Which directions one axis can pass in a single move, and the room at its ends. Nothing here is connected."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mmrange.data._geometries.frames import Direction
from mmrange.data._geometries.geometry import ROUNDING_DEG, Pose, wrapped
from mmrange.data._settings.axes import RotaryAxis
from mmrange.procedures._routing.pose_grid import moved
from mmrange.procedures._routing.router import NoRoute, Router

_LONGEST_STEP_DEG = 120.0
"""Between two directions that are further apart, the way round is not plain."""
_MOST_ROOM_DEG = 720.0
_ROOM_STEP_DEG = 0.01
"""The room beside a zone is rounded down to this."""


class FlightPath(NamedTuple):
    """One move of one axis, with its run-up and its braking."""

    axis: str
    start: Pose
    end: Pose

    @property
    def start_deg(self) -> float:
        return self.start[self._place]

    @property
    def end_deg(self) -> float:
        return self.end[self._place]

    @property
    def sign(self) -> int:
        return 1 if self.end_deg > self.start_deg else -1

    def reversed(self) -> "FlightPath":
        return FlightPath(self.axis, self.end, self.start)

    @property
    def _place(self) -> int:
        return max(range(len(self.start)), key=lambda place: abs(self.end[place] - self.start[place]))


class Stretch(NamedTuple):
    """Directions that one axis passes in turn, while all else stands still."""

    axis: str
    place: int
    """That of the axis in a pose."""
    settings: RotaryAxis
    first: Pose
    targets_deg: tuple[float, ...]
    """The axis's position at each direction, unwrapped."""
    theta_angles_deg: tuple[float, ...]
    """The receiver's angle that takes up Eθ, at each direction."""
    free_deg: tuple[float, float]
    """The positions up to which the axis is free, before the first direction and after the last."""

    @property
    def sign(self) -> int:
        return 1 if self.targets_deg[-1] > self.targets_deg[0] else -1

    @property
    def room_before_deg(self) -> float:
        return abs(self.free_deg[0] - self.targets_deg[0])

    @property
    def room_after_deg(self) -> float:
        return abs(self.free_deg[1] - self.targets_deg[-1])

    def run_up_deg(self, speed_deg_s: float, steady_s: float = 0.0) -> float:
        """The room in which the axis takes up its backlash, reaches a speed, and holds it for a while."""
        ramp_deg = speed_deg_s**2 / (2 * self.settings.acceleration)
        return abs(self.settings.backlash) + ramp_deg + speed_deg_s * steady_s

    def path(self, before_deg: float = 0.0, after_deg: float = 0.0) -> FlightPath:
        """The move over the directions, which is longer at each end by so much, as far as there is room."""
        low_deg, high_deg = sorted(self.free_deg)
        ends_deg = self.targets_deg[0] - self.sign * before_deg, self.targets_deg[-1] + self.sign * after_deg
        start, end = (moved(self.first, self.place, min(max(at, low_deg), high_deg)) for at in ends_deg)
        return FlightPath(self.axis, start, end)


def flyable_stretch(
    router: Router, hook_deg: float, directions: Iterable[Direction], near: Pose, room_wanted_deg: float = 0.0
) -> Stretch | None:
    """The longest beginning of the directions that can be flown, or None if that is less than two.

    Of the turns in which it can lie, it takes the one that holds most directions, then one with the wanted room at
    both ends, and then the nearest.
    """
    if not router.geometry.angle_axes:
        return None
    line = _line_through(router, hook_deg, directions, near)
    if line is None:
        return None
    stretches = list(_in_each_turn(router, hook_deg, line))
    stretches.sort(key=lambda stretch: _rank(stretch, near, room_wanted_deg))
    return next((stretch for stretch in stretches if _is_reached(router, hook_deg, near, stretch)), None)


def approach_path(
    router: Router, start: Pose, hook_deg: float, path: FlightPath
) -> tuple[list[Pose], set[str]]:
    """The waypoints to a flight's start, and the axes that lack the room to take up their backlash on the way."""
    waypoints = router.route_to_pose(start, hook_deg, path.start, exact=router.geometry.axes)
    return router.with_backlash(start, waypoints, hook_deg, flying=path.axis)


class _Line(NamedTuple):
    """Poses that differ in one axis, which turns one way. Zones and that axis's travel are yet to be heeded."""

    place: int
    poses: list[Pose]
    theta_angles_deg: list[float]


def _line_through(
    router: Router, hook_deg: float, directions: Iterable[Direction], near: Pose
) -> _Line | None:
    poses: list[Pose] = []
    theta_angles_deg: list[float] = []
    way: tuple[int, bool] | None = None
    for direction in directions:
        try:
            pose = router.goals(poses[-1] if poses else near, hook_deg, *direction)[0]
        except NoRoute:
            break
        theta_angle_deg = router.geometry.theta_angle_deg(pose, *direction)
        if poses:
            place, step_deg = _single_step(poses[-1], pose)
            turns_receiver = abs(wrapped(theta_angle_deg - theta_angles_deg[0])) > ROUNDING_DEG
            if not step_deg or way not in (None, (place, step_deg > 0)):
                break
            if turns_receiver and router.has_polarization_motor:
                break
            turns = round((poses[-1][place] + step_deg - pose[place]) / 360)
            pose = moved(poses[0], place, pose[place] + 360 * turns)
            if abs(pose[place] - poses[0][place]) > 360 + ROUNDING_DEG:
                break
            way = place, step_deg > 0
        poses.append(pose)
        theta_angles_deg.append(theta_angle_deg)
    if way is None or router.axes[way[0]].by_hand:
        return None
    return _Line(way[0], poses, theta_angles_deg)


def _single_step(before: Pose, after: Pose) -> tuple[int, float]:
    """The place of the one axis in which two poses differ, and its step. The step is 0 if there is no such axis."""
    steps_deg = [wrapped(end - start) for start, end in zip(before, after, strict=True)]
    places = [place for place, step_deg in enumerate(steps_deg) if abs(step_deg) > ROUNDING_DEG]
    if len(places) != 1 or abs(steps_deg[places[0]]) > _LONGEST_STEP_DEG:
        return 0, 0.0
    return places[0], steps_deg[places[0]]


def _in_each_turn(router: Router, hook_deg: float, line: _Line) -> Iterator[Stretch]:
    """As much of a line as is clear and within the travel, for each turn of the axis in which it can begin."""
    axis = router.axes[line.place]
    clear = _clear_count(router, hook_deg, line.poses)  # zones repeat with every turn
    if clear < 2:
        return
    first, last = line.poses[0], line.poses[clear - 1]
    sign = 1 if last > first else -1
    before_deg = _room_deg(router, hook_deg, first, line.place, -sign)
    for shift_deg in (0, -360, 360, -720, 720):
        positions = (pose[line.place] + shift_deg for pose in line.poses[:clear])
        targets_deg = tuple(map(axis.clamped, itertools.takewhile(axis.reaches, positions)))
        if len(targets_deg) < 2:
            continue
        after_deg = _room_deg(router, hook_deg, line.poses[len(targets_deg) - 1], line.place, sign)
        yield Stretch(
            axis.name,
            line.place,
            axis.settings,
            first=moved(first, line.place, targets_deg[0]),
            targets_deg=targets_deg,
            theta_angles_deg=tuple(line.theta_angles_deg[: len(targets_deg)]),
            free_deg=(
                axis.clamped(targets_deg[0] - sign * before_deg),
                axis.clamped(targets_deg[-1] + sign * after_deg),
            ),
        )


def _clear_count(router: Router, hook_deg: float, poses: list[Pose]) -> int:
    """How many of the poses one move from the first passes before it meets a zone."""
    return bisect.bisect(poses, False, key=lambda end: bool(router.zone_on_move(poses[0], end, hook_deg)))


def _room_deg(router: Router, hook_deg: float, pose: Pose, place: int, sign: int) -> float:
    """How far an axis can turn on from a pose before it meets a zone."""

    def is_blocked(steps: int) -> bool:
        end = moved(pose, place, pose[place] + sign * steps * _ROOM_STEP_DEG)
        return bool(router.zone_on_move(pose, end, hook_deg))

    most = round(_MOST_ROOM_DEG / _ROOM_STEP_DEG)
    if not is_blocked(most):
        return _MOST_ROOM_DEG
    return bisect.bisect(range(1, most), False, key=is_blocked) * _ROOM_STEP_DEG


def _rank(stretch: Stretch, near: Pose, room_wanted_deg: float) -> tuple[int, float, float]:
    """What puts the best of a line's turns first."""
    lacking_deg = max(room_wanted_deg - min(stretch.room_before_deg, stretch.room_after_deg), 0.0)
    return -len(stretch.targets_deg), round(lacking_deg, 6), math.dist(stretch.first, near)


def _is_reached(router: Router, hook_deg: float, near: Pose, stretch: Stretch) -> bool:
    """Whether there is a way into that turn. A zone may wall one turn off from the next."""
    try:
        router.route_to_pose(near, hook_deg, stretch.first, exact=router.geometry.axes)
    except NoRoute:
        return False
    return True

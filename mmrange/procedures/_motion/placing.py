"""Bringing the receiver and the stages to a point of a scan."""

from mmrange.data._geometries.geometry import Pose
from mmrange.data._runs.run_file import Point
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.polarizer import Polarizer
from mmrange.procedures._motion.stage_moves import changes, stage_time_s
from mmrange.procedures._motion.stages import move_stage
from mmrange.procedures._routing.flight_paths import FlightPath
from mmrange.procedures._routing.router import NoRoute


def is_within_reach(guard: Guard, point: Point) -> bool:
    """Whether there is a route to a point. A zone may have been added since it was measured."""
    if not guard.scans_a_plane:
        return guard.reaches(*point.direction)
    here_m = guard.stage_position()
    try:
        guard.stage_router.route(here_m, here_m | point.stage_m)
    except NoRoute:
        return False
    return True


class Placer:
    """Goes from point to point, and moves only the stages whose places change."""

    def __init__(self, guard: Guard) -> None:
        self._guard = guard
        self._polarizer = Polarizer(guard)
        self.last: Point | None = None
        """Where the stages were last sent."""

    def go_to(self, point: Point) -> float:
        """Move the receiver, and then the stages. Returns the time that this should have taken."""
        return self.move_receiver(point) + self.move_stages(point)

    def go_to_flight(self, path: FlightPath, first: Point, pose: Pose) -> float:
        """Move to a flight's start, with the polarisation of its `first` point, which lies at `pose`."""
        return self._guard.go_to_start(path) + self._polarizer.turn_to(first, pose) + self.move_stages(first)

    def move_receiver(self, point: Point) -> float:
        """Move the positioner, and then any motor for the polarisation. Returns the time that this should take."""
        return self._guard.go_to(point.theta_deg, point.phi_deg) + self._polarizer.turn_to(point)

    def move_stages(self, point: Point) -> float:
        """Move the stages alone. Returns the time that this should have taken."""
        before = self.last
        self.last = None  # if the move fails, nothing is known
        if targets := changes(before, point):
            move_stage(self._guard, targets)
        self.last = point
        return stage_time_s(self._guard.settings, before, point)

    def readback(self) -> dict[str, float]:
        """The reported positions, which must still be the commanded ones."""
        assert self.last
        return (
            self._guard.readback()
            | self._polarizer.readback()
            | self._guard.mover.verified(self.last.stage_m)
        )

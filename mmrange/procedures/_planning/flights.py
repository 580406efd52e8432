"""Which stretches of a scan are flown, and how: the move, its speed, the sweeps and the orders of the fit.

The plan, the dry run and the acquisition all ask a `FlightPlanner`, so that they agree.
"""

import itertools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple, TypeGuard

from mmrange.data._flights.orders import orders_for
from mmrange.data._geometries.geometry import ROUNDING_DEG, Pose
from mmrange.data._runs.records import Point
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.scan_file import PatternScan, Scan
from mmrange.data._settings.scan_parts.regions import Region
from mmrange.drivers._axis import move_time_s
from mmrange.procedures._planning.upcoming import Upcoming
from mmrange.procedures._routing.flight_paths import FlightPath, Stretch, flyable_stretch
from mmrange.procedures._routing.pose_grid import moved
from mmrange.procedures._routing.router import Router

WIDENING = 2.0
"""A flight has this many times the scan's IF bandwidth and sweeps, at the same noise. Spare sweeps expose faults."""
FEWEST_POINTS = 5
SEPARATE_CUTS_DEG = 45.0
"""Directions this far apart belong to separate cuts, and no flight joins them."""

_MOST_SHARE_OF_STEPPING = 0.9
_MOST_ORDERS = 360
_STEADY_S = 1.0
"""How long a run-up holds its speed before the first sweep."""
_ROOM_WANTED_DEG = 60.0
_POINTS_AT_THE_ENDS = 2
"""What an arc needs beyond its share of a whole ring's points."""
_AMPLE_POINTS_PER_TURN = 72
"""A quick analyser behind a slow axis makes no more sweeps than for these, or twice those that are needed."""

_CALIBRATION_SWEEPS_PER_ORDER = 1.3
_CALIBRATION_SWEEPS = (16, 40)
"""The fewest and the most of one quick flight."""
_CALIBRATION_AT_LEAST_S = 20.0


class Pace(NamedTuple):
    """How the analyser sweeps in flight."""

    sweeps_per_point: float
    """So many of them have the noise of one of the scan's own."""
    period_s: float
    """From one start to the next."""


class Course(NamedTuple):
    """One flight as it is planned."""

    stretch: Stretch
    points: Sequence[Point]
    """Those that it passes. A calibration stores none of them."""
    path: FlightPath
    speed_deg_s: float
    period_s: float
    """From one sweep's start to the next. It is the analyser's own, unless that would give far too many."""
    orders: tuple[int, ...]
    radius_m: float | None
    """The antenna's radius, if the orders rest on it."""
    resting: tuple[int, int]
    """How many sweeps are made at rest, before the move and after it."""
    sweeping_s: tuple[float, float] = (0.0, math.inf)
    """From when until when after the start of the move it sweeps."""

    @property
    def move_s(self) -> float:
        return move_time_s(self.stretch.settings, self.path.end_deg - self.path.start_deg, self.speed_deg_s)

    @property
    def moving_sweeps(self) -> int:
        begin_s, end_s = self.sweeping_s
        return math.ceil((min(end_s, self.move_s) - begin_s) / self.period_s - 1e-6)

    @property
    def sweeps(self) -> int:
        return self.moving_sweeps + sum(self.resting)

    @property
    def duration_s(self) -> float:
        """From the first sweep at rest until all is still again. The way to the start is no part of it."""
        flying_s = max(self.move_s, self.sweeping_s[0] + self.moving_sweeps * self.period_s)
        return sum(self.resting) * self.period_s + flying_s + self.stretch.settings.settle


class Choice(NamedTuple):
    """What to do with the next so many `points`: to fly a course, or without one to step."""

    points: int
    course: Course | None = None


class _Detail(NamedTuple):
    """How much a stretch must resolve."""

    points_per_turn: float
    least_order: int
    radius_m: float | None = None
    arm_m: float = 0.0
    """How far from the flying axis the antenna reaches."""


class FlightPlanner:
    """Plans the flights of a scan. Until it is told the analyser's real `pace`, it assumes an ideal one."""

    def __init__(self, scan: PatternScan, settings: RangeSettings, pace: Pace | None = None) -> None:
        self._scan = scan
        self._frequency_hz = scan.sweep.frequencies_hz()
        self._ring_axis = settings.positioner.angle_axes.get("phi")
        self._own_radii_m = {
            (region.hook_offset, theta_deg): region.antenna_radius
            for region in scan.region
            if isinstance(region, Region) and region.antenna_radius
            for theta_deg in region.theta
        }
        self.pace = pace or Pace(WIDENING, scan.sweep.duration_s / WIDENING)
        self.thins = scan.sampling == "minimal"
        """Whether a flight makes only the sweeps that the antenna's radius needs."""
        self.calibrated: set[str] = set()
        """The axes whose timing needs no calibration."""

    def choose(self, upcoming: Upcoming, router: Router, near: Pose, thinned: bool = True) -> Choice:
        """Decide on the first of the upcoming points, while the positioner is at `near`."""
        stretch = self._stretch(upcoming, router, near)
        if stretch is None:
            return Choice(1)
        count = len(stretch.targets_deg)
        if count >= FEWEST_POINTS:
            points = list(itertools.islice(upcoming.alike(), count))
            course = self._course(stretch, points, thinned and self.thins)
            is_quicker = course.duration_s < _MOST_SHARE_OF_STEPPING * self.stepping_s(stretch)
            if is_quicker and max(course.orders) <= _MOST_ORDERS:
                return Choice(count, course)
        return Choice(count - 1)  # the last may begin a stretch along another axis

    def stepping_s(self, stretch: Stretch) -> float:
        """How long it takes to step through a stretch."""
        axis = stretch.settings
        moves_s = sum(move_time_s(axis, step_deg) + axis.settle for step_deg in _steps_deg(stretch))
        return moves_s + len(stretch.targets_deg) * self._scan.sweep.duration_s

    def calibration(self, course: Course, centre: int | None = None, thinned: bool = True) -> list[Course]:
        """The flights that calibrate the timing: part of a course, both ways at two speeds.

        That part lies round the point with the place `centre` in the course, or else in its middle.
        """
        stretch = course.stretch
        # An analyser that rounds the bandwidth up makes more sweeps in the same time, so the plan's duration holds.
        planned_s = self.pace.period_s * self.pace.sweeps_per_point / WIDENING
        orders = self._orders(self._calibration_detail(course, thinned))
        fewest, most = _CALIBRATION_SWEEPS
        sweeps_per_deg = _CALIBRATION_SWEEPS_PER_ORDER * (2 * max(orders) + 1) / 360
        speed = min(stretch.settings.speed, 1 / (sweeps_per_deg * planned_s))
        longest_deg = speed * max(most * planned_s, _CALIBRATION_AT_LEAST_S)
        part = _part_round(stretch, len(course.points) // 2 if centre is None else centre, longest_deg)
        stretch = _part_of(stretch, part)
        span_deg = _span_deg(stretch)
        speed = min(speed, span_deg / (fewest * planned_s), _fastest(stretch))
        period_s = max(self.pace.period_s, span_deg / speed / (2 * most))
        # Spare sweeps go into further orders, so that a radius that is too small does not falsify the timing.
        supported = _order_of(360 / (speed * period_s) / _CALIBRATION_SWEEPS_PER_ORDER)
        orders = tuple(max(order, min(supported, _order_of(_AMPLE_POINTS_PER_TURN))) for order in orders)
        resting = (self._resting_sweeps, 0)
        return [
            Course(stretch, course.points[part], path, speed_deg_s, period_s, orders, None, resting)
            for speed_deg_s in (speed, speed / 2)
            for path in (stretch.path(), stretch.path().reversed())
        ]

    def _stretch(self, upcoming: Upcoming, router: Router, near: Pose) -> Stretch | None:
        _, first = upcoming.first

        def among_the_first(count: int | None) -> Stretch | None:
            directions = (point.direction for point in itertools.islice(upcoming.alike(), count))
            return flyable_stretch(router, first.hook_deg, directions, near, _ROOM_WANTED_DEG)

        stretch = among_the_first(None)
        steps_deg = _steps_deg(stretch) if stretch else []
        for count, step_deg in enumerate(steps_deg, 1):
            if step_deg >= SEPARATE_CUTS_DEG - ROUNDING_DEG:
                return among_the_first(count)
        return stretch

    def _course(self, stretch: Stretch, points: Sequence[Point], thinned: bool) -> Course:
        detail = self._detail(stretch, points[0], thinned)
        span_deg = _span_deg(stretch)
        is_ring = span_deg + _step_deg(stretch) >= 360 - ROUNDING_DEG
        if is_ring and (ring := self._with_run_up(stretch, points, detail)):
            return ring
        needed = detail.points_per_turn * span_deg / 360
        if detail.points_per_turn != _planned_per_turn(stretch):
            needed = math.ceil(needed) + _POINTS_AT_THE_ENDS
        speed, period_s = self._speed_and_period(stretch, span_deg, needed)
        orders, radius_m = self._orders_at(detail, speed, period_s)
        resting = (self._resting_sweeps, self._resting_sweeps)
        return Course(stretch, points, stretch.path(), speed, period_s, orders, radius_m, resting)

    def _with_run_up(self, stretch: Stretch, points: Sequence[Point], detail: _Detail) -> Course | None:
        """A whole turn at a steady speed, if there is room to reach that before and to brake after."""
        speed, period_s = self._speed_and_period(stretch, 360.0, detail.points_per_turn)
        acceleration = stretch.settings.acceleration
        ramp_deg = speed**2 / (2 * acceleration)
        before_deg = stretch.run_up_deg(speed, _STEADY_S)
        after_deg = 360 - _span_deg(stretch) + ramp_deg
        if before_deg > stretch.room_before_deg or after_deg > stretch.room_after_deg:
            return None
        path = stretch.path(before_deg, after_deg)
        begin_s = speed / acceleration + (before_deg - ramp_deg) / speed
        orders, radius_m = self._orders_at(detail, speed, period_s)
        resting = (self._resting_sweeps, 0)
        sweeping_s = (begin_s, begin_s + 360 / speed)
        return Course(stretch, points, path, speed, period_s, orders, radius_m, resting, sweeping_s)

    def _speed_and_period(self, stretch: Stretch, span_deg: float, points: float) -> tuple[float, float]:
        """Those that give the noise of so many stepped points over a span. A slow axis gives less."""
        sweeps_per_point, period_s = self.pace
        sweeps = math.ceil(sweeps_per_point * points - 1e-6)
        speed = min(span_deg / (sweeps * period_s), _fastest(stretch))
        ample = max(2 * sweeps, sweeps_per_point * _AMPLE_POINTS_PER_TURN * span_deg / 360)
        return speed, max(period_s, span_deg / speed / ample)

    def _detail(self, stretch: Stretch, point: Point, thinned: bool) -> _Detail:
        planned = _planned_per_turn(stretch)
        of_the_grid = _Detail(planned, min(_order_of(planned), _MOST_ORDERS))
        radius_m = self._scan.antenna.radius
        share = 1.0
        if stretch.axis == self._ring_axis:
            radius_m = self._own_radii_m.get((point.hook_deg, point.theta_deg), radius_m)
            share = abs(math.sin(math.radians(point.theta_deg)))
        if radius_m is None:
            return of_the_grid
        (order,) = orders_for(self._frequency_hz[-1:], radius_m * share)
        if thinned:
            return _Detail(2 * order + 1, 0, radius_m, radius_m * share)
        if order > of_the_grid.least_order:
            return _Detail(2 * order + 1, of_the_grid.least_order, radius_m, radius_m * share)
        return of_the_grid

    def _calibration_detail(self, course: Course, thinned: bool) -> _Detail:
        """A calibration gives no points, so it resolves no more than the antenna has, if that is known."""
        point = course.points[0]
        is_on_the_axis = course.stretch.axis == self._ring_axis and point.theta_deg % 180 == 0
        if thinned and is_on_the_axis:
            return _Detail(0, 0)
        return self._detail(course.stretch, point, thinned)

    def _orders(self, detail: _Detail) -> tuple[int, ...]:
        return orders_for(self._frequency_hz, detail.arm_m, detail.least_order)

    def _orders_at(
        self, detail: _Detail, speed: float, period_s: float
    ) -> tuple[tuple[int, ...], float | None]:
        """The orders, and the radius that they rest on. Without one, a slow axis's further sweeps give more."""
        if self._scan.antenna.radius is None:
            flown = 360 / (speed * period_s * self.pace.sweeps_per_point)
            supported = _order_of(min(flown, _AMPLE_POINTS_PER_TURN))
            detail = detail._replace(least_order=max(detail.least_order, supported))
        return self._orders(detail), detail.radius_m

    @property
    def _resting_sweeps(self) -> int:
        """Two or more, since their difference shows the noise."""
        return max(math.ceil(self.pace.sweeps_per_point - 1e-6), 2)


def is_flown(scan: Scan, settings: RangeSettings) -> TypeGuard[PatternScan]:
    """Whether a scan flies on a range. A recording holds only its own directions, so a replay steps."""
    return isinstance(scan, PatternScan) and scan.flies and not settings.replays


def _steps_deg(stretch: Stretch) -> list[float]:
    return [abs(after - before) for before, after in itertools.pairwise(stretch.targets_deg)]


def _step_deg(stretch: Stretch) -> float:
    return statistics.median(_steps_deg(stretch))


def _span_deg(stretch: Stretch) -> float:
    return abs(stretch.targets_deg[-1] - stretch.targets_deg[0])


def _planned_per_turn(stretch: Stretch) -> float:
    return round(360 / _step_deg(stretch), 4)


def _order_of(points_per_turn: float) -> int:
    """The highest order that so many points of a ring hold."""
    return int((points_per_turn - 1 + 1e-6) // 2)


def _fastest(stretch: Stretch) -> float:
    """The axis's own speed, or that at which the two ramps take half of the stretch."""
    return min(stretch.settings.speed, math.sqrt(stretch.settings.acceleration * _span_deg(stretch) / 2))


def _part_of(stretch: Stretch, part: slice) -> Stretch:
    return stretch._replace(
        first=moved(stretch.first, stretch.place, stretch.targets_deg[part.start]),
        targets_deg=stretch.targets_deg[part],
        theta_angles_deg=stretch.theta_angles_deg[part],
    )


def _part_round(stretch: Stretch, centre: int, longest_deg: float) -> slice:
    """The places of the directions round one of them that span about so many degrees."""
    count = len(stretch.targets_deg)
    size = min(max(round(longest_deg / _step_deg(stretch)) + 1, FEWEST_POINTS), count)
    first = min(max(centre - size // 2, 0), count - size)
    return slice(first, first + size)

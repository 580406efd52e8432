"""The search for the stage position that puts the antenna at the centre of the sphere, on the arc's echo."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmrange.analysis._imaging.arc_focus import STEP_WAVELENGTHS, Focus, arc_focus, search_depth_m
from mmrange.analysis._result import Real
from mmrange.data._errors import InputError, key_error
from mmrange.data._runs.run_file import Trace
from mmrange.data._settings.axes import MICROSCOPE, POSITIONER
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.data._settings.scan_parts.sweep import Sweep
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.data._wording import FrontEnd, command, only_for, option, use_command
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.stage_moves import stage_travel_problem
from mmrange.procedures._motion.stages import check_stage_is_free, move_stage
from mmrange.procedures._planning.plan import check_antenna_rides
from mmrange.procedures._routing.router import NoRoute
from mmrange.procedures._sweeper import Sweeper

_AZIMUTHS = {"x": (0.0, 180.0), "y": (90.0, 270.0)}
"""For each axis of the stage, the two azimuths at which the arc lies along it."""

# Steps to each side of a line's middle.
_USUAL_STEPS = 9
_MOST_STEPS = 150
_SECOND_STEPS = 4

_CRAMPED_M = 1e-4
_CRAMPED_STEPS = 0.28
"""By how much an end of the search may pull the result: the larger of these two."""
_NOT_THE_WINDOW: tuple[FrontEnd, ...] = ("script", "terminal")


class AxisOrigin(NamedTuple):
    """What the search has found along one axis of the stage."""

    start_m: float
    at_m: float
    error_m: float
    level_db: float
    """Of the arc's echo."""
    distance_m: float
    """Of the arc."""
    sweeps: int
    cramped: bool
    """The result lies so near an end of the search that this may have pulled it."""


def origin_sweep(settings: RangeSettings) -> Sweep:
    """The whole band, unambiguous to three times the arc's radius so that its second bounce lies elsewhere."""
    assert settings.arc_radius
    assert settings.ports.limits_hz
    low_hz, high_hz = settings.ports.limits_hz
    points = math.ceil(2.9 * settings.arc_radius * 2 * (high_hz - low_hz) / SPEED_OF_LIGHT) + 1
    return Sweep(start=low_hz, stop=high_hz, points=points, if_bandwidth=100)


def check_searchable(range_file: RangeFile) -> None:
    """Refuse a range on which the origin cannot be searched for."""
    range_file.require_analyzer("the search for the origin")
    if range_file.settings.compact:
        raise InputError(
            "A compact range has no arc to find an origin on",
            remedy="centre the antenna on the rotator by hand",
        )
    if not range_file.settings.positioner.has_hook:
        problem = "the search listens to the echo of an arc, and this range has none"
        remedy = "measure a pattern, analyse its phase centre, and move the antenna the other way by as much"
        raise key_error(range_file.source, "geometry", problem, remedy)
    check_antenna_rides(range_file)
    for axis in _AZIMUTHS:
        stage_travel_problem(range_file, axis, [])
    if range_file.settings.arc_radius is None:
        problem = "the search listens to the arc, so it needs its radius"
        raise key_error(range_file.source, "arc_radius", problem, remedy='add it, like arc_radius = "515 mm"')
    if range_file.settings.ports.limits_hz is None:
        problem = "the search sweeps the antenna's whole band, so it needs that"
        remedy = 'add it, like frequency_limits = ["24 GHz", "40 GHz"]'
        raise key_error(range_file.source, "coax.frequency_limits", problem, remedy)


def find_origin(
    guard: Guard,
    sweeper: Sweeper,
    corrected: Callable[[Trace], Trace],
    theta_deg: float,
    reach_m: float | None,
    say: Callable[[str], None],
) -> dict[str, AxisOrigin]:
    """Search for the origin along x and then y.

    Each axis stays within `reach_m` of its start. It ends at the origin, or at its start if there is none.
    """
    guard.mover.require_homed([*POSITIONER, *_AZIMUTHS, *MICROSCOPE])
    check_stage_is_free(guard)
    search = _Search(guard, sweeper, corrected, reach_m, say)
    guard.confirm_hook()
    azimuths = {axis: _reachable_azimuth(guard, theta_deg, phis) for axis, phis in _AZIMUTHS.items()}
    sweeper.measure(say)  # a trial, against which a stale first trace shows
    found = {}
    try:
        for axis, phi_deg in azimuths.items():
            say(f"Searching {axis}, with the arc at φ = {phi_deg:g}°.")
            guard.go_to(theta_deg, phi_deg)
            found[axis] = search.along(axis)
            move_stage(guard, {axis: found[axis].at_m})
    except InputError:
        move_stage(guard, search.start_m)
        raise
    return found


def _reachable_azimuth(guard: Guard, theta_deg: float, phis: tuple[float, float]) -> float:
    for phi_deg in phis:
        try:
            guard.router().route(guard.pose(), guard.hook_deg, theta_deg, phi_deg)
        except NoRoute as error:
            reason = error
        else:
            return phi_deg
    if guard.microscope_parked():
        remedy = only_for(_NOT_THE_WINDOW, f"choose another {option('theta_deg')}")
        remedy += only_for("window", f"use {command('origin find')} with another θ")
        key = "theta_deg"
    else:
        remedy = f"first {use_command('park')}"
        key = None
    raise InputError(
        f"The receiver cannot wait at θ = {theta_deg:g}°, φ = {phis[0]:g}° or {phis[1]:g}°: {reason}",
        remedy=remedy,
        key=key,
    )


class _Search:
    """Steps the stage along one axis at a time, and finds where the arc's echo comes to a focus."""

    def __init__(
        self,
        guard: Guard,
        sweeper: Sweeper,
        corrected: Callable[[Trace], Trace],
        reach_m: float | None,
        say: Callable[[str], None],
    ) -> None:
        self._guard = guard
        self._sweeper = sweeper
        self._corrected = corrected
        self._say = say
        self._frequency_hz = np.array(sweeper.setup.frequency_hz)
        self._step_m = STEP_WAVELENGTHS * SPEED_OF_LIGHT / self._frequency_hz.mean()
        self._reach_m = _USUAL_STEPS * self._step_m if reach_m is None else reach_m
        if not _SECOND_STEPS * self._step_m <= self._reach_m <= _MOST_STEPS * self._step_m:
            low, high = (steps * self._step_m * 1e3 for steps in (_SECOND_STEPS, _MOST_STEPS))
            remedy = only_for("script", "give it in metres")
            remedy += only_for(("terminal", "window"), "give it with its unit")
            raise InputError(
                f"{option('reach_m')} must be from {low + 0.005:.2f} mm to {high:.0f} mm", remedy=remedy
            )
        limits = guard.settings.limits
        self.start_m = {
            axis: float(np.clip(at, *limits(axis))) for axis, at in guard.bench.positions(_AZIMUTHS).items()
        }

    def along(self, axis: str) -> AxisOrigin:
        """Measure a line over the whole reach, and then one about its result, which an end pulls less."""
        start_m = self.start_m[axis]
        steps = int(self._reach_m / self._step_m + 1e-9)
        wide_line_m = self._line(axis, start_m, steps)
        wide = self._focus(axis, wide_line_m)
        close_line_m = self._line(axis, wide.at_m, _SECOND_STEPS)
        close = self._focus(axis, close_line_m)
        tolerance_m = self._guard.bench.axes[axis].settings.tolerance
        room_m = min(wide.at_m - close_line_m[0], close_line_m[-1] - wide.at_m)
        cramped = bool(room_m < 2.5 * self._step_m)
        pull_m = max(_CRAMPED_M, _CRAMPED_STEPS * self._step_m) if cramped else 0.0
        return AxisOrigin(
            start_m,
            close.at_m,
            error_m=math.hypot(close.error_m, close.at_m - wide.at_m, tolerance_m, pull_m),
            level_db=close.level_db,
            distance_m=close.distance_m,
            sweeps=wide_line_m.size + close_line_m.size,
            cramped=cramped,
        )

    def _line(self, axis: str, middle_m: float, steps: int) -> Real:
        """The positions about `middle_m` that lie within both the reach and the travel."""
        low, high = self._guard.settings.limits(axis)
        line_m = middle_m + self._step_m * np.arange(-steps, steps + 1)
        within_reach = np.abs(line_m - self.start_m[axis]) <= self._reach_m + 1e-12
        return np.extract(within_reach & (line_m >= low) & (line_m <= high), line_m)

    def _focus(self, axis: str, line_m: Real) -> Focus:
        """Measure S11 along a line, and find the focus of the arc's echo."""
        guard = self._guard
        radius_m = guard.settings.arc_radius
        assert radius_m
        traces = []
        for at_m in line_m.tolist():
            move_stage(guard, {axis: at_m})
            _, s11 = self._sweeper.measure(self._say)
            traces.append(self._corrected(s11))
            guard.mover.verified({axis: at_m})
        focus = arc_focus(self._frequency_hz, np.array(traces), line_m, radius_m)
        span = f"from {axis} = {line_m[0] * 1e3:.2f} to {line_m[-1] * 1e3:.2f} mm"
        if not focus.heard:
            depth_mm = search_depth_m(self._frequency_hz) * 1e3
            raise InputError(
                f"There is no echo of the arc within {depth_mm:.3g} mm of {radius_m * 1000.0:g} mm, {span}",
                remedy="check `arc_radius`, that S11 is calibrated at the antenna, and that nothing covers "
                "the arc",
            )
        if not focus.focused:
            low, high = guard.settings.limits(axis)
            if line_m[0] - self._step_m < low or line_m[-1] + self._step_m > high:
                remedy = "bring the antenna nearer the middle of the stage's travel, which ends there"
            else:
                remedy = "bring the antenna nearer the origin, or "
                remedy += only_for(_NOT_THE_WINDOW, f"give a larger {option('reach_m')}")
                remedy += only_for("window", "search again from there")
            raise InputError(
                f"The arc's echo has no focus {span}, and is strongest at {focus.at_m * 1e3:.2f} mm",
                remedy=f"{remedy}. If the arc is covered, this is another echo",
            )
        return focus

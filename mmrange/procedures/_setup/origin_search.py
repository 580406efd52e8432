"""The search for the stage position that puts the antenna at the centre of the sphere, on the arc's echo."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmrange.analysis._imaging.arc_focus import DEPTH_M, STEP_WAVELENGTHS, Focus, arc_focus
from mmrange.analysis._result import Real
from mmrange.data._errors import InputError, key_error
from mmrange.data._runs.run_file import Trace
from mmrange.data._settings.axes import MICROSCOPE, POSITIONER
from mmrange.data._settings.bands import BANDS
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.data._settings.scan_file import Sweep
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.router import NoRoute
from mmrange.procedures._motion.stage_moves import check_stage
from mmrange.procedures._motion.stages import check_stage_is_free, move_stage
from mmrange.procedures._planning.plan import check_antenna_rides
from mmrange.procedures._sweeper import Sweeper

_AZIMUTHS = {"x": (0.0, 180.0), "y": (90.0, 270.0)}
_USUAL_STEPS, _MOST_STEPS, _SECOND_STEPS = 9, 150, 4  # to each side
_CRAMPED_M = 1e-4


class Found(NamedTuple):
    start_m: float
    at_m: float
    error_m: float
    level_db: float
    distance_m: float
    sweeps: int
    cramped: bool
    """The result lies so near an end of the search that this may have pulled it."""


def origin_sweep(settings: RangeSettings) -> Sweep:
    """The whole band, unambiguous to three times the arc's radius so that its second bounce lies elsewhere."""
    assert settings.arc_radius
    band = BANDS[settings.extender.band]
    points = math.ceil(2.9 * settings.arc_radius * 2 * (band.high_hz - band.low_hz) / SPEED_OF_LIGHT) + 1
    return Sweep(start=band.low_hz, stop=band.high_hz, points=points, if_bandwidth=100)


def check_searchable(range_file: RangeFile) -> None:
    if range_file.settings.compact:
        raise InputError(
            "A compact range has no arc to find an origin on",
            remedy="centre the antenna on the rotator by hand",
        )
    check_antenna_rides(range_file)
    for axis in _AZIMUTHS:
        check_stage(range_file, axis, [])
    if range_file.settings.arc_radius is None:
        problem = 'the search listens to the arc, so it needs its radius; add it, like arc_radius = "515 mm"'
        raise key_error(range_file.source, "arc_radius", problem)


def find_origin(
    guard: Guard,
    sweeper: Sweeper,
    corrected: Callable[[Trace], Trace],
    theta_deg: float,
    reach_m: float | None,
    say: Callable[[str], None],
) -> dict[str, Found]:
    """Each axis stays within `reach_m` of its start. It ends at the origin, or at its start if there is none."""
    guard.mover.require_homed([*POSITIONER, *_AZIMUTHS, *MICROSCOPE])
    check_stage_is_free(guard)
    search = _Search(guard, sweeper, corrected, reach_m, say)
    guard.confirm_hook()
    azimuths = {axis: _reachable(guard, theta_deg, phis) for axis, phis in _AZIMUTHS.items()}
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


def _reachable(guard: Guard, theta_deg: float, phis: tuple[float, float]) -> float:
    for phi_deg in phis:
        try:
            guard.router().route(guard.pose(), guard.hook_deg, theta_deg, phi_deg)
        except NoRoute as error:
            reason = error
        else:
            return phi_deg
    remedy = "choose another --theta" if guard.microscope_parked() else "first run `mmrange park`"
    raise InputError(
        f"The receiver cannot wait at θ = {theta_deg:g}°, φ = {phis[0]:g}° or {phis[1]:g}°: {reason}",
        remedy=remedy,
    )


class _Search:
    def __init__(
        self,
        guard: Guard,
        sweeper: Sweeper,
        corrected: Callable[[Trace], Trace],
        reach_m: float | None,
        say: Callable[[str], None],
    ) -> None:
        self._guard, self._sweeper, self._corrected, self._say = guard, sweeper, corrected, say
        self._frequency_hz = np.array(sweeper.setup.frequency_hz)
        self._step_m = STEP_WAVELENGTHS * SPEED_OF_LIGHT / self._frequency_hz.mean()
        self._reach_m = _USUAL_STEPS * self._step_m if reach_m is None else reach_m
        if not _SECOND_STEPS * self._step_m <= self._reach_m <= _MOST_STEPS * self._step_m:
            low, high = (steps * self._step_m * 1e3 for steps in (_SECOND_STEPS, _MOST_STEPS))
            raise InputError(
                f"--reach must be from {low + 0.005:.2f} mm to {high:.0f} mm", remedy="give it with its unit"
            )
        limits = guard.settings.limits
        self.start_m = {
            axis: float(np.clip(at, *limits(axis))) for axis, at in guard.bench.positions(_AZIMUTHS).items()
        }

    def along(self, axis: str) -> Found:
        """A line over the whole reach, and then one about its result, which an end pulls less."""
        start_m, steps = self.start_m[axis], int(self._reach_m / self._step_m + 1e-9)
        wide = self._focus(axis, first := self._line(axis, start_m, steps))
        close = self._focus(axis, second := self._line(axis, wide.at_m, _SECOND_STEPS))
        tolerance_m = self._guard.bench.axes[axis].settings.tolerance
        cramped = bool(min(wide.at_m - second[0], second[-1] - wide.at_m) < 2.5 * self._step_m)
        error_m = math.hypot(close.error_m, close.at_m - wide.at_m, tolerance_m, _CRAMPED_M * cramped)
        return Found(
            start_m, close.at_m, error_m, close.level_db, close.distance_m, first.size + second.size, cramped
        )

    def _line(self, axis: str, middle_m: float, steps: int) -> Real:
        (low, high), start_m = self._guard.settings.limits(axis), self.start_m[axis]
        line_m = middle_m + self._step_m * np.arange(-steps, steps + 1)
        inside = (np.abs(line_m - start_m) <= self._reach_m + 1e-12) & (line_m >= low) & (line_m <= high)
        return np.extract(inside, line_m)

    def _focus(self, axis: str, line_m: Real) -> Focus:
        guard, traces, radius_m = self._guard, [], self._guard.settings.arc_radius
        assert radius_m
        for at_m in line_m.tolist():
            move_stage(guard, {axis: at_m})
            traces.append(self._corrected(self._sweeper.measure(self._say)[1]))
            guard.mover.verified({axis: at_m})
        focus = arc_focus(self._frequency_hz, np.array(traces), line_m, radius_m)
        span = f"from {axis} = {line_m[0] * 1e3:.2f} to {line_m[-1] * 1e3:.2f} mm"
        if not focus.heard:
            raise InputError(
                f"There is no echo of the arc within {DEPTH_M * 1000.0:g} mm of {radius_m * 1000.0:g} mm, "
                f"{span}",
                remedy="check `arc_radius`, that S11 is calibrated at the antenna, and that nothing covers "
                "the arc",
            )
        if not focus.focused:
            low, high = guard.settings.limits(axis)
            at_limit = line_m[0] - self._step_m < low or line_m[-1] + self._step_m > high
            raise InputError(
                f"The arc's echo has no focus {span}, and is strongest at {focus.at_m * 1e3:.2f} mm; bring the antenna "
                + (
                    "nearer the middle of the stage's travel, which ends there"
                    if at_limit
                    else "nearer the origin, or give a larger --reach"
                )
                + ". If the arc is covered, this is another echo."
            )
        return focus

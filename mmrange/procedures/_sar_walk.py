"""A SAR scan: the receiver stands still, and the antenna stage goes over a grid."""

import itertools
from functools import partial

import numpy as np

from mmrange.data._axis_settings import ANTENNA_STAGE, MICROSCOPE, POSITIONER
from mmrange.data._errors import InputError, MmrangeError, MotionFault, Stopped
from mmrange.data._range_file import RangeFile
from mmrange.data._run_file import Point, RunFile
from mmrange.procedures._guard import Guard
from mmrange.procedures._plan import check_remaining, slack_warning
from mmrange.procedures._sar_points import changes, check_stage, stage_time_s
from mmrange.procedures._stages import check_stage_is_free, move_stage
from mmrange.procedures._walk import Walk


class SarWalk(Walk):
    _before: Point | None = None

    @staticmethod
    def check_remaining(run: RunFile, range_file: RangeFile) -> None:
        points = list(run.plan(run.points_done))
        check_remaining(points[:1], range_file, str(run.path))
        for axis in points[0].stage_m:
            if problem := check_stage(range_file, axis, [point.stage_m[axis] for point in points]):
                raise InputError(
                    f"{run.path} cannot be resumed: {problem}; restore the range, or start a new run."
                )

    @staticmethod
    def check_ready(guard: Guard) -> list[str]:
        guard.mover.require_homed([*POSITIONER, *ANTENNA_STAGE, *MICROSCOPE])
        check_stage_is_free(guard)
        return []

    def rehearse(self) -> tuple[float, float]:
        self._guard.confirm_hook()
        self._recorder.note("hook", f"The hook is confirmed at {self._guard.hook_deg:g}°.")
        pairs = itertools.pairwise(itertools.chain([None], self._run.plan(self._run.points_done)))
        return sum(self._time_s(before, point) for before, point in pairs if point), 1.0

    def prepare(self, index: int, point: Point) -> None:
        if self._before is None:
            if point.hook_deg != self._guard.hook_deg:
                instruction = f"Set the hook to {point.hook_deg:g}°"
                self._guard.remount(point.hook_deg, None, instruction, point[:2])
                self._recorder.note("manual", f"{instruction}: done.")
            self._guard.go_to(point.theta_deg, point.phi_deg)

    def measure(self, index: int, point: Point) -> float:
        guard, (before, self._before) = self._guard, (self._before, point)
        slack = set(guard.slack_left)
        move_stage(guard, changes(before, point))
        for axis in guard.slack_left - slack:
            self._recorder.note("warning", slack_warning(axis))
        _, s11 = self._sweeper.measure(partial(self._recorder.note, "retry"))
        positions = guard.readback() | guard.mover.verified(point.stage_m)
        self._recorder.store(self._run.add_reading, index, (np.zeros(0, complex), s11), positions)
        return self._time_s(before, point)

    def finish(self) -> None:
        """Back to where the antenna stood, or the next scan would find it at a corner."""
        assert self._before
        try:
            move_stage(self._guard, {axis: self._home_m(axis) for axis in self._before.stage_m})
        except MmrangeError as error:
            self._recorder.warn_at_the_end(f"The antenna stage is not back where it began. {error}")
            if isinstance(error, Stopped | MotionFault):
                raise

    def _home_m(self, axis: str) -> float:
        """A read-back may lie a little beyond a limit."""
        return float(np.clip(self._run.info["stage_m"][axis], *self._guard.settings.limits(axis)))

    def _time_s(self, before: Point | None, point: Point) -> float:
        return stage_time_s(self._guard.settings, before, point) + self._sweeper.duration_s

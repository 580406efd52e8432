"""A SAR or quiet-zone scan: the receiver stands still, and the antenna stage goes over a grid."""

import itertools

import numpy as np

from mmrange.data._runs.run_file import Point
from mmrange.procedures._acquisition.acquisition import TimeEstimate
from mmrange.procedures._acquisition.moving_acquisition import MovingAcquisition
from mmrange.procedures._motion.stage_moves import stage_time_s
from mmrange.procedures._planning.plan import mounting_instruction


class StageAcquisition(MovingAcquisition):
    def dry_run(self) -> TimeEstimate:
        self._confirm_hook()
        settings = self._guard.settings
        sweep_s = self._meter.duration_s
        moves = itertools.pairwise(itertools.chain([None], self._run.planned(self._run.missing())))
        times_s = (stage_time_s(settings, before, point) + sweep_s for before, point in moves if point)
        return TimeEstimate(sum(times_s))

    def prepare(self, index: int, point: Point) -> None:
        """Before the first point, mount the receiver and bring it to where it waits."""
        if self._placer.last is not None:
            return
        if self._guard.settings.polarization.remounts((self._guard.hook_deg, ""), point.mounting):
            instruction = mounting_instruction(None, point, self._guard.settings, self._guard.hook_deg)
            self._guard.remount(point.hook_deg, point.polarization or None, instruction, point.direction)
            self._recorder.log("manual", f"{instruction}: done.")
        self._placer.move_receiver(point)
        self._recorder.states.switch_to(point.polarization)

    def measure(self, index: int, point: Point) -> float:
        travel_s = self._placer.move_stages(point)
        self._warn_of_new_slack()
        s21, s11 = self._recorder.sweep_in(point.states, self._meter.measure)
        if not point.polarization:  # a SAR scan keeps only S11
            s21 = np.zeros(0, complex)
        self._recorder.store_point(index, (s21, s11), self._placer.readback())
        return travel_s + self._meter.duration_s

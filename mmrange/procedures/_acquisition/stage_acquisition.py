"""A SAR or quiet-zone scan: the receiver stands still, and the antenna stage goes over a grid."""

import itertools
from functools import partial

import numpy as np

from mmrange.data._errors import InputError, MmrangeError, MotionFault, Stopped
from mmrange.data._runs.run_file import Point, RunFile
from mmrange.data._settings.axes import MICROSCOPE, OFFSET_AXES, POSITIONER
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.procedures._acquisition.acquisition import Acquisition
from mmrange.procedures._acquisition.recorder import Recorder
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.placing import Placer
from mmrange.procedures._motion.stage_moves import check_stage, stage_time_s
from mmrange.procedures._motion.stages import check_stage_is_free, move_stage
from mmrange.procedures._planning.plan import check_remaining, mounting_instruction, slack_warning
from mmrange.procedures._sweeper import Sweeper


class MovingAcquisition(Acquisition):
    """What every scan that moves something shares: the care of the stages that its points command, if any."""

    def __init__(self, scan: ScanFile, guard: Guard, sweeper: Sweeper, recorder: Recorder) -> None:
        super().__init__(scan, guard, sweeper, recorder)
        self._placer, self._slack = Placer(guard), set(POSITIONER)
        guard.note_displacement({axis: self._run.info["stage_m"][axis] for axis in scan.settings.stages})

    @staticmethod
    def check_remaining(run: RunFile, range_file: RangeFile) -> None:
        points = list(run.planned(run.missing()))
        check_remaining({point[:3]: point for point in points}.values(), range_file, str(run.path))
        for axis in next(run.plan()).stage_m:
            if problem := check_stage(range_file, axis, [point.stage_m[axis] for point in points]):
                raise InputError(
                    f"{run.path} cannot be resumed: {problem}", remedy="restore the range, or start a new run"
                )

    @staticmethod
    def check_ready(guard: Guard, scan: ScanFile) -> list[str]:
        guard.mover.require_homed([*POSITIONER, *OFFSET_AXES, *MICROSCOPE])
        if moved := set(scan.settings.stages) - {"feed"}:
            check_stage_is_free(guard)
        if "z" in moved and not guard.microscope_parked():
            raise InputError(
                "The antenna stage could rise into the microscope", remedy="first run `mmrange park`"
            )
        if (
            "feed" not in scan.settings.stages
            and abs(at := guard.bench.positions(["feed"]).get("feed", 0)) > 1e-4
        ):
            return [f"The feed is {at * 1e3:.3g} mm off the focus, which steers the beam."]
        return []

    @staticmethod
    def check_start(guard: Guard) -> list[str]:
        return [
            f"An unfinished scan moved the stage's {name} axis, and it is not back. Unless that is meant, stop, "
            f'run `mmrange jog {name} --to="{guard.bench.axes[name].describe(at)}"`, and start anew.'
            for name, at in guard.displacement().items()
            if name != "feed"
        ]

    def _note_slack(self) -> None:
        for axis in sorted(self._guard.slack_left - self._slack):
            self._slack.add(axis)
            self._recorder.note("warning", slack_warning(axis))

    def finish(self) -> None:
        """Back to where the stages stood, or the next scan would find the antenna at a corner."""
        if not (last := self._placer.last) or not last.stage_m:
            return
        began_m, limits = self._run.info["stage_m"], self._guard.settings.limits
        try:  # a read-back may lie a little beyond a limit
            move_stage(
                self._guard, {axis: float(np.clip(began_m[axis], *limits(axis))) for axis in last.stage_m}
            )
        except MmrangeError as error:
            self._recorder.warn_at_the_end(f"The stage is not back where it began. {error}")
            if isinstance(error, Stopped | MotionFault):
                raise
        else:
            self._guard.note_displacement({})


class StageAcquisition(MovingAcquisition):
    def dry_run(self) -> tuple[float, float]:
        self._guard.confirm_hook()
        self._recorder.note("hook", f"The hook is confirmed at {self._guard.hook_deg:g}°.")
        pairs = itertools.pairwise(itertools.chain([None], self._run.planned(self._run.missing())))
        settings, sweep_s = self._guard.settings, self._sweeper.duration_s
        return sum(stage_time_s(settings, before, point) + sweep_s for before, point in pairs if point), 1.0

    def prepare(self, index: int, point: Point) -> None:
        if self._placer.last is None:
            if point.polarization or point.hook_deg != self._guard.hook_deg:
                instruction = mounting_instruction(None, point)
                self._guard.remount(point.hook_deg, point.polarization or None, instruction, point[:2])
                self._recorder.note("manual", f"{instruction}: done.")
            self._guard.go_to(point.theta_deg, point.phi_deg)

    def measure(self, index: int, point: Point) -> float:
        travel_s = self._placer.move_stages(point)
        self._note_slack()
        s21, s11 = self._sweeper.measure(partial(self._recorder.note, "retry"))
        traces = s21 if point.polarization else np.zeros(0, complex), s11
        self._recorder.store(self._run.add_reading, index, traces, self._placer.readback())
        return travel_s + self._sweeper.duration_s

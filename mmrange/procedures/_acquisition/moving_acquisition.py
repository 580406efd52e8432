"""What all scans that move something share: the checks of the axes, and the care of the stages."""

import numpy as np

from mmrange.data._errors import InputError, MmrangeError, MotionFault, Stopped, explanation_of
from mmrange.data._findings import Finding, note, warning
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.axes import MICROSCOPE, OFFSET_AXES, POLARIZATION_AXIS, POSITIONER
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._wording import use_command
from mmrange.procedures._acquisition.acquisition import Acquisition
from mmrange.procedures._acquisition.recorder import Recorder
from mmrange.procedures._meter import Meter
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.placing import Placer
from mmrange.procedures._motion.stage_moves import stage_path_problem, stage_travel_problem
from mmrange.procedures._motion.stages import check_stage_is_free, move_stage
from mmrange.procedures._planning.plan import backlash_warning, check_remaining

_OFF_FOCUS_M = 1e-4


class MovingAcquisition(Acquisition):
    """The base of the acquisitions that move. It looks after the stages that their points command, if any."""

    def __init__(self, scan: ScanFile, guard: Guard, meter: Meter, recorder: Recorder) -> None:
        super().__init__(scan, guard, meter, recorder)
        self._placer = Placer(guard)
        self._known_slack = set(POSITIONER)
        """The axes whose backlash needs no further warning. That of the positioner is the dry run's to find."""
        guard.record_displacement({axis: self._run.info["stage_m"][axis] for axis in scan.settings.stages})

    @staticmethod
    def check_remaining(run: RunFile, range_file: RangeFile) -> None:
        points = list(run.planned(run.missing()))
        by_pose = {(*point.direction, *point.mounting): point for point in points}
        check_remaining(by_pose.values(), range_file, str(run.path))
        problems = [
            stage_travel_problem(range_file, axis, [point.stage_m[axis] for point in points])
            for axis in next(run.plan()).stage_m
        ]
        if problem := next(filter(None, problems), "") or stage_path_problem(range_file, points):
            raise InputError(
                f"{run.path} cannot be resumed: {problem}", remedy="restore the range, or start a new run"
            )

    @staticmethod
    def check_ready(guard: Guard, scan: ScanFile) -> list[Finding]:
        guard.mover.require_homed([*POSITIONER, *OFFSET_AXES, *MICROSCOPE])
        if scan.settings.is_polarized:
            guard.mover.require_homed([POLARIZATION_AXIS])
        antenna_axes = set(scan.settings.stages) - {"feed"}
        if antenna_axes:
            check_stage_is_free(guard)
        if "z" in antenna_axes and not guard.microscope_parked():
            raise InputError(
                "The antenna stage could rise into the microscope", remedy=f"first {use_command('park')}"
            )
        if "feed" not in scan.settings.stages:
            feed_m = guard.bench.positions(["feed"]).get("feed", 0)
            if abs(feed_m) > _OFF_FOCUS_M:
                message = f"The feed is {feed_m * 1e3:.3g} mm off the focus, which steers the beam."
                return [warning("feed-off-focus", message)]
        return []

    @staticmethod
    def check_start(guard: Guard) -> list[Finding]:
        findings = []
        for name, began_m in guard.displacement().items():
            if name == "feed":
                continue
            move_back = use_command("jog", name, guard.bench.axes[name].describe(began_m))
            message = (
                f"An unfinished scan moved the stage's {name} axis, and it is not back. Unless that is meant, stop, "
                f"{move_back}, and start anew."
            )
            findings.append(warning("stage-displaced", message))
        return findings

    def finish(self) -> None:
        """Bring the stages back to where they stood, or the next scan would find the antenna at a corner."""
        last = self._placer.last
        if last is None or not last.stage_m:
            return
        began_m = self._run.info["stage_m"]
        limits = self._guard.settings.limits
        try:
            # A read-back may lie a little beyond a limit.
            targets_m = {axis: float(np.clip(began_m[axis], *limits(axis))) for axis in last.stage_m}
            move_stage(self._guard, targets_m)
        except MmrangeError as error:
            message = f"The stage is not back where it began. {explanation_of(error).message}"
            self._recorder.warn_at_the_end(note("stage-not-returned", message))
            if isinstance(error, Stopped | MotionFault):
                raise
        else:
            self._guard.record_displacement({})

    def _confirm_hook(self) -> None:
        self._guard.confirm_hook()
        if self._guard.geometry.has_hook:
            self._recorder.log("hook", f"The hook is confirmed at {self._guard.hook_deg:g}°.")

    def _warn_of_new_slack(self) -> None:
        for axis in sorted(self._guard.axes_with_backlash_left - self._known_slack):
            self._known_slack.add(axis)
            self._recorder.warn(backlash_warning(axis))

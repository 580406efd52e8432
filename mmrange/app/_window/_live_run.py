"""A run's pattern so far, read back from its file. Its size follows the directions, and not the points."""

import contextlib
from pathlib import Path

import numpy as np

from mmrange.analysis._field import fold
from mmrange.analysis._result import Real, decibels
from mmrange.app._sky import Sky
from mmrange.app._window._raster import Raster, rasters_of
from mmrange.data._run_file import RunFile

_MOST_FREQUENCIES = 45


class LiveRun:
    """One thread reads the file, and the window may look at any time."""

    def __init__(self, path: Path) -> None:
        with contextlib.ExitStack() as unless_done:
            self._run = run = unless_done.enter_context(RunFile(path))
            self.history = run.events()
            self.points_read, self.counts = 0, (run.points_done, run.points_planned)
            self.simulated = bool(run.info["simulated"])
            frequency_hz = np.array(run.info["frequency_hz"])
            self._kept = np.unique(
                np.linspace(0, frequency_hz.size - 1, _MOST_FREQUENCIES).round().astype(int)
            )
            self.frequency_hz = frequency_hz[self._kept]
            plan = np.fromiter(
                ((*point[:3], point.polarization == "phi") for point in run.plan()), (float, 4)
            )
            self.remountings = (
                np.flatnonzero((np.diff(np.nan_to_num(plan[:, 2:]), axis=0) != 0).any(axis=1)) + 1
            )
            """The numbers of the points that follow a manual step."""
            self.raster: Raster | None = None
            if not np.isnan(plan[0, 0]):
                directions, self._sample = np.unique(fold(*plan.T[:2])[:2], axis=1, return_inverse=True)
                self._sample, self._pass = self._sample.ravel(), plan[:, 3].astype(np.int8)
                self._power = np.full((2, directions.shape[1], self._kept.size), np.nan, np.float32)
                reach_deg = max(float(directions[0].max()), 5.0)
                self.raster = rasters_of(Sky(directions[0], directions[1], ()), reach_deg, ("above",))[
                    "above"
                ]
            unless_done.pop_all()

    def catch_up(self) -> None:
        if self.raster:
            done = self._run.points_done
            for i, reading in enumerate(self._run.readings(done, self.points_read), self.points_read):
                self._power[self._pass[i], self._sample[i]] = np.abs(reading.s21[self._kept]) ** 2
            self.points_read = done

    def level_db(self, index: int) -> Real:
        """The power of the polarisations that each direction has so far."""
        power = self._power[:, :, index].astype(float)
        return np.where(np.isnan(power).all(axis=0), np.nan, decibels(np.nansum(power, axis=0)))

    def close(self) -> None:
        self._run.close()

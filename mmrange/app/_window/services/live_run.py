"""A run's pattern or range profiles so far, read back from its file. Repeats take no more memory."""

import contextlib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mmrange.analysis._field.field import fold
from mmrange.analysis._result import Real, decibels
from mmrange.app._figures.sky import Sky
from mmrange.app._window.services.raster import Raster, rasters_of
from mmrange.app._window.services.station import Swept
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.run_file import LogEntry, Reading, RunFile, Trace
from mmrange.data._units import SPEED_OF_LIGHT

_MOST_FREQUENCIES = 45


def _remountings(mountings: Real, stored: PointSet) -> NDArray[np.intp]:
    """`mountings` has a row for each point of the plan. A run that is under way measures the rest in order."""
    to_come = np.delete(mountings, np.fromiter(stored, np.intp), axis=0)
    return len(stored) + 1 + np.flatnonzero((np.diff(to_come, axis=0) != 0).any(axis=1))


class LiveRun:
    """One thread reads the file, and the window may look at any time."""

    def __init__(self, path: Path) -> None:
        with contextlib.ExitStack() as unless_done:
            self._run = run = unless_done.enter_context(RunFile(path))
            self._latest: Swept | None = None
            self._read = PointSet()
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
            self.remountings = _remountings(np.nan_to_num(plan[:, 2:]), run.stored())
            """How many points are done at each manual step that is still to come."""
            self.raster: Raster | None = None
            self.profiles: Real | None = None
            """Of a SAR scan: the distances, and the power of the latest, the weakest and the strongest echo at each."""
            self.line: tuple[str, Real] | None = None
            """On a compact range: the label and the values of what is scanned, which is an angle or a length."""
            if run.info["scan"]["kind"] == "sar":
                if frequency_hz.size >= 4:
                    size, period_m = (
                        2 * frequency_hz.size,
                        SPEED_OF_LIGHT / 2 / (frequency_hz[1] - frequency_hz[0]),
                    )
                    self.profiles = np.vstack([np.arange(size) / size * period_m, np.full((3, size), np.nan)])
            elif run.info["scan"]["kind"] != "trace" and "compact" in run.info["range"]:
                turning = run.info["scan"]["kind"] == "pattern"
                places = plan[:, 0] if turning else np.array([point.x_m * 1e3 for point in run.plan()])
                along, self._sample = np.unique(places, return_inverse=True)
                self.line, self._pass = ("θ (°)" if turning else "x (mm)", along), plan[:, 3].astype(np.int8)
                self._power = np.full((2, along.size, self._kept.size), np.nan, np.float32)
            elif run.info["scan"]["kind"] == "pattern":
                directions, self._sample = np.unique(fold(*plan.T[:2])[:2], axis=1, return_inverse=True)
                self._sample, self._pass = self._sample.ravel(), plan[:, 3].astype(np.int8)
                self._power = np.full((2, directions.shape[1], self._kept.size), np.nan, np.float32)
                reach_deg = max(float(directions[0].max()), 5.0)
                self.raster = rasters_of(Sky(directions[0], directions[1], ()), reach_deg, ("above",))[
                    "above"
                ]
            unless_done.pop_all()

    def catch_up(self) -> None:
        stored = self._run.stored()
        new = stored - self._read
        if self.profiles is None and not (self.raster or self.line):
            new &= PointSet.of([new.end - 1])  # only its latest sweep is shown
        newest: Reading | None = None
        for number, _, reading, _ in self._run.measured(new):
            if self.profiles is not None:
                self._add_profile(self._as_read(reading.s11))
            elif self.raster or self.line:
                self._power[self._pass[number], self._sample[number]] = np.abs(reading.s21[self._kept]) ** 2
            if newest is None or reading.time_s >= newest.time_s:
                newest = reading
        if newest:
            frequency_hz = np.array(self._run.info["frequency_hz"])
            self._latest = Swept(frequency_hz, self._as_read(newest.s21), self._as_read(newest.s11))
        self._read = stored
        self.points_read = len(stored)

    def events(self) -> list[LogEntry]:
        return self._run.events()

    def latest(self) -> Swept | None:
        """The sweep of the point that was measured last."""
        return self._latest

    def _as_read(self, trace: Trace) -> Trace:
        return trace.conj() if self._run.info["range"]["extender"]["conjugate_phase"] else trace

    def _add_profile(self, s11: Trace) -> None:
        assert self.profiles is not None
        range_m, _, lowest, highest = self.profiles
        window = np.blackman(s11.size)
        power = np.abs(np.fft.ifft(s11 * window / window.sum(), range_m.size, norm="forward")) ** 2
        self.profiles = np.array([range_m, power, np.fmin(lowest, power), np.fmax(highest, power)])

    def level_db(self, index: int) -> Real:
        """The power of the polarisations that each direction has so far."""
        power = self._power[:, :, index].astype(float)
        return np.where(np.isnan(power).all(axis=0), np.nan, decibels(np.nansum(power, axis=0)))

    def close(self) -> None:
        self._run.close()

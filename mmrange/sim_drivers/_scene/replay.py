"""A recorded run, or a pattern from any file, as the scene of the simulated range."""

import contextlib
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.data._errors import InputError
from mmrange.data._files import is_run
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._memory import enough_memory
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.run_file import Point, Reading, RunFile, estimate_size_bytes
from mmrange.data._settings.range_file import RangeSettings
from mmrange.sim_drivers._scene.antennas import Complex, Real
from mmrange.sim_drivers._scene.recorded_pattern import RecordedPattern
from mmrange.sim_drivers._scene.scene import Scene, Snapshot

_SAME_DEG, _SAME_M = 2e-3, 2e-6


def _is_at(point: Point, at: Snapshot) -> bool:
    """What a point does not command may be anywhere."""
    turns = (
        abs(point.theta_deg - at.theta_deg),
        abs((point.phi_deg - at.phi_deg + 180) % 360 - 180),
        abs(point.hook_deg - at.hook_deg),
    )
    stage_m = dict(zip(("x", "y", "z", "feed"), (*at.stage_m, at.feed_m), strict=True))
    return (
        not any(turn > _SAME_DEG for turn in turns)
        and point.polarization in ("", at.polarization)
        and all(abs(stage_m[axis] - at_m) <= _SAME_M for axis, at_m in point.stage_m.items())
    )


def _numbers(points: Sequence[Point]) -> Real:
    return np.array([(*point[:3], *point[4:]) for point in points], float)


class Replay(Scene):
    def __init__(self, settings: RangeSettings) -> None:
        super().__init__(settings)
        assert settings.simulation.replay
        self._path = Path(settings.simulation.replay)
        self.own_scan = False
        self.cue: Callable[[], tuple[int, bool]] = lambda: (0, False)
        """The next point, and whether it is being measured. No position tells a repeat or a revisit from it."""
        self.start_m: dict[str, float] = {}
        self._points: list[Point] = []
        self._readings: list[Reading] = []
        self._frequency_hz = np.zeros(0)
        self._revisits: dict[int, list[tuple[int, Reading]]] = {}
        if is_run(self._path):
            with RunFile(self._path) as run:
                self._read(run)

    def _read(self, run: RunFile) -> None:
        """Only the points before the first gap can be replayed in their order."""
        self.start_m = dict(run.info["stage_m"])
        self._frequency_hz = np.array(run.info["frequency_hz"])
        run.verify_all_but_points()
        unbroken = PointSet.between(0, run.next_point)
        size_bytes = estimate_size_bytes(len(unbroken), self._frequency_hz.size)
        remedy = "convert some of its frequencies to a .nc file, and replay that"
        with enough_memory(f"Replaying {self._path}", size_bytes, remedy):
            for _, point, reading, _ in run.measured(unbroken):
                self._points.append(point)
                self._readings.append(reading)
        times_s = np.array([reading.time_s for reading in self._readings])
        # A point that was measured again after a recovery counts as measured in its turn.
        in_turn_s = np.minimum.accumulate(times_s[::-1])[::-1]
        for number, _, reading in run.revisits():
            points_before = int(np.searchsorted(in_turn_s, reading.time_s))
            self._revisits.setdefault(number, []).append((points_before, reading))

    @cached_property
    def pattern(self) -> RecordedPattern:
        hz = self._settings.replay_frequency
        return RecordedPattern(
            read_measurement(self._path, ReadOptions(frequencies_hz=(hz,) if hz else ())), self._range
        )

    @property
    def measurement(self) -> xr.Dataset:
        return self.pattern.measurement

    def check(self, points: Sequence[Point], frequency_hz: Sequence[float]) -> list[str]:
        """Refuse what the file does not cover, and return what the run should say of itself."""
        name, recorded = self._path.name, self._points[: len(points)]
        self.own_scan = (
            len(recorded) == len(points)
            and self._has_sweep(np.array(frequency_hz))
            and all(a.polarization == b.polarization for a, b in zip(points, recorded, strict=True))
            and np.allclose(_numbers(points), _numbers(recorded), rtol=0, atol=_SAME_M, equal_nan=True)
        )
        if self.own_scan:
            return [f"This is a replay of {name}."]
        if any(point.stage_m or not point.polarization for point in points):
            raise InputError(
                f"{name} does not hold this scan's points, and only a pattern without offsets can be "
                "interpolated",
                remedy="replay its own scan, once that is complete",
            )
        exact = all(used.size == 1 for used, _ in self.pattern.among_frequencies(np.array(frequency_hz)))
        doubts = (
            []
            if exact or abs(self.pattern.late_turns) < 0.15
            else [
                f"The phase in {name} turns far from one frequency to the next, so between them it is a guess."
            ]
        )
        for theta, phi, polarization in dict.fromkeys((*point[:2], point.polarization) for point in points):
            if (found := self.pattern.among_points(theta, phi, polarization)) is None:
                raise InputError(
                    f"{name} does not cover θ = {theta:g}°, φ = {phi:g}° in {polarization} polarisation",
                    remedy="keep the scan to the rings and cuts that it has",
                )
            exact &= found[0].size == 1
        doubts += [f"{name} has no S11, so this run's is only noise."] * (
            "s11" not in self.pattern.measurement
        )
        how = "taken from" if exact else "interpolated from"
        return [f"The traces are {how} {name}, with the simulated range's noise added.", *doubts]

    def measure(self, at: Snapshot, frequency_hz: Real, noise_bandwidth_hz: float) -> Complex:
        if self.own_scan and self._has_sweep(frequency_hz) and (reading := self._recorded(at)):
            rows = [
                np.zeros(frequency_hz.size) if each is None or not each.size else each for each in reading[2:]
            ]
            return np.array(rows[: 4 if at.reverse else 2], complex)
        traces = np.zeros((4 if at.reverse else 2, frequency_hz.size), complex)
        with contextlib.suppress(
            InputError
        ):  # as for a trial sweep where the receiver is parked: noise alone
            if points := self.pattern.among_points(at.theta_deg, at.phi_deg, at.polarization):
                traces[:2] = self.pattern.traces(
                    points, self.pattern.among_frequencies(frequency_hz), frequency_hz
                )
        return self._received(traces, noise_bandwidth_hz)

    def _has_sweep(self, frequency_hz: Real) -> bool:
        return frequency_hz.shape == self._frequency_hz.shape and np.allclose(
            frequency_hz, self._frequency_hz, rtol=1e-9, atol=0
        )

    def _recorded(self, at: Snapshot) -> Reading | None:
        """The point in hand, or the revisit nearest to it in time, or an earlier point that is looked at again."""
        cue, measuring = self.cue()
        if measuring and cue < len(self._points) and _is_at(self._points[cue], at):
            return self._readings[cue]
        visits = [
            visit
            for point, visits in self._revisits.items()
            if point < len(self._points) and _is_at(self._points[point], at)
            for visit in visits
        ]
        if visits:
            return min(visits, key=lambda visit: abs(visit[0] - cue))[1]
        earlier = range(min(cue, len(self._points) - 1), max(cue - 2000, -1), -1)
        if (found := next((i for i in earlier if _is_at(self._points[i], at)), None)) is not None:
            return self._readings[found]
        return None

"""A recorded run, or a pattern from any file, as the scene of the simulated range."""

import contextlib
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.data._errors import InputError
from mmrange.data._files import is_run
from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._measurement import has_phase, is_power
from mmrange.data._memory import enough_memory
from mmrange.data._polarization import TURNED, component_at
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.reception import Reception
from mmrange.data._runs.run_file import Point, Reading, RunFile, estimate_size_bytes
from mmrange.data._settings.axes import POSITIONER
from mmrange.data._settings.minimal_grid import GRID_ATTRIBUTE
from mmrange.data._settings.polarization import FIXED_ANGLES_DEG, PolarizationSettings
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.simulation import SceneSettings
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.sim_drivers._scene.antennas import Complex, Real
from mmrange.sim_drivers._scene.chip import SILENCE, Tones
from mmrange.sim_drivers._scene.networks import delayed
from mmrange.sim_drivers._scene.recorded_pattern import RecordedPattern
from mmrange.sim_drivers._scene.recorded_states import RecordedStates, is_same_state
from mmrange.sim_drivers._scene.recorded_tones import RecordedTones
from mmrange.sim_drivers._scene.scene import Scene, Snapshot
from mmrange.sim_drivers._scene.stretches import Accuracy, Waves
from mmrange.sim_drivers._scene.waves import unit_vectors

_SAME_DEG = 2e-3
_SAME_POSE_DEG = 1.0
_SAME_M = 2e-6
_MOST_TURNS = 0.15
"""How far the phase may turn from one frequency to the next, and still be interpolated."""
_LOOK_BACK = 2000
"""Among how many of the latest points one is sought that is measured again."""
_ALWAYS_ACT = (
    "replay",
    "replay_frequency",
    "pace",
    "fault",
    "contact_height",
    "probe",
    "server_port",
    "flight",
)
"""The keys of `[simulation]` that are no part of the scene."""
_RIG_ERRORS = (
    "cable_delay",
    "drift",
    "drift_ripple",
    "hook_error",
    "hook_angle_error",
    "elevation_zero_error",
    "polarization_error",
)
"""Those that are added to an interpolated pattern."""


class _Revisit(NamedTuple):
    """A recorded return to a point, and how many points were measured before it."""

    points_before: int
    reading: Reading


def _is_at(point: Point, reading: Reading, at: Snapshot) -> bool:
    """Tell whether the range stands at a recorded point. What the point does not command may be anywhere."""
    planned = unit_vectors(math.radians(point.theta_deg), math.radians(point.phi_deg))[0]
    present = unit_vectors(math.radians(at.theta_deg), math.radians(at.phi_deg))[0]
    turns = [abs(point.hook_deg - at.hook_deg)]
    if at.axes_deg.keys() & POSITIONER:  # a planar scanner's direction is its stage's position
        turns.append(math.degrees(math.dist(planned, present)))
    # The read-back tells apart the poses of one direction, as at a pole.
    recorded_deg = {axis: reading.readback[axis] for axis in at.axes_deg.keys() & reading.readback.keys()}
    if any(
        abs(math.remainder(at.axes_deg[axis] - deg, 360)) > _SAME_POSE_DEG
        for axis, deg in recorded_deg.items()
    ):
        return False
    stage_m = dict(zip(("x", "y", "z", "feed"), (*at.stage_m, at.feed_m), strict=True))
    return (
        not any(turn > _SAME_DEG for turn in turns)
        and (at.receiver_deg is not None or point.polarization in ("", at.polarization))
        and all(is_same_state(state, at.states.get(name)) for name, state in point.states)
        and all(abs(stage_m[axis] - at_m) <= _SAME_M for axis, at_m in point.stage_m.items())
    )


def _numbers(points: Sequence[Point]) -> Real:
    """Return every field of each point but its polarisation and its states."""
    rows = [
        (*point.direction, point.hook_deg, point.repeat, point.x_m, point.y_m, point.z_m, point.feed_m)
        for point in points
    ]
    return np.array(rows, float)


def _listed(keys: Sequence[str]) -> str:
    return ", ".join(f"`simulation.{key}`" for key in keys)


class Replay(Scene):
    """A scene that gives a run's own traces for its own scan, and interpolates a pattern for any other."""

    accuracy = Accuracy(share=1e-4, narrowest_deg=15.0)
    """The interpolated pattern has a slight kink at each recorded point, which is not worth following."""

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
        self._revisits: dict[int, list[_Revisit]] = {}
        self._recorded_scene: dict[str, Any] = {}
        self._is_same_positioner = True
        self._is_swept_run = False
        """Whether it is a network analyser's run, whose own scan needs nothing more to be read."""
        if is_run(self._path):
            with RunFile(self._path) as run:
                self._read(run)

    def _read(self, run: RunFile) -> None:
        """Read a run's points up to its first gap, since only those can be replayed in their order."""
        self.start_m = dict(run.info["stage_m"])
        self._is_swept_run = Reception.of(run.info) is None
        self._frequency_hz = np.array(run.info["frequency_hz"])
        recorded = run.info["range"].get("geometry", "arc"), run.info["range"].get("cut_phi", 0)
        means = PolarizationSettings.model_validate(run.info["range"].get("polarization", {}))
        self._is_same_positioner = (*recorded, means) == (
            self._range.geometry,
            self._range.cut_phi,
            self._range.polarization,
        )
        if run.info["simulated"]:
            self._recorded_scene = run.info["range"].get("simulation", {})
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
            self._revisits.setdefault(number, []).append(_Revisit(points_before, reading))

    @cached_property
    def _as_read(self) -> xr.Dataset:
        hz = self._settings.replay_frequency
        return read_measurement(self._path, ReadOptions(frequencies_hz=(hz,) if hz else ()))

    @cached_property
    def tones(self) -> RecordedTones | None:
        """What the file holds, if that is a transmitter's level."""
        if self._is_swept_run or not is_power(self._as_read):
            return None
        return RecordedTones(self._as_read, self._range)

    @cached_property
    def _states(self) -> RecordedStates:
        return RecordedStates(self.tones.received if self.tones else self._as_read, self._range)

    def reception(self, transmitter_hz: Sequence[float] | None) -> Reception | None:
        """Return how a transmitter's tones were received, or None for a sweep. Refuse a file of the other kind."""
        name = self._path.name
        if self.tones and transmitter_hz:
            return self.tones.reception(transmitter_hz)
        if self.tones:
            problem = f"{name} holds a transmitter's level, which no network analyser can measure"
            raise InputError(problem, remedy="give a scan with [transmitter], and a range with [receiver]")
        if transmitter_hz:
            raise InputError(f"{name} holds no level in dBm", remedy="give a scan with a [sweep]")
        return None

    def received_tones(self, at: Snapshot) -> Tones:
        """Return what reaches a receiver without phase. The recording's noise is in it already."""
        if self.tones is None:
            return SILENCE
        s21, *_ = self.measure(at, self.tones.frequency_hz, noise_bandwidth_hz=0.0)
        return Tones(self.tones.frequency_hz, np.abs(s21) ** 2)

    @property
    def pattern(self) -> RecordedPattern:
        """The file's pattern, in the first of its states if it has several."""
        return self._states.first

    @property
    def measurement(self) -> xr.Dataset:
        return self.pattern.measurement

    def check(self, points: Sequence[Point], frequency_hz: Sequence[float]) -> list[Finding]:
        """Refuse what the file does not cover, and return what the run should say of itself."""
        name = self._path.name
        self.own_scan = self._is_own_scan(points, np.array(frequency_hz))
        if self.own_scan:
            return [note("replayed", f"This is a replay of {name}."), *self._check_unused_keys(())]
        if not all(point.polarization and self._gives_only_a_direction(point) for point in points):
            raise InputError(
                f"{name} does not hold this scan's points, and only a pattern without offsets can be "
                "interpolated",
                remedy="replay its own scan, once that is complete",
            )
        if GRID_ATTRIBUTE in self.measurement.attrs:
            raise InputError(
                f"{name} has minimal sampling, so its points lie too far apart to be interpolated",
                remedy="save its prepared pattern, which has the whole grid, and replay that",
            )
        self._states.check(points)
        self._check_components(points)
        stencils = self.pattern.among_frequencies(np.array(frequency_hz))
        has_frequencies = all(stencil.indices.size == 1 for stencil in stencils)
        has_directions = self._check_directions(points)
        how = "taken from" if has_frequencies and has_directions else "interpolated from"
        if self.tones:
            return [note("replayed", f"The levels are {how} {name}."), *self._check_scene_keys()]
        findings = [note("replayed", f"The traces are {how} {name}, with the simulated range's noise added.")]
        findings += self._check_scene_keys()
        if not (has_frequencies or abs(self.pattern.late_turns) < _MOST_TURNS):
            message = f"The phase in {name} turns far from one frequency to the next, so between them it is a guess."
            findings.append(warning("replay-phase-guessed", message))
        if "s11" not in self.measurement:
            findings.append(note("replay-without-s11", f"{name} has no S11, so this run's is only noise."))
        return findings

    def measure(self, at: Snapshot, frequency_hz: Real, noise_bandwidth_hz: float) -> Complex:
        """Return the recorded sweep if there is one, and otherwise the interpolated pattern with noise."""
        traces = np.zeros((4 if at.reverse else 2, frequency_hz.size), complex)
        is_recorded = self.own_scan and self._has_sweep(frequency_hz) and not at.receiver_dead
        reading = self._recorded(at) if is_recorded else None
        if reading:
            for row, recorded in zip(traces, reading.traces, strict=False):
                if recorded is not None and recorded.size:
                    row[:] = recorded
            return traces
        traces[:2] = self.waves(at, frequency_hz).rows
        traces[0] *= self._path_factor(at, frequency_hz)
        return self._received(traces, noise_bandwidth_hz, self._random)

    def waves(self, at: Snapshot, frequency_hz: Real) -> Waves:
        """Return the interpolated pattern."""
        traces = np.zeros((2, frequency_hz.size), complex)
        # What the file does not cover is noise alone, as for a trial sweep where the receiver is parked.
        with contextlib.suppress(InputError):
            view, spreading = self._view(at, frequency_hz)
            pattern = self._states.pattern_in(at.states)
            if points := pattern.as_received(*view):
                frequencies = pattern.among_frequencies(frequency_hz)
                traces[:2] = pattern.traces(points, frequencies, frequency_hz)
                traces[0] *= spreading
        return Waves(traces, np.zeros(0))

    def flown_radial_error_m(self) -> float:
        return 0.0

    def measure_flown(
        self, at: Snapshot, frequency_hz: Real, noise_bandwidth_hz: float, air: Complex
    ) -> Complex:
        traces = np.zeros((4 if at.reverse else 2, frequency_hz.size), complex)
        traces[:2] = air
        traces[0] *= self._path_factor(at, frequency_hz)
        return self._received(traces, noise_bandwidth_hz, self._in_flight)

    def _gives_only_a_direction(self, point: Point) -> bool:
        """Tell whether a point is one of a pattern without offsets, on a planar scanner too."""
        if self._range.geometry != "planar":
            return not point.stage_m
        theta, phi = np.radians(point.direction)
        aside_m = self._range.radius * math.tan(theta)
        origin = self._range.origin
        facing_m = {
            "x": origin.x - aside_m * math.cos(phi),
            "y": origin.y - aside_m * math.sin(phi),
            "z": origin.z,
        }
        is_there = all(abs(at_m - facing_m[axis]) < 1e-8 for axis, at_m in point.stage_m.items())
        return not self.tones and bool(point.stage_m) and is_there

    def _view(
        self, at: Snapshot, frequency_hz: Real
    ) -> tuple[tuple[float, float, float, float], Complex | float]:
        """Return θ, φ and the receiver's shares of Eθ and Eφ; and what a plane's longer path does to the wave."""
        if self._range.geometry != "planar":
            return (
                self._true_theta_deg(at.theta_deg, at.hook_deg),
                at.phi_deg,
                *at.received_components(),
            ), 1.0
        radius_m = self._range.radius
        x, y, z = at.center_m + np.array([0, 0, radius_m]) - at.stage_m
        theta, phi = math.atan2(math.hypot(x, y), z), math.atan2(y, x)
        of_theta, of_phi = unit_vectors(theta, phi)[1:, :2] @ at.received_components()
        distance_m = math.hypot(x, y, z)
        spreading: Complex = (
            radius_m / distance_m * delayed(frequency_hz, (distance_m - radius_m) / SPEED_OF_LIGHT)
        )
        # A controller's last digit must not take the receiver off the recorded rings and cuts.
        theta_deg, phi_deg = (round(math.degrees(angle), 3) for angle in (theta, phi))
        return (theta_deg, phi_deg, of_theta, of_phi), spreading

    def _changed_keys(self) -> dict[str, Any]:
        """Return the keys of the scene that differ from their defaults, as a run stores them."""
        defaults = SceneSettings().model_dump(mode="json", exclude_none=True)
        given = self._settings.model_dump(mode="json", exclude_none=True)
        return {
            key: value
            for key, value in given.items()
            if value != defaults.get(key) and key not in _ALWAYS_ACT
        }

    def _check_scene_keys(self) -> list[Finding]:
        """Say which keys of the scene are added to an interpolated pattern, and which have no effect on it."""
        acting = [*_RIG_ERRORS] if self.tones else [*_RIG_ERRORS, "noise", "seed"]
        if self.pattern.takes_receiver_gain:
            acting.append("receiver_gain")
        findings = self._check_unused_keys(acting)
        if added := [key for key in self._changed_keys() if key in _RIG_ERRORS]:
            message = f"These errors are added to those that {self._path.name} holds: {_listed(added)}."
            findings.append(note("replay-with-rig-errors", message))
        return findings

    def _check_unused_keys(self, acting: Sequence[str]) -> list[Finding]:
        """Name the keys that have no effect, apart from those with which the run itself was simulated."""
        unused = [
            key
            for key, value in self._changed_keys().items()
            if key not in acting and value != self._recorded_scene.get(key)
        ]
        if not unused:
            return []
        reason = "gives its own scan as it was recorded" if self.own_scan else "takes the place of the scene"
        message = f"{self._path.name} {reason}, so these keys have no effect: {_listed(unused)}."
        return [note("replay-unused-keys", message)]

    def _is_own_scan(self, points: Sequence[Point], frequency_hz: Real) -> bool:
        """Tell whether the recorded run begins with these points, in this order and with this sweep."""
        recorded = self._points[: len(points)]
        return (
            self._is_same_positioner
            and len(recorded) == len(points)
            and self._has_sweep(frequency_hz)
            and all(a.polarization == b.polarization for a, b in zip(points, recorded, strict=True))
            and all(dict(a.states) == dict(b.states) for a, b in zip(points, recorded, strict=True))
            and np.allclose(_numbers(points), _numbers(recorded), rtol=0, atol=_SAME_M, equal_nan=True)
        )

    def _check_components(self, points: Sequence[Point]) -> None:
        """Refuse to make up from levels alone what the receiver takes in one polarisation."""
        if has_phase(self.measurement):
            return
        name = self._path.name
        if TURNED in self.measurement.attrs and "polarization" not in self.measurement:
            raise InputError(
                f"{name} holds only the total power of each direction", remedy="replay its own scan"
            )
        for point in points:
            if len(self._components_of(point)) > 1:
                raise InputError(
                    f"At θ = {point.theta_deg:g}°, φ = {point.phi_deg:g}° the receiver takes a mixture of Eθ and Eφ, "
                    f"and {name} has no phase to make that from",
                    remedy="replay it on a range whose polarisation is turned by a motor",
                )

    def _check_directions(self, points: Sequence[Point]) -> bool:
        """Refuse a direction that the pattern does not cover, and tell whether none needs interpolating."""
        exact = True
        for states, theta, phi, polarization in dict.fromkeys(
            (point.states, self._true_theta_deg(point.theta_deg, point.hook_deg), point.phi_deg, component)
            for point in points
            for component in self._components_of(point)
        ):
            stencil = self._states.pattern_in(dict(states)).among_points(theta, phi, polarization)
            if stencil is None:
                raise InputError(
                    f"{self._path.name} does not cover θ = {theta:g}°, φ = {phi:g}° in {polarization} polarisation",
                    remedy="keep the scan to the directions that it has, since an Az/El grid is not interpolated"
                    if "az_deg" in self.measurement
                    else "keep the scan to the rings and cuts that it has",
                )
            exact = exact and stencil.indices.size == 1
        return exact

    def _components_of(self, point: Point) -> list[str]:
        """Return which of Eθ and Eφ the receiver takes up at a point."""
        geometry = self._range.positioner
        poses = geometry.poses(*point.direction)
        if self._range.axes.polarization or not poses:
            return [point.polarization]
        angle_deg = FIXED_ANGLES_DEG[point.polarization] - geometry.theta_angle_deg(
            poses[0], *point.direction
        )
        component = component_at(angle_deg)
        return [component.name] if component else list(FIXED_ANGLES_DEG)

    def _has_sweep(self, frequency_hz: Real) -> bool:
        return frequency_hz.shape == self._frequency_hz.shape and np.allclose(
            frequency_hz, self._frequency_hz, rtol=1e-9, atol=0
        )

    def _recorded(self, at: Snapshot) -> Reading | None:
        """Return the reading of the point in hand, or else of the nearest revisit, or else of an earlier point."""
        cue, measuring = self.cue()
        if measuring and cue < len(self._points) and _is_at(self._points[cue], self._readings[cue], at):
            return self._readings[cue]
        revisits = [
            revisit
            for number, of_point in self._revisits.items()
            if number < len(self._points) and _is_at(self._points[number], self._readings[number], at)
            for revisit in of_point
        ]
        if revisits:
            return min(revisits, key=lambda revisit: abs(revisit.points_before - cue)).reading
        for number in range(min(cue, len(self._points) - 1), max(cue - _LOOK_BACK, -1), -1):
            if _is_at(self._points[number], self._readings[number], at):
                return self._readings[number]
        return None

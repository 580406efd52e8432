"""Sweeps during which an axis moves: each point at its own time and true position, averaged over its integration."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmrange.sim_drivers._motor import Move
from mmrange.sim_drivers._scene.antennas import Complex, Real, wavenumber
from mmrange.sim_drivers._scene.scene import Snapshot
from mmrange.sim_drivers._scene.stretches import Stretches, Waves
from mmrange.sim_drivers._world import World

_RADIANS_PER_DEGREE_AND_WAVENUMBER = math.radians(0.5)
"""The fastest that a phase can turn with an axis: that of a stray half a metre away."""
_MOST_INSTANTS = 48
_MOST_POSES = 64
"""Of a sweep during which several axes move."""

_gauss_legendre: Callable[[int], tuple[Real, Real]] = functools.cache(np.polynomial.legendre.leggauss)


class TimedSweep(NamedTuple):
    """A sweep, with the true time of each of its points."""

    at: Snapshot
    """Where everything stood as it was started."""
    frequency_hz: Real
    starts_s: Real
    """When each integration begins, over (frequency, repeat). The repeats are averaged."""
    point_s: float

    @property
    def span_s(self) -> tuple[float, float]:
        return float(self.starts_s[0, 0]), float(self.starts_s[-1, -1]) + self.point_s


class FlownSweeps:
    """Measures the sweeps during which something moves, once they have ended."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._stretches: Stretches | None = None
        self._made_for: object = None

    def measure(self, sweep: TimedSweep) -> Complex | None:
        """Return the traces, or None if everything stood still."""
        world = self._world
        moves = {name: motor.moves_between(*sweep.span_s) for name, motor in world.motors.items()}
        moving = [name for name, of_axis in moves.items() if of_axis]
        if not (moving and sweep.at.is_over_the_air):
            return None
        k = wavenumber(sweep.frequency_hz)
        times_s, weights = self._instants(sweep, [move for name in moving for move in moves[name]])
        axis = moving[0]
        if len(moving) == 1 and axis in sweep.at.axes_deg and len(moves[axis]) == 1:
            stretches = self._stretches_of(sweep, axis, moves[axis][0])
            traces = stretches.traces(world.motors[axis].load_path(times_s), k)
        else:
            traces = self._pose_by_pose(sweep, times_s)
        traces[0] *= np.exp(-1j * k[:, None] * self._radial_error_m(times_s, moving))
        noise_bandwidth_hz = 1 / (sweep.point_s * sweep.starts_s.shape[1])
        return world.scene.measure_flown(sweep.at, sweep.frequency_hz, noise_bandwidth_hz, traces @ weights)

    def _instants(self, sweep: TimedSweep, moves: list[Move]) -> tuple[Real, Real]:
        """Return the times over (frequency, instant) whose weighted sum is the mean over each integration."""
        errors = self._world.settings.simulation.flight
        turned_deg = sweep.point_s * max(move.top_speed for move in moves)
        radians = turned_deg * float(wavenumber(sweep.frequency_hz[-1])) * _RADIANS_PER_DEGREE_AND_WAVENUMBER
        if errors.shake:
            radians += 2 * math.pi * errors.shake_frequency * sweep.point_s
        shares, weights = _gauss_legendre(min(4 + math.ceil(radians / 4), _MOST_INSTANTS))
        frequencies, repeats = sweep.starts_s.shape
        times_s = sweep.starts_s[:, :, None] + sweep.point_s * (1 + shares) / 2
        return times_s.reshape(frequencies, -1), np.tile(weights / 2 / repeats, repeats)

    def _stretches_of(self, sweep: TimedSweep, axis: str, move: Move) -> Stretches:
        """Return the scene along a move, which is kept from sweep to sweep while nothing else changes."""
        world = self._world
        at = sweep.at
        start_s, _ = sweep.span_s
        others = {name: motor.load_position(start_s) for name, motor in world.motors.items() if name != axis}
        mounting = (at.hook_deg, at.polarization, at.antenna, at.probe_in_air, at.states)
        made_for = (axis, move, sweep.frequency_hz.tobytes(), others, mounting)
        if self._stretches is None or made_for != self._made_for:

            def waves_at(angle_deg: float) -> Waves:
                return world.scene.waves(world.posed(at, others | {axis: angle_deg}), sweep.frequency_hz)

            self._stretches = Stretches(waves_at, world.motors[axis].load_span(move), world.scene.accuracy)
            self._made_for = made_for
        return self._stretches

    def _pose_by_pose(self, sweep: TimedSweep, times_s: Real) -> Complex:
        """Return S21 and S11 over (trace, frequency, instant) for any motion, from one pose for each point.

        In a long sweep neighbouring points share a pose. No flight moves like this.
        """
        world = self._world
        k = wavenumber(sweep.frequency_hz)
        traces = np.zeros((2, *times_s.shape), complex)
        for points in np.array_split(np.arange(k.size), min(k.size, _MOST_POSES)):
            middle_s = float(times_s[points].mean())
            positions = {name: motor.load_position(middle_s) for name, motor in world.motors.items()}
            rows, flights_m = world.scene.waves(world.posed(sweep.at, positions), sweep.frequency_hz)
            s21 = rows[0] + (rows[2:] * np.exp(-1j * np.outer(flights_m, k))).sum(axis=0)
            traces[:, points] = np.array([s21, rows[1]])[:, points, None]
        return traces

    def _radial_error_m(self, times_s: Real, moving: list[str]) -> Real | float:
        """Return by how much the path is too long: by the sweep's own error, and by the shake of a moving axis."""
        world = self._world
        errors = world.settings.simulation.flight
        error_m = world.scene.flown_radial_error_m()
        if not errors.shake:
            return error_m
        is_moving = np.any([world.motors[name].is_moving_at(times_s) for name in moving], axis=0)
        shaken_m: Real = errors.shake * is_moving * np.sin(2 * math.pi * errors.shake_frequency * times_s)
        return error_m + shaken_m

"""The true motion of one simulated axis, in degrees or metres."""

import math

import numpy as np
from numpy.typing import NDArray


class Motor:
    """One axis that moves with a trapezoidal speed profile."""

    def __init__(self, position: float, speed: float, acceleration: float) -> None:
        self.speed = speed
        self.acceleration = acceleration
        self._origin = self.target = position
        self._start_s = self.arrival_s = 0.0
        self._ramp_s = 0.0

    def move(self, target: float, now: float) -> None:
        self._origin = self.position(now)
        self.target = target
        self._start_s = now
        distance = abs(target - self._origin)
        self._ramp_s = min(self.speed / self.acceleration, math.sqrt(distance / self.acceleration))
        duration_s = self._ramp_s + distance / (self.acceleration * self._ramp_s) if distance else 0
        self.arrival_s = now + duration_s

    def halt(self, now: float) -> None:
        self._origin = self.target = self.position(now)
        self.arrival_s = now

    def place(self, position: float) -> None:
        """Put the axis at a position at once."""
        self._origin = self.target = position
        self.arrival_s = self._start_s

    def position(self, now: float) -> float:
        return self.target if now >= self.arrival_s else float(self.path(np.array([now]))[0])

    def path(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the positions at `times`, none of which lies before the latest command."""
        if self.arrival_s <= times[0]:
            return np.full(times.shape, self.target)
        total = self.arrival_s - self._start_s
        ramp = self._ramp_s
        t = np.minimum(times - self._start_s, total)
        speeding = np.minimum(t, ramp)
        braking = np.maximum(t - (total - ramp), 0)
        covered = self.acceleration * (speeding**2 / 2 + ramp * (t - speeding) - braking**2 / 2)
        positions: NDArray[np.float64] = self._origin + math.copysign(1, self.target - self._origin) * covered
        return positions

"""The scene along one move of one axis, as Chebyshev series over short stretches of it.

In a flight each frequency is received at several angles of its own, while the scene gives all frequencies for one
angle. The series bridge that at a few of the scene's evaluations for each sweep. A stretch is halved until its series
has converged, so nothing needs to be known of the antenna's size.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmrange.sim_drivers._scene.antennas import Complex, Real

_ORDERS = np.arange(24)
_NODE_ANGLES = math.pi * (_ORDERS + 0.5) / _ORDERS.size
_TO_COEFFICIENTS = np.cos(np.outer(_ORDERS, _NODE_ANGLES)) * np.where(_ORDERS, 2, 1)[:, None] / _ORDERS.size
_FIRST_WIDTH_DEG = 45.0
_WIDEST_DEG = 180.0


class Waves(NamedTuple):
    """What passes over the air in one pose, in terms that all change slowly with the pose."""

    rows: Complex
    """Over (row, frequency): the direct S21, S11, and each stray's S21 without its flight to the receiver."""
    flights_m: Real
    """From each stray to the receiver."""


class Accuracy(NamedTuple):
    """How closely a scene is followed."""

    share: float
    """Of the strongest wave."""
    narrowest_deg: float
    """A stretch is not halved below this, since the scene may have an edge, as at the chuck's horizon."""


class _Stretch(NamedTuple):
    start_deg: float
    end_deg: float
    rows: Complex
    """The coefficients, over (frequency, order, row)."""
    flights_m: Real
    """The coefficients, over (order, stray)."""


class Stretches:
    """The waves along one move. Stretches are made as the move reaches them, and dropped once it has passed."""

    def __init__(
        self, waves_at: Callable[[float], Waves], span_deg: tuple[float, float], accuracy: Accuracy
    ) -> None:
        self._waves_at = waves_at
        self._origin_deg, target_deg = span_deg
        self._direction = math.copysign(1, target_deg - self._origin_deg)
        self._length_deg = max(abs(target_deg - self._origin_deg), 1e-9)
        self._accuracy = accuracy
        self._width_deg = _FIRST_WIDTH_DEG
        self._strongest = np.zeros(2)
        self._made: list[_Stretch] = []
        """Their ends count from the move's origin."""

    def traces(self, angles_deg: Real, k: Real) -> Complex:
        """Return S21 and S11 over (trace, frequency, instant), for angles over (frequency, instant)."""
        along_deg = np.clip((angles_deg - self._origin_deg) * self._direction, 0, self._length_deg)
        self._cover(float(along_deg.min()), float(along_deg.max()))
        traces = np.zeros((2, *along_deg.shape), complex)
        for start_deg, end_deg, rows, flights_m in self._made:
            x = (2 * along_deg - start_deg - end_deg) / (end_deg - start_deg)
            terms = np.cos(np.arccos(np.clip(x, -1, 1))[..., None] * _ORDERS)
            waves = terms @ rows
            strays = waves[..., 2:] * np.exp(-1j * k[:, None, None] * (terms @ flights_m))
            both = np.array([waves[..., 0] + strays.sum(axis=-1), waves[..., 1]])
            traces = np.where(along_deg >= start_deg, both, traces)
        return traces

    def _cover(self, low_deg: float, high_deg: float) -> None:
        self._made = [stretch for stretch in self._made if stretch.end_deg >= low_deg]
        if not self._made or self._made[0].start_deg > low_deg:
            self._made = [self._stretch_from(min(low_deg, self._length_deg * (1 - 1e-6)))]
        while self._made[-1].end_deg < high_deg:
            self._made.append(self._stretch_from(self._made[-1].end_deg))

    def _stretch_from(self, start_deg: float) -> _Stretch:
        """Make the next stretch, and choose the width of the one after it."""
        while True:
            end_deg = min(start_deg + self._width_deg, self._length_deg)
            stretch, excess = self._fitted(start_deg, end_deg)
            if excess <= 1 or end_deg - start_deg <= self._accuracy.narrowest_deg:
                break
            self._width_deg = (end_deg - start_deg) / 2
        if excess < 0.01:  # the last coefficients go with a high power of the width
            self._width_deg = min(self._width_deg * (2 if excess < 1e-5 else 1.2), _WIDEST_DEG)
        return stretch

    def _fitted(self, start_deg: float, end_deg: float) -> tuple[_Stretch, float]:
        """Return a stretch, and its last coefficients against what the accuracy allows."""
        along_deg = start_deg + (end_deg - start_deg) * (1 + np.cos(_NODE_ANGLES)) / 2
        at_nodes = [self._waves_at(self._origin_deg + self._direction * float(deg)) for deg in along_deg]
        values = np.array([waves.rows for waves in at_nodes]).transpose(2, 0, 1)
        rows = _TO_COEFFICIENTS @ values
        flights_m = _TO_COEFFICIENTS @ np.array([waves.flights_m for waves in at_nodes])
        self._strongest = np.maximum(self._strongest, _of_each_trace(values))
        allowed = self._accuracy.share * self._strongest + 1e-12
        excess = float(np.max(_of_each_trace(rows[:, -2:]) / allowed))
        return _Stretch(start_deg, end_deg, rows, flights_m), excess


def _of_each_trace(rows: Complex) -> Real:
    """Return the largest magnitude among the rows that make up S21, and the largest in S11."""
    largest = np.abs(rows).max(axis=(0, 1))
    return np.array([np.delete(largest, 1).max(), largest[1]])

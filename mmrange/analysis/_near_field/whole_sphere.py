"""The modes of a field that is sampled on a whole, regular sphere. They follow from integrals, and need no fit."""

import functools
import math
from typing import Self

import numpy as np

from mmrange.analysis._near_field.modes import modes_of
from mmrange.analysis._near_field.rings import Rings
from mmrange.analysis._result import Complex, Real, real_product

_SAME_DEG = 2e-4


class WholeSphere:
    """Rings in equal steps from pole to pole, each whole. A pole may have any number of samples."""

    def __init__(self, rings: Rings) -> None:
        self.rings = rings
        self.intervals = rings.ring_deg.size - 1
        self.azimuths = int(rings.counts[1:-1].min())
        self.theta_rad: Real = np.linspace(0, math.pi, self.intervals + 1)

    @classmethod
    def of(cls, rings: Rings) -> Self | None:
        """None unless the rings are such a grid, with as many azimuths on each."""
        count = rings.ring_deg.size
        if count < 4 or np.abs(rings.ring_deg - np.linspace(0, 180, count)).max() > _SAME_DEG:
            return None
        between_poles = [group for group in rings.groups if (group.rings % (count - 1)).any()]
        if np.ptp(rings.counts[1:-1]) or not all(group.is_whole for group in between_poles):
            return None
        return cls(rings)

    @property
    def max_order(self) -> int:
        """The highest M that the grid holds."""
        return (self.azimuths - 1) // 2

    @property
    def max_degree(self) -> int:
        """The highest N that the steps in θ hold."""
        return self.intervals - 1

    def modes_of(self, samples: Complex, max_degree: int, max_order: int) -> Complex:
        """The modes of `samples` over (sample, Eθ or Eφ) themselves, with no factor P divided out."""
        orders = self.rings.sums_of(samples, max_order)
        orders *= 1 / self.azimuths
        for pole, sense in ((0, 1), (self.intervals, -1)):
            orders[:, pole] = self._at_pole(samples, pole, sense, max_order)
        # An odd order is a cosine series in θ, and an even one a sine series.
        for is_odd in (False, True):
            own = orders[(max_order + is_odd) % 2 :: 2].transpose(1, 0, 2)
            weights = _integral_weights(self.intervals, is_odd)
            own[:] = real_product(weights, own.reshape(len(own), -1)).reshape(own.shape)
        return modes_of(orders, self.theta_rad, max_degree)

    def _at_pole(self, samples: Complex, ring: int, sense: int, max_order: int) -> Complex:
        """A pole's orders. It has one field vector, which is m = ±1, and which any one sample gives."""
        here = self.rings.ring_of_sample == ring
        e_theta, e_phi = samples[here].T
        phi_rad = np.radians(self.rings.phi_deg[here])
        orders = np.zeros((2 * max_order + 1, 2), complex)
        for order in (1, -1):
            turn = 1j * order * sense
            strength = np.mean((e_theta - turn * e_phi) * np.exp(-1j * order * phi_rad)) / 2
            orders[max_order + order] = strength, turn * strength
        return orders


@functools.lru_cache(maxsize=2)
def _integral_weights(intervals: int, of_cosines: bool) -> Real:
    """Q, with which fᵀ Q g is ∫ f g sin θ dθ, for two cosine or two sine series that are sampled from pole to pole."""
    steps = np.arange(intervals + 1)
    angles = np.outer(steps, steps) * math.pi / intervals
    ends_halved = np.where(steps % intervals == 0, 0.5, 1.0)
    waves = np.cos(angles) if of_cosines else np.sin(angles)
    to_series = waves * np.outer(ends_halved, ends_halved) * 2 / intervals
    of_cosine = np.zeros(2 * intervals + 1)
    of_cosine[::2] = 2 / (1 - np.arange(0, 2 * intervals + 1, 2) ** 2)
    of_difference, of_sum = of_cosine[np.abs(steps[:, None] - steps)], of_cosine[steps[:, None] + steps]
    products = (of_difference + of_sum if of_cosines else of_difference - of_sum) / 2
    weights: Real = to_series.T @ products @ to_series
    return weights

"""A line of receivers, and the one factor by which each channel errs for a direction (Geiss et al. 2023)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmrange.analysis._result import Complex, Index, Real

SWEEP_DEG = np.linspace(-90, 90, 181)
_BLOCK = 500_000


def sdr_db(factors: Complex) -> Real:
    """The signal-to-distortion ratio over the last axis. Infinite if the factors are equal."""
    mean = factors.mean(axis=-1, keepdims=True)
    signal = np.abs(mean[..., 0]) ** 2
    distortion = (np.abs(factors - mean) ** 2).mean(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(distortion < 1e-22 * signal, np.inf, 10 * np.log10(signal / distortion))


class Tolerances(NamedTuple):
    """The largest errors of any channel."""

    gain: float
    phase_rad: float
    position_m: float
    coupling: Real | None
    """Magnitudes over (receiver, receiver), whose phases are unknown."""
    toeplitz: bool
    """Whether those phases depend only on the distance between two receivers."""

    @property
    def of_channels(self) -> bool:
        """Whether the channels themselves may err, apart from their coupling."""
        return any((self.gain, self.phase_rad, self.position_m))


@dataclass(frozen=True)
class Channels:
    """A radar's channels, with their known errors.

    Channel t · receivers + n is transmitter t with receiver n. They repeat every `step_m` of the two-way centre.
    """

    k: float
    step_m: float
    offsets_m: Real
    receivers: int
    gains: Complex
    shifts_m: Real
    """Over (along or across, channel)."""
    coupling: Complex
    """Over (receiver, receiver), with a unit diagonal."""
    patterns: Callable[[Real], Complex] | None = None
    """From angles to factors over (angle, channel)."""

    @property
    def order(self) -> Index:
        return np.argsort(self.offsets_m, kind="stable")

    @property
    def slips_m(self) -> Real:
        """How far each sample, in `order`, lies before its even place."""
        slips: Real = (
            np.arange(self.offsets_m.size) * self.step_m / self.offsets_m.size
            - self.offsets_m[self.order] / 2
        )
        return slips

    @property
    def uniform(self) -> bool:
        return bool(np.ptp(self.slips_m) * self.k < 1e-4)

    def factors(self, angles_deg: Real) -> Complex:
        """Each channel's error factor, over (angle, channel)."""
        factors = self._factors(np.radians(angles_deg)[:, None], self.gains, self.shifts_m, self.coupling)
        return factors * self.patterns(angles_deg) if self.patterns else factors

    def drawn(self, angle_deg: float, limits: Tolerances, draws: int, seed: int) -> Complex:
        """Error factors over (draw, channel), with errors drawn evenly on top of the known ones."""
        random = np.random.default_rng(seed)
        count = self.offsets_m.size
        parts = []
        receivers = np.arange(self.receivers)
        apart = np.abs(np.subtract.outer(receivers, receivers))
        for block in np.array_split(range(draws), math.ceil(draws * count * self.receivers / _BLOCK)):
            size = len(block)
            gain, phase, *shifts = random.uniform(-1, 1, (4, size, count))
            coupling = self.coupling
            if limits.coupling is not None:
                turns = (
                    random.random((size, self.receivers))[:, apart]
                    if limits.toeplitz
                    else random.random((size, *apart.shape))
                )
                coupling = coupling + limits.coupling * np.exp(2j * np.pi * turns)
            gains = self.gains * (1 + limits.gain * gain) * np.exp(1j * limits.phase_rad * phase)
            shifts_m = self.shifts_m[:, None] + limits.position_m * np.array(shifts)
            parts.append(self._factors(np.radians([[angle_deg]]), gains, shifts_m, coupling))
        return np.concatenate(parts) * (self.patterns(np.array([angle_deg])) if self.patterns else 1)

    def _factors(self, angle: Real, gains: Complex, shifts_m: Real, coupling: Complex) -> Complex:
        """The error factors. Displacement acts first, then coupling, then gain and phase."""
        ideal = np.exp(1j * self.k * np.sin(angle) * self.offsets_m)
        arrived = ideal * np.exp(1j * self.k * (shifts_m[0] * np.sin(angle) + shifts_m[1] * np.cos(angle)))
        coupled = arrived.reshape(len(arrived), -1, self.receivers) @ coupling.swapaxes(-1, -2)
        factors: Complex = gains * coupled.reshape(arrived.shape) / ideal
        return factors

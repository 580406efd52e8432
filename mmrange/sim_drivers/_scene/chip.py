"""A chip with its own source: the simulated antenna radiates a stated power at a fundamental and its harmonics."""

from typing import NamedTuple

import numpy as np

from mmrange.data._settings.simulation import SimulatedTransmitter
from mmrange.sim_drivers._scene.antennas import Real
from mmrange.sim_drivers._scene.scene import Scene, Snapshot

_HOUR_S = 3600.0


class Tones(NamedTuple):
    """What reaches the input of a receiver without phase."""

    frequency_hz: Real
    power_mw: Real


SILENCE = Tones(np.zeros(0), np.zeros(0))


class Chip:
    """The source behind whichever antenna is mounted. `frequency_hz` is that of each tone, before it wanders."""

    def __init__(self, settings: SimulatedTransmitter) -> None:
        self._wander_hz = settings.wander
        self._orders = np.arange(1.0, len(settings.harmonics) + 2)
        self.frequency_hz = settings.frequency * self._orders
        self._radiated_mw = 10 ** ((settings.power + np.array([0.0, *settings.harmonics])) / 10)

    def tones(self, scene: Scene, at: Snapshot, is_biased: bool) -> Tones:
        """Return what the receiver gets. The standard horn stands for a reference source, which needs no bias."""
        if at.antenna == "feed" or not (is_biased or at.antenna == "horn"):
            return SILENCE
        wandered_hz = self.frequency_hz + self._orders * self._wander_hz * at.time_s / _HOUR_S
        return Tones(wandered_hz, self._radiated_mw * scene.received_share(at, at.antenna, self.frequency_hz))

"""What the measured points of a minimal scan hold that an antenna of its radius cannot radiate."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmrange.analysis._result import Complex, Index, Real, power_of
from mmrange.data._settings.band_limit import SeriesFit
from mmrange.data._settings.minimal_grid import PlannedGrid


class Misfit(NamedTuple):
    """What some spare samples show."""

    power: Real
    """Their sum, over frequency."""
    spare: float
    """The sum that a random error of unit power would give."""
    independent: float
    """How many independent values it rests on."""

    @property
    def of_one_sample(self) -> Real:
        return self.power / self.spare


def pooled(misfits: list[Misfit]) -> Misfit:
    power, spare, independent = zip(*misfits, strict=True)
    return Misfit(np.sum(power, axis=0), sum(spare), sum(independent))


_OfRings = dict[int, list[Misfit]]
"""By the ring's number in its region: those of each polarisation and repeat."""


class Misfits:
    """The misfits along each ring, and those of each ring against the others."""

    def __init__(self) -> None:
        self._along_rings: dict[PlannedGrid, _OfRings] = defaultdict(lambda: defaultdict(list))
        self._along_cuts: dict[PlannedGrid, _OfRings] = defaultdict(lambda: defaultdict(list))

    def add_whole_ring(self, region: PlannedGrid, ring: int, s21: Complex) -> None:
        """Its two highest orders are a margin that the antenna leaves empty. All that lies beyond is aliased."""
        if region.theta_deg[ring] % 180 == 0:  # where they show only an error of the elevation's zero
            return
        highest = len(s21) // 2
        amplitudes = np.fft.fft(s21, axis=0, norm="ortho")[[highest, -highest]]
        self._along_rings[region][ring].append(Misfit(power_of(amplitudes).sum(axis=0), 2, 2))

    def add_arc(self, region: PlannedGrid, ring: int, s21: Complex, fit: SeriesFit) -> None:
        weights = fit.misfit_weights()
        spare = float(np.trace(weights))
        self._along_rings[region][ring].append(Misfit(power_of(weights @ s21).sum(axis=0), spare, spare))

    def add_cuts(self, region: PlannedGrid, rings: Index, power: Real, spare: Real, sweeps: Real) -> None:
        """For each ring: the mean misfit of its samples, how much of each is spare, and the sweeps behind them."""
        for ring, own, share, count in zip(rings.tolist(), power, spare, np.maximum(sweeps, 1), strict=True):
            # A flown ring has more points than orders, and two cuts through the pole are one.
            independent = min(count, 2 * region.ring_order(region.theta_deg[ring]) + 1) / 2
            self._along_cuts[region][ring].append(Misfit(count * own, count * share, independent))

    def of_all_azimuths(self) -> Misfit | None:
        """An error of the elevation's zero does not reach it."""
        every = [each for rings in self._along_rings.values() for own in rings.values() for each in own]
        return pooled(every) if every else None

    def of_each_ring(self) -> Iterator[Misfit]:
        """A ring has so few spare azimuths that its misfit along φ is pooled with its neighbours'."""
        for rings in self._along_cuts.values():
            yield from map(pooled, rings.values())
        for rings in self._along_rings.values():
            own = list(map(pooled, rings.values()))
            yield from (pooled(own[max(ring - 1, 0) : ring + 2]) for ring in range(len(own)))

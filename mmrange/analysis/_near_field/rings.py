"""Directions gathered into rings of equal θ, and the Fourier sums between a field's orders and its samples."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from mmrange.analysis._near_field.modes import orders_of, signed_orders
from mmrange.analysis._result import Complex, Index, Real

_SAME_DEG = 2e-4  # directions are rounded to half of this
_WIDEST_GAP_DEG = 15.0
"""Up to which irregular directions count as leaving no hole."""
_WIDEST_GAP_STEPS = 4
_FEWEST_ALL_ROUND = 5


class RingGroup(NamedTuple):
    """Rings that have the same azimuths."""

    rings: Index
    samples: Index
    """Over (azimuth, ring)."""
    phi_rad: Real
    """In ascending order."""
    is_whole: bool
    """Whether the azimuths go all round in equal steps."""

    def phases(self, orders: np.ndarray) -> Complex:
        """exp(jmφ) over (azimuth, m)."""
        return np.exp(1j * np.outer(self.phi_rad, orders))


class Rings:
    """The directions of a scan or of an output, with θ from 0 to 180°. Their azimuths are free, and may repeat."""

    def __init__(self, theta_deg: Real, phi_deg: Real) -> None:
        self.theta_deg = theta_deg
        self.phi_deg = phi_deg
        ring_deg, self.ring_of_sample, self.counts = np.unique(
            theta_deg, return_inverse=True, return_counts=True
        )
        self.ring_deg: Real = ring_deg
        self.ring_rad: Real = np.radians(ring_deg)
        in_order = np.lexsort((phi_deg, self.ring_of_sample))
        alike: dict[bytes, list[Index]] = {}
        for members in np.split(in_order, np.cumsum(self.counts)[:-1]):
            alike.setdefault(phi_deg[members].tobytes(), []).append(members)
        self.groups = [self._group(np.column_stack(members)) for members in alike.values()]

    def _group(self, samples: Index) -> RingGroup:
        phi_deg = self.phi_deg[samples[:, 0]]
        even_deg = phi_deg[0] + np.arange(phi_deg.size) * 360 / phi_deg.size
        is_whole = bool(np.abs(phi_deg - even_deg).max() < _SAME_DEG)
        phi_rad = np.radians(even_deg if is_whole else phi_deg)
        return RingGroup(self.ring_of_sample[samples[0]], samples, phi_rad, is_whole)

    def field_of(self, modes: Complex) -> Complex:
        """The field of modes, over (sample, Fθ or Fφ)."""
        return self.samples_of(orders_of(modes, self.ring_rad))

    def samples_of(self, orders: Complex) -> Complex:
        """Σ orders exp(jmφ) at each sample: from (m, ring, …) to (sample, …)."""
        samples = np.empty((self.theta_deg.size, *orders.shape[2:]), complex)
        for group in self.groups:
            own = orders[:, group.rings]
            if group.is_whole and group.phi_rad.size >= len(orders):
                samples[group.samples] = _all_round(own, group)
            else:
                samples[group.samples] = np.tensordot(group.phases(signed_orders(orders)), own, 1)
        return samples

    def sums_of(self, samples: Complex, max_order: int) -> Complex:
        """Σ samples exp(-jmφ) round each ring: from (sample, …) to (m, ring, …)."""
        orders = np.arange(-max_order, max_order + 1)
        sums = np.empty((orders.size, self.ring_deg.size, *samples.shape[1:]), complex)
        for group in self.groups:
            own = samples[group.samples]
            if group.is_whole:
                spectrum = fft.fft(own, axis=0, overwrite_x=True)[orders % len(own)]
                sums[:, group.rings] = spectrum * _turn(-orders, group, own.ndim)
            else:
                sums[:, group.rings] = np.tensordot(group.phases(-orders).T, own, 1)
        return sums

    def reach_deg(self) -> float:
        """The largest θ that the directions reach from the axis outward, all round and with no band left out."""
        steps_deg = np.diff(self.ring_deg, prepend=0)
        gaps = np.flatnonzero(steps_deg > max(_WIDEST_GAP_DEG, _WIDEST_GAP_STEPS * np.median(steps_deg)))
        before_gap_deg = self.ring_deg[gaps[0]] - steps_deg[gaps[0]] if gaps.size else 180
        return float(min(self._all_round_deg(), before_gap_deg))

    def _all_round_deg(self) -> float:
        whole = [
            self.ring_deg[group.rings].max()
            for group in self.groups
            if group.is_whole and group.phi_rad.size >= _FEWEST_ALL_ROUND
        ]
        low, high = 0, self.ring_deg.size
        while high - low > 1:
            middle = (low + high) // 2
            phi_deg = np.unique(self.phi_deg[self.ring_of_sample >= middle])
            if np.diff(phi_deg, append=phi_deg[0] + 360).max() <= _WIDEST_GAP_DEG + _SAME_DEG:
                low = middle
            else:
                high = middle
        return float(max([self.ring_deg[low], *whole]))


def _all_round(orders: Complex, group: RingGroup) -> Complex:
    """The samples of whole rings that have an azimuth for each order."""
    signed = signed_orders(orders)
    spectrum = np.zeros((group.phi_rad.size, *orders.shape[1:]), complex)
    spectrum[signed] = orders * _turn(signed, group, orders.ndim)
    samples: Complex = fft.ifft(spectrum, axis=0, norm="forward", overwrite_x=True)
    return samples


def _turn(orders: np.ndarray, group: RingGroup, axes: int) -> Complex:
    """exp(jmφ) at a group's first azimuth, along the first of so many axes."""
    turn: Complex = np.exp(1j * orders * group.phi_rad[0]).reshape(-1, *[1] * (axes - 1))
    return turn

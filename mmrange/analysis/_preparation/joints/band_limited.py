"""Reading a cut between and just beyond its samples, with the error of that reading.

An antenna of finite size has a pattern of finite bandwidth in θ. So each cut is taken as a signal with a flat
spectrum, plus white noise. The bandwidth and the noise are the likeliest ones, and Wiener's filter does the rest.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmrange.analysis._result import (
    Complex,
    Index,
    Mask,
    Real,
    phasor,
    power_of,
    real_product,
)
from mmrange.data._blocks import in_blocks, stacked, stacked_each

_BANDS = np.array([0.03, 0.06, 0.1, 0.16, 0.24, 0.34, 0.46, 0.6, 0.75, 0.9])
"""As shares of the highest angular frequency that the step can hold."""
_NOISE_SHARES = 10.0 ** np.arange(-10, 3)
_BAND_COST = 6.0  # noise fits a wide band as well, so a band must earn its width
_FEWEST_FOR_NOISE = 6
_NUDGE = 0.1  # of a step, for derivatives
_MARGIN = 7
_TARGETS_AT_ONCE = 12


class Reading(NamedTuple):
    """What the cuts hold at some angles, each over (angle, cut, frequency)."""

    value: Complex
    slope: Complex
    """The value's change per degree."""
    noise: Real
    """The part of the value's variance that differs at random from cut to cut."""
    bias: Real
    """The part that no averaging lessens."""
    slope_variance: Real


def windows(nodes_deg: Real, targets_deg: Real, reach_deg: float) -> Iterator[tuple[slice, Index]]:
    """Stretches of a cut, each with the targets that it serves, even if they move by `reach_deg`."""
    order = np.argsort(targets_deg)
    for part in np.array_split(order, -(-order.size // _TARGETS_AT_ONCE)):
        low = np.searchsorted(nodes_deg, targets_deg[part[0]] - reach_deg) - _MARGIN
        high = np.searchsorted(nodes_deg, targets_deg[part[-1]] + reach_deg, "right") + _MARGIN
        # At an end of the cut, the stretch reaches further to the other side.
        lacking = max(2 * _MARGIN - (min(high, nodes_deg.size) - max(low, 0)), 0)
        yield slice(max(low - lacking, 0), high + lacking), part


def phase_rate(nodes_deg: Real, columns: Complex, step_deg: float) -> Real:
    """How fast each column's phase turns, in radians per degree, as it does for an antenna off the origin.

    It is zero unless the turning is plain. Lobes of alternating sign would pass for half a turn a step.
    """
    regular = np.flatnonzero(np.abs(np.diff(nodes_deg) - step_deg) < 0.02 * step_deg)
    before, after = columns[regular], columns[regular + 1]
    product = (after * before.conj()).sum(axis=0)
    turn = np.angle(product)
    plain = np.abs(product) > 0.7 * np.sqrt(power_of(before).sum(axis=0) * power_of(after).sum(axis=0))
    return np.where(plain & (np.abs(turn) < 0.8 * np.pi), turn / step_deg, 0.0)


@functools.lru_cache(maxsize=8)
def _modes(steps: tuple[float, ...]) -> tuple[Real, Real]:
    """For each band, the powers and shapes of the independent parts of a signal that is sampled at these steps."""
    apart = np.subtract.outer(steps, steps)
    powers, shapes = np.linalg.eigh(np.sinc(_BANDS[:, None, None] * apart))
    return np.maximum(powers, 0), shapes


def _carrier(at_deg: Real, rate: Real) -> Complex:
    """Over (angle, column)."""
    return phasor(np.outer(at_deg, rate))


def _by_band(band: Index) -> list[tuple[int, Index]]:
    """Each band that occurs, with its columns."""
    return [(number, np.flatnonzero(band == number)) for number in np.flatnonzero(np.bincount(band)).tolist()]


class _Fit(NamedTuple):
    """Each is over the columns, which are the cuts at every frequency."""

    rate: Real
    likeliest_band: Index
    band: Index
    share: Index
    """Which of the shares that were tried is the noise's."""
    signal: Real
    weights: Complex
    """Of Wiener's filter, over (column, node)."""


class BandLimited:
    """Cuts with samples at the same ascending angles. The samples are over (angle, cut, frequency).

    A pattern's spectrum has a tail beyond the likeliest band. A fit that is `guarded` takes the next wider one.
    """

    def __init__(self, nodes_deg: Real, samples: Complex, step_deg: float, *, guarded: bool = False) -> None:
        self._nodes_deg = nodes_deg
        self._samples = samples
        self._step_deg = step_deg
        columns = samples.reshape(nodes_deg.size, -1)
        self._powers, self._shapes = _modes(tuple((nodes_deg - nodes_deg[0]) / step_deg))
        self._shares = _NOISE_SHARES if nodes_deg.size >= _FEWEST_FOR_NOISE else np.array([1e-8, 1e-6])
        fits = stacked_each(
            lambda block: self._fit(columns[:, block], guarded), columns.shape[1], nodes_deg.size
        )
        self._rate, likeliest, self._band, self._share, self._signal, self._weights = fits
        self._noise_share = self._shares[self._share]
        self.band: Real = _BANDS[likeliest].reshape(samples.shape[1:])
        """The likeliest, over (cut, frequency), as a share of what the step can hold."""
        self._members = _by_band(self._band)

    def _fit(self, columns: Complex, guarded: bool) -> _Fit:
        rate = phase_rate(self._nodes_deg, columns, self._step_deg)
        flat = columns * _carrier(self._nodes_deg, rate).conj()
        likeliest, share, signal = self._likeliest(flat)
        band = np.minimum(likeliest + guarded, _BANDS.size - 1)
        weights = np.empty(flat.shape[::-1], complex)
        for number, members in _by_band(band):
            spread = self._powers[number][:, None] + self._shares[share[members]]
            parts = real_product(self._shapes[number].T, flat.take(members, axis=1)) * (1 / spread)
            weights[members] = real_product(self._shapes[number], parts).T
        return _Fit(rate, likeliest, band, share, signal, weights)

    def _likeliest(self, flat: Complex) -> tuple[Index, Index, Real]:
        """Each column's band, which share of its signal its noise is, and the signal's power."""
        count, columns = flat.shape
        shares = self._shares
        spread = self._powers[:, None] + shares[:, None]
        # The likelihood falls with the signal's power times this volume, which is over (band, share).
        volume = np.exp(np.log(spread).mean(axis=2) + _BAND_COST * _BANDS[:, None] / count)
        to_costs = volume[..., None] / (count * spread)
        costs = np.empty((columns, _BANDS.size, shares.size))
        for number, shapes in enumerate(self._shapes):
            parts_power = power_of(real_product(shapes.T, flat))
            np.matmul(parts_power.T, to_costs[number].T, out=costs[:, number])
        band, share = np.divmod(costs.reshape(columns, -1).argmin(axis=1), shares.size)
        signal = costs[np.arange(columns), band, share] / volume[band, share]
        # Without any signal, the smallest volume is the likeliest.
        band[signal == 0], share[signal == 0] = np.divmod(volume.argmin(), shares.size)
        return band, share, signal + 1e-200

    @functools.cached_property
    def roughness(self) -> Real:
        """Over (cut, frequency), the power that is not smooth: noise, strays, and what the step is too coarse for."""
        roughness: Real = self._signal * self._noise_share
        return roughness.reshape(self._samples.shape[1:])

    @functools.cached_property
    def noise(self) -> Real:
        """Of one sample, over (cut, frequency). It is zero if the cuts are too short to show it."""
        if self._nodes_deg.size < _FEWEST_FOR_NOISE:
            return 0 * self.roughness
        noise: Real = np.maximum(self.roughness, np.median(self.roughness, axis=0))
        return noise

    @functools.cached_property
    def _unresolved(self) -> Real:
        """The roughness that is the pattern's own: neighbouring cuts share it, or most cuts have far less."""
        weights = self._weights.reshape(*self._samples.shape[1:], -1)
        noise_share, rate = (each.reshape(weights.shape[:2]) for each in (self._noise_share, self._rate))

        def is_shared_at(block: slice) -> Mask:
            carrier = phasor(rate[:, block, None] * self._nodes_deg)
            rough = weights[:, block] * noise_share[:, block, None] * carrier
            shared = np.abs(np.vecdot(rough[:-1], rough[1:]).sum(axis=0))
            return np.asarray(shared > 0.5 * np.vecdot(rough, rough).real.sum(axis=0))

        is_shared = stacked(is_shared_at, weights.shape[1], weights[:, 0].size)
        excess = np.maximum(self.roughness - 10 * np.median(self.roughness, axis=0), 0)
        return np.where(is_shared, self.roughness, excess)

    def _kernel(self, band: int, at_deg: Real) -> Real:
        kernel: Real = np.sinc(_BANDS[band] * np.subtract.outer(at_deg, self._nodes_deg) / self._step_deg)
        return kernel

    def smooth(self, at_deg: Real) -> Complex:
        """The signal without its roughness."""
        values = np.empty((at_deg.size, self._band.size), complex)

        def fill(block: slice) -> None:
            for band, members in _by_band(self._band[block]):
                weights = self._weights[block].take(members, axis=0)
                values[:, block][:, members] = self._kernel(band, at_deg) @ weights.T
            values[:, block] *= _carrier(at_deg, self._rate[block])

        in_blocks(fill, self._band.size, at_deg.size + 2)
        return values.reshape(at_deg.size, *self._samples.shape[1:])

    def slope(self, at_deg: Real) -> Complex:
        nudge_deg = _NUDGE * self._step_deg
        ahead, behind = np.split(self.smooth(np.append(at_deg + nudge_deg / 2, at_deg - nudge_deg / 2)), 2)
        slope: Complex = (ahead - behind) / nudge_deg
        return slope

    def change(self, from_deg: Real, to_deg: Real) -> tuple[Complex, Real, Real]:
        """How much the signal changes between two angles, with the noise and the bias of that."""
        if np.array_equal(from_deg, to_deg):
            nothing = np.zeros((to_deg.size, *self._samples.shape[1:]))
            return nothing.astype(complex), nothing, nothing
        noise, bias = self._errors(np.array([to_deg, from_deg]), np.array([1.0, -1.0]))
        apart = np.minimum(1.8 * (to_deg - from_deg) / self._step_deg, 1.4)
        bias += self._unresolved * apart[:, None, None] ** 2
        return self.smooth(to_deg) - self.smooth(from_deg), noise, bias

    def read(self, at_deg: Real) -> Reading:
        """The nearest sample and the change from there, so that a sample reads as it was measured."""
        nearest = np.abs(np.subtract.outer(at_deg, self._nodes_deg)).argmin(axis=1)
        change, noise, bias = self.change(self._nodes_deg[nearest], at_deg)
        slope_variance = np.add(*self._slope_errors(at_deg))
        return Reading(
            self._samples[nearest] + change, self.slope(at_deg), self.noise + noise, bias, slope_variance
        )

    def read_slope(self, at_deg: Real) -> Reading:
        """The slope, and as its slope the curvature."""
        nudge_deg = _NUDGE * self._step_deg
        curvature = (self.slope(at_deg + nudge_deg / 2) - self.slope(at_deg - nudge_deg / 2)) / nudge_deg
        points_deg = at_deg + nudge_deg * np.array([[-1], [0], [1]])
        variance = np.add(*self._errors(points_deg, np.array([1, -2, 1]) / nudge_deg**2))
        variance += self._unresolved * (4.4 / self._step_deg**2) ** 2
        return Reading(self.slope(at_deg), curvature, *self._slope_errors(at_deg), variance)

    def _slope_errors(self, at_deg: Real) -> tuple[Real, Real]:
        nudge_deg = _NUDGE * self._step_deg
        points_deg = at_deg + nudge_deg * np.array([[0.5], [-0.5]])
        noise, bias = self._errors(points_deg, np.array([1, -1]) / nudge_deg)
        return noise, bias + self._unresolved * (1.8 / self._step_deg) ** 2

    def _errors(self, points_deg: Real, factors: Real) -> tuple[Real, Real]:
        """The noise and the bias of sums of the signal at several points, which are over (term, sum)."""
        noise, whole = np.empty((2, points_deg.shape[1], self._band.size))
        apart = (points_deg[:, None] - points_deg) / self._step_deg
        for band, members in self._members:
            unseen = np.einsum("i,j,ijs->s", factors, factors, np.sinc(_BANDS[band] * apart))
            seen = (np.einsum("i,isn->sn", factors, self._kernel(band, points_deg)) @ self._shapes[band]) ** 2
            gain = 1 / (self._powers[band][:, None] + self._shares)
            share = self._share[members]
            whole[:, members] = (unseen[:, None] - seen @ gain).take(share, axis=1)
            noise[:, members] = (seen @ gain**2 * self._shares).take(share, axis=1)
        # Beyond the samples, all rests on the band's edge being sharp, which it is not.
        beyond = np.maximum(self._nodes_deg[0] - points_deg, points_deg - self._nodes_deg[-1]).max(axis=0)
        caution = 1 + 2 * np.clip(beyond / self._step_deg, 0, 1)
        bias = np.maximum(whole - noise, 0) * caution[:, None] ** 2
        shape = -1, *self._samples.shape[1:]
        return (noise * self._signal).reshape(shape), (bias * self._signal).reshape(shape)

    def whitened(self, columns: Complex, cut: int) -> Complex:
        """Columns over the nodes, weighted as the cut's samples must be for a fit. It is for a single frequency."""
        flat = columns * _carrier(self._nodes_deg, self._rate[[cut]]).conj()
        spread = self._powers[self._band[cut]] + self._noise_share[cut]
        size = np.sqrt(spread * self._signal[cut])[:, None]
        whitened: Complex = real_product(self._shapes[self._band[cut]].T, flat) / size
        return whitened

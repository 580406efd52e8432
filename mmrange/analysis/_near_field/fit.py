"""The fit of an antenna's currents to samples anywhere on a sphere, with a prediction of its own error.

The currents separate by their order m. Each order's are reduced to the combinations that the scan can see, and all
are then fitted together by regularised least squares. The error is predicted by fitting random antennas in the same
way, so that one map covers truncation, holes, aliasing and noise.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmrange.analysis._near_field.direct_inverse import DenseInverse, split_of
from mmrange.analysis._near_field.normal_equations import MOST_INVERSE_BYTES, NormalEquations
from mmrange.analysis._near_field.rings import Rings
from mmrange.analysis._near_field.sources import AngularTable, Extent, Sources, most_currents
from mmrange.analysis._result import Complex, Real, power_of

_TRIALS = 8
_SEED = 18
_UNSEEN = 1e-4
"""The singular value below which a combination of currents is left out. A random antenna's samples have rms 1."""
_FIRST_RIDGE = 1e-4
_LEAST_RIDGE = 1e-7
_SEEN_PER_RADIAN = 0.7
_SEEN_BESIDES = 20
"""The first times k r and the scan's largest θ, plus this, is about the most combinations that one order has."""
_MOST_SPENT = 0.9
"""The largest share of the samples that the unknowns count as using up."""


class Fit(NamedTuple):
    """The far field's modes at one frequency, and how far they can be trusted."""

    modes: Complex
    """Over (m, n, TM or TE), as in modes.py."""
    residual: Complex
    """The samples less their fit, over (sample, Eθ or Eφ)."""
    noise: float
    """The rms that a sample's noise must have to leave this residual."""
    spent: float
    """The share of the samples that went into unknowns. Near 1, the residual tells nothing."""
    errors: Complex | None = None
    """The modes of what the fit got wrong of each trial antenna, over (m, n, TM or TE, trial), to the data's scale."""


def _never_stop() -> None:
    """The check of work that cannot be cancelled."""


class SphereFit:
    """What the fits of one scan share, at all wavenumbers up to `top_k`. Threads may use it at once."""

    def __init__(self, rings: Rings, extent: Extent, top_k: float) -> None:
        self.rings = rings
        self.extent = extent
        self._sources = Sources(extent, top_k)
        self._table = AngularTable(rings.ring_rad, extent.max_order(top_k), extent.max_degree(top_k))

    def fit(
        self,
        samples: Complex,
        k: float,
        factors: Complex,
        *,
        with_errors: bool = True,
        least_noise: float = 0.0,
        check: Callable[[], None] = _never_stop,
    ) -> Fit:
        """Fit `samples`, over (sample, Eθ or Eφ). `factors` are the P of translation.py.

        `least_noise` is an rms that the samples are known to have, though their residual may not show it.
        `check` is called often, and cancels the work by raising.
        """
        random = np.random.default_rng(_SEED)
        currents = _Currents(self._orders(k, factors, check), self.rings, random, check)
        equations = NormalEquations(currents.response, currents.gains, self.rings, check)
        level = math.sqrt(power_of(samples).mean())
        scaled = samples[..., None] / level
        sums = equations.sums_of(scaled)

        def noise_power(residual: Complex, ridge: float) -> tuple[float, float]:
            spent = min(equations.unknowns_at(ridge) / samples.size, _MOST_SPENT)
            return float(power_of(residual).mean()) / (1 - spent), spent

        first = equations.solve_roughly(sums, _FIRST_RIDGE, power=samples.size)
        ridge = max(noise_power(scaled - equations.samples_of(first), _FIRST_RIDGE)[0], _LEAST_RIDGE)
        ridge = max(ridge, (least_noise / level) ** 2)
        if with_errors:
            noise = math.sqrt(ridge) * _gaussians(random, (*samples.shape, _TRIALS))
            trial_sums = equations.normal(currents.trial_weights) + equations.sums_of(noise)
            sums = np.concatenate([sums, trial_sums], axis=-1)
        weights = equations.solve(sums, ridge)
        residual = (scaled - equations.samples_of(weights[..., :1]))[..., 0]
        variance, spent = noise_power(residual, ridge)
        modes = level * currents.modes_of(weights)
        errors = modes[..., 1:] - level * currents.trial_modes if with_errors else None
        return Fit(modes[..., 0].copy(), level * residual, level * math.sqrt(variance), spent, errors)

    def _orders(self, k: float, factors: Complex, check: Callable[[], None]) -> list["_Order"]:
        max_degree = self.extent.max_degree(k)
        orders = []
        for order, radiated in enumerate(self._sources.radiated(k)):
            check()
            pi, tau = (each.T for each in self._table.at(order, max_degree))
            at_receiver = factors[-len(radiated) :, :, None] * radiated
            columns = at_receiver.reshape(len(radiated), -1).view(float)
            by_tau, by_pi = ((each @ columns).view(complex).reshape(len(each), 2, -1) for each in (tau, pi))
            response = by_tau + by_pi[:, ::-1]
            response[:, 1] *= 1j
            orders.append(_Order(radiated, response))
        return orders


class _Order(NamedTuple):
    """The currents of one order m ≥ 0."""

    radiated: Complex
    """Over (n from max(m, 1), TM or TE, current)."""
    response: Complex
    """Over (ring, Eθ or Eφ, current)."""


class _Currents:
    """The combinations of currents that a scan sees, and the trial antennas.

    Weights are over (|m|, combination, +m or -m, antenna). An order with few combinations is padded with zeros.
    """

    def __init__(
        self, orders: list[_Order], rings: Rings, random: np.random.Generator, check: Callable[[], None]
    ) -> None:
        power = [rings.counts @ power_of(order.response).sum(axis=(1, 2)) for order in orders]
        scale = math.sqrt(2 * rings.counts.sum() / (2 * sum(power) - power[0]))
        row_weights = scale * np.sqrt(rings.counts)[:, None, None]
        seen = []
        for order in orders:
            check()
            seen.append(_seen_combinations((row_weights * order.response).reshape(2 * rings.counts.size, -1)))
        count = max(number for number, (gains, _) in enumerate(seen) if gains.size) + 1
        rank = max(gains.size for gains, _ in seen)
        max_degree = len(orders[0].radiated)

        self.gains: Real = np.zeros((count, rank))
        """The squared singular values."""
        self.response: Complex = np.zeros((count, rings.counts.size, 2, rank), complex)
        self.trial_weights: Complex = np.zeros((count, rank, 2, _TRIALS), complex)
        self._radiated = np.zeros((len(orders), max_degree, 2, rank), complex)
        trial_modes = np.zeros((len(orders), max_degree, 2, 2 * _TRIALS), complex)
        for number, (order, (gains, combinations)) in enumerate(zip(orders, seen, strict=True)):
            degrees, used = slice(-len(order.radiated), None), slice(gains.size)
            trials = _gaussians(random, (len(combinations), 2 * _TRIALS))
            trial_modes[number, degrees] = _times(order.radiated, scale * trials)
            if gains.size:
                self.gains[number, used] = gains
                self.response[number, ..., used] = _times(order.response, scale * combinations)
                self._radiated[number, degrees, :, used] = _times(order.radiated, scale * combinations)
                self.trial_weights[number, used] = (combinations.conj().T @ trials).reshape(-1, 2, _TRIALS)
        self.trial_weights[0, :, 1] = 0
        self.trial_modes = _signed(trial_modes)

    def modes_of(self, weights: Complex) -> Complex:
        """Over (m, n, TM or TE, antenna)."""
        count, rank, _, antennas = weights.shape
        modes = np.zeros((*self._radiated.shape[:3], 2 * antennas), complex)
        products = self._radiated[:count].reshape(count, -1, rank) @ weights.reshape(count, rank, -1)
        modes[:count] = products.reshape(count, *modes.shape[1:])
        return _signed(modes)


def _times(array: Complex, matrix: Complex) -> Complex:
    """The product over the last axis, as one matrix product."""
    return (array.reshape(-1, len(matrix)) @ matrix).reshape(*array.shape[:-1], -1)


def _signed(modes: Complex) -> Complex:
    """Modes over m, from those over |m| whose last axis holds the antennas of +m and then those of -m."""
    of_plus, of_minus = np.split(modes, 2, axis=-1)
    return np.concatenate([of_minus[:0:-1] * np.array([[1], [-1]]), of_plus])


def _seen_combinations(matrix: Complex) -> tuple[Real, Complex]:
    """The squared singular values above the limit, and their right vectors, from the smaller Gram matrix."""
    is_wide = len(matrix) < matrix.shape[1]
    adjoint = matrix.conj().T
    gains, vectors = np.linalg.eigh(matrix @ adjoint if is_wide else adjoint @ matrix)
    kept = gains > _UNSEEN**2
    gains, vectors = gains[kept], vectors[:, kept]
    return gains, (adjoint @ (vectors / np.sqrt(gains)) if is_wide else vectors)


def _gaussians(random: np.random.Generator, shape: tuple[int, ...]) -> Complex:
    """Complex noise of unit power."""
    return random.normal(scale=math.sqrt(0.5), size=(*shape, 2)).view(complex)[..., 0]


def bytes_needed(rings: Rings, extent: Extent, k: float) -> tuple[float, float]:
    """About the memory of a `SphereFit`, and that of each fit which runs on it."""
    orders, degrees = extent.max_order(k) + 1, extent.max_degree(k)
    rows = 2 * rings.ring_deg.size
    mean_degrees = degrees - orders / 2
    shared = 8 * orders * mean_degrees * (rows + 2 * degrees)
    currents = most_currents(extent, k)
    rank = min(
        rows, currents, int(_SEEN_PER_RADIAN * k * extent.reach_m * rings.ring_rad[-1]) + _SEEN_BESIDES
    )
    kept = orders * (rank * (2 * degrees + rows) + 6 * _TRIALS * degrees)
    to_reduce = orders * currents * (2 * mean_degrees + rows + rank / 2)
    to_solve = orders * rows * rank + (1 + _TRIALS) * (
        orders * (12 * rows + 16 * rank) + 6 * rings.theta_deg.size
    )
    split = split_of(rings, orders - 1)
    inverse = (
        split.bytes_needed(2 * orders, rank) if split else DenseInverse.bytes_needed(orders * rank, rows // 2)
    )
    return shared, 16 * kept + max(16 * to_reduce, 16 * to_solve + min(inverse, MOST_INVERSE_BYTES))

"""The exact inverse of the fit's normal matrix, for scans on which conjugate gradients alone are slow.

Most scans are whole rings but for a few samples. Whole rings of L azimuths couple only orders that differ by a
multiple of L, so their part D of the matrix falls into small blocks. The other samples S add SᴴS, whose rank is their
number, and Woodbury's identity takes them in:

    (D + SᴴS)⁻¹ = D⁻¹ - D⁻¹ Sᴴ (1 + S D⁻¹ Sᴴ)⁻¹ S D⁻¹

The paper's scan needs hundreds of steps of conjugate gradients without this, and one or two with it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from mmrange.analysis._near_field.rings import Rings
from mmrange.analysis._result import Complex, Mask

_MOST_LOOSE_DIRECTIONS = 800
_MOST_LOOSE_RINGS = 32
_MOST_ALIASES = 6


class Split(NamedTuple):
    """A scan as whole rings with a common period, and the loose directions that are left."""

    period: int
    is_loose: Mask
    """For each ring."""
    loose: Rings | None

    def bytes_needed(self, orders: int, rank: int) -> float:
        """About the memory of the inverse, for so many orders with so many combinations each."""
        samples = 2 * self.loose.theta_deg.size if self.loose else 0
        aliases = math.ceil(orders / self.period)
        blocks = self.period * aliases**2 * (3 * rank**2 + 8 * int(self.is_loose.sum()) ** 2)
        return 16.0 * (4 * samples**2 + blocks + 8 * orders * self.is_loose.size * rank)


def split_of(rings: Rings, max_order: int) -> Split | None:
    """None if too many directions are loose for this to pay."""
    orders = 2 * max_order + 1
    whole = [group for group in rings.groups if group.is_whole]
    aliased = [group for group in whole if orders / _MOST_ALIASES <= group.phi_rad.size < orders]
    period = max(aliased, key=lambda group: group.samples.size).phi_rad.size if aliased else orders
    is_loose = np.ones(rings.ring_deg.size, bool)
    for group in whole:
        is_loose[group.rings] = group.phi_rad.size % period and group.phi_rad.size < orders
    directions = is_loose[rings.ring_of_sample]
    if directions.sum() > _MOST_LOOSE_DIRECTIONS or is_loose.sum() > _MOST_LOOSE_RINGS:
        return None
    loose = Rings(rings.theta_deg[directions], rings.phi_deg[directions]) if directions.any() else None
    return Split(period, is_loose, loose)


class DirectInverse:
    """The inverse of the normal matrix plus `ridge`, for a `response` over (m, ring, Eθ or Eφ, combination).

    Inside, the orders are arranged over (m modulo the period, alias), and filled up with zeros.
    """

    def __init__(self, response: Complex, rings: Rings, split: Split, ridge: float) -> None:
        self._count, _, _, self._rank = response.shape
        self._period = split.period
        self._aliases = math.ceil(self._count / split.period)
        blocks = self._blocks(response, rings, ~split.is_loose)
        self._inverses = np.linalg.inv(blocks + ridge * np.eye(blocks.shape[1]))
        self._loose = split.loose
        if self._loose:
            self._of_loose = response[:, split.is_loose].reshape(self._count, -1, self._rank)
            self._lower = np.asfortranarray(np.linalg.cholesky(self._capacitance(self._loose)))

    def __call__(self, weights: Complex) -> Complex:
        """Its product with weights over (m, combination, antenna)."""
        if self._loose:
            antennas = weights.shape[-1]
            orders = (self._of_loose @ self._of_whole_rings(weights)).reshape(self._count, -1, 2, antennas)
            samples = self._loose.samples_of(orders).reshape(-1, antennas)
            samples = cho_solve((self._lower, True), samples, check_finite=False)
            sums = self._loose.sums_of(samples.reshape(-1, 2, antennas), self._count // 2)
            weights = weights - _adjoint(self._of_loose) @ sums.reshape(self._count, -1, antennas)
        return self._of_whole_rings(weights)

    def _blocks(self, response: Complex, rings: Rings, is_whole: Mask) -> Complex:
        """D, over (m modulo the period, alias and combination, alias and combination)."""
        of_whole = self._arranged(response[:, is_whole])
        reach = (self._aliases - 1) * self._period
        coupling = rings.sums_of(np.ones(rings.theta_deg.size, complex), reach)[:, is_whole]
        blocks = np.empty((self._period, self._aliases, self._rank, self._aliases, self._rank), complex)
        rows = (self._period, 2 * of_whole.shape[2], self._rank)
        for one, other in np.ndindex(self._aliases, self._aliases):
            coupled = coupling[reach + (one - other) * self._period, :, None, None] * of_whole[:, other]
            blocks[:, one, :, other] = _adjoint(of_whole[:, one].reshape(rows)) @ coupled.reshape(rows)
        return blocks.reshape(self._period, self._aliases * self._rank, -1)

    def _of_whole_rings(self, weights: Complex) -> Complex:
        """D⁻¹ x."""
        arranged = self._arranged(weights)
        product = self._inverses @ arranged.reshape(self._period, -1, weights.shape[-1])
        return self._in_order(product.reshape(arranged.shape))

    def _capacitance(self, loose: Rings) -> Complex:
        """1 + S D⁻¹ Sᴴ, from what D⁻¹ does between each two loose rings."""
        rings = loose.ring_deg.size
        response = self._arranged(self._of_loose)
        by_alias = self._inverses.reshape(self._period, self._aliases, self._rank, self._aliases, self._rank)
        between = response[:, :, None] @ by_alias.transpose(0, 1, 3, 2, 4) @ _adjoint(response)[:, None]
        # Over (m modulo the period, its partner's ring, the partner's alias, alias, ring, Eθ or Eφ, the partner's).
        between = between.reshape(self._period, self._aliases, self._aliases, rings, 2, rings, 2)
        between = between.transpose(0, 5, 2, 1, 3, 4, 6)
        orders = np.arange(self._count) - self._count // 2
        count = loose.theta_deg.size
        matrix = np.empty((count, 2, count, 2), complex)
        for group in loose.groups:
            phases = self._arranged(group.phases(-orders).T).transpose(0, 2, 1)
            for ring, partners in zip(group.rings, group.samples.T, strict=True):
                products = phases @ between[:, ring].reshape(self._period, self._aliases, -1)
                products = products.reshape(self._period, partners.size, self._aliases, rings, 2, 2)
                matrix[:, :, partners] = loose.samples_of(
                    self._in_order(products.transpose(0, 2, 3, 4, 1, 5))
                )
        square = matrix.reshape(2 * count, 2 * count)
        square[np.diag_indices(2 * count)] += 1
        return square

    def _arranged(self, by_order: Complex) -> Complex:
        filled = np.zeros((self._aliases * self._period, *by_order.shape[1:]), complex)
        filled[: self._count] = by_order
        return filled.reshape(self._aliases, self._period, *by_order.shape[1:]).swapaxes(0, 1)

    def _in_order(self, arranged: Complex) -> Complex:
        return arranged.swapaxes(0, 1).reshape(-1, *arranged.shape[2:])[: self._count]


def _adjoint(matrices: Complex) -> Complex:
    return matrices.conj().swapaxes(-1, -2)


class DenseInverse:
    """The same inverse for any scan, from the whole matrix. Only the combinations that are `used` enter it."""

    def __init__(
        self, response: Complex, used: Mask, rings: Rings, ridge: float, check: Callable[[], None]
    ) -> None:
        self._used = used
        columns = response.transpose(0, 3, 1, 2)[used]
        order_of = np.nonzero(used)[0]
        reach = len(response) - 1
        coupling = rings.sums_of(np.ones(rings.theta_deg.size, complex), reach)[..., None]
        matrix = np.zeros((order_of.size, order_of.size), complex, order="F")
        for order, start, count in zip(
            *np.unique(order_of, return_index=True, return_counts=True), strict=True
        ):
            check()
            coupled = (columns[start:] * coupling[reach + order - order_of[start:]]).reshape(
                order_of.size - start, -1
            )
            own = columns[start : start + count].reshape(count, -1)
            matrix[start : start + count, start:] = own.conj() @ coupled.T
        matrix[np.diag_indices(order_of.size)] += ridge
        self._factor = cho_factor(matrix, overwrite_a=True, check_finite=False)

    def __call__(self, weights: Complex) -> Complex:
        """Its product with weights over (m, combination, antenna)."""
        product = np.zeros_like(weights)
        product[self._used] = cho_solve(self._factor, weights[self._used], check_finite=False)
        return product

    @staticmethod
    def bytes_needed(unknowns: float, rings: int) -> float:
        return 16 * unknowns * (unknowns + 7 * rings)

    @staticmethod
    def products_needed(unknowns: float, rings: int) -> float:
        """Complex ones, counted as if they all ran at the speed of a large matrix product."""
        return unknowns**2 * (unknowns / 6 + 3 * rings)

"""The regularised normal equations of the fit, (AᴴA + α) x = Aᴴw, solved by conjugate gradients.

A takes the weights x of the currents to the samples. They are over (|m|, combination, +m or -m, antenna), so several
antennas are solved at once. Round a ring, AᴴA is a convolution in m, which never needs the samples themselves.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from mmrange.analysis._near_field.direct_inverse import DirectInverse, split_of
from mmrange.analysis._near_field.rings import Rings
from mmrange.analysis._result import Complex, Real

_TOLERANCE = 1e-5
_PATIENCE = 30
_MOST_STEPS = 600
"""What is then still unsettled is so for the trial antennas too, and shows in the predicted error."""
_OF_NEGATIVE_ORDERS = np.array([[1], [-1]])
"""The response to -m is that to +m, with Eφ negated."""


class NormalEquations:
    """For a `response` over (|m|, ring, Eθ or Eφ, combination), whose squared singular values are the `gains`."""

    def __init__(self, response: Complex, gains: Real, rings: Rings, check: Callable[[], None]) -> None:
        self._rings = rings
        self._check = check
        self._gains = gains
        self._max_order = len(response) - 1
        self._response = response.reshape(len(response), -1, response.shape[-1])
        self._adjoint = self._response.conj().transpose(0, 2, 1)
        self._split = split_of(rings, self._max_order)
        self._direct: DirectInverse | None = None
        # How much each ring couples the orders m and m + d, as the spectrum of a circular convolution.
        reach = 2 * self._max_order
        coupling = np.zeros((fft.next_fast_len(2 * reach + 1), rings.ring_deg.size), complex)
        coupling[np.arange(-reach, reach + 1)] = rings.sums_of(np.ones(rings.theta_deg.size, complex), reach)
        self._coupling = fft.fft(coupling, axis=0).real[..., None, None]

    def unknowns_at(self, ridge: float) -> float:
        """How many of the unknowns the samples decide, and not the ridge."""
        of_order = (self._gains / (self._gains + ridge)).sum(axis=1)
        return float(2 * of_order.sum() - of_order[0])

    def samples_of(self, weights: Complex) -> Complex:
        """A x, over (sample, Eθ or Eφ, antenna)."""
        return self._rings.samples_of(self._orders_of(weights))

    def sums_of(self, samples: Complex) -> Complex:
        """Aᴴw."""
        return self._weights_of(self._rings.sums_of(samples, self._max_order))

    def normal(self, weights: Complex) -> Complex:
        """AᴴA x."""
        orders = self._orders_of(weights)
        spectrum = fft.fft(orders, len(self._coupling), axis=0)
        spectrum *= self._coupling
        return self._weights_of(fft.ifft(spectrum, axis=0, overwrite_x=True)[: len(orders)])

    def solve(self, sums: Complex, ridge: float) -> Complex:
        """x for the right side `sums`.

        Whole rings without aliasing take one step, and most other grids a few. One that proves slow gets the exact
        inverse as its preconditioner, if that can be had.
        """
        if not self._direct:
            inverse = 1 / (self._gains + ridge)[..., None, None]
            most_steps = _PATIENCE if self._split else _MOST_STEPS
            weights, has_settled = self._iterate(sums, ridge, lambda left: inverse * left, most_steps)
            if has_settled or not self._split:
                return weights
            paired = self._response.reshape(len(self._response), -1, 2, self._response.shape[-1])
            response = np.concatenate([paired[:0:-1] * _OF_NEGATIVE_ORDERS, paired])
            self._direct = DirectInverse(response, self._rings, self._split)
        self._check()
        exact = self._direct.with_ridge(ridge)

        def precondition(left: Complex) -> Complex:
            signed = exact(np.concatenate([left[:0:-1, :, 1], left[:, :, 0]]))
            paired = np.stack([signed[self._max_order :], signed[self._max_order :: -1]], axis=2)
            paired[0, :, 1] = 0
            return paired

        return self._iterate(sums, ridge, precondition, _MOST_STEPS)[0]

    def _iterate(
        self, sums: Complex, ridge: float, precondition: Callable[[Complex], Complex], most_steps: int
    ) -> tuple[Complex, bool]:
        """x, and whether it has settled."""
        weights = np.zeros_like(sums)
        left = sums.copy()
        direction = precondition(left)
        size = _dot(left, direction)
        enough = _TOLERANCE**2 * size
        for _ in range(most_steps):
            self._check()
            change = self.normal(direction) + ridge * direction
            length = size / np.maximum(_dot(direction, change), 1e-300)
            weights += length * direction
            left -= length * change
            towards = precondition(left)
            size, before = _dot(left, towards), size
            if (size <= enough).all():
                return weights, True
            direction = towards + size / np.maximum(before, 1e-300) * direction
        return weights, False

    def _orders_of(self, weights: Complex) -> Complex:
        """Over (m, ring, Eθ or Eφ, antenna)."""
        count, rank, _, antennas = weights.shape
        both = (self._response @ weights.reshape(count, rank, -1)).reshape(count, -1, 2, 2, antennas)
        return np.concatenate([both[:0:-1, :, :, 1] * _OF_NEGATIVE_ORDERS, both[:, :, :, 0]])

    def _weights_of(self, orders: Complex) -> Complex:
        """The adjoint of `_orders_of`."""
        middle = self._max_order
        both = np.stack([orders[middle:], orders[middle::-1] * _OF_NEGATIVE_ORDERS], axis=3)
        both[0, :, :, 1] = 0
        weights = self._adjoint @ both.reshape(middle + 1, -1, 2 * orders.shape[-1])
        return weights.reshape(middle + 1, -1, 2, orders.shape[-1])


def _dot(one: Complex, other: Complex) -> Real:
    """The real part of the inner product, for each antenna."""
    antennas = one.shape[-1]
    parts = np.einsum("ij,ij->j", *(each.reshape(-1, antennas).view(float) for each in (one, other)))
    products: Real = parts.reshape(antennas, 2).sum(axis=1)
    return products

"""The regularised normal equations of the fit, (AᴴA + α) x = Aᴴw, solved by conjugate gradients.

A takes the weights x of the currents to the samples. They are over (|m|, combination, +m or -m, antenna), so several
antennas are solved at once. Round a ring, AᴴA is a convolution in m, which never needs the samples themselves.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from mmrange.analysis._near_field.direct_inverse import DenseInverse, DirectInverse, split_of
from mmrange.analysis._near_field.rings import Rings
from mmrange.analysis._result import Complex, Real

MOST_INVERSE_BYTES = 250e6
_PRODUCTS_OF_AN_FFT = 250
"""What a step costs for each order, ring and antenna beside its matrix products, in complex products."""
_TOLERANCE = 1e-5
_LOOK_BACK = 8
_STALLED = 1.03
"""The residual counts as found once so many steps have lowered its power by less than this factor."""
_MOST_STEPS = 600
"""What is then still unsettled is so for the trial antennas too, and shows in the predicted error."""
_OF_NEGATIVE_ORDERS = np.array([[1], [-1]])
"""The response to -m is that to +m, with Eφ negated."""

Inverse = Callable[[Complex], Complex]


class _Step(NamedTuple):
    weights: Complex
    """The same array in every step."""
    gain: Real
    """By how much it has lowered |Ax - w|² + α|x|², for each antenna."""
    has_settled: bool


class NormalEquations:
    """For a `response` over (|m|, ring, Eθ or Eφ, combination), whose squared singular values are the `gains`."""

    def __init__(self, response: Complex, gains: Real, rings: Rings, check: Callable[[], None]) -> None:
        self._rings = rings
        self._check = check
        self._gains = gains
        self._max_order = len(response) - 1
        self._response = response.reshape(len(response), -1, response.shape[-1])
        self._adjoint = self._response.conj().transpose(0, 2, 1)
        self._is_slow = False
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

    def solve_roughly(self, sums: Complex, ridge: float, power: float) -> Complex:
        """An x that leaves nearly the least residual, for one antenna whose samples have the total `power`.

        That comes long before x itself has settled.
        """
        left_power = [power]
        for step in self._steps(sums, ridge, self._diagonal(ridge)):
            left_power.append(left_power[-1] - step.gain.item())
            if len(left_power) > _LOOK_BACK and left_power[-1 - _LOOK_BACK] < _STALLED * left_power[-1]:
                break
        self._is_slow = not step.has_settled
        return step.weights

    def solve(self, sums: Complex, ridge: float) -> Complex:
        """x for the right side `sums`.

        Whole rings without aliasing take one step. A grid that has proved slow in `solve_roughly` gets the exact
        inverse as its preconditioner: at once if that is cheap, and else when the steps have cost as much as it does.
        """
        orders, rank = 2 * self._max_order + 1, self._gains.shape[1]
        rings = self._rings
        split = split_of(rings, self._max_order) if self._is_slow else None
        if split and split.bytes_needed(orders, rank) < MOST_INVERSE_BYTES:
            return self._solve_with(DirectInverse(self._signed_response(), rings, split, ridge), sums, ridge)
        used = np.concatenate([self._gains[:0:-1], self._gains]) > 0
        patience = _MOST_STEPS
        if DenseInverse.bytes_needed(used.sum(), rings.ring_deg.size) < MOST_INVERSE_BYTES:
            of_step = orders * rings.ring_deg.size * sums.shape[-1] * (4 * rank + _PRODUCTS_OF_AN_FFT)
            patience = math.ceil(DenseInverse.products_needed(used.sum(), rings.ring_deg.size) / of_step)
        *_, last = itertools.islice(
            self._steps(sums, ridge, self._diagonal(ridge)), max(patience, _LOOK_BACK)
        )
        if last.has_settled or patience >= _MOST_STEPS:
            return last.weights
        return self._solve_with(
            DenseInverse(self._signed_response(), used, rings, ridge, self._check), sums, ridge
        )

    def _diagonal(self, ridge: float) -> Inverse:
        inverse = 1 / (self._gains + ridge)[..., None, None]
        return lambda left: inverse * left

    def _signed_response(self) -> Complex:
        """Over (m, ring, Eθ or Eφ, combination)."""
        paired = self._response.reshape(len(self._response), -1, 2, self._response.shape[-1])
        return np.concatenate([paired[:0:-1] * _OF_NEGATIVE_ORDERS, paired])

    def _solve_with(self, inverse: Inverse, sums: Complex, ridge: float) -> Complex:
        """`inverse` takes weights over (m, combination, antenna). A second step mends its rounding, if need be."""

        def precondition(left: Complex) -> Complex:
            signed = inverse(np.concatenate([left[:0:-1, :, 1], left[:, :, 0]]))
            weights = np.stack([signed[self._max_order :], signed[self._max_order :: -1]], axis=2)
            weights[0, :, 1] = 0
            return weights

        *_, last = self._steps(sums, ridge, precondition)
        return last.weights

    def _steps(self, sums: Complex, ridge: float, precondition: Inverse) -> Iterator[_Step]:
        weights = np.zeros_like(sums)
        left = sums.copy()
        direction = precondition(left)
        size = _dot(left, direction)
        enough = _TOLERANCE**2 * size
        for _ in range(_MOST_STEPS):
            self._check()
            change = self.normal(direction) + ridge * direction
            length = size / np.maximum(_dot(direction, change), 1e-300)
            weights += length * direction
            left -= length * change
            towards = precondition(left)
            size, before = _dot(left, towards), size
            has_settled = bool((size <= enough).all())
            yield _Step(weights, length * before, has_settled)
            if has_settled:
                return
            direction = towards + size / np.maximum(before, 1e-300) * direction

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

"""The level or the phase of a drift, and its error, from the steps between visits.

A step is a sum of random terms: drift that all frequencies share, drift that ripples over frequency, each visit's own
scatter, and noise. The size of each term is that which makes the steps most likely. The drift is then their best
linear estimate, in which every reference has its own weight at each frequency (kriging).
"""

from typing import Literal, NamedTuple

import numpy as np

from mmrange.analysis._preparation.visits import Steps
from mmrange.analysis._result import Index, Real
from mmrange.data._blocks import stacked_each

Cause = Literal["drift", "scatter", "noise", "flank"]

# What a drift must gain in log-likelihood.
_CLEAR_OF_NOISE = 6.0
_CLEAR_OF_SCATTER = 3.5
_SUSPECT = 3.0
_BETTER_THAN_NOISE = 1.0
_FEWEST_INNER_VISITS = 3
_TRUSTED = 10.0  # a reference within this factor of the peak power lies on no steep flank
_FLANK = 0.005  # of the peak amplitude: the most by which a weaker one is taken to move from visit to visit
_UNKNOWN = 1e4  # the variance of a step that is not usable
_ITERATIONS = 40
_CONVERGED = 0.05
_WORK = 1e6  # frequencies × steps³, for finding the sizes
_FEWEST_FREQUENCIES = 8


class _Term(NamedTuple):
    """One random part of the steps, at a size of one."""

    cause: Cause
    shared: bool
    """Whether all frequencies have the same, or each its own."""
    covariance: Real
    """Over (step, step)."""
    weight: float = 1.0
    """Its size against the others', before the fit."""
    of_cells: Real | None = None
    """For drift, the covariance of the timeline's cells."""
    scale: Real | None = None
    """For noise or a flank, a visit's highest variance over (frequency, step). Their sizes add to at most one."""


def _inverse_and_logarithm(matrices: Real) -> tuple[Real, Real]:
    """The inverse of each, and the logarithm of its determinant."""
    return np.asarray(np.linalg.inv(matrices), float), np.linalg.slogdet(matrices)[1]


class _Solution:
    """The terms at given sizes, solved for the steps at some frequencies. Arrays begin with the frequency."""

    def __init__(self, problem: "DriftFit", sizes: Real, columns: Index) -> None:
        self.sizes = sizes
        self._terms = problem.terms
        self._columns = columns
        self.shape = problem.shape[columns]
        values = problem.values[columns]
        count = values.shape[1]
        self._shared = np.zeros((count, count))
        for term, size in zip(self._terms, sizes, strict=True):
            if term.shared:
                self._shared += size * term.covariance
        self.own_inverse, own_logarithms = stacked_each(
            lambda block: _inverse_and_logarithm(self._own(problem, columns[block])),
            columns.size,
            count**2 // 2,
        )
        # The frequencies together act as one reading of the shared terms, with the error `_mean_error`.
        self._mean_error = np.linalg.inv(np.tensordot(self.shape**2, self.own_inverse, 1))
        self._total = self._mean_error + self._shared
        self.total_inverse = np.linalg.inv(self._total)
        self.share_left = self._mean_error @ self.total_inverse
        self.shared_error = self.share_left @ self._shared
        self.shared_pull, self.own_pull = self.pulls(values)
        logarithms = own_logarithms.sum() + np.linalg.slogdet(self._total)[1]
        logarithms -= np.linalg.slogdet(self._mean_error)[1]
        self.log_likelihood = -float(logarithms + np.vdot(values, self.own_pull)) / 2

    def _own(self, problem: "DriftFit", columns: Index) -> Real:
        """The covariance of the terms that each frequency has for itself."""
        least = np.where(problem.usable[columns], problem.jitter, _UNKNOWN)
        own: Real = np.eye(least.shape[1]) * least[:, None]
        for term, size in zip(self._terms, self.sizes, strict=True):
            if size and not term.shared:
                own += size * term.covariance * (1 if term.scale is None else term.scale[columns, :, None])
        return own

    def pulls(self, values: Real) -> tuple[Real, Real]:
        """The inverse covariance times the values: summed for the shared terms, and at each frequency."""
        mean = self._mean_error @ (self.shape @ (self.own_inverse @ values[..., None])[..., 0])
        shared = np.linalg.solve(self._total, mean).astype(float)
        rest = values - np.outer(self.shape, self._shared @ shared)
        return shared, (self.own_inverse @ rest[..., None])[..., 0]

    def better_sizes(self) -> Real:
        """Each size times the power that its term holds, over that which it is expected to hold."""
        coupled = self.own_inverse @ self.shared_error @ self.own_inverse
        inverse = self.own_inverse - self.shape[:, None, None] ** 2 * coupled
        sizes = self.sizes.copy()
        for i in np.flatnonzero(sizes):
            term = self._terms[i]
            if term.shared:
                held = float(self.shared_pull @ term.covariance @ self.shared_pull)
                expected = np.vdot(self.total_inverse, term.covariance)
            else:
                scale = 1 if term.scale is None else term.scale[self._columns]
                held = float(np.sum(scale * self.own_pull * (self.own_pull @ term.covariance)))
                expected = np.sum(scale * np.einsum("fij,ij->fi", inverse, term.covariance))
            if expected > 0:
                sizes[i] *= np.clip(held / expected, 1e-2, 1e2)
        for cause in ("noise", "flank"):
            limited = [term.cause == cause for term in self._terms]
            sizes[limited] /= max(sizes[limited].sum(), 1.0)
        return sizes


class DriftFit:
    """The fit of one part of the steps, their level in nepers or their phase in radians.

    `spans` are those of the steps on the timeline, and `kinds` its covariances. The drift that all frequencies share
    goes as `shape` over frequency. `peak` is the pattern's highest power at each frequency.
    """

    def __init__(
        self,
        steps: Steps,
        values: Real,
        shape: Real,
        peak: Real,
        spans: Real,
        kinds: list[tuple[Real, float]],
    ) -> None:
        self.values, self.usable, self.shape = values.T, steps.usable.T, shape
        self.jitter = 1e-10 * float(np.max(values**2)) + 1e-12
        """A variance that every step is given, so that exact data can be solved too."""
        self._steps, self._spans = steps, spans
        inner = steps.follows & steps.unbroken & np.roll(steps.unbroken, 1)
        self.enough_visits = bool(inner.sum() >= _FEWEST_INNER_VISITS)
        """Whether there are enough visits to tell drift from their scatter."""
        self.terms = self._terms(peak, kinds)
        self._columns = self._telling_frequencies()
        self._whole = self._fitted("scatter", "drift")
        self._noise = self._fitted(rival=self._whole)
        self.settle(likely=False)

    def settle(self, likely: bool) -> None:
        """Take the fewest causes that explain the steps. A drift that is `likely` anyway needs less proof."""
        best = self._whole
        gain = best.log_likelihood - self._noise.log_likelihood
        if gain < (_BETTER_THAN_NOISE if likely else _SUSPECT):
            best = self._noise
        elif self.enough_visits:
            scatter = self._fitted("scatter", rival=self._whole)
            over_scatter = best.log_likelihood - scatter.log_likelihood
            if over_scatter < min(_CLEAR_OF_SCATTER, gain - over_scatter):
                best = scatter if gain > _CLEAR_OF_NOISE else self._noise
        self._sizes = best.sizes
        self.suspected = best is self._whole
        """Whether a drift explains the steps best."""
        self.drifts = self.suspected and gain > (_SUSPECT if likely else _CLEAR_OF_NOISE)
        """Whether it also stands clear of the noise."""
        self._shared_cells, self._own_cells = self._cell_covariance(True), self._cell_covariance(False)
        self.rates = np.zeros((self._spans.shape[1], self.shape.size))
        """Over (cell, frequency). Times the spans of an interval, they give its drift."""
        if self.suspected:
            self._solution = solution = _Solution(self, self._sizes, np.arange(self.shape.size))
            # Solving once more gives back what the jitter has taken.
            shared, own = solution.pulls(self.values + self.jitter * solution.own_pull)
            self.rates += np.outer(self._shared_cells @ (shared @ self._spans), self.shape)
            self.rates += self._own_cells @ (own @ self._spans).T

    @property
    def scatter(self) -> float:
        """The rms of a visit's own error, as far as that is in proportion to its signal."""
        return float(np.sqrt(sum(size for term, size in self._sized() if term.cause == "scatter")))

    @property
    def noise_variance(self) -> Real:
        """What noise and a steep flank add to a visit, over (step, frequency). It is infinite if that is not usable."""
        variance = sum(size * term.scale for term, size in self._sized() if term.scale is not None)
        return np.where(self.usable, variance, np.inf).T

    @property
    def ripple_share(self) -> float:
        """The share of the drift's power that differs from one frequency to the next."""
        shared, own = (
            np.vdot(self._spans @ cells, self._spans) for cells in (self._shared_cells, self._own_cells)
        )
        return float(own / (shared + own)) if own else 0.0

    def variance(self, spans: Real) -> Real:
        """That of the drift's error in the intervals with these spans, over (interval, frequency)."""
        if not self.suspected:
            return np.zeros((len(spans), self.shape.size))
        solution = self._solution
        shared, own = (self._spans @ cells @ spans.T for cells in (self._shared_cells, self._own_cells))
        gains = solution.own_inverse @ own
        of_shared = (spans @ self._shared_cells * spans).sum(axis=1)
        of_shared -= (shared * (solution.total_inverse @ shared)).sum(axis=0)
        of_own = (spans @ self._own_cells * spans).sum(axis=1) - (own * gains).sum(axis=1)
        # A frequency's own estimate makes good a part of what the shared one misses.
        of_both = (gains * (solution.shared_error @ gains - 2 * solution.share_left @ shared)).sum(axis=1)
        variance: Real = np.maximum(of_own + self.shape[:, None] ** 2 * (of_shared + of_both), 0).T
        return variance

    def _terms(self, peak: Real, kinds: list[tuple[Real, float]]) -> list[_Term]:
        steps, spans = self._steps, self._spans
        # A visit's own error ends one step and begins the next.
        neighbours = np.diag(1.0 * steps.follows[1:], 1)
        of_visits = 2 * np.eye(len(spans)) - neighbours - neighbours.T
        flank = _FLANK**2 * np.maximum(peak / steps.power - _TRUSTED, 0)
        scales: list[tuple[Cause, Real]] = [
            ("noise", steps.likely_noise / steps.power / 2),
            ("noise", steps.highest_noise / steps.power / 2),
            ("flank", flank),
        ]
        terms = [_Term(cause, False, of_visits, scale=scale.T) for cause, scale in scales if scale.any()]
        for shared in (True, False) if peak.size > 1 else (True,):
            terms += [
                _Term("drift", shared, spans @ cells @ spans.T, weight, cells) for cells, weight in kinds
            ]
            if self.enough_visits:
                terms.append(_Term("scatter", shared, of_visits, 0.01))
        return [term for term in terms if term.covariance.any()]

    def _weights(self) -> Real:
        """Over (frequency, step), in proportion to the power of the reference."""
        weights: Real = np.where(self.usable, self._steps.power.T, 0)
        return weights

    def _telling_frequencies(self) -> Index:
        """Those from which the sizes are found: all, or the strongest of each band and any that drift far more."""
        count = max(_FEWEST_FREQUENCIES, int(_WORK / len(self._spans) ** 3))
        if count >= self.shape.size:
            return np.arange(self.shape.size)
        weights = self._weights()
        strength = weights.sum(axis=1)
        chosen = [band[strength[band].argmax()] for band in np.array_split(np.arange(strength.size), count)]
        totals = np.add.reduceat(self.values * np.sqrt(weights), np.flatnonzero(~self._steps.follows), axis=1)
        squares = (totals**2).sum(axis=1)
        largest = np.argsort(squares)[-4:]
        return np.unique([*chosen, *largest[squares[largest] > 50 * np.median(squares[strength > 0])]])

    def _fitted(self, *causes: Cause, rival: _Solution | None = None) -> _Solution:
        """The most likely sizes of the terms with these causes, beside noise and flanks.

        The search ends early if it can no longer come near a `rival`.
        """
        goal = -np.inf if rival is None else rival.log_likelihood - 2 * _CLEAR_OF_NOISE
        solution = _Solution(self, self._first_sizes(causes), self._columns)
        for _ in range(_ITERATIONS):
            before, solution = solution, _Solution(self, solution.better_sizes(), self._columns)
            gained = abs(solution.log_likelihood - before.log_likelihood)
            if gained < _CONVERGED or solution.log_likelihood + _ITERATIONS * gained < goal:
                break
        return solution

    def _first_sizes(self, causes: tuple[Cause, ...]) -> Real:
        """Sizes at which the noise, or all else together, would about explain the steps."""
        weights = self._weights()
        power = np.sum(weights * self.values**2)
        others = sum(term.weight * np.diag(term.covariance) for term in self.terms if term.scale is None)
        sizes = [
            term.weight * power / max(np.sum(weights * others), 1e-300)
            if term.scale is None
            else min(power / np.sum(weights * term.scale) / 4, 0.5)
            for term in self.terms
        ]
        return np.where([term.cause in ("noise", "flank", *causes) for term in self.terms], sizes, 0.0)

    def _sized(self) -> list[tuple[_Term, float]]:
        return list(zip(self.terms, self._sizes, strict=True))

    def _cell_covariance(self, shared: bool) -> Real:
        covariance = np.zeros((self._spans.shape[1],) * 2)
        for term, size in self._sized():
            if term.of_cells is not None and term.shared == shared:
                covariance += size * term.of_cells
        return covariance

"""What an array was meant to do, told from its faults: a steering phase and a smooth taper, and the few that depart.

Each of several kinds of taper is fitted, while the elements that it cannot explain are set free one by one. The kind
that needs the fewest numbers wins, counting its own terms and the free elements. This works on what the cone sees of
the excitations, so it also sharpens the faults of a dense array, which a plain fit spreads over their neighbours.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from mmrange.analysis._near_field.aperture.lattice_fit import offsets_of
from mmrange.analysis._result import Complex, Real, power_of

MODEL_ERROR = 0.02
"""Of the strongest element: how far a true taper may lie from the fitted one."""

_SET_FREE = 0.18
"""The departure, against the element's own design, from which it is fitted by itself."""
_MOST_FREE = 96
_MOST_RIVALS = 8
_AS_WELL = 0.8
_MOST_FREE_SHARE = 0.3
_COST_OF_A_TERM = 1.05
"""Against that of a free element, so that no term is spent on one fault."""
_FAULTS_WEAKEN = 1.3
"""Of two readings that fit alike, that in which an element is too weak is the likelier."""
_CLEARLY_DIFFERENCE = 1.15
_FEWEST_FOR_DIFFERENCE = 4
_FINER = 16
_DEEPEST_VALLEY = 0.8
_LARGEST_STEP_RAD = math.radians(50)
_EDGE = -1
_TAPERS = ((0,), (0, 2), (0, 2, 4), (0, 2, 4, _EDGE), (0, 2, 4, 6, 8, _EDGE), (0, 1), (0, 1, 2, 3))
"""The degrees of Legendre polynomials along an axis. The edge's own term is for Chebyshev tapers, which jump there."""


class Steering(NamedTuple):
    slopes_rad: tuple[float, float]
    is_difference: tuple[bool, bool]
    """Along x and y, whether the two halves are in antiphase."""


class Design(NamedTuple):
    terms: Real
    """Over (element, term), without the steering."""
    free: list[int]
    """The elements that depart from it."""

    @property
    def model(self) -> Real:
        own = np.zeros((len(self.terms), len(self.free)))
        own[self.free, range(len(self.free))] = 1
        return np.hstack([self.terms, own])


def steering_of(excitations: Complex) -> Steering:
    """From the top of the array factor, of excitations over (ix, iy)."""
    shape = [_FINER * count if count > 1 else 1 for count in excitations.shape]
    choices = [(False, True) if count >= _FEWEST_FOR_DIFFERENCE else (False,) for count in excitations.shape]
    found = []
    for in_x, in_y in itertools.product(*choices):
        signs = np.outer(_signs(excitations.shape[0], in_x), _signs(excitations.shape[1], in_y))
        level = np.abs(fft.fft2(excitations * signs, shape))
        top = np.unravel_index(level.argmax(), level.shape)
        slope_x, slope_y = (2 * math.pi * fft.fftfreq(size)[at] for size, at in zip(shape, top, strict=True))
        found.append((level.max() / _CLEARLY_DIFFERENCE ** (in_x + in_y), (slope_x, slope_y), (in_x, in_y)))
    return Steering(*max(found)[1:])


def _signs(count: int, is_difference: bool) -> Real:
    return np.sign(offsets_of(count)) if is_difference else np.ones(count)


class DesignSearch:
    """The search among the tapers, on excitations from which the steering has been taken."""

    def __init__(
        self, seen: Complex, blur: Complex, noise: Real, counts: tuple[int, int], steering: Steering
    ) -> None:
        """`seen` is the matrix `blur` times the true excitations. `noise` is the rms error of each by itself."""
        self._seen, self._blur, self._noise = seen, blur, noise
        self._counts, self._is_difference = counts, steering.is_difference
        self._own_share = blur.diagonal().real
        mean_power = power_of(seen).mean() / self._own_share.mean()
        self._unit = max(_SET_FREE**2 * mean_power, 9 * float(np.mean(noise**2 * self._own_share)))

    def best(self) -> Design:
        best_cost, best = math.inf, None
        for terms in self._tapers():
            design, intended, explained = self._with_free_elements(terms)
            cost = _COST_OF_A_TERM * terms.shape[1] + len(design.free) - explained / self._unit
            if best is None or (cost < best_cost and self._is_plausible(intended)):
                best_cost, best = cost, design
        assert best
        return best

    def intended(self, design: Design) -> Complex:
        """The excitations without the faults."""
        intended: Complex = design.terms @ self._fitted(design)[0][: design.terms.shape[1]]
        return intended

    def rivals(self, design: Design) -> dict[int, int]:
        """For a free element, its mirror image, if the array is explained as well with that one free instead."""
        numbers = np.arange(len(design.terms)).reshape(self._counts)
        images = [each.ravel() for each in (numbers[::-1], numbers[:, ::-1], numbers[::-1, ::-1])]
        explained = self._fitted(design)[1]
        rivals = {}
        for element, image in itertools.product(design.free[:_MOST_RIVALS], images):
            rival = int(image[element])
            others = [each for each in design.free if each != element]
            without = self._fitted(Design(design.terms, others))[1]
            with_rival = self._fitted(Design(design.terms, [*others, rival]))[1]
            if rival not in design.free and with_rival - without > _AS_WELL * (explained - without):
                rivals[element] = rival
        if design.terms.shape[1] > 1:
            # A taper may jump at its two ends. In the middle of so few rows, no other element shows whether it does.
            for rows in (numbers, numbers.T):
                if len(rows) in (1, 3):
                    first, last = rows[len(rows) // 2, [0, -1]].tolist()
                    rivals |= {
                        end: other for end, other in ((first, last), (last, first)) if end in design.free
                    }
        return rivals

    def _fitted(self, design: Design) -> tuple[Complex, float]:
        """The shares of the model's columns, and the power that they explain."""
        model = design.model
        sums = model.T @ self._seen
        shares = np.linalg.lstsq(model.T @ self._blur @ model, sums, rcond=1e-10)[0]
        return np.asarray(shares, complex), float(np.vdot(sums, shares).real)

    def leakage(self, seen_scatter: Real) -> Real:
        """The rms by which the scatter of its neighbours moves each element that is fitted by itself."""
        of_others = power_of(self._blur) @ seen_scatter**2 - (self._own_share * seen_scatter) ** 2
        leakage: Real = np.sqrt(np.maximum(of_others, 0) / self._own_share.mean()) / self._own_share
        return leakage

    def _tapers(self) -> Iterator[Real]:
        """Each once, and the uniform one first."""
        tried = set()
        for taper in _TAPERS:
            for pair in ((taper, _TAPERS[0]), (_TAPERS[0], taper), (taper, taper)):
                key = tuple(_within(each, count) for each, count in zip(pair, self._counts, strict=True))
                if key not in tried:
                    tried.add(key)
                    along_x, along_y = map(_terms_along, key, self._counts, self._is_difference)
                    yield np.asarray(np.kron(along_x, along_y), float)

    def _with_free_elements(self, terms: Real) -> tuple[Design, Complex, float]:
        """The design, its excitations, and the power that it explains together with its free elements."""
        blurred_terms = self._blur @ terms
        most = min(max(int(_MOST_FREE_SHARE * len(terms)), 1), _MOST_FREE, len(terms) - terms.shape[1])
        free: list[int] = []
        given_up: list[int] = []
        while True:
            blurred = np.hstack([blurred_terms, self._blur[:, free]])
            normal = np.vstack([terms.T @ blurred, blurred[free]])
            inverse = np.linalg.inv(normal + 1e-9 * np.eye(len(normal)))
            sums = np.append(terms.T @ self._seen, self._seen[free])
            shares = inverse @ sums
            intended = np.asarray(terms @ shares[: terms.shape[1]], complex)
            limit = _SET_FREE * np.abs(intended) + MODEL_ERROR * np.abs(intended).max()
            limit = np.maximum(limit, 3 * self._noise)

            left = self._seen - blurred @ shares
            room = np.maximum(self._own_share - ((blurred @ inverse) * blurred.conj()).sum(axis=1).real, 1e-6)
            gain = power_of(left) / room
            gain[gain < limit**2 * self._own_share] = 0
            gain[[*free, *given_up]] = 0
            gain[np.abs(intended + left / room) < np.abs(intended)] *= _FAULTS_WEAKEN
            needless = np.abs(shares[terms.shape[1] :]) / limit[free]
            if needless.min(initial=1) < 0.5:  # it only stood in for others, which have been found since
                given_up.append(free.pop(int(needless.argmin())))
            elif gain.any() and len(free) < most:
                free.append(int(gain.argmax()))
            else:
                return Design(terms, free), intended, float(np.vdot(sums, shares).real)

    def _is_plausible(self, intended: Complex) -> bool:
        """A taper has no valley inside its edges and no jump of phase. What needs one is a faulty row."""
        signs = np.outer(*map(_signs, self._counts, self._is_difference))
        unfolded = intended.reshape(self._counts) * signs
        for along, is_difference in zip((unfolded, unfolded.T), self._is_difference, strict=True):
            steps = along[1:] * along[:-1].conj()
            is_strong = np.abs(steps) > 0.05 * power_of(along).max()
            if (np.abs(np.angle(steps[is_strong])) > _LARGEST_STEP_RAD).any():
                return False
            profile = np.linalg.norm(along, axis=1)
            profile = profile[1:-1] if profile.size > _FEWEST_FOR_DIFFERENCE else profile
            walls = np.minimum(np.maximum.accumulate(profile), np.maximum.accumulate(profile[::-1])[::-1])
            if not is_difference and (profile < _DEEPEST_VALLEY * walls - MODEL_ERROR * profile.max()).any():
                return False
        return True


def _within(degrees: tuple[int, ...], count: int) -> tuple[int, ...]:
    """Those terms that a row of so many elements can tell apart. An uneven taper needs three elements to a term."""
    is_uneven = 1 in degrees
    return degrees[: max(count // 3, 1) if is_uneven else (count + 1) // 2]


def _terms_along(degrees: tuple[int, ...], count: int, is_difference: bool) -> Real:
    """Over (element, term). A difference pattern's taper also rises from the middle."""
    place = offsets_of(count) / (count / 2)
    is_edge = np.isin(np.arange(count), (0, count - 1))
    terms = [1.0 * is_edge if each == _EDGE else legendre.Legendre.basis(each)(place) for each in degrees]
    if is_difference and 1 < len(terms) < count // 2:
        terms.append(np.abs(place))
    return np.column_stack(terms) * _signs(count, is_difference)[:, None]

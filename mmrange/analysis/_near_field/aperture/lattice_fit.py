"""The excitations of a rectangular array that explain a far field: F = f Σ c exp(+jk r̂·r), with a ridge.

Where the array stands, how it is turned and its elements' pattern f are fitted too. A tenth of a millimetre of any of
them would otherwise pass for an error of the elements.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from scipy import linalg

from mmrange.analysis._near_field.aperture.picture import phase_ramps
from mmrange.analysis._near_field.aperture.view import View
from mmrange.analysis._result import Complex, Real, power_of

LEAST_RIDGE = 1e-4
"""Against the normal matrix's diagonal, which is 1."""

_PULL = 3e-4
"""What a parameter adds to the misfit for each unit from its start. It holds those that the data does not."""
_UNITS = {"turn_rad": 0.03, "pitch_x_m": 0.1, "pitch_y_m": 0.1}
"""Those of lengths are in wavelengths. The rest have 1."""
_MOST_STEPS = 12


class Placement(NamedTuple):
    """An array apart from its excitations."""

    x_m: float
    y_m: float
    z_m: float
    pitch_x_m: float
    pitch_y_m: float
    turn_rad: float = 0.0
    """About z, from x towards y."""
    narrowing: float = 0.0
    """An element radiates (1 + cos θ)/2 times cos θ to the power of this, plus the next two times cos 2φ and sin 2φ."""
    narrowing_cos: float = 0.0
    narrowing_sin: float = 0.0
    slope_x_rad: float = 0.0
    """The steering phase from one element to the next."""
    slope_y_rad: float = 0.0

    @property
    def center_m(self) -> Real:
        return np.array(self[:3])

    @property
    def pitch_m(self) -> Real:
        return np.array([self.pitch_x_m, self.pitch_y_m])


CENTER = ("x_m", "y_m", "z_m")
PITCH = ("pitch_x_m", "pitch_y_m")
PATTERN = ("narrowing", "narrowing_cos", "narrowing_sin")
SLOPES = ("slope_x_rad", "slope_y_rad")


def offsets_of(count: int) -> Real:
    """The elements' places along one axis, in pitches from the centre."""
    return np.linspace(-(count - 1) / 2, (count - 1) / 2, count)


class Lattice:
    """The sums between the elements of one pitch and turn and the directions. Elements are flat, with iy fastest."""

    def __init__(self, rates: Real, weights: Real, counts: tuple[int, int]) -> None:
        """`rates` are over (x or y, direction): the phase from one element to the next."""
        self._rates, self._weights, self._counts = rates, weights, counts
        self._x, self._y = self._ramps(counts)
        self._factors: dict[float, tuple[Complex, bool]] = {}

    def _ramps(self, counts: Sequence[int]) -> list[Complex]:
        return [phase_ramps(rate, -(n - 1) / 2, 1, n) for rate, n in zip(self._rates, counts, strict=True)]

    @functools.cached_property
    def normal(self) -> Complex:
        """Its entries depend only on the differences of the indices."""
        along_x, along_y = self._ramps([2 * count - 1 for count in self._counts])
        by_difference = (along_x.T * self._weights) @ along_y
        ix, iy = (np.arange(n) - np.arange(n)[:, None] + n - 1 for n in self._counts)
        size = math.prod(self._counts)
        normal: Complex = by_difference[ix[:, None, :, None], iy[None, :, None, :]].reshape(size, size)
        return normal

    def sums(self, factor: Complex) -> Complex:
        """An array factor carried back to each element."""
        sums: Complex = ((self._x.T * (self._weights * factor.conj())) @ self._y).conj().ravel()
        return sums

    def factor_of(self, excitations: Complex) -> Complex:
        factor: Complex = np.einsum("xd,xd->d", self._x.T, excitations.reshape(self._counts) @ self._y.T)
        return factor

    def solve(self, sums: Complex, ridge: float) -> Complex:
        if ridge not in self._factors:
            self._factors[ridge] = linalg.cho_factor(self.normal + ridge * np.eye(len(self.normal)))
        solution: Complex = linalg.cho_solve(self._factors[ridge], sums, check_finite=False)
        return solution


class Solution(NamedTuple):
    excitations: Complex
    modelled: Complex
    """The part of them that the model's columns hold."""
    residual: Complex
    """Of the array factor, over directions."""
    power: float
    """The array factor's mean power."""


class ArrayFit:
    """The fits of one view by an array of so many elements."""

    def __init__(self, view: View, counts: tuple[int, int]) -> None:
        self.view, self.counts = view, counts
        u, v, cos = view.rays.T
        self._usual_pattern = (1 + cos) / 2
        weights = view.solid_angles * self._usual_pattern**2
        self.weights: Real = weights / weights.sum()
        twice_phi = 2 * np.arctan2(v, u)
        self._log_patterns = np.log(cos) * np.array([np.ones(cos.size), np.cos(twice_phi), np.sin(twice_phi)])
        self._lattice = functools.lru_cache(maxsize=2)(self._new_lattice)

    def lattice(self, placement: Placement) -> Lattice:
        return self._lattice(placement.pitch_x_m, placement.pitch_y_m, placement.turn_rad)

    def _new_lattice(self, pitch_x_m: float, pitch_y_m: float, turn_rad: float) -> Lattice:
        cos, sin = math.cos(turn_rad), math.sin(turn_rad)
        steps_m = np.array([[pitch_x_m * cos, pitch_x_m * sin], [-pitch_y_m * sin, pitch_y_m * cos]])
        return Lattice(self.view.k * steps_m @ self.view.rays[:, :2].T, self.weights, self.counts)

    def element_pattern(self, placement: Placement) -> Real:
        narrowing = np.array([getattr(placement, name) for name in PATTERN])
        pattern: Real = self._usual_pattern * np.exp(narrowing @ self._log_patterns)
        return pattern

    def array_factor(self, placement: Placement) -> Complex:
        centred = self.view.ludwig * np.exp(-1j * self.view.k * (self.view.rays @ placement.center_m))
        factor: Complex = centred / self.element_pattern(placement)
        return factor

    def steering(self, placement: Placement) -> Complex:
        along_x, along_y = map(offsets_of, self.counts)
        phases = placement.slope_x_rad * along_x[:, None] + placement.slope_y_rad * along_y
        steering: Complex = np.exp(1j * phases).ravel()
        return steering

    def solve(self, placement: Placement, ridge: float, model: Real | None = None) -> Solution:
        """The ridge pulls the excitations to zero, or to the nearest that the `model`'s columns give when steered."""
        lattice, factor = self.lattice(placement), self.array_factor(placement)
        excitations = lattice.solve(lattice.sums(factor), ridge)
        modelled = np.zeros_like(excitations)
        if model is not None:
            columns = self.steering(placement)[:, None] * model
            unseen = ridge * lattice.solve(columns, ridge)
            adjoint = columns.conj().T
            shares = np.linalg.lstsq(adjoint @ (columns - unseen), adjoint @ excitations, rcond=1e-10)[0]
            modelled = columns @ shares
            excitations = excitations + unseen @ shares
        power = float(self.weights @ power_of(factor))
        return Solution(excitations, modelled, factor - lattice.factor_of(excitations), power)

    def unexplained(self, solution: Solution) -> float:
        """The share of the power that is left."""
        return float(self.weights @ power_of(solution.residual)) / solution.power

    def refined(
        self, start: Placement, free: Sequence[str], ridge: float, model: Real | None = None
    ) -> Placement:
        """The placement near `start` that `solve` fits best, with only the parameters in `free` changed."""
        if not free:
            return start
        units = np.array([_UNITS.get(name, 1.0) for name in free])
        units[[name in (*CENTER, *PITCH) for name in free]] *= self.view.wavelength_m
        first = np.array([getattr(start, name) for name in free])
        # What is not known is held near nothing, and the rest near its start.
        held = np.array([name in (*PATTERN, "turn_rad") for name in free]) * first / units
        root_weights = np.sqrt(self.weights)
        level = math.sqrt(self.weights @ power_of(self.view.ludwig))

        def placed(changes: Real) -> Placement:
            return start._replace(**dict(zip(free, (first + changes * units).tolist(), strict=True)))

        def misfit(changes: Real) -> Real:
            placement = placed(changes)
            found = self.solve(placement, ridge, model)
            parts = [root_weights * found.residual, math.sqrt(ridge) * (found.excitations - found.modelled)]
            # Without this, the best pattern would be one that divides the noise and the faults down.
            mean_pattern = math.exp(self.weights @ np.log(self.element_pattern(placement)))
            scaled = np.concatenate(parts).view(float) * mean_pattern / level
            return np.concatenate([scaled, _PULL * (held + changes)])

        best = scipy.optimize.least_squares(
            misfit, np.zeros(len(free)), x_scale=0.3, ftol=3e-3, xtol=1e-4, max_nfev=_MOST_STEPS
        )
        return placed(best.x)

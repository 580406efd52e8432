"""From a view to each element's excitation: where the array stands, what it was meant to do, and how sure that is."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mmrange.analysis._near_field.aperture.design import MODEL_ERROR, DesignSearch, Steering, steering_of
from mmrange.analysis._near_field.aperture.lattice_fit import (
    CENTER,
    LEAST_RIDGE,
    PATTERN,
    PITCH,
    SLOPES,
    ArrayFit,
    Placement,
    Solution,
    offsets_of,
)
from mmrange.analysis._near_field.aperture.view import View
from mmrange.analysis._result import Complex, Index, Real, power_of

MISFIT = 10 ** (-27 / 10)
"""The share of the power, beyond the noise, from which the array counts as not explaining the field."""

_WIDEST_DEG = 72.0
"""Beyond this, too little is known of an element's pattern."""
_SEARCH_RIDGE = 1e-2
_USUAL_SCATTER = 0.1
"""Of sound elements about their design, where the cone cannot see it."""
_CLEAR = 4.0
"""Times an rms, what chance does not reach among a thousand elements."""
_MEDIAN_OF_RMS = math.sqrt(math.log(2))
_AS_GOOD = 1.5
_MOST_SHIFTS = 6
_ROUNDS = 2
_FAR_BETTER = 0.3
_NEARLY_THE_PITCH = 0.03


class Elements(NamedTuple):
    """Arrays are over (ix, iy), in the far field's unit."""

    placement: Placement
    steering: Steering
    excitations: Complex
    intended: Complex
    """The steering and the taper alone."""
    error: Real
    """The rms error of each excitation."""
    least_fault: Real
    """The departure from `intended`, against it, that noise and the sound elements' scatter do not reach."""
    scatter: float
    condition: float
    """That of the matrix from the excitations to the field."""
    unexplained: float
    """The share of the power that is left."""
    misfit: float
    """The part of that which is no noise."""
    rivals: dict[int, int]
    """By flat index, the mirror image that may be the faulty one in an element's place."""
    better_pitch_m: tuple[float, float] | None
    """One that explains the field far better than the given one. If it is nearly the same, `placement` has it."""

    @property
    def departure(self) -> Complex:
        """Each excitation over its intended one."""
        floor = 1e-9 * np.abs(self.intended).max()
        return self.excitations / np.where(np.abs(self.intended) > floor, self.intended, floor)

    def faults(self, limit: float) -> tuple[Index, Index]:
        """The ix and iy of the elements that depart by more than `limit` and stand clear, the worst first."""
        size = np.abs(self.departure - 1)
        level = np.abs(self.intended)
        of_taper = MODEL_ERROR * (level.max() / np.maximum(level, 1e-9 * level.max()) - 1)
        ix, iy = np.nonzero(size > np.maximum(limit + of_taper, self.least_fault))
        order = np.argsort(-size[ix, iy])
        return ix[order], iy[order]


def elements_of(view: View, counts: tuple[int, int], start: Placement, is_placed: bool) -> Elements:
    """Fit an array. Unless it `is_placed`, its centre is only near that of `start`."""
    fit = ArrayFit(view.take(view.rays[:, 2] > math.cos(math.radians(_WIDEST_DEG))), counts)
    center = () if is_placed else CENTER
    placement = start if is_placed else _best_of_shifts(fit, fit.refined(start, center, LEAST_RIDGE))
    better = _with_better_pitch(fit, placement, center)
    if better and np.allclose(better.pitch_m, placement.pitch_m, rtol=_NEARLY_THE_PITCH, atol=0):
        placement = better
    steering = steering_of(fit.solve(placement, _SEARCH_RIDGE).excitations.reshape(counts))
    placement = placement._replace(slope_x_rad=steering.slopes_rad[0], slope_y_rad=steering.slopes_rad[1])
    slopes = [name for name, count in zip(SLOPES, counts, strict=True) if count > 1]
    for _ in range(_ROUNDS):
        design = _search(fit, placement, steering)[0].best()
        placement = fit.refined(
            placement, (*center, *PATTERN, *slopes, "turn_rad"), _SEARCH_RIDGE, design.model
        )
    search, noise, own_error = _search(fit, placement, steering)
    design = search.best()
    intended = fit.steering(placement) * search.intended(design)

    gains, vectors = np.linalg.eigh(fit.lattice(placement).normal)
    ridge = float(np.clip(noise.variance / (_USUAL_SCATTER**2 * power_of(intended).mean()), LEAST_RIDGE, 1))
    excitations = fit.solve(placement, ridge, design.model).excitations
    size = np.maximum(np.abs(intended), 1e-9 * np.abs(intended).max())
    is_strong = size >= np.median(size)
    scatter = float(np.median((np.abs(excitations - intended) / size)[is_strong])) / _MEDIAN_OF_RMS
    own_error = np.hypot(own_error, search.leakage(scatter * size))
    least_fault = np.maximum(_CLEAR * scatter, (_CLEAR * own_error + MODEL_ERROR * size.max()) / size)
    return Elements(
        placement,
        steering,
        excitations.reshape(counts),
        intended.reshape(counts),
        np.sqrt(noise.variance * (power_of(vectors) @ (1 / (gains + ridge)))).reshape(counts),
        least_fault.reshape(counts),
        scatter,
        math.sqrt(gains[-1] / max(gains[0], 1e-12 * gains[-1])),
        noise.unexplained,
        noise.misfit,
        search.rivals(design),
        better and (better.pitch_x_m, better.pitch_y_m),
    )


def _best_of_shifts(fit: ArrayFit, placement: Placement) -> Placement:
    """The array moved by whole pitches for as long as that is better.

    Weak outer elements hardly show such a move. So of those that fit alike, the best is that which has the power in
    its middle, and then that which is nearest to the axis.
    """
    pitch_m = placement.pitch_m
    moves = list(itertools.product(*((0, -1, 1) if count > 1 else (0,) for count in fit.counts)))
    for _ in range(_MOST_SHIFTS):
        tried = []
        for move in moves:
            x_m, y_m = place_m = placement.center_m[:2] + np.array(move) * pitch_m
            moved = placement._replace(x_m=x_m, y_m=y_m)
            found = fit.solve(moved, LEAST_RIDGE)
            power = power_of(found.excitations).reshape(fit.counts)
            middle = [
                offsets_of(n) @ power.sum(axis=1 - axis) / power.sum() for axis, n in enumerate(fit.counts)
            ]
            off_centre = np.abs(middle).sum() + 0.2 * np.minimum(np.abs(place_m / pitch_m), 2).sum()
            tried.append((fit.unexplained(found), off_centre, moved))
        enough = _AS_GOOD * min(each[0] for each in tried) + LEAST_RIDGE
        best = min(each[1:] for each in tried if each[0] <= enough)[1]
        if best == placement:
            break
        placement = best
    return placement


class _Noise(NamedTuple):
    variance: float
    """Of one element's excitation, if it were alone."""
    unexplained: float
    misfit: float


def _noise(fit: ArrayFit, placement: Placement, found: Solution) -> _Noise:
    """Noise that differs from one direction to the next averages out, and any other error only over the elements."""
    view, residual = fit.view, found.residual
    left = float(fit.weights @ power_of(residual))
    neighbours = np.asarray(KDTree(view.rays).query(view.rays, 2)[1])[:, 1]
    white = min(float(np.median(power_of(residual - residual[neighbours]))) / (2 * math.log(2)), left)
    predicted = float(fit.weights @ (view.error / fit.element_pattern(placement)) ** 2)
    variance = white * float(fit.weights @ fit.weights) + max(left - white, predicted) / math.prod(fit.counts)
    return _Noise(variance, left / found.power, max(left - 2 * (white + predicted), 0) / found.power)


def _search(fit: ArrayFit, placement: Placement, steering: Steering) -> tuple[DesignSearch, _Noise, Real]:
    """The search for the design, the noise, and the rms error of each element if it alone is free."""
    lattice = fit.lattice(placement)
    noise = _noise(fit, placement, fit.solve(placement, LEAST_RIDGE))
    inverse = lattice.solve(np.eye(len(lattice.normal), dtype=complex), _SEARCH_RIDGE)
    blur = np.eye(len(inverse)) - _SEARCH_RIDGE * inverse
    own_error = np.sqrt(noise.variance * (blur * inverse.T).sum(axis=1).real) / blur.diagonal().real
    phases = fit.steering(placement)
    seen = phases.conj() * fit.solve(placement, _SEARCH_RIDGE).excitations
    search = DesignSearch(seen, phases.conj()[:, None] * blur * phases, own_error, fit.counts, steering)
    return search, noise, own_error


def _with_better_pitch(fit: ArrayFit, placement: Placement, center: tuple[str, ...]) -> Placement | None:
    """The array with a pitch that explains the field, if the given one does not."""

    def noise_of(tried: Placement) -> _Noise:
        return _noise(fit, tried, fit.solve(tried, LEAST_RIDGE))

    if noise_of(placement).misfit < LEAST_RIDGE:
        return None
    free = (*center, *PATTERN, "turn_rad")
    given = noise_of(fit.refined(placement, free, LEAST_RIDGE))
    pitches = [name for name, count in zip(PITCH, fit.counts, strict=True) if count > 1]
    other = fit.refined(
        fit.refined(placement, (*center, *pitches), LEAST_RIDGE), (*free, *pitches), LEAST_RIDGE
    )
    found = noise_of(other)
    is_better = given.misfit > LEAST_RIDGE and found.misfit < min(MISFIT, _FAR_BETTER * given.misfit)
    return other if is_better else None

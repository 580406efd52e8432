"""How much of a fitted factor is applied, and how much doubt that leaves."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmrange.analysis._preparation.joints.joint_fit import VAGUE, Factor
from mmrange.analysis._result import Complex, Mask, Real

USUAL_STEP = 0.115 + 0.52j
"""What a change by hand may do, in nepers and radians: 1 dB and 30°."""
SURE = 0.012
"""A factor with a smaller standard error, which is 0.1 dB, needs no help."""
_CLEAR = 2.5  # standard errors
_NOTABLE = 0.015
_FEWEST_FOR_TREND = 4
_MOST_INDEPENDENT = 8  # frequencies; strays and interpolation err alike at neighbouring ones


class LevelStep(NamedTuple):
    """A step of level and phase over frequency. Complex values hold nepers and radians."""

    factor: Factor
    is_real: bool
    """Whether the readings differ by more than their noise, be it by a step or by an angle."""
    is_hinted: bool
    """Whether level or phase lean one way, by more than noise is likely to make them."""

    @property
    def is_suspect(self) -> bool:
        """Whether the data gives any sign of a step, be it too vague to apply."""
        return self.is_notable or self.is_hinted

    @property
    def is_notable(self) -> bool:
        """Whether they differ by enough to show that something has changed."""
        size = np.abs(self.factor.logarithm)
        return self.is_real and bool(((size > _NOTABLE) & (size > 3 * self.factor.error)).any())

    @property
    def _by_angle(self) -> Complex:
        return self.factor.per_degree * self.factor.angle_error_deg

    @property
    def applied(self) -> Complex:
        """Level and phase, each where it stands clear of its own error."""
        logarithm, error = self.factor.logarithm, self.factor.error
        level, phase = (
            np.where(
                np.abs(part(logarithm)) > _CLEAR * np.hypot(error, part(self._by_angle)), part(logarithm), 0
            )
            for part in (np.real, np.imag)
        )
        return (level + 1j * phase) * self.is_real

    @property
    def doubt(self) -> Complex:
        """How far level and phase may still be off."""
        held = self.factor.logarithm - self.applied
        parts = []
        for part in (np.real, np.imag):
            seen = np.where(np.abs(part(held)) > 2 * self.factor.error, np.abs(part(held)), 0)
            unseen = np.abs(part(held)) - seen + 2 * self.factor.error + 1.5 * part(self._by_angle)
            parts.append(seen + np.minimum(unseen, part(USUAL_STEP)))
        both: Complex = parts[0] + 1j * parts[1]
        return both

    @property
    def hidden(self) -> Complex:
        """The step that noise alone may hide, though it is a usual one."""
        size = 2 * self.factor.error
        both: Complex = np.minimum(size, USUAL_STEP.real) + 1j * np.minimum(size, USUAL_STEP.imag)
        return both

    @property
    def implied_angle_deg(self) -> float:
        """The angle error that would explain what is held back."""
        held, per_degree = self.factor.logarithm - self.applied, self.factor.per_degree
        telling = self.is_real & (np.abs(held) > 3 * self.factor.error)
        if not telling.any():
            return 0.0
        slope = np.where(held.real, per_degree.real, 0) + 1j * np.where(held.imag, per_degree.imag, 0)
        return float(np.abs(held[telling]).sum() / max(np.abs(slope[telling]).sum(), 1e-12))


def level_steps(factors: Mapping[str, Factor], frequency_hz: Real) -> dict[str, LevelStep]:
    """The steps of one change by hand. Where a factor is vague, other frequencies and the other polarisation help."""
    steps = {}
    for name, own in factors.items():
        helped = _with_trend(own, frequency_hz)
        steps[name] = LevelStep(helped, _exceeds_noise(own) or _exceeds_noise(helped, 4), _leans(own))
    if len(steps) < 2:
        return steps
    (first, one), (second, other) = steps.items()
    return {first: _with_other(one, other), second: _with_other(other, one)}


def unknown_factor(frequencies: int) -> Factor:
    nothing = np.zeros(frequencies)
    return Factor(
        nothing.astype(complex), nothing + np.inf, nothing.astype(complex), 0.0, nothing, nothing, nothing
    )


def replaced(factor: Factor, chosen: Mask, other: Factor) -> Factor:
    """A factor that is another's at the chosen frequencies. What it leaves stays its own."""
    if not chosen.any():
        return factor
    return factor._replace(
        logarithm=np.where(chosen, other.logarithm, factor.logarithm),
        error=np.where(chosen, other.error, factor.error),
        per_degree=np.where(chosen, other.per_degree, factor.per_degree),
        angle_error_deg=max(factor.angle_error_deg, other.angle_error_deg),
    )


def _exceeds_noise(factor: Factor, margin: float = 1.0) -> bool:
    """Noise alone gives a mean of 2, and passes this test once in 10,000 times at most."""
    excess = (np.abs(factor.logarithm) / factor.error)[factor.known] ** 2
    return bool(excess.size and excess.mean() > margin * (6 + 12 / excess.size))


def _leans(factor: Factor) -> bool:
    """Noise alone passes this test once in 40 times at most."""
    weights = factor.error**-2.0
    if not weights.any():
        return False
    mean = weights @ factor.logarithm / weights.sum()
    error = np.sqrt(max(factor.known.sum() / _MOST_INDEPENDENT, 1) / weights.sum())
    return bool(max(abs(mean.real), abs(mean.imag)) > max(_CLEAR * error, _NOTABLE))


def _with_other(step: LevelStep, other: LevelStep) -> LevelStep:
    """A polarisation that is too weak takes the other's factor, unless it shows one of its own."""
    own, theirs = step.factor, other.factor
    weak = (own.error > SURE) & (2 * theirs.error < own.error)
    taken = weak & (np.abs(np.log(np.exp(own.logarithm - theirs.logarithm))) < 4 * own.error)
    lender = other if taken.any() else step
    return LevelStep(
        replaced(own, taken, theirs), step.is_real or lender.is_real, step.is_hinted or lender.is_hinted
    )


def _with_trend(factor: Factor, frequency_hz: Real) -> Factor:
    """Where the factor is vague, it is drawn towards a straight line over frequency, as far as the rest follows one."""
    known = factor.known
    vague = factor.error > SURE
    if known.sum() < _FEWEST_FOR_TREND or not vague.any() or not np.ptp(frequency_hz) > 0:
        return factor
    design = np.vander((frequency_hz - frequency_hz.mean()) / np.ptp(frequency_hz), 2)
    values = factor.logarithm.real[known] + 1j * np.unwrap(factor.logarithm.imag[known])
    variance = factor.error[known] ** 2 + (SURE / 4) ** 2
    ripple = 0.0
    for _ in range(3):
        weighted = design[known].T / (variance + ripple)
        covariance = np.linalg.pinv(weighted @ design[known])
        line = design @ covariance @ weighted @ values
        squares = np.abs(values - line[known]) ** 2 / 2 * known.sum() / (known.sum() - 2)
        ripple = max(float(np.average(squares - variance, weights=1 / (variance + ripple))), 0)
    shared = max(known.sum() / _MOST_INDEPENDENT, 1)
    line_variance = ripple + shared * np.einsum("fi,ij,fj->f", design, covariance, design)
    own_share = line_variance / (line_variance + factor.error**2)
    drawn = line + own_share * np.log(np.exp(factor.logarithm - line))
    error = np.sqrt(line_variance * (1 - own_share))
    # A line passes on what an angle does to the frequencies that bear it.
    typical = np.average(factor.per_degree[known], weights=1 / (variance + ripple))
    per_degree = own_share * factor.per_degree + (1 - own_share) * typical
    helped = factor._replace(logarithm=np.log(np.exp(drawn)), error=error, per_degree=per_degree)
    return replaced(factor, vague & (error < VAGUE), helped)

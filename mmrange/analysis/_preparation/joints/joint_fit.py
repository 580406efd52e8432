"""Fitting one angle and a complex factor at each frequency to two readings of the same field.

An angle error changes a reading by the pattern's slope, and a level step by the pattern itself. Only the part of
the slope that is unlike the pattern tells the angle. The rest passes the angle's error on to the factor.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mmrange.analysis._result import Complex, Mask, Real, power_of

LARGEST_ANGLE_DEG = 3.0
"""No error of a rig is believed to be larger."""
USUAL_ANGLE_DEG = 0.8
"""The standard error of an angle that nothing shows."""
_SMALLEST_ANGLE_DEG = 0.02
_CLEAR = 4.0  # standard errors
_SUSPECT = 3.0
VAGUE = 0.1
"""A factor with a larger relative standard error is not known."""
_COHERENT = 0.8
_ENOUGH_FREEDOM = 6
_USUAL_NOISE = 1e-6  # of the peak power, where nothing shows the noise
_MOST_NOISE = 1e-3  # and up to this, a mismatch may then be noise
_REPEATABLE = 5e-4  # no two readings agree better than this share of their level
_NOISY_SLOPE = 0.3


class Angle(NamedTuple):
    """An angle error of the rig, and its standard error."""

    value_deg: float = 0.0
    error_deg: float = math.inf

    @property
    def is_known(self) -> bool:
        return self.error_deg < LARGEST_ANGLE_DEG

    @property
    def is_clear(self) -> bool:
        return bool(abs(self.value_deg) > max(_CLEAR * self.error_deg, _SMALLEST_ANGLE_DEG))

    @property
    def is_suspect(self) -> bool:
        return abs(self.value_deg) > max(_SUSPECT * self.error_deg, _SMALLEST_ANGLE_DEG)


def surest(*angles: Angle) -> Angle:
    """The estimate with the least error, among those that can be believed."""
    believed = [angle for angle in angles if angle.is_known and abs(angle.value_deg) < LARGEST_ANGLE_DEG]
    return min(believed, key=lambda angle: angle.error_deg, default=Angle())


class Rows(NamedTuple):
    """Readings over (row, frequency), for which `fixed` should be `moved` times the factor.

    Neighbouring rows come from neighbouring cuts.
    """

    fixed: Complex
    moved: Complex
    fixed_slope: Complex
    """The change per degree of the angle."""
    moved_slope: Complex
    noise: Real
    """The variance of the difference that is random."""
    bias: Real
    """And that which no averaging lessens."""
    slope_variance: Real
    shared: Mask
    """For each row, whether both readings enter it. Any other is a misfit of one reading, and should be zero."""
    freedom: int
    """How many of the rows are independent."""


def stacked(parts: Sequence[Rows]) -> Rows:
    arrays = (np.concatenate(column) for column in zip(*(part[:-1] for part in parts), strict=True))
    return Rows._make([*arrays, sum(part.freedom for part in parts)])


class Factor(NamedTuple):
    """Over frequency, what brings the moved reading to the fixed one."""

    logarithm: Complex
    """Zero where the data cannot tell."""
    error: Real
    """The standard error of its level and of its phase, apart from the angle's share. Infinite if unknown."""
    per_degree: Complex
    """How much of its level, and as the imaginary part of its phase, one degree of the angle accounts for."""
    angle_error_deg: float
    left: Real
    """The mean power of the difference that remains."""
    mismatch: Real
    """The part of that which noise and interpolation do not explain."""
    level: Real
    """The mean power of the readings."""

    @property
    def known(self) -> Mask:
        return np.isfinite(self.error)


def _ratio(a: Any, b: Any) -> Any:
    """a / b, and zero where there is no b."""
    return a / np.maximum(b, 1e-250)


def _redundancy(residual: Complex, axis: int) -> float:
    """How many neighbours along an axis count as one, because their residuals are alike."""
    along = np.moveaxis(residual, axis, 0)
    if len(along) < 2:
        return 1.0
    products = (along[1:] * along[:-1].conj()).sum(axis=1)
    # From one frequency to the next, all rows may turn by a common phase.
    shared = np.abs(products).sum() if axis else abs(products.sum())
    by_chance = 1 / math.sqrt(along.shape[1] if axis else along.size)
    alike = min(max(float(_ratio(shared, power_of(along[1:]).sum())) - by_chance / 2, 0), 0.99)
    return min((1 + alike) / (1 - alike), len(along))


class _Match:
    """The factor on one set of rows at one angle, and what it leaves."""

    def __init__(self, rows: Rows, peak: Real) -> None:
        self.rows = rows
        self.freedom = rows.freedom - int(rows.shared.any())
        shared = rows.shared[:, None]
        self.level = (power_of(rows.fixed) + power_of(rows.moved)).mean(axis=0) / 2
        unchecked = (self.freedom < _ENOUGH_FREEDOM) | ~rows.noise.any(axis=0)
        self.noise = rows.noise + np.where(unchecked, _USUAL_NOISE, 1e-12) * peak + 1e-8 * self.level + 1e-200
        self._unseen_noise = np.where(rows.noise.any(axis=0), 0, _MOST_NOISE * peak)
        self.weights = 1 / (self.noise + rows.bias)

        # From the powers and the phase of the product, since least squares would read low on noisy data.
        fixed, moved = (
            (self.weights * shared * power_of(each)).sum(axis=0) for each in (rows.fixed, rows.moved)
        )
        product = (self.weights * shared * rows.fixed * rows.moved.conj()).sum(axis=0)
        self.coherent: Mask = (np.abs(product) > _COHERENT * np.sqrt(fixed * moved)) & (np.abs(product) > 1)
        self.factor = np.where(
            self.coherent, np.sqrt(_ratio(fixed, moved)) * np.exp(1j * np.angle(product)), 1
        )

        self.residual = rows.fixed - self.factor * rows.moved
        self.pattern = shared * (rows.fixed + self.factor * rows.moved) / 2
        self.signal = (self.weights * power_of(self.pattern)).sum(axis=0)
        slope = rows.fixed_slope - self.factor * rows.moved_slope
        # With no factor to fit, as where one reading lies in a null, all of the slope tells the angle.
        along = (self.weights * self.pattern.conj() * slope).sum(axis=0)
        self.per_degree = _ratio(along, self.signal) * self.coherent
        self.telling_slope = slope - self.per_degree * self.pattern
        self.squares = (self.weights * power_of(self.residual)).sum(axis=0)

    def redundancy(self, axis: int) -> float:
        return _redundancy(np.sqrt(self.weights) * self.residual, axis)

    def as_factor(self, scale: Real, angle_error_deg: float) -> Factor:
        """`scale` is how many times their expected variance the residuals have."""
        rows = self.rows
        pull = _ratio(self.weights * np.abs(self.pattern), self.signal)
        random = _ratio(scale * self.redundancy(0), self.signal)
        error = np.sqrt((random + (pull * np.sqrt(rows.bias)).sum(axis=0) ** 2) / 2)
        known = self.coherent & (error < VAGUE)
        unsure = (pull * np.sqrt(rows.slope_variance / 2)).sum(axis=0)
        per_degree = np.hypot(self.per_degree.real, unsure) + 1j * np.hypot(self.per_degree.imag, unsure)
        left = power_of(self.residual).mean(axis=0)
        explained = (3 + 10 / len(rows.fixed)) * (self.noise + rows.bias).mean(axis=0)
        return Factor(
            logarithm=np.log(np.where(known, self.factor, 1)),
            error=np.where(known, np.maximum(error, 1e-5), np.inf),
            per_degree=np.where(known, per_degree, 0),
            angle_error_deg=angle_error_deg,
            left=left,
            mismatch=np.maximum(left - explained - self._unseen_noise, 0),
            level=self.level,
        )


class JointFit:
    """The fit to the rows that `rows_at(angle)` gives. Each of its named sets has a factor of its own."""

    def __init__(self, rows_at: Callable[[float], Mapping[str, Rows]], peak: Real, step_deg: float) -> None:
        self._rows_at = rows_at
        self._peak = peak
        self._step_deg = min(step_deg, 2 * LARGEST_ANGLE_DEG)
        self._matched: dict[float, dict[str, _Match]] = {}

    def _matches(self, angle_deg: float) -> dict[str, _Match]:
        if angle_deg not in self._matched:
            matches = {name: _Match(rows, self._peak) for name, rows in self._rows_at(angle_deg).items()}
            self._matched = {0.0: self._matched.get(0.0, matches), angle_deg: matches}
        return self._matched[angle_deg]

    def angle(self) -> Angle:
        """By Gauss-Newton steps."""
        angle_deg = self._start_deg()
        for _ in range(12):
            step_deg, error_deg, noisy = self._step(list(self._matches(angle_deg).values()))
            if not math.isfinite(error_deg) or abs(angle_deg) > LARGEST_ANGLE_DEG:
                break
            if abs(step_deg) < max(error_deg / 2, 1e-3):
                angle_deg += step_deg
                # Noise in the slope pulls a fit towards zero.
                return surest(Angle(angle_deg, math.hypot(error_deg, noisy * angle_deg)))
            angle_deg += float(np.clip(step_deg, -self._step_deg / 2, self._step_deg / 2))
        return Angle()

    def _start_deg(self) -> float:
        """Zero, unless the readings differ grossly there and far less at another angle."""
        self._matches(0.0)
        at_zero = self._misfit(0.0)
        count = min(int(2.5 / (self._step_deg / 2)), 10)
        if at_zero < 0.05 or count < 2:
            return 0.0
        misfits = {
            float(angle): self._misfit(float(angle)) for angle in np.linspace(-2.5, 2.5, 2 * count + 1)
        }
        best_deg = min(misfits, key=misfits.__getitem__)
        return best_deg if misfits[best_deg] < at_zero / 4 else 0.0

    def _misfit(self, angle_deg: float) -> float:
        matches = self._matches(angle_deg).values()
        left = sum(power_of(match.residual).sum() for match in matches)
        return float(_ratio(left, sum(match.level.sum() * len(match.residual) for match in matches)))

    def _step(self, matches: Sequence[_Match]) -> tuple[float, float, float]:
        """The step to the best angle, its standard error, and the share of noise in the slope that tells it."""
        scale = _scale(matches)
        information = pull = random = bias = slope_noise = count = 0.0
        for match in matches:
            weights = match.weights / np.maximum(scale, 1)
            strength = weights * power_of(match.telling_slope)
            information += strength.sum()
            pull += (weights * (match.telling_slope.conj() * match.residual).real).sum()
            random += (strength * np.minimum(scale, 1)).sum() * match.redundancy(0) * match.redundancy(1)
            lasting = np.sqrt(match.rows.bias + _REPEATABLE**2 * power_of(match.pattern))
            bias += (weights * np.abs(match.telling_slope) * lasting).sum()
            slope_noise += (weights * match.rows.slope_variance).sum()
            count += (weights * np.minimum(scale * match.noise, 1 / match.weights)).sum()
        if not information > 1e-6 or slope_noise > _NOISY_SLOPE * information:
            return 0.0, math.inf, 1.0
        # A sample's noise is in its slope too, and so in both sides of the fit.
        correlated = count * slope_noise / 4
        error_deg = math.sqrt((random + bias**2) / 2 + correlated) / information
        return -pull / information, error_deg, slope_noise / information

    def factors(self, angle: Angle, usual_deg: float = USUAL_ANGLE_DEG) -> dict[str, Factor]:
        """The factors, given the fitted `angle`. Before the fit, the angle was zero to within `usual_deg`."""
        trust = 1.0 if angle.is_clear else usual_deg**2 / (usual_deg**2 + angle.error_deg**2)
        likeliest_deg = trust * angle.value_deg
        error_deg = angle.error_deg if angle.is_clear else usual_deg * math.sqrt(1 - trust)
        used_deg = likeliest_deg if abs(likeliest_deg) > 2 * error_deg else 0.0
        matches = self._matches(used_deg)
        scale = _scale(list(matches.values()))
        error_deg = math.hypot(error_deg, likeliest_deg - used_deg)
        return {name: match.as_factor(scale, error_deg) for name, match in matches.items()}


def _scale(matches: Sequence[_Match]) -> Real:
    """Over frequency, how many times their expected variance the residuals have. Few residuals prove little."""
    freedom = sum(match.freedom for match in matches)
    squares: Real = np.sum([match.squares for match in matches], axis=0)
    if freedom < 1:
        return np.ones(squares.size)
    pooled = (np.median(squares) * squares.size + 1) / (freedom * squares.size + 1)
    scale: Real = (squares + 4 * pooled) / (freedom + 4) * (1 + 4 / (freedom * squares.size))
    return np.maximum(scale, 1) if freedom < _ENOUGH_FREEDOM else scale

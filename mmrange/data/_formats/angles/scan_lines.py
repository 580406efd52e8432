"""Interpolation along the lines that a positioner has scanned, each with uneven angles of its own."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmrange.data._formats.base import Complex, Real

Index = NDArray[np.intp]
Mask = NDArray[np.bool_]

WIDEST_STEP_DEG = 31.0
"""Across a wider one, nothing is interpolated."""
_LINES_APART_DEG = 8192.0  # more than any line spans
_CROWDED = 0.15  # of the steps beside it
_HOLE = 2.6  # times the steps beside it
_BEYOND_END = 0.5  # of a step
_MOST_GAIN = 4.0  # by which an interpolation may magnify the noise
_FIELD_LEAD = (
    3.0  # the field is kept up to this many times the power's error, since it also holds in the nulls
)
_DEEPEST_DIP = 0.01  # between two samples, against the lower one's power


class Interpolated(NamedTuple):
    """Values over (wanted angle, column), with estimates of their errors in amplitude."""

    values: Complex
    level_error: Real
    field_error: Real
    nearby: Real
    """The largest amplitude about each angle."""


class ScanLines:
    """Samples in order along numbered lines, each of which has one at least. A whole turn is closed."""

    def __init__(self, line: Index, angle_deg: Real) -> None:
        self._count = int(line.max()) + 1
        self._arrange(np.arange(line.size), line, angle_deg)
        self._keep(~(self._gaps_deg[:-1] == 0))
        # The slope between two samples that nearly coincide is only their noise.
        before_deg = np.append(np.nan, self._gaps_deg[:-2])
        self._keep(~(self._gaps_deg[:-1] < _CROWDED * np.fmin(before_deg, self._gaps_deg[1:])))
        self.sizes = self._end - self._start
        self.step_deg = self._median_steps_deg()
        """Of each line. It is NaN for a lone sample."""
        self.low_deg, self.high_deg = self._angle_deg[self._start], self._angle_deg[self._end - 1]
        self.is_closed: Mask = self.high_deg - self.low_deg >= 360 - _HOLE * self.step_deg
        self._close_turns()

    def _arrange(self, sample: Index, line: Index, angle_deg: Real) -> None:
        order = np.lexsort((angle_deg, line))
        self._sample, self._line, self._angle_deg = sample[order], line[order], angle_deg[order]
        self._keep(np.ones(order.size, bool))

    def _keep(self, kept: Mask) -> None:
        self._sample, self._line, self._angle_deg = (
            self._sample[kept],
            self._line[kept],
            self._angle_deg[kept],
        )
        bounds = np.searchsorted(self._line, np.arange(self._count + 1))
        self._start, self._end = bounds[:-1], bounds[1:]
        self._gaps_deg = np.diff(self._angle_deg, prepend=np.nan, append=np.nan)
        """The gap before each sample and after the last. Between two lines it is NaN."""
        self._gaps_deg[bounds] = np.nan

    def _median_steps_deg(self) -> Real:
        gaps_deg = self._gaps_deg[:-1]
        ordered_deg: Real = gaps_deg[np.lexsort((gaps_deg, self._line))]  # a line's NaN comes last
        median_deg: Real = ordered_deg[self._start + (self.sizes - 1) // 2]
        return median_deg

    def _close_turns(self) -> None:
        """Carry each whole turn on beyond its ends."""
        line = self._line
        margin_deg = 2 * _CROWDED * self.step_deg[line]
        earlier = self.is_closed[line] & (self._angle_deg - 360 < self.low_deg[line] - margin_deg)
        later = self.is_closed[line] & (self._angle_deg + 360 > self.high_deg[line] + margin_deg)
        if earlier.any() or later.any():
            self._arrange(
                np.concatenate([self._sample[earlier], self._sample, self._sample[later]]),
                np.concatenate([line[earlier], line, line[later]]),
                np.concatenate(
                    [self._angle_deg[earlier] - 360, self._angle_deg, self._angle_deg[later] + 360]
                ),
            )

    def steps_deg(self) -> tuple[Index, Index, Real]:
        """Each step's two samples, and its length."""
        after = np.flatnonzero(~np.isnan(self._gaps_deg))
        return self._sample[after - 1], self._sample[after], self._gaps_deg[after]

    def _neighbours(self, line: Index, angle_deg: Real) -> tuple[Index, Index]:
        """The place of the first of the two samples about each angle, or of the last two, and of the nearer."""
        keys = self._line * _LINES_APART_DEG + self._angle_deg
        below = np.searchsorted(keys, line * _LINES_APART_DEG + angle_deg, "right") - 1
        below = np.maximum(np.minimum(below, self._end[line] - 2), self._start[line])
        above = np.minimum(below + 1, self._end[line] - 1)
        is_above = np.abs(self._angle_deg[above] - angle_deg) < np.abs(self._angle_deg[below] - angle_deg)
        return below, np.where(is_above, above, below)

    def nearest(self, line: Index, angle_deg: Real) -> tuple[Index, Real]:
        """The sample that is nearest to each angle, and how far off it is."""
        _, nearest = self._neighbours(line, angle_deg)
        return self._sample[nearest], np.abs(self._angle_deg[nearest] - angle_deg)

    def covers(self, line: Index, angle_deg: Real) -> Mask:
        """Which angles lie between samples of their line with no hole between them, or close to a sample."""
        below, nearest = self._neighbours(line, angle_deg)
        gaps_deg = np.append(self._gaps_deg, np.nan)
        usual_deg = np.fmax.reduce([gaps_deg[below], gaps_deg[below + 2], self.step_deg[line]])
        into_deg = angle_deg - self._angle_deg[below]
        gap_deg = gaps_deg[below + 1]
        between = (into_deg >= 0) & (into_deg <= gap_deg) & (gap_deg <= _HOLE * usual_deg)
        close = np.abs(self._angle_deg[nearest] - angle_deg) <= _BEYOND_END * self.step_deg[line]
        covered: Mask = (between | close) & (self.sizes[line] >= 4) & (self.step_deg[line] <= WIDEST_STEP_DEG)
        return covered

    def at(self, line: Index, angle_deg: Real) -> "Stencils":
        """The means to read values at angles that are covered."""
        below, _ = self._neighbours(line, angle_deg)
        places, weights = self._lagrange(line, angle_deg, below, 2)
        _, check = self._lagrange(line, angle_deg, below, 3)
        for points, fewer in ((4, 3), (6, 4)):
            _, finer = self._lagrange(line, angle_deg, below, points)
            serves = (np.abs(finer).sum(axis=1) <= _MOST_GAIN) & (self.sizes[line] >= points)
            weights[serves] = finer[serves]
            check[serves] = self._lagrange(line[serves], angle_deg[serves], below[serves], fewer)[1]
        about = np.clip(below[:, None] + np.arange(-1, 3), self._start[line, None], self._end[line, None] - 1)
        share = (angle_deg - self._angle_deg[below]) / self._gaps_deg[below + 1]
        return Stencils(self._sample[places], weights, check, self._sample[about], share)

    def _lagrange(self, line: Index, angle_deg: Real, below: Index, points: int) -> tuple[Index, Real]:
        """The places of the six samples about each angle, and the weights of a polynomial through the middle ones."""

        def first_of(count: int) -> Index:
            first: Index = np.maximum(
                np.minimum(below - (count // 2 - 1), self._end[line] - count), self._start[line]
            )
            return first

        places = np.minimum(first_of(6)[:, None] + np.arange(6), self._end[line, None] - 1)
        first = first_of(points)
        nodes_deg = [self._angle_deg[np.minimum(first + i, self._end[line] - 1)] for i in range(points)]
        weights = np.zeros(places.shape)
        with np.errstate(all="ignore"):  # a line that is too short, which is then not used
            for i, own_deg in enumerate(nodes_deg):
                others = nodes_deg[:i] + nodes_deg[i + 1 :]
                weight = math.prod((angle_deg - other) / (own_deg - other) for other in others)
                weights[np.arange(first.size), first - places[:, 0] + i] = weight
        return places, weights


class Stencils(NamedTuple):
    """The samples that make up the value at each wanted angle."""

    samples: Index
    weights: Real
    check: Real
    """The weights of another order, whose difference shows the error."""
    about: Index
    """The two samples before the angle and the two after it."""
    share: Real
    """How far the angle lies between the middle two."""

    def read(self, values: Complex, has_phase: bool) -> Interpolated:
        """Interpolate values over (sample, column): as a field, or as a power where the phase turns too fast."""
        power = np.abs(values) ** 2
        size = np.sqrt(self._power(power))
        nearby = np.sqrt(np.maximum.reduce([power[samples] for samples in self.about.T]))
        # This is the error on the top of the lobe. The depth of a null is not known any better than before.
        level_error = np.abs(self._sum(power, self.weights - self.check)) / np.maximum(2 * nearby, 1e-300)
        if not has_phase:
            return Interpolated(size + 0j, level_error, level_error, nearby)
        field = self._sum(values, self.weights)
        field_error = np.abs(field - self._sum(values, self.check))
        by_field = np.fmax.reduce(field_error) <= _FIELD_LEAD * np.fmax.reduce(level_error)
        return Interpolated(
            np.where(by_field, field, size * np.exp(1j * np.angle(field))),
            np.where(by_field, field_error, level_error),
            field_error,
            nearby,
        )

    def _sum(self, values: np.ndarray, weights: Real) -> np.ndarray:
        total: np.ndarray = np.zeros((len(weights), values.shape[1]), values.dtype)
        for samples, weight in zip(self.samples.T, weights.T, strict=True):
            total += weight[:, None] * values[samples]
        return total

    def _power(self, power: Real) -> Real:
        """On a steep skirt a polynomial rings, and would make lobes. A straight line in decibels serves there."""
        before, first, second, after = (power[samples] for samples in self.about.T)
        lower, higher = np.minimum(first, second), np.maximum(first, second)
        found = self._sum(power, self.weights)
        share = self.share[:, None]
        is_slope = ((first - before) * (second - first) >= 0) & ((after - second) * (second - first) >= 0)
        rings = is_slope & (share >= 0) & (share <= 1) & ((found < lower) | (found > 1.2 * higher))
        along = share.clip(0, 1)
        straight: Real = first ** (1 - along) * second**along
        smooth: Real = np.where(rings, straight, np.maximum(found, _DEEPEST_DIP * lower))
        return smooth

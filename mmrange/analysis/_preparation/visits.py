"""A run's revisits, as the steps from each visit of a reference to its next."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import betaincinv

from mmrange.analysis._field.noise import flown_errors
from mmrange.analysis._result import Complex, Index, Mask, Real, mean_power
from mmrange.data._blocks import stacked
from mmrange.data._eirp import NOISE_FLOOR
from mmrange.data._states import POINTS_BEFORE, states_of

_ABOVE_THE_FLOOR = 10.0
_FAINTEST = 10**-2.5  # of the strongest point's mean power
_CLEAR = 20.0  # times the noise power; below that, the error of a logarithm is far from normal
_STRONG = 0.1  # of the peak power
_MEDIAN_SQUARE = 0.455  # of a normal variable
_FEWEST_FOR_A_MEDIAN = 6
_POINTS_FOR_NOISE = 512
_UNLIKELY = 1e-3
_MOST_STAND_INS = 100  # between two visits


class Steps(NamedTuple):
    """The steps of all references, each reference's in time order. Arrays are over step, or (step, frequency)."""

    reference: Index
    time_s: Real
    """Of the two visits, over (step, 2)."""
    segment: Index
    """Likewise."""
    change: Complex
    """The natural logarithm of the ratio of the two visits. It is zero where it is not `usable`."""
    power: Real
    """That of the reference."""
    usable: Mask
    """Where the reference stands clear of the noise."""
    highest_noise: Real
    """Over frequency, a noise power that the receiver's cannot exceed."""
    likely_noise: Real
    """Likewise, the lower power that the visits' own changes allow if it is alike at all frequencies."""
    noise_shown: bool
    """Whether the points show the noise itself, so that `highest_noise` is not far too high."""

    @property
    def unbroken(self) -> Mask:
        """Which steps cross no resume."""
        unbroken: Mask = self.segment[:, 0] == self.segment[:, 1]
        return unbroken

    @property
    def follows(self) -> Mask:
        """Which steps begin at the visit at which the one before ends."""
        return np.append(False, np.diff(self.reference) == 0)

    def thinned(self, most: int) -> "Steps":
        """About so many steps, from joining neighbours. A step across a resume stays alone."""
        alone = ~self.unbroken
        in_turn = np.arange(alone.size) % math.ceil(alone.size / most) == 0
        first = np.flatnonzero(in_turn | ~self.follows | alone | np.append(False, alone[:-1]))
        last = np.append(first[1:], alone.size) - 1
        return self._replace(
            reference=self.reference[first],
            time_s=np.column_stack([self.time_s[first, 0], self.time_s[last, 1]]),
            segment=self.segment[first],
            change=np.add.reduceat(self.change, first),
            power=self.power[first],
            usable=self.usable[first],
        )


def steps_of(measurement: xr.Dataset, peak: Real, noise: Real | None) -> Steps | None:
    """The steps of the references that have signal, or None. `peak` is the highest power at each frequency."""
    s21, time_s, reference, segment = (
        measurement[f"revisit_{name}"].values for name in ("s21", "time_s", "reference", "segment")
    )
    points = measurement["s21"].values
    finite = np.isfinite(s21).all(axis=1) & s21.any(axis=1)
    # Early in a run, its strongest point may be a cross-polar one that holds only noise.
    faintest = _FAINTEST * mean_power(points).max(initial=0)
    if states_of(measurement):  # a reference may be of a far weaker state, and the drift is the same for all
        faintest = 0.0
    pairs: list[tuple[int, int]] = []
    powers = []
    for number in np.unique(reference):
        rows = np.flatnonzero(finite & (reference == number))
        rows = rows[np.argsort(time_s[rows], kind="stable")]
        if rows.size > 1 and np.median(mean_power(s21[rows])) >= faintest:
            pairs += itertools.pairwise(rows)
            powers += [np.median(np.abs(s21[rows]) ** 2, axis=0) * s21[rows].all(axis=0)] * (rows.size - 1)
    if not pairs:
        return None
    visits, power = np.array(pairs), np.array(powers)
    before, after = s21[visits[:, 0]], s21[visits[:, 1]]

    # The second difference of three successive points holds their noise, and little of a smooth pattern.
    first, second, third = (
        _readings(_thinned(points[start : len(points) // 3 * 3 : 3])) for start in range(3)
    )
    of_bends = _noise_bound((first - 2 * second + third) / math.sqrt(6))
    of_points = _noise_bound(_readings(_thinned(points)))
    highest_noise = np.min([of_points, of_bends, of_points if noise is None else 2 * noise**2], axis=0)
    # Flown points are fitted, so they hold less noise than a visit does.
    highest_noise = np.maximum(highest_noise, 2 * flown_errors(measurement).sweep_noise ** 2 * peak)
    highest_noise = np.minimum(highest_noise, peak)
    likely_noise = highest_noise
    if power.size >= _FEWEST_FOR_A_MEDIAN:
        from_visits = np.median((np.abs(after) - np.abs(before)) ** 2) / _MEDIAN_SQUARE
        likely_noise = np.minimum(highest_noise, 3 * from_visits)
    # Both estimates of the noise can be far too high, so they never rule out a strong reference.
    usable = power > np.minimum(_CLEAR * likely_noise, _STRONG * peak.max())
    if NOISE_FLOOR in measurement:  # a receiver without phase has measured its own
        usable &= power > _ABOVE_THE_FLOOR * 10 ** (measurement[NOISE_FLOOR].values / 10)
    kept = usable.any(axis=1)
    if not kept.any():
        return None
    ratio = np.divide(after, before, out=np.ones(after.shape, complex), where=usable)
    change = _logarithms(ratio, power * usable, segment[visits], time_s[visits])
    change[~usable] = 0
    power[~usable] = np.inf
    return Steps(
        reference=reference[visits[kept, 0]],
        time_s=time_s[visits[kept]].astype(float),
        segment=segment[visits[kept]],
        change=change[kept],
        power=power[kept],
        usable=usable[kept],
        highest_noise=highest_noise,
        likely_noise=likely_noise,
        noise_shown=noise is not None or bool((of_points < 4 * of_bends).mean() >= 0.5),
    )


def times_of_all_states(measurement: xr.Dataset, time_s: Real) -> Real:
    """The times of the points. For one state out of several, some more stand for those of the others.

    They are spread between the visits. Before a resume they follow the earlier visit, since a resume begins with one.
    """
    if POINTS_BEFORE not in measurement:
        return time_s
    visits = measurement[["revisit_time_s", "revisit_segment", POINTS_BEFORE]].sortby("revisit_time_s")
    visits_s = visits["revisit_time_s"].values
    segments = visits["revisit_segment"].values
    others = np.diff(visits[POINTS_BEFORE].values - np.searchsorted(np.sort(time_s), visits_s))
    times_s = [time_s]
    for i in np.flatnonzero(others > 0):
        if segments[i] == segments[i + 1]:
            count = min(int(others[i]), _MOST_STAND_INS)
            times_s.append(np.linspace(visits_s[i], visits_s[i + 1], count + 2)[1:-1])
        else:
            times_s.append(np.nextafter(visits_s[i : i + 1], np.inf))
    return np.concatenate(times_s)


def _logarithms(ratio: Complex, weights: Real, segment: Index, time_s: Real) -> Complex:
    """Each phase is on the turn that is nearest to its step's mean. Steps across one resume share that mean."""
    sums = stacked(lambda rows: (weights[rows] / np.abs(ratio[rows]) * ratio[rows]).sum(axis=1), *ratio.shape)
    means = np.angle(sums)
    for step in np.flatnonzero(segment[:, 0] != segment[:, 1]):
        across = (segment == segment[step]).all(axis=1) & (time_s[:, 0] < time_s[step, 1])
        shared = np.angle(sums[across].sum())
        means[step] = shared + np.angle(sums[step] * np.exp(-1j * shared))

    def of_block(rows: slice) -> Complex:
        phases = means[rows, None] + np.angle(ratio[rows] * np.exp(-1j * means[rows, None]))
        logarithms: Complex = np.log(np.abs(ratio[rows])) + 1j * phases
        return logarithms

    return stacked(of_block, *ratio.shape)


def _thinned(points: Complex) -> Complex:
    """As many as it takes to bound the noise."""
    return points[:: max(math.ceil(len(points) / _POINTS_FOR_NOISE), 1)]


def _readings(points: Complex) -> Complex:
    """The same with NaN for a zero, which is no reading."""
    return np.where(points == 0, np.nan, points)


def _noise_bound(points: Complex) -> Real:
    """At each frequency, the noise power at which so many points could hardly be as weak as they are.

    A signal only makes a low reading rarer, so this holds for any pattern and any sweep.
    """
    if not len(points):
        return np.full(points.shape[1], np.inf)
    power = np.abs(points) ** 2
    power = np.sort(np.where(power >= 0, power, np.inf), axis=0)
    ranks = 2 ** np.arange(int(math.log2(len(power))) + 1)
    lowest = -np.log1p(-betaincinv(ranks, len(power) - ranks + 1, _UNLIKELY))
    bound: Real = (power[ranks - 1] / lowest[:, None]).min(axis=0)
    return bound

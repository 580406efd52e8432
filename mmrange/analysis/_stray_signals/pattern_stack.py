"""A measurement's points sorted into a stack: one pattern for each position of the antenna stage or the feed."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import average, directions_of, groups
from mmrange.analysis._field.figure_keys import DELAY, LOW_LEVELS, PATTERN, PHASE_CENTER
from mmrange.analysis._result import Complex, Index, Mask, Real
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._measurement import POSITIONS, require, source_of
from mmrange.data._wording import command, only_for, option

SAME_M = 5e-6
_WHOLE = (
    0.95  # of the directions; a position with fewer is left out, and otherwise the directions that it lacks
)
_FEED = POSITIONS.index("feed_m")


class Moved(NamedTuple):
    """Which axes differ between the positions, in the order of POSITIONS."""

    x: bool
    y: bool
    z: bool
    feed: bool


@dataclass(frozen=True)
class PatternStack:
    """One pattern for each position, all at the same samples.

    A sample is a direction in one polarisation and hook offset. Samples are sorted into cuts of ascending θ.
    """

    points: Index
    """For each sample, a point of the measurement at the nominal position."""
    theta_deg: Real
    phi_deg: Real
    cut: Index
    """For each sample, the number of its cut."""
    mounting: Index
    """A number for each pair of hook offset and polarisation."""
    traces: Complex
    """Over (position, sample, frequency)."""
    frequency_hz: Real
    shifts_m: Real
    """Over (position, sample, POSITIONS), from `nominal_m`. Unless `paired`, all samples have the same."""
    nominal_m: Real
    nominal: int
    """The position nearest the nominal one."""
    paired: bool = False
    """Two patterns, as for a virtual array, the second with a shift that depends on the angle."""

    @property
    def count(self) -> int:
        return len(self.traces)

    @property
    def centre(self) -> int:
        """The frequency at which a correction is judged."""
        return self.frequency_hz.size // 2

    @cached_property
    def moved(self) -> Moved:
        shifts_m = self.shifts_m if self.paired else self.shifts_m[:, :1]
        return Moved(*(np.ptp(shifts_m, axis=(0, 1)) > SAME_M).tolist())

    @property
    def feed_m(self) -> Real:
        """Where the feed stood at each position."""
        feed_m: Real = self.nominal_m[_FEED] + self.shifts_m[:, 0, _FEED]
        return feed_m

    @property
    def nominal_feed_m(self) -> float:
        feed_m: float = self.nominal_m[_FEED]
        return feed_m

    @property
    def cuts(self) -> list[slice]:
        starts = np.flatnonzero(np.diff(self.cut, prepend=-1)).tolist()
        return [slice(a, b) for a, b in zip(starts, [*starts[1:], self.cut.size], strict=True)]

    def along_line_m(self) -> Real | None:
        """Each position's place on the straight line through all of them, if there is one."""
        shifts = self.shifts_m[:, 0] - self.shifts_m[:, 0].mean(axis=0)
        _, sizes, directions = np.linalg.svd(shifts, full_matrices=False)
        if sizes[1:].max(initial=0) > 0.01 * sizes[0]:
            return None
        along: Real = shifts @ directions[0] * np.sign(directions[0][np.abs(directions[0]).argmax()])
        return along

    def even_step_m(self) -> float | None:
        """The step between the positions, if they lie evenly on a straight line."""
        along_m = self.along_line_m()
        if along_m is None:
            return None
        steps = np.diff(np.sort(along_m))
        return float(steps.mean()) if steps.size and np.ptp(steps) <= 0.02 * steps.mean() else None

    def check_nominal(self) -> list[Finding]:
        """A finding if the position that stands for the nominal one lies elsewhere."""
        apart_m = float(np.linalg.norm(self.shifts_m[self.nominal, 0]))
        if not apart_m > SAME_M:
            return []
        message = f"The nominal position was not measured; one {apart_m * 1e3:.3g} mm off is used, with its own phase."
        return [warning("nominal-position-missing", message, (*PHASE_CENTER, *DELAY))]

    def only_nominal(self) -> Self:
        one = slice(self.nominal, self.nominal + 1)
        return replace(
            self,
            traces=self.traces[one],
            shifts_m=np.zeros_like(self.shifts_m[one]),
            nominal_m=self.nominal_m + self.shifts_m[self.nominal, 0],
            nominal=0,
            paired=False,
        )

    def with_samples(self, kept: Mask) -> Self:
        if kept.all():
            return self
        return replace(
            self,
            points=self.points[kept],
            theta_deg=self.theta_deg[kept],
            phi_deg=self.phi_deg[kept],
            cut=self.cut[kept],
            mounting=self.mounting[kept],
            traces=self.traces[:, kept],
            shifts_m=self.shifts_m[:, kept],
        )

    def with_frequencies(self, kept: Index) -> Self:
        return replace(self, traces=self.traces[:, :, kept], frequency_hz=self.frequency_hz[kept])


def has_several_positions(measurement: xr.Dataset) -> bool:
    """Whether it is a pattern at several positions, and not a scan of the stage with the direction fixed."""
    return (
        "s21" in measurement
        and "theta_deg" in measurement
        and measurement.sizes["point"] > 1
        and any(name in measurement and np.ptp(measurement[name].values) > 2 * SAME_M for name in POSITIONS)
    )


def stack_by_position(measurement: xr.Dataset, findings: list[Finding]) -> PatternStack:
    """Sort the points by position and sample. Repeats are averaged."""
    require(measurement, "s21", "theta_deg")
    values = measurement["s21"].values
    usable = _usable_points(measurement, findings)

    def column(name: str) -> Real:
        return measurement[name].values[usable] if name in measurement else np.zeros(usable.size)

    theta, phi = (np.round(angle[usable], 4) for angle in directions_of(measurement))
    theta = np.where(np.abs(theta) > 180, np.round((theta + 180) % 360 - 180, 4), theta)
    mounting_keys = column("hook_deg"), 1.0 * (column("polarization") == "phi")
    cut_keys = *mounting_keys, phi
    first_of_sample, sample = groups(*cut_keys, theta)
    sample_count = first_of_sample.size
    places_m = np.column_stack([column(name) for name in POSITIONS]).astype(float)
    first_of_position, position = groups(*(_merged(axis_m) for axis_m in places_m.T))
    held = np.unique(position * sample_count + sample)
    samples_at_position = np.bincount(held // sample_count)
    positions_of_sample = np.bincount(held % sample_count)
    paired = bool(
        samples_at_position.size > 2
        and positions_of_sample.max() == 2
        and np.sort(samples_at_position)[-2] <= sample_count / 2
    )
    if paired:
        order = np.lexsort((column("repeat"), column("time_s")))
        unshifted = samples_at_position.argmax()
        nominal_m = places_m[first_of_position[unshifted]]
        position, ordered = _pair(position == unshifted, sample, np.argsort(order))
        whole = np.arange(2)
    else:
        whole = _whole_positions(samples_at_position, findings)
        nominal_m = _nominal_m(measurement, places_m[first_of_position[whole]])

    point = np.full((position.max() + 1, sample_count), -1)
    point[position, sample] = np.arange(usable.size)
    if paired:  # near the axis, or in an unfinished run, the first pattern stands in for the second
        point[1] = np.where(point[1] < 0, point[0], point[1])
    point = _complete_samples(point[whole], source_of(measurement), findings)
    cells = position * sample_count + sample
    if np.unique(cells).size == usable.size:
        traces = values[usable[point]]
    else:
        traces = average(values[usable], cells, (position.max() + 1) * sample_count)[0][cells[point]]
    shifts_m = places_m[point] - nominal_m
    nominal = 0 if paired else int((shifts_m[:, 0] ** 2).sum(axis=1).argmin())
    if paired and not ordered:
        swapped = _smoothest(traces[:, :, traces.shape[2] // 2], np.abs(shifts_m[1]).max(axis=1) < SAME_M)
        traces[:, swapped] = traces[::-1, swapped]
    return PatternStack(
        points=usable[point[nominal]],
        theta_deg=theta[point[nominal]],
        phi_deg=phi[point[nominal]],
        cut=groups(*(key[point[0]] for key in cut_keys))[1],
        mounting=groups(*(key[point[0]] for key in mounting_keys))[1],
        traces=traces,
        frequency_hz=measurement["frequency_hz"].values,
        shifts_m=shifts_m,
        nominal_m=nominal_m,
        nominal=nominal,
        paired=paired,
    )


def _usable_points(measurement: xr.Dataset, findings: list[Finding]) -> Index:
    """The points whose s21 is a number at every frequency."""
    values = measurement["s21"].values
    usable = np.flatnonzero(np.isfinite(values).all(axis=1))
    if not usable.size or not values.any():
        converting = only_for(("script", "terminal"), f"{command('convert')} and ")
        raise InputError(
            f"{source_of(measurement)} has no point whose s21 is finite throughout and not zero",
            remedy=f"leave out bad frequencies with {converting}{option('frequency_hz')}",
        )
    if usable.size < len(values):
        message = f"{len(values) - usable.size} points are left out because their s21 is not a number."
        findings.append(warning("points-left-out", message, PATTERN))
    return usable


def _whole_positions(samples_at_position: Index, findings: list[Finding]) -> Index:
    """The positions at which nearly every sample was measured."""
    whole = np.flatnonzero(samples_at_position >= _WHOLE * samples_at_position.max())
    count = samples_at_position.size
    if whole.size < count:
        message = f"{count - whole.size} of the {count} positions are left out, since they lack too many directions."
        findings.append(note("incomplete-positions", message, LOW_LEVELS))
    return whole


def _complete_samples(point: Index, source: str, findings: list[Finding]) -> Index:
    """The samples that every position has. `point` is over (position, sample), and -1 where there is none."""
    complete = (point >= 0).all(axis=0)
    if not complete.any():
        raise InputError(
            f"No direction of {source} has all its positions",
            remedy="measure the rest, and give each the same planned angles",
        )
    if not complete.all():
        message = f"{(~complete).sum()} points are left out, since they were not measured at every position."
        findings.append(warning("points-left-out", message, PATTERN))
    return point[:, complete]


def _merged(positions_m: Real) -> Real:
    """Numbers for the distinct positions. Those within SAME_M of their neighbour are one."""
    distinct, index = np.unique(positions_m, return_inverse=True)
    numbers: Real = np.cumsum(np.diff(distinct, prepend=distinct[0]) > SAME_M, dtype=float)[index]
    return numbers


def _nominal_m(measurement: xr.Dataset, places_m: Real) -> Real:
    """The nominal position, which is where a run began.

    In another file it is zero, or the middle of positions that do not enclose zero.
    """
    low, high = places_m.min(axis=0), places_m.max(axis=0)
    nominal = np.where((low < SAME_M) & (high > -SAME_M), 0, (low + high) / 2)
    stated = np.ravel(measurement.attrs.get("nominal_m", ()))
    if stated.size == nominal.size and stated.dtype.kind == "f" and np.isfinite(stated).all():
        nominal = stated
    return np.where(high - low > SAME_M, nominal, low)


def _pair(unshifted: Mask, sample: Index, rank: Index) -> tuple[Index, bool]:
    """For each point, which pattern of a pair it belongs to; and whether the two were measured in one order.

    Near the axis both are unshifted, so the order of the points tells, if they are in one.
    """
    partner = np.zeros(sample.max() + 1)
    partner[sample[unshifted]] = rank[unshifted]
    share = np.mean(rank[~unshifted] > partner[sample[~unshifted]])
    later = share > 0.5
    pattern = (~unshifted).astype(np.intp)
    for on_axis in np.setdiff1d(sample, sample[~unshifted]):
        twins = np.flatnonzero(sample == on_axis)
        twins = twins[np.argsort(rank[twins])[:: 1 if later else -1]]
        pattern[twins[(twins.size + 1) // 2 :]] = 1
    return pattern, bool(abs(share - 0.5) > 0.45)


def _smoothest(cuts: Complex, twins: Mask) -> Mask:
    """Where to swap two cuts among their `twins`, so that the first has the least fourth differences (Viterbi)."""
    paths: dict[tuple[int, ...], tuple[float, list[int]]] = {(): (0.0, [])}
    for i, twin in enumerate(twins):
        longer: dict[tuple[int, ...], tuple[float, list[int]]] = {}
        for (cost, path), choice in itertools.product(paths.values(), (0, 1) if twin else (0,)):
            last = (*path[-4:], choice)
            if i >= 4:
                cost += abs(np.diff(cuts[last, range(i - 4, i + 1)], 4)[0]) ** 2
            if cost < longer.get(last[-4:], (np.inf,))[0]:
                longer[last[-4:]] = cost, [*path, choice]
        paths = longer
    return np.array(min(paths.values())[1], bool)

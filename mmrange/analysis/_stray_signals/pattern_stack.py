"""A measurement's points sorted into looks: one pattern for each position of the antenna stage or the feed."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import average, directions_of, groups
from mmrange.analysis._result import Complex, Index, Mask, Real
from mmrange.data._errors import InputError
from mmrange.data._measurement import POSITIONS, require, source_of

SAME_M = 5e-6
_WHOLE = 0.95  # of the directions; a look with fewer is left out, and otherwise the directions that it lacks


@dataclass(frozen=True)
class PatternStack:
    """A sample is a direction in one polarisation and hook offset. Samples are sorted into lines of ascending θ."""

    points: Index
    """For each sample, a point of the measurement in the nominal look."""
    theta_deg: Real
    phi_deg: Real
    line: Index
    mounting: Index
    """A number for each pair of hook offset and polarisation."""
    traces: Complex
    """Over (look, sample, frequency)."""
    frequency_hz: Real
    shifts_m: Real
    """Over (look, sample, POSITIONS), from `nominal_m`. Unless the looks are `paired`, all samples have the same."""
    nominal_m: Real
    middle: int
    """The look nearest the nominal position."""
    paired: bool = False
    """Two looks, the second with a shift that depends on the angle."""

    @property
    def count(self) -> int:
        return len(self.traces)

    @property
    def centre(self) -> int:
        """The frequency at which a correction is judged."""
        return self.frequency_hz.size // 2

    @cached_property
    def moved(self) -> Mask:
        """Which of POSITIONS differ between the looks."""
        moved: Mask = np.ptp(self.shifts_m if self.paired else self.shifts_m[:, :1], axis=(0, 1)) > SAME_M
        return moved

    @property
    def lines(self) -> list[slice]:
        starts = np.flatnonzero(np.diff(self.line, prepend=-1)).tolist()
        return [slice(a, b) for a, b in zip(starts, [*starts[1:], self.line.size], strict=True)]

    def along_line_m(self) -> Real | None:
        """Each look's place on the straight line through all of them, if there is one."""
        shifts = self.shifts_m[:, 0] - self.shifts_m[:, 0].mean(axis=0)
        _, sizes, directions = np.linalg.svd(shifts, full_matrices=False)
        if sizes[1:].max(initial=0) > 0.01 * sizes[0]:
            return None
        along: Real = shifts @ directions[0] * np.sign(directions[0][np.abs(directions[0]).argmax()])
        return along

    def even_step_m(self) -> float | None:
        steps = np.zeros(0) if (along := self.along_line_m()) is None else np.diff(np.sort(along))
        return float(steps.mean()) if steps.size and np.ptp(steps) <= 0.02 * steps.mean() else None

    def off_nominal(self) -> list[str]:
        """A warning for whoever takes the middle look for the nominal one."""
        apart_m = float(np.linalg.norm(self.shifts_m[self.middle, 0]))
        text = f"The nominal position was not measured; one {apart_m * 1e3:.3g} mm off is used, with its own phase."
        return [text] * (apart_m > SAME_M)

    def only_middle(self) -> Self:
        one = slice(self.middle, self.middle + 1)
        return replace(
            self,
            traces=self.traces[one],
            shifts_m=np.zeros_like(self.shifts_m[one]),
            nominal_m=self.nominal_m + self.shifts_m[self.middle, 0],
            middle=0,
            paired=False,
        )

    def with_samples(self, kept: Mask) -> Self:
        if kept.all():
            return self
        return replace(
            self,
            **{
                name: getattr(self, name)[kept]
                for name in ("points", "theta_deg", "phi_deg", "line", "mounting")
            },
            traces=self.traces[:, kept],
            shifts_m=self.shifts_m[:, kept],
        )

    def with_frequencies(self, kept: Index) -> Self:
        return replace(self, traces=self.traces[:, :, kept], frequency_hz=self.frequency_hz[kept])


def has_several_looks(measurement: xr.Dataset) -> bool:
    """A pattern, and not a scan of the stage with the direction fixed."""
    return (
        "s21" in measurement
        and "theta_deg" in measurement
        and measurement.sizes["point"] > 1
        and any(name in measurement and np.ptp(measurement[name].values) > 2 * SAME_M for name in POSITIONS)
    )


def stack_by_position(measurement: xr.Dataset, warnings: list[str]) -> PatternStack:
    """Repeats are averaged."""
    require(measurement, "s21", "theta_deg")
    values = measurement["s21"].values
    if not (usable := np.flatnonzero(np.isfinite(values).all(axis=1))).size or not values.any():
        raise InputError(
            f"{source_of(measurement)} has no point whose s21 is finite throughout and not zero",
            remedy="leave out bad frequencies with `convert --frequency`",
        )
    if usable.size < len(values):
        warnings.append(f"{len(values) - usable.size} points are left out because their s21 is not a number.")

    def column(name: str) -> Real:
        return measurement[name].values[usable] if name in measurement else np.zeros(usable.size)

    theta, phi = (np.round(each[usable], 4) for each in directions_of(measurement))
    theta = np.where(np.abs(theta) > 180, np.round((theta + 180) % 360 - 180, 4), theta)
    lines = column("hook_deg"), 1.0 * (column("polarization") == "phi"), phi
    first, sample = groups(*lines, theta)
    places = np.column_stack([column(name) for name in POSITIONS]).astype(float)
    first_of_look, look = groups(*(_merged(each) for each in places.T))
    held = np.unique(look * first.size + sample)
    sizes, counts = np.bincount(held // first.size), np.bincount(held % first.size)
    if paired := bool(sizes.size > 2 and counts.max() == 2 and np.sort(sizes)[-2] <= first.size / 2):
        order = np.lexsort((column("repeat"), column("time_s")))
        nominal_m = places[first_of_look[sizes.argmax()]]
        look, ordered = _pair(look == sizes.argmax(), sample, np.argsort(order))
        whole = np.arange(2)
    else:
        whole = np.flatnonzero(sizes >= _WHOLE * sizes.max())
        nominal_m = _nominal_m(measurement, places[first_of_look[whole]])
        if whole.size < sizes.size:
            warnings.append(
                f"{sizes.size - whole.size} of the {sizes.size} positions are left out, since they lack too many "
                "directions."
            )
    point = np.full((look.max() + 1, first.size), -1)
    point[look, sample] = np.arange(usable.size)
    if paired:  # near the axis, or in an unfinished run, the first look stands in for the second
        point[1] = np.where(point[1] < 0, point[0], point[1])
    complete = (point[whole] >= 0).all(axis=0)
    if not complete.any():
        raise InputError(
            f"No direction of {source_of(measurement)} has all its positions",
            remedy="measure the rest, and give each the same planned angles",
        )
    if not complete.all():
        warnings.append(
            f"{(~complete).sum()} points are left out, since they were not measured at every position."
        )
    point = point[whole][:, complete]
    if np.unique(cells := look * first.size + sample).size == usable.size:
        traces = values[usable[point]]
    else:
        traces = average(values[usable], cells, (look.max() + 1) * first.size)[0][cells[point]]
    shifts_m = places[point] - nominal_m
    middle = 0 if paired else int((shifts_m[:, 0] ** 2).sum(axis=1).argmin())
    line, mounting = (groups(*(each[point[0]] for each in keys))[1] for keys in (lines, lines[:2]))
    if paired and not ordered:
        swapped = _smoothest(traces[:, :, traces.shape[2] // 2], np.abs(shifts_m[1]).max(axis=1) < SAME_M)
        traces[:, swapped] = traces[::-1, swapped]
    frequency_hz = measurement["frequency_hz"].values
    at = point[middle]
    return PatternStack(
        usable[at],
        theta[at],
        phi[at],
        line,
        mounting,
        traces,
        frequency_hz,
        shifts_m,
        nominal_m,
        middle,
        paired,
    )


def _merged(positions_m: Real) -> Real:
    """Numbers for the distinct positions. Those within SAME_M of their neighbour are one."""
    distinct, each = np.unique(positions_m, return_inverse=True)
    numbers: Real = np.cumsum(np.diff(distinct, prepend=distinct[0]) > SAME_M, dtype=float)[each]
    return numbers


def _nominal_m(measurement: xr.Dataset, places_m: Real) -> Real:
    """Where a run began. In another file it is zero, or the middle of positions that do not enclose zero."""
    low, high = places_m.min(axis=0), places_m.max(axis=0)
    nominal = np.where((low < SAME_M) & (high > -SAME_M), 0, (low + high) / 2)
    stated = np.ravel(measurement.attrs.get("nominal_m", ()))
    if stated.size == nominal.size and stated.dtype.kind == "f" and np.isfinite(stated).all():
        nominal = stated
    return np.where(high - low > SAME_M, nominal, low)


def _pair(unshifted: Mask, sample: Index, rank: Index) -> tuple[Index, bool]:
    """Each point's look. Near the axis both are unshifted, so the order of the points tells, if they are in one."""
    partner = np.zeros(sample.max() + 1)
    partner[sample[unshifted]] = rank[unshifted]
    later = (share := np.mean(rank[~unshifted] > partner[sample[~unshifted]])) > 0.5
    look = (~unshifted).astype(np.intp)
    for each in np.setdiff1d(sample, sample[~unshifted]):
        twins = np.flatnonzero(sample == each)
        twins = twins[np.argsort(rank[twins])[:: 1 if later else -1]]
        look[twins[(twins.size + 1) // 2 :]] = 1
    return look, bool(abs(share - 0.5) > 0.45)


def _smoothest(cuts: Complex, twins: Mask) -> Mask:
    """Where to swap two cuts among their `twins`, so that the first has the least fourth differences (Viterbi)."""
    paths: dict[tuple[int, ...], tuple[float, list[int]]] = {(): (0.0, [])}
    for i, twin in enumerate(twins):
        longer: dict[tuple[int, ...], tuple[float, list[int]]] = {}
        for (cost, path), choice in itertools.product(paths.values(), range(1 + twin)):
            last = (*path[-4:], choice)
            cost += abs(np.diff(cuts[last, range(i - 4, i + 1)], 4)[0]) ** 2 if i >= 4 else 0
            if cost < longer.get(last[-4:], (np.inf,))[0]:
                longer[last[-4:]] = cost, [*path, choice]
        paths = longer
    return np.array(min(paths.values())[1], bool)

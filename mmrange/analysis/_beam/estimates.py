"""Each figure of a beam with its errors: those of the sampling, the distance and the noise."""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np

from mmrange.analysis._beam.cut_figures import CutFigures
from mmrange.analysis._beam.power_surface import PowerSurface
from mmrange.analysis._beam.reading import Reading, read_beam, widths_aimed_aside, with_cuts_in
from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._result import DB_PER_NEPER, Index, Mask, Real, decibels

Cause = Literal["sampling", "near_field", "noise"]
CAUSES: tuple[Cause, ...] = get_args(Cause)
DOUBTFUL = 0.8
"""The share of a tolerance from which a figure is in doubt, since the errors are themselves estimates."""
NOISE_DB = 3 * DB_PER_NEPER / np.sqrt(2)
"""Three standard deviations of a level, for each part of noise in its amplitude."""
BEAM_WIDTHS = ("hpbw_scan_plane_deg", "hpbw_cross_plane_deg")
_CLEARLY_HIGHER_DB = tolerances.LEVEL_DB / 2
_ROUGHER = 2.0  # the interpolation's error, in differences between two of its orders
_POINTING_NOISE = 5.0  # beamwidths that the top may move, for each part of noise in its amplitude
_MISSES_BEAM_DB = 10.0


class Estimate(NamedTuple):
    """One figure over frequency. The errors are in its unit, and infinite where they have no bound."""

    value: Real
    tolerance: Real
    sampling: Real
    near_field: Real
    noise: Real
    is_minor: Mask
    """Whether it is read far from the beam, so that it is better withheld than warned of."""

    @property
    def share(self) -> Real:
        """The sum of the errors, against the tolerance. Zero where there is no figure."""
        total = np.where(np.isfinite(self.tolerance), self.sampling + self.near_field + self.noise, 0)
        return np.where(np.isnan(self.value), 0, total / self.tolerance)

    @property
    def in_doubt(self) -> Mask:
        return self.share > DOUBTFUL

    def blames(self, cause: Cause) -> Mask:
        """Where the figure is in doubt, and this cause is about its largest."""
        largest = np.max([getattr(self, each) for each in CAUSES], axis=0)
        blamed: Mask = self.in_doubt & (getattr(self, cause) >= 0.75 * largest)
        return blamed

    def with_at_least(self, cause: Cause, errors: Real) -> "Estimate":
        return self._replace(**{cause: np.maximum(getattr(self, cause), errors)})

    def take(self, frequencies: Mask) -> "Estimate":
        return Estimate._make(each[frequencies] for each in self)

    def replaced_at(self, columns: Index, other: "Estimate") -> "Estimate":
        replaced = Estimate._make(each.copy() for each in self)
        for own, theirs in zip(replaced, other, strict=True):
            own[columns] = theirs
        return replaced


class Trials:
    """A beam, and the same beam read in other ways at some of its frequencies."""

    def __init__(
        self,
        power: PowerSurface,
        reading: Reading,
        noise: Real,
        columns: Index,
        far_surface: PowerSurface | None,
    ) -> None:
        """`noise` is the rms of a sample's, and `far_surface` holds the frequencies `columns`."""
        self.power = power
        self.reading = reading
        self.noise = noise
        self.columns = columns
        self.far_surface = far_surface
        same = noise[columns], reading.aim.take(columns)
        self._rougher_surface = power.take(columns).rougher()
        self.rougher = read_beam(self._rougher_surface, *same, [reading.starts[i] for i in columns])
        self.far = read_beam(far_surface, *same) if far_surface else None

    def with_planes(self, planes: Sequence[float]) -> "Trials":
        """The same, with the cuts at these φ in each reading."""
        trials = copy.copy(self)
        noise = self.noise[self.columns]
        trials.reading = with_cuts_in(planes, self.reading, self.power, self.noise)
        trials.rougher = with_cuts_in(planes, self.rougher, self._rougher_surface, noise)
        if self.far and self.far_surface:
            trials.far = with_cuts_in(planes, self.far, self.far_surface, noise)
        return trials

    @cached_property
    def has_other_top(self) -> Mask:
        """Where the beam is aimed at one of several crests, and in the far field another is clearly the highest."""
        if not (self.far and self.far_surface):
            return np.zeros(self.power.count, bool)
        reading = self.reading
        top = reading.lobes.top[self.columns]
        reach = np.radians(tolerances.POINTING_BEAMWIDTHS * reading.narrowest_deg[self.columns])
        is_aimed = np.linalg.norm(reading.aim.origin[self.columns] - top, axis=1) < reach
        has_moved = np.linalg.norm(self.far.lobes.top - top, axis=1) > reach
        higher_db = self.far.top_db - decibels(self.far_surface.at(top, np.arange(self.columns.size)))
        noise_db = NOISE_DB * reading.against_top(self.noise)[self.columns]
        return self.spread(1.0 * (is_aimed & has_moved & (higher_db > _CLEARLY_HIGHER_DB + noise_db))) > 0

    def spread(self, errors: Real) -> Real:
        """Errors at every frequency. One between two that were tried takes the larger of theirs."""
        at = np.arange(self.power.count)
        below, above = np.searchsorted(self.columns, at, "right") - 1, np.searchsorted(self.columns, at)
        spread: Real = np.maximum(errors[below], errors[above])
        return spread


_Figure = Callable[[Reading], Real]


def estimates(trials: Trials) -> dict[str, Estimate]:
    """The figures by their JSON keys, and "axis_db" and "pointing"."""
    axis_samples = int((trials.power.surface.field.theta_deg == 0).sum())
    found = _Judge(trials, trials.noise).figures(max(axis_samples, 1))
    if trials.power.surface.spans_area and not trials.reading.aim.on_axis.all():
        for cause, errors_deg in _errors_of_aim_deg(trials):
            for key, error_deg in zip(BEAM_WIDTHS, errors_deg, strict=True):
                found[key] = found[key].with_at_least(cause, trials.spread(error_deg))
    for name in ("pointing", *BEAM_WIDTHS):
        found[name] = found[name].with_at_least("near_field", np.where(trials.has_other_top, np.inf, 0))
    return found


def errors_of_ripple(trials: Trials, as_noise: Real) -> dict[str, Real]:
    """Each figure's error from a ripple that is as bad as noise of this rms, but does not average out on the axis."""
    return {name: estimate.noise for name, estimate in _Judge(trials, as_noise).figures(1).items()}


def _errors_of_aim_deg(trials: Trials) -> Iterator[tuple[Cause, Real]]:
    """What each cause's error of the pointing does to the two widths through the beam."""
    reading = trials.reading
    columns = trials.columns
    width_deg = np.array([cut.hpbw_deg[columns] for cut in reading.through_beam])

    def error_deg(surface: PowerSurface, shift_deg: Real) -> Real:
        aside_deg = widths_aimed_aside(surface, reading.aim.take(columns), reading.angle_deg, shift_deg)
        return np.nan_to_num(np.abs(aside_deg - width_deg))

    noise = reading.against_top(trials.noise)[columns]
    yield "noise", error_deg(trials.power.take(columns), _POINTING_NOISE / 2 * noise * width_deg)
    if trials.far and trials.far_surface:
        pairs = zip(trials.far.through_beam, reading.through_beam, strict=True)
        shift_deg = np.array([far.middle_deg - near.middle_deg[columns] for far, near in pairs])
        yield "near_field", error_deg(trials.far_surface, shift_deg)


class _Judge:
    def __init__(self, trials: Trials, noise: Real) -> None:
        self._reading = trials.reading
        self._trials = trials
        self._noise = noise

    def figures(self, axis_samples: int) -> dict[str, Estimate]:
        found = {
            "peak_db": self.level(lambda each: each.top_db),
            "axis_db": self.level(lambda each: each.axis_db, axis_samples),
            "hpbw_scan_plane_deg": self.width(lambda each: each.through_beam[0]),
            "hpbw_cross_plane_deg": self.width(lambda each: each.through_beam[1]),
            "side_lobe_db": self.side_lobe(lambda each: each.side_lobe_db, self._reading.top_db),
            "pointing": self.pointing(),
        }
        for plane in self._reading.in_planes:
            found |= self.plane(plane)
        return found

    def _noise_db(self, level_db: Real) -> Real:
        noise_db: Real = NOISE_DB * np.nan_to_num(self._noise / 10 ** (level_db / 20))
        return noise_db

    def _estimate(
        self,
        value: Real,
        tolerance: Real | float,
        noise: Real,
        level_db: Real,
        difference: Callable[[Reading], Real],
    ) -> Estimate:
        """`difference` gives a trial's departure at the frequencies tried, and `level_db` is where the figure lies."""
        trials = self._trials
        sampling, near_field = (
            trials.spread(np.nan_to_num(np.abs(difference(trial)), posinf=np.inf)) if trial else 0 * noise
            for trial in (trials.rougher, trials.far)
        )
        # The noise shows in the trials too.
        return Estimate(
            value=value,
            tolerance=np.broadcast_to(tolerance, value.shape),
            sampling=np.maximum(_ROUGHER * sampling - noise / 2, 0),
            near_field=np.maximum(near_field - noise / 2, 0),
            noise=noise,
            is_minor=level_db < self._reading.top_db - _MISSES_BEAM_DB,
        )

    def _departure(self, figure: _Figure) -> _Figure:
        return lambda trial: figure(trial) - figure(self._reading)[self._trials.columns]

    def level(self, figure: _Figure, samples: int = 1) -> Estimate:
        level_db = figure(self._reading)
        noise_db = self._noise_db(level_db) / np.sqrt(samples)
        return self._estimate(level_db, tolerances.LEVEL_DB, noise_db, level_db, self._departure(figure))

    def width(self, cut_of: Callable[[Reading], CutFigures]) -> Estimate:
        cut = cut_of(self._reading)
        noise_deg = np.nan_to_num(np.sqrt(2) * self._noise_db(cut.peak_db) * cut.widening * cut.hpbw_deg)
        departure = self._departure(lambda each: cut_of(each).hpbw_deg)
        tolerance_deg = tolerances.BEAMWIDTH_SHARE * cut.hpbw_deg
        return self._estimate(cut.hpbw_deg, tolerance_deg, noise_deg, cut.peak_db, departure)

    def width_10db(self, plane: float) -> Estimate:
        """It rests on the beam's shoulders, which the least error may raise above 10 dB."""
        cut = self._reading.in_planes[plane]
        noise_deg = np.nan_to_num(self._noise_db(cut.peak_db - 10) * cut.widening_10db * cut.width_10db_deg)
        departure = self._departure(lambda each: each.in_planes[plane].width_10db_deg)
        tolerance_deg = tolerances.BEAMWIDTH_SHARE * cut.width_10db_deg
        return self._estimate(cut.width_10db_deg, tolerance_deg, noise_deg, cut.peak_db - 10.01, departure)

    def middle(self, plane: float) -> Estimate:
        cut = self._reading.in_planes[plane]
        width_deg = cut.hpbw_deg[self._trials.columns]

        def departure(trial: Reading) -> Real:
            moved_deg = trial.in_planes[plane].middle_deg - cut.middle_deg[self._trials.columns]
            moved_deg = (moved_deg + 180) % 360 - 180
            # Of two like lobes, either may be the cut's highest. The cut's own then moves as the beam does.
            is_other_lobe = self._has_like_lobes(plane) & (np.abs(moved_deg) > width_deg / 2)
            return np.where(is_other_lobe, self._beam_shift(trial) * width_deg, moved_deg)

        tolerance_deg = tolerances.POINTING_BEAMWIDTHS * cut.hpbw_deg
        return self._estimate(
            cut.middle_deg,
            tolerance_deg,
            np.nan_to_num(self._noise_db(cut.peak_db) * cut.widening * cut.hpbw_deg / 2),
            cut.peak_db,
            departure,
        )

    def _has_like_lobes(self, plane: float) -> Mask:
        """Whether a cut through the beam has another lobe as high as its own, at the frequencies tried."""
        reading = self._reading
        cut = reading.in_planes[plane]
        has_twin = ~np.isnan(reading.lobes.null_power)
        holds_beam = cut.peak_db > reading.top_db - _MISSES_BEAM_DB
        like: Mask = (holds_beam & (has_twin | (cut.side_lobe_db > -tolerances.LEVEL_DB)))[
            self._trials.columns
        ]
        return like

    def side_lobe(self, figure: _Figure, peak_db: Real) -> Estimate:
        lobe_db = figure(self._reading)
        lowest_db = tolerances.LOWEST_SIDE_LOBE_DB - tolerances.SIDE_LOBE_DB / 2

        def departure(trial: Reading) -> Real:
            own_db = lobe_db[self._trials.columns]
            other_db = np.nan_to_num(figure(trial), nan=-np.inf)
            return np.where(np.maximum(own_db, other_db) > lowest_db, other_db - own_db, 0)

        noise_db = self._noise_db(peak_db + lobe_db)
        noise_db = np.where(lobe_db + np.minimum(noise_db, 6) > tolerances.LOWEST_SIDE_LOBE_DB, noise_db, 0)
        return self._estimate(lobe_db, tolerances.SIDE_LOBE_DB, noise_db, peak_db, departure)

    def _beam_shift(self, trial: Reading) -> Real:
        """How far the beam's own lobe has moved in a trial, in beamwidths."""
        shifts = [
            (other.middle_deg - own.middle_deg[self._trials.columns]) / other.hpbw_deg
            for own, other in zip(self._reading.through_beam, trial.through_beam, strict=True)
        ]
        largest: Real = np.fmax(*np.abs(shifts))
        return largest

    def pointing(self) -> Estimate:
        """The value is zero where there is a pointing, and the errors are in beamwidths."""
        reading = self._reading
        noise = _POINTING_NOISE * reading.against_top(self._noise)
        # Cuts give no pointing, but the direction of their largest sample has the same errors.
        value = 0 * (reading.aim.pointing[:, 0] if self._trials.power.surface.spans_area else noise)
        return self._estimate(value, tolerances.POINTING_BEAMWIDTHS, noise, reading.top_db, self._beam_shift)

    def plane(self, plane: float) -> dict[str, Estimate]:
        name = figure_keys.plane_name(plane)
        peak_db = self._reading.in_planes[plane].peak_db
        return {
            f"hpbw_{name}_deg": self.width(lambda each: each.in_planes[plane]),
            f"width_10db_{name}_deg": self.width_10db(plane),
            f"pointing_{name}_deg": self.middle(plane),
            f"side_lobe_{name}_db": self.side_lobe(lambda each: each.in_planes[plane].side_lobe_db, peak_db),
        }

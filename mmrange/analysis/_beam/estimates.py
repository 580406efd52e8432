"""Each figure of a beam with its errors: those of the sampling, the distance and the noise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmrange.analysis._beam.cut_figures import CutFigures
from mmrange.analysis._beam.reading import Reading
from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._result import DB_PER_NEPER, Index, Mask, Real

DOUBTFUL = 0.8
"""The share of a tolerance from which a figure is in doubt, since the errors are themselves estimates."""
NOISE_DB = 3 * DB_PER_NEPER / np.sqrt(2)
"""Three standard deviations of a level, for each part of noise in its amplitude."""
_ROUGHER = 2.0  # the interpolation's error, in differences between two of its orders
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


class Trials(NamedTuple):
    """The same beam read in other ways, at some of its frequencies."""

    columns: Index
    rougher: Reading
    far: Reading | None

    def spread(self, errors: Real, count: int) -> Real:
        """Errors at every frequency. One between two that were tried takes the larger of theirs."""
        at = np.arange(count)
        below, above = np.searchsorted(self.columns, at, "right") - 1, np.searchsorted(self.columns, at)
        spread: Real = np.maximum(errors[below], errors[above])
        return spread


_Figure = Callable[[Reading], Real]


def estimates(reading: Reading, trials: Trials, noise: Real, axis_samples: int) -> dict[str, Estimate]:
    """The figures by their JSON keys, and "axis_db" and "pointing". `noise` is the rms of a sample's."""
    judge = _Judge(reading, trials, noise)
    found = {
        "peak_db": judge.level(lambda each: each.top_db),
        "axis_db": judge.level(lambda each: each.axis_db, max(axis_samples, 1)),
        "hpbw_scan_plane_deg": judge.width(lambda each: each.through_beam[0]),
        "hpbw_cross_plane_deg": judge.width(lambda each: each.through_beam[1]),
        "side_lobe_db": judge.side_lobe(lambda each: each.side_lobe_db, reading.top_db),
        "pointing": judge.pointing(),
    }
    for plane in reading.in_planes:
        found |= judge.plane(plane)
    return found


class _Judge:
    def __init__(self, reading: Reading, trials: Trials, noise: Real) -> None:
        self._reading = reading
        self._trials = trials
        self._noise = noise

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
            trials.spread(np.nan_to_num(np.abs(difference(trial)), posinf=np.inf), value.size)
            if trial
            else 0 * noise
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
        departure = self._departure(lambda each: each.in_planes[plane].middle_deg)
        tolerance_deg = tolerances.POINTING_BEAMWIDTHS * cut.hpbw_deg
        return self._estimate(
            cut.middle_deg,
            tolerance_deg,
            0 * self._noise,
            cut.peak_db,
            # Of two like lobes, either may be the cut's highest.
            lambda trial: np.where(self._has_like_lobes(plane), 0, (departure(trial) + 180) % 360 - 180),
        )

    def _has_like_lobes(self, plane: float) -> Mask:
        """Whether a cut has another lobe as high as its own, at the frequencies tried."""
        reading = self._reading
        cut = reading.in_planes[plane]
        has_twin = ~np.isnan(reading.lobes.null_power)
        like: Mask = (has_twin | (cut.side_lobe_db > -tolerances.LEVEL_DB))[self._trials.columns]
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

    def pointing(self) -> Estimate:
        """The value is zero where there is a pointing, and the errors are in beamwidths."""
        reading = self._reading

        def departure(trial: Reading) -> Real:
            shifts = [
                (other.middle_deg - own.middle_deg[self._trials.columns]) / other.hpbw_deg
                for own, other in zip(reading.through_beam, trial.through_beam, strict=True)
            ]
            largest: Real = np.fmax(*np.abs(shifts))
            return largest

        nothing = 0 * self._noise
        value = 0 * reading.aim.pointing[:, 0]
        return self._estimate(value, tolerances.POINTING_BEAMWIDTHS, nothing, reading.top_db, departure)

    def plane(self, plane: float) -> dict[str, Estimate]:
        name = figure_keys.plane_name(plane)
        peak_db = self._reading.in_planes[plane].peak_db
        return {
            f"hpbw_{name}_deg": self.width(lambda each: each.in_planes[plane]),
            f"width_10db_{name}_deg": self.width_10db(plane),
            f"pointing_{name}_deg": self.middle(plane),
            f"side_lobe_{name}_db": self.side_lobe(lambda each: each.in_planes[plane].side_lobe_db, peak_db),
        }

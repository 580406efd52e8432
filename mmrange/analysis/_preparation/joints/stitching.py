"""Where two hook offsets overlap: what each of them reads there, if one is mounted a little off in θ."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mmrange.analysis._field.field import Field, fold, wrap_phi
from mmrange.analysis._field.interpolation import Surface
from mmrange.analysis._preparation.joints.band_limited import BandLimited, Reading, windows
from mmrange.analysis._preparation.joints.joint_fit import JointFit, Rows, stacked
from mmrange.analysis._preparation.joints.passes import Cuts, Pass, magnitude_variance
from mmrange.analysis._result import Complex, Real

_WIDEST_GAP_DEG = 10.0
_MOST_NODES = 60  # of an overlap's; more would only cost time


class Mounted(NamedTuple):
    """A pass, and how much further out than θ says its receiver is known to have stood."""

    points: Pass
    offset_deg: float = 0.0


class _Stretch(NamedTuple):
    """Samples of the coarser mounting, and the cuts of the finer one that are read beside them."""

    finer: BandLimited
    at_deg: Real
    """Where on those cuts the samples lie, if the mountings agree."""
    moves: float
    """By how much that moves with each degree of the angle error."""
    samples: Complex
    fixed_is_finer: bool
    sign: float
    has_phase: bool
    step_deg: float

    def rows(self, angle_deg: float) -> Rows:
        reading = self.finer.read(self.at_deg + self.moves * angle_deg)
        reading = reading._replace(
            value=self.sign * reading.value,
            slope=self.sign * self.moves * reading.slope,
            noise=reading.noise + self.finer.noise,
        )
        if self.has_phase:
            return _rows(reading, self.samples, self.fixed_is_finer)
        return _rows(_as_magnitudes(reading), np.sqrt(self.samples), self.fixed_is_finer)


def _as_magnitudes(powers: Reading) -> Reading:
    power = np.maximum(powers.value.real, 0)
    slope = powers.slope / np.sqrt(4 * power + np.sqrt(powers.noise + powers.bias) + 1e-200)
    return Reading(np.sqrt(power) + 0j, slope, *(magnitude_variance(power, each) for each in powers[2:]))


def _rows(reading: Reading, measured: Complex, reading_is_fixed: bool) -> Rows:
    value, slope, noise, bias, slope_variance, samples = (
        each.reshape(-1, measured.shape[-1]) for each in (*reading, measured)
    )
    pair = (value, samples, slope, 0 * slope) if reading_is_fixed else (samples, value, 0 * slope, slope)
    return Rows._make([*pair, noise, bias, slope_variance, np.ones(len(value), bool), len(value)])


class _Between(NamedTuple):
    """Samples of the moved mounting that lie in none of the fixed one's cuts, and the fixed field there."""

    reading: Reading
    curvature: Complex
    samples: Complex
    step_deg: float

    def rows(self, angle_deg: float) -> Rows:
        value, slope, _, bias, _ = self.reading
        bend = self.curvature * angle_deg**2 / 2
        reading = self.reading._replace(
            value=value + slope * angle_deg + bend,
            slope=slope + self.curvature * angle_deg,
            bias=bias + np.abs(bend / 2) ** 2 + self.reading.slope_variance * angle_deg**2,
        )
        return _rows(reading, self.samples, True)


Overlap = list[_Stretch | _Between]


def lies_on_cuts(overlap: Overlap) -> bool:
    return all(isinstance(part, _Stretch) for part in overlap)


def along_cuts(
    fixed: Mounted, moved: Mounted, senses: Sequence[int] = (1, -1), *, across_gap: bool = False
) -> Overlap:
    """The overlap in the planes that both have. The sense -1 pairs (θ, φ) with (-θ, φ + 180°).

    With `across_gap`, a cut is also read up to one step beyond its end.
    """
    overlap: Overlap = []
    for sense in senses:
        for first, second in _in_shared_planes(fixed.points, moved.points, sense):
            fixed_is_finer = first.step_deg <= second.step_deg
            (finer, cuts), (coarser, sampled) = ((fixed, first), (moved, second))[
                :: 1 if fixed_is_finer else -1
            ]
            gap_deg = min(sampled.step_deg, _WIDEST_GAP_DEG) if across_gap and cuts.theta_deg.size > 3 else 0
            nominal_deg = sense * sampled.theta_deg
            beyond_deg = np.maximum(cuts.theta_deg[0] - nominal_deg, nominal_deg - cuts.theta_deg[-1])
            inside = np.flatnonzero(beyond_deg <= gap_deg + 1e-3)
            if not inside.size:
                continue
            sampled = sampled.at_nodes(inside[:: -(-inside.size // _MOST_NODES)])
            at_deg = sense * (sampled.theta_deg + coarser.offset_deg) - finer.offset_deg
            overlap += [
                _Stretch(
                    finer.points.fitted(cuts.at_nodes(stretch)),
                    at_deg[nodes],
                    sense if fixed_is_finer else -1,
                    coarser.points.samples(sampled.at_nodes(nodes)),
                    fixed_is_finer,
                    finer.points.reversal if sense < 0 else 1.0,
                    finer.points.has_phase,
                    cuts.step_deg,
                )
                for stretch, nodes in windows(cuts.theta_deg, at_deg, min(2.0, 8 * cuts.step_deg))
            ]
    return overlap


def _in_shared_planes(fixed: Pass, moved: Pass, sense: int) -> Iterator[tuple[Cuts, Cuts]]:
    for first in fixed.halves:
        if fixed is moved:  # each pair of sides only once
            first = first.in_planes(first.phi_deg < 180)
        for second in moved.halves:
            phi_deg = second.phi_deg if sense > 0 else wrap_phi(second.phi_deg + 180)
            _, of_first, of_second = np.intersect1d(first.phi_deg, phi_deg, return_indices=True)
            if of_first.size:
                yield first.in_planes(of_first), second.in_planes(of_second)


def between_cuts(fixed: Field, fixed_offset_deg: float, moved: Mounted) -> Overlap:
    """The overlap of mountings that share no plane, by interpolating the fixed one in θ and φ."""
    surface = Surface(fixed)
    nudge_deg = surface.spacing_deg / 2
    points = moved.points

    def read(outward_deg: float, count: int = 8) -> Complex:
        """NaN where the fixed mounting has nothing."""
        theta_deg = points.theta_deg + moved.offset_deg - fixed_offset_deg + outward_deg
        theta_deg, phi_deg, negative = fold(theta_deg, points.phi_deg)
        field, covered, _ = surface.at(theta_deg, phi_deg, points=count)
        sign = np.where(covered, np.where(negative, points.reversal, 1.0), np.nan)
        return field.leading() * sign[:, None]

    value = read(0)
    covered = np.isfinite(value[:, 0])
    if not covered.any():
        return []
    outward, inward = (read(nudge_deg) - value) / nudge_deg, (value - read(-nudge_deg)) / nudge_deg
    curvature = np.nan_to_num((outward - inward) / nudge_deg)
    central = (outward + inward) / 2
    slope = np.where(np.isnan(central), np.nan_to_num(outward) + np.nan_to_num(inward), central)
    # At an edge, the slope is that of half a nudge further in.
    slope_variance = np.abs(slope * np.where(np.isnan(central), 0.3, 0.03)) ** 2
    # Near an edge, both may rest on the same few samples; so each sample also takes the mean of all.
    bias = np.abs(np.nan_to_num(value - read(0, 4))) ** 2
    bias += bias[covered].mean(axis=0)
    noise = np.broadcast_to(2 * points.noise(), bias.shape)
    reading = Reading._make(each[covered] for each in (value, slope, noise, bias, slope_variance))
    samples = points.values if points.has_phase else np.sqrt(points.values)
    return [_Between(reading, curvature[covered], samples[covered], surface.spacing_deg)]


def fit_of(overlaps: dict[str, Overlap], peak: Real) -> JointFit | None:
    """The fit to the overlap of each polarisation. None if none has one."""
    found = {name: overlap for name, overlap in overlaps.items() if overlap}
    if not found:
        return None

    def rows_at(angle_deg: float) -> dict[str, Rows]:
        return {name: stacked([part.rows(angle_deg) for part in overlap]) for name, overlap in found.items()}

    return JointFit(rows_at, peak, min(part.step_deg for overlap in found.values() for part in overlap))

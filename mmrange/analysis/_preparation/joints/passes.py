"""The points of one hook offset and one polarisation, as cuts along θ."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import (
    average,
    directions_of,
    fold,
    groups,
    require_one_position,
    values_or_zeros,
    wrap_phi,
)
from mmrange.analysis._preparation.joints.band_limited import BandLimited, windows
from mmrange.analysis._result import Complex, Index, Mask, Real
from mmrange.data._errors import InputError

_MOST_LAYOUTS = 100  # samples that make more kinds of cut lie on no cuts
_FEWEST_TO_MOVE = 4
_FEW_PLANES = 4
_NODES_FOR_NOISE = 24


class Points(NamedTuple):
    """Where and how each point of a measurement was taken."""

    theta_deg: Real
    phi_deg: Real
    hook_deg: Real
    is_phi: Mask
    usable: Mask

    @classmethod
    def of(cls, measurement: xr.Dataset) -> Self:
        """None is usable if they hold several patterns, one for each position."""
        theta_deg, phi_deg = directions_of(measurement)
        is_phi = np.zeros(theta_deg.size, bool)
        if "polarization" in measurement:
            is_phi = measurement["polarization"].values == "phi"
        usable = np.isfinite(measurement["s21"].values).all(axis=1) & np.isfinite(theta_deg + phi_deg)
        try:
            require_one_position(measurement)
        except InputError:
            usable[:] = False
        return cls(
            theta_deg, phi_deg, np.nan_to_num(values_or_zeros(measurement, "hook_deg")), is_phi, usable
        )

    @property
    def are_signed_cuts(self) -> bool:
        """Whether they are a few cuts, each measured from -θ to +θ."""
        phi_deg = np.unique(self.phi_deg[self.usable].round(3) % 360)
        apart = np.unique(phi_deg % 180).size == phi_deg.size
        return bool(apart and phi_deg.size <= _FEW_PLANES and (self.theta_deg[self.usable] < 0).any())


class Cuts(NamedTuple):
    """Cuts that have their samples at the same θ."""

    theta_deg: Real
    """Signed, as the rig has it."""
    side: Real
    """For each θ: 1 if it was measured at the cut's own φ, and -1 if at φ + 180°."""
    phi_deg: Real
    cells: Index
    """Over (θ, cut), the rows of the pass's values."""
    step_deg: float

    def along_deg(self, offset_deg: float = 0.0) -> Real:
        """Where the samples lie along the cut, if the receiver stood so much further out than θ says."""
        return self.side * (self.theta_deg + offset_deg)

    def at_nodes(self, nodes: slice | Index | Mask) -> Self:
        return self._replace(theta_deg=self.theta_deg[nodes], side=self.side[nodes], cells=self.cells[nodes])

    def in_planes(self, planes: Index | Mask) -> Self:
        return self._replace(phi_deg=self.phi_deg[planes], cells=self.cells[:, planes])

    def in_order(self, offset_deg: float) -> Self:
        return self.at_nodes(np.argsort(self.along_deg(offset_deg), kind="stable"))


class Pass:
    """Points that were measured without a change by hand. Repeats are averaged.

    Without phase its values are powers, since a magnitude has a kink in each null.
    """

    def __init__(
        self, all_points: Points, chosen: Mask, s21: Complex, *, has_phase: bool, is_named: bool
    ) -> None:
        self.points = points = np.flatnonzero(chosen)
        theta_deg, phi_deg = all_points.theta_deg, all_points.phi_deg
        self.has_phase = has_phase
        self.reversal = -1.0 if has_phase and is_named else 1.0
        """The factor between a direction as (θ, φ) and as (-θ, φ + 180°)."""
        size_deg, _, negative = fold(theta_deg[points], phi_deg[points])
        signed_deg = np.where(negative, -size_deg, size_deg)
        wrapped_deg = wrap_phi(phi_deg[points])
        first, self._cell = groups(wrapped_deg, signed_deg)
        self.theta_deg, self.phi_deg = signed_deg[first], wrapped_deg[first]
        self._s21 = s21
        values = average(s21, self._cell, first.size, rows=chosen)[0]
        self.values: Complex = values if has_phase else np.abs(values) ** 2 + 0j

    @cached_property
    def halves(self) -> list[Cuts]:
        """One cut for each φ. Of scattered samples, only those on the pole count."""
        return self._cuts(self.phi_deg, np.ones(self.phi_deg.size))

    @cached_property
    def planes(self) -> list[Cuts]:
        """The same, with φ and φ + 180° joined into one cut."""
        return self._cuts(wrap_phi(self.phi_deg % 180), np.where(self.phi_deg < 180, 1.0, -1.0))

    def _cuts(self, phi_deg: Real, side: Real, cells: Index | None = None) -> list[Cuts]:
        cells = np.arange(phi_deg.size) if cells is None else cells
        if not cells.size:
            return []
        cells = cells[np.lexsort((self.theta_deg[cells], side[cells], phi_deg[cells]))]
        alike: dict[bytes, list[Index]] = {}
        for cut in np.split(cells, np.flatnonzero(np.diff(phi_deg[cells])) + 1):
            alike.setdefault(self.theta_deg[cut].tobytes() + side[cut].tobytes(), []).append(cut)
            if len(alike) > _MOST_LAYOUTS:
                return self._cuts(phi_deg, side, np.flatnonzero(self.theta_deg == 0))
        found = []
        for cuts in alike.values():
            theta_deg = self.theta_deg[cuts[0]]
            steps_deg = np.diff(theta_deg)[np.diff(side[cuts[0]]) == 0]
            step_deg = float(np.median(steps_deg)) if steps_deg.size else 90.0
            table = np.column_stack(cuts)
            found.append(Cuts(theta_deg, side[cuts[0]], phi_deg[table[0]], table, step_deg))
        return found

    def samples(self, cuts: Cuts) -> Complex:
        """Over (θ, cut, frequency), with the sign that runs on smoothly through the pole."""
        return self.values[cuts.cells] * self._signs(cuts)

    def _signs(self, cuts: Cuts) -> Real:
        return np.where(cuts.side < 0, self.reversal, 1.0)[:, None, None]

    def fitted(self, cuts: Cuts, offset_deg: float = 0.0) -> BandLimited:
        """Cuts whose samples are in order, ready to be read at any angle."""
        return BandLimited(cuts.along_deg(offset_deg), self.samples(cuts), cuts.step_deg)

    def noise(self) -> Real:
        """The variance of one point over frequency, from the longest cuts. It is zero if they cannot show it."""
        if not self.halves:
            return np.zeros(self.values.shape[1])
        cuts = max(self.halves, key=lambda each: each.theta_deg.size).at_nodes(slice(_NODES_FOR_NOISE))
        noise = self.fitted(cuts).noise
        if not self.has_phase:
            noise = magnitude_variance(self.samples(cuts).real.mean(axis=0), noise)
        typical: Real = np.median(noise, axis=0)
        return typical

    def resampled(self, offset_deg: float) -> tuple[Complex, Real]:
        """The points' S21 at their nominal θ, if the receiver stood `offset_deg` further out, and its bias.

        Each point keeps its own noise. One on a cut that is too short stays, and may err as much as any changes.
        """
        changes = np.zeros_like(self.values)
        bias = np.zeros(self.values.shape)
        stays = np.ones(len(self.values), bool)
        for unordered in self.planes:
            if np.unique(unordered.theta_deg).size < _FEWEST_TO_MOVE:
                continue
            cuts = unordered.in_order(offset_deg)
            stays[cuts.cells] = False
            for stretch, nodes in windows(cuts.along_deg(offset_deg), cuts.along_deg(), abs(offset_deg)):
                part = cuts.at_nodes(nodes)
                fitted = self.fitted(cuts.at_nodes(stretch), offset_deg)
                change, _, bias[part.cells] = fitted.change(part.along_deg(offset_deg), part.along_deg())
                changes[part.cells] = change * self._signs(part)
        largest = np.abs(self.values if stays.all() else changes).max(axis=0)
        bias[stays] = np.minimum(largest, np.abs(self.values[stays])) ** 2
        measured, changes, bias = self._s21[self.points], changes[self._cell], bias[self._cell]
        if self.has_phase:
            return measured + changes, bias
        power = np.maximum(np.abs(measured) ** 2 + changes.real, 0)
        return np.sqrt(power) + 0j, magnitude_variance(power, bias)


def magnitude_variance(power: Real, variance: Real) -> Real:
    """The variance of a magnitude, from that of its power."""
    of_magnitude: Real = variance / (4 * power + np.sqrt(variance) + 1e-200)
    return of_magnitude

"""Samples with two angles each, as they pass through the steps that put them on a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mmrange.data._formats.angles.scan_lines import Index, Interpolated, Stencils
from mmrange.data._formats.base import Complex, Real

_LOWEST_LOBE = 10 ** (-30 / 20)


class Level(NamedTuple):
    values: Complex
    """Over (sample, column)."""
    has_phase: bool


class Errors(NamedTuple):
    """The largest errors that a step may have made, as shares of the peak's amplitude."""

    level: float = 0.0
    field: float = 0.0
    lobes: float = 0.0
    """This one is against the amplitude of its own lobe, of those that have a tolerance."""

    def joined(self, other: "Errors") -> "Errors":
        return Errors(*map(max, self, other))


@dataclass(frozen=True)
class Samples:
    angles_deg: tuple[Real, Real]
    passes: Sequence[np.ndarray]
    """All else that tells samples apart, like their polarisation."""
    levels: Mapping[str, Level]

    @cached_property
    def pass_number(self) -> Index:
        return numbered(np.zeros(self.angles_deg[0].size), *self.passes)

    @cached_property
    def peak(self) -> Real:
        """The largest amplitude in each column."""
        peaks = [np.fmax.reduce(np.abs(level.values), initial=1e-300) for level in self.levels.values()]
        peak: Real = np.max(peaks, axis=0)
        return peak

    @cached_property
    def size(self) -> Real:
        """Each sample's amplitude against the peak, in its strongest column. It is NaN if it has no value."""
        sizes = [np.fmax.reduce(np.abs(each.values) / self.peak, axis=1) for each in self.levels.values()]
        size: Real = np.fmax.reduce(sizes)
        return size

    def against_peak(self, amplitudes: Real) -> float:
        """The largest of some amplitudes over (sample, column)."""
        return float(np.fmax.reduce(amplitudes / self.peak, axis=None, initial=0))

    def _against_lobe(self, found: Interpolated) -> float:
        return self.against_peak(found.level_error / np.maximum(found.nearby / self.peak, _LOWEST_LOBE))

    def interpolated(
        self, stencils: Stencils, values: Mapping[str, Complex]
    ) -> tuple[dict[str, Complex], Errors]:
        """The levels by `stencils`, from their `values` at the samples for which those were made."""
        found = {name: stencils.read(values[name], each.has_phase) for name, each in self.levels.items()}
        errors = Errors(
            max(self.against_peak(each.level_error) for each in found.values()),
            max(self.against_peak(each.field_error) for each in found.values()),
            max(self._against_lobe(each) for each in found.values()),
        )
        return {name: each.values for name, each in found.items()}, errors


def numbered(*columns: np.ndarray) -> Index:
    """A number from zero for each row, which is the same for rows that agree in all columns."""
    number = np.zeros(len(columns[0]), np.intp)
    for values in columns:
        if (values != values[0]).any():
            distinct, code = np.unique(values, return_inverse=True)
            number = np.unique(number * distinct.size + code, return_inverse=True)[1]
    return number


def extremes(group: Index, values: Real) -> tuple[Real, Real]:
    """The lowest and the highest of each group's values, apart from NaN."""
    lowest, highest = np.full((2, group.max() + 1), np.nan)
    np.fmin.at(lowest, group, values)
    np.fmax.at(highest, group, values)
    return lowest, highest

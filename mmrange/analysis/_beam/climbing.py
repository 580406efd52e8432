"""From a sample to the top of its lobe, by Newton's method on the interpolated level."""

from typing import NamedTuple

import numpy as np

from mmrange.analysis._beam.power_surface import PowerSurface
from mmrange.analysis._result import Index, Real

_MOST_STEPS = 8
_STENCIL = np.array([(along, across) for along in (-1, 0, 1) for across in (-1, 0, 1)], float)
_HIGHEST_RISE = 4.0  # in power; what is higher belongs to another lobe
_LOWEST_FALL = 0.7
_SETTLED = 0.02  # of the samples' spacing


class Tops(NamedTuple):
    """Maxima of the power, each at one frequency."""

    column: Index
    ray: Real
    power: Real

    def take(self, chosen: Index) -> "Tops":
        return Tops(self.column[chosen], self.ray[chosen], self.power[chosen])


def climb(power: PowerSurface, column: Index, sample: Index) -> Tops:
    """The top that lies above each sample. It stays within the covered directions, and so on a cut."""
    ray = power.surface.rays[sample]
    tangents = np.stack(power.tangents(sample), axis=1)
    best = Tops(column, ray.copy(), power.samples[column, sample].copy())
    ceiling = _HIGHEST_RISE * best.power
    reach = power.surface.steps_rad[1, sample].copy()
    spacing = np.minimum(power.surface.steps_rad[0, sample], reach) / 2
    climbing = np.arange(sample.size)
    for number in range(_MOST_STEPS):
        offsets = _STENCIL * spacing[climbing, None, None] + [1e-7, 0]  # never quite on a pole
        probes = _unit(ray[climbing, None] + offsets @ tangents[climbing])
        levels = power.at(probes, column[climbing, None])
        levels[levels > ceiling[climbing, None]] = np.nan
        # A step that has left the lobe is taken back, and the next is shorter.
        astray = ~(levels[:, 4] > _LOWEST_FALL * best.power[climbing])
        levels[astray] = np.nan
        highest = np.nan_to_num(levels, nan=-1).argmax(axis=1)
        found = np.take_along_axis(levels, highest[:, None], axis=1)[:, 0]
        better = found > best.power[climbing] * (1 + 1e-9)
        best.ray[climbing[better]] = probes[better, highest[better]]
        best.power[climbing[better]] = found[better]

        level = np.log(np.maximum(levels, 1e-300)).reshape(-1, 3, 3)
        step = _newton_step(level, reach[climbing] / spacing[climbing]) * spacing[climbing, None]
        moved = _unit(ray[climbing] + np.einsum("sa,sac->sc", step, tangents[climbing]))
        ray[climbing] = np.where(astray[:, None], best.ray[climbing], moved)
        tangents[climbing] = _carried(tangents[climbing], ray[climbing])
        unsettled = (np.linalg.norm(step, axis=1) > _SETTLED * reach[climbing]) | astray | (number == 0)
        reach[climbing[astray]] /= 2
        spacing[climbing] /= 2 if number < 2 else 1
        climbing = climbing[unsettled]
        if not climbing.size:
            break
    return best


def _unit(vectors: Real) -> Real:
    unit: Real = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return unit


def _carried(tangents: Real, ray: Real) -> Real:
    """Two tangents, over (direction, 2, xyz), moved to a direction nearby."""
    along = _unit(tangents[:, 0] - (tangents[:, 0] * ray).sum(axis=1, keepdims=True) * ray)
    return np.stack([along, np.cross(ray, along)], axis=1)


def _newton_step(level: Real, longest: Real) -> Real:
    """The step to the top, in units of the stencil, from the levels over (start, 3, 3).

    Where one side of an axis is not covered, it goes to the other side if that is higher.
    """
    centre = level[:, 1, 1, None]
    before = np.column_stack([level[:, 0, 1], level[:, 1, 0]])
    after = np.column_stack([level[:, 2, 1], level[:, 1, 2]])
    slope = np.nan_to_num((after - before) / 2)
    bend = np.zeros((len(level), 2, 2))
    bend[:, [0, 1], [0, 1]] = np.nan_to_num(2 * centre - before - after, nan=1.0)
    twist = (level[:, 0, 2] + level[:, 2, 0] - level[:, 0, 0] - level[:, 2, 2]) / 4
    bend[:, 0, 1] = bend[:, 1, 0] = np.nan_to_num(twist)
    # Along a ridge or a saddle there is no top, so the step follows the slope as far as it may.
    bends, axes = np.linalg.eigh(bend)
    along_axes = np.einsum("sab,sa->sb", axes, slope) / np.maximum(bends, 1e-6)
    step: Real = np.einsum("sab,sb->sa", axes, np.clip(along_axes, -longest[:, None], longest[:, None]))
    one_sided = 1.0 * (after > centre) - (before > centre)
    return np.where(np.isnan(before + after), one_sided, step)

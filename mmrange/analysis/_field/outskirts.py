"""How far out an antenna still radiates, which the finest ripple of its field shows.

A weak source at the distance a, like the edge of a chip, hardly changes the width of the beam. But it adds a wave of
the order ka, and that is all that high differences between the samples leave.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmrange.analysis._field.interpolation import Surface
from mmrange.analysis._result import Complex, Index, Real, power_of

# Of a wave that turns by x from one sample to the next, they leave sin⁴(x / 2) and sin⁶(x / 2).
_DIFFERENCES = np.array([[0, 4, -16, 24, -16, 4, 0], [1, -6, 15, -20, 15, -6, 1]]) / 64
_STRONG = 0.03  # of the peak power
_FAINTEST = 1e-3  # of the peak amplitude, in the sixth difference
_UNRESOLVED_RAD = 2.0  # from one sample to the next
_WIDEST_STEP_RAD = math.radians(16)
_UNEVEN = 0.1  # of a step, as an encoder or a u-v grid leaves it
_FEWEST_RUNS = 4
_MOST_RUNS = 600


class Outermost(NamedTuple):
    """The farthest source that matters."""

    order: float = 0.0
    """Its ka, or zero if none shows."""
    unresolved: float = 0.0
    """Its rms amplitude, if the samples hardly follow it. It may then be the alias of a source still farther out."""


def runs_of_seven(onward: Index) -> Index:
    """All runs of seven samples, over (7, run), from the sample that follows each. That is -1 at an edge."""
    onward = np.append(onward, -1)
    run = [np.arange(onward.size - 1)]
    for _ in range(6):
        run.append(onward[run[-1]])
    runs: Index = np.array(run)[:, run[-1] >= 0]
    return runs


class Outskirts:
    """Runs of samples along each axis of a grid: of neighbours, then of every second sample, and so on."""

    def __init__(self, surface: Surface) -> None:
        self._axes = [list(_ever_wider_runs(surface, onward)) for onward in surface.along_axes[:, 1]]

    def outermost(self, values: Complex, noise: float, highest_order: float) -> Outermost:
        """That of values over (sample, component). One beyond `highest_order` is a stray or noise, and is ignored."""
        power = power_of(values).sum(axis=1)
        floor = max(_FAINTEST * math.sqrt(power.max()), noise)
        found = [_along_axis(axis, values, power, floor, highest_order) for axis in self._axes]
        return Outermost(*np.max(found, axis=0))


def _ever_wider_runs(surface: Surface, onward: Index) -> Iterator[tuple[Index, Real]]:
    """The runs in even steps, and their step. The very short ones about a pole show only noise."""
    shortest_rad = 0.4 * math.radians(surface.spacing_deg)
    while shortest_rad < _WIDEST_STEP_RAD:
        runs = runs_of_seven(onward)
        to_next = np.linalg.norm(surface.rays[onward] - surface.rays, axis=1)
        steps_rad = to_next[runs[:-1]]
        step_rad = steps_rad[0]
        usable = (np.ptp(steps_rad, axis=0) < _UNEVEN * step_rad) & (step_rad > shortest_rad)
        usable &= step_rad < _WIDEST_STEP_RAD
        yield runs[:, usable], step_rad[usable]
        onward = np.append(onward, -1)[onward]
        shortest_rad *= 2


def _along_axis(
    axis: list[tuple[Index, Real]], values: Complex, power: Real, floor: float, highest_order: float
) -> Outermost:
    """The ripple in the shortest steps that show one above the `floor`."""
    strong = power > _STRONG * power.max()
    for number, (runs, step_rad) in enumerate(axis):
        chosen = np.flatnonzero(strong[runs[3]])
        if chosen.size < _FEWEST_RUNS:
            break
        chosen = chosen[:: 1 + chosen.size // _MOST_RUNS]
        fourth, sixth = power_of(np.tensordot(_DIFFERENCES, values[runs[:, chosen]], 1)).sum(axis=2)
        size = math.sqrt(sixth.mean())
        if size <= floor:
            continue
        turn_rad = 2 * math.asin((sixth.sum() / max(fourth.sum(), sixth.sum())) ** 0.25)
        order = turn_rad / np.average(step_rad[chosen], weights=sixth)
        if order < highest_order:
            return Outermost(order, size if number == 0 and turn_rad > _UNRESOLVED_RAD else 0.0)
        floor = 2 * size
    return Outermost()

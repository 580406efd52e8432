"""A short trial of signal and noise, from which the widest IF bandwidth for a dynamic range follows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmrange.data._settings.axes import MICROSCOPE, POSITIONER
from mmrange.data._settings.scan_file import Sweep
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._planning.plan import Plan, mounting_instruction
from mmrange.procedures._sweeper import Sweeper

_TRIAL_HZ, _SWEEPS, _MOST_FREQUENCIES, _MOST_DIRECTIONS = 1000.0, 17, 45, 12


class Trial(NamedTuple):
    bandwidth_hz: float
    """That of the trial, for one sweep without averaging."""
    range_db: float
    """The strongest direction's signal over the rms noise, in the worst part of the band."""
    at_hz: float


def try_bandwidth(guard: Guard, plan: Plan, say: Callable[[str], None]) -> Trial:
    """Over directions of the scan's first mounting. The noise is taken where the signal is weakest."""
    guard.mover.require_homed([*POSITIONER, *MICROSCOPE])
    first, own = plan.points[0], plan.scan.settings.sweep
    places = sorted(
        {point[:2] for point in plan.points if point.mounting == first.mounting},
        key=lambda at: (abs(at[0]), at[1]),
    )
    nearest = [place for place in places if abs(place[0]) == abs(places[0][0])]
    places = list(
        dict.fromkeys(nearest[:: 1 + len(nearest) // _MOST_DIRECTIONS] + places[:: 1 + len(places) // 6])
    )
    points = min(own.count, _MOST_FREQUENCIES)
    sweep = Sweep(start=own.start, stop=own.last_hz, points=points, if_bandwidth=_TRIAL_HZ)
    sweeper = Sweeper(guard.bench, sweep, guard.control)
    guard.confirm_hook()
    guard.remount(first.hook_deg, first.polarization, mounting_instruction(None, first), places[0])
    sweeper.measure(say)
    powers = []
    for place in places:
        guard.go_to(*place)
        powers.append(np.abs(sweeper.measure(say)[0]) ** 2)
    guard.go_to(*places[int(np.argmin(np.sum(powers, axis=1)))])
    sweeps = np.array([sweeper.measure(say)[0] for _ in range(_SWEEPS * max(1, 5 // points))])
    noise = np.mean(np.abs(np.diff(sweeps, axis=0)) ** 2, axis=0) / 2
    parts = np.array_split(np.arange(points), max(points // 9, 1))
    noise = np.concatenate([np.full(part.size, noise[part].mean()) for part in parts])
    range_db = 10 * np.log10(np.maximum(np.max(powers, axis=0) - noise, 1e-40) / np.maximum(noise, 1e-40))
    return Trial(
        sweeper.setup.if_bandwidth_hz,
        float(range_db.min()),
        sweeper.setup.frequency_hz[int(range_db.argmin())],
    )

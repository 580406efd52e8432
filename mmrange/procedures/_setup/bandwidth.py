"""A short trial of signal and noise, from which the widest IF bandwidth for a dynamic range follows."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmrange.data._runs.records import States
from mmrange.data._runs.run_file import Point, Trace
from mmrange.data._settings.axes import MICROSCOPE, ROTARY_AXES
from mmrange.data._settings.scan_parts.sweep import Sweep
from mmrange.data._spread import evenly_spread
from mmrange.procedures._acquisition.state_keeper import StateKeeper
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.placing import Placer
from mmrange.procedures._planning.plan import Plan, mounting_instruction
from mmrange.procedures._sweeper import Sweeper

_TRIAL_BANDWIDTH_HZ = 1000.0
_NOISE_SWEEPS = 17
_MOST_FREQUENCIES = 45
_MOST_DIRECTIONS_NEAR_AXIS = 12
_MOST_OTHER_DIRECTIONS = 6
_MOST_STATES = 8


class Trial(NamedTuple):
    bandwidth_hz: float
    """That of the trial, for one sweep without averaging."""
    range_db: float
    """The strongest direction's signal over the rms noise, in the worst part of the band."""
    at_hz: float
    """The frequency at which that is worst."""


def try_bandwidth(guard: Guard, plan: Plan, keeper: StateKeeper, say: Callable[[str], None]) -> Trial:
    """Measure the dynamic range over some directions of the scan's first mounting, in some of its states.

    The noise is taken where the signal is weakest.
    """
    guard.mover.require_homed([*ROTARY_AXES, *MICROSCOPE])
    first = plan.points[0]
    places = _trial_places(plan)
    placer = Placer(guard)
    sweep = _trial_sweep(plan.scan.settings.sweep)
    sweeper = Sweeper(guard.bench, sweep, guard.control)

    def measure_s21(states: States) -> Trace:
        s21, _ = keeper.sweep(states, lambda: sweeper.measure(say), say)
        return s21

    def go_to(place: Point) -> None:
        placer.move_receiver(place)
        if guard.scans_a_plane:
            placer.move_stages(place)
        keeper.switch_to(place.polarization)

    guard.confirm_hook()
    if instruction := mounting_instruction(None, first, guard.settings, guard.hook_deg):
        guard.remount(first.hook_deg, first.polarization, instruction, places[0].direction)
    measure_s21(first.states)  # a trial, against which a stale first trace shows
    powers = []
    trials = list(itertools.product(places, _trial_states(plan)))
    for place, states in trials:
        go_to(place)
        powers.append(np.abs(measure_s21(states)) ** 2)
    weakest, its_states = trials[int(np.argmin(np.sum(powers, axis=1)))]
    go_to(weakest)
    repeats = _NOISE_SWEEPS * max(1, 5 // sweep.count)  # one or two frequencies alone give too few samples
    noise = _noise_power(np.array([measure_s21(its_states) for _ in range(repeats)]))
    signal = np.max(powers, axis=0) - noise
    range_db = 10 * np.log10(np.maximum(signal, 1e-40) / np.maximum(noise, 1e-40))
    worst_hz = sweeper.setup.frequency_hz[int(range_db.argmin())]
    return Trial(sweeper.setup.if_bandwidth_hz, float(range_db.min()), worst_hz)


def _trial_sweep(scan_sweep: Sweep) -> Sweep:
    """A few frequencies from all over the scan's sweep. Of a list, only its own count."""
    count = min(scan_sweep.count, _MOST_FREQUENCIES)
    if scan_sweep.frequencies:
        chosen = np.linspace(0, scan_sweep.count - 1, count).round().astype(int)
        listed_hz = tuple(scan_sweep.frequencies[i] for i in chosen)
        return Sweep(frequencies=listed_hz, if_bandwidth=_TRIAL_BANDWIDTH_HZ)
    return Sweep(
        start=scan_sweep.first_hz, stop=scan_sweep.last_hz, points=count, if_bandwidth=_TRIAL_BANDWIDTH_HZ
    )


def _trial_places(plan: Plan) -> list[Point]:
    """Some points of the first mounting: those nearest the axis, and then a few from all over the scan."""
    first = plan.points[0]
    mounted = [
        point for point in plan.points if not plan.polarization.remounts(first.mounting, point.mounting)
    ]
    polarizations = dict.fromkeys(point.polarization for point in mounted)
    directions = sorted(
        {point.direction for point in mounted}, key=lambda direction: (abs(direction[0]), direction[1])
    )
    measured = {(point.direction, point.polarization) for point in mounted}
    nearest_deg = min(abs(theta) for theta, _ in directions)
    near_axis = [(theta, phi) for theta, phi in directions if abs(theta) == nearest_deg]
    chosen = near_axis[:: 1 + len(near_axis) // _MOST_DIRECTIONS_NEAR_AXIS]
    chosen += directions[:: 1 + len(directions) // _MOST_OTHER_DIRECTIONS]
    return [
        Point(theta, phi, first.hook_deg, polarization)
        for (theta, phi), polarization in itertools.product(dict.fromkeys(chosen), polarizations)
        if ((theta, phi), polarization) in measured
    ]


def _trial_states(plan: Plan) -> list[States]:
    """Some states from all over the scan, with its first and its last."""
    every = list(dict.fromkeys(point.states for point in plan.points))
    chosen = evenly_spread(len(every), _MOST_STATES)
    return [every[i] for i in chosen]


def _noise_power(sweeps: Trace) -> NDArray[np.float64]:
    """The noise at each frequency, from the differences of successive sweeps, averaged over about nine neighbours."""
    noise = np.mean(np.abs(np.diff(sweeps, axis=0)) ** 2, axis=0) / 2
    parts = np.array_split(np.arange(noise.size), max(noise.size // 9, 1))
    return np.concatenate([np.full(part.size, noise[part].mean()) for part in parts])

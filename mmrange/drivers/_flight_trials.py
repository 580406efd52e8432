"""Trials of what a flight needs from a driver. Each returns why it cannot fly, or nothing if it can."""

from collections.abc import Callable

import numpy as np

from mmrange.drivers._base import Analyzer, Controller, SweepSetup

WaitWhile = Callable[[Callable[[], bool]], None]

_SLOWER = 5.0
_RAMP_S = 1.5
_WATCHED_S = 4.0
_POLL_S = 0.1
_FEWEST_POLLS = 10
_SPEED_ERROR = 0.05
_OLDEST_POSITION_S = 0.02
"""The rms scatter of the moment at which a position is taken."""

_POINTS = 11
_BANDWIDTH_HZ = 10.0
_SWEEPS = 5
_ASK_S = 0.005
_SLOWEST_START_S = 0.1
_MOST_SCATTER_S = 0.05
_BOTH_WAYS = 1.8


def trial_of_controller(
    driver: Controller,
    channel: str,
    ends: tuple[float, float],
    speed: float,
    tolerance: float,
    wait: WaitWhile,
) -> str:
    """Move slowly from the first of `ends` towards the second while reading the position, and return at `speed`."""
    slow = speed / _SLOWER
    driver.start_move({channel: ends[1]}, {channel: slow})
    driver.context.sleep(_RAMP_S)
    times_s, positions = _polls(driver, channel)
    driver.stop()
    wait(lambda: driver.is_moving(channel))
    driver.set_speed(channel, speed)
    distance = abs(driver.position(channel) - ends[0])
    began_s = driver.context.now()
    driver.start_move({channel: ends[0]}, {channel: speed})
    wait(lambda: driver.is_moving(channel))
    return_s = driver.context.now() - began_s

    if len(times_s) < _FEWEST_POLLS:
        return f"position() answered only {len(times_s)} times in {_WATCHED_S:g} s"
    if len(set(positions)) == 1:
        return "position() does not follow the axis during a move"
    line = np.polynomial.Polynomial.fit(times_s, positions, 1)
    found = abs(float(line.deriv()(times_s[0])))
    stated = driver.true_speed(channel, slow)
    if abs(found / stated - 1) > _SPEED_ERROR:
        return f"the axis moved at {found:.3g} in place of {stated:.3g}; obey the speed, or tell it by true_speed()"
    scatter = float(np.std(positions - line(np.array(times_s))))
    if scatter > found * _OLDEST_POSITION_S + tolerance / 2:
        return (
            f"its positions scatter by {1e3 * scatter / found:.0f} ms of the move; ask the controller each time, or "
            "tell by position_due_in_s() when you will"
        )
    if return_s > 0.9 * distance / stated:
        return "the move after a slow one was slow too; set the speed for each move"
    return ""


def _polls(driver: Controller, channel: str) -> tuple[list[float], list[float]]:
    """Read the position as a flight does, and return the middle of each question with its answer."""
    context = driver.context
    times_s, positions = [], []
    end_s = context.now() + _WATCHED_S
    while context.now() < end_s:
        context.sleep(max(_POLL_S, driver.position_due_in_s() + 1e-6))
        sent_s = context.now()
        positions.append(driver.position(channel))
        times_s.append((sent_s + context.now()) / 2)
    return times_s, positions


def trial_of_analyzer(driver: Analyzer, band_hz: tuple[float, float], patience_s: float) -> str:
    """Time a few sweeps at a wider bandwidth than a stepped scan's."""
    frequency_hz = tuple(np.linspace(*band_hz, _POINTS).tolist())
    for factor in (2, 3, 4):
        bandwidth_hz = driver.configure(SweepSetup(frequency_hz, factor * _BANDWIDTH_HZ)).if_bandwidth_hz
        if bandwidth_hz >= 2 * _BANDWIDTH_HZ:
            break
    else:
        return f"asked for {4 * _BANDWIDTH_HZ:g} Hz, it has an IF bandwidth of {bandwidth_hz:g} Hz"
    stated_s = driver.sweep_time_s()
    starts_s, sweeps_s = np.transpose([_timed_sweep(driver, patience_s) for _ in range(_SWEEPS)])
    typical_s = float(np.median(sweeps_s))
    if np.median(starts_s) > _SLOWEST_START_S:
        return f"start_sweep() takes {np.median(starts_s):.2f} s, so the moment of the start is not known"
    if driver.calibration() is not None and typical_s > _BOTH_WAYS * _POINTS / bandwidth_hz:
        return "its calibration seems to add a reverse sweep; use one that drives only port 1"
    if not 0.95 * stated_s <= typical_s <= 1.5 * stated_s + 0.1:
        return f"sweep_time_s() gives {stated_s:.2f} s for a sweep that takes {typical_s:.2f} s"
    if np.ptp(sweeps_s[1:]) > _MOST_SCATTER_S:  # the first may have to settle
        return f"its sweeps take from {sweeps_s[1:].min():.2f} s to {sweeps_s[1:].max():.2f} s"
    return ""


def _timed_sweep(driver: Analyzer, patience_s: float) -> tuple[float, float]:
    """Return how long the command to start took, and how long the whole sweep."""
    context = driver.context
    began_s = context.now()
    driver.start_sweep()
    start_s = context.now() - began_s
    while not driver.sweep_done():
        assert context.now() < began_s + patience_s, f"still busy after {patience_s:g} s"
        context.sleep(_ASK_S)
    sweep_s = context.now() - began_s
    driver.read_traces()
    return start_s, sweep_s

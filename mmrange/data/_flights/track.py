"""Where the axis was at any time of a flight: a move with ramps, fitted to the polled positions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mmrange.data._flights.records import Flight, Poll, Real

_FEWEST_POLLS = 5
_SLOW_ANSWER_S = 0.01  # beyond the usual time for an answer
_STEPS = 6
_NUDGE = 1e-6
_POLLS_IN_A_MEDIAN = 5
_LEAST_SCATTER_DEG = 1e-6
_OUTLIER = 6.0  # times the median distance from the track


class Track(NamedTuple):
    """A move that speeds up evenly, runs steadily, and brakes evenly."""

    start_deg: float
    end_deg: float
    start_s: float
    speed_deg_s: float
    acceleration_deg_s2: float

    def travelled_deg(self, time_s: Real) -> Real:
        distance_deg = abs(self.end_deg - self.start_deg)
        acceleration = self.acceleration_deg_s2
        ramp_s = min(self.speed_deg_s / acceleration, math.sqrt(distance_deg / acceleration))
        top_speed = acceleration * ramp_s
        braking_from_s = distance_deg / top_speed
        since_s = time_s - self.start_s
        rising_s = np.clip(since_s, 0, ramp_s)
        braking_s = np.clip(since_s - braking_from_s, 0, ramp_s)
        at_speed_s = np.clip(since_s, ramp_s, braking_from_s + ramp_s) - ramp_s
        travelled: Real = top_speed * at_speed_s + acceleration * (rising_s**2 - braking_s**2) / 2
        return travelled


class FittedTrack(NamedTuple):
    """A track, and how far the polls say that the axis strayed from it."""

    track: Track
    poll_s: Real
    astray_deg: Real
    """At each of those times, without the scatter of single polls."""


def fit_track(flight: Flight, polls: Sequence[Poll]) -> FittedTrack | None:
    """The track with the start, speed and ramps that fit the polls best. None if too few saw the axis move."""
    sent_s, answered_s, position_deg, moving = np.array(polls, float).reshape(-1, 4).T
    start_deg, end_deg = _ends(flight, position_deg, moving > 0)
    distance_deg = flight.direction * (end_deg - start_deg)
    travelled_deg = flight.direction * (position_deg - start_deg)
    under_way = (moving > 0) & (travelled_deg > 0) & (travelled_deg < distance_deg)
    if under_way.sum() < _FEWEST_POLLS:
        return None
    # When an answer was slow, it is not known at which moment the position was taken.
    waited_s = answered_s - sent_s
    usual_s = np.median(waited_s[under_way])
    prompt = (waited_s <= 1.5 * usual_s + _SLOW_ANSWER_S) & np.isfinite(position_deg)
    time_s = (sent_s + answered_s) / 2
    speed, acceleration = flight.speed_deg_s, flight.acceleration_deg_s2
    start_s = np.median((time_s - travelled_deg / speed)[under_way]) - speed / acceleration / 2
    guess = Track(start_deg, end_deg, float(start_s), speed, acceleration)
    time_s, travelled_deg = time_s[prompt], travelled_deg[prompt]
    if time_s.size < _FEWEST_POLLS:
        return None
    track = _refined(guess, time_s, travelled_deg)
    off_deg = np.pad(travelled_deg - track.travelled_deg(time_s), _POLLS_IN_A_MEDIAN // 2, mode="reflect")
    astray_deg = np.sort(sliding_window_view(off_deg, _POLLS_IN_A_MEDIAN))[:, _POLLS_IN_A_MEDIAN // 2]
    return FittedTrack(track, time_s, astray_deg)


def _ends(flight: Flight, position_deg: Real, moving: np.ndarray) -> tuple[float, float]:
    """Where the axis rested before and after its move, or was to rest if no poll saw that."""
    if not moving.any():
        return flight.start_deg, flight.end_deg
    start_deg = flight.start_deg if moving[0] else float(position_deg[0])
    end_deg = flight.end_deg if moving[-1] else float(position_deg[-1])
    return start_deg, end_deg


def _changed(track: Track, change: Real) -> Track:
    """The track with a later start, and with its speed and its ramps' time changed by these natural logarithms.

    The ramp is stretched about its middle, so that it leaves the steady part where it is.
    """
    later_s, of_speed, of_ramp = change.tolist()
    ramp_s = track.speed_deg_s / track.acceleration_deg_s2
    speed = track.speed_deg_s * math.exp(of_speed)
    new_ramp_s = ramp_s * math.exp(of_ramp)
    start_s = track.start_s + later_s - (new_ramp_s - ramp_s) / 2
    return track._replace(start_s=start_s, speed_deg_s=speed, acceleration_deg_s2=speed / new_ramp_s)


def _refined(track: Track, time_s: Real, travelled_deg: Real) -> Track:
    """Gauss-Newton steps, in which a poll far off the track counts for less."""
    for _ in range(_STEPS):
        fitted_deg = track.travelled_deg(time_s)
        off_deg = travelled_deg - fitted_deg
        nudged_deg = np.array([_changed(track, nudge).travelled_deg(time_s) for nudge in _NUDGE * np.eye(3)])
        slopes = (nudged_deg - fitted_deg) / _NUDGE
        scatter_deg = max(float(np.median(np.abs(off_deg))), _LEAST_SCATTER_DEG)
        weighted = slopes / np.maximum(np.abs(off_deg) / (_OUTLIER * scatter_deg), 1)
        # Polls may miss a short ramp altogether. It then stays as it is.
        normal = weighted @ slopes.T + scatter_deg**2 * np.eye(3)
        change = np.asarray(np.linalg.solve(normal, weighted @ off_deg), float)
        change[1:] = np.clip(change[1:], -1, 1)
        track = _changed(track, change)
        if np.abs(change @ slopes).max() < scatter_deg / 20:
            break
    return track

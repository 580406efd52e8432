"""A run's time, cut into cells in each of which the drift has one rate."""

import numpy as np

from mmrange.analysis._preparation.visits import Steps
from mmrange.analysis._result import Mask, Real

LONGEST_PAUSE_S = 900.0
_LONGEST_GUESS_S = 900.0  # unless the trend was seen for over twice as long
_EVEN_CELLS = 24
_WANDER_SHARE = 1 / 3  # of the run, over which a wandering rate forgets itself


class Timeline:
    """The cells of a run, followed by one jump for each resume that a reference ties.

    Its clock skips most of a long pause, over which no trend is carried.
    The drift is held between a segment's last visit and the next one's first, and far from any visit.
    """

    def __init__(self, steps: Steps, points_s: Real) -> None:
        visits_s, segments = steps.time_s.ravel(), steps.segment.ravel()
        events_s = np.concatenate([visits_s, points_s])
        self.start_s = min(0.0, float(events_s.min()))
        self._events_s = np.unique(np.append(events_s, self.start_s))
        self._clock_s = np.append(0, np.cumsum(np.minimum(np.diff(self._events_s), LONGEST_PAUSE_S)))
        visits = self._clock(visits_s)
        at_visits = np.unique(np.append(visits, [0, self._clock_s[-1]]))
        halves = (at_visits[1:] + at_visits[:-1]) / 2
        self._edges = np.unique([*at_visits, *halves, *np.linspace(0, self._clock_s[-1], _EVEN_CELLS + 1)])
        self._middles = (self._edges[1:] + self._edges[:-1]) / 2
        self._segment = np.full(self._middles.size, -1)
        """Of each cell, or -1 where the drift is held."""
        for number in np.unique(segments):
            own = visits[segments == number]
            self._segment[(self._middles > (own.min() if number else 0)) & (self._middles < own.max())] = (
                number
            )
        self._jumps_s = _jumps_s(steps, points_s)
        begin, end = self._clock(steps.time_s.T)
        self._reference = np.searchsorted(np.sort(begin[~steps.follows])[1:], self._middles)
        """Of each cell, the latest that has begun."""
        away_s = np.maximum(begin - self._middles[:, None], self._middles[:, None] - end).min(axis=1)
        seen_s = np.diff(self._edges)[away_s <= 0].sum()
        self._segment[away_s > max(min(2 * seen_s, _LONGEST_GUESS_S), seen_s / 2)] = -1

    def spans(self, from_s: Real | float, to_s: Real) -> Real:
        """For each interval, the seconds that it has in each cell, and whether it holds each jump."""
        return self._since_start(to_s) - self._since_start(np.atleast_1d(from_s))

    def covariances(self) -> list[tuple[Real, float]]:
        """How the cells' rates and the jumps vary together for each kind of drift, and the weight that it starts with.

        The kinds are a steady rate, one for each reference's time, a rate that wanders, a random walk, and jumps.
        Each has a variance of about one over the run. The weights stay where the visits cannot tell the kinds apart.
        """
        lengths = np.diff(self._edges)
        runs = self._segment >= 0
        run_s = max(float(lengths[runs].sum()), 1e-9)
        together = (self._segment[:, None] == self._segment) & runs
        apart = np.abs(self._middles[:, None] - self._middles) / run_s
        kinds = [
            (together / run_s**2, 1.0),
            (together * (self._reference[:, None] == self._reference) / run_s**2, 0.1),
            (together * np.exp(-apart / _WANDER_SHARE) / run_s**2, 0.3),
            (np.diag(runs / np.maximum(lengths, 1e-9 * run_s)) / run_s, 0.02),
        ]
        jumps = np.diag(1.0 * (np.arange(lengths.size + self._jumps_s.size) >= lengths.size))
        return [*((np.pad(kind, (0, self._jumps_s.size)), weight) for kind, weight in kinds), (jumps, 1.0)]

    def running_s(self, spans: Real) -> Real:
        """The seconds of each interval in which the drift is not held."""
        running_s: Real = spans[:, : self._middles.size] @ (self._segment >= 0)
        return running_s

    def seen(self, step_spans: Real, shows: Mask) -> Mask:
        """Over (cell, frequency), whether a step that `shows` the drift at that frequency covers the cell."""
        seen: Mask = step_spans[:, : self._middles.size].T @ shows > 0
        return seen

    def unseen_s(self, time_s: Real, seen: Mask) -> Real:
        """Over (time, frequency), for how long the drift has been only guessed since the run's start."""
        spent_s = self._since_start(time_s)[:, : self._middles.size]
        # What is missed while the drift is held is made good at the next visit.
        cell = np.clip(
            np.searchsorted(self._edges, self._clock(time_s), "right") - 1, 0, self._middles.size - 1
        )
        stretch = np.cumsum(self._segment >= 0)
        in_hold = (self._segment < 0) & (stretch == stretch[cell, None]) & (self._segment[cell, None] < 0)
        unseen_s: Real = spent_s @ ~seen + (spent_s * in_hold) @ seen
        return unseen_s

    def _clock(self, time_s: Real) -> Real:
        clock_s: Real = np.interp(time_s, self._events_s, self._clock_s)
        return clock_s

    def _since_start(self, time_s: Real) -> Real:
        spent_s = np.clip(self._clock(time_s)[:, None] - self._edges[:-1], 0, np.diff(self._edges))
        return np.hstack([spent_s, time_s[:, None] >= self._jumps_s])


def _jumps_s(steps: Steps, points_s: Real) -> Real:
    """The times of the visits that tie a resume. Those with no point between them tie the same one.

    One segment has several if it fills the gaps of a recovered run, in mountings that are each made anew.
    """
    ties_s = np.sort(steps.time_s[~steps.unbroken, 1])
    _, first = np.unique(np.searchsorted(np.sort(points_s), ties_s), return_index=True)
    jumps_s: Real = ties_s[first]
    return jumps_s

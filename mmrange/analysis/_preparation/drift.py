"""A run's drift and its error, from its revisits to reference directions."""

import math

import numpy as np

from mmrange.analysis._preparation.drift_fit import DriftFit
from mmrange.analysis._preparation.timeline import Timeline
from mmrange.analysis._preparation.visits import Steps
from mmrange.analysis._result import Complex, Real

_NEGLIGIBLE = 5e-4  # 0.004 dB, or 0.03°
_GUESS_ERROR = 0.5  # of the drift that the usual rate would give while no reference shows it
_TREND_REACH = 3.0  # times as long as the visits have seen it
_MOST_STEPS = 200
_TIMES_AT_ONCE = 512  # which bounds the memory, since a longer run has both more points and more cells
_MOST_NUMBERS = 1e7  # in the covariances of all frequencies


class Part:
    """The level of a drift in nepers, or its phase in radians. Arrays are over (time, frequency)."""

    def __init__(self, fit: DriftFit, steps: Steps, timeline: Timeline) -> None:
        self.fit, self._timeline = fit, timeline
        spans = timeline.spans(*steps.time_s.T)
        running_s = timeline.running_s(spans)
        size = np.abs(timeline.spans(timeline.start_s, steps.time_s[:, 1]) @ fit.rates).max()
        self.drifts = fit.drifts and bool(size > _NEGLIGIBLE)
        """Whether it stands clear of the noise and the scatter. If not, it is taken as zero."""
        shows = fit.noise_variance < max(size / 2, _NEGLIGIBLE) ** 2
        self._seen = timeline.seen(spans, shows)
        timed = shows & (steps.unbroken & (running_s > 0))[:, None]
        squares = (timed * (spans @ fit.rates) ** 2).T @ (1 / np.maximum(running_s, 1e-9))
        total_s = running_s @ timed
        usual = squares.sum() / max(total_s.sum(), 1e-9)
        self._rate = np.sqrt(np.maximum(squares / np.maximum(total_s, 1e-9), usual))

    def at(self, time_s: Real) -> Real:
        """The drift since the run's start."""
        timeline, rates = self._timeline, self.fit.rates
        if not self.drifts:
            return np.zeros((time_s.size, rates.shape[1]))
        parts = np.array_split(time_s, 1 + time_s.size // _TIMES_AT_ONCE)
        return np.vstack([timeline.spans(timeline.start_s, part) @ rates for part in parts])

    def unseen_s(self, time_s: Real, since_s: float | None = None) -> Real:
        """For how long no reference has shown it, since a time or the run's start."""
        origin_s = np.array([self._timeline.start_s if since_s is None else since_s])
        unseen_s = self._timeline.unseen_s(np.append(origin_s, time_s), self._seen)
        since: Real = np.abs(unseen_s[1:] - unseen_s[0])
        return since

    def error(self, time_s: Real, since_s: float | None = None) -> Real:
        """The standard error of its change since a time or the run's start.

        The fit trusts a trend where no reference shows it, so a share of such a guess is added.
        """
        spans = self._timeline.spans(self._timeline.start_s if since_s is None else since_s, time_s)
        if not self.drifts:  # a drift that is only suspected stays in the data
            return np.abs(spans @ self.fit.rates) / 2
        guessed = _GUESS_ERROR * self._rate * self.unseen_s(time_s, since_s)
        error: Real = np.sqrt(np.maximum(self.fit.variance(spans), guessed**2))
        return error


class Drift:
    """The natural logarithm of the factor on S21, from zero at the run's start.

    Level and phase are judged apart, since a radial error scatters only the phase.
    `peak` is the pattern's highest power at each frequency, and `points_s` are the times of its points.
    """

    def __init__(self, steps: Steps, frequency_hz: Real, peak: Real, points_s: Real) -> None:
        self.steps = steps
        steps = steps.thinned(min(_MOST_STEPS, math.ceil(math.sqrt(_MOST_NUMBERS / peak.size))))
        timeline = Timeline(steps, points_s)
        spans, kinds = timeline.spans(*steps.time_s.T), timeline.covariances()
        level = DriftFit(steps, steps.change.real, np.ones(peak.size), peak, spans, kinds)
        phase = DriftFit(steps, steps.change.imag, _phase_shape(steps, frequency_hz), peak, spans, kinds)
        if level.drifts != phase.drifts:  # a range that drifts in one is likely to drift in the other
            (phase if level.drifts else level).settle(likely=True)
        self.level, self.phase = Part(level, steps, timeline), Part(phase, steps, timeline)
        # The steadiest drift is the easiest to see, from each reference's whole change at all frequencies.
        first = np.flatnonzero(~steps.follows)
        seen_s = np.add.reduceat(timeline.running_s(spans), first)
        weights = 0.5 / np.maximum(level.noise_variance[first], 1e-30)
        information = max(seen_s**2 @ weights.sum(axis=1), 1e-30)
        changes = np.add.reduceat(steps.change.real * steps.unbroken[:, None], first)
        run_s = float(np.ptp(points_s))
        rate = float(seen_s @ (weights * changes).sum(axis=1)) / information
        reach_s = min(run_s, _TREND_REACH * float(seen_s.sum()))
        self.trend = rate * reach_s
        """The steady change of level in nepers, as far as the visits reach, even if it is not clear of the noise."""
        self.trend_error = reach_s / math.sqrt(information)
        self.run_error = run_s / math.sqrt(information)
        """The standard error of a steady change over the whole run."""
        # The noise at the run's strongest level, from the reference and the frequency that come nearest to it.
        best = np.where(steps.usable, steps.power, 0).argmax()
        self.peak_noise = math.sqrt(
            self.level.fit.noise_variance.flat[best] * steps.power.flat[best] / peak.max()
        )
        """The rms of what the visits show as noise, in nepers of the highest peak."""

    @property
    def above_noise(self) -> bool:
        return self.level.drifts or self.phase.drifts

    def at(self, time_s: Real) -> Complex:
        return self.level.at(time_s) + 1j * self.phase.at(time_s)

    def as_visited(self) -> tuple[Real, Complex]:
        """The time of each visit and the drift that it reads, which is NaN where it is lost in the noise."""
        steps = self.steps
        times, readings = [], []
        for rows in np.split(np.arange(len(steps.change)), np.flatnonzero(~steps.follows)[1:]):
            times.append(np.append(steps.time_s[rows[0], 0], steps.time_s[rows, 1]))
            reading = np.cumsum(np.vstack([self.at(times[-1][:1]), steps.change[rows]]), axis=0)
            readings.append(np.where(steps.usable[rows[0]], reading, complex(np.nan, np.nan)))
        order = np.argsort(np.concatenate(times), kind="stable")
        return np.concatenate(times)[order], np.vstack(readings)[order]


def _phase_shape(steps: Steps, frequency_hz: Real) -> Real:
    """How the shared phase goes over frequency: as a path does, or alike everywhere if that fits better."""
    alike = np.ones(frequency_hz.size)
    if not (frequency_hz > 0).all():
        return alike
    weights = np.where(steps.usable, steps.power, 0)

    def explained(shape: Real) -> float:
        return float((((weights * steps.change.imag) @ shape) ** 2 / (weights @ shape**2)).sum())

    return max(alike, frequency_hz / frequency_hz.mean(), key=explained)

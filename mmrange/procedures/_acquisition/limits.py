"""The limits beyond which an unattended scan pauses, and the points that are then measured again."""

import cmath
import math
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from mmrange.data._errors import OperatorNeeded
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.records import States
from mmrange.data._runs.run_file import RunFile, Trace
from mmrange.data._settings.campaign_file import Limits
from mmrange.data._units import format_size
from mmrange.procedures._sweeper import mean_level_db

_NOISY_SHARE = 0.1
_CLEAR_OF_SCATTER = 3.0


class Paused(OperatorNeeded):
    """A limit is passed. The range is let go, so that a person can mend the cause."""


class WeakStates:
    """Tells a state that gives little signal, like a bias of 0 V, from a signal that fails.

    A revisit may have no better point to go to, while the scan has not reached its strong states.
    """

    def __init__(self, state_count: int, sweep_again: Callable[[], Trace]) -> None:
        """`sweep_again` gives S21 once more, where the receiver stands and in the present states."""
        self._state_count = state_count
        self._sweep_again = sweep_again
        self._seen: set[States] = set()
        self._strongest_db = -math.inf

    def add(self, states: States, s21: Trace) -> None:
        self._seen.add(states)
        self._strongest_db = max(self._strongest_db, mean_level_db(s21))

    def explain_level(self, own: Trace, limit_db: float) -> bool:
        """Whether a point was under the limit from its `own` sweep on, while another state is or may be above."""
        may_be_reached = len(self._seen) < self._state_count or self._strongest_db >= limit_db
        return may_be_reached and mean_level_db(own) < limit_db

    def explain_change(self, first: Trace, s21: Trace) -> bool:
        """Whether a point is so noisy that its change since the `first` sweep shows no drift."""
        scatter = max(float(np.linalg.norm(self._sweep_again() - s21)) for _ in range(2))
        is_noise = scatter > _NOISY_SHARE * np.linalg.norm(first)
        return bool(is_noise or np.linalg.norm(s21 - first) < _CLEAR_OF_SCATTER * scatter)


class LimitWatch:
    """Holds each sweep against a campaign's limits, before it is stored."""

    def __init__(
        self, limits: Limits, run: RunFile, weak_states: WeakStates | None, signal_remedy: str
    ) -> None:
        """`weak_states` is for a scan that steps through states. `signal_remedy` is that for a weak signal."""
        self._limits = limits
        self._signal_remedy = signal_remedy
        self._run = run
        self._weak_states = weak_states
        self._landed_s11: Mapping[States, Trace] | None = None
        self._earlier = run.stored()
        """The points of earlier sessions, which are never set aside."""
        self._contact_good_before = run.next_point
        """The number of the first point after the last sign of a good contact."""
        self._signal_good_before = self._contact_good_before
        """The number of the first point after the last sign of a good signal."""
        self._first_s21: dict[int, Trace] = {}
        """The first sweep in this session of each point that is revisited."""

    def watch_contact(self, states: Sequence[States], sweep_s11: Callable[[States], Trace]) -> None:
        """Sweep a landed probe's S11 in each of the states, since each has its own. Later points are held to it."""
        self._landed_s11 = {each: sweep_s11(each) for each in states}
        if len(states) > 1:  # or a contact that failed meanwhile would pass for the later states' own S11
            self._check_contact(states[0], sweep_s11(states[0]))

    def check_point(self, index: int, states: States, s21: Trace, s11: Trace) -> None:
        """Pause if the disk is nearly full, or if the probe has lost contact."""
        self._check_disk()
        self._note_points(index + 1, states, [s21], s11)

    def check_sweep(self, states: States, s11: Trace) -> None:
        """The same for one sweep of a flight, which gives no point yet."""
        self._check_disk()
        if self._landed_s11 is not None:
            self._check_contact(states, s11)

    def note_flight(self, numbers: range, states: States, s21s: Iterable[Trace], last_s11: Trace) -> None:
        """Take in the points of a flight whose sweeps have all been checked."""
        self._note_points(numbers.stop, states, s21s, last_s11)

    def _note_points(self, following: int, states: States, s21s: Iterable[Trace], s11: Trace) -> None:
        if self._weak_states:
            for s21 in s21s:
                self._weak_states.add(states, s21)
        if self._landed_s11 is not None and self._check_contact(states, s11) < self._limits.s11_change / 3:
            self._contact_good_before = following

    def _check_disk(self) -> None:
        self._run.check_not_moved()
        free_bytes = shutil.disk_usage(self._run.path.parent).free
        if free_bytes < self._limits.free_disk:
            raise Paused(f"The disk has only {format_size(free_bytes)} free", remedy="make room")

    def _check_contact(self, states: States, s11: Trace) -> float:
        """Return how far S11 has departed from the landed probe's, and pause if that is too far."""
        assert self._landed_s11 is not None
        change = float(np.abs(np.abs(s11) - np.abs(self._landed_s11[states])).mean())
        if change > self._limits.s11_change:
            raise self.pause_for_contact(
                f"S11 has departed by {change:.2f} from the landed probe's", "land it again"
            )
        return change

    def check_revisit(self, index: int, s21: Trace) -> None:
        """Pause if the signal is too weak or has drifted too far. After a resume, the drift counts anew."""
        limits = self._limits
        level_db = mean_level_db(s21)
        if limits.signal is not None and level_db < limits.signal:
            own = self._run.reading(index)
            if own and self._weak_states and self._weak_states.explain_level(own.s21, limits.signal):
                return
            raise self.pause_for_signal(
                f"The signal is {level_db:.1f} dB, below its limit", self._signal_remedy
            )
        if index not in self._first_s21:
            own = None if index in self._earlier else self._run.reading(index)
            self._first_s21[index] = own.s21 if own else s21
        first = self._first_s21[index]
        drift_db = level_db - mean_level_db(first)
        drift_deg = math.degrees(cmath.phase(np.vdot(first, s21)))
        if abs(drift_db) > (limits.drift or math.inf) or abs(drift_deg) > (limits.phase_drift or math.inf):
            if self._weak_states and self._weak_states.explain_change(first, s21):
                return
            raise self.pause_for_signal(
                f"The signal has drifted by {drift_db:+.2f} dB and {drift_deg:+.0f}°", "look for the cause"
            )
        self._signal_good_before = self._run.next_point

    def pause_for_contact(self, problem: str, remedy: str) -> Paused:
        """Set aside the points since the probe's contact was last good, if one is down, and return the pause."""
        if self._landed_s11 is None:
            return Paused(problem, remedy=remedy)
        return self._set_aside_from(self._contact_good_before, problem, remedy)

    def pause_for_signal(self, problem: str, remedy: str) -> Paused:
        """Set aside the points since the signal was last good, and return the pause."""
        return self._set_aside_from(self._signal_good_before, problem, remedy)

    def _set_aside_from(self, first: int, problem: str, remedy: str) -> Paused:
        doubtful = self._run.stored() - self._earlier - PointSet.between(0, first)
        if doubtful:
            doubtful = self._run.with_whole_flights(doubtful)
            self._run.set_aside(doubtful)
            numbers = doubtful.describe()
            subject = f"Point {numbers} is" if len(doubtful) == 1 else f"Points {numbers} are"
            remedy += f". {subject} doubtful, and will be measured again"
        return Paused(problem, remedy=remedy)

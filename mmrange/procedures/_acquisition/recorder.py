"""Writing to an open run: its log, and each reading with the time and what is read back."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeVar

from mmrange.data._errors import StorageFault, explanation_of
from mmrange.data._findings import Finding, note
from mmrange.data._flights.records import FlownSweep
from mmrange.data._runs.log import WARNING
from mmrange.data._runs.records import States
from mmrange.data._runs.run_file import FileBusy, Reading, RunFile, Trace
from mmrange.data._settings.axes import OFFSET_AXES
from mmrange.procedures._acquisition.limits import LimitWatch
from mmrange.procedures._acquisition.state_keeper import StateKeeper
from mmrange.procedures._events import Notice, RunEvent
from mmrange.procedures._motion.guard import Guard

_ATTENTION = "attention"
"""The kind of a notice that the operator must act on now, and that says nothing about the data."""

_T = TypeVar("_T")


class Recorder:
    """Writes to a run, and tells the front end of each entry of its log."""

    def __init__(
        self,
        run: RunFile,
        guard: Guard,
        on_event: Callable[[RunEvent], None],
        age_s: float,
        states: StateKeeper,
    ) -> None:
        self.run = run
        self._guard = guard
        self._on_event = on_event
        self.began_s = guard.bench.clock.now() - age_s
        """When the run began, on the range's clock."""
        self.states = states
        self.limits: LimitWatch | None = None
        self.on_flown_sweep: Callable[[bool], None] = lambda is_calibrating: None
        self._stage_m = guard.bench.positions(OFFSET_AXES)

    def now_s(self) -> float:
        """The time of the run."""
        return self._guard.bench.clock.now() - self.began_s

    def log(self, kind: str, message: str) -> None:
        self.write(partial(self.run.log, kind, message))
        self._on_event(Notice(kind, message))

    def log_retry(self, message: str) -> None:
        self.log("retry", message)

    def warn(self, finding: Finding) -> None:
        """Store a finding, which then travels with the run's data."""
        self.write(partial(self.run.log_finding, finding))
        self._announce(WARNING, finding)

    def warn_at_the_end(self, finding: Finding) -> None:
        """Store a finding if that is possible. Every point is stored, so a full disk spoils nothing."""
        with contextlib.suppress(StorageFault):
            self.run.log_finding(finding)
        self._announce(WARNING, finding)

    def call_attention(self, finding: Finding) -> None:
        """Log what the operator must see to now. It does not travel with the data."""
        self.write(partial(self.run.log, _ATTENTION, finding.neutral))
        self._announce(_ATTENTION, finding)

    def sweep_in(self, states: States, measure: Callable[[Callable[[str], None]], _T]) -> _T:
        """Make a sweep in these states, which the devices then confirm. `measure` is told where to log a retry."""
        return self.states.sweep(states, partial(measure, self.log_retry), self.log_retry)

    def store_point(self, index: int, traces: Sequence[Trace], positions: Mapping[str, float]) -> None:
        """Store a point's traces, which begin with S21 and S11, and the positions that were read back."""
        self._verify_resting_stages(positions)
        if self.limits:
            self.limits.check_point(index, self.states.present, s21=traces[0], s11=traces[1])
        self.write(partial(self.run.add_reading, index, self._reading(traces, positions)))

    def store_revisit(self, index: int, s21: Trace, s11: Trace, positions: Mapping[str, float]) -> None:
        """Store another sweep of the point with this number."""
        self._verify_resting_stages(positions)
        if self.limits:
            self.limits.check_revisit(index, s21)
        self.write(partial(self.run.add_revisit, index, self._reading((s21, s11), positions)))

    def store_sweep(self, sweep: FlownSweep) -> None:
        """Store a sweep of the flight that is under way. The bias is checked at each, as it is at each point."""
        if self.limits and sweep.s11 is not None:
            self.limits.check_sweep(self.states.present, sweep.s11)
        self.write(partial(self.run.add_sweep, sweep))
        self.states.read_bias()

    def read_back(self, positions: Mapping[str, float]) -> dict[str, float]:
        """What a reading at these positions would hold, once the stages and the bias are checked."""
        self._verify_resting_stages(positions)
        return {**positions, **self.states.read_bias()}

    def write(self, write: Callable[[], None]) -> None:
        """Make a write, and try it again for as long as another program locks the file."""
        announced = False
        while True:
            try:
                return write()
            except FileBusy as busy:
                self._guard.control.check()
                if not announced:
                    waiting = note("run-file-locked", f"Waiting. {explanation_of(busy).message}")
                    self._announce(_ATTENTION, waiting)
                announced = True

    def _announce(self, kind: str, finding: Finding) -> None:
        self._on_event(Notice(kind, finding.neutral, finding))

    def _verify_resting_stages(self, positions: Mapping[str, float]) -> None:
        """A stage that the scan leaves alone can still be moved by its joystick, or by a restart of its controller."""
        resting_m = {axis: at for axis, at in self._stage_m.items() if axis not in positions}
        self._guard.mover.verified(resting_m)

    def _reading(self, traces: Sequence[Trace], positions: Mapping[str, float]) -> Reading:
        readback = {**positions, **self.states.read_bias()}
        return Reading(self.now_s(), readback, *traces)

"""Writing to an open run: its log, and each reading with the time and what is read back."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from mmrange.data._errors import StorageFault
from mmrange.data._runs.run_file import FileBusy, Reading, RunFile, Trace
from mmrange.data._settings.axes import OFFSET_AXES
from mmrange.procedures._acquisition.limits import LimitWatch
from mmrange.procedures._bias import read_bias
from mmrange.procedures._events import Notice, RunEvent
from mmrange.procedures._motion.guard import Guard


class Recorder:
    def __init__(
        self,
        run: RunFile,
        guard: Guard,
        on_event: Callable[[RunEvent], None],
        age_s: float,
        bias_v: Mapping[str, float],
    ) -> None:
        self.run = run
        self._guard = guard
        self._on_event = on_event
        self._began_s = guard.bench.clock.now() - age_s
        self._bias_v = bias_v
        self.limits: LimitWatch | None = None
        self._stage_m = guard.bench.positions(OFFSET_AXES)

    def note(self, kind: str, message: str) -> None:
        self.write(partial(self.run.log, kind, message))
        self._on_event(Notice(kind, message))

    def warn_at_the_end(self, message: str) -> None:
        """Every point is stored, so a full disk spoils nothing."""
        with contextlib.suppress(StorageFault):
            self.run.log("warning", message)
        self._on_event(Notice("warning", message))

    def store(
        self,
        add: Callable[[int, Reading], None],
        index: int,
        traces: Sequence[Trace],
        positions: Mapping[str, float],
    ) -> None:
        bench = self._guard.bench
        resting_m = {axis: at for axis, at in self._stage_m.items() if axis not in positions}
        self._guard.mover.verified(resting_m)  # its joystick, or a restart of its controller
        if self.limits and add == self.run.add_revisit:
            self.limits.revisit(index, traces[0])
        elif self.limits:
            self.limits.point(index, traces[1])
        readback = {**positions, **read_bias(bench, self._bias_v)}
        self.write(partial(add, index, Reading(bench.clock.now() - self._began_s, readback, *traces)))

    def write(self, write: Callable[[], None]) -> None:
        """Keep what is to be written until the program that locks the file lets go."""
        told = False
        while True:
            try:
                return write()
            except FileBusy as busy:
                self._guard.control.check()
                if not told:
                    self._on_event(Notice("attention", f"Waiting. {busy}"))
                told = True

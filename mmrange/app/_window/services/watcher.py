"""Watching a run that another process is making. Its file is only read, on the planner's thread."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QObject, QTimer

from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.live_run import LiveRun
from mmrange.app._window.services.station import Swept
from mmrange.data._runs.run_file import LogEntry
from mmrange.data._units import format_duration
from mmrange.procedures._events import Listener


class Seen(NamedTuple):
    live: LiveRun
    swept: Swept | None
    events: list[LogEntry]


class Watcher(QObject):
    def __init__(
        self, context: WindowContext, path: Path, show_events: Callable[[list[LogEntry]], object]
    ) -> None:
        super().__init__()
        self._context, self.path, self._show_events = context, path, show_events
        self.seen: Seen | None = None
        self.failed = False
        self._live: LiveRun | None = None
        self._changed_at = time.monotonic()
        self._timer = QTimer(self, interval=1000)
        self._timer.timeout.connect(self._look)
        self._timer.start()
        self._look()

    @property
    def counts(self) -> tuple[int, int]:
        return (self.seen.live.points_read, self.seen.live.counts[1]) if self.seen else (0, 1)

    def state_text(self) -> str:
        (done, planned), text = self.counts, f"Watching {self.path.name}"
        if self.seen is None:
            return f"{text}…"
        if done == planned:
            return f"{text}: it is complete."
        if self.seen.events and (last := self.seen.events[-1]).kind in ("stop", "fault"):
            return f"{text}: it has stopped. {last.message}"
        quiet_s = time.monotonic() - self._changed_at
        quiet = f" No point has come for {format_duration(quiet_s)}." * (quiet_s > 8)
        return f"{text}, which this window neither runs nor stops.{quiet}"

    def close(self) -> None:
        self._timer.stop()
        self._context.planner.submit(self, "", self._let_go, lambda _: None, self._context.fail)

    def _let_go(self, listener: Listener) -> None:
        if self._live:
            self._live.close()

    def _look(self) -> None:
        if not self._context.planner.has(self):
            self._context.planner.submit(self, "", self._read, self._show, self._fail)

    def _read(self, listener: Listener) -> Seen:
        self._live = live = self._live or LiveRun(self.path)
        live.catch_up()
        return Seen(live, live.latest(), live.events())

    def _show(self, seen: Seen) -> None:
        before, self.seen = self.seen, seen
        if before and before.swept is not seen.swept:
            self._changed_at = time.monotonic()
        if before is None or len(before.events) != len(seen.events):
            self._show_events(seen.events)

    def _fail(self, error: Exception) -> None:
        self.failed = True
        self._timer.stop()
        self._context.fail(error, "run")

"""Watching a run that another process is making. Its file is only read, on the planner's thread."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QObject, QTimer

from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.live_run import LiveRun
from mmrange.app._window.services.station import Swept
from mmrange.app._window.services.wording import for_the_window
from mmrange.data._flights.records import Flight
from mmrange.data._runs.run_file import LogEntry
from mmrange.data._units import format_duration
from mmrange.procedures._events import Listener

_NOTABLE_SILENCE_S = 8


class Seen(NamedTuple):
    """The state of a watched run at one reading of its file."""

    live: LiveRun
    swept: Swept | None
    events: list[LogEntry]
    last_time_s: float
    flight: Flight | None
    """The one that is under way."""


class Watcher(QObject):
    def __init__(
        self, context: WindowContext, path: Path, show_events: Callable[[list[LogEntry]], object]
    ) -> None:
        super().__init__()
        self._context = context
        self.path = path
        self._show_events = show_events
        self.seen: Seen | None = None
        self.failed = False
        self._live: LiveRun | None = None
        self._changed_at = time.monotonic()
        self._timer = QTimer(self, interval=1000)
        self._timer.timeout.connect(self._poll)
        self._timer.start()
        self._poll()

    @property
    def counts(self) -> tuple[int, int]:
        """How many points are done, and how many planned."""
        if self.seen is None:
            return 0, 1
        _, planned = self.seen.live.counts
        return self.seen.live.points_read, planned

    def state_text(self) -> str:
        done, planned = self.counts
        text = f"Watching {self.path.name}"
        if self.seen is None:
            return f"{text}…"
        if done == planned:
            return f"{text}: it is complete."
        events = self.seen.events
        if events and events[-1].kind in ("stop", "fault"):
            return f"{text}: it has stopped. {for_the_window(events[-1].message)}"
        quiet_s = time.monotonic() - self._changed_at
        flight = self.seen.flight
        text += ", which this window neither runs nor stops."
        if quiet_s > _NOTABLE_SILENCE_S:
            return f"{text} No {'sweep' if flight else 'point'} has come for {format_duration(quiet_s)}."
        if flight:
            return f"{text} It is {'in flight' if flight.points else 'calibrating the timing'}."
        return text

    def close(self) -> None:
        self._timer.stop()
        self._context.planner.submit(self, "", self._close_file, lambda _: None, self._context.fail)

    def _close_file(self, listener: Listener) -> None:
        if self._live:
            self._live.close()

    def _poll(self) -> None:
        if not self._context.planner.has(self):
            self._context.planner.submit(self, "", self._read, self._show, self._fail)

    def _read(self, listener: Listener) -> Seen:
        if self._live is None:
            self._live = LiveRun(self.path)
        live = self._live
        live.catch_up()
        return Seen(live, live.latest(), live.events(), live.last_time_s(), live.open_flight())

    def _show(self, seen: Seen) -> None:
        before = self.seen
        self.seen = seen
        if before and before.last_time_s != seen.last_time_s:
            self._changed_at = time.monotonic()
        if before is None or len(before.events) != len(seen.events):
            self._show_events(seen.events)

    def _fail(self, error: Exception) -> None:
        self.failed = True
        self._timer.stop()
        self._context.fail(error, "run")

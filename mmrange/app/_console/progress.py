"""The progress of long work on standard error, and Enter to pause a run."""

import math
import sys
import time

from mmrange.app._console.output import Output
from mmrange.app._console.terminal import Keyboard
from mmrange.data._findings import warning
from mmrange.data._units import format_duration
from mmrange.procedures._control import Control
from mmrange.procedures._events import Event, InFlight, Notice, Phase, Progress, RunEvent

_BAR_CELLS = 30
_LIVE_INTERVAL_S = 0.1
_LOG_INTERVAL_S = 1.0
_QUIET_START_S = 2.0


def _with_bar(text: str, done: int, planned: int) -> str:
    filled = "#" * (_BAR_CELLS * done // planned)
    return f"[{filled:{_BAR_CELLS}}] {text}"


class PhaseDisplay:
    """The listener of a computation that counts its parts. One that ends within two seconds shows nothing."""

    def __init__(self, output: Output) -> None:
        self._output = output
        self._live = sys.stderr.isatty()
        self._due_at = time.monotonic() + _QUIET_START_S
        self._shown: Phase | None = None

    def __call__(self, event: Event) -> None:
        if not (isinstance(event, Phase) and event.planned):
            self._output.hear(event)
        elif event != self._shown and time.monotonic() >= self._due_at:
            self._shown = event
            text = f"{event.name}: {event.done} of {event.planned} done"
            if self._live:
                self._output.status(_with_bar(text, event.done, event.planned))
            else:
                self._output.say(text)
                self._due_at = time.monotonic() + _LOG_INTERVAL_S


class ProgressDisplay:
    """One line that rewrites itself at a terminal. A log gets a line for each point, but at most one a second."""

    def __init__(self, output: Output, keyboard: Keyboard, control: Control) -> None:
        self._output = output
        self._keyboard = keyboard
        self._control = control
        self._live = sys.stderr.isatty()
        self._shown_at = -math.inf

    def __call__(self, event: RunEvent) -> None:
        if isinstance(event, Notice):
            self._notice(event)
            return
        if isinstance(event, Progress):
            self._progress(event)
        elif self._live:
            self._progress(event.progress, ", calibrating" if event.is_calibrating else ", in flight")
        if self._keyboard.poll() is not None:
            self._control.pause()
            if isinstance(event, InFlight):
                self._output.say("Pausing after this flight. Ctrl-C stops at once.")

    def _notice(self, notice: Notice) -> None:
        if notice.kind in ("warning", "attention"):
            self._output.warn(notice.finding or warning(notice.kind, notice.message, keys=()))
        elif notice.kind == "paused":
            self._output.say("Paused. Press Enter to carry on, or Ctrl-C to stop.")
            self._keyboard.next_line(self._control)
            self._control.carry_on()
        else:
            self._output.say(notice.message)

    def _progress(self, progress: Progress, activity: str = "") -> None:
        done = progress.points_done
        planned = progress.points_planned
        now = time.monotonic()
        interval_s = _LIVE_INTERVAL_S if self._live else _LOG_INTERVAL_S
        if done < planned and now - self._shown_at < interval_s:
            return
        self._shown_at = now
        text = f"{done} of {planned} points done"
        if done < planned:
            text += f", {format_duration(progress.seconds_left)} left{activity}"
        if self._live:
            self._output.status(_with_bar(text, done, planned))
        else:
            self._output.say(text)

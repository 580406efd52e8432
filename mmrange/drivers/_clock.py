"""Time, passed in so that simulated ranges and tests never sleep."""

import threading
import time
from typing import Protocol


class Clock(Protocol):
    """The time of a range, real or simulated."""

    def now(self) -> float:
        """Return the seconds from an arbitrary start. They never go back."""

    def wait(self, seconds: float, stop: threading.Event) -> None:
        """Let `seconds` pass, or return early once `stop` is set."""


class RealClock:
    """The clock of a real range."""

    def now(self) -> float:
        return time.perf_counter()  # on Windows, monotonic() ticks only every 16 ms, too coarse for a flight

    def wait(self, seconds: float, stop: threading.Event) -> None:
        end = self.now() + seconds
        # Short sleeps, not stop.wait(): Windows runs no Ctrl-C handler inside a wait on an event, and
        # a handler that sets the event while this thread holds its lock would hang.
        while not stop.is_set() and (left := end - self.now()) > 0:
            time.sleep(min(left, 0.02))

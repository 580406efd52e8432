"""The simulated range's time."""

import threading
import time


class VirtualClock:
    """A clock on which waiting moves the time on at once, or else at `pace`.

    That is in simulated seconds per real second, and may change during a wait.
    """

    def __init__(self, pace: float | None = None) -> None:
        self._now = 0.0
        self._overslept_s = 0.0
        self.pace = pace

    def now(self) -> float:
        return self._now

    def wait(self, seconds: float, stop: threading.Event | None = None) -> None:
        """Let time pass. A wait that cannot be stopped takes no real time, so that it never holds up a Stop."""
        end = self._now + max(seconds, 0.0)
        while stop and (pace := self.pace) and self._now < end:
            if stop.is_set():
                return
            due_s = min((end - self._now) / pace, 0.02)
            start = time.perf_counter()
            if due_s > self._overslept_s:  # many short sleeps would otherwise add up to far too much
                time.sleep(due_s - self._overslept_s)
            self._overslept_s = min(self._overslept_s + time.perf_counter() - start - due_s, 0.02)
            self._now = end if due_s < 0.02 else self._now + due_s * pace
        self._now = end

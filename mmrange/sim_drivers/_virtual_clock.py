"""The simulated range's time."""

import threading

from mmrange.drivers._clock import RealClock


class VirtualClock:
    """Waiting moves the time on at once, or at `pace` simulated seconds per real second."""

    def __init__(self, pace: float | None = None) -> None:
        self._now = 0.0
        self.pace = pace

    def now(self) -> float:
        return self._now

    def wait(self, seconds: float, stop: threading.Event | None = None) -> None:
        if self.pace is not None:
            real = RealClock()
            start = real.now()
            real.wait(seconds / self.pace, stop or threading.Event())
            seconds = min(seconds, (real.now() - start) * self.pace)
        self._now += max(seconds, 0.0)

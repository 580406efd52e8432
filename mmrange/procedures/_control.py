"""How a user interface steers the engine, and what it hears back."""

import threading
from dataclasses import dataclass
from typing import Protocol

from mmrange.data._errors import Stopped
from mmrange.drivers._clock import Clock


class Control:
    """Safe to call from any thread, and from a signal handler."""

    def __init__(self) -> None:
        self.stopping = threading.Event()
        self.paused = False

    def stop(self) -> None:
        """Halt the axes and the sweep at once. The run can be resumed later."""
        self.stopping.set()

    def pause(self) -> None:
        """Hold once the point in hand is stored."""
        self.paused = True

    def carry_on(self) -> None:
        self.paused = False

    def check(self) -> None:
        if self.stopping.is_set():
            raise Stopped("Stopped on request.")

    def wait(self, clock: Clock, seconds: float) -> None:
        clock.wait(seconds, self.stopping)
        self.check()


class Operator(Protocol):
    """Whoever has hands in the range. A method returns only on confirmation, and otherwise raises."""

    def report_hook(self, offsets_deg: tuple[float, ...], last_known_deg: float | None) -> float:
        """Which of the offsets the hook is mounted at now."""

    def mount(self, hook_deg: float, polarization: str, instruction: str) -> None: ...


@dataclass(frozen=True)
class Progress:
    """Sent at the start, and then each time a point is safely on the disk."""

    points_done: int
    points_planned: int
    seconds_left: float


@dataclass(frozen=True)
class Notice:
    """A line of the run's log. The kind "paused" is sent when the engine starts to hold."""

    kind: str
    message: str


Event = Progress | Notice

"""What work tells its front end while it goes on. The work itself prints and draws nothing."""

from collections.abc import Callable
from dataclasses import dataclass

from mmrange.data._findings import Finding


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


@dataclass(frozen=True)
class Remark:
    """A sentence about what is being done, like which axis is homing."""

    message: str


@dataclass(frozen=True)
class Phase:
    """A part of long work begins, like "Reading". A listener that raises `Stopped` here cancels the work."""

    name: str


RunEvent = Progress | Notice
"""What the engine sends."""
Event = RunEvent | Remark | Phase | Finding
"""A finding is sent as soon as it is known, since the operator may have to act on it."""
Listener = Callable[[Event], None]


def ignore(event: Event) -> None:
    """The listener of work that nobody watches."""

"""What work tells its front end while it goes on. The work itself prints and draws nothing."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mmrange.data._findings import Finding, distinct

if TYPE_CHECKING:
    from mmrange.data._runs.summary import RunSummary


@dataclass(frozen=True)
class Progress:
    """Sent at the start, and then after each stepped point or flight. Its points are safely on the disk."""

    points_done: int
    points_planned: int
    seconds_left: float


@dataclass(frozen=True)
class InFlight:
    """Sent after each sweep of a flight. The axis goes on turning, so a listener must return at once."""

    progress: Progress
    is_calibrating: bool


@dataclass(frozen=True)
class Notice:
    """A line of the run's log. The kind "paused" is sent when the engine starts to hold."""

    kind: str
    message: str
    finding: Finding | None = None
    """That of a warning."""


@dataclass(frozen=True)
class EndedEarly:
    """The work on this run is about to raise, and the run can be resumed."""

    run: "RunSummary"


@dataclass(frozen=True)
class Remark:
    """A sentence about what is being done, like which axis is homing."""

    message: str


@dataclass(frozen=True)
class Phase:
    """A part of long work begins, like "Reading". A listener that raises `Stopped` here cancels the work."""

    name: str
    done: int = 0
    planned: int = 0
    """A phase that can count its parts is sent again and again, with how many of them are `done`."""


RunEvent = Progress | InFlight | Notice
"""What the engine sends."""
Event = RunEvent | EndedEarly | Remark | Phase | Finding
"""A finding is sent as soon as it is known, since the operator may have to act on it."""
Listener = Callable[[Event], None]


def ignore(event: Event) -> None:
    """The listener of work that nobody watches."""


def remarks_to(listener: Listener) -> Callable[[str], None]:
    """For a procedure that only has sentences to tell."""
    return lambda message: listener(Remark(message))


def counting(listener: Listener, name: str) -> Callable[[int, int], None]:
    """What a computation calls with its parts done and planned, for the listener to hear them as a phase."""
    return lambda done, planned: listener(Phase(name, done, planned))


def send_all(listener: Listener, findings: Iterable[Finding]) -> None:
    for finding in findings:
        listener(finding)


class FindingCollector:
    """A listener that keeps the findings, and passes every event on. A finding passes only once."""

    def __init__(self, listener: Listener = ignore) -> None:
        self._listener = listener
        self._heard: list[Finding] = []

    def __call__(self, event: Event) -> None:
        if isinstance(event, Finding):
            if event in self._heard:
                return
            self._heard.append(event)
        self._listener(event)

    @property
    def findings(self) -> list[Finding]:
        return distinct(self._heard)

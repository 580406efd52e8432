"""How a user interface steers the engine, and what it hears back."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol

from mmrange.data._errors import Stopped
from mmrange.data._runs.run_file import Trace
from mmrange.drivers._clock import Clock
from mmrange.drivers._hand_turned import ManualAxisOperator


class Control:
    """Stops or pauses the work in hand. It is safe to call from any thread, and from a signal handler."""

    def __init__(self) -> None:
        self.stopping = threading.Event()
        self.paused = False
        self.on_move: Callable[[dict[str, float]], None] | None = None
        """Hears where the moving axes are. They are asked only if someone listens."""
        self.on_sweep: Callable[[Sequence[float], Trace, Trace | None], None] | None = None
        """Hears the frequencies, S21 and S11 of every sweep, as they were read. A receiver without phase has no S11."""

    def stop(self) -> None:
        """Halt the axes and the sweep at once. The run can be resumed later."""
        self.stopping.set()

    def pause(self) -> None:
        """Hold once the point in hand is stored."""
        self.paused = True

    def carry_on(self) -> None:
        self.paused = False

    def check(self) -> None:
        """Raise Stopped if a stop has been asked for."""
        if self.stopping.is_set():
            raise Stopped("Stopped on request.")

    def wait(self, clock: Clock, seconds: float) -> None:
        """Wait on the range's clock, and raise Stopped as soon as a stop is asked for."""
        clock.wait(seconds, self.stopping)
        self.check()


Fact = Literal[
    "bias_off",
    "cable_free",
    "hook_listed",
    "microscope_parked",
    "obstacle_removed",
    "probe_heights",
    "probe_on_carrier",
    "probe_removed",
    "receiver_clear",
    "stage_low",
    "zone_removed",
]
"""What the guard may ask an operator to confirm."""


class Operator(ManualAxisOperator, Protocol):
    """Whoever has hands in the range. A method returns only on confirmation, and otherwise raises."""

    def report_hook(self, offsets_deg: tuple[float, ...], last_known_deg: float | None) -> float:
        """Which of the offsets the hook is mounted at now."""

    def mount(self, hook_deg: float, polarization: str | None, instruction: str) -> None:
        """Set the hook, and turn the receiver unless `polarization` is None."""

    def refit(self, fitted: bool, instruction: str) -> None:
        """Take the chip and the set-up's fixtures out of the stages' way, or put them back."""

    def connect_standard(self, standard: Mapping[str, Any], instruction: str) -> None:
        """Connect a calibration standard, or put it under the lifted probe. A person needs only the instruction."""

    def confirm(self, fact: Fact, question: str, subject: Any = None) -> bool:
        """Whether a fact that no sensor can give is true. A person needs only the question.

        The subject of "hook_listed" is the range file's offsets, that of "obstacle_removed" the name, and that of
        "probe_heights" the clear height.
        """

    def align_probe(self) -> dict[str, float]:
        """A sideways nudge of the lifted probe in metres, by axis, or none once it is over its pads."""

    def watch_probe(self, report: str) -> float:
        """How many more steps to lower the probe by, or a part of one; 0 once it touches, and -1 to raise it."""

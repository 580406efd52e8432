"""The person at the window, as the instruments' thread meets them."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from mmrange.procedures._control import Control
from mmrange.sim_drivers._operator import SimulatedOperator

Kind = Literal["hook", "step", "reading", "confirm", "align", "watch"]


@dataclass
class Question:
    """What the instruments' thread asks, and the window's thread answers."""

    kind: Kind
    text: str
    seen: str = ""
    """On a simulated range, what the person would see."""
    hook_deg: float | None = None
    polarization: str | None = None
    answer: Any = None
    answered: threading.Event = field(default_factory=threading.Event)

    def reply(self, answer: Any) -> None:
        self.answer = answer
        self.answered.set()


class Conversation:
    """What the two threads share: the question that is open."""

    def __init__(self, control: Control, read_status: Callable[[], None]) -> None:
        self.control = control
        self.read_status = read_status
        self.question: Question | None = None
        self.unattended = False
        """Whether the simulated operator answers. It means nothing on a real range."""


class WindowOperator:
    """The operator whose questions appear in the window.

    On a simulated range the person is asked all the same, and the simulated operator is then their hands.
    """

    def __init__(self, conversation: Conversation, stand_in: SimulatedOperator | None) -> None:
        self._conversation = conversation
        self._stand_in = stand_in

    def report_hook(self, offsets_deg: tuple[float, ...], last_known_deg: float | None) -> float:
        truth = self._stand_in and self._stand_in.report_hook(offsets_deg, last_known_deg)
        text = "No sensor sees the hook. Look at it, and choose the offset that it is mounted at now."
        if last_known_deg is not None:
            text += f" It was last at {last_known_deg:g}°."
        seen = "" if truth is None else f"the hook is at {truth:g}°"
        return float(self._ask(Question("hook", text, seen), truth))

    def mount(self, hook_deg: float, polarization: str | None, instruction: str) -> None:
        self._ask(Question("step", f"{instruction}.", hook_deg=hook_deg, polarization=polarization))
        if self._stand_in:
            self._stand_in.mount(hook_deg, polarization, instruction)

    def turn_axis(self, axis: str, reading: float, instruction: str) -> None:
        self._ask(Question("step", f"{instruction}."))
        if self._stand_in:
            self._stand_in.turn_axis(axis, reading, instruction)

    def refit(self, fitted: bool, instruction: str) -> None:
        self._ask(Question("step", f"{instruction}."))
        if self._stand_in:
            self._stand_in.refit(fitted, instruction)

    def connect_standard(self, standard: Mapping[str, Any], instruction: str) -> None:
        self._ask(Question("step", f"{instruction}."))
        if self._stand_in:
            self._stand_in.connect_standard(standard, instruction)

    def read_axis(self, axis: str) -> float:
        truth = self._stand_in and self._stand_in.read_axis(axis)
        text = f"What does the scale of the {axis} axis read now?"
        seen = "" if truth is None else f"it reads {truth:g}"
        return float(self._ask(Question("reading", text, seen), truth))

    def confirm(self, fact: str, question: str, *subject: Any) -> bool:
        truth = self._stand_in and self._stand_in.confirm(fact, question, *subject)
        seen = "" if truth is None else f"the answer is {'yes' if truth else 'no'}"
        return bool(self._ask(Question("confirm", f"{question} Look before you answer.", seen), truth))

    def align_probe(self) -> dict[str, float]:
        text = "Look through the microscope, and bring the probe over its pads."
        seen = "the probe is over its pads" if self._stand_in else ""
        return dict(self._ask(Question("align", text, seen), {}))

    def watch_probe(self, report: str) -> float:
        truth = self._stand_in and self._stand_in.watch_probe(report)
        seen = ""
        if truth is not None:
            seen = "the probe is in the air" if truth else "the probe touches"
        return float(self._ask(Question("watch", report, seen), truth))

    def _ask(self, question: Question, truth: Any = None) -> Any:
        """Wait for the answer, or for Stop. `truth` is the simulated operator's answer, for when nobody attends."""
        conversation = self._conversation
        conversation.read_status()
        try:
            while not (self._stand_in and conversation.unattended):
                conversation.control.check()
                conversation.question = question
                if question.answered.wait(0.02):
                    return question.answer
            return truth
        finally:
            conversation.question = None

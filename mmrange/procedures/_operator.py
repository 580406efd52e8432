"""An operator who is not asked again what they have said, while one program holds the range."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from mmrange.procedures._control import Fact, Operator

_SOMEBODY_IS_NEEDED = "A person is needed"


@dataclass
class Mounting:
    """How the range is mounted, as a person has last confirmed it. None is unknown."""

    hook_deg: float | None = None
    polarization: str | None = None
    antenna: str | None = None
    """The instruction with which it was mounted."""

    def update(self, parts: Mapping[str, Any]) -> None:
        """Change the fields that are named. Several holders share one mounting, so it changes in place."""
        vars(self).update(parts)


class CachingOperator:
    """Passes each question on to a person, apart from a mounting that they have confirmed already.

    It confirms nothing itself. `on_asking` hears why the person is needed, before each question.
    """

    def __init__(
        self, person: Operator, mounting: Mounting, on_asking: Callable[[str], None] = lambda need: None
    ) -> None:
        self._person = person
        self._on_asking = on_asking
        self.mounting = mounting
        self.pending: dict[str, Any] = {}
        """What will be mounted once the open question is confirmed."""

    def report_hook(self, offsets_deg: tuple[float, ...], last_known_deg: float | None) -> float:
        confirmed_deg = self.mounting.hook_deg
        if (
            confirmed_deg is not None
            and confirmed_deg in offsets_deg
            and last_known_deg in (None, confirmed_deg)
        ):
            return confirmed_deg
        self.mounting.polarization = None
        self._on_asking("The hook's offset must be confirmed")
        reported_deg = self._person.report_hook(offsets_deg, last_known_deg)
        self.mounting.hook_deg = reported_deg
        return reported_deg

    def mount(self, hook_deg: float, polarization: str | None, instruction: str) -> None:
        mounting = self.mounting
        if mounting.hook_deg == hook_deg and polarization in (None, mounting.polarization):
            return
        after = {"hook_deg": hook_deg, "polarization": polarization or mounting.polarization}
        self._manual_step(after, instruction, lambda: self._person.mount(hook_deg, polarization, instruction))

    def mount_antenna(self, instruction: str) -> None:
        if self.mounting.antenna == instruction:
            return
        text = instruction.rstrip(". ") + self._what_to_leave()
        self._manual_step({"antenna": instruction}, text, lambda: self._person.refit(True, text))

    def connect_standard(self, standard: Mapping[str, Any], instruction: str) -> None:
        text = instruction + self._what_to_leave()
        self._manual_step({"antenna": None}, text, lambda: self._person.connect_standard(standard, text))

    def refit(self, fitted: bool, instruction: str) -> None:
        """Ask for it, and forget the mounting: what is taken out for homing may not come back as it was."""
        self.mounting.update(vars(Mounting()))
        self._on_asking(instruction)
        self._person.refit(fitted, instruction)

    def confirm(self, fact: Fact, question: str, subject: Any = None) -> bool:
        self._on_asking(question)
        return self._person.confirm(fact, question, subject)

    def read_axis(self, axis: str) -> float:
        self._on_asking(f"The {axis} axis must be read")
        return self._person.read_axis(axis)

    def turn_axis(self, axis: str, reading: float, instruction: str) -> None:
        self._on_asking(instruction)
        self._person.turn_axis(axis, reading, instruction)

    def align_probe(self) -> dict[str, float]:
        self._on_asking(_SOMEBODY_IS_NEEDED)
        return self._person.align_probe()

    def watch_probe(self, report: str) -> float:
        self._on_asking(report)
        return self._person.watch_probe(report)

    def _what_to_leave(self) -> str:
        if self.mounting.hook_deg is None:
            return ""
        return f"; leave the hook at {self.mounting.hook_deg:g}° and the receiver as it is"

    def _manual_step(self, after: dict[str, Any], instruction: str, ask: Callable[[], None]) -> None:
        """Ask for a step. Until it is confirmed, the parts that it changes are unknown."""
        self.pending = after
        self.mounting.update(dict.fromkeys(after))
        self._on_asking(instruction)
        ask()
        self.mounting.update(after)
        self.pending = {}

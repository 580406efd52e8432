"""An operator who is not asked again what they have said, while one program holds the range."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mmrange.procedures._control import Fact, Operator


@dataclass
class Mounted:
    """What a person has last confirmed. None is unknown."""

    hook_deg: float | None = None
    polarization: str | None = None
    antenna: str | None = None


class CachingOperator:
    """It confirms nothing itself: a mounting is passed over only if it is the one that a person has confirmed."""

    def __init__(
        self, person: Operator, mounted: Mounted, on_asking: Callable[[str], None] = lambda need: None
    ) -> None:
        self._person, self.mounted, self._on_asking = person, mounted, on_asking
        self.pending: dict[str, Any] = {}
        """What will be mounted once the open question is confirmed."""

    def report_hook(self, offsets_deg: tuple[float, ...], last_known_deg: float | None) -> float:
        known = self.mounted.hook_deg
        if known is None or known not in offsets_deg or last_known_deg not in (None, known):
            self.mounted.polarization = None
            self._on_asking("The hook's offset must be confirmed")
            self.mounted.hook_deg = known = self._person.report_hook(offsets_deg, last_known_deg)
        return known

    def mount(self, hook_deg: float, polarization: str | None, instruction: str) -> None:
        mounted = self.mounted
        if mounted.hook_deg != hook_deg or polarization not in (None, mounted.polarization):
            after = {"hook_deg": hook_deg, "polarization": polarization or mounted.polarization}
            self._step(after, instruction, lambda: self._person.mount(hook_deg, polarization, instruction))

    def mount_antenna(self, instruction: str) -> None:
        if self.mounted.antenna != instruction:
            text = instruction.rstrip(". ") + self._untouched()
            self._step({"antenna": instruction}, text, lambda: self._person.refit(True, text))

    def connect_standard(self, standard: Any, instruction: str) -> None:
        text = instruction + self._untouched()
        self._step({"antenna": None}, text, lambda: self._person.connect_standard(standard, text))

    def refit(self, fitted: bool, instruction: str) -> None:
        """What has been taken out for homing may not come back as it was."""
        vars(self.mounted).update(vars(Mounted()))
        self._on_asking(instruction)
        self._person.refit(fitted, instruction)

    def confirm(self, fact: Fact, question: str, *subject: Any) -> bool:
        self._on_asking(question)
        return self._person.confirm(fact, question, *subject)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def ask(*arguments: Any) -> Any:
            self._on_asking(
                next((each for each in arguments[::-1] if isinstance(each, str)), "A person is needed")
            )
            return getattr(self._person, name)(*arguments)

        return ask

    def _untouched(self) -> str:
        return (
            ""
            if self.mounted.hook_deg is None
            else f"; leave the hook at {self.mounted.hook_deg:g}° and the receiver as it is"
        )

    def _step(self, after: dict[str, Any], instruction: str, ask: Callable[[], None]) -> None:
        """If it is interrupted, nobody knows how far it got."""
        self.pending = after
        vars(self.mounted).update(dict.fromkeys(after))
        self._on_asking(instruction)
        ask()
        vars(self.mounted).update(after)
        self.pending = {}

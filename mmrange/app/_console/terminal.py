"""The person at the terminal: their keyboard, and the prompts for manual steps."""

import contextlib
import os
import re
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

from mmrange.app._console.output import Output
from mmrange.app._console.windows_console import has_keyboard
from mmrange.data._errors import OperatorNeeded
from mmrange.data._units import parse_quantity
from mmrange.procedures._control import Control
from mmrange.procedures._motion.landing import MOST_STEPS, PARTS_OF_A_STEP, RAISE

if sys.platform == "win32":
    import msvcrt

    def _typed() -> str:
        text = ""
        while msvcrt.kbhit():
            text += msvcrt.getwche()
        if "\r" in text:
            msvcrt.putwch("\n")
        return text.replace("\r", "\n")

else:
    import select

    def _typed() -> str:
        try:
            in_front = os.tcgetpgrp(0) == os.getpgrp()
        except OSError:  # not the controlling terminal, so reading is harmless
            in_front = True
        # A background job that reads its terminal is suspended, and the scan with it.
        if not in_front or not select.select([0], [], [], 0)[0]:
            return ""
        if not (data := os.read(0, 4096)):
            raise EOFError
        return data.decode(errors="replace")


Ask = Callable[[str, str], str]
"""Takes a question and why a person is needed, and returns the answer."""


class Keyboard:
    """Lines typed at a terminal, read without blocking. A pipe is never read: only a person may confirm."""

    def __init__(self) -> None:
        self.present = has_keyboard()
        self._pending = ""

    def poll(self) -> str | None:
        try:
            self._pending += _typed() if self.present else ""
        except (EOFError, OSError):
            self.present = False
        if "\n" not in self._pending:
            return None
        line, _, self._pending = self._pending.partition("\n")
        kept = ""
        for character in line:  # Windows hands over the backspaces
            kept = kept[:-1] if character == "\b" else kept + character
        return kept.strip()

    def next_line(self, control: Control) -> str | None:
        """Wait for a line, or for Stop. What was typed before the call does not count. None if nobody is there."""
        while self.poll() is not None:
            pass
        self._pending = ""
        while self.present:
            control.check()
            if (line := self.poll()) is not None:
                return line
            time.sleep(0.02)
        return None


def at_the_terminal(output: Output, keyboard: Keyboard, control: Control) -> Ask:
    def ask(question: str, need: str) -> str:
        if keyboard.present:
            output.say(question)
        if (answer := keyboard.next_line(control)) is None:
            raise OperatorNeeded(
                f"{need}, and nobody is at a terminal to confirm it", remedy="run this in a terminal"
            )
        return answer

    return ask


def yes_or_no(ask: Ask, lead: str, need: str) -> bool:
    """`lead` ends where the words 'type "yes" or "no"' follow."""
    question = f'{lead} type "yes" or "no".'
    while (answer := ask(question, need).lower()) not in ("yes", "no"):
        question = 'Type "yes" or "no".'
    return answer == "yes"


class TerminalOperator:
    """Asks for a typed answer, since a bare Enter is too easily pressed by accident."""

    def __init__(self, ask: Ask) -> None:
        self._ask = ask

    def report_hook(self, offsets_deg: tuple[float, ...], last_known_deg: float | None) -> float:
        last = "" if last_known_deg is None else f" (it was last at {last_known_deg:g}°)"
        question = f"Look at the hook, and type the offset in degrees that it is mounted at now{last}."
        while True:
            answer = self._ask(question, "The hook's offset must be confirmed before the first move")
            try:
                if (offset_deg := parse_quantity(answer, "deg")) in offsets_deg:
                    return offset_deg
            except ValueError:
                pass
            question = (
                f"Type one of {', '.join(f'{offset:g}' for offset in offsets_deg)}. If the hook is at none of "
                "these, press Ctrl-C, and add its offset to the range file."
            )

    def mount(self, hook_deg: float, polarization: str | None, instruction: str) -> None:
        self._confirm(instruction)

    def turn_axis(self, axis: str, reading: float, instruction: str) -> None:
        self._confirm(instruction)

    def refit(self, fitted: bool, instruction: str) -> None:
        self._confirm(instruction)

    def connect_standard(self, standard: Mapping[str, Any], instruction: str) -> None:
        self._confirm(instruction)

    def read_axis(self, axis: str) -> float:
        question = f"Type what the scale of the {axis} axis reads now, as a plain number."
        while not re.fullmatch(
            r"[-+]?\d+(\.\d*)?", answer := self._ask(question, f"The {axis} axis must be read")
        ):
            question = "Type a number like 12.5."
        return float(answer)

    def confirm(self, fact: str, question: str, subject: Any = None) -> bool:
        return yes_or_no(self._ask, f"{question} Look, then", f"Someone must look at the range ({question})")

    def align_probe(self) -> dict[str, float]:
        question = 'Bring the probe over its pads: type a move with its unit, like "x 20 um" or "y -5 um", or "done".'
        while (answer := self._ask(question, "The probe must be aligned").lower()) != "done":
            if match := re.fullmatch(
                r"([xy])\s*(.*[a-zµμ])", answer
            ):  # with its unit: a bare 20 would be metres
                with contextlib.suppress(ValueError):
                    return {match[1]: parse_quantity(match[2], "m")}
        return {}

    def watch_probe(self, report: str) -> float:
        question = (
            f"{report} Enter lowers it one step, a number up to {MOST_STEPS} that many, and 0.5 or 0.2 a part "
            'of one; type "raise" to align it again, and "contact" once it touches.'
        )
        while (answer := self._ask(question, "The probe must be watched as it lands").lower()) != "contact":
            if answer in ("", *map(str, range(1, MOST_STEPS + 1))):
                return int(answer or 1)
            if answer in map(str, PARTS_OF_A_STEP):
                return float(answer)
            if answer == "raise":
                return RAISE
        return 0

    def _confirm(self, instruction: str) -> None:
        question = (
            f'Manual step, with motion locked: {instruction}. Step clear of the range, then type "done".'
        )
        while self._ask(question, f"A manual step is due ({instruction})").lower() != "done":
            question = f'{instruction}. Type "done" once that is done, or press Ctrl-C to stop.'

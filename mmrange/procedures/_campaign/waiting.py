"""Questions to a person who is not at the campaign's terminal. They lie in waiting.json until they are confirmed."""

import contextlib
import json
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from mmrange.data._errors import InputError, OperatorNeeded
from mmrange.data._files import read_text, write_bytes
from mmrange.data._wording import Vocabulary, command, worded
from mmrange.procedures._control import Control
from mmrange.procedures._events import Listener, Remark
from mmrange.procedures._motion.range_state import Openings
from mmrange.procedures._operator import Mounting

_FILE = "waiting.json"
_FRESH_S = 900.0
"""An older answer says nothing of how the range stands now."""


def _read(folder: Path) -> dict[str, Any]:
    """What the file holds, or nothing if no question is waiting."""
    try:
        stored = json.loads(read_text(folder / _FILE))
    except (InputError, ValueError):
        return {}
    return stored if isinstance(stored, dict) and isinstance(stored.get("question"), str) else {}


def _write(folder: Path, stored: dict[str, Any]) -> None:
    write_bytes(folder / _FILE, json.dumps({"version": 1, **stored}, indent=1).encode())


class Confirmation(NamedTuple):
    question: str
    confirmed: bool
    """False if the question was only shown."""


class UnseenQuestion(OperatorNeeded):
    """An answer has come before its question was shown, so it may have been meant for the one before."""

    def __init__(self, question: str) -> None:
        super().__init__(f"The campaign now asks: {question} If your answer is to that, give it again.")
        self.question = question


def answer_waiting(folder: Path, answer: str | None) -> Confirmation:
    """Show the question of a waiting campaign, or leave it the answer."""
    stored = _read(folder)
    if not stored:
        raise InputError(
            f"No campaign is waiting in {folder}",
            remedy=f"name the folder that {command('campaign')} writes to",
        )
    question = stored["question"]
    if not stored.get("shown"):
        _write(folder, stored | {"shown": True})
        if answer is not None:
            raise UnseenQuestion(question)
    if answer is None:
        return Confirmation(question, confirmed=False)
    _write(folder, stored | {"answer": answer.strip(), "answered_s": time.time()})
    return Confirmation(question, confirmed=True)


class TypedLines(Protocol):
    """A terminal's keyboard, if there is one."""

    present: bool

    def poll(self) -> str | None:
        """The next whole line, without waiting."""


class PromptChannel:
    """Asks through a listener, and takes the answer from the keyboard or from the file.

    Unless it may `wait`, a question ends the campaign, and the next start finds the answer.
    """

    def __init__(
        self,
        folder: Path,
        listener: Listener,
        keyboard: TypedLines,
        control: Control,
        vocabulary: Vocabulary,
        wait: bool,
    ) -> None:
        self._folder = folder
        self._listener = listener
        self._keyboard = keyboard
        self._control = control
        self._vocabulary = vocabulary
        self._wait = wait
        self._opening: str | None = None
        self._denied: list[str] = []
        """The questions that have been answered with "no", which is safe to repeat after a restart."""
        stored = _read(folder)
        is_fresh = 0 <= time.time() - stored.get("answered_s", 0) < _FRESH_S
        self._earlier = stored if is_fresh else {}
        """The question that ended the last start, with its answer."""

    def restore(self, mounting: Mounting, openings: Openings) -> None:
        """Recall what was mounted when the campaign last ended to wait, with the step that is confirmed since.

        None of it holds if anything else has opened the range meanwhile.
        """
        self._opening = openings.current
        if self._earlier.get("opening") != openings.previous:
            self._earlier = {}
        if not self._earlier:
            return
        self._denied = list(self._earlier.get("denied", []))
        step_is_done = self._earlier["answer"].lower() == "done"
        pending = self._earlier.get("pending", {}) if step_is_done else {}
        mounting.update(self._earlier.get("mounted", {}) | pending)
        if pending:  # the answer is spent
            self._earlier = {}

    def forget(self) -> None:
        """Remove the question, since an answer serves one start only."""
        with contextlib.suppress(OSError):
            (self._folder / _FILE).unlink()

    def leave(self, mounting: Mounting, pending: dict[str, Any]) -> None:
        """Store beside an open question what `restore` needs."""
        if stored := _read(self._folder):
            state = {"mounted": asdict(mounting), "pending": pending, "opening": self._opening}
            _write(self._folder, stored | state | {"denied": self._denied})

    def ask(self, question: str, need: str) -> str:
        # An answer counts only for the very question that the person has read, so its text is its identity.
        shown = worded(question, self._vocabulary)
        if shown in self._denied:
            return "no"
        earlier = self._earlier
        self._earlier = {}
        if earlier.get("question") == shown:
            answer = str(earlier["answer"])
            if answer.lower() == "no":
                self._denied.append(shown)
            return answer
        _write(self._folder, {"question": shown, "shown": not self._wait})
        how = f"answer with {command('confirm', str(self._folder), 'ANSWER')}"
        if not self._wait:
            raise OperatorNeeded(f"{need}. {question} To do so, {how}, and run the campaign again.")
        self._listener(
            Remark(f"{question} (Or {how}.)" if self._keyboard.present else f"{question} ({how}.)")
        )
        while self._keyboard.poll() is not None:  # what was typed before the question does not count
            pass
        try:
            return self._next_answer()
        finally:
            self.forget()

    def _next_answer(self) -> str:
        while True:
            answer = self._keyboard.poll()
            if answer is None:
                answer = _read(self._folder).get("answer")
            if answer is not None:
                return str(answer)
            self._control.check()
            time.sleep(0.1)

"""Questions to a person who is not at the campaign's terminal. They lie in waiting.json, for `mmrange confirm`."""

import contextlib
import json
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mmrange.app._api.remembering import Mounted
from mmrange.app._console.output import Output
from mmrange.app._console.terminal import Keyboard
from mmrange.data._errors import InputError, OperatorNeeded
from mmrange.data._files import read_text, write_bytes
from mmrange.procedures._control import Control

_FILE = "waiting.json"
_FRESH_S = 900.0
"""An older answer says nothing of how the range stands now."""


def _read(folder: Path) -> dict[str, Any]:
    with contextlib.suppress(InputError, ValueError):
        if isinstance(stored := json.loads(read_text(folder / _FILE)), dict) and isinstance(
            stored.get("question"), str
        ):
            return stored
    return {}


def _write(folder: Path, stored: dict[str, Any]) -> None:
    write_bytes(folder / _FILE, json.dumps({"version": 1, **stored}, indent=1).encode())


def confirm(output: Output, folder: Path, answer: str | None) -> None:
    if not (stored := _read(folder)):
        raise InputError(
            f"No campaign is waiting in {folder}", remedy="name the folder that `mmrange campaign` writes to"
        )
    output.values["question"] = question = stored["question"]
    if not stored.get("shown"):
        _write(folder, stored | {"shown": True})
        if answer is not None:  # it may have been meant for the question before
            raise OperatorNeeded(
                f"The campaign now asks: {question} If your answer is to that, give it again."
            )
    if answer is None:
        output.finish({"confirmed": False}, f'{question}\nAnswer with `mmrange confirm "{folder}" ANSWER`.')
        return
    _write(folder, stored | {"answer": answer.strip(), "answered_s": time.time()})
    text = "A waiting campaign goes on now: stay clear of the range. If it has ended, run it again within 15 minutes."
    output.finish({"confirmed": True}, f"{question}\n{answer}\n{text}")


class PromptChannel:
    """Asks at the terminal if there is one, and takes an answer from there or from the file."""

    def __init__(
        self, output: Output, keyboard: Keyboard, control: Control, folder: Path, wait: bool
    ) -> None:
        self._output, self._keyboard, self._control, self._folder, self._wait = (
            output,
            keyboard,
            control,
            folder,
            wait,
        )
        self._opening: str | None = None
        self._denied: list[str] = []
        """The questions that have been answered with "no", which is safe to repeat after a restart."""
        self._earlier = stored = _read(folder)
        if not 0 <= time.time() - stored.get("answered_s", 0) < _FRESH_S:
            self._earlier = {}

    def restore(self, mounted: Mounted, openings: tuple[str | None, str | None]) -> None:
        """What was mounted when the campaign last ended to wait, with the step that has been confirmed since.

        None of it holds if anything else has opened the range meanwhile.
        """
        before, self._opening = openings
        if self._earlier.get("opening") != before:
            self._earlier = {}
        if self._earlier:
            self._denied = list(self._earlier.get("denied", []))
            pending = self._earlier.get("pending", {}) if self._earlier["answer"].lower() == "done" else {}
            vars(mounted).update(self._earlier.get("mounted", {}) | pending)
            if pending:
                self._earlier = {}

    def forget(self) -> None:
        """An answer serves one start only."""
        with contextlib.suppress(OSError):
            (self._folder / _FILE).unlink()

    def leave(self, mounted: Mounted, pending: dict[str, Any]) -> None:
        if stored := _read(self._folder):
            _write(
                self._folder,
                stored
                | {
                    "mounted": asdict(mounted),
                    "pending": pending,
                    "opening": self._opening,
                    "denied": self._denied,
                },
            )

    def ask(self, question: str, need: str) -> str:
        if question in self._denied:
            return "no"
        earlier, self._earlier = self._earlier, {}
        if earlier.get("question") == question:
            if str(earlier["answer"]).lower() == "no":
                self._denied.append(question)
            return str(earlier["answer"])
        _write(self._folder, {"question": question, "shown": not self._wait})
        how = f'answer with `mmrange confirm "{self._folder}" ANSWER`'
        if not self._wait:
            raise OperatorNeeded(f"{need}. {question} To do so, {how}, and run the campaign again.")
        self._output.say(f"{question} ({'Or ' * self._keyboard.present}{how}.)")
        while self._keyboard.poll() is not None:  # what was typed before the question does not count
            pass
        try:
            while (answer := self._keyboard.poll()) is None and (
                answer := _read(self._folder).get("answer")
            ) is None:
                self._control.check()
                time.sleep(0.1)
        finally:
            self.forget()
        return str(answer)

"""What a command prints: text or one JSON object on standard output, and all else on standard error."""

import errno
import json
import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

from mmrange.app._console.wording import TERMINAL
from mmrange.data._findings import Finding, Footnotes, among, as_json, distinct, worst_first
from mmrange.data._wording import worded
from mmrange.procedures._events import Event, Remark

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NOBODY_READS = (errno.EPIPE, errno.EINVAL)  # Windows reports a closed pipe as the second


def _write(stream: TextIO, text: str, start: str = "", end: str = "\n") -> Exception | None:
    """A name from a file cannot steer the terminal, and a terminal that has gone cannot stop a scan.

    Returns the failure, if the text could not be written.
    """
    try:
        print(start + _CONTROL_CHARACTERS.sub("?", worded(text, TERMINAL)), end=end, file=stream, flush=True)
    except (OSError, ValueError) as failure:
        return failure
    return None


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str):
        return worded(value, TERMINAL)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _is_figure(value: Any) -> bool:
    """A measured or computed number, or a list of them, as against a count, a switch or a text."""
    value = _plain(value)
    while isinstance(value, list) and value:
        value = value[0]
    return value is None or isinstance(value, float)


class Output:
    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json
        self.values: dict[str, Any] = {}
        """What is known so far. It goes into the JSON object even if the command then fails."""
        self.findings: list[Finding] = []
        self.unwritten: str | None = None
        """Why a part of the result did not reach standard output."""
        self._status_width = 0

    def hear(self, event: Event) -> None:
        """The listener of a command's work."""
        if isinstance(event, Finding):
            self.warn(event)
        elif isinstance(event, Remark):
            self.say(event.message)

    def say(self, text: str) -> None:
        self._end_status()
        _write(sys.stderr, text)

    def show(self, text: str) -> None:
        """A part of the result, as soon as it is known."""
        if not self.as_json:
            self._print(text)

    def status(self, line: str) -> None:
        """Rewrite the terminal's last line."""
        _write(sys.stderr, line.ljust(self._status_width), start="\r", end="")
        self._status_width = len(line)

    def warn(self, *findings: Finding, quietly: bool = False, footnotes: Footnotes | None = None) -> None:
        """Keep findings for the JSON object, and show each message once, the warnings before the notes.

        `footnotes` are those of the tables that will follow.
        """
        known = {finding.neutral for finding in self.findings}
        self.findings += findings
        if quietly:
            return
        if footnotes is None or self.as_json:
            footnotes = Footnotes()
        for finding in worst_first(distinct(findings)):
            if finding.neutral not in known:
                self.say(footnotes.line(finding))

    def finish(self, values: Mapping[str, Any], text: str) -> None:
        if self.as_json:
            text = json.dumps(_plain(self._with_findings({**self.values, **values})), allow_nan=False)
        self._end_status()
        self._print(text)

    def _with_findings(self, values: dict[str, Any]) -> dict[str, Any]:
        findings = distinct(self.findings)
        figures = [key for key, value in values.items() if _is_figure(value)]
        return values | {
            "warnings": [finding.neutral for finding in findings],
            "findings": [as_json(among(finding, figures), TERMINAL) for finding in worst_first(findings)],
        }

    def fail(self, message: str, exit_status: int) -> None:
        self.say(f"Error: {message}" if exit_status in (2, 3) else message)
        if self.as_json:
            self.finish({"error": message, "exit_status": exit_status}, "")

    def _print(self, text: str) -> None:
        """A reader who leaves early, like `head`, may do without the rest of a text, but not of a JSON object."""
        failure = _write(sys.stdout, text)
        if failure and (self.as_json or getattr(failure, "errno", None) not in _NOBODY_READS):
            self.unwritten = getattr(failure, "strerror", None) or str(failure)

    def _end_status(self) -> None:
        if self._status_width:
            _write(sys.stderr, "")
        self._status_width = 0


def fields(rows: Iterable[tuple[str, str]]) -> str:
    """Labels and values in two columns. Rows without a value are left out."""
    shown = [(label, value) for label, value in rows if value]
    width = max((len(label) for label, _ in shown), default=0) + 2
    return "\n".join(f"{label:{width}}{value}".replace("\n", "\n" + " " * width) for label, value in shown)


def columns(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)

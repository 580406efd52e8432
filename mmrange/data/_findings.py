"""Findings: what a user should know about data or a result. Code decides by their codes, never by their words."""

import fnmatch
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from mmrange.data._wording import SCRIPT, Vocabulary, worded

Severity = Literal["warning", "note"]
EVERY_FIGURE = ("*",)
UNCLASSIFIED = "unclassified"
"""The code of a message that was stored without one, by an earlier release or by another program."""


@dataclass(frozen=True, repr=False)
class Finding:
    """Something that a user should know about data or a result, with its `code`, `severity`, `keys` and `message`."""

    code: str
    """A stable name, like "near-field"."""
    severity: Severity
    """A "warning" says that a figure may be wrong by more than its tolerance. All else is a "note"."""
    neutral: str
    """The message with its options and commands as placeholders, for front ends and for other messages."""
    keys: tuple[str, ...] = ()
    """The JSON keys of the figures that it concerns. A * stands for any text, until a result has its figures."""

    @property
    def message(self) -> str:
        """Whole sentences on one line, as a script reads them."""
        return worded(self.neutral)

    def __str__(self) -> str:
        return self.message

    def __repr__(self) -> str:
        return f"Finding(code={self.code!r}, severity={self.severity!r}, keys={self.keys!r}, message={self.message!r})"


def labelled(finding: Finding, label: str) -> Finding:
    """The same finding about another file, like "Reference: …"."""
    return Finding(finding.code, finding.severity, f"{label}: {finding.neutral}", finding.keys)


def about(finding: Finding, keys: Iterable[str]) -> Finding:
    """The same finding about other figures."""
    return Finding(finding.code, finding.severity, finding.neutral, tuple(keys))


def among(finding: Finding, figures: Iterable[str]) -> Finding:
    """The same finding with those of a result's `figures` that its keys match."""
    matching = [each for each in figures if any(fnmatch.fnmatchcase(each, key) for key in finding.keys)]
    return about(finding, matching)


def as_json(finding: Finding, vocabulary: Vocabulary = SCRIPT) -> dict[str, Any]:
    return {
        "code": finding.code,
        "severity": finding.severity,
        "keys": list(finding.keys),
        "message": worded(finding.neutral, vocabulary),
    }


def from_json(record: object, message: str) -> Finding | None:
    """The finding with a stored record's code, severity and keys. None if the record does not hold them."""
    match record:
        case {"code": str(code), "severity": "warning" | "note" as severity, "keys": list(keys)}:
            return Finding(code, severity, message, tuple(map(str, keys)))
    return None


def warning(code: str, message: str, keys: Sequence[str] = EVERY_FIGURE) -> Finding:
    """A finding that the figures in `keys` may be wrong by more than their tolerance."""
    return Finding(code, "warning", _one_line(message), tuple(keys))


def note(code: str, message: str, keys: Sequence[str] = ()) -> Finding:
    """A finding that puts no figure in doubt."""
    return Finding(code, "note", _one_line(message), tuple(keys))


def _one_line(message: str) -> str:
    return " ".join(message.splitlines())


def distinct(findings: Iterable[Finding]) -> list[Finding]:
    """Each finding once, in their order. One that comes twice concerns the figures of both."""
    merged: dict[str, Finding] = {}
    for finding in findings:
        first = merged.setdefault(finding.neutral, finding)
        merged[finding.neutral] = about(first, dict.fromkeys([*first.keys, *finding.keys]))
    return list(merged.values())


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: finding.severity != "warning")


SIMULATED = note("simulated", "This data comes from simulated instruments, not from a real antenna.")
_SIMULATED_WITHOUT_A_CODE = "This data comes from simulated instruments, not from a real antenna."
"""The same finding in files that hold no codes. This wording is a fixed part of those formats."""


def without_code(message: str) -> Finding:
    """A message that was stored as plain text."""
    return (
        SIMULATED
        if message in (SIMULATED.neutral, _SIMULATED_WITHOUT_A_CODE)
        else warning(UNCLASSIFIED, message)
    )

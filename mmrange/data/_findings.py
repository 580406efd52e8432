"""Findings: what a user should know about data or a result. Code decides by their codes, never by their words."""

import fnmatch
import itertools
import string
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from mmrange.data._wording import SCRIPT, Vocabulary, worded

Severity = Literal["warning", "note"]
EVERY_FIGURE = ("*",)
UNCLASSIFIED = "unclassified"
"""The code of a message that was stored without one, by an earlier release or by another program."""
DOUBT = "!"
"""It follows a number that a warning names. It needs no colour, and every code page has it."""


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
    """Each finding once, in their order. One that comes twice concerns the figures of both, and is as severe."""
    merged: dict[str, Finding] = {}
    for finding in findings:
        first = merged.setdefault(finding.neutral, finding)
        worse = finding if first.severity == "note" and finding.severity == "warning" else first
        merged[finding.neutral] = about(worse, dict.fromkeys([*first.keys, *finding.keys]))
    return list(merged.values())


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: finding.severity != "warning")


def only_warnings(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.severity == "warning"]


def only_notes(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.severity == "note"]


def worst_severity(findings: Iterable[Finding]) -> Severity:
    return "warning" if only_warnings(findings) else "note"


def naming(findings: Iterable[Finding], *keys: str) -> list[Finding]:
    """The findings that concern any of these figures, worst first. A * stands for any text, on either side."""

    def match(own: str, key: str) -> bool:
        return fnmatch.fnmatchcase(key, own) or fnmatch.fnmatchcase(own, key)

    return worst_first(each for each in findings if any(match(own, key) for own in each.keys for key in keys))


def headed(finding: Finding) -> str:
    """The neutral message after its severity, like "Note: …"."""
    return f"{finding.severity.capitalize()}: {finding.neutral}"


def causes(findings: Iterable[Finding]) -> str:
    """Their codes as words, like "near field, coarse grid", for where a whole message has no room."""
    return ", ".join(dict.fromkeys(finding.code.replace("-", " ") for finding in findings))


class Footnotes:
    """The signs that lead from a figure to its findings: numbers for warnings, and letters for notes.

    A finding that names no figure has none.
    """

    def __init__(self, findings: Iterable[Finding] = ()) -> None:
        signs = {"warning": map(str, itertools.count(1)), "note": _letters()}
        self._signs = {each.neutral: next(signs[each.severity]) for each in distinct(findings) if each.keys}

    def signs(self, *findings: Finding) -> str:
        """Like "1,2,a"."""
        signs = {self._signs[each.neutral] for each in findings if each.neutral in self._signs}
        return ",".join(sorted(signs, key=lambda sign: (not sign.isdigit(), len(sign), sign)))

    def after(self, text: str, *findings: Finding) -> str:
        """The text with the signs of these findings, like "dBi [1,a]"."""
        signs = self.signs(*findings)
        return f"{text} [{signs}]".lstrip() if signs else text

    def line(self, finding: Finding) -> str:
        """A neutral message between its severity and its sign."""
        return self.after(headed(finding), finding)


def _letters() -> Iterator[str]:
    for length in itertools.count(1):
        yield from map("".join, itertools.product(string.ascii_lowercase, repeat=length))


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

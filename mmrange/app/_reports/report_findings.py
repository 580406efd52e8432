"""The findings of a report's analyses, ranked, and with each cause stated once."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mmrange.app._reports.brevity import without_advice
from mmrange.data._findings import (
    SIMULATED,
    Finding,
    Footnotes,
    Severity,
    about,
    causes,
    distinct,
    labelled,
    worst_first,
)

_FOLDERS = re.compile(
    r"""(?<![^\s(\["'“`=])(?:
        [A-Za-z]:[\\/](?:[^\\/:*?"<>|\n]*[^\\/:*?"<>|\s][\\/])*   # a drive, whose folders may hold spaces
        | \\\\(?:[^\\\s]+\\)+                                     # a share
        | ~?/(?:[^/\s]+/)+
    )(?=[^\s\\/])""",
    re.VERBOSE,
)


@dataclass
class Remark:
    """A finding as the page states it."""

    severity: Severity
    sign: str
    cause: str
    text: str
    """Without folders, and without the advice that only the lab can follow."""
    restated: list[str]
    """How other analyses put the same."""


class Remarks:
    """The findings of a whole page, from which each figure, table and section takes its own."""

    def __init__(self, by_analysis: Sequence[Sequence[Finding]], sources: Sequence[str]) -> None:
        """`sources` are the files that were read, whose folders are left out."""
        statements = _statements(by_analysis)
        footnotes = Footnotes(
            about(alike[0], [key for finding in alike for key in finding.keys]) for alike in statements
        )
        self._sources = sources
        self._all: list[Remark] = []
        self._stating: dict[str, Remark] = {}
        for stated, *restated in statements:
            text, *others = dict.fromkeys(map(self._text_of, (stated, *restated)))
            remark = Remark(stated.severity, footnotes.signs(stated), causes([stated]), text, others)
            self._all.append(remark)
            for finding in (stated, *restated):
                self._stating[finding.neutral] = remark
                self._stating.setdefault(labelled(finding, "A").neutral, remark)

    def warnings(self, findings: Sequence[Finding] | None = None) -> list[Remark]:
        """The warnings that state these findings, or all."""
        return [remark for remark in self._of(findings) if remark.severity == "warning"]

    def notes(self, findings: Sequence[Finding] | None = None) -> list[Remark]:
        """The notes that state these findings, or all."""
        return [remark for remark in self._of(findings) if remark.severity == "note"]

    def stating(self, findings: Sequence[Finding]) -> list[Remark]:
        """The remarks that state these findings and have a sign to refer to them by."""
        return [remark for remark in self._of(findings) if remark.sign]

    def in_order_of(self, findings: Sequence[Finding]) -> list[Remark]:
        """The remarks that state these findings, each once, and in the words of these alone.

        Another analysis may have put the same cause in terms of another figure.
        """
        reworded = []
        for remark in self._of(findings):
            own = [each for each in findings if self._stating.get(each.neutral) is remark]
            text, *others = dict.fromkeys(map(self._text_of, own))
            reworded.append((findings.index(own[0]), replace(remark, text=text, restated=others)))
        return [remark for _, remark in sorted(reworded, key=lambda pair: pair[0])]

    def _text_of(self, finding: Finding) -> str:
        return without_folders(without_advice(finding.neutral), self._sources)

    def _of(self, findings: Sequence[Finding] | None) -> list[Remark]:
        if findings is None:
            return self._all
        wanted = {id(self._stating.get(finding.neutral)) for finding in findings}
        return [remark for remark in self._all if id(remark) in wanted]


def _statements(by_analysis: Sequence[Sequence[Finding]]) -> list[list[Finding]]:
    """Each finding that the page states, followed by those that restate it. The warnings come first.

    Findings with one code are distinct if one analysis has them side by side, like a cause in two cuts or in two
    files. So the analysis with the most of a code speaks for all, and what the others add is a restatement.
    """
    # That the data is simulated has a box of its own.
    listed = [each for each in worst_first(without_repeats(by_analysis)) if each != SIMULATED]
    messages_by_analysis = [{finding.neutral for finding in findings} for findings in by_analysis]
    statements = []
    for kind in dict.fromkeys((finding.code, finding.severity) for finding in listed):
        alike = [finding for finding in listed if (finding.code, finding.severity) == kind]
        of_each = [[each for each in alike if each.neutral in messages] for messages in messages_by_analysis]
        first, *others = max(of_each, key=len)
        statements.append([first, *(each for each in alike if each not in (first, *others))])
        statements += [[finding] for finding in others]
    return statements


def restatements(by_analysis: Sequence[Sequence[Finding]]) -> list[Finding]:
    """The findings that only put a cause in other words than the page states it."""
    return [finding for _, *restated in _statements(by_analysis) for finding in restated]


def without_repeats(by_analysis: Sequence[Sequence[Finding]]) -> list[Finding]:
    """Each message once, and not again as one about side A of a comparison."""
    everything = distinct(finding for findings in by_analysis for finding in findings)
    repeats = {labelled(finding, "A").neutral for finding in everything}
    return [finding for finding in everything if finding.neutral not in repeats]


def without_folders(text: str, sources: Iterable[str]) -> str:
    """A message or a setting for a report, which is passed on. A user's folders are nobody else's business.

    `sources` are the files that were read. A stored message may name others, which are known by their form.
    """
    if "/" not in text and "\\" not in text:
        return text
    for source in sorted(sources, key=len, reverse=True):
        if Path(source).name:
            text = text.replace(source, Path(source).name)
    return _FOLDERS.sub("", text)

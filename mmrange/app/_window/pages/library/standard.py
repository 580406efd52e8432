"""The gain standard as the window knows it, and its use on the Analyse page."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from mmrange.analysis._catalogue.shared import GAIN_STANDARD, REFERENCE, REFERENCE_GAIN
from mmrange.app._api.files.gain_standard import GainStandard, set_gain_standard, stored_standard
from mmrange.app._window.pages.analyse_page import AnalysePage
from mmrange.app._window.pages.library.reference_dialog import ReferenceDialog
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.views.opened import Opened
from mmrange.app._window.widgets.basic import button, label, row, set_tone, tooltip
from mmrange.data._errors import MmrangeError
from mmrange.data._findings import Finding, headed, worst_first, worst_severity
from mmrange.procedures._events import Listener

_MARGIN = 8
_FOLLOWING_S = 1.0
_DOUBTS = {
    "own-reference": "This run is the standard itself",
    "stale-reference": "The standard may be stale",
    "reference-setup-differs": "The set-up has changed",
}
"""By the codes of the findings that say more."""


class Standard(QObject):
    """The stored standard, which a command or a script may change at any time."""

    changed = Signal()

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self._context = context
        self.value: GainStandard | None = None
        self.problem = ""
        """Why it cannot be used, or even be read."""
        self._read_at = 0.0
        self._read()

    def follow(self) -> None:
        """Take up a standard that has been set elsewhere, so that no page names the old one for long."""
        if time.monotonic() - self._read_at > _FOLLOWING_S:
            self._read_at = time.monotonic()
            with contextlib.suppress(MmrangeError, OSError):  # whatever uses it says so
                if stored_standard() != self.value:
                    self.reload()

    def reload(self) -> None:
        before = self.value
        self._read()
        if self.value != before:
            self.changed.emit()
        if standard := self.value:  # its files may lie on a slow share

            def check(listener: Listener) -> None:
                standard.check()

            self._context.planner.submit(self, "", check, lambda _: None, self._found_unusable)

    def _read(self) -> None:
        self.problem = ""
        try:
            self.value = stored_standard()
        except (MmrangeError, OSError) as error:
            self.value = None
            self.problem = message_of(error)

    def _found_unusable(self, error: Exception) -> None:
        self.problem = message_of(error)

    def ask(self, run: Path) -> None:
        ReferenceDialog(self._context, run, self.value, self._tell_of_new)

    def clear(self) -> None:
        try:
            set_gain_standard(None)
        except MmrangeError as error:
            self._context.fail(error)
        self.reload()

    def _tell_of_new(self, findings: list[Finding]) -> None:
        before = self.value
        self.reload()
        if self.value == before:  # its table may have been edited
            self.changed.emit()
        if self.value:
            text = " ".join(
                [f"The gain standard is now {self.value.title}.", *map(headed, worst_first(findings))]
            )
            self._context.banner.tell(
                "file", "warning" if worst_severity(findings) == "warning" else "good", text
            )


class StandardBar(QWidget):
    """One line over the views, which says on which reference the chosen file's gain rests."""

    def __init__(
        self, context: WindowContext, standard: Standard, page: AnalysePage, plan_horn: Callable[[], object]
    ) -> None:
        super().__init__()
        self._standard = standard
        self._page = page
        self.text = label()
        self.text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._horn = button("Measure a horn", "Plan the run of a reference horn, which gain needs", plan_horn)
        self._use = button(
            "Use this run as the reference…",
            "Make the chosen run the gain standard, against which other runs show gain",
            self._use_chosen,
        )
        self._clear = button("Clear", "Have no gain standard. No file is deleted.", standard.clear)
        self.setLayout(row(self.text, self._horn, self._use, self._clear, grow=self.text))
        page.default_entries = self._default_entries
        standard.changed.connect(self._apply)
        context.refreshed.connect(self._refresh)

    def showEvent(self, event: QShowEvent) -> None:
        self._standard.reload()

    def _default_entries(self, path: Path) -> dict[str, bool]:
        return {GAIN_STANDARD.name: True} if self._standard.value and _is_run(path) else {}

    def _apply(self) -> None:
        """Every open run follows the new standard, unless it has been given a reference of its own."""
        for opened in self._page.opened:
            if opened.entries.get(GAIN_STANDARD.name) or _is_run(opened.path):
                self._page.set_entries(opened.path, {GAIN_STANDARD.name: self._standard.value is not None})
                self._page.read_again(opened.path)

    def _use_chosen(self) -> None:
        if opened := self._page.current:
            self._standard.ask(opened.path)

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        self._standard.follow()
        opened = self._page.current
        is_set = bool(self._standard.value or self._standard.problem)
        self._horn.setVisible(not is_set)
        self._clear.setVisible(is_set)
        self._use.setEnabled(bool(opened and _is_run(opened.path)))
        text, tone = self._statement(opened)
        room = self.text.contentsRect().width() - _MARGIN
        self.text.setText(self.text.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, room))
        standard = self._standard.value
        known = f"\n\nThe standard is {standard.file}, with {standard.gain_text}." if standard else ""
        self.text.setToolTip(tooltip(text + known))
        set_tone(self.text, tone)

    def _statement(self, opened: Opened | None) -> tuple[str, str]:
        """The line, and its tone."""
        entries = opened.entries if opened else {}
        if (own := entries.get(REFERENCE.name)) and entries.get(REFERENCE_GAIN.name):
            return f"Gain against {Path(str(own)).name}, which this file's options name.", "note"
        standard = self._standard.value
        if self._standard.problem:
            return f"The gain standard cannot be used. {self._standard.problem}", "error"
        if standard is None:
            return (
                "There is no gain standard. For gain, measure a horn.",
                "hint",
            )
        if not (opened and opened.data):
            return f"The gain standard is {standard.title}.", "hint"
        codes = {finding.code for finding in opened.data.findings}
        if "gain-standard-unsuited" in codes:
            return f"No gain, since the standard does not suit this run. It is {standard.title}.", "warning"
        if "gain-standard" not in codes:
            return f"The gain standard is not used here. It is {standard.title}.", "hint"
        if doubts := [doubt for code, doubt in _DOUBTS.items() if code in codes]:
            return f"{'. '.join(doubts)}. Gain against {standard.title}.", "warning"
        return f"Gain against {standard.title}.", "good"


def _is_run(path: Path) -> bool:
    return path.suffix.lower() == ".mmrun"

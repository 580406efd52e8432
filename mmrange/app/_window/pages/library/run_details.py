"""What is known of the chosen run, with the fields for its tags and later notes."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QFocusEvent
from PySide6.QtWidgets import QPlainTextEdit, QWidget

from mmrange.app._api.library import change_labels
from mmrange.app._window.pages.library.thumbnail_view import ThumbnailPicture
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.widgets.basic import Field, Problems, column, label, shortened, show_text
from mmrange.data._errors import MmrangeError
from mmrange.data._library.labels import checked_tags
from mmrange.data._library.listed import ListedRun
from mmrange.data._library.thumbnail import Thumbnail


class _Notes(QPlainTextEdit):
    left = Signal()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self.left.emit()


class RunDetails(QWidget):
    """What is typed is stored as soon as its field is left. Of several runs it shows the tags that all have."""

    labelled = Signal(object)
    """With the runs whose tags or notes have changed, as they now are."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context = context
        self.runs: list[ListedRun] = []
        self._just_stored: dict[Path, ListedRun] = {}
        """What the table has not yet been told of, since it must not change in the middle of a click."""
        self.heading = label(bold=True, wrap=True)
        self._picture = ThumbnailPicture()
        self._caption = label(tone="hint", wrap=True)
        self.facts = label(wrap=True)
        self.problem = Problems.place()
        self.tags = Field("They lie in a file beside the run", hint="like prototype, paper")
        self.tags.finished.connect(self.store)
        self._problems = Problems()
        self._refusal = Problems.place()
        self.notes = _Notes(tabChangesFocus=True, placeholderText="What has come to light since")
        self.notes.setMinimumHeight(48)
        self.notes.setMaximumHeight(200)
        self.notes.left.connect(self.store)
        facts = self.heading, self._picture, self._caption, self.facts, self.problem
        labels = "Tags", self.tags, self._refusal, "Later notes", self.notes
        self.setLayout(column(*facts, *labels, None, grow=self.notes))
        self._show()

    def show_runs(self, runs: list[ListedRun]) -> None:
        """While the same runs stay chosen, what is being typed stays too."""
        runs = [self._just_stored.get(run.file, run) for run in runs]
        if runs == self.runs:
            return
        is_other = [run.identity for run in runs] != [run.identity for run in self.runs]
        is_typing = not is_other and self._is_edited()
        if is_other:
            self.store()
        self.runs = [self._just_stored.get(run.file, run) for run in runs]
        self._show()
        if not is_typing:
            self._show_labels()

    def store(self) -> None:
        if not self._is_edited():
            return
        self._problems.clear()
        changed = []
        try:
            typed = checked_tags([self.tags.value])
            before = self._common_tags()
            removed = [tag for tag in before if tag not in typed]
            notes = self.notes.toPlainText() if self.notes.document().isModified() else None
            for run in self.runs:
                labels = change_labels(run.file, typed, removed, notes, run.identity)
                changed.append(replace(run, tags=labels.tags, later_notes=labels.notes))
        except MmrangeError as error:
            self._problems.show(self._refusal, message_of(error), self.tags)
            if error.key is None:  # the field may be on its way out of sight
                self._context.fail(error)
        else:
            self.runs = changed
            self._show_labels()
        if changed:
            self._just_stored |= {run.file: run for run in changed}
            self._context.post(self._tell_of_stored)

    def _tell_of_stored(self) -> None:
        stored, self._just_stored = self._just_stored, {}
        if stored:
            self.labelled.emit(list(stored.values()))

    def _is_edited(self) -> bool:
        is_changed = self.tags.value != ", ".join(self._common_tags()) or self.notes.document().isModified()
        return self.tags.isEnabled() and is_changed

    def _common_tags(self) -> list[str]:
        first = self.runs[0].tags if self.runs else ()
        return [tag for tag in first if all(tag in run.tags for run in self.runs)]

    def _show_labels(self) -> None:
        self._problems.clear()
        self.tags.line.setText(", ".join(self._common_tags()))
        self.notes.setPlainText(self.runs[0].later_notes if len(self.runs) == 1 else "")
        self.notes.document().setModified(False)

    def _show(self) -> None:
        runs = self.runs
        run = runs[0] if len(runs) == 1 else None
        thumbnail = run.thumbnail if run else Thumbnail()
        self._picture.show_thumbnail(thumbnail)
        self._caption.setText(thumbnail.caption)
        if run:
            self.heading.setText(shortened(run.antenna or run.file.name, 100))
            self.facts.setText(_facts_of(run))
        else:
            self.heading.setText(f"{len(runs)} runs" if runs else "No run is chosen")
            self.facts.setText("" if runs else "Click on a run. Hold Ctrl or Shift to choose several.")
        show_text(self.problem, run.problem if run else "")
        self.tags.setEnabled(bool(runs) and all(each.identity for each in runs))
        self.notes.setEnabled(bool(run and run.identity))


def _facts_of(run: ListedRun) -> str:
    lines = [str(run.file)]
    if run.identity:
        by = f", by {run.operator}" if run.operator else ""
        lines = [
            f"Serial no. {run.serial}" if run.serial else "",
            f"{run.local_time}{by}",
            f"{run.points_done} of {run.points_planned} points, {run.frequencies_text}",
            run.notes,
            *lines,
        ]
    return "\n".join(shortened(line, 300) for line in lines if line)

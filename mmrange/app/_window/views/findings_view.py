"""Findings on the Analyse page: the box that ranks them, and the key figures that they mark."""

import math
from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QGridLayout, QLabel, QSizePolicy, QToolButton, QWidget

from mmrange.analysis._display import Shown
from mmrange.app._window.widgets.basic import (
    column,
    holder,
    label,
    row,
    scrolling,
    set_tone,
    show_text,
    tooltip,
)
from mmrange.data._findings import SIMULATED, Finding, Footnotes, only_notes, only_warnings

_NOTHING_YET = "Warnings about the file, notes, and what was done to prepare it, are listed here."
_SPACING = 4


def tip_of(findings: Sequence[Finding], footnotes: Footnotes) -> str:
    """The tooltip of a figure, with all that is found about it."""
    return tooltip("\n\n".join(map(footnotes.line, findings)))


class FindingsBox(QWidget):
    """The warnings in full, then the notes behind a fold, and then how the data was prepared."""

    def __init__(self) -> None:
        super().__init__()
        self.warnings = label(tone="warning", wrap=True)
        self._verdict = label()
        self._fold = QToolButton(autoRaise=True)
        self._fold.setCheckable(True)
        self._fold.setObjectName("notes")
        self._fold.setToolTip(tooltip("What is assumed, and why a figure has no value"))
        self.notes = label(wrap=True)
        self.steps = label(tone="hint", wrap=True)
        self._note_count = 0
        self._fold.toggled.connect(self._show_fold)
        parts = self.warnings, row(self._verdict, self._fold, None), self.notes, self.steps
        self.setLayout(column(scrolling(holder(column(*parts, None, spacing=2)))))
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.setMinimumHeight(48)
        self.show_nothing()

    def show_nothing(self) -> None:
        self.show_findings([], [_NOTHING_YET])
        self._verdict.hide()

    def show_findings(
        self, findings: Sequence[Finding], steps: Sequence[str], problems: Sequence[str] = ()
    ) -> None:
        """`problems` say why a file that is laid over the chosen one is not drawn."""
        footnotes = Footnotes(findings)
        warnings = [*map(footnotes.line, only_warnings(findings)), *problems]
        notes = [note for note in only_notes(findings) if note.code != SIMULATED.code]
        verdicts = [] if warnings else ["No warnings."]
        if any(finding.code == SIMULATED.code for finding in findings):
            verdicts.append(SIMULATED.neutral)
        show_text(self.warnings, "\n".join(warnings))
        show_text(self._verdict, " ".join(verdicts))
        show_text(self.steps, "\n".join(steps))
        self.notes.setText("\n".join(map(footnotes.line, notes)))
        self._note_count = len(notes)
        self._show_fold()

    def _show_fold(self) -> None:
        is_open = self._fold.isChecked()
        self._fold.setText(f"{'▾' if is_open else '▸'} Notes ({self._note_count})")
        self._fold.setVisible(self._note_count > 0)
        self.notes.setVisible(is_open and self._note_count > 0)


class KeyFigures(QWidget):
    """A pattern's key figures in rows. One that is in doubt is marked, and its tooltip holds its findings."""

    def __init__(self) -> None:
        super().__init__()
        self.cells: list[QLabel] = []
        self._count = 0
        self._places = (0, 0)
        """How many cells are laid out, and how many of them in one row."""
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(_SPACING)
        self._grid.setAlignment(Qt.AlignmentFlag.AlignLeft)
        self.setSizePolicy(
            QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed
        )  # they must not widen the window

    def show_figures(self, figures: Sequence[Shown], index: int, footnotes: Footnotes) -> None:
        """Show them at the frequency with this index."""
        while len(self.cells) < len(figures):
            cell = label()
            cell.setAlignment(Qt.AlignmentFlag.AlignCenter)
            cell.setProperty("figure", True)
            self._grid.addWidget(cell, 0, len(self.cells))
            self.cells.append(cell)
        for cell, figure in zip(self.cells, figures, strict=False):
            show_text(cell, f"{figure.label}\n{footnotes.after(figure.with_unit(index), *figure.findings)}")
            cell.setToolTip(tip_of(figure.findings, footnotes))
            set_tone(cell, "warning" if only_warnings(figure.findings) else "")
        for cell in self.cells[len(figures) :]:
            show_text(cell, "")
        self._count = len(figures)
        self._arrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._arrange()

    def _arrange(self) -> None:
        """Take as many rows as keep every cell whole, since a number that is cut off reads as another."""
        widths = [cell.sizeHint().width() + _SPACING for cell in self.cells[: self._count]]
        per_row = 1
        for rows in range(1, self._count + 1):
            per_row = math.ceil(self._count / rows)
            if sum(max(widths[column::per_row]) for column in range(per_row)) <= self.width():
                break
        if self._places != (self._count, per_row):
            self._places = (self._count, per_row)
            for i, cell in enumerate(self.cells):
                self._grid.removeWidget(cell)
                self._grid.addWidget(cell, *divmod(i, per_row))

"""Findings on the Analyse page: the box that ranks them, and the key figures that they mark."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import QRectF, QSize, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetrics,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPalette,
    QResizeEvent,
)
from PySide6.QtWidgets import QGridLayout, QLabel, QSizePolicy, QToolButton, QWidget

from mmrange.analysis._display import Shown
from mmrange.app._window.widgets.basic import column, holder, label, row, scrolling, show_text, tooltip
from mmrange.app._window.widgets.theme import CAUTION, faded, ink, paper
from mmrange.data._findings import DOUBT, SIMULATED, Finding, causes, headed, only_notes, only_warnings

_NOTHING_YET = "Warnings about the file, notes, and what was done to prepare it, are listed here."
_NOT_DRAWN = "Not drawn"
_SPACING = 4


def tip_of(findings: Sequence[Finding]) -> str:
    """The tooltip of a figure: its warnings, and its notes if there is room."""
    warnings, notes = only_warnings(findings), only_notes(findings)
    lines = [*map(headed, warnings), *map(headed, notes[: max(4 - len(warnings), 0)])]
    if left := len(findings) - len(lines):
        lines.append(f"Notes that are listed below the plot: {left} more.")
    return tooltip("\n\n".join(lines))


def _cause(finding: Finding) -> str:
    return causes([finding]).capitalize()


class _Cell(QLabel):
    """A label that can be clicked."""

    clicked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.clicked.emit()


class _Tile(_Cell):
    """Its text is a figure's name, and on a second line the value, which is written large."""

    def __init__(self) -> None:
        super().__init__()
        self.is_in_doubt = False

    def _large(self) -> QFont:
        font = self.font()
        font.setBold(True)
        if font.pointSizeF() > 0:
            font.setPointSizeF(1.25 * font.pointSizeF())
        return font

    def sizeHint(self) -> QSize:
        name, _, value = self.text().partition("\n")
        small, large = self.fontMetrics(), QFontMetrics(self._large())
        width = max(
            small.horizontalAdvance(name), large.horizontalAdvance(value), large.horizontalAdvance("-00.0 dB")
        )
        return QSize(width + 16, small.height() + large.height() + 8)

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def paintEvent(self, event: QPaintEvent) -> None:
        name, _, value = self.text().partition("\n")
        area = QRectF(self.rect())
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(paper())
            painter.drawRoundedRect(area, 4, 4)
            if self.is_in_doubt:
                painter.setBrush(faded(CAUTION, 36))
                painter.drawRoundedRect(area, 4, 4)
                painter.fillRect(QRectF(0, 3, 3, area.height() - 6), QColor(CAUTION))
            inner = area.adjusted(8, 3, -4, -3)
            painter.setPen(self.palette().color(QPalette.ColorRole.PlaceholderText))
            painter.drawText(inner, Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignTop, name)
            painter.setPen(ink())
            painter.setFont(self._large())
            painter.drawText(inner, Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignBottom, value)


class _Rows(QWidget):
    """Cells in as many rows as keep every one whole, since a number that is cut off reads as another."""

    picked = Signal(int)

    def __init__(self, new_cell: Callable[[], _Cell]) -> None:
        super().__init__()
        self.cells: list[_Cell] = []
        self._new_cell = new_cell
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

    def show_texts(self, texts: Sequence[str]) -> None:
        while len(self.cells) < len(texts):
            cell = self._new_cell()
            cell.clicked.connect(partial(self.picked.emit, len(self.cells)))
            self._grid.addWidget(cell, 0, len(self.cells))
            self.cells.append(cell)
        for i, cell in enumerate(self.cells):
            show_text(cell, texts[i] if i < len(texts) else "")
        self._count = len(texts)
        self._arrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._arrange()

    def _arrange(self) -> None:
        widths = [cell.sizeHint().width() + _SPACING for cell in self.cells[: self._count]]
        per_row = 1
        for rows in range(1, self._count + 1):
            per_row = math.ceil(self._count / rows)
            if sum(max(widths[column::per_row]) for column in range(per_row)) <= self.width():
                break
        if self._places != (len(self.cells), per_row):
            self._places = (len(self.cells), per_row)
            for i, cell in enumerate(self.cells):
                self._grid.removeWidget(cell)
                self._grid.addWidget(cell, *divmod(i, per_row))


class KeyFigures(_Rows):
    """The key figures. One that is in doubt is marked, and its tooltip holds its findings."""

    asked = Signal(object)
    """The figure that is clicked."""

    def __init__(self) -> None:
        super().__init__(_Tile)
        self._figures: Sequence[Shown] = []
        self.picked.connect(lambda index: self.asked.emit(self._figures[index]))

    def show_figures(self, figures: Sequence[Shown], index: int) -> None:
        """Show them at the frequency with this index. A figure with one value holds for all."""
        is_new = figures is not self._figures
        self._figures = figures
        self.show_texts(
            [f"{each.label}\n{each.with_unit(index if len(each.cells) > 1 else 0)}" for each in figures]
        )
        for cell, figure in zip(self.cells, figures if is_new else [], strict=False):
            assert isinstance(cell, _Tile)
            cell.is_in_doubt = bool(only_warnings(figure.findings))
            cell.setToolTip(tip_of(figure.findings))
            cell.update()


def _chip() -> _Cell:
    chip = _Cell()
    chip.setProperty("tone", "warning")
    chip.setCursor(Qt.CursorShape.PointingHandCursor)
    return chip


class _Messages(QWidget):
    """A row for each cause, with its name beside its messages."""

    def __init__(self) -> None:
        super().__init__()
        self._rows: list[tuple[QLabel, QLabel]] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(5)
        self._grid.setColumnStretch(1, 1)

    def text(self) -> str:
        return "\n".join(f"{cause.text()}: {message.text()}" for cause, message in self._rows if cause.text())

    def show_rows(self, rows: dict[str, list[str]]) -> None:
        while len(self._rows) < len(rows):
            pair = label(bold=True), label(wrap=True)
            for j, part in enumerate(pair):
                part.setAlignment(Qt.AlignmentFlag.AlignTop)
                self._grid.addWidget(part, len(self._rows), j)
            self._rows.append(pair)
        texts = [(cause, "\n".join(messages)) for cause, messages in rows.items()]
        for i, pair in enumerate(self._rows):
            for part, text in zip(pair, texts[i] if i < len(texts) else ("", ""), strict=True):
                show_text(part, text)
        self.setVisible(bool(rows))


class FindingsBox(QWidget):
    """The causes of all warnings stay in sight. Under them scroll the warnings, the notes and the preparation.

    A click on a cause, or on a key figure, narrows the text to what concerns it.
    """

    def __init__(self) -> None:
        super().__init__()
        self.causes = _Rows(_chip)
        self.causes.picked.connect(self._cause_picked)
        self.warnings = _Messages()
        self._verdict = label(wrap=True)
        self._all = QToolButton(autoRaise=True)
        self._all.setText("Show all")
        self._all.clicked.connect(lambda: self._narrow("", None))
        self._fold = QToolButton(autoRaise=True)
        self._fold.setCheckable(True)
        self._fold.setObjectName("notes")
        self._fold.setToolTip(tooltip("What is assumed, and why a figure has no value"))
        self.notes = label(wrap=True)
        self.steps = label(tone="hint", wrap=True)
        self._findings: Sequence[Finding] = []
        self._problems: Sequence[str] = []
        self._subject = ""
        self._chosen: Sequence[Finding] | None = None
        self._fold.toggled.connect(self._show_messages)
        verdict = row(self._verdict, self._all, self._fold, grow=self._verdict)
        self._text = scrolling(
            holder(column(self.warnings, verdict, self.notes, self.steps, None, spacing=4))
        )
        self.setLayout(column(self.causes, self._text, spacing=4, grow=self._text))
        self._text.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self._text.setMinimumHeight(40)
        self.show_nothing()

    def show_nothing(self) -> None:
        self.show_findings([], [_NOTHING_YET])
        self._verdict.hide()

    def show_findings(
        self, findings: Sequence[Finding], steps: Sequence[str], problems: Sequence[str] = ()
    ) -> None:
        """`problems` say why a file that is laid over the chosen one is not drawn."""
        if (findings, problems) != (self._findings, self._problems):
            self._subject, self._chosen = "", None
        self._findings, self._problems = findings, problems
        by_cause = self._by_cause(findings, problems)
        self.causes.show_texts(
            [
                f"{DOUBT} {cause}" + (f" ({len(texts)})" if len(texts) > 1 else "")
                for cause, texts in by_cause.items()
            ]
        )
        self.causes.setVisible(bool(by_cause))
        for chip, messages in zip(self.causes.cells, by_cause.values(), strict=False):
            chip.setToolTip(tooltip("\n\n".join(messages)))
        show_text(self.steps, "\n".join(steps))
        self._show_messages()

    def show_only(self, figure: Shown) -> None:
        """Narrow the text to what is found about a figure."""
        self._narrow(figure.label, figure.findings)

    @staticmethod
    def _by_cause(findings: Sequence[Finding], problems: Sequence[str]) -> dict[str, list[str]]:
        by_cause: dict[str, list[str]] = {}
        for warning in only_warnings(findings):
            by_cause.setdefault(_cause(warning), []).append(warning.neutral)
        return by_cause | ({_NOT_DRAWN: list(problems)} if problems else {})

    def _cause_picked(self, index: int) -> None:
        cause = list(self._by_cause(self._findings, self._problems))[index]
        self._narrow(
            cause, [warning for warning in only_warnings(self._findings) if _cause(warning) == cause]
        )

    def _narrow(self, subject: str, findings: Sequence[Finding] | None) -> None:
        """Asking again for the same shows all."""
        self._subject, self._chosen = ("", None) if subject == self._subject else (subject, findings)
        self._show_messages()
        self._text.verticalScrollBar().setValue(0)

    def _show_messages(self) -> None:
        is_narrowed = self._chosen is not None
        findings = self._findings if self._chosen is None else self._chosen
        problems = self._problems if self._subject in ("", _NOT_DRAWN) else ()
        by_cause = self._by_cause(findings, problems)
        self.warnings.show_rows(by_cause)
        verdicts = [] if by_cause else ["No warnings."]
        if is_narrowed:
            verdicts.insert(0, f"Only what concerns “{self._subject}” is listed.")
        elif any(finding.code == SIMULATED.code for finding in findings):
            verdicts.append(SIMULATED.neutral)
        self._verdict.setText(" ".join(verdicts))
        self._verdict.show()
        self._all.setVisible(is_narrowed)
        notes = [note for note in only_notes(findings) if note.code != SIMULATED.code]
        is_open = self._fold.isChecked() or is_narrowed
        self.notes.setText("\n".join(map(headed, notes)))
        self.notes.setVisible(is_open and bool(notes))
        self._fold.setText(f"{'▾' if is_open else '▸'} Notes ({len(notes)})")
        self._fold.setVisible(bool(notes) and not is_narrowed)

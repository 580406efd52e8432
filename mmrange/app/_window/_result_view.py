"""An analysis's result as the command gives it: its figures as they are exported, and its tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPixmap
from PySide6.QtWidgets import QSizePolicy, QStackedLayout, QTableWidget, QTableWidgetItem, QWidget

from mmrange.analysis._catalogue import Analysis
from mmrange.app._window._widgets import Choice, button, column, holder, label, row, show_text
from mmrange.app._window._workers import Listener

_MOST_ROWS = 2000


class Page(NamedTuple):
    name: str
    """A figure's panel, or empty for a table."""
    title: str
    png: bytes = b""
    rows: list[list[str]] = []  # noqa: RUF012


class Result(NamedTuple):
    facts: list[str]
    warnings: list[str]
    pages: list[Page]


def result_of(analysis: Analysis, paths: list[Path], given: Mapping[str, Any], output: Listener) -> Result:
    from mmrange.app._analyzing import analyzed
    from mmrange.app._figures import rendered
    from mmrange.app._result_plots import draw_panels, panels_of
    from mmrange.app._tables import facts_of, text_tables
    from mmrange.data._measurement import is_simulated, steps_of, warnings_of

    result, pages = analyzed(output, analysis, paths, given).result, []
    for i, panel in enumerate(panels := panels_of(result)):
        output.step(f"Drawing figure {i + 1} of {len(panels)}")
        pages.append(
            Page(panel.name, panel.caption, rendered(draw_panels([panel], is_simulated(result)), ".png"))
        )
    pages += [
        Page("", f"Table: {table.title or 'the main figures'}", rows=table.rows)
        for table in text_tables(result)
        if len(table.rows[0]) > 1
    ]
    facts = [*(f"{name}: {value}." for name, value in facts_of(result)), *steps_of(result)]
    return Result(facts, warnings_of(result), pages)


class _Picture(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.pixmap = QPixmap()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.pixmap.isNull():
            ratio = self.devicePixelRatioF()
            room = QSize(int(self.width() * ratio), int(self.height() * ratio))
            fitted = self.pixmap.scaled(
                room, Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
            )
            fitted.setDevicePixelRatio(ratio)
            with QPainter(self) as painter:
                painter.drawPixmap(int((room.width() - fitted.width()) / 2 / ratio), 0, fitted)


class ResultView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.result: Result | None = None
        self.hint, self._facts = label(tone="hint", wrap=True), label(wrap=True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.pages = Choice([], "The result's figures and tables", self._show_page)
        self.pages.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.table, self._picture = QTableWidget(), _Picture()
        self.table.setAlternatingRowColors(True)
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.verticalHeader().hide()
        self._shown, self._all = QStackedLayout(), QStackedLayout(self)
        for part in (self._picture, self.table):
            self._shown.addWidget(part)
        turn = row(
            "Show",
            self.pages,
            button("Previous", "", lambda: self._turn(-1)),
            button("Next", "", lambda: self._turn(1)),
            grow=self.pages,
        )
        self._all.addWidget(self.hint)
        self._all.addWidget(holder(column(turn, self._shown, self._facts, margin=4, grow=self._shown)))

    @property
    def panel(self) -> str:
        return self.result.pages[self.pages.currentIndex()].name if self.result and self.result.pages else ""

    def show_hint(self, hint: str) -> None:
        self.result = None
        self.hint.setText(hint)
        self._all.setCurrentIndex(0)

    def show_result(self, result: Result) -> None:
        self.show_hint("\n".join(result.facts) or "There is nothing to do for this file.")
        self.result = result
        if result.pages:
            self.pages.offer((page.title, page.name or page.title) for page in result.pages)
            show_text(self._facts, " ".join(result.facts))
            self._show_page()
            self._all.setCurrentIndex(1)

    def _turn(self, step: int) -> None:
        self.pages.setCurrentIndex((self.pages.currentIndex() + step) % self.pages.count())
        self._show_page()

    def _show_page(self) -> None:
        assert self.result
        page = self.result.pages[self.pages.currentIndex()]
        self._shown.setCurrentIndex(not page.png)
        if page.png:
            self._picture.pixmap.loadFromData(page.png)
            self._picture.update()
            return
        headings, units, *rows = page.rows
        if len(rows) > _MOST_ROWS:
            rows = [*rows[:_MOST_ROWS], ["Export for the rest", *[""] * (len(headings) - 1)]]
        self.table.setRowCount(len(rows))
        self.table.setColumnCount(len(headings))
        self.table.setHorizontalHeaderLabels(
            [f"{name}\n{unit}" for name, unit in zip(headings, units, strict=True)]
        )
        for i, cells in enumerate(rows):
            for j, cell in enumerate(cells):
                self.table.setItem(i, j, item := QTableWidgetItem(cell))
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.table.resizeColumnsToContents()

"""An analysis's result as the command gives it: its figures as they are exported, and its tables."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import xarray as xr
from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPixmap
from PySide6.QtWidgets import QSizePolicy, QStackedLayout, QTableWidget, QTableWidgetItem, QWidget

from mmrange.analysis._display import Table
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import for_the_window, message_of
from mmrange.app._window.views.findings_view import tip_of
from mmrange.app._window.views.plots import paint_notes
from mmrange.app._window.widgets.basic import Choice, button, column, holder, label, row, show_text
from mmrange.app._window.widgets.theme import CAUTION, faded
from mmrange.data._findings import DOUBT, Finding, Footnotes
from mmrange.data._history import findings_of, is_simulated, steps_of

_MOST_ROWS = 2000


class Page(NamedTuple):
    """A figure or a table of a result."""

    name: str
    """A figure's panel, or empty for a table."""
    title: str
    content: Callable[[], bytes] | Table
    """What draws the figure as a PNG, or the table."""


class Result(NamedTuple):
    """All that the Result tab shows of an analysis."""

    facts: list[str]
    steps: list[str]
    findings: list[Finding]
    pages: list[Page]


def result_of(result: xr.Dataset) -> Result:
    """An analysis's result, made ready for the view. Its figures are drawn when they are shown."""
    from mmrange.app._figures.result_facts import facts_of
    from mmrange.app._figures.result_plots import draw_panels, panels_of
    from mmrange.app._figures.style import Panel, rendered
    from mmrange.app._figures.tables import text_tables

    def draw(panel: Panel) -> bytes:
        return rendered(draw_panels([panel], result), ".png")

    pages = [Page(panel.name, panel.caption, partial(draw, panel)) for panel in panels_of(result)]
    pages += [
        Page("", f"Table: {table.title or 'the main figures'}", table)
        for table in text_tables(result, exports=True)
    ]
    facts = [for_the_window(f"{name}: {value}.") for name, value in facts_of(result)]
    if is_simulated(result):  # a table has no mark of its own
        facts.insert(0, "Simulated data.")
    steps = [for_the_window(step.message) for step in steps_of(result)]
    return Result(facts, steps, findings_of(result), pages)


class Picture(QWidget):
    """A PNG that is scaled to fit, or a hint in its place."""

    def __init__(self) -> None:
        super().__init__()
        self.pixmap = QPixmap()
        self._hint = ""
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_png(self, png: bytes, hint: str) -> None:
        self.pixmap = QPixmap()
        self._hint = hint
        self.pixmap.loadFromData(png)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.pixmap.isNull():
            with QPainter(self) as painter:
                paint_notes(painter, QRectF(self.rect()), self._hint, simulated=False)
        else:
            ratio = self.devicePixelRatioF()
            room = QSize(int(self.width() * ratio), int(self.height() * ratio))
            fitted = self.pixmap.scaled(
                room, Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
            )
            fitted.setDevicePixelRatio(ratio)
            with QPainter(self) as painter:
                painter.drawPixmap(int((room.width() - fitted.width()) / 2 / ratio), 0, fitted)


class ResultView(QWidget):
    """The Result tab, which shows one page at a time."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._analyst = context.analyst
        self._drawn: dict[str, bytes] = {}
        self.result: Result | None = None
        self.hint = label(tone="hint", wrap=True)
        self._facts = label(wrap=True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.pages = Choice([], "The result's figures and tables", self._show_page)
        self.pages.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._picture = Picture()
        self.table = QTableWidget()
        self.table.setAlternatingRowColors(True)
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.verticalHeader().hide()
        self._shown = QStackedLayout()
        self._all = QStackedLayout(self)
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
    def _page(self) -> Page | None:
        return self.result.pages[self.pages.currentIndex()] if self.result and self.result.pages else None

    @property
    def panel(self) -> str:
        """The name of the figure in front, if it is one."""
        return self._page.name if self._page else ""

    @property
    def table_name(self) -> str:
        """The name of the table in front, if it is one."""
        page = self._page
        return page.content.name if page and isinstance(page.content, Table) else ""

    def show_hint(self, hint: str) -> None:
        self.result = None
        self._drawn = {}
        self._analyst.drop(self)
        self.hint.setText(hint)
        self._all.setCurrentIndex(0)

    def show_result(self, result: Result) -> None:
        self.show_hint("\n".join(result.facts + result.steps) or "There is nothing to do for this file.")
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
        page = self._page
        assert page
        self._analyst.drop(self)
        self._shown.setCurrentWidget(self.table if isinstance(page.content, Table) else self._picture)
        if isinstance(page.content, Table):
            self._show_table(page.content)
        elif page.name in self._drawn:
            self._show_figure(page.name, self._drawn[page.name])
        else:
            self._picture.show_png(b"", "Drawing…")
            draw = page.content
            self._analyst.submit(
                self,
                "Drawing",
                lambda _: draw(),
                partial(self._show_figure, page.name),
                lambda error: self._picture.show_png(b"", message_of(error)),
            )

    def _show_figure(self, name: str, png: bytes) -> None:
        self._drawn[name] = png
        self._picture.show_png(png, "")

    def _show_table(self, table: Table) -> None:
        assert self.result
        footnotes = Footnotes(self.result.findings)
        headings, units, *rows = table.rows(footnotes)
        if len(rows) > _MOST_ROWS:
            rows = [*rows[:_MOST_ROWS], ["Export for the rest", *[""] * (len(headings) - 1)]]
        tips = [tip_of(figure.findings, footnotes) for figure in table.columns]
        self.table.setRowCount(len(rows))
        self.table.setColumnCount(len(headings))
        for j, (name, unit) in enumerate(zip(headings, units, strict=True)):
            heading = QTableWidgetItem(f"{name}\n{unit}")
            heading.setToolTip(tips[j])
            self.table.setHorizontalHeaderItem(j, heading)
        for i, cells in enumerate(rows):
            for j, cell in enumerate(cells):
                item = QTableWidgetItem(cell)
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                item.setToolTip(tips[j])
                if cell.endswith(DOUBT):
                    item.setBackground(faded(CAUTION, 60))
                self.table.setItem(i, j, item)
        self.table.resizeColumnsToContents()

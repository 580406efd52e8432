"""An analysis's result on one page that scrolls: its figures, its tables, and how they came about."""

from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr
from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QStackedLayout, QToolButton, QWidget

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._display import Shown, Table, shown
from mmrange.analysis._result import Real
from mmrange.app._figures.charts.chart import Chart
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import for_the_window
from mmrange.app._window.views.analyse.figure_table import FigureTable
from mmrange.app._window.views.analyse.panel_view import Draw, PanelView, Room
from mmrange.app._window.widgets.basic import column, holder, label, row, scrolling, tooltip
from mmrange.data._findings import Finding
from mmrange.data._history import findings_of, is_simulated, steps_of
from mmrange.data._units import format_frequency

if TYPE_CHECKING:
    from mmrange.app._figures.charts.from_axes import Placed

_MOST_KEY_FIGURES = 6
_MOST_ROWS = 12
_PIXELS_PER_INCH = 96
_USUAL_WIDTH = 920


class Page(NamedTuple):
    """A figure or a table of a result."""

    name: str
    """A figure's panel, or empty for a table."""
    title: str
    content: Draw | Table
    height_in: float = 0.0


class Result(NamedTuple):
    """All that is shown of an analysis."""

    key_figures: list[Shown]
    frequency_hz: Real
    """Those of the key figures."""
    facts: list[str]
    steps: list[str]
    findings: list[Finding]
    pages: list[Page]

    def index_near(self, frequency_hz: float, otherwise: int) -> int:
        distance_hz = np.abs(self.frequency_hz - frequency_hz)
        if distance_hz.size and np.isfinite(distance_hz).all():
            return int(distance_hz.argmin())
        return otherwise if otherwise < distance_hz.size else 0


def result_of(analysis: Analysis, result: xr.Dataset) -> Result:
    """An analysis's result, made ready for the view. Its figures are drawn when they are shown."""
    from mmrange.app._figures.charts.on_screen import Canvas, on_screen
    from mmrange.app._figures.result_facts import facts_of
    from mmrange.app._figures.result_plots import panels_of
    from mmrange.app._figures.style import Panel
    from mmrange.app._figures.tables import text_tables

    def draw(panel: Panel, room: Room) -> "list[Placed] | bytes":
        return on_screen(panel, result, Canvas(*room))

    pages = [Page(each.name, each.caption, partial(draw, each), each.height_in) for each in panels_of(result)]
    pages += [
        Page("", table.title or "The main figures", table) for table in text_tables(result, exports=True)
    ]
    facts = [for_the_window(f"{name}: {value}.") for name, value in facts_of(result)]
    if is_simulated(result):  # a table has no mark of its own
        facts.insert(0, "Simulated data.")
    steps = [for_the_window(step.message) for step in steps_of(result)]
    frequency_hz = result["frequency_hz"].values.ravel() if "frequency_hz" in result.coords else np.zeros(0)
    return Result(_key_figures(analysis, result), frequency_hz, facts, steps, findings_of(result), pages)


def _key_figures(analysis: Analysis, result: xr.Dataset) -> list[Shown]:
    """Those that sum up an antenna, filled up with the first that the analysis names. Their frequency leads."""
    from mmrange.app._figures.key_figures import unsuited_figures
    from mmrange.app._window.views.analyse.viewed_pattern import briefly

    figures = briefly(result) if result.sizes.get("frequency_hz") else {}
    unsuited = unsuited_figures([result]) if figures else set()
    for pattern in analysis.figures:
        for name, variable in result.data_vars.items():
            is_wanted = fnmatchcase(str(name), pattern) and name not in figures and name not in unsuited
            is_wanted &= not str(name).endswith(("_re", "_im"))
            is_shown = variable.dims in ((), ("frequency_hz",)) and "long_name" in variable.attrs
            if is_wanted and is_shown and len(figures) < _MOST_KEY_FIGURES and variable.notnull().any():
                figures[str(name)] = shown(result, name)
    if not any(result[name].dims for name in figures):
        return list(figures.values())
    return [
        Shown("At", "", [format_frequency(hz) for hz in result["frequency_hz"].values]),
        *figures.values(),
    ]


class ResultView(QWidget):
    """The figures and tables below one another, each with a button that exports it."""

    export_asked = Signal()
    """For the page that `panel` or `table_name` then names."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context = context
        self.result: Result | None = None
        self.hint = label(tone="hint", wrap=True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.panels: dict[str, PanelView] = {}
        self.tables: dict[str, FigureTable] = {}
        """By their titles."""
        self._exported: Page | None = None
        self._waiting: list[Callable[[], None]] = []
        self._adding = QTimer(self, interval=0)  # one part at a time, so that the window does not stall
        self._adding.timeout.connect(self._add_next)
        self._parts = column()
        self.scroll_area = scrolling(QWidget())
        self.scroll_area.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.scroll_area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._all = QStackedLayout(self)
        for part in (self.hint, self.scroll_area):
            self._all.addWidget(part)

    @property
    def panel(self) -> str:
        """The name of the figure whose own button exports it. The page's menu exports them all."""
        return self._exported.name if self._exported else ""

    @property
    def table_name(self) -> str:
        """Likewise of a table."""
        page = self._exported
        return page.content.name if page and isinstance(page.content, Table) else ""

    @property
    def is_busy(self) -> bool:
        return self._adding.isActive() or any(panel.is_busy for panel in self.panels.values())

    def charts(self) -> list[Chart]:
        """Those of the figure that is exported, or of the only one, if it is live."""
        name = next(iter(self.panels)) if len(self.panels) == 1 else self.panel
        return self.panels[name].charts() if name in self.panels else []

    def show_hint(self, hint: str) -> None:
        self.result = None
        for panel in self.panels.values():
            self._context.analyst.drop(panel)
        self.panels, self.tables, self._waiting = {}, {}, []
        self._adding.stop()
        self._parts = column(None, spacing=4)
        self.scroll_area.setWidget(holder(self._parts))
        self.hint.setText(hint)
        self._all.setCurrentWidget(self.hint)

    def show_result(self, result: Result) -> None:
        self.show_hint("\n".join(result.facts + result.steps) or "There is nothing to do for this file.")
        self.result = result
        if result.pages:
            if result.facts:
                self._add(label(" ".join(result.facts), wrap=True))
            self._waiting = [partial(self._add_page, page) for page in result.pages]
            self._adding.start()
            self._all.setCurrentWidget(self.scroll_area)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        for page in self.result.pages if self.result else ():
            if page.name in self.panels:
                self.panels[page.name].setFixedHeight(self._height_of(page))

    def _height_of(self, page: Page) -> int:
        """A figure grows with the room, though its type does not."""
        growth = min(max(self.width() / _USUAL_WIDTH, 1), 1.4)
        return int(page.height_in * _PIXELS_PER_INCH * growth)

    def _add(self, part: QWidget) -> None:
        self._parts.insertWidget(self._parts.count() - 1, part)

    def _add_next(self) -> None:
        self._waiting.pop(0)()
        if not self._waiting:
            self._adding.stop()

    def _add_page(self, page: Page) -> None:
        export = QToolButton(autoRaise=True)
        export.setText("Export…")
        export.setObjectName(f"export {page.name or page.title}")
        export.setToolTip(tooltip("Save this figure" if page.name else "Save this table"))
        export.clicked.connect(partial(self._export, page))
        title = label(page.title.removesuffix("."), wrap=True, bold=True)
        self._add(holder(row(title, export, grow=title)))
        if isinstance(page.content, Table):
            table = self.tables[page.title] = FigureTable(_MOST_ROWS)
            table.show_columns(page.content.columns)
            self._add(table)
        else:
            panel = self.panels[page.name] = PanelView(self._context, page.content)
            panel.setFixedHeight(self._height_of(page))
            self._add(panel)

    def _export(self, page: Page) -> None:
        self._exported = page
        try:
            self.export_asked.emit()
        finally:
            self._exported = None

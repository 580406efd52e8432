"""One figure of a result. It is made only once it is in sight."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtCore import QRectF, Qt, QTimer
from PySide6.QtGui import QPainter, QPaintEvent, QPixmap, QWheelEvent
from PySide6.QtWidgets import QGridLayout, QWidget

from mmrange.app._figures.charts.chart import Chart
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.views.analyse.chart_plot import ChartPlot
from mmrange.app._window.views.plots import paint_notes
from mmrange.app._window.widgets.theme import ink, paper

if TYPE_CHECKING:
    from mmrange.app._figures.charts.from_axes import Placed

Room = tuple[int, int, float, str, str]
"""The width, height and pixel ratio, and the theme's ink and paper."""
Draw = Callable[[Room], "list[Placed] | bytes"]

_SETTLING_MS = 150


class _ScrolledPlot(ChartPlot):
    def wheelEvent(self, event: QWheelEvent) -> None:
        """The wheel scrolls the page, and zooms only with Ctrl."""
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            super().wheelEvent(event)
            event.accept()
        else:
            event.ignore()


class PanelView(QWidget):
    """Live charts, or a drawing that is made anew for each size and theme."""

    def __init__(self, context: WindowContext, draw: Draw) -> None:
        super().__init__()
        self._context = context
        self._draw = draw
        self.plots: list[ChartPlot] = []
        self.pixmap = QPixmap()
        self._hint = "Drawing…"
        self._asked_for: Room | None = None
        self._waiting: list[Placed] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(0)
        self._asking = QTimer(self, singleShot=True)
        self._asking.timeout.connect(self._ask)
        self._adding = QTimer(self, interval=0)  # one plot at a time, so that the window does not stall
        self._adding.timeout.connect(self._add_plot)

    @property
    def is_busy(self) -> bool:
        return self._asking.isActive() or self._adding.isActive() or self._context.analyst.has(self)

    def charts(self) -> list[Chart]:
        return [] if self._waiting else [chart for plot in self.plots if (chart := plot.as_shown())]

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.plots or self._waiting:
            return
        with QPainter(self) as painter:
            if self.pixmap.isNull():
                paint_notes(painter, QRectF(self.rect()), self._hint, simulated=False)
            else:
                painter.fillRect(self.rect(), paper())
                painter.drawPixmap(0, 0, self.pixmap)
        if self._room() != self._asked_for:
            self._asking.start(0 if self._asked_for is None else _SETTLING_MS)

    def _room(self) -> Room:
        return self.width(), self.height(), self.devicePixelRatioF(), ink().name(), paper().name()

    def _ask(self) -> None:
        room = self._asked_for = self._room()
        draw = self._draw
        self._context.analyst.submit(self, "Drawing", lambda _: draw(room), self._drawn, self._failed)

    def _failed(self, error: Exception) -> None:
        self.pixmap = QPixmap()
        self._hint = message_of(error)
        self.update()

    def _drawn(self, drawn: "list[Placed] | bytes") -> None:
        if isinstance(drawn, bytes):
            self.pixmap = QPixmap()
            self.pixmap.loadFromData(drawn)
            self.pixmap.setDevicePixelRatio(self.devicePixelRatioF())
        else:
            self._waiting = drawn
            for row, column, _ in drawn:
                self._grid.setRowStretch(row, 1)
                self._grid.setColumnStretch(column, 1)
            self._adding.start()
        self.update()

    def _add_plot(self) -> None:
        row, column, chart = self._waiting.pop(0)
        plot = _ScrolledPlot(self._context, reads_itself=True)
        plot.setMinimumSize(100, 100)
        plot.show_chart(chart)
        self.plots.append(plot)
        self._grid.addWidget(plot, row, column)
        if not self._waiting:
            self._adding.stop()

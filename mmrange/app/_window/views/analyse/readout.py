"""The table under a chart: a row for each curve, and a column for the cursor and for each marker."""

from PySide6.QtCore import QRectF, QSize, Qt, Signal
from PySide6.QtGui import QIcon, QPainter, QPixmap
from PySide6.QtWidgets import QFrame, QHeaderView, QTableWidget, QTableWidgetItem

from mmrange.app._figures.charts.chart import Chart, Curve
from mmrange.app._figures.charts.readings import difference, reading
from mmrange.app._window.views.analyse.legend import SWATCH_WIDTH, paint_swatch
from mmrange.app._window.widgets.basic import shortened, tooltip

_NAMES, _PLACES, _FIRST_CURVE = range(3)
_FIRST_MARKER = 2
_MOST_ROWS = 6
_HINT = "Click in the plot to set a marker"
_TIPS = {
    _NAMES: "Type here to name the marker. Without a name it is removed.",
    _PLACES: "Type here to move the marker, or drag it in the plot. It reads the nearest sample.",
}


class Readout(QTableWidget):
    """A marker's name and place can be typed into its first two cells."""

    renamed = Signal(int, str)
    moved = Signal(int, str)
    """Each gives a marker's index, and what was typed."""

    def __init__(self) -> None:
        super().__init__()
        self._styles: list[object] = []
        self._columns: list[list[str]] = []
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setAlternatingRowColors(True)
        self.setIconSize(QSize(SWATCH_WIDTH, 10))
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.setEditTriggers(QTableWidget.EditTrigger.AllEditTriggers)
        self.horizontalHeader().hide()
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(10)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.itemChanged.connect(self._typed, Qt.ConnectionType.DirectConnection)

    def text(self) -> str:
        """All readings as lines, like "M1: 20°, Horn -3.10 dB"."""
        if not self._columns:
            return ""
        names, *columns = self._columns
        lines = []
        for name, place, *cells in columns:
            read = [f"{curve} {cell}" for curve, cell in zip(names[_FIRST_CURVE:], cells, strict=True)]
            lines.append(f"{name}: {', '.join([place, *read])}")
        return "\n".join(lines)

    def clear(self) -> None:
        self._columns = []
        self.hide()

    def show_readings(self, chart: Chart, cursor_x: float) -> None:
        curves = [curve for curve in chart.curves if curve.name]
        self._columns = _columns(chart, curves, cursor_x)
        self.blockSignals(True)
        self.setRowCount(_FIRST_CURVE + len(curves))
        self.setColumnCount(len(self._columns))
        for j, cells in enumerate(self._columns):
            is_marker = _FIRST_MARKER <= j < _FIRST_MARKER + len(chart.markers)
            for i, cell in enumerate(cells):
                self._set_cell(i, j, cell, is_editable=is_marker and i < _FIRST_CURVE)
            widest = max(self.fontMetrics().horizontalAdvance(shortened(cell, 60)) for cell in cells)
            self.setColumnWidth(j, max(widest + (SWATCH_WIDTH + 20 if j == 0 else 22), 110))
        self._show_swatches(curves)
        self.blockSignals(False)
        is_too_wide = self.horizontalHeader().length() > self.width()
        bar = self.horizontalScrollBar().sizeHint().height() if is_too_wide else 0
        self.setFixedHeight(min(self.rowCount(), _MOST_ROWS) * self.rowHeight(0) + bar)
        self.show()

    def _set_cell(self, i: int, j: int, text: str, is_editable: bool) -> None:
        item = self.item(i, j)
        if item is None:
            item = QTableWidgetItem()
            self.setItem(i, j, item)
            if j > 0:
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            font = self.font()
            font.setBold(i == _NAMES and j > 0)
            item.setFont(font)
        flags = Qt.ItemFlag.NoItemFlags if i == j == 0 else Qt.ItemFlag.ItemIsEnabled
        item.setFlags(flags | Qt.ItemFlag.ItemIsEditable if is_editable else flags)
        item.setToolTip(tooltip(_TIPS[i] if is_editable else text if j == 0 else ""))
        item.setText(text)

    def _show_swatches(self, curves: list[Curve]) -> None:
        styles: list[object] = [(curve.colour, curve.line, curve.dots) for curve in curves]
        if styles == self._styles:
            return
        self._styles = styles
        for i, curve in enumerate(curves, _FIRST_CURVE):
            swatch = QPixmap(self.iconSize())
            swatch.fill(Qt.GlobalColor.transparent)
            with QPainter(swatch) as painter:
                paint_swatch(painter, QRectF(swatch.rect()), curve)
            if item := self.item(i, 0):
                item.setIcon(QIcon(swatch))

    def _typed(self, item: QTableWidgetItem) -> None:
        signal = self.renamed if item.row() == _NAMES else self.moved
        signal.emit(item.column() - _FIRST_MARKER, item.text().strip())


def _columns(chart: Chart, curves: list[Curve], cursor_x: float) -> list[list[str]]:
    def place(x: float) -> str:
        return chart.x.with_unit(f"{round(x, 9):z.9g}")

    columns = [[_HINT, chart.x.name, *(curve.name for curve in curves)]]
    for name, x in (("Cursor", cursor_x), *chart.markers):
        columns.append([name, place(x), *(reading(chart, curve, x) for curve in curves)])
    for marker in chart.markers[1:]:
        first = chart.markers[0]
        rises = [difference(chart, curve, first.x, marker.x) for curve in curves]
        columns.append([f"{marker.name} − {first.name}", place(marker.x - first.x), *rises])
    return columns

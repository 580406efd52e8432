"""A table of figures. One that is in doubt is tinted, and its tooltip says why."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtWidgets import QHeaderView, QTableView

from mmrange.analysis._display import Shown
from mmrange.app._window.views.findings_view import tip_of
from mmrange.app._window.widgets.theme import CAUTION, faded
from mmrange.data._findings import DOUBT, Finding

_Index = QModelIndex | QPersistentModelIndex
_Role = Qt.ItemDataRole
_ROWS_MEASURED = 12
_WIDEST = 260

CellFindings = dict[tuple[int, int], Sequence[Finding]]
"""By row and column, where the rows of a column have findings of their own."""


class _Model(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.columns: Sequence[Shown] = []
        self.of_cells: CellFindings = {}

    def rowCount(self, parent: _Index | None = None) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    def columnCount(self, parent: _Index | None = None) -> int:
        return len(self.columns)

    def data(self, index: _Index, role: int = _Role.DisplayRole) -> Any:
        column = self.columns[index.column()]
        cell = column.cells[index.row()]
        if role == _Role.DisplayRole:
            return cell
        if role == _Role.TextAlignmentRole:
            side = Qt.AlignmentFlag.AlignRight if index.column() else Qt.AlignmentFlag.AlignLeft
            return side | Qt.AlignmentFlag.AlignVCenter
        if role == _Role.BackgroundRole and index.column() and cell.endswith(DOUBT):
            return faded(CAUTION, 50)
        if role == _Role.ToolTipRole:
            return tip_of(self.of_cells.get((index.row(), index.column()), column.findings))
        return None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.columns):
            return None
        column = self.columns[section]
        if role == _Role.DisplayRole:
            return f"{column.label}\n{column.unit}"
        return tip_of(column.findings) if role == _Role.ToolTipRole else None


class FigureTable(QTableView):
    """It is as high as its rows, up to a limit beyond which it scrolls."""

    def __init__(self, most_rows: int) -> None:
        super().__init__()
        self._most_rows = most_rows
        self._model = _Model()
        self.setModel(self._model)
        self.setAlternatingRowColors(True)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(10)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.horizontalScrollBar().rangeChanged.connect(self._fit_height)

    @property
    def columns(self) -> dict[str, Shown]:
        """By their labels."""
        return {column.label: column for column in self._model.columns}

    def show_columns(self, columns: Sequence[Shown], of_cells: CellFindings | None = None) -> None:
        self._model.beginResetModel()
        self._model.columns = columns
        self._model.of_cells = of_cells or {}
        self._model.endResetModel()
        for j, column in enumerate(columns):
            longest = sorted(column.cells, key=len)[-_ROWS_MEASURED:]
            widest = max(map(self.fontMetrics().horizontalAdvance, [column.label, column.unit, *longest]))
            self.setColumnWidth(j, min(widest, _WIDEST) + 18)
        self._fit_height()

    def _fit_height(self) -> None:
        rows = min(self._model.rowCount(), self._most_rows) * self.verticalHeader().defaultSectionSize()
        bar = self.horizontalScrollBar()
        scrolling = bar.sizeHint().height() if bar.maximum() else 0
        self.setFixedHeight(
            self.horizontalHeader().sizeHint().height() + rows + scrolling + 2 * self.frameWidth()
        )

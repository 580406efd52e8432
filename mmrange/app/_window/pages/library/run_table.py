"""The table of a library's runs."""

from collections.abc import Sequence

from PySide6.QtCore import QItemSelection, QItemSelectionModel, Qt, Signal
from PySide6.QtGui import QColor, QResizeEvent
from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from mmrange.app._window.pages.library.rows import ANTENNA, DATE, HEADINGS, STATE, THUMBNAIL, Row
from mmrange.app._window.pages.library.thumbnail_view import CELL, ThumbnailCells
from mmrange.app._window.widgets.theme import CAUTION
from mmrange.data._library.listed import ListedRun, is_found, words_of

_MOST_SHOWN = 2000
_MOST_SHOWN_EARLY = 200
"""While a folder is being read, since the table is then filled again and again beside a busy thread."""
_WIDTHS = (150, 70, 120, 72, 60, 58, 78, 138, 100, 140)
"""After the thumbnail's, in a table of their sum. A wider one shares out the rest."""
_FAULT = "#e5484d"


class RunTable(QTreeWidget):
    """It sorts and searches by itself, and keeps the chosen runs chosen."""

    chose = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._rows: Sequence[Row] = []
        self._words: list[str] = []
        self._standard = ""
        """The identity of its run."""
        self.shown: list[Row] = []
        self.count_found = 0
        self._most_shown = _MOST_SHOWN
        self.setHeaderLabels(HEADINGS)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setAlternatingRowColors(True)
        self.setAllColumnsShowFocus(True)
        self.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.setItemDelegateForColumn(
            THUMBNAIL, ThumbnailCells(self, lambda row: self.shown[row].run.thumbnail)
        )
        header = self.header()
        header.setSectionsClickable(True)
        header.setSectionsMovable(False)
        header.setSortIndicatorShown(True)
        header.setSortIndicator(DATE, Qt.SortOrder.DescendingOrder)
        header.sortIndicatorChanged.connect(self._fill)
        self.itemSelectionChanged.connect(self.chose)

    @property
    def chosen(self) -> list[ListedRun]:
        return [self.shown[index.row()].run for index in self.selectionModel().selectedRows()]

    def show_rows(self, rows: Sequence[Row], is_all: bool = True) -> None:
        most_shown = _MOST_SHOWN if is_all else max(_MOST_SHOWN_EARLY, len(self.shown))
        if (rows, most_shown) != (self._rows, self._most_shown):
            self._most_shown = most_shown
            self._rows = rows
            self._fill()

    def search(self, text: str) -> None:
        self._words = words_of(text)
        self._fill()
        self.scrollToTop()

    def mark_standard(self, identity: str) -> None:
        if identity != self._standard:
            self._standard = identity
            self._fill()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            scale = max((event.size().width() - CELL.width()) / sum(_WIDTHS), 0.8)
            for column, width in enumerate((CELL.width(), *(int(scale * width) for width in _WIDTHS))):
                self.setColumnWidth(column, width)

    def _fill(self) -> None:
        chosen = {run.file for run in self.chosen}
        scrolled = self.verticalScrollBar().value()
        found = self._in_order([row for row in self._rows if is_found(self._words, row.searched)])
        self.count_found = len(found)
        self.blockSignals(True)
        self.clear()
        self.shown = found[: self._most_shown]
        self.addTopLevelItems([self._item(row) for row in self.shown])
        self._choose([number for number, row in enumerate(self.shown) if chosen and row.run.file in chosen])
        self.blockSignals(False)
        self.doItemsLayout()
        self.verticalScrollBar().setValue(scrolled)
        self.chose.emit()

    def _in_order(self, rows: list[Row]) -> list[Row]:
        """Among equals, the newest comes first."""
        column = self.header().sortIndicatorSection()
        is_descending = self.header().sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        rows.sort(key=lambda row: (row.orders[DATE], row.orders[-1]), reverse=True)
        rows.sort(key=lambda row: row.orders[column], reverse=is_descending)
        return rows

    def _item(self, row: Row) -> QTreeWidgetItem:
        item = QTreeWidgetItem(row.cells)
        if not row.run.complete:
            item.setForeground(STATE, QColor(CAUTION if row.run.status in ("unfinished", "busy") else _FAULT))
        if self._standard and row.run.identity == self._standard:
            item.setText(ANTENNA, f"★ {row.cells[ANTENNA]}")
        return item

    def _choose(self, numbers: list[int]) -> None:
        if not numbers:
            return
        flags = QItemSelectionModel.SelectionFlag
        indices = [self.model().index(number, 0) for number in numbers]
        selection = QItemSelection()
        for index in indices:
            selection.select(index, index)
        self.selectionModel().setCurrentIndex(indices[0], flags.NoUpdate)
        self.selectionModel().select(selection, flags.Select | flags.Rows)

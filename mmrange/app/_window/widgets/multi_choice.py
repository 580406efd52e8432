"""A choice to which further values can be ticked."""

from collections.abc import Callable, Iterable
from typing import Any

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPaintEvent
from PySide6.QtWidgets import QStyle, QStyledItemDelegate, QStyleOptionComboBox, QStylePainter

from mmrange.app._window.widgets.basic import Choice

_BOX_WIDTH = 26


class MultiChoice(Choice):
    """A click on a name chooses that value alone. A click on its box, or the space bar, adds it or takes it away."""

    def __init__(self, tip: str, action: Callable[[], object], least: int = 12) -> None:
        """`least` is its width in letters."""
        self._more: list[object] = []
        super().__init__([], f"{tip} Tick the boxes to have several at once.")
        self._action = action
        self.setItemDelegate(QStyledItemDelegate(self))  # the usual one draws no boxes
        self.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(least)
        self.activated.connect(self._chosen_alone)
        self.view().installEventFilter(self)
        self.view().viewport().installEventFilter(self)

    @property
    def values(self) -> list[Any]:
        """The chosen value, and then the others that are ticked and offered."""
        if self.value is None:
            return []
        return [self.value, *(each for each in self._more if each in self._values and each != self.value)]

    def choose_all(self, values: Iterable[object]) -> None:
        """Those that are not offered now count once they are."""
        self._more = list(values)
        self.choose(next((value for value in self._more if value in self._values), None))
        self.update()

    def toggle(self, index: int) -> None:
        """Tick a value or untick it. The last one stays."""
        value, values = self._values[index], self.values
        if values != [value]:
            self.choose_all(
                [each for each in values if each != value] if value in values else [*values, value]
            )
            self._show_ticks()
            self._action()

    def showPopup(self) -> None:
        self._show_ticks()
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        super().showPopup()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QMouseEvent) and event.type() == QEvent.Type.MouseButtonRelease:
            index = self.view().indexAt(event.position().toPoint())
            if index.isValid() and event.position().x() < _BOX_WIDTH:
                self.toggle(index.row())
                return True
        is_space = isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Space
        if is_space and event.type() == QEvent.Type.KeyPress and self.view().currentIndex().isValid():
            self.toggle(self.view().currentIndex().row())
        return is_space

    def paintEvent(self, event: QPaintEvent) -> None:
        option = QStyleOptionComboBox()
        self.initStyleOption(option)
        room = self.width() - 30
        text = ", ".join(self.itemText(self._values.index(value)) for value in self.values)
        if len(self.values) > 1 and self.fontMetrics().horizontalAdvance(text) > room:
            text = f"{self.currentText()} + {len(self.values) - 1}"
        option.currentText = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, room)
        painter = QStylePainter(self)
        with painter:
            painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
            painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)

    def _chosen_alone(self) -> None:
        self._more = []
        self.update()
        self._action()

    def _show_ticks(self) -> None:
        ticked = self.values
        for index, value in enumerate(self._values):
            state = Qt.CheckState.Checked if value in ticked else Qt.CheckState.Unchecked
            self.setItemData(index, state, Qt.ItemDataRole.CheckStateRole)

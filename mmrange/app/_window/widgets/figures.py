"""Figures to be read at a glance: a large number under its name, and a bar of shares."""

from collections.abc import Mapping

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from mmrange.app._window.widgets.basic import column, label
from mmrange.app._window.widgets.theme import CURVES, ink
from mmrange.data._units import format_duration

_BAR_HEIGHT = 8


class KeyFigure(QWidget):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.value = label("–", bold=True)
        font = self.value.font()
        font.setPointSizeF(1.4 * font.pointSizeF())
        self.value.setFont(font)
        self.setLayout(column(label(name, tone="hint"), self.value, spacing=0))


class TimeBar(QWidget):
    """A duration's parts side by side, with a line for each below. A part keeps its colour when others lack."""

    def __init__(self) -> None:
        super().__init__()
        self._parts: list[tuple[str, float, str]] = []

    def show_parts(self, seconds: Mapping[str, float]) -> None:
        coloured = zip(seconds.items(), CURVES, strict=False)
        self._parts = [(name, part_s, colour) for (name, part_s), colour in coloured if part_s >= 0.5]
        self.setFixedHeight(_BAR_HEIGHT + 4 + len(self._parts) * self.fontMetrics().lineSpacing())
        self.setVisible(len(self._parts) > 1)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        whole_s = sum(part_s for _, part_s, _ in self._parts)
        spacing = self.fontMetrics().lineSpacing()
        left = 0.0
        with QPainter(self) as painter:
            painter.setOpacity(1 if self.isEnabled() else 0.4)
            painter.setPen(ink())
            for number, (name, part_s, colour) in enumerate(self._parts):
                width = self.width() * part_s / whole_s
                painter.fillRect(QRectF(left, 0, max(width - 1, 1), _BAR_HEIGHT), QColor(colour))
                left += width
                line = QRectF(14, _BAR_HEIGHT + 4 + number * spacing, self.width() - 14, spacing)
                painter.fillRect(QRectF(0, line.center().y() - 4, 8, 8), QColor(colour))
                painter.drawText(line, Qt.AlignmentFlag.AlignLeft, name)
                painter.drawText(line, Qt.AlignmentFlag.AlignRight, format_duration(part_s))

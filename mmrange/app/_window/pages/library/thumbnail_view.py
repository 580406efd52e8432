"""A run's thumbnail, small in its row and large beside the table."""

from collections.abc import Callable

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QPointF, QRectF, QSize
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem, QWidget

from mmrange.app._window.widgets.theme import CURVES, faded, ink, paper
from mmrange.data._library.thumbnail import SIZE, Thumbnail

CELL = QSize(76, 34)
_GRID_LINES = 4


def _draw(painter: QPainter, frame: QRectF, thumbnail: Thumbnail, margin: float) -> None:
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(faded(ink(), 45))
    painter.setBrush(paper())
    painter.drawRoundedRect(frame, 3, 3)
    inner = frame.adjusted(margin, margin, -margin, -margin)
    left, bottom = inner.left(), inner.bottom()
    across, up = inner.width() / SIZE, inner.height() / SIZE
    curve = [
        QPointF(left + across * x, bottom - up * y) for x, y in zip(thumbnail.x, thumbnail.y, strict=True)
    ]
    if curve:
        painter.setPen(faded(ink(), 0))
        painter.setBrush(faded(CURVES[0], 45))
        painter.drawPolygon(QPolygonF([inner.bottomLeft(), *curve, inner.bottomRight()]))
        painter.setPen(QPen(QColor(CURVES[0]), 1.5))
        painter.drawPolyline(QPolygonF(curve))


class ThumbnailCells(QStyledItemDelegate):
    def __init__(self, parent: QWidget, of_row: Callable[[int], Thumbnail]) -> None:
        super().__init__(parent)
        self._of_row = of_row

    def paint(
        self, painter: QPainter, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        super().paint(painter, option, index)
        thumbnail = self._of_row(index.row())
        if thumbnail.x:
            painter.save()
            _draw(painter, QRectF(option.rect).adjusted(4.5, 2.5, -4.5, -2.5), thumbnail, 3)
            painter.restore()

    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex) -> QSize:
        return CELL


class ThumbnailPicture(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._thumbnail = Thumbnail()
        self.setFixedHeight(120)

    def show_thumbnail(self, thumbnail: Thumbnail) -> None:
        self._thumbnail = thumbnail
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        frame = QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5)
        margin = 8
        with QPainter(self) as painter:
            _draw(painter, frame, self._thumbnail, margin)
            painter.setPen(faded(ink(), 25))
            for line in range(_GRID_LINES + 1):
                y = margin + (frame.height() - 2 * margin) * line / _GRID_LINES
                painter.drawLine(QPointF(margin, y), QPointF(frame.right() - margin, y))

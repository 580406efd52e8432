"""A figure that is shown as it is exported."""

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPixmap
from PySide6.QtWidgets import QSizePolicy, QWidget

from mmrange.app._window.views.plots import paint_notes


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

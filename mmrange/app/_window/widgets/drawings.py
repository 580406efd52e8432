"""The hook on its arc and the receiver's aperture, drawn for a manual step."""

import math
from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from mmrange.app._window.widgets.theme import CURVES, GREY, faded, ink, paper

_WIDTH, _HEIGHT, _RADIUS = 560, 250, 165
_CENTRED = Qt.AlignmentFlag.AlignCenter


class MountingDrawing(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setFixedSize(_WIDTH, _HEIGHT)
        self.offsets_deg: Sequence[float] = ()
        """Empty on a range without an arc, where only the receiver is drawn."""
        self.is_planar = False
        self.hook_deg: float | None = None
        self.before_deg: float | None = None
        self.polarization: str | None = None

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), paper())
            font = painter.font()
            font.setPixelSize(12)
            painter.setFont(font)
            if not self.offsets_deg:
                painter.translate(_WIDTH / 2, _HEIGHT - 139)
                self._draw_receiver(painter)
                return
            painter.translate(175 if self.polarization else _WIDTH / 2, _HEIGHT - 34)
            self._draw_hook(painter)
            if self.polarization:
                painter.translate(290, -105)
                self._draw_receiver(painter)

    def _draw_hook(self, painter: QPainter) -> None:
        """Draw the hook on its arc. Many offsets on a short arc are spread out, so that their numbers have room."""
        low, high = min(self.offsets_deg), max(self.offsets_deg)
        spread = 110 / max(high - low, 55)

        def at(offset_deg: float, radius: float) -> QPointF:
            angle = math.radians((offset_deg - (low + high) / 2) * spread)
            return QPointF(radius * math.sin(angle), -radius * math.cos(angle))

        painter.setPen(QPen(faded(GREY, 150), 10))
        painter.drawArc(QRectF(-_RADIUS, -_RADIUS, 2 * _RADIUS, 2 * _RADIUS), 28 * 16, 124 * 16)
        numbered_every = 1 + len(self.offsets_deg) // 16
        for i, offset in enumerate(self.offsets_deg):
            painter.setPen(ink())
            painter.drawLine(at(offset, _RADIUS - 5), at(offset, _RADIUS + 9))
            if i % numbered_every == 0:
                _write(painter, at(offset, _RADIUS + 21), f"{offset:g}")
        for hook, colour in ((self.before_deg, faded(GREY, 90)), (self.hook_deg, QColor(CURVES[1]))):
            if hook is not None:
                painter.setPen(QPen(colour, 18, c=Qt.PenCapStyle.FlatCap))
                painter.drawLine(at(hook, _RADIUS + 6), at(hook, _RADIUS - 48))
                painter.setPen(QPen(colour, 7, c=Qt.PenCapStyle.FlatCap))
                painter.drawLine(at(hook, _RADIUS - 48), at(hook, _RADIUS - 72))
                painter.setPen(QPen(colour, 1, Qt.PenStyle.DashLine))
                painter.drawLine(at(hook, _RADIUS - 72), QPointF())
        painter.fillRect(QRectF(-14, 0, 28, 5), ink())
        painter.setPen(ink())
        _write(painter, QPointF(48, 2), "antenna")
        _write(painter, QPointF(0, 21), self._caption())

    def _caption(self) -> str:
        if self.hook_deg is None:
            return "The hook's offset"
        caption = f"The hook's offset: {self.hook_deg:g}°"
        if self.before_deg is not None and self.before_deg != self.hook_deg:
            caption += f", from {self.before_deg:zg}°"
        return caption

    def _draw_receiver(self, painter: QPainter) -> None:
        """Draw the receiver's aperture, whose field lies across the waveguide's narrow side."""
        along = self.polarization == "theta"
        painter.fillRect(QRectF(-88, -5, 176, 10), faded(GREY, 150))
        painter.setPen(QPen(ink(), 1.5))
        painter.setBrush(paper())
        painter.drawEllipse(QPointF(), 58, 58)
        turned = f"At {0 if along else 90}° about its own axis:"
        if self.offsets_deg:
            line = "arc"
            caption = (
                f"{'θ' if along else 'φ'} polarisation:",
                f"field {'along' if along else 'across'} the arc",
            )
        elif self.is_planar:
            line = "x"
            caption = turned, f"field along the stage's {'x' if along else 'y'} axis"
        else:
            line = "level"
            caption = turned, f"field {'level' if along else 'upright'}"
        _write(painter, QPointF(-76, -16), line)
        _write(painter, QPointF(0, -78), "The receiver's aperture")
        _write(painter, QPointF(0, 92), caption[0])
        _write(painter, QPointF(0, 108), caption[1])
        painter.rotate(0 if along else 90)
        painter.setBrush(faded(GREY, 70))
        painter.drawRect(QRectF(-17, -34, 34, 68))
        painter.setPen(QPen(QColor(CURVES[1]), 4))
        painter.setBrush(QColor(CURVES[1]))
        painter.drawLine(-38, 0, 38, 0)
        for sign in (-1, 1):
            painter.drawPolygon(QPolygonF([QPointF(sign * x, y) for x, y in ((46, 0), (36, 5), (36, -5))]))


def _write(painter: QPainter, centre: QPointF, text: str) -> None:
    painter.drawText(QRectF(centre.x() - 150, centre.y() - 10, 300, 20), _CENTRED, text)

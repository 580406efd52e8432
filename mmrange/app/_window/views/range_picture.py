"""A picture of the range that moves with its axes."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QSizePolicy, QWidget

from mmrange.analysis._result import Real
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.range_shapes import Name, Part, Shape, sketch_of
from mmrange.app._window.widgets.theme import CURVES, GREY, faded, ink, paper
from mmrange.data._geometries.frames import spherical_frame

_EYE = spherical_frame(68, -62)
_TO_SCREEN = np.array([_EYE.second, _EYE.first]).T
_MARGIN = 12
_COLOURS: dict[Part, str] = {
    "guide": GREY,
    "structure": "#8b939e",
    "antenna": CURVES[1],
    "receiver": CURVES[0],
    "ray": CURVES[0],
    "zone": "#e05252",
    "microscope": CURVES[5],
    "probe": CURVES[2],
}


class RangePicture(QWidget):
    """What stands at an unknown position is drawn as a dashed outline."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._station = context.station
        self._shown = self._station.range_file, self._station.status
        self.sketch = sketch_of(self._station.range_file.settings, self._station.status)
        self._scale = 1.0
        self._offset = np.zeros(2)
        self.setMinimumSize(220, 160)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setToolTip("The range as it stands, with its keep-out zones in red. Sizes are not to scale.")
        context.refreshed.connect(self._refresh)

    def sizeHint(self) -> QSize:
        return QSize(300, 200)

    @property
    def caption(self) -> str:
        """What the picture cannot show."""
        parts = []
        if self._shown[1] is None:
            parts.append("Not connected.")
        elif not self.sketch.is_known:
            parts.append("Dashed: position not known.")
        if self.sketch.zones_left_out:
            parts.append(f"Zones not drawn: {', '.join(self.sketch.zones_left_out)}.")
        return " ".join(parts)

    def _refresh(self) -> None:
        range_file, status = self._station.range_file, self._station.status
        if self.isVisible() and (range_file is not self._shown[0] or status != self._shown[1]):
            self._shown = range_file, status
            self.sketch = sketch_of(range_file.settings, status)
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), paper())
            self._fit()
            for shape in self.sketch.shapes:
                self._draw(painter, shape)
            font = painter.font()
            font.setPixelSize(int(np.clip(self._scale / 9, 10, 14)))
            painter.setFont(font)
            taken: list[QRectF] = []
            for name in reversed(self.sketch.names):
                self._write(painter, name, taken)
            painter.setPen(faded(ink(), 190))
            caption = painter.fontMetrics().elidedText(
                self.caption, Qt.TextElideMode.ElideRight, self.width()
            )
            painter.drawText(5, self.height() - 5, caption)

    def _fit(self) -> None:
        extent = self.sketch.extent @ _TO_SCREEN
        low, high = extent.min(axis=0), extent.max(axis=0)
        size = np.array([self.width(), self.height()])
        self._scale = float(((size - 2 * _MARGIN) / (high - low)).min())
        self._offset = size / 2 - self._scale * (low + high) / 2

    def _on_screen(self, points: Real) -> Real:
        return np.asarray(points @ _TO_SCREEN * self._scale + self._offset)

    def _draw(self, painter: QPainter, shape: Shape) -> None:
        colour = QColor(_COLOURS[shape.part])
        is_dashed = shape.part == "ray" or not shape.is_known
        width = shape.width * max(self._scale / 130, 0.8) if shape.is_known else 1.2
        pen = QPen(faded(colour, 90 if shape.part == "guide" else 255), width)
        pen.setStyle(Qt.PenStyle.DashLine if is_dashed else Qt.PenStyle.SolidLine)
        pen.setCapStyle(Qt.PenCapStyle.RoundCap)
        pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
        painter.setPen(pen)
        if shape.points.ndim == 2:
            painter.drawPolyline(_polygon(self._on_screen(shape.points)))
        elif shape.part == "zone" or len(shape.points) == 1:  # a single face is the turntable
            painter.fillPath(
                _union(self._on_screen(shape.points)), faded(colour, 48 if shape.part == "zone" else 110)
            )
        else:
            nearness = shape.points.mean(axis=1) @ _EYE.outward
            for rank, face in enumerate(shape.points[np.argsort(nearness)]):
                painter.setBrush(colour.lighter(150 - 7 * rank) if shape.is_known else paper())
                painter.drawPolygon(_polygon(self._on_screen(face)))

    def _write(self, painter: QPainter, name: Name, taken: list[QRectF]) -> None:
        """Write a name at its place, or a line lower for each name that is there already."""
        metrics = painter.fontMetrics()
        text = metrics.elidedText(name.text, Qt.TextElideMode.ElideRight, self.width() // 2)
        area = QRectF(0, 0, metrics.horizontalAdvance(text) + 2, metrics.height())
        area.moveCenter(QPointF(*self._on_screen(name.place)))
        area.moveLeft(min(max(area.left(), 2), self.width() - area.width() - 2))
        area.moveTop(max(area.top(), 0))
        while any(area.intersects(other) for other in taken):
            area.translate(0, area.height() / 2)
        taken.append(area)
        colour = QColor(_COLOURS[name.part])
        painter.setPen(colour.lighter(125) if paper().lightness() < 128 else colour.darker(130))
        painter.drawText(area, Qt.AlignmentFlag.AlignCenter, text)


def _polygon(corners: Real) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in corners.tolist()])


def _union(faces: Real) -> QPainterPath:
    """All that any face covers. Each is wound the same way, or two that overlap would cancel."""
    x, y = faces[..., 0], faces[..., 1]
    areas = (x * np.roll(y, -1, axis=1) - y * np.roll(x, -1, axis=1)).sum(axis=1)
    path = QPainterPath()
    path.setFillRule(Qt.FillRule.WindingFill)
    for face, area in zip(faces, areas, strict=True):
        path.addPolygon(_polygon(face if area > 0 else face[::-1]))
        path.closeSubpath()
    return path

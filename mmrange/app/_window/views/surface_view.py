"""The pattern in 3D, as depth-sorted quadrilaterals on a QPainter.

OpenGL is not used: where it is missing, as over remote desktop, one GL widget blanks the whole window and its Stop.
"""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import (
    QBrush,
    QColor,
    QLinearGradient,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QWheelEvent,
)
from PySide6.QtWidgets import QWidget

from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._result import Real
from mmrange.app._figures.sky import quadrilaterals
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.views.plots import paint_notes
from mmrange.app._window.views.scene import NO_PATTERN, Scene
from mmrange.app._window.widgets.theme import faded, ink, paper

_SHADES = 64
_MOST_DOTS = 3000
_NOTHING = (
    "There is no surface to draw: all is below the scale, or the directions span no area. See the Map tab."
)
_SCALE_WIDTH = 110
"""The pixels on the right that the colour scale takes."""


class SurfaceView(QWidget):
    """The 3D tab. Both the radius and the colour show the level."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context = context
        self._hint = ""
        self._scene: Scene | None = None
        self._reset_viewpoint()
        self._pressed_at: QPointF | None = None
        self._faces: Real = np.zeros((0, 4, 3))
        """Over (face, corner, xyz). Directions that form no grid have one corner each, and are drawn as dots."""
        self._shades = np.zeros(0, int)
        self._reaches_below = False
        self.setMinimumSize(200, 130)
        self.setCursor(Qt.CursorShape.OpenHandCursor)
        context.restyled.connect(self._restyle)
        self._restyle()

    def _reset_viewpoint(self) -> None:
        self.azimuth_deg = -55.0
        self.elevation_deg = 25.0
        self._zoom = 1.0

    def show_hint(self, hint: str) -> None:
        self._hint = hint
        self._scene = None
        self.update()

    def show_scene(self, scene: Scene) -> None:
        if scene.data.pattern is None:
            self.show_hint(NO_PATTERN)
            return
        sky = scene.data.pattern.sky
        level_db = scene.level_db()
        floor, top = scene.limits_db
        if sky.grid:
            theta, phi, level_db = sky.lattice(level_db)
        else:
            every = slice(None, None, 1 + level_db.size // _MOST_DOTS)
            theta, phi, level_db = sky.theta_deg[every], sky.phi_deg[every], level_db[every]
        radius = np.maximum(level_db - floor, 0)[..., None] / (top - floor)
        directions = unit_vectors(theta.ravel(), phi.ravel())[0].reshape(*theta.shape, 3)
        corners = np.concatenate([directions * radius, radius], -1)  # x, y, z and the radius
        faces = quadrilaterals(corners) if sky.grid else corners[:, None]
        faces = faces[faces[..., 3].any(axis=1)]
        self._scene = scene
        self._hint = "" if faces.size else _NOTHING
        self._faces = faces[..., :3]
        self._shades = (faces[..., 3].mean(axis=1) * _SHADES).astype(int).clip(0, _SHADES - 1)
        self._reaches_below = bool((self._faces[..., 2] < -0.1).any())
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed_at = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pressed_at is not None:
            moved = event.position() - self._pressed_at
            self._pressed_at = event.position()
            self.azimuth_deg -= moved.x() / 2
            self.elevation_deg = min(max(self.elevation_deg + moved.y() / 2, -90), 90)
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._pressed_at = None

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._reset_viewpoint()
        self.update()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._zoom = min(max(self._zoom * 1.001 ** event.angleDelta().y(), 0.3), 8)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), paper())
            if self._scene:
                self._paint_surface(painter)
                self._paint_axes(painter)
                self._paint_scale(painter, self._scene)
            simulated, doubts = (self._scene.simulated, self._scene.doubts) if self._scene else (False, "")
            paint_notes(painter, QRectF(self.rect()), self._hint, simulated, doubts)

    def _projected(self, points: Real) -> Real:
        """Each point's pixel across and down, and its nearness to the eye."""
        azimuth, elevation = math.radians(self.azimuth_deg), math.radians(self.elevation_deg)
        toward = np.array([math.cos(azimuth), math.sin(azimuth), math.tan(elevation)]) * math.cos(elevation)
        right = np.array([-math.sin(azimuth), math.cos(azimuth), 0])
        scale = self._zoom * min(
            (self.width() - _SCALE_WIDTH) / 2.7, self.height() / (2.7 if self._reaches_below else 2.1)
        )
        centred = points - (0, 0, 0 if self._reaches_below else 0.35)
        projected: Real = scale * centred @ np.array([right, np.cross(right, toward), toward]).T
        projected[..., :2] += (self.width() - _SCALE_WIDTH) / 2, self.height() / 2
        return projected

    def _paint_surface(self, painter: QPainter) -> None:
        faces = self._projected(self._faces)
        order = np.argsort(faces[..., 2].mean(axis=1))
        corners = faces.shape[1]
        outline = pg.functions.create_qpolygonf(order.size * corners)
        if order.size:
            pg.functions.ndarray_from_qpolygonf(outline)[:] = faces[order, :, :2].reshape(-1, 2)
        painter.setPen(QPen(QColor(0, 0, 0, 45), 0))
        for i, shade in enumerate(self._shades[order].tolist()):
            painter.setBrush(self._brushes[shade])
            if corners == 1:
                painter.drawEllipse(outline.at(i), 3, 3)
            else:
                painter.drawConvexPolygon(outline.mid(4 * i, 4))

    def _paint_axes(self, painter: QPainter) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(ink())
        for name, direction in zip("xyz", np.eye(3), strict=True):
            start, middle, end, text = (
                QPointF(*at[:2]) for at in self._projected(np.outer((0, 1, 1.2, 1.27), direction))
            )
            painter.setPen(QPen(faded(ink(), 90), 1, Qt.PenStyle.DotLine))
            painter.drawLine(start, middle)
            painter.setPen(ink())
            painter.drawLine(middle, end)
            painter.drawText(text + QPointF(-4, 4), name)

    def _paint_scale(self, painter: QPainter, scene: Scene) -> None:
        bar = QRectF(self.width() - 90, 40, 14, max(self.height() - 80, 20))
        floor, top = scene.limits_db
        gradient = QLinearGradient(bar.bottomLeft(), bar.topLeft())
        gradient.setStops([(i / (_SHADES - 1), brush.color()) for i, brush in enumerate(self._brushes)])
        painter.fillRect(bar, gradient)
        for share in np.linspace(0, 1, 5 if scene.span_db % 4 == 0 else 4).tolist():
            at = bar.bottomRight() + QPointF(5, 4 - share * bar.height())
            painter.drawText(at, f"{floor + share * (top - floor):g}")
        painter.drawText(10, 20, f"{scene.layers[0].name}, {scene.frequency}")
        painter.setPen(faded(ink(), 150))
        painter.drawText(10, 38, "Drag to turn, and use the wheel to zoom.")
        painter.drawText(10, 56, "Double-click to reset.")
        painter.setPen(ink())
        painter.translate(self.width() - 22, bar.center().y())
        painter.rotate(-90)
        painter.drawText(QRectF(-400, -12, 800, 24), Qt.AlignmentFlag.AlignCenter, scene.title)
        painter.resetTransform()

    def _restyle(self) -> None:
        table = pg.colormap.get(self._context.colour_map).getLookupTable(nPts=_SHADES, alpha=False)
        self._brushes = [QBrush(QColor(*rgb)) for rgb in table.tolist()]
        self.update()

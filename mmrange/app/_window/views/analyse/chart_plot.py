"""A chart on the screen, with a cursor that follows the mouse and markers that can be dragged."""

import html
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QBrush, QColor, QMouseEvent, QPainter, QPainterPath, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QGraphicsPathItem

from mmrange.analysis._result import Real
from mmrange.app._figures.charts.chart import Axis, Chart, Curve, Limit, Span, in_two_lines, ring_levels
from mmrange.app._figures.charts.readings import fitted, reading, snapped
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.projections import place
from mmrange.app._window.views.analyse.legend import Legend, colour_of, pen_of, span_brush
from mmrange.app._window.views.plots import Plot
from mmrange.app._window.views.sky_view import Label, PolarGrid
from mmrange.app._window.widgets.theme import DANGER, GREY, faded, ink, paper

_SMOOTH_UP_TO = 3000  # points of all curves; smoothing more is slow
_GRIP_PIXELS = 5
_MOST_IN_A_BOX = 8
_LINES_AROUND_A_PLOT = 5


class ChartPlot(Plot):
    """Draws a cartesian or a polar chart."""

    hovered = Signal(float)
    clicked = Signal(float)
    marker_dragged = Signal(int, float)
    """Each gives a place on the chart's x axis. The last has the marker's index first."""

    def __init__(self, context: WindowContext, reads_itself: bool = False) -> None:
        """If it `reads_itself`, a box beside the cursor has the readings."""
        super().__init__(context)
        self.chart: Chart | None = None
        self.cursor_x: float | None = None
        self.legend = Legend()
        self._reads_itself = reads_itself
        self._lines: list[Any] = []
        self._areas: list[QGraphicsPathItem] = []
        self._grid = PolarGrid(self)
        self._is_polar = False
        self._dragged: int | None = None
        self._labels: object = None
        self._right = self.plot_item.getAxis("right")
        self._right.unlinkFromView()
        self._right.enableAutoSIPrefix(False)
        self._right.setGrid(False)
        self._right.setStyle(maxTickLevel=1)
        self.plot_item.vb.sigYRangeChanged.connect(self._scale_right_axis)
        self.pointed.connect(lambda x, y: self.clicked.emit(self._x_at(x, y)))
        self.setMouseTracking(True)

    def restyle(self) -> None:
        super().restyle()
        self._labels = None
        if self.chart:
            self.show_chart(self.chart)

    def show_chart(self, chart: Chart) -> None:
        self.chart = chart = fitted(chart)
        self.simulated, self.doubts = chart.simulated, chart.doubts
        self.set_hint("")
        self._draw_axes(chart)
        self._draw_lines(chart)
        self._draw_areas(chart)
        self._place_legend()
        self.viewport().update()

    def as_shown(self) -> Chart | None:
        """The chart, with the limits to which the user has zoomed."""
        chart = self.chart
        if chart is None or self.hint:
            return None
        if self._is_polar:
            return chart
        (left, right), (bottom, top) = self.plot_item.vb.viewRange()
        on_right = chart.right and chart.right._replace(limits=self._right_range())
        x, y = chart.x._replace(limits=(left, right)), chart.y._replace(limits=(bottom, top))
        return replace(chart, x=x, y=y, right=on_right)

    def set_cursor(self, x: float | None) -> None:
        if x != self.cursor_x:
            self.cursor_x = x
            self.viewport().update()

    def _draw_axes(self, chart: Chart) -> None:
        if self._is_polar != (chart.kind == "polar"):
            self._is_polar = not self._is_polar
            self.plot_item.setAspectLocked(self._is_polar)
            for side in ("left", "bottom"):
                self.plot_item.showAxis(side, not self._is_polar)
        if self._is_polar:
            self._draw_polar_grid(chart)
            return
        self._grid.draw()
        self.set_frame(*_limits(chart.x), *_limits(chart.y))
        self._scale_right_axis()
        self._label_axes(chart)

    def _label_axes(self, chart: Chart) -> None:
        colours = [_axis_colour(chart, on_right).name() for on_right in (False, True)]
        titles = {
            "bottom": html.escape(chart.x.title),
            "left": self._upright_title(chart.y),
            "right": self._upright_title(chart.right) if chart.right else None,
        }
        labels = titles, colours
        if labels == self._labels:
            return
        self._labels = labels
        self.plot_item.showAxis("right", chart.right is not None)
        for (side, title), colour in zip(titles.items(), [ink().name(), *colours], strict=True):
            if title is not None:
                item = self.plot_item.getAxis(side)
                item.setPen(faded(ink(), 150))
                item.setTextPen(colour)
                item.setLabel(title, color=colour)

    def _upright_title(self, axis: Axis) -> str:
        """As markup. Beside a low plot it takes two lines, or it would run into the legend."""
        metrics = self.fontMetrics()
        room = self.height() - _LINES_AROUND_A_PLOT * metrics.height()
        is_too_long = metrics.horizontalAdvance(axis.title) > room
        lines = in_two_lines(axis.title) if is_too_long else [axis.title]
        return f"<center>{'<br>'.join(map(html.escape, lines))}</center>"

    def _draw_polar_grid(self, chart: Chart) -> None:
        floor, top = _limits(chart.y)
        is_whole = _has_back_lobes(chart)
        levels = ring_levels(floor, top)
        rings = [(level - floor) / (top - floor) for level in levels]
        spokes_deg = range(0, 360 if is_whole else 181, 30)
        labels = [
            Label(0.0, -ring if is_whole else ring, f"{level:g}")
            for ring, level in zip(rings, levels, strict=True)
        ]
        labels += [Label.polar(1.1, spoke, f"{(270 - spoke) % 360 - 180}°") for spoke in spokes_deg]
        labels.append(Label(0.0, -1.24 if is_whole else -0.1, f"{chart.y.title} over {chart.x.name}"))
        self._grid.draw(sorted({1.0, *rings}), spokes_deg, labels, 360 if is_whole else 180)
        self.set_frame(-1.2, 1.2, -1.32 if is_whole else -0.2, 1.2)

    def _draw_lines(self, chart: Chart) -> None:
        curves = [*chart.curves, *(Curve("", each.x, each.y, each.colour or DANGER) for each in chart.limits)]
        while len(self._lines) < len(curves):
            self._lines.append(self.plot_item.plot())
        is_smooth = sum(each.x.size for each in curves) <= _SMOOTH_UP_TO and not self.context.station.job
        for i, (item, curve) in enumerate(zip(self._lines, curves, strict=False)):
            is_limit = i >= len(chart.curves)
            x, y = self._placed(
                *(_arcs(curve) if is_limit and self._is_polar else curve[1:3]), curve.on_right
            )
            item.setData(
                x,
                y,
                connect="finite",
                antialias=is_smooth,
                pen=pen_of(curve._replace(thin=curve.thin or (not is_smooth and curve.x.size > 500))),
                symbol="o" if curve.dots else None,
                symbolSize=5,
                symbolPen=None,
                symbolBrush=colour_of(curve.colour),
            )
            item.setZValue(1 if i == 0 else 0)  # the chosen file lies on top
            item.show()
        for spare in self._lines[len(curves) :]:
            spare.hide()

    def _draw_areas(self, chart: Chart) -> None:
        areas = [(self._outline_of_span(span, chart), span_brush(span)) for span in chart.spans]
        for band in chart.bands:
            areas.append(
                (self._between(band.x, band.low, band.high), QBrush(faded(colour_of(band.colour), 55)))
            )
        areas += [
            (self._forbidden(limit, chart), QBrush(faded(limit.colour or DANGER, 28)))
            for limit in chart.limits
        ]
        while len(self._areas) < len(areas):
            item = QGraphicsPathItem()
            item.setPen(pg.mkPen(None))
            item.setZValue(-1)
            self.plot_item.addItem(item, ignoreBounds=True)
            self._areas.append(item)
        for item, (path, brush) in zip(self._areas, areas, strict=False):
            item.setPath(path)
            item.setBrush(brush)
            item.show()
        for spare in self._areas[len(areas) :]:
            spare.hide()

    def _outline_of_span(self, span: Span, chart: Chart) -> QPainterPath:
        x = np.linspace(span.start, span.end, 60)
        if self._is_polar and not _has_back_lobes(chart):
            x = x.clip(-90, 90)
        return self._between(x, *(np.full(x.size, edge) for edge in self._far_edges(chart)))

    def _forbidden(self, limit: Limit, chart: Chart) -> QPainterPath:
        x, y = _arcs(limit) if self._is_polar else (limit.x, limit.y)
        edge = self._far_edges(chart)[limit.is_upper]
        return self._between(x, y, np.full(x.size, edge))

    def _far_edges(self, chart: Chart) -> tuple[float, float]:
        """Where an area ends that has no end, so that it fills the plot after some panning too."""
        floor, top = _limits(chart.y)
        beyond = 0 if self._is_polar else 5 * (top - floor)
        return floor - beyond, top + beyond

    def _between(self, x: Real, low: Real, high: Real) -> QPainterPath:
        path = QPainterPath()
        known = np.flatnonzero(np.isfinite(x + low + high))
        for stretch in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
            if stretch.size > 1:
                back = stretch[::-1]
                outline = self._placed(np.append(x[stretch], x[back]), np.append(low[stretch], high[back]))
                path.addPath(pg.arrayToQPath(*outline))
        return path

    def _placed(self, x: ArrayLike, y: ArrayLike, on_right: bool = False) -> tuple[Real, Real]:
        """Where points of the chart lie in the plot."""
        assert self.chart
        x, y = np.asarray(x, float), np.asarray(y, float)
        floor, top = _limits(self.chart.y)
        if self._is_polar:
            return place("above", ((y - floor) / (top - floor)).clip(0, 1), 90 - x)
        if on_right and self.chart.right:
            low, high = _limits(self.chart.right)
            y = floor + (y - low) / (high - low) * (top - floor)
        return x, y

    def _right_range(self) -> tuple[float, float]:
        assert self.chart
        assert self.chart.right
        (floor, top), (low, high) = _limits(self.chart.y), _limits(self.chart.right)
        start, end = (
            low + (y - floor) / (top - floor) * (high - low) for y in self.plot_item.vb.viewRange()[1]
        )
        return start, end

    def _scale_right_axis(self) -> None:
        if self.chart and self.chart.right:
            self._right.setRange(*self._right_range())

    def _place_legend(self) -> None:
        if self.chart:
            height = self.legend.lay_out(self.chart, self.fontMetrics(), self.width())
            self.plot_item.layout.setContentsMargins(4, 6 + height, 10, 4 + self._height_of_remarks())

    def _height_of_remarks(self) -> int:
        """In a narrow plot the remarks at its foot need a line of their own."""
        has_remarks = self.simulated or self.doubts
        return self.fontMetrics().height() if has_remarks and self.width() < 600 else 0

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if vars(self).get("chart"):  # pyqtgraph resizes before __init__ has run
            self._place_legend()
            if self.chart and not self._is_polar:
                self._label_axes(self.chart)

    def _x_at(self, x: float, y: float) -> float:
        return math.degrees(math.atan2(x, y)) if self._is_polar else x

    def _x_under(self, position: QPointF) -> float:
        at = self.plot_item.vb.mapSceneToView(self.mapToScene(position.toPoint()))
        return self._x_at(at.x(), at.y())

    def pixel(self, x: float, y: float, on_right: bool = False) -> QPointF:
        """Where a point of the chart is in the widget."""
        return QPointF(
            self.mapFromScene(
                self.plot_item.vb.mapViewToScene(QPointF(*map(float, self._placed(x, y, on_right))))
            )
        )

    def _ends_of_line(self, x: float) -> tuple[QPointF, QPointF]:
        """Those of a marker's line, from its foot."""
        assert self.chart
        floor, top = _limits(self.chart.y) if self._is_polar else self.plot_item.vb.viewRange()[1]
        return self.pixel(x, floor), self.pixel(x, top)

    def _marker_under(self, position: QPointF) -> int | None:
        if self.chart is None or self.hint:
            return None
        _, tip = self._ends_of_line(self._x_under(position))
        for index, marker in enumerate(self.chart.markers):
            if (self._ends_of_line(marker.x)[1] - tip).manhattanLength() <= _GRIP_PIXELS:
                return index
        return None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._dragged = self._marker_under(event.position())
        if self._dragged is None:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._dragged is not None:
            self.marker_dragged.emit(self._dragged, self._x_under(event.position()))
            return
        super().mouseMoveEvent(event)
        if self.chart and not self.hint:
            can_drag = self._marker_under(event.position()) is not None
            self.viewport().setCursor(
                Qt.CursorShape.SizeHorCursor if can_drag else Qt.CursorShape.ArrowCursor
            )
            if self._reads_itself:
                self.set_cursor(snapped(self.chart, self._x_under(event.position())))
            self.hovered.emit(self._x_under(event.position()))

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        if self._reads_itself:
            self.set_cursor(None)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._dragged is None:
            super().mouseReleaseEvent(event)
        self._dragged = None

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.chart is None or self.hint:
            return
        with QPainter(self.viewport()) as painter:
            self.legend.paint(painter)
            painter.setClipRect(self.mapFromScene(self.plot_item.vb.sceneBoundingRect()).boundingRect())
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for marker in self.chart.markers:
                self._paint_marker(painter, self.chart, marker.x, marker.name, faded(ink(), 190))
            if self.cursor_x is not None:
                self._paint_marker(painter, self.chart, self.cursor_x, "", faded(GREY, 150))
                if self._reads_itself:
                    self._paint_readings(painter, self.chart, self.cursor_x)

    def _paint_marker(self, painter: QPainter, chart: Chart, x: float, name: str, colour: QColor) -> None:
        foot, tip = self._ends_of_line(x)
        painter.setPen(colour)
        painter.drawLine(foot, tip)
        for curve in chart.curves:
            sample = curve.sample_near(x)
            if sample and curve.name:
                painter.setBrush(colour_of(curve.colour))
                painter.drawEllipse(self.pixel(*sample, curve.on_right), 3.0, 3.0)
        if name:
            self._paint_box(painter, tip, name)

    def _paint_readings(self, painter: QPainter, chart: Chart, x: float) -> None:
        curves = [curve for curve in chart.curves if curve.x.size > 2 or curve.dots]
        lines = [
            f"{curve.name or chart.axis_of(curve).name}: {reading(chart, curve, x)}"
            for curve in curves[:_MOST_IN_A_BOX]
        ]
        self._paint_box(
            painter, self._ends_of_line(x)[1], "\n".join([chart.x.with_unit(f"{x:z.6g}"), *lines])
        )

    def _paint_box(self, painter: QPainter, corner: QPointF, text: str) -> None:
        size = painter.fontMetrics().size(0, text)
        box = QRectF(corner.x() + 3, corner.y() + 1, size.width() + 6, size.height() + 2)
        area = painter.clipBoundingRect()
        if box.right() > area.right() >= corner.x():
            box.moveLeft(max(corner.x() - 3 - box.width(), area.left()))
        painter.fillRect(box, faded(paper(), 215))
        painter.setPen(ink())
        painter.drawText(box.adjusted(3, 1, 0, 0), Qt.AlignmentFlag.AlignLeft, text)


def _limits(axis: Axis) -> tuple[float, float]:
    assert axis.limits
    return axis.limits


def _axis_colour(chart: Chart, on_right: bool) -> QColor:
    """Where there are two, an axis has the colour of its curves, if they share one."""
    colours = {curve.colour for curve in chart.curves if curve.on_right == on_right and curve.x.size}
    return colour_of(colours.pop()) if chart.right and len(colours) == 1 else ink()


def _has_back_lobes(chart: Chart) -> bool:
    floor, _ = _limits(chart.y)
    return any((np.abs(curve.x[curve.y > floor]) > 90).any() for curve in chart.curves)


def _arcs(line: Curve | Limit) -> tuple[Real, Real]:
    """A line with points between its corners, so that it bends on a polar grid."""
    corners = np.arange(line.x.size)
    between = np.linspace(0, corners[-1], 30 * corners[-1] + 1) if corners.size else corners
    return np.interp(between, corners, line.x), np.interp(between, corners, line.y)

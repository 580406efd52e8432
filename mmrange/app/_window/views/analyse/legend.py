"""The pens of a chart's curves, and the legend above it. The legend is painted, so a name is never markup."""

from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QFontMetrics, QPainter, QPen

from mmrange.app._figures.charts.chart import INK, Chart, Curve, Line, Span
from mmrange.app._window.widgets.theme import DANGER, GREY, faded, ink

SWATCH_WIDTH = 24
_GAP = 14
_MOST_ROWS = 3
_STYLES: dict[Line, Qt.PenStyle] = {
    "solid": Qt.PenStyle.SolidLine,
    "dashed": Qt.PenStyle.DashLine,
    "dotted": Qt.PenStyle.DotLine,
    "dash-dot": Qt.PenStyle.DashDotLine,
    "none": Qt.PenStyle.NoPen,
}


def colour_of(colour: str) -> QColor:
    return ink() if colour == INK else QColor(colour)


def pen_of(curve: Curve) -> QPen:
    pen: QPen = pg.mkPen(colour_of(curve.colour), width=1 if curve.thin else 2, style=_STYLES[curve.line])
    return pen


def span_brush(span: Span) -> QBrush:
    if span.colour:
        return QBrush(faded(colour_of(span.colour), 50))
    return QBrush(faded(GREY, 150), Qt.BrushStyle.BDiagPattern)


def paint_swatch(painter: QPainter, area: QRectF, shown: Curve | Span) -> None:
    if isinstance(shown, Span):
        painter.fillRect(area.adjusted(0, 3, 0, -3), span_brush(shown))
        return
    middle = area.center()
    painter.setPen(pen_of(shown))
    painter.drawLine(QPointF(area.left(), middle.y()), QPointF(area.right(), middle.y()))
    if shown.dots:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour_of(shown.colour))
        painter.drawEllipse(middle, 3.0, 3.0)


class Entry(NamedTuple):
    text: str
    shown: Curve | Span | None
    """None for the chart's title."""
    area: QRectF


class Legend:
    """The title and the names, in as few rows as the width allows."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []

    def lay_out(self, chart: Chart, metrics: QFontMetrics, width: int) -> int:
        """Place the entries, and return their height."""
        named = _named(chart)
        height = metrics.height() + 2
        left, x, row = 10, 10, 0
        self.entries = []
        for i, (name, shown) in enumerate(named):
            text = metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, width - 70)
            size = metrics.horizontalAdvance(text) + (SWATCH_WIDTH + 5 if shown else 0) + 2
            room = width - (90 if row == _MOST_ROWS - 1 and i < len(named) - 1 else 6)
            if x > left and x + size > room:
                if row == _MOST_ROWS - 1:
                    self.entries.append(
                        Entry(f"and {len(named) - i} more", None, QRectF(x, 3 + row * height, 90, height))
                    )
                    break
                x, row = left, row + 1
            self.entries.append(Entry(text, shown, QRectF(x, 3 + row * height, size, height)))
            x += size + _GAP
        return (row + 1) * height if named else 0

    def paint(self, painter: QPainter) -> None:
        for text, shown, area in self.entries:
            if shown:
                paint_swatch(painter, QRectF(area.left(), area.top(), SWATCH_WIDTH, area.height()), shown)
            painter.setPen(ink())
            beside = area.adjusted(SWATCH_WIDTH + 5 if shown else 0, 0, 4, 0)
            painter.drawText(beside, Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter, text)


def _named(chart: Chart) -> list[tuple[str, Curve | Span | None]]:
    nothing = np.zeros(0)
    limits = {
        limit.name: Curve(limit.name, nothing, nothing, limit.colour or DANGER) for limit in chart.limits
    }
    areas = {span.name: span for span in chart.spans}
    areas |= {band.name: Span(0, 0, band.name, band.colour) for band in chart.bands}
    parts: list[Curve | Span] = [*chart.curves, *limits.values(), *areas.values()]
    title: list[tuple[str, Curve | Span | None]] = [(chart.title, None)] if chart.title else []
    return [*title, *((part.name, part) for part in parts if part.name)]

"""Keep-out zones as boxes on a plane of two coordinates, where they are drawn, moved and resized."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from mmrange.app._window.widgets.theme import CURVES, DANGER, GREY, faded, ink, paper

Limits = tuple[float, float]
Spans = dict[str, Limits]
"""By coordinate. A box holds all of a coordinate that it leaves out."""

_MARGINS = (54, 10, -12, -42)
_NAME_FLAGS = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap | Qt.TextFlag.TextDontClip
_GRIP_PX = 6
_SMALLEST_DRAG_PX = 4
_TURN = 360.0
_FAR = 1e7


class Coordinate(NamedTuple):
    name: str
    title: str
    unit: str
    shown: Limits
    reach: Limits | None = None
    """The travel, if it has ends."""
    park: float | None = None
    repeats: bool = False
    """Whether a zone holds in every turn."""
    is_bounded: bool = False
    """Whether no zone can pass what is shown."""

    @property
    def tick(self) -> float:
        length = self.shown[1] - self.shown[0]
        if self.unit == "°":
            return next((step for step in (5, 10, 15, 30, 45, 90) if length / step <= 10), length / 8)
        power = 10.0 ** math.floor(math.log10(length / 10))
        return next(digit * power for digit in (1, 2, 5, 10) if length / (digit * power) <= 10)

    def snapped(self, value: float) -> float:
        step = 1.0 if self.unit == "°" else 10.0 ** math.floor(math.log10(self.tick / 10))
        return round(round(value / step) * step, 9)


class Box(NamedTuple):
    number: int | None
    """Its place among the zones, or None if it cannot be edited here."""
    name: str
    spans: Spans


class _Drag(NamedTuple):
    box: Box | None
    """None while a new zone is drawn."""
    start: QPointF
    ends: dict[str, int]
    """For each coordinate, the end that is held. With none, the whole box moves."""


class ZonePicture(QWidget):
    drawn = Signal(object)
    reshaped = Signal(int, object)
    picked = Signal(int)

    def __init__(self, across: Coordinate, up: Coordinate | None) -> None:
        super().__init__()
        self.coordinates = [across, up] if up else [across]
        self.boxes: list[Box] = []
        self.chosen: int | None = None
        self._drag: _Drag | None = None
        self._dragged: Spans | None = None
        self.setMouseTracking(True)
        self.setMinimumSize(360, 280)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_boxes(self, boxes: list[Box], chosen: int | None) -> None:
        self.boxes = boxes
        self.chosen = chosen
        self.update()

    def point_of(self, *values: float) -> QPointF:
        """Where a value of each coordinate is drawn."""
        frame = self._frame
        shares = [
            (value - each.shown[0]) / (each.shown[1] - each.shown[0])
            for each, value in zip(self.coordinates, values, strict=False)
        ]
        up = shares[1] if len(shares) > 1 else 0.5
        return QPointF(frame.left() + shares[0] * frame.width(), frame.bottom() - up * frame.height())

    @property
    def _frame(self) -> QRectF:
        return QRectF(self.rect()).adjusted(*_MARGINS)

    def _values_at(self, point: QPointF) -> list[float]:
        frame = self._frame
        shares = (point.x() - frame.left()) / frame.width(), (frame.bottom() - point.y()) / frame.height()
        return [
            each.shown[0] + min(max(share, 0), 1) * (each.shown[1] - each.shown[0])
            for each, share in zip(self.coordinates, shares, strict=False)
        ]

    def _rectangles(self, spans: Spans, in_every_turn: bool = True) -> Iterator[QRectF]:
        across, *up = (_copies(each, spans.get(each.name), in_every_turn) for each in self.coordinates)
        for left, right in across:
            for low, high in up[0] if up else [(0, 0)]:
                rectangle = QRectF(self.point_of(left, high), self.point_of(right, low))
                if not up:
                    rectangle.setTop(self._frame.top() - 2 * _GRIP_PX)
                    rectangle.setBottom(self._frame.bottom() + 2 * _GRIP_PX)
                yield rectangle

    def _grip_at(self, point: QPointF) -> _Drag:
        editable = [box for box in self.boxes if box.number is not None]
        for box in sorted(editable, key=lambda box: box.number != self.chosen):
            for rectangle in self._rectangles(box.spans):
                if rectangle.adjusted(-_GRIP_PX, -_GRIP_PX, _GRIP_PX, _GRIP_PX).contains(point):
                    distances = (
                        (abs(point.x() - rectangle.left()), abs(point.x() - rectangle.right())),
                        (abs(point.y() - rectangle.bottom()), abs(point.y() - rectangle.top())),
                    )
                    ends = {
                        each.name: pair.index(min(pair))
                        for each, pair in zip(self.coordinates, distances, strict=False)
                        if min(pair) <= _GRIP_PX and each.name in box.spans
                    }
                    return _Drag(box, point, ends)
        return _Drag(None, point, {})

    def _spans_after(self, drag: _Drag, point: QPointF) -> Spans:
        spans = dict(drag.box.spans) if drag.box else {}
        for each, start, now in zip(
            self.coordinates, self._values_at(drag.start), self._values_at(point), strict=True
        ):
            if drag.box is None:
                low, high = sorted([each.snapped(start), each.snapped(now)])
                if each.is_bounded or (low, high) != tuple(map(each.snapped, each.shown)):
                    spans[each.name] = low, high
            elif each.name in spans and (each.name in drag.ends or not drag.ends):
                spans[each.name] = _shifted(each, spans[each.name], now - start, drag.ends.get(each.name))
        return spans

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._dragged = None
        self._drag = self._grip_at(event.position()) if event.button() == Qt.MouseButton.LeftButton else None
        self.update()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._drag is None:
            self.setCursor(self._cursor_for(self._grip_at(event.position())))
        elif self._dragged or (event.position() - self._drag.start).manhattanLength() >= _SMALLEST_DRAG_PX:
            self._dragged = self._spans_after(self._drag, event.position())
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)
        drag, spans = self._drag, self._dragged
        self._drag = self._dragged = None
        self.update()
        if drag is None or not spans or any(low >= high for low, high in spans.values()):
            if drag and drag.box:
                self.picked.emit(drag.box.number)
        elif drag.box:
            self.reshaped.emit(drag.box.number, spans)
        else:
            self.drawn.emit(spans)

    def _cursor_for(self, grip: _Drag) -> Qt.CursorShape:
        if grip.box is None:
            return Qt.CursorShape.CrossCursor
        if len(grip.ends) != 1:
            return Qt.CursorShape.SizeAllCursor
        is_across = self.coordinates[0].name in grip.ends
        return Qt.CursorShape.SizeHorCursor if is_across else Qt.CursorShape.SizeVerCursor

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self._frame, faded(GREY, 70))
            reach = {each.name: each.reach for each in self.coordinates if each.reach}
            for rectangle in self._rectangles(reach, in_every_turn=False):
                painter.fillRect(rectangle & self._frame, paper())
            self._paint_scales(painter)
            painter.setClipRect(self._frame)
            held = self._drag.box if self._drag and self._dragged else None
            for box in self.boxes:
                if held is None or box.number != held.number:
                    self._paint_box(painter, box, box.number is not None and box.number == self.chosen)
            if self._dragged:
                figures = ", ".join(f"{low:g} to {high:g}" for low, high in self._dragged.values())
                self._paint_box(painter, Box(0, figures, self._dragged), True)
            self._paint_park(painter)

    def _paint_scales(self, painter: QPainter) -> None:
        frame = self._frame
        centre = Qt.AlignmentFlag.AlignCenter
        for index, each in enumerate(self.coordinates):
            for count in range(
                math.ceil(each.shown[0] / each.tick), math.floor(each.shown[1] / each.tick) + 1
            ):
                value = count * each.tick
                at = self.point_of(value, value)
                painter.setPen(faded(GREY, 70))
                if index:
                    painter.drawLine(QPointF(frame.left(), at.y()), QPointF(frame.right(), at.y()))
                    place = QRectF(frame.left() - 38, at.y() - 9, 36, 18)
                else:
                    painter.drawLine(QPointF(at.x(), frame.top()), QPointF(at.x(), frame.bottom()))
                    place = QRectF(at.x() - 25, frame.bottom() + 2, 50, 18)
                painter.setPen(ink())
                painter.drawText(place, centre, f"{value:g}")
            painter.save()
            painter.translate(
                QPointF(8, frame.center().y()) if index else QPointF(frame.center().x(), frame.bottom() + 30)
            )
            painter.rotate(-90 * index)
            painter.drawText(QRectF(-150, -10, 300, 20), centre, f"{each.title} ({each.unit})")
            painter.restore()
        painter.setPen(QColor(GREY))
        painter.drawRect(frame)

    def _paint_box(self, painter: QPainter, box: Box, is_chosen: bool) -> None:
        colour = GREY if box.number is None else DANGER
        for rectangle in self._rectangles(box.spans):
            painter.setPen(QPen(QColor(colour), 2.5 if is_chosen else 1))
            painter.setBrush(faded(colour, 110 if is_chosen else 60))
            painter.drawRect(rectangle)
            painter.setPen(ink())
            inside = (rectangle & self._frame).adjusted(3, 2, -3, -2)
            if inside.width() > 20:
                painter.drawText(inside, _NAME_FLAGS, box.name)

    def _paint_park(self, painter: QPainter) -> None:
        parks = [each.park for each in self.coordinates if each.park is not None]
        if len(parks) == len(self.coordinates):
            at = self.point_of(*parks)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(CURVES[0]))
            painter.drawEllipse(at, 5, 5)
            painter.setPen(ink())
            painter.drawText(at + QPointF(8, -6), "Park")


def _copies(coordinate: Coordinate, span: Limits | None, in_every_turn: bool) -> list[Limits]:
    """A span in each turn that shows."""
    first, last = coordinate.shown
    if span is None:
        return [(2 * first - last, 2 * last - first)]
    low, high = (min(max(end, -_FAR), _FAR) for end in span)
    if not (coordinate.repeats and in_every_turn):
        return [(low, high)]
    turns = range(math.floor((first - high) / _TURN) + 1, math.ceil((last - low) / _TURN))
    return [(low + turn * _TURN, high + turn * _TURN) for turn in turns[:12]]


def _shifted(coordinate: Coordinate, span: Limits, by: float, end: int | None) -> Limits:
    """A span with one end moved, or with None both. A box that is moved keeps its size."""
    first, last = coordinate.shown if coordinate.is_bounded else (-_FAR, _FAR)
    if end is None:
        by = min(max(coordinate.snapped(by), first - span[0]), last - span[1])
        return round(span[0] + by, 9), round(span[1] + by, 9)
    moved = min(max(coordinate.snapped(span[end] + by), first), last)
    return min(moved, span[1 - end]), max(moved, span[1 - end])

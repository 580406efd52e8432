"""A plan's path in the positioner's own axes, among the keep-out zones that are given in them."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QBrush, QPainterPath
from PySide6.QtWidgets import QGraphicsPathItem

from mmrange.analysis._result import Real
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.views.plots import Plot
from mmrange.app._window.views.sky_view import Label, PolarGrid
from mmrange.app._window.widgets.theme import CURVES, DANGER, faded
from mmrange.app._window.widgets.vocabulary import jog_title
from mmrange.data._settings.range_file import RangeSettings

_Span = tuple[float, float]
_MOST_TURNS_HATCHED = 200


class _Side(NamedTuple):
    """One of the picture's two directions."""

    axis: str
    title: str
    span: _Span
    along_the_path: Real


def _side_of_axis(settings: RangeSettings, axis: str, positions_deg: Real) -> _Side:
    """An axis's whole travel, or for an endless one a turn and whatever the path adds."""
    span = settings.limits(axis)
    if settings.is_endless(axis):
        span = float(positions_deg.min(initial=0)), float(positions_deg.max(initial=360))
    return _Side(axis, f"{jog_title(axis)} axis (°)", span, positions_deg)


def _in_every_turn(zone: _Span | None, shown: _Span) -> Iterator[_Span]:
    """The parts of the shown span that a zone holds. One that leaves this axis out holds all of it."""
    if zone is None:
        yield shown
        return
    low, high = shown
    turns = range(math.ceil((low - zone[1]) / 360), math.floor((high - zone[0]) / 360) + 1)
    for turn in turns[:_MOST_TURNS_HATCHED]:
        yield max(zone[0] + 360 * turn, low), min(zone[1] + 360 * turn, high)


class AxesMap(Plot):
    """With a single axis, the other direction counts the moves."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self._path = self.plot_item.plot(pen=pg.mkPen(faded(CURVES[0], 190)))
        self._names = PolarGrid(self)
        self._hatch = QGraphicsPathItem()
        self._hatch.setPen(pg.mkPen(None))
        self._hatch.setBrush(QBrush(faded(DANGER, 170), Qt.BrushStyle.BDiagPattern))
        self.plot_item.addItem(self._hatch, ignoreBounds=True)
        self.zones: list[QRectF] = []

    def show_path(self, settings: RangeSettings, poses: Real) -> None:
        """`poses` is over (axis, waypoint)."""
        axes = settings.positioner.axes
        sides = [_side_of_axis(settings, *each) for each in zip(axes, poses, strict=True)]
        if len(sides) == 1:
            count = poses.shape[1]
            sides.append(_Side("", "Move", (0, max(count - 1, 1)), np.arange(count, dtype=float)))
        across, up = sides
        self.set_titles(across.title, up.title)
        self._path.setData(across.along_the_path, up.along_the_path)
        margin_x, margin_y = (0.02 * (high - low) for low, high in (across.span, up.span))
        self.set_frame(
            across.span[0] - margin_x, across.span[1] + margin_x, up.span[0] - margin_y, up.span[1] + margin_y
        )
        self._hatch_zones(settings, across, up)

    def _hatch_zones(self, settings: RangeSettings, across: _Side, up: _Side) -> None:
        self.zones = []
        labels = []
        for zone in settings.zones:
            if not zone.axis_spans:
                continue
            parts = (_in_every_turn(zone.axis_spans.get(side.axis), side.span) for side in (across, up))
            areas = [
                QRectF(left, bottom, right - left, top - bottom)
                for (left, right), (bottom, top) in itertools.product(*parts)
            ]
            self.zones += areas
            labels += [Label(area.center().x(), area.center().y(), zone.name) for area in areas[:1]]
        outline = QPainterPath()
        outline.setFillRule(Qt.FillRule.WindingFill)
        for area in self.zones:
            outline.addRect(area)
        self._hatch.setPath(outline)
        self._names.draw(labels=labels)

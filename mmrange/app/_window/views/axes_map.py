"""A plan's path in two of the range's own axes, among the keep-out zones that are given in its axes."""

import itertools
import math
from collections.abc import Iterator, Mapping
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
from mmrange.data._settings.axes import ROTARY_AXES
from mmrange.data._settings.positioner import KeepOut
from mmrange.data._settings.range_file import RangeSettings

AxesPath = Mapping[str, Real]
"""Each axis's positions along the way, in degrees or metres."""

_Span = tuple[float, float]
_MOST_TURNS_HATCHED = 200
_MOST_DOTS = 4000
_LEAST_MARGIN_M = 2e-3


class _Side(NamedTuple):
    """One of the picture's two directions."""

    axis: str
    title: str
    scale: float
    """From the axis's own unit to the picture's."""
    span: _Span
    along_the_path: Real

    def parts_in(self, zone: _Span | None) -> Iterator[_Span]:
        """The parts of its span that a zone holds, in the picture's unit. Without this axis, it holds them all."""
        low, high = self.span
        if zone is None:
            zone, turns = self.span, range(1)
        elif self.axis in ROTARY_AXES:
            turns = range(math.ceil((low - zone[1]) / 360), math.floor((high - zone[0]) / 360) + 1)
        else:
            turns = range(1)
        for turn in turns[:_MOST_TURNS_HATCHED]:
            start, end = max(zone[0] + 360 * turn, low), min(zone[1] + 360 * turn, high)
            if start < end:
                yield start * self.scale, end * self.scale


def _side_of(settings: RangeSettings, axis: str, positions: Real) -> _Side:
    """A rotary axis over its whole travel or turn, and a stage's about the path, which is small beside its travel."""
    span = settings.limits(axis)
    if axis in ROTARY_AXES:
        if settings.is_endless(axis):
            span = float(positions.min(initial=0)), float(positions.max(initial=360))
        return _Side(axis, f"{jog_title(axis)} axis (°)", 1, span, positions)
    if positions.size:
        margin_m = max(0.15 * np.ptp(positions), _LEAST_MARGIN_M)
        receiver_m = [settings.origin.z + settings.radius] if axis == "z" else []
        positions_m = np.append(positions, receiver_m)
        span = float(positions_m.min() - margin_m), float(positions_m.max() + margin_m)
    return _Side(axis, f"{jog_title(axis)} (mm)", 1e3, span, positions)


def _is_in_view(zone: KeepOut, path: AxesPath, shown: tuple[str, ...]) -> bool:
    """Whether a zone lies where the path does, along each axis that the picture leaves out."""
    spans = zone.stage_spans if shown[0] not in ROTARY_AXES else zone.axis_spans
    return bool(spans) and all(
        path[axis].size and low < path[axis].max() and path[axis].min() < high
        for axis, (low, high) in spans.items()
        if axis not in shown
    )


class AxesMap(Plot):
    """With a single axis, the other direction counts the moves."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self._path = self.plot_item.plot(pen=pg.mkPen(faded(CURVES[0], 190)))
        self.dots = self.plot_item.plot(
            pen=None, symbol="o", symbolSize=3, symbolPen=None, symbolBrush=CURVES[0]
        )
        self._names = PolarGrid(self)
        self._hatch = QGraphicsPathItem()
        self._hatch.setPen(pg.mkPen(None))
        self._hatch.setBrush(QBrush(faded(DANGER, 170), Qt.BrushStyle.BDiagPattern))
        self.plot_item.addItem(self._hatch, ignoreBounds=True)
        self.zones: list[QRectF] = []

    def show_path(self, settings: RangeSettings, path: AxesPath, axes: tuple[str, ...]) -> None:
        sides = [_side_of(settings, axis, path[axis]) for axis in axes]
        if len(sides) == 1:
            count = sides[0].along_the_path.size
            sides.append(_Side("", "Move", 1, (0, max(count - 1, 1)), np.arange(count, dtype=float)))
        across, up = sides
        self.set_titles(across.title, up.title)
        self._path.setData(*(side.along_the_path * side.scale for side in sides))
        shows_stage = axes[0] not in ROTARY_AXES  # whose path goes from point to point
        dotted = shows_stage and across.along_the_path.size <= _MOST_DOTS
        self.dots.setData(*(side.along_the_path * side.scale if dotted else [] for side in sides))
        left, right, bottom, top = (end * side.scale for side in sides for end in side.span)
        margin_x, margin_y = 0.02 * (right - left), 0.02 * (top - bottom)
        self.set_frame(left - margin_x, right + margin_x, bottom - margin_y, top + margin_y)
        self._hatch_zones([zone for zone in settings.zones if _is_in_view(zone, path, axes)], sides)

    def _hatch_zones(self, zones: list[KeepOut], sides: list[_Side]) -> None:
        self.zones = []
        labels = []
        for zone in zones:
            spans = zone.axis_spans | zone.stage_spans
            parts = (side.parts_in(spans.get(side.axis)) for side in sides)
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

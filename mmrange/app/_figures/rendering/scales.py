"""The grid, ticks and labels of an axis, drawn all at once.

matplotlib makes six artists for every tick, and measures each label a dozen times. That is half of a figure's time.
A scale takes its look from the axis's first tick, so drawing code styles an axis as it always does.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Tick, XAxis, YAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.patheffects import PathEffectRenderer
from matplotlib.text import Text
from matplotlib.ticker import ScalarFormatter
from matplotlib.transforms import Bbox

from mmrange.analysis._result import Real
from mmrange.app._figures.rendering.ruler import text_size_pt

_SHARE_LEFT_OF_ANCHOR = {"left": 0.0, "center": 0.5, "right": 1.0}
_POINTS_ON_A_RING = 121


class TickLabel(NamedTuple):
    """A number beside an axis, and its place in pixels."""

    text: str
    look: Text
    baseline: float
    box: tuple[float, float, float, float]
    """Left, bottom, right and top."""


def can_stand_in(axes: Axes, axis: XAxis | YAxis) -> bool:
    """Whether a scale draws this axis as matplotlib would: it is linear, with upright numbers and no minor ticks."""
    if not (axes.axison and axis.get_visible() and axes.name in ("rectilinear", "polar")):
        return False
    if axis.get_scale() != "linear" or len(axis.get_minorticklocs()) or axis.get_label_position() == "top":
        return False
    tick = axis.get_major_ticks(1)[0]
    if tick.label1.get_rotation() or (isinstance(axis, XAxis) and tick.label2.get_visible()):
        return False
    if axes.name == "polar":
        return True
    formatter = axis.get_major_formatter()
    if not isinstance(formatter, ScalarFormatter):
        return False
    formatter.set_locs(list(axis.get_majorticklocs()))
    return not formatter.get_offset()  # a power of ten at the axis's end


class Scale(Artist):
    """It stands in for a straight axis, which is hidden meanwhile."""

    def __init__(self, axes: Axes, axis: XAxis | YAxis) -> None:
        super().__init__()
        self.set_zorder(axis.get_zorder())
        self.set_clip_on(False)
        self._owner = axes
        self._axis = axis
        self._is_x = isinstance(axis, XAxis)

    @property
    def _tick(self) -> Tick:
        """It is not kept, since polar axes make their ticks anew as they are drawn."""
        return self._axis.get_major_ticks(1)[0]

    @property
    def _looks(self) -> list[Text]:
        return [look for look in (self._tick.label1, self._tick.label2) if look.get_visible()]

    def draw(self, renderer: RendererBase) -> None:
        values, texts = self._ticks()
        self._draw_lines(renderer, self._tick.gridline, values, self._grid_steps())
        self._draw_lines(renderer, self._tick.tick1line, values, np.zeros(1))
        self._draw_lines(renderer, self._tick.tick2line, values, np.ones(1))
        labels = self._labels(renderer, values, texts)
        for label in labels:
            _draw_label(renderer, label)
        if self._axis.label.get_text():
            self._place_title(renderer, self._around(labels))
            self._axis.label.draw(renderer)

    def get_tightbbox(self, renderer: RendererBase | None = None) -> Bbox:
        """The room that the layout must leave. No margin can make up for a title's length, so that does not count."""
        assert renderer
        box = self._around(self.tick_labels(renderer))
        if not self._axis.label.get_text():
            return box
        self._place_title(renderer, box)
        title = self._axis.label.get_window_extent(renderer)
        if self._is_x:
            return Bbox.from_extents(box.x0, title.y0, box.x1, box.y1)
        return Bbox.from_extents(min(box.x0, title.x0), box.y0, max(box.x1, title.x1), box.y1)

    def tick_labels(self, renderer: RendererBase) -> list[TickLabel]:
        return self._labels(renderer, *self._ticks()) if self._looks else []

    def _ticks(self) -> tuple[Real, list[str]]:
        """The values that are in view, and their texts."""
        values = np.asarray(self._axis.get_majorticklocs(), float)
        texts = self._axis.get_major_formatter().format_ticks(list(values))
        low, high = sorted(self._axis.get_view_interval())
        slack = 1e-10 * (high - low)
        in_view = np.flatnonzero((values >= low - slack) & (values <= high + slack))
        return values[in_view], [texts[i] for i in in_view]

    def _grid_steps(self) -> Real:
        return np.array([0.0, 1.0])

    def _points(self, along: Real, across: Real) -> Real:
        return np.column_stack((along, across) if self._is_x else (across, along))

    def _draw_lines(self, renderer: RendererBase, look: Line2D, values: Real, steps: Real) -> None:
        """At each value a line through these shares of the way across the axes, or a mark."""
        if look.get_visible() and values.size:
            broken = np.append(steps, np.nan)
            line = Line2D(*self._points(np.repeat(values, broken.size), np.tile(broken, values.size)).T)
            line.update_from(look)
            line.set_figure(self._owner.figure)
            line.draw(renderer)

    def _labels(self, renderer: RendererBase, values: Real, texts: list[str]) -> list[TickLabel]:
        labels = []
        for look in self._looks:
            across = np.full(values.size, look.get_position()[1 if self._is_x else 0])
            anchors = look.get_transform().transform(self._points(values, across))
            labels += [
                _aligned(renderer, text, look, *anchor) for text, anchor in zip(texts, anchors, strict=True)
            ]
        return labels

    def _around(self, labels: list[TickLabel]) -> Bbox:
        """The box round the axes and these labels."""
        boxes = np.array([self._owner.bbox.extents, *(label.box for label in labels)])
        return Bbox.from_extents(*boxes[:, :2].min(axis=0), *boxes[:, 2:].max(axis=0))

    def _place_title(self, renderer: RendererBase, box: Bbox) -> None:
        gap: Any = renderer.points_to_pixels(self._axis.labelpad)
        if self._is_x:
            self._axis.label.set_y(box.y0 - gap)
        elif str(self._axis.get_label_position()) == "left":
            self._axis.label.set_x(box.x0 - gap)
        else:
            self._axis.label.set_x(box.x1 + gap)


class PolarScale(Scale):
    """It stands in for the angle or the radius of polar axes."""

    def _grid_steps(self) -> Real:
        return np.linspace(0, 1, 2 if self._is_x else _POINTS_ON_A_RING)

    def _labels(self, renderer: RendererBase, values: Real, texts: list[str]) -> list[TickLabel]:
        labels = []
        for value, text in zip(values, texts, strict=True):
            self._tick.update_position(value)  # which turns the label's offset and alignment with the angle
            for look in self._looks:
                labels.append(
                    _aligned(renderer, text, look, *look.get_transform().transform(look.get_position()))
                )
        return labels


def _aligned(renderer: RendererBase, text: str, look: Text, x: float, y: float) -> TickLabel:
    """A label at its anchor. Every line is as high as "lp", so that the numbers of an axis stand level."""
    pixels: Any = renderer.points_to_pixels(1.0)
    width = pixels * text_size_pt(text, look.get_fontproperties())[0]
    _, height, descent = (pixels * size for size in text_size_pt("lp", look.get_fontproperties()))
    ascent = height - descent
    above_baseline = {
        "top": ascent,
        "center": height / 2 - descent,
        "center_baseline": ascent / 2,
        "baseline": 0.0,
        "bottom": -descent,
    }
    baseline = y - above_baseline[look.get_verticalalignment()]
    left = x - width * _SHARE_LEFT_OF_ANCHOR[look.get_horizontalalignment()]
    return TickLabel(text, look, baseline, (left, baseline - descent, left + width, baseline + ascent))


def _draw_label(renderer: RendererBase, label: TickLabel) -> None:
    y = renderer.get_canvas_width_height()[1] - label.baseline if renderer.flipy() else label.baseline
    pen = renderer.new_gc()
    pen.set_foreground(label.look.get_color())
    effects = label.look.get_path_effects()
    writer = PathEffectRenderer(effects, renderer) if effects else renderer
    writer.draw_text(pen, label.box[0], y, label.text, label.look.get_fontproperties(), 0)
    pen.restore()

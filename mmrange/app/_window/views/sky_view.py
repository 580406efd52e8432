"""Maps of the sphere: a level as an image, with zones, a path and the receiver over it."""

import html
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QBrush, QPainterPath
from PySide6.QtWidgets import QGraphicsPathItem

from mmrange.analysis._result import Real
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.projections import Projection, extent_of, place
from mmrange.app._window.services.raster import Raster
from mmrange.app._window.views.plots import Plot
from mmrange.app._window.widgets.theme import CURVES, DANGER, GREY, faded, ink, paper

_SPOKES_DEG = range(0, 360, 45)
_AXIS_TITLES = {"theta-phi": ("φ (°)", "θ (°)"), "u-v": ("u = sin θ cos φ", "v = sin θ sin φ")}


class Patch(NamedTuple):
    """A part of the sphere, between two values of θ and two of φ."""

    name: str
    theta_deg: Sequence[float]
    phi_deg: Sequence[float]


class Label(NamedTuple):
    """A text, and where its centre is in a plot."""

    x: float
    y: float
    text: str

    @classmethod
    def polar(cls, radius: float, angle_deg: float, text: str) -> "Label":
        x, y = place("above", radius, angle_deg)
        return cls(float(x), float(y), text)


class PolarGrid:
    """Rings, spokes and labels, in a plot that has no axes."""

    def __init__(self, plot: Plot) -> None:
        self._plot = plot
        self._texts: list[Any] = []
        self._lines = QGraphicsPathItem()
        self._lines.setPen(pg.mkPen(faded(GREY, 130)))
        self._lines.setZValue(5)
        plot.plot_item.addItem(self._lines, ignoreBounds=True)
        self._drawn: object = None
        plot.context.restyled.connect(self._restyle)

    def draw(
        self,
        rings: Sequence[float] = (),
        spokes_deg: Sequence[float] = (),
        labels: Sequence[Label] = (),
        span_deg: float = 360,
    ) -> None:
        wanted = (list(rings), list(spokes_deg), list(labels), span_deg)
        if wanted == self._drawn:
            return
        self._drawn = wanted
        path = QPainterPath()
        angles_deg = np.linspace(0, span_deg, 181)
        for ring in rings:
            path.addPath(pg.arrayToQPath(*place("above", ring, angles_deg)))
        for spoke in spokes_deg:
            path.addPath(pg.arrayToQPath(*place("above", [0, max(rings)], spoke)))
        self._lines.setPath(path)
        self._show_labels(labels)

    def _show_labels(self, labels: Sequence[Label]) -> None:
        while len(self._texts) < len(labels):
            item = pg.TextItem(anchor=(0.5, 0.5))
            item.textItem.document().setDocumentMargin(1)
            item.setZValue(20)
            self._plot.plot_item.addItem(item, ignoreBounds=True)
            self._texts.append(item)
        for item, label in zip(self._texts, labels, strict=False):
            item.show()
            item.setPos(label.x, label.y)
            item.setText(label.text)
        for spare in self._texts[len(labels) :]:
            spare.hide()
        self._restyle()

    def _restyle(self) -> None:
        for item in self._texts:
            item.setColor(ink())
            item.fill = pg.mkBrush(faded(paper(), 170))


class ImagePlot(Plot):
    """A plot of an image, with a colour bar."""

    def __init__(self, context: WindowContext, hint: str) -> None:
        super().__init__(context, hint)
        self._image = pg.ImageItem(axisOrder="row-major")
        self._title = ""
        self.plot_item.addItem(self._image, ignoreBounds=True)
        self._bar = pg.ColorBarItem(
            interactive=False, width=14, colorMap=context.colour_map, colorMapMenu=False
        )
        self._bar.setImageItem(self._image, insert_in=self.plot_item)
        self._bar.hide()
        self._bar.layout.setContentsMargins(0, 8, 0, 12)
        self._bar.axis.setWidth(62)
        self._bar.axis.enableAutoSIPrefix(False)
        self.restyle()

    def restyle(self) -> None:
        super().restyle()
        self._bar.setColorMap(self.context.colour_map)
        self._bar.axis.setTextPen(ink())
        self._bar.axis.setPen(ink())

    def show_image(self, level_db: Any, area: QRectF, limits: tuple[float, float], title: str) -> None:
        """Show a level that is given over (row, column)."""
        self._image.setImage(level_db, levels=limits, rect=area)
        if limits != self._bar.levels():
            self._bar.setLevels(limits)
        if title != self._title:
            self._title = title
            self._bar.axis.setLabel(html.escape(title))
        self._bar.show()
        self.set_hint("")


class SkyView(ImagePlot):
    """A map of the sphere in one of the projections, with a marker for one direction."""

    def __init__(self, context: WindowContext, hint: str) -> None:
        super().__init__(context, hint)
        self._grid = PolarGrid(self)
        self._hatch = QGraphicsPathItem()
        self._hatch.setZValue(4)
        self._marker = pg.ScatterPlotItem(size=15, symbol="+", brush=CURVES[1], pen="white")
        self._marker.setZValue(30)
        for item in (self._hatch, self._marker):
            self.plot_item.addItem(item, ignoreBounds=True)
        self._projection: Projection = "above"
        self._laid_out: object = None
        self._marked: list[tuple[float, ...]] = []

    def lay_out(
        self, projection: Projection, reach_deg: float, patches: Iterable[Patch] = (), colour: str = DANGER
    ) -> None:
        """Set up the axes or the polar grid out to θ = `reach_deg`, and hatch the patches in `colour`."""
        shown = [patch for patch in patches if patch.theta_deg[0] < reach_deg]
        wanted = (projection, reach_deg, shown)
        if wanted == self._laid_out:
            return
        self._laid_out = wanted
        self._projection = projection
        above = projection == "above"
        for side in ("left", "bottom"):
            self.plot_item.showAxis(side, not above)
        self.plot_item.setAspectLocked(projection != "theta-phi")
        self.plot_item.invertY(projection == "theta-phi")
        if not above:
            self.set_titles(*_AXIS_TITLES[projection])
        left, right, bottom, top = extent_of(projection, reach_deg * (1.16 if above else 1))
        self.set_frame(left, right, bottom, top)
        self._hatch_patches(shown, min(reach_deg, 90) if projection == "u-v" else reach_deg, colour)
        if above:
            self._draw_grid(reach_deg, shown)
        else:
            self._grid.draw()

    def _draw_grid(self, reach_deg: float, patches: Iterable[Patch]) -> None:
        step_deg = next((step for step in (0.5, 1, 2, 5, 10, 15, 30) if reach_deg <= 4.5 * step), 60)
        rings_deg = [step_deg * i for i in range(1, math.ceil(reach_deg / step_deg - 0.2))]
        labels = []
        for theta in rings_deg:
            labels.append(
                Label.polar(theta, 247.5, f"θ = {theta:g}°" if theta == rings_deg[-1] else f"{theta:g}°")
            )
        for phi in _SPOKES_DEG:
            labels.append(Label.polar(1.09 * reach_deg, phi, f"φ = {phi}°" if phi == 90 else f"{phi}°"))
        for name, (near, far), (first, last) in patches:
            if name:
                middle_deg = (near + min(far, reach_deg)) / 2
                labels.append(Label.polar(middle_deg, 0.75 * first + 0.25 * last, textwrap.fill(name, 12)))
        self._grid.draw([*rings_deg, reach_deg], _SPOKES_DEG, labels)

    def _hatch_patches(self, patches: Iterable[Patch], reach_deg: float, colour: str) -> None:
        path = QPainterPath()
        path.setFillRule(Qt.FillRule.WindingFill)
        for _, (near, far), (first, last) in patches:
            start = first % 360
            end = start + last - first
            spans_deg = [(start, min(end, 360))]
            if end > 360:
                spans_deg.append((0, end - 360))
            rims_deg = np.repeat([near, min(far, reach_deg)], 90)
            for from_deg, to_deg in spans_deg:
                arc_deg = np.linspace(from_deg, to_deg, 90)
                outline = place(self._projection, rims_deg, np.append(arc_deg, arc_deg[::-1]))
                path.addPath(pg.arrayToQPath(*outline))
        self._hatch.setPath(path)
        self._hatch.setPen(pg.mkPen(None))
        self._hatch.setBrush(QBrush(faded(colour, 170), Qt.BrushStyle.BDiagPattern))

    def show_level(self, raster: Raster, level_db: Real, limits: tuple[float, float], title: str) -> None:
        left, right, bottom, top = extent_of(raster.projection, raster.reach_deg)
        self.show_image(
            raster.image(level_db), QRectF(left, bottom, right - left, top - bottom), limits, title
        )

    def mark(self, direction: tuple[float, float] | None) -> None:
        """Put the marker at this θ and φ, or take it away."""
        positions = [tuple(map(float, place(self._projection, *direction)))] if direction else []
        if positions != self._marked:
            self._marked = positions
            self._marker.setData(pos=positions)

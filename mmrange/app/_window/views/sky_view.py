"""Maps of the sphere: a level as an image, with zones, a path and the receiver over it."""

import html
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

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

Patch = tuple[str, Sequence[float], Sequence[float]]
"""A name, and the spans of θ and φ."""


class Web:
    """Rings, spokes and words, in a plot that has no axes."""

    def __init__(self, plot: Plot) -> None:
        self._plot, self._words = plot, list[Any]()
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
        words: Sequence[tuple[float, float, str]] = (),
        span_deg: float = 360,
    ) -> None:
        if (wanted := (list(rings), list(spokes_deg), list(words), span_deg)) == self._drawn:
            return
        self._drawn, path, turn = wanted, QPainterPath(), np.linspace(0, span_deg, 181)
        for ring in rings:
            path.addPath(pg.arrayToQPath(*place("above", ring, turn)))
        for spoke in spokes_deg:
            path.addPath(pg.arrayToQPath(*place("above", [0, max(rings)], spoke)))
        self._lines.setPath(path)
        while len(self._words) < len(words):
            self._words.append(item := pg.TextItem(anchor=(0.5, 0.5)))
            item.textItem.document().setDocumentMargin(1)
            item.setZValue(20)
            self._plot.plot_item.addItem(item, ignoreBounds=True)
        for i, item in enumerate(self._words):
            item.setVisible(i < len(words))
            if i < len(words):
                item.setPos(*words[i][:2])
                item.setText(words[i][2])
        self._restyle()

    def _restyle(self) -> None:
        for item in self._words:
            item.setColor(ink())
            item.fill = pg.mkBrush(faded(paper(), 170))


class ImagePlot(Plot):
    """With a colour bar."""

    def __init__(self, context: WindowContext, hint: str) -> None:
        super().__init__(context, hint)
        self._image, self._title = pg.ImageItem(axisOrder="row-major"), ""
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
        """`level_db` is over (row, column)."""
        self._image.setImage(level_db, levels=limits, rect=area)
        if limits != self._bar.levels():
            self._bar.setLevels(limits)
        if title != self._title:
            self._title = title
            self._bar.axis.setLabel(html.escape(title))
        self._bar.show()
        self.set_hint("")


class SkyView(ImagePlot):
    def __init__(self, context: WindowContext, hint: str) -> None:
        super().__init__(context, hint)
        self._web, self._hatch = Web(self), QGraphicsPathItem()
        self._hatch.setZValue(4)
        self._marker = pg.ScatterPlotItem(size=15, symbol="+", brush=CURVES[1], pen="white")
        self._marker.setZValue(30)
        for item in (self._hatch, self._marker):
            self.plot_item.addItem(item, ignoreBounds=True)
        self._projection: Projection = "above"
        self._laid_out: object = None
        self._marked: object = None

    def lay_out(
        self, projection: Projection, reach_deg: float, patches: Iterable[Patch] = (), colour: str = DANGER
    ) -> None:
        """`patches` are hatched."""
        shown = [patch for patch in patches if patch[1][0] < reach_deg]
        if (wanted := (projection, reach_deg, shown)) == self._laid_out:
            return
        self._laid_out, self._projection, above = wanted, projection, projection == "above"
        for side in ("left", "bottom"):
            self.plot_item.showAxis(side, not above)
        self.plot_item.setAspectLocked(projection != "theta-phi")
        self.plot_item.invertY(projection == "theta-phi")
        if not above:
            self.set_titles(
                *(("φ (°)", "θ (°)") if projection == "theta-phi" else ("u = sin θ cos φ", "v = sin θ sin φ"))
            )
        left, right, bottom, top = extent_of(projection, reach_deg * (1.16 if above else 1))
        self.set_frame(left, right, bottom, top)
        self._hatch_patches(shown, min(reach_deg, 90) if projection == "u-v" else reach_deg, colour)
        if not above:
            self._web.draw()
            return
        step = next((step for step in (0.5, 1, 2, 5, 10, 15, 30) if reach_deg <= 4.5 * step), 60)
        rings = [step * i for i in range(1, math.ceil(reach_deg / step - 0.2))]
        words = [(ring, 247.5, f"{'θ = ' * (ring == rings[-1])}{ring:g}°") for ring in rings]
        words += [(1.09 * reach_deg, phi, f"{'φ = ' * (phi == 90)}{phi}°") for phi in range(0, 360, 45)]
        words += [
            (
                (theta[0] + min(theta[1], reach_deg)) / 2,
                0.75 * phi[0] + 0.25 * phi[1],
                textwrap.fill(name, 12),
            )
            for name, theta, phi in shown
            if name
        ]
        placed = [(*map(float, place("above", theta, phi)), text) for theta, phi, text in words]
        self._web.draw([*rings, reach_deg], range(0, 360, 45), placed)  # type: ignore[arg-type]

    def _hatch_patches(self, patches: Iterable[Patch], reach_deg: float, colour: str) -> None:
        path = QPainterPath()
        path.setFillRule(Qt.FillRule.WindingFill)
        for _, (near, far), (first, last) in patches:
            start, end = first % 360, first % 360 + last - first
            for span in [(start, min(end, 360)), *[(0, end - 360)] * (end > 360)]:
                arc, rims = np.linspace(span[0], span[1], 90), np.repeat([near, min(far, reach_deg)], 90)
                path.addPath(pg.arrayToQPath(*place(self._projection, rims, np.append(arc, arc[::-1]))))
        self._hatch.setPath(path)
        self._hatch.setPen(pg.mkPen(None))
        self._hatch.setBrush(QBrush(faded(colour, 170), Qt.BrushStyle.BDiagPattern))

    def show_level(self, raster: Raster, level_db: Real, limits: tuple[float, float], title: str) -> None:
        left, right, bottom, top = extent_of(raster.projection, raster.reach_deg)
        self.show_image(
            raster.image(level_db), QRectF(left, bottom, right - left, top - bottom), limits, title
        )

    def mark(self, direction: tuple[float, float] | None) -> None:
        if (wanted := direction and tuple(map(float, place(self._projection, *direction)))) != self._marked:
            self._marked = wanted
            self._marker.setData(pos=[wanted] if wanted else [])

"""A SAR image with the range's outline over it. Zooming focuses the visible part again, with pixels to suit."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, QTimer

from mmrange.analysis._result import Real, decibels
from mmrange.app._figures.sar_outline import outline_of, plane_of, scatterers_m, top_db, wide_axes
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.views.pattern_views import View
from mmrange.app._window.views.scene import Scene
from mmrange.app._window.views.sky_view import ImagePlot

if TYPE_CHECKING:
    from mmrange.app._window.views.viewed import SarImage

_PIXELS = 600
_NUMBERED = 10
_OUTLINE = "#7fd4ff"


class ImageView(View):
    def __init__(self, context: WindowContext) -> None:
        self._plot = ImagePlot(context, "")
        super().__init__(self._plot)
        self._context, self._close_up = context, pg.ImageItem(axisOrder="row-major")
        self._sar: SarImage | None = None
        self._drawn: list[Any] = []
        self._layers: list[tuple[Real, Real, Real]] = []
        """Across and up in metres, and the level over both: the whole image, and then any close-up."""
        self._close_up.setZValue(1)
        self._plot.plot_item.addItem(self._close_up, ignoreBounds=True)
        self._plot.plot_item.setAspectLocked()
        self._plot.plot_item.showGrid(x=False, y=False)
        self._timer = QTimer(self, singleShot=True, interval=250)
        self._timer.timeout.connect(self._refocus)
        self._plot.plot_item.vb.sigRangeChanged.connect(lambda: self._timer.start())
        context.restyled.connect(self._colour)

    @property
    def refocusing(self) -> bool:
        return self._timer.isActive() or self._context.analyst.has(self)

    @property
    def grid(self) -> dict[str, Real]:
        """The two axes of the close-up, by name, if there is one."""
        if self._sar is None or len(self._layers) < 2:
            return {}
        return {"xyz"[i]: axis for i, axis in zip(wide_axes(self._sar.result), self._layers[1], strict=False)}

    def _lack(self, scene: Scene) -> str:
        if isinstance(sar := scene.data.sar, str):
            return sar
        return "" if len(wide_axes(sar.result)) == 2 else "This grid is no plane. See the Result tab."

    def _draw(self, scene: Scene) -> None:
        sar = scene.data.sar
        assert not isinstance(sar, str)
        if sar is not self._sar:
            self._begin(sar)
        top = top_db(sar.result)
        self._limits = top - scene.span_db, top
        self._plot.show_image(
            self._layers[0][2].T, _rectangle(*self._layers[0][:2]), self._limits, "Echo in S11 (dB)"
        )
        self._colour()
        self.reading.setText(f"{plane_of(sar.result)}.      Zoom in to refocus, and click to read a pixel.")

    _limits = 0.0, 1.0

    def _begin(self, sar: "SarImage") -> None:
        self._context.analyst.drop(self)
        self._sar, result, plot = sar, sar.result, self._plot
        pair = wide_axes(result)
        across, up = (result[f"{'xyz'[i]}_m"].values for i in pair)
        self._layers = [(across, up, decibels(np.abs(result["image"].values.squeeze()) ** 2))]
        self._close_up.hide()
        plot.set_titles(*(f"{'xyz'[i]} (mm)" for i in pair))
        plot.set_frame(across.min() * 1e3, across.max() * 1e3, up.min() * 1e3, up.max() * 1e3)
        for item in self._drawn:
            plot.plot_item.removeItem(item)
        self._drawn = []
        for name, points_m in outline_of(result):
            self._drawn.append(pg.PlotCurveItem(*(flat := points_m[:, pair] * 1e3).T, pen=_OUTLINE))
            self._write(name, flat[-1], _OUTLINE, (0, 1))
        for number, point in enumerate(scatterers_m(result)[:_NUMBERED, pair] * 1e3, 1):
            self._write(str(number), point, "white", (1.1, 1))
        for item in self._drawn:
            item.setZValue(5)
            plot.plot_item.addItem(item, ignoreBounds=True)
        self._timer.start()

    def _write(self, text: str, at: Real, colour: str, anchor: tuple[float, float]) -> None:
        if text:
            self._drawn.append(item := pg.TextItem(text, colour, anchor=anchor, fill=(0, 0, 0, 110)))
            item.textItem.document().setDocumentMargin(1)
            item.setPos(*at)

    def _refocus(self) -> None:
        """The part of the image that is in view, if that is much less than all of it."""
        if (sar := self._sar) is None or self.scene is None:
            return
        whole = [(axis.min(), axis.max()) for axis in self._layers[0][:2]]
        seen = np.divide(self._plot.plot_item.vb.viewRange(), 1e3)
        spans = [(max(a[0], b[0]), min(a[1], b[1])) for a, b in zip(whole, seen, strict=True)]
        self._context.analyst.drop(self)
        if any(high - low < 1e-5 for low, high in spans) or np.prod(np.diff(spans) / np.diff(whole)) > 0.6:
            self._layers[1:] = []
            self._close_up.hide()
            return
        pixel_m = np.diff(spans).max() / _PIXELS
        across, up = (
            np.linspace(round(low, 6), round(high, 6), 2 + int((high - low) / pixel_m)) for low, high in spans
        )
        done = partial(self._show_close_up, across, up)
        self._context.analyst.submit(
            self, "Refocusing", lambda _: sar.plane_db(across, up), done, self._failed
        )

    def _failed(self, error: Exception) -> None:
        self.reading.setText(f"Not refocused. {message_of(error)}")

    def _show_close_up(self, across: Real, up: Real, level_db: Real) -> None:
        self._layers[1:] = [(across, up, level_db)]
        self._close_up.setImage(level_db.T, levels=self._limits, rect=_rectangle(across, up))
        self._close_up.show()

    def _colour(self) -> None:
        self._close_up.setColorMap(self._context.colour_map)
        self._close_up.setLevels(self._limits)

    def _pointed(self, x: float, y: float) -> None:
        for across, up, level_db in self._layers[::-1]:
            if self._sar and across.min() <= x / 1e3 <= across.max() and up.min() <= y / 1e3 <= up.max():
                i, j = np.abs(across - x / 1e3).argmin(), np.abs(up - y / 1e3).argmin()
                first, second = ("xyz"[each] for each in wide_axes(self._sar.result))
                place = f"{first} = {across[i] * 1e3:z.2f} mm, {second} = {up[j] * 1e3:z.2f} mm"
                self.reading.setText(f"{plane_of(self._sar.result)}, {place}: {level_db[i, j]:.1f} dB")
                return


def _rectangle(across: Real, up: Real) -> QRectF:
    """In millimetres, to the pixels' outer edges."""
    (x, width), (y, height) = (
        (1e3 * (axis[0] - step / 2), 1e3 * step * axis.size)
        for axis in (across, up)
        for step in [axis[1] - axis[0]]
    )
    return QRectF(x, y, width, height)

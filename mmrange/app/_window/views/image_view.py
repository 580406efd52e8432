"""A SAR image with the range's outline over it. Zooming focuses the visible part again, with pixels to suit."""

from typing import TYPE_CHECKING, Any, NamedTuple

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


class _Image(NamedTuple):
    across_m: Real
    up_m: Real
    level_db: Real
    """Over (across, up)."""

    @property
    def area(self) -> QRectF:
        """In millimetres, to the pixels' outer edges."""
        left, width = _edge_and_size_mm(self.across_m)
        bottom, height = _edge_and_size_mm(self.up_m)
        return QRectF(left, bottom, width, height)

    def holds(self, across_m: float, up_m: float) -> bool:
        is_within_width = self.across_m.min() <= across_m <= self.across_m.max()
        return bool(is_within_width and self.up_m.min() <= up_m <= self.up_m.max())


def _edge_and_size_mm(pixels_m: Real) -> tuple[float, float]:
    step_m = pixels_m[1] - pixels_m[0]
    return 1e3 * (pixels_m[0] - step_m / 2), 1e3 * step_m * pixels_m.size


def _axis_names(sar: "SarImage") -> list[str]:
    """The axes that run across and up."""
    return ["xyz"[i] for i in wide_axes(sar.result)]


class ImageView(View):
    """The Image tab."""

    def __init__(self, context: WindowContext) -> None:
        self._plot = ImagePlot(context, "")
        super().__init__(self._plot)
        self._context = context
        self._sar: SarImage | None = None
        self._drawn: list[Any] = []
        """The outline and the labels."""
        self._images: list[_Image] = []
        """The whole image, and then any close-up."""
        self._limits_db = (0.0, 1.0)
        self._close_up = pg.ImageItem(axisOrder="row-major")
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
        if self._sar is None or len(self._images) < 2:
            return {}
        close_up = self._images[1]
        return dict(zip(_axis_names(self._sar), (close_up.across_m, close_up.up_m), strict=True))

    def _why_empty(self, scene: Scene) -> str:
        sar = scene.data.sar
        if isinstance(sar, str):
            return sar
        return "" if len(wide_axes(sar.result)) == 2 else "This grid is no plane. See the Result tab."

    def _draw(self, scene: Scene) -> None:
        sar = scene.data.sar
        assert not isinstance(sar, str)
        if sar is not self._sar:
            self._begin(sar)
        top = top_db(sar.result)
        self._limits_db = (top - scene.span_db, top)
        whole = self._images[0]
        self._plot.show_image(whole.level_db.T, whole.area, self._limits_db, "Echo in S11 (dB)")
        self._colour()
        self.reading.setText(f"{plane_of(sar.result)}.      Zoom in to refocus, and click to read a pixel.")

    def _begin(self, sar: "SarImage") -> None:
        """Take up another image, with its axes and its outline."""
        self._context.analyst.drop(self)
        self._sar = sar
        names = _axis_names(sar)
        across_m, up_m = (sar.result[f"{name}_m"].values for name in names)
        self._images = [_Image(across_m, up_m, decibels(np.abs(sar.result["image"].values.squeeze()) ** 2))]
        self._close_up.hide()
        self._plot.set_titles(*(f"{name} (mm)" for name in names))
        self._plot.set_frame(across_m.min() * 1e3, across_m.max() * 1e3, up_m.min() * 1e3, up_m.max() * 1e3)
        self._draw_outline(sar)
        self._timer.start()

    def _draw_outline(self, sar: "SarImage") -> None:
        for item in self._drawn:
            self._plot.plot_item.removeItem(item)
        self._drawn = []
        axes = wide_axes(sar.result)
        for name, points_m in outline_of(sar.result):
            points_mm = points_m[:, axes] * 1e3
            self._drawn.append(pg.PlotCurveItem(*points_mm.T, pen=_OUTLINE))
            self._add_label(name, points_mm[-1], _OUTLINE, (0, 1))
        for number, point_mm in enumerate(scatterers_m(sar.result)[:_NUMBERED, axes] * 1e3, 1):
            self._add_label(str(number), point_mm, "white", (1.1, 1))
        for item in self._drawn:
            item.setZValue(5)
            self._plot.plot_item.addItem(item, ignoreBounds=True)

    def _add_label(self, text: str, at_mm: Real, colour: str, anchor: tuple[float, float]) -> None:
        if text:
            item = pg.TextItem(text, colour, anchor=anchor, fill=(0, 0, 0, 110))
            item.textItem.document().setDocumentMargin(1)
            item.setPos(*at_mm)
            self._drawn.append(item)

    def _refocus(self) -> None:
        """Focus the part of the image that is in view, if that is much less than all of it."""
        sar = self._sar
        if sar is None or self.scene is None:
            return
        whole = self._images[0]
        whole_m = [(pixels_m.min(), pixels_m.max()) for pixels_m in (whole.across_m, whole.up_m)]
        view_m = np.divide(self._plot.plot_item.vb.viewRange(), 1e3)
        spans_m = [
            (max(low, view_low), min(high, view_high))
            for (low, high), (view_low, view_high) in zip(whole_m, view_m, strict=True)
        ]
        self._context.analyst.drop(self)
        is_out_of_view = any(high - low < 1e-5 for low, high in spans_m)
        if is_out_of_view or np.prod(np.diff(spans_m) / np.diff(whole_m)) > 0.6:
            del self._images[1:]
            self._close_up.hide()
            return
        pixel_m = np.diff(spans_m).max() / _PIXELS
        across_m, up_m = (
            np.linspace(round(low, 6), round(high, 6), 2 + int((high - low) / pixel_m))
            for low, high in spans_m
        )
        self._context.analyst.submit(
            self,
            "Refocusing",
            lambda _: _Image(across_m, up_m, sar.plane_db(across_m, up_m)),
            self._show_close_up,
            self._failed,
        )

    def _failed(self, error: Exception) -> None:
        self.reading.setText(f"Not refocused. {message_of(error)}")

    def _show_close_up(self, close_up: _Image) -> None:
        self._images[1:] = [close_up]
        self._close_up.setImage(close_up.level_db.T, levels=self._limits_db, rect=close_up.area)
        self._close_up.show()

    def _colour(self) -> None:
        self._close_up.setColorMap(self._context.colour_map)
        self._close_up.setLevels(self._limits_db)

    def _pointed(self, x: float, y: float) -> None:
        across_m, up_m = x / 1e3, y / 1e3
        image = next((image for image in reversed(self._images) if image.holds(across_m, up_m)), None)
        if image is None or self._sar is None:
            return
        i = np.abs(image.across_m - across_m).argmin()
        j = np.abs(image.up_m - up_m).argmin()
        across, up = _axis_names(self._sar)
        place = f"{across} = {image.across_m[i] * 1e3:z.2f} mm, {up} = {image.up_m[j] * 1e3:z.2f} mm"
        self.reading.setText(f"{plane_of(self._sar.result)}, {place}: {image.level_db[i, j]:.1f} dB")

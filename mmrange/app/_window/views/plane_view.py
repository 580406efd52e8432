"""The map of a planar scan's near field."""

from PySide6.QtCore import QRectF

from mmrange.analysis._result import Real
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.plane import PlaneGrid
from mmrange.app._window.views.sky_view import ImagePlot


class PlaneView(ImagePlot):
    def __init__(self, context: WindowContext) -> None:
        super().__init__(context, "")
        self.plot_item.setAspectLocked()
        self.set_titles("Receiver's x (mm)", "Receiver's y (mm)")

    def show_level(self, grid: PlaneGrid, level_db: Real, limits: tuple[float, float], title: str) -> None:
        left, right, bottom, top = grid.extent_mm
        self.show_image(grid.image(level_db), QRectF(left, bottom, right - left, top - bottom), limits, title)
        self.set_frame(left, right, bottom, top)

"""The sizes of texts. Each is measured once for all figures, since most tick labels recur."""

import contextlib
import functools
from collections.abc import Iterator

from matplotlib.backend_bases import FigureCanvasBase, RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

POINTS_PER_INCH = 72


def text_size_pt(text: str, font: FontProperties) -> tuple[float, float, float]:
    """The width, the height and the descent of one line of plain text."""
    return _text_size_pt(text, font.copy())  # the copy stays as it is, and so can be a key


@functools.lru_cache(maxsize=4096)
def _text_size_pt(text: str, font: FontProperties) -> tuple[float, float, float]:
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)


class _Ruler(RendererBase):
    """A renderer that only measures, for a figure that has one pixel to the point."""

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: object
    ) -> tuple[float, float, float]:
        return text_size_pt(s, prop)


class _MeasuringCanvas(FigureCanvasBase):
    """It gives the ruler to a figure's layout."""

    def get_renderer(self) -> _Ruler:
        return _Ruler()


@contextlib.contextmanager
def in_points(figure: Figure) -> Iterator[None]:
    """The figure with one pixel to the point, and with the ruler for whatever measures its texts."""
    canvas, dpi = figure.canvas, figure.dpi
    _MeasuringCanvas(figure)
    figure.dpi = POINTS_PER_INCH
    try:
        yield
    finally:
        figure.dpi = dpi
        figure.set_canvas(canvas)

"""A result's panel for the window: as live charts where it can be, and else drawn at the screen's size and colours."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.collections import Collection
from matplotlib.colors import to_hex, to_rgb, to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from mpl_toolkits.mplot3d import Axes3D

from mmrange.app._figures.charts.from_axes import ON_ANY_GROUND, Placed, charts_of
from mmrange.app._figures.style import Panel, new_figure, rendered
from mmrange.data._findings import causes, naming, only_warnings
from mmrange.data._history import findings_of, is_simulated

PIXELS_PER_INCH = 96


class Canvas(NamedTuple):
    """The room for a panel, in the screen's logical pixels, and the theme's colours."""

    width: int
    height: int
    pixel_ratio: float
    ink: str
    paper: str


def on_screen(panel: Panel, result: xr.Dataset, canvas: Canvas) -> list[Placed] | bytes:
    """The panel's charts, or a PNG that fills the canvas pixel for pixel."""
    if panel.charts:
        return [Placed(*divmod(i, 2), chart) for i, chart in enumerate(panel.charts)]
    doubts = only_warnings(naming(findings_of(result), *panel.keys))
    size_in = canvas.width / PIXELS_PER_INCH, canvas.height / PIXELS_PER_INCH
    with new_figure(*size_in, is_simulated(result), doubts) as figure:
        part = figure.subfigures(1, 1, squeeze=False)[0, 0]
        panel.draw(part)
        if placed := charts_of(part):
            remarks: dict[str, Any] = {"simulated": is_simulated(result), "doubts": causes(doubts)}
            return [each._replace(chart=replace(each.chart, **remarks)) for each in placed]
    _recolour(figure, canvas)
    return rendered(figure, ".png", dpi=PIXELS_PER_INCH * canvas.pixel_ratio)


def _recolour(figure: Figure, canvas: Canvas) -> None:
    """Black becomes the theme's ink, white its paper, and each grey what lies between. Curves get its colours."""
    ink, paper = np.array(to_rgb(canvas.ink)), np.array(to_rgb(canvas.paper))

    def themed(colour: Any) -> tuple[float, float, float, float]:
        red, green, blue, alpha = to_rgba(colour)
        red, green, blue = to_rgb(ON_ANY_GROUND.get(to_hex(colour), (red, green, blue)))
        if red == green == blue:
            red, green, blue = ink + red * (paper - ink)
        return red, green, blue, alpha

    for artist in dict.fromkeys(figure.findobj()):
        if isinstance(artist, Text | Line2D):
            artist.set_color(themed(artist.get_color()))
        if isinstance(artist, Text) and artist.get_path_effects():
            artist.set_path_effects([withStroke(linewidth=2, foreground=canvas.paper)])
        patch = artist.get_bbox_patch() if isinstance(artist, Text) else artist
        if isinstance(patch, Patch):
            patch.set_facecolor(themed(patch.get_facecolor()))
            patch.set_edgecolor(themed(patch.get_edgecolor()))
        elif (
            isinstance(artist, Collection)
            and artist.get_array() is None
            and not isinstance(artist.axes, Axes3D)
        ):
            artist.set_facecolor([themed(each) for each in to_rgba_array(artist.get_facecolor())] or "none")
            artist.set_edgecolor([themed(each) for each in to_rgba_array(artist.get_edgecolor())] or "none")
    for axes in figure.get_axes():  # whose ticks may be made anew when it is drawn
        axes.tick_params(which="both", colors=canvas.ink, grid_color="#888888", grid_alpha=0.35)

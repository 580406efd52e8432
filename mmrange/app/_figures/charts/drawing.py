"""Drawing charts with matplotlib, at the size of type that is in force."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator

from mmrange.analysis._result import Real
from mmrange.app._figures.charts.chart import INK, LINES, Chart, Curve, Limit, ring_levels
from mmrange.app._figures.charts.layout import Layout, Legend
from mmrange.app._figures.charts.readings import fitted
from mmrange.app._figures.lettering import shortened, width_in_letters
from mmrange.app._figures.style import HATCH

_DASHES: dict[str, Any] = {
    "solid": "-",
    "dashed": (0, (4.5, 1.8)),
    "dotted": (0, (1, 1.3)),
    "dash-dot": (0, (5, 1.4, 1, 1.4)),
    "none": "none",
}
_SYMBOLS = "os^Dv<>ph*"
_SYMBOLS_ON_A_CURVE = 9
_LIMIT_COLOUR = "#7a1010"
_KEY_WIDTH = 4.2
"""The sample of a line in a legend with its gaps, against the size of the type."""
_LONGEST_NAME = 60
_PLACES: dict[str, Any] = {
    "below": "outside lower center",
    "above": "outside upper center",
    "right": "outside right upper",
}


def draw_charts(figure: FigureBase, charts: Sequence[Chart], layout: Layout) -> None:
    """Charts side by side, in as many rows as bring them nearest to the shape of a plot."""
    count = len(charts)
    shape = layout.width_m / layout.height_m
    columns = min(range(1, count + 1), key=lambda n: abs(math.log(shape * math.ceil(count / n) / n / 1.2)))
    cells = figure.subfigures(math.ceil(count / columns), columns, squeeze=False).ravel()
    for cell, chart in zip(cells, charts, strict=False):
        own = replace(  # limits are meant for the first chart, and for others with the same axis
            layout,
            x_limits=layout.x_limits if chart.x.unit == charts[0].x.unit else None,
            y_limits=layout.y_limits if chart.y.title == charts[0].y.title else None,
        )
        _Drawing(cell, chart, own, width_pt=layout.width_m / 0.0254 * 72 / columns).draw()


def letter_width() -> float:
    """On average, against the size of the type that is in force."""
    return 0.47 if matplotlib.rcParams["font.family"] == ["serif"] else 0.56


def looks_of(curves: Sequence[Curve]) -> list[tuple[str, str]]:
    """Each curve's line and symbol. No two that the legend names share both, so that they differ in grey too."""
    named = [i for i, curve in enumerate(curves) if curve.name and curve.x.size]
    looks = [(str(curve.line), "") for curve in curves]
    if len({looks[i] for i in named}) == len(named):
        return looks
    if len(named) <= len(LINES) and all(curves[i].line == "solid" for i in named):
        for i, line in zip(named, LINES, strict=False):
            looks[i] = line, ""
        return looks
    colours = list(dict.fromkeys(curves[i].colour for i in named))
    taken = set()
    for i in named:
        first = colours.index(curves[i].colour)
        symbols = [_SYMBOLS[(first + step) % len(_SYMBOLS)] for step in range(len(_SYMBOLS))]
        choices = [(str(line), symbol) for line in (curves[i].line, *LINES) for symbol in symbols]
        looks[i] = next((look for look in choices if look not in taken), choices[0])
        taken.add(looks[i])
    return looks


class _Drawing:
    def __init__(self, cell: FigureBase, chart: Chart, layout: Layout, width_pt: float) -> None:
        self._cell = cell
        self._chart = chart = fitted(chart)
        self._layout = layout
        self._size = float(matplotlib.rcParams["font.size"])
        self._letters = width_pt / self._size / letter_width()
        self._is_polar = chart.kind == "polar"
        self._y_limits = layout.y_limits or chart.y.limits or (0.0, 1.0)
        self._axes: Axes = cell.add_subplot(projection="polar" if self._is_polar else None)
        self._right = self._axes.twinx() if chart.right else self._axes
        self._keys: dict[tuple[str, int], Artist] = {}
        """The legend. A name with the number 0 stands once for all that have it."""

    def draw(self) -> None:
        chart = self._chart
        self._draw_image()
        for i, (curve, look) in enumerate(zip(chart.curves, looks_of(chart.curves), strict=True)):
            self._draw_curve(curve, *look, index=i)
        self._draw_areas()
        for limit in chart.limits:
            self._draw_limit(limit)
        if isinstance(self._axes, PolarAxes):
            self._label_polar(self._axes)
        else:
            self._label_cartesian()
        self._draw_markers()
        title = chart.title if self._layout.title is None else self._layout.title
        self._axes.set_title(
            textwrap.fill(shortened(title, 150), int(0.8 * self._letters)), fontsize=self._size
        )
        self._draw_legend(self._layout.legend)

    def _colour(self, colour: str) -> str:
        return "black" if colour == INK or self._layout.grey else colour

    def _placed(self, x: Real, y: Real) -> tuple[Real, Real]:
        """On polar axes, what lies under the floor is drawn at the centre."""
        return (np.radians(x), np.maximum(y, self._y_limits[0])) if self._is_polar else (x, y)

    def _draw_curve(self, curve: Curve, line: str, symbol: str, index: int) -> None:
        every = 1 if curve.dots else max(curve.x.size // _SYMBOLS_ON_A_CURVE, 1)
        (drawn,) = (self._right if curve.on_right else self._axes).plot(
            *self._placed(curve.x, np.minimum(curve.y, curve.ceiling)),
            color=self._colour(curve.colour),
            linestyle=_DASHES[line] if curve.x.size else "none",
            linewidth=self._size * (0.08 if curve.thin else 0.14),
            marker=symbol or ("o" if curve.dots and curve.x.size else "none"),
            markersize=self._size * (0.42 if symbol else 0.28),
            markerfacecolor="white" if symbol else self._colour(curve.colour),
            markeredgewidth=self._size * 0.09,
            markevery=(index * every // len(self._chart.curves), every),
        )
        if curve.name:
            mark = "" if self._layout.unmarked else curve.mark
            side = " (right)" if curve.on_right else ""
            self._keys[f"{shortened(curve.name, _LONGEST_NAME)}{side} {mark}".rstrip(), index + 1] = drawn

    def _draw_areas(self) -> None:
        for band in self._chart.bands:
            x, low = self._placed(band.x, band.low)
            high = self._placed(band.x, band.high)[1]
            area = self._axes.fill_between(
                x, low, high, color=self._colour(band.colour), alpha=0.2, linewidth=0
            )
            self._keys[band.name, 0] = area
        for span in self._chart.spans:
            x, _ = self._placed(np.linspace(span.start, span.end, 60), np.zeros(60))
            look = (
                {"color": self._colour(span.colour), "alpha": 0.15, "linewidth": 0} if span.colour else HATCH
            )
            self._keys[span.name, 0] = self._axes.fill_between(x, *self._y_limits, **look)

    def _draw_limit(self, limit: Limit) -> None:
        """A line, with a shade on the side that is out of bounds."""
        steps = np.linspace(
            0, limit.x.size - 1, 40 * (limit.x.size - 1) + 1 if self._is_polar else limit.x.size
        )
        x, y = (np.interp(steps, np.arange(values.size), values) for values in (limit.x, limit.y))
        colour = "#555555" if self._layout.grey else limit.colour or _LIMIT_COLOUR
        symbol = "none" if np.ptp(x) else "v" if limit.is_upper else "^"
        (line,) = self._axes.plot(
            *self._placed(x, y), color=colour, linewidth=self._size * 0.08, marker=symbol
        )
        depth = 0.04 * (self._y_limits[1] - self._y_limits[0]) * (1 if limit.is_upper else -1)
        shade = self._axes.fill_between(
            *self._placed(x, y), self._placed(x, y + depth)[1], color=colour, alpha=0.2, linewidth=0
        )
        self._keys[shortened(limit.name, _LONGEST_NAME), 0] = (shade, line)  # type: ignore[assignment]

    def _draw_image(self) -> None:
        image = self._chart.image
        if image is not None:
            low, high = image.scale.limits or (None, None)
            colours = "gray" if self._layout.grey else image.colour_map
            drawn = self._axes.imshow(
                image.values,
                colours,
                vmin=low,
                vmax=high,
                extent=image.extent,
                origin="lower",
                interpolation="none",
            )
            self._cell.colorbar(drawn, ax=self._axes, label=image.scale.title)
            self._axes.grid(False)

    def _draw_markers(self) -> None:
        for marker in self._chart.markers:
            x = math.radians(marker.x) if self._is_polar else marker.x
            self._axes.axvline(x, color="#444444", linewidth=self._size * 0.06)
            self._axes.annotate(
                shortened(marker.name, 20),
                (x, self._y_limits[1]),
                (2, -2),
                textcoords="offset points",
                va="top",
                fontsize=0.9 * self._size,
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.8},
            )
            for curve in self._chart.curves:
                if sample := curve.sample_near(marker.x):
                    place = self._placed(np.array([sample.x]), np.array([min(sample.y, curve.ceiling)]))
                    axes = self._right if curve.on_right else self._axes
                    axes.plot(*place, "x", color=self._colour(curve.colour), markersize=0.5 * self._size)

    def _label_cartesian(self) -> None:
        chart = self._chart
        x_limits = self._layout.x_limits or chart.x.limits
        self._axes.set(xlabel=chart.x.title, xlim=x_limits, ylim=self._y_limits)
        self._axes.set_ylabel(chart.y.title)
        if chart.x.unit == "°":
            self._axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 1.5, 3, 6, 10]))
        if chart.right:
            self._right.set(ylabel=chart.right.title, ylim=chart.right.limits)
            self._right.grid(False)

    def _label_polar(self, axes: PolarAxes) -> None:
        axes.set_theta_zero_location("N")
        axes.set_theta_direction(-1)
        start, end = self._layout.x_limits or (-180, 180)
        start, end = max(start, -180), min(end, 180)
        angles = [angle for angle in range(-150, 181, 30) if start <= angle <= end]
        axes.set_thetagrids(angles, [f"{_with_minus(angle)}°" for angle in angles])
        axes.set_thetalim(math.radians(start), math.radians(end))
        rings = ring_levels(*self._y_limits)
        axes.set_rgrids(rings, list(map(_with_minus, rings)), angle=165, fontsize=0.85 * self._size)
        axes.set_ylim(*self._y_limits)
        axes.tick_params(axis="x", pad=0.3 * self._size)
        axes.set_xlabel(f"{self._chart.y.title} over {self._chart.x.name.lower()}")

    def _draw_legend(self, legend: Legend) -> None:
        keys = {key: artist for key, artist in self._keys.items() if key[0]}
        if legend == "none" or not keys:
            return
        names = [textwrap.fill(name, max(int(self._letters) - 12, 8)) for name, _ in keys]
        look: dict[str, Any] = {
            "handlelength": 2.6,
            "handletextpad": 0.5,
            "columnspacing": 1.1,
            "labelspacing": 0.25,
        }
        if legend in _PLACES:
            columns = 1 if legend == "right" else self._legend_columns(names)
            self._cell.legend(
                list(keys.values()), names, loc=_PLACES[legend], ncols=columns, borderpad=0, **look
            )
        else:
            place: Any = "best" if legend == "inside" else legend.replace("-", " ")
            frame: dict[str, Any] = {"frameon": True, "framealpha": 0.9, "edgecolor": "none"}
            self._right.legend(list(keys.values()), names, loc=place, **frame, **look)

    def _legend_columns(self, names: Sequence[str]) -> int:
        """The fewest that give the fewest rows that fit."""

        def letters(columns: int) -> float:
            longest = [
                max(map(width_in_letters, column)) for column in np.array_split(np.array(names), columns)
            ]
            return sum(longest) + columns * _KEY_WIDTH / letter_width()

        most = max((n for n in range(1, len(names) + 1) if letters(n) <= self._letters), default=1)
        return math.ceil(len(names) / math.ceil(len(names) / most))


def _with_minus(number: float) -> str:
    return f"{number:zg}".replace("-", "−")

"""The charts that a matplotlib figure holds, so that the window can draw a result's panels live.

Nothing is left out in silence: a figure with any part that a chart cannot describe gives none.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure, FigureBase, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import NullFormatter, ScalarFormatter

from mmrange.analysis._result import Real
from mmrange.app._figures.charts.chart import COLOURS, INK, Axis, Band, Chart, Curve, Line, Span
from mmrange.app._figures.style import COLORS

_LINES: dict[str, Line] = {"-": "solid", "--": "dashed", ":": "dotted", "-.": "dash-dot", "None": "none"}
ON_ANY_GROUND = dict(zip(COLORS, COLOURS, strict=True))
_GREY = "#888888"


class Placed(NamedTuple):
    """A chart, and its cell in the figure's grid."""

    row: int
    column: int
    chart: Chart


class _Undescribable(Exception):
    pass


@dataclass
class _Parts:
    curves: list[Curve] = field(default_factory=list)
    bands: list[Band] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)


def charts_of(figure: Figure | SubFigure) -> list[Placed]:
    """A chart for each set of axes, or none at all."""
    shown = [axes for axes in figure.get_axes() if axes.axison or axes.has_data() or axes.texts]
    try:
        _require(not (figure.texts or figure.subfigs))
        placed = [Placed(*_cell(axes), _chart(axes, figure)) for axes in shown]
    except _Undescribable:
        return []
    return placed if len({each[:2] for each in placed}) == len(placed) else []


def _require(condition: object) -> None:
    if not condition:
        raise _Undescribable


def _cell(axes: Axes) -> tuple[int, int]:
    spec = axes.get_subplotspec()
    _require(spec and len(spec.rowspan) == len(spec.colspan) == 1)
    assert spec
    return spec.rowspan.start, spec.colspan.start


def _chart(axes: Axes, figure: FigureBase) -> Chart:
    _require(axes.name == "rectilinear" and axes.axison and axes.get_aspect() == "auto")
    _require(not (axes.texts or axes.images or axes.artists or axes.tables or axes.child_axes))
    x, y = _axis(axes, "x"), _axis(axes, "y")
    parts = _Parts([_curve(line, axes) for line in axes.lines])
    for area in axes.collections:
        _require(isinstance(area, PolyCollection) and area.get_array() is None)
        _add_areas(parts, area, axes)
    for patch in axes.patches:
        _require(isinstance(patch, Rectangle) and patch.get_data_transform() is axes.get_xaxis_transform())
        assert isinstance(patch, Rectangle)
        parts.spans.append(_span(patch.get_x(), patch.get_x() + patch.get_width(), patch, _name(patch)))
    _add_legends(parts, [each for each in (axes.get_legend(), *figure.legends) if each])
    title = ", ".join(filter(None, (axes.get_title(side) for side in ("left", "center", "right"))))
    return Chart(
        "cartesian", x, y, parts.curves, title=_one_line(title), bands=parts.bands, spans=parts.spans
    )


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _axis(axes: Axes, name: str) -> Axis:
    """Of axes that share a scale, only one may have its label."""
    axis = getattr(axes, f"{name}axis")
    low, high = getattr(axes, f"get_{name}lim")()
    is_plain = isinstance(axis.get_major_formatter(), ScalarFormatter | NullFormatter)
    _require(axis.get_scale() == "linear" and is_plain and low < high)
    siblings = getattr(axes, f"get_shared_{name}_axes")().get_siblings(axes)
    labels = (getattr(each, f"get_{name}label")() for each in (axes, *siblings))
    title = _one_line(next(filter(None, labels), ""))
    with_unit = re.fullmatch(r"(.*) \(([^ ()]+)\)( !)?", title)
    if with_unit is None:
        return Axis(title, "", (low, high))
    return Axis(with_unit[1] + (with_unit[3] or ""), with_unit[2], (low, high))


def _name(artist: Any) -> str:
    label = str(artist.get_label())
    return "" if label.startswith("_") else _one_line(label)


def _colour(colour: Any) -> str:
    """One that shows on a dark ground too."""
    red, green, blue = to_rgb(colour)
    if red == green == blue:
        return INK if red < 0.3 else _GREY
    return ON_ANY_GROUND.get(to_hex(colour), to_hex(colour))


def _styled(line: Line2D, name: str, x: Real, y: Real) -> Curve:
    marker = line.get_marker()
    _require(marker in ("None", "", None, "o", ".") and line.get_drawstyle() == "default")
    has_dots = marker in ("o", ".")
    style = _LINES[str(line.get_linestyle())]
    return Curve(name, x, y, _colour(line.get_color()), style, thin=line.get_linewidth() < 1.1, dots=has_dots)


def _curve(line: Line2D, axes: Axes) -> Curve:
    x, y = np.array(line.get_xydata(), float).T
    if line.get_transform() is axes.get_yaxis_transform():
        x = np.array(axes.get_xlim())
    elif line.get_transform() is axes.get_xaxis_transform():
        y = np.array(axes.get_ylim())
    else:
        _require(line.get_transform() is axes.transData)
    _require(x.size == y.size)
    return _styled(line, _name(line), x, y)


def _span(start: float, end: float, area: Any, name: str) -> Span:
    colour = "" if area.get_hatch() else _colour(np.ravel(area.get_facecolor())[:3].tolist())
    return Span(float(start), float(end), name, colour)


def _stretches(area: Any) -> Iterator[tuple[Real, Real, Real]]:
    """The x and the two edges of each polygon that `fill_between` has made."""
    for path in area.get_paths():
        count = (len(path.vertices) - 3) // 2
        first, second = path.vertices[1 : count + 1], path.vertices[count + 2 : 2 * count + 2][::-1]
        _require(count > 0 and np.array_equal(first[:, 0], second[:, 0]))
        yield first[:, 0], first[:, 1], second[:, 1]


def _add_areas(parts: _Parts, area: Any, axes: Axes) -> None:
    for x, low, high in _stretches(area):
        if area.get_transform() is axes.get_xaxis_transform():
            _require(x.size > 1 and (np.abs(high - low) == 1).all())
            parts.spans.append(_span(x.min(), x.max(), area, _name(area)))
        else:
            _require(area.get_transform() is axes.transData and not area.get_hatch())
            parts.bands.append(Band(_name(area), x, low, high, _span(0, 0, area, "").colour))


def _add_legends(parts: _Parts, legends: list[Any]) -> None:
    """An entry whose part has no name, or lies in other axes, stays as one that only the legend has."""
    for legend in legends:
        for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
            name = _one_line(text.get_text())
            named: list[Curve | Band | Span] = [*parts.curves, *parts.bands, *parts.spans]
            if any(part.name == name for part in named):
                continue
            if isinstance(handle, Line2D):
                _name_or_add(parts.curves, _styled(handle, name, np.zeros(0), np.zeros(0)))
            else:
                _require(isinstance(handle, Patch))
                parts.spans.append(_span(np.nan, np.nan, handle, name))


def _name_or_add(curves: list[Curve], entry: Curve) -> None:
    look = ("", entry.colour, entry.line)
    alike = [i for i, each in enumerate(curves) if (each.name, each.colour, each.line) == look]
    if len(alike) == 1:
        curves[alike[0]] = curves[alike[0]]._replace(name=entry.name)
    else:
        curves.append(entry)

"""The cuts in azimuth and elevation, Cartesian and polar."""

import math
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator

from mmrange.analysis._catalogue.choices import AZ_EL_NAMES
from mmrange.analysis._display import shown_frequencies
from mmrange.app._figures import cut_plots
from mmrange.app._figures.style import COLORS, Panel, level_axis


def axes_of(result: xr.Dataset) -> list[str]:
    """Which of "az" and "el" the result has a cut along."""
    return [axis for axis in AZ_EL_NAMES if f"cut_{axis}_deg" in result.coords]


def az_el_panels(result: xr.Dataset, on_request: bool) -> list[Panel]:
    if not axes_of(result):
        return []
    draw = partial(_draw_levels, result=result)
    caption = "The brightest measured cut in " + " and in ".join(
        AZ_EL_NAMES[each].lower() for each in axes_of(result)
    )
    panels = [
        Panel("az-el-cuts", f"{caption}.", 3.7, draw, on_request=on_request),
        Panel(
            "az-el-polar", "The same in polar form.", 4.2, partial(draw, polar=True), on_request=on_request
        ),
    ]
    if result.attrs.get("co_polar") in ("rhcp", "lhcp"):
        draw = partial(_draw_axial_ratio, result=result)
        caption = "The axial ratio along those cuts."
        panels.append(
            Panel("az-el-axial-ratio", caption, 3.1, draw, on_request=on_request, keys=("*axial_ratio_db",))
        )
    return panels


def az_el_axes(figure: FigureBase, result: xr.Dataset, label: str) -> dict[str, Axes]:
    """One set of axes for each cut, side by side."""
    names = axes_of(result)
    panels = figure.subplots(1, len(names), sharey=True, squeeze=False)[0]
    panels[0].set_ylabel(label)
    for name, axes in zip(names, panels, strict=True):
        axes.set(xlabel=f"{AZ_EL_NAMES[name]} (°)", xlim=result[f"cut_{name}_deg"].values[[0, -1]])
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.5, 3, 6, 10]))
    return dict(zip(names, panels, strict=True))


def _polar_axes(figure: FigureBase, result: xr.Dataset) -> dict[str, Axes]:
    """Zero is to the right, so that the elevation is seen from the side."""
    names = axes_of(result)
    panels = figure.subplots(1, len(names), subplot_kw={"projection": "polar"}, squeeze=False)[0]
    ticks_deg = np.arange(0, 360, 30)
    for name, axes in zip(names, panels, strict=True):
        assert isinstance(axes, PolarAxes)
        axes.set_thetagrids(ticks_deg, [f"{each - 360 * (each > 180)}°" for each in ticks_deg])
        axes.set_rlabel_position(165)
        axes.tick_params(labelsize=8)
        axes.set_title(AZ_EL_NAMES[name], loc="left")
    return dict(zip(names, panels, strict=True))


def _draw_curves(
    panels: dict[str, Axes], result: xr.Dataset, style: str, values_of: dict[str, np.ndarray]
) -> None:
    for name, axes in panels.items():
        angle_deg = result[f"cut_{name}_deg"].values
        values = values_of[name]
        if isinstance(axes, PolarAxes):  # the first sample again closes a whole turn
            angle_deg = np.append(angle_deg, angle_deg[0] + 360)
            values = np.maximum(np.vstack([values, values[:1]]), axes.get_ylim()[0])
        for color, i in zip(COLORS, shown_frequencies(result), strict=False):
            cut_plots.curve(axes, angle_deg, values[:, i], color, style)


def _draw_levels(figure: FigureBase, result: xr.Dataset, polar: bool = False) -> None:
    offset_db, label = level_axis(result)
    panels = _polar_axes(figure, result) if polar else az_el_axes(figure, result, label)
    lines = {"co": "-", "cross": "--"} if f"{next(iter(panels))}_cut_co_db" in result else {"total": "-"}
    levels_db = {
        kind: {name: result[f"{name}_cut_{kind}_db"].values - offset_db for name in panels} for kind in lines
    }
    all_db = np.concatenate([each for of_kind in levels_db.values() for each in of_kind.values()])
    top_db, lowest_db = (
        np.fmax.reduce(all_db, axis=None, initial=-400),
        np.fmin.reduce(all_db, axis=None, initial=400),
    )
    for axes in panels.values():
        if polar:
            rim_db = 5 * math.ceil(top_db / 5 - 0.01)
            axes.set(ylim=(rim_db - cut_plots.POLAR_RANGE_DB, rim_db))
            axes.set_yticks(rim_db - np.arange(0, cut_plots.POLAR_RANGE_DB, 10))
        else:
            axes.set_ylim(max(top_db - cut_plots.CUT_RANGE_DB, min(lowest_db, top_db) - 3), top_db + 3)
    floor_db = next(iter(panels.values())).get_ylim()[0]
    shows = {}
    for kind, style in lines.items():
        _draw_curves(panels, result, style, levels_db[kind])
        shows[kind] = any((each > floor_db).any() for each in levels_db[kind].values())
    styles = cut_plots.styles_of_components(result, lines, shows)
    cut_plots.legend(figure, cut_plots.frequency_colors(result), styles, label if polar else "")


def _draw_axial_ratio(figure: FigureBase, result: xr.Dataset) -> None:
    panels = az_el_axes(figure, result, "Axial ratio (dB)")
    _draw_curves(panels, result, "-", {name: result[f"{name}_cut_axial_ratio_db"].values for name in panels})
    for axes in panels.values():
        axes.axhline(3, color="#444444", linewidth=0.8, linestyle=":")
        axes.set_ylim(0, 12)
    cut_plots.legend(figure, cut_plots.frequency_colors(result), {"3 dB": ":"})

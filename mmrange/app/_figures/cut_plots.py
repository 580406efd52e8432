"""Cuts through the axis: levels, Cartesian and polar, and the axes that all plots of cuts share."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator

from mmrange.analysis._catalogue.choices import COMPONENT_NAMES
from mmrange.analysis._display import shown_frequencies
from mmrange.analysis._field.grid import broken, is_hole
from mmrange.analysis._field.validity import invalid_sectors
from mmrange.analysis._result import FLOOR_DB, Real
from mmrange.app._figures.key_figures import planes_beside_the_beam
from mmrange.app._figures.rendering.ruler import POINTS_PER_INCH, text_size_pt
from mmrange.app._figures.sky import hatched_sectors, reach_with_invalid_deg
from mmrange.app._figures.style import COLORS, HATCH, WIDTH_IN, at_least, level_axis, middle_frequency
from mmrange.data._transformed import INVALID

CUT_RANGE_DB = 50
POLAR_RANGE_DB = 30
_BEAM_PLANES = (("In the plane of the beam and z", "θ"), ("Across that plane", "φ"))
_MOST_COLUMNS = 5
_KEY_WIDTH = 4.8
"""The sample of a line in a legend with its gaps, against the size of the type."""
_POLAR_ROW_IN = {90: 2.6, 180: 3.9}


def cuts_height_in(result: xr.Dataset, row_in: float = 3.0) -> float:
    """The height of a panel with the result's cuts, two to a row."""
    return 0.5 + row_in * ((result.sizes["cut_phi_deg"] + 1) // 2)


def curve(axes: Axes, theta_deg: Real, values: Real, color: str, style: str = "-", **look: Any) -> None:
    """Draw values along a cut, with a gap where directions were not measured."""
    theta_deg, values = broken(theta_deg, values)
    look = {"linewidth": 1.4 if style == "-" else 0.9, "marker": "." if theta_deg.size < 8 else None} | look
    axes.plot(
        np.radians(theta_deg) if isinstance(axes, PolarAxes) else theta_deg,
        values,
        style,
        color=color,
        **look,
    )


def shadows_deg(result: xr.Dataset, plane: float) -> list[tuple[float, float]]:
    """The spans of signed θ that are in a shadow or not valid, in the plane at this φ."""
    sectors = hatched_sectors(result, shown_frequencies(result))
    return [span for sector in sectors for span in sector.spans_in(plane)]


def cut_axes(figure: FigureBase, result: xr.Dataset, label: str) -> list[Axes]:
    """One set of axes for each plane, two to a row."""
    planes_deg = result["cut_phi_deg"].values
    theta_deg = result["cut_theta_deg"].values
    count = planes_deg.size
    rows = math.ceil(count / 2)
    grid = figure.subplots(rows, min(count, 2), sharex=True, sharey=True, squeeze=False)
    for axes in grid.flat[count:]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel(label)
    if "cut_total_db" in result:
        theta_deg = theta_deg[(result["cut_total_db"].values > FLOOR_DB).any(axis=(0, 2))]
    ends = [theta_deg.min(initial=0), theta_deg.max(initial=0)]
    reach_deg = reach_with_invalid_deg(result, np.abs(ends).max())
    for axes, phi in zip(grid.flat, planes_deg, strict=False):
        axes.set(title=f"φ = {phi:g}°", xlabel=f"θ (°), negative towards φ = {(phi + 180) % 360:g}°")
        axes.tick_params(labelbottom=True)
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.5, 3, 6, 10]))
        for span in shadows_deg(result, phi):
            axes.axvspan(*span, **HATCH)
            ends.append(math.copysign(min(abs(span[1]), reach_deg), span[1]))
    if np.ptp(ends):
        grid[0, 0].set_xlim(min(ends), max(ends))
    return list(grid.flat[:count])


def polar_axes(figure: FigureBase, result: xr.Dataset, top_db: float) -> list[Axes]:
    """Polar axes for each plane, with θ = 0 up. A half circle does, unless there is data behind the antenna."""
    planes_deg = result["cut_phi_deg"].values
    panels: list[Axes] = []
    reach = _polar_reach_deg(result)
    first_tick_deg = -150 if reach == 180 else -90
    for i, phi in enumerate(planes_deg):
        axes = figure.add_axes(_polar_box(i, planes_deg.size, reach), projection="polar")
        assert isinstance(axes, PolarAxes)
        axes.set_theta_zero_location("N")
        axes.set_theta_direction(-1)
        axes.set_xticks(np.radians(np.arange(first_tick_deg, reach + 1, 30)))
        axes.set_thetalim(-math.radians(reach), math.radians(reach))
        axes.set_ylim(top_db - POLAR_RANGE_DB, top_db)
        axes.set_yticks(top_db - np.arange(0, POLAR_RANGE_DB, 10))
        axes.tick_params(labelsize=8)
        if reach == 180:
            axes.set_rlabel_position(-165)
        axes.set_title(f"φ = {phi:g}°", loc="left", y=1.0 if reach == 180 else 0.73)
        for span in shadows_deg(result, phi):
            arc = np.radians(np.linspace(span[0], span[1], 180).clip(-reach, reach))
            axes.fill_between(arc, *axes.get_ylim(), **HATCH)
        panels.append(axes)
    return panels


def polar_height_in(result: xr.Dataset) -> float:
    return _polar_height_in(result.sizes["cut_phi_deg"], _polar_reach_deg(result))


def _polar_height_in(count: int, reach: int) -> float:
    return 0.55 + (count + 1) // 2 * _POLAR_ROW_IN[reach]


def _polar_box(i: int, count: int, reach: int) -> tuple[float, float, float, float]:
    """The place of the axes of cut `i`. Automatic layout would leave half of a half circle's square box empty."""
    height_in = _polar_height_in(count, reach)
    side_in = 3.9 if reach == 90 else 3.2
    x = 0.5 if count == 1 else 0.25 + 0.5 * (i % 2)
    y_in = ((count + 1) // 2 - i // 2 - 0.5) * _POLAR_ROW_IN[reach]
    return (
        x - side_in / WIDTH_IN / 2,
        (y_in - side_in / 2) / height_in,
        side_in / WIDTH_IN,
        side_in / height_in,
    )


def _polar_reach_deg(result: xr.Dataset) -> int:
    """180 if there is data behind the antenna, and otherwise 90."""
    behind = np.abs(result["cut_theta_deg"].values) > 90
    if "cut_total_db" in result:
        behind = result["cut_total_db"].values[:, behind] > FLOOR_DB
    return 180 if behind.any() else 90


def legend(
    figure: FigureBase, colors: dict[str, str], styles: dict[str, Any] | None = None, title: str = ""
) -> None:
    """Put one key above the panel, for what the colours and the styles of line mean."""
    keys = [Line2D([], [], color=color, label=text) for text, color in colors.items()]
    keys += [
        Line2D([], [], color="#444444", linestyle=style, label=text) for text, style in (styles or {}).items()
    ]
    columns = _legend_columns(figure, [*colors, *(styles or {})])
    figure.legend(handles=keys, loc="outside upper center", ncols=columns, title=title or None)


def _legend_columns(figure: FigureBase, names: list[str]) -> int:
    """As many as the panel's width holds."""
    font = FontProperties()
    key_pt = _KEY_WIDTH * font.get_size_in_points()
    widths_pt = np.array([key_pt + text_size_pt(name, font)[0] for name in names])
    room_pt = figure.bbox.width / figure.dpi * POINTS_PER_INCH  # type: ignore[attr-defined]
    for columns in range(min(len(names), _MOST_COLUMNS), 1, -1):
        if sum(column.max() for column in np.array_split(widths_pt, columns)) <= room_pt:
            return columns
    return 1


def frequency_colors(result: xr.Dataset) -> dict[str, str]:
    return dict(zip(shown_frequencies(result).values(), COLORS, strict=False))


def draw_cuts(figure: FigureBase, result: xr.Dataset, polar: bool = False) -> None:
    """The co- and cross-polar level if the result has them, and otherwise the total."""
    offset_db, label = level_axis(result)
    panels = _level_axes(figure, result, polar)
    floor_db = panels[0].get_ylim()[0]
    lines = {"co": "-", "cross": "--"} if "cut_co_db" in result else {"total": "-"}
    shows = {}
    for kind, style in lines.items():
        level_db = (result[f"cut_{kind}_db"].values - offset_db)[..., list(shown_frequencies(result))]
        drawn_db = np.maximum(level_db, floor_db) if polar else level_db
        for axes, in_plane in zip(panels, drawn_db, strict=True):
            for color, values in zip(COLORS, in_plane.T, strict=False):
                curve(axes, result["cut_theta_deg"].values, values, color, style)
        shows[kind] = bool((level_db > floor_db).any())
    styles = styles_of_components(result, lines, shows)
    legend(figure, frequency_colors(result), styles, label if polar else "")


def styles_of_components(result: xr.Dataset, lines: dict[str, str], shows: dict[str, bool]) -> dict[str, str]:
    """The key to the `lines` of "co" and "cross", or "total". `shows` says whether each reaches into the scale."""
    styles = {}
    for kind, style in lines.items():
        if kind != "total":
            name = COMPONENT_NAMES[result.attrs[f"{kind}_polar"]]
            if not shows[kind]:
                name += " (below the scale)"
            styles[f"{kind}-polar, {name}"] = style
    if "component" in result.attrs:
        styles[f"{COMPONENT_NAMES[result.attrs['component']]} component alone"] = "-"
    return styles


def _level_axes(figure: FigureBase, result: xr.Dataset, polar: bool) -> list[Axes]:
    """The axes for `draw_cuts`, with their range of levels."""
    offset_db, label = level_axis(result)
    cut_db = result["cut_total_db"].values - offset_db
    top_db = float((result["level_db"].values - offset_db).max())
    if "component" in result.attrs and (result["cut_total_db"] > FLOOR_DB).any():
        top_db = float(np.nanmax(cut_db))  # its peak may lie between the cuts
    if polar:
        return polar_axes(figure, result, 5 * math.ceil(top_db / 5 - 0.01))
    panels = cut_axes(figure, result, label)
    if "component" not in result.attrs:  # one component may well be weak in a cut that holds the beam
        beside = planes_beside_the_beam(result)
        for axes, phi in zip(panels, result["cut_phi_deg"].values, strict=True):
            if phi in beside:
                axes.set_title(f"{axes.get_title()}, which misses the peak")
    curves_db = [cut_db]
    if "cut_co_db" in result:
        shown = list(shown_frequencies(result))
        curves_db = [(result[f"cut_{kind}_db"].values - offset_db)[..., shown] for kind in ("co", "cross")]
    panels[0].set_ylim(_bottom_db(curves_db, top_db - CUT_RANGE_DB), top_db + 3)
    return panels


def _bottom_db(curves_db: list[Real], floor_db: float) -> float:
    """The end of a scale that holds each set of curves that reaches above the floor, as far down as the floor."""
    lowest_db = [float(np.nanmin(each)) for each in curves_db if (each > floor_db).any()]
    return max(min(lowest_db, default=floor_db) - 3, floor_db)


def draw_beam_cuts(figure: FigureBase, result: xr.Dataset) -> None:
    """The two cuts through the beam, which lies at their middle at every frequency."""
    angle_deg = result["beam_angle_deg"].values
    level_db = result["beam_cut_db"].transpose("beam_plane", "beam_angle_deg", "frequency_hz").values
    level_db = level_db[..., list(shown_frequencies(result))]
    panels = figure.subplots(1, 2, sharey=True)
    for axes, in_plane, (title, towards) in zip(panels, level_db, _BEAM_PLANES, strict=True):
        for color, values in zip(COLORS, in_plane.T, strict=False):
            axes.plot(angle_deg, values, color=color)
        axes.axhline(-3, color="#444444", linewidth=0.8, linestyle=":")
        axes.set(title=title, xlabel=f"Angle from the beam (°), positive towards larger {towards}")
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.5, 3, 6, 10]))
        is_known = np.isfinite(in_plane).any(axis=1)
        measured_deg = angle_deg[is_known]
        if measured_deg.size > 1:
            axes.set_xlim(measured_deg[0], measured_deg[-1])
            if INVALID in result.attrs:  # a transform's pattern has no other gaps
                axes.fill_between(angle_deg, 0, 1, ~is_known, transform=axes.get_xaxis_transform(), **HATCH)
                margin_deg = 0.05 * np.ptp(measured_deg)
                axes.set_xlim(measured_deg[0] - margin_deg, measured_deg[-1] + margin_deg)
        else:
            axes.text(0.5, 0.5, "Not measured", ha="center", transform=axes.transAxes)
            axes.set_xticks([])
    lowest_db = float(np.nanmin(level_db, initial=-7))
    panels[0].set(ylabel="Level against the peak (dB)", ylim=(max(lowest_db - 3, -CUT_RANGE_DB), 3))
    legend(figure, frequency_colors(result), {"Half power": ":"})


def draw_mirrored_cuts(figure: FigureBase, result: xr.Dataset) -> None:
    offset_db, label = level_axis(result)
    theta_deg = result["cut_theta_deg"].values
    without_shadows = result.drop_attrs(deep=False)
    panels = cut_axes(figure, without_shadows, label)
    for axes, phi in zip(panels, result["cut_phi_deg"].values, strict=True):
        for sector in invalid_sectors(result, result["frequency_hz"].values[list(shown_frequencies(result))]):
            for span in sector.spans_in(phi):
                axes.axvspan(*np.abs(span), **HATCH)
    level_db = result["cut_total_db"].values - offset_db
    for axes, in_plane in zip(panels, level_db, strict=True):
        for color, i in zip(COLORS, shown_frequencies(result), strict=False):
            curve(axes, theta_deg[theta_deg >= 0], in_plane[theta_deg >= 0, i], color)
            curve(
                axes,
                -theta_deg[theta_deg <= 0][::-1],
                in_plane[theta_deg <= 0, i][::-1],
                color,
                "--",
                linewidth=1.4,
            )
        axes.set(xlabel="|θ| (°)", xlim=(0, np.abs(axes.get_xlim()).max()))
    top = float(np.nanmax(level_db))
    panels[0].set_ylim(max(panels[0].get_ylim()[0], top - 40), top + 1)
    legend(figure, frequency_colors(result), {"+θ": "-", "-θ": "--"})


def draw_over_frequency(figure: FigureBase, result: xr.Dataset) -> None:
    offset_db, label = level_axis(result)
    panels = cut_axes(figure, result, "Frequency (GHz)")
    level_db = result["cut_total_db"].values - offset_db
    theta_deg = result["cut_theta_deg"].values
    top = float(np.nanmax(level_db))
    floor = max(top - 40, min(5 * math.floor(np.nanmin(level_db) / 5), top - 5))
    for axes, in_plane in zip(panels, level_db, strict=True):
        known = ~np.isnan(in_plane).all(axis=1)
        for part in np.split(np.flatnonzero(known), np.flatnonzero(is_hole(np.diff(theta_deg[known]))) + 1):
            drawn = axes.pcolormesh(
                theta_deg[part],
                result["frequency_hz"].values / 1e9,
                in_plane[part].T,
                vmin=floor,
                vmax=top,
                rasterized=True,
            )
        axes.grid(visible=False)
    figure.colorbar(drawn, ax=panels, label=label, extend="min" if np.nanmin(level_db) < floor else "neither")


def draw_ellipse_cuts(figure: FigureBase, result: xr.Dataset) -> None:
    panels = cut_axes(figure, result, "Axial ratio (dB)")
    for axes, in_plane in zip(panels, result["cut_axial_ratio_db"].values, strict=True):
        for color, i in zip(COLORS, shown_frequencies(result), strict=False):
            curve(axes, result["cut_theta_deg"].values, in_plane[:, i], color)
        axes.axhline(3, color="#444444", linewidth=0.8, linestyle=":")
    panels[0].set_ylim(0, 12)
    legend(figure, frequency_colors(result), {"3 dB": ":"})


def draw_phase_cuts(figure: FigureBase, result: xr.Dataset, name: str, label: str) -> None:
    panels = cut_axes(figure, result, label)
    for axes, in_plane in zip(panels, result[name].values, strict=True):
        for color, i in zip(COLORS, shown_frequencies(result), strict=False):
            curve(axes, result["cut_theta_deg"].values, in_plane[:, i], color)
    at_least(panels[0], 10)
    legend(figure, frequency_colors(result))


def draw_stitched_cuts(figure: FigureBase, result: xr.Dataset) -> None:
    """The cuts before and after preparation. Each mounting has a colour, so that the overlaps show."""
    i, title = middle_frequency(result)
    levels_db = {stage: result[f"cut_{stage}_db"].values[..., i] for stage in ("raw", "prepared")}
    top = float(np.nanmax(levels_db["prepared"]))
    panels = cut_axes(figure, result, "Co-polar level against the cuts' top (dB)")
    colors = {}
    mountings = zip(result["mounting_hook_deg"].values, result["mounting_negative"].values, strict=True)
    for number, (hook_deg, is_negative) in enumerate(mountings):
        name = f"Hook at {hook_deg:g}°, at -θ" if is_negative else f"Hook at {hook_deg:g}°"
        colors[name] = COLORS[number % len(COLORS)]
    for stage, style in (("raw", ":"), ("prepared", "-")):
        for color, of_mounting in zip(colors.values(), levels_db[stage], strict=True):
            for axes, level_db in zip(panels, of_mounting, strict=True):
                curve(axes, result["cut_theta_deg"].values, level_db - top, color, style, linewidth=1.3)
    least_reach_deg = 90 if len(result["mounting_hook_deg"]) > 2 else 0
    reach_deg = max(least_reach_deg, *np.abs(panels[0].get_xlim()))
    low_db, high_db = panels[0].get_ylim()
    panels[0].set(xlim=(-reach_deg, reach_deg), ylim=(max(low_db, -40), min(high_db, 3)))
    legend(figure, colors, {"As measured": ":", "Prepared": "-"}, title)

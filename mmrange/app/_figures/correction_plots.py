"""The figures of corrections, of their planner, and of the analyses that judge a range."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.projections.polar import PolarAxes

from mmrange.analysis._result import Mask, Real, decibels
from mmrange.analysis._stray_signals.planner import Advice, Situation
from mmrange.app._figures.cut_plots import curve, cut_axes, cuts_height_in
from mmrange.app._figures.sky import FEWEST_AZIMUTHS
from mmrange.app._figures.sky_plots import draw_sky
from mmrange.app._figures.style import COLORS, WIDTH_IN, Panel, Truth, middle_frequency, new_figure, sky_axes
from mmrange.app._figures.trend_plots import trends

_RAW = "#8a8a8a"
_FLAGGED = "#f3d9a4"
_LEVEL = "Level against the peak (dB)"


def _scale(axes: Axes, *levels_db: Real) -> None:
    """Scale the level axis down to where most of the lowest curve lies."""
    low = min(float(np.nanquantile(level_db, 0.15)) for level_db in levels_db)
    axes.set_ylim(max(10 * math.floor(low / 10 - 0.5), -100), 3)


def _draw_method(axes: Axes, cut: xr.Dataset) -> None:
    theta_deg = cut["cut_theta_deg"].values
    curve(axes, theta_deg, cut["cut_raw_db"].values, _RAW, linewidth=0.9, label="Raw")
    curve(axes, theta_deg, cut["cut_corrected_db"].values, COLORS[0], label="Corrected")
    curve(
        axes, theta_deg, cut["cut_change_db"].values, COLORS[1], ":", linewidth=1.1, label="Their difference"
    )
    _shade(axes, theta_deg, cut["cut_unhelped"].values > 0, "Strays may be left")


def _shade(axes: Axes, theta_deg: Real, flagged: Mask, label: str) -> None:
    edges = np.concatenate([theta_deg[:1], (theta_deg[1:] + theta_deg[:-1]) / 2, theta_deg[-1:]])
    look: dict[str, Any] = {"color": _FLAGGED, "alpha": 0.5, "linewidth": 0, "zorder": 0}
    axes.stairs(flagged, edges, fill=True, transform=axes.get_xaxis_transform(), label=label, **look)


def _draw_corrected(figure: FigureBase, result: xr.Dataset) -> None:
    first = result.isel(method=0, frequency_hz=0)
    panels = cut_axes(figure, result, _LEVEL)
    for row, axes in enumerate(panels):
        _draw_method(axes, first.isel(cut_phi_deg=row))
        axes.set_title(f"{first['method_name'].item()}: {axes.get_title()}, {middle_frequency(result)[1]}")
    _scale(panels[0], first["cut_corrected_db"].values, first["cut_change_db"].values)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)


def _draw_methods(figure: FigureBase, result: xr.Dataset) -> None:
    cut = result.isel(cut_phi_deg=0, frequency_hz=0)
    count = result.sizes["method"]
    grid = figure.subplots(
        math.ceil(count / 3), 2 if count == 4 else min(count, 3), sharey=True, squeeze=False
    )
    for i, axes in enumerate(grid.flat):
        if i < count:
            _draw_method(axes, cut.isel(method=i))
            axes.set(
                title=str(cut["method_name"].values[i]),
                xlabel="θ (°)",
                xlim=cut["cut_theta_deg"].values[[0, -1]],
            )
        else:
            axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel(_LEVEL)
    _scale(grid[0, 0], cut["cut_corrected_db"].values, cut["cut_change_db"].values)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)


def corrections_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    if "cut_phi_deg" not in result.coords:
        return []
    caption = "The pattern as measured at the nominal position, and as corrected."
    panels = [
        Panel("corrected", caption, cuts_height_in(result, 3.4), partial(_draw_corrected, result=result))
    ]
    count = result.sizes["method"]
    if count > 1:
        caption = f"The methods side by side on the same data, at φ = {result['cut_phi_deg'].values[0]:g}°."
        panels.append(
            Panel("methods", caption, 0.3 + 2.7 * math.ceil(count / 3), partial(_draw_methods, result=result))
        )
    return panels


def _draw_reflectivity(figure: FigureBase, result: xr.Dataset) -> None:
    index, title = middle_frequency(result)
    theta_deg = result["cut_theta_deg"].values
    shown = result.isel(frequency_hz=index)
    panels = cut_axes(figure, result, _LEVEL)
    for row, axes in enumerate(panels):
        curve(
            axes, theta_deg, shown["cut_total_db"].values[row], COLORS[0], label="The mean of the positions"
        )
        curve(axes, theta_deg, shown["cut_reflectivity_db"].values[row], COLORS[1], label="Reflectivity")
        axes.set_title(f"{axes.get_title()}, {title}")
    _scale(panels[0], shown["cut_total_db"].values, shown["cut_reflectivity_db"].values)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)


def reflectivity_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    panels = []
    if "cut_phi_deg" in result.coords:
        caption = "The reflectivity level: the rms spread of the positions about their mean."
        panels.append(
            Panel("cuts", caption, cuts_height_in(result), partial(_draw_reflectivity, result=result))
        )
    if np.unique(result["phi_deg"]).size > FEWEST_AZIMUTHS:
        level_db = result["direction_reflectivity_db"].values
        draw = partial(draw_sky, result=result, level_db=level_db, label="Reflectivity (dB)", colors="magma")
        panels.append(Panel("maps", "The reflectivity level, seen from +z.", 3.3, draw))
    if result.sizes["frequency_hz"] > 1:
        groups = {"Reflectivity": ["reflectivity_db", "reflectivity_rms_db"]}
        panels += trends("figures", "The reflectivity level over frequency.", result, groups)
    return panels


def _draw_field(figure: FigureBase, result: xr.Dataset) -> None:
    index, title = middle_frequency(result)
    for axes, name, label in zip(
        figure.subplots(1, 2), ("field_db", "field_deg"), ("Level (dB)", "Phase (°)"), strict=True
    ):
        axes.plot(result["place_m"] * 1e3, result[name].values[:, index], color=COLORS[0], linewidth=0.9)
        axes.set(xlabel="x from the scan's middle (mm)", ylabel=label, title=title)


def _draw_spectra(figure: FigureBase, result: xr.Dataset) -> None:
    left, right = figure.subplots(1, 2)
    index, _ = middle_frequency(result)
    shown = result.isel(frequency_hz=index)
    left.plot(
        shown["angle_deg"], shown["spectrum_db"], color=COLORS[0], linewidth=1, label="Plane-wave spectrum"
    )
    left.plot(
        shown["stray_theta_deg"], shown["stray_level_db"], "v", color=COLORS[1], label="Strays, in focus"
    )
    top_db = max(float(shown["spectrum_db"].max()), *shown["stray_level_db"].values, -100)
    left.set(xlabel="θ (°)", ylabel="Against the direct wave (dB)", ylim=(top_db - 45, top_db + 14))
    left.set_title(f"Over {result.attrs['span_m'] * 1e3:.4g} mm")
    right.plot(
        shown["angle_deg"], shown["true_pattern_db"], color=COLORS[0], linewidth=1, label="Its true pattern"
    )
    right.plot(shown["angle_deg"], shown["pattern_error_db"], color=COLORS[1], linewidth=1, label="The error")
    right.set(xlabel="θ (°)", ylabel=_LEVEL, ylim=(-75, 12))
    right.set_title(f"An antenna of {result.attrs['antenna_size_m'] * 1e3:.4g} mm")
    for axes in (left, right):
        axes.legend(fontsize=8, ncols=2, loc="upper center")


def _draw_focused(figure: FigureBase, result: xr.Dataset) -> None:
    axes = figure.subplots()
    level_db = result["focused_db"].values
    nearness = result["nearness_per_m"].values
    farthest, nearest = -nearness[1] / 2, nearness[-1] + nearness[1] / 2
    extent = (*result["angle_deg"].values[[0, -1]], farthest, nearest)
    drawn = axes.imshow(
        level_db, "inferno", aspect="auto", vmin=level_db.max() - 25, origin="lower", extent=extent
    )
    for number, (theta, far_m) in enumerate(
        zip(result["stray_theta_deg"].values, result["stray_distance_m"].values, strict=True), 1
    ):
        axes.annotate(
            str(number), (theta, np.nan_to_num(1 / far_m)), (7, 0), textcoords="offset points", color="white"
        )
    ticks_m = [float(f"{1 / per_m:.2g}") for per_m in np.linspace(0, nearness[-1], 7)[1:-1]]
    tick_labels = ["∞", *(f"{tick_m * 1e3:g}" for tick_m in ticks_m)]
    axes.set_yticks([0, *(1 / tick_m for tick_m in ticks_m)], tick_labels)
    axes.set(xlabel="θ (°)", ylabel="Distance (mm)", ylim=(nearest, farthest))
    axes.grid(visible=False)
    figure.colorbar(drawn, label="Against the direct wave (dB)")


def quiet_zone_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    return [
        Panel(name, caption, height_in, partial(draw, result=result))
        for name, caption, height_in, draw in (
            (
                "spectrum",
                "Where the strays come from, and the pattern error that they cause.",
                3.2,
                _draw_spectra,
            ),
            ("field", "The field across the quiet zone, without its tilt.", 2.6, _draw_field),
            (
                "focused",
                "The strays in focus. Their distance is far less certain than their angle.",
                3.2,
                _draw_focused,
            ),
        )
    ]


def draw_advice(situation: Situation, advice: Advice) -> Figure:
    """What a planned correction leaves of a stray, in each direction of the scan."""
    level_db = decibels(advice.left**2).clip(-40)
    label = "What stays of a stray (dB)"
    if situation.hologram and advice.offsets:
        label = "What stays of a stray from that angle (dB)"
    with new_figure(WIDTH_IN, 4.4, simulated=False) as figure:
        if np.unique(situation.phi_deg % 180).size > len(COLORS):
            _draw_advice_on_sky(figure, situation, advice, level_db, label)
        else:
            _draw_advice_in_cuts(figure, situation, advice, level_db, label)
        figure.suptitle(f"Planned for {advice.method}")
        figure.legend(loc="outside lower center", ncols=8)
    return figure


def _draw_advice_on_sky(
    figure: Figure, situation: Situation, advice: Advice, level_db: Real, label: str
) -> None:
    axes = figure.add_subplot(projection="polar")
    assert isinstance(axes, PolarAxes)
    phi_rad = np.radians(situation.phi_deg + 180 * (situation.theta_deg < 0))
    theta_deg = np.abs(situation.theta_deg)
    dots = axes.scatter(phi_rad, theta_deg, 9, level_db, cmap="magma", vmin=-40, vmax=0)
    axes.plot(
        phi_rad[advice.blind], theta_deg[advice.blind], "x", color=COLORS[0], markersize=3, label="Blind"
    )
    sky_axes(axes, float(theta_deg.max()) + 2)
    figure.colorbar(dots, label=label)


def _draw_advice_in_cuts(
    figure: Figure, situation: Situation, advice: Advice, level_db: Real, label: str
) -> None:
    axes = figure.subplots()
    signed_deg = np.where(situation.phi_deg % 360 < 180, situation.theta_deg, -situation.theta_deg)
    planes_deg = situation.phi_deg % 180
    for color, plane_deg in zip(COLORS, np.unique(planes_deg), strict=False):
        in_plane = np.flatnonzero(planes_deg == plane_deg)
        order = in_plane[np.argsort(signed_deg[in_plane])]
        axes.plot(signed_deg[order], level_db[order], color=color, label=f"φ = {plane_deg:g}°")
    angles_deg, angle_of_point = np.unique(signed_deg, return_inverse=True)
    _shade(axes, angles_deg, np.bincount(angle_of_point, advice.blind) > 0, "Blind")
    strays_deg = [stray.theta_deg for stray in situation.strays if stray.theta_deg is not None]
    if situation.hologram and strays_deg:
        axes.vlines(strays_deg, -41, 1, _RAW, "dashed", linewidth=0.9, label="The strays")
    axes.set(xlabel="θ (°)", ylabel=label, ylim=(-41, 1))

"""The figures of each analysis, for ``--plot`` and for the report."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from mmrange.app._comparison_plots import comparison_panels
from mmrange.app._figures import COLORS, Panel, new_figure
from mmrange.app._pattern_plots import draw_cuts, draw_maps
from mmrange.app._tables import display_unit
from mmrange.data._measurement import is_simulated

WIDTH_IN = 9.6


def _trend(axes: Axes, result: xr.Dataset, names: Sequence[str], truth: xr.Dataset | None) -> None:
    frequency_ghz = result["frequency_hz"].values / 1e9
    for color, name in zip(COLORS, names, strict=False):
        factor, unit = display_unit(result, name)
        label = result[name].attrs["long_name"]
        marker = "o" if frequency_ghz.size <= 60 else None
        axes.plot(frequency_ghz, result[name] * factor, color=color, marker=marker, markersize=3, label=label)
        if truth is not None and name in truth:
            axes.plot(
                frequency_ghz,
                truth[name] * factor,
                "--",
                color="black",
                linewidth=0.9,
                label="Simulator's truth",
            )
    axes.set(
        xlabel="Frequency (GHz)",
        ylabel=f"{label} ({unit})" if len(names) == 1 else _shared_label(result, names, unit),
    )
    # A span of at least this much keeps noise from filling the axes as if it were a trend.
    low, high = axes.get_ylim()
    pad = max({"µm": 20.0, "°": 2.0}.get(unit, 1.0 * unit.startswith("dB")) - (high - low), 0) / 2
    axes.set_ylim(low - pad, high + pad)
    if len(axes.lines) > 1:
        axes.legend(fontsize=8)


def _shared_label(result: xr.Dataset, names: Sequence[str], unit: str) -> str:
    return f"{'Half-power width' if names[0].startswith('hpbw') else 'Level'} ({unit})"


def _draw_trends(
    figure: FigureBase, result: xr.Dataset, groups: list[list[str]], truth: xr.Dataset | None
) -> None:
    for axes, names in zip(figure.subplots(1, len(groups), squeeze=False)[0], groups, strict=True):
        _trend(axes, result, names, truth)


def trends(
    caption: str, result: xr.Dataset, groups: list[list[str]], truth: xr.Dataset | None = None
) -> list[Panel]:
    """One set of axes over frequency for each group of variables that has values."""
    groups = [kept for names in groups if (kept := [name for name in names if result[name].notnull().any()])]
    if not groups or np.isnan(result["frequency_hz"].values).any():
        return []
    return [Panel(caption, 2.9, partial(_draw_trends, result=result, groups=groups, truth=truth), True)]


def panels_of(result: xr.Dataset, truth: xr.Dataset | None = None) -> list[Panel]:
    if result.attrs["analysis"] == "compare":
        return comparison_panels(result)
    if result.attrs["analysis"] == "gain":
        return trends("Realised gain on the axis.", result, [["realized_gain_dbi"]], truth)
    if result.attrs["analysis"] == "phase-center":
        return trends("The phase centre in the range's axes.", result, [["x_m"], ["y_m"], ["z_m"]], truth)
    panels = []
    if "cut_phi_deg" in result.coords:
        rows = (result.sizes["cut_phi_deg"] + 1) // 2
        panels.append(Panel("Cuts through the axis.", 0.5 + 3.2 * rows, partial(draw_cuts, result=result)))
    caption = (
        "Total power, seen from +z: θ is the radius and φ the angle. Blank directions were not measured."
    )
    panels.append(
        Panel(caption, 3.3 if result.sizes["frequency_hz"] > 1 else 4.4, partial(draw_maps, result=result))
    )
    if result.sizes["frequency_hz"] > 1:
        groups = [["peak_db"], ["directivity_dbi"], ["hpbw_phi0_deg", "hpbw_phi90_deg"]]
        panels += trends("The pattern's figures over frequency.", result, groups)
    return panels


def draw_panels(panels: Sequence[Panel], simulated: bool, title: str = "") -> Figure:
    heights = [panel.height_in for panel in panels]
    with new_figure(WIDTH_IN, sum(heights) + 0.3 * bool(title), simulated) as figure:
        rows = figure.subfigures(len(panels), 1, squeeze=False, height_ratios=heights)[:, 0]
        for row, panel in zip(rows, panels, strict=True):
            panel.draw(row)
        if title:
            figure.suptitle(title)
    return figure


def draw_result(result: xr.Dataset) -> Figure:
    return draw_panels(panels_of(result), is_simulated(result), str(result.attrs.get("antenna", "")))

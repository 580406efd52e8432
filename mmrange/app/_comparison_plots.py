"""The figures of `compare`, and a measurement's curves over frequency."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import FigureBase

from mmrange.app._figures import COLORS, Panel
from mmrange.app._pattern_plots import cut_axes, draw_sky, shown_frequencies

_CURVES = ("axis_db", "group_delay_s", "s11_db")
_CUT_RANGE_DB = 60


def draw_curves(figure: FigureBase, sides: Mapping[str, Mapping[str, xr.DataArray]]) -> None:
    """`sides` holds each measurement's curves by name, under its label."""
    names = [name for name in _CURVES if any(name in curves for curves in sides.values())]
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        labels = []
        for color, style, (side, curves) in zip(COLORS, ("-", "--"), sides.items(), strict=False):
            if (curve := curves.get(name)) is not None:
                factor, unit = (1e12, "ps") if curve.attrs["units"] == "s" else (1.0, curve.attrs["units"])
                marker = "o" if curve.size <= 30 else None
                axes.plot(
                    curve[curve.dims[0]] / 1e9,
                    curve * factor,
                    style,
                    color=color,
                    marker=marker,
                    markersize=3,
                    label=side,
                )
                labels.append(f"{curve.attrs['long_name']} ({unit})")
        low, high = axes.get_ylim()
        pad = max(1 - (high - low), 0) / 2  # so that noise does not fill the axes
        axes.set(
            xlabel="Frequency (GHz)", ylabel="\n".join(dict.fromkeys(labels)), ylim=(low - pad, high + pad)
        )
        if len(sides) > 1:
            axes.legend(fontsize=8)


def _draw_cuts(figure: FigureBase, result: xr.Dataset, index: int, title: str) -> None:
    attrs, theta_deg = result["cut_a_db"].attrs, result["cut_theta_deg"].values
    peak_db = float(result["a_peak_db"][index].fillna(0))
    offset_db = 0.0 if attrs["units"] == "dBi" else peak_db
    label = (
        f"{attrs['long_name'].capitalize()} (dBi)"
        if attrs["units"] == "dBi"
        else "Level against A's peak (dB)"
    )
    curves = {
        "a": (f"A: {result.attrs.get('a', '')}", COLORS[0], "-"),
        "b": (f"B: {result.attrs.get('b', '')}", COLORS[1], "--"),
        "difference": ("Their difference", "#555555", ":"),
    }
    panels = cut_axes(figure, result["cut_phi_deg"].values, label)
    for row, axes in enumerate(panels):
        for name, (text, color, style) in curves.items():
            axes.plot(
                theta_deg,
                result[f"cut_{name}_db"].values[row, :, index] - offset_db,
                style,
                color=color,
                label=text,
            )
        axes.set(
            title=f"{axes.get_title()}, {title}",
            xlim=theta_deg[[0, -1]],
            ylim=(peak_db - offset_db - _CUT_RANGE_DB, peak_db - offset_db + 3),
        )
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)


def comparison_panels(result: xr.Dataset) -> list[Panel]:
    panels = []
    if "difference_db" in result:
        shown, rows = shown_frequencies(result), (result.sizes["cut_phi_deg"] + 1) // 2
        index = list(shown)[len(shown) // 2]
        panels.append(
            Panel(
                "Cuts.", 0.5 + 3.0 * rows, partial(_draw_cuts, result=result, index=index, title=shown[index])
            )
        )
        level_db = np.maximum(result["difference_db"].values, -199)
        draw = partial(
            draw_sky,
            result=result,
            level_db=level_db,
            label="Stray signal against A's peak (dB)",
            colors="magma",
        )
        panels.append(Panel("The difference.", 3.3, draw))
    sides = {
        side.upper(): {name: result[f"{side}_{name}"] for name in _CURVES if f"{side}_{name}" in result}
        for side in "ab"
    }
    if any(curve.size > 1 for curves in sides.values() for curve in curves.values()) or not panels:
        panels.append(Panel("Over frequency.", 2.9, partial(draw_curves, sides=sides), True))
    return panels

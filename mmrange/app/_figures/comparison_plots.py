"""The figures of `compare`."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from mmrange.analysis._field.shadow import sectors_of
from mmrange.app._figures.az_el_plots import axes_of, az_el_axes
from mmrange.app._figures.cut_plots import cut_axes, cuts_height_in
from mmrange.app._figures.lettering import shortened
from mmrange.app._figures.sky import FEWEST_AZIMUTHS, Sky
from mmrange.app._figures.sky_plots import draw_sky, draw_surfaces
from mmrange.app._figures.style import COLORS, Panel, Truth, at_least, middle_frequency
from mmrange.data._measurement import ABSOLUTE_UNITS

_CURVES = ("axis_db", "group_delay_s", "s11_db")
_CUT_RANGE_DB = 60
_UNSCALED_DB = 1e-9


def _draw_curves(figure: FigureBase, sides: Mapping[str, Mapping[str, xr.DataArray]]) -> None:
    """Draw the curves over frequency. `sides` holds each measurement's curves by name, under its label."""
    names = [name for name in _CURVES if any(name in curves for curves in sides.values())]
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        labels = []
        for color, style, (side, curves) in zip(COLORS, ("-", "--"), sides.items(), strict=False):
            if name in curves:
                curve = curves[name]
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
        axes.set(xlabel="Frequency (GHz)", ylabel="\n".join(dict.fromkeys(labels)))
        at_least(axes, 1)
        if len(sides) > 1:
            axes.legend(fontsize=8)


def _level_axis(result: xr.Dataset, index: int) -> tuple[float, str]:
    """What to subtract from the levels, and the axis label. A B that is scaled to A has no absolute level."""
    attrs = result["cut_a_db"].attrs
    is_scaled = abs(float(result["level_offset_db"][index].fillna(0))) > _UNSCALED_DB
    if attrs["units"] in ABSOLUTE_UNITS and not is_scaled:
        name = attrs["long_name"]
        return 0.0, f"{name[:1].upper()}{name[1:]} ({attrs['units']})"
    return float(result["a_peak_db"][index].fillna(0)), "Level against A's peak (dB)"


def _draw_in_3d(figure: FigureBase, result: xr.Dataset) -> None:
    index, title = middle_frequency(result)
    offset_db, label = _level_axis(result, index)
    shapes = []
    for side, sectors, scaling_db in (
        ("a", sectors_of(result), 0.0),
        ("b", [], float(result["level_offset_db"][index])),
    ):
        sky = Sky(result[f"{side}_theta_deg"].values, result[f"{side}_phi_deg"].values, sectors)
        level_db = result[f"{side}_level_db"].values[:, index] + scaling_db - offset_db
        shapes.append((f"{side.upper()}: {result.attrs.get(side, '')}, {title}", sky, level_db))
    draw_surfaces(figure, shapes, label)


def _draw_cuts(figure: FigureBase, result: xr.Dataset) -> None:
    index, title = middle_frequency(result)
    panels = cut_axes(figure, result, _level_axis(result, index)[1])
    for row, axes in enumerate(panels):
        _draw_both(axes, result, result.isel(cut_phi_deg=row), "cut")
        axes.set_title(f"{axes.get_title()}, {title}")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)


def _draw_az_el_cuts(figure: FigureBase, result: xr.Dataset) -> None:
    index, title = middle_frequency(result)
    panels = az_el_axes(figure, result, _level_axis(result, index)[1])
    for name, axes in panels.items():
        _draw_both(axes, result, result, f"{name}_cut")
        axes.set_title(title)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)


def _draw_both(axes: Axes, result: xr.Dataset, cut: xr.Dataset, prefix: str) -> None:
    """A, B and their difference along one cut, whose variables begin with `prefix`."""
    index, _ = middle_frequency(result)
    offset_db, _ = _level_axis(result, index)
    peak_db = float(result["a_peak_db"][index].fillna(0)) - offset_db
    curves = {
        "a": (f"A: {shortened(str(result.attrs.get('a', '')), 40)}", COLORS[0], "-"),
        "b": (f"B: {shortened(str(result.attrs.get('b', '')), 40)}", COLORS[1], "--"),
        "difference": ("Their difference", "#555555", ":"),
    }
    top_db = peak_db
    for name, (text, color, style) in curves.items():
        level_db = cut[f"{prefix}_{name}_db"]
        top_db = np.fmax.reduce(level_db.values[:, index] - offset_db, initial=top_db)
        angle_deg = cut[level_db.dims[0]].values
        axes.plot(angle_deg, level_db.values[:, index] - offset_db, style, color=color, label=text)
    axes.set(xlim=angle_deg[[0, -1]], ylim=(peak_db - _CUT_RANGE_DB, top_db + 3))


def comparison_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    panels = []
    if "difference_db" in result:
        is_ring = "cut_az_deg" in result.coords and np.ptp(result["theta_deg"].values) == 0
        if axes_of(result):
            draw_az_el = partial(_draw_az_el_cuts, result=result)
            on_axis = not (is_ring or result["a_peak_theta_deg"].any())
            caption = "Along A's brightest cuts in azimuth and elevation."
            panels.append(Panel("az-el-cuts", caption, 3.5, draw_az_el, on_request=on_axis))
        draw_cuts = partial(_draw_cuts, result=result)
        panels.append(Panel("cuts", "Cuts.", cuts_height_in(result), draw_cuts, on_request=is_ring))
        if all(np.unique(result[f"{side}_phi_deg"]).size > FEWEST_AZIMUTHS for side in "ab"):
            caption = "Both in 3D, each in its own axes. The radius is the level in dB."
            panels.append(Panel("3d", caption, 3.8, partial(_draw_in_3d, result=result)))
        level_db = np.maximum(result["difference_db"].values, -199)
        draw = partial(
            draw_sky,
            result=result,
            level_db=level_db,
            label="Stray signal against A's peak (dB)",
            colors="magma",
        )
        panels.append(Panel("difference", "The difference.", 3.3, draw))
    sides = {
        side.upper(): {name: result[f"{side}_{name}"] for name in _CURVES if f"{side}_{name}" in result}
        for side in "ab"
    }
    if any(curve.size > 1 for curves in sides.values() for curve in curves.values()) or not panels:
        panels.append(
            Panel("curves", "Over frequency.", 2.9, partial(_draw_curves, sides=sides), over_frequency=True)
        )
    return panels

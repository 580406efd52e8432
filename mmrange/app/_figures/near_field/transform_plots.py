"""The figures of a transform: the near field beside the far field, the error map and the mode spectrum."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from mmrange.analysis._display import shown_frequencies
from mmrange.analysis._field.validity import invalid_sectors
from mmrange.app._figures.cut_plots import curve, cut_axes, cuts_height_in, frequency_colors, legend
from mmrange.app._figures.sky import Sky
from mmrange.app._figures.sky_plots import Layer, draw_layer, draw_layers
from mmrange.app._figures.style import COLORS, Panel, Truth, middle_frequency
from mmrange.data import _transformed as names

_MAP_LIMITS_DB = (-40.0, 0.0)
_CUT_LIMITS_DB = (-70.0, 3.0)
_ERROR_LIMITS_DB = (names.VALID_BELOW_DB - 30, names.VALID_BELOW_DB + 30)
_LOWEST_SHARE_DB = -100.0
_LEVEL = "Level against the far field's peak (dB)"
_GREY = "#555555"


def transform_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    has_near = "near_level_db" in result
    subject = "The near field as it was measured, and its far field" if has_near else "The far field"
    hatched = " Hatched directions are left out of the figures." if names.INVALID in result.attrs else ""
    panels = []
    if result["theta_deg"].any():
        draw = partial(_draw_side_by_side, result=result)
        panels.append(Panel("maps", f"{subject}, seen from +z.{hatched}", 3.8, draw))
    if "cut_total_db" in result:
        both = "The near and the far field" if "near_cut_db" in result else "The far field"
        caption = f"{both} in cuts through the beam, with the predicted error.{hatched}"
        panels.append(Panel("cuts", caption, cuts_height_in(result, 3.2), partial(_draw_cuts, result=result)))
    if result["theta_deg"].any():
        caption = (
            f"The predicted error. A direction is valid below {names.VALID_BELOW_DB:.0f} dB of the peak."
        )
        panels.append(Panel("error-map", caption, 3.5, partial(_draw_error_maps, result=result)))
    if names.DEGREE_SPECTRUM in result:
        caption = "The mode spectrum. Currents within r of the origin have degrees up to about kr."
        panels.append(Panel("modes", caption, 3.2, partial(_draw_spectra, result=result)))
    return panels


def _far_sky(result: xr.Dataset, column: int) -> Sky:
    """What is not valid is drawn here too, under its hatching."""
    invalid = invalid_sectors(result, result["frequency_hz"].values[[column]])
    return Sky(result["theta_deg"].values, result["phi_deg"].values, ()).hatching(invalid)


def _draw_side_by_side(figure: FigureBase, result: xr.Dataset) -> None:
    column, frequency = middle_frequency(result)
    level_db = result["level_db"].values[:, column]
    reach_deg = float(result["theta_deg"].max())
    far = Layer(
        f"Far field, {frequency}", level_db, _MAP_LIMITS_DB, label=_LEVEL, sky=_far_sky(result, column)
    )
    if "plane_x_m" in result.coords:
        _draw_plane(figure, figure.add_subplot(1, 2, 1), result)
        draw_layer(figure, (1, 2, 2), far._replace(label="Level against each peak (dB)"), reach_deg)
    elif "near_level_db" in result:
        sky = Sky(result["near_theta_deg"].values, result["near_phi_deg"].values, ())
        near = Layer(
            f"Near field, {frequency}", result["near_level_db"].values[:, column], far.limits, sky=sky
        )
        draw_layers(figure, result, [near, far], max(reach_deg, float(sky.theta_deg.max())))
    else:
        draw_layers(figure, result, [far], reach_deg)


def _draw_plane(figure: FigureBase, axes: Axes, result: xr.Dataset) -> None:
    column, frequency = middle_frequency(result)
    x_mm, y_mm = (1e3 * result[f"plane_{axis}_m"].values for axis in "xy")
    level_db = result["near_level_db"].values[..., column].T
    axes.pcolormesh(x_mm, y_mm, level_db, clim=_MAP_LIMITS_DB, rasterized=True)
    axes.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal", title=f"Near field, {frequency}")
    axes.grid(visible=False)


def _draw_cuts(figure: FigureBase, result: xr.Dataset) -> None:
    column, frequency = middle_frequency(result)
    at_frequency = result.isel(frequency_hz=[column])
    theta_deg = result["cut_theta_deg"].values
    panels = cut_axes(figure, at_frequency, _LEVEL)
    colors = {"Far field": COLORS[0], "Its predicted error": _GREY}
    for row, (axes, plane) in enumerate(zip(panels, result["cut_phi_deg"].values, strict=True)):
        if "near_cut_db" in result and plane in result["near_cut_phi_deg"]:
            near_db = result["near_cut_db"].sel(near_cut_phi_deg=plane).values[:, column]
            curve(axes, result["near_cut_theta_deg"].values, near_db, COLORS[1], marker=".", markersize=3)
            colors["Near field, times its radius"] = COLORS[1]
        curve(axes, theta_deg, result["cut_total_db"].values[row, :, column], COLORS[0])
        curve(axes, theta_deg, result["cut_error_db"].values[row, :, column], _GREY, linewidth=0.9)
    panels[0].set_ylim(_CUT_LIMITS_DB)
    legend(figure, colors, title=frequency)


def _draw_error_maps(figure: FigureBase, result: xr.Dataset) -> None:
    layers = []
    for column, title in shown_frequencies(result).items():
        if names.VALID_ANGLE in result:
            title += f", valid to θ = {result[names.VALID_ANGLE].values[column]:.0f}°"
        error_db = result[names.ERROR].values[:, column]
        layers.append(Layer(title, error_db, _ERROR_LIMITS_DB, "RdBu_r", sky=_far_sky(result, column)))
    layers[-1] = layers[-1]._replace(label="Error against the peak (dB)")
    draw_layers(figure, result, layers, float(result["theta_deg"].max()))


def _draw_spectra(figure: FigureBase, result: xr.Dataset) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for axes, name, label in zip(panels, names.SPECTRA, ("Degree n", "Order |m|"), strict=True):
        for color, column in zip(COLORS, shown_frequencies(result), strict=False):
            share_db = result[name].values[:, column]
            held = np.flatnonzero(share_db > 3 * _LOWEST_SHARE_DB)
            axes.plot(held, share_db[held], color=color, marker="." if held.size < 40 else None)
        axes.set(xlabel=label, xlim=(0, None))
    panels[0].set(ylabel="Share of the power (dB)", ylim=(_LOWEST_SHARE_DB, 3))
    legend(figure, frequency_colors(result))

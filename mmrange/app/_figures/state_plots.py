"""The figures of a device over its states, and the envelope of their patterns."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from mmrange.analysis._digits import display_unit
from mmrange.analysis._display import doubt_mark, doubted_states, shown_frequencies
from mmrange.analysis._result import Real
from mmrange.app._figures.cut_plots import curve, cut_axes, cuts_height_in, frequency_colors, legend
from mmrange.app._figures.lettering import shortened
from mmrange.app._figures.sky import colour_limits, lit_reach_deg
from mmrange.app._figures.sky_plots import Layer, draw_layers
from mmrange.app._figures.style import COLORS, Panel, Truth, at_least, middle_frequency
from mmrange.data._states import PREFIX

_PANELS = (
    (
        "beams",
        "The level and the direction of each state's beam.",
        ("peak_db", "pointing_theta_deg", "pointing_phi_deg", "pointing_phi0_deg", "pointing_phi90_deg"),
    ),
    (
        "shapes",
        "The width and the side lobe of each state's beam.",
        ("hpbw_scan_plane_deg", "hpbw_cross_plane_deg", "side_lobe_db"),
    ),
    ("power", "The power that each state radiates.", ("trp_dbm",)),
    ("traces", "The transmission and the return loss in each state.", ("s21_db", "return_loss_db")),
)
_LEAST_SPAN = 2.0
_MOST_NAMED = 32
_CUT_RANGE_DB = 35


def state_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    panels = []
    for name, caption, keys in _PANELS:
        if known := tuple(key for key in keys if key in result and result[key].notnull().any()):
            draw = partial(_draw_over_states, result=result, names=known)
            panels.append(Panel(name, caption, 3.1, draw, keys=known))
    if "cut_state_db" in result:
        caption = "The total power of each state along the cuts, and their envelope."
        draw = partial(_draw_cuts, result=result)
        panels.append(Panel("cuts", caption, cuts_height_in(result, 3.2), draw, keys=("peak_db",)))
    if "envelope_db" in result and result["theta_deg"].any():
        caption = (
            "The envelope, seen from +z: the highest level of any state. A dot marks where a state points."
        )
        panels.append(
            Panel("envelope", caption, 4.6, partial(_draw_envelope, result=result), keys=("peak_db",))
        )
    return panels


def _devices(result: xr.Dataset) -> list[str]:
    """The variables of the devices whose state changes."""
    names = [str(name) for name in result.data_vars if str(name).startswith(PREFIX)]
    return [name for name in names if np.unique(result[name].values).size > 1] or names[:1]


def _short_labels(result: xr.Dataset) -> list[str]:
    """Each state by its values alone, like "3" or "3, 1.2"."""
    columns = [result[name].values.tolist() for name in _devices(result)]
    texts = [[f"{value:g}" if isinstance(value, float) else value for value in column] for column in columns]
    return [shortened(", ".join(values), 16) for values in zip(*texts, strict=True)]


def _state_axis(axes: Axes, result: xr.Dataset) -> Real:
    """Label the x axis, and return each state's place on it: its own value if it is one number."""
    devices = _devices(result)
    axes.set_xlabel(", ".join(name.removeprefix(PREFIX) for name in devices))
    values = result[devices[0]].values
    if len(devices) == 1 and values.dtype.kind == "f":
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=bool((values % 1 == 0).all())))
        return values.astype(float)
    places = np.arange(values.size, dtype=float)
    stride = 1 + values.size // 13
    axes.set_xticks(places[::stride], _short_labels(result)[::stride], rotation=90, fontsize=7.5)
    return places


def _draw_over_states(figure: FigureBase, result: xr.Dataset, names: Sequence[str]) -> None:
    row = figure.subplots(1, len(names), squeeze=False)[0]
    for axes, name in zip(row, names, strict=True):
        places = _state_axis(axes, result)
        factor, unit = display_unit(result, name)
        is_doubted = doubted_states(result, name)
        style = "o" if name == "pointing_phi_deg" else "o-"  # φ jumps as a beam passes the axis
        for color, i in zip(COLORS, shown_frequencies(result), strict=False):
            values = result[name].values[:, i] * factor
            axes.plot(places, values, style, color=color, markersize=4)
            axes.plot(
                places[is_doubted],
                values[is_doubted],
                "o",
                color=color,
                markerfacecolor="white",
                markersize=4,
            )
        axes.set_ylabel(f"{result[name].attrs['long_name']} ({unit}) {doubt_mark(result, name)}".rstrip())
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        at_least(axes, _LEAST_SPAN)
    has_doubts = any(doubted_states(result, name).any() for name in names)
    legend(figure, frequency_colors(result), title="A hollow dot is in doubt" if has_doubts else "")


def _level_axis(result: xr.Dataset, i: int) -> tuple[float, str]:
    """What to subtract at one frequency, and the axis label. A bare transmission means nothing by itself."""
    attrs = result["peak_db"].attrs
    if attrs["units"] == "dB":
        return float(result["highest_peak_db"].fillna(0)[i]), "Level against the strongest state (dB)"
    name = attrs["long_name"].removeprefix("Peak ")
    return 0.0, f"{name[:1].upper()}{name[1:]} ({attrs['units']})"


def _draw_cuts(figure: FigureBase, result: xr.Dataset) -> None:
    i, title = middle_frequency(result)
    offset_db, label = _level_axis(result, i)
    level_db = result["cut_state_db"].values[..., i] - offset_db
    theta_deg = result["cut_theta_deg"].values
    colors = colormaps["viridis"](np.linspace(0, 0.9, len(level_db)))
    panels = cut_axes(figure, result, label)
    for plane, axes in enumerate(panels):
        for color, of_state in zip(colors, level_db[:, plane], strict=True):
            curve(axes, theta_deg, of_state, color, linewidth=0.8)
        curve(axes, theta_deg, level_db[:, plane].max(axis=0), "black", linewidth=1.8)
    top_db = float(np.nanmax(level_db))
    panels[0].set_ylim(top_db - _CUT_RANGE_DB, top_db + 3)
    labels = result["state"].values
    named = {shortened(labels[k], 24): colors[k] for k in (0, len(labels) // 2, -1)}
    legend(figure, {"Envelope": "black", **named}, title=title)


def _draw_envelope(figure: FigureBase, result: xr.Dataset) -> None:
    i, title = middle_frequency(result)
    offset_db, label = _level_axis(result, i)
    level_db = result["envelope_db"].values[:, [i]] - offset_db
    layer = Layer(title, level_db[:, 0], colour_limits(level_db), label=label)
    (axes,) = draw_layers(figure, result, [layer], lit_reach_deg(result["theta_deg"].values, level_db))
    theta_deg = result["pointing_theta_deg"].values[:, i]
    phi = np.radians(np.nan_to_num(result["pointing_phi_deg"].values[:, i]))
    axes.scatter(phi, theta_deg, s=14, color="black", edgecolors="white", linewidths=0.6, zorder=3)
    if theta_deg.size > _MOST_NAMED:
        return
    halo = [withStroke(linewidth=2, foreground="white")]
    for k, (text, *place) in enumerate(zip(_short_labels(result), phi, theta_deg, strict=True)):
        above = 5 if k % 2 else -11  # so that the names of neighbours in a row stay apart
        axes.annotate(
            text,
            tuple(place),
            (0, above),
            textcoords="offset points",
            ha="center",
            fontsize=7,
            path_effects=halo,
        )

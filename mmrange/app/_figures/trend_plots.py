"""The panels that any analysis can declare: figures over frequency, and curves of one variable over another."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from mmrange.analysis._catalogue.panels import Curves
from mmrange.app._figures.style import COLORS, Panel, at_least
from mmrange.app._figures.tables import display_unit

_LEAST_SPAN = {"µm": 20.0, "°": 2.0, "dB": 1.0, "dBi": 1.0, "ps": 2.0, "%": 10.0}
_SPREADS = ("_std_", "_error_", "_expanded_")
_ERRORS = {
    "x_m": "x_error_m",
    "y_m": "y_error_m",
    "z_m": "z_error_m",
    "realized_gain_dbi": "gain_expanded_db",
}


def trend(
    axes: Axes, result: xr.Dataset, label: str, names: Sequence[str], truth: xr.Dataset | None = None
) -> None:
    """A figure that has its error in the result gets a band."""
    frequency_ghz = result["frequency_hz"].values / 1e9
    for color, name in zip(COLORS, names, strict=False):
        factor, unit = display_unit(result, name)
        values, marker = result[name].values * factor, "o" if frequency_ghz.size <= 60 else None
        axes.plot(
            frequency_ghz,
            values,
            color=color,
            marker=marker,
            markersize=3,
            label=result[name].attrs["long_name"],
        )
        if _ERRORS.get(name) in result:
            error = result[_ERRORS[name]].values * factor
            axes.fill_between(
                frequency_ghz, values - error, values + error, color=color, alpha=0.2, linewidth=0
            )
            if frequency_ghz.size == 1:  # where a band has no width
                axes.vlines(frequency_ghz, values - error, values + error, color=color)
        if truth is not None and name in truth:
            axes.plot(
                frequency_ghz,
                truth[name] * factor,
                "--",
                color="black",
                linewidth=0.9,
                label="Simulator's truth",
            )
    axes.set(xlabel="Frequency (GHz)", ylabel=f"{label or result[names[0]].attrs['long_name']} ({unit})")
    if any(word in names[0] for word in _SPREADS):
        axes.set_ylim(0, 1.4 * axes.get_ylim()[1])
    else:
        at_least(axes, _LEAST_SPAN.get(unit, 0))
        if len(axes.lines) > 2:  # room for the legend
            low, high = axes.get_ylim()
            axes.set_ylim(low, high + 0.13 * len(axes.lines) * (high - low))
    if len(axes.lines) > 1 or (label and len(names) == 1 and label != result[names[0]].attrs["long_name"]):
        axes.legend(fontsize=8)


def _draw(
    figure: FigureBase, result: xr.Dataset, groups: Mapping[str, list[str]], truth: xr.Dataset | None
) -> None:
    for axes, (label, names) in zip(
        figure.subplots(1, len(groups), squeeze=False)[0], groups.items(), strict=True
    ):
        trend(axes, result, label, names, truth)


def trends(
    name: str,
    caption: str,
    result: xr.Dataset,
    groups: Mapping[str, Sequence[str]],
    truth: xr.Dataset | None = None,
) -> list[Panel]:
    """One set of axes for each label's variables, of those that have values."""
    kept = {
        label: found
        for label, names in groups.items()
        if (found := [each for each in names if each in result and result[each].notnull().any()])
    }
    if not kept or np.isnan(result["frequency_hz"].values).any():
        return []
    return [Panel(name, caption, 2.9, partial(_draw, result=result, groups=kept, truth=truth), True)]


def curve_panels(description: Curves, result: xr.Dataset) -> list[Panel]:
    """The panel that `description` declares, unless none of its variables has a value."""
    names = [name for name in description.y if name in result and result[name].notnull().any()]
    if not names or description.x not in result:
        return []
    draw = partial(_draw_curves, result=result, x_name=description.x, y_names=names)
    return [Panel(description.name, description.caption, 2.9, draw)]


def _draw_curves(figure: FigureBase, result: xr.Dataset, x_name: str, y_names: Sequence[str]) -> None:
    axes = figure.subplots()
    x_factor, x_unit = display_unit(result, x_name)
    x_values = result[x_name].values * x_factor
    for name in y_names:
        values = result[name] * display_unit(result, name)[0]
        label = _long_name(result, name)
        if "frequency_hz" not in values.dims or x_name == "frequency_hz":
            axes.plot(x_values, values, label=label)
            continue
        count = result.sizes["frequency_hz"]
        for index in sorted({0, count // 2, count - 1}):
            curve = values.isel(frequency_hz=index)
            axes.plot(x_values, curve, label=f"{label}, {float(curve['frequency_hz']) / 1e9:g} GHz")
    y_unit = display_unit(result, y_names[0])[1]
    axes.set_xlabel(_axis_label(_long_name(result, x_name), x_unit))
    axes.set_ylabel(_axis_label(_long_name(result, y_names[0]), y_unit))
    if len(axes.lines) > 1:
        axes.legend(fontsize=8)


def _long_name(result: xr.Dataset, name: str) -> str:
    return str(result[name].attrs.get("long_name", name))


def _axis_label(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label

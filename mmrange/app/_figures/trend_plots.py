"""Figures over frequency."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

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

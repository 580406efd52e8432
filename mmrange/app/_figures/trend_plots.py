"""The panels that any analysis can declare: figures over frequency, and curves of one variable over another."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from numpy.typing import NDArray

from mmrange.analysis._catalogue.panels import Curves, OverFrequency
from mmrange.analysis._digits import bounds_of, display_unit, error_of
from mmrange.analysis._display import doubt_mark, shown_frequencies
from mmrange.analysis._result import Mask
from mmrange.app._figures.key_figures import unsuited_figures
from mmrange.app._figures.style import COLORS, Panel, Truth, at_least, is_swept

_HEIGHT_IN = 2.9
_MOST_MARKERS = 60
_LEAST_SPAN = {"µm": 20.0, "°": 2.0, "dB": 1.0, "dBi": 1.0, "dBm": 1.0, "ps": 2.0, "%": 10.0}
_SPREADS = ("_std_", "_error_", "_expanded_")


def frequency_panels(description: OverFrequency, result: xr.Dataset, truth: Truth) -> list[Panel]:
    """The panel that `description` declares, unless none of its variables has a value."""
    if description.needs_sweep and not is_swept(result):
        return []
    unsuited = unsuited_figures([result]) if "beam_cut_db" in result else set()
    variables = [str(name) for name in result.data_vars if name not in unsuited]
    groups = {}
    for label, patterns in description.axes.items():
        names = [name for pattern in patterns for name in variables if fnmatchcase(name, pattern)]
        groups[label] = names[: description.most_curves]
    return trends(
        description.name, description.caption, result, groups, truth if description.with_truth else None
    )


def trends(
    name: str, caption: str, result: xr.Dataset, groups: Mapping[str, Sequence[str]], truth: Truth = None
) -> list[Panel]:
    """A panel with one set of axes for each label's variables, of those that have values."""
    with_values = {label: _with_values(result, names) for label, names in groups.items()}
    kept = {label: names for label, names in with_values.items() if names}
    if not kept or np.isnan(result["frequency_hz"].values).any():
        return []
    draw = partial(_draw_trends, result=result, groups=kept, truth=truth)
    keys = tuple(key for names in kept.values() for key in names)
    return [Panel(name, caption, _HEIGHT_IN, draw, over_frequency=True, keys=keys)]


def _with_values(result: xr.Dataset, names: Sequence[str]) -> list[str]:
    return [name for name in names if name in result and result[name].notnull().any()]


def _draw_trends(
    figure: FigureBase, result: xr.Dataset, groups: Mapping[str, list[str]], truth: Truth
) -> None:
    row = figure.subplots(1, len(groups), squeeze=False)[0]
    for axes, (label, names) in zip(row, groups.items(), strict=True):
        trend(axes, result, label, names, truth)


def trend(axes: Axes, result: xr.Dataset, label: str, names: Sequence[str], truth: Truth = None) -> None:
    """Draw figures of one unit over frequency. One that has its error in the result gets a band."""
    for color, name in zip(COLORS, names, strict=False):
        unit = _draw_figure(axes, result, name, color, truth)
    first_label = _long_name(result, names[0])
    title = f"{_axis_label(label or first_label, unit)} {doubt_mark(result, *names)}".rstrip()
    axes.set(xlabel="Frequency (GHz)", ylabel=title)
    if any(part in names[0] for part in _SPREADS):
        axes.set_ylim(0, 1.4 * axes.get_ylim()[1])
    else:
        at_least(axes, _LEAST_SPAN.get(unit, 0))
        if len(axes.lines) > 2:  # room for the legend
            low, high = axes.get_ylim()
            axes.set_ylim(low, high + 0.13 * len(axes.lines) * (high - low))
    if len(axes.lines) > 1 or (label and len(names) == 1 and label != first_label):
        axes.legend(fontsize=8)


def _draw_figure(axes: Axes, result: xr.Dataset, name: str, color: str, truth: Truth) -> str:
    """Draw one figure with its error and its true value, and return the unit in which it is drawn."""
    frequency_ghz = result["frequency_hz"].values / 1e9
    factor, unit = display_unit(result, name)
    low, high = bounds_of(result[name])
    values = result[name].values.clip(low, high) * factor
    marker = "o" if frequency_ghz.size <= _MOST_MARKERS else None
    label = f"{_long_name(result, name)} {doubt_mark(result, name)}".rstrip()
    axes.plot(frequency_ghz, values, color=color, marker=marker, markersize=3, label=label)
    for beyond, arrow in ((result[name].values > high, "^"), (result[name].values < low, "v")):
        if beyond.any():  # there the curve is only a bound
            marked = _first_of_each_stretch(beyond)
            axes.scatter(frequency_ghz[marked], values[marked], s=36, color=color, marker=arrow)
    if error_name := error_of(result, name):
        error = result[error_name].values * factor
        axes.fill_between(frequency_ghz, values - error, values + error, color=color, alpha=0.2, linewidth=0)
        if frequency_ghz.size == 1:  # where a band has no width
            axes.vlines(frequency_ghz, values - error, values + error, color=color)
    if truth is not None and name in truth:
        true_values = truth[name] * factor
        axes.plot(frequency_ghz, true_values, "--", color="black", linewidth=0.9, label="Simulator's truth")
    return unit


def _first_of_each_stretch(chosen: Mask) -> NDArray[np.intp]:
    """The indices of so few chosen samples that their markers stay apart. One that stands alone is among them."""
    indices = np.flatnonzero(chosen)
    _, first = np.unique(indices * _MOST_MARKERS // chosen.size, return_index=True)
    return indices[first]


def curve_panels(description: Curves, result: xr.Dataset) -> list[Panel]:
    """The panel that `description` declares, unless none of its variables has a value."""
    names = _with_values(result, description.y)
    if not names or description.x not in result:
        return []
    draw = partial(_draw_curves, result=result, x_name=description.x, y_names=names)
    return [Panel(description.name, description.caption, _HEIGHT_IN, draw, keys=tuple(names))]


def _draw_curves(figure: FigureBase, result: xr.Dataset, x_name: str, y_names: Sequence[str]) -> None:
    axes = figure.subplots()
    x_factor, x_unit = display_unit(result, x_name)
    x_values = result[x_name].values * x_factor
    for name in y_names:
        values = result[name] * display_unit(result, name)[0]
        label = _long_name(result, name)
        if values.ndim == 1:
            axes.plot(x_values, values, label=label)
            continue
        for index, frequency in shown_frequencies(result).items():
            axes.plot(x_values, values.isel(frequency_hz=index), label=f"{label}, {frequency}")
    y_unit = display_unit(result, y_names[0])[1]
    axes.set_xlabel(_axis_label(_long_name(result, x_name), x_unit))
    axes.set_ylabel(_axis_label(_long_name(result, y_names[0]), y_unit))
    if len(axes.lines) > 1:
        axes.legend(fontsize=8)


def _long_name(result: xr.Dataset, name: str) -> str:
    return str(result[name].attrs.get("long_name", name))


def _axis_label(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label

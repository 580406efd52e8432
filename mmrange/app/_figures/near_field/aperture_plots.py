"""The field on the antenna, and the excitations of an array's elements, with the faulty ones marked."""

from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from mmrange.analysis._result import Real
from mmrange.app._figures.style import Panel, Truth, middle_frequency

_FLOOR_DB = -30.0
_MOST_MARKED = 20
_MOST_SQUARE = 4
"""The ratio of an array's sides up to which its cells are drawn square."""


class _Map(NamedTuple):
    variable: str
    title: str
    unit: str
    colors: str
    limits: tuple[float, float]


_LEVEL = _Map("aperture_level_db", "Level", "dB", "viridis", (_FLOOR_DB, 0))
_PHASE = _Map("aperture_phase_deg", "Phase", "°", "twilight_shifted", (-180, 180))
_CROSS = _Map("aperture_cross_db", "Cross-polar level", "dB", "viridis", (-50, 0))


def aperture_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    caption = "The field on the antenna, as seen from the receiver. The phase is shown where the level is high enough."
    panels = [
        Panel(
            "field",
            caption,
            3.9,
            partial(_draw_field, result=result, maps=(_LEVEL, _PHASE)),
            keys=("aperture_*",),
        )
    ]
    if "element_level_db" in result:
        panels += [
            Panel(
                "elements",
                "Each element against the median one. The faults are numbered, with the worst first.",
                3.9,
                partial(_draw_elements, result=result),
                keys=("element_level_db", "element_phase_deg"),
            ),
            Panel(
                "faults",
                "Each element against the taper and the steering that the array shows.",
                3.9,
                partial(_draw_departures, result=result),
                keys=("fault_*",),
            ),
        ]
    if _CROSS.variable in result:
        draw = partial(_draw_field, result=result, maps=(_CROSS,))
        is_weak = bool(result[_CROSS.variable].max() < -20)
        caption = "The cross-polar field, against the co-polar peak."
        panels.append(Panel("cross-polar", caption, 3.9, draw, on_request=is_weak, keys=("aperture_*",)))
    return panels


def _draw_field(figure: FigureBase, result: xr.Dataset, maps: tuple[_Map, ...]) -> None:
    x_mm, y_mm = (1e3 * result[f"aperture_{axis}_m"].values for axis in "xy")
    where = f"z = {1e3 * result['aperture_z_m'].item():z.2f} mm, {middle_frequency(result)[1]}"
    for axes, shown in zip(figure.subplots(1, len(maps), squeeze=False)[0], maps, strict=True):
        values = result[shown.variable].values
        if shown is _PHASE:
            values = np.where(result[_LEVEL.variable].values > _FLOOR_DB + 10, values, np.nan)
        _draw_map(axes, x_mm, y_mm, values, shown)
        axes.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal", title=f"{shown.title} at {where}")
        if "fault_ix" in result:
            faults = result["fault_ix"].values, result["fault_iy"].values
            _mark(axes, *(1e3 * result[f"element_{axis}_m"].values[faults] for axis in "xy"))


def _draw_elements(figure: FigureBase, result: xr.Dataset) -> None:
    top_db = max(float(result["element_level_db"].max()), 3)
    level = _Map("element_level_db", "Level against the median", "dB", "viridis", (top_db - 24, top_db))
    phase = _Map("element_phase_deg", "Phase against the median", "°", "twilight_shifted", (-180, 180))
    _draw_cells(figure, result, (level, phase))


def _draw_departures(figure: FigureBase, result: xr.Dataset) -> None:
    level = _Map("departure_db", "Level against the taper", "dB", "RdBu_r", (-4, 4))
    phase = _Map("departure_deg", "Phase against the steering", "°", "RdBu_r", (-30, 30))
    _draw_cells(figure, result, (level, phase))


def _draw_cells(figure: FigureBase, result: xr.Dataset, maps: tuple[_Map, _Map]) -> None:
    counts = result.sizes["ix"], result.sizes["iy"]
    x_edges, y_edges = (np.linspace(-0.5, count - 0.5, count + 1) for count in counts)
    is_lost = (result["element_level_db"] < result["element_error_db"] + 10).values
    for axes, shown in zip(figure.subplots(1, 2), maps, strict=True):
        values = result[shown.variable].values
        if shown.unit == "°":
            values = np.where(is_lost, np.nan, values)
        _draw_map(axes, x_edges, y_edges, values, shown)
        aspect = "equal" if max(counts) <= _MOST_SQUARE * min(counts) else "auto"
        axes.set(xlabel="ix", ylabel="iy", aspect=aspect, title=shown.title)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        _mark(axes, result["fault_ix"].values, result["fault_iy"].values)


def _draw_map(axes: Axes, x: Real, y: Real, values: Real, shown: _Map) -> None:
    low, high = shown.limits
    mesh = axes.pcolormesh(x, y, values.T, cmap=shown.colors, vmin=low, vmax=high, rasterized=True)
    axes.grid(False)
    axes.figure.colorbar(mesh, ax=axes, label="Phase (°)" if shown.unit == "°" else "Level (dB)")


def _mark(axes: Axes, x: Real, y: Real) -> None:
    """Ring the worst faults, and give each its rank."""
    outline = [withStroke(linewidth=3, foreground="white")]
    x, y = x[:_MOST_MARKED], y[:_MOST_MARKED]
    axes.plot(
        x,
        y,
        "o",
        color="black",
        fillstyle="none",
        markersize=13,
        path_effects=outline,
        scalex=False,
        scaley=False,
    )
    for rank, place in enumerate(zip(x, y, strict=True), 1):
        axes.annotate(
            str(rank), place, (7, 6), textcoords="offset points", fontweight="bold", path_effects=outline
        )

"""A pattern's cuts, and its map of the sphere."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator

from mmrange.analysis._grid import Grid, is_hole
from mmrange.analysis._result import FLOOR_DB, Real, decibels
from mmrange.app._figures import COLORS, sky_axes
from mmrange.data._units import format_frequency

_CUT_RANGE_DB = 50
_MAP_RANGE_DB = (10, 40)
COMPONENT_NAMES = {"x": "Ludwig-3 x", "y": "Ludwig-3 y", "rhcp": "RHCP", "lhcp": "LHCP"}


def shown_frequencies(result: xr.Dataset) -> dict[int, str]:
    """The lowest, middle and highest frequency, by index, with their labels."""
    frequency_hz = result["frequency_hz"].values
    return {
        i: f"Pattern {i + 1}" if math.isnan(frequency_hz[i]) else format_frequency(frequency_hz[i])
        for i in sorted({0, frequency_hz.size // 2, frequency_hz.size - 1})
    }


def _level_axis(result: xr.Dataset) -> tuple[Real, str]:
    """What to subtract at each frequency, and the axis label. Only a gain means something by itself."""
    attrs = result["level_db"].attrs
    if attrs["units"] == "dBi":
        return np.zeros(result.sizes["frequency_hz"]), f"{attrs['long_name'].capitalize()} (dBi)"
    return np.nan_to_num(result["peak_db"].values), "Level against the peak (dB)"


def _curve(axes: Axes, theta_deg: Real, level_db: Real, color: str, style: str) -> None:
    """The line breaks where the cut was not measured."""
    theta_deg, level_db = theta_deg[~np.isnan(level_db)], level_db[~np.isnan(level_db)]
    breaks = np.flatnonzero(is_hole(np.diff(theta_deg))) + 1
    axes.plot(
        np.insert(theta_deg, breaks, np.nan),
        np.insert(level_db, breaks, np.nan),
        style,
        color=color,
        linewidth=1.4 if style == "-" else 0.9,
        marker="." if theta_deg.size < 12 else None,
    )


def cut_axes(figure: FigureBase, planes_deg: Real, label: str) -> list[Axes]:
    """One set of axes for each plane, two to a row."""
    rows, count = math.ceil(planes_deg.size / 2), planes_deg.size
    grid = figure.subplots(rows, min(count, 2), sharex=True, sharey=True, squeeze=False)
    for axes in grid.flat[count:]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel(label)
    for axes, phi in zip(grid.flat, planes_deg, strict=False):
        axes.set(title=f"φ = {phi:g}°", xlabel=f"θ (°), negative towards φ = {(phi + 180) % 360:g}°")
        axes.tick_params(labelbottom=True)
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.5, 3, 6, 10]))
    return list(grid.flat[:count])


def draw_cuts(figure: FigureBase, result: xr.Dataset) -> None:
    planes, shown = result["cut_phi_deg"].values, shown_frequencies(result)
    offset_db, label = _level_axis(result)
    curves = {"cut_co_db": "-", "cut_cross_db": "--"} if "cut_co_db" in result else {"cut_total_db": "-"}
    panels = cut_axes(figure, planes, label)
    for row, axes in enumerate(panels):
        for color, i in zip(COLORS, shown, strict=False):
            for name, style in curves.items():
                _curve(
                    axes,
                    result["cut_theta_deg"].values,
                    result[name].values[row, :, i] - offset_db[i],
                    color,
                    style,
                )
    top = float(np.nanmax(result["peak_db"].values - offset_db))
    panels[0].set_ylim(top - _CUT_RANGE_DB, top + 3)
    lit_deg = result["cut_theta_deg"].values[(result["cut_total_db"].values > FLOOR_DB).any(axis=(0, 2))]
    if lit_deg.size > 1:
        panels[0].set_xlim(lit_deg[0], lit_deg[-1])
    keys = [
        Line2D([], [], color=color, label=text) for color, text in zip(COLORS, shown.values(), strict=False)
    ]
    if "cut_co_db" in result:
        for kind, dashes in (("co", (1, 0)), ("cross", (4, 2))):
            name = COMPONENT_NAMES[result.attrs[f"{kind}_polar"]]
            if not (result[f"cut_{kind}_db"].values - offset_db > top - _CUT_RANGE_DB)[
                ..., list(shown)
            ].any():
                name += " (below the scale)"
            keys.append(Line2D([], [], color="#444444", dashes=dashes, label=f"{kind}-polar, {name}"))
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys))


def _edges(centres: Real) -> Real:
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])


def draw_maps(figure: FigureBase, result: xr.Dataset) -> None:
    offset_db, label = _level_axis(result)
    draw_sky(figure, result, result["level_db"].values - offset_db, label, "viridis")


def draw_sky(figure: FigureBase, result: xr.Dataset, level_db: Real, label: str, colors: str) -> None:
    """A grid is drawn as cells and anything else as dots, so unmeasured directions stay blank."""
    theta_deg, phi_deg, shown = (
        result["theta_deg"].values,
        result["phi_deg"].values,
        shown_frequencies(result),
    )
    top = float(level_db.max())
    lit = level_db > top - 200  # a solver's lower half may be all zeros
    floor = top - float(np.clip(5 * math.ceil((top - np.percentile(level_db[lit], 1)) / 5), *_MAP_RANGE_DB))
    grid = Grid(theta_deg, phi_deg) if Grid.fits(theta_deg, phi_deg) else None
    if grid and (grid.shape[0] < 2 or grid.phi_joined.sum() < 12):
        grid = None
    lit_deg = theta_deg[lit.any(axis=1)].max()
    panels = figure.subplots(1, len(shown), subplot_kw={"projection": "polar"}, squeeze=False)[0]
    drawn: Collection
    for axes, (i, title) in zip(panels, shown.items(), strict=True):
        assert isinstance(axes, PolarAxes)
        if grid:
            phi, cells = _finer_in_phi(grid, decibels(grid.image(10 ** (level_db[:, i] / 10))))
            drawn = axes.pcolormesh(np.radians(phi), _edges(grid.theta_deg), cells, rasterized=True)
        else:
            drawn = axes.scatter(
                np.radians(phi_deg),
                theta_deg,
                c=level_db[:, i],
                s=float(np.clip(6e4 / theta_deg.size, 2, 12)),
                linewidths=0,
                clip_on=theta_deg.max() > lit_deg,
            )
        drawn.set(clim=(floor, top), cmap=colors, rasterized=True)
        sky_axes(axes, max(lit_deg, 1.0) if lit_deg < 60 or lit_deg > 90 else 90.0)
        axes.set_axisbelow(grid is None)
        axes.set_title(title)
    extend = "min" if level_db.min() < floor else "neither"
    figure.colorbar(drawn, cax=panels[-1].inset_axes((1.2, 0.05, 0.05, 0.9)), label=label, extend=extend)


def _finer_in_phi(grid: Grid, image: Real) -> tuple[Real, Real]:
    """Edges and cells of one degree in φ, each from the nearest column, so that cells follow their circles."""
    edges = np.arange(361.0)
    middle = edges[:-1] + 0.5
    before = np.searchsorted(grid.phi_deg, middle) - 1
    nearest = (before + ((middle - grid.phi_deg[before]) % 360 > grid.phi_gaps_deg[before] / 2)) % grid.shape[
        1
    ]
    return edges, np.where(grid.phi_joined[before], image[:, nearest], np.nan)

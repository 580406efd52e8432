"""Values over the sphere: maps seen from +z, maps over θ and φ or u and v, and surfaces in 3D."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection
from matplotlib.colors import Normalize
from matplotlib.figure import FigureBase
from matplotlib.projections.polar import PolarAxes
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from mmrange.analysis._catalogue.choices import COMPONENT_NAMES
from mmrange.analysis._display import shown_frequencies
from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._field.shadow import Sector
from mmrange.analysis._result import Real
from mmrange.app._figures.sky import (
    Sky,
    colour_limits,
    hatched_sectors,
    lit_reach_deg,
    quadrilaterals,
    reach_with_invalid_deg,
)
from mmrange.app._figures.style import HATCH, level_axis, middle_frequency, sky_axes

Projection = Callable[[Real, Real], tuple[Real, Real]]


def _draw_levels(sky: Sky, axes: Axes, level_db: Real, project: Projection, reach_deg: float) -> Collection:
    """Draw the levels out to θ = `reach_deg`, and hatch the shadows and what is not valid."""
    drawn: Collection
    if sky.grid:
        theta, phi, cells = sky.cells(level_db)
        rows = int(np.searchsorted(theta, reach_deg))
        x, y = project(*np.broadcast_arrays(np.minimum(theta[: rows + 1, None], reach_deg), phi))
        drawn = axes.pcolormesh(x, y, cells[:rows])
    else:
        inside = sky.theta_deg <= reach_deg
        dot_size = float(np.clip(6e4 / sky.theta_deg.size, 2, 12))
        x, y = project(sky.theta_deg[inside], sky.phi_deg[inside])
        drawn = axes.scatter(x, y, c=level_db[inside], s=dot_size, linewidths=0, clip_on=False)
    drawn.set_rasterized(True)
    for sector in sky.hatched:
        if sector.theta_from_deg < reach_deg:
            _hatch_sector(axes, sector, project, reach_deg)
    return drawn


def _hatch_sector(axes: Axes, sector: Sector, project: Projection, reach_deg: float) -> None:
    start_deg = sector.phi_from_deg % 360
    end_deg = start_deg + sector.width_deg
    spans = [(start_deg, min(end_deg, 360))]
    if end_deg > 360:
        spans.append((0, end_deg - 360))
    rims_deg = [sector.theta_from_deg, min(sector.theta_to_deg, reach_deg)]
    for span in spans:
        arc_deg = np.linspace(*span, 90)
        axes.fill(*project(np.repeat(rims_deg, 90), np.append(arc_deg, arc_deg[::-1])), **HATCH)


def _from_above(theta_deg: Real, phi_deg: Real) -> tuple[Real, Real]:
    return np.radians(phi_deg), theta_deg


def _unrolled(theta_deg: Real, phi_deg: Real) -> tuple[Real, Real]:
    return phi_deg, theta_deg


def _direction_cosines(theta_deg: Real, phi_deg: Real) -> tuple[Real, Real]:
    sine = np.sin(np.radians(theta_deg))
    return sine * np.cos(np.radians(phi_deg)), sine * np.sin(np.radians(phi_deg))


class Layer(NamedTuple):
    """One map."""

    title: str
    level_db: Real
    limits: tuple[float, float]
    colors: str = "viridis"
    label: str = ""
    """With one, it gets a colour bar."""
    sky: Sky | None = None
    """Its directions and its hatching, if they are not the result's."""


def draw_layers(
    figure: FigureBase, result: xr.Dataset, layers: Sequence[Layer], reach_deg: float, columns: int = 3
) -> list[PolarAxes]:
    """Draw maps side by side, as seen from +z, and return their axes."""
    sky = None if all(layer.sky for layer in layers) else Sky.of(result)
    reach_deg = reach_with_invalid_deg(result, reach_deg)
    shape = math.ceil(len(layers) / columns), min(columns, len(layers))
    return [
        draw_layer(figure, (*shape, number), layer._replace(sky=layer.sky or sky), reach_deg)
        for number, layer in enumerate(layers, 1)
    ]


def draw_layer(figure: FigureBase, place: tuple[int, int, int], layer: Layer, reach_deg: float) -> PolarAxes:
    """Draw one map that has its own sky, as the subplot at `place`."""
    axes = figure.add_subplot(*place, projection="polar")
    assert isinstance(axes, PolarAxes) and layer.sky
    drawn = _draw_levels(layer.sky, axes, layer.level_db, _from_above, reach_deg)
    drawn.set(clim=layer.limits, cmap=layer.colors)
    sky_axes(axes, reach_deg if reach_deg < 60 or reach_deg > 90 else 90.0)
    axes.set_axisbelow(layer.sky.grid is None)
    axes.set_title(layer.title)
    if layer.label:
        figure.colorbar(
            drawn, cax=axes.inset_axes((1.22, 0.05, 0.05, 0.9)), label=layer.label, extend=_beyond(layer)
        )
    return axes


def _beyond(layer: Layer) -> Literal["neither", "min", "max", "both"]:
    """The ends of the colour scale that some level passes."""
    low_db, high_db = layer.limits
    is_below = (layer.level_db < low_db).any()
    is_above = (layer.level_db > high_db).any()
    if is_below:
        return "both" if is_above else "min"
    return "max" if is_above else "neither"


def draw_sky(figure: FigureBase, result: xr.Dataset, level_db: Real, label: str, colors: str) -> None:
    """One map for each of the frequencies shown."""
    limits = colour_limits(level_db)
    sky = Sky.of(result)
    layers = [
        Layer(title, level_db[:, i], limits, colors, sky=sky.hatching(hatched_sectors(result, [i])))
        for i, title in shown_frequencies(result).items()
    ]
    layers[-1] = layers[-1]._replace(label=label)
    draw_layers(figure, result, layers, lit_reach_deg(result["theta_deg"].values, level_db))


def draw_maps(figure: FigureBase, result: xr.Dataset) -> None:
    offset_db, label = level_axis(result)
    draw_sky(figure, result, result["level_db"].values - offset_db, label, "viridis")


def draw_polarization_maps(figure: FigureBase, result: xr.Dataset) -> None:
    i, title = middle_frequency(result)
    offset_db, label = level_axis(result)
    total_db = result["level_db"].values[:, [i]] - offset_db[i]
    limits = (float(total_db.max()) - 40, float(total_db.max()))
    layers = []
    for name in ("theta", "x", "rhcp", "phi", "y", "lhcp"):
        heading = f"{COMPONENT_NAMES[name]} component" if name in ("theta", "phi") else COMPONENT_NAMES[name]
        level_db = result[f"level_{name}_db"].values[:, i] - offset_db[i]
        ends_row = name in ("rhcp", "lhcp")
        layers.append(Layer(heading, level_db, limits, label=label if ends_row else ""))
    draw_layers(figure, result, layers, lit_reach_deg(result["theta_deg"].values, total_db))
    figure.suptitle(title, fontsize=9.5)


def draw_flat_maps(figure: FigureBase, result: xr.Dataset) -> None:
    i, title = middle_frequency(result)
    offset_db, label = level_axis(result)
    sky = Sky.of(result).hatching(hatched_sectors(result, [i]))
    level_db = result["level_db"].values[:, i] - offset_db[i]
    reach_deg = reach_with_invalid_deg(result, lit_reach_deg(sky.theta_deg, level_db[:, None]))
    limits = colour_limits(level_db)
    left, right = figure.subplots(1, 2, width_ratios=(1.7, 1))
    _draw_levels(sky, left, level_db, _unrolled, reach_deg).set_clim(limits)
    left.set(
        xlabel="φ (°)",
        ylabel="θ (°)",
        xlim=(0, 360),
        ylim=(reach_deg, 0),
        xticks=range(0, 361, 45),
        title=title,
    )
    drawn = _draw_levels(sky, right, level_db, _direction_cosines, min(reach_deg, 90))
    drawn.set_clim(limits)
    edge = math.sin(math.radians(min(reach_deg, 90)))
    right.set(
        xlabel="u = sin θ cos φ",
        ylabel="v = sin θ sin φ",
        xlim=(-edge, edge),
        ylim=(-edge, edge),
        aspect=1,
        title=title,
    )
    for axes in (left, right):
        axes.grid(color="#888888", alpha=0.35, linewidth=0.5)
    figure.colorbar(drawn, ax=right, label=label, extend=_beyond(Layer("", level_db, limits)))


def draw_pattern_surface(figure: FigureBase, result: xr.Dataset) -> None:
    i, title = middle_frequency(result)
    offset_db, label = level_axis(result)
    draw_surfaces(figure, [(title, Sky.of(result), result["level_db"].values[:, i] - offset_db[i])], label)


def draw_surfaces(figure: FigureBase, shapes: Sequence[tuple[str, Sky, Real]], label: str) -> None:
    """Draw patterns in 3D on one scale, with the level in dB as the radius. A shape is (title, sky, level)."""
    floor, top = colour_limits(np.concatenate([level_db for *_, level_db in shapes]))
    floor = min(floor, top - 20)
    colors = ScalarMappable(Normalize(floor, top), colormaps["viridis"])
    has_back = any((sky.theta_deg[level_db > floor] > 90).any() for _, sky, level_db in shapes)
    for i, (title, sky, level_db) in enumerate(shapes):
        axes: Any = figure.add_subplot(1, len(shapes), i + 1, projection="3d")
        theta, phi = sky.theta_deg, sky.phi_deg
        if sky.grid:
            theta, phi, level_db = sky.lattice(level_db)
        radius = np.maximum(level_db - floor, 0) / (top - floor)
        x, y, z = unit_vectors(theta.ravel(), phi.ravel())[0].T.reshape(3, *theta.shape) * radius
        if sky.grid:
            quads = quadrilaterals(np.stack([x, y, z, level_db], axis=-1))
            tints = colors.to_rgba(quads[..., 3].mean(axis=1))
            edges = tints * (0.8, 0.8, 0.8, 1)
            axes.add_collection3d(
                Poly3DCollection(
                    quads[..., :3], facecolors=tints, edgecolors=edges, linewidths=0.2, rasterized=True
                )
            )
        else:
            axes.scatter(x, y, z, c=colors.to_rgba(level_db), s=4, linewidths=0, rasterized=True)
        for name, end in zip("xyz", np.diag((1, 1.3, 1)), strict=True):
            axes.plot(*np.outer(end, (0, 1.2)), color="#444444", linewidth=0.7)
            axes.text(*1.28 * end, name, ha="center", va="center")
        axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1 if has_back else 0, 1), title=title)
        axes.set_box_aspect((2, 2, 2 if has_back else 1), zoom=1.3)
        axes.view_init(25, -55)
        axes.set_axis_off()
    figure.colorbar(colors, ax=axes, label=label, shrink=0.7, panchor=False)

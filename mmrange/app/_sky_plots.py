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

from mmrange.analysis._catalogue import COMPONENT_NAMES
from mmrange.analysis._field import unit_vectors
from mmrange.analysis._grid import Grid
from mmrange.analysis._result import Real, decibels
from mmrange.analysis._shadow import Sector, sectors_of, shadowed
from mmrange.app._figures import HATCH, level_axis, middle_frequency, shown_frequencies, sky_axes

_MAP_RANGE_DB = (10, 40)
_LIT_DB = 200  # below the peak; a solver's lower half may be all zeros

Projection = Callable[[Real, Real], tuple[Real, Real]]


class Sky:
    """Directions as the cells of a grid, or else as dots, so that unmeasured ones stay blank."""

    def __init__(self, theta_deg: Real, phi_deg: Real, sectors: Sequence[Sector]) -> None:
        self.theta_deg, self.phi_deg, self.sectors = theta_deg, phi_deg, sectors
        grid = Grid(theta_deg, phi_deg) if Grid.fits(theta_deg, phi_deg) else None
        self.grid = grid if grid and grid.shape[0] > 1 and grid.phi_joined.sum() >= 12 else None

    @classmethod
    def of(cls, result: xr.Dataset) -> "Sky":
        return cls(result["theta_deg"].values, result["phi_deg"].values, sectors_of(result))

    def cells(self, level_db: Real) -> tuple[Real, Real, Real]:
        """Edges in θ and φ, and cells of one degree in φ from the nearest column, so that they follow their circles."""
        grid = self.grid
        assert grid
        image, edges = decibels(grid.image(10 ** (level_db / 10))), np.arange(361.0)
        middle, rings = edges[:-1] + 0.5, grid.theta_deg
        before = np.searchsorted(grid.phi_deg, middle) - 1
        past = (middle - grid.phi_deg[before]) % 360 > grid.phi_gaps_deg[before] / 2
        known = grid.phi_joined[before] & ~shadowed(
            self.sectors, *np.broadcast_arrays(rings[:, None], middle)
        )
        cells = np.where(known, image[:, (before + past) % grid.shape[1]], np.nan)
        return np.concatenate([rings[:1], (rings[1:] + rings[:-1]) / 2, rings[-1:]]), edges, cells

    def draw(self, axes: Axes, level_db: Real, place: Projection, reach_deg: float) -> Collection:
        drawn: Collection
        if self.grid:
            theta, phi, cells = self.cells(level_db)
            rows = int(np.searchsorted(theta, reach_deg))
            x, y = place(*np.broadcast_arrays(np.minimum(theta[: rows + 1, None], reach_deg), phi))
            drawn = axes.pcolormesh(x, y, cells[:rows])
        else:
            inside, size = self.theta_deg <= reach_deg, float(np.clip(6e4 / self.theta_deg.size, 2, 12))
            x, y = place(self.theta_deg[inside], self.phi_deg[inside])
            drawn = axes.scatter(x, y, c=level_db[inside], s=size, linewidths=0, clip_on=False)
        drawn.set_rasterized(True)
        for sector in self.sectors:
            if sector.theta_from_deg < reach_deg:
                start, end = sector.phi_from_deg % 360, sector.phi_from_deg % 360 + sector.width_deg
                for span in [(start, min(end, 360)), *[(0, end - 360)] * (end > 360)]:
                    arc, rims = (
                        np.linspace(*span, 90),
                        [sector.theta_from_deg, min(sector.theta_to_deg, reach_deg)],
                    )
                    axes.fill(*place(np.repeat(rims, 90), np.append(arc, arc[::-1])), **HATCH)
        return drawn


def _from_above(theta_deg: Real, phi_deg: Real) -> tuple[Real, Real]:
    return np.radians(phi_deg), theta_deg


def _unrolled(theta_deg: Real, phi_deg: Real) -> tuple[Real, Real]:
    return phi_deg, theta_deg


def _direction_cosines(theta_deg: Real, phi_deg: Real) -> tuple[Real, Real]:
    sine = np.sin(np.radians(theta_deg))
    return sine * np.cos(np.radians(phi_deg)), sine * np.sin(np.radians(phi_deg))


def colour_limits(level_db: Real) -> tuple[float, float]:
    top = float(np.nanmax(level_db))
    lowest = np.percentile(level_db[level_db > top - _LIT_DB], 1)
    return top - float(np.clip(5 * math.ceil((top - lowest) / 5), *_MAP_RANGE_DB)), top


def _reach_deg(theta_deg: Real, level_db: Real) -> float:
    return max(float(theta_deg[(level_db > np.nanmax(level_db) - _LIT_DB).any(axis=1)].max()), 1.0)


class Layer(NamedTuple):
    title: str
    level_db: Real
    limits: tuple[float, float]
    colors: str = "viridis"
    label: str = ""
    """With one, it gets a colour bar."""


def draw_layers(
    figure: FigureBase, result: xr.Dataset, layers: Sequence[Layer], reach_deg: float, columns: int = 3
) -> None:
    """Seen from +z."""
    sky, rows = Sky.of(result), math.ceil(len(layers) / columns)
    for i, layer in enumerate(layers):
        axes = figure.add_subplot(rows, min(columns, len(layers)), i + 1, projection="polar")
        assert isinstance(axes, PolarAxes)
        drawn = sky.draw(axes, layer.level_db, _from_above, reach_deg)
        drawn.set(clim=layer.limits, cmap=layer.colors)
        sky_axes(axes, reach_deg if reach_deg < 60 or reach_deg > 90 else 90.0)
        axes.set_axisbelow(sky.grid is None)
        axes.set_title(layer.title)
        if layer.label:
            figure.colorbar(
                drawn, cax=axes.inset_axes((1.22, 0.05, 0.05, 0.9)), label=layer.label, extend=_beyond(layer)
            )


def _beyond(layer: Layer) -> Literal["neither", "min", "max", "both"]:
    low, high = (layer.level_db < layer.limits[0]).any(), (layer.level_db > layer.limits[1]).any()
    return "both" if low and high else "min" if low else "max" if high else "neither"


def draw_sky(figure: FigureBase, result: xr.Dataset, level_db: Real, label: str, colors: str) -> None:
    """One map for each of the frequencies shown."""
    limits = colour_limits(level_db)
    layers = [Layer(title, level_db[:, i], limits, colors) for i, title in shown_frequencies(result).items()]
    layers[-1] = layers[-1]._replace(label=label)
    draw_layers(figure, result, layers, _reach_deg(result["theta_deg"].values, level_db))


def draw_maps(figure: FigureBase, result: xr.Dataset) -> None:
    offset_db, label = level_axis(result)
    draw_sky(figure, result, result["level_db"].values - offset_db, label, "viridis")


def draw_polarization_maps(figure: FigureBase, result: xr.Dataset) -> None:
    (i, title), (offset_db, label) = middle_frequency(result), level_axis(result)
    total_db = result["level_db"].values[:, [i]] - offset_db[i]
    limits = (float(total_db.max()) - 40, float(total_db.max()))
    layers = [
        Layer(
            COMPONENT_NAMES[name] + " component" * (len(COMPONENT_NAMES[name]) == 1),
            result[f"level_{name}_db"].values[:, i] - offset_db[i],
            limits,
        )
        for name in ("theta", "x", "rhcp", "phi", "y", "lhcp")
    ]
    layers[2] = layers[2]._replace(label=label)
    layers[5] = layers[5]._replace(label=label)
    draw_layers(figure, result, layers, _reach_deg(result["theta_deg"].values, total_db))
    figure.suptitle(title, fontsize=9.5)


def draw_flat_maps(figure: FigureBase, result: xr.Dataset) -> None:
    (i, title), (offset_db, label), sky = middle_frequency(result), level_axis(result), Sky.of(result)
    level_db = result["level_db"].values[:, i] - offset_db[i]
    reach_deg, limits = _reach_deg(sky.theta_deg, level_db[:, None]), colour_limits(level_db)
    left, right = figure.subplots(1, 2, width_ratios=(1.7, 1))
    sky.draw(left, level_db, _unrolled, reach_deg).set_clim(limits)
    left.set(
        xlabel="φ (°)",
        ylabel="θ (°)",
        xlim=(0, 360),
        ylim=(reach_deg, 0),
        xticks=range(0, 361, 45),
        title=title,
    )
    (drawn := sky.draw(right, level_db, _direction_cosines, min(reach_deg, 90))).set_clim(limits)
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


def draw_surfaces(figure: FigureBase, shapes: Sequence[tuple[str, Sky, Real]], label: str) -> None:
    """Each title's level in dB as a radius, on one scale."""
    floor, top = colour_limits(np.concatenate([level_db for *_, level_db in shapes]))
    floor = min(floor, top - 20)
    colors = ScalarMappable(Normalize(floor, top), colormaps["viridis"])
    lower = any((sky.theta_deg[level_db > floor] > 90).any() for _, sky, level_db in shapes)
    for i, (title, sky, level_db) in enumerate(shapes):
        axes: Any = figure.add_subplot(1, len(shapes), i + 1, projection="3d")
        theta, phi = sky.theta_deg, sky.phi_deg
        if sky.grid:
            rows = np.unique(np.linspace(0, sky.grid.shape[0] - 1, 46).round().astype(int))
            columns = np.arange(0, 361, 5)
            cells = sky.cells(level_db)[2]
            level_db = np.fmax(cells[:, columns % 360], cells[:, columns - 1])[rows]
            theta, phi = np.broadcast_arrays(sky.grid.theta_deg[rows, None], 1.0 * columns)
        radius = np.maximum(level_db - floor, 0) / (top - floor)
        x, y, z = unit_vectors(theta.ravel(), phi.ravel())[0].T.reshape(3, *theta.shape) * radius
        if sky.grid:
            corners = np.stack([x, y, z, level_db], axis=-1)
            quads = np.stack([corners[:-1, :-1], corners[1:, :-1], corners[1:, 1:], corners[:-1, 1:]], axis=2)
            quads = quads[~np.isnan(quads).any(axis=(2, 3))]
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
        axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1 if lower else 0, 1), title=title)
        axes.set_box_aspect((2, 2, 2 if lower else 1), zoom=1.3)
        axes.view_init(25, -55)
        axes.set_axis_off()
    figure.colorbar(colors, ax=axes, label=label, shrink=0.7)

"""The figures of `analyze sar`."""

import itertools
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.image import AxesImage
from matplotlib.patheffects import withStroke

from mmrange.analysis._result import Real, decibels
from mmrange.app._figures.sar_outline import SPAN_DB, outline_of, plane_of, scatterers_m, top_db, wide_axes
from mmrange.app._figures.style import COLORS, Panel, Truth

_NUMBERED = 10
_HALO = [withStroke(linewidth=2, foreground="black")]


def sar_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    panels = _image_panels(result) if wide_axes(result) else []
    if "range_m" in result.coords:
        caption = "The range profile at the centre, with the minimum and maximum over the aperture."
        panels.append(Panel("profiles", caption, 3.8, partial(_draw_profiles, result=result)))
    return panels


def _image_panels(result: xr.Dataset) -> list[Panel]:
    images = [
        ("image", "image", "The image, with the range's outline and the numbers of the strongest scatterers.")
    ]
    if "baseline_image" in result:
        result = result.assign(difference=result["image"] - result["baseline_image"])
        images += [
            ("baseline", "baseline_image", "The baseline, on the same scale."),
            ("difference", "difference", "Their complex difference: the echoes that have gone or come."),
        ]
    dimensions = len(wide_axes(result))
    remark = " Each view shows the maximum along the third axis." if dimensions == 3 else ""
    height_in = 5.4 if dimensions == 2 else 3.2
    return [
        Panel(name, caption + remark, height_in, partial(_draw_image, result=result, name=variable))
        for name, variable, caption in images
    ]


def _draw_image(figure: FigureBase, result: xr.Dataset, name: str) -> None:
    level_db = decibels(np.abs(result[name].values) ** 2)
    wide = wide_axes(result)
    if len(wide) == 1:
        axes = figure.subplots()
        along = "xyz"[wide[0]]
        axes.plot(result[f"{along}_m"] * 1e3, level_db.ravel(), color=COLORS[0])
        axes.set(xlabel=f"{along} (mm)", ylabel="Level (dB)", title=plane_of(result))
        return
    pairs = list(itertools.combinations(wide, 2))
    panels = figure.subplots(1, len(pairs), squeeze=False)[0]
    for axes, pair in zip(panels, pairs, strict=True):
        third_axis = 3 - sum(pair)
        drawn = _draw_plane(axes, result, level_db.max(axis=third_axis), pair)
    figure.colorbar(drawn, ax=panels, label="Echo in S11 (dB)", extend="both", shrink=0.8)


def _draw_plane(axes: Axes, result: xr.Dataset, level_db: Real, pair: tuple[int, ...]) -> AxesImage:
    across, up = (result[f"{'xyz'[i]}_m"].values * 1e3 for i in pair)
    top = top_db(result)
    extent = (across[0], across[-1], up[0], up[-1])
    drawn = axes.imshow(level_db.T, "inferno", vmin=top - SPAN_DB, vmax=top, origin="lower", extent=extent)
    axes.set(xlabel=f"{'xyz'[pair[0]]} (mm)", ylabel=f"{'xyz'[pair[1]]} (mm)", title=plane_of(result))
    axes.set_aspect(1 if 0.15 < np.ptp(across) / np.ptp(up) < 6 else "auto")
    axes.set_autoscale_on(False)
    axes.grid(visible=False)
    look = {"textcoords": "offset points", "fontsize": 8, "path_effects": _HALO, "clip_on": True}
    for name, points_m in outline_of(result):
        flat = points_m[:, pair] * 1e3
        axes.plot(*flat.T, color=COLORS[5], linewidth=0.8)
        axes.annotate(name, flat[-1], (4, 4), color=COLORS[5], **look)  # type: ignore[arg-type]
    for number, point in enumerate(scatterers_m(result)[:_NUMBERED, pair] * 1e3, 1):
        axes.annotate(str(number), point, (-6, 4), ha="right", color="white", **look)  # type: ignore[arg-type]
    return drawn


def _draw_profiles(figure: FigureBase, result: xr.Dataset) -> None:
    axes = figure.subplots()
    range_mm = result["range_m"].values * 1e3
    label = "Minimum to maximum over the aperture"
    axes.fill_between(
        range_mm,
        result["min_db"],
        result["max_db"],
        color="#c9d7e3",
        linewidth=0,
        label=label,
        rasterized=True,
    )
    axes.plot(range_mm, result["center_db"], color=COLORS[0], linewidth=0.7, label="At the centre")
    farthest_mm = (result["echo_distance_m"].values * 1e3).max(initial=0)
    right_mm = min(range_mm[-1], max(1.5 * farthest_mm, range_mm[-1] / 2))
    _mark_echoes(axes, result, crowded_mm=0.03 * right_mm)
    limits = float(result["center_db"].median()) - 15, float(result["max_db"].max()) + 32
    axes.set(
        xlabel="Distance (mm)", ylabel="Echo in S11 (dB)", xlim=(-0.01 * right_mm, right_mm), ylim=limits
    )
    axes.legend(fontsize=8, ncols=2, loc="upper right")


def _mark_echoes(axes: Axes, result: xr.Dataset, crowded_mm: float) -> None:
    """Mark each echo. Of those within `crowded_mm` of one another, only the strongest is named."""
    of_room: dict[str, Any] = {"marker": "v", "color": COLORS[1], "markersize": 4, "linestyle": "none"}
    of_stage: dict[str, Any] = of_room | {"marker": "s", "color": COLORS[2]}
    distances_mm = result["echo_distance_m"].values * 1e3
    levels_db = result["echo_level_db"].values
    last_name = ""
    for distance_mm, level_db, kind, name in zip(
        distances_mm, levels_db, result["echo_kind"].values, result["echo_label"].values, strict=True
    ):
        axes.plot(distance_mm, level_db, **(of_room if kind == "room" else of_stage))
        is_strongest_nearby = level_db >= levels_db[np.abs(distances_mm - distance_mm) < crowded_mm].max()
        if name and name != last_name and is_strongest_nearby:
            axes.annotate(
                name, (distance_mm, level_db), (1, 6), textcoords="offset points", fontsize=7.5, rotation=35
            )
            last_name = name
    axes.plot([], [], label="Of the room", **of_room)
    axes.plot([], [], label="Moves with the stage, or unknown", **of_stage)

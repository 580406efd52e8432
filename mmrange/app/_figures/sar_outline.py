"""What the figure and the window both draw of a SAR result: its planes, its scale, and the range's outline."""

import itertools
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._imaging.room import Room
from mmrange.analysis._result import Real

SPAN_DB = 50


class Stroke(NamedTuple):
    name: str
    points_m: Real
    """Over (point, xyz), in the grid's axes. The name stands at the last."""


def wide_axes(result: xr.Dataset) -> list[int]:
    return [i for i, axis in enumerate("xyz") if result.sizes[f"{axis}_m"] > 1]


def plane_of(result: xr.Dataset) -> str:
    fixed = [f"{axis} = {at.item() * 1e3:g} mm" for axis in "xyz" if (at := result[f"{axis}_m"]).size == 1]
    turned = not np.array_equal(result.attrs["turn"], np.eye(3).ravel())
    return ", ".join(fixed + ["in the turned axes"] * turned)


def top_db(result: xr.Dataset) -> float:
    """That of the strongest scatterer, which the feed's own echoes would otherwise drown."""
    levels = [
        result[name].values for name in ("scatterer_level_db", "scatterer_baseline_db") if name in result
    ]
    return float(np.ceil(np.max(levels) if np.size(levels) else result["peak_level_db"]))


def scatterers_m(result: xr.Dataset) -> Real:
    """Over (scatterer, xyz), in the grid's axes."""
    return _in_grid(result, np.column_stack([result[f"scatterer_{axis}_m"].values for axis in "xyz"]))


def outline_of(result: xr.Dataset) -> list[Stroke]:
    room, (low, high) = Room.of(result), np.reshape(result.attrs["aperture_m"], (2, 3))
    corners = np.array([[x, y, low[2]] for x, y in itertools.product(*zip(low[:2], high[:2], strict=True))])
    strokes = [Stroke("aperture", corners[[3, 1, 0, 2, 3]])]
    for name, distance_m, depth_m, theta_deg in room.landmarks:
        if name == "arc":
            for text, end_deg in (("", -90), (name, 90)):  # just behind it, which leaves its echo free
                strokes.append(Stroke(text, room.place(distance_m + 0.012, np.linspace(end_deg, 15, 60))))
        elif theta_deg is not None:  # a box about it
            radii = distance_m + np.array([-0.012, -0.012, depth_m + 0.012, depth_m + 0.012, -0.012])
            angles = theta_deg + np.sign(theta_deg or 1) * np.degrees(np.arctan2(0.016, radii)) * [
                1,
                -1,
                -1,
                1,
                1,
            ]
            strokes.append(Stroke(name, room.place(radii, angles)))
    return [Stroke(name, _in_grid(result, points_m)) for name, points_m in strokes]


def _in_grid(result: xr.Dataset, points_m: Real) -> Real:
    turned: Real = points_m @ np.reshape(result.attrs["turn"], (3, 3))
    return turned

"""What the figure and the window both draw of a SAR result: its planes, its scale, and the range's outline."""

import itertools
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._imaging.range_layout import RangeLayout
from mmrange.analysis._result import Real

SPAN_DB = 50
_MARGIN_M = 0.012
_HALF_WIDTH_M = 0.016


class Stroke(NamedTuple):
    """One line of the range's outline."""

    name: str
    points_m: Real
    """Over (point, xyz), in the grid's axes. The name stands at the last."""


def wide_axes(result: xr.Dataset) -> list[int]:
    """The axes along which the image has more than one pixel, with 0 for x."""
    return [i for i, axis in enumerate("xyz") if result.sizes[f"{axis}_m"] > 1]


def plane_of(result: xr.Dataset) -> str:
    """Where the image lies, in words."""
    pixels_m = {axis: result[f"{axis}_m"] for axis in "xyz"}
    fixed = [f"{axis} = {at_m.item() * 1e3:g} mm" for axis, at_m in pixels_m.items() if at_m.size == 1]
    if not np.array_equal(result.attrs["turn"], np.eye(3).ravel()):
        fixed.append("in the turned axes")
    return ", ".join(fixed)


def top_db(result: xr.Dataset) -> float:
    """The top of the scale: the level of the strongest scatterer, which the feed's own echoes would otherwise drown."""
    levels = [
        result[name].values for name in ("scatterer_level_db", "scatterer_baseline_db") if name in result
    ]
    return float(np.ceil(np.max(levels) if np.size(levels) else result["peak_level_db"]))


def scatterers_m(result: xr.Dataset) -> Real:
    """The scatterers' places over (scatterer, xyz), in the grid's axes."""
    return _in_grid(result, np.column_stack([result[f"scatterer_{axis}_m"].values for axis in "xyz"]))


def outline_of(result: xr.Dataset) -> list[Stroke]:
    """The aperture, the arc, and a box about each of the range's other parts."""
    room = RangeLayout.of(result)
    low, high = np.reshape(result.attrs["aperture_m"], (2, 3))
    corners = np.array([[x, y, low[2]] for x, y in itertools.product(*zip(low[:2], high[:2], strict=True))])
    strokes = [Stroke("aperture", corners[[3, 1, 0, 2, 3]])]
    for name, distance_m, depth_m, theta_deg in room.landmarks:
        if name == "arc":
            for text, end_deg in (("", -90), (name, 90)):  # just behind it, which leaves its echo free
                strokes.append(Stroke(text, room.place(distance_m + _MARGIN_M, np.linspace(end_deg, 15, 60))))
        elif theta_deg is not None:
            near_m, far_m = -_MARGIN_M, depth_m + _MARGIN_M
            radii_m = distance_m + np.array([near_m, near_m, far_m, far_m, near_m])
            half_widths_deg = np.sign(theta_deg or 1) * np.degrees(np.arctan2(_HALF_WIDTH_M, radii_m))
            sides = np.array([1, -1, -1, 1, 1])
            strokes.append(Stroke(name, room.place(radii_m, theta_deg + half_widths_deg * sides)))
    return [Stroke(name, _in_grid(result, points_m)) for name, points_m in strokes]


def _in_grid(result: xr.Dataset, points_m: Real) -> Real:
    turned: Real = points_m @ np.reshape(result.attrs["turn"], (3, 3))
    return turned

"""The level and the phase of a planar scan."""

from functools import partial

import xarray as xr
from matplotlib.figure import FigureBase

from mmrange.app._figures.style import Panel, Truth, middle_frequency

_MAPS = {
    "level_db": ("level", "Level (dB)", "viridis", (-60, 0)),
    "phase_deg": ("phase", "Phase (°)", "twilight", (-180, 180)),
}
"""For each variable, its panel's name, and its colour bar's label, colours and limits."""


def plane_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    return [
        Panel(
            name,
            f"The near field's {name}, as seen from the receiver.",
            3.6,
            partial(_draw, result=result, variable=variable),
            keys=("near_peak_db",),
        )
        for variable, (name, *_) in _MAPS.items()
        if variable in result
    ]


def _draw(figure: FigureBase, result: xr.Dataset, variable: str) -> None:
    _, label, colors, (low, high) = _MAPS[variable]
    column, frequency = middle_frequency(result)
    x_mm, y_mm = (1e3 * result[f"plane_{axis}_m"].values for axis in "xy")
    row = figure.subplots(1, result.sizes["receiver_along"], sharey=True, squeeze=False)[0]
    for axes, along, values in zip(
        row, result["receiver_along"].values, result[variable].values, strict=True
    ):
        mesh = axes.pcolormesh(
            x_mm, y_mm, values[..., column].T, cmap=colors, vmin=low, vmax=high, rasterized=True
        )
        axes.set(xlabel="x (mm)", aspect="equal", title=f"Receiver along {along}, {frequency}")
        axes.grid(False)
    row[0].set_ylabel("y (mm)")
    figure.colorbar(mesh, ax=row.tolist(), label=label, panchor=False)

"""Results as files and figures. `mmrange` exports `save` and `plot`, and docs/python.md describes them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from mmrange.app._api.convert import check_target, write_measurement
from mmrange.app._figures.tables import result_table
from mmrange.data._errors import InputError
from mmrange.data._files import check_output
from mmrange.data._formats.csv import write_result_table
from mmrange.data._formats.netcdf import write_netcdf
from mmrange.data._measurement import with_storable_text
from mmrange.data._memory import enough_memory

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save(data: xr.Dataset, path: str | os.PathLike[str], *, overwrite: bool = False) -> list[str]:
    """A measurement in any format of `convert`, or a result as .nc or .csv. Returns notes on what the format drops."""
    target = Path(path)
    if not isinstance(data, xr.Dataset):
        raise InputError("Give a measurement or a result, and then the file's name.")
    if "analysis" not in data.attrs:
        check_target(target, overwrite, _inputs_of(data, target))
        return write_measurement(data, target)
    check_result_target(target, overwrite, _inputs_of(data, target))
    return write_result(data, target)


def _inputs_of(data: xr.Dataset, target: Path) -> list[Path]:
    """What `data` was read from. A script may save it back under that very name, but may not destroy it otherwise."""
    if "source" not in data.encoding:
        return []
    source = Path(data.encoding["source"])
    return [] if source.resolve() == target.resolve() else [source]


def check_result_target(target: Path, overwrite: bool, inputs: list[Path]) -> None:
    if target.suffix.lower() not in (".nc", ".csv"):
        raise InputError(f"{target} does not name a format for results", remedy="end the name in .nc or .csv")
    check_output(target, overwrite, inputs)


def write_result(result: xr.Dataset, target: Path, table: str | None = None) -> list[str]:
    """A .csv holds one `table`, by default the first."""
    result, notes = with_storable_text(result)
    with enough_memory(f"Writing {target}"):
        if target.suffix.lower() == ".nc":
            return notes + write_netcdf(result, target)
        write_result_table(result_table(result, table), target)
    return notes


def plot(
    result: xr.Dataset,
    path: str | os.PathLike[str] | None = None,
    *,
    panels: Sequence[str] = (),
    overwrite: bool = False,
) -> "Figure":
    """A result's figure, or those `panels` of it. With a path it is saved too, as .png, .svg or .pdf."""
    from mmrange.app._figures.result_plots import draw_result
    from mmrange.app._figures.style import check_figure_path, save_figure

    if not isinstance(result, xr.Dataset) or "analysis" not in result.attrs:
        raise InputError(
            "Only a result can be drawn", remedy="give one, like that of mmrange.analysis.pattern"
        )
    if path is not None:
        check_figure_path(Path(path), overwrite)
    figure = draw_result(result, [panels] if isinstance(panels, str) else panels)
    if path is not None:
        save_figure(figure, Path(path))
    return figure

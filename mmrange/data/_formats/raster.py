"""A MATLAB file that holds only a matrix of reflections, measured over a raster."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from mmrange.data._formats.base import Source
from mmrange.data._measurement import new_measurement


def rasters_in(arrays: Mapping[str, np.ndarray]) -> list[str]:
    return [name for name, array in arrays.items() if array.dtype.kind == "c" and array.ndim in (2, 3)]


def read_raster(source: Source, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    """The indices are x, y and perhaps frequency. The raster's middle is the origin."""
    names, wanted, steps_m = rasters_in(arrays), source.options.part, source.options.steps_m
    if wanted not in names and (wanted or len(names) > 1):
        raise source.error(f"choose one of its complex matrices with --part: {', '.join(names)}")
    raster = np.atleast_3d(arrays[name := wanted or names[0]])
    if not steps_m:
        raise source.error(
            f"it holds no pattern or trace, only the matrix `{name}` of {' × '.join(map(str, arrays[name].shape))}; if "
            'that is a raster of reflections, give its --step and --frequency, like "2 mm" and "44.56 GHz"'
        )
    source.check_size(raster.size)
    x_m, y_m = np.meshgrid(
        *(
            (np.arange(count) - (count - 1) / 2) * steps_m[i]
            for count, i in zip(raster.shape, (0, -1), strict=False)
        ),
        indexing="ij",
    )
    traces = {"s11": raster.reshape(x_m.size, -1)}
    return new_measurement(
        np.full(raster.shape[2], np.nan), traces, {"x_m": x_m.ravel(), "y_m": y_m.ravel()}, {}
    )

"""A MATLAB file that holds only a matrix of reflections, measured over a raster."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from mmrange.data._formats.base import Real, Source
from mmrange.data._measurement import new_measurement
from mmrange.data._wording import option, typed_or_python


def rasters_in(arrays: Mapping[str, np.ndarray]) -> list[str]:
    return [name for name, array in arrays.items() if array.dtype.kind == "c" and array.ndim in (2, 3)]


def read_raster(source: Source, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    """The reflections of a raster, whose indices are x, y and perhaps frequency. Its middle is the origin."""
    names = rasters_in(arrays)
    wanted = source.options.part
    steps_m = source.options.steps_m
    if wanted not in names and (wanted or len(names) > 1):
        raise source.error(
            "it is not clear which matrix to read",
            remedy=f"choose one of its complex matrices with {option('part')}: {', '.join(names)}",
        )
    name = wanted or names[0]
    raster = np.atleast_3d(arrays[name])
    if not steps_m:
        shape = " × ".join(map(str, arrays[name].shape))
        examples = typed_or_python('"2 mm" and "44.56 GHz"', "0.002 and 44.56e9")
        raise source.error(
            f"it holds no pattern or trace, only the matrix `{name}` of {shape}",
            remedy=f"if that is a raster of reflections, give its {option('step_m')} and "
            f"{option('frequency_hz')}, like {examples}",
        )
    source.check_size(raster.size)
    x_m, y_m = np.meshgrid(
        _centred(raster.shape[0], steps_m[0]), _centred(raster.shape[1], steps_m[-1]), indexing="ij"
    )
    traces = {"s11": raster.reshape(x_m.size, -1)}
    return new_measurement(
        np.full(raster.shape[2], np.nan), traces, {"x_m": x_m.ravel(), "y_m": y_m.ravel()}, {}
    )


def _centred(count: int, step_m: float) -> Real:
    return (np.arange(count) - (count - 1) / 2) * step_m

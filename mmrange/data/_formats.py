"""Reading any supported file as a measurement, and writing one by extension."""

from collections.abc import Callable, Sequence
from pathlib import Path

import xarray as xr

from mmrange.data._errors import InputError
from mmrange.data._files import read_bytes
from mmrange.data._grasp_cut import read_cut
from mmrange.data._measurement import at_frequencies, require_frequencies
from mmrange.data._netcdf import CLASSIC_SIGNATURE, HDF5_SIGNATURE, read_netcdf, write_netcdf
from mmrange.data._run_file import SQLITE_SIGNATURE
from mmrange.data._run_measurement import read_run


def _reader(path: Path) -> Callable[[Path], xr.Dataset]:
    head = read_bytes(path, 16)
    if head.startswith(SQLITE_SIGNATURE):
        return read_run
    if path.suffix.lower() == ".cut":
        return read_cut
    if head.startswith((HDF5_SIGNATURE, CLASSIC_SIGNATURE)):
        return read_netcdf
    raise InputError(
        f"{path} is {'not in a format that mmrange reads' if head else 'empty'}; "
        "give a run (.mmrun), a netCDF measurement (.nc) or a GRASP .cut file."
    )


def read_measurement(path: Path, frequencies_hz: Sequence[float] = ()) -> xr.Dataset:
    """`frequencies_hz` selects frequencies, or supplies them where the file states none."""
    measurement = _reader(path)(path)
    measurement.encoding["source"] = str(path)
    return at_frequencies(measurement, frequencies_hz) if frequencies_hz else measurement


def check_writable_format(path: Path) -> None:
    if path.suffix.lower() != ".nc":
        raise InputError(
            f"{path} does not name a format that mmrange writes; end the name in .nc for netCDF."
        )


def write_measurement(measurement: xr.Dataset, path: Path) -> None:
    check_writable_format(path)
    require_frequencies(measurement)
    write_netcdf(measurement, path)

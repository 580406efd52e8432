"""Measurements and results as netCDF4. A complex variable is stored as NAME_re and NAME_im."""

import math
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange import __version__
from mmrange.data._files import write_bytes
from mmrange.data._findings import Finding
from mmrange.data._formats.base import Format, Source
from mmrange.data._formats.layout import FORMAT_VERSION, checked_layout
from mmrange.data._formats.sizes import Declared, check_declared, within_memory

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_CLASSIC = (b"CDF\x01", b"CDF\x02")


def write_netcdf(dataset: xr.Dataset, path: Path) -> list[Finding]:
    stored = dataset.drop_encoding().assign_attrs(mmrange_format=FORMAT_VERSION, mmrange_version=__version__)
    for name, variable in dataset.data_vars.items():
        if np.iscomplexobj(variable):
            stored = stored.drop_vars([name]).assign(
                {f"{name}_re": variable.real, f"{name}_im": variable.imag}
            )
    # HDF5 can crash on a full disk, so it only ever writes to memory.
    write_bytes(path, bytes(stored.to_netcdf(engine="h5netcdf")))
    return []


def _declared_in_hdf5(path: Path) -> list[Declared]:
    """The sizes of the variables, found without xarray, which loads coordinates and text as it opens a file."""
    import h5netcdf  # type: ignore[import-untyped]
    import h5py  # type: ignore[import-untyped]

    # If h5netcdf is the first to find these attributes damaged, it prints a traceback as it is collected.
    with h5py.File(path, "r") as plain:
        plain.attrs.get("_nc3_strict")
    declared = []
    with h5netcdf.File(path, "r", phony_dims="access") as file:
        for variable in file.variables.values():
            # A chunk is unpacked whole, even where it reaches beyond its variable.
            values = max(math.prod(variable.shape), math.prod(variable.chunks or ()))
            width = 1 if variable.dtype is str else variable.dtype.itemsize
            declared.append(Declared(values, values * width))
    return declared


def _declared_in_classic(path: Path) -> list[Declared]:
    with xr.open_dataset(path, engine="scipy", decode_cf=False) as dataset:
        return [Declared(variable.size, variable.nbytes) for variable in dataset.variables.values()]


def _load(source: Source) -> xr.Dataset:
    is_classic = source.head.startswith(_CLASSIC)
    with source.read_by_library("netCDF", remedy="write or copy it again"):
        declared = _declared_in_classic(source.path) if is_classic else _declared_in_hdf5(source.path)
        source.check_size(max((variable.values for variable in declared), default=0))
        check_declared(source, declared)
        return xr.load_dataset(
            source.path,
            engine="scipy" if is_classic else "h5netcdf",
            decode_times=False,
            decode_timedelta=False,
        )


def is_netcdf(source: Source) -> bool:
    return source.head.startswith((HDF5_SIGNATURE, *_CLASSIC))


def read_any_netcdf(source: Source) -> xr.Dataset:
    """A file that need be no measurement, like the result of an analysis."""
    with within_memory(source):
        return _load(source)


def _read(source: Source) -> xr.Dataset:
    with within_memory(source):
        return checked_layout(_load(source), source.path)


FORMAT: Format = Format("netCDF", (".nc",), is_netcdf, _read, write_netcdf)

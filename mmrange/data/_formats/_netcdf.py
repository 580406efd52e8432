"""Measurements and results as netCDF4. A complex variable is stored as NAME_re and NAME_im."""

from pathlib import Path

import numpy as np
import xarray as xr

from mmrange import __version__
from mmrange.data._files import write_bytes
from mmrange.data._formats._base import MAX_SAMPLES, Format, Source
from mmrange.data._formats._layout import FORMAT_VERSION, checked_layout

_HDF5, _CLASSIC = b"\x89HDF\r\n\x1a\n", (b"CDF\x01", b"CDF\x02")


def write_netcdf(dataset: xr.Dataset, path: Path) -> list[str]:
    stored = dataset.drop_encoding().assign_attrs(mmrange_format=FORMAT_VERSION, mmrange_version=__version__)
    for name, variable in dataset.data_vars.items():
        if np.iscomplexobj(variable):
            stored = stored.drop_vars([name]).assign(
                {f"{name}_re": variable.real, f"{name}_im": variable.imag}
            )
    # HDF5 can crash on a full disk, so it only ever writes to memory.
    write_bytes(path, bytes(stored.to_netcdf(engine="h5netcdf")))
    return []


def _read(source: Source) -> xr.Dataset:
    try:
        engine = "scipy" if source.head.startswith(_CLASSIC) else "h5netcdf"
        with xr.open_dataset(
            source.path, engine=engine, decode_times=False, decode_timedelta=False
        ) as dataset:
            samples = max((variable.size for variable in dataset.variables.values()), default=0)
            if samples <= MAX_SAMPLES:
                dataset.load()
    except Exception as error:  # the HDF5 library raises many types for a damaged file
        raise source.error(f"it cannot be read as netCDF ({error}); write or copy it again") from None
    source.check_size(samples)
    return checked_layout(dataset, source.path)


FORMAT = Format(
    "netCDF", (".nc",), lambda source: source.head.startswith((_HDF5, *_CLASSIC)), _read, write_netcdf
)

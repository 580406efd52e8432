"""Measurements and results as netCDF4. A complex variable is stored as NAME_re and NAME_im."""

from pathlib import Path

import numpy as np
import xarray as xr

from mmrange import __version__
from mmrange.data._errors import InputError
from mmrange.data._files import write_bytes
from mmrange.data._measurement import LEVELS

FORMAT_VERSION = 1
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
CLASSIC_SIGNATURE = b"CDF"

_NUMERIC_PER_POINT = ("theta_deg", "phi_deg", "hook_deg", "x_m", "y_m", "z_m", "feed_m")


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    stored = dataset.drop_encoding().assign_attrs(mmrange_format=FORMAT_VERSION, mmrange_version=__version__)
    for name, variable in dataset.data_vars.items():
        if np.iscomplexobj(variable):
            stored = stored.drop_vars([name]).assign(
                {f"{name}_re": variable.real, f"{name}_im": variable.imag}
            )
    # HDF5 can crash on a full disk, so it only ever writes to memory.
    write_bytes(path, bytes(stored.to_netcdf(engine="h5netcdf")))


def read_netcdf(path: Path) -> xr.Dataset:
    """Read and check a measurement. Users write these files too, so nothing is taken on trust."""
    try:
        with path.open("rb") as file:
            engine = "scipy" if file.read(3) == CLASSIC_SIGNATURE else "h5netcdf"
        dataset = xr.load_dataset(path, engine=engine, decode_times=False, decode_timedelta=False)
    except Exception as error:  # the HDF5 library raises many types for a damaged file
        raise InputError(f"{path} cannot be read as netCDF ({error}); write or copy it again.") from None
    _check_attributes(dataset, path)
    dataset = _join_traces(dataset.reset_coords(), path)
    _check_axes(dataset, path)
    if "polarization" in dataset:
        names = np.char.lower(np.char.strip(dataset["polarization"].values.astype(str)))
        if dataset["polarization"].dims != ("point",) or not np.isin(names, ["theta", "phi"]).all():
            raise InputError(f'{path}: `polarization` must be "theta" or "phi" at every point; correct it.')
        dataset["polarization"] = ("point", names)
    if (np.diff(dataset["frequency_hz"].values) < 0).any():
        dataset = dataset.sortby("frequency_hz")
    return dataset.assign_coords(frequency_hz=dataset["frequency_hz"].values.astype(float))


def _check_attributes(dataset: xr.Dataset, path: Path) -> None:
    attrs = dataset.attrs
    for name in ("mmrange_format", "radius_m"):
        if name in attrs and not (
            isinstance(attrs[name], int | float | np.number) and 0 < attrs[name] < np.inf
        ):
            raise InputError(f"{path}: the attribute `{name}` must be one number above zero; correct it.")
    for name in ("simulated", "mirror_symmetric"):
        if str(attrs.get(name, 0)) not in ("0", "1", "False", "True"):
            raise InputError(f"{path}: the attribute `{name}` must be the number 0 or 1; correct it.")
        if name in attrs:
            attrs[name] = int(str(attrs[name]) in ("1", "True"))
    if attrs.get("radius_m", 0) > 100:
        raise InputError(f"{path}: the attribute `radius_m` is {attrs['radius_m']:g}; give it in metres.")
    if attrs.get("mmrange_format", 1) > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer mmrange; upgrade mmrange.")
    if "analysis" in attrs:
        raise InputError(
            f"{path} holds an analysis result, not a measurement; name the file it was made from."
        )
    if str(attrs.setdefault("quantity", "transmission")) not in LEVELS:
        raise InputError(
            f"{path}: the attribute `quantity` is {attrs['quantity']!r}; write one of {', '.join(LEVELS)}."
        )


def _join_traces(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    for name in ("s21", "s11"):
        parts = [f"{name}_re", f"{name}_im"]
        if not any(part in dataset for part in parts):
            dataset = dataset.drop_vars([name], errors="ignore")
            continue
        for part in parts:
            if (
                part not in dataset
                or set(dataset[part].dims) != {"point", "frequency_hz"}
                or dataset[part].dtype.kind not in "fiu"
            ):
                raise InputError(
                    f"{path}: `{part}` must hold real numbers over (point, frequency_hz); add it so."
                )
        real, imaginary = (dataset[part].transpose("point", "frequency_hz").values for part in parts)
        trace = real.astype(complex)
        trace.imag = imaginary
        dataset = dataset.drop_vars(parts).assign({name: (("point", "frequency_hz"), trace)})
    if "s21" not in dataset and "s11" not in dataset:
        raise InputError(f"{path} has neither s21_re and s21_im nor s11_re and s11_im; add one pair.")
    return dataset


def _check_axes(dataset: xr.Dataset, path: Path) -> None:
    frequency = dataset["frequency_hz"].values if "frequency_hz" in dataset.coords else np.empty(0)
    if (
        frequency.dtype.kind not in "fiu"
        or not 0 < np.unique(frequency).size == frequency.size
        or not (np.isfinite(frequency) & (frequency >= 1e3)).all()
    ):
        raise InputError(f"{path}: `frequency_hz` must list each frequency once, in Hz; correct it.")
    for name in _NUMERIC_PER_POINT:
        if name in dataset:
            values = dataset[name]
            if (
                values.dims not in ((), ("point",))
                or values.dtype.kind not in "fiu"
                or not np.isfinite(values).all()
            ):
                raise InputError(f"{path}: `{name}` must hold one finite number for each point; correct it.")
            dataset[name] = ("point", np.broadcast_to(values.values, dataset.sizes["point"]).astype(float))

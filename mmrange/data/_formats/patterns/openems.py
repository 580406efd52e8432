"""The far field that openEMS's nf2ff writes as HDF5: V/m at a radius, with exp(+jωt), and the radiated power."""

import math
from typing import Any

import numpy as np
import xarray as xr

from mmrange.data._findings import Finding, warning
from mmrange.data._formats.base import Complex, Format, Real, Source
from mmrange.data._formats.far_field import GAIN_PER_SQUARE_VOLT, far_field
from mmrange.data._formats.netcdf import HDF5_SIGNATURE
from mmrange.data._formats.sizes import Declared, check_declared, within_memory
from mmrange.data._units import SPEED_OF_LIGHT

_ANGLE_DECIMALS = 4  # the angles are radians in single precision
_SAME_DIRECTIVITY_DB = 0.05


def _recognises(source: Source) -> bool:
    if not source.head.startswith(HDF5_SIGNATURE) or b"nf2ff" not in source.head:
        return False
    import h5py  # type: ignore[import-untyped]

    try:
        with h5py.File(source.path, "r") as file:
            return "nf2ff/E_theta" in file
    except Exception:  # a damaged one, which the reader then refuses by its name
        return b"Mesh" in source.head


def _read(source: Source) -> xr.Dataset:
    import h5py

    with (
        within_memory(source),
        source.read_by_library("a far field of openEMS", remedy="write or copy it again"),
        h5py.File(source.path, "r") as file,
    ):
        return _measurement_of(source, file)


def _check_sizes(source: Source, file: Any) -> None:
    groups = (file["Mesh"], file["nf2ff/E_theta/FD"], file["nf2ff/E_phi/FD"])
    arrays = [array for group in groups for array in group.values()]
    sizes = [max(math.prod(array.shape), math.prod(array.chunks or ())) for array in arrays]
    frequencies = np.size(file["nf2ff"].attrs["Frequency"])
    source.check_size(file["Mesh/theta"].size * file["Mesh/phi"].size * frequencies)
    check_declared(
        source,
        [Declared(size, size * array.dtype.itemsize) for size, array in zip(sizes, arrays, strict=True)],
    )


def _component(group: Any, index: int, shape: tuple[int, int]) -> Complex:
    """One frequency over (θ, φ). Newer versions store it so; older ones store its parts over (φ, θ)."""
    name = f"f{index}"
    values = (
        group[name][()] if name in group else (group[f"{name}_real"][()] + 1j * group[f"{name}_imag"][()]).T
    )
    if values.dtype.names:
        values = values[values.dtype.names[0]] + 1j * values[values.dtype.names[1]]
    if values.shape != shape or not np.isfinite(values).all():
        raise ValueError(f"{name} does not hold a finite field for each direction")
    return np.asarray(values, complex)


def _measurement_of(source: Source, file: Any) -> xr.Dataset:
    _check_sizes(source, file)
    attrs = file["nf2ff"].attrs

    def over_frequency(name: str, absent: float) -> Real:
        return np.broadcast_to(np.ravel(attrs.get(name, absent)).astype(float), frequency_hz.shape)

    # The shortest decimal that gives the same single-precision number is the one that the user typed.
    frequency_hz = np.array([float(str(hz)) for hz in np.ravel(attrs["Frequency"])])
    theta_deg, phi_deg = (
        np.degrees(np.ravel(file[f"Mesh/{name}"][()]).astype(float)).round(_ANGLE_DECIMALS)
        for name in ("theta", "phi")
    )
    radius_m = float(np.ravel(file["Mesh/r"][()])[0])
    shape = (theta_deg.size, phi_deg.size)
    fields = np.array(
        [
            np.stack([_component(group, i, shape).ravel() for i in range(frequency_hz.size)], axis=1)
            for group in (file["nf2ff/E_theta/FD"], file["nf2ff/E_phi/FD"])
        ]
    )
    permittivity, permeability = over_frequency("Eps_r", 1), over_frequency("Mue_r", 1)
    wavenumber = 2 * np.pi * frequency_hz * np.sqrt(permittivity * permeability) / SPEED_OF_LIGHT
    fields *= radius_m * np.exp(1j * wavenumber * radius_m)
    radiated_w = over_frequency("Prad", 0)
    quantity = "field"
    findings: list[Finding] = []
    if (radiated_w > 0).all():
        fields *= np.sqrt(GAIN_PER_SQUARE_VOLT * np.sqrt(permittivity / permeability) / radiated_w)
        quantity = "directivity"
        findings = _check_peak(fields, over_frequency("Dmax", math.nan), radius_m)
    theta, phi = (axis.ravel() for axis in np.meshgrid(theta_deg, phi_deg, indexing="ij"))
    return far_field(theta, phi, frequency_hz, fields, quantity, findings=findings)


def _check_peak(fields: Complex, stated: Real, radius_m: float) -> list[Finding]:
    """Some versions leave the factor r² out of Dmax."""
    peak = (np.abs(fields) ** 2).sum(axis=0).max(axis=0)
    apart_db = min(
        np.nan_to_num(np.abs(10 * np.log10(peak / (stated * factor)))).max() for factor in (1, radius_m**2)
    )
    if apart_db < _SAME_DIRECTIVITY_DB:
        return []
    message = (
        f"The file's own Dmax is {apart_db:.2f} dB from what its fields and its Prad give, which is used."
    )
    return [warning("level-contradicted", message, ("peak_db",))]


FORMAT: Format = Format("openEMS far field", (), _recognises, _read)

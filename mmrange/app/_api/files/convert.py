"""Converting a file to another format."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, Unpack

import numpy as np
import xarray as xr

from mmrange.app._api.files.checks import about_option, check_keywords, quantity_of
from mmrange.app._api.files.load import AS_STATED, ReadingOptions, input_files, read_options
from mmrange.app._api.files.saving import check_target, write_measurement
from mmrange.data._errors import InputError
from mmrange.data._files import FilePath
from mmrange.data._findings import Finding, distinct
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._history import findings_of, is_simulated
from mmrange.data._measurement import require, source_of
from mmrange.data._units import format_choices
from mmrange.data._wording import option

_SAME_ANGLE_DEG = 1e-4


@dataclass(frozen=True)
class Written:
    """The files that were written, and what their reader should know."""

    files: list[Path]
    findings: list[Finding]
    simulated: bool

    @property
    def values(self) -> dict[str, object]:
        """The command's JSON keys."""
        return {"files": [str(path) for path in self.files], "simulated": self.simulated}


class Selection(NamedTuple):
    """The stored coordinates of the points to keep. None keeps all."""

    theta_deg: float | None = None
    phi_deg: float | None = None
    polarization: str | None = None


EVERY_POINT = Selection()


def convert(
    path: FilePath,
    target: FilePath,
    *,
    theta_deg: float | None = None,
    phi_deg: float | None = None,
    polarization: Literal["theta", "phi"] | None = None,
    overwrite: bool = False,
    **reading: Unpack[ReadingOptions],
) -> Written:
    """Write any readable file in another format.

    Parameters
    ----------
    path : str or path
        Any file that `load` reads.
    target : str or path
        A name that ends in .nc, .csv, .mat, .cut, .ffs, .ffd, .sph, .msi, .s1p or .s2p; or a folder for Touchstone.
    theta_deg, phi_deg : float, optional
        Write only the points at this stored angle. Nothing is interpolated.
    polarization : {"theta", "phi"}, optional
        Write only this polarisation.
    overwrite : bool, default False
        Whether to replace a target that exists.
    **reading
        The options of `load`, like ``frequency_hz=250e9``.

    Returns
    -------
    Written
        With the fields `files`, `simulated` and `findings`. The findings are those of the data, and say what the
        format cannot hold.

    Raises
    ------
    InputError
        If the file cannot be read, has no such point, or does not suit the target.
    """
    check_keywords("convert", reading, ReadingOptions.__annotations__)
    selection = selection_of(theta_deg, phi_deg, polarization)
    return convert_file(
        Path(path), Path(target), read_options(**reading), selection=selection, overwrite=overwrite
    )


def selection_of(theta: float | str | None, phi: float | str | None, polarization: str | None) -> Selection:
    """Check a selection. An angle is a number of degrees, or a text like "30 deg"."""
    return Selection(
        _angle_deg("theta_deg", theta),
        _angle_deg("phi_deg", phi),
        None if polarization is None else str(polarization).lower(),
    )


def _angle_deg(keyword: str, value: float | str | None) -> float | None:
    with about_option(keyword):
        return None if value is None else quantity_of(value, "deg")


def convert_file(
    path: Path,
    target: Path,
    reading: ReadOptions = AS_STATED,
    *,
    selection: Selection = EVERY_POINT,
    overwrite: bool = False,
) -> Written:
    """Read a file, and write the selected points in the target's format."""
    check_target(target, overwrite, input_files([path], {}, reading))
    measurement = read_measurement(path, reading)
    for coordinate, value in selection._asdict().items():
        if value is not None:
            measurement = _points_at(measurement, coordinate, value)
    findings = distinct([*findings_of(measurement), *write_measurement(measurement, target)])
    return Written([target], findings, is_simulated(measurement))


def _points_at(measurement: xr.Dataset, coordinate: str, value: float | str) -> xr.Dataset:
    """The points with exactly this stored coordinate, never their neighbours."""
    require(measurement, coordinate)
    stored = measurement[coordinate].values
    if isinstance(value, str):
        chosen = stored == value
        wanted = option(coordinate, value)
    else:
        chosen = np.abs(stored - value) < _SAME_ANGLE_DEG
        wanted = option(coordinate, f"{value:.12g}", f"{value:.12g}")
    if not chosen.any():
        raise InputError(
            f"{source_of(measurement)} has no such point at {wanted}",
            remedy=f"choose from {format_choices(np.unique(stored).tolist())}",
        )
    selected = measurement.isel(point=chosen)
    selected.attrs.pop("points_planned", None)
    return selected

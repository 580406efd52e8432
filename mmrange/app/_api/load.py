"""Reading measurements, gain tables and feeds."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._formats.level_tables import read_feed, read_gain_table
from mmrange.data._units import parse_option


def load(
    path: str | os.PathLike[str],
    *,
    frequency_hz: float | Sequence[float] | None = None,
    calibration: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """A run or any readable file, as a measurement. `frequency_hz` selects, or supplies what the file lacks."""
    options = ReadOptions(
        frequencies_hz=tuple(
            parse_option("frequency_hz", str(each), "Hz")
            for each in np.ravel(() if frequency_hz is None else frequency_hz)
        ),
        calibration=None if calibration is None else Path(calibration),
    )
    return read_measurement(Path(path), options)


def load_gain_table(path: str | os.PathLike[str]) -> xr.DataArray:
    """A reference antenna's gain in dBi over `frequency_hz`."""
    return read_gain_table(Path(path))


def load_feed(path: str | os.PathLike[str]) -> xr.Dataset:
    """A waveguide's or probe's two-port, from Touchstone or from a calibrated trace."""
    return read_feed(Path(path))

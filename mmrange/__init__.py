"""Run a spherical millimetre-wave antenna range, and analyse what it measures.

The stable interface is the ``mmrange`` command, the files that it reads and writes, and the names in docs/python.md.
Modules whose names start with an underscore are private and change without notice.
"""

import importlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmrange.data._errors import InputError, MmrangeError

if TYPE_CHECKING:
    import xarray as xr

    from mmrange.app._api.range import Range, Scan, load_scan, open_range, to_network
    from mmrange.app._api.recover import recover
    from mmrange.app._api.saving import plot, save

__all__ = [
    "InputError",
    "MmrangeError",
    "Range",
    "Scan",
    "__version__",
    "load",
    "load_feed",
    "load_gain_table",
    "load_scan",
    "open_range",
    "plot",
    "recover",
    "save",
    "to_network",
]

__version__ = "0.1.0"

_MODULES = {"plot": "saving", "recover": "recover", "save": "saving"}


def __getattr__(name: str) -> Any:
    """On first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"mmrange.app._api.{_MODULES.get(name, 'range')}"), name)


def __dir__() -> list[str]:
    return __all__


def load(
    path: str | os.PathLike[str],
    *,
    frequency_hz: float | Sequence[float] | None = None,
    calibration: str | os.PathLike[str] | None = None,
) -> "xr.Dataset":
    """A run or any readable file, as a measurement. `frequency_hz` selects, or supplies what the file lacks."""
    import numpy as np

    from mmrange.data._formats import read_measurement
    from mmrange.data._formats.base import ReadOptions
    from mmrange.data._units import parse_option

    options = ReadOptions(
        frequencies_hz=tuple(
            parse_option("frequency_hz", str(each), "Hz")
            for each in np.ravel(() if frequency_hz is None else frequency_hz)
        ),
        calibration=None if calibration is None else Path(calibration),
    )
    return read_measurement(Path(path), options)


def load_gain_table(path: str | os.PathLike[str]) -> "xr.DataArray":
    """A reference antenna's gain in dBi over `frequency_hz`."""
    from mmrange.data._formats.level_tables import read_gain_table

    return read_gain_table(Path(path))


def load_feed(path: str | os.PathLike[str]) -> "xr.Dataset":
    """A waveguide's or probe's two-port, from Touchstone or from a calibrated trace."""
    from mmrange.data._formats.level_tables import read_feed

    return read_feed(Path(path))

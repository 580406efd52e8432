"""Two components whose phase is not known, and which therefore cannot be turned into Eθ and Eφ.

`s21` then holds the magnitude of their total, and one more variable their ratio, which no change of scale touches.
"""

from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Kind = Literal["linear", "circular"]

RATIOS: dict[Kind, str] = {"linear": "co_over_cross_db", "circular": "rhcp_over_lhcp_db"}
"""The variable over (point, frequency) of each kind."""
COMPONENTS: dict[Kind, tuple[str, str]] = {"linear": ("co", "cross"), "circular": ("rhcp", "lhcp")}
_PURE_DB = 300.0


def kind_of(measurement: xr.Dataset) -> Kind | None:
    if "polarization" in measurement:
        return None
    return next((kind for kind, name in RATIOS.items() if name in measurement), None)


def with_two_levels(measurement: xr.Dataset, kind: Kind, one: np.ndarray, two: np.ndarray) -> xr.Dataset:
    """The measurement with these magnitudes over (point, frequency). `one` is the co-polar or the right-hand one."""
    variables = {name: (("point", "frequency_hz"), each) for name, each in as_traces(kind, one, two).items()}
    return measurement.assign(variables).assign_attrs(has_phase=0)


def as_traces(kind: Kind, one: np.ndarray, two: np.ndarray) -> dict[str, np.ndarray]:
    """`s21` and the ratio, for a new measurement."""
    one, two = np.abs(one), np.abs(two)
    with np.errstate(all="ignore"):
        ratio_db = np.nan_to_num(20 * np.log10(one / two)).clip(-_PURE_DB, _PURE_DB)
    return {"s21": np.hypot(one, two) + 0j, RATIOS[kind]: ratio_db}


def magnitudes(measurement: xr.Dataset) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The two components of a measurement that has a `kind_of`, over (point, frequency)."""
    kind = kind_of(measurement)
    assert kind
    ratio = 10 ** (measurement[RATIOS[kind]].values.clip(-_PURE_DB, _PURE_DB) / 10)
    total = np.abs(measurement["s21"].values)
    return total * np.sqrt(ratio / (1 + ratio)), total / np.sqrt(1 + ratio)

"""Sweeps as scikit-rf networks."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mmrange.data._errors import InputError
from mmrange.data._history import is_simulated

if TYPE_CHECKING:
    import skrf


def network_of(frequency_hz: Any, traces: Mapping[str, Any], simulated: bool) -> "skrf.Network":
    import skrf

    s = np.full((frequency_hz.size, 2, 2), np.nan, complex)
    for name, trace in traces.items():
        s[:, int(name[1]) - 1, int(name[2]) - 1] = trace
    one_port, comments = set(traces) == {"s11"}, "Simulated data" * simulated
    return skrf.Network(
        frequency=skrf.Frequency.from_f(frequency_hz, unit="Hz"),
        s=s[:, :1, :1] if one_port else s,
        comments=comments,
    )


def to_network(measurement: xr.Dataset, point: int = 0) -> "skrf.Network":
    """One point's sweep. What was not measured is NaN, and S11 alone gives a one-port."""
    if not (
        isinstance(measurement, xr.Dataset) and -(count := measurement.sizes.get("point", 0)) <= point < count
    ):
        raise InputError("Give a measurement from mmrange.load, and the number of one of its points.")
    traces = {
        name: measurement[name].values[point] for name in ("s11", "s21", "s12", "s22") if name in measurement
    }
    return network_of(measurement["frequency_hz"].values, traces, is_simulated(measurement))

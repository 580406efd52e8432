"""Sweeps as scikit-rf networks."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mmrange.data._errors import InputError
from mmrange.data._formats.plain_dataset import as_measurement
from mmrange.data._history import is_simulated

if TYPE_CHECKING:
    import skrf


def network_of(frequency_hz: Any, traces: Mapping[str, Any], simulated: bool) -> "skrf.Network":
    """The network of traces that are named like "s21"."""
    import skrf

    s = np.full((frequency_hz.size, 2, 2), np.nan, complex)
    for name, trace in traces.items():
        receiving_port, driven_port = int(name[1]), int(name[2])
        s[:, receiving_port - 1, driven_port - 1] = trace
    is_one_port = set(traces) == {"s11"}
    return skrf.Network(
        frequency=skrf.Frequency.from_f(frequency_hz, unit="Hz"),
        s=s[:, :1, :1] if is_one_port else s,
        comments="Simulated data" if simulated else "",
    )


def to_network(measurement: xr.Dataset, point: int = 0) -> "skrf.Network":
    """Give the sweep at one point of a measurement as a scikit-rf network.

    Parameters
    ----------
    measurement : xarray.Dataset
        From `mmrange.load` or `Range.run`.
    point : int, default 0
        The index of the point. A negative one counts from the end.

    Returns
    -------
    skrf.Network
        A two-port, in which what was not measured is NaN. S11 alone gives a one-port.
    """
    count = measurement.sizes.get("point", 0) if isinstance(measurement, xr.Dataset) else 0
    if not -count <= point < count:
        raise InputError("Give a measurement from mmrange.load, and the number of one of its points.")
    measurement = as_measurement(measurement)
    traces = {
        name: measurement[name].values[point] for name in ("s11", "s21", "s12", "s22") if name in measurement
    }
    return network_of(measurement["frequency_hz"].values, traces, is_simulated(measurement))

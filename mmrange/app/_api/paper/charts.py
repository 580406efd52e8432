"""From measurements to the charts that a figure's options ask for."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._limits.antenna import Antenna
from mmrange.analysis._limits.judging import Trace, is_within
from mmrange.analysis._limits.stored import Named
from mmrange.analysis._side_by_side import names_of
from mmrange.app._api.files.checks import about_option, quantity_of
from mmrange.app._figures.charts.chart import Chart, Marker
from mmrange.app._figures.charts.masking import with_mask
from mmrange.app._figures.charts.trace_charts import cut_chart, frequency_chart
from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import Finding, distinct, labelled, only_warnings, warning
from mmrange.data._history import is_simulated
from mmrange.data._mask import FIGURES, Over
from mmrange.data._units import format_frequencies, format_frequency


class ChartMaker:
    """The charts of prepared measurements. A curve that one of them lacks is left out with a warning."""

    def __init__(self, measurements: Sequence[xr.Dataset], arguments: Mapping[str, Any]) -> None:
        self._arguments = arguments
        self._markers = _markers(arguments.get("markers", ()))
        self._cuts: list[float | Over] = [*arguments.get("cuts_phi_deg", ()), *arguments.get("along", ())]
        self._cuts = self._cuts or _usual_cuts(measurements[0])
        antennas = [Antenna(each, self._cuts) for each in measurements]
        self._antennas = dict(zip(names_of(measurements), antennas, strict=True))
        own_hz = measurements[0]["frequency_hz"].values
        self._frequencies_hz = arguments.get("plot_frequency_hz") or [own_hz[own_hz.size // 2]]
        self._simulated = any(map(is_simulated, measurements))
        self._lacking: list[Finding] = []

    @property
    def findings(self) -> list[Finding]:
        """What is left out, and the warnings about what is drawn."""
        doubts = [
            labelled(each, name)
            for name, own in self._antennas.items()
            for each in only_warnings(own.findings)
        ]
        return distinct([*self._lacking, *doubts])

    def charts(self) -> list[Chart]:
        charts = [self._chart(plot) for plot in self._arguments.get("show") or ["cuts"]]
        mask = self._arguments.get("mask")
        return [with_mask(chart, mask, beside=charts) for chart in charts] if mask else charts

    def _chart(self, plot: str) -> Chart:
        if plot in FIGURES:
            chart = frequency_chart(
                self._gathered([(plot,)], lambda antenna, key: antenna.over_frequency(key))
            )
        else:
            components = self._arguments.get("plot_component") or ["total"]
            wanted = list(itertools.product(self._frequencies_hz, self._cuts, components))
            traces = self._gathered(wanted, self._cut)
            chart = cut_chart(traces, bool(self._arguments.get("normalize")), polar=plot == "polar")
        return replace(chart, markers=self._markers, simulated=self._simulated)

    def _gathered(self, wanted: Sequence[tuple[Any, ...]], trace_of: Callable[..., Trace]) -> list[Named]:
        traces, errors = [], []
        for (name, antenna), choice in itertools.product(self._antennas.items(), wanted):
            try:
                traces.append(Named(name, trace_of(antenna, *choice)))
            except InputError as error:
                errors.append(error)
                message = f"A curve of {name} is left out. {explanation_of(error).message}"
                self._lacking.append(warning("curve-left-out", message, keys=()))
        if not traces:
            raise errors[0]
        return traces

    def _cut(self, antenna: Antenna, frequency_hz: float, cut: float | Over, component: str) -> Trace:
        own_hz = antenna.measurement["frequency_hz"].values
        traces = antenna.cuts(cut, component, absolute=not self._arguments.get("normalize"))
        if math.isnan(frequency_hz) and np.isnan(own_hz).all():
            return traces[own_hz.size // 2]
        for trace in traces:
            if is_within(trace.meaning.frequency_hz, frequency_hz, frequency_hz):
                return trace
        raise InputError(
            f"The data has no pattern at {format_frequency(frequency_hz)}",
            remedy=f"it has {format_frequencies(own_hz)}",
        )


def _usual_cuts(measurement: xr.Dataset) -> list[float | Over]:
    """A turntable's ring has no cut through the axis."""
    theta_deg = np.unique(measurement.get("theta_deg", ()))
    return ["azimuth"] if theta_deg.size == 1 and theta_deg[0] % 180 else [0.0, 90.0]


def _markers(given: Mapping[str, float] | Sequence[str]) -> list[Marker]:
    """From a script's dictionary, or from texts like "Null=35"."""
    with about_option("markers", "marker"):
        if isinstance(given, Mapping):
            return [Marker(str(name), quantity_of(x, "1")) for name, x in given.items()]
        pairs = [str(text).rpartition("=") for text in given]
        if not all(name for name, _, _ in pairs):
            raise InputError("a marker needs a name and a place", remedy="write it like Null=35")
        return [Marker(name, quantity_of(x, "1")) for name, _, x in pairs]

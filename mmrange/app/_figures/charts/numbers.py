"""The numbers of charts as a table: two columns for each curve, line of a mask and marker."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mmrange.analysis._result import Real
from mmrange.app._figures.charts.chart import Axis, Chart
from mmrange.data._formats.csv import write_rows

_Column = tuple[str, Real]


def write_numbers(charts: Sequence[Chart], path: Path) -> None:
    """Every sample is written, also outside the axes. The last columns say what is simulated or in doubt."""
    columns = [column for chart in charts for column in _columns(chart)]
    simulated = int(any(chart.simulated for chart in charts))
    doubts = ", ".join(dict.fromkeys(chart.doubts for chart in charts if chart.doubts))
    rows = (
        [*(float(f"{value:.10g}") if math.isfinite(value) else "" for value in row), simulated, doubts]
        for row in itertools.zip_longest(*(values.tolist() for _, values in columns), fillvalue=math.nan)
    )
    write_rows(path, [*(heading for heading, _ in columns), "simulated", "in_doubt"], rows)


def _columns(chart: Chart) -> Iterator[_Column]:
    def column(name: str, axis: Axis, values: Real) -> _Column:
        return f"{', '.join(filter(None, [name, chart.title]))}: {axis.title}".removeprefix(": "), values

    for curve in chart.curves:
        name = f"{curve.name} {curve.mark}".strip()
        if (curve.y >= curve.ceiling).any():
            name += f" ({curve.ceiling:g} means at least that)"
        yield column(name, chart.x, curve.x)
        yield column(name, chart.axis_of(curve), np.minimum(curve.y, curve.ceiling))
    for band in chart.bands:
        yield column(band.name, chart.x, band.x)
        yield column(f"{band.name}, low", chart.y, band.low)
        yield column(f"{band.name}, high", chart.y, band.high)
    for number, limit in enumerate(chart.limits, 1):
        name = f"{limit.name}, {'upper' if limit.is_upper else 'lower'} limit {number}"
        yield column(name, chart.x, limit.x)
        yield column(name, chart.y, limit.y)
    for marker, curve in itertools.product(chart.markers, chart.curves):
        if sample := curve.sample_near(marker.x):
            name = f"Marker {marker.name} on {curve.name}"
            yield column(name, chart.x, np.array([sample.x]))
            yield column(name, chart.axis_of(curve), np.array([min(sample.y, curve.ceiling)]))
    if chart.image:
        left, right, bottom, top = chart.image.extent
        rows, across = chart.image.values.shape
        x, y = np.meshgrid(_centres(left, right, across), _centres(bottom, top, rows))
        yield column("", chart.x, x.ravel())
        yield column("", chart.y, y.ravel())
        yield column("", chart.image.scale, chart.image.values.ravel())


def _centres(start: float, end: float, count: int) -> Real:
    return np.linspace(start, end, 2 * count + 1)[1::2]

"""The panels of results that hold traces: an antenna against a mask, and antennas side by side."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mmrange.analysis._limits.judging import holds_for
from mmrange.analysis._limits.stored import Named, mask_in, traces_of
from mmrange.analysis._side_by_side import shared_frequency_hz
from mmrange.app._figures.charts.chart import COLOURS, Chart
from mmrange.app._figures.charts.drawing import draw_charts
from mmrange.app._figures.charts.layout import Layout
from mmrange.app._figures.charts.masking import with_mask
from mmrange.app._figures.charts.trace_charts import cut_chart, frequency_chart
from mmrange.app._figures.style import WIDTH_IN, Panel, Truth
from mmrange.data._history import is_simulated
from mmrange.data._mask import PATTERN, PEAK

_ROW_IN = 3.4
_IN_A_ROW = 2
_MOST_CUTS = 8


def charts_of(result: xr.Dataset) -> dict[str, list[Chart]]:
    """By their panel: one for each cut, and one for each figure over frequency."""
    groups: dict[tuple[object, ...], dict[object, Named]] = defaultdict(dict)
    for each in _shown(result):
        meaning = each.trace.meaning
        groups[meaning.figure, meaning.cut, meaning.component][each.name, str(meaning.frequency_hz)] = each
    names = list(dict.fromkeys(each.name for each in traces_of(result)))
    mask = mask_in(result)
    charts: dict[str, list[Chart]] = {"cuts": [], "curves": []}
    for (figure, *_), group in groups.items():
        traces = list(group.values())
        levels = {
            limit.level for limit in (mask.limit if mask else ()) if holds_for(limit, traces[0].trace.meaning)
        }
        chart = (
            cut_chart(traces, normalize=levels == {PEAK}) if figure == PATTERN else frequency_chart(traces)
        )
        if len(names) > 1:  # an antenna keeps its colour, also where another is missing
            colours = [COLOURS[names.index(each.name) % len(COLOURS)] for each in traces]
            curves = [
                curve._replace(colour=colour) for curve, colour in zip(chart.curves, colours, strict=True)
            ]
            chart = replace(chart, curves=curves)
        chart = replace(chart, simulated=is_simulated(result))
        charts["cuts" if figure == PATTERN else "curves"].append(with_mask(chart, mask) if mask else chart)
    return charts


def _shown(result: xr.Dataset) -> Sequence[Named]:
    """Side by side, the cuts are those at one frequency. Against a mask alone, they are the worst."""
    traces = traces_of(result)
    if "file" not in result.dims:
        return traces
    frequency_hz = shared_frequency_hz(result)
    return [
        each
        for each in traces
        if each.trace.meaning.figure != PATTERN
        or np.isclose(each.trace.meaning.frequency_hz, frequency_hz, 1e-6)
    ]


def _has_no_failure(chart: Chart) -> bool:
    return all(verdict.passed is not False for verdict in chart.verdicts)


def trace_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    cuts = "The cuts." if "file" in result.dims else "The cuts that come nearest to the limits."
    captions = {"cuts": cuts, "curves": "Over frequency."}
    panels = []
    for name, charts in charts_of(result).items():
        if name == "cuts" and len(charts) > _MOST_CUTS:
            captions[name] += f" Of {len(charts)}, these are {_MOST_CUTS}, and any that fail come first."
            charts = sorted(charts, key=_has_no_failure)[:_MOST_CUTS]
        if charts:
            height_in = _ROW_IN * -(-len(charts) // _IN_A_ROW)
            draw = partial(
                draw_charts, charts=charts, layout=Layout(WIDTH_IN * 0.0254, min(height_in * 0.0254, 0.6))
            )
            panels.append(Panel(name, captions[name], height_in, draw, charts=charts))
    return panels

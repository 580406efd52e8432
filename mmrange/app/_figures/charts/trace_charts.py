"""Charts of antennas' traces: one for their cuts, or one for each figure over frequency."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mmrange.analysis._limits.judging import uncovered
from mmrange.analysis._limits.stored import Named
from mmrange.app._figures.charts.chart import COLOURS, LINES, Axis, Chart, Curve
from mmrange.data._findings import DOUBT
from mmrange.data._mask import FIGURES, PEAK
from mmrange.data._mask import LEVELS as LEVELS_OF_A_MASK
from mmrange.data._measurement import ABSOLUTE_UNITS, LEVELS
from mmrange.data._units import format_frequency

SPAN_DB = 50.0
_MOST_WITH_DOTS = 12
_ROUND_DB = 5


def cut_chart(traces: Sequence[Named], normalize: bool = False, polar: bool = False) -> Chart:
    """Levels that are not all in dBi, or all in dBm, are each drawn against their own peak."""
    kinds = list(dict.fromkeys(LEVELS[each.trace.meaning.quantity] for each in traces))
    units = {unit for _, unit in kinds}
    normalize = normalize or len(units) > 1 or not units <= set(ABSOLUTE_UNITS)
    if normalize:
        traces = [_normalized(each) for each in traces]
        axis = Axis(LEVELS_OF_A_MASK[PEAK].label, "dB")
    else:
        name = " or ".join(name for name, _ in kinds)
        axis = Axis(name[:1].upper() + name[1:], units.pop())
    title, names = _title_and_names([_parts(each, len(kinds) > 1) for each in traces])
    curves = []
    for i, (name, (source, trace)) in enumerate(zip(names, traces, strict=True)):
        # A cut has NaN where only another has a sample.
        known = ~np.isnan(trace.y)
        x, y = _broken_at_gaps(trace.x[known], trace.y[known])
        curves.append(
            _styled(
                Curve(name, x, y, mark=DOUBT if trace.doubts else "", meaning=trace.meaning, source=source), i
            )
        )
    peaks_db = [np.nanmax(each.trace.y, initial=-200.0) for each in traces]
    top = _ROUND_DB * math.ceil((max(peaks_db) + (-0.1 if polar else 1)) / _ROUND_DB)
    own_peaks = [each.trace.meaning.peak_db for each in traces if math.isfinite(each.trace.meaning.peak_db)]
    floor = _ROUND_DB * round((min(own_peaks, default=top) - SPAN_DB + (10 if polar else 0)) / _ROUND_DB)
    angles = {cut.capitalize() if isinstance(cut := each.trace.meaning.cut, str) else "θ" for each in traces}
    return Chart(
        "polar" if polar else "cartesian",
        Axis(angles.pop() if len(angles) == 1 else "Angle", "°"),
        axis._replace(limits=(min(floor, top - _ROUND_DB), top)),
        curves,
        title=title,
        doubts=_doubts(traces),
    )


def frequency_chart(traces: Sequence[Named]) -> Chart:
    """One figure of several antennas."""
    kind = FIGURES[traces[0].trace.meaning.figure]
    curves = [
        Curve(
            name if np.isfinite(trace.y).any() else f"{name} (no value)",
            trace.x / 1e9,
            trace.y,
            dots=trace.x.size <= _MOST_WITH_DOTS,
            mark=DOUBT if trace.doubts else "",
            ceiling=trace.bounds[1],
            meaning=trace.meaning,
            source=name,
        )
        for name, trace in traces
    ]
    chart = Chart("cartesian", Axis("Frequency", "GHz"), Axis(kind.label, kind.shown_unit))
    return replace(chart, curves=[_styled(each, i) for i, each in enumerate(curves)], doubts=_doubts(traces))


def _styled(curve: Curve, index: int) -> Curve:
    return curve._replace(
        colour=COLOURS[index % len(COLOURS)], line=LINES[index // len(COLOURS) % len(LINES)]
    )


def _doubts(traces: Sequence[Named]) -> str:
    each_cause = itertools.chain.from_iterable(each.trace.doubts.split(", ") for each in traces)
    return ", ".join(filter(None, dict.fromkeys(each_cause)))


def _normalized(named: Named) -> Named:
    trace = named.trace
    peak_db = trace.meaning.peak_db
    if math.isnan(peak_db):
        named = named._replace(name=f"{named.name} (against its highest sample)")
    level_db = trace.y - (np.nanmax(trace.y) if math.isnan(peak_db) else peak_db)
    meaning = trace.meaning._replace(quantity="", peak_db=peak_db - peak_db)
    return named._replace(trace=trace._replace(y=level_db, meaning=meaning))


def _broken_at_gaps(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """No line is drawn across a shadow."""
    ends = [end for _, end in uncovered(x, x[0], x[-1], over_angle=True)] if x.size else []
    places = np.searchsorted(x, ends)
    return np.insert(x, places, (x[places - 1] + x[places]) / 2), np.insert(y, places, np.nan)


def _parts(named: Named, with_quantity: bool) -> list[str]:
    meaning = named.trace.meaning
    return [
        named.name,
        "" if math.isnan(meaning.frequency_hz) else format_frequency(meaning.frequency_hz),
        meaning.cut if isinstance(meaning.cut, str) else f"φ = {meaning.cut:g}°",
        "total" if meaning.component == "total" else f"{meaning.component}-polar",
        LEVELS[meaning.quantity][0] if with_quantity and meaning.quantity else "",
    ]


def _title_and_names(parts: Sequence[Sequence[str]]) -> tuple[str, list[str]]:
    """What all curves share is the title, and the rest tells them apart."""
    shared = [len(set(column)) == 1 for column in zip(*parts, strict=True)]
    if all(shared):
        shared[0] = False
    title = [part for part, is_shared in zip(parts[0], shared, strict=True) if is_shared and part != "total"]
    names = [[part for part, is_shared in zip(own, shared, strict=True) if not is_shared] for own in parts]
    return ", ".join(filter(None, title)), [", ".join(filter(None, own)) for own in names]

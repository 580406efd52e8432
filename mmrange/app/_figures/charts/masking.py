"""A mask on a chart: its lines, and how each curve fares."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mmrange.analysis._limits.judging import Meaning, Trace, holds_for, in_words, judge, offset_of
from mmrange.app._figures.charts.chart import Chart, Curve, Limit, Verdict
from mmrange.data._mask import PATTERN, LimitMask, MaskLimit

_PASSED = {"pass": True, "fail": False}


def with_mask(chart: Chart, mask: LimitMask, beside: Sequence[Chart] = ()) -> Chart:
    """The chart with the limits that hold for its curves, and a verdict for each curve and limit.

    It judges only what it shows. So a last verdict names the limits that hold for none of its curves, nor for those
    of the charts `beside` it.
    """
    lines = []
    verdicts = []
    for limit in mask.limit:
        held = _held_by(limit, [chart])
        for curve, meaning in held:
            judgement = judge(limit, _trace_of(curve, meaning, chart))
            text = f"{', '.join(filter(None, [curve.name, limit.title]))}: {in_words(limit, judgement)}."
            verdicts.append(Verdict(_PASSED.get(judgement.outcome), text))
        lines += _lines_for(limit, held, mask.name)
    if unused := [limit.title for limit in mask.limit if not _held_by(limit, [chart, *beside])]:
        verdicts.append(Verdict(None, f"Not shown here, and so not judged: {'; '.join(unused)}."))
    return replace(chart, limits=lines, verdicts=verdicts)


def _held_by(limit: MaskLimit, charts: Sequence[Chart]) -> list[tuple[Curve, Meaning]]:
    curves = [curve for chart in charts for curve in chart.curves]
    return [(each, each.meaning) for each in curves if each.meaning and holds_for(limit, each.meaning)]


def _lines_for(limit: MaskLimit, held: Sequence[tuple[Curve, Meaning]], name: str) -> list[Limit]:
    """A limit against the peak lies elsewhere for each peak, and then has its curve's colour."""
    placed = [(offset_of(limit, meaning), curve) for curve, meaning in held if not curve.on_right]
    by_offset = {round(offset, 2): (offset, curve) for offset, curve in placed if math.isfinite(offset)}
    if len(by_offset) == 1:
        ((offset, _),) = by_offset.values()
        return lines_of(limit, offset, name)
    return [
        line._replace(colour=curve.colour)
        for offset, curve in by_offset.values()
        for line in lines_of(limit, offset, f"{name}, from each curve's peak")
    ]


def _x_unit(figure: str) -> float:
    """A chart's x axis is in degrees or GHz."""
    return 1.0 if figure == PATTERN else 1e9


def _trace_of(curve: Curve, meaning: Meaning, chart: Chart) -> Trace:
    is_of_one_file = len({each.source for each in chart.curves if each.mark}) == 1
    causes = chart.doubts if chart.doubts and is_of_one_file else "see the warnings"
    doubts = causes if curve.mark else ""
    return Trace(meaning, curve.x * _x_unit(meaning.figure), curve.y, doubts, (-math.inf, curve.ceiling))


def lines_of(limit: MaskLimit, offset: float, name: str) -> list[Limit]:
    lines = []
    for line in limit.lines:
        x, y = np.array(line.points).T
        lines.append(Limit(name, x / _x_unit(limit.figure), y + offset, line.is_upper))
    return lines

"""A mask on a chart: its lines, and how each curve fares."""

import math
from dataclasses import replace

import numpy as np

from mmrange.analysis._limits.judging import Meaning, Trace, holds_for, in_words, judge, offset_of
from mmrange.app._figures.charts.chart import Chart, Curve, Limit, Verdict
from mmrange.data._mask import PATTERN, LimitMask, MaskLimit

_PASSED = {"pass": True, "fail": False}


def with_mask(chart: Chart, mask: LimitMask) -> Chart:
    """The chart with the limits that hold for its curves, and a verdict for each curve and limit.

    It judges only what it shows, so a last verdict names the limits that hold for none of its curves.
    """
    lines: dict[tuple[int, float], list[Limit]] = {}
    verdicts = []
    unused = []
    for number, limit in enumerate(mask.limit):
        held = [
            (each, each.meaning) for each in chart.curves if each.meaning and holds_for(limit, each.meaning)
        ]
        if not held:
            unused.append(limit.title)
        for curve, meaning in held:
            judgement = judge(limit, _trace_of(curve, meaning, chart))
            subject = ", ".join(filter(None, [curve.name, limit.title]))
            verdicts.append(
                Verdict(_PASSED.get(judgement.outcome), f"{subject}: {in_words(limit, judgement)}.")
            )
            offset = offset_of(limit, meaning)
            if math.isfinite(offset) and not curve.on_right:
                lines[number, round(offset, 2)] = _lines_of(limit, offset, mask.name)
    if unused:
        verdicts.append(Verdict(None, f"Not shown here, and so not judged: {'; '.join(unused)}."))
    return replace(chart, limits=[line for each in lines.values() for line in each], verdicts=verdicts)


def _x_unit(figure: str) -> float:
    """A chart's x axis is in degrees or GHz."""
    return 1.0 if figure == PATTERN else 1e9


def _trace_of(curve: Curve, meaning: Meaning, chart: Chart) -> Trace:
    doubts = (chart.doubts or "see the warnings") if curve.mark else ""
    return Trace(meaning, curve.x * _x_unit(meaning.figure), curve.y, doubts, (-math.inf, curve.ceiling))


def _lines_of(limit: MaskLimit, offset: float, name: str) -> list[Limit]:
    lines = []
    for line in limit.lines:
        x, y = np.array(line.points).T
        lines.append(Limit(name, x / _x_unit(limit.figure), y + offset, line.is_upper))
    return lines

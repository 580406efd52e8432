"""What is read off a chart: the reach of its axes, and its curves' values at a marker."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mmrange.analysis._display import NO_VALUE
from mmrange.analysis._result import Real
from mmrange.app._figures.charts.chart import Axis, Chart, Curve

_MARGIN = 0.06
_LEAST_SPAN = 1.0
_DECIMALS = {"dB": 2, "dBi": 2, "dBm": 2, "°": 1}


def fitted(chart: Chart) -> Chart:
    """The chart with limits on every axis. One that had none holds all its curves, and the mask."""
    left = [curve for curve in chart.curves if not curve.on_right]
    right = [curve.y for curve in chart.curves if curve.on_right]
    return replace(
        chart,
        x=_fitted(chart.x, [curve.x for curve in chart.curves], margin=0),
        y=_fitted(chart.y, [*(curve.y for curve in left), *(limit.y for limit in chart.limits)], _MARGIN),
        right=chart.right and _fitted(chart.right, right, _MARGIN),
    )


def _fitted(axis: Axis, arrays: Sequence[Real], margin: float) -> Axis:
    if axis.limits:
        return axis
    values = np.concatenate([np.zeros(0), *arrays])
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
    least = _LEAST_SPAN if margin or high == low else 0
    pad = max(margin * (high - low), (least - (high - low)) / 2)
    return axis._replace(limits=(low - pad, high + pad))


def snapped(chart: Chart, x: float) -> float:
    """The place of the nearest sample on the first curve that has any. A straight line comes last."""
    samples = (curve.sample_near(x) for curve in sorted(chart.curves, key=lambda curve: curve.x.size <= 2))
    return next((sample.x for sample in samples if sample), x)


def reading(chart: Chart, curve: Curve, x: float) -> str:
    """A curve's sample nearest to x, with its unit and mark. If it lies elsewhere, it says where."""
    sample = curve.sample_near(x)
    if sample is None:
        return NO_VALUE
    axis = chart.axis_of(curve)
    number = f"> {curve.ceiling:g}" if sample.y >= curve.ceiling else _number(sample.y, axis.unit)
    where = "" if np.isclose(sample.x, x, rtol=1e-9) else f" at {chart.x.with_unit(f'{sample.x:z.9g}')}"
    return f"{axis.with_unit(number)}{curve.mark}{where}"


def difference(chart: Chart, curve: Curve, start: float, end: float) -> str:
    """By how much a curve rises between the samples that two markers read."""
    first, last = curve.sample_near(start), curve.sample_near(end)
    if first is None or last is None or max(first.y, last.y) >= curve.ceiling:
        return NO_VALUE
    axis = chart.axis_of(curve)
    unit = "dB" if axis.unit.startswith("dB") else axis.unit
    return axis._replace(unit=unit).with_unit(_number(last.y - first.y, unit)) + curve.mark


def _number(value: float, unit: str) -> str:
    return f"{value:z.{_DECIMALS[unit]}f}" if unit in _DECIMALS else f"{value:z.4g}"

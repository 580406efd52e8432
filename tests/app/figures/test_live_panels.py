"""A matplotlib panel becomes charts whole, or not at all."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from mmrange.app._figures.charts.from_axes import charts_of

X = np.arange(4.0)


def drawn():
    figure = Figure()
    axes = figure.subplots()
    axes.plot(X, X**2, "--", label="Gain")
    axes.fill_between(X, X**2 - 1, X**2 + 2)
    axes.axvspan(1, 2, hatch="//")
    axes.axhline(5)
    axes.set(xlabel="Frequency (GHz)", ylabel="Gain (dBi) !", xlim=(0, 3))
    return figure, axes


def test_curves_bands_spans_and_marks_carry_over():
    ((_, _, chart),) = charts_of(drawn()[0])
    curve, level = chart.curves
    assert (curve.name, curve.line, curve.y.tolist()) == ("Gain", "dashed", [0, 1, 4, 9])
    assert (level.x.tolist(), level.y.tolist()) == ([0, 3], [5, 5])
    assert (chart.bands[0].low.tolist(), chart.bands[0].high.tolist()) == ([-1, 0, 3, 8], [2, 3, 6, 11])
    assert (chart.spans[0][:2], chart.y.title) == ((1, 2), "Gain ! (dBi)")


@pytest.mark.parametrize(
    "add",
    [
        lambda axes: axes.text(1, 1, "aliased"),
        lambda axes: axes.scatter([1], [1], marker="^"),
        lambda axes: axes.set_yscale("log"),
        lambda axes: axes.set_xticks([0, 1], ["a", "b"]),
        lambda axes: axes.twinx().plot(X),
        lambda axes: axes.bar([1], [1]),
    ],
)
def test_a_part_that_no_chart_describes_is_not_dropped(add):
    figure, axes = drawn()
    add(axes)
    assert charts_of(figure) == []

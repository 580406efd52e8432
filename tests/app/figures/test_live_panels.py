"""A matplotlib panel becomes charts whole, or not at all."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from mmrange import analysis
from mmrange.app._figures.charts.from_axes import charts_of
from mmrange.app._figures.charts.on_screen import Canvas, on_screen
from mmrange.app._figures.result_plots import panels_of
from tests.support.closed_forms import measurement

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


@pytest.mark.parametrize(("quantity", "unit", "b_db"), [("gain", "dBi", 30), ("transmission", "dB", 0)])
def test_a_difference_holds_both_beams_and_puts_no_scaled_one_on_an_absolute_axis(quantity, unit, b_db):
    a = measurement(range(0, 41, 10), [0, 90, 180, 270]).assign_attrs(quantity="gain")
    a["s21"] /= np.abs(a["s21"]).max()
    b = a.assign(s21=a["s21"] * 10**1.5).assign_attrs(quantity=quantity)
    result = analysis.compare(a, b)
    (panel,) = [each for each in panels_of(result) if each.name == "cuts"]
    chart = on_screen(panel, result, Canvas(900, 400, 1, "#000000", "#ffffff"))[0].chart
    assert (chart.y.unit, np.nanmax(chart.curves[1].y)) == (unit, pytest.approx(b_db, abs=0.01))
    assert chart.y.limits[1] > b_db

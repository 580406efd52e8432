"""The quick way from a figure to its file gives what matplotlib gives unaided, and no text leaves its figure."""

import io

import numpy as np
import pytest
import typst
import xarray as xr
from PIL import Image, ImageFilter

from mmrange import analysis
from mmrange.app._figures import style
from mmrange.app._figures.rendering.laying_out import laid_out
from mmrange.app._figures.result_plots import draw_panels, draw_result, panels_of
from mmrange.app._figures.trend_plots import trend
from mmrange.data._findings import warning
from tests.support.closed_forms import measurement
from tests.support.lettered import misplaced, texts_in


def every_kind_of_axis():
    with style.new_figure(9.6, 5, simulated=True) as figure:
        x = np.linspace(-90, 90, 50)
        plain = figure.add_subplot(2, 3, 1, xlabel="θ (°)", ylabel="Level (dB)", title="Two scales")
        plain.plot(x, -(x**2) / 200)
        plain.twinx().set(ylabel="Reversed", ylim=(1, 0))
        figure.add_subplot(2, 3, 2, xscale="log", ylim=(0, 3e9)).xaxis.set_major_formatter("{x:g}")
        figure.add_subplot(2, 3, 3).barh(["noise", "drift"], [1, 2])
        sky = figure.add_subplot(2, 3, 4, projection="polar", title="275 GHz")
        style.sky_axes(sky, 90)
        half = figure.add_subplot(2, 3, 5, projection="polar")
        half.set_thetalim(0, np.pi)
        half.plot(np.radians(x + 90), np.cos(np.radians(x)))
        mesh = figure.add_subplot(2, 3, 6).pcolormesh([[1, 2], [3, 4]], rasterized=True)
        figure.colorbar(mesh, label="Gain (dBi)")
    return figure


def pixels(content, suffix, folder):
    if suffix == ".svg":
        (folder / "a.svg").write_bytes(content)
        (folder / "a.typ").write_text('#set page(width: auto, height: auto, margin: 0pt)\n#image("a.svg")')
        content = typst.compile(str(folder / "a.typ"), format="png", ppi=100, ignore_system_fonts=True)
    return Image.open(io.BytesIO(content)).convert("L")


def ink_far_from(image, other):
    """How many of an image's pixels have ink, although the other has none within two pixels."""
    nearby = np.asarray(other.filter(ImageFilter.MinFilter(5)))
    return np.count_nonzero((np.asarray(image) < 240) & (nearby > 250))


@pytest.mark.parametrize("suffix", [".png", ".svg"])
def test_the_file_looks_like_matplotlibs_own(suffix, tmp_path):
    figure = every_kind_of_axis()
    ours = pixels(style.rendered(figure, suffix, dpi=100), suffix, tmp_path)
    figure.set_layout_engine("none")  # the axes stay where they are, so only what is drawn can differ
    theirs = pixels(style.rendered(figure, suffix, dpi=100, customised=True), suffix, tmp_path)
    assert ours.size == theirs.size
    assert (ink_far_from(ours, theirs), ink_far_from(theirs, ours)) == (0, 0)


def test_the_layout_is_matplotlibs_within_three_points():
    ours, theirs = every_kind_of_axis(), every_kind_of_axis()
    with style._style(), laid_out(ours):
        placed = sorted(texts_in(ours), key=lambda each: each.text)
        expected = texts_in(theirs)
    assert [each.text for each in placed] == sorted(each.text for each in expected)
    for text, box in placed:
        assert min(np.abs(box.extents - each.box.extents).max() for each in expected if each.text == text) < 3


def test_a_script_gets_an_ordinary_figure_back():
    figure = every_kind_of_axis()
    style.rendered(figure, ".svg")
    assert all(axes.xaxis.get_visible() or axes is figure.axes[1] for axes in figure.axes)
    assert not any(axes.artists for axes in figure.axes)
    assert (figure.dpi, type(figure.get_layout_engine()).__name__) == (100, "ConstrainedLayoutEngine")


def test_the_check_finds_a_text_outside_and_an_overlap():
    with style.new_figure(3, 2, simulated=False) as figure:
        for x, text in ((0.95, "outside"), (0.2, "one"), (0.21, "two")):
            figure.text(x, 0.5, text)
    assert misplaced(figure) == ["outside", ("one", "two")]


def misplaced_in(figure):
    with style._style(), laid_out(figure):
        return misplaced(figure)


@pytest.mark.parametrize("frequency_hz", [[300e9], [220.123456e9, 275.123456e9, 330.123456e9]])
def test_no_text_of_a_pattern_leaves_its_figure_or_covers_another(frequency_hz):
    result = analysis.pattern(measurement(range(0, 181, 15), range(0, 360, 20), np.array(frequency_hz)))
    found = {panel.name: misplaced_in(draw_panels([panel], result)) for panel in panels_of(result)}
    assert {"cuts", "polar-cuts", "maps", "3d"} <= found.keys()
    assert not any(found.values()), found


def test_long_names_stay_inside_too():
    result = analysis.pattern(measurement(range(0, 61, 20), range(0, 360, 90), np.array([220e9])))
    named = result.assign_attrs(antenna="WIDE WAVEGUIDE HORN, MOUNTED ON A WAFER " * 9)
    assert misplaced_in(draw_result(named, ["cuts"])) == []


def test_an_axis_title_that_is_longer_than_its_figure_is_broken():
    doubts = [warning(f"a-cause-with-a-long-name-{i}", "It is in doubt.") for i in range(9)]
    with style.new_figure(9.6, 2, True, doubts) as figure:
        figure.subplots().set_ylabel("Ludwig-3 cross-polar level against the peak (dB)")
    assert misplaced_in(figure) == []


def test_a_long_sweep_has_few_marks_of_a_bound_but_keeps_one_that_stands_alone():
    xpd_db = np.where((np.arange(2001) < 1000) | (np.arange(2001) == 1777), 90.0, 30.0)
    attributes = {"units": "dB", "at_least": 60.0}
    result = xr.Dataset(
        {"xpd_db": ("frequency_hz", xpd_db, attributes)}, {"frequency_hz": 1e9 * np.arange(2001)}
    )
    with style.new_figure(9.6, 3, simulated=False) as figure:
        trend(figure.subplots(), result, "XPD", ["xpd_db"])
    marked_ghz = figure.axes[0].collections[0].get_offsets()[:, 0]
    assert 20 < marked_ghz.size <= 60
    assert marked_ghz[-1] == 1777

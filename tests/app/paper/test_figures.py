import csv
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import mmrange
from mmrange import InputError
from mmrange.app._figures.charts.chart import COLOURS, Axis, Chart, Curve
from mmrange.app._figures.charts.chart import Image as ChartImage
from mmrange.app._figures.charts.drawing import looks_of
from mmrange.app._figures.charts.layout import PRESETS
from mmrange.app._figures.charts.numbers import write_numbers
from mmrange.app._figures.charts.printing import Printed
from tests.support.tapered import envelope, least_gain, level_db, mask, saved, tapered

X = np.arange(3.0)
CHART = Chart(
    "cartesian", Axis("θ", "°"), Axis("Gain", "dBi"), [Curve("A", X, X)], simulated=True, doubts="near field"
)
ONE_COLUMN = PRESETS["one-column"]


def texts_in(svg):
    return [each.text for each in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def columns_in(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {
            heading: [cell for cell in cells if cell]
            for heading, *cells in zip(*csv.reader(file), strict=True)
        }


def test_a_figure_has_its_real_size_and_embeds_its_font(tmp_path):
    printed = Printed([CHART], replace(ONE_COLUMN, width_m=0.0762, height_m=0.0508))
    pdf = printed.content(".pdf")
    assert [float(each) for each in re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+)", pdf).groups()] == [216, 144]
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    (tmp_path / "a.png").write_bytes(printed.content(".png"))
    with Image.open(tmp_path / "a.png") as picture:
        assert picture.size == pytest.approx((1800, 1200), abs=1)
    assert printed.findings == []


def test_it_says_what_is_simulated_or_in_doubt_unless_told_otherwise():
    assert "Simulated data.  ! In doubt: near field" in texts_in(Printed([CHART], ONE_COLUMN).content(".svg"))
    unmarked = Printed([CHART], replace(ONE_COLUMN, unmarked=True))
    assert not any("Simulated" in text for text in texts_in(unmarked.content(".svg")))
    assert b"<dc:description>Simulated data" in unmarked.content(".svg")
    assert [each.code for each in unmarked.findings] == ["figure-unmarked"]


@pytest.mark.parametrize("count", [2, 4, 5, 12, 30])
def test_no_two_curves_differ_by_colour_alone(count):
    curves = [Curve(str(i), X, X, COLOURS[i % len(COLOURS)]) for i in range(count)]
    assert len(set(looks_of(curves))) == count


def test_lettering_that_does_not_fit_is_warned_of():
    crowded = replace(
        CHART, curves=[Curve(f"A prototype with a long name, number {i}", X, X) for i in range(25)]
    )
    assert "figure-too-small" in [each.code for each in Printed([crowded], ONE_COLUMN).findings]


def test_a_label_that_is_longer_than_its_plot_takes_two_lines():
    curves = [Curve(f"Prototype {i}, realised gain at 275 GHz", X, X) for i in range(7)]
    printed = Printed([replace(CHART, y=Axis("Realised gain on the axis", "dBi"), curves=curves)], ONE_COLUMN)
    assert printed.figure.axes[0].get_ylabel() == "Realised gain on\nthe axis (dBi)"
    assert printed.findings == []


def test_limits_in_degrees_leave_a_frequency_axis_alone():
    sweep = replace(CHART, x=Axis("Frequency", "GHz", (220, 330)))
    figure = Printed([CHART, sweep], replace(PRESETS["two-column"], x_limits=(-30, 30))).figure
    assert [axes.get_xlim() for axes in figure.axes] == [(-30, 30), (220, 330)]


def test_a_legend_that_just_fits_is_not():
    chart = replace(CHART, curves=[Curve("A name that takes a third of the width", X, X)])
    assert Printed([chart], replace(PRESETS["two-column"], legend="right")).findings == []


def test_overlays_markers_and_mask_are_drawn_and_tabled(tmp_path):
    antennas = [tapered(2, 8, "=$a_1$"), tapered(4, 12, "_second"), tapered(6, 13)]
    limits = mask(envelope([[40, 4], [80, 4]], level="realized_gain"), least_gain(1))
    written = mmrange.figure(
        antennas,
        tmp_path / "a.svg",
        cuts_phi_deg=0,
        markers={"Edge": 31},
        mask=limits,
        numbers=tmp_path / "a.csv",
    )
    texts = texts_in((tmp_path / "a.svg").read_bytes())
    assert {"=$a_1$", "_second", "n6", "Sheet", "Edge", "Realised gain (dBi)", "250 GHz, φ = 0°"} <= set(
        texts
    )
    assert written.findings[-1].message == "Not shown here, and so not judged: Realised gain on the axis."
    columns = columns_in(tmp_path / "a.csv")
    assert not any(heading.startswith("=") for heading in columns)
    gain = ", 250 GHz, φ = 0°: Realised gain (dBi)"
    expected = [13 + level_db(6, float(angle)) for angle in columns["n6, 250 GHz, φ = 0°: θ (°)"]]
    assert [float(each) for each in columns[f"n6{gain}"]] == pytest.approx(expected, abs=0.01)
    assert float(*columns[f"Marker Edge on _second{gain}"]) == pytest.approx(12 + level_db(4, 30), abs=0.01)
    assert columns[f"Sheet, upper limit 1{gain}"] == ["4.0", "4.0"]


def test_a_run_beside_a_gain_is_never_drawn_in_dbi_and_a_missing_curve_is_warned_of(cli, tmp_path):
    paths = [saved(each, tmp_path) for each in (tapered(2, 8), tapered(4), tapered(6).isel(frequency_hz=[0]))]
    answer = cli("figure", *paths, "-o", "a.svg", "--show", "polar", "--x-limits", "-90:90", "--json").json
    assert "Level against the peak (dB) over θ" in texts_in((tmp_path / "a.svg").read_bytes())
    assert [each["code"] for each in answer["findings"]] == ["curve-left-out"]


def test_a_maps_numbers_lie_at_the_centres_of_its_pixels(tmp_path):
    image = ChartImage(np.array([[1.0, 2], [3, 4]]), (0, 2, 10, 30), Axis("Level", "dB"))
    chart = Chart("map", Axis("x", limits=(0, 2)), Axis("y", limits=(10, 30)), image=image)
    write_numbers([chart], tmp_path / "a.csv")
    columns = columns_in(tmp_path / "a.csv")
    assert (columns["x"][1], columns["y"][1], columns["Level (dB)"][1]) == ("1.5", "15.0", "2.0")
    assert "Level (dB)" in texts_in(Printed([chart], ONE_COLUMN).content(".svg"))


@pytest.mark.parametrize(
    "options",
    [
        {"width_m": 85},
        {"font_size": 0},
        {"font": "No such font"},
        {"y_limits": (3, 1)},
        {"legend": "beside"},
        {"show": "gain"},
        {"mask": "mask.toml"},
        {"markers": {"A": "left"}},
    ],
    ids=str,
)
def test_a_bad_option_is_refused_by_name(tmp_path, options):
    with pytest.raises(InputError) as refusal:
        mmrange.figure(tapered(2), tmp_path / "a.pdf", **options)
    assert [refusal.value.key] == list(options)
    assert not list(tmp_path.iterdir())

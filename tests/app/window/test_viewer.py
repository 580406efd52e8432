"""The Analyse page's viewer, on antennas whose patterns have a closed form."""

import json
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from mmrange.analysis._registry import report_parameters
from mmrange.app._figures.charts.chart import ring_levels
from mmrange.data._formats.netcdf import write_netcdf
from tests.support.apertures import echoes, raster
from tests.support.closed_forms import measurement
from tests.support.window import LEFT

THETAS = range(0, 61, 5)
PHIS = (0, 90, 180, 270)
BAND = (240e9, 250e9, 260e9)
WIDE = np.linspace(220e9, 330e9, 111)
WAVENUMBER = 2 * np.pi * 250e9 / 299_792_458
CROSS = 0.5


def elliptical(theta_deg, phi_deg, frequency_hz):
    """x + j y / 2 of Ludwig 3, so its axial ratio is 2. The amplitude is cos²θ, times f / 250 GHz."""
    theta, phi = np.radians(theta_deg)[:, None], np.radians(phi_deg)[:, None]
    x = np.cos(theta) ** 2 * np.asarray(frequency_hz) / 250e9 / np.hypot(1, CROSS)
    y = 1j * CROSS * x
    return x * np.cos(phi) + y * np.sin(phi), y * np.cos(phi) - x * np.sin(phi)


def antenna(name, peak_db=0.0, quantity="realized_gain", file=None, **options):
    made = measurement(THETAS, PHIS, BAND, elliptical, **options)
    made = made.assign(s21=made["s21"] * 10 ** (peak_db / 20)).assign_attrs(antenna=name, quantity=quantity)
    write_netcdf(made, path := Path(file or f"{peak_db:g}.nc").resolve())
    return path


def tick(choice, text):
    choice.showPopup()
    view = choice.view()
    area = view.visualRect(view.model().index(choice.findText(text, Qt.MatchFlag.MatchStartsWith), 0))
    QTest.mouseClick(view.viewport(), LEFT, pos=QPoint(8, area.center().y()))
    choice.hidePopup()


def at(chart, x):
    return {curve.name: curve.sample_near(x).y for curve in chart.curves}


def test_planes_components_and_frequencies_at_once_then_phase_axial_ratio_and_markers(start):
    person = start()
    person.open(antenna("Lens", 20, center_m=(0, 0, 1e-3)))
    controls, view = person.viewer.controls, person.viewer.views["Cuts"]
    person.type(controls.frequency, "0.241 THz")
    person.type(controls.more, "999")
    assert "outside this file's band" in controls.problem.text()
    person.type(controls.more, "260")
    assert (controls.frequency.line.text(), controls.problem.isVisible()) == ("240", False)
    person.choose(controls.component, "Ludwig-3 x")
    tick(controls.component, "Ludwig-3 y")
    tick(controls.plane, "φ = 90°")
    (chart,) = person.viewer.charts()
    expected = {
        f"{ghz} GHz, φ = {phi}°, Ludwig-3 {name}": 20
        + 20 * np.log10(0.75 * ghz / 250 * share / np.hypot(1, CROSS))
        for ghz in (240, 260)
        for phi in (0, 90)
        for name, share in (("x", 1), ("y", CROSS))
    }
    assert at(chart, -30) == pytest.approx(expected, abs=1e-6)
    assert len({(curve.colour, curve.line) for curve in chart.curves}) == 8
    assert (chart.title, chart.y.title) == ("Lens", "Realised gain (dBi)")

    person.type(controls.more, "")
    person.type(controls.frequency, "250")
    person.choose(controls.shows, "Axial ratio")
    assert list(at(view.plot.chart, 45).values()) == pytest.approx([20 * np.log10(2)] * 2)
    person.choose(controls.plane, "φ = 0°")
    person.choose(controls.shows, "Phase")
    x, y = at(view.plot.chart, 0).values()
    assert (y - x) % 360 == pytest.approx(90)
    person.choose(controls.component, "θ component")  # whose sense must not flip on the axis
    person.click("Normalise")
    for theta_deg in (-30, 30):
        lag_deg = np.degrees(WAVENUMBER * 1e-3 * (np.cos(np.radians(30)) - 1))
        assert at(view.plot.chart, theta_deg) == pytest.approx({"Lens": lag_deg}, abs=0.01)

    person.choose(controls.shows, "Level")
    person.choose(controls.component, "Total")
    for theta_deg in (1, 44):
        QTest.mouseClick(view.plot.viewport(), LEFT, pos=view.plot.pixel(theta_deg, -20).toPoint())
    view.reading.item(0, 3).setText("{edge} <b>")
    person.settle()
    assert view.reading.text().replace("!", "").splitlines()[1:] == [
        "M1: 0°, Lens 0.00 dB",
        "{edge} <b>: 45°, Lens -6.02 dB",
        "{edge} <b> − M1: 45°, Lens -6.02 dB",
    ]
    QTest.mousePress(view.plot.viewport(), LEFT, pos=view.plot.pixel(45, -20).toPoint())
    QTest.mouseMove(view.plot.viewport(), end := view.plot.pixel(59, -20).toPoint())
    QTest.mouseRelease(view.plot.viewport(), LEFT, pos=end)
    view.reading.item(0, 2).setText("")
    person.settle()
    person.view("Polar")
    assert person.viewer.charts()[0].markers == [("{edge} <b>", 60)]


def test_three_antennas_share_one_honest_axis_and_meet_a_mask_and_come_back(start):
    person = start()
    person.open(antenna("Patch", 6), antenna("Lens", 45), antenna("Horn", -40, "transmission"))
    page, view = person.analyse, person.viewer.comparison
    person.view("Comparison")
    person.type(person.viewer.controls.frequency, 260)
    cuts, sweep = person.viewer.charts()
    assert cuts.y.title == "Level against the peak (dB)"
    assert at(cuts, 0) == pytest.approx({"Patch": 0, "Lens": 0, "Horn": 0})
    assert (sweep.y.unit, [curve.x.size for curve in sweep.curves]) == ("dBi", [3, 3, 0])
    columns = view.table.columns
    assert columns["Antenna"].cells == ["Patch", "Lens", "Horn"]
    assert [cell.rstrip("!") for cell in columns["Realised gain on the axis"].cells] == ["6.3", "45.3", "–"]

    page.files.item(2).setCheckState(Qt.CheckState.Unchecked)
    cuts, _ = person.viewer.charts()
    rise_db = 20 * np.log10(260 / 250)
    assert at(cuts, 0) == pytest.approx({"Patch": 6 + rise_db, "Lens": 45 + rise_db})
    assert (cuts.y.unit, cuts.y.limits[0] < -6, cuts.y.limits[1] > 45.4) == ("dBi", True, True)

    Path("mask.toml").write_text(
        '[[limit]]\nfigure = "realized_gain_dbi"\nupper = [["240 GHz", 10], ["260 GHz", 10]]\n'
    )
    next(each for each in person.viewer.mask_button.menu().actions() if "Open" in each.text()).trigger()
    person.pick(Path("mask.toml").resolve())
    assert view.table.columns["Mask"].cells[1] == "FAIL" != view.table.columns["Mask"].cells[0]
    assert f"fail, by {35 + rise_db:.2f} dB at 260 GHz" in view.verdict.text()
    assert person.viewer.charts()[1].limits
    assert page.current.texts(report_parameters())["mask"] == Path("mask.toml").resolve()

    view.sweep.add_marker(249)
    state = json.loads(json.dumps(page.state()))
    person = start()
    person.analyse.restore(
        {"files": [7, {"path": 1}], "chosen": [], "view": {}, "controls": {"markers": [[]]}}
    )
    person.analyse.restore(state)
    person.go("Analyse")
    person.settle()
    assert person.analyse.state() == state
    cuts, sweep = person.viewer.charts()
    assert ("260 GHz" in cuts.title, len(cuts.curves), sweep.markers) == (True, 2, [("M1", 250)])


def test_one_gate_serves_the_gain_the_phase_centre_the_delay_and_the_report(start):
    clean = measurement(range(0, 41, 10), PHIS, WIDE, elliptical, center_m=(0, 0, 3e-4))
    delay_s = 20e-12
    offset_hz = clean["frequency_hz"] - 275e9
    echo = 1 + 0.1 * (1 + clean["theta_deg"] / 20) * np.exp(-2j * np.pi * offset_hz * 400e-12)
    echoing = clean.assign(s21=clean["s21"] * echo * np.exp(-2j * np.pi * offset_hz * delay_s))
    write_netcdf(echoing.assign_attrs(quantity="realized_gain"), path := Path("echo.nc").resolve())
    person = start()
    person.open(path)

    def figure(view, label):
        person.view(view)
        (found,) = [each for each in person.viewer.result.result.key_figures if each.label.startswith(label)]
        return float(found.cells[WIDE.size // 2].rstrip("!"))

    true_dbi = 20 * np.log10(275 / 250)
    assert figure("Gain", "Realised gain") == pytest.approx(true_dbi + 20 * np.log10(1.1), abs=0.06)
    person.view("Time gate")
    person.click("Use the gate")
    person.settle()
    assert figure("Gain", "Realised gain") == pytest.approx(true_dbi, abs=0.06)
    assert figure("Phase centre", "z") == pytest.approx(300, abs=3)
    assert figure("Group delay", "Group delay") == pytest.approx(19, abs=0.3)  # 0.3 mm nearer is 1 ps sooner
    assert "Gate: 288 ps" in " ".join(person.viewer.result.result.facts)
    texts = person.analyse.current.texts(report_parameters())
    assert texts["gate_s"] == texts["time_gate_s"] == "288 ps"

    person.analyse.set_entries(path, {"time_gate_center_s": "420", "time_gate_s": "100"})
    person.settle()
    person.analyse.set_entries(path, {"reference": str(path)})  # which would move the echo that is gated
    person.settle()
    assert "may not lie on the strongest path" in person.viewer.result.hint.text()


def test_a_file_opens_in_what_suits_it_whatever_was_used_last(start):
    Path("match.s1p").write_text("# GHz S DB R 50\n240 -8 0\n250 -20 0\n260 -9 0\n")
    write_netcdf(
        echoes([(0, 0, 50, 1)], raster((-8, 8, 9), (-8, 8, 9)), np.linspace(40e9, 60e9, 8)), Path("sar.nc")
    )
    person = start()
    lens = antenna("Lens")
    for path, title in ((Path("match.s1p"), "Matching"), (Path("sar.nc"), "Image")):
        person.open(lens)
        person.view("Phase centre")
        person.open(path.resolve())
        assert person.analyse.contents.entry.title == title
        assert "Phase centre" not in person.analyse.contents.titles
        assert person.viewer.result.result or title == "Image"


def test_a_view_that_nobody_chose_does_not_stay_for_the_next_file(start):
    write_netcdf(measurement([0], PHIS, BAND, elliptical), Path("on-axis.nc"))
    person = start()
    person.open(Path("on-axis.nc").resolve())
    assert person.analyse.contents.entry.title == "Sweep"
    person.open(antenna("Lens"))
    assert person.analyse.contents.entry.title == "Cuts"
    person.view("Sweep")
    person.open(antenna("Patch"))
    assert person.analyse.contents.entry.title == "Sweep"


def test_gain_and_s11_have_axes_and_colours_of_their_own_and_results_are_live(start):
    made = measurement(THETAS, PHIS, BAND, elliptical, center_m=(1e-4, 0, 0))
    write_netcdf(made.assign(s11=0 * made["s21"] + 0.1).assign_attrs(quantity="gain"), Path("a.nc"))
    person = start()
    person.open(Path("a.nc").resolve())
    person.view("Sweep")
    (chart,) = person.viewer.charts()
    gain, s11 = chart.curves
    assert (chart.axis_of(gain).title, chart.axis_of(s11).title) == ("Gain on the axis (dBi)", "|S11| (dB)")
    assert gain.colour != s11.colour
    assert person.read_at("Sweep", "250 GHz").endswith("|S11| -20.00 dB")

    Path("b.s2p").write_text("# GHz S DB R 50\n240 -8 0 -30 0 -30 0 -8 0\n250 -9 0 -31 0 -31 0 -9 0\n")
    person.open(Path("b.s2p").resolve())
    assert person.read_at("Sweep", 250) == "250 GHz, b.s2p, |S21| -31.00 dB, b.s2p, |S11| -9.00 dB"
    person.click("Close")

    person.view("Phase centre")
    person.settle()
    assert [cell.text().rstrip("!") for cell in person.viewer.figures.cells[:2]] == [
        "At\n250 GHz",
        "Phase centre x\n100.0 µm",
    ]
    panel = next(iter(person.viewer.result.panels.values()))
    assert panel.charts()[0].curves[0].y == pytest.approx([100] * 3, abs=0.1)
    person.menu("View", "Theme", "Dark")
    assert panel.grab().toImage().pixelColor(2, 2).lightness() < 60
    person.menu("View", "Theme", "Light")


def test_options_with_several_parts_are_typed_as_numbers(start):
    person = start()
    person.open(antenna("Lens"))
    person.click("Preparation", person.analyse.form)
    field = person.analyse.form.inputs["shadow"]
    (start_phi, end_phi), (start_theta, _) = field.boxes[0]
    for box, number in ((start_phi, 170), (end_phi, 190), (start_theta, 32)):
        person.type(box, number)
    person.settle()
    assert np.nanmin(person.cuts()[0].x) == -30
    person.click("Near field to far field", person.analyse.form)
    for box, number in zip(person.analyse.form.inputs["antenna_z_m"].boxes[0][0], (-1, 2), strict=True):
        person.type(box, number)
    assert person.analyse.current.entries["antenna_z_m"] == "-1 mm:2 mm"
    person.view("Polar")  # which makes the form anew
    (shown, _), _ = person.analyse.form.inputs["shadow"].boxes[0]
    assert shown.line.text() == "170"


@pytest.mark.parametrize(
    ("floor", "top", "rings"), [(-23, 7, [5, 0, -5, -10, -15, -20]), (-35, 22, [20, 10, 0, -10, -20, -30])]
)
def test_polar_rings_stand_at_round_levels(floor, top, rings):
    assert ring_levels(floor, top) == rings

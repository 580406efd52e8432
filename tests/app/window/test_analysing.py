import shlex
import shutil
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent, QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel

from mmrange.analysis._registry import analyses
from mmrange.app._cli.entry import main
from mmrange.app._window.services import file_reader
from mmrange.app._window.services.commands import command_line
from mmrange.app._window.services.preferences import Preferences
from mmrange.data._formats.netcdf import write_netcdf
from tests.support.closed_forms import measurement, true_gain_dbi
from tests.support.lab import write_scan
from tests.support.logged import OTHER_LABS
from tests.support.reports import pages_of
from tests.support.window import LEFT

WIDE = np.linspace(220e9, 330e9, 221)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    main(["init", str(folder)])
    region = [{"theta": [0, 10, 20, 30, 40, 50], "phi": {"start": 0, "stop": 330, "step": 30}}]
    for name, changes in (
        ("a", {"region": region, "repeats": 2}),
        ("horn", {"antenna": {"simulate_as": "horn"}}),
    ):
        main(["run", str(write_scan(folder, **changes)), "-o", str(folder / f"{name}.mmrun")])
    return folder


def drag(widget, start, end):
    QTest.mousePress(widget, LEFT, pos=start)
    for share in (0.3, 0.6, 1):
        QTest.qWait(25)  # pyqtgraph ignores moves that come faster
        QTest.mouseMove(widget, start + (end - start) * share)
    QTest.mouseRelease(widget, LEFT, pos=end)


def pixel(plot, x, y):
    return plot.mapFromScene(plot.plot_item.vb.mapViewToScene(QPointF(x, y)))


def test_slider_component_and_cursor_read_the_closed_form_in_every_view(start, lab):
    person = start()
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(lab / "a.mmrun")])
    person.window.dropEvent(
        QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, LEFT, Qt.KeyboardModifier.NoModifier)
    )
    person.settle()
    viewer = person.viewer
    person.view("Map")
    for projection, place in (("Seen from", (0, 49)), ("θ and φ", (90, 49)), ("u and v", (0, 0.75))):
        person.choose(viewer.controls.projection, projection)
        person.settle()
        view = viewer.views["Map"]
        QTest.mouseClick(view.plot.viewport(), LEFT, pos=pixel(view.plot, *place))
        for key, level_db in ((Qt.Key.Key_Home, -5.813), (Qt.Key.Key_End, -8.480)):
            QTest.keyClick(viewer.controls.slider, key)
            words = view.reading.text().removeprefix("Cursor: θ = 50°, φ = 90°, ").split()
            assert float(words[0]) == pytest.approx(level_db, abs=0.05)
    person.menu("View", "Theme", "Light")
    assert view.plot.plot_item.getAxis("left").tickStrings(
        [0.5], view.plot.plot_item.getAxis("left").autoSIPrefixScale, 0.1
    ) == ["0.5"]
    person.view("Polar")
    person.choose(viewer.controls.plane, "φ = 90°")
    view = viewer.views["Polar"]
    QTest.mouseClick(view.plot.viewport(), LEFT, pos=pixel(view.plot, -0.6, 0.5))
    assert view.reading.text().splitlines()[1].startswith("M1: -50°, a.mmrun -8.")
    person.choose(viewer.controls.component, "θ component")  # in the H plane there is none
    assert float(view.reading.text().split()[-2]) < -45
    person.view("3D")
    before = viewer.views["3D"].grab().toImage()
    drag(viewer.views["3D"], QPoint(200, 200), QPoint(300, 220))
    assert (viewer.views["3D"].azimuth_deg, viewer.views["3D"].elevation_deg) == (-105, 35)
    assert viewer.views["3D"].grab().toImage() != before


def test_an_overlay_never_stands_in_for_a_frequency_or_plane_that_it_lacks(start, lab, tmp_path):
    write_netcdf(measurement([0, 20, 40], [0, 180], [275e9, 329e9]), other := tmp_path / "solver.nc")
    person = start()
    person.open(lab / "a.mmrun", other)
    assert [(each.name, each.x.size) for each in person.cuts()] == [
        ("a.mmrun", 11),
        ("solver.nc", 5),
    ]
    person.choose(person.viewer.controls.plane, "φ = 30°")
    assert person.cuts()[1].name == "solver.nc (not in this plane)"
    QTest.keyClick(person.viewer.controls.slider, Qt.Key.Key_End)
    assert person.cuts()[1].name == "solver.nc (not at this frequency)"


def test_a_ring_is_shown_along_its_azimuth_and_two_levels_each_by_itself(start):
    person = start()
    person.open(OTHER_LABS / "azimuth_ring.csv")
    (ring,) = person.cuts()
    assert (person.viewer.controls.plane.currentText(), ring.x.size, ring.x[ring.y.argmax()]) == (
        "Azimuth",
        180,
        0,
    )
    assert "HPBW Az" in [each.label for each in person.viewer.scene.data.pattern.key_figures]
    person.view("Polar")
    person.open(OTHER_LABS / "rhcp_and_lhcp_db.csv")
    person.choose(person.viewer.controls.component, "LHCP component")
    assert person.cuts()[0].y.max() == pytest.approx(-7.033, abs=0.001)


def test_every_analysis_runs_from_its_form_and_the_copied_command_gives_the_same(start, lab, cli):
    person = start()
    person.open(lab / "a.mmrun")
    page, view = person.analyse, person.viewer.result
    person.view("Gain")
    person.settle()
    assert "“Reference” and “Reference gain”" in view.hint.text()
    person.type(page.form.inputs["reference"], lab / "horn.mmrun")
    person.type(page.form.inputs["reference_gain"], lab / "horn-gain.csv")
    person.settle()
    shown = list(map(float, view.tables["The main figures"].columns["Realised gain"].cells))
    assert shown == pytest.approx(true_gain_dbi((220e9, 275e9, 330e9)), abs=0.1)
    person.menu("File", "Export", "Copy the command")
    command = shlex.split(QGuiApplication.clipboard().text(), posix=sys.platform != "win32")
    assert cli(*command[1:], "--json").json["realized_gain_dbi"] == pytest.approx(shown, abs=0.05)
    for analysis in analyses():
        page.contents.show_named(analysis.name)  # even if it is not listed for such a file
        person.wait(lambda: not person.context.analyst.has("result"))
        assert {each.name for each in analysis.parameters} - {"gate_s"} <= page.form.inputs.keys()
        needs = {
            "three-antenna": "thru is missing",
            "sar": 'kind "sar"',
            "corrections": "Planner",
            "reflectivity": "[offsets]",
            "quiet-zone": "probed field",
            "dispersion": "too coarse",
            "ranging-bias": "is missing",
            "ghosts": "is missing",
            "states": "has no states",
            "planar": "no planar scan",
            "limits": "no mask",
        }
        assert view.result or needs[analysis.name] in view.hint.text(), view.hint.text()
    person.view("Difference")
    assert "needs one other file" in view.hint.text()
    person.type(page.form.inputs["compare"], lab / "horn.mmrun")
    person.settle()
    assert view.result.pages


def test_the_other_pairs_of_three_antennas_are_fields_and_stand_in_the_command_as_files(start, lab, cli):
    person = start()
    person.open(lab / "horn.mmrun")
    page = person.analyse
    person.view("Three-antenna gain")
    for name in ("ac", "bc"):
        person.type(page.form.inputs[name], lab / "a.mmrun")
    page.form.inputs["calibrated"].click()
    person.settle()
    assert person.viewer.result.result, person.viewer.result.hint.text()
    person.menu("File", "Export", "Copy the command")
    command = shlex.split(QGuiApplication.clipboard().text(), posix=sys.platform != "win32")
    # AC is the waveguide and the receiver of 20 dBi.
    result = cli(*command[1:], "--frequency", "275 GHz", "--json").json
    a_dbi, c_dbi = (result[f"{letter}_realized_gain_dbi"][0] for letter in "ac")
    assert a_dbi + c_dbi == pytest.approx(true_gain_dbi((275e9,))[0] + 20, abs=0.1)


def test_every_view_has_a_command_that_draws_it(start, lab, cli):
    person = start()
    person.open(lab / "a.mmrun")
    person.choose(person.viewer.controls.component, "RHCP")
    for tab in ("Cuts", "Polar", "Map", "3D", "Sweep", "Time gate"):
        person.view(tab)
        cli(*person.analyse.exports.view_request(person.analyse.current).command(), "--plot", f"{tab}.svg")
    drawn = Path("Polar.svg").read_text("utf-8")
    assert all(words in drawn for words in ("275 GHz", "RHCP"))
    assert "220 GHz" not in drawn


def test_dragging_the_gate_over_an_echo_and_off_it_changes_the_pattern(start, tmp_path):
    clean = measurement([0, 10, 20, 30], [0, 180], WIDE, radius_m=0.18)
    echo = 1 + 0.3 * (clean["theta_deg"] == 20) * np.exp(
        -2j * np.pi * (clean["frequency_hz"] - 275e9) * 300e-12
    )
    write_netcdf(clean.assign(s21=clean["s21"] * echo), path := tmp_path / "echo.nc")
    person = start()
    person.open(path)
    person.view("Time gate")
    person.click("Normalise")
    view = person.viewer.gate

    def change_db():
        person.settle()
        gated, plain = view.plot.chart.curves
        return (gated.y - plain.y)[gated.x == 20].item()

    person.click("Use the gate")
    assert change_db() == pytest.approx(-20 * np.log10(1.3), abs=0.02)
    drag(view.response.viewport(), pixel(view.response, 144, -40), pixel(view.response, 1100, -40))
    person.settle()
    length_ps = float(person.analyse.form.inputs["time_gate_s"].line.text())
    assert length_ps == pytest.approx(1244, abs=15)
    passed = 0.54 + 0.46 * np.cos(2 * np.pi * 300 / length_ps)
    assert change_db() == pytest.approx(20 * np.log10((1 + 0.3 * passed) / 1.3), abs=0.1)
    assert "--time-gate=" in " ".join(person.analyse.exports.view_request(person.analyse.current).command())


def test_a_bad_file_says_why_and_its_options_can_mend_it(start, tmp_path):
    (tmp_path / "junk.ffs").write_bytes(b"\x00\x01nonsense")
    (tmp_path / "a.csv").write_text("Winkel,s21_db\n-10,-3\n0,0\n10,-3\n")
    person = start()
    person.open(tmp_path / "junk.ffs")
    assert "junk.ffs" in person.viewer.views["Cuts"].plot.hint
    person.click("Close")
    person.open(tmp_path / "a.csv")
    form = person.analyse.form
    person.type(form.inputs["column"], "angle")
    person.settle()
    assert form.inputs["column"].line.property("tone") == "error"
    person.type(person.analyse.form.inputs["column"], "theta_deg=Winkel")
    person.settle()
    np.testing.assert_allclose(person.cuts()[0].y, [-3, 0, -3], atol=1e-9)
    for tab in person.analyse.contents.titles[:8]:
        person.view(tab)
        person.window.grab()


def test_cancel_frees_the_window_at_once(start, lab, monkeypatch):
    going, read = threading.Event(), file_reader.read_measurement
    monkeypatch.setattr(file_reader, "read_measurement", lambda *given: going.wait(60) and read(*given))
    person = start()
    person.window.open_files([lab / "a.mmrun"])
    person.wait(person.window.footer.cancel.isVisible)
    person.click("Cancel", person.window.footer)
    assert "Cancelled" in person.viewer.views["Cuts"].plot.hint
    going.set()
    person.click("Reload")
    person.settle()
    assert person.viewer.scene


def test_the_report_is_exported_and_an_input_is_never_replaced(start, lab, tmp_path, cli):
    cli("convert", lab / "horn.mmrun", "horn.nc", "--frequency", "275 GHz")
    person, before = start(), (tmp_path / "horn.nc").read_bytes()
    person.open(tmp_path / "horn.nc")
    person.menu("File", "Export", "Data…")
    person.pick(tmp_path / "horn.nc")
    person.click("Replace", person.dialog("Replace"))
    person.settle()
    assert ("is also an input" in person.message, (tmp_path / "horn.nc").read_bytes()) == (True, before)
    for entry, name, head in (("Report…", "r.html", b"<!"), ("Picture of the view…", "v.png", b"\x89PNG")):
        person.menu("File", "Export", entry)
        if entry == "Report…":
            person.click("Web page…", person.dialog("Report"))
        person.pick(tmp_path / name)
        person.settle()
        assert (tmp_path / name).read_bytes().startswith(head)


def test_the_reports_form_writes_a_pdf_and_remembers_the_logo(start, tmp_path):
    (tmp_path / "a.s1p").write_text("# GHz S RI R 50\n220 0.1 0\n230 0.1 0\n")
    Image.new("RGB", (40, 20), "red").save(logo := tmp_path / "logo.png")
    person = start()
    person.open(tmp_path / "a.s1p")
    person.menu("File", "Export", "Report…")
    dialog = person.dialog("Report")
    person.type(dialog.form.inputs["logo"].line, str(logo))
    person.type(dialog.form.inputs["operator"].line, "Ada")
    person.click("PDF…", dialog)
    person.pick(tmp_path / "sheet.pdf")
    person.settle()
    assert "Measured by Ada" in pages_of(tmp_path / "sheet.pdf")[0]
    assert Preferences().get("report_logo", "") == str(logo)
    person.menu("File", "Export", "Report…")
    assert person.dialog("Report").form.inputs["logo"].line.text() == str(logo)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such names")
def test_names_stay_text(start, lab, tmp_path):
    shutil.copy(lab / "horn.mmrun", path := tmp_path / "<img src=x> & $(a).mmrun")
    person = start()
    person.open(path)
    assert person.viewer.views["Cuts"].plot.legend.entries[1].text == path.name
    person.menu("File", "Export", "Copy the command")
    assert str(path) in shlex.split(QGuiApplication.clipboard().text())
    shown = [each for each in person.window.findChildren(QLabel) if "<img" in each.text()]
    assert {each.textFormat() for each in shown} == {Qt.TextFormat.PlainText}


def test_on_windows_a_copied_command_is_quoted_for_its_shell(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(["info", r"C:\R&D\a b.mmrun"]) == r'mmrange info "C:\R&D\a b.mmrun"'

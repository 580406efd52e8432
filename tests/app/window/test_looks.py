"""The shell round the pages, and what the Plan and Measure pages show."""

import tomllib

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt, QUrl
from PySide6.QtWidgets import QPlainTextEdit, QPushButton

from mmrange.app._window.services.range_shapes import sketch_of
from mmrange.procedures._motion.jogging import RangeStatus
from tests.support.geometries import a_range_of
from tests.support.lab import write_scan
from tests.support.window import texts_in

SIN, COS = 0.5, np.sqrt(3) / 2  # of 30°


def sketch(geometry, hook_deg=0.0, **positions):
    settings = a_range_of(geometry).settings
    at = dict.fromkeys(settings.axes.by_name(), 0.0) | positions
    return sketch_of(settings, RangeStatus(at, {}, hook_deg, "none", "none"))


@pytest.mark.parametrize(
    ("geometry", "moved", "axis", "expected"),
    [  # The manual's senses. The receiver lies along +x, the antenna's left along +y, and z is up.
        ("turntable", "azimuth", 2, (COS, -SIN, 0)),  # the nose goes to the right
        ("roll-over-azimuth", "azimuth", 2, (COS, -SIN, 0)),
        ("az-over-el", "elevation", 2, (COS, 0, -SIN)),  # the nose goes down
        ("el-over-az", "elevation", 2, (COS, 0, -SIN)),
        ("roll-over-azimuth", "roll", 1, (0, SIN, COS)),  # seen from the receiver, the top goes to the right
    ],
)
def test_the_pictured_antenna_turns_as_the_manual_says(geometry, moved, axis, expected):
    assert sketch(geometry, **{moved: 30.0}).antenna_axes[:, axis] == pytest.approx(expected)


def test_the_pictured_receiver_includes_the_hook_and_is_dashed_while_anything_is_unknown():
    drawn = sketch("arc", hook_deg=10.0, elevation=20.0, azimuth=270.0)
    assert drawn.receiver == pytest.approx((0, -SIN, COS))
    assert {"parked microscope", "microscope"} <= {name.text for name in drawn.names}
    for unknown in (sketch("arc", hook_deg=None), sketch("arc", azimuth=None)):
        assert not any(shape.is_known for shape in unknown.shapes if shape.part == "receiver")


def test_messages_move_no_page_and_a_long_one_can_be_read_whole(start):
    person = start()
    person.go("Plan")
    main = person.button("Measure this scan")
    before = main.mapTo(person.window, QPoint()), person.window.size()
    for topic in ("run", "file", "range"):
        person.context.banner.tell(topic, "error", f"{topic}: " + "a long cause " * 40 + "and its remedy.")
        person.settle()
        assert (main.mapTo(person.window, QPoint()), person.window.size()) == before
    for topic in ("file", "range"):
        person.context.banner.dismiss(topic)
    person.context.banner.tell("file", "note", "Short.")
    person.settle()
    person.click("Read all…")
    assert person.dialog("Message").findChild(QPlainTextEdit).toPlainText().endswith("its remedy.")
    person.context.banner.setAttribute(Qt.WidgetAttribute.WA_UnderMouse)
    person.context.banner.dismiss("run")
    assert not person.button("Dismiss").isEnabled()  # so a double click dismisses only one message
    person.click("Dismiss")
    assert person.message == ""


def test_the_dark_theme_shows_the_tick_and_the_icons_and_help_opens_the_manual(start):
    person = start()
    person.menu("View", "Theme", "Dark")
    person.click("Skip the manual steps")
    box = person.window.simulated.unattended.grab().toImage()
    inside = [
        box.pixelColor(x, box.height() // 2 + y).lightness() for x in range(3, 11) for y in range(-4, 4)
    ]
    assert max(inside) - min(inside) > 90
    for icon in (person.window.tabs.tabIcon(0), person.measure._analyse_button.icon()):
        image = icon.pixmap(57, 48).toImage()
        colours = (image.pixelColor(x, 24) for x in range(48))
        assert min(colour.lightness() for colour in colours if colour.alpha() > 200) > 200
    person.menu("Help", "Manual")
    manual = person.dialog("Manual")
    assert manual.text.toPlainText().startswith("The window")
    manual.text.anchorClicked.emit(QUrl("geometries.md#keep-out-zones"))
    assert manual.contents.currentText() == "Geometries"
    assert manual.text.textCursor().block().text() == "Keep-out zones"
    manual.text.anchorClicked.emit(QUrl("reference/commands-range.md#park"))
    assert manual.contents.currentText().strip() == "Commands that work the range"
    manual.text.anchorClicked.emit(QUrl("../index.md"))
    assert (manual.contents.currentIndex(), manual.contents.currentText()) == (0, "Contents")


def test_an_unsaved_scan_can_be_saved_on_leaving_it(start, tmp_path):
    person = start()
    person.go("Plan")
    repeats = person.plan.form.fields["repeats"]
    other = write_scan(tmp_path)
    for answer, typed in (("Cancel", "3"), ("Save them", "none")):  # the second is refused
        person.type(repeats, typed)
        person.open(other)
        person.click(answer, person.dialog("Unsaved"))
        if answer == "Save them":
            person.pick(tmp_path / "mine.toml")
        assert (person.plan.path, repeats.value) == (None, typed)
    person.type(repeats, 3)
    person.open(other)
    person.click("Save them", person.dialog("Unsaved"))
    person.pick(tmp_path / "mine.toml")
    assert tomllib.loads((tmp_path / "mine.toml").read_text("utf-8"))["repeats"] == 3
    assert person.plan.path == other


def test_a_sar_plan_shows_its_raster_and_the_form_offers_what_the_range_has(start):
    person = start()
    person.go("Plan")
    form, view = person.plan.form, person.plan.view
    assert form.kind.findText("Quiet zone: a probe crosses a compact range's beam") == -1
    assert [form.offsets.way.itemText(i) for i in range(form.offsets.way.count())][-1] == "The antenna (APC)"
    person.choose(form.kind, "SAR")
    for axis, step in (("x", 27.5), ("y", 40)):
        person.type(form.aperture[axis].steps["step"], step)
    person.settle()
    assert view.axes_map.isVisible()
    dots = set(zip(*np.round(view.axes_map.dots.getData(), 6), strict=True))
    assert dots == {(x, y) for x in (-27.5, 0, 27.5) for y in (-20, 20)}
    assert "23 frequencies from 220 GHz to 330 GHz" in view.facts.text()
    assert not any("(s)" in text for text in texts_in(view))


def test_a_run_of_cuts_is_named_while_it_goes_on_and_drawn_as_curves(start, tmp_path):
    person = start()
    region = {"theta": [0, 10, 20, 30], "phi": [0, 90, 180, 270]}
    person.open(write_scan(tmp_path, antenna={"name": "Chip 7"}, region=[region]))
    person.click("Measure this scan")
    person.click("Start")
    person.confirm_hook()
    person.do_step()
    person.question()
    measure = person.measure
    assert measure.heading.text() == f"Measuring Chip 7, into {measure.path.name}"
    mains = [each.text() for each in measure.findChildren(QPushButton) if each.property("main")]
    assert mains == ["Pause"]
    theta_deg, _ = person.station.status.direction(person.station.range_file.settings.positioner)
    assert measure.picture.sketch.receiver[2] == pytest.approx(np.cos(np.radians(theta_deg or 0)), abs=0.01)
    person.do_step()
    person.settle()
    assert [curve.name() for curve in measure.view.profiles._curves] == ["φ = 0°", "φ = 90°"]
    for curve in measure.view.profiles._curves:
        theta_deg, level_db = curve.getData()
        assert list(theta_deg) == [-30, -20, -10, 0, 10, 20, 30]
        assert level_db.argmax() == 3  # an open waveguide's beam

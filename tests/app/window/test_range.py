import re

import numpy as np
import pytest
from PySide6.QtWidgets import QWidget

from mmrange import init, load
from mmrange.app._window.services import station
from mmrange.data._settings.range_file import load_range
from tests.support.lab import POSITIONERS, write_range, write_scan


def jog(person, axis, target):
    person.type(f"{axis} target", target)
    person.click(f"{axis} Go")


def position(person, axis):
    person.settle()
    return person.station.status.positions[axis]


def test_a_refused_jog_moves_nothing_and_the_next_one_works(start):
    person = start()
    person.choose(person.window.findChild(QWidget, "hook target"), "35°")
    person.click("hook Go")
    person.confirm_hook()
    assert person.do_step() == "Set the hook to 35°."
    jog(person, "phi", 90)  # the hook is not asked for again so soon
    assert position(person, "azimuth") == pytest.approx(90, abs=0.01)
    jog(person, "theta", 70)
    assert position(person, "elevation") == pytest.approx(0, abs=0.01)
    assert "'parked microscope'; choose another position" in person.message
    jog(person, "theta", 50)
    person.settle()
    person.click("theta −")
    assert position(person, "elevation") == pytest.approx(14, abs=0.01)
    assert (person.message, person.window.header.receiver.text()) == ("", "θ 49.00°    φ 90.00°    Hook 35°")


@pytest.mark.parametrize(
    ("target", "expected_m", "words"),
    [
        ("2", 2e-3, ""),
        ("20 um", 2e-5, ""),
        ("31", 0, "-30 mm to 30 mm"),
        ("1,5", 0, "not a length"),
        ("", 0, "target"),
    ],
)
def test_a_bare_length_is_in_the_millimetres_beside_it(start, target, expected_m, words):
    jog(person := start(), "x", target)
    assert position(person, "x") == pytest.approx(expected_m, abs=1e-6)
    assert words in person.message


def test_a_zone_that_is_added_to_the_file_holds_for_the_next_jog(start, tmp_path):
    person = start(write_range(tmp_path))
    person.click("Skip the manual steps")
    jog(person, "theta", 10)
    person.settle()
    write_range(tmp_path, keep_out=[{"name": "<b>lamp</b>", "theta": [30, 180]}])
    jog(person, "theta", 40)
    person.settle()
    assert "<b>lamp</b>" in person.message


def test_positions_follow_a_move_and_stop_ends_it(start):
    person = start(speed="real time")
    jog(person, "z", -70)
    person.wait(lambda: person.station.status.positions["z"] < -1e-4)
    person.menu("Range", "Park")
    assert "The range is busy" in person.message
    person.click("stop")
    assert position(person, "z") > -0.06


def test_the_live_trace_finds_the_direct_path_at_the_radius_and_goes_on_after_a_jog(start):
    def distance_mm():
        found = re.search(r"([\d.]+) mm of air", person.range.reading.text())
        return found and float(found[1])

    person = start()
    person.click("Live trace")
    person.wait(distance_mm)
    assert distance_mm() == pytest.approx(180.126, abs=0.1)  # the phase centre lies 0.126 mm deep
    jog(person, "z", 10)
    person.wait(lambda: distance_mm() == pytest.approx(170.126, abs=0.1))


def test_the_probe_is_landed_step_by_step_with_its_state_in_view(start):
    person = start()
    person.choose(person.range.choice._setup, "on-wafer")
    person.settle()
    probe = person.window.header.probe
    assert probe.text() == "Probe: lifted"
    person.click("Land probe")
    person.confirm_hook()
    assert person.question().kind == "align"
    person.click("+x", person.prompt)
    person.question()
    person.click("It is over its pads", person.prompt)
    while "seems to touch" not in person.question().text:
        person.prompt._steps.setValue(5)
        person.click("Lower", person.prompt)
    assert probe.text() == "Probe: unknown"
    person.click("It touches", person.prompt)
    assert 7e-6 - 20e-6 <= position(person, "z") < 7e-6  # the contact height, less the overtravel
    assert (position(person, "x"), probe.text()) == (pytest.approx(10e-6, abs=1e-6), "Probe: landed")
    person.click("x +")
    person.settle()
    assert "lift the probe first, with “Lift probe”" in person.message
    person.click("Lift probe")
    person.settle()
    assert probe.text() == "Probe: lifted"


def test_a_guided_calibration_corrects_the_next_run(start, tmp_path):
    person = start(write_range(tmp_path, vna={"calibration": None}))
    person.open(write_scan(tmp_path, kind="trace", polarizations=None, region=None))
    person.go("Range")
    person.click("Calibrate…")
    person.click("Calibrate", person.dialog("Calibrate"))
    assert [re.search("'(.*)'", person.do_step())[1] for _ in range(3)] == ["short", "offset short", "load"]
    person.settle()
    person.go("Measure")
    person.click("Start")
    person.settle()
    np.testing.assert_allclose(np.abs(load("run-001.mmrun")["s11"]), 0.25, atol=1e-3)


def test_an_axis_that_is_turned_by_hand_is_read_and_moved_through_dialogs(start, tmp_path):
    person = start(write_range(tmp_path, hook=None, **POSITIONERS["manual"]))
    jog(person, "phi", 30)
    assert person.question().kind == "reading"
    person.type(person.prompt.reading, "zero")
    person.click("That is the reading", person.prompt)
    assert not person.prompt.question.answered.is_set()
    person.type(person.prompt.reading, "0")
    person.click("That is the reading", person.prompt)
    assert "from 0 to 30" in person.do_step()
    person.settle()
    assert person.message == ""


def test_a_range_file_is_edited_as_text_checked_and_remembered(start, tmp_path):
    init(tmp_path / "lab")
    person = start(tmp_path / "lab" / "range.toml")
    person.click("Edit…")
    person.click("Edit as text…", person.dialog("Set up"))
    editor = person.dialog("Edit range.toml")
    text = editor.editor.toPlainText()
    editor.editor.setPlainText(text.replace("travel = [0, 51]", "travel = [51, 0]"))
    person.wait(lambda: "axes.elevation.travel" in editor.verdict.text())
    assert not person.button("Save", editor).isEnabled()
    person.click("Show the line", editor)
    assert editor.editor.textCursor().block().text() == "travel = [51, 0]"
    editor.editor.setPlainText(text.replace("Simulated 220-330 GHz range", "Lab 2"))
    person.click("Save", editor)
    person.settle()
    person.choose(person.range.choice._setup, "table-receiver")
    person.click("Check")
    person.settle()
    assert "passes its check" in person.message
    assert load_range(tmp_path / "lab" / "range.toml").settings.setup == "table-receiver"
    assert "# phi" in (tmp_path / "lab" / "range.toml").read_text("utf-8")
    assert "Lab 2" in start().window.windowTitle()


def test_a_bad_range_file_leaves_the_marked_simulated_range_and_offers_the_editor(start, tmp_path):
    person = start(write_range(tmp_path, radius="wide"))
    assert "key `radius`" in person.message
    assert person.window.simulated.isVisible()
    person.click("Edit the file…")
    assert person.dialog("Edit").editor.textCursor().block().text() == 'radius = "wide"'


def test_only_the_receivers_own_jogs_put_off_the_question_for_the_hook(start, monkeypatch):
    person = start()
    jog(person, "theta", 10)
    person.confirm_hook()
    person.settle()
    since = person.station._trusted.since_s
    for axis, target in (("x", 1), ("theta", 80)):  # a stage, and a refusal
        jog(person, axis, target)
        person.settle()
    assert person.station._trusted.since_s == since
    monkeypatch.setattr(station, "_HOOK_TRUSTED_S", 0.0)
    jog(person, "theta", 20)
    assert person.question().kind == "hook"


def test_closing_the_landings_dialog_while_the_probe_moves_stops_it(start, tmp_path):
    person = start(write_range(tmp_path, setup="on-wafer", hook=None))
    person.click("Land probe")
    person.question()
    person.click("It is over its pads", person.prompt)
    person.question()
    person.choose(person.window.simulated.speed, "real time")
    person.prompt._steps.setValue(15)
    person.click("Lower", person.prompt)
    person.prompt.close()
    assert position(person, "z") > 80e-6
    assert "Stopped" in person.message

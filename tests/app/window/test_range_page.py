"""What the Range page shows after a check, a fault and a long day."""

import numpy as np
import pytest
from PySide6.QtWidgets import QWidget

from mmrange.data._errors import InstrumentFault
from mmrange.data._settings.range_file import COMPACT
from mmrange.data._settings.scan_parts.sweep import Sweep
from mmrange.drivers._bench import Bench
from tests.support.lab import write_range, write_scan
from tests.support.polarizers import SWITCH


def test_a_check_shows_the_direct_path_at_its_delay_and_a_coarse_sweep_says_that_it_is_aliased(start):
    person = start()
    plot = person.range.align.delay_plot
    person.click("Check")
    person.settle()
    delay_ns, level_db = plot._curves[0].getData()
    assert delay_ns[level_db.argmax()] == pytest.approx(0.601, abs=0.003)  # 180.126 mm of air
    assert plot._titles[0] == "Delay (ns)"
    person.station.live = Sweep(start=220e9, stop=330e9, points=21, if_bandwidth=1000)
    person.wait(lambda: "aliased every 0.182 ns" in plot._titles[0])


def test_a_controller_that_falls_silent_leaves_a_button_to_connect(start, monkeypatch):
    def silent(*arguments):
        raise InstrumentFault("The controller does not answer")

    person = start()
    with monkeypatch.context() as patch:
        patch.setattr(Bench, "positions", silent)
        person.wait(lambda: "does not answer" in person.message)
    assert person.window.header.receiver.text() == "Connection lost"
    assert person.button("Connect").property("main")
    person.click("Connect")
    person.settle()
    assert "φ 0.00°" in person.window.header.receiver.text()


def test_the_log_follows_after_its_box_has_shrunk(start):
    person = start()
    log = person.range.log
    for number in range(40):
        person.context.log(f"Line {number}")
    log.setMaximumHeight(50)
    person.settle()
    log.verticalScrollBar().setValue(3)
    person.context.log("The last line")
    assert log.verticalScrollBar().value() == log.verticalScrollBar().maximum() > 30


def test_a_hook_that_was_just_confirmed_is_not_asked_to_be_set(start, tmp_path):
    person = start(write_range(tmp_path, **SWITCH))
    person.click("hook Go")
    person.confirm_hook()
    person.settle()
    person.open(write_scan(tmp_path, region=[{"theta": 0, "phi": 0}]))
    person.go("Measure")
    person.click("Start")
    person.confirm_hook()
    person.wait(lambda: not person.station.job or person.prompt.question)
    assert person.prompt.question is None


def test_a_compact_range_never_speaks_of_a_hook(start):
    person = start(COMPACT)
    person.go("Measure")
    person.click("Start")
    assert "hook" not in person.question().text
    assert person.prompt._drawing.offsets_deg == ()


def test_the_readout_holds_the_peak_and_a_search_goes_back_to_it(start):
    person = start()
    person.click("Skip the manual steps")
    person.choose(person.window.findChild(QWidget, "hook target"), "-25°")
    person.click("hook Go")
    person.settle()
    align = person.range.align
    person.type("theta target", 0)
    person.click("theta Go")
    person.settle()
    person.choose(align.source, "One frequency")
    person.type(align.frequency, 28)
    person.click("Live trace")
    assert "28 GHz is outside the range's band" in person.message
    person.type(align.frequency, 275.3)
    person.click("Live trace")
    person.wait(lambda: align.readout.level)
    assert "275.3 GHz" in align.reading.text()
    on_axis_db = align.history.readings[-1].level_db
    assert on_axis_db == pytest.approx(20 * np.log10(abs(person.station.swept.s21[0])), abs=0.1)
    person.type("theta target", 24)
    person.click("theta Go")
    person.wait(lambda: not person.station.job and align.history.readings[-1].level_db < on_axis_db - 0.2)
    assert align.history.peak_db == pytest.approx(on_axis_db, abs=0.05)
    assert align.strip._curves[0].getData()[1].size > 1
    person.click("Reset the peak")
    assert align.history.peak_db < on_axis_db - 0.2
    person.type(align.span, 90)
    person.click("Find the peak")
    person.settle()
    assert person.station.status.positions["elevation"] - 25 == pytest.approx(0, abs=0.5)
    assert "The peak is at theta" in person.range.log.toPlainText()


def test_the_wafer_is_calibrated_in_order_with_raise_and_stored_pads(start, tmp_path):
    simulation = {"contact_height": "92 um"}
    person = start(write_range(tmp_path, setup="on-wafer", vna={"calibration": None}, simulation=simulation))
    person.open(write_scan(tmp_path, kind="trace", polarizations=None, region=None))
    person.go("Range")
    person.click("x +")
    person.click("Store…")
    person.click("Store", person.dialog("Store the pads"))
    person.click("x +")
    person.click("Calibrate and land…")
    person.click("Begin", person.dialog("Calibrate and land"))
    steps, has_raised = [], False
    while "Bring the antenna" not in "".join(steps):
        question = person.question()
        if question.kind == "hook":
            steps.append("hook")
            person.confirm_hook()
        elif question.kind == "step":
            steps.append(f"{person.prompt.stage.text()[:11]}, {person.do_step()[:17]}")
        elif question.kind == "align":
            person.click("It is over its pads", person.prompt)
        elif "seems to touch" not in question.text:
            person.choose(person.prompt.step_size, "5 µm" if has_raised else "2.5 µm")
            person.click("Lower", person.prompt)
        else:
            person.click("It touches" if has_raised else "Raise", person.prompt)
            has_raised = True
    assert [step for step in steps if step != "hook"] == [
        *(f"Part 1 of 3, Standard {number} of 3. " for number in (1, 2, 3)),
        "Part 1 of 3, Put the wafer pro",
        *(f"Part 2 of 3, Standard {number} of 4. " for number in (1, 2, 3, 4)),
        "Part 3 of 3, Bring the antenna",
    ]
    assert steps.count("hook") == 1
    person.click("Skip the manual steps")
    person.settle()
    status = person.station.status
    assert (status.probe, status.positions["x"]) == ("landed", pytest.approx(1e-4, abs=1e-6))
    assert person.measure.calibration_path().name == "wafer.mmcal"
    person.click("Lift and go there")
    person.settle()
    assert person.station.status.probe == "lifted"

"""What the Range page shows after a check, a fault and a long day."""

import pytest

from mmrange.data._errors import InstrumentFault
from mmrange.data._settings.range_file import COMPACT
from mmrange.data._settings.scan_file import Sweep
from mmrange.drivers._bench import Bench
from tests.support.lab import write_range, write_scan
from tests.support.polarizers import SWITCH


def test_a_check_shows_the_direct_path_at_its_delay_and_a_coarse_sweep_says_that_it_is_aliased(start):
    person = start()
    plot = person.range.delay_plot
    person.click("Check")
    person.settle()
    delay_ns, level_db = plot._curves[0].getData()
    assert delay_ns[level_db.argmax()] == pytest.approx(0.601, abs=0.003)  # 180.126 mm of air
    assert plot._titles[0] == "Delay (ns)"
    person.station.live = Sweep(start=220e9, stop=330e9, points=21, if_bandwidth=1000)
    person.wait(lambda: "aliased: the step folds it every 0.182 ns" in plot._titles[0])


def test_a_controller_that_falls_silent_leaves_a_button_to_connect(start, monkeypatch):
    def silent(*arguments):
        raise InstrumentFault("The controller does not answer")

    person = start()
    with monkeypatch.context() as patch:
        patch.setattr(Bench, "positions", silent)
        person.wait(lambda: "does not answer" in person.message)
    assert person.window.header.receiver.text() == "Connection lost"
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

"""The window as a door to the range: the probe, its dialogs, the queue's mountings, and a colleague's files."""

import shutil

import pytest
from PySide6.QtWidgets import QLabel, QPlainTextEdit

from mmrange.procedures._events import Remark
from tests.support.colleague import begin_run, forget_imports, write_campaign_with_code, write_range_with_code
from tests.support.lab import write_range, write_scan

ABSORBER = {"name": "absorber", "theta": [22, 30], "phi": [-20, 20]}


def test_lifting_no_probe_moves_nothing(start):
    person = start()
    person.menu("Range", "Lift the probe")
    person.settle()
    assert person.station.status.positions["z"] == pytest.approx(0, abs=1e-6)
    assert person.window.header.probe.text() == "Probe: none"


def test_the_landings_dialog_shows_only_its_own_job_and_keeps_its_buttons_in_place(start, tmp_path):
    person = start(write_range(tmp_path, setup="on-wafer", hook=None))
    person.click("Land probe")
    person.question()

    def shown():
        person.wait(lambda: True)
        return " ".join(each.text() for each in person.prompt.findChildren(QLabel) if each.isVisible())

    person.context.log("Warning: the report has much to say.\n" * 200)
    assert "report" not in shown()
    bottom = person.prompt.geometry().bottom()
    person.station.job.feedback(Remark("The landing has much to say.\n" * 200))
    assert "The landing has much" in shown()
    person.wait(lambda: True)
    assert person.prompt.height() < 600
    assert person.prompt.geometry().bottom() == bottom


def test_the_queue_asks_for_an_unnamed_antenna_after_a_named_one(start, tmp_path):
    person = start()
    person.open(write_scan(tmp_path, antenna={"name": "the horn"}))
    person.go("Queue")
    person.click("Add the planned scan")
    person.pick(tmp_path / "week.toml")
    person.settle()
    (tmp_path / "blank").mkdir()
    person.open(write_scan(tmp_path / "blank"))
    person.go("Queue")
    person.click("Add the planned scan")
    person.settle()
    needs = [person.queue.table.item(row, 4).text() for row in (0, 2)]
    assert "Mount the horn" in needs[0] and "Mount the antenna under test" in needs[1]


def test_a_range_files_driver_is_shown_and_imported_only_once_the_file_is_trusted(start, tmp_path):
    path, imported = write_range_with_code(tmp_path / "theirs")
    person = start()
    person.open(path)
    assert not imported.exists()
    assert ":Analyser" in person.dialog("Trust").findChild(QPlainTextEdit).toPlainText()
    person.click("Cancel", person.dialog("Trust"))
    assert person.station.range_file.path is None
    person.open(path)
    person.click("Trust it, and go on", person.dialog("Trust"))
    person.settle()
    assert imported.exists() and person.station.is_open
    assert start().station.range_file.path == path.resolve()


def test_a_campaigns_command_runs_only_once_the_file_is_trusted(start, tmp_path):
    path, ran = write_campaign_with_code(tmp_path)
    person = start()
    person.click("Skip the manual steps")
    person.open(path)
    person.click("Run")
    person.settle()
    assert not ran.exists()
    assert "open('ran', 'w')" in person.dialog("Trust").findChild(QPlainTextEdit).toPlainText()
    person.click("Trust it, and go on", person.dialog("Trust"))
    person.settle()
    assert ran.exists()


def test_resuming_a_colleagues_run_imports_nothing_before_it_is_trusted(start, tmp_path, monkeypatch):
    range_path, imported = write_range_with_code(tmp_path / "theirs")
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("MMRANGE_STATE_DIR", str(tmp_path / "their state"))
        begin_run(range_path, run := tmp_path / "theirs" / "a.mmrun")
    imported.unlink()
    forget_imports()
    person = start()
    person.click("Skip the manual steps")
    person.measure.resume(run)
    person.click("Connect to that range, and resume", person.dialog("Another range"))
    person.settle()
    assert not imported.exists()
    person.click("Trust it, and go on", person.dialog("Trust"))
    person.settle()
    assert "is complete" in person.message


def test_resuming_in_a_copied_folder_asks_which_range_file_holds(start, tmp_path):
    (tmp_path / "lab").mkdir()
    begin_run(write_range(tmp_path / "lab"), tmp_path / "lab" / "a.mmrun")
    shutil.copytree(tmp_path / "lab", tmp_path / "copy", copy_function=shutil.copyfile)
    edited = write_range(tmp_path / "copy", keep_out=[ABSORBER])
    person = start()
    person.click("Skip the manual steps")
    person.measure.resume(tmp_path / "copy" / "a.mmrun")
    person.click("Use the one beside the run", person.dialog("Two range files"))
    person.settle()
    assert person.station.range_file.path == edited.resolve() and "is complete" in person.message


def test_a_run_in_the_window_stops_before_a_zone_that_is_added_meanwhile(start, tmp_path):
    person = start(write_range(tmp_path))
    person.open(write_scan(tmp_path))
    person.go("Measure")
    person.click("Start")
    person.confirm_hook()
    person.question()
    write_range(tmp_path, keep_out=[ABSORBER | {"phi": [-20, 200]}])
    person.click("Skip the manual steps")
    person.settle()
    assert "has changed" in person.message and "Press Resume" in person.message

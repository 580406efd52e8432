"""The library, the gain standard and the names of runs in the window, and what comes back after a restart."""

import shutil
from pathlib import Path

import pytest
from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel

import mmrange
from mmrange.app._window.services.run_names import free_name, name_for
from mmrange.data._errors import Stopped
from tests.support.damage import spoil_points
from tests.support.lab import Lab, a_scan, write_scan
from tests.support.library import choose_runs, listed, open_library, use_as_reference
from tests.support.window import LEFT

CUT = [{"theta": [0, 20, 40], "phi": [0, 180]}]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for file, name in {"a": "Chip 10", "b": "chip 9", "c": "<b>Guide</b>"}.items():
        Lab().run(a_scan(antenna={"name": name}, region=CUT), folder / f"{file}.mmrun")
    return folder


@pytest.fixture
def runs(originals, tmp_path):
    return shutil.copytree(originals, tmp_path, dirs_exist_ok=True)


def test_runs_are_sorted_found_tagged_and_opened(start, runs):
    person = start()
    page = open_library(person)
    header = page.table.header()
    QTest.mouseClick(header.viewport(), LEFT, pos=QPoint(header.sectionViewportPosition(1) + 30, 8))
    assert listed(page) == ["<b>Guide</b>", "chip 9", "Chip 10"]
    page.search.setText("CHIP")
    choose_runs(page, "chip 9", "Chip 10")
    person.type(page.details.tags, "paper, rev B")
    choose_runs(page, "chip 9")
    person.type(page.details.tags, "paper")
    QTest.keyClicks(page.details.notes, "Loose flange")
    choose_runs(page, "Chip 10")
    QTest.keyClicks(page.details.notes, "Typed as the window closes")

    person = start()
    page = open_library(person)
    labels = {run.antenna: (run.tags, run.later_notes) for run in mmrange.list_runs(runs, find="paper")}
    assert labels == {
        "chip 9": (("paper",), "Loose flange"),
        "Chip 10": (("paper", "rev B"), "Typed as the window closes"),
    }
    page.search.setText("paper")
    choose_runs(page, *listed(page))
    person.click("Open in Analyse")
    person.settle()
    assert sorted(layer.name for layer in person.viewer.scene.layers) == ["Chip 10", "chip 9"]


def test_a_damaged_run_is_recovered_and_resumed_from_the_library(start, runs):
    spoil_points(runs / "a.mmrun", [9])
    (runs / "letter.mmrun").write_text("Dear colleague")
    person = start()
    person.click("Skip the manual steps")
    page = open_library(person)
    choose_runs(page, "Chip 10")
    assert "Recover… on the Library page" in page.details.problem.text()
    person.click("Recover…")
    person.pick(runs / "sound.mmrun")
    person.wait(lambda: len(page.table.shown) == 5)
    page.search.setText("unfinished")
    choose_runs(page, "Chip 10")
    person.click("Resume")
    person.settle()
    assert mmrange.info("sound.mmrun").complete


def test_the_gain_standard_holds_for_open_and_later_runs_and_after_a_restart(start, runs):
    person = start()
    bar = person.window.standard_bar.text
    person.open(runs / "a.mmrun")
    assert "no gain standard" in bar.text()
    person.open(runs / "c.mmrun")
    person.click("Use this run as the reference…")
    dialog = person.dialog("reference")
    person.type(dialog.table, "lost.csv")
    person.click("Use it", dialog)
    person.settle()
    assert dialog.table.line.property("tone") == "error"
    use_as_reference(person, "20", dialog)
    assert "standard itself" in bar.text()
    person.open(runs / "b.mmrun")
    assert bar.text().startswith("Gain against <b>Guide</b> (c.mmrun")

    person = start()
    person.go("Analyse")
    person.settle()
    for opened in person.analyse.opened:  # all three are the same antenna
        assert opened.data.pattern.result["peak_db"].values == pytest.approx(20, abs=0.1)
    assert len(person.analyse.opened) == 3

    mmrange.set_gain_standard("a.mmrun", 10)
    person.wait(lambda: "Chip 10" in person.window.standard_bar.text.text())
    person.settle()
    assert person.analyse.current.data.pattern.result["peak_db"].values == pytest.approx(10, abs=0.1)
    mmrange.set_gain_standard("c.mmrun", 20)

    Path("c.mmrun").unlink()
    person = start()
    person.go("Analyse")
    person.settle()
    assert "moved or deleted" in person.window.standard_bar.text.toolTip()
    assert [opened.data for opened in person.analyse.opened] == [None] * 3
    person.click("Clear")
    person.settle()
    assert person.analyse.current.data.measurement.attrs["quantity"] == "transmission"
    person.click("Measure a horn")
    person.settle()
    person.click("Measure this scan")
    person.settle()
    assert person.measure.target.value == str(runs / "Standard-gain-horn.mmrun")


def test_files_options_and_the_view_come_back_though_one_file_is_gone(start, runs):
    person = start()
    person.open(runs / "a.mmrun", runs / "b.mmrun", runs / "c.mmrun")
    person.analyse.set_entries(runs / "b.mmrun", {"time_gate_s": "300"})
    person.view("Polar")
    before = person.analyse.state()
    (runs / "c.mmrun").unlink()
    person = start()
    assert person.analyse.state() == before
    first, _, gone = person.analyse.opened
    assert first.data
    assert "does not exist" in gone.problem.message


@pytest.mark.parametrize(
    ("taken", "following"),
    [("chip7", "chip7-2"), ("patch-007", "patch-007-2"), ("run-009", "run-010"), ("v1.2", "v1.2-2")],
)
def test_a_number_in_a_name_is_the_antennas(tmp_path, taken, following):
    (path := tmp_path / f"{taken}.mmrun").touch()
    assert free_name(path).name == f"{following}.mmrun"


@pytest.mark.parametrize(
    ("antenna", "stem"), [("../Größe: 1.5 mm?", "Größe-1.5-mm"), ("CON", "run-CON"), (" / ", "run-001")]
)
def test_any_antenna_gives_a_name_that_any_system_takes(antenna, stem):
    assert name_for(antenna) == f"{stem}.mmrun"


def test_runs_are_named_after_the_antenna_unless_a_name_is_typed(start, tmp_path):
    person = start()
    person.click("Skip the manual steps")
    person.open(write_scan(tmp_path, region=[{"theta": 0, "phi": 0}], polarizations=["theta"]))

    def measure(**typed):
        person.go("Plan")
        for field, text in typed.items():
            person.type(getattr(person.plan.form, field), text)
        person.settle()
        person.go("Measure")
        person.click("Start")
        person.settle()
        return person.measure.path.stem

    assert [measure(name="Chip 7", serial="A1", operator="Ada"), measure()] == ["Chip-7-A1", "Chip-7-A1-2"]
    person.type(person.measure.target, "chip7")
    assert [measure(serial="A2"), measure(), measure()] == ["chip7", "chip7-2", "chip7-3"]
    assert measure(name="Horn", serial="") == "Horn"
    person.click("Use it as the reference…")
    use_as_reference(person, (4.7, 3.6, 10), person.dialog("reference"))
    assert mmrange.gain_standard().file == tmp_path / "Horn.mmrun"
    assert [run.operator for run in mmrange.list_runs(tmp_path, find="a1")] == ["Ada", "Ada"]


def test_after_a_restart_the_measure_page_shows_the_unfinished_run_and_offers_resume(start, tmp_path):
    lab = Lab()
    with pytest.raises(Stopped):
        lab.run(a_scan(), tmp_path / "a.mmrun", lab.stop_after(5))
    start().context.preferences.remember("unfinished", tmp_path / "a.mmrun")
    person = start()
    person.click("Dismiss")
    person.click("Skip the manual steps")
    person.go("Measure")
    person.settle()
    assert "Press Resume" in person.measure.state.text()
    assert not [text for text in visible_texts(person.measure) if "Press Start" in text]
    person.click("Resume")
    person.settle()
    assert mmrange.info("a.mmrun").complete


def visible_texts(page):
    return [each.text() for each in page.findChildren(QLabel) if each.isVisible()]

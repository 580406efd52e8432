"""An operator with a steerable chip."""

import shlex
import shutil
import tomllib

import numpy as np
import pytest
from PySide6.QtGui import QGuiApplication

import mmrange
from mmrange.data._settings.range_file import STARTER_FOLDER
from tests.support.lab import write_scan

RANGE = STARTER_FOLDER / "steerable" / "range.toml"
FAN = {
    "polarizations": ["theta", "phi"],
    "region": [{"theta": {"start": -45, "stop": 45, "step": 7.5}, "phi": 0}],
}
ONE_FREQUENCY = {"start": "275 GHz", "stop": "275 GHz", "step": None}


def pointing_deg(beam):
    """As the example's range file steers it."""
    return 5 * beam - 37.5


def peak_of_the_cut_deg(person):
    cut = person.cuts()[0]
    return cut.x[np.nanargmax(cut.y)]


def test_beams_are_entered_measured_stopped_resumed_and_replayed(start, tmp_path):
    person = start(shutil.copy(RANGE, tmp_path / "range.toml"), speed="× 10")
    person.open(scan := write_scan(tmp_path, sweep=ONE_FREQUENCY, **FAN))
    form = person.plan.form
    states = form.states.values
    person.type(states["beam"].listed, "3, 16")
    person.settle()
    assert "does not allow the state 16" in form.problem_place.text()
    assert states["beam"].listed.line.property("tone") == "error"
    person.type(states["beam"].listed, "3, 12")
    person.type(states["attenuator"].listed, "0")
    person.type(states["vdd"].listed, "1200 mV")
    person.click("Save")
    person.settle()
    assert tomllib.loads(scan.read_text("utf-8"))["states"] == {
        "beam": [3, 12],
        "attenuator": 0,
        "vdd": "1200 mV",
    }

    person.click("Measure this scan")
    person.click("Start")
    person.wait(lambda: person.measure.progress and person.measure.progress.points_done >= 4)
    person.click("stop")
    person.settle()
    assert "Press Resume" in person.message
    person.choose(person.window.simulated.speed, "full")
    person.click("Resume")
    person.settle()
    assert "is complete" in person.message
    view, live = person.measure.view, person.measure._live
    assert view.state.currentText() == "This pass: beam=3"
    for beam in (3, 12):
        person.choose(view.state, f"beam={beam}")
        person.settle()
        assert live.line.values[np.nanargmax(view.level_db(live))] == pointing_deg(beam)
    person.replay(tmp_path / "run-001.mmrun")
    replayed, measured = (mmrange.load(f"run-00{number}.mmrun") for number in (2, 1))
    assert np.array_equal(replayed["s21"], measured["s21"])
    assert np.array_equal(replayed["state_beam"], measured["state_beam"])


def test_one_state_is_viewed_analysed_and_compared_and_all_are_exported(start, tmp_path, cli):
    scan = write_scan(
        tmp_path, sweep=ONE_FREQUENCY, states={"beam": [3, 12], "attenuator": 0, "vdd": 1.2}, **FAN
    )
    cli("run", scan, "--range", RANGE, "-o", run := tmp_path / "a.mmrun")
    person = start()
    person.open(run)
    page = person.analyse
    assert [page.device_state.itemText(i) for i in range(page.device_state.count())] == ["beam=3", "beam=12"]
    assert peak_of_the_cut_deg(person) == pointing_deg(3)
    person.choose(page.device_state, "beam=12")
    person.settle()
    assert peak_of_the_cut_deg(person) == pointing_deg(12)
    assert person.cuts()[0].name == "a.mmrun, beam=12"
    person.menu("File", "Export", "Copy the command")
    assert "--state=beam=12" in shlex.split(QGuiApplication.clipboard().text())
    person.menu("File", "Export", "Data…")
    person.pick(copy := tmp_path / "b.nc")
    person.settle()
    assert set(mmrange.load(copy)["state_beam"].values) == {3, 12}

    person.view("States")
    person.settle()
    assert person.viewer.result.result
    assert not page.device_state.isEnabled()

    person.view("Difference")
    person.open(copy, run)
    page.files.item(0).setCheckState(page.files.item(1).checkState())
    person.settle()
    assert "a.mmrun is shown in beam=12" in person.viewer.result.hint.text()
    person.choose(page.device_state, "beam=3")
    person.settle()
    assert person.viewer.result.result
    assert [opened.state for opened in page.opened] == [{"beam": "3"}] * 2


@pytest.mark.parametrize("typed", ["beam=12", "vdd=1.2"])
def test_a_state_typed_under_reading_narrows_the_choice(start, tmp_path, cli, typed):
    states = {"beam": [3, 12], "attenuator": 0, "vdd": [0.9, 1.2]}
    scan = write_scan(tmp_path, kind="trace", polarizations=None, region=None, states=states)
    cli("run", scan, "--range", RANGE, "-o", run := tmp_path / "a.mmrun")
    person = start()
    person.open(run)
    page = person.analyse
    assert page.device_state.count() == 4
    person.click("Reading the file")
    person.type(page.form.inputs["state"], typed)
    person.settle()
    left = {"beam=12": ["vdd=0.9", "vdd=1.2"], "vdd=1.2": ["beam=3", "beam=12"]}[typed]
    assert [page.device_state.itemText(i) for i in range(page.device_state.count())] == left
    assert page.current.data.measurement.sizes["point"] == 1

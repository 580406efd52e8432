import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from mmrange import load
from mmrange.app._window.pages import prompt_dialog
from mmrange.data._runs.run_file import RunFile
from tests.support.closed_forms import pattern_error_db
from tests.support.lab import write_range, write_scan
from tests.support.served import serving


def begin(person, scan):
    person.open(scan)
    person.click("Measure this scan")
    person.click("Start")


def stored(path):
    with RunFile(path) as run:
        return run.points_done, run.points_planned


def test_plan_measure_stop_reopen_resume_analyse_and_export(start, tmp_path, cli):
    person, run = start(), tmp_path / "Antenna-under-test.mmrun"
    person.go("Plan")
    person.click("Remove", person.plan.form.regions[1])
    angles = person.plan.form.regions[0].angles
    person.type(angles["theta"].steps["step"], 10)
    person.choose(angles["phi"].mode, "List")
    person.type(angles["phi"].listed, "0, 90, 180, 270")
    person.type(person.plan.form.fields["sweep.step"], 55)
    person.click("Measure this scan")
    person.click("Start")
    person.confirm_hook()
    assert person.do_step() == "Turn the receiver to theta polarisation."
    assert person.question().text == "Turn the receiver to phi polarisation."
    assert np.isfinite(person.measure._live.level_db(0)).sum() == 22  # two cuts, from -50° to 50°
    person.click("stop", person.prompt)
    person.settle()
    assert "24 of 48 points are stored. Press Resume" in person.message

    person = start()
    assert f"{run} is unfinished: 24 of 48" in person.message
    person.click("Resume it")
    person.confirm_hook()
    assert "phi polarisation" in person.do_step()
    person.settle()
    assert stored(run) == (48, 48)
    assert pattern_error_db(load(run)) < -35

    person.click("Analyse it")
    person.settle()
    person.choose(person.viewer.controls.plane, "φ = 90°")
    assert float(person.read_at("Cuts", 50).split()[-2]) == pytest.approx(
        -6.982, abs=0.05
    )  # the H plane's closed form
    for entry, name in (("Data…", "a.csv"), ("Result…", "result.csv"), ("Figure…", "a.svg")):
        person.menu("File", "Export", entry)
        if entry == "Figure…":
            person.click("Save the figure…", person.dialog("Figure"))
        person.pick(tmp_path / name)
        person.settle()
        assert f"Wrote {tmp_path / name}" in person.message
    assert np.array_equal(load("a.csv")["s21"], load(run)["s21"])
    assert "hpbw_phi90_deg" in (tmp_path / "result.csv").read_text("utf-8")
    assert start().message == ""


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "stall", "at_sweep": 5}, "axis"),
        ({"kind": "timeout", "at_sweep": 5, "lasts": 4}, "The analyser at simulated"),
        ({"kind": "reset", "at_sweep": 5}, "press Home on the Range page"),
    ],
)
def test_a_fault_in_mid_scan_leaves_the_controls_usable_and_the_run_resumable(start, tmp_path, fault, words):
    person = start(write_range(tmp_path, simulation={"fault": [fault]}))
    person.click("Skip the manual steps")
    begin(person, write_scan(tmp_path))
    person.settle()
    assert words in person.message
    assert "`mmrange" not in person.message
    assert 0 < stored(tmp_path / "run-001.mmrun")[0] < 12
    if fault["kind"] == "reset":
        person.click("Home first")
    person.click("Resume")
    person.settle()
    assert "is complete" in person.message
    assert pattern_error_db(load("run-001.mmrun")) < -35


def test_closing_during_a_scan_asks_and_then_halts_the_axes_and_keeps_every_point(start, tmp_path):
    person = start()
    begin(person, write_scan(tmp_path))
    person.confirm_hook()
    person.do_step()
    person.question()
    person.choose(person.window.simulated.speed, "real time")
    world = person.station._session.stand_in._world
    person.do_step()
    person.wait(lambda: any(motor.arrival_s > world.clock.now() + 1.5 for motor in world.motors.values()))
    goals = {name: motor.target for name, motor in world.motors.items()}
    assert not person.window.close()
    person.click("Keep going", person.dialog("Close"))
    assert person.station.job
    person.window.close()
    person.click("Stop and close", person.dialog("Close"))
    person.wait(person.window.isHidden)
    assert {name: motor.target for name, motor in world.motors.items()} != goals
    assert stored(tmp_path / "run-001.mmrun") == (7, 12)
    assert "7 of 12" in start().message


def test_pause_holds_and_the_stop_key_works_from_a_file_dialog(start, tmp_path):
    person = start()
    begin(person, write_scan(tmp_path))
    person.confirm_hook()
    person.question()
    person.click("Pause")
    person.do_step()
    person.wait(lambda: person.measure.state.text().endswith("paused."))
    assert stored(tmp_path / "run-001.mmrun") == (1, 12)
    person.click("Carry on")
    person.question()
    person.menu("File", "Open…")
    (dialog := person.dialog("Open")).activateWindow()
    person.wait(dialog.isActiveWindow)
    QTest.keyClick(dialog, Qt.Key.Key_F12)
    person.settle()
    assert "6 of 12 points are stored" in person.message
    assert person.prompt.isHidden()


def test_no_key_or_double_click_confirms_a_manual_step(start, tmp_path, monkeypatch):
    person = start()
    begin(person, write_scan(tmp_path))
    person.question()
    assert not person.button("The hook is there", person.prompt).isEnabled()
    person.confirm_hook()
    step = person.question()
    for key in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Space, Qt.Key.Key_Escape):
        QTest.keyClick(person.prompt.focusWidget(), key)
    assert person.prompt.isVisible()
    assert not step.answered.is_set()
    monkeypatch.setattr(prompt_dialog, "ARMING_S", 1e6)
    person.do_step()
    assert person.question() is not step
    assert not person.button("Done, and I am clear of the range", person.prompt).isEnabled()


def test_nobody_but_a_person_confirms_a_step_unless_the_simulator_is_ours(start, tmp_path):
    person = start()
    person.click("Skip the manual steps")
    with serving(simulation={"pace": 1000}) as server:
        addresses = {key: {"address": server.address(key)} for key in server.simulator.wires}
        controllers = {key.partition(".")[2]: each for key, each in addresses.items() if key != "vna"}
        person.open(write_range(tmp_path, vna=addresses["vna"], controllers=controllers))
        assert person.station.status is None  # nothing is contacted unasked
        assert person.window.simulated.isHidden()
        begin(person, write_scan(tmp_path))
        assert (person.question().kind, person.question().seen) == ("hook", "")
        assert person.window.simulated.isVisible()  # the instruments say that they are emulators
        person.click("stop")
        person.settle()
        person.go("Range")
        person.click("Disconnect")
        person.settle()


def test_a_run_is_replaced_only_on_a_yes(start, tmp_path):
    person = start()
    (tmp_path / "run-001.mmrun").write_text("precious")
    person.click("Skip the manual steps")
    begin(person, write_scan(tmp_path))
    person.click("Cancel", person.dialog("Replace"))
    assert (person.station.job, (tmp_path / "run-001.mmrun").read_text()) == (None, "precious")
    person.click("Start")
    person.click("Replace", person.dialog("Replace"))
    person.settle()
    assert stored(tmp_path / "run-001.mmrun") == (12, 12)
    assert person.measure.target.value == str(tmp_path / "run-002.mmrun")


def test_a_trace_scan_of_one_frequency_is_measured_and_shown(start, tmp_path):
    person = start(write_range(tmp_path))
    sweep = {"stop": "220 GHz", "step": None}
    begin(person, write_scan(tmp_path, kind="trace", polarizations=None, region=None, sweep=sweep))
    person.settle()
    assert "no pattern" in person.measure.view.sky.hint
    person.click("Analyse this run")
    person.settle()
    assert "Cuts" not in person.analyse.contents.titles
    person.view("Sweep")
    assert person.read_at("Sweep", 220).endswith("|S11| -12.04 dB")  # |S11| = 0.25


def test_a_run_from_another_range_resumes_only_on_a_yes(start, tmp_path):
    person = start(path := write_range(tmp_path, name="Lab 2"))
    begin(person, write_scan(tmp_path))
    person.question()
    person.click("stop", person.prompt)
    person.settle()
    person.menu("Range", "Use the simulated range")
    person.settle()
    person.go("Measure")
    person.click("Resume")
    assert (person.station.job, person.station.range_file.path) == (None, None)
    person.click("Connect to that range, and resume", person.dialog("Another range"))
    person.question()
    assert person.station.range_file.path == path

import tomllib
from pathlib import Path

from PySide6.QtGui import QGuiApplication

from mmrange import load
from mmrange.data._formats.netcdf import write_netcdf
from tests.support import measured_scenes as measured
from tests.support.scenes import CompactScene


def test_a_correction_is_planned_measured_shown_and_exported(start, cli):
    person = start()
    person.click("Compact")
    person.settle()
    person.go("Plan")
    person.example("One cut")
    person.settle()
    form = person.plan.form
    person.type(form.regions[0].angles["theta"].steps["step"], 0.2)
    person.choose(form.offsets.way, "Virtual array, axial")
    person.settle()
    assert "widen this angle" in form.problem_place.text()
    person.click("Planner…")
    person.click("Propose", planner := person.dialog("Plan a correction"))
    person.settle()
    assert not person.button("Use it", planner).isEnabled()
    person.type(planner.form.inputs["strays"], "theta=3.3; theta=-6.6")
    person.click("Propose", planner)
    person.click("Use it", planner)
    person.settle()
    person.click("Save as…")
    person.pick(Path("scan.toml").resolve())
    assert set(tomllib.loads(Path("scan.toml").read_text("utf-8"))["offsets"]) == {"x"}
    assert cli("plan", "scan.toml", "--range", "compact", "--json").json["points"] == 4 * 121

    person.click("Measure this scan")
    person.type(person.measure.target, "a.mmrun")
    person.click("Start")
    person.do_step()
    person.settle()
    assert person.measure.view.profiles._curves[0].getData()[1].argmax() == 60
    person.click("Analyse it")
    person.settle()
    assert "Correction: sir" in person.analyse.notes.steps.text()
    person.analyse.exports.do("&Copy the command")
    assert "--correct=auto" in QGuiApplication.clipboard().text()
    person.choose(person.analyse.form.inputs["correct"], "Mean over antenna")
    person.settle()
    person.analyse.exports.do("C&orrected pattern…")
    person.pick(Path("b.nc").resolve())
    person.settle()
    assert load("b.nc").attrs["correction"] == "apc"
    assert measured.compact_score(load("b.nc"))[0] < -47
    assert start().station.range_file.settings.compact


def test_a_quiet_zone_scan_has_its_form_and_opens_on_its_analysis(start, tmp_path):
    write_netcdf(CompactScene(0).probed(201), tmp_path / "field.nc")
    person = start(Path("compact"))
    person.example("Probing the quiet zone")
    person.settle()
    assert (person.plan.summary.startswith("quiet-zone scan, 401 points"), person.plan.modified) == (
        True,
        False,
    )
    person.open(tmp_path / "field.nc")
    assert (person.viewer.tab, next(iter(person.viewer.result.panels))) == ("Result", "spectrum")

import tomllib

import pytest

import mmrange
from mmrange.app._api.campaign_actions import actions
from mmrange.app._window.forms.setup.step_options import entry_of
from mmrange.data._formats.kit_file import load_kit
from mmrange.procedures._campaign.editing import move_step, remove_step
from tests.support.lab import write_scan
from tests.support.setting_up import add_step, fill, fill_step, queue_step
from tests.support.window import texts_in


def steps_in(path):
    return {step["name"]: step for step in tomllib.loads(path.read_text("utf-8"))["step"]}


def column(person, number):
    person.settle()
    table = person.queue.table
    return [table.item(row, number).text() for row in range(table.rowCount())]


def test_a_night_is_queued_in_forms_and_runs(start, tmp_path):
    path = tmp_path / "night.toml"
    person = start()
    person.open(write_scan(tmp_path, antenna={"name": "Horn"}))
    person.go("Queue")
    add_step(person, "Calibration")
    person.pick(path)
    person.click("Save", person.dialog("Step"))
    person.settle()
    queue_step(person, "Scan", {"name": "horn", "options.calibration": "The step calibration-1"})
    queue_step(person, "Scan", {"name": "patch", "mount": "Mount the patch"})

    add_step(person, "Analysis")
    dialog = person.dialog("Step")
    fill_step(
        person, dialog, {"do": "Gain", "options.reference": "The step horn", "reference_gain": "no.csv"}
    )
    person.click("Save", dialog)
    person.settle()
    assert "no.csv" in " ".join(texts_in(dialog.sheet.options)) and "analysis-1" not in steps_in(path)
    person.click("All options", dialog)
    assert "feed" in dialog.sheet.options.inputs
    fill_step(person, dialog, {"reference_gain": "20 dBi", "expect": "Peak realised gain"})
    fill_step(person, dialog, {"expect.peak_realized_gain_dbi": (30, "")})
    person.click("Save", dialog)
    person.settle()
    queue_step(person, "Export", {"do": ".nc"})

    person.queue.table.selectRow(1)
    person.click("Edit the step…")
    dialog = person.dialog("Step")
    fill_step(person, dialog, {"name": "standard"})
    person.click("Save", dialog)
    person.settle()
    person.click("Settings…")
    dialog = person.dialog("Settings")
    fill(person, dialog.sheet, {"limits.drift": 0.5, "notify.webhook": "nowhere"})
    person.click("Save", dialog)
    assert "no web address" in " ".join(texts_in(dialog.sheet))
    fill(person, dialog.sheet, {"notify.webhook": ""})
    person.click("Save", dialog)
    person.settle()
    assert person.queue.runner.campaign.settings.limits.drift == 0.5
    assert steps_in(path)["analysis-1"]["options"] == {
        "gain-standard": True,
        "reference": "@standard",
        "reference-gain": "20 dBi",
    }
    person.click("Skip the manual steps")
    person.click("Run")
    # The same antenna twice has the reference's 20 dBi.
    assert column(person, 3) == ["done", "done", "done", "fail", "done"]


def test_a_scan_goes_down_with_its_report_and_a_refused_campaign_can_be_mended(start, tmp_path):
    path = tmp_path / "week.toml"
    person = start()
    person.open(write_scan(tmp_path))
    person.go("Queue")
    person.click("Add the planned scan")
    person.pick(path)
    person.settle()
    person.click("Add the planned scan")
    assert column(person, 0)
    person.queue.table.selectRow(0)
    person.click("Down")
    assert column(person, 0) == list(steps_in(path)) == ["scan-2", "scan-2-report", "scan-1", "scan-1-report"]

    (tmp_path / "week-scan-1.toml").unlink()
    person.queue.open(path)
    assert column(person, 3) == ["", "", "refused", ""]
    person.click("Remove")
    assert column(person, 3) == ["not run", "not run"]


def write_steps(path, *steps):
    lines = ["[[step]]\n" + "".join(f'{key} = "{value}"\n' for key, value in step.items()) for step in steps]
    path.write_text("\n".join(lines), "utf-8")
    return path


def scan(name, **more):
    return {"name": name, "do": "scan", "file": "scan.toml", **more}


@pytest.mark.parametrize("spelling", ["scan", " Scan."])
def test_a_scan_keeps_its_antenna_when_others_move_or_go(tmp_path, spelling):
    steps = scan("a", mount="Mount A"), scan("a2", do=spelling), scan("b", mount="Mount B")
    path = write_steps(tmp_path / "c.toml", *steps)
    move_step(path, "a2", 1)
    assert [(name, step["mount"][-1]) for name, step in steps_in(path).items()] == [
        ("a", "A"),
        ("b", "B"),
        ("a2", "A"),
    ]
    remove_step(write_steps(path, *steps), "a")
    assert steps_in(path)["a2"]["mount"] == "Mount A"
    with pytest.raises(mmrange.InputError, match="another's antenna"):
        move_step(write_steps(path, scan("there"), steps[2]), "there", 1)


def test_a_step_is_not_moved_before_what_it_needs(tmp_path):
    both = {"name": "both", "do": "compare", "file": "@a", "other": "@b"}
    path = write_steps(tmp_path / "c.toml", scan("a"), scan("b"), both)
    with pytest.raises(mmrange.InputError, match="must wait"):
        move_step(path, "both", -1)
    with pytest.raises(mmrange.InputError, match="both needs a"):
        remove_step(path, "a")
    move_step(path, "a", 1)
    assert list(steps_in(path)) == ["b", "a", "both"]


def test_a_coaxial_kit_is_entered_as_its_data_sheet_has_it(start, tmp_path):
    person = start()
    person.range.calibrate()
    calibration = person.dialog("Calibrate")
    person.click("New kit…", calibration)
    person.pick(tmp_path / "kit.toml")
    dialog = person.dialog("Kit")
    fill(person, dialog.sheet, {"band": "Coax", "standard[2].kind": "Open", "standard[2].delay": 14.8})
    person.click("Save", dialog)
    assert "either offset or delay" in " ".join(texts_in(dialog.sheet))
    fill(person, dialog.sheet, {"standard[2].offset": ""})
    for field, term in zip(dialog.sheet.inputs["standard[2].capacitance"].fields, (49.4, -310), strict=False):
        person.type(field, term)
    person.type(dialog.sheet.inputs["standard[2].loss"].fields[0], 2.2)
    person.click("Save", dialog)
    standard = load_kit(calibration.kit.value).settings.standard[1]
    assert (standard.capacitance, standard.loss) == ((49.4e-15, -310e-27, 0, 0), 2.2e9)
    assert standard.delay == pytest.approx(14.8e-12, abs=1e-18)


@pytest.mark.parametrize(
    ("option", "in_file", "shown"),
    [
        ("antenna-size", 0.005, "0.005 m"),
        ("antenna-size", "5 mm", "5 mm"),
        ("move-to", "0,0,0.001", "0 m,0 m,0.001 m"),
    ],
)
def test_a_files_bare_metres_are_not_shown_as_a_fields_millimetres(option, in_file, shown):
    assert entry_of(actions()["analyze pattern"].options[option], in_file) == shown

"""Every released JSON key, exit status, and variable of a result is still there. More may be added.

`keys.json` comes from the release, by `record.py`. If a test here fails, mend the code and not the record.
"""

import json
from pathlib import Path

import pytest

from tests.released import answers, lab
from tests.released.losses import lost_from_dataset, lost_from_keys

RELEASED = json.loads(Path(__file__).with_name("keys.json").read_text("utf-8"))
SURFACE = json.loads(Path(__file__).with_name("surface.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def lab_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        lab.build()
    return folder


@pytest.fixture
def in_the_lab(lab_folder, monkeypatch):
    monkeypatch.chdir(lab_folder)


@pytest.mark.parametrize("line", RELEASED["commands"])
def test_a_command_keeps_its_json_keys_and_exit_status(in_the_lab, line):
    released = RELEASED["commands"][line]
    present = answers.describe_json(line)
    assert present["exit_status"] == released["exit_status"]
    assert list(lost_from_keys(released["keys"], present["keys"])) == []


@pytest.mark.parametrize("expression", RELEASED["python"])
def test_a_result_keeps_its_variables_and_attributes(in_the_lab, expression):
    present = answers.describe_dataset(expression)
    assert list(lost_from_dataset(RELEASED["python"][expression], present)) == []


def test_the_record_has_a_success_of_every_command_and_analysis():
    successes = [line + " " for line, answer in RELEASED["commands"].items() if answer["exit_status"] == 0]
    for command, description in SURFACE["commands"].items():
        if command == "demo":
            continue  # it would take a third of this file's time, so `benchmarks.released` holds it
        if "--json" in description["options"]:
            assert any(line.startswith(command + " ") for line in successes), command
    for name, description in SURFACE["names"].items():
        if name.startswith("mmrange.analysis.") and description["kind"] == "function":
            call = name.removeprefix("mmrange.") + "("
            assert any(expression.startswith(call) for expression in RELEASED["python"]), name


def test_a_lost_or_changed_key_is_noticed():
    released = RELEASED["commands"]["check"]["keys"]
    present = {**released, "ok": ["string"], "simulated": ["null"], "new": ["number"]}
    del present["checks[].status"]
    losses = list(lost_from_keys(released, present))
    assert sorted(loss.split()[2] for loss in losses) == ["checks[].status", "ok", "simulated"]


def test_a_lost_variable_or_attribute_is_noticed():
    released = {"variables": {"vswr": "real(frequency_hz)"}, "attributes": {"warnings": "text"}}
    losses = list(lost_from_dataset(released, {"variables": {}, "attributes": {}}))
    assert losses == ["The variable vswr is gone.", "The attribute warnings is gone."]

"""Every released command, option and Python name is still there. More may be added.

`surface.json` comes from the release, by `record.py`. If a test here fails, mend the code and not the record.
"""

import copy
import importlib
import json
from pathlib import Path

import pytest

import mmrange
from tests.released import describing
from tests.released.losses import lost_from_command, lost_from_name

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text("utf-8"))


def losses_of(released, present, lost_from):
    losses = []
    for name, description in released.items():
        if name not in present:
            losses.append(f"{name} is gone.")
            continue
        for loss in lost_from(description, present[name]):
            losses.append(f"{name}: {loss}")
    return losses


def test_every_released_command_takes_what_it_took():
    losses = losses_of(RELEASED["commands"], describing.describe_commands(), lost_from_command)
    assert not losses, "\n".join(losses)


def test_every_released_name_can_be_used_as_it_was():
    losses = losses_of(RELEASED["names"], describing.describe_names(), lost_from_name)
    assert not losses, "\n".join(losses)


def test_objects_keep_their_attributes():
    present = describing.describe_objects()
    for name, attributes in RELEASED["objects"].items():
        assert set(attributes) <= set(present[name]), name
    assert present["Range.plan()"] == RELEASED["objects"]["Range.plan()"], "a script may unpack it"


@pytest.mark.parametrize("name", [name for name, facts in RELEASED["names"].items() if "bases" in facts])
def test_a_labs_own_code_can_raise_an_error_with_a_message_alone(name):
    module_name, _, class_name = name.rpartition(".")
    error_class = getattr(importlib.import_module(module_name), class_name)
    assert str(error_class("The stage does not answer.")) == "The stage does not answer."


@pytest.mark.parametrize("keys", RELEASED["scans"], ids=lambda keys: keys["kind"])
def test_a_scan_takes_every_released_key(keys):
    scan = mmrange.Scan(**keys)
    assert isinstance(scan.changed({"sweep.if_bandwidth": "100 Hz"}), mmrange.Scan)


@pytest.mark.parametrize("keys", RELEASED["sweeps"])
def test_a_sweep_takes_every_released_key(keys):
    with mmrange.open_range() as lab:
        network = lab.sweep(**keys)
    assert network.f.tolist() == [220e9, 275e9, 330e9]


def change_of(released, path, value):
    """A copy in which the entry at this path has the value. With None, the entry is removed."""
    changed = copy.deepcopy(released)
    holder = changed
    for step in path[:-1]:
        holder = holder[step]
    if value is None:
        del holder[path[-1]]
    else:
        holder[path[-1]] = value
    return changed


@pytest.mark.parametrize(
    ("command", "path", "value"),
    [
        ("run", ["options", "-o"], None),
        ("run", ["options", "--range", "required"], True),
        ("run", ["options", "--overwrite", "flag"], False),
        ("run", ["options", "--operator"], {"required": True}),
        ("compare", ["arguments", 1], None),
        ("compare", ["options", "--phi", "repeatable"], False),
        ("demo", ["arguments", 0, "default"], "elsewhere"),
    ],
)
def test_a_loss_from_a_command_is_noticed(command, path, value):
    released = RELEASED["commands"][command]
    assert list(lost_from_command(released, change_of(released, path, value)))


@pytest.mark.parametrize(
    ("name", "path", "value"),
    [
        ("mmrange.load", ["parameters", 2], None),
        ("mmrange.load", ["parameters", 0, "name"], "file"),
        ("mmrange.load", ["parameters", 0, "kind"], "keyword_only"),
        ("mmrange.analysis.matching", ["parameters", 1, "default"], 6.0),
        ("mmrange.analysis.matching", ["parameters", 1, "default"], None),
        ("mmrange.InputError", ["bases", 0], None),
        ("mmrange.InputError.exit_status", ["value"], 3),
        ("mmrange.drivers.SweepSetup", ["fields", 0], None),
        ("mmrange.drivers.Supply", ["abstract", 0], "advice"),
    ],
)
def test_a_loss_from_a_name_is_noticed(name, path, value):
    released = RELEASED["names"][name]
    assert list(lost_from_name(released, change_of(released, path, value)))


def test_a_new_keyword_must_be_optional():
    released = RELEASED["names"]["mmrange.load"]
    present = copy.deepcopy(released)
    present["parameters"].append({"name": "part", "kind": "keyword_only"})
    assert list(lost_from_name(released, present)) == ["The new parameter part is required."]
    present["parameters"][-1]["default"] = None
    assert list(lost_from_name(released, present)) == []

"""The guard's memory of each version: the probe landed at x = 1 mm, and an ESP301 at θ = 85°, φ = 270°."""

import json
import shutil
from pathlib import Path

import pytest

from tests.support.lab import ON_WAFER, POSITIONERS
from tests.support.rig import Rig

STANDING = {"elevation": 50.0, "azimuth": -90.0, "x": 1e-3, "z": -1e-5}


@pytest.fixture
def left_by(tmp_path, monkeypatch):
    def rig_with_memory(version):
        monkeypatch.setattr("mmrange.procedures._motion.state_folder.machine_folder", lambda: tmp_path)
        rig = Rig(tmp_path, monkeypatch, first_port=900, **ON_WAFER, **POSITIONERS["esp301"])
        rig.write("respelt.toml", 1, setup=None)
        for axis, position in STANDING.items():
            rig.world.motors[axis].place(position)
        rig.world.hook_deg = 35.0
        rig.state.mkdir()
        for path in (Path(__file__).parent / "guard-state" / version).iterdir():
            shutil.copyfile(path, rig.state / path.name)
        return rig

    return rig_with_memory


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_each_version_opens_whole_and_then_serves_every_spelling(left_by, version):
    rig = left_by(version)
    for name in ("range.toml", "respelt.toml", "range.toml"):
        status = rig.do("positions", on=name)
        assert (status["probe"], status["hook_deg"], status["homed"]["azimuth"]) == ("landed", 35, True)
    assert rig.do("probe", "lift")["probe"] == "lifted"
    assert rig.do("positions")["probe"] == "lifted"


@pytest.mark.parametrize(("sound", "damaged"), [('"landed"', '"lanted"'), ('"probe"', '"prode"'), ("}", "")])
def test_a_damaged_file_of_the_first_version_is_unknown(left_by, sound, damaged):
    rig = left_by("v1")
    (path,) = rig.state.iterdir()
    path.write_text(path.read_text().replace(sound, damaged))
    rig.write("waveguide.toml", setup=None)
    status = rig.do("positions", on="waveguide.toml")
    assert (status["probe"], status["hook_deg"]) == ("unknown", None)


def test_what_an_earlier_release_does_afterwards_is_not_missed(left_by):
    rig = left_by("v1")
    (path,) = rig.state.iterdir()
    rig.do("positions")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"opened": "later", "hook_deg": 0.0}))
    assert rig.do("positions")["hook_deg"] is None


def test_first_version_files_of_two_spellings_that_disagree_are_unknown(left_by):
    rig = left_by("v1")
    (path,) = rig.state.iterdir()
    path.rename(path.with_stem("0" * 24))
    path.write_text(json.dumps({"version": 1, "opened": "long ago", "hook_deg": 0.0}))
    rig.write("waveguide.toml", setup=None)
    status = rig.do("positions", on="waveguide.toml")
    assert (status["probe"], status["hook_deg"]) == ("unknown", None)

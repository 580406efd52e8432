"""A night's work in two polarisations, with nobody there once the antenna is mounted."""

from pathlib import Path

import pytest

import mmrange
from mmrange.data._settings.range_file import load_range
from mmrange.data._settings.scan_file import load_scan
from mmrange.procedures._planning.plan import make_plan
from tests.support.geometries import TURNING
from tests.support.lab import write_campaign, write_scan
from tests.support.polarizers import ONE_HOOK, error_db, range_changes
from tests.support.rig import Killed, Rig

SWEEP = {"start": "250 GHz", "stop": "300 GHz", "step": "50 GHz"}


@pytest.mark.parametrize("geometry", TURNING)
def test_no_scan_of_init_needs_a_person_and_its_campaign_needs_one_only_at_its_start(cli, geometry):
    cli("init", ".", "--geometry", geometry)
    for path in Path("scans").glob("*.toml"):
        coarser = path.read_text("utf-8").replace("step = 5 }", "step = 15 }")
        coarser = coarser.replace('step = "0.5 mm" }', 'step = "2.5 mm" }')
        path.write_text(coarser.replace("repeats = 70", "repeats = 2"), "utf-8")
        plan = make_plan(load_scan(path), load_range(Path("range.toml")))
        assert (plan.manual_step_count, plan.hand_turns) == (0, 0)
    steps = cli("campaign", "campaign.toml", "-o", "out", "--check", "--json").json["steps"]
    names = [step["name"] for step in steps]
    assert names.index("horn") < min(names.index("cuts"), names.index("repeatability"))


@pytest.mark.parametrize(
    ("geometry", "by"),
    [
        ("arc", "motor"),
        ("roll-over-azimuth", "switch"),
        ("az-over-el", "motor"),
        ("el-over-az", "switch"),
        ("turntable", "motor"),
    ],
)
def test_a_campaign_in_two_polarisations_runs_alone_and_survives_kills(tmp_path, monkeypatch, geometry, by):
    rig = Rig(tmp_path, monkeypatch, **range_changes(geometry, by, **ONE_HOOK if geometry == "arc" else {}))
    rig.do("park")  # a rig that is new to the PC has its questions
    rig.person.present = False
    phi = [0, 180] if geometry == "turntable" else [0, 50, 200]
    write_scan(tmp_path, sweep=SWEEP, region=[{"theta": [0, 15, 30], "phi": phi}])
    steps = [(name, "scan", "scan.toml") for name in ("evening", "morning")]
    night = ["campaign", write_campaign(tmp_path, *steps), "-o", tmp_path / "out", "--no-wait"]

    for sweeps in (4, 7):
        kill_at = rig.world.faults._sweeps + sweeps

        def kill(kill_at=kill_at):
            rig.dead = rig.world.faults._sweeps >= kill_at

        rig.before_write = kill
        with pytest.raises(Killed):
            rig.command(*night)
        rig.dead = False
    rig.before_write = lambda: None
    assert rig.do(*night)["passed"]

    for name, *_ in steps:
        run = mmrange.load(tmp_path / "out" / f"{name}.mmrun")
        assert run.sizes["point"] == 2 * 3 * len(phi)
        assert error_db(run) < -45
    rig.do("recover", tmp_path / "out" / "evening.mmrun", "-o", tmp_path / "recovered.mmrun", on=None)
    rig.do("replay", tmp_path / "recovered.mmrun", "-o", tmp_path / "replayed.mmrun", on=None)
    assert error_db(mmrange.load(tmp_path / "replayed.mmrun")) < -45

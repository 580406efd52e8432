"""The starter's steerable chip, from the command line: its beams, its files, a replay, a campaign and kills."""

import numpy as np
import pytest

import mmrange
from mmrange.data._runs.run_file import RunFile
from tests.support.devices import beam_deg
from tests.support.kills import check_every_state_once, kill_and_resume
from tests.support.lab import write_campaign

RANGE = "--range", "range.toml"
FEW = {"states.beam": [2, 11], "sweep.frequencies": [275e9], "region[1].azimuth": list(range(-36, 29, 4))}


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    folder = tmp_path_factory.mktemp("starter")
    mmrange.init(folder)
    return folder / "steerable"


@pytest.fixture(scope="module")
def two_beams(starter):
    scan = mmrange.load_scan(starter / "scans" / "beams.toml").changed(FEW)
    with mmrange.open_range(starter / "range.toml") as lab:
        lab.run(scan, starter / "two.mmrun")
    return starter / "two.mmrun"


def test_16_beams_in_both_polarizations_need_nobody_survive_kills_and_point_rightly(starter):
    scan = starter / "scans" / "beams.toml"
    path = starter / "a.mmrun"
    stored = kill_and_resume(scan, path, 3, 0.2, range_file=starter / "range.toml")
    assert 0 < stored[-1] < 16 * 2 * 27 * 5
    assert check_every_state_once(path, 2 * 27 * 5) < 0.3
    with RunFile(path) as run:
        assert "manual" not in {entry.kind for entry in run.events()}


def test_plan_and_info_name_the_states(cli, starter, two_beams):
    plan = cli("plan", starter / "scans" / "bias.toml", "--range", starter / "range.toml")
    assert "vdd: 0.3, 0.6, 0.9, 1.2 (4 states)" in plan.out
    assert cli("info", two_beams, "--json").json["states"] == {"beam": [2, 11], "attenuator": [0]}


@pytest.mark.parametrize("suffix", [".nc", ".mat", ".csv"])
def test_the_states_survive_a_conversion(cli, two_beams, suffix):
    cli("convert", two_beams, f"a{suffix}")
    assert cli("info", f"a{suffix}", "--json").json["states"]["beam"] == [2, 11]
    figures = cli("analyze", "pattern", f"a{suffix}", "--state", "beam=11", "--json").json
    assert figures["pointing_theta_deg"] == pytest.approx([beam_deg(11)], abs=0.3)


def test_a_format_without_states_takes_one(cli, starter):
    scan = mmrange.load_scan(starter / "scans" / "bias.toml")
    with mmrange.open_range(starter / "range.toml") as lab:
        lab.run(scan.changed({"states.vdd": [0.6, 1.2], "polarizations": ["theta", "phi"]}), "a.mmrun")
    assert "--state" in cli("convert", "a.mmrun", "a.cut", status=2).err
    cli("convert", "a.mmrun", "a.cut", "--state", "vdd=0.6")


def test_a_replay_gives_each_state_its_own_traces(cli, starter, two_beams, tmp_path):
    recorded = mmrange.load(two_beams)
    cli("replay", two_beams, "-o", "again.mmrun")
    assert mmrange.load("again.mmrun")[["s21", "state_beam"]].equals(recorded[["s21", "state_beam"]])
    scan = mmrange.load_scan(starter / "scans" / "beams.toml").changed(FEW)
    mmrange.replay(two_beams, "other.mmrun", scan=scan.changed({"states.beam": [11, 2]}))
    for state in ({"beam": 2}, {"beam": 11}):
        again, first = (mmrange.load(path, state=state)["s21"].values for path in ("other.mmrun", two_beams))
        assert np.abs(again - first).max() < 0.01 * np.abs(first).max()
    for states in ([2, 3], None):
        with pytest.raises(mmrange.InputError, match="beam"):
            mmrange.replay(two_beams, "none.mmrun", scan=scan.changed({"states.beam": states}))


def test_a_campaign_steps_states_and_analyses_one(cli, starter, tmp_path):
    scan = "scan", "scan", str(starter / "scans" / "bias.toml"), {"set": {"states.vdd": [0.6, 1.2]}}
    steps = [
        (f"at-{mv}", "analyze pattern", "@scan", {"options": {"state": f"vdd={mv / 1e3}"}})
        for mv in (600, 1200)
    ]
    write_campaign(tmp_path, scan, *steps)
    command = "campaign", "campaign.toml", "-o", "out", "--range", starter / "range.toml", "--json"
    assert cli(*command).json["passed"] and cli(*command).json["passed"]
    low, full = (mmrange.load("out/scan.mmrun", state={"vdd": volts})["s21"] for volts in (0.6, 1.2))
    assert float(abs(low).max() / abs(full).max()) == pytest.approx(0.5, abs=0.01)

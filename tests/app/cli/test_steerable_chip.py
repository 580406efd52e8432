"""The starter's steerable chip, from the command line: its beams, its files, a replay, a campaign and kills."""

import tomllib

import numpy as np
import pytest

import mmrange
from mmrange.data._runs.run_file import RunFile
from tests.support.devices import beam_deg
from tests.support.kills import check_every_state_once, kill_and_resume
from tests.support.lab import _write as write_table
from tests.support.lab import write_campaign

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


def test_a_cut_gives_the_middle_of_each_beam_in_place_of_the_pointing(cli, starter, two_beams):
    scan = mmrange.load_scan(starter / "scans" / "bias.toml")
    with mmrange.open_range(starter / "range.toml") as lab:
        lab.run(scan.changed({"states.vdd": 1.2, "states.beam": [5, 9]}), "a.mmrun")
    of_cut = cli("analyze", "states", "a.mmrun", "--json").json
    assert [each[1] for each in of_cut["pointing_phi0_deg"]] == pytest.approx([-12.5, 7.5], abs=0.3)
    assert "pointing_phi0_deg" not in mmrange.analysis.states(mmrange.load(two_beams))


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


def test_a_campaign_steps_states_and_each_kind_of_step_takes_one(cli, starter, tmp_path):
    changes = {"states.vdd": [0.6, 1.2], "sweep.frequencies": [275e9]}
    low = {"options": {"state": "vdd=0.6"}}
    write_campaign(
        tmp_path,
        ("scan", "scan", str(starter / "scans" / "bias.toml"), {"set": changes}),
        ("all", "analyze states", "@scan", {"expect": {"largest_scan_loss_db": {"min": 5.9, "max": 6.1}}}),
        ("low", "export nc", "@scan", low),
        ("beam", "analyze pattern", "@scan", low),
        ("same", "compare", "@scan", low | {"other": "@low"}),
    )
    command = "campaign", "campaign.toml", "-o", "out", "--range", starter / "range.toml", "--json"
    assert cli(*command).json["passed"]
    assert set(mmrange.load("out/low.nc")["state_vdd"].values) == {0.6}


def test_a_state_beyond_its_limits_is_refused_before_a_run_or_a_campaign_begins(cli, starter, tmp_path):
    text = (starter / "scans" / "beams.toml").read_text("utf-8")
    (tmp_path / "far.toml").write_text(text.replace("stop = 15", "stop = 16"), "utf-8")
    write_campaign(
        tmp_path, ("fine", "scan", str(starter / "scans" / "bias.toml")), ("far", "scan", "far.toml")
    )
    for command in (("run", "far.toml", "-o", "a.mmrun"), ("campaign", "campaign.toml", "-o", "out")):
        assert "0 to 15" in cli(*command, "--range", starter / "range.toml", status=2).err
    assert not list(tmp_path.rglob("*.mmrun"))


def test_a_turning_antenna_with_a_polarization_motor_gives_each_beam_as_the_arc_does(
    starter, two_beams, tmp_path
):
    mmrange.init(tmp_path, geometry="az-over-el")
    turning = tomllib.loads((tmp_path / "range.toml").read_text("utf-8"))
    arc = tomllib.loads((starter / "range.toml").read_text("utf-8"))
    del arc["devices"]["port"]
    turning |= {key: arc[key] for key in ("radius", "devices", "bias", "simulation")}
    scan = mmrange.load_scan(starter / "scans" / "beams.toml").changed(FEW | {"region[1].elevation": [4]})
    with mmrange.open_range(write_table(tmp_path / "turning.toml", turning)) as lab:
        lab.run(scan, tmp_path / "a.mmrun")

    def by_place(path):
        run = mmrange.load(path)
        names = "state_beam", "theta_deg", "phi_deg", "polarization"
        places = zip(*(run[name].values.tolist() for name in names), strict=True)
        return dict(zip(places, run["s21"].values[:, 0], strict=True))

    turned, on_the_arc = by_place(tmp_path / "a.mmrun"), by_place(two_beams)
    assert len(turned) == 2 * 2 * 17
    peak = max(map(abs, turned.values()))
    assert max(abs(s21 - on_the_arc[place]) for place, s21 in turned.items()) < 10 ** (-45 / 20) * peak

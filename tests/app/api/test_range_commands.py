"""Every command that works the range has a function, which gives the command's values and prints nothing."""

import inspect
import json
import pickle
import socket
import typing

import numpy as np
import pytest

import mmrange
from tests.support.lab import ON_WAFER, ROOM, write_campaign, write_range, write_scan
from tests.support.served import serving, write_served_range

SWEEP = {"start": "220 GHz", "stop": "330 GHz", "points": 5, "if_bandwidth": "10 Hz"}
CUT = {
    "polarizations": ["theta"],
    "region": [{"theta": {"start": 0, "stop": 40, "step": 5}, "phi": [0, 180]}],
}


@pytest.fixture(autouse=True)
def silence(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert capsys.readouterr() == ("", "")


def test_init_and_plan(cli):
    files = mmrange.init("lab")
    assert all(path.is_file() for path in files)
    planned = mmrange.plan("lab/scans/cuts.toml", "lab/range.toml", plot="path.png")
    command = cli("plan", "lab/scans/cuts.toml", "--range", "lab/range.toml", "--json").json
    for key in command.keys() - {"warnings", "findings", "choices"}:
        np.testing.assert_equal(np.array(getattr(planned, key)), np.array(command[key]))
    assert len(command["choices"]) == 4  # stepped or flown, and full or minimal
    np.testing.assert_equal([vars(choice) for choice in planned.choices], command["choices"])


def test_check_reports_a_failure_and_does_not_raise(tmp_path):
    with mmrange.open_range() as lab:
        passed = lab.check()
        lab.move(theta_deg=5)
    assert passed.ok
    assert {"vna", "axes.azimuth", "extender"} <= {check.key for check in passed.checks}
    with serving() as server:
        path = write_served_range(tmp_path, server, axes={"x": {"travel": [-0.05, 0.03]}})
        with mmrange.open_range(path) as lab:
            failed = lab.check()
    assert not failed.ok
    assert [check.key for check in failed.checks if check.status == "failed"] == ["axes.x"]


def test_jog_and_home():
    heard = []
    with mmrange.open_range(on_message=heard.append) as lab:
        start_m = lab.positions()["x_m"]
        lab.jog("x", by="0.5 mm")
        lab.jog("theta", to=12)
        assert lab.positions()["x_m"] == pytest.approx(start_m + 5e-4, abs=2e-6)
        assert lab.positions()["theta_deg"] == pytest.approx(12, abs=1e-2)
        with pytest.raises(mmrange.InputError, match="give either `to` or `by`"):
            lab.jog("x")
        with pytest.raises(mmrange.InputError) as refusal:
            lab.jog("w", to=1)
        assert refusal.value.key == "axis"
        lab.home("azimuth")
    assert any("azimuth" in message for message in heard)


def test_the_probe_is_lifted_and_landed_and_its_refusals_name_the_functions(tmp_path):
    with mmrange.open_range(write_range(tmp_path, **ON_WAFER)) as lab:
        lab.land_probe()
        before = lab.sweep(**SWEEP)
        with pytest.raises(mmrange.InputError) as refusal:
            lab.jog("x", by="1 mm")
        assert "Range.lift_probe()" in refusal.value.remedy
        lab.lift_probe()
        landing = lab.land_probe()
        assert lab.positions()["z_m"] < landing.contact_height_m
        lab.park()
        after = lab.sweep(**SWEEP)
    np.testing.assert_allclose(after.f, before.f)
    np.testing.assert_allclose(abs(after.s[:, 0, 0]), abs(before.s[:, 0, 0]), atol=0.05)


def test_a_calibration_from_the_range_and_again_from_its_sweeps(cli, tmp_path):
    scan = mmrange.Scan(kind="trace", sweep=SWEEP)
    with mmrange.open_range() as lab:
        made = lab.calibrate("one-port", scan, "flange.mmcal")
        with pytest.raises(mmrange.InputError, match="`base` and `kit`"):
            lab.calibrate("wafer", scan, "tip.mmcal")
        run = lab.run(scan, "a.mmrun", calibration="flange.mmcal")
    assert run.attrs["s11_plane"] == made.plane == "waveguide"
    assert made.residual == cli("info", "flange.mmcal", "--json").json["residual"]
    assert [finding.code for finding in made.findings] == ["simulated"]
    solved = mmrange.calibrate("one-port", "again.mmcal", measured="flange.mmcal", kit="WR3.4")
    assert solved.standards == made.standards
    assert mmrange.info("again.mmcal").calibration["kind"] == "one-port"


def test_the_origin_the_phase_centre_and_the_bandwidth(cli, tmp_path):
    scan = mmrange.load_scan(write_scan(tmp_path, **CUT))
    with mmrange.open_range() as lab:
        origin = lab.find_origin()
        assert lab.positions()["x_m"] == pytest.approx(origin.x_m, abs=2e-6)
    assert origin.x_m == cli("origin", "find", "--json").json["x_m"]
    with mmrange.open_range() as lab:
        advice = lab.advise_bandwidth(scan, dynamic_range_db=40)
        lab.run(scan, "cut.mmrun")
        centering = lab.center_phase("cut.mmrun", move=True)
        assert lab.positions()["x_m"] == pytest.approx(centering.x_m, abs=2e-6)
    assert centering.y_m is None
    command = cli("advise-bandwidth", "scan.toml", "--dynamic-range", "40", "--json").json
    assert advice.if_bandwidth_hz == command["if_bandwidth_hz"]


def test_replay_and_info(tmp_path):
    with mmrange.open_range() as lab:
        run = lab.run(mmrange.load_scan(write_scan(tmp_path, **CUT)), "a.mmrun")
    replayed = mmrange.replay("a.mmrun", "b.mmrun")
    np.testing.assert_allclose(replayed["s21"], run["s21"], rtol=1e-5)
    with mmrange.open_range(replay="a.mmrun") as lab:
        scan = mmrange.load_scan("scan.toml")
        for work in (
            lab.find_origin,
            lambda: lab.calibrate("one-port", scan, "a.mmcal"),
            lambda: lab.advise_bandwidth(scan, dynamic_range_db=40),
        ):
            with pytest.raises(mmrange.InputError, match="replayed pattern has no"):
                work()
    info = mmrange.info("b.mmrun")
    assert (info.points_done, info.complete, info.format) == (run.sizes["point"], True, "mmrange run")


def test_a_campaign(cli, tmp_path):
    write_scan(tmp_path, **CUT)
    limit = {"expect": {"peak_theta_deg": {"min": 20}}}
    path = write_campaign(tmp_path, ("cut", "scan", "scan.toml"), ("beam", "analyze pattern", "@cut", limit))
    forecast = mmrange.run_campaign(path, "out", check=True)
    assert not (tmp_path / "out").exists()
    assert forecast.duration_s == cli("campaign", path, "-o", "out", "--check", "--json").json["duration_s"]
    progress = []
    done = mmrange.run_campaign(path, "out", on_progress=lambda done, planned, left_s: progress.append(done))
    assert progress[-1] == 18
    assert [step.status for step in done.steps] == ["done", "done"]
    assert not done.passed
    assert "limit-missed" in [finding.code for finding in done.findings]
    assert (
        done.steps[1].figures["peak_db"]
        == cli("analyze", "pattern", "out/cut.mmrun", "--json").json["peak_db"]
    )
    analysed = mmrange.analysis.pattern(mmrange.load("out/cut.mmrun"))
    assert set(done.steps[1].findings) == set(mmrange.analysis.findings(analysed))
    again = mmrange.run_campaign(path, "out")
    assert len(again.steps[1].findings) == len(done.steps[1].findings) > 1
    assert all(file.is_file() for step in done.steps for file in step.files)
    assert json.loads((tmp_path / "out" / "campaign.json").read_text())["version"] == 1


def test_a_served_simulator_keeps_its_state_between_openings():
    with mmrange.simulate(vna="zna") as served:
        with mmrange.open_range(served.range_file) as lab:
            lab.move(theta_deg=7)
        with mmrange.open_range(served.range_file) as lab:
            assert lab.positions()["theta_deg"] == pytest.approx(7, abs=1e-2)
        assert served.collisions() == []


@pytest.mark.parametrize(
    ("keys", "key", "remedy"),
    [
        ({"kind": "trace", "sweep": SWEEP, "repeat": 2}, "repeat", "did you mean `repeats`?"),
        ({"kind": "trace", "sweep": SWEEP | {"pionts": 3}}, "sweep.pionts", "did you mean `points`?"),
        ({"kind": "trace"}, "sweep", "add it"),
        ({"kind": "trace", "sweep": SWEEP | {"stop": "1 GHz"}}, "sweep.stop", "swap them"),
    ],
)
def test_a_scan_refuses_a_key_by_name(keys, key, remedy):
    with pytest.raises(mmrange.InputError) as refusal:
        mmrange.Scan(**keys)
    for error in (refusal.value, pickle.loads(pickle.dumps(refusal.value))):
        assert (error.key, error.remedy) == (key, remedy)


def test_the_typed_keys_are_those_of_a_scan_file():
    from mmrange.app._api import scan
    from mmrange.data._settings import scan_file

    models = typing.get_args(scan_file.Scan)
    assert inspect.signature(mmrange.Scan).parameters.keys() == {
        key for each in models for key in each.model_fields
    }
    for name in ("Sweep", "Region", "Offsets", "Antenna"):
        keys = getattr(scan_file, name).model_fields.keys()
        if name == "Region":
            keys |= scan_file.AzElRegion.model_fields.keys()
        assert getattr(scan, f"{name}Keys").__annotations__.keys() == keys
        assert name in ("Offsets", "Antenna") or getattr(mmrange, name).__annotations__.keys() == keys
    assert inspect.signature(mmrange.Range.sweep).parameters.keys() == {"self", *scan_file.Sweep.model_fields}


def test_a_scan_gives_its_fields_back_and_another_takes_them():
    scan = mmrange.Scan(kind="pattern", sweep=mmrange.Sweep(**SWEEP), **CUT)
    assert (scan.sweep.start, scan.sweep.points, scan.region[0].phi) == (220e9, 5, [0, 180])
    copy = mmrange.Scan(
        kind=scan.kind, sweep=scan.sweep, region=scan.region, polarizations=scan.polarizations
    )
    assert copy.point_count == scan.point_count == 18
    assert copy.changed({"sweep.step": "55 GHz"}).frequency_hz.tolist() == [220e9, 275e9, 330e9]
    assert copy.changed({"sweep": mmrange.Sweep(start=3e11, stop=3e11, if_bandwidth=1)}).sweep.stop == 3e11


@pytest.mark.parametrize("callback", ["on_progress", "on_message"])
def test_a_callback_that_raises_stops_a_campaign_whose_steps_may_fail(tmp_path, callback):
    write_scan(tmp_path, **CUT)
    steps = [(name, "scan", "scan.toml", {"on_failure": "skip"}) for name in ("one", "two")]
    path = write_campaign(tmp_path, *steps)

    def broken(*heard):
        if (tmp_path / "out" / "one.mmrun").exists():
            raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        mmrange.run_campaign(path, "out", **{callback: broken})
    assert [step.status for step in mmrange.run_campaign(path, "out", check=True).steps] == [
        "stopped",
        "not run",
    ]
    assert mmrange.run_campaign(path, "out").passed


def test_a_probe_is_lifted_with_the_analyser_dead(tmp_path):
    with serving(**ON_WAFER) as server, socket.socket() as reserved:
        with mmrange.open_range(write_served_range(tmp_path, server, **ON_WAFER)) as lab:
            lab.land_probe()
        assert server.simulator.world.probe_touches()
        reserved.bind(("127.0.0.1", 0))  # ours, and nothing listens
        dead = {"address": f"TCPIP::127.0.0.1::{reserved.getsockname()[1]}::SOCKET"}
        with mmrange.open_range(write_served_range(tmp_path, server, vna=dead, **ON_WAFER)) as lab:
            lab.lift_probe()
            with pytest.raises(mmrange.MmrangeError) as fault:
                lab.sweep(**SWEEP)
        assert fault.value.instrument == "vna"
        assert not server.simulator.world.probe_touches()


def test_the_antenna_stays_at_an_origin_that_is_written(tmp_path):
    with mmrange.open_range(write_range(tmp_path, simulation=ROOM)) as lab:
        origin = lab.find_origin(write=True)
        assert abs(origin.y_m) > 1e-4
        assert lab.positions()["y_m"] == pytest.approx(origin.y_m, abs=2e-6)


def test_backlash_that_is_left_is_not_passed_over(tmp_path):
    path = write_range(tmp_path, axes={"x": {"backlash": "0.05 mm", "travel": ["-5 mm", "5 mm"]}})
    with mmrange.open_range(path) as lab, pytest.warns(UserWarning, match="backlash") as caught:
        lab.jog("x", to="-5 mm")
    assert caught[0].filename == __file__

import re

import numpy as np
import pytest

import mmrange
from tests.support.closed_forms import measurement, pattern_error_db, x_polarized
from tests.support.lab import SAR, TWO_HOOKS, write_range, write_scan

CUTS = [{"theta": {"start": 0, "stop": 45, "step": 1.5}, "phi": [0, 90, 180, 270]}]
ONE = {"start": "250 GHz", "stop": "250 GHz", "step": None, "points": 1}


@pytest.mark.parametrize(
    "scan",
    [
        {"region": TWO_HOOKS, "repeats": 2, "revisit_interval": "20 s"},
        {"offsets": {"x": ["-1 mm", 0, "1 mm"]}},
        SAR,
        {"kind": "trace", "polarizations": None, "region": None, "repeats": 3},
    ],
    ids=["pattern", "apc", "sar", "trace"],
)
def test_a_runs_own_scan_gives_its_traces_bit_for_bit(cli, tmp_path, scan):
    cli("init", "lab")
    cli(
        "calibrate",
        "one-port",
        write_scan(tmp_path, **scan),
        "--kit",
        "lab/kits/waveguide.toml",
        "-o",
        "a.mmcal",
    )
    scene = write_range(tmp_path, simulation={"drift": {"level": "1 dB"}, "noise": "-80 dB"})
    cli("run", "scan.toml", "-o", "a.mmrun", "--range", scene, "--calibration", "a.mmcal")
    assert "replay of a.mmrun" in cli("replay", "a.mmrun", "-o", "b.mmrun").err
    recorded, replayed = mmrange.load("a.mmrun"), mmrange.load("b.mmrun")
    traces = [name for name in recorded if recorded[name].dtype == complex]
    assert "s11" in traces and all(
        recorded[name].values.tobytes() == replayed[name].values.tobytes() for name in traces
    )


def test_another_scan_is_interpolated_and_what_is_not_covered_is_refused(cli, tmp_path):
    cap = [{"theta": {"start": 0, "stop": 40, "step": 10}, "phi": {"start": 0, "stop": 340, "step": 20}}]
    cli(
        "run",
        write_scan(tmp_path, region=cap, sweep={"start": "240 GHz", "stop": "260 GHz", "step": "10 GHz"}),
        "-o",
        "a.mmrun",
    )

    def replay(theta, hz, status=0):
        write_scan(
            tmp_path, region=[{"theta": theta, "phi": [7, 133]}], sweep=ONE | {"start": hz, "stop": hz}
        )
        return cli("replay", "a.mmrun", "--scan", "scan.toml", "-o", "b.mmrun", status=status).err

    assert "does not cover θ = 45°" in replay([10, 45], 250e9, status=2)
    assert "does not cover 270 GHz" in replay(10, 270e9, status=2)
    assert not (tmp_path / "b.mmrun").exists()
    assert "interpolated from a.mmrun" in replay([3, 15, 37], 243e9)
    assert pattern_error_db(mmrange.load("b.mmrun")) < -45


def test_a_rehearsal_over_a_far_field_gives_its_beamwidth(cli, tmp_path):
    beam = x_polarized(lambda theta, phi: np.cos(theta) ** 8)
    mmrange.save(
        measurement(range(0, 91, 5), range(0, 360, 15), antenna=beam).assign_attrs(quantity="field"), "a.nc"
    )
    cli("replay", "a.nc", "--scan", write_scan(tmp_path, region=CUTS, sweep=ONE), "-o", "a.mmrun")
    result = cli("analyze", "pattern", "a.mmrun", "--json").json
    assert result["hpbw_phi0_deg"] == pytest.approx([2 * np.degrees(np.arccos(0.5 ** (1 / 16)))], abs=0.1)


def test_a_rehearsal_over_a_solvers_file_gives_its_beamwidths(cli, tmp_path, samples):
    options = "--scan", write_scan(tmp_path, region=CUTS, sweep=ONE), "--frequency", "250 GHz"
    cli("replay", samples / "grasp" / "array_element_rhcp.cut", *options, "-o", "a.mmrun")
    result = cli("analyze", "pattern", "a.mmrun", "--json").json
    assert result["hpbw_phi0_deg"] + result["hpbw_phi90_deg"] == pytest.approx([45.26, 56.10], abs=0.5)


def test_a_cable_and_thinned_rings_do_not_spoil_the_interpolation(cli, tmp_path):
    write_range(tmp_path, simulation={"antenna": "array", "cable_delay": "0.25 ns", "noise": "-300 dB"})
    ring, sweep = (
        {"theta": 20, "phi": {"start": 0, "stop": 355, "step": 5}},
        {"start": "300 GHz", "stop": "310 GHz"},
    )
    for name, step, more in (("a", "2 GHz", {"antenna_radius": "5 mm"}), ("b", "1 GHz", {})):
        write_scan(tmp_path, polarizations=["theta"], region=[ring | more], sweep=sweep | {"step": step})
        cli("run", "scan.toml", "--range", "range.toml", "-o", f"{name}.mmrun")
    assert "it is a guess" in cli("replay", "a.mmrun", "--scan", "scan.toml", "-o", "c.mmrun").err
    true, replayed = (mmrange.load(name)["s21"] for name in ("b.mmrun", "c.mmrun"))
    assert abs(replayed - true).max() < 10 ** (-50 / 20) * abs(true).max()


def test_a_run_does_not_replace_the_scene_that_its_range_replays(cli, tmp_path):
    scan = write_scan(tmp_path)
    cli("run", scan, "-o", "scene.mmrun")
    replaying = write_range(tmp_path, simulation={"replay": "scene.mmrun"})
    assert (
        "also an input"
        in cli("run", scan, "-o", "scene.mmrun", "--range", replaying, "--overwrite", status=2).err
    )


def keys_named(result, code):
    messages = [finding["message"] for finding in result["findings"] if finding["code"] == code]
    return set(re.findall(r"`simulation\.(\w+)`", "".join(messages)))


@pytest.mark.parametrize("door", ["run", "replay"])
def test_a_rigs_errors_act_on_a_replayed_pattern_and_the_other_keys_are_named(cli, tmp_path, door):
    beam = x_polarized(lambda theta, phi: np.cos(theta) ** 8)
    pattern = measurement(range(0, 61, 2), range(0, 360, 30), antenna=beam)
    mmrange.save(pattern.assign_attrs(quantity="realized_gain"), "a.nc")
    write_scan(tmp_path, region=[{"theta": [10, 30], "phi": 0}], polarizations=["theta"], sweep=ONE)
    scene = {"drift": {"level": 1, "per": "1 min"}, "elevation_zero_error": 1, "receiver_gain": 14}
    write_range(tmp_path, simulation=scene | {"feed_loss": 3, "noise": -300, "replay": "a.nc"})
    words = ("run", "scan.toml") if door == "run" else ("replay", "a.nc", "--scan", "scan.toml")
    result = cli(*words, "--range", "range.toml", "-o", "b.mmrun", "--json").json
    assert keys_named(result, "replay-with-rig-errors") == {"drift", "elevation_zero_error"}
    assert keys_named(result, "replay-unused-keys") == {"feed_loss", "phase_center", "scatterer"}
    run = mmrange.load("b.mmrun")
    fall_db = 160 * np.log10(np.cos(np.radians(31)) / np.cos(np.radians(11)))
    drift_db = run["time_s"].diff("point").item() / 60
    assert drift_db > 0.05
    assert np.diff(20 * np.log10(abs(run["s21"].values[:, 0]))) == pytest.approx(
        fall_db + drift_db, abs=0.005
    )


def test_a_runs_own_scan_stays_as_recorded_and_says_so(cli, tmp_path):
    write_range(tmp_path)
    cli("run", write_scan(tmp_path), "--range", "range.toml", "-o", "a.mmrun")
    write_range(tmp_path, simulation={"drift": {"level": 1}, "replay": "a.mmrun"})
    result = cli("run", "scan.toml", "--range", "range.toml", "-o", "b.mmrun", "--json").json
    assert keys_named(result, "replay-unused-keys") == {"drift"}
    np.testing.assert_array_equal(mmrange.load("b.mmrun")["s21"], mmrange.load("a.mmrun")["s21"])

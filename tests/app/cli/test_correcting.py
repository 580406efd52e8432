import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from mmrange import load
from mmrange.analysis._antenna.gain import GAIN
from mmrange.app._reports.analyses import run_analyses
from mmrange.data._formats.netcdf import write_netcdf
from tests.support import measured_scenes as measured
from tests.support.apertures import echoes
from tests.support.lab import ON_WAFER, write_range, write_scan
from tests.support.scenes import CompactScene, SphericalScene, steps

CUT = {
    "polarizations": ["theta"],
    "sweep": measured.one_frequency(310),
    "region": [{"theta": {"start": -12, "stop": 12, "step": 0.2}, "phi": 0}],
}
ARC = {
    "polarizations": ["theta"],
    "sweep": measured.one_frequency(275),
    "region": [{"theta": {"start": 0, "stop": 50, "step": 5}, "phi": [0, 180]}],
}
STRAY = "theta=80.5,phi=0,distance=121.7mm"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenes")
    write_netcdf(CompactScene(0).feed_moved(steps(5, 2.9)), folder / "feed.nc")
    write_netcdf(CompactScene(0).probed(401), folder / "field.nc")
    write_netcdf(SphericalScene(0).swept(steps(221, 0.5, 275)), folder / "sweep.nc")
    return folder


def test_a_corrected_file_records_its_method_and_serves_every_command(cli, files):
    said = cli("correct", "auto", files / "feed.nc", "-o", "a.nc", "--plot", "a.png", "--json").json
    assert (said["method"], said["reason"], said["positions"]) == ("feed-scan", "the feed was moved", 5)
    assert said["noise_gain_db"] == pytest.approx([-10 * np.log10(5)])
    assert 0 in said["unhelped_theta_deg"]
    assert CompactScene(0).score(load("a.nc"))[0] < -50
    assert "exists already" in cli("correct", "auto", files / "feed.nc", "-o", "a.nc", status=2).err
    assert "Correction: feed-scan" in cli("analyze", "pattern", "a.nc").out
    for name in ("a.csv", "a.mat"):
        cli("convert", "a.nc", name)
        assert cli("compare", "a.nc", name, "--json").json["stray_signal_db"][0] < -100
    direct = cli("analyze", "pattern", files / "feed.nc", "--correct", "feed-scan", "--json").json
    assert direct["peak_db"] == cli("analyze", "pattern", "a.nc", "--json").json["peak_db"]
    assert "--correct auto" in cli("analyze", "pattern", files / "feed.nc", status=2).err
    assert "only the nominal one" in cli("analyze", "pattern", files / "feed.nc", "--correct", "none").out


def test_a_csv_keeps_the_compact_ranges_geometry(cli, files):
    cli("convert", files / "feed.nc", "feed.csv")
    cli("correct", "feed-scan", "feed.csv", "-o", "a.nc")
    assert CompactScene(0).score(load("a.nc"))[0] < -50


def test_frequency_chooses_among_a_gates_results(cli, files):
    cli("correct", "gate", files / "sweep.nc", "--frequency", "275 GHz", "--half-width", "2 mm", "-o", "a.nc")
    assert load("a.nc")["frequency_hz"].values.tolist() == [275e9]
    assert SphericalScene(0).score(load("a.nc"))[0] < -69


def test_the_methods_stand_side_by_side(cli, files):
    said = cli("analyze", "corrections", files / "sweep.nc", "-o", "a.csv", "--json").json
    assert said["method_name"] == ["gate", "gabor", "matrix-pencil"]
    assert said["method_change_rms_db"] == pytest.approx([-23.3] * 3, abs=1)
    assert max(said["method_apart_db"][1:]) < -65
    assert len(Path("a.csv").read_text("utf-8").splitlines()) == 4
    assert "positions" in cli("analyze", "corrections", files / "sweep.nc", "--method", "apc", status=2).err


@pytest.mark.parametrize(
    ("name", "last"), [("feed.nc", ["corrections", "reflectivity"]), ("field.nc", ["quiet-zone"])]
)
def test_the_report_has_the_sections_that_suit_the_scan(cli, files, name, last):
    cli("report", files / name, "-o", "a.html")
    sections = re.findall(r'<h2 id="(.*?)"', page := Path("a.html").read_text("utf-8"))
    of_analyses = [name for name in sections if name not in ("prepare", "findings", "settings")]
    assert of_analyses[-len(last) :] == last
    assert ("pattern" in sections) == ("Correction: feed-scan" in page) == (name == "feed.nc")


def test_the_report_leaves_the_drift_in_a_corrected_reference_too(cli, tmp_path):
    on_range = write_range(tmp_path, simulation={"drift": {"level": 3, "per": "10 min"}})
    scan = write_scan(tmp_path, **ARC, offsets={"x": ["-1 mm", 0, "1 mm"]}, revisit_interval="10 s")
    cli("run", scan, "--range", on_range, "-o", "a.mmrun")
    arguments = {"reference": load("a.mmrun"), "reference_gain": 20.0, "drift": False}
    gain = run_analyses(load("a.mmrun"), arguments)[GAIN]
    assert gain["realized_gain_dbi"].values == pytest.approx([20], abs=1e-6)  # it is its own reference


def test_the_planner_gives_the_published_feed_steps_and_finds_its_strays_in_a_probed_field(
    cli, files, tmp_path
):
    planning = "plan-correction", write_scan(tmp_path, **CUT), "--range", "compact", "--json"
    said = cli(*planning, "--stray", "psi=3.8", "--stray", "psi=8.5", "--plot", "a.png").json
    assert (said["method"], said["offsets"]) == (
        "feed-scan",
        {"feed": {"count": 5, "step_m": pytest.approx(2.9e-3, abs=2e-5)}},
    )
    said = cli(*planning, "--from", files / "field.nc", "-o", "new.toml").json
    assert said["offsets"]["x"]["count"] * said["offsets"]["x"]["step_m"] == pytest.approx(
        0.967e-3 / np.sin(np.radians(3.32)), rel=0.02
    )
    assert 0 in said["blind_theta_deg"]
    assert cli("plan", "new.toml", "--range", "compact", "--json").json["points"] == said["points"]


@pytest.mark.parametrize(("method", "limit"), [("apc", -36), ("gate", -60), ("frequency-shift", -38)])
def test_a_planned_scan_removes_the_stray_that_it_was_planned_for(cli, tmp_path, method, limit):
    scene = {"phase_center": [0, 0, 0], "scatterer": [{"position": [0.12, 0, 0.02], "level": -25}]}
    on_range = "--range", write_range(tmp_path, radius=0.16, simulation=scene)
    said = cli(
        "plan-correction",
        write_scan(tmp_path, **ARC),
        *on_range,
        "--stray",
        STRAY,
        "--method",
        method,
        "-o",
        "new.toml",
        "--json",
    ).json
    cli("run", "new.toml", *on_range, "-o", "a.mmrun")
    cli("correct", method, "a.mmrun", "-o", "a.nc")
    clean = measured.on_the_sphere(tmp_path / "clean.mmrun", 0, 50, strays=False)
    assert said["blind_theta_deg"] == []
    assert measured.spherical_score(load("a.nc"), clean)[0] < limit


def test_the_planner_takes_a_sar_image_and_shows_the_angles_behind_a_near_scatterer(cli, tmp_path):
    write_netcdf(echoes([(20, 0, 100, 0.01)]), tmp_path / "sar.nc")
    said = cli(
        "plan-correction", write_scan(tmp_path, **ARC), "--from", "sar.nc", "-o", "new.toml", "--json"
    ).json
    assert list(zip(said["blind_theta_deg"], said["blind_phi_deg"], strict=True)).count((10, 0)) == 1
    assert 50 not in said["blind_theta_deg"]
    sweep = tomllib.loads(Path("new.toml").read_text("utf-8"))["sweep"]
    assert float(sweep["stop"].split()[0]) - float(sweep["start"].split()[0]) > 108


@pytest.mark.parametrize(
    ("options", "settings", "words"),
    [
        ([], {}, "No stray is known"),
        (["--stray", "distance=5mm"], {}, "needs a theta, path or psi"),
        (["--stray", "theta=80", "--method", "gate"], {}, "give each a path"),
        (["--stray", "path=45mm", "--method", "apc"], {}, "needs the direction"),
        (["--stray", STRAY, "--method", "feed-scan"], {}, "needs a compact range"),
        (["--stray", STRAY, "--method", "apc"], ON_WAFER, "chip under a probe; choose --method gate"),
    ],
)
def test_the_planner_refuses_with_a_remedy(cli, tmp_path, options, settings, words):
    assert (
        words
        in cli(
            "plan-correction",
            write_scan(tmp_path, **ARC),
            "--range",
            write_range(tmp_path, **settings),
            *options,
            status=2,
        ).err
    )


def test_every_compact_example_can_be_planned_and_the_probe_finds_the_strongest_rod(cli, tmp_path):
    cli("init", ".")
    for scan in (tmp_path / "compact" / "scans").iterdir():
        assert cli("plan", scan, "--range", "compact/range.toml", "--json").json["points"] > 400
    cli("run", "compact/scans/quiet-zone.toml", "--range", "compact", "-o", "a.mmrun")
    assert cli("analyze", "quiet-zone", "a.mmrun", "--json").json["stray_theta_deg"][0] == pytest.approx(
        5.66, abs=0.1
    )


def test_on_a_compact_range_the_planner_keeps_to_the_quiet_zone_and_knows_a_near_stray(cli, files, tmp_path):
    planning = "plan-correction", write_scan(tmp_path, **CUT), "--range", "compact", "--method", "gate"
    assert len(cli(*planning, "--stray", "theta=5,distance=300mm", "--json").json["blind_theta_deg"]) == 121
    said = cli(*planning, "--stray", "path=20mm", "--antenna-size", "76mm", "--json").json
    steering = said["sweep"]["bandwidth_hz"] / 2 / 310e9 * np.tan(np.radians(33))
    assert 1.8 * steering + 0.038 < 0.125
    assert "plane of the cut" in cli(*planning, "--stray", "theta=5,phi=90", status=2).err
    assert "does not suit" in cli(*planning[:2], "--from", files / "field.nc", status=2).err


def test_a_nominal_position_that_was_not_measured_is_warned_of(cli):
    write_netcdf(SphericalScene(0).antenna_moved(steps(4, 0.4)), Path("a.nc"))
    assert "0.2 mm off" in cli("analyze", "pattern", "a.nc", "--correct", "none").err

import json

import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

from mmrange.app._cli.entry import main
from mmrange.data._settings.range_file import load_range
from tests.support.apertures import echoes, raster
from tests.support.lab import ROOM, SAR, write_range, write_scan

LINES = {"x": {"start": "-20 mm", "stop": "20 mm", "step": "0.5 mm"}, "y": ["-0.5 mm", "0 mm", "0.5 mm"]}


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    """The built-in room, and the same with the bearing covered."""
    folder = tmp_path_factory.mktemp("room")
    scan = write_scan(folder, **SAR | LINES | {"sweep": {"step": "0.2 GHz"}})
    covered = write_range(folder, simulation={"room": [part for part in ROOM["room"] if part != "bearing"]})
    main(["run", str(scan), "-o", str(folder / "room.mmrun")])
    main(["run", str(scan), "-o", str(folder / "covered.mmrun"), "--range", str(covered)])
    return folder


def test_the_room_shows_the_receiver_the_arc_and_the_laser_fixture_in_their_places(cli, room):
    grid = ["--x=-500mm:500mm:1001", "--y=0", "--z=0:0.55:551"]
    found = cli("analyze", "sar", room / "room.mmrun", *grid, "-o", "a.nc", "--plot", "a.png", "--json").json
    for name, distance_m, theta_deg, phi_deg in (
        ("receiver", 0.18, 30, 0),
        ("bearing", 0.4, 30, 0),
        ("laser fixture", 0.515, 45, 180),
    ):
        i = found["scatterer_label"].index(name)
        assert found["scatterer_distance_m"][i] == pytest.approx(distance_m, abs=5e-4)
        assert (found["scatterer_theta_deg"][i], found["scatterer_phi_deg"][i]) == pytest.approx(
            (theta_deg, phi_deg), abs=0.2
        )
    assert found["scatterer_distance_m"][found["scatterer_label"].index("arc")] == pytest.approx(
        0.515, abs=5e-4
    )
    assert "" not in found["scatterer_label"]
    kinds = {
        round(at * 1e3): kind for at, kind in zip(found["echo_distance_m"], found["echo_kind"], strict=True)
    }
    assert [kinds[mm] for mm in (0, 122, 180, 354, 400, 515)] == ["moves with the stage"] * 2 + ["room"] * 4
    with xr.open_dataset("a.nc") as result:
        assert result["image_re"].dims == result["image_im"].dims == ("x_m", "y_m", "z_m")
        level = np.hypot(result["image_re"], result["image_im"]).squeeze()
        for x_m in (-0.08, 0, 0.08):  # the arc is extended
            assert np.hypot(x_m, level.sel(x_m=x_m, method="nearest")[490:].idxmax()) == pytest.approx(
                0.515, abs=1e-3
            )


def test_the_report_and_the_table_show_what_covering_the_bearing_achieved(cli, room, tmp_path):
    options = [
        room / "covered.mmrun",
        "--baseline",
        room / "room.mmrun",
        "--x=50mm:250mm:201",
        "--z=140mm:380mm:241",
    ]
    found = cli("analyze", "sar", *options, "-o", "a.csv", "--json").json
    change_db = dict(zip(found["scatterer_label"], found["scatterer_change_db"], strict=True))
    assert (change_db["bearing"] < -30, abs(change_db["receiver"]) < 0.1) == (True, True)
    assert "scatterer_change_db" in (tmp_path / "a.csv").read_text("utf-8").partition("\n")[0]
    cli("report", *options, "-o", "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert all(words in page for words in ("complex difference", "range profile", "laser fixture", "Stage x"))


@pytest.mark.parametrize("name", ["a.nc", "a.mat", "a.csv"])
def test_an_exported_aperture_images_alike(cli, room, name):
    band = "--frequency=240GHz:300GHz:301"
    cli("convert", room / "room.mmrun", name, band)
    found = cli("analyze", "sar", name, "--x=70mm:110mm:41", "--z=140mm:170mm:31", "--json").json
    assert (found["peak_x_m"], found["peak_z_m"]) == pytest.approx((0.0901, 0.156), abs=3e-4)


def test_bad_input(cli, room):
    run = room / "room.mmrun"
    cli("run", write_scan(room), "-o", "pattern.mmrun")
    for arguments, words in (
        (["sar", run, "--x=0:1mm"], "START:STOP:COUNT"),
        (["sar", run, "--x=0:1:1000000", "--z=0:1:1000000"], "raise --memory-limit"),
        (["sar", run, "--memory-limit", "1 MB"], "the limit is 1.0 MB"),
        (["sar", "pattern.mmrun"], 'measure a scan of kind "sar"'),
        (["pattern", run], "lacks s21"),
    ):
        assert words in cli("analyze", *arguments, status=2).err


def test_a_raster_in_a_mat_file_needs_its_step_and_frequency(cli):
    frequency_hz = np.linspace(75e9, 110e9, 36)
    s11 = echoes([(5, -4, 60, 1)], raster((-20, 20, 41), (-15, 15, 21)), frequency_hz)["s11"].values.reshape(
        41, 21, 36
    )
    savemat("a.mat", {"cube": s11, "plane": s11[..., 0]})
    assert "--part: cube, plane" in cli("analyze", "sar", "a.mat", status=2).err
    assert "--step and --frequency" in cli("analyze", "sar", "a.mat", "--part", "cube", status=2).err
    assert "its frequency" in cli("analyze", "sar", "a.mat", "--part", "cube", "--step", "1mm", status=2).err
    for part, frequency in (("cube", "75GHz:110GHz:36"), ("plane", "75 GHz")):
        options = ["--part", part, "--step", "1mm,1.5mm", "--frequency", frequency, "--z", "60mm", "--json"]
        found = cli("analyze", "sar", "a.mat", *options).json
        assert (found["peak_x_m"], found["peak_y_m"]) == pytest.approx((5e-3, -4e-3), abs=1e-4)


def test_the_measured_foam_focuses_its_nine_targets_within_one_sample(cli, samples):
    name = "sar/foam_nine_targets_44ghz.mat"
    expected = json.loads((samples / "expected.json").read_text("utf-8"))
    for layer in expected.get("files", expected)[name]["layers"]:
        options = [
            "--step=2mm",
            "--frequency=44.56GHz",
            "--subtract-mean",
            "--x=-90mm:90mm:91",
            "--y=-60mm:60mm:61",
        ]
        found = cli("analyze", "sar", samples / name, *options, f"--z={layer['depth_mm']}mm", "--json").json
        places = np.column_stack([found["scatterer_x_m"], found["scatterer_y_m"]])[:3] / 2e-3 + (45, 30)
        for wanted in layer["three_brightest_row_col"]:
            assert np.abs(places - wanted).max(axis=1).min() <= 1


def test_the_origin_is_written_only_when_asked(cli, tmp_path):
    cli("init", ".")
    path = tmp_path / "range.toml"
    before = path.read_text("utf-8")
    found = cli("origin", "find", "--range", path, "--json").json
    assert (found["x_m"], found["y_m"]) == pytest.approx((110.3e-6, 302.7e-6), abs=2e-5)
    assert (found["sweeps"], found["written"], path.read_text("utf-8")) == (57, False, before)
    cli("origin", "find", "--range", path, "--write")
    assert load_range(path).settings.origin.y == pytest.approx(302.7e-6, abs=2e-5)
    assert path.read_text("utf-8").startswith(before)
    assert cli("origin", "find", "--range", path, "--json").json["y_offset_m"] == pytest.approx(0, abs=2e-5)
    assert "no file to write" in cli("origin", "find", "--write", status=2).err
    assert "with its unit" in cli("origin", "find", "--reach", "2", status=2).err
    assert (
        "`arc_radius`"
        in cli("origin", "find", "--range", write_range(tmp_path, arc_radius=None), status=2).err
    )


def test_the_search_takes_a_calibration_and_mirrored_phase(cli, tmp_path):
    path = write_range(
        tmp_path, vna={"calibration": None}, extender={"conjugate_phase": True}, simulation=ROOM
    )
    cli(
        "calibrate",
        "one-port",
        write_scan(tmp_path, sweep={"step": "0.1 GHz"}),
        "-o",
        "a.mmcal",
        "--range",
        path,
    )
    found = cli("origin", "find", "--range", path, "--calibration", "a.mmcal", "--json").json
    assert found["y_m"] == pytest.approx(302.7e-6, abs=2e-5)


def test_the_offered_move_puts_the_phase_centre_at_the_origin(cli, tmp_path):
    cli(
        "run",
        write_scan(tmp_path, region=[{"theta": [0, 5, 10, 20, 30], "phi": [0, 90, 180, 270]}]),
        "-o",
        "a.mmrun",
    )
    offered = cli("origin", "phase-center", "a.mmrun", "--json").json
    assert [offered[f"{axis}_m"] for axis in "xyz"] == pytest.approx([110.3e-6, 302.7e-6, 126.2e-6], abs=5e-6)
    assert (offered["moved"], cli("origin", "phase-center", "a.mmrun", "--move", "--json").json["moved"]) == (
        False,
        True,
    )

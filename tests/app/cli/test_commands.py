import subprocess
import sys

import pytest
import xarray as xr

from tests.support.lab import TWO_HOOKS, write_range, write_scan

GAIN = ("--reference", "a.mmrun", "--reference-gain", "horn-gain.csv")


@pytest.fixture
def measured(cli, tmp_path):
    cli("init", ".")
    cli("run", write_scan(tmp_path), "-o", "a.mmrun")


def test_help_imports_no_numerical_library():
    code = "import sys; from mmrange.app._cli.entry import main; main(['--help']); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split()
    assert b"resume" in printed
    assert not {b"numpy", b"pydantic", b"matplotlib", b"pyvisa"} & set(printed)


def test_every_example_scan_can_be_planned_on_the_example_range(cli, tmp_path):
    cli("init", "lab")
    plans = {
        scan.stem: cli("plan", scan, "--range", "lab/range.toml", "--json").json
        for scan in (tmp_path / "lab" / "scans").iterdir()
    }
    assert {name: plan["points"] for name, plan in plans.items()} == {
        "apc": 2550,
        "cuts": 208,
        "dispersion": 64,
        "e-and-h-planes": 104,
        "feed": 1,
        "matching": 4,
        "hemisphere": 4536,
        "horn": 8,
        "repeatability": 3570,
        "sar": 8991,
    }
    assert not plans["cuts"]["warnings"]


def test_plan_connects_to_nothing_and_draws_the_path(cli, tmp_path, monkeypatch):
    monkeypatch.delattr("mmrange.drivers.Connection.open")
    result = cli("plan", write_scan(tmp_path, region=TWO_HOOKS), "--plot", "path.png", "--json")
    assert (result.json["points"], result.json["manual_steps"]) == (16, 4)
    assert "built-in simulated range" in result.err
    assert (tmp_path / "path.png").read_bytes().startswith(b"\x89PNG")
    assert "Set the hook to 35°" in cli("plan", "scan.toml").out


@pytest.mark.parametrize(
    "command",
    [
        ("info", "a.mmrun"),
        ("resume", "a.mmrun"),
        ("convert", "a.mmrun", "a.nc"),
        ("analyze", "pattern", "a.mmrun"),
        ("analyze", "gain", "a.mmrun", *GAIN),
        ("analyze", "phase-center", "a.mmrun"),
        ("report", "a.mmrun", "-o", "a.html"),
    ],
)
def test_every_output_of_a_simulated_run_says_so(cli, measured, command):
    result = cli(*command, "--json")
    assert result.json["simulated"] is True
    assert "simulated instruments" in result.json["warnings"][0]
    assert "simulated instruments" in result.err


@pytest.mark.parametrize("analysis", [("pattern",), ("gain", *GAIN), ("phase-center",)])
def test_a_result_is_saved_and_drawn_and_both_are_marked(cli, measured, tmp_path, analysis):
    cli("analyze", *analysis, "a.mmrun", "--frequency", "275 GHz", "-o", "result.nc", "--plot", "result.svg")
    result = xr.load_dataset(tmp_path / "result.nc")
    assert (result["frequency_hz"].values.tolist(), result.attrs["simulated"]) == ([275e9], 1)
    assert "Simulated data" in (tmp_path / "result.svg").read_text("utf-8")
    assert "analysis result" in cli("analyze", "pattern", "result.nc", status=2).err


def test_info_describes_a_converted_file_like_its_run(cli, measured):
    cli("convert", "a.mmrun", "a.nc")
    run, converted = (cli("info", name, "--json").json for name in ("a.mmrun", "a.nc"))
    assert (converted.pop("format"), converted.items() <= run.items()) == ("netCDF", True)
    assert (run["points_done"], run["points_planned"], run["complete"]) == (12, 12, True)


@pytest.mark.parametrize(
    ("command", "output"),
    [
        (("run", "scan.toml", "-o", "b.mmrun"), "b.mmrun"),
        (("init", "."), "range.toml"),
        (("convert", "a.mmrun", "b.nc"), "b.nc"),
        (("plan", "scan.toml", "--plot", "b.png"), "b.png"),
        (("analyze", "pattern", "a.mmrun", "-o", "b.nc"), "b.nc"),
        (("report", "a.mmrun", "-o", "b.html"), "b.html"),
    ],
)
def test_no_command_overwrites_unless_told_to(cli, measured, tmp_path, command, output):
    (tmp_path / output).write_bytes(b"precious")
    assert "--overwrite" in cli(*command, status=2).err
    assert (tmp_path / output).read_bytes() == b"precious"
    cli(*command, "--overwrite")
    assert (tmp_path / output).read_bytes() != b"precious"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (("run", "scan.toml", "-o", "scan.toml", "--overwrite"), ".mmrun"),
        (("jog", "theta"), "--to or --by"),
        (("jog", "w", "--to", "1"), "choose from theta"),
        (("jog", "x", "--to", "5"), "a bare number is metres"),
        (("jog", "theta", "--to", "5 mm"), "not an angle"),
        (("jog", "theta", "--by", "-5"), "beyond the elevation"),
        (("home", "theta"), "no motorised axis"),
        (("probe", "land"), "waveguide feed"),
        (("park", "--traffic-log", "a.mmrun"), ".log"),
        (("simulate", "--vna", "znb"), "zva, zna, pna"),
        (("simulate", "--range", "range.toml", "-o", "range.toml", "--overwrite"), "also an input"),
        (("run", "scan.toml", "-o", "nowhere/a.mmrun"), "does not exist"),
        (("run", "scan.toml"), "Missing option"),
        (("run", "range.toml", "-o", "b.mmrun"), "range.toml, key"),
        (("resume", "scan.toml"), "not a run file"),
        (("info", "absent.mmrun"), "does not exist"),
        (("info", "scans"), "is a folder"),
        (("info", "scan.toml"), "not in a format"),
        (("convert", "a.mmrun", "a.xyz"), ".nc"),
        (("report", "a.mmrun", "-o", "a.mmrun", "--overwrite"), ".html"),
        (("report", "a.mmrun", "-o", "a.html", "--reference-gain", "20 dBi"), "--reference"),
        (("analyze", "pattern", "a.mmrun", "--frequency", "250"), "with its unit"),
        (
            ("analyze", "pattern", "a.mmrun", "--frequency", "250 GHz"),
            "choose from 220 GHz, 275 GHz, 330 GHz",
        ),
        (("analyze", "pattern", "a.mmrun", "--plot", "a.bmp"), ".png"),
        (("analyze", "phase-center", "a.mmrun", "--component", "z"), "--component"),
        (("analyse",), "No such command"),
    ],
)
def test_bad_input_is_one_sentence_with_status_2(cli, measured, tmp_path, command, message):
    before = sorted(tmp_path.rglob("*"))
    result = cli(*command, "--json", status=2)
    assert message in result.json["error"]
    assert result.err.endswith(f"Error: {result.json['error']}\n")
    assert sorted(tmp_path.rglob("*")) == before


def test_a_point_in_a_zone_is_refused_before_the_run_file_is_made(cli, tmp_path):
    scan = write_scan(tmp_path, region=[{"theta": 60, "phi": 90, "hook_offset": 35}])
    assert (
        "parked microscope"
        in cli("run", scan, "-o", "a.mmrun", "--range", write_range(tmp_path), status=2).err
    )
    assert not (tmp_path / "a.mmrun").exists()


def test_a_name_cannot_steer_the_terminal(cli, tmp_path):
    result = cli("run", write_scan(tmp_path, antenna={"name": "a\x1b[2Jb"}), "-o", "a.mmrun")
    assert "a?[2Jb" in result.out


def test_the_module_passes_on_its_exit_status(tmp_path):
    assert (
        subprocess.run([sys.executable, "-m", "mmrange", "info", tmp_path], capture_output=True).returncode
        == 2
    )


def test_a_sweep_that_the_analyser_refuses_is_bad_input(cli, tmp_path):
    error = cli("run", write_scan(tmp_path, sweep={"if_bandwidth": "10 MHz"}), "-o", "a.mmrun", status=2).err
    assert "scan.toml, key `sweep`" in error

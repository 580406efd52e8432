"""The gain standard: set once, used only when asked for, and never in silence."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import mmrange
from mmrange import analysis, gain_standard, set_gain_standard
from mmrange.data._errors import InputError
from mmrange.procedures._campaign.editing import add_scan
from mmrange.procedures._motion.state_folder import state_folder
from tests.support.checking import codes_of
from tests.support.closed_forms import true_gain_dbi
from tests.support.lab import Lab, a_sar_scan, a_scan, write_scan

FREQUENCY_HZ = np.array([220e9, 275e9, 330e9])
GAIN_DBI = [true_gain_dbi(hz).item() for hz in FREQUENCY_HZ]
ON_AXIS = [{"theta": 0, "phi": [0, 90]}]
HORN = "width=4.7mm,height=3.6mm,length=10mm,waveguide=WR3.4"


def write_table(path, count=3):
    rows = zip(FREQUENCY_HZ[:count], GAIN_DBI, strict=False)
    Path(path).write_text("frequency_hz,gain_dbi\n" + "".join(f"{hz},{dbi}\n" for hz, dbi in rows))


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """The reference is an open waveguide like the antenna, so the antenna has the gain that is given for it."""
    folder = tmp_path_factory.mktemp("runs")
    Lab().run(a_scan(antenna={"name": "Reference 3"}, region=ON_AXIS), folder / "reference.mmrun")
    Lab().run(a_scan(antenna={"name": "Guide"}, region=ON_AXIS), folder / "antenna.mmrun")
    write_table(folder / "gain.csv")
    return folder


@pytest.fixture(autouse=True)
def standard(originals, tmp_path, cli):
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    cli("gain-standard", "reference.mmrun", "--reference-gain", "gain.csv")


def gain_of(cli, name, *options, status=0):
    return cli("analyze", "gain", name, "--gain-standard", *options, "--json", status=status).json


def warned(values):
    return {finding["code"] for finding in values["findings"] if finding["severity"] == "warning"}


def test_it_gives_the_gain_names_itself_and_is_used_only_when_asked_for(cli):
    values = gain_of(cli, "antenna.mmrun")
    assert values["realized_gain_dbi"] == pytest.approx(GAIN_DBI, abs=0.1)
    assert warned(values) == set()
    assert "Reference 3 (reference.mmrun" in " ".join(values["warnings"])
    in_gain = gain_standard().apply(mmrange.load("antenna.mmrun"))
    assert analysis.gain(in_gain)["realized_gain_dbi"].values == pytest.approx(values["realized_gain_dbi"])

    assert "no gain" in cli("analyze", "gain", "antenna.mmrun", status=2).err
    assert cli("analyze", "pattern", "antenna.mmrun", "--json").json["quantity"] == "transmission"
    named = gain_of(cli, "antenna.mmrun", "--reference", "reference.mmrun", "--reference-gain", "20 dBi")
    assert named["realized_gain_dbi"] == pytest.approx([20] * 3, abs=0.1)
    overwriting = "-o", "gain.csv", "--overwrite"
    assert "also an input" in gain_of(cli, "antenna.mmrun", *overwriting, status=2)["error"]


def test_a_horn_and_a_number_are_kept_and_a_refusal_leaves_the_old_standard(cli):
    set_gain_standard("reference.mmrun", HORN, valid_s="72 h")
    assert (gain_standard().gain.width_m, gain_standard().valid_s) == (pytest.approx(4.7e-3), 259_200)
    findings = set_gain_standard("reference.mmrun", 20)
    assert "constant-reference-gain" in [finding.code for finding in findings]
    Lab().run(a_sar_scan(), Path("room.mmrun"))
    Lab().run(a_scan(region=[{"theta": 20, "phi": 0}]), Path("askew.mmrun"))
    refused = [("room.mmrun", 5), ("askew.mmrun", 5), ("gain.csv", 5)]
    refused += [("antenna.mmrun", gain) for gain in (None, "", 500, float("nan"), "lost.csv")]
    for run, gain in refused:
        with pytest.raises(InputError):
            set_gain_standard(run, gain)
    assert cli("gain-standard", "--json").json["gain"] == 20
    cli("gain-standard", "--clear")
    assert "mmrange gain-standard" in gain_of(cli, "antenna.mmrun", status=2)["error"]


def test_the_reference_is_told_that_its_own_gain_is_no_measurement(cli):
    assert warned(gain_of(cli, shutil.copy("reference.mmrun", "copy.mmrun"))) == {"own-reference"}
    named = gain_of(cli, "copy.mmrun", "--reference", "reference.mmrun", "--reference-gain", "gain.csv")
    assert "own-reference" in [finding["code"] for finding in named["findings"]]
    assert "Reference 3" in named["preparation"][-1]


@pytest.mark.parametrize(
    ("changes", "part"),
    [
        ({"name": "Room 2"}, "range"),
        ({"vna": {"calibration": None}}, "calibration"),
        ({"extender": {"drive_level": "5 dBm", "drive_limit": "7 dBm"}}, "drive level"),
    ],
)
def test_another_set_up_is_a_warning_on_the_gain(cli, changes, part):
    values = gain_of(cli, Lab(**changes).run(a_scan(region=ON_AXIS), Path("later.mmrun")))
    (finding,) = [each for each in values["findings"] if each["code"] == "reference-setup-differs"]
    assert f"another {part}" in finding["message"]
    assert "realized_gain_dbi" in finding["keys"]


@pytest.mark.parametrize(("hours", "is_stale"), [(23, False), (25, True), (-25, True)])
def test_it_is_stale_after_a_day(hours, is_stale):
    run = mmrange.load("antenna.mmrun")
    created = np.datetime64(run.attrs["created"][:19]) + np.timedelta64(hours, "h")
    in_gain = gain_standard().apply(run.assign_attrs(created=f"{created}+00:00"))
    assert ("stale-reference" in codes_of(in_gain)) == is_stale


def test_a_run_that_it_does_not_suit_gets_no_gain_and_is_told_why(cli):
    run = mmrange.load("antenna.mmrun")
    others = {
        "distance": run.assign_attrs(radius_m=0.3),
        "no data at 221 GHz": run.assign_coords(frequency_hz=[221e9, 275e9, 330e9]),
        "this run is real": run.assign_attrs(simulated=0),
    }
    for reason, other in others.items():
        with pytest.raises(InputError, match=reason):
            gain_standard().apply(other)
    write_table("gain.csv", count=2)
    set_gain_standard("reference.mmrun", "gain.csv")
    values = cli("analyze", "pattern", "antenna.mmrun", "--gain-standard", "--json").json
    assert (values["quantity"], "gain-standard-unsuited" in warned(values)) == ("transmission", True)
    assert warned(gain_of(cli, "antenna.mmrun", "--frequency", "275 GHz")) == set()


def test_a_moved_replaced_or_damaged_standard_is_an_error_whose_remedy_works(cli):
    Path("reference.mmrun").rename("moved.mmrun")
    assert "moved or deleted" in gain_of(cli, "antenna.mmrun", status=2)["error"]
    shutil.copy("antenna.mmrun", "reference.mmrun")
    assert "another run has replaced" in gain_of(cli, "antenna.mmrun", status=2)["error"]
    (state_folder() / "gain-standard.json").write_text('{"file": 3}')
    assert "mmrange gain-standard" in gain_of(cli, "antenna.mmrun", status=2)["error"]
    cli("gain-standard", "moved.mmrun", "--reference-gain", "gain.csv")
    assert warned(gain_of(cli, "antenna.mmrun")) == set()


def test_a_queued_report_rests_on_it_and_a_lost_one_is_found_before_anything_moves(cli, tmp_path):
    scan = write_scan(tmp_path, region=ON_AXIS).read_text()
    add_scan(tmp_path / "night.toml", "guide", scan, None, new=True)
    Path("gain.csv").unlink()
    assert "moved or deleted" in cli("campaign", "night.toml", "-o", "out", status=2).err
    assert not list(tmp_path.glob("out/*.mmrun"))
    write_table("gain.csv")
    cli("campaign", "night.toml", "-o", "out")
    page = Path("out/guide-1-report.html").read_text("utf-8")
    assert "Reference 3 (reference.mmrun" in page
    assert "Realised gain" in page


def test_a_plane_gets_a_gain_only_with_its_transform_and_a_report_in_any_case(cli, tmp_path):
    mmrange.init("lab", geometry="planar")
    places = {"start": "-2 mm", "stop": "2 mm", "step": "0.5 mm"}
    sweep = {"start": None, "stop": None, "step": None, "frequencies": ["275 GHz"]}
    plane = {"kind": "planar", "polarizations": ["x"], "region": None, "distance": "3 mm"}
    for name in "ab":
        scan = write_scan(tmp_path, **plane, x=places, y=places, sweep=sweep, antenna={"name": name})
        cli("run", scan, "-o", f"{name}.mmrun", "--range", "lab/range.toml")
    set_gain_standard("a.mmrun", 6)
    assert "--transform" in gain_of(cli, "b.mmrun", status=2)["error"]
    assert gain_of(cli, "b.mmrun", "--transform")["realized_gain_dbi"] == pytest.approx([6], abs=0.1)
    assert "--transform" in cli("report", "b.mmrun", "--gain-standard", "-o", "b.html").err

"""The transform before an analysis: on the command line, in scripts, in reports and in campaigns."""

import json

import numpy as np
import pytest
import xarray as xr

import mmrange
from mmrange import InputError, analysis
from mmrange.analysis._registry import analyses, comparison
from mmrange.app._figures.style import HATCH
from tests.support import near_field_scenes as scenes
from tests.support.near_field_scenes import DIPOLE, MM, array, cap, far_field, scanned

ANTENNA = array(10)
REFERENCE = array(3).moved([0, 0, 2 * MM])
RADIUS_M = 0.03
"""A third of the antenna's far-field distance."""
SIZE = ["--antenna-radius", "3.3mm", "--antenna-z", "0:0", "--receiver", "dipole"]
STEP = ["--transform", *SIZE]
OPTIONS = {"antenna_radius_m": 3.3 * MM, "antenna_z_m": 0, "receiver": "dipole"}
AGAINST = ["--reference", "reference.nc", "--reference-gain", "0dBi"]
PEAK_DB = 40.0
GAIN_DB = 20 * np.log10(100 / 9)


def near(antenna=ANTENNA, directions=None, **options):
    directions = cap(48, 3, 7.5) if directions is None else directions
    return scanned(antenna, directions, DIPOLE, radius_m=RADIUS_M, **options)


def doubted(told):
    return {key for each in told["findings"] if each["severity"] == "warning" for key in each["keys"]}


@pytest.fixture
def files(tmp_path):
    mmrange.save(near(), tmp_path / "near.nc")
    mmrange.save(near(REFERENCE, seed=1), tmp_path / "reference.nc")


def test_the_remedy_for_the_near_field_works(cli, files):
    told = cli("analyze", "pattern", "near.nc", "--json").json
    (finding,) = [each for each in told["findings"] if each["code"] == "near-field"]
    assert "--transform" in finding["message"]
    assert told["peak_db"][0] + 20 * np.log10(RADIUS_M) < PEAK_DB - 0.1
    told = cli("analyze", "pattern", "near.nc", "--transform", "--json").json
    (finding,) = [each for each in told["findings"] if each["severity"] == "warning"]
    assert "--receiver" in finding["message"]
    told = cli("analyze", "pattern", "near.nc", "--transform", "--receiver", "dipole", "--json").json
    assert not doubted(told)
    assert told["peak_db"] == pytest.approx([PEAK_DB], abs=0.03)
    assert told["side_lobe_db"] == pytest.approx([-13.1], abs=0.2)
    in_python = [each for each in analysis.findings(analysis.pattern(near())) if each.code == "near-field"]
    assert "analysis.transform" in in_python[0].message


def test_the_step_is_the_command_and_is_never_taken_twice(cli, files):
    cli("transform", "near.nc", "-o", "far.nc", *SIZE)
    expected = cli("analyze", "pattern", "far.nc", "--json").json
    for name in ("near.nc", "far.nc"):
        told = cli("analyze", "pattern", name, *STEP, "--json").json
        for key in ("peak_db", "directivity_dbi", "preparation"):
            assert told[key] == expected[key]
    assert "option-not-used" in [each["code"] for each in told["findings"]]


def test_every_analysis_of_a_far_field_has_the_step():
    with_step = {
        each.name for each in (*analyses(), comparison()) if "transform" in {p.name for p in each.parameters}
    }
    assert with_step >= {
        "pattern", "gain", "states", "phase-center", "group-delay", "uncertainty", "dispersion", "compare"
    }  # fmt: skip


def test_the_reference_is_transformed_with_a_size_of_its_own(cli, files):
    cli("transform", "near.nc", "-o", "far.nc", *SIZE)
    assert "--transform" in cli("analyze", "gain", "far.nc", *AGAINST, status=2).err
    for name, file in (("gain", "near.nc"), ("uncertainty", "near.nc"), ("gain", "far.nc")):
        told = cli("analyze", name, file, *AGAINST, *STEP, "--json").json
        assert told["realized_gain_dbi"] == pytest.approx([GAIN_DB], abs=0.03)
        assert not doubted(told)


def test_one_sample_of_a_reference_is_refused(cli, files, tmp_path):
    mmrange.save(near(REFERENCE, scenes.grid([0], [0])), tmp_path / "reference.nc", overwrite=True)
    said = cli("analyze", "gain", "near.nc", *AGAINST, *STEP, status=2).err
    assert "reference must be transformed too" in said
    assert "whole rings" in said


def test_its_options_need_the_switch(cli, files):
    assert "give --transform too" in cli("analyze", "pattern", "near.nc", *SIZE, status=2).err
    with pytest.raises(InputError, match="transform=True"):
        analysis.compare(near(), near(), antenna_radius_m=3 * MM)


def test_the_phase_reference_moves_after_the_transform(cli, files):
    told = cli("analyze", "phase-center", "near.nc", *STEP, "--move-to", "1mm,0,-2mm", "--json").json
    assert [told[f"{axis}_m"][0] for axis in "xyz"] == pytest.approx([-MM, 0, 2 * MM], abs=0.03 * MM)


def test_the_gate_comes_before_the_transform(cli, tmp_path):
    frequency_hz = np.linspace(280e9, 320e9, 21)
    scan = near(scenes.CHIP, cap(48, 8, 30), frequency_hz=frequency_hz)
    echo = 0.1 * abs(scan["s21"]).max().item() * np.exp(1j * np.arange(scan.sizes["point"]) ** 2)[:, None]
    scan["s21"] = scan["s21"] + echo * np.exp(-2j * np.pi * frequency_hz * (RADIUS_M / scenes.C + 250e-12))
    mmrange.save(scan, tmp_path / "echo.nc")
    mmrange.save(scenes.pattern_of(DIPOLE, cap(40, 10, 45)), tmp_path / "like.nc")
    line = [
        "analyze",
        "near-field",
        "echo.nc",
        "--antenna-radius",
        "0.5mm",
        "--antenna-z",
        "0:0",
        "--like",
        "like.nc",
    ]
    assert cli(*line, "--json").json["residual_db"][10] > -20
    gated = cli(*line, "--time-gate", "250ps", "--json").json
    assert gated["residual_db"][10] < -45
    assert [step.split(":")[0] for step in gated["preparation"]][-2:] == ["Time gate", "Transform"]


def test_either_side_of_a_comparison_may_be_the_near_field():
    truth = scenes.pattern_of(ANTENNA, cap(40, 2, 10))
    for a, b in ((near(), truth), (truth, near()), (near(), near(seed=1))):
        assert (
            analysis.compare(a, b, transform=True, **OPTIONS)["stray_signal_db"].item() < -40
        )  # as it is valid
    with pytest.raises(InputError, match="counts as a far field"):
        analysis.compare(truth, truth, transform=True)


def test_each_state_is_transformed_and_held_against_the_reference():
    beams = {0: array(10), 1: array(10, steer_deg=(15, 0))}
    parts = [near(antenna) for antenna in beams.values()]
    scan = xr.concat(
        [part.assign(state_beam=("point", np.full(part.sizes["point"], i))) for i, part in enumerate(parts)],
        "point",
    )
    result = analysis.states(scan, transform=True, reference=near(REFERENCE), reference_gain=0.0, **OPTIONS)
    tilted_db = 20 * np.log10(np.linalg.norm(far_field(beams[1], 15, 0)) / 9)
    assert result["peak_db"].values[:, 0] == pytest.approx([GAIN_DB, tilted_db], abs=0.05)
    assert result["pointing_theta_deg"].values[:, 0] == pytest.approx([0, 15], abs=0.2)


def hatched_axes(figure):
    def is_hatched(axes):
        return any(each.get_hatch() == HATCH["hatch"] for each in (*axes.patches, *axes.collections))

    return [is_hatched(axes) for axes in figure.axes if axes.get_title() or axes.get_title("left")]


def test_what_is_not_valid_is_hatched_in_every_plot():
    far = analysis.transform(near(), like=scenes.pattern_of(DIPOLE, cap(70, 2, 10)), **OPTIONS)
    pictures = [
        (analysis.pattern(far), ["cuts", "polar-cuts", "maps", "symmetry", "flat-maps", "beam-cuts"]),
        (analysis.phase_center(far), ["phase-after"]),
        (analysis.compare(scenes.pattern_of(ANTENNA, cap(70, 2, 10)), far), ["cuts", "difference"]),
        (analysis.near_field(far), ["maps", "cuts", "error-map"]),
    ]
    for result, panels in pictures:
        hatched = hatched_axes(mmrange.plot(result, panels=panels))
        assert len(hatched) >= len(panels)
        assert all(hatched), result.attrs["analysis"]
    assert not any(hatched_axes(mmrange.plot(analysis.pattern(near()), panels="cuts")))


def test_the_report_shows_the_near_and_the_far_field(cli, files, tmp_path):
    mmrange.save(scenes.pattern_of(DIPOLE, cap(30, 2, 30)), tmp_path / "like.nc")
    cli("report", "near.nc", "-o", "report.html", *STEP, *AGAINST, "--like", "like.nc")
    page = (tmp_path / "report.html").read_text("utf-8")
    for words in (
        "as it was measured, and its far field",
        "The predicted error.",
        "The mode spectrum.",
        "20.9",
    ):
        assert words in page
    assert "too near" not in page


CAMPAIGN = """
[[step]]
name = "far"
do = "transform"
file = "near.nc"
options = { antenna-radius = "3.3 mm", antenna-z = "0:0", receiver = "dipole" }
expect = { valid_theta_deg = { min = 40 } }

[[step]]
name = "gain"
do = "analyze gain"
file = "@far"
options = { transform = true, receiver = "dipole", reference = "reference.nc", reference-gain = "0 dBi" }
expect = { realized_gain_dbi = { min = 20.88, max = 20.95 } }

[[step]]
name = "waves"
do = "export sph"
file = "@far"
"""


def test_a_campaign_transforms(files, tmp_path):
    (tmp_path / "campaign.toml").write_text(CAMPAIGN, "utf-8")
    mmrange.run_campaign(tmp_path / "campaign.toml", tmp_path / "results")
    steps = json.loads((tmp_path / "results/campaign.json").read_text("utf-8"))["steps"]
    assert [check["passed"] for name in ("far", "gain") for check in steps[name]["checks"]] == [True, True]
    assert (tmp_path / "results/far.png").exists()
    assert (tmp_path / "results/waves.sph").exists()

    (tmp_path / "campaign.toml").write_text(CAMPAIGN.replace("transform = true, ", ""), "utf-8")
    with pytest.raises(InputError, match="belongs to the transform"):
        mmrange.run_campaign(tmp_path / "campaign.toml", tmp_path / "again")

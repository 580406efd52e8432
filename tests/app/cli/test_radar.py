import csv
from pathlib import Path

import numpy as np
import pytest

from tests.support.closed_forms import C
from tests.support.lab import write_campaign, write_range, write_scan
from tests.support.radar import CHIRP_HZ, half_widths_mm, stand_in_rad

RADAR = (
    "--center-frequency=154 GHz",
    "--bandwidth=56GHz",
    "--antenna-diameter=32.5mm",
    "--target-diameter=50mm",
)
BIAS = "analyze", "ranging-bias", *RADAR, "--json"
GHOSTS = "analyze", "ghosts", f"--center-frequency={C / 1e-3}", "--step=2mm", "--target-angle=15", "--json"


def columns(path):
    with Path(path).open(encoding="utf-8") as file:
        headings, *rows = csv.reader(file)
    return {name: np.array(cells) for name, cells in zip(headings, zip(*rows, strict=True), strict=True)}


@pytest.fixture
def run(cli, tmp_path):
    sweep = {"start": "220 GHz", "stop": "260 GHz", "step": "1 GHz"}
    write_scan(tmp_path, sweep=sweep, region=[{"theta": [0, 30], "phi": [0, 90]}])
    write_range(tmp_path, simulation={"antenna": "resonant", "cable_delay": "7.3 ns"})
    cli("run", "scan.toml", "--range", "range.toml", "-o", "a.mmrun")
    return "a.mmrun"


def test_the_correction_from_a_run_of_the_stand_in_restores_the_ideal_pulse(cli, run):
    chirp = np.exp(2j * stand_in_rad(CHIRP_HZ, 0) - 4j * np.pi * CHIRP_HZ / C)
    Path("if.csv").write_text("I;Q\n" + "".join(f"{z.real};{z.imag}\n".replace(".", ",") for z in chirp))
    found = cli(
        "analyze",
        "dispersion",
        run,
        "--if-samples=if.csv",
        "--beat=negative",
        "-o",
        "mended.csv",
        "--plot=a.png",
        "--json",
    ).json
    assert [found["width_6db_m"][0], found["width_20db_m"][0]] == pytest.approx(
        [4.097e-3, 10.739e-3], abs=0.05e-3
    )
    cli("analyze", "dispersion", run, "-o", "phase.csv", "--table=phase", "--target=theta=0")
    mended, table = columns("mended.csv"), columns("phase.csv")
    for corrected in (
        mended["corrected_re"].astype(float) + 1j * mended["corrected_im"].astype(float),
        chirp * (table["correction_re"].astype(float) + 1j * table["correction_im"].astype(float)),
    ):
        assert half_widths_mm(corrected)[:2] == pytest.approx([3.74, 6.18], abs=0.05)


def test_one_distance_gives_single_values_and_several_a_table(cli):
    found = cli(*BIAS, "--distance=2.57", "-o", "one.csv", "--plot=a.png").json
    expected = [84.01e-6, 85.64e-6, 86.48e-6]
    assert [found[key] for key in ("position_bias_m", "phase_bias_m", "closed_form_m")] == pytest.approx(
        expected, abs=5e-8
    )
    cli(*BIAS, "--distance=1m:6m:6", "-o", "six.csv")
    assert columns("one.csv")["distance_m"].tolist() == ["2.57"]
    assert columns("six.csv")["phase_bias_m"].astype(float)[[0, 5]] == pytest.approx(
        [206.82e-6, 36.98e-6], abs=5e-8
    )
    assert "decimal comma" in cli(*BIAS, "--distance=2,57m", status=2).err


@pytest.mark.parametrize(
    "text",
    [
        "1.00020682\n6.00003698\n",
        "Distance (millimetres) radar\n1000,20682\n6000,03698\n",
        "A test on Friday\n\ntrue_m;Measured (mm)\n1;1000,20682\n6;6000,03698\n",
    ],
)
def test_a_users_distances_are_corrected(cli, text):
    Path("a.csv").write_text(text)
    found = cli(*BIAS, "--measured=a.csv", "-o", "b.csv", "--plot=a.png").json
    assert columns("b.csv")["corrected_phase_m"].astype(float) == pytest.approx([1, 6], abs=5e-8)
    assert found.get("measured_bias_m") == (pytest.approx([206.82e-6, 36.98e-6]) if "true" in text else None)


def test_ghosts_have_the_keys_of_the_interface(cli):
    found = cli(
        *GHOSTS, "--max-gain-error=0.1", "--max-phase-error=8", "--coupling=1", "--plot=a.png", "-o", "a.nc"
    ).json
    assert found["ghost_angles_deg"][:2] == pytest.approx([-82.385, -47.832], abs=0.005)
    expected = {"gain": 20, "phase": 17.044, "combined": 15.236, "coupling": None}
    assert found["worst_case_sdr_db"] == pytest.approx(expected, abs=0.005)


def test_coupling_comes_from_a_touchstone_file(cli):
    Path("a.s2p").write_text(
        "# GHz S MA R 50\n" + "".join(f"{ghz} 0.3 0 0.1 90 0.1 -90 0.3 0\n" for ghz in (290, 310))
    )
    found = cli(*GHOSTS, "--target-angle=0", "--coupling-matrix=a.s2p").json
    assert (found["sdr_db"], found["worst_case_sdr_db"]["coupling"]) == pytest.approx((20, 19.956), abs=0.005)
    assert (
        "not --center-frequency"
        in cli(*GHOSTS, "--center-frequency=77GHz", "--coupling-matrix=a.s2p", status=2).err
    )
    assert "reference-impedance" not in str(found["findings"])
    Path("a.s2p").write_text(Path("a.s2p").read_text("utf-8").replace("R 50", "R 100"))
    assert "referred to 100 Ω" in str(cli(*GHOSTS, "--coupling-matrix=a.s2p").json["warnings"])


def test_the_report_has_the_sections_that_are_asked_for(cli, run):
    radar = "--center-frequency=240GHz", "--bandwidth=30GHz", "--target=theta=0", "--sar-step=2mm"
    cli("report", run, "-o", "a.html", *radar, *RADAR[2:], "--distance=1:6:5", "--aperture=uniform")
    page = Path("a.html").read_text("utf-8")
    assert (
        all(f'id="{name}"' in page for name in ("dispersion", "ranging-bias", "ghosts")) and "222.3" in page
    )


def test_a_campaign_holds_a_bound_against_a_limit(cli, tmp_path):
    options = {"center-frequency": "77 GHz", "step": "2 mm", "max-gain-error": 0.1}
    keys = {"options": options, "expect": {"worst_case_sdr_db.gain": {"min": 21}}}
    write_campaign(tmp_path, ("ghosts", "analyze ghosts", None, keys))
    (check,) = cli("campaign", "campaign.toml", "-o", "out", "--json").json["steps"][0]["checks"]
    assert (check["lowest"], check["passed"]) == (pytest.approx(20), False)


@pytest.mark.parametrize("heading", ["Distance (furlongs)", "measured_mm,true"])
def test_a_unit_is_never_guessed(cli, heading):
    Path("a.csv").write_text(f"{heading}\n" + ("1000.2,1000\n" if "," in heading else "1000.2\n") * 2)
    assert "unit" in cli(*BIAS, "--measured=a.csv", status=2).err


def test_chirps_below_each_other_stay_apart(cli):
    rows = (f"{chirp},{n},{np.cos(n + chirp)},{-np.sin(n + chirp)}\n" for chirp in (0, 1) for n in range(32))
    Path("a.csv").write_text("chirp,sample,re,im\n" + "".join(rows))
    assert "2 chirp(s) of 32" in cli("analyze", "dispersion", "--if-samples=a.csv", "--beat=negative").out


@pytest.mark.parametrize("text", ["Distance (mm)\nn/a\n2500\n3000\n", "re,im\nn/a,0\n" + "0.5,0.1\n" * 20])
def test_a_bad_first_row_does_not_pass_for_a_heading(cli, text):
    Path("a.csv").write_text(text)
    command = ("analyze", "dispersion", "--if-samples=a.csv") if "im" in text else (*BIAS, "--measured=a.csv")
    assert "n/a" in cli(*command, status=2).err

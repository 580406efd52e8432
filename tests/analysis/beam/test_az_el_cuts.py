"""Cuts in azimuth and elevation: of rings, of beams at the horizon, and of whole Az/El spheres."""

import csv

import numpy as np
import pytest

import mmrange
from mmrange.analysis import compare, pattern
from mmrange.app._figures.key_figures import in_brief, key_figures
from mmrange.data._findings import only_warnings
from mmrange.data._history import findings_of
from tests.support import zoo
from tests.support.logged import (
    OTHER_LABS,
    directions_deg,
    every_pair,
    gain_table,
    half_power_width_deg,
    row_of_eight,
    write_table,
)


def test_a_ring_has_its_width_across_its_seam_and_its_cut(cli, tmp_path):
    arguments = "analyze", "pattern", OTHER_LABS / "azimuth_ring.csv"
    result = cli(*arguments, "--json", "-o", "cuts.csv", "--table", "cuts", "--plot", "ring.png").json
    assert result["hpbw_az_deg"] == pytest.approx([43.63], abs=0.02)
    assert all(
        each["severity"] == "note" and "-90° to 90°" not in each["message"] for each in result["findings"]
    )
    with (tmp_path / "cuts.csv").open() as file:
        levels_db = {float(row["cut_az_deg"]): float(row["az_cut_total_db"]) for row in csv.DictReader(file)}
    assert len(levels_db) == 180
    assert levels_db[-2] == levels_db[2] == pytest.approx(12.9852)


def test_a_beam_on_the_seam_of_the_azimuth_has_both_widths(cli):
    result = cli("analyze", "pattern", OTHER_LABS / "azimuth_0_to_355.csv", "--json").json
    assert result["hpbw_az_deg"] + result["hpbw_el_deg"] == pytest.approx([43.38] * 2, abs=0.02)


def test_a_whole_az_el_sphere_is_closed(cli):
    result = cli("analyze", "pattern", OTHER_LABS / "az_el_dipole.csv", "--json").json
    assert result["directivity_dbi"] == pytest.approx([1.76], abs=0.02)
    assert result["coverage"] == pytest.approx(1)
    assert [each["code"] for each in result["findings"] if each["severity"] == "warning"] == []


@pytest.mark.parametrize(
    ("positioner", "az_deg", "el_deg"),
    [
        ("az-over-el", range(-180, 181, 6), range(-90, 91, 6)),
        ("az-over-el", range(0, 181, 6), range(-180, 180, 6)),
        ("el-over-az", range(-90, 91, 6), range(0, 361, 6)),
        ("el-over-az", range(0, 360, 6), range(-90, 91, 6)),
    ],
)
def test_a_beam_that_looks_backwards_is_whole_on_either_positioner(tmp_path, positioner, az_deg, el_deg):
    """A Huygens source has a directivity of 3, and is cos⁴(ψ/2) in every plane."""
    az_deg, el_deg = every_pair(az_deg, el_deg)
    gain_dbi = zoo.element(facing=-zoo.Z).gain_dbi(*directions_deg(az_deg, el_deg, positioner))
    path = write_table(tmp_path / "a.csv", az_deg=az_deg, el_deg=el_deg, gain_dbi=gain_dbi)
    result = pattern(mmrange.load(path, positioner=positioner))
    assert result["directivity_dbi"].item() == pytest.approx(10 * np.log10(3), abs=0.02)
    assert result["coverage"].item() == pytest.approx(1)
    width_deg = 4 * np.degrees(np.arccos(0.5**0.25))
    for key in ("hpbw_az_deg", "hpbw_el_deg", "hpbw_phi0_deg", "hpbw_phi90_deg"):
        assert result[key].item() == pytest.approx(width_deg, abs=0.3), key
    assert not only_warnings(findings_of(result))


def test_a_band_round_the_whole_azimuth_has_no_tear_at_the_back(tmp_path):
    az_deg, el_deg = every_pair(range(0, 360, 5), range(-60, 61, 5))
    path = write_table(tmp_path / "a.csv", az_deg=az_deg, el_deg=el_deg, gain_dbi=-0.001 * el_deg**2)
    result = pattern(mmrange.load(path, positioner="az-over-el"))
    assert result["coverage"].item() == pytest.approx(np.sin(np.radians(60)), abs=0.002)


def test_levels_that_show_the_other_positioner_name_it(cli, tmp_path):
    az_deg, el_deg = every_pair(range(-90, 91, 10), range(0, 360, 10))
    gain_dbi = zoo.element(facing=zoo.X, polarization=zoo.Y).gain_dbi(
        *directions_deg(az_deg, el_deg, "el-over-az")
    )
    path = write_table(tmp_path / "a.csv", az_deg=az_deg, el_deg=el_deg, gain_dbi=gain_dbi)
    findings = cli("analyze", "pattern", path, "--json").json["findings"]
    (finding,) = (each for each in findings if each["code"] == "assumed-positioner")
    assert finding["severity"] == "warning"
    remedy = finding["message"].rstrip(".").split()[-2:]
    result = cli("analyze", "pattern", path, *remedy, "--json").json
    assert result["directivity_dbi"] == pytest.approx([10 * np.log10(3)], abs=0.02)


SCANS = {
    "sphere": every_pair(range(0, 181, 3), range(0, 360, 3)),
    "ring": every_pair([90], range(0, 361, 2)),
    "arc": every_pair([90], range(120, 241, 2)),
    "two cuts": np.hstack([every_pair([90], range(-180, 180, 2)), every_pair(range(-180, 180, 4), [0])]),
}


@pytest.mark.parametrize(
    ("scan", "towards_deg"), [("sphere", 0), ("ring", 357), ("arc", 180), ("two cuts", 180)]
)
def test_a_beam_at_the_horizon_has_widths_and_a_side_lobe(tmp_path, scan, towards_deg):
    antenna = row_of_eight(towards_deg)
    result = pattern(mmrange.load(gain_table(tmp_path / "a.csv", antenna, *SCANS[scan])))
    az_width_deg = half_power_width_deg(lambda phi: antenna.gain_dbi(90, phi), towards_deg, 12)
    assert result["hpbw_az_deg"].item() == pytest.approx(az_width_deg, rel=0.025)
    beside_deg = np.arange(15, 28, 0.05)
    lobes_db = antenna.gain_dbi(90, towards_deg + beside_deg) - antenna.gain_dbi(90, towards_deg)
    assert [result[key].item() for key in ("side_lobe_az_db", "side_lobe_db")] == pytest.approx(
        [lobes_db.max()] * 2, abs=0.2
    )
    off_deg = abs((result["side_lobe_az_deg"].item() - towards_deg + 180) % 360 - 180)
    assert off_deg == pytest.approx(beside_deg[lobes_db.argmax()], abs=0.5)
    el_width_deg = 4 * np.degrees(np.arccos(0.5**0.25)) if scan in ("sphere", "two cuts") else np.nan
    assert result["hpbw_el_deg"].item() == pytest.approx(el_width_deg, abs=0.5, nan_ok=True)
    assert not only_warnings(findings_of(result))
    assert "hpbw_az_deg" in in_brief(result)
    assert "side_lobe_az_db" in key_figures([result])


def test_nothing_is_read_between_a_ring_and_one_cut(tmp_path):
    result = pattern(mmrange.load(gain_table(tmp_path / "a.csv", row_of_eight(30), *SCANS["two cuts"])))
    assert np.isnan([result[key] for key in ("directivity_dbi", "hpbw_scan_plane_deg")]).all()
    assert result["side_lobe_db"].item() == pytest.approx(-13.1, abs=0.3)
    assert result["cut_phi_deg"].values.tolist() == [0]


def test_the_back_lobe_of_a_ring_is_its_highest_side_lobe(tmp_path):
    phi_deg = np.arange(0, 360, 2.0)
    gain = np.cos(np.radians(phi_deg / 2)) ** 40 + 0.1 * np.sin(np.radians(phi_deg / 2)) ** 40
    path = write_table(tmp_path / "a.csv", theta_deg=90, phi_deg=phi_deg, gain_dbi=10 * np.log10(gain))
    result = pattern(mmrange.load(path))
    assert [result["side_lobe_db"].item(), result["side_lobe_phi_deg"].item()] == pytest.approx([-10, 180])
    assert np.isnan(result["side_lobe_az_db"])


def test_a_ring_in_coarse_steps_is_flagged(tmp_path):
    result = pattern(
        mmrange.load(gain_table(tmp_path / "a.csv", row_of_eight(5), *every_pair([80], range(0, 360, 10))))
    )
    assert any("hpbw_az_deg" in each.keys for each in only_warnings(findings_of(result)))


def test_a_beam_on_the_axis_has_no_such_figures(tmp_path):
    path = gain_table(tmp_path / "a.csv", zoo.element(), *every_pair(range(0, 181, 15), range(0, 360, 15)))
    assert "hpbw_az_deg" not in pattern(mmrange.load(path))


def test_two_rings_are_compared_along_their_azimuth(cli, tmp_path):
    paths = [
        gain_table(tmp_path / f"{step}.csv", row_of_eight(towards), *every_pair([90], range(0, 360, step)))
        for towards, step in ((0, 2), (10, 1))
    ]
    result = compare(*map(mmrange.load, paths))
    assert result["a_hpbw_az_deg"].item() == pytest.approx(result["b_hpbw_az_deg"].item(), abs=0.2)
    assert [result[f"az_cut_{side}_db"].idxmax("cut_az_deg").item() for side in "ab"] == [0, 10]
    cli("compare", *paths, "--plot", "both.png")

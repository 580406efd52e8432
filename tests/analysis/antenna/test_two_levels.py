"""Two components without phase give the polarisation figures that they determine, and no other."""

import csv

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from tests.support import zoo
from tests.support.checking import codes_of
from tests.support.logged import OTHER_LABS, directions_deg, every_pair, row_of_eight, write_table


def levels(path, antenna, theta_deg, phi_deg):
    e_theta, e_phi = np.abs(antenna.field(theta_deg, phi_deg))
    return mmrange.load(
        write_table(path, theta_deg=theta_deg, phi_deg=phi_deg, etheta_abs=e_theta, ephi_abs=e_phi)
    )


def test_co_and_cross_give_the_xpd_and_both_curves(cli, tmp_path):
    path = OTHER_LABS / "co_and_cross_db.csv"
    result = cli("analyze", "pattern", path, "--json", "-o", "cuts.csv", "--table", "cuts").json
    assert result["xpd_db"] + result["beam_xpd_db"] == pytest.approx([25, 25], abs=0.02)
    assert result["axial_ratio_db"] == [None]
    with (tmp_path / "cuts.csv").open() as file:
        first = next(csv.DictReader(file))
    assert [float(first["cut_co_db"]), float(first["cut_cross_db"])] == pytest.approx([-83.1743, -108.174])
    assert analysis.cut(mmrange.load(path), 0)["cross_db"].values[0] == pytest.approx([-108.174])


@pytest.mark.parametrize("suffix", ["", ".csv", ".nc", ".mat"])
def test_two_hands_give_the_axial_ratio_also_after_a_conversion(cli, suffix):
    path = OTHER_LABS / "rhcp_and_lhcp_db.csv"
    if suffix:
        cli("convert", path, path := f"converted{suffix}")
    result = cli("analyze", "pattern", path, "--json").json
    assert result["axial_ratio_db"] + result["rhcp_to_lhcp_db"] == pytest.approx([1.74, 20], abs=0.02)
    assert result["peak_db"] == pytest.approx([13.01], abs=0.02)
    assert (result["tilt_deg"], result["co_polar"], result["quantity"]) == ([None], "rhcp", "realized_gain")


def test_the_cuts_of_an_az_el_grid_keep_both_levels(tmp_path):
    az_deg, el_deg = every_pair(range(-40, 41, 5), range(-40, 41, 5))
    co_db = zoo.element().gain_dbi(*directions_deg(az_deg, el_deg, "az-over-el"))
    path = write_table(tmp_path / "a.csv", az_deg=az_deg, el_deg=el_deg, l3x_db=co_db - 30, l3y_db=co_db)
    result = analysis.pattern(mmrange.load(path))
    assert result["xpd_db"].item() == pytest.approx(30)
    for cut in ("cut", "az_cut", "el_cut"):
        assert np.nanmax(np.abs(result[f"{cut}_co_db"] - result[f"{cut}_cross_db"] - 30)) < 1e-3


@pytest.mark.parametrize(("ratio_db", "tilt_deg"), [(2, 30), (20, 0), (20, 90)])
def test_theta_and_phi_trace_the_ellipse_on_the_axis(tmp_path, ratio_db, tilt_deg):
    antenna = zoo.element(zoo.elliptical(ratio_db, tilt_deg))
    result = analysis.pattern(
        levels(tmp_path / "a.csv", antenna, *every_pair(range(0, 91, 15), range(0, 360, 30)))
    )
    assert result["axial_ratio_db"].item() == pytest.approx(ratio_db, abs=0.01)
    assert abs(result["tilt_deg"].item()) == pytest.approx(tilt_deg, abs=0.01)
    assert result["xpd_db"].item() == pytest.approx(ratio_db if ratio_db > 6 else np.nan, nan_ok=True)
    assert np.isnan([result["rhcp_to_lhcp_db"], result["beam_xpd_db"]]).all()


def test_two_cuts_cannot_tell_a_slant_from_a_circle(tmp_path):
    result = analysis.pattern(
        levels(tmp_path / "a.csv", zoo.element(zoo.SLANT), *every_pair(range(-90, 91, 15), [0, 90]))
    )
    assert np.isnan([result[key] for key in ("axial_ratio_db", "xpd_db", "peak_xpd_db", "tilt_deg")]).all()


def test_a_cross_polar_level_in_the_noise_of_a_receiver_is_noted(tmp_path):
    antenna = zoo.element(zoo.elliptical(40))
    measured = levels(tmp_path / "a.csv", antenna, *every_pair(range(-90, 91, 15), [0, 90]))
    for floor_dbm, is_noted in ((-38.0, True), (-70.0, False)):
        result = analysis.pattern(measured.assign(noise_floor_dbm=("frequency_hz", [floor_dbm])))
        assert ("cross-polar-noise" in codes_of(result)) == is_noted


def test_a_vertical_antenna_at_the_horizon_is_polarised_along_theta(tmp_path):
    phi_deg = np.arange(0, 360, 3.0)
    vertical_db = row_of_eight(45).gain_dbi(90, phi_deg)
    columns = {"theta_deg": 90, "phi_deg": phi_deg, "etheta_db": vertical_db, "ephi_db": vertical_db - 18}
    result = analysis.pattern(mmrange.load(write_table(tmp_path / "a.csv", **columns)))
    assert (result.attrs["co_polar"], result["peak_xpd_db"].item()) == ("theta", pytest.approx(18))
    assert result["az_cut_cross_db"].max() == pytest.approx(vertical_db.max() - 18)


def test_a_format_that_cannot_hold_two_levels_says_so(cli):
    assert "RHCP and LHCP" in cli("convert", OTHER_LABS / "rhcp_and_lhcp_db.csv", "out.cut").err

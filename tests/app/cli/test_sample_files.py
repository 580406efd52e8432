"""Public files that solvers and instruments wrote. Their expected.json was computed from them with plain numpy."""

import itertools
import json

import numpy as np
import pytest

from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._formats.level_tables import read_gain_table

REFLECTORS = [f"grasp/reflector_polar_{basis}.cut" for basis in ("linear", "thetaphi", "circular")]
CST_EXPORTS = [
    f"cst/ascii_{name}.txt" for name in ("spherical_lin_pos180", "L3_lin_sym180", "spherical_circ_sym360")
]
FEEDS = ["grasp/feed_rhcp_phth.grd", "grasp/feed_rhcp_cp.grd"]
IN_THETA_PHI = [
    REFLECTORS[1],
    CST_EXPORTS[0],
    FEEDS[0],
    "grasp/reflector_conical_thetaphi.cut",
    "cst/circular_waveguide_origin.ffs",
    "cst/circular_waveguide_shifted.ffs",
    "hfss/dipole_10ghz.ffd",
    "hfss/five_frequencies_negative_theta.ffd",
    "feko/patch.ffe",
    "feko/dipole_sector.ffe",
]
PATTERNS = sorted(
    {*REFLECTORS, *CST_EXPORTS, *FEEDS, *IN_THETA_PHI, "grasp/array_element_rhcp.cut", "grasp/champ_horn.cut"}
)


@pytest.fixture
def expected(samples):
    return json.loads((samples / "expected.json").read_text("utf-8"))


def scaled_peak_db(entry, pattern):
    """Where a file states its power, we hold gain or directivity in place of its volts."""
    if "stated_peak_directivity_dbi" in entry:
        return entry["stated_peak_directivity_dbi"]
    return pattern.get("directivity_gain_realised_from_stated_power_dbi", [pattern["peak_db"]])[-1]


def field_at(measurement, spot):
    here = (abs(measurement["theta_deg"] - spot["theta_deg"]) < 1e-4) & (
        abs(measurement["phi_deg"] - spot["phi_deg"]) < 1e-4
    )
    return measurement["s21"].values[here]


@pytest.mark.parametrize("name", PATTERNS)
def test_each_pattern_gives_its_known_figures(cli, samples, expected, name):
    result, entry = cli("analyze", "pattern", samples / name, "--json").json, expected[name]
    assert result["frequency_hz"] == (entry["frequencies_hz"] or [None] * entry["n_patterns"])
    for i, pattern in enumerate(entry["patterns"]):
        assert result["peak_db"][i] == pytest.approx(scaled_peak_db(entry, pattern), abs=1e-3)
        for key, tolerance in (("directivity_dbi", 0.005), ("hpbw_phi0_deg", 0.02), ("hpbw_phi90_deg", 0.02)):
            if pattern.get(key) is not None:
                assert result[key][i] == pytest.approx(pattern[key], abs=tolerance), key


@pytest.mark.parametrize("name", IN_THETA_PHI)
def test_stored_values_keep_their_place_and_phase(samples, expected, name):
    measurement = read_measurement(samples / name)
    for i, pattern in enumerate(expected[name]["patterns"]):
        factor = 10 ** ((scaled_peak_db(expected[name], pattern) - pattern["peak_db"]) / 20)
        for spot in pattern.get("spots", []):
            stored = np.array(spot["components_re_im"]).view(complex).ravel()
            np.testing.assert_allclose(
                field_at(measurement, spot)[:, i], factor * stored, rtol=1e-4, atol=1e-6
            )


@pytest.mark.parametrize("name", ["grasp/array_element_rhcp.sph", "grasp/ideal_x_dipole.sph"])
def test_spherical_waves_sum_to_the_known_field(cli, samples, expected, name):
    measurement, entry = read_measurement(samples / name), expected[name]
    for spot in entry["spots"]:
        np.testing.assert_allclose(
            field_at(measurement, spot), np.array(spot["etheta_ephi_re_im"]).view(complex), atol=2e-6
        )
    result = cli("analyze", "pattern", samples / name, "--json").json
    assert result["directivity_dbi"] == pytest.approx([entry["directivity_on_1x5deg_grid_dbi"]], abs=1e-3)


def test_the_nsi_listing_gives_its_known_figures(cli, samples, expected):
    name = "measured/nsi_50ghz_farfield.txt"
    result, entry = cli("analyze", "pattern", samples / name, "--json").json, expected[name]
    for key in ("peak_db", "hpbw_az_deg", "hpbw_el_deg"):
        assert result[key] == pytest.approx([entry[key]], abs=1e-3)
    assert result["directivity_dbi"] == pytest.approx([entry["directivity_over_window_dbi"]], abs=0.02)
    assert result["frequency_hz"] == entry["frequencies_hz"]


@pytest.mark.parametrize(
    "name",
    ["zva67_wincal_140_220ghz.S2P", "wr10_ring_slot_antenna.s1p", "rs_znb8.s4p", "touchstone2_6port.ts"],
)
def test_each_trace_has_its_known_values(samples, expected, name):
    entry = expected[f"vna/{name}"]
    for trace, (real, imaginary) in entry["spot_re_im"].items():
        measurement = read_measurement(samples / "vna" / name, ReadOptions(traces=(trace,)))
        values = measurement["s11" if trace[1] == trace[2] else "s21"].sel(frequency_hz=entry["spot_hz"])
        assert values.item() == pytest.approx(complex(real, imaginary), rel=1e-6)
    assert (measurement["frequency_hz"].values[[0, -1]].tolist(), measurement.sizes["frequency_hz"]) == (
        entry["first_last_hz"],
        entry["n_points"],
    )


def test_the_calibration_files_all_open(samples, expected):
    entry, paths = expected["vna/wr1p5_tiered/"], list((samples / "vna" / "wr1p5_tiered").rglob("*.s?p"))
    assert [read_measurement(path).sizes["frequency_hz"] for path in paths] == [entry["n_points"]] * 19


def test_the_horns_workbook_is_a_gain_table(samples, expected):
    name = "gain_tables/ets_3164-10_horn.xlsx"
    table, entry = read_gain_table(samples / name), expected[name]
    assert (table.size, table.values[[0, -1]].tolist()) == (entry["n_rows"], entry["first_last_gain_dbi"])
    assert np.interp(entry["interpolated_at_hz"], table["frequency_hz"], table) == pytest.approx(
        entry["interpolated_gain_dbi"]
    )


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("grasp/aperture_82_97_112ghz.grd", "near field"),
        ("grasp/reflector_xpd_ratio.cut", "ratios"),
        ("sar/foam_nine_targets_44ghz.mat", "no pattern or trace"),
    ],
)
def test_files_without_a_pattern_are_refused(cli, samples, name, cause):
    assert cause in cli("info", samples / name, status=2).err


@pytest.mark.parametrize(
    ("a", "b"),
    [
        *itertools.combinations(CST_EXPORTS, 2),
        *itertools.combinations(REFLECTORS, 2),
        FEEDS,
        ("grasp/array_element_rhcp.cut", "grasp/array_element_rhcp.sph"),
    ],
)
def test_one_antenna_in_two_files_agrees_within_minus_60_db(cli, samples, a, b):
    assert max(cli("compare", samples / a, samples / b, "--json").json["stray_signal_db"]) < -60


def test_the_shifted_waveguide_is_found_where_its_publisher_put_it(cli, samples):
    files = (samples / "cst" / f"circular_waveguide_{name}.ffs" for name in ("shifted", "origin"))
    result = cli("compare", *files, "--align-phase-center", "--json").json
    assert result["shift_x_m"] + result["shift_y_m"] == pytest.approx([0.025] * 6 + [-0.05] * 6, abs=1e-4)
    assert result["shift_z_m"] == pytest.approx([0.125] * 6, abs=4e-3)


@pytest.mark.parametrize(
    ("name", "options", "caption"),
    [
        ("grasp/array_element_rhcp.cut", [], "The axial ratio along the cuts."),
        ("measured/nsi_50ghz_farfield.txt", [], "referred to the phase centre."),
        ("vna/wr10_ring_slot_antenna.s1p", [], "S11 and its matched bands."),
    ],
)
def test_the_report_draws_them(cli, samples, tmp_path, name, options, caption):
    cli("report", samples / name, "-o", "a.html", *options)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert f"{caption}</figcaption>" in page
    assert "simulated instruments" not in page


def test_the_two_cst_waveguides_differ_in_phase_centre_by_their_shift(cli, samples):
    expected = json.loads((samples / "expected.json").read_text("utf-8"))
    found_mm = []
    for name in ("cst/circular_waveguide_origin.ffs", "cst/circular_waveguide_shifted.ffs"):
        result = cli("analyze", "phase-center", samples / name, "--theta-max", "30", "--json").json
        found_mm.append(1e3 * np.transpose([result[f"{axis}_m"] for axis in "xyz"]))
        stated_mm = np.array([each["phase_centre_xyz_mm"] for each in expected[name]["patterns"]])
        np.testing.assert_allclose(found_mm[-1][:, :2], stated_mm[:, :2], atol=0.1)
        np.testing.assert_allclose(found_mm[-1][:, 2], stated_mm[:, 2], atol=2)  # of a wavelength of 250 mm
    np.testing.assert_allclose((found_mm[1] - found_mm[0])[:, :2], [(25, -50)] * 6, atol=0.1)


def test_a_horn_has_its_own_phase_centre_in_each_plane(cli, samples):
    options = "--theta-max", "10", "--frequency", "299.792458 GHz", "--json"  # a wavelength of 1 mm
    result = cli("analyze", "phase-center", samples / "grasp/champ_horn.cut", *options).json
    # expected.json fits a line with equal weights, and this weights by power.
    assert result["z_phi0_m"] + result["z_phi90_m"] == pytest.approx([-10.02e-3, -9.68e-3], rel=0.1)


def test_a_whole_sphere_of_gain_gives_the_efficiency(cli, samples):
    name = "grasp/array_element_rhcp.cut"
    expected = json.loads((samples / "expected.json").read_text("utf-8"))[name]["patterns"][0]
    result = cli("analyze", "pattern", samples / name, "--json").json
    assert result["radiation_efficiency"] == pytest.approx([expected["integral_over_4pi"]], abs=1e-3)

"""An antenna of the zoo whose elements are in phase has its phase centre exactly where it stands."""

import numpy as np
import pytest

from mmrange import analysis
from tests.support import zoo

MM = 1e-3
TOLERANCE_MM = 0.1 * zoo.C / zoo.F0 / MM
GRID = zoo.grid(np.arange(0, 41, 2.5), np.arange(0, 360, 5))
WIDE = zoo.grid(np.arange(0, 91, 5), np.arange(0, 360, 7.5))
HALF_CUTS = zoo.grid(np.arange(0, 51, 5), [0, 90, 180, 270])


def fitted(antenna, offset_mm, directions, rig=None, frequency_hz=zoo.F0, **options):
    data = (rig or zoo.Rig()).measure(antenna.moved(np.array(offset_mm) * MM), directions, frequency_hz)
    return analysis.phase_center(data, **options)


def found_mm(result, keys=("x_m", "y_m", "z_m")):
    return np.transpose([result[key].values for key in keys]).squeeze() / MM


def codes(result, key, severity="warning"):
    return [each.code for each in analysis.findings(result) if each.severity == severity and key in each.keys]


def is_quiet(result):
    return all(each.severity == "note" for each in analysis.findings(result))


@pytest.mark.parametrize("offset_mm", [(-6.31, -1.55, -1.34), (12.5, 0, 0), (-6.2, 6.3, 2)])
def test_an_offset_is_told_from_an_alias_that_looks_centred(offset_mm):
    result = fitted(zoo.disc(2 * MM), offset_mm, HALF_CUTS)
    found = found_mm(result, ("x_m", "y_m", "z_m", "lateral_phi0_m", "lateral_phi90_m"))
    assert found == pytest.approx([*offset_mm, *offset_mm[:2]], abs=TOLERANCE_MM)


def test_an_alias_that_the_data_cannot_refute_is_a_stated_assumption_which_the_antennas_radius_replaces():
    data = zoo.Rig(noise_db=-60).measure(zoo.disc(6 * MM), zoo.grid(np.arange(-14, 15, 2), [0]))
    assert "phase-center-alias" in codes(analysis.phase_center(data), "x_m", "note")
    stated = analysis.phase_center(data.assign_attrs(antenna_radius_m=4 * MM))
    assert "phase-center-alias" not in codes(stated, "x_m", "note")


@pytest.mark.parametrize(
    ("antenna", "directions"),
    [
        (zoo.disc(9.5 * MM, taper_db=3), GRID),
        (zoo.disc(6 * MM, 15, (20, 35), zoo.RHCP), GRID),
        (zoo.monopulse(6 * MM), GRID),
        (zoo.fan(9 * MM), GRID),
        (zoo.disc(4 * MM, steer_deg=(70, 0)), WIDE),
        (zoo.end_fire(4 * MM), WIDE),
        (zoo.monopole(), WIDE),
        (zoo.monopole(1 * MM), GRID),
    ],
    ids=["at 2D²/λ", "steered", "monopulse", "fan", "low", "end-fire", "monopole", "conical"],
)
def test_the_centre_is_that_of_the_far_field_and_has_no_warning(antenna, directions):
    result = fitted(antenna, (1.5, -1, -2), directions)
    assert found_mm(result) == pytest.approx([1.5, -1, -2], abs=TOLERANCE_MM / 2)
    assert is_quiet(result)


def test_each_plane_has_the_centre_of_the_far_field_at_each_frequency():
    result = fitted(zoo.disc(7 * MM), (3, -2, 1), GRID, frequency_hz=[230e9, 320e9])
    found = found_mm(result, ("lateral_phi0_m", "z_phi0_m", "lateral_phi90_m", "z_phi90_m"))
    np.testing.assert_allclose(found, [(3, 1, -2, 1)] * 2, atol=TOLERANCE_MM / 2)


def test_a_horn_has_the_centre_that_it_has_from_afar():
    horn = zoo.horn(6.5 * MM, 3.3 * MM, 33 * MM)
    near, far = (fitted(horn, (0, 0, 0), GRID, zoo.Rig(radius_m, -200)) for radius_m in (0.15, 100))
    assert found_mm(near) == pytest.approx(found_mm(far), abs=TOLERANCE_MM / 2)


def test_a_beam_beyond_the_cone_is_followed_and_that_is_said():
    result = fitted(zoo.disc(5 * MM, steer_deg=(78, 90)), (0, 0, 0), WIDE)
    assert "fitted-about-beam" in codes(result, "z_m", "note")


def test_a_moved_reference_moves_the_centre_by_as_much():
    data = zoo.Rig().measure(zoo.disc(3 * MM).moved(np.array([6, 0, -4]) * MM), GRID)
    moved = analysis.prepare(analysis.prepare(data, move_to_m=(0, 5 * MM, 0)), move_to_m=(0, 0, 8 * MM))
    assert found_mm(analysis.phase_center(moved)) == pytest.approx([6, -5, -12], abs=0.02)


def test_deep_in_the_near_field_it_is_flagged_and_a_larger_radius_mends_that():
    antenna, directions = zoo.fan(16 * MM), zoo.grid(np.arange(0, 21, 1.5), np.arange(0, 360, 5))
    assert codes(fitted(antenna, (0, 0, 0), directions, zoo.Rig(0.06)), "z_m")
    far = fitted(antenna, (0, 0, 0), directions, zoo.Rig(0.6, -130))
    assert (found_mm(far), codes(far, "z_m")) == (pytest.approx([0, 0, 0], abs=TOLERANCE_MM), [])


def test_a_drift_from_ring_to_ring_is_flagged_where_it_moves_z():
    data = zoo.Rig().measure(zoo.disc(6 * MM), GRID)
    result = analysis.phase_center(data.assign(s21=data["s21"] * np.exp(1j * np.radians(data["theta_deg"]))))
    assert abs(found_mm(result)[2]) > TOLERANCE_MM
    assert (codes(result, "z_m"), codes(result, "x_m")) == (["phase-center-slow-error"], [])


def test_a_narrow_beam_states_how_a_slow_error_would_move_z():
    result = fitted(zoo.disc(8 * MM, taper_db=18), (0, 0, 0), GRID)
    assert (codes(result, "z_m", "note"), codes(result, "x_m", "note")) == (["phase-center-sensitive"], [])


def test_noise_is_flagged_before_it_takes_z_out_of_its_tolerance():
    directions = zoo.grid(np.arange(0, 16, 2.5), np.arange(0, 360, 30))
    for noise_db in range(-75, -44, 5):
        result = fitted(zoo.disc(4 * MM), (0, 0, 0), directions, zoo.Rig(noise_db=noise_db))
        assert abs(found_mm(result)[2]) < TOLERANCE_MM or codes(result, "z_m")
    assert "phase-center-uncertain" in codes(result, "z_m")


def test_an_elevation_zero_that_is_off_does_not_move_the_centre_in_silence():
    result = fitted(zoo.disc(4 * MM), (1, 0, -9), GRID, zoo.Rig(elevation_zero_deg=0.6))
    assert abs(found_mm(result)[2] + 9) < TOLERANCE_MM or codes(result, "z_m")


def test_a_cut_with_two_equal_centres_has_none_and_its_main_beam_has_one():
    antenna = zoo.horn(3.3 * MM, 3.4 * MM, 3.8 * MM)
    data = zoo.Rig(radius_m=0.6).measure(
        antenna, zoo.CAP[zoo.CAP[:, 1] % 15 == 0], np.arange(270e9, 278e9, 1e9)
    )
    result = analysis.phase_center(data)
    assert np.isnan(result["z_phi90_m"]).any()
    assert codes(result, "z_phi90_m") == []
    assert "phase-center-not-fixed" in codes(result, "z_phi90_m", "note")
    assert np.isfinite(analysis.phase_center(data, theta_max_deg=15)["z_phi90_m"]).all()


def test_steps_that_hardly_follow_a_large_aperture_in_its_near_field_leave_its_depth_in_doubt():
    antenna = zoo.disc(14.3 * MM, 11, (2, 39), pitch_m=0.7 * MM)
    directions = zoo.grid(np.arange(0, 73, 4), np.arange(0, 360, 6))
    result = fitted(antenna, (0, 0, 0), directions, zoo.Rig(0.3), 280e9)
    assert "near-field" in codes(result, "z_m") or abs(found_mm(result)[2]) < TOLERANCE_MM

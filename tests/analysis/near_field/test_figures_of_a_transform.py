"""Each figure of a transformed pattern is right, null or flagged; and gain, phase centre and delay follow from it."""

import functools

import numpy as np
import pytest

import mmrange
from mmrange import InputError, analysis
from tests.support import near_field_scenes as scenes
from tests.support.near_field_scenes import DIPOLE, HORN, MM, C, array, cap, far_field, scanned

SMALL = array(6, steer_deg=(5, 30))
COARSE = cap(50, 4, 12)


def transformed(scan, radius_mm, z_mm=0, receiver="dipole", **options):
    return analysis.transform(
        scan, antenna_radius_m=radius_mm * MM, antenna_z_m=z_mm * MM, receiver=receiver, **options
    )


@functools.cache
def small(noise_db=-60):
    return transformed(scanned(SMALL, COARSE, DIPOLE, noise_db), 2)


def doubted(result):
    return {key for each in analysis.findings(result) if each.severity == "warning" for key in each.keys}


def codes(result):
    return {each.code for each in analysis.findings(result)}


def level_db(antenna, theta_deg=0, phi_deg=0):
    return 20 * np.log10(np.linalg.norm(far_field(antenna, theta_deg, phi_deg), axis=1).max())


def test_a_sound_scan_has_no_warning_and_is_not_judged_for_distance_again():
    far = small().assign_attrs(antenna_radius_m=20 * MM)
    result = analysis.pattern(far, antenna_size_m=40 * MM)
    assert not doubted(result)
    assert result["peak_db"].item() == pytest.approx(level_db(SMALL, np.arange(0, 8, 0.1), 30), abs=0.02)
    assert result.attrs["preparation"].count("Transform") == 1


def test_a_far_field_whose_error_counts_as_noise_is_also_told_to_scan_wider():
    noisy = [each for each in analysis.findings(analysis.pattern(small(-15))) if each.code == "near-noise"]
    assert noisy
    assert all("scan wider" in each.message for each in noisy)


def test_no_figure_rests_on_a_direction_that_is_not_valid():
    far = transformed(scanned(SMALL, COARSE, DIPOLE), 2, like=scenes.pattern_of(SMALL, cap(90, 2, 6)))
    invalid = far["transform_error_db"] >= -40
    assert 0.2 < invalid.mean() < 0.6
    spoilt = far.assign(s21=far["s21"].where(~invalid, 0.001j))
    for function, keys in (
        (analysis.pattern, ["peak_db", "directivity_dbi", "side_lobe_db", "hpbw_phi0_deg", "coverage"]),
        (functools.partial(analysis.phase_center, theta_max_deg=90), ["x_m", "z_m"]),
    ):
        for key in keys:
            np.testing.assert_array_equal(function(spoilt)[key], function(far)[key])
    assert analysis.compare(far, spoilt)["stray_signal_db"].item() < -200
    assert "invalid-left-out" in codes(analysis.pattern(far))


def test_the_spokes_of_too_coarse_a_scan_are_left_out_with_what_lies_between():
    result = analysis.pattern(transformed(scanned(array(10), cap(48, 3, 15), DIPOLE), 3.3))
    assert {"valid-angle-short", "coarse-grid"} & codes(result) == {"valid-angle-short"}
    assert result["side_lobe_db"].item() == pytest.approx(-13.1, abs=0.2)


def test_a_lobe_in_a_hole_puts_the_side_lobe_in_doubt():
    two_beams = array(12) + array(12, weights=0.5, steer_deg=(35, 180))
    far = transformed(scanned(two_beams, cap(50, 2.5, 6), DIPOLE), 4.2, shadow=[(155, 205, 27, 50)])
    result = analysis.pattern(far)
    assert "side_lobe_db" in doubted(result)
    assert "bright-beyond-valid-angle" in codes(result)


@pytest.mark.parametrize("noise_db", [-45, -35, -30, -25, -18])
def test_each_figure_is_right_null_or_flagged_by_the_predicted_error_alone(noise_db):
    far = small(noise_db).assign_attrs(warnings="")
    result = analysis.pattern(far)
    truth = analysis.pattern(scenes.pattern_of(SMALL, cap(50, 1, 5)))
    tolerances = {"peak_db": 0.3, "directivity_dbi": 0.3, "side_lobe_db": 1.5, "side_lobe_phi0_db": 1.5}
    tolerances |= {"hpbw_scan_plane_deg": 0.85, "hpbw_phi90_deg": 0.85, "pointing_theta_deg": 1.7}
    for key, tolerance in tolerances.items():
        assert key in doubted(result) or not abs(result[key] - truth[key]).item() > tolerance, key
    centre = analysis.phase_center(far)
    for key in ("x_m", "y_m", "z_m"):
        assert key in doubted(centre) or not abs(centre[key]).item() > 0.1 * MM, key
    assert bool(doubted(result)) or noise_db == -45


def test_one_noisy_frequency_does_not_take_the_others_directions():
    scan = scanned(SMALL, COARSE, DIPOLE, frequency_hz=[280e9, 290e9, 300e9])
    scan["s21"][:, 2] = scanned(SMALL, COARSE, DIPOLE, -22)["s21"].values[:, 0]
    result = analysis.pattern(transformed(scan, 2))
    assert result["theta_deg"].max() == 48
    assert "transform-error" in codes(result)


@pytest.mark.parametrize("name", ["far.nc", "far.mat", "far.csv", "far.ffs"])
def test_the_transforms_warnings_reach_the_figures_through_a_file(tmp_path, name):
    far = analysis.transform(scanned(SMALL, COARSE, DIPOLE), antenna_radius_m=2 * MM, antenna_z_m=0)
    mmrange.save(far, tmp_path / name)
    read = mmrange.load(tmp_path / name)
    (warning,) = [
        each for each in analysis.findings(analysis.pattern(read)) if each.code == "receiver-unknown"
    ]
    assert warning.severity == "warning"
    assert "peak_db" in warning.keys
    with pytest.raises(InputError, match="transformed already"):
        analysis.transform(read)


# Gain


def test_gain_by_comparison_in_the_near_field():
    """The two apertures are at different places, and a horn receives."""
    antenna = array(30)
    reference = array(6, weights=scenes.half_cosine(6)).moved([0, 0, 5 * MM])
    options = {"receiver": scenes.pattern_of(HORN), "like": scenes.pattern_of(DIPOLE, cap(6, 1, 15))}
    far = transformed(scanned(antenna, scenes.turned_cap(), HORN), 10.5, **options)
    far_reference = transformed(scanned(reference, scenes.turned_cap(), HORN, seed=1), 2, 5, **options)
    assert level_db(antenna) - level_db(reference) == pytest.approx(31.782, abs=0.001)
    budget = analysis.uncertainty(far, reference=far_reference, reference_gain=0.0)
    assert budget["realized_gain_dbi"].item() == pytest.approx(31.782, abs=0.02)
    assert "realized_gain_dbi" not in doubted(budget)
    sources = dict(zip(budget["term"].values, budget["gain_source"].values, strict=True))
    assert (sources["near_field"], sources["distance"], sources["repeatability"]) == (
        "data",
        "cancels",
        "unknown",
    )


def test_the_budget_holds_the_transforms_true_error():
    reference = array(4)
    like = scenes.pattern_of(DIPOLE, cap(12, 3, 30))
    errors_db, stated_db = [], []
    for seed in range(8):
        far, far_reference = (
            transformed(scanned(antenna, cap(50, 5, 15), DIPOLE, -40, seed=seed + offset), 2, like=like)
            for antenna, offset in ((SMALL, 0), (reference, 100))
        )
        budget = analysis.uncertainty(far, reference=far_reference, reference_gain=0.0)
        errors_db.append(budget["realized_gain_dbi"].item() - level_db(SMALL) + level_db(reference))
        stated_db.append(budget["gain_standard_db"].item())
    assert 0.4 < np.sqrt(np.mean(np.square(errors_db))) / np.mean(stated_db) < 1.5


def test_a_reference_at_another_radius_gives_the_same_gain():
    reference = transformed(scanned(array(4), COARSE, DIPOLE, radius_m=0.1), 2)
    gain = analysis.gain(small(), reference=reference, reference_gain=0.0)
    assert gain["realized_gain_dbi"].item() == pytest.approx(level_db(SMALL) - level_db(array(4)), abs=0.02)


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".s2p", ""])
def test_levels_on_different_scales_are_never_compared(tmp_path, suffix):
    near = scanned(SMALL, COARSE, DIPOLE)
    mmrange.save(small().isel(point=[0]), tmp_path / f"axis{suffix}")
    far = mmrange.load(tmp_path / f"axis{suffix}")
    for antenna, reference in ((near, far), (far, near)):
        with pytest.raises(InputError, match="different scales"):
            analysis.as_gain(antenna, reference=reference, reference_gain=10.0)
    with pytest.raises(InputError, match="same receiver"):
        analysis.as_gain(transformed(near, 2, receiver="WR3.4"), reference=far, reference_gain=10.0)


@pytest.mark.parametrize("suffix", [".cut", ".ffs", ".ffd"])
def test_a_solvers_format_does_not_pass_for_a_measured_level(tmp_path, suffix):
    mmrange.save(small(), tmp_path / f"far{suffix}")
    with pytest.raises(InputError, match="not a measured transmission"):
        analysis.as_gain(
            scanned(SMALL, COARSE, DIPOLE),
            reference=mmrange.load(tmp_path / f"far{suffix}"),
            reference_gain=10.0,
        )


def test_a_comparison_with_the_near_field_takes_out_the_scale():
    result = analysis.compare(small(), scanned(SMALL, COARSE, DIPOLE))
    assert result["level_offset_db"].item() == pytest.approx(20 * np.log10(0.18), abs=0.05)
    assert "levels-aligned" in codes(result)


def test_three_antennas_take_no_transformed_pair():
    with pytest.raises(InputError, match="no longer holds the loss"):
        analysis.three_antenna(small(), small(), small(), distance_m=0.18)


# Phase


def test_the_phase_centre_is_that_of_the_antenna():
    place_m = np.array([0.6, -0.4, 3]) * MM
    far = transformed(scanned(array(6).moved(place_m), COARSE, DIPOLE), 3, z_mm=3)
    result = analysis.phase_center(far)
    np.testing.assert_allclose([result[f"{axis}_m"].item() for axis in "xyz"], place_m, atol=0.02 * MM)
    assert not doubted(result)


def test_the_group_delay_is_the_antennas_own():
    frequency_hz = np.linspace(290e9, 300e9, 5)

    def far(antenna, z_mm, delay_s):
        scan = scanned(antenna.moved([0, 0, z_mm * MM]), cap(50, 5, 15), DIPOLE, frequency_hz=frequency_hz)
        scan["s21"] = scan["s21"] * np.exp(-2j * np.pi * frequency_hz * delay_s)
        return transformed(scan, 2, z_mm, like=scenes.pattern_of(DIPOLE, cap(12, 4, 30)))

    antenna = far(array(6), 3, 50e-12)
    alone = analysis.group_delay(antenna)
    np.testing.assert_allclose(alone["axis_delay_s"], 50e-12 - 3 * MM / C, atol=0.5e-12)
    assert alone.attrs["relative"] == 1
    against = analysis.group_delay(antenna, reference=far(array(4), 0, 20e-12))
    np.testing.assert_allclose(against["axis_delay_s"], 30e-12 - 3 * MM / C, atol=0.5e-12)
    assert not doubted(against)

"""A figure that the steps, the distance, the noise or the coverage spoil is flagged, and each remedy works."""

import numpy as np
import pytest

from mmrange import analysis, load, load_mask
from tests.support import zoo

RIG = zoo.Rig()
CUTS = zoo.grid(np.arange(-50, 51, 1), [0, 90])
FAN = zoo.fan(20e-3)
LOBE_AT_EDGE = {f"side_lobe_{key}": {"side-lobe-at-edge"} for key in ("db", "theta_deg", "phi_deg")}
FAN_DBI = FAN.gain_dbi(0, 0).item()


def flagged(result):
    """The codes of the warnings that name each key."""
    found = {}
    for finding in analysis.findings(result):
        for key in finding.keys if finding.severity == "warning" else ():
            found.setdefault(key, set()).add(finding.code)
    return found


def noted(result):
    return {finding.code for finding in analysis.findings(result) if finding.severity == "note"}


def gain(antenna, directions, rig=RIG, **options):
    return analysis.gain(rig.measure(antenna, directions), **rig.against_reference(), **options)


def test_the_phase_of_two_cuts_shows_the_near_field_and_a_larger_radius_mends_it():
    near = gain(FAN, CUTS)
    assert near["realized_gain_dbi"].item() < FAN_DBI - 0.3
    assert flagged(near)["realized_gain_dbi"] == {"near-field"}
    far = gain(FAN, CUTS, zoo.Rig(radius_m=1.5))
    assert far["realized_gain_dbi"].item() == pytest.approx(FAN_DBI, abs=0.05)
    assert not flagged(far)


def test_the_axis_alone_cannot_show_the_size_and_says_what_would():
    assert "far-field-assumed" in noted(gain(FAN, zoo.AXIS))
    assert flagged(gain(FAN, zoo.AXIS, antenna_size_m=20e-3))["realized_gain_dbi"] == {"near-field"}
    stored = RIG.measure(FAN, zoo.AXIS).assign_attrs(antenna_radius_m=10e-3)
    assert flagged(analysis.gain(stored, **RIG.against_reference()))["realized_gain_dbi"] == {"near-field"}


def test_the_phase_overrules_a_generous_radius():
    result = analysis.pattern(RIG.measure(zoo.disc(3e-3), CUTS).assign_attrs(antenna_radius_m=20e-3))
    assert "peak_db" not in flagged(result)
    assert "near-field-by-phase" in noted(result)


def test_steps_that_cannot_follow_the_phase_leave_the_distance_in_doubt():
    result = gain(zoo.fan(40e-3), zoo.grid(np.arange(-48, 49, 4), [0, 90]))
    assert flagged(result)["realized_gain_dbi"] & {"near-field", "far-field-unknown"}


def test_a_horn_just_beyond_the_far_field_distance_has_its_gain_corrected():
    flat = zoo.disc(8e-3, 3)
    lag_m = (flat.places**2).sum(axis=1) / (2 * 18e-3)
    weights = flat.moments(zoo.F0)[0][:, 0] * np.exp(-2j * np.pi * zoo.F0 / zoo.C * lag_m)
    horn = zoo.array(flat.places, lambda _: weights)
    rig = zoo.Rig(radius_m=0.125)  # 2D²/λ is 117 mm
    run = rig.measure(horn, zoo.grid(np.arange(0, 41, 2), np.arange(0, 360, 10)))
    result = analysis.gain(run, **rig.against_reference())
    assert result["realized_gain_dbi"].item() == pytest.approx(horn.gain_dbi(0, 0).item(), abs=0.15)
    assert not flagged(result)


def test_phase_noise_is_not_taken_for_the_near_field():
    run = RIG.measure(zoo.disc(4e-3), zoo.grid(np.arange(0, 41, 1), np.arange(0, 360, 10)))
    wobble = np.exp(1j * np.radians(3) * np.random.default_rng(0).standard_normal((run.sizes["point"], 1)))
    assert "peak_db" not in flagged(analysis.pattern(run.assign(s21=run["s21"] * wobble)))


def test_coarse_steps_are_flagged_and_a_third_of_the_beamwidth_mends_it():
    antenna = zoo.disc(6e-3, steer_deg=(25, 10))  # 12° wide
    true_dbi = antenna.gain_dbi(np.arange(20, 30, 0.1), 10).max()
    coarse = gain(antenna, zoo.grid(np.arange(0, 51, 10), np.arange(0, 360, 20)))
    assert "coarse-grid" in flagged(coarse)["peak_realized_gain_dbi"]
    fine = gain(antenna, zoo.grid(np.arange(0, 51, 4), np.arange(0, 360, 6)))
    assert fine["peak_realized_gain_dbi"].item() == pytest.approx(true_dbi, abs=0.15)
    assert not flagged(fine)


@pytest.mark.parametrize("theta_deg", [46, 70], ids=["skirt", "side lobes"])
def test_a_beam_beyond_the_edge_is_flagged_and_a_wider_scan_mends_it(theta_deg):
    antenna = zoo.disc(5e-3, 0, steer_deg=(theta_deg, 40), pitch_m=0.4e-3)
    narrow, wide = (gain(antenna, zoo.grid(np.arange(0, end, 4), np.arange(0, 360, 5))) for end in (41, 89))
    assert "beam-beyond-edge" in flagged(narrow)["peak_realized_gain_dbi"]
    assert not flagged(wide)


@pytest.mark.parametrize(
    ("antenna", "is_beside"),
    [
        (zoo.disc(4e-3, steer_deg=(20, 0)), False),
        (zoo.disc(4e-3, steer_deg=(20, 12)), True),
        (zoo.disc(4e-3, steer_deg=(4, 45)), True),
        (zoo.monopulse(4e-3), False),
        (zoo.monopulse(4e-3, zoo.SLANT), True),
        (zoo.monopole(1e-3), False),
    ],
)
def test_cuts_that_pass_beside_the_beam_are_flagged(antenna, is_beside):
    result = gain(antenna, CUTS)
    theta, phi, _ = zoo.grid(np.arange(0, 30, 0.5), np.arange(0, 90, 3)).T
    missed_db = antenna.gain_dbi(theta, phi).max() - result["peak_realized_gain_dbi"].item()
    assert (missed_db > 0.2) == is_beside
    assert ("peak_realized_gain_dbi" in flagged(result)) == is_beside


def test_two_cuts_of_a_tilted_beam_blame_the_directivity_and_not_the_gain():
    run = RIG.measure(zoo.disc(5e-3, steer_deg=(20, 0)), CUTS)
    doubts = flagged(analysis.pattern(analysis.as_gain(run, **RIG.against_reference())))
    assert doubts["directivity_dbi"] == {"few-cuts"}
    assert "peak_db" not in doubts


def test_noise_at_one_frequency_flags_the_side_lobe_alone_and_less_noise_mends_it():
    directions = zoo.grid(np.arange(0, 41, 2), np.arange(0, 360, 10))
    noisy, quiet = (
        analysis.pattern(zoo.Rig(noise_db=noise_db).measure(zoo.disc(5e-3, 8), directions))
        for noise_db in (-65, -85)
    )
    assert flagged(noisy)["side_lobe_db"] == {"near-noise"}
    assert "peak_db" not in flagged(noisy)
    assert not flagged(quiet)


def test_a_steered_beam_has_a_budget_at_its_peak_with_terms_for_distance_and_sampling():
    antenna = zoo.disc(8e-3, 3, steer_deg=(20.6, 31))
    run = RIG.measure(antenna, zoo.CAP)
    result = analysis.uncertainty(run, **RIG.against_reference(), terms_db={"reference": 0.0})
    true_dbi = antenna.gain_dbi(np.arange(19, 22, 0.05), 31).max()
    assert result["peak_gain_low_dbi"].item() < true_dbi < result["peak_gain_high_dbi"].item()
    terms = result["peak_gain_term_db"].sel(term=["near_field", "sampling"])
    assert terms.sum().item() == pytest.approx(true_dbi - result["peak_realized_gain_dbi"].item(), rel=0.25)


@pytest.mark.parametrize("phi_deg", [[0, 180], [0, 90, 180, 270], np.arange(0, 360, 15)])
def test_one_polarisation_through_the_pole_shows_no_near_field_of_a_small_antenna(phi_deg):
    """Eθ changes its sign across the pole, which is no sign of a large antenna."""
    both = RIG.measure(zoo.disc(3e-3), zoo.grid(np.arange(0, 41, 2 if len(phi_deg) > 4 else 1), phi_deg))
    result = analysis.pattern(both.isel(point=both["polarization"].values == "theta"))
    assert not any("near-field" in codes for codes in flagged(result).values())


def with_stray(run, level_db, place_m=(0.06, 0.02, 0.01)):
    """A run with a point scatterer, whose level is against the peak and whose polarisation is the antenna's."""
    ray, theta_hat, phi_hat = zoo.unit_vectors(run["theta_deg"].values, run["phi_deg"].values)
    share = np.where(run["polarization"].values == "theta", theta_hat[:, 0], phi_hat[:, 0])
    path_m = np.linalg.norm(place_m) + np.linalg.norm(RIG.radius_m * ray - place_m, axis=1)
    wave = np.exp(-2j * np.pi * np.outer(path_m, run["frequency_hz"]) / zoo.C)
    return run.assign(
        s21=run["s21"] + 10 ** (level_db / 20) * abs(run["s21"]).max().item() * share[:, None] * wave
    )


def test_the_ripple_of_a_stray_at_one_frequency_is_flagged():
    run = RIG.measure(zoo.disc(2e-3), zoo.grid(np.arange(0, 51, 2), np.arange(0, 360, 15)))
    assert flagged(analysis.pattern(with_stray(run, -25)))["peak_db"] & {"stray-signals", "near-noise"}
    # The scan ends on the way up to the first side lobe, whatever the strays.
    assert flagged(analysis.pattern(with_stray(run, -55))) == flagged(analysis.pattern(run)) == LOBE_AT_EDGE


def test_an_echo_under_a_narrow_beam_is_flagged_and_its_correction_mends_it():
    run = RIG.measure(zoo.disc(4e-3), zoo.grid(np.arange(-40, 41, 5), [0]), np.linspace(255e9, 295e9, 41))
    disturbed = with_stray(run, -25)
    at_one = analysis.findings(analysis.pattern(disturbed.isel(frequency_hz=[0])))
    assert "analysed together" in next(
        each.message for each in at_one if each.code == "strays-assumed-absent"
    )
    assert "strays-assumed-absent" not in noted(analysis.pattern(disturbed))
    assert "stray-signals" in flagged(analysis.pattern(disturbed))["hpbw_phi0_deg"]
    corrected = analysis.pattern(analysis.correct(disturbed))
    assert "stray-signals" not in flagged(corrected).get("hpbw_phi0_deg", ())
    np.testing.assert_allclose(corrected["hpbw_phi0_deg"], analysis.pattern(run)["hpbw_phi0_deg"], rtol=0.05)


def test_cuts_whose_angles_are_read_back_a_little_off_still_span_the_sphere():
    exact, off = (
        analysis.pattern(RIG.measure(zoo.disc(2e-3), zoo.grid(np.arange(-90, 91, 3), planes)))
        for planes in ([0, 90], [0.02, 89.98])
    )
    assert off["coverage"].item() == pytest.approx(0.5, abs=0.001)
    assert off["directivity_dbi"].item() == pytest.approx(exact["directivity_dbi"].item(), abs=0.01)


def test_a_missing_10_db_width_has_its_reason():
    result = analysis.pattern(RIG.measure(zoo.disc(2e-3), zoo.grid(np.arange(-24, 25, 2), [0, 90])))
    assert np.isfinite(result["hpbw_phi0_deg"].item())
    assert np.isnan(result["width_10db_phi0_deg"].item())
    keys = [finding.keys for finding in analysis.findings(result) if finding.code == "no-10db-width"]
    assert keys == [("width_10db_phi0_deg",), ("width_10db_phi90_deg",)]


def test_grating_lobes_to_both_sides_of_a_beam_on_the_axis_are_no_sign_of_another_beam():
    array = zoo.phased_array((2, 3), 1.23e-3, polarization=zoo.Y)
    run = zoo.Rig(radius_m=0.6).measure(array, zoo.grid(np.arange(0, 55, 6), np.arange(0, 360, 10)))
    # The scan ends within those lobes, which puts only them, the directivity and what follows from it in doubt.
    integrals = ("directivity_dbi", "total_efficiency", "radiation_efficiency")
    lobes = LOBE_AT_EDGE | {f"side_lobe_phi90_{unit}": {"side-lobe-at-edge"} for unit in ("db", "deg")}
    assert flagged(analysis.pattern(run)) == {key: {"lobe-cut-by-edge"} for key in integrals} | lobes


@pytest.mark.parametrize("edge_deg", [8, 8.25])
def test_an_edge_on_the_flank_of_a_side_lobe_passes_no_limit_on_the_side_lobe(tmp_path, edge_deg):
    # A uniform disc of 10 mm has its first null at 7.6°, and beyond it a side lobe of -17.6 dB at 10.3°.
    directions = zoo.grid(np.arange(0, edge_deg + 0.1, 0.25), np.arange(0, 360, 15))
    run = zoo.Rig(radius_m=5).measure(zoo.disc(10e-3, taper_db=0), directions, [270e9, 280e9])
    result = analysis.pattern(run)
    assert result["side_lobe_db"].max() < -20
    assert "side-lobe-at-edge" in flagged(result)["side_lobe_db"]
    mask = tmp_path / "mask.toml"
    mask.write_text(
        'name = "Lobes"\n[[limit]]\nfigure = "side_lobe_db"\nupper = [["270 GHz", -20], ["280 GHz", -20]]\n'
        '[[limit]]\nfigure = "pattern"\nlevel = "peak"\nphi = 0\nupper = [[5, -3], [7, -3]]\n'
    )
    assert list(analysis.limits(run, mask=load_mask(mask))["limit_verdict"].values) == ["in doubt", "pass"]


def test_cuts_that_end_on_the_flank_of_a_grating_lobe_put_their_side_lobe_in_doubt():
    # Elements 1.3 wavelengths apart have a grating lobe at 50°, and side lobes of -13 dB before it.
    array = zoo.phased_array((8, 8), 1.417e-3)
    short, whole = (
        analysis.pattern(zoo.Rig(radius_m=5).measure(array, zoo.grid(np.arange(0, end, 0.5), [0, 90]), 275e9))
        for end in (46.5, 70)
    )
    assert short["side_lobe_db"].item() < whole["side_lobe_db"].item() - 6
    assert "side-lobe-at-edge" in flagged(short)["side_lobe_db"]
    assert "side-lobe-at-edge" not in flagged(whole).get("side_lobe_db", ())


def test_the_dips_of_a_short_horn_s_flat_top_are_no_strays():
    horn = zoo.horn(3.6e-3, 5e-3, 3.8e-3)
    run = zoo.Rig(radius_m=0.6).measure(horn, zoo.grid(np.arange(0, 53, 4), np.arange(0, 360, 3)), 295e9)
    assert not flagged(analysis.pattern(run))


def test_a_shoulder_that_is_a_lobe_only_at_the_receiver_s_distance_is_withheld():
    horn = zoo.horn(4.9e-3, 5.1e-3, 11.9e-3, zoo.RHCP)
    run = RIG.measure(horn, zoo.grid(np.arange(0, 31, 2.5), np.arange(0, 360, 5)), 230e9)
    result = analysis.pattern(run)
    assert np.isnan(result["side_lobe_db"].item())
    assert "beside-the-beam" in noted(result)
    assert not flagged(result)


def test_a_shoulder_whose_dip_lies_between_the_samples_does_not_leave_the_next_lobe_as_the_highest():
    horn = zoo.horn(4.4e-3, 5.2e-3, 19.9e-3, zoo.X)
    true_db = horn.gain_dbi(np.arange(11, 16, 0.1), 90, 314e9).max() - horn.gain_dbi(0, 0, 314e9).item()
    coarse, fine = (
        analysis.pattern(
            rig.measure(horn, zoo.grid(np.arange(0, 46, step_deg), np.arange(0, 360, 10)), 314e9)
        )
        for rig, step_deg in ((RIG, 3), (zoo.Rig(radius_m=1.0), 1))
    )
    assert np.isnan(coarse["side_lobe_db"].item())
    assert "beside-the-beam" in noted(coarse)
    assert fine["side_lobe_db"].item() == pytest.approx(true_db, abs=0.3)


@pytest.mark.parametrize(("columns", "name"), [(("theta", "phi"), "phi0"), (("azimuth", "elevation"), "az")])
@pytest.mark.parametrize(("edge_deg", "is_flagged"), [(30, False), (39, True)])
def test_a_cut_that_ends_on_a_grating_lobe_has_its_side_lobe_flagged(
    tmp_path, columns, name, edge_deg, is_flagged
):
    # Eight elements 1.5 λ apart have a first side lobe of -12.8 dB, and at 39° are 3 dB below their grating lobe.
    angle_deg = np.arange(-edge_deg, edge_deg + 0.1, 0.25)
    phases = 2j * np.pi * 1.5 * np.outer(np.sin(np.radians(angle_deg)), np.arange(8))
    gain_dbi = 20 * np.log10(np.abs(np.exp(phases).sum(axis=1)) + 1e-3)
    rows = [f"28,{angle},0,{gain}\n" for angle, gain in zip(angle_deg, gain_dbi, strict=True)]
    path = tmp_path / "cut.csv"
    path.write_text("Frequency (GHz),{} (deg),{} (deg),Gain (dBi)\n".format(*columns) + "".join(rows))
    result = analysis.pattern(load(path))
    key = f"side_lobe_{name}_db"
    assert result[key].item() == pytest.approx(-12.8, abs=0.1)
    assert ("side-lobe-at-edge" in flagged(result).get(key, ())) == is_flagged

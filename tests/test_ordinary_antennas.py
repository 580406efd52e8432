"""Ordinary antennas on ordinary rigs, whose figures once were far off in silence.

Where the data holds the answer, the figure must be right. Elsewhere a warning must name it, or a note where nothing
in the data could show the error.
"""

import numpy as np
import pytest
from pytest import approx

import mmrange
from mmrange import analysis
from tests.support import zoo, zoo_draws, zoo_judge, zoo_truth
from tests.support.zoo_judge import LEVEL_DB, named
from tests.support.zoo_truth import true_figures

RIG = zoo.Rig()
BAND_HZ = np.linspace(220e9, 330e9, 23)
HALF_PLANES = [0, 90, 180, 270]


def assert_right_or_flagged(result, key, expected):
    """A figure that is null must have a finding that says why."""
    value = result[key].item()
    is_explained = np.isnan(value) and key in named(result, "note")
    assert value == expected or key in named(result) or is_explained, f"{key} is {value}, not {expected}"


def pointing_miss(result, truth):
    """In beamwidths."""
    theta_deg, phi_deg = result["pointing_theta_deg"].item(), result["pointing_phi_deg"].item()
    return min(beam.miss(theta_deg, phi_deg) for beam in truth.beams)


def scanning_peaks_db(frequency_hz):
    """The peak |S21| of the zoo's leaky-wave antenna, whose beam scans in the plane φ = 0."""
    antenna, theta_deg = zoo.leaky_wave(), np.arange(-50, 50, 0.5)
    return [antenna.gain_dbi(theta_deg, 0, hz).max() + RIG.isotropic_db(hz) for hz in frequency_hz]


def test_no_drift_is_invented_where_the_revisited_direction_scans_through_nulls(tmp_path):
    frequency_hz, directions = BAND_HZ[::2], zoo.grid(np.arange(0, 51, 2), HALF_PLANES)
    mmrange.save(
        zoo.Rig(noise_db=-300).measure(zoo.leaky_wave(), directions, frequency_hz), tmp_path / "scene.nc"
    )
    scan = mmrange.Scan(
        kind="pattern",
        polarizations=["theta", "phi"],
        sweep={"start": "220 GHz", "stop": "330 GHz", "points": 12, "if_bandwidth": "10 Hz"},
        region=[{"theta": {"start": 0, "stop": 50, "step": 2}, "phi": HALF_PLANES}],
    )
    with mmrange.open_range(replay=tmp_path / "scene.nc") as lab:
        run = lab.run(scan, tmp_path / "run.mmrun")

    assert run.sizes["revisit"] > 2
    assert analysis.pattern(run)["peak_db"].values == approx(scanning_peaks_db(frequency_hz), abs=LEVEL_DB)


def test_a_small_drift_that_ripples_does_not_grow_on_a_scanning_beam():
    rig = zoo.Rig(noise_db=-85, drift=zoo.rippling_drift(), revisit_s=200)
    run = rig.measure(zoo.leaky_wave(), zoo.grid(np.arange(0, 51, 2), HALF_PLANES), BAND_HZ)
    assert analysis.pattern(run)["peak_db"].values == approx(scanning_peaks_db(BAND_HZ), abs=LEVEL_DB)


def test_a_fan_beam_in_its_near_field_is_flagged_though_its_gain_is_modest():
    run, reference = RIG.measure(zoo.fan(30e-3), zoo.CAP), RIG.against_reference()
    true_dbi = zoo.fan(30e-3).gain_dbi(0, 0).item()

    assert_right_or_flagged(
        analysis.gain(run, **reference), "realized_gain_dbi", approx(true_dbi, abs=LEVEL_DB)
    )
    pattern = analysis.pattern(run)
    width_deg = np.degrees(0.886 * zoo.C / zoo.F0 / 30.5e-3)
    assert_right_or_flagged(pattern, "directivity_dbi", approx(true_dbi, abs=LEVEL_DB))
    assert_right_or_flagged(pattern, "hpbw_phi0_deg", approx(width_deg, rel=0.05))
    assert_right_or_flagged(pattern, "side_lobe_phi0_db", approx(-13.26, abs=1.5))
    budget = analysis.uncertainty(run, **reference, terms_db={"reference": 0.15})
    is_held = budget["gain_low_dbi"].item() <= true_dbi <= budget["gain_high_dbi"].item()
    assert is_held or {"realized_gain_dbi", "gain_low_dbi", "gain_high_dbi"} <= named(budget)


@pytest.mark.parametrize("hook_error_deg", [0.5, 1.0])
def test_a_hook_that_is_a_little_off_is_not_taken_for_a_level_step(hook_error_deg):
    antenna = zoo.disc(8e-3, 12, (70, 270))
    run = zoo.Rig(hook_error_deg=hook_error_deg).measure(antenna, zoo.PAPER)
    true_dbi = antenna.gain_dbi(np.arange(60, 75, 0.1), 270).max()
    gain = analysis.gain(run, **RIG.against_reference())
    assert gain["peak_realized_gain_dbi"].item() == approx(true_dbi, abs=LEVEL_DB)


def test_the_figures_follow_a_beam_that_both_principal_cuts_miss():
    antenna = zoo.disc(5e-3, 0, (25, 35), zoo.elliptical(2))
    run, truth = RIG.measure(antenna, zoo.PAPER), true_figures(antenna, zoo_truth.PAPER)

    pattern = analysis.pattern(run)
    assert pattern["hpbw_scan_plane_deg"].item() == approx(truth.beams[0].scan_width_deg, rel=0.05)
    assert pattern["hpbw_cross_plane_deg"].item() == approx(truth.beams[0].cross_width_deg, rel=0.05)
    assert pattern["side_lobe_db"].item() == approx(truth.figures["side_lobe_db"][0], abs=1.5)
    assert pattern["peak_axial_ratio_db"].item() == approx(2, abs=0.5)
    assert pointing_miss(pattern, truth) < 0.1
    assert {"hpbw_phi0_deg", "side_lobe_phi0_db"} <= named(pattern) | named(pattern, "note")
    budget = analysis.uncertainty(run, **RIG.against_reference(), terms_db={"reference": 0.1})
    assert budget["peak_gain_low_dbi"].item() < truth.peak_dbi < budget["peak_gain_high_dbi"].item()
    assert budget["peak_gain_expanded_db"].item() < 0.5


@pytest.mark.parametrize(
    ("count", "quality", "resonance_hz"), [(23, 5, 275e9), (23, 10, 240e9), (221, 15, 275e9)]
)
def test_the_automatic_correction_leaves_a_clean_resonance_alone(count, quality, resonance_hz):
    patch, directions = (
        zoo.element().resonant(quality, resonance_hz),
        zoo.grid(np.arange(0, 51, 10), HALF_PLANES),
    )
    run = RIG.measure(patch, directions, np.linspace(220e9, 330e9, count))
    before_db, after_db = (
        analysis.direction(each, theta_deg=0, phi_deg=0)["level_db"].values
        for each in (run, analysis.correct(run))
    )
    assert after_db == approx(before_db, abs=LEVEL_DB)


def test_an_elevation_zero_that_is_a_little_off_does_not_unbalance_a_tilted_beam():
    antenna = zoo.disc(6e-3, 3, (11, 0), zoo.Y)
    run = zoo.Rig(elevation_zero_deg=0.2).measure(antenna, zoo.grid(np.arange(-50, 51), [0, 90]))
    gain = analysis.gain(run, **RIG.against_reference())
    assert gain["peak_realized_gain_dbi"].item() == approx(antenna.gain_dbi(11, 0).item(), abs=LEVEL_DB)


def test_an_antenna_off_centre_has_no_squint_and_no_stray_against_itself():
    antenna, offset_m = zoo.disc(8e-3), [5e-3, 0, 0]
    run, truth = RIG.measure(antenna.moved(offset_m), zoo.CAP), true_figures(antenna, zoo_truth.cap(50))

    moved = (
        analysis.prepare(run, move_to_m=offset_m),
        analysis.at_phase_center(run, analysis.phase_center(run)),
    )
    for each in (run, *moved):
        assert pointing_miss(analysis.pattern(each), truth) < 0.1
    gain = analysis.gain(run, **RIG.against_reference())
    assert gain["realized_gain_dbi"].item() == approx(truth.axis_dbi, abs=LEVEL_DB)
    # A stray of -30 dB would move the peak by 0.3 dB.
    comparison = analysis.compare(run, RIG.measure(antenna, zoo.CAP), align_phase_center=True)
    assert comparison["stray_signal_db"].item() < -30


def test_the_gain_of_a_beam_between_the_samples_is_flagged():
    antenna = zoo.disc(8e-3, 6, (27.5, 7.5))
    run = RIG.measure(antenna, zoo.grid(np.arange(0, 51, 5), np.arange(0, 360, 15)))
    expected = approx(antenna.gain_dbi(27.5, 7.5).item(), abs=LEVEL_DB)
    assert_right_or_flagged(analysis.gain(run, **RIG.against_reference()), "peak_realized_gain_dbi", expected)


@pytest.mark.parametrize("positioner", ["az-over-el", "el-over-az"])
def test_pointing_is_flagged_if_it_depends_on_which_positioner_wrote_an_az_el_table(tmp_path, positioner):
    az, el = (np.radians(each).ravel() for each in np.meshgrid(*[np.arange(-12, 73, 3.0)] * 2))
    if positioner == "az-over-el":
        u, v = np.sin(az) * np.cos(el), np.sin(el)
    else:
        u, v = np.sin(az), np.cos(az) * np.sin(el)
    theta_deg, phi_deg = np.degrees([np.arccos(np.cos(az) * np.cos(el)), np.arctan2(v, u)])
    antenna = zoo.disc(6e-3, 10, (45, 45))
    table = np.column_stack(
        [0 * az + zoo.F0, *np.degrees([az, el]).round(6), antenna.gain_dbi(theta_deg, phi_deg)]
    )
    np.savetxt(
        tmp_path / "table.csv",
        table,
        delimiter=",",
        header="frequency_hz,az_deg,el_deg,gain_dbi",
        comments="",
    )

    pattern = analysis.pattern(mmrange.load(tmp_path / "table.csv"))
    assert_right_or_flagged(pattern, "pointing_phi_deg", approx(45, abs=1.5))


def test_a_phase_centre_whose_alias_looks_centred_is_flagged():
    place_m = [-6.31e-3, -1.55e-3, -1.34e-3]
    run = RIG.measure(zoo.disc(2e-3).moved(place_m), zoo.grid(np.arange(0, 51, 5), HALF_PLANES))
    center = analysis.phase_center(run)
    for key, true_m in zip(("x_m", "y_m", "z_m"), place_m, strict=True):
        assert_right_or_flagged(center, key, approx(true_m, abs=0.1 * zoo.C / zoo.F0))


def test_a_note_says_that_the_directivity_takes_the_unmeasured_back_as_dark():
    antenna = zoo.disc(3e-3, facing=0 * zoo.Z)
    pattern = analysis.pattern(RIG.measure(antenna, zoo.PAPER))
    (over_measured_dbi,) = true_figures(antenna, zoo_truth.PAPER).figures["directivity_dbi"]
    assert over_measured_dbi > antenna.gain_dbi(0, 0) + 3
    assert pattern["directivity_dbi"].item() == approx(over_measured_dbi, abs=LEVEL_DB)
    assert "directivity_dbi" in named(pattern, "note")
    # Its highest side lobe has its top at the horizon, which the scan does not reach.
    of_the_cut = {"side_lobe_phi90_db", "side_lobe_phi90_deg"}
    assert named(pattern) == {"side_lobe_db", "side_lobe_theta_deg", "side_lobe_phi_deg", *of_the_cut}


def test_a_gate_that_shortens_a_resonance_is_flagged_and_a_harmless_one_is_not():
    def gated(quality):
        run = RIG.measure(zoo.element().resonant(quality), zoo.AXIS, np.linspace(220e9, 330e9, 221))
        return analysis.group_delay(run, gate_s=288e-12).sel(frequency_hz=[zoo.F0])

    for quality in (40, 100):
        assert_right_or_flagged(
            gated(quality), "axis_delay_s", approx(quality / (np.pi * zoo.F0), rel=0.1, abs=0)
        )
    harmless = gated(3)
    assert harmless["axis_delay_s"].item() == approx(3 / (np.pi * zoo.F0), abs=2e-12)
    assert not named(harmless)


def test_co_polar_cuts_in_the_e_and_h_planes_give_both_beamwidths():
    antenna = zoo.disc(4e-3)
    run = zoo_draws.co_polar_only(RIG.measure(antenna, zoo.grid(np.arange(-60, 61, 2), [0, 90])), "x")
    pattern, truth = analysis.pattern(run), true_figures(antenna, zoo_truth.cap(60))
    assert pattern["peak_db"].item() == approx(truth.peak_dbi + RIG.isotropic_db(zoo.F0), abs=LEVEL_DB)
    for key in ("hpbw_phi0_deg", "hpbw_phi90_deg"):
        assert pattern[key].item() == approx(truth.figures[key][0], rel=0.05)


@pytest.mark.parametrize("seed", [0, 1, 2, 3073, 4095])
def test_each_figure_of_a_draw_is_right_or_null_or_flagged(seed):
    """A few of `python -m benchmarks.zoo`, whose `--seed` shows one in detail."""
    verdict = zoo_judge.judge(seed, zoo_draws.measure(seed), zoo_judge.know(seed))
    assert not verdict.crashes
    assert not [figure for figure in verdict.figures if figure.state in ("wrong", "missing")], verdict.words
    if not verdict.unsound:
        assert not verdict.warnings, verdict.words
        assert np.mean([figure.state == "right" for figure in verdict.figures if figure.exists]) > 0.8

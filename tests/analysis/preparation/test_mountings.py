"""The elevation's zero, stitching and balance. The truth is the same antenna on a rig with no error."""

import fnmatch
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from mmrange import analysis
from mmrange.analysis._preparation.mountings import join_mountings
from mmrange.data._history import findings_of, steps_of
from tests.support import zoo, zoo_draws
from tests.support.zoo import Rig, grid

MM = 1e-3
STEP = 10 ** (0.8 / 20) * np.exp(0.5j)
RING = np.arange(0, 360, 30)
HALF_CUTS = grid(np.arange(0, 51, 2), [0, 90, 180, 270])
SIGNED_CUTS = grid(np.arange(-50, 51, 1), [0, 90])
CAP = grid(np.arange(0, 51, 2), RING)
TWO_MOUNTINGS = np.vstack([CAP, grid(np.arange(35, 86, 5), RING[6:], 35)])
ON_AXIS = zoo.disc(5 * MM)
LOW_BEAM = zoo.disc(6 * MM, 12, (70, 270))
TILTED = zoo.disc(6 * MM, 3, (11, 0), zoo.Y)


def prepare(run, stitch=True, balance=True):
    """These steps alone. The truth is seen from the same radius, so it has the same parallax."""
    return join_mountings(run, stitch, balance)


def measured(antenna, directions, frequency_hz=zoo.F0, **errors):
    """On a rig with these errors, and on one with none."""
    rig = Rig(**errors)
    return (each.measure(antenna, directions, frequency_hz) for each in (rig, Rig(noise_db=-400)))


def error_db(run, true):
    """The largest complex error, against the peak."""
    return 20 * np.log10((np.abs(run["s21"] - true["s21"]) / np.abs(true["s21"]).max("point")).max().item())


def level_errors_db(run, true):
    """Those of the total power, within 10 dB of each frequency's peak."""
    is_phi = true["polarization"].values == "phi"
    powers = (np.abs(each["s21"].values) ** 2 for each in (run, true))
    level_db, true_db = (10 * np.log10(power[is_phi] + power[~is_phi] + 1e-40) for power in powers)
    return np.abs(level_db - true_db)[true_db > true_db.max(axis=0) - 10]


def names(run, key, severity="warning"):
    """The codes of the findings that name a figure."""
    return {
        finding.code
        for finding in findings_of(run)
        if finding.severity == severity and any(fnmatch.fnmatchcase(key, each) for each in finding.keys)
    }


def warnings_of(run):
    return [finding.message for finding in findings_of(run) if finding.severity == "warning"]


def assert_untouched(run):
    prepared = prepare(run)
    np.testing.assert_array_equal(prepared["s21"], run["s21"])
    assert warnings_of(prepared) == []
    return prepared


@pytest.mark.parametrize(("angle_deg", "step"), [(0.5, 1), (1, 1), (-1.5, STEP), (0.1, STEP)])
def test_a_tilted_hook_is_told_from_a_level_step(angle_deg, step):
    run, true = measured(LOW_BEAM, TWO_MOUNTINGS, hook_error_deg=angle_deg, hook_step=step)
    prepared = prepare(run)
    assert prepared["stitch_35_angle_deg"].item() == pytest.approx(angle_deg, abs=0.02)
    assert prepared["stitch_35_theta_db"].item() == pytest.approx(-20 * np.log10(abs(step)), abs=0.05)
    assert level_errors_db(prepared, true).max() < 0.1


def test_one_shared_sample_cannot_tell_them_apart_but_two_rings_can():
    def cut(start_deg):
        return np.vstack([grid(np.arange(0, 51, 2), [270]), grid(np.arange(start_deg, 86, 2), [270], 35)])

    antenna = zoo.disc(8 * MM, 12, (70, 270))
    run, _ = measured(antenna, cut(50), hook_error_deg=0.5)
    prepared = prepare(run)
    np.testing.assert_allclose(np.abs(prepared["s21"]), np.abs(run["s21"]))
    assert names(prepared, "peak_realized_gain_dbi") == {"not-stitched"}
    assert_untouched(Rig().measure(antenna, cut(50)))

    run, true = measured(antenna, cut(46), hook_error_deg=0.5, hook_step=STEP)
    assert level_errors_db(prepare(run), true).max() < 0.1


@pytest.mark.parametrize(
    "outer",
    [
        grid(np.arange(35.7, 86, 3), RING, 35),
        grid(np.arange(35, 86, 5), RING + 4, 35),
        grid(np.arange(-25, 26, 2.5), [0, 90], -25),
    ],
    ids=["other rings", "other azimuths", "negative offset"],
)
def test_overlaps_that_must_be_interpolated_give_the_angle_too(outer):
    directions = np.vstack([grid(np.arange(0, 51, 2), np.arange(0, 360, 10)), outer])
    antenna = zoo.disc(2.5 * MM, 10, (30, 250), zoo.SLANT)
    run, true = measured(antenna, directions, hook_error_deg=0.7, hook_step=STEP, elevation_zero_deg=-0.3)
    assert error_db(prepare(run), true) < -42
    assert_untouched(Rig().measure(antenna, directions))


def test_a_gap_of_one_step_is_bridged():
    directions = np.vstack([CAP, grid(np.arange(52, 86, 2), RING, 35)])
    run, true = measured(zoo.disc(2 * MM, 10, (50, 0)), directions, hook_step=STEP)
    assert level_errors_db(prepare(run), true).max() < 0.1


def test_a_dark_overlap_is_left_alone_in_silence():
    run = Rig(noise_db=-62).measure(zoo.disc(7 * MM, 18), TWO_MOUNTINGS, [250e9, 300e9])
    assert not names(assert_untouched(run), "peak_db", "note")


def test_a_beam_that_cannot_be_stitched_has_a_note():
    directions = np.vstack([grid(np.arange(0, 31, 2), RING), grid(np.arange(55, 86, 2), RING, 35)])
    prepared = assert_untouched(Rig().measure(LOW_BEAM, directions))
    assert "not-stitched" in names(prepared, "peak_db", "note")


def test_a_mismatch_is_judged_by_the_level_in_the_overlap():
    run = Rig().measure(zoo.disc(6 * MM, 12, (60, 270)), TWO_MOUNTINGS)
    turned = Rig().measure(zoo.disc(6 * MM, 12, (60, 273)), TWO_MOUNTINGS)
    prepared = prepare(run.assign(s21=xr.where(run["hook_deg"] == 0, run["s21"], turned["s21"])))
    assert prepared["stitch_35_theta_left_db"].item() < -30
    assert "mountings-differ" in names(prepared, "side_lobe_db")
    assert names(prepared, "peak_db")


def test_a_large_step_is_removed_and_reported():
    run, true = measured(ON_AXIS, TWO_MOUNTINGS, hook_step=0.5)
    prepared = prepare(run)
    assert error_db(prepared, true) < -60
    assert names(prepared, "peak_realized_gain_dbi") == {"large-level-step"}


def test_two_cuts_that_cross_on_a_flank_are_not_balanced_but_whole_rings_are():
    run, _ = measured(TILTED, SIGNED_CUTS, elevation_zero_deg=0.2)
    prepared = prepare(run)
    np.testing.assert_allclose(np.abs(prepared["s21"]), np.abs(run["s21"]))
    assert names(prepared, "peak_realized_gain_dbi") == {"not-balanced"}
    assert_untouched(Rig().measure(TILTED, SIGNED_CUTS))

    run, true = measured(TILTED, CAP, elevation_zero_deg=0.2, polarization_step=STEP)
    assert error_db(prepare(run), true) < -55


@pytest.mark.parametrize(
    ("antenna", "directions"),
    [
        (ON_AXIS, SIGNED_CUTS),
        (zoo.disc(5 * MM, 3, (9, 20), zoo.RHCP), SIGNED_CUTS),
        (zoo.monopulse(5 * MM, polarization=zoo.Y), CAP),
        (zoo.disc(5 * MM, 10, (35, 100)), CAP),
    ],
    ids=["on the axis", "circular, on a flank", "in a null", "in a side lobe"],
)
def test_a_step_between_the_passes_is_removed_although_the_zero_is_off(antenna, directions):
    run, _ = measured(antenna, directions, elevation_zero_deg=0.3, polarization_step=STEP)
    prepared = prepare(run)
    assert prepared["balance_db"].item() == pytest.approx(-0.8, abs=0.05)
    assert prepared["balance_deg"].item() == pytest.approx(-np.degrees(0.5), abs=0.5)
    assert ("balance", True) in [step[:2] for step in steps_of(prepared)]


def test_co_polar_cuts_are_balanced_where_they_cross():
    run, true = (
        zoo_draws.co_polar_only(each, "x") for each in measured(ON_AXIS, SIGNED_CUTS, polarization_step=STEP)
    )
    assert error_db(prepare(run), true) < -60


def test_a_beam_that_scans_through_a_null_at_the_pole_is_balanced_at_every_frequency():
    frequency_hz = np.linspace(230e9, 320e9, 10)
    run, true = measured(zoo.leaky_wave(), HALF_CUTS, frequency_hz, polarization_step=STEP, noise_db=-85)
    assert level_errors_db(prepare(run), true).max() < 0.3


def test_a_monopole_cannot_be_balanced_which_is_only_a_note():
    prepared = assert_untouched(Rig().measure(zoo.monopole(), CAP))
    assert names(prepared, "peak_axial_ratio_db", "note") == {"not-balanced"}


@pytest.mark.parametrize(
    ("antenna", "directions", "zero_deg"),
    [
        (ON_AXIS, HALF_CUTS, 0.05),
        (ON_AXIS, HALF_CUTS, -1.0),
        (ON_AXIS, grid(np.arange(0, 20, 0.25), [0, 180]), 1.0),
        (ON_AXIS, grid(np.arange(-50, 51, 2), RING[:6]), 0.4),
        (ON_AXIS, grid(np.arange(0, 51, 2), np.arange(0, 360, 40)), 0.6),
        (ON_AXIS.moved(np.array([4, -3, 2]) * MM), CAP, 0.3),
        (zoo.disc(5 * MM, 10, (30, 40)), CAP, -0.4),
        (zoo.monopulse(5 * MM), SIGNED_CUTS, 0.3),
    ],
    ids=["small", "large", "fine cut", "signed rings", "odd rings", "off centre", "steered", "null"],
)
def test_the_elevations_zero_is_found_and_corrected(antenna, directions, zero_deg):
    run, true = measured(antenna, directions, elevation_zero_deg=zero_deg)
    prepared = prepare(run)
    assert prepared["elevation_zero_deg"].item() == pytest.approx(zero_deg, abs=0.02)
    assert level_errors_db(prepared, true).max() < 0.1


def test_the_beamwidth_is_right_with_the_zero_corrected_and_flagged_without():
    run, true = measured(ON_AXIS, HALF_CUTS, elevation_zero_deg=0.6)
    true_deg = analysis.pattern(true)["hpbw_phi0_deg"].item()
    assert analysis.pattern(run)["hpbw_phi0_deg"].item() == pytest.approx(true_deg, rel=0.005)
    left = prepare(run, stitch=False, balance=False)
    np.testing.assert_array_equal(left["s21"], run["s21"])
    assert names(left, "hpbw_phi0_deg") == names(left, "directivity_dbi") == {"elevation-zero"}


def test_one_signed_cut_cannot_show_the_zero_but_the_cut_that_its_note_asks_for_does():
    antenna = zoo.disc(6 * MM, 10, (25, 0))
    run, _ = measured(antenna, grid(np.arange(-50, 51, 1), [0]), elevation_zero_deg=0.5)
    prepared = assert_untouched(run)
    assert names(prepared, "pointing_phi0_deg", "note") >= {"elevation-zero"}
    assert "elevation-zero" not in names(prepared, "hpbw_phi0_deg", "note")
    run, _ = measured(antenna, grid(np.arange(-50, 51, 1), [0, 180]), elevation_zero_deg=0.5, noise_db=-70)
    assert prepare(run)["elevation_zero_deg"].item() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("step_deg", [5, 7.5, 10, 15])
def test_a_coarse_grid_is_not_taken_for_a_kink(step_deg):
    assert_untouched(Rig().measure(zoo.disc(7 * MM, 15), grid(np.arange(0, 91, step_deg), RING)))


@pytest.mark.parametrize("antenna", [zoo.element().moved(np.array([0.3, 0.1, 2]) * MM), zoo.disc(2 * MM)])
def test_a_drift_that_is_left_is_not_taken_for_a_kink(antenna):
    rig = Rig(drift=lambda time_s, _: (0.03 + 0.3j) * time_s / time_s.max())
    prepared = prepare(rig.measure(antenna, CAP))
    assert not any(step.applied for step in steps_of(prepared) if step.code == "elevation-zero")


def test_a_solvers_file_is_not_examined():
    run = Rig(elevation_zero_deg=0.5).measure(ON_AXIS, HALF_CUTS)
    run.attrs = {"quantity": "field"}
    assert steps_of(assert_untouched(run)) == []


def without_phase(run):
    return run.assign(s21=np.abs(run["s21"]) + 0j).assign_attrs(has_phase=0)


def with_a_lost_point(run):
    return run.assign(s21=run["s21"].where(xr.DataArray(np.arange(run.sizes["point"]) != 40, dims="point")))


@pytest.mark.parametrize(
    "change",
    [
        without_phase,
        with_a_lost_point,
        lambda run: run.isel(point=(run["polarization"] == "theta").values),
        lambda run: run.isel(point=slice(run.sizes["point"] - 45)),
        lambda run: xr.concat([run, run], "point"),
        lambda run: run.assign(phi_deg=(run["phi_deg"] + 180) % 360 - 180),
        lambda run: run.assign_coords(frequency_hz=[np.nan]),
    ],
    ids=["no phase", "lost point", "one pass", "unfinished", "repeats", "signed φ", "no frequency"],
)
def test_both_angles_are_corrected_in_other_kinds_of_data(change):
    errors = {"elevation_zero_deg": 0.4, "hook_error_deg": -0.7, "hook_step": STEP}
    run, true = (
        change(each) for each in measured(zoo.disc(2.5 * MM, 10, (25, 260)), TWO_MOUNTINGS, **errors)
    )
    assert error_db(prepare(run), true) < -40 < -30 < error_db(run, true)


@pytest.mark.parametrize("spoil", [0.0, np.nan])
def test_points_without_signal_stay_as_they_are(spoil):
    run = Rig().measure(zoo.element(), TWO_MOUNTINGS)
    assert_untouched(run.assign(s21=run["s21"] * spoil))


def test_angles_that_were_read_back_are_stitched_as_scattered_directions():
    directions = TWO_MOUNTINGS + np.random.default_rng(0).uniform(0, 0.02, TWO_MOUNTINGS.shape) * [1, 1, 0]
    run, true = measured(zoo.element(), directions, hook_step=STEP)
    assert error_db(prepare(run), true) < -40


@pytest.mark.parametrize("seed", range(8))
def test_random_antennas_are_untouched_if_sound_and_never_harmed(seed):
    random = np.random.default_rng(seed)
    kind = random.choice(["steered", "end-fire", "conical", "monopulse", "horn", "frequency-scanning"])
    antenna = zoo_draws.specimen(kind, random, modest=True).antenna
    directions = (TWO_MOUNTINGS, HALF_CUTS, SIGNED_CUTS)[seed % 3]
    assert_untouched(Rig(noise_db=-90).measure(antenna, directions, seed=seed))
    rig = Rig(noise_db=-400)
    true = rig.measure(antenna, directions)
    zero_deg, hook_deg = random.uniform(-1, 1, 2)
    run = replace(rig, elevation_zero_deg=zero_deg, hook_error_deg=hook_deg).measure(antenna, directions)
    assert (level_errors_db(prepare(run), true) - level_errors_db(run, true)).max() < 0.3


@pytest.mark.parametrize("noise_db", [-70, -55])
def test_a_step_that_a_dark_pole_may_hide_is_a_warning_and_less_noise_removes_it(noise_db):
    antenna = zoo.disc(4 * MM, 10, (30, 45), zoo.RHCP)
    for seed in range(3):
        run = Rig(noise_db=noise_db, polarization_step=1.08).measure(antenna, CAP, seed=seed)
        assert "not-balanced" in names(prepare(run), "peak_axial_ratio_db")
    run, true = measured(antenna, CAP, polarization_step=1.08)
    assert not names(prepare(run), "peak_axial_ratio_db")
    assert level_errors_db(prepare(run), true).max() < 0.1


def test_a_dark_pole_is_no_warning_for_a_beam_that_lies_in_the_theta_pass():
    run = Rig(noise_db=-60).measure(zoo.disc(6 * MM, 15, (35, 0)), CAP)
    assert not names(prepare(run), "peak_db") | names(prepare(run), "peak_axial_ratio_db")


def test_a_step_that_a_dark_overlap_may_hide_is_a_warning_and_less_noise_removes_it():
    antenna = zoo.disc(12 * MM, 25, (75, 270))
    directions = np.vstack([grid(np.arange(0, 41, 2), RING), grid(np.arange(36, 86, 2), RING[6:], 35)])
    for seed in range(3):
        run = Rig(noise_db=-60, hook_step=STEP).measure(antenna, directions, seed=seed)
        assert "not-stitched" in names(prepare(run), "peak_db")
    run, true = measured(antenna, directions, hook_step=STEP, noise_db=-125)
    assert not names(prepare(run), "peak_db")
    assert level_errors_db(prepare(run), true).max() < 0.1


def test_the_rounding_of_exact_data_is_not_given_as_a_mismatch():
    _, exact = measured(ON_AXIS, CAP)
    assert "a mismatch of under -120 dB" in prepare(exact).attrs["preparation"]

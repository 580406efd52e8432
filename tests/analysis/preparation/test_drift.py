"""The drift is followed where the references show it, flagged where they cannot, and never invented."""

from dataclasses import replace

import numpy as np
import pytest

import mmrange
from mmrange.analysis._preparation.drift_removal import remove_drift
from mmrange.data._history import findings_of
from tests.support import zoo

DB = 20 / np.log(10)
CUTS = zoo.grid(np.arange(0, 51, 4), [0, 90, 180, 270])
BAND = np.linspace(220e9, 330e9, 12)
UNEVEN = [221e9, 240e9, 241e9, 275e9, 276.5e9, 310e9]
LEAKY = zoo.leaky_wave()
ELEMENT = zoo.element()
RIG = zoo.Rig(noise_db=-95, drift=lambda time_s, hz: 0j * time_s * hz, point_s=40)
RUN_S = 2 * len(CUTS) * RIG.point_s


def steady(level_db, phase_deg=0.0):
    return lambda time_s, hz: (level_db / DB + 1j * np.radians(phase_deg) * hz / zoo.F0) * time_s / RUN_S


def warm_up(time_s, hz):
    return (0.8 / DB + 0.5j) * (1 - np.exp(-3 * time_s / RUN_S)) + 0 * hz


def warnings_of(data):
    return {finding.code: finding for finding in findings_of(data) if finding.severity == "warning"}


def error_db(run, prepared, law):
    """What is left of the true drift at each point."""
    true = law(run["time_s"].values[:, None], run["frequency_hz"].values)
    return DB * (np.log(np.abs(prepared["s21"] / run["s21"])).values + true.real)


def beam_error_db(run, prepared, law):
    """At each frequency, the largest within 10 dB of the peak."""
    size = np.abs(run["s21"].values)
    return np.abs(error_db(run, prepared, law) * (size > 0.316 * size.max(axis=0))).max(axis=0)


@pytest.mark.parametrize("noise_db", [-300, -85])
@pytest.mark.parametrize("frequency_hz", [zoo.F0, BAND[[2, 9]], BAND, UNEVEN], ids=["1", "2", "12", "uneven"])
@pytest.mark.parametrize("antenna", [LEAKY, ELEMENT.resonant(15)], ids=["leaky", "resonant"])
def test_a_run_without_drift_stays_untouched_and_quiet(antenna, frequency_hz, noise_db):
    run = replace(RIG, noise_db=noise_db).measure(antenna, CUTS, frequency_hz)
    prepared = remove_drift(run, True)
    np.testing.assert_array_equal(prepared["s21"], run["s21"])
    assert warnings_of(prepared) == {}


@pytest.mark.parametrize(
    "frequency_hz", [zoo.F0, UNEVEN, np.linspace(220e9, 330e9, 221)], ids=["1", "6", "221"]
)
@pytest.mark.parametrize(
    "law", [steady(0.8, 40), warm_up, zoo.rippling_drift()], ids=["steady", "warm", "ripple"]
)
def test_a_drift_that_the_references_show_is_followed_quietly(law, frequency_hz):
    run = replace(RIG, drift=law).measure(ELEMENT, CUTS, frequency_hz)
    prepared = remove_drift(run, True)
    assert beam_error_db(run, prepared, law).max() < 0.1
    assert warnings_of(prepared) == {}
    true_db = DB * law(run["time_s"].values[:, None], run["frequency_hz"].values).real
    np.testing.assert_allclose(prepared["drift_rms_db"], np.sqrt((true_db**2).mean(axis=0)), atol=0.05)


def test_where_the_reference_lies_in_a_null_the_error_is_estimated_and_named():
    law = zoo.rippling_drift()
    run = replace(RIG, drift=law, noise_db=-80).measure(LEAKY, CUTS, BAND)
    prepared = remove_drift(run, True)
    wrong = beam_error_db(run, prepared, law) > 0.3
    assert wrong.any() and not wrong.all()
    left_db = error_db(run, prepared, law)
    left_db -= left_db[(np.abs(run["s21"].values) ** 2).sum(axis=1).argmax()]
    assert (np.sqrt((left_db**2).mean(axis=0)) < 3 * prepared["drift_left_db"]).all()
    assert prepared["drift_left_db"][wrong].mean() > prepared["drift_left_db"][~wrong].mean()
    assert any(each.code == "drift-not-followed" and "peak_db" in each.keys for each in findings_of(prepared))


def test_one_frequency_of_many_may_drift_alone():
    frequency_hz = np.linspace(220e9, 330e9, 60)

    def law(time_s, hz):
        return steady(0.8)(time_s, hz) * (hz == frequency_hz[31])

    run = replace(RIG, drift=law, revisit_s=80).measure(ELEMENT, CUTS, frequency_hz)
    assert beam_error_db(run, remove_drift(run, True), law).max() < 0.1


def test_a_reference_on_a_flank_does_not_pass_on_its_own_changes():
    run = replace(RIG, noise_db=-300).measure(LEAKY, CUTS, BAND)
    wobble = np.random.default_rng(0).normal(size=(run.sizes["revisit"], 1)) * 0.003
    visits = run["revisit_s21"].values
    peak = np.abs(run["s21"].values).max(axis=0)
    run["revisit_s21"].values[:] += wobble * peak * (np.abs(visits) < 0.1 * peak)
    assert beam_error_db(run, remove_drift(run, True), RIG.drift).max() < 0.05


def test_a_drift_that_is_left_in_is_flagged_unless_it_is_small():
    for level_db, flagged in ((0.6, True), (0.05, False)):
        run = replace(RIG, drift=steady(level_db)).measure(ELEMENT, CUTS)
        assert ("drift-not-removed" in warnings_of(remove_drift(run, False))) == flagged
        assert warnings_of(remove_drift(run, True)) == {}


def test_a_large_drift_puts_the_gain_in_doubt_and_not_the_beam():
    run = replace(RIG, drift=steady(2)).measure(ELEMENT, CUTS)
    (finding,) = warnings_of(remove_drift(run, True)).values()
    assert finding.code == "large-drift" and "realized_gain_dbi" in finding.keys
    assert "hpbw_*" not in finding.keys


def test_a_drift_too_quick_for_the_visits_is_flagged_and_a_shorter_interval_mends_it():
    def law(time_s, hz):
        return 0.3 / DB * np.sin(2 * np.pi * time_s / 1300) + 0j * hz

    rig = replace(RIG, drift=law)
    assert warnings_of(remove_drift(rig.measure(ELEMENT, CUTS, BAND), True))
    run = replace(rig, revisit_s=80).measure(ELEMENT, CUTS, BAND)
    prepared = remove_drift(run, True)
    assert beam_error_db(run, prepared, law).max() < 0.1 and warnings_of(prepared) == {}


def test_visits_too_noisy_to_show_a_drift_say_so_and_less_noise_shows_it():
    rig = replace(RIG, drift=steady(0.4), noise_db=-70, revisit_s=1e4)
    assert "drift-within-noise" in [
        each.code for each in findings_of(remove_drift(rig.measure(ELEMENT, CUTS), True))
    ]
    quiet = remove_drift(replace(rig, noise_db=-100).measure(ELEMENT, CUTS), True)
    assert quiet["drift_db"].item() == pytest.approx(0.4, abs=0.05)


def test_the_range_revisits_a_scanning_beam_at_every_frequency(tmp_path):
    """With one reference, the ripple of this run would stay unseen over most of the band."""
    scene = zoo.Rig(noise_db=-300).measure(LEAKY, CUTS, BAND)
    mmrange.save(scene, tmp_path / "scene.nc")
    region = {"theta": {"start": 0, "stop": 48, "step": 4}, "phi": [0, 180]}
    sweep = {"start": "220 GHz", "stop": "330 GHz", "points": 12, "if_bandwidth": "10 Hz"}
    scan = mmrange.Scan(
        kind="pattern",
        polarizations=["phi"],
        sweep=sweep,
        region=[region],
        repeats=4,
        revisit_interval="1 min",
    )
    with mmrange.open_range(replay=tmp_path / "scene.nc") as lab:
        run = lab.run(scan, tmp_path / "a.mmrun")
    np.testing.assert_array_equal(remove_drift(run, True)["s21"], run["s21"])
    visited = np.abs(run["revisit_s21"]).max("revisit") / np.abs(run["s21"]).max("point")
    assert (visited > 10 ** (-18 / 20)).all()

    law = zoo.rippling_drift(0.8, per_s=run["time_s"].max().item())
    run = run.assign(
        s21=run["s21"] * np.exp(law(run["time_s"], run["frequency_hz"])),
        revisit_s21=run["revisit_s21"] * np.exp(law(run["revisit_time_s"], run["frequency_hz"])),
    )
    assert beam_error_db(run, remove_drift(run, True), law).max() < 0.1


@pytest.mark.parametrize(
    ("jump", "code", "key"), [(0.8j, "phase-jump", "z_m"), (0.5 / DB, "level-jump", "peak_db")]
)
def test_a_jump_between_two_visits_is_flagged(jump, code, key):
    def law(time_s, hz):
        return steady(0.2, 10)(time_s, hz) + jump * (time_s > 0.3 * RUN_S)

    found = warnings_of(remove_drift(replace(RIG, drift=law).measure(ELEMENT, CUTS), True))
    assert key in found[code].keys


def test_noisy_visits_that_differ_by_more_than_the_tolerance_give_a_warning():
    def warned(level_db):
        rig = replace(RIG, drift=steady(level_db), noise_db=-76, revisit_s=1e4)
        return sum(
            bool(warnings_of(remove_drift(rig.measure(ELEMENT, CUTS, seed=seed), True))) for seed in range(8)
        )

    assert (warned(0) <= 1, warned(0.6) >= 6) == (True, True)


def test_the_noise_of_two_visits_a_moment_apart_suggests_no_drift():
    run = replace(RIG, drift=steady(0), revisit_s=1e4).measure(ELEMENT, zoo.grid([0], [0]))
    visits = run.isel(revisit=[0, 0]).assign(revisit_time_s=("revisit", [0, 0.1]), time_s=("point", [0, 120]))
    visits["revisit_s21"] = visits["revisit_s21"].copy(data=visits["revisit_s21"].values * [[1], [1.0016]])
    assert warnings_of(remove_drift(visits, True)) == {}


def resumed(at_s, pause_s, *, tied):
    """A run with a break, after which the level is 0.6 dB higher. Untied, each part has references of its own."""
    run = replace(RIG, drift=lambda time_s, hz: 0.6 / DB * (time_s > at_s) + 0j * hz).measure(ELEMENT, CUTS)
    later = run["revisit_time_s"] > at_s
    return run.assign(
        time_s=run["time_s"] + pause_s * (run["time_s"] > at_s),
        revisit_time_s=run["revisit_time_s"] + pause_s * later,
        revisit_segment=later.astype(int),
        revisit_reference=run["revisit_reference"] + 1000 * later * (not tied),
    )


@pytest.mark.parametrize("pause_s", [0, 7200])
def test_a_resume_that_no_revisit_ties_is_flagged(pause_s):
    untied, tied = (remove_drift(resumed(700, pause_s, tied=tied), True) for tied in (False, True))
    assert "peak_db" in warnings_of(untied)["break-not-tied"].keys
    assert "break-not-tied" not in warnings_of(tied)


def test_without_revisits_a_long_pause_is_flagged_unless_it_lies_between_two_mountings():
    within, between = (resumed(at_s, 7200, tied=False).drop_dims("revisit") for at_s in (700, RUN_S / 2 - 1))
    assert list(warnings_of(remove_drift(within, True))) == ["break-not-tied"]
    assert warnings_of(remove_drift(between, True)) == {}


def test_a_tied_resume_is_not_flagged_once_its_prepared_pattern_is_a_table(tmp_path):
    mmrange.save(mmrange.analysis.prepare(resumed(700, 7200, tied=True)), tmp_path / "a.csv")
    assert "break-not-tied" not in warnings_of(mmrange.analysis.prepare(mmrange.load(tmp_path / "a.csv")))

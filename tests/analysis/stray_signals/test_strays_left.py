"""Echoes that a sweep cannot set apart are warned of, and an antenna's own response is not taken for one."""

from dataclasses import replace

import numpy as np
import pytest

from mmrange.analysis import correct, group_delay
from mmrange.analysis._time_domain.gated_pattern import gated
from tests.support import echo_draws, zoo
from tests.support.sweeps import BAND, codes, level_error_db, swept


def states(judge, seed):
    return {verdict.state for verdict in judge(echo_draws.scene(seed))}


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(18, id="a scatterer that nine steps fold over all delays"),
        pytest.param(76, id="a folded echo in one direction"),
        pytest.param(96, id="auto goes on from the mean over frequency"),
        pytest.param(125, id="a scatterer 3.7 cells late"),
        pytest.param(176, id="a beam too narrow for its steps"),
        pytest.param(1127, id="two near echoes"),
        pytest.param(20019, id="three folded echoes in one direction"),
        pytest.param(20111, id="weak echoes after a beam has passed the one direction"),
        pytest.param(20057, id="the receiver's echo under a narrow beam that scans"),
        pytest.param(20268, id="a beam that passes the one direction in nine steps"),
        pytest.param(20283, id="the receiver's echo within a leaky wave's response"),
        pytest.param(20223, id="a scatterer that is near the direct path in a few directions"),
        pytest.param(30028, id="a scatterer under a narrow beam that scans in 17 steps"),
        pytest.param(30074, id="an echo three cells early beside a notch, in one direction"),
        pytest.param(30136, id="echoes far down the skirt of a beam that has passed the one direction"),
        pytest.param(40114, id="three echoes behind two resonances, in one direction"),
        pytest.param(40168, id="a near scatterer under a scanning beam with a notch"),
        pytest.param(50089, id="a scatterer that shows only over angle, beside a narrow beam"),
        pytest.param(70065, id="a scatterer that is near the direct path at one end of the cut"),
        pytest.param(70257, id="an echo three cells late, in one direction and twelve steps"),
        pytest.param(90260, id="a scatterer beside an antenna off centre, in nine steps"),
    ],
)
def test_a_level_that_stays_wrong_is_flagged(seed):
    assert states(echo_draws.judge_corrections, seed) == {"flagged"}


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(38, id="a resonance at the end of nine steps"),
        pytest.param(75, id="an echo that is set apart only in part"),
        pytest.param(126, id="an echo 3.1 cells late"),
        pytest.param(166, id="a beam that passes in one step"),
        pytest.param(177, id="noise beyond its bound"),
        pytest.param(1001, id="a scatterer that shows only over angle"),
        pytest.param(20024, id="two errors that add at the first frequency"),
        pytest.param(20090, id="an echo at a gate's band edge, beside the beam"),
        pytest.param(20153, id="two resonances and the noise at the last frequency"),
        pytest.param(40168, id="a near scatterer under a scanning beam with a notch"),
        pytest.param(50158, id="the receiver's echo within a leaky wave's response"),
        pytest.param(50241, id="a scatterer one cell late"),
        pytest.param(60008, id="noise at the first frequency"),
        pytest.param(60055, id="the first frequency, where its neighbour has no delay"),
        pytest.param(70109, id="coarse steps beside the beam"),
        pytest.param(80084, id="an echo at a gate's band edge, far down the beam"),
        pytest.param(80128, id="an echo behind a resonance and a passing beam, in one direction"),
        pytest.param(80273, id="two echoes at a gate's last frequency"),
    ],
)
def test_a_delay_is_right_or_null_or_flagged(seed):
    assert states(echo_draws.judge_delays, seed) <= {"right", "flagged"}


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(108, id="a beam that scans out of five directions"),
        pytest.param(453, id="a weak echo behind two resonances, in two directions"),
        pytest.param(477, id="three echoes behind a notch, in two directions"),
    ],
)
def test_a_few_directions_are_judged_like_one(seed):
    verdicts = echo_draws.judge_delays(echo_draws.scene_in_few_directions(seed))
    assert "wrong" not in {verdict.state for verdict in verdicts}


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(29, id="nine frequencies and a resonance"),
        pytest.param(612, id="an echo hides the bend of a steered beam"),
        pytest.param(1701, id="an echo that is taken for the antenna's own change"),
        pytest.param(1752, id="echoes within the resolution"),
    ],
)
def test_a_mean_over_frequency_that_stays_wrong_says_so(seed):
    scene = echo_draws.scene_in_few_directions(seed) if seed % 3 else echo_draws.scene(seed)
    verdicts = echo_draws.judge_corrections(replace(scene, named="frequency-shift"))
    assert "wrong" not in {verdict.state for verdict in verdicts}


def test_an_echo_that_the_richest_smooth_response_takes_up_is_flagged():
    """It is 3.4 to 4.2 cells late, and moves the level by 0.33 dB."""
    scene = echo_draws.scene_in_few_directions(610)
    scene = replace(scene, echoes=(scene.echoes[0]._replace(size=0.037),))
    assert {verdict.state for verdict in echo_draws.judge_corrections(scene)} <= {"right", "flagged"}


@pytest.mark.parametrize(
    ("seed", "warnings"),
    [
        pytest.param(68, (), id="a cut is quiet"),
        pytest.param(171, ("ripple-left",), id="one direction cannot rule out a stray"),
        pytest.param(1146, ("ripple-left",), id="nor can it in a short sweep"),
    ],
)
def test_a_leaky_wave_without_echoes_keeps_its_level(seed, warnings):
    scene = echo_draws.scene(seed)
    assert not scene.echoes
    for verdict in echo_draws.judge_corrections(scene):
        assert verdict.state == "right"
        assert verdict.warnings == warnings


@pytest.mark.parametrize(("length_m", "broadside_hz"), [(30e-3, 285e9), (36e-3, 310e9)])
def test_the_far_end_of_a_long_leaky_wave_on_its_axis_is_no_echo(length_m, broadside_hz):
    antenna = zoo.leaky_wave(length_m, broadside_hz)
    clean = zoo.Rig(3.0, noise_db=-400).measure(antenna, zoo.grid([0], [0]), BAND[::2]).isel(point=[1])
    assert correct(clean).attrs["correction"] == "none"
    assert level_error_db(gated(clean, time_gate_s=300e-12), clean) < 0.1


def test_auto_leaves_a_beam_alone_that_the_gate_takes_for_a_stray():
    disturbed = echo_draws.measure(echo_draws.scene(20051)).disturbed
    result = correct(disturbed)
    assert level_error_db(result, disturbed) < 0.01
    assert "peak_db" in codes(result, "warning")["nothing-corrected"].keys


def test_the_delay_in_one_direction_says_what_a_scanning_beam_would_do_to_it():
    scene = echo_draws.scene(30203)
    assert next(echo_draws.judge_delays(scene)).state == "assumed"
    assert "beam-unseen" not in codes(group_delay(swept().isel(point=[0, 1])), "note")


def test_finer_steps_in_theta_rule_out_the_strays_that_a_narrow_beam_could_hide():
    antenna = zoo.leaky_wave(15e-3, zoo.F0)
    rig = zoo.Rig(0.6, noise_db=-95)
    coarse, fine = (
        rig.measure(antenna, zoo.grid(np.arange(-48, 48.1, step_deg), [0]), BAND[::5]) for step_deg in (4, 1)
    )
    assert "ripple-left" in codes(correct(coarse), "warning")
    assert "strays-not-ruled-out" in codes(
        group_delay(echo_draws.measure(echo_draws.scene(40168)).disturbed), "note"
    )
    assert not codes(correct(fine), "warning")
    assert "strays-not-ruled-out" not in codes(group_delay(fine), "note")


def test_a_beam_that_scans_is_not_taken_for_noise():
    disturbed = echo_draws.measure(echo_draws.scene(20018)).disturbed
    assert "noisy-delay" not in codes(group_delay(disturbed), "warning")


def test_the_receivers_echo_is_removed_without_a_warning():
    clean, disturbed = swept(), swept(echo=0.1, echo_s=2 * 0.18 / zoo.C)
    result = correct(disturbed)
    assert level_error_db(result, clean) < 0.1
    assert not codes(result, "warning")


def test_a_wider_sweep_in_finer_steps_removes_what_was_warned_of():
    disturbed = swept(echo=0.06, echo_s=250e-12)
    short = disturbed.isel(frequency_hz=slice(100, 124, 2))
    assert level_error_db(correct(short), swept()) > 0.3
    assert "peak_db" in codes(correct(short), "warning")["strays-left"].keys
    assert "echo-in-delay" in codes(group_delay(short), "warning")
    assert level_error_db(correct(disturbed), swept()) < 0.1
    assert np.nanmax(np.abs(group_delay(correct(disturbed))["axis_delay_s"])) < 2e-12

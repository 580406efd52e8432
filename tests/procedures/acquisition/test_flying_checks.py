"""Errors that leave no residual, and a residual that is no error of the flight."""

import numpy as np
import pytest

from mmrange.data._errors import Stopped
from mmrange.data._flights.verdict import judge_flight
from mmrange.data._formats import read_measurement
from mmrange.data._history import findings_of
from mmrange.data._runs.run_file import RunFile
from tests.support.closed_forms import pattern_error_db
from tests.support.flown_rings import ON_TIME, Ring, jitter
from tests.support.flown_runs import QUICK, RINGS, assert_right, codes, flown_scan, outcomes
from tests.support.flying_scenes import FREQUENCY_HZ, SCENES
from tests.support.lab import Lab
from tests.support.minimal_scans import steps

ARCS = [{"theta": [0, 10], "phi": steps(30, 180, 10)}]
FINE_RING = {"theta": 30, "phi": steps(0, 354, 6)}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.mmrun"


def set_errors(lab, play_deg=0.0, **errors):
    """Change the rig behind the back of the range file."""
    vars(lab.world.settings.simulation.flight).update(errors)
    motor = lab.world.motors["azimuth"]
    motor.flaws = motor.flaws._replace(play=play_deg)


def once_stored(lab, **errors):
    return lambda event: getattr(event, "points_done", 0) and set_errors(lab, **errors)


@pytest.mark.parametrize(
    ("regions", "points", "errors"),
    [
        (RINGS, 48, {"start_latency": 0.04}),
        (RINGS, 48, {"play_deg": 1.6}),
        (ARCS, 32, {"start_latency": 0.08}),
    ],
)
def test_a_timing_that_changes_is_calibrated_anew_and_earlier_flights_keep_theirs(
    path, regions, points, errors
):
    """Each turns cos φ by about 1°, which is -35 dB."""
    lab = Lab(**QUICK)
    lab.run(flown_scan(regions), path, once_stored(lab, **errors))
    assert outcomes(path) == ["accepted", "rejected", "accepted"]
    assert codes(path) == ["timing-changed"]
    assert_right(path, points)


def test_a_remembered_timing_that_no_longer_holds_is_replaced_for_resumes_and_later_runs(tmp_path, path):
    lab = Lab(**QUICK)
    one_ring = flown_scan([{**RINGS[0], "theta": 10}])
    lab.run(one_ring, tmp_path / "last week.mmrun")
    # A range file with other simulated errors has another timing, so the delay must escape it.
    start_sweep = lab.connect().analyzer.__class__.start_sweep
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            lab.connect().analyzer.__class__,
            "start_sweep",
            lambda analyzer: lab.world.clock.wait(0.04) or start_sweep(analyzer),
        )
        with pytest.raises(Stopped):
            lab.run(flown_scan(), path, lab.stop_after(24))
        lab.resume(path)
        later = lab.run(one_ring, tmp_path / "later.mmrun")
    assert outcomes(path) == ["rejected", "accepted", "accepted"]
    assert codes(path) == ["timing-remembered", "timing-changed"]
    assert_right(path)
    assert (outcomes(later), codes(later)) == (["accepted"], ["timing-remembered"])


def test_a_vibration_in_step_with_the_sweeps_is_stepped(path):
    """With one period in each sweep, a frequency always sees the same part of it. 6 µm at 275 GHz are -29 dB."""
    lab = Lab(**QUICK, simulation={"flight": {"start_jitter": 0}})

    def shake_once_calibrated(event):
        if getattr(event, "points_done", 0):
            with RunFile(path) as run:
                period_s = np.median(np.diff([sweep.sent_s for sweep in run.sweeps(run.flights()[-1])]))
            set_errors(lab, shake=6e-6, shake_frequency=1 / period_s)

    lab.run(flown_scan(), path, shake_once_calibrated)
    assert outcomes(path) == ["accepted", "rejected", "rejected"]
    assert "vibration" in "".join(lab.events_of("flight"))
    assert_right(path)


ONE_FREQUENCY = {"start": "275 GHz", "stop": "275 GHz", "if_bandwidth": 2}


def severities(path):
    return {finding.code: finding.severity for finding in findings_of(read_measurement(path))}


def test_a_flight_at_one_frequency_says_that_it_cannot_rule_out_a_vibration(path):
    Lab(**QUICK).run(flown_scan([{**RINGS[0], "theta": 10}], sweep=ONE_FREQUENCY), path)
    found = {finding.code: finding for finding in findings_of(read_measurement(path))}
    assert "prove_flying" in found["flight-vibration-unseen"].message
    assert "warning" not in severities(path).values()


@pytest.mark.parametrize("beat_hz", [0.2486, 0.1181], ids=["flown again", "taken for a drift"])
def test_a_slow_beat_at_one_frequency_is_stepped(path, beat_hz):
    """It has a few cycles in a turn, so the fit follows it. 7 µm at 275 GHz are -28 dB."""
    lab = Lab(**QUICK, simulation={"flight": {"start_jitter": 0}})
    scan = flown_scan([{**RINGS[0], "theta": [0, 5, 10]}], sweep=ONE_FREQUENCY)
    lab.run(scan, path, once_stored(lab, shake=7e-6, shake_frequency=beat_hz))
    assert set(outcomes(path)[1:]) == {"rejected"}
    assert severities(path)["flight-vibration"] == "warning"
    assert_right(path, 72)


def in_a_room(level="-35 dB", **simulation):
    stray = {"position": ["250 mm", "-150 mm", "300 mm"], "level": level}
    return Lab(**QUICK, simulation={"scatterer": [stray]} | simulation)


def test_echoes_above_the_tolerance_are_flown_and_reported_and_a_resume_knows_of_them(path):
    lab = in_a_room()
    rings = [FINE_RING | {"theta": theta} for theta in (30, 40)]
    with pytest.raises(Stopped):
        lab.run(flown_scan(rings, sampling="minimal"), path, lab.stop_after(60))
    flown = len(outcomes(path))
    lab.resume(path)
    assert outcomes(path)[flown - 1 :] == ["accepted"] * 2
    run = read_measurement(path)
    found = {finding.code for finding in findings_of(run)}
    assert "flight-echoes" in found and not found & {"flight-doubtful", "flight-stepped", "flight-radius"}
    assert pattern_error_db(run) < -30


def test_echoes_that_were_strong_against_a_sidelobe_excuse_no_jitter_in_the_beam():
    """20 ms of jitter leave about -52 dB on this ring, whose peak is -40 dB."""
    flown = Ring(SCENES["W3"], **jitter("20 ms")).fly(resting=2)
    flight = flown.flight._replace(tolerance_db=-60)

    def is_accepted(echo_db):
        return judge_flight(flight, flown.sweeps, FREQUENCY_HZ, ON_TIME, echo_db=echo_db).accepted

    assert (is_accepted(-40 - 30), is_accepted(-40 - 58)) == (True, False)


@pytest.mark.parametrize(
    "simulation",
    [
        {"level": "-10 dB"},
        {"level": "-50 dB", "flight": {"start_jitter": "60 ms"}},
        {"level": "-50 dB", "flight": {"shake": "8 um", "shake_frequency": 2.1}},
        {"level": "-50 dB", "phase_center": ["7 mm", 0, 0]},
    ],
    ids=["too strong", "jitter", "vibration", "an antenna beyond the fit"],
)
def test_what_is_no_ordinary_echo_is_stepped(path, simulation):
    lab = in_a_room(**simulation)
    with pytest.raises(Stopped):
        lab.run(flown_scan([FINE_RING]), path, lab.stop_after(1))
    assert set(outcomes(path)) == {"rejected"}

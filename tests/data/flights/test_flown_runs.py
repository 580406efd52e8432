"""Runs that the simulated range has flown, as the rest of mmrange reads them."""

import shutil

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.data._runs.run_file import RunFile
from tests.support.closed_forms import pattern_error_db
from tests.support.damage import alter, command, flip_bits
from tests.support.lab import Lab, a_scan

RING = {"start": 0, "stop": 350, "step": 10}
FLOWN = {"motion": "continuous", "sampling": "minimal", "antenna": {"radius": "1 mm"}}
RINGS = FLOWN | {"polarizations": ["theta"], "region": [{"theta": [15, 30, 45], "phi": RING}]}
DRIFT = {"drift": {"level": 1, "phase": 30, "per": "20 min"}}


@pytest.fixture(scope="module")
def drifting(tmp_path_factory):
    lab = Lab(simulation=DRIFT)
    path = lab.run(a_scan(**RINGS, revisit_interval="1 min"), tmp_path_factory.mktemp("run") / "a.mmrun")
    assert mmrange.info(path).flights["points"] == 108
    return path, lab


def test_the_drift_is_removed_once(drifting):
    run = mmrange.load(drifting[0])
    assert pattern_error_db(run) > -40
    assert pattern_error_db(analysis.prepare(run)) < -52
    assert "flight-vibration" not in {finding.code for finding in analysis.findings(run)}


def test_no_flown_point_counts_as_a_visit(drifting):
    with RunFile(drifting[0]) as run:
        assert mmrange.load(run.path).sizes["revisit"] == run.revisits_done


def test_a_damaged_flight_is_flown_again(drifting, tmp_path):
    sound = mmrange.load(drifting[0])
    path = shutil.copy(drifting[0], tmp_path / "a.mmrun")
    with RunFile(path) as run:
        second = [each for each in run.flights() if each.is_used][1]
    alter(path, f"UPDATE sweep SET resting = 7 WHERE id = {second.first_sweep + 5}")
    assert mmrange.recover(path, tmp_path / "b.mmrun").points_lost == 36
    drifting[1].resume(tmp_path / "b.mmrun")
    resumed = mmrange.load(tmp_path / "b.mmrun")
    assert np.flatnonzero(resumed["time_s"] != sound["time_s"]).tolist() == list(second.flight.points)
    assert mmrange.info(tmp_path / "b.mmrun").flights["points"] == 108
    assert pattern_error_db(analysis.prepare(resumed)) < -52


def test_no_flipped_bit_changes_a_value_in_silence(drifting, tmp_path):
    outcomes = flip_bits(drifting[0], tmp_path, 6)
    assert not [outcome for outcome in outcomes if "WRONG" in outcome]
    assert outcomes["refused"]


def test_a_replay_gives_the_resampled_points_and_says_what_they_are(drifting, tmp_path):
    status, _ = command("replay", drifting[0], "-o", tmp_path / "b.mmrun")
    assert status == 0
    flown, replayed = mmrange.load(drifting[0]), mmrange.load(tmp_path / "b.mmrun")
    np.testing.assert_allclose(replayed["s21"], flown["s21"], atol=1e-7)
    assert replayed.attrs["resampled_json"] == flown.attrs["resampled_json"]

"""Short forms of the benchmarks `kills`, `soak` and `loopback`, with flights."""

from tests.support.flown_runs import QUICK
from tests.support.flown_trials import in_real_time, killed, soaked
from tests.support.minimal_scans import steps

NOISE_DB = -60
"""The built-in range's noise and timing errors stay below this on a quick axis."""


def test_a_flown_run_that_is_killed_ends_with_the_true_pattern(tmp_path):
    trial = killed(tmp_path, [10, 20], kills=3)
    assert (trial.stepped, trial.warnings) == (0, [])
    assert None in trial.results
    assert trial.error_db < NOISE_DB


def test_a_flown_run_over_loopback_outlasts_faults_and_halts(tmp_path):
    faults = [{"kind": "reset", "axis": "azimuth", "at_sweep": 12}, {"kind": "disconnect", "at_sweep": 215}]
    changes = QUICK | {"simulation": {"scatterer": [], "fault": faults}}
    trial, struck, halts = soaked(tmp_path, [10], changes)
    assert (struck, halts, trial.stepped) == (["reset", "disconnect"], 1, 0)
    assert trial.worst_ring_db < -45


def test_an_arc_that_is_flown_in_real_time_is_right_or_flagged(tmp_path):
    arc = {"theta": 2, "phi": steps(0, 30, 5)}
    trial = in_real_time(tmp_path, [], (1e-3, 0, 0), region=[arc], sweep={"if_bandwidth": 100})
    assert {"accepted", "rejected"} & set(trial.results)
    assert trial.worst_ring_db < -45 or trial.warnings

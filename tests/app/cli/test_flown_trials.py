"""Short forms of the benchmarks `kills`, `soak` and `loopback`, with flights."""

from tests.support.flown_runs import QUICK
from tests.support.flown_trials import in_real_time, killed, seeded_faults, soaked
from tests.support.minimal_scans import steps

NOISE_DB = -60
"""The built-in range's noise and timing errors stay below this on a quick axis."""


def test_a_flown_run_that_is_killed_ends_with_the_true_pattern(tmp_path):
    trial = killed(tmp_path, range(0, 41, 10), kills=2, longest_s=0.1)
    assert (trial.stepped, trial.warnings) == (0, [])
    assert trial.error_db < NOISE_DB


def test_a_flown_run_outlasts_every_kind_of_fault(tmp_path):
    impatient = {"timeout": "0.3 s"}
    changes = QUICK | {
        "vna": impatient,
        "controllers": {"positioner": impatient, "microscope": impatient},
        "simulation": {"scatterer": [], "fault": (faults := seeded_faults(13, apart=45))},
    }
    trial, struck, _ = soaked(tmp_path, range(0, 31, 10), changes)
    assert sorted(struck) == sorted(fault["kind"] for fault in faults)
    assert trial.flown and trial.worst_ring_db < -45


def test_an_arc_that_is_flown_in_real_time_is_right_or_flagged(tmp_path):
    arc = {"theta": 2, "phi": steps(0, 30, 5)}
    trial = in_real_time(tmp_path, [], (1e-3, 0, 0), region=[arc], sweep={"if_bandwidth": 100})
    assert {"accepted", "rejected"} & set(trial.results)
    assert trial.worst_ring_db < -45 or trial.warnings

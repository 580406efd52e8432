"""Kill the real command at random instants, and check what it leaves."""

import random
import re
import subprocess
import sys
import time
from collections import Counter

import numpy as np

import mmrange
from mmrange.data._formats import read_measurement
from mmrange.data._runs.run_file import RunFile
from tests.support.closed_forms import pattern_error_db, rays
from tests.support.devices import beam_deg

# The command itself, made to report every point.
_COMMAND = (
    "import sys; from mmrange.app import _cli; from mmrange.app._console import progress; "
    "progress._LOG_INTERVAL_S = 0; sys.exit(_cli.main())"
)


def start(*arguments):
    return subprocess.Popen(
        [sys.executable, "-c", _COMMAND, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
    )


def wait_for(process, words):
    for line in process.stderr:
        if words in line:
            return line
    raise AssertionError(f"the command ended without saying {words!r}")


def kill_and_resume(scan, path, kills, longest_s, seed=0, range_file=None):
    """Returns the number of points stored at each kill."""
    chance, stored = random.Random(seed), []
    run_it = "run", scan, "-o", path, *(("--range", range_file) if range_file else ())
    for kill in range(kills):
        with start(*(("resume", path) if kill else run_it)) as process:
            # Every other kill falls among the points, however long a busy machine takes to prepare for them.
            wait_for(process, " at point " if kill % 2 == 0 else "2 of " if kill == 1 else "points done")
            time.sleep(chance.uniform(0, longest_s))
            process.kill()
            reported = [
                int(count) for count in re.findall(r"(\d+) of \d+ points done", process.stderr.read())
            ]
        with RunFile(path) as run:
            stored.append(run.points_done)
            assert max(reported + stored) == run.points_done, "a point that was reported done is lost"
            assert run.points_done < run.points_planned, "the scan is too short for so many kills"
    with start("resume", path) as process:
        errors = process.stderr.read()
    assert process.returncode == 0, errors
    return stored


def check_every_point_once(path, expected):
    """`expected` lists (θ, φ, hook, polarisation). Each trace must also be the one for its angle."""
    run = read_measurement(path)
    columns = (run[name].values.tolist() for name in ("theta_deg", "phi_deg", "hook_deg", "polarization"))
    assert Counter(zip(*columns, strict=True)) == Counter(expected)
    assert abs(run["theta_readback_deg"] - run["theta_deg"]).max() < 0.01
    assert abs((run["phi_readback_deg"] - run["phi_deg"] + 180) % 360 - 180).max() < 0.01
    assert pattern_error_db(run) < -35


def check_every_state_once(path, places):
    """Each of the steerable chip's 16 states has every place once. Returns the worst pointing error in degrees."""
    run = read_measurement(path)
    names = "state_beam", "theta_deg", "phi_deg", "polarization"
    counts = Counter(zip(*(run[name].values.tolist() for name in names), strict=True))
    assert len(counts) == run.sizes["point"] == 16 * places
    errors_deg = []
    for state in range(16):
        found = mmrange.analysis.pattern(mmrange.load(path, state={"beam": state}))
        true = rays(beam_deg(state), 0)
        measured = rays(found["pointing_theta_deg"].values, found["pointing_phi_deg"].values)
        errors_deg.append(np.degrees(np.linalg.norm(measured - true, axis=-1)))
    return float(np.max(errors_deg))

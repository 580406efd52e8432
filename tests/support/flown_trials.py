"""Flown runs by the real command: killed, and over loopback beset by faults or in real time."""

import contextlib
import io
import itertools
import json
import multiprocessing
import os
import random
import sys
import threading
from typing import NamedTuple, get_args

import numpy as np

from mmrange.app._cli.entry import main
from mmrange.data._findings import only_warnings
from mmrange.data._formats import read_measurement
from mmrange.data._history import findings_of
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.simulation import FaultKind, LinkFault
from tests.support.closed_forms import pattern_errors
from tests.support.flown_runs import QUICK
from tests.support.lab import merged, write_range, write_scan
from tests.support.minimal_scans import steps
from tests.support.served import serving, write_served_range

_KILLED = 9
_PROCESSES = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
"""A fork spares each program its imports."""


class Trial(NamedTuple):
    """What a finished run holds. Errors are rms against the truth, in dB of the peak."""

    error_db: float
    worst_ring_db: float
    results: list
    """Of its flights, with None for one that a kill has cut short."""
    flown: int
    stepped: int
    warnings: list
    """Their codes."""


def command(*arguments: object) -> tuple[int, dict]:
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
        status = main([*map(str, arguments), "--json"])
    return status, json.loads(out.getvalue())


def seeded_faults(count, apart):
    """Faults of every kind in turn, about so many sweeps apart."""
    chance, faults = random.Random(0), []
    kinds = list(itertools.islice(itertools.cycle(get_args(FaultKind)), count))
    chance.shuffle(kinds)
    for i, kind in enumerate(kinds):
        fault = {"kind": kind, "at_sweep": 10 + apart * i + chance.randrange(apart - 14)}
        if kind == "reset":
            fault["axis"] = chance.choice(["elevation", "azimuth", "microscope_x", "x"])
        elif kind in get_args(LinkFault) and chance.random() < 0.5:
            fault["axis"] = chance.choice(["elevation", "azimuth", "microscope_x"])
        faults.append(fault)
    return faults


def write_rings(folder, thetas, step_deg=15, **changes):
    keys = {"motion": "continuous", "antenna": {"radius": "1 mm"}, "sweep": {"if_bandwidth": 5}}
    region = {"theta": list(thetas), "phi": steps(0, 360 - step_deg, step_deg)}
    return write_scan(folder, **merged(keys | {"region": [region]}, changes))


def trial_of(path, errors_of=pattern_errors):
    run = read_measurement(path)
    places = list(zip(*(run[name].values for name in ("theta_deg", "polarization", "phi_deg")), strict=True))
    power = np.abs(errors_of(run)) ** 2
    of_rings = {}
    for place, of_point in zip(places, power, strict=True):
        of_rings.setdefault(place[:2], []).append(of_point)
    worst = max(np.mean(of_ring, axis=0).max() for of_ring in of_rings.values())
    with RunFile(path) as stored:
        assert len(set(places)) == len(places) == stored.points_planned, "each point once"
        results = [each.outcome and each.outcome.result for each in stored.flights()]
        flown = len(stored.flown())
    warnings = [finding.code for finding in only_warnings(findings_of(run))]
    return Trial(*(10 * np.log10([power.mean(), worst])), results, flown, len(places) - flown, warnings)


def _die_in_flight(arguments, sweeps, later_s):
    """Run a command, and end the process with no cleaning up, a moment after it has begun to store so many sweeps."""
    counts, add_sweep = itertools.count(1), RunFile.add_sweep

    def counted(run, sweep):
        if next(counts) == sweeps:
            threading.Timer(later_s, os._exit, [_KILLED]).start()
        add_sweep(run, sweep)

    RunFile.add_sweep = counted
    command(*arguments)


def killed(folder, thetas, kills):
    """A flight has 50 sweeps. The first kill falls in the timing calibration, and the second soon after it."""
    path = folder / f"killed {kills} times.mmrun"
    scan, range_file = write_rings(folder, thetas), write_range(folder, **QUICK, simulation={"scatterer": []})
    arguments = "run", scan, "-o", path, "--range", range_file
    chance = random.Random(0)
    for sweeps in [20, 170, *(chance.randint(1, 65) for _ in range(kills))][:kills]:
        process = _PROCESSES.Process(target=_die_in_flight, args=(arguments, sweeps, chance.uniform(0, 0.01)))
        process.start()
        process.join()
        assert process.exitcode == _KILLED, "the scan is too short for so many kills"
        arguments = "resume", path
    assert command(*arguments)[0] == 0
    return trial_of(path)


def soaked(folder, thetas, changes):
    """Resume wherever the faults of a range halt the run. Returns the trial, the faults that struck, and the halts."""
    path, halts = folder / "soaked.mmrun", 0
    with serving(**changes) as server:
        range_file = write_served_range(folder, server, **changes)
        status, result = command("run", write_rings(folder, thetas), "-o", path, "--range", range_file)
        while status == 3 and halts < 2 * len(changes["simulation"]["fault"]):
            halts += 1
            status, result = command("resume", path, "--home")
    assert status == 0, result["error"]
    assert not server.simulator.world.collisions()
    return trial_of(path), server.simulator.world.faults.struck, halts


def in_real_time(folder, thetas, center_m, **scan_changes):
    """One polarisation of a waveguide at `center_m`. All the errors of the timing are this computer's own.

    The closed form has no parallax, so the truth is the same scan stepped in memory.
    """
    simulation = {"pace": 1, "phase_center": list(center_m), "flight": None, "scatterer": []}
    hasty = {"axes": {"azimuth": {"settle": 0.05}, "elevation": {"settle": 0.05}}}
    changes = merged(QUICK, hasty) | {"simulation": simulation}
    path = folder / "real time.mmrun"
    scan = write_rings(folder, thetas, polarizations=["theta"], **scan_changes)
    with serving(**changes) as server:
        status, result = command(
            "run", scan, "-o", path, "--range", write_served_range(folder, server, **changes)
        )
    assert status == 0, result["error"]
    stepped = folder / "stepped.mmrun"
    scan = write_rings(folder, thetas, polarizations=["theta"], motion="stepped", **scan_changes)
    range_file = write_range(folder, **changes | {"simulation": simulation | {"pace": None}})
    assert command("run", scan, "-o", stepped, "--range", range_file)[0] == 0
    return trial_of(path, lambda run: _errors_against(read_measurement(stepped), run))


def _errors_against(truth, run):
    def places(each):
        return zip(each["theta_deg"].values, each["phi_deg"].values, strict=True)

    traces = dict(zip(places(truth), truth["s21"].values, strict=True))
    true = np.array([traces[place] for place in places(run)])
    return (run["s21"].values - true) / np.abs(true).max(axis=0)

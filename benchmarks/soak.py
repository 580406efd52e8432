"""20,000 points over loopback with 500 seeded faults of every kind, resumed wherever the run halts.

The analyser is a PNA, azimuth is on a GRBL, elevation on an ESP301 and the stages on PI controllers. With --galil,
azimuth and elevation are both on a Galil DMC. The antenna is circularly polarised, so that every point has a strong
field whose phase tells its angle. With --flown, a waveguide's rings are flown through 39 faults.
"""

import argparse
import itertools
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks._resources import open_handles, python_objects
from benchmarks._verdict import check, exit_status
from mmrange.data._formats import read_measurement
from tests.support.closed_forms import CENTER_M, path_phase
from tests.support.flown_runs import QUICK_AXIS
from tests.support.flown_trials import command, seeded_faults, soaked
from tests.support.lab import POSITIONERS, merged, write_scan
from tests.support.served import serving, write_served_range

THETAS, PHIS = [1 + i / 2 for i in range(100)], [3.5 * i for i in range(100)]
FAULTS = 500
FAULTS_IN_FLIGHT = 39


QUICK = {"timeout": "0.3 s"}
ON_ESP_AND_GRBL = {
    "controllers": {
        "positioner": {"model": "esp301"},
        "turntable": {"model": "grbl", "address": "simulated", **QUICK},
    },
    "axes": {
        "azimuth": {
            "controller": "turntable",
            "channel": "X",
            "endless": None,
            "travel": [0, 360],
            "sign": -1,
            "offset": -1,  # its machine space ends at the pull-off from its home switch
            "home": "low",
        }
    },
}


def the_range(positioner: dict, antenna: str, faults: list[dict]) -> dict:
    return positioner | {
        "vna": {"model": "pna", **QUICK},
        "controllers": merged(positioner["controllers"], {"positioner": QUICK, "microscope": QUICK}),
        "simulation": {"antenna": antenna, "scatterer": [], "fault": faults},
    }


def misfiled(path: Path) -> tuple[int, bool]:
    """How many traces are not those of their angle, and whether every point is there once."""
    run = read_measurement(path)
    theta, phi, polarization = (run[name].values for name in ("theta_deg", "phi_deg", "polarization"))
    field = (
        np.cos(np.radians(theta)) * np.exp(-1j * np.radians(phi)) * np.where(polarization == "phi", -1j, 1)
    )
    ratio = run["s21"].values / (
        field[:, None] * path_phase(theta, phi, run["frequency_hz"].values, CENTER_M, 0.18)
    )
    error = np.abs(ratio / (np.median(ratio.real, axis=0) + 1j * np.median(ratio.imag, axis=0)) - 1).max(
        axis=1
    )
    once = Counter(zip(theta, phi, polarization, strict=True)) == Counter(
        itertools.product(THETAS, PHIS, ["theta", "phi"])
    )
    return int((error > 0.008).sum()), once  # a neighbour's trace is off by 0.004 to 0.02 in θ, and 0.06 in φ


def flown(positioner: dict) -> None:
    changes = the_range(positioner, "waveguide", seeded_faults(FAULTS_IN_FLIGHT, apart=70))
    began = time.monotonic()
    with tempfile.TemporaryDirectory(dir=".") as folder:
        trial, struck, halts = soaked(
            Path(folder), THETAS[:96:4], merged(changes, {"axes": {"azimuth": QUICK_AXIS}})
        )
    print(
        f"{time.monotonic() - began:.0f} s, {halts} halts, no collision. Flights: {dict(Counter(trial.results))}."
    )
    check(
        "Faults",
        f"{len(struck)} of {len(set(struck))} kinds",
        str(FAULTS_IN_FLIGHT),
        len(struck) == FAULTS_IN_FLIGHT,
    )
    points = f"{trial.flown} flown and {trial.stepped} stepped, each once"
    check("Points", points, "most are flown", trial.flown > trial.stepped)
    errors = f"{trial.worst_ring_db:.1f} dB; all rings, {trial.error_db:.1f} dB"
    check("The worst ring's error", errors, "-45 dB", trial.worst_ring_db <= -45)


def stepped(positioner: dict) -> None:
    changes = the_range(positioner, "circular", seeded_faults(FAULTS, apart=39))
    began, held = time.monotonic(), []
    with tempfile.TemporaryDirectory(dir=".") as name, serving(**changes) as server:
        folder, path = Path(name), Path(name, "a.mmrun")
        scan = write_scan(folder, sweep={"step": "5 GHz"}, region=[{"theta": THETAS, "phi": PHIS}])
        status, result = command(
            "run", scan, "-o", path, "--range", write_served_range(folder, server, **changes)
        )
        while status == 3 and len(held) < 2 * FAULTS:
            del result
            time.sleep(0.05)  # for the server to close its ends
            held.append((python_objects(), open_handles()))
            status, result = command("resume", path, "--home")
        assert status == 0, result["error"]
        wrong, once = misfiled(path)
    struck, collisions = Counter(server.simulator.world.faults.struck), server.simulator.world.collisions()
    events = Counter(event["kind"] for event in result["events"])
    print(
        f"{time.monotonic() - began:.0f} s, {events['retry']} retries, {len(held)} halts, {events['home']} homings."
    )
    check(
        "Faults",
        f"{struck.total()} of {len(struck)} kinds",
        "500 of 13",
        (struck.total(), len(struck)) == (500, 13),
    )
    check(
        "Points",
        f"{result['points_done']}, {'each once' if once else 'not each once'}",
        "20000, each once",
        once,
    )
    check("Traces under another angle", str(wrong), "0", wrong == 0)
    check("Collisions", str(len(collisions)), "0", not collisions)
    (objects, handles), (last_objects, last_handles) = held[10], held[-1]
    check(
        "Python objects, tenth halt to last",
        f"{objects} to {last_objects}",
        "flat, within 2 %",
        last_objects < 1.02 * objects,
    )
    check("Open handles, tenth halt to last", f"{handles} to {last_handles}", "flat", last_handles <= handles)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--galil", action="store_true", help="put the positioner on a Galil DMC")
    parser.add_argument("--flown", action="store_true", help="fly the scan")
    options = parser.parse_args()
    positioner = POSITIONERS["galil"] if options.galil else ON_ESP_AND_GRBL
    if options.flown:
        flown(positioner)
    else:
        stepped(positioner)
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())

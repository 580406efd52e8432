"""Flown and minimal scans on the simulator, against a closed form and an independent numpy model of the method.

    python -m benchmarks.flying [ring] [checks] [cost] [jobs] [built-in]

Errors are rms over the planned grid, in dB of the pattern's peak. Hours are those of the simulated clock.
"""

import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

from benchmarks._verdict import check, exit_status
from mmrange import analysis, load
from mmrange.data._flights.records import ACCEPTED, CALIBRATING
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.range_file import BUILT_IN_RANGE, load_range
from mmrange.data._settings.scan_file import ScanFile
from mmrange.procedures._planning.plan import make_plan
from tests.support.closed_forms import CENTER_M, pattern_error_db
from tests.support.flown_rings import (
    ON_TIME,
    ONE_ANGLE_DB,
    ONE_RING_FAULTS,
    PAUSE,
    Ring,
    fault_error_db,
    jitter,
    one_angle_error_db,
    with_sweeps_miscounted,
)
from tests.support.flying_scenes import SCENES, error_db
from tests.support.lab import ROOM, Lab, merged

SEEDS = range(4)
"""One ring has few sweeps in a narrow beam, so what is random is averaged over several rings."""


def mean_db(levels_db):
    return 10 * np.log10(np.mean(10 ** (np.array(levels_db) / 10)))


def near(what, measured_db, reference_db):
    check(what, f"{measured_db:.1f} dB", f"{reference_db} ± 3 dB", abs(measured_db - reference_db) <= 3)


def one_ring():
    """One fault at a time, without noise or calibration. This shows that the simulator has the fault."""
    for name, one_angle_db in ONE_ANGLE_DB.items():
        scene = SCENES[name]
        faultless_db = fault_error_db(scene)
        check(f"{name}, no fault", f"{faultless_db:.0f} dB", "below -100 dB", faultless_db < -100)
        near(f"{name}, one angle for each sweep", one_angle_error_db(scene), one_angle_db)
        for fault, (keys, reference_db) in ONE_RING_FAULTS.items():
            seeds = SEEDS if "start_jitter" in keys else [0]
            errors_db = [fault_error_db(scene, seed=seed, **keys) for seed in seeds]
            near(f"{name}, {fault}", mean_db(errors_db), reference_db[name])


def calibration():
    true_s = 0.02 + 0.03 * (np.arange(23) >= 12)
    before_db, after_db, misses = [], [], []
    for seed in SEEDS:
        errors = {"start_latency": "20 ms", "backlash": 0.05, "band_pause": PAUSE} | jitter("1 ms")
        ring = Ring(SCENES["W3"], seed=seed, **errors)
        timing = ring.calibrated()
        flown = ring.fly()
        before_db.append(ring.error_db(flown.judged(ON_TIME)))
        after_db.append(ring.error_db(flown.judged(timing)))
        late_s = np.array(timing.delay_s) - true_s
        misses.append(
            [
                1e3 * late_s[:12].mean(),
                timing.backlash_deg - 0.05,
                1e3 * (late_s[12:].mean() - late_s[:12].mean()),
            ]
        )
    measured = f"{mean_db(before_db):.1f} dB becomes {mean_db(after_db):.1f} dB"
    check(
        "W3 with latency, backlash, pause and jitter, calibrated",
        measured,
        "-68.5 dB",
        mean_db(after_db) <= -68.5,
    )
    rms = np.sqrt(np.mean(np.square(misses), axis=0))
    for what, miss, most, unit in zip(
        ("latency", "backlash", "pause"), rms, (1, 0.01, 1), (" ms", "°", " ms"), strict=True
    ):
        check(f"  its {what} is found to", f"{miss:.2g}{unit} rms", f"{most}{unit}", miss <= most)


def is_flagged(verdict):
    return verdict.is_above_noise or not verdict.accepted


def residuals():
    for what, keys, radius_m, is_wanted in (
        ("clean", {}, None, False),
        ("jitter of 1 ms", jitter("1 ms"), None, False),
        ("jitter of 5 ms", jitter("5 ms"), None, True),
        ("shake of 1 µm", {"shake": "1 um"}, None, True),
        ("radius given as 1 mm", {}, 1e-3, True),
    ):
        verdicts = []
        for seed in SEEDS:
            ring = Ring(SCENES["W3"], seed=seed, **keys)
            orders = ring.orders(radius_m, least=0) if radius_m else ring.orders()
            verdicts.append(ring.fly(resting=4).judged(orders=orders))
        flagged = sum(map(is_flagged, verdicts))
        excess_db = mean_db([each.excess_db for each in verdicts])
        measured = f"{excess_db:+.1f} dB of the noise; {flagged} of {len(SEEDS)} flagged"
        check(
            f"W3's residual, {what}",
            measured,
            "all" if is_wanted else "none",
            flagged == len(SEEDS) * is_wanted,
        )


def lost_sweep():
    errors_db, flagged = [], 0
    for seed in SEEDS:
        ring = Ring(SCENES["W0"], seed=seed)
        flown = ring.fly(resting=4, faults={41: "lost_sweep"})
        sweeps = list(flown.sweeps)
        sweeps[44] = sweeps[44]._replace(s21=None, s11=None)
        errors_db.append(ring.error_db(flown._replace(sweeps=sweeps).judged()))
        flagged += is_flagged(with_sweeps_miscounted(flown, 41).judged())
    check("W0, the 41st sweep lost", f"{mean_db(errors_db):.1f} dB", "-69.5 dB", mean_db(errors_db) <= -69.5)
    check(
        "W0, the later sweeps miscounted", f"{flagged} of {len(SEEDS)} flagged", "all", flagged == len(SEEDS)
    )


def checks():
    calibration()
    residuals()
    lost_sweep()


HEMISPHERE = tomllib.loads((BUILT_IN_RANGE.parent / "scans" / "hemisphere.toml").read_text("utf-8"))
FLOWN = {"motion": "continuous"}
FEWER_RINGS = {"sampling": "minimal"}
THINNED = FEWER_RINGS | {
    "region": [
        region | {"theta": theta}
        for region in HEMISPHERE["region"]
        for theta in range(region["theta"]["start"], region["theta"]["stop"] + 1, region["theta"]["step"])
    ]
}
"""With a region for each ring, no ring can be left out."""
ORDINARY = jitter("1 ms") | {"start_latency": "0.3 ms", "lag": "20 ms", "ripple": 0.01}
CABLE_WRAP = {"axes": {"azimuth": {"endless": None, "travel": [-180, 180]}}}


class Job(NamedTuple):
    """The hemisphere of one scene, with the hours and the error that it may have."""

    scene: str
    scan: dict
    most_h: float
    most_db: float
    errors: dict = ORDINARY
    range_changes: dict = {}  # noqa: RUF012
    widening: float = 2.0
    """Of the IF bandwidth in flight. A scan file cannot choose it."""


JOBS = {
    "W0 flown": Job("W0", FLOWN, 3.5, -69.5),
    "W0 flown, thinned": Job("W0", FLOWN | THINNED, 1.3, -69.5),
    "W0 flown, thinned, travel ±180°": Job("W0", FLOWN | THINNED, 1.4, -69.5, range_changes=CABLE_WRAP),
    "W0 flown, thinned, 5 ms jitter, 100 Hz": Job(
        "W0", FLOWN | THINNED, 1.45, -69.0, ORDINARY | jitter("5 ms"), widening=10.0
    ),
    "W0 flown, thinned, fewer rings": Job("W0", FLOWN | FEWER_RINGS, 0.9, -69.5),
    "W0 stepped, thinned, fewer rings": Job("W0", FEWER_RINGS, 1.8, -69.5, {"between_sweeps": 0}),
    "W3 flown, thinned": Job("W3", FLOWN | THINNED, 2.2, -68.5),
    "A0 flown, thinned": Job("A0", FLOWN | THINNED, 2.85, -69.5),
    "A3 flown, thinned, faultless rig": Job("A3", FLOWN | THINNED, 3.7, -69.5, {}),
}


def hemisphere(radius_m, changes):
    return ScanFile(merged(HEMISPHERE, changes | {"antenna": {"radius": radius_m}}), "hemisphere.toml")


def calibrating_s(run):
    """From the first sweep of each timing calibration to its last."""
    total_s, began_s = 0.0, None
    for stored in run.flights():
        if stored.outcome.result != CALIBRATING:
            began_s = None
            continue
        sweeps = run.sweeps(stored)
        total_s += sweeps[-1].done_s - (began_s or sweeps[0].sent_s)
        began_s = sweeps[-1].done_s
    return total_s


def grid_error_db(scene, path):
    """Nothing is divided out or stitched, since the rig has no such errors."""
    pattern = analysis.prepare(load(path), drift=False, stitch=False, balance=False, parallax=False)
    assert pattern.sizes["point"] == 4536, "the whole planned grid"
    true = np.zeros(pattern["s21"].shape, complex)
    for polarization in ("theta", "phi"):
        chosen = pattern["polarization"].values == polarization
        true[chosen] = scene.field(pattern["theta_deg"][chosen], pattern["phi_deg"][chosen], polarization)
    return error_db(pattern["s21"].values, true)


def one_job(what, job, path):
    scene = SCENES[job.scene]
    lab = scene.mounted_in(Lab(**scene.range_changes(**job.errors), **job.range_changes))
    with mock.patch("mmrange.procedures._acquisition.flight_sweeper.WIDENING", job.widening):
        lab.run(hemisphere(scene.radius_m, job.scan), path)
    with RunFile(path) as run:
        timing_h = calibrating_s(run) / 3600
        failed = sum(stored.outcome.result not in (ACCEPTED, CALIBRATING) for stored in run.flights())
    hours = lab.world.clock.now() / 3600 - timing_h
    level_db = grid_error_db(scene, path)
    measured = (
        f"{hours:.2f} h and {timing_h:.2f} h to calibrate, {level_db:.1f} dB; {failed} flights rejected"
    )
    is_met = hours <= job.most_h and level_db <= job.most_db and not lab.world.collisions()
    check(what, measured, f"{job.most_h} h, {job.most_db} dB", is_met)


def jobs():
    for what, job in JOBS.items():
        with tempfile.TemporaryDirectory() as folder:
            one_job(what, job, Path(folder) / "hemisphere.mmrun")


def cost():
    """The processor's time for the built-in range's hemisphere, with its room and its bolt."""
    each_ms = {}
    for motion in ("stepped", "continuous"):
        lab = Lab(simulation=ROOM)
        sweeps = mock.Mock(wraps=lab.world.faults.count_sweep)
        lab.world.faults.count_sweep = sweeps
        with tempfile.TemporaryDirectory() as folder:
            began_s = time.process_time()
            lab.run(hemisphere(1e-3, {"motion": motion}), Path(folder) / "hemisphere.mmrun")
            each_ms[motion] = 1e3 * (time.process_time() - began_s) / sweeps.call_count
    stepped_ms, flown_ms = each_ms.values()
    measured = f"{flown_ms:.1f} ms for each of {sweeps.call_count}; a stepped point, {stepped_ms:.1f} ms"
    check("A flown sweep", measured, "twice a stepped point", flown_ms <= 2 * stepped_ms)


def one_built_in(what, changes, most_h, path):
    lab = Lab(load_range(None))
    scan = hemisphere(1e-3, changes)
    planned_h = make_plan(scan, lab.range_file).duration_s / 3600
    lab.run(scan, path)
    hours = lab.world.clock.now() / 3600
    check(what, f"{hours:.3f} h", f"{most_h} h", hours <= most_h and not lab.world.collisions())
    check("  Its plan", f"{planned_h:.3f} h", "5 %", abs(planned_h / hours - 1) <= 0.05)
    pattern = analysis.prepare(load(path))
    level_db = pattern_error_db(pattern)
    check("  Its worst direction", f"{level_db:.1f} dB", "-45 dB", level_db <= -45)
    found = analysis.phase_center(pattern)
    found_m = np.column_stack([found[f"{axis}_m"] for axis in "xyz"])
    off_um = 1e6 * np.linalg.norm(found_m - CENTER_M, axis=1).max()
    check("  Its phase centre", f"{off_um:.2f} µm", "2 µm", off_um <= 2)


def built_in():
    """The built-in range as it is shipped, with its manual steps and the timing calibration counted."""
    for what, changes, most_h in (
        ("Flown and minimal", FLOWN | FEWER_RINGS, 1.0),
        ("Flown", FLOWN, 3.6),
        ("Stepped and minimal", FEWER_RINGS, 1.9),
    ):
        with tempfile.TemporaryDirectory() as folder:
            one_built_in(what, changes, most_h, Path(folder) / "hemisphere.mmrun")


PARTS = {"ring": one_ring, "checks": checks, "cost": cost, "jobs": jobs, "built-in": built_in}


def main() -> int:
    if set(sys.argv[1:]) - set(PARTS):
        print(__doc__)
        return 2
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())

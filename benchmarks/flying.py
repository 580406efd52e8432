"""Flown and minimal scans on the simulator, against a closed form and an independent numpy model of the method.

    python -m benchmarks.flying [ring] [checks] [cost] [jobs]

Errors are rms over the planned grid, in dB of the pattern's peak. Hours are those of the simulated clock.
"""

import sys

import numpy as np

from benchmarks._verdict import check, exit_status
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
from tests.support.flying_scenes import SCENES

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


PARTS = {"ring": one_ring, "checks": checks}


def main() -> int:
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())

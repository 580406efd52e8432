"""Minimal scans of many antennas, with right and wrong radii: wrong patterns without a warning, and false alarms."""

import argparse
import collections
import re
import sys

import numpy as np

from benchmarks._verdict import check, exit_status
from mmrange.data._findings import only_warnings
from mmrange.data._history import findings_of
from tests.support import minimal_scans as scans
from tests.support import zoo

_TOLERANCE_DB = -45
_GRIDS = {
    "cap": scans.CAP,
    "paper": scans.PAPER,
    "cuts": scans.CUTS,
    "signed cuts": scans.SIGNED_CUTS,
    "sector": scans.SECTOR,
}
_SWEEPS_HZ = ([275e9], [220e9, 275e9, 330e9], np.linspace(220e9, 330e9, 16))
_CASES = ("right", "echo", "noise", "too small", "probe", "off centre")


def _antenna(random: np.random.Generator) -> tuple[str, zoo.Antenna]:
    size_m = random.uniform(1.5e-3, 6e-3)
    steer_deg = random.uniform(0, 30), random.uniform(0, 360)
    kinds = {
        "element": zoo.element,
        "disc": lambda: zoo.disc(size_m, steer_deg=steer_deg, polarization=zoo.RHCP),
        "monopulse": lambda: zoo.monopulse(size_m),
        "fan": lambda: zoo.fan(size_m, turned_deg=steer_deg[1]),
        "end-fire": lambda: zoo.end_fire(size_m, (40, steer_deg[1])),
        "ring": lambda: zoo.monopole(size_m / 2),
        "leaky wave": lambda: zoo.leaky_wave(size_m),
        "horn": lambda: zoo.horn(size_m, 0.8 * size_m, 10e-3),
        "sparse array": lambda: zoo.phased_array((3, 3), size_m / 3, steer_deg, error_db=1),
    }
    name = str(random.choice(list(kinds)))
    return name, kinds[name]().moved(random.normal(size=3) * 0.2e-3)


def _trial(seed: int, counts: collections.Counter[str]) -> None:
    random = np.random.default_rng(seed)
    case = _CASES[seed % len(_CASES)]
    name, antenna = _antenna(random)
    grid = str(random.choice(list(_GRIDS)))
    frequency_hz = _SWEEPS_HZ[random.choice(3, p=[0.45, 0.45, 0.1])]
    radius_m = antenna.radius_m * (random.uniform(0.2, 0.95) if case == "too small" else 1)
    ray = random.normal(size=3)
    ray /= np.linalg.norm(ray)
    if case == "probe":
        antenna = scans.with_source(antenna, ray * random.uniform(4e-3, 15e-3), random.uniform(-50, -15))
    elif case == "off centre":
        antenna = antenna.moved(ray * random.uniform(0.3e-3, 6e-3))

    codes: list[str] = []

    def fill(radius_m: float) -> tuple[object, float, float]:
        scan = scans.minimal_scan(radius_m, _GRIDS[grid], frequency_hz)
        run = scans.measured(antenna, scan, zoo.Rig(noise_db=-400))
        peak = np.abs(run["s21"].values).max(axis=0).min()
        noise_db = random.uniform(-55, -30) if case == "noise" else -70
        noise = random.normal(size=(*run["s21"].shape, 2)) @ [1, 1j] / np.sqrt(2)
        run["s21"] += peak * 10 ** (noise_db / 20) * noise
        pattern = scans.filled(scans.with_echo(run, random.uniform(-65, -50)) if case == "echo" else run)
        codes.extend(finding.code for finding in only_warnings(findings_of(pattern)))
        return scans.radius_warning(pattern), *scans.errors_db(pattern, antenna)

    warning, largest_db, ring_db = fill(radius_m)
    about = (
        f"{seed}: {case}, {name}, {grid}, {len(frequency_hz)} f: {ring_db:.0f} dB, at most {largest_db:.0f}"
    )
    is_right = case in ("right", "echo", "noise")
    counts["right"] += is_right
    if is_right and warning:
        counts["false alarm"] += 1
        print(f"False alarm, {about}")
    if case != "noise" and ring_db > _TOLERANCE_DB:
        counts["wrong"] += 1
        if not codes:
            counts["missed"] += 1
            counts["missed by 6 dB"] += ring_db > _TOLERANCE_DB + 6
            print(f"No warning, {about}")
    if warning and not is_right:
        counts["warned"] += 1
        if advised := re.search(r"A radius of ([\d.]+) mm", str(warning)):
            counts["advised"] += 1
            again, _, ring_db = fill(1e-3 * float(advised[1]))
            if again or ring_db > _TOLERANCE_DB:
                counts["bad advice"] += 1
                print(f"{advised[0]} gives {ring_db:.0f} dB for {1e3 * antenna.radius_m:.1f} mm, {about}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 600), metavar=("FIRST", "END"))
    counts: collections.Counter[str] = collections.Counter()
    for seed in range(*parser.parse_args().seeds):
        _trial(seed, counts)
    for label, part, whole, most in (
        ("A ring's rms error is beyond the tolerance, with no warning", "missed", "wrong", 0.05),
        ("It is 6 dB beyond, with no warning", "missed by 6 dB", "wrong", 0),
        ("False alarms", "false alarm", "right", 0.02),
        ("The advised radius does not do", "bad advice", "advised", 0.1),
    ):
        measured = f"{counts[part]} of {counts[whole]}"
        check(label, measured, f"at most {100 * most:g} %", counts[part] <= most * counts[whole])
    print(
        f"{counts['advised']} of {counts['warned']} warnings give a radius, and the others advise full sampling."
    )
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())

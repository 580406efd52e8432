"""The near-field transform on spheres: its accuracy against dipoles, its predicted error, and its speed.

`python -m benchmarks.near_field [accuracy] [prediction] [whole-sphere] [sweep]` runs those parts, or all. The part
`whole-sphere` compares with ducc0 if that is installed. The part `sweep` needs Linux and two idle cores.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import mmrange
from benchmarks._verdict import check, exit_status
from mmrange import analysis
from mmrange.analysis._near_field import modes, translation, whole_sphere
from mmrange.analysis._near_field.receiver import DIPOLE
from mmrange.analysis._near_field.rings import Rings
from tests.support import near_field_scenes as scenes
from tests.support.near_field_scenes import CHIP, CLOUD, HORN, MM, A, B, error_db, errors_db, scanned

ELEMENT = scenes.pattern_of(scenes.ELEMENT)
SCATTERED = scenes.on_a_sphere(20, 20 * MM)


def cpu_s(work, times=1):
    """The least CPU time of so many calls, and the result."""
    taken = []
    for _ in range(times):
        start = time.process_time()
        result = work()
        taken.append(time.process_time() - start)
    return min(taken), result


def flat(scan, radius_mm, **options):
    options = {"antenna_z_m": (0, 0), "receiver": ELEMENT} | options
    return analysis.transform(scan, antenna_radius_m=radius_mm * MM, **options)


def below(what, measured_db, target_db):
    check(what, f"{measured_db:.1f} dB", f"{target_db} dB", measured_db < target_db)


def accuracy():
    on_whole_spheres()
    on_the_cap()
    on_other_grids()
    of_a_lens()
    with_faults()


def on_whole_spheres():
    scan = scanned(SCATTERED, scenes.whole_sphere(), scenes.DIPOLE, noise_db=None)
    options = {"antenna_radius_m": 21 * MM, "like": scan}
    taken_s, far = cpu_s(lambda: analysis.transform(scan, receiver="dipole", **options), times=2)
    below("20 dipoles at 20 mm, whole sphere", error_db(far, SCATTERED, 180), -100)
    check("  with its preparation and checks", f"{taken_s:.2f} s", "1 s", taken_s < 1)
    scan = scanned(SCATTERED, scenes.whole_sphere(), HORN, noise_db=None)
    far = analysis.transform(scan, receiver=scenes.pattern_of(HORN), **options)
    below("The same with a horn", error_db(far, SCATTERED, 180), -32)
    print(f"       uncorrected: {error_db(analysis.transform(scan, **options), SCATTERED, 180):.1f} dB")


def on_the_cap():
    scan = scanned(A, scenes.cap())
    taken_s, far = cpu_s(lambda: flat(scan, 7), times=2)
    below("20 x 20 array, cap", error_db(far, A), -50)
    noise_db, valid_deg = far["transform_noise_db"].item(), far["valid_theta_deg"].item()
    check("  its noise", f"{noise_db:.1f} dB", "-60 ± 1 dB", abs(noise_db + 60) < 1)
    check("  its valid angle", f"{valid_deg:.1f}°", "47° to 55°", 47 <= valid_deg <= 55)
    check("  with its error map", f"{taken_s:.2f} s", "8 s", taken_s < 8)
    below("  in a sphere of 7 mm", error_db(flat(scan, 7, antenna_z_m=None), A), -50)
    below("  with its size estimated", error_db(analysis.transform(scan, receiver=ELEMENT), A), -50)
    scan_with_horn = scanned(A, scenes.cap(), HORN)
    below("  with a horn", error_db(flat(scan_with_horn, 7, receiver=scenes.pattern_of(HORN)), A), -49)
    print(f"       uncorrected: {error_db(flat(scan_with_horn, 7), A):.1f} dB")
    theta_deg, phi_deg, errors = errors_db(flat(scan, 7, shadow=[(161, 199, 21, 90)]), A)
    outside = (theta_deg <= 17) | (abs(phi_deg - 180) >= 26)
    below("  outside a shadow", errors[outside & (theta_deg <= 47)].max(), -48)
    below("2 x 2 chip, cap", error_db(flat(scanned(CHIP, scenes.cap()), 0.5), CHIP), -59)
    far = flat(scanned(CLOUD, scenes.cap()), 4, antenna_z_m=(-MM, MM))
    below("30 dipoles in a cylinder, cap", error_db(far, CLOUD), -51)


def on_other_grids():
    theta_deg, phi_deg, errors = errors_db(flat(scanned(A, scenes.two_regions()), 7), A)
    below("20 x 20 array, the paper's two regions", errors[theta_deg <= 47].max(), -51)
    in_second = (theta_deg <= 80) & (phi_deg >= 195) & (phi_deg <= 350)
    below("  to 80° in the second", errors[in_second].max(), -42)
    far = flat(scanned(B, scenes.cap()), 10.5)
    below("30 x 30 array, cap", error_db(far, B), -36)
    is_warned = "valid-angle-short" in [each.code for each in analysis.findings(far)]
    check("  its valid angle", f"{far['valid_theta_deg'].item():.0f}°", "a warning", is_warned)
    below("  with every other ring turned", error_db(flat(scanned(B, scenes.turned_cap()), 10.5), B), -47)
    for name, antenna, radius_mm in (("chip", CHIP, 0.5), ("20 x 20", A, 7), ("30 x 30", B, 10.5)):
        directions = scenes.lean_grid(radius_mm * MM)
        far = flat(scanned(antenna, directions), radius_mm)
        below(f"Lean grid of {directions.shape[1]} directions, {name}", error_db(far, antenna), -48)


def of_a_lens():
    lens = scenes.lens(40 * MM)
    scan = scanned(lens, scenes.cap(30, 0.75, 2), scenes.WAVEGUIDE, noise_db=-70)
    like = scenes.pattern_of(CHIP, scenes.cap(20, 0.2, 30))
    taken_s, far = cpu_s(lambda: flat(scan, 20, receiver="waveguide", like=like))
    below(
        f"A 40 mm lens before a waveguide, to 20° of a 30° cap, in {taken_s:.1f} s",
        error_db(far, lens, 20),
        -50,
    )


def with_faults():
    """Those that leave no residual."""
    scan = scanned(A, scenes.cap())
    turned = np.where(scan["polarization"] == "phi", np.exp(1j * np.radians(10)), 1)[:, None]
    farther = scan.assign(s21=scan["s21"] * np.exp(-1j * scenes.wavenumber() * MM))
    faults = {
        "a conjugated phase": scan.assign(s21=scan["s21"].conj()),
        "10° between the polarisations": scan.assign(s21=scan["s21"] * turned),
        "a radius that is 1 mm off": farther.assign_attrs(radius_m=scenes.RADIUS_M + MM),
    }
    for name, faulty in faults.items():
        far = flat(faulty, 7, balance=False)
        print(
            f"       with {name}: {error_db(far, A):.1f} dB, noise {far['transform_noise_db'].item():.1f} dB"
        )


def prediction():
    passed = []
    for antenna, radius_mm, directions in (
        (A, 7, scenes.cap()),
        (A, 7, scenes.two_regions()),
        (A, 7, scenes.lean_grid(7 * MM)),
        (B, 10.5, scenes.cap()),
        (B, 10.5, scenes.turned_cap()),
        (CHIP, 0.5, scenes.cap()),
    ):
        far = flat(scanned(antenna, directions), radius_mm)
        _, _, errors = errors_db(far, antenna)
        passed.append(100 * np.mean(errors > far["transform_error_db"].values[: errors.size, 0] + 6))
    measured = f"{np.mean(passed):.2f} %, and at most {max(passed):.2f} % of one scan"
    check("Directions beyond twice their predicted error", measured, "1 %", np.mean(passed) < 1)
    on_random_scans()


def on_random_scans(draws=30):
    """Random antennas on random grids, with shadows and noise: how often the error passes twice its prediction."""
    passed, worst_valid_db = [], -np.inf
    for seed in range(draws):
        random = np.random.default_rng(seed)
        radius_m, half_height_m = random.uniform(1, 6) * MM, random.choice([0, 1, 3]) * MM
        antenna = scenes.in_a_cylinder(random.integers(3, 60), radius_m, half_height_m, seed)
        reach_deg = random.choice([30, 50, 90, 130])
        directions = scenes.cap(reach_deg, random.choice([2, 2.5, 5]), random.choice([5, 6, 10]))
        start_deg = random.uniform(0, 360)
        far = analysis.transform(
            scanned(antenna, directions, scenes.DIPOLE, random.uniform(-75, -45), seed=seed),
            antenna_radius_m=radius_m,
            antenna_z_m=None if seed % 3 == 0 and not half_height_m else (-half_height_m, half_height_m),
            receiver="dipole",
            shadow=[(start_deg, start_deg + 30, 20, 180)] if seed % 2 else [],
            like=scenes.pattern_of(CHIP, scenes.cap(reach_deg, 2, 7.5)),
            stitch=False,
            balance=False,
        )
        _, _, errors = errors_db(far, antenna)
        predicted = far["transform_error_db"].values[: errors.size, 0]
        passed.append(np.mean(errors > predicted + 6))
        worst_valid_db = max(worst_valid_db, errors[predicted < -40].max(initial=-np.inf))
    print(f"       of {draws} random scans, some far too coarse: {100 * np.mean(passed):.2f} %")
    print(f"       the largest error in any valid direction: {worst_valid_db:.1f} dB")


def against_ducc0():
    """From samples on 181 x 360 directions to the far field there, with N = 150 and nothing kept from call to call."""
    scan = scanned(SCATTERED, scenes.whole_sphere(), scenes.DIPOLE, noise_db=None)
    theta_deg, phi_deg, samples = scenes.fields_of(scan)

    def ours():
        for cached in (translation.quadrature, whole_sphere._integral_weights, modes._weights):
            cached.cache_clear()
        rings = Rings(theta_deg, phi_deg)
        found = whole_sphere.WholeSphere(rings).modes_of(samples, 150, 150)
        return rings.field_of(found / translation.mode_factors(DIPOLE, 300e9, scenes.RADIUS_M, 150))

    ours_s, field = cpu_s(ours, times=20)
    truth = scenes.far_field(SCATTERED, theta_deg, phi_deg)
    below("Whole sphere at N = 150", 20 * np.log10(abs(field - truth).max() / abs(truth).max()), -100)
    try:
        from ducc0 import sht
    except ImportError:
        print(f"       it takes {1e3 * ours_s:.0f} ms; install ducc0 to compare")
        return
    # ducc0 transforms real fields, so a complex one is two.
    parts = [np.ascontiguousarray(part.T.reshape(2, 181, 360)) for part in (samples.real, samples.imag)]
    settings = {"spin": 1, "lmax": 150, "geometry": "CC", "nthreads": 1}

    def theirs():
        for part in parts:
            sht.synthesis_2d(alm=sht.analysis_2d(map=part, **settings), ntheta=181, nphi=360, **settings)

    theirs_s, _ = cpu_s(theirs, times=20)
    measured = f"{1e3 * ours_s:.1f} ms against {1e3 * theirs_s:.1f} ms, {ours_s / theirs_s:.1f} times"
    check("  against ducc0's spin-1 analysis and synthesis", measured, "3 times", ours_s < 3 * theirs_s)


def timed_sweep(path, frequency_hz):
    """In a process of its own: the transform's least wall and CPU seconds of three, and the peak memory in MB."""
    scan = mmrange.load(path, frequency_hz=frequency_hz)
    times = []
    for _ in range(3):
        start = time.perf_counter()
        taken_s, _ = cpu_s(lambda: flat(scan, 7, receiver="waveguide").sizes)
        times.append((time.perf_counter() - start, taken_s))
    print(json.dumps([*np.min(times, axis=0), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3]))


def sweep():
    def on_cores(count, frequency_hz):
        code = f"from benchmarks.near_field import timed_sweep; timed_sweep({str(path)!r}, {frequency_hz})"
        done = subprocess.run(
            [sys.executable, "-c", code],
            env={name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")},
            preexec_fn=lambda: os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:count]),
            capture_output=True,
            check=True,
        )
        return json.loads(done.stdout)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scan.nc")
        mmrange.save(scanned(A, scenes.two_regions(), frequency_hz=np.linspace(220e9, 330e9, 23)), path)
        one_s, one_cpu_s, _ = on_cores(1, 330e9)
        all_s, all_cpu_s, megabytes = on_cores(2, None)
    measured = f"{all_s:.2f} s against {one_s:.2f} s, {all_s / one_s:.1f} times"
    check(
        "The paper's scan: 23 frequencies on two cores, 330 GHz on one",
        measured,
        "10 times",
        all_s < 10 * one_s,
    )
    print(f"       CPU time: {all_cpu_s:.2f} s against {one_cpu_s:.2f} s")
    check("  its memory", f"{megabytes:.0f} MB", "2000 MB", megabytes < 2000)


PARTS = {"accuracy": accuracy, "prediction": prediction, "whole-sphere": against_ducc0, "sweep": sweep}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
    sys.exit(exit_status())

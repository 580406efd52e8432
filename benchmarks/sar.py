"""The paper's aperture imaged on 1001 x 601 pixels, beside two direct sums. Linux only, for the memory."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks._resources import compile_as_installed
from benchmarks._verdict import check, exit_status
from mmrange import load
from mmrange.analysis._imaging.aperture import echoes_of
from mmrange.analysis._imaging.backprojection import back_project, direct_sum, points_of
from mmrange.analysis._imaging.echoes import Echoes
from mmrange.data._cores import cores
from mmrange.data._settings.range_file import STARTER_FOLDER
from tests.support.apertures import exact_image
from tests.support.closed_forms import C

AXES = np.linspace(-0.5, 0.5, 1001), np.zeros(1), np.linspace(0, 0.6, 601)
GRID = ["--x=-500mm:500mm:1001", "--y=0", "--z=0:600mm:601"]
_GROWN = """
import resource, sys, time
import numpy as np
from benchmarks.sar import AXES
from mmrange.analysis._imaging.sar import sar
from mmrange.data._measurement import new_measurement
x, y = np.meshgrid(np.linspace(-0.0275, 0.0275, int(sys.argv[1])), np.linspace(-0.02, 0.02, int(sys.argv[2])))
s11 = np.random.default_rng(0).standard_normal((x.size, 2202)).view(complex)
data = new_measurement(np.linspace(220e9, 330e9, 1101), {"s11": s11}, {"x_m": x.ravel(), "y_m": y.ravel()}, {})
times = []
for _ in range(3):
    start = time.perf_counter()
    sar(data, x_m=AXES[0], y_m=0, z_m=AXES[2])
    times.append(time.perf_counter() - start)
print(min(times))
"""


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def child(*arguments: object) -> tuple[float, float, str]:
    """Its seconds, its peak memory in MB, and what it printed."""
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        printed, (_, status, usage) = process.stdout.read(), os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0, arguments
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6, printed.decode()


def numpy_s(echoes: Echoes, sample: int = 40) -> float:
    """Each position's profile is interpolated onto the pixels, and turned by its phase. Scaled from a sample."""
    x, z = np.meshgrid(AXES[0], AXES[2], indexing="ij")
    size, image, times = 8 * echoes.frequency_hz.size, np.zeros(x.shape, complex), []
    range_m, k = np.arange(size) / size * echoes.unambiguous_m, 2 * np.pi * echoes.frequency_hz[0] / C
    for i in np.linspace(0, len(echoes.s11) - 1, sample).astype(int):
        start, (px, py, pz) = time.perf_counter(), echoes.positions_m[i]
        profile = np.fft.ifft(echoes.s11[i] * echoes.weights, size, norm="forward")
        distance = np.sqrt((x - px) ** 2 + py**2 + (z - pz) ** 2)
        image += np.interp(distance, range_m, profile) * np.exp(2j * k * distance)
        times.append(time.perf_counter() - start)
    return float(np.median(times)) * len(echoes.s11)


def main() -> int:
    compile_as_installed()
    with tempfile.TemporaryDirectory(dir=".") as folder:
        run, result = Path(folder, "sar.mmrun"), Path(folder, "image.nc")
        child("-m", "mmrange", "run", STARTER_FOLDER / "scans" / "sar.toml", "-o", run)
        command = ["-m", "mmrange", "analyze", "sar", run, *GRID, "-o", result, "--overwrite"]
        whole_s, whole_mb, _ = min([child(*command) for _ in range(4)][1:])  # the first may compile
        measurement = load(run)
    echoes = echoes_of(measurement, "blackman", False, None, [])
    fast_s, image = min(
        (timed(lambda: back_project(echoes, AXES)) for _ in range(7)), key=lambda each: each[0]
    )
    direct_s, direct = min(
        (timed(lambda: direct_sum(echoes, points_of(AXES))) for _ in range(3)), key=lambda each: each[0]
    )
    plain_s = numpy_s(echoes)
    print(f"The fast form takes {fast_s:.3f} s on {cores()} cores.")
    check(
        "Against numpy for each position",
        f"{plain_s:.0f} s, so {plain_s / fast_s:.0f} times",
        "400",
        plain_s > 400 * fast_s,
    )
    check(
        "Against a direct numba sum",
        f"{direct_s:.1f} s, so {direct_s / fast_s:.1f} times",
        "20",
        direct_s > 20 * fast_s,
    )

    # The definition takes 0.2 s a pixel, so it judges those where the two differ most, the brightest, and some others.
    differences = np.abs(image.ravel() - direct)
    pixels = [
        *np.argsort(differences)[-20:],
        *np.argsort(np.abs(direct))[-10:],
        *range(0, direct.size, 30_011),
    ]
    exact = exact_image(measurement, points_of(AXES).T[pixels].astype(float))
    error_db, all_db = 20 * np.log10(
        [np.abs(image.ravel()[pixels] - exact).max(), differences.max()] / np.abs(exact).max()
    )
    measured = f"{error_db:.1f} dB from the exact sum at {len(pixels)} pixels, {all_db:.1f} dB from the direct at all"
    check("The error against the peak", measured, "-45 dB", max(error_db, all_db) < -45)
    check(
        "The whole command",
        f"{whole_s:.2f} s, so {plain_s / whole_s:.0f} times numpy",
        "60",
        plain_s > 60 * whole_s,
    )
    check(
        "Its peak memory",
        f"{whole_mb:.0f} MB, with {echoes.s11.nbytes / 1e6:.0f} MB of data",
        "1 GB",
        whole_mb < 1000,
    )

    (_, small_mb, small_s), (_, large_mb, large_s) = (
        child("-c", _GROWN, 111, 81),
        child("-c", _GROWN, 351, 256),
    )
    times, memory = float(large_s) / float(small_s), large_mb / small_mb
    check(
        "At ten times the positions",
        f"time × {times:.1f}, memory × {memory:.1f}",
        "× 10 at most",
        max(times, memory) <= 10,
    )
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())

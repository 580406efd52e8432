"""A 1° full sphere at 20 frequencies and at 2, imported beside numpy.loadtxt on the same numbers."""

import io
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks._verdict import check, exit_status
from mmrange.data._formats import read_measurement
from tests.support.foreign_files import field

PHI, THETA = (axis.ravel() for axis in np.meshgrid(np.arange(361.0), np.arange(181.0), indexing="ij"))
VALUES = np.column_stack(field(THETA, PHI)).view(float)


def text_of(*columns: np.ndarray, separator: str = " ") -> str:
    text = io.StringIO()
    np.savetxt(text, np.column_stack(columns), fmt="%.8e", delimiter=separator)
    return text.getvalue()


def files(name: str, count: int) -> tuple[str, str]:
    """The file, and its rows alone."""
    frequency_hz = 1e9 * (1 + np.arange(count))
    if name == "a.csv":
        lines = text_of(THETA, PHI, VALUES, separator=",").splitlines(keepends=True)
        rows = "".join(f"{hz:.0f}," + f"{hz:.0f},".join(lines) for hz in frequency_hz)
        return f"frequency_hz,theta_deg,phi_deg,Etheta_re,Etheta_im,Ephi_re,Ephi_im\n{rows}", rows
    if name == "a.ffs":
        rows = text_of(PHI, THETA, VALUES)
        head = f"// CST Farfield Source File\n3.0\nFarfield\n{count}\n0 0 0\n0 0 1\n1 0 0\n"
        return head + "".join(
            f"1\n1\n1\n{hz}\n" for hz in frequency_hz
        ) + f"361 181\n{rows}" * count, rows * count
    if name == "a.ffe":
        rows = text_of(THETA, PHI, VALUES, *[10 * np.log10((VALUES**2).sum(axis=1))] * 3)
        names = '"Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain(Theta)" "Gain(Phi)" "Gain(Total)"'
        head = f"#No. of Theta Samples: 181\n#No. of Phi Samples: 361\n# {names}\n"
        return "##File Type: Far field\n" + "".join(
            f"#Frequency: {hz}\n{head}{rows}" for hz in frequency_hz
        ), rows * count
    rows = text_of(VALUES)
    if name == "a.ffd":
        return f"0 180 181\n0 360 361\nFrequencies {count}\n" + "".join(
            f"Frequency {hz}\n{rows}" for hz in frequency_hz
        ), rows * count
    if name == "a.grd":
        return (
            f"++++\n1\n{count} 1 2 7\n" + "0 0\n" * count + f"0 0 360 180\n361 181 0\n{rows}" * count,
            rows * count,
        )
    lines = rows.splitlines(keepends=True)
    cuts = "".join(
        f"cut\n0 1 181 {phi} 1 1 2\n{''.join(lines[181 * phi : 181 * (phi + 1)])}" for phi in range(361)
    )
    return cuts * count, rows * count


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def peak_mb(action: Callable[[], object]) -> float:
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> int:
    with tempfile.TemporaryDirectory(dir=".") as folder:
        for name in ("a.ffs", "a.ffd", "a.ffe", "a.grd", "a.cut", "a.csv"):
            path, bare, costs = Path(folder, name), Path(folder, "bare.txt"), {}
            ours, theirs = (
                partial(read_measurement, path),
                partial(np.loadtxt, bare, delimiter="," if name == "a.csv" else None),
            )
            for count in (2, 20):
                for target, text in zip((path, bare), files(name, count), strict=True):
                    target.write_text(text)
                times = np.min([(seconds(ours), seconds(theirs)) for _ in range(5)], axis=0)
                costs[count] = *times, peak_mb(ours)
            (small_s, _, small_mb), (ours_s, bare_s, large_mb) = costs.values()
            check(
                f"{name}, {20 * THETA.size:,} rows",
                f"{ours_s:.2f} s, and loadtxt {bare_s:.2f} s",
                "twice that",
                ours_s <= 2 * bare_s,
            )
            growth = ours_s / small_s, large_mb / small_mb
            check(
                "  from a tenth",
                f"time × {growth[0]:.1f}, memory × {growth[1]:.1f} to {large_mb:.0f} MB",
                "linear: × 13 at most",
                max(growth) <= 13,
            )
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())

"""Files that claim too much, and awkward names, given to the real command under a cap of 2 GB.

The cap is on the address space, and only Linux enforces it. Only POSIX systems tell a child's peak memory.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import savemat

from benchmarks._resources import compile_as_installed
from benchmarks._verdict import check, exit_status
from mmrange.data._formats.netcdf import write_netcdf
from tests.support.bad_inputs import BAD_INPUTS, BadInput, spherical_waves
from tests.support.closed_forms import measurement

CAP_BYTES = 2_000_000_000
TARGET_S = 10
PATIENCE_S = 30
HAS_CAP = sys.platform == "linux"
# A child inherits its parent's peak memory, so the command is started by a small process, which sets the cap too.
LAUNCHER = f"""
import resource, subprocess, sys
if {HAS_CAP}:
    resource.setrlimit(resource.RLIMIT_AS, ({CAP_BYTES}, {CAP_BYTES}))
try:
    status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL, timeout={PATIENCE_S})
except subprocess.TimeoutExpired:
    status = 124
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(status)
"""


class Outcome(NamedTuple):
    status: int
    seconds: float
    peak: str
    said: str


def run(arguments: list[str], folder: Path) -> Outcome:
    command = [sys.executable, "-m", "mmrange", *arguments]
    if os.name == "posix":
        command = [sys.executable, "-c", LAUNCHER, *command]
    environment = os.environ | {
        "MMRANGE_STATE_DIR": str(folder / "state"),
        "OPENBLAS_NUM_THREADS": "1",  # each thread's buffer would count against the cap
        "PYTHONPATH": os.environ.get("PYTHONPATH", str(Path(__file__).parents[1])),
    }
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
    seconds = time.perf_counter() - start
    peak = f"{int(done.stdout) / 1e6:.0f} MB" if os.name == "posix" else "memory unknown"
    return Outcome(done.returncode, seconds, peak, done.stderr.strip())


def packed_zeros(path: Path) -> None:
    """2 GB of real values in 2 MB."""
    zeros = np.zeros((25_000, 1000))
    savemat(path, {f"v{i}": zeros for i in range(10)}, do_compression=True)


def pattern_of(antenna: str) -> Callable[[Path], object]:
    pattern = measurement(range(0, 61, 10), range(0, 360, 30), np.array([220e9]))
    return lambda path: write_netcdf(pattern.assign_attrs(antenna=antenna), path)


def compared_with_itself(name: str) -> BadInput:
    return BadInput(f"compare {name} {name} --plot a.png -o result.nc", pattern_of(""), "")


BEYOND_THE_CAP = {
    ".mat of 2 GB of packed zeros": BadInput("info a.mat", packed_zeros, "than is free"),
    ".sph of 7000 frequencies": BadInput("info a.sph", spherical_waves(7000), "than is free"),
}
LEGITIMATE = {
    "Chinese antenna name in a figure": BadInput(
        "analyze pattern a.nc --plot a.png", pattern_of("喇叭天线"), ""
    ),
    "antenna name of 3000 lines": BadInput(
        "analyze pattern a.nc --plot a.png", pattern_of("horn\n" * 3000), ""
    ),
}
if sys.platform == "linux":  # elsewhere every file's name is Unicode
    LEGITIMATE["Latin-1 file name in compare --plot"] = compared_with_itself(os.fsdecode(b"m\xe4\xdfig.nc"))


def judge(name: str, case: BadInput, status: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        outcome = run(case.arguments(Path(folder)), Path(folder))
    is_raw = any(mark in outcome.said for mark in ("Traceback", "UserWarning", "RuntimeWarning", "findfont"))
    check(
        name,
        f"status {outcome.status} after {outcome.seconds:.1f} s, {outcome.peak}",
        f"status {status} within {TARGET_S} s",
        outcome.status == status
        and outcome.seconds < TARGET_S
        and case.message in outcome.said
        and not is_raw,
    )
    if outcome.said:
        print(f"         {outcome.said.splitlines()[-1][:300]}")


def main() -> int:
    compile_as_installed()
    for name, case in (BAD_INPUTS | (BEYOND_THE_CAP if HAS_CAP else {})).items():
        judge(name, case, status=2)
    for name, case in LEGITIMATE.items():
        judge(name, case, status=0)
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())

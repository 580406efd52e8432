"""How long ``mmrange --help`` and the demo take, beside Python's own start."""

import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks._resources import compile_as_installed
from benchmarks._verdict import check, exit_status


def seconds(*arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> int:
    compile_as_installed()
    bare_s = statistics.median(seconds("-c", "pass") for _ in range(9))
    help_s = statistics.median(seconds("-m", "mmrange", "--help") for _ in range(9))
    check("--help", f"{help_s:.2f} s, and Python alone {bare_s:.2f} s", "under 0.4 s", help_s < 0.4)
    with tempfile.TemporaryDirectory(dir=".") as folder:
        demo_s = seconds("-m", "mmrange", "demo", folder)
    check("demo", f"{demo_s:.1f} s", "under 30 s", demo_s < 30)
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())

"""What work takes, what a process holds, and what it starts from."""

import compileall
import gc
import os
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path


def python_objects() -> int:
    gc.collect()
    return sys.getallocatedblocks()


def open_handles() -> int:
    """Files and sockets. Linux only."""
    return len(os.listdir("/proc/self/fd"))  # noqa: PTH208


def compile_as_installed() -> None:
    """An installed package has its bytecode. A checkout may lack it, and would compile at every start."""
    compileall.compile_dir(Path(__file__).parents[1] / "mmrange", quiet=1)


def best_s(work: Callable[[], object], times: int = 3) -> float:
    taken = []
    for _ in range(times):
        start = time.perf_counter()
        work()
        taken.append(time.perf_counter() - start)
    return min(taken)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak

"""What a process holds, and what it starts from."""

import compileall
import gc
import os
import sys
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

"""What a process holds."""

import gc
import os
import sys


def python_objects() -> int:
    gc.collect()
    return sys.getallocatedblocks()


def open_handles() -> int:
    """Files and sockets. Linux only."""
    return len(os.listdir("/proc/self/fd"))  # noqa: PTH208

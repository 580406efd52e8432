"""What a command may do to be quick because the process is its own, and not a script's or a test's."""

import contextlib
import ctypes
import gc
import sys
from collections.abc import Iterator, Sequence

_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_OBJECTS_OF_A_REPORT = 500_000  # about as many as it makes, so that only a longer job is ever collected
_WITH_MANY_ARRAYS = ("report", "analyze")
_WITH_MANY_FIGURES = ("report", "demo")
# The C library's M_TRIM_THRESHOLD, M_MMAP_MAX and M_ARENA_MAX: one heap for all sizes and threads, which keeps 1 GB.
_ONE_LASTING_HEAP = {-1: 2**30, -4: 0, -8: 1}


@contextlib.contextmanager
def own_process(arguments: Sequence[str]) -> Iterator[None]:
    """Python's garbage collector would take a fifth of the time of the imports, and as much again at the end."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if arguments and arguments[0] in _WITH_MANY_ARRAYS:
        gc.set_threshold(_OBJECTS_OF_A_REPORT)
        _reuse_freed_memory()
    with contextlib.ExitStack() as stack:
        stack.callback(gc.freeze)
        if arguments and arguments[0] in _WITH_MANY_FIGURES and "--help" not in arguments:
            from mmrange.app._reports.second_process import drawing_in_two_processes

            stack.enter_context(drawing_in_two_processes())
        yield


def _reuse_freed_memory() -> None:
    """Linux would take back each large array, and clear fresh pages for the next. That is a tenth of the work."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):  # another C library than GNU's
            for setting, value in _ONE_LASTING_HEAP.items():
                ctypes.CDLL(None).mallopt(setting, value)

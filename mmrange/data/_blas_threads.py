"""Holding OpenBLAS to one thread while work runs on threads of its own.

Its pool gains nothing on small matrices, and when several threads call it at once they spend most of their time
spinning. The wheels of numpy and scipy each bring a copy. Any other library of linear algebra is left as it is.
"""

import contextlib
import ctypes
import functools
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

_NAMES = ("scipy_openblas_{}64_", "scipy_openblas_{}", "openblas_{}64_", "openblas_{}")
_lock = threading.Lock()
_held: list[list[int]] = []
"""For each block that is open, the counts of threads that it found."""


class Pool(NamedTuple):
    """The threads of one copy of OpenBLAS."""

    threads: Callable[[], int]
    set_threads: Callable[[int], None]


@functools.cache
def pools() -> list[Pool]:
    import numpy
    import scipy.linalg

    found = []
    for package in (numpy, scipy):
        folder = Path(str(package.__file__)).parent
        # Outside a wheel, the package's own extension leads to the library that it is linked with.
        files = [*folder.parent.glob(f"{folder.name}.libs/*openblas*"), *folder.glob(".dylibs/*openblas*")]
        files += [*folder.glob("linalg/_umath_linalg.*.so"), *folder.glob("linalg/_flapack.*.so")]
        found += [pool for path in files[:1] if (pool := _pool_in(path))]
    return found


def _pool_in(path: Path) -> Pool | None:
    for name in _NAMES:
        with contextlib.suppress(OSError, AttributeError):
            library = ctypes.CDLL(str(path))
            return Pool(library[name.format("get_num_threads")], library[name.format("set_num_threads")])
    return None


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Blocks may overlap. The last to end restores the counts that the first found."""
    with _lock:
        _held.append([pool.threads() for pool in pools()])
        for pool in pools():
            pool.set_threads(1)
    try:
        yield
    finally:
        with _lock:
            for pool, count in zip(pools(), _held.pop(), strict=True):
                pool.set_threads(count)

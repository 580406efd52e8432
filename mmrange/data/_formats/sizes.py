"""Limits on what a file declares or unpacks to, which may be far more than its own size."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mmrange.data._formats.base import MAX_SAMPLES, Source
from mmrange.data._memory import free_bytes
from mmrange.data._units import format_size

MAX_NUMBERS = 10 * MAX_SAMPLES
"""In all the variables of one file: four complex traces of the largest size, and their coordinates."""
_BEST_COMPRESSION = 1100  # deflate cannot pass 1032 to 1
_HARMLESS_BYTES = 100_000_000
_REMEDY = "close other programs, or export fewer points or frequencies"


class Declared(NamedTuple):
    """The size that a file states for one of its variables."""

    values: int
    unpacked_bytes: int


def check_declared(source: Source, variables: Sequence[Declared]) -> None:
    """Refuse a file whose variables together are too large, before any of them is read."""
    values = sum(variable.values for variable in variables)
    if values > MAX_NUMBERS:
        raise source.error(
            f"its variables claim {values:,} numbers together, and the limit is {MAX_NUMBERS:,}",
            remedy="save only those of one measurement",
        )
    unpacked_bytes = sum(variable.unpacked_bytes for variable in variables)
    file_bytes = source.path.stat().st_size
    if unpacked_bytes > max(_HARMLESS_BYTES, _BEST_COMPRESSION * file_bytes):
        raise source.error(
            f"its variables claim {format_size(unpacked_bytes)}, which a file of {format_size(file_bytes)} "
            "cannot hold",
            remedy="write it again, with its values",
        )
    # Numbers are read as doubles, and copied once as their parts are joined.
    require_memory(source, 2 * max(unpacked_bytes, 8 * values))


def require_memory(source: Source, needed_bytes: int) -> None:
    """Refuse at once if that much memory is not to be had."""
    if needed_bytes > free_bytes() or not _is_granted(needed_bytes):
        raise source.error(
            f"reading it takes about {format_size(needed_bytes)} of memory, which is more than is free",
            remedy=_REMEDY,
        )


def _is_granted(size_bytes: int) -> bool:
    """Whether the system hands out such a block. It is never written to, so asking takes no time."""
    try:
        np.empty(size_bytes, np.uint8)
    except MemoryError:
        return False
    return True


@contextlib.contextmanager
def within_memory(source: Source) -> Iterator[None]:
    """Name the file if the memory ends while it is read."""
    try:
        yield
    except MemoryError:
        raise source.error("reading it takes more memory than is free", remedy=_REMEDY) from None

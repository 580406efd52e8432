"""Refusing what does not fit the memory, before the system ends the program for it."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from mmrange.data._errors import InputError
from mmrange.data._units import format_size
from mmrange.data._wording import option

MEMORY_REMEDY = (
    f"choose fewer frequencies with {option('frequency_hz')}, close other programs, "
    "or use a PC with more memory"
)

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def free_bytes() -> float:
    """What Linux can still give, since it promises more than that. Other systems refuse in time by themselves."""
    limits = [float("inf")]
    with contextlib.suppress(OSError):
        report = Path("/proc/meminfo").read_text("ascii")
        if "MemAvailable" in report:
            limits.append(1024 * sum(map(int, re.findall(r"(?:MemAvailable|SwapFree): *(\d+)", report))))
    for name in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text("ascii")))
    return min(limits)


@contextlib.contextmanager
def enough_memory(work: str, needed_bytes: float = 0, remedy: str = MEMORY_REMEDY) -> Iterator[None]:
    """Refuse the block if memory is short, beforehand where its need is known. `work` is like "Reading a.mmrun"."""
    amount = f"{format_size(needed_bytes)} of memory, which is more" if needed_bytes else "more memory"
    refusal = InputError(f"{work} needs {amount} than is free", remedy=remedy)
    if needed_bytes and needed_bytes > free_bytes():
        raise refusal
    try:
        yield
    except MemoryError:
        raise refusal from None

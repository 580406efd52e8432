"""The names that are offered for new runs."""

import contextlib
import itertools
import re
from pathlib import Path

from mmrange.data._files import WINDOWS_DEVICE

RUNS = "Runs (*.mmrun)"
_UNNAMED = "run-001"
_LONGEST_STEM = 60


def name_for(antenna: str, serial: str = "") -> str:
    """A file's name like "Chip-7-A12.mmrun", which any system accepts."""
    stem = "-".join(re.findall(r"\w+(?:\.\w+)*", f"{antenna} {serial}"))[:_LONGEST_STEM].strip("-.")
    if WINDOWS_DEVICE.fullmatch(stem):
        stem = f"run-{stem}"
    return f"{stem or _UNNAMED}.mmrun"


def free_name(path: Path) -> Path:
    """The path itself, or if that exists the first with a count after it that no file has.

    A number in a name is the antenna's, so "chip7" is followed by "chip7-2". Only our own, like "run-001", count on.
    """
    stem = path.stem
    if counted := re.fullmatch(r"(run-|proof-)(\d{3,9})", stem):
        start, digits = counted.groups()
        stems = (f"{start}{number:0{len(digits)}}" for number in itertools.count(int(digits) + 1))
    else:
        stems = (f"{stem}-{number}" for number in itertools.count(2))
    with contextlib.suppress(OSError, ValueError):
        while path.exists():
            path = path.with_stem(next(stems))
    return path


class RunNamer:
    """It names the next run after its antenna, until the user types a name. That holds until the antenna changes."""

    def __init__(self, folder: Path) -> None:
        self._of_antenna = name_for("")
        self._wanted = folder / self._of_antenna
        self.offered = str(free_name(self._wanted))

    def for_antenna(self, antenna: str, serial: str, typed: str) -> str:
        """The name to show in place of `typed`. One that the user has typed, and not yet used, stays."""
        name = name_for(antenna, serial)
        if name == self._of_antenna:
            return typed
        self._of_antenna = name
        return self._offer(self._wanted.with_name(name)) if typed == self.offered else typed

    def after(self, begun: Path) -> str:
        """The name of the run after this one."""
        return self._offer(self._wanted if str(begun) == self.offered else begun)

    def _offer(self, wanted: Path) -> str:
        self._wanted = wanted
        self.offered = str(free_name(wanted))
        return self.offered

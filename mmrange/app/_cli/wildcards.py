"""Names like *.mmrun, which the shells of Windows leave to the program."""

import glob
import re
from collections.abc import Iterable

_OF_FILES = re.compile(r"(?!-)(?=.*[*?]).*\.\w+")
"""Only what ends in a suffix is taken for files, so that a note like "why?" stays text."""


def with_wildcards_expanded(arguments: Iterable[str]) -> list[str]:
    """As in other shells, the files come in the order of their names, and a pattern that fits none stays."""
    expanded = []
    for argument in arguments:
        files = []
        if _OF_FILES.fullmatch(argument):
            pattern = argument.replace("[", "[[]")  # on Windows, a bracket is a letter like any other
            files = sorted(glob.glob(pattern))  # noqa: PTH207  (Path.glob refuses an absolute pattern)
        expanded += files or [argument]
    return expanded

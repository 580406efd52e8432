"""Lines of numbers as solvers write them, and as editors and spreadsheets save them again."""

import contextlib
import re
from collections.abc import Iterator

import numpy as np

from mmrange.data._files import read_lines
from mmrange.data._formats.base import Real, Source

FILLER = ' \t;,"\x1a\xa0'
"""A line of only these is empty."""
SPREADSHEET_ERROR = re.compile(
    r"(?:#[¡¿]?[A-ZÀ-ÞА-Я][A-ZÀ-ÞА-Я0-9/._]{1,15}[!?]|#(?:N/[ABD]|NV|Н/Д|GETTING_DATA)|Err:\d{3}|#{3,})(?![\w#])"
)
"""What Excel and LibreOffice put in a cell in place of a number, like #REF! or #N/A, in several languages."""
_LARGEST = 1e100
_LAST_LINES = 20
_FORTRAN = str.maketrans({"D": "e", "d": "e", "−": "-", '"': " ", ";": " "})
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}\b)")  # Fortran drops the E from 0.1-100


def numbers(line: str, *counts: int) -> list[float]:
    """The numbers on a line if they are as many as one of `counts`, and otherwise none.

    A comma is a decimal mark or a separator, whichever gives such a count.
    """
    if line[:1].isalpha() or "_" in line:
        return []
    for words in _ways_to_split(line):
        with contextlib.suppress(ValueError):
            values = [float(word) for word in words if word]
            if len(values) in counts and sum(map(abs, values)) < _LARGEST:
                return values
    return []


def _ways_to_split(line: str) -> Iterator[list[str]]:
    yield line.split()
    plain = _BARE_EXPONENT.sub("e", line.translate(_FORTRAN))
    yield [word.strip(",").replace(",", ".") for word in plain.split()]
    yield plain.replace(",", " ").split()


def whole(*values: float, least: int = 1) -> bool:
    return all(value >= least and value % 1 == 0 for value in values)


def numeric_lines(text: str) -> Iterator[list[float]]:
    """The first lines that hold only numbers, for telling formats apart."""
    return filter(None, (numbers(line, *range(1, 10)) for line in text.split("\n", 300)[:300]))


def split_lines(source: Source) -> list[str]:
    """The lines of a text file, which must not end within a number."""
    lines = read_lines(source.path)
    if len(lines) > 4 and lines[-1].strip(FILLER) and _ends_within_a_number(lines):
        raise source.error("its last number is cut short", len(lines) - 1, remedy="copy the file again")
    source.last_lines = lines[-_LAST_LINES:]
    return lines


def _ends_within_a_number(lines: list[str]) -> bool:
    """Whether the last number is shorter than the ones above it. A file that was cut there would still parse."""
    ends = [re.search(r"([.,]\d*(?:[eEdD][+-]?\d*)?)?$", line.rstrip()[-60:]) for line in lines[-9:]]
    *above, last = (len(end[0]) if end else 0 for end in ends)
    has_fixed_format = len(set(above)) == 1 and above[0] > 5
    is_a_word = lines[-1].strip(FILLER).isalpha()
    return has_fixed_format and not is_a_word and last < above[0] and lines[-1][-1] in "0123456789.+-eE"


class Lines:
    """A cursor that skips empty lines and comments."""

    def __init__(self, source: Source, comments: tuple[str, ...] = ()) -> None:
        self.source = source
        self.lines = split_lines(source)
        self.at = 0
        self._comments = comments

    def peek(self) -> str:
        """The next line, or nothing at the end."""
        while self.at < len(self.lines):
            line = self.lines[self.at].strip(FILLER)
            if line and not line.startswith(self._comments):
                return line
            self.at += 1
        return ""

    def take(self) -> str:
        line = self.peek()
        self.at += 1
        return line

    def skip_text(self, *counts: int) -> None:
        """Pass title lines, up to a line of so many numbers."""
        while self.peek() and not numbers(self.peek(), *counts):
            self.at += 1

    def numbers(self, what: str, *counts: int) -> list[float]:
        line = self.peek()
        if not line:
            raise self.source.error(f"it ends where {what} should follow", remedy="copy it again")
        values = numbers(line, *counts)
        if not values:
            raise self.source.error(
                f"expected {what}, and found {line[:60]!r}", self.at, remedy="export the file again"
            )
        self.at += 1
        return values

    def counts(self, what: str, *counts: int, least: int = 1) -> list[int]:
        values = self.numbers(what, *counts)
        if not whole(*values, least=least):
            raise self.source.error(
                f"expected whole numbers for {what}", self.at - 1, remedy="export the file again"
            )
        return [int(value) for value in values]

    def rows(self, count: int, width: int) -> Real:
        self.source.check_size(count, self.at - 1)
        if count and self.peek():
            block = self._clean_block(self.at + count, width)
            if block is not None and len(block) == count:
                self.at += count
                return block
        start = self.at
        rows: list[list[float]] = []
        for _ in range(count):
            if not self.peek():
                raise self.source.error(
                    f"it ends after {len(rows)} of the {count} rows due from here",
                    start,
                    remedy="copy it again",
                )
            rows.append(self.numbers(f"{width} finite numbers", width))
        return np.array(rows, float).reshape(count, width)

    def rows_until(self, end: int, width: int) -> Real:
        """Every row before the line `end`."""
        if self.peek() and self.at < end:
            block = self._clean_block(end, width)
            if block is not None:
                self.at = end
                return block
        rows = []
        while self.peek() and self.at < end:
            rows.append(self.numbers(f"{width} finite numbers", width))
        if not rows:
            raise self.source.error("it has a heading but no rows", remedy="export it again")
        return np.array(rows, float)

    def finish(self) -> None:
        if self.peek():
            raise self.source.error(
                "there is more here than the header announces", self.at, remedy="export the file again"
            )

    def _clean_block(self, end: int, width: int) -> Real | None:
        """The rows up to the line `end`, read at once. It is None unless all of them are plain numbers."""
        try:
            block: Real = np.loadtxt(self.lines[self.at : end], ndmin=2, comments=None)
        except ValueError:
            return None
        return block if block.shape[1] == width and max(block.max(), -block.min()) < _LARGEST else None

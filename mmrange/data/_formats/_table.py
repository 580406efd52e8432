"""A table as people save it: any separator or decimal mark, with title rows, empty rows and trailing separators."""

import contextlib
import csv
import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mmrange.data._formats._base import Real, Source
from mmrange.data._formats._lines import FILLER

_NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eEdD][-+−]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (".,", ",.")
}
_UNIT_CELL = re.compile(
    r"[\[(]?(|[kmgt]?hz|deg\.?|degrees?|°|rad|db[id]?|[mcu]?m|v(/m)?|s|-)[\])]?", re.IGNORECASE
)
_COMMENTS = ("#", "!", "%", "//")
_MAX_TITLE_LINES = 500


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.replace('"', " ").split()
    try:
        cells = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if '"' in line
            else line.split(separator)
        )
    except csv.Error:
        cells = [line]
    return [cell.strip(" \t\xa0\x1a") for cell in cells]


def _separator(line: str) -> str | None:
    """None is white space."""
    bare = re.sub(r'"[^"]*"', "0", line)
    for mark in ";\t|":
        if mark in bare.strip():
            return mark
    return "," if "," in bare and not re.search(r"\d +[-+]?\d", bare) else None


def _is_data(line: str, separator: str | None) -> bool:
    cells = [cell for cell in _split(line[:5000], separator) if cell]
    numeric = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return numeric >= 2 and 2 * numeric >= len(cells) and not line.lstrip(FILLER).startswith(_COMMENTS)


def first_data_line(lines: Sequence[str]) -> int | None:
    """A title may hold numbers too, but the line below it then does not."""
    filled = [i for i, line in enumerate(lines[:_MAX_TITLE_LINES]) if line.strip(FILLER)]
    for i, below in zip(filled, [*filled[1:], None], strict=False):
        if _is_data(lines[i], separator := _separator(lines[i])) and (
            below is None
            or any(_NUMBER.fullmatch(cell) for cell in _split(lines[below], separator)[:2])
            or _is_data(lines[below], separator)
            or lines[below].lstrip().startswith(_COMMENTS)
        ):
            return i
    return None


class Table:
    def __init__(self, source: Source, lines: list[str], offset: int = 0) -> None:
        """`offset` is the number of the file's lines before `lines`."""
        self.source = source
        if (start := first_data_line(lines)) is None:
            raise source.error(
                "it holds no table of numbers; export it again, with a heading above each column"
            )
        self._separator = _separator(lines[start])
        if (
            self._separator == "\t"
            and "\t\t" in lines[start].strip()
            and all(_split(lines[start].replace("\t\t", "\t").strip(), "\t"))
        ):
            above = next((line for line in reversed(lines[:start]) if line.strip()), "\t\t")
            if "\t\t" in above.strip():  # doubled tabs, and not an empty cell
                lines = [re.sub("\t+", "\t", line) for line in lines]
        self._lines, self._first = lines[start:], offset + start
        self.titles = [line.strip(FILLER) for line in lines[:start] if line.strip(FILLER + "-=")]
        self.first_row = _split(lines[start], self._separator)
        self._width = max(i for i, cell in enumerate(self.first_row) if cell) + 1
        self.headings = self._renamed(
            self._headings([line for line in lines[:start] if line.strip(FILLER + "-=")])
        )

    def read(
        self, numeric: Sequence[int], text: Sequence[int] = ()
    ) -> tuple[list[Real], list[NDArray[np.str_]]]:
        """The columns with these indices."""
        with contextlib.suppress(ValueError):
            return self._read_clean(numeric, text)
        rows = [
            (i, _split(line, self._separator))
            for i, line in enumerate(self._lines, self._first)
            if line.strip(FILLER) and not line.lstrip(FILLER).startswith(_COMMENTS)
        ]
        needed = max([*numeric, *text]) + 1
        for i, cells in rows:
            if len(cells) < needed or any(cells[max(self._width, len(self.headings)) :]):
                raise self.source.error(
                    f"it has {len(cells)} cells in place of {self._width}; correct or remove it", i
                )
        mark = self._decimal_mark([(i, cells[column]) for i, cells in rows for column in numeric])
        numbers = [
            np.array([self._number(cells[column], mark, i, column) for i, cells in rows])
            for column in numeric
        ]
        return numbers, [np.array([cells[column] for _, cells in rows], str) for column in text]

    def _read_clean(
        self, numeric: Sequence[int], text: Sequence[int]
    ) -> tuple[list[Real], list[NDArray[np.str_]]]:
        """Every row must have as many cells as the first, so that a stray separator cannot shift a column."""
        if self.source.options.decimal == "," or len(self.first_row) <= max([*numeric, *text]):
            raise ValueError
        kinds = ["f8" if i in numeric else "S16" if i in text else "S1" for i in range(len(self.first_row))]
        rows = np.loadtxt(
            self._lines, ",".join(kinds), delimiter=self._separator, comments=None, ndmin=1, quotechar='"'
        )
        return [np.ascontiguousarray(rows[f"f{i}"]) for i in numeric], [
            _few_words(rows[f"f{i}"]) for i in text
        ]

    def _headings(self, above: list[str]) -> list[str]:
        """From the line above the numbers, or the two if the lower holds only units."""
        rows = [self._heading_cells(line) for line in above[-2:]]
        if (
            not rows
            or not self._width
            <= len(rows[-1]) + (len(rows) == 2 and all(map(_UNIT_CELL.fullmatch, rows[-1]))) * self._width
        ):
            return [""] * self._width
        if len(rows) == 2 and len(rows[0]) >= self._width and all(map(_UNIT_CELL.fullmatch, rows[1])):
            units = rows[1] + [""] * len(rows[0])
            return [
                f"{name} [{unit.strip('[]()')}]" if unit else name
                for name, unit in zip(rows[0], units, strict=False)
            ]
        return (rows[-1] + [""] * self._width)[: max(len(rows[-1]), self._width)]

    def _heading_cells(self, line: str) -> list[str]:
        line = re.sub(r"^ *(#+|!|%|//) *", "", line)
        separator = self._separator or next((mark for mark in ";\t," if mark in line), None)
        if separator and separator in line:
            cells = _split(line, separator)
        else:  # a unit in brackets belongs to the name before it, and a name may be several words
            ways = (
                re.findall(r'"([^"]*)"', line),
                re.findall(r"\S+(?:\s*[\[(][^\])]*[\])])*", line),
                re.split(r"\s\s+", line.strip()),
            )
            cells = next((way for way in ways if len(way) == self._width), [])
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _renamed(self, headings: list[str]) -> list[str]:
        renamed = list(headings)
        self.chosen: set[int] = set()
        """The columns that the user has named."""
        for ours, theirs in self.source.options.columns.items():
            found = [i for i, heading in enumerate(headings) if heading.casefold() == theirs.casefold()]
            if not found and theirs.isdecimal() and 1 <= int(theirs) <= len(headings):
                found = [int(theirs) - 1]
            if len(found) == 1:
                renamed[found[0]] = ours
                self.chosen.add(found[0])
        return renamed

    def listed(self) -> str:
        return ", ".join(f"{i} {heading[:30]!r}" for i, heading in enumerate(self.headings[:20], 1))

    def _decimal_mark(self, cells: list[tuple[int, str]]) -> str:
        """A comma that could as well group thousands settles nothing."""
        if self.source.options.decimal:
            return self.source.options.decimal
        commas = [(i, cell) for i, cell in cells if "," in cell]
        if any(not _GROUPED[","].fullmatch(cell) for _, cell in commas):
            return ","
        if not commas or any("." in cell or cell.count(",") > 1 for _, cell in cells):
            return "."
        raise self.source.error(
            f'{commas[0][1]!r} could be a decimal or a thousands comma; give --decimal "," or --decimal "."',
            commas[0][0],
        )

    def _number(self, cell: str, mark: str, line: int, column: int) -> float:
        group, plain = ",."[mark == ","], cell.replace("−", "-")
        if _NUMBER.fullmatch(cell) and (group not in plain or _GROUPED[group].fullmatch(plain)):
            with contextlib.suppress(ValueError):
                value = float(re.sub("[dD]", "e", plain.replace(group, "").replace(",", ".")))
                return value if not math.isinf(value) or "n" in plain.lower() else math.nan
        name = self.headings[column] if column < len(self.headings) else ""
        raise self.source.error(
            f"{cell[:40]!r} in the column {name or column + 1!r} is not a number; correct it", line
        )


def _few_words(column: NDArray[np.bytes_]) -> NDArray[np.str_]:
    """Decoding a million cells one by one takes longer than reading them."""
    words, index = list[str](), np.full(column.size, -1)
    while (left := index < 0).any():
        if len(words) > 20:
            raise ValueError
        word = column[left.argmax()]
        index[column == word] = len(words)
        words.append(word.decode("latin-1").strip())
    decoded: NDArray[np.str_] = np.array(words)[index]
    return decoded

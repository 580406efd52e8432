"""A table as people save it: any separator or decimal mark, with title rows, empty rows and trailing separators."""

import contextlib
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, warning
from mmrange.data._formats.base import Real, Source
from mmrange.data._formats.lines import FILLER, SPREADSHEET_ERROR
from mmrange.data._formats.tables.rows import (
    NUMBER,
    first_data_line,
    is_comment,
    separator_of,
    split_cells,
    top_row,
)
from mmrange.data._wording import option

_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (".,", ",.")
}
_UNIT_CELL = re.compile(
    r"[\[(]?(|[kmgt]?hz|deg\.?|degrees?|°|rad|db[id]?|[mcu]?m|v(/m)?|s|-)[\])]?", re.IGNORECASE
)
_MOST_ROWS_NAMED = 10
_LONGEST_WORD = 40
_LONGEST_LABEL = 100


class Table:
    """The headings and rows of one table."""

    def __init__(self, source: Source, lines: list[str], offset: int = 0) -> None:
        """`offset` is the number of the file's lines before `lines`."""
        self.source = source
        start = first_data_line(lines)
        if start is None:
            raise source.error(
                "it holds no table of numbers", remedy="export it again, with a heading above each column"
            )
        self._separator = separator_of(lines[start])
        if self._separator == "\t" and _has_doubled_tabs(lines, start):
            lines = [re.sub("\t+", "\t", line) for line in lines]
        self.first_row = split_cells(lines[start], self._separator)
        start = top_row(lines, start, self._separator)
        self._lines = lines[start:]
        self._first = offset + start
        self.broken_rows: dict[int, str] = {}
        """The spreadsheet's error in each row that `read` has left out, by its line from zero."""
        above = [line for line in lines[:start] if line.strip(FILLER + "-=")]
        self.titles = [line.strip(FILLER) for line in above]
        self._width = max(i for i, cell in enumerate(self.first_row) if cell) + 1
        self.chosen: set[int] = set()
        """The columns that the user has named."""
        self.headings = self._renamed(self._headings(above))

    def read(
        self, numeric: Sequence[int], text: Sequence[int] = ()
    ) -> tuple[list[Real], list[NDArray[np.str_]]]:
        """The columns with these indices, without the rows that hold a spreadsheet's error in one of them."""
        with contextlib.suppress(ValueError):
            return self._read_clean(numeric, text)
        rows = self._sound_rows([*numeric, *text])
        needed = max([*numeric, *text]) + 1
        for i, cells in rows:
            if len(cells) < needed or any(cells[max(self._width, len(self.headings)) :]):
                raise self.source.error(
                    f"it has {len(cells)} cells in place of {self._width}", i, remedy="correct or remove it"
                )
        mark = self._decimal_mark([(i, cells[column]) for i, cells in rows for column in numeric])
        numbers = [
            np.array([self._number(cells[column], mark, i, column) for i, cells in rows])
            for column in numeric
        ]
        words = [np.array([cells[column][:_LONGEST_WORD] for _, cells in rows], str) for column in text]
        return numbers, words

    def labels(self, column: int) -> NDArray[Any]:
        """A column of the rows that `read` has given: as numbers if all its cells are, and else as text."""
        cells = [
            (i, "".join(split_cells(line, self._separator)[column : column + 1]))
            for i, line in enumerate(self._lines, self._first)
            if line.strip(FILLER) and not is_comment(line) and i not in self.broken_rows
        ]
        distinct = {cell: i for i, cell in cells}
        try:
            mark = self._decimal_mark([(i, cell) for cell, i in distinct.items()])
            numbers = {cell: self._number(cell, mark, i, column) for cell, i in distinct.items()}
        except InputError:
            return np.array([cell[:_LONGEST_LABEL] for _, cell in cells], str)
        return np.array([numbers[cell] for _, cell in cells])

    def json_cell(self, column: int) -> str:
        """The first cell of a column that holds JSON. It is empty if none does."""
        rows = (split_cells(line, self._separator) for line in self._lines if "{" in line)
        return next((cells[column] for cells in rows if any(cells[column : column + 1])), "")

    @property
    def findings(self) -> list[Finding]:
        """A warning of the rows that were left out, if there are any."""
        if not self.broken_rows:
            return []
        named = [f"{line + 1} ({error})" for line, error in self.broken_rows.items()]
        listed = ", ".join(named[:_MOST_ROWS_NAMED])
        if len(named) > _MOST_ROWS_NAMED:
            listed += f" and {len(named) - _MOST_ROWS_NAMED} more"
        subject = f"row {listed} is" if len(named) == 1 else f"rows {listed} are"
        message = f"In {self.source.path.name}, {subject} left out; correct the spreadsheet's formulas."
        return [warning("spreadsheet-errors", message)]

    def _sound_rows(self, columns: Sequence[int]) -> list[tuple[int, list[str]]]:
        """Each row's line and cells. Those with an error in one of the `columns` go to `broken_rows`."""
        rows = []
        for i, line in enumerate(self._lines, self._first):
            if not line.strip(FILLER) or is_comment(line):
                continue
            cells = split_cells(line, self._separator)
            if "#" in line or "Err:" in line:
                needed = [cells[column] for column in columns] if max(columns) < len(cells) else cells
                if error := next(filter(SPREADSHEET_ERROR.fullmatch, needed), None):
                    self.broken_rows[i] = error[:_LONGEST_WORD]
                    continue
            rows.append((i, cells))
        if not rows:
            first, error = next(iter(self.broken_rows.items()))
            raise self.source.error(
                f"every row holds an error like {error}", first, remedy="correct the spreadsheet's formulas"
            )
        return rows

    def _read_clean(
        self, numeric: Sequence[int], text: Sequence[int]
    ) -> tuple[list[Real], list[NDArray[np.str_]]]:
        """Read the columns at once, or raise ValueError if any row needs a closer look.

        Every row must have as many cells as the first, so that a stray separator cannot shift a column.
        """
        if self.source.options.decimal == "," or len(self.first_row) <= max([*numeric, *text]):
            raise ValueError
        wanted = dict.fromkeys(text, "S16") | dict.fromkeys(numeric, "f8")
        kinds = [wanted.get(i, "S1") for i in range(len(self.first_row))]
        rows = np.loadtxt(
            self._lines, ",".join(kinds), delimiter=self._separator, comments=None, ndmin=1, quotechar='"'
        )
        numbers = [np.ascontiguousarray(rows[f"f{i}"]) for i in numeric]
        return numbers, [_few_words(rows[f"f{i}"]) for i in text]

    def _headings(self, above: list[str]) -> list[str]:
        """The headings in the line above the numbers, or in two lines if the lower holds only units."""
        rows = [self._heading_cells(line) for line in above[-2:]]
        has_units = len(rows) == 2 and all(map(_UNIT_CELL.fullmatch, rows[1]))
        if not rows or (len(rows[-1]) < self._width and not has_units):
            return [""] * self._width
        if has_units and len(rows[0]) >= self._width:
            units = rows[1] + [""] * len(rows[0])
            return [
                f"{name} [{unit.strip('[]()')}]" if unit else name
                for name, unit in zip(rows[0], units, strict=False)
            ]
        return rows[-1] + [""] * (self._width - len(rows[-1]))

    def _heading_cells(self, line: str) -> list[str]:
        line = re.sub(r"^ *(#+|!|%|//) *", "", line)
        separator = self._separator or next((mark for mark in ";\t," if mark in line), None)
        if separator and separator in line:
            cells = split_cells(line, separator)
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
        """The headings with the user's names in place of the file's. Those columns are added to `chosen`."""
        renamed = list(headings)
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
        """The decimal mark in these cells. A comma that could as well group thousands settles nothing."""
        if self.source.options.decimal:
            return self.source.options.decimal
        commas = [(i, cell) for i, cell in cells if "," in cell]
        if any(not _GROUPED[","].fullmatch(cell) for _, cell in commas):
            return ","
        if not commas or any("." in cell or cell.count(",") > 1 for _, cell in cells):
            return "."
        line, cell = commas[0]
        raise self.source.error(
            f"{cell!r} could be a decimal or a thousands comma",
            line,
            remedy="give " + option("decimal", '","') + " or " + option("decimal", '"."'),
        )

    def _number(self, cell: str, mark: str, line: int, column: int) -> float:
        group = "." if mark == "," else ","
        plain = cell.replace("−", "-")
        if NUMBER.fullmatch(cell) and (group not in plain or _GROUPED[group].fullmatch(plain)):
            with contextlib.suppress(ValueError):
                value = float(re.sub("[dD]", "e", plain.replace(group, "").replace(",", ".")))
                return value if not math.isinf(value) or "n" in plain.lower() else math.nan
        name = self.headings[column] if column < len(self.headings) else ""
        raise self.source.error(
            f"{cell[:40]!r} in the column {name or column + 1!r} is not a number", line, remedy="correct it"
        )


def _has_doubled_tabs(lines: list[str], start: int) -> bool:
    """Whether two tabs in the row at `start` are one separator, and not an empty cell."""
    row = lines[start]
    if "\t\t" not in row.strip() or not all(split_cells(row.replace("\t\t", "\t").strip(), "\t")):
        return False
    above = next((line.strip() for line in reversed(lines[:start]) if line.strip()), "")
    return "\t\t" in above


def _few_words(column: NDArray[np.bytes_]) -> NDArray[np.str_]:
    """Decode a column of few distinct words. Decoding a million cells one by one takes longer than reading them."""
    words: list[str] = []
    index = np.full(column.size, -1)
    while (left := index < 0).any():
        word = column[left.argmax()]
        if len(words) > 20 or SPREADSHEET_ERROR.search(word.decode("latin-1")):
            raise ValueError
        index[column == word] = len(words)
        words.append(word.decode("latin-1").strip())
    decoded: NDArray[np.str_] = np.array(words)[index]
    return decoded

"""A table as people save it: any separator or decimal mark, with title rows, empty rows and trailing separators."""

import contextlib
import itertools
import math
import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, warning
from mmrange.data._formats.base import Real, Source
from mmrange.data._formats.lines import FILLER, SPREADSHEET_ERROR
from mmrange.data._formats.tables.columns import Columns, Words
from mmrange.data._formats.tables.heading_rows import count_known, joined
from mmrange.data._formats.tables.headings import Coordinate, Value
from mmrange.data._formats.tables.hints import any_meaning
from mmrange.data._formats.tables.naming import ACROSS, LEAVE_OUT, listing, names_given
from mmrange.data._formats.tables.row_forms import RowForms, upright
from mmrange.data._formats.tables.rows import (
    MAX_TITLE_LINES,
    NUMBER,
    described_columns,
    end_of_rows,
    first_data_line,
    first_row_of_any_form,
    is_comment,
    is_scale,
    separator_of,
    split_cells,
    top_row,
)
from mmrange.data._wording import option

_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (".,", ",.")
}
_MOST_ROWS_OF_SETTINGS = 5
_MOST_ROWS_NAMED = 10
_MOST_HEADING_ROWS = 3
_FEW_COLUMNS = 4
_LONGEST_WORD = 40
_LONGEST_LABEL = 100
_LINES_BETWEEN_PAUSES = 2000


class Table(Columns):
    """The headings and rows of one table in a file."""

    def __init__(
        self, source: Source, lines: list[str], offset: int = 0, headings: Sequence[str] = ()
    ) -> None:
        """`offset` is the number of the file's lines before `lines`. `headings` stand for any that they hold."""
        self.source = source
        lines = lines if headings else upright(lines)
        start = first_row_of_any_form(lines)
        if start is None:
            raise source.error(
                "it holds no table of numbers", remedy="export it again, with a heading above each column"
            )
        start = start if headings else _below_the_settings(lines, start)
        self._separator = separator_of(lines[start])
        if self._separator == "\t" and _has_doubled_tabs(lines, start):
            lines = [re.sub("\t+", "\t", line) for line in lines]
        below = None if headings else self._row_below_a_scale(lines, start)
        self.first_row = split_cells(lines[below or start], self._separator)
        self._width = max(i for i, cell in enumerate(self.first_row) if cell) + 1
        top = start + 1 if below else top_row(lines, start, self._separator)
        self._lines = lines[top : end_of_rows(lines, below or start, self._separator)]
        self._first = offset + top
        self.broken_rows: dict[int, str] = {}
        """The spreadsheet's error in each row that `read` has left out, by its line from zero."""
        self.empty_rows: list[int] = []
        """The lines of those that it has left out for an empty cell."""
        above = [line for line in lines[:top] if line.strip(FILLER + "-=")]
        self.titles = [line.strip(FILLER) for line in above]
        if below:
            headings = self._heading_cells(lines[start])
            if headings == [
                "",
                *map(str, range(min(self._width - 1, _FEW_COLUMNS))),
            ]:  # as pandas numbers them
                headings = [""] * self._width
        found = list(headings) or described_columns(self.titles, self._width) or self._headings(above)
        self.written = found + [""] * (self._width - len(found))
        names = names_given(source, self.written)
        self.headings = [names.get(column, heading) for column, heading in enumerate(self.written)]
        self.chosen = {column for column, name in names.items() if name}
        self.left_out = names.keys() - self.chosen
        self._heading_lines = above[-_MOST_HEADING_ROWS:]
        self._make_rows_plain(above)

    def _make_rows_plain(self, above: list[str]) -> None:
        rows = RowForms(above, self._lines, self._separator, self.written, self.headings)
        rows.make_numbers_plain(self.first_row, self.chosen)
        rows.add_places_of_blocks()
        is_rewritten = rows.written is not self.written
        self._lines, self._separator = rows.lines, rows.separator
        self.written, self.headings = rows.written, rows.headings
        if is_rewritten:
            self.first_row = self.first_rows(1)[0]
            self._width = len(self.first_row)

    def read(
        self, numeric: Sequence[int], text: Sequence[int] = (), may_be_empty: Collection[int] = ()
    ) -> tuple[list[Real], list[Words]]:
        """The columns with these indices, without the rows that lack a number in one of them.

        In a column that `may_be_empty`, such a cell is NaN and its row stays.
        """
        self.broken_rows, self.empty_rows = {}, []
        with contextlib.suppress(ValueError):
            return self._read_clean(numeric, text)
        # A program that appends to its file writes the headings again.
        self._lines = ["" if line in self._heading_lines else line for line in self._lines]
        rows = self._sound_rows([*numeric, *text])
        needed = max([*numeric, *text]) + 1
        for i, cells in rows:
            if len(cells) < needed or any(cells[max(self._width, len(self.headings)) :]):
                raise self.source.error(
                    f"it has {len(cells)} cells in place of {self._width}", i, remedy="correct or remove it"
                )
        rows = self._filled_rows(rows, [column for column in numeric if column not in may_be_empty])
        mark = self._decimal_mark([(i, cells[column]) for i, cells in rows for column in numeric])
        numbers = [
            np.array([self._number(cells[column] or "nan", mark, i, column) for i, cells in rows])
            for column in numeric
        ]
        words = [np.array([cells[column][:_LONGEST_WORD] for _, cells in rows], str) for column in text]
        return numbers, words

    def first_rows(self, count: int) -> list[list[str]]:
        """The cells of the first rows as they are written, one for each heading."""
        lines = (line for line in self._lines if line.strip(FILLER) and not is_comment(line))
        rows = (split_cells(line, self._separator) for line in itertools.islice(lines, count))
        return [(cells + [""] * len(self.written))[: len(self.written)] for cells in rows]

    def labels(self, column: int) -> NDArray[Any]:
        left_out = {*self.broken_rows, *self.empty_rows}
        cells = [
            (i, "".join(split_cells(line, self._separator)[column : column + 1]))
            for i, line in enumerate(self._lines, self._first)
            if line.strip(FILLER) and not is_comment(line) and i not in left_out
        ]
        distinct = {cell: i for i, cell in cells}
        try:
            mark = self._decimal_mark([(i, cell) for cell, i in distinct.items()])
            numbers = {cell: self._number(cell, mark, i, column) for cell, i in distinct.items()}
        except InputError:
            return np.array([cell[:_LONGEST_LABEL] for _, cell in cells], str)
        return np.array([numbers[cell] for _, cell in cells])

    def json_cell(self, column: int) -> str:
        rows = (split_cells(line, self._separator) for line in self._lines if "{" in line)
        return next((cells[column] for cells in rows if any(cells[column : column + 1])), "")

    @property
    def findings(self) -> list[Finding]:
        findings = []
        name = self.source.path.name
        if self.broken_rows:
            rows = _rows_are([f"{line + 1} ({error})" for line, error in self.broken_rows.items()])
            message = f"In {name}, {rows} left out; correct the spreadsheet's formulas."
            findings.append(warning("spreadsheet-errors", message))
        if self.empty_rows:
            rows = _rows_are([str(line + 1) for line in self.empty_rows])
            findings.append(warning("empty-cells", f"In {name}, {rows} left out for an empty cell."))
        return findings

    def _row_below_a_scale(self, lines: list[str], start: int) -> int | None:
        """The first row of a matrix, if the numbers at `start` head its columns and are no row themselves.

        Their first cell is then a word or empty, and those below it are numbers.
        """
        below = first_data_line(lines[start + 1 : start + 1 + MAX_TITLE_LINES])
        if below is None:
            return None
        below += start + 1
        row = split_cells(lines[below], self._separator)
        if ACROSS in map(str.casefold, self.source.options.columns.values()):
            return None if self._has_headings_above(lines, start, len(row)) else below
        cells = split_cells(lines[start], self._separator)
        words = len(list(itertools.takewhile(lambda cell: not NUMBER.fullmatch(cell), cells)))
        corner = cells[: max(1, len(cells) - len(row) + 1 if self._separator is None else words)]
        if NUMBER.fullmatch(corner[0]) or SPREADSHEET_ERROR.match(corner[0]) or not NUMBER.fullmatch(row[0]):
            return None
        if not all(map(NUMBER.fullmatch, row[: len(corner)])) and self._separator:
            return None
        is_named = isinstance(
            any_meaning(re.split(r"[\\/]", corner[-1 if self._separator else 0])[0]), Coordinate
        )
        is_faulty_row = not is_named and self._has_headings_above(lines, start, len(row))
        return below if is_scale(cells[len(corner) :]) and not is_faulty_row else None

    def _has_headings_above(self, lines: list[str], start: int, width: int) -> bool:
        """Whether a line of words with a cell for each column, or a row, stands right above `start`."""
        above = next((line for line in reversed(lines[:start]) if line.strip(FILLER + "-=")), "")
        cells = split_cells(above, self._separator)
        return len(cells) >= width and sum(map(bool, cells)) >= max(width - 1, 2)

    def _filled_rows(
        self, rows: list[tuple[int, list[str]]], columns: Sequence[int]
    ) -> list[tuple[int, list[str]]]:
        """The rows with a cell in each of these columns. The others go to `empty_rows`."""
        for column in columns:
            empty = [i for i, cells in rows if not cells[column]]
            if 2 * len(empty) > len(rows):
                raise self.source.error(
                    f"the column {self.shown(column)} is empty in {len(empty)} of {len(rows)} rows",
                    empty[0],
                    remedy=f"fill it in, or leave it out with {self.naming(LEAVE_OUT, column)}",
                )
            self.empty_rows = sorted([*self.empty_rows, *empty])
            rows = [row for row in rows if row[1][column]]
        return rows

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

    def _read_clean(self, numeric: Sequence[int], text: Sequence[int]) -> tuple[list[Real], list[Words]]:
        """Read the columns at once, or raise ValueError if any row needs a closer look.

        Every row must have as many cells as the first, so that a stray separator cannot shift a column.
        """
        if self.source.options.decimal == "," or len(self.first_row) <= max([*numeric, *text]):
            raise ValueError
        wanted = dict.fromkeys(text, "S16") | dict.fromkeys(numeric, "f8")
        kinds = [wanted.get(i, "S1") for i in range(len(self.first_row))]
        rows = np.loadtxt(
            _with_pauses(self._lines),
            ",".join(kinds),
            delimiter=self._separator,
            comments=None,
            ndmin=1,
            quotechar='"',
        )
        numbers = [np.ascontiguousarray(rows[f"f{i}"]) for i in numeric]
        return numbers, [_few_words(rows[f"f{i}"]) for i in text]

    def _headings(self, above: list[str]) -> list[str]:
        """The headings in the lines above the numbers.

        Fewer than there are columns count only if a gap follows them, as before remarks at the side of a sheet.
        """
        lines = [line for line in above if line.strip(FILLER + "-=|:")][-_MOST_HEADING_ROWS:]
        rows = [self._heading_cells(line) for line in lines]
        headings = joined(rows, self._width)
        if len(headings) < self._width and (count_known(headings) < 2 or self.first_row[len(headings)]):
            return [""] * self._width
        return headings

    def _heading_cells(self, line: str) -> list[str]:
        line = re.sub(r"^ *(#+|!|%|//) *", "", line)
        separator = self._separator or next((mark for mark in ";\t," if mark in line), None)
        if separator and separator in line:
            cells = split_cells(line, separator)
        else:  # a unit in brackets belongs to the name before it, and a name may be several words
            ways = (
                re.findall(r'"([^"]*)"', line),
                re.findall(r"\S+(?: [kMGT]?Hz\b)?(?:\s*[\[(][^\])]*[\])])*", line),
                re.split(r"\s\s+", line.strip()),
            )
            cells = next((way for way in ways if len(way) == self._width), [])
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def listed(self) -> str:
        return listing(self.written)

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
        raise self.source.error(
            f"{cell[:40]!r} in the column {self.shown(column)} is not a number", line, remedy="correct it"
        )


def _with_pauses(lines: list[str]) -> Iterator[str]:
    """The same lines. NumPy lets no other thread run while it reads a list, which would stall the window."""
    step = _LINES_BETWEEN_PAUSES
    return itertools.chain.from_iterable(lines[start : start + step] for start in range(0, len(lines), step))


def _rows_are(named: Sequence[str]) -> str:
    listed = ", ".join(named[:_MOST_ROWS_NAMED])
    if len(named) > _MOST_ROWS_NAMED:
        listed += f" and {len(named) - _MOST_ROWS_NAMED} more"
    return f"row {listed} is" if len(named) == 1 else f"rows {listed} are"


def _below_the_settings(lines: list[str], start: int) -> int:
    """The first row of the table proper, if the few rows at `start` are followed by headings that we know."""
    filled = (i for i in range(start, min(len(lines), MAX_TITLE_LINES)) if lines[i].strip(FILLER))
    for i in itertools.islice(filled, 1, _MOST_ROWS_OF_SETTINGS + 1):
        cells = split_cells(lines[i], separator_of(lines[i]))
        if is_comment(lines[i]) or any(map(NUMBER.fullmatch, cells)) or lines[i] in lines[:start]:
            continue
        meanings = [any_meaning(cell) for cell in cells]
        is_heading = {Coordinate, Value} <= set(map(type, meanings))
        below = first_data_line(lines[i : i + MAX_TITLE_LINES]) if is_heading else None
        if below is not None and len(lines) - i > 2 * _MOST_ROWS_OF_SETTINGS:
            return i + below
    return start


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

"""Rows that hold more than plain numbers: units, complex numbers, and titles that give each block its place."""

import re
from collections.abc import Sequence

from mmrange.data._formats.lines import FILLER
from mmrange.data._formats.tables.headings import Coordinate, Value, plain
from mmrange.data._formats.tables.hints import any_meaning
from mmrange.data._formats.tables.rows import (
    COMPLEX,
    GROUPED,
    NUMBER,
    WITH_UNIT,
    is_comment,
    separator_of,
    split_cells,
)
from mmrange.data._formats.tables.wide_headings import ANGLES, NUMBERS, placed

_LONGEST_TITLE = 80
_MOST_LINES_ACROSS = 30
_LETTER = re.compile(r"[^\W\deE]")
_OF_A_BLOCK = re.compile(r"\W*(cut|plane|scan|sweep|block|data|pattern)?\W*", re.IGNORECASE)


class RowForms:
    """A table's lines and headings while they are made plain. What is added becomes a further column."""

    def __init__(
        self,
        above: list[str],
        lines: list[str],
        separator: str | None,
        written: list[str],
        headings: list[str],
    ) -> None:
        """`above` are the titles and headings, and `lines` all that follows them."""
        self._above = above
        self.lines = lines
        self.separator = separator
        self.written = written
        self.headings = headings

    def add_places_of_blocks(self) -> None:
        """Titles like "Phi = 90" or "# 77 GHz", of which one stands above each block of rows."""
        place = next(filter(None, map(_place_in, reversed(self._above[-4:]))), {})
        named = {each.name for each in map(any_meaning, self.headings) if isinstance(each, Coordinate)}
        if not place or named & place.keys():
            return
        later = {
            i: found
            for i, line in enumerate(self.lines)
            if _LETTER.search(line) and (found := _place_in(line)) and found.keys() <= place.keys()
        }
        if all(found.items() <= place.items() for found in later.values()):
            return
        lines = []
        for i, line in enumerate(self.lines):
            place = place | later.get(i, {})
            is_row = i not in later and self._is_row(line)
            added = map(_without_decimal_mark, place.values())
            lines.append(self._line([*self._cells(line), *added]) if is_row else "")
        self._replace(lines, list(place), list(place))

    def make_numbers_plain(self, first_row: Sequence[str], chosen: set[int]) -> None:
        """A unit goes into its heading, and an imaginary part into a column of its own."""
        units = {
            column: found[2]
            for column, cell in enumerate(first_row[: len(self.headings)])
            if (found := WITH_UNIT.fullmatch(cell)) and self._takes_unit(column, found[2], column in chosen)
        }
        complex_columns = [column for column, cell in enumerate(first_row) if COMPLEX.fullmatch(cell)]
        if not (units or complex_columns or any(map(GROUPED.fullmatch, first_row))):
            return
        lines = [
            self._plain_line(line, units, complex_columns) if self._is_row(line) else ""
            for line in self.lines
        ]
        for column, unit in units.items():
            if column not in chosen and not plain(self.headings[column]).endswith(plain(unit)):
                self.headings[column] = f"{self.headings[column]} [{unit}]".strip()
        imaginary = [f"Im {self.headings[column]}" for column in complex_columns]
        for column in complex_columns:
            self.headings[column] = f"Re {self.headings[column]}"
        self._replace(lines, [f"Im {self.written[column]}" for column in complex_columns], imaginary)

    def _takes_unit(self, column: int, unit: str, is_chosen: bool) -> bool:
        """A state like "10deg" keeps its text."""
        heading = self.headings[column]
        return is_chosen or not heading or bool(any_meaning(heading) or any_meaning(f"{heading} {unit}"))

    def _plain_line(self, line: str, units: dict[int, str], complex_columns: list[int]) -> str:
        cells = [
            re.sub(r"[\s'’]", "", cell) if GROUPED.fullmatch(cell) else cell for cell in self._cells(line)
        ]
        for column, unit in units.items():
            found = WITH_UNIT.fullmatch(cells[column])
            cells[column] = found[1] if found and found[2] == unit else cells[column]
        for column in complex_columns:
            found = COMPLEX.fullmatch(cells[column])
            cells.append(found[2].replace(" ", "").replace("+-", "-") if found else "0")
            cells[column] = found[1] if found else cells[column]
        return self._line(cells)

    def _is_row(self, line: str) -> bool:
        return bool(line.strip(FILLER)) and not is_comment(line) and line not in self._above[-4:]

    def _cells(self, line: str) -> list[str]:
        """One for each heading. A row that has more keeps them, so that it is refused."""
        cells = split_cells(line, self.separator)
        width = len(self.headings)
        return cells if any(cells[width:]) else (cells + [""] * width)[:width]

    @staticmethod
    def _line(cells: Sequence[str]) -> str:
        return "\t".join(cell.replace("\t", " ").replace('"', "") for cell in cells)

    def _replace(self, lines: list[str], written: list[str], headings: list[str]) -> None:
        self.lines, self.separator = lines, "\t"
        self.written = self.written + written
        self.headings = self.headings + headings


def upright(lines: list[str]) -> list[str]:
    """The lines of a table that has its headings down the first column, with them on top. Others stay as they are."""
    filled = [line for line in lines[: _MOST_LINES_ACROSS + 1] if line.strip(FILLER)]
    if not filled or len(lines) > _MOST_LINES_ACROSS:
        return lines
    separator = separator_of(filled[-1])
    rows = [split_cells(line, separator) for line in filled]
    rows = [row for row in rows if len(row) == len(rows[-1])]
    are_numbers = len(rows[-1]) > max(len(rows), 3) and all(NUMBER.fullmatch(row[2]) for row in rows)
    if not are_numbers or not {Coordinate, Value} <= {type(any_meaning(row[0])) for row in rows}:
        return lines
    return ["\t".join(column) for column in zip(*rows, strict=True)]


def _place_in(title: str) -> dict[str, float]:
    text = title.strip(FILLER + "#!%/*[]")
    found = placed(text) if len(text) < _LONGEST_TITLE else None
    if found is None or found.is_plane or not _OF_A_BLOCK.fullmatch(found.stem):
        return {}
    return {name: value for name, value in found.place if name not in (NUMBERS, ANGLES)}


def _without_decimal_mark(value: float) -> str:
    """The table may have either mark."""
    return f"{round(value * 1e6)}e-6"

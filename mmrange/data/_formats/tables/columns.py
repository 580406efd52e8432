"""What the later stages know of a table: its headings, and its columns on demand."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmrange.data._errors import InputError
from mmrange.data._findings import Finding
from mmrange.data._formats.base import Real, Source, columns_option

Words = NDArray[np.str_]


class Columns(ABC):
    """A table with one row for each point and frequency. Its columns count from zero."""

    source: Source
    titles: list[str]
    """The lines above the rows."""
    written: list[str]
    """The headings as the file has them."""
    headings: list[str]
    """The same with the user's names in their place. That of a column which they leave out is empty."""
    chosen: set[int]
    """The columns that the user has named."""
    left_out: set[int]
    first_row: list[str]

    @abstractmethod
    def read(self, numeric: Sequence[int], text: Sequence[int] = ()) -> tuple[list[Real], list[Words]]:
        """The columns with these indices, without the rows that lack a number in one of them."""

    @abstractmethod
    def labels(self, column: int) -> NDArray[Any]:
        """A column of the rows that `read` has last given: as numbers if all its cells are, and else as text."""

    @abstractmethod
    def json_cell(self, column: int) -> str:
        """The first cell of a column that holds JSON. It is empty if none does."""

    @property
    @abstractmethod
    def findings(self) -> list[Finding]:
        """What the user should know about the rows that `read` has last given."""

    @abstractmethod
    def listed(self) -> str:
        """The file's own columns with their numbers, for a message."""

    def number_of(self, column: int) -> int | str:
        """The number from 1, or the word, by which the user names a column."""
        return column + 1

    def shown(self, column: int) -> str:
        """A column for a message: its heading in the file, or else its number."""
        return repr(self.written[column][:60]) if self.written[column] else str(self.number_of(column))

    def naming(self, ours: str, column: int) -> str:
        """The placeholder for the option that gives a column this name."""
        return self.naming_all({ours: column})

    def naming_all(self, columns: Mapping[str, int]) -> str:
        return columns_option({ours: self.number_of(column) for ours, column in columns.items()})

    def peek(self, numeric: Sequence[int]) -> list[Real] | None:
        """Columns by which to judge a heading. None if they hold no numbers, which is no fault of the table yet."""
        try:
            return self.read(numeric)[0]
        except InputError:
            return None

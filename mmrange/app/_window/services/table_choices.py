"""What the user has said about tables' columns: for each file, and remembered for others with the same headings."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.app._api.files.arguments import Texts
from mmrange.app._window.services.preferences import Preferences
from mmrange.data._formats.table_preview import CHOICES
from mmrange.data._formats.tables.naming import ACROSS, LEAVE_OUT, columns_called

ACROSS_CHOICES = {
    name: words
    for name, words in CHOICES.items()
    if name.startswith(("frequency_", "theta_", "phi_", "az_", "el_", "repeat"))
}
"""What the bare numbers above a matrix can be."""
TABLE_KINDS = ("measurement", "measurements", "known_gain")
"""The kinds of parameter whose file may be a table."""

_KEY = "tables"
_MOST_REMEMBERED = 100
_MOST_CHARACTERS = 20_000
_NO_HEADING = re.compile(r"\W*|(col(umn)?|var|spalte|field|unnamed|[cv])[ _:]*\d+|[a-d]|\d", re.IGNORECASE)
"""An empty cell, or what a program puts above a column that has no name."""
_SAFE_IN_A_COMMAND = re.compile(r"\w[\w ()\[\]./°+-]{0,40}(?<! )")


class TableFile(NamedTuple):
    """A file that may be a table, as it is named."""

    path: Path
    is_gain_table: bool = False


@dataclass(frozen=True)
class TableChoice:
    """How one table is read. What it does not say is left to the reader."""

    headings: Sequence[str] = ()
    """Those of the table for which it was made."""
    names: Mapping[int, str] = field(default_factory=dict)
    """A key of `CHOICES` for some of the columns, which count from zero."""
    across: str = ""
    part: str = ""
    decimal: str = ""
    is_remembered: bool = False
    """Whether it was made earlier, for a table with the same headings."""

    @property
    def can_be_remembered(self) -> bool:
        """Only headings tell that another file is of the same kind, so each column that it names must have one."""
        is_headed = [not _NO_HEADING.fullmatch(heading) for heading in self.headings]
        is_small = sum(map(len, self.headings)) <= _MOST_CHARACTERS
        return is_small and any(is_headed) and all(is_headed[column] for column in self.names)

    @property
    def options(self) -> list[str]:
        """Each as it follows the file's name in the option for one file."""
        options = [f"column={name}={self._called(column)}" for column, name in sorted(self.names.items())]
        if self.across:
            options.append(f"column={self.across}={ACROSS}")
        others = {"part": self.part, "decimal": self.decimal}
        return [*options, *(f"{name}={value}" for name, value in others.items() if value)]

    @property
    def in_words(self) -> str:
        said = [f"column {column + 1}: {CHOICES[name]}" for column, name in sorted(self.names.items())]
        others = {
            "numbers above the columns": CHOICES.get(self.across),
            "part": self.part and repr(self.part),
            "decimal mark": self.decimal and repr(self.decimal),
        }
        return "; ".join([*said, *(f"{what}: {value}" for what, value in others.items() if value)])

    def overruled(self, typed: Mapping[str, str | bool]) -> list[str]:
        """What is typed in the form for reading a file, and has no effect on it beside this choice."""
        lost = [
            f"{name} {typed[name]}"
            for name, own in (("part", self.part), ("decimal", self.decimal))
            if own and typed.get(name) and typed[name] != own
        ]
        for pair in str(typed.get("column", "")).split(";"):
            ours, _, theirs = (each.strip() for each in pair.partition("="))
            columns = columns_called(theirs, self.headings) if theirs else []
            is_name_taken = ours != LEAVE_OUT and ours in self.names.values()
            if any(self.names.get(column, "" if is_name_taken else ours) != ours for column in columns):
                lost.append(pair.strip())
        return lost

    def _called(self, column: int) -> str:
        """By its heading if possible, so that a file which has changed is refused, and not misread."""
        heading = self.headings[column]
        number = str(column + 1)
        is_unique = bool(heading) and columns_called(heading, self.headings) == [column]
        is_number_taken = columns_called(number, self.headings) != [column]
        return heading if is_unique and (_SAFE_IN_A_COMMAND.fullmatch(heading) or is_number_taken) else number


def files_named(parameters: Iterable[Parameter], texts: Texts) -> list[TableFile]:
    """The references, gain tables and other measurements among these options."""
    files = []
    for parameter in parameters:
        if parameter.kind in TABLE_KINDS:
            given = texts.get(parameter.name, [])
            for each in given if isinstance(given, list) else [given]:
                files.append(TableFile(Path(each), parameter.kind == "known_gain"))
    return list(dict.fromkeys(files))


def for_each_file(options: Mapping[Path, Sequence[str]]) -> list[str]:
    """The texts that give each of a command's files its own options. A file has its folder only if that is needed."""
    texts = []
    for path, own in options.items():
        has_twin = sum(other.name.casefold() == path.name.casefold() for other in options) > 1
        name = path.absolute() if has_twin or path.name != path.name.strip() else path.name
        texts += [f"{name}:{each}" for each in own]
    return texts


class RememberedChoices:
    """The choices in `window.json`. A record that is damaged in any way counts as absent.

    Neither the part nor the decimal mark is kept, since headings say nothing about those.
    """

    def __init__(self, preferences: Preferences) -> None:
        self._preferences = preferences

    def __bool__(self) -> bool:
        return bool(self._records())

    def find(self, headings: Sequence[str], is_gain_table: bool) -> TableChoice | None:
        for record in self._records():
            if _is_for(record, headings, is_gain_table):
                return _choice_in(record)
        return None

    def remember(self, choice: TableChoice, is_gain_table: bool) -> None:
        record = {
            "headings": list(choice.headings),
            "gain_table": is_gain_table,
            "columns": [choice.names.get(column, "") for column in range(len(choice.headings))],
            "across": choice.across,
        }
        records = [record, *self._others(choice.headings, is_gain_table)]
        self._preferences.update(**{_KEY: records[:_MOST_REMEMBERED]})

    def forget(self, headings: Sequence[str], is_gain_table: bool) -> None:
        self._preferences.update(**{_KEY: self._others(headings, is_gain_table)})

    def _others(self, headings: Sequence[str], is_gain_table: bool) -> list[dict[str, Any]]:
        self._preferences.refresh()
        return [record for record in self._records() if not _is_for(record, headings, is_gain_table)]

    def _records(self) -> list[dict[str, Any]]:
        stored: list[Any] = self._preferences.get(_KEY, [])
        return [record for record in stored if _choice_in(record)]


def _is_for(record: Mapping[str, Any], headings: Sequence[str], is_gain_table: bool) -> bool:
    return bool(record["headings"] == list(headings) and record["gain_table"] == is_gain_table)


def _choice_in(record: object) -> TableChoice | None:
    match record:
        case {
            "headings": list(headings),
            "gain_table": bool(),
            "columns": list(names),
            "across": str(across),
        }:
            if len(names) != len(headings) or not all(isinstance(each, str) for each in [*headings, *names]):
                return None
            named = {column: name for column, name in enumerate(names) if name}
            choice = TableChoice(headings, named, across, is_remembered=True)
            is_known = set(named.values()) <= CHOICES.keys() and across in ("", *ACROSS_CHOICES)
            return choice if is_known and choice.can_be_remembered else None
    return None

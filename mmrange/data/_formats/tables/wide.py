"""A table with a column for each frequency, angle or variation, unfolded into one row for each point."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmrange.data import _states as states
from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Real, column_option
from mmrange.data._formats.tables.cells import Table
from mmrange.data._formats.tables.columns import Columns, Words
from mmrange.data._formats.tables.context import is_level
from mmrange.data._formats.tables.coordinates import frequency_unit_in
from mmrange.data._formats.tables.headings import Coordinate, Value, meaning
from mmrange.data._formats.tables.hints import any_meaning
from mmrange.data._formats.tables.naming import ACROSS, LEAVE_OUT
from mmrange.data._formats.tables.wide_headings import ANGLES, NUMBERS, Place, Placed, placed
from mmrange.data._wording import option

_Variation = tuple[tuple[str, str], ...]
_Blocks = dict[tuple[_Variation, Place], dict[str, int]]
"""The file's columns by their stems, for each variation and place."""
_ACROSS_FROM = {
    "frequency_hz": "theta_deg",
    "theta_deg": "phi_deg",
    "phi_deg": "theta_deg",
    "az_deg": "el_deg",
    "el_deg": "az_deg",
}
"""The angle that runs across a matrix, by what runs down it."""
_LEVEL_IN_TITLE = re.compile(r"(?:reali[sz]ed gain|gain|directivity|eirp)?[ (\[]*\bdb[idm]?\b", re.IGNORECASE)


class Unfolded(Columns):
    """Its columns are the file's plain ones, then the variables in the headings, and then one for each stem."""

    def __init__(self, table: Table, plain: dict[int, str], blocks: _Blocks, notes: list[Finding]) -> None:
        """`plain` has the heading of each column that all blocks share."""
        self._table = table
        self._blocks = list(blocks.values())
        self._notes = notes
        places: list[dict[str, Any]] = [
            {**{states.PREFIX + name: text for name, text in each}, **dict(place)} for each, place in blocks
        ]
        first = self._blocks[0]
        self._plain = dict(enumerate(plain))
        self._constants = {
            len(plain) + i: [place[name] for place in places] for i, name in enumerate(places[0])
        }
        self._stems = dict(enumerate(first, len(plain) + len(places[0])))
        self._origins = self._plain | {column: first[stem] for column, stem in self._stems.items()}
        self.source = table.source
        self.titles = table.titles
        self.headings = [*plain.values(), *places[0], *first]
        self.written = [
            table.written[self._origins[i]] if i in self._origins else "" for i in range(len(self.headings))
        ]
        self.first_row = [
            "".join(table.first_row[self._origins[i] : self._origins[i] + 1]) if i in self._origins else ""
            for i in range(len(self.headings))
        ]
        self.chosen = {i for i in range(len(self.headings)) if table.chosen & set(self.columns_in_file(i))}
        self.chosen |= self._constants.keys()
        self.left_out = {i for i, column in self._plain.items() if column in table.left_out}
        self._is_filled = np.ones(0, bool)

    def columns_in_file(self, column: int) -> list[int]:
        if column in self._stems:
            return [block[self._stems[column]] for block in self._blocks]
        return [self._plain[column]] if column in self._plain else []

    def number_of(self, column: int) -> int | str:
        return ACROSS if column in self._constants else self._origins[column] + 1

    def shown(self, column: int) -> str:
        return "the headings" if column in self._constants else super().shown(column)

    def read(self, numeric: Sequence[int], text: Sequence[int] = ()) -> tuple[list[Real], list[Words]]:
        wanted = [each for column in numeric for each in self.columns_in_file(column)] or [self._origins[0]]
        of_stems = {
            each for column in numeric if column in self._stems for each in self.columns_in_file(column)
        }
        numbers, words = self._table.read(wanted, [self._plain[column] for column in text], of_stems)
        in_file = dict(zip(wanted, numbers, strict=True))
        rows, blocks = numbers[0].size, len(self._blocks)
        self._is_filled = np.ones(rows * blocks, bool)
        long: list[Real] = []
        for column in numeric:
            if column in self._constants:
                long.append(np.repeat(self._constants[column], rows))
            elif column in self._plain:
                long.append(np.tile(in_file[self._plain[column]], blocks))
            else:
                long.append(np.concatenate([in_file[each] for each in self.columns_in_file(column)]))
                self._is_filled &= ~np.isnan(long[-1])
        if not self._is_filled.any():
            raise self.source.error("its columns of levels are empty", remedy="export it again")
        return [each[self._is_filled] for each in long], [
            np.tile(each, blocks)[self._is_filled] for each in words
        ]

    def labels(self, column: int) -> NDArray[Any]:
        if column in self._constants:
            values = np.repeat(self._constants[column], self._is_filled.size // len(self._blocks))
        else:
            each_block = self.columns_in_file(column) * (len(self._blocks) if column in self._plain else 1)
            values = np.concatenate([self._table.labels(each) for each in each_block])
        filled: NDArray[Any] = values[self._is_filled]
        return filled

    def json_cell(self, column: int) -> str:
        return self._table.json_cell(self._origins[column])

    @property
    def findings(self) -> list[Finding]:
        findings = [*self._table.findings, *self._notes]
        if empty := int((~self._is_filled).sum()):
            cells = "one empty cell is" if empty == 1 else f"{empty} empty cells are"
            findings.append(warning("empty-cells", f"In {self.source.path.name}, {cells} left out."))
        return findings

    def listed(self) -> str:
        return self._table.listed()


def unfolded(table: Table, *, one_variation: bool = False) -> Columns:
    """The table with the variables in its headings as columns. Any other table is returned as it is.

    With `one_variation`, the user must choose among a solver's variations. Otherwise they become states.
    """
    wide = _wide_columns(table)
    plain = {column: heading for column, heading in enumerate(table.headings) if column not in wide}
    if not wide or not plain or not _is_wide(table, plain, wide):
        return table
    notes: list[Finding] = []
    if any(name in (NUMBERS, ANGLES) for each in wide.values() for name, _ in each.place):
        plain, wide = _with_scale_named(table, plain, wide, notes)
    if any(each.is_plane for each in wide.values()):
        notes.append(_assumed_planes(table, wide))
    blocks: _Blocks = defaultdict(dict)
    for column, each in wide.items():
        stem = each.stem or _level_in_titles(table)
        if (first := blocks[each.variation, each.place].setdefault(stem, column)) != column:
            raise table.source.error(
                f"its columns {first + 1} and {column + 1} have one heading, {table.shown(column)}",
                remedy=f"leave one out, like {table.naming(LEAVE_OUT, column)}",
            )
    blocks = _of_chosen_variations(table, blocks, one_variation)
    if len({_kind(key, stems) for key, stems in blocks.items()}) > 1:
        raise table.source.error(
            "its columns do not give the same things at each angle and frequency",
            remedy=f"leave the others out, like {table.naming(LEAVE_OUT, max(wide))}. They are {table.listed()}",
        )
    return Unfolded(table, plain, blocks, notes)


def _kind(key: tuple[_Variation, Place], stems: dict[str, int]) -> tuple[str, ...]:
    return *(name for pairs in key for name, _ in pairs), *sorted(stems)


def _wide_columns(table: Table) -> dict[int, Placed]:
    """The columns whose headings hold a place. The user's name for one of them is that of all with its stem."""
    wide = {
        column: found
        for column, heading in enumerate(table.written)
        if table.headings[column] and not meaning(heading) and (found := placed(heading))
    }
    names = {column: table.headings[column] for column in table.chosen}
    with_place = {column: found for column, name in names.items() if (found := placed(name))}
    names = {column: name for column, name in names.items() if column in wide and column not in with_place}
    levels = {column: name for column, name in names.items() if isinstance(any_meaning(name), Value)}
    times_named = Counter(wide[column].stem for column in levels)
    stems = {wide[column].stem: name for column, name in levels.items()}
    renamed = {
        column: each._replace(stem=stems.get(each.stem, each.stem))
        for column, each in wide.items()
        if times_named[each.stem] <= 1 and (column in levels or column not in names)
    }
    if with_place:  # the user says where each column belongs, so the others' headings count for nothing
        return with_place
    return renamed


def _is_wide(table: Table, plain: dict[int, str], wide: dict[int, Placed]) -> bool:
    """Whether these columns hold the levels, and are no remarks beside them."""
    levels = [
        column for column, heading in plain.items() if is_level(meaning(heading)) and not _corner(heading)
    ]
    if table.chosen & set(levels) and not table.chosen & wide.keys():
        return False
    if any(each.is_report for each in wide.values()):
        return True
    down = {found.name for found in map(any_meaning, plain.values()) if isinstance(found, Coordinate)}
    across = {name for each in wide.values() for name, _ in each.place}
    is_lone_number = len(wide) == 1 and NUMBERS in across
    return not (down & across or is_lone_number or (levels and not table.chosen & wide.keys()))


def _corner(heading: str) -> list[str]:
    """What runs down and what runs across, if a heading like "theta\\phi" says so. "Freq/GHz" does not."""
    halves = re.split(r" *[\\/] *", heading)
    are_coordinates = len(halves) == 2 and all(isinstance(any_meaning(half), Coordinate) for half in halves)
    return halves if are_coordinates and not re.fullmatch("[kmgt]?hz", halves[1].lower()) else []


def _with_scale_named(
    table: Table, plain: dict[int, str], wide: dict[int, Placed], notes: list[Finding]
) -> tuple[dict[int, str], dict[int, Placed]]:
    """For a matrix under bare numbers: the same columns, with a name for those."""
    corner = max((column for column in plain if column < min(wide)), default=min(plain))
    across = next(
        (ours for ours, theirs in table.source.options.columns.items() if theirs.casefold() == ACROSS), ""
    )
    if halves := _corner(table.written[corner]):
        plain = plain if corner in table.chosen else plain | {corner: halves[0]}
        across = across or halves[1]
    across = across or _guessed_scale(table, plain, wide, notes)
    return plain, {
        column: each._replace(
            place=tuple((across if name in (NUMBERS, ANGLES) else name, value) for name, value in each.place)
        )
        for column, each in wide.items()
    }


def _guessed_scale(table: Table, plain: dict[int, str], wide: dict[int, Placed], notes: list[Finding]) -> str:
    """What bare numbers above the columns are. Angles pass through zero, and frequencies do not."""
    down = [found.name for found in map(any_meaning, plain.values()) if isinstance(found, Coordinate)]
    down = [name for name in down if name in _ACROSS_FROM]
    if not down:
        raise table.source.error(
            "no heading says what runs down its matrix",
            remedy=f"name its first column, like {table.naming('theta_deg', min(plain))}",
        )
    angle = next(
        (_ACROSS_FROM[name] for name in sorted(down, reverse=True) if _ACROSS_FROM[name] not in down), None
    )
    scale = [pair for each in wide.values() for pair in each.place if pair[0] in (NUMBERS, ANGLES)]
    values = [value for _, value in scale]
    is_counted = values == list(range(len(values))) and len(values) < 30
    are_angles = scale[0][0] == ANGLES or (min(values) <= 0 and not is_counted)
    if "frequency_hz" not in down and not are_angles and not is_counted:
        unit = table.source.options.frequency_unit or frequency_unit_in(table.titles)
        if unit or min(values) >= 1e8 or angle is None:
            return "frequency"
    if angle is None or not (are_angles or "frequency_hz" in down):
        raise table.source.error(
            f"it does not say what the numbers {values[0]:g} to {values[-1]:g} above its columns are",
            remedy=f"give {column_option('frequency_ghz', ACROSS)} or {column_option(angle or 'phi_deg', ACROSS)}, "
            "or another name or unit in that way",
        )
    message = (
        f"The numbers above the columns are taken as {angle.removesuffix('_deg')}. {option('columns')} says otherwise, "
        f"like {column_option('repeat', ACROSS)}."
    )
    notes.append(note("assumed-headings", message))
    return angle if scale[0][0] == ANGLES else angle.removesuffix("_deg")


def _level_in_titles(table: Table) -> str:
    """What the cells are, where the headings hold only a place."""
    named = {
        found[0].strip(" ([").lower() for title in table.titles for found in _LEVEL_IN_TITLE.finditer(title)
    }
    return named.pop() if len(named) == 1 else "level"


def _assumed_planes(table: Table, wide: dict[int, Placed]) -> Finding:
    column = next(column for column, each in wide.items() if each.is_plane)
    message = (
        "The E-plane is taken as φ = 0°, and the H-plane as φ = 90°. Otherwise name each column with its φ, like "
        f"{table.naming('total_db_phi90', column)}."
    )
    return note("assumed-planes", message)


def _of_chosen_variations(table: Table, blocks: _Blocks, one_variation: bool) -> _Blocks:
    """The blocks of the variation that the user has chosen, or of all, with the variables in which they differ."""
    variations = list(dict.fromkeys(variation for variation, _ in blocks))
    names = [" ".join(f"{name}='{value}'" for name, value in variation) for variation in variations]
    are_alike = len({_kind(key, stems) for key, stems in blocks.items()}) == 1
    part = table.source.find_part(names) if are_alike and not one_variation else None
    if one_variation or not are_alike:
        part = table.source.choose_part(names, "variations")
    kept = variations if part is None else [variations[part]]
    common = set.intersection(*map(set, kept))
    return {
        (tuple(pair for pair in variation if pair not in common), place): stems
        for (variation, place), stems in blocks.items()
        if variation in kept
    }

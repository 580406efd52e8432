"""The third stage: which of a table's columns are read, and as what. No level is passed over unmentioned."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from mmrange.data import _transformed
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, warning
from mmrange.data._formats import carried
from mmrange.data._formats.tables.columns import Columns
from mmrange.data._formats.tables.context import is_level, meanings_in
from mmrange.data._formats.tables.fields import PAIRS
from mmrange.data._formats.tables.headings import PHASES, Coordinate, Meaning, Value, name_of
from mmrange.data._formats.tables.proposals import proposed_level
from mmrange.data._formats.trace_choice import is_reflection, is_s_parameter
from mmrange.data._measurement import LEVELS
from mmrange.data._wording import option

_FORMS = (("re", "im"), ("db",), ("abs",), ("level",))
"""The ways to give a signal's magnitude, the best first."""


class CoordinateColumn(NamedTuple):
    column: int
    factor: float | None


class ValueColumn(NamedTuple):
    column: int
    meaning: Value


_Signals = dict[str, dict[str, ValueColumn]]


class Meanings(NamedTuple):
    """What a table's columns mean."""

    coordinates: dict[str, CoordinateColumn]
    signals: _Signals
    """Each signal's columns by their part."""
    others: list[int]
    """Those of no known meaning."""
    spare: list[int]
    """Those of a known meaning that are not read."""
    of_transform: dict[str, int]
    """Those that say how far a transformed far field can be trusted, by their variables."""


def sorted_columns(table: Columns, findings: list[Finding]) -> Meanings:
    of_transform = {name: table.headings.index(name) for name in _transformed.columns_among(table.headings)}
    found = {
        column: each
        for column, each in enumerate(meanings_in(table, findings))
        if table.headings[column] not in (carried.COLUMN, *of_transform) and not _is_blank(table, column)
    }
    known = {column: each for column, each in found.items() if each}
    coordinates: dict[str, CoordinateColumn] = {}
    signals: _Signals = defaultdict(dict)
    for column in _one_of_each(table, known):
        each = known[column]
        if isinstance(each, Coordinate):
            coordinates[each.name] = CoordinateColumn(column, each.factor)
        else:
            signals[each.signal][each.part] = ValueColumn(column, each)
    signals = {name: used for name, parts in signals.items() if (used := _parts_used(table, parts))}
    if not signals:
        raise _no_level(table, known)
    signals = _signals_used(table, signals, "polarization" in coordinates, findings)
    used_columns = {*_columns_of(signals, signals), *(each.column for each in coordinates.values())}
    others = [column for column in found if column not in known]
    return Meanings(coordinates, signals, others, sorted(known.keys() - used_columns), of_transform)


def _is_blank(table: Columns, column: int) -> bool:
    """Whether the user has left a column out, or it has neither a heading nor a first cell."""
    return column in table.left_out or not (
        table.headings[column] or any(table.first_row[column : column + 1])
    )


def _one_of_each(table: Columns, known: dict[int, Meaning]) -> list[int]:
    """Of two columns with one meaning, that which the user has named wins."""
    taken: dict[tuple[str, ...], int] = {}
    for column in sorted(known, key=lambda column: column not in table.chosen):
        each = known[column]
        key = (each.name,) if isinstance(each, Coordinate) else (each.signal, each.part)
        first = taken.setdefault(key, column)
        if first != column and (first in table.chosen) == (column in table.chosen):
            choice = table.naming(name_of(known[first], table.headings[first]), first)
            raise table.source.error(
                f"the columns {table.shown(first)} and {table.shown(column)} hold the same thing",
                remedy="name only one of them" if first in table.chosen else f"choose one, like {choice}",
            )
    return sorted(taken.values())


def _no_level(table: Columns, known: dict[int, Meaning]) -> InputError:
    return table.source.error(
        "no heading names a level or a field",
        remedy=f"name the columns, like {proposed_level(table, known)}. They are {table.listed()}",
    )


def _parts_used(table: Columns, parts: dict[str, ValueColumn]) -> dict[str, ValueColumn]:
    """One way to give a signal: that which the user has named, or else the best. A phase alone is no signal."""

    def best(ways: Iterable[tuple[str, ...]]) -> dict[str, ValueColumn]:
        present = [used for way in ways if (used := {part: parts[part] for part in way if part in parts})]
        named = [used for used in present if any(each.column in table.chosen for each in used.values())]
        return next(iter(named or present), {})

    magnitude = best(_FORMS)
    if not magnitude or magnitude.keys() & {"re", "im"}:
        return magnitude
    return magnitude | best((part,) for part in PHASES)


def _columns_of(signals: _Signals, names: Iterable[str]) -> list[int]:
    return [part.column for name in names for part in signals[name].values()]


def _signals_used(
    table: Columns, signals: _Signals, has_polarization: bool, findings: list[Finding]
) -> _Signals:
    """The reflections, and one pattern: the user's, or else S-parameters, two components, or one level."""
    transmissions = [name for name in signals if is_s_parameter(name) and not is_reflection(name)]
    pairs = [list(pair) for pair in PAIRS if signals.keys() >= set(pair) and not has_polarization]
    singles = [name for name in sorted(signals, key=lambda name: name != "total") if not is_s_parameter(name)]
    patterns = [*filter(None, [transmissions]), *pairs, *([name] for name in singles)]
    if table.source.options.traces and not any(map(is_s_parameter, signals)):
        _check_no_trace_is_wanted(table)
    if not patterns:
        return signals
    named = [names for names in patterns if table.chosen & set(_columns_of(signals, names))]
    if named == [["total"]] and pairs and _has_phase(signals, pairs[0]):
        named = pairs  # the total gives their scale
    used = next(iter(named or patterns))
    if used in pairs and not named and _are_normalised(signals, used) and "total" in signals:
        used = ["total"]
    elif used in pairs:
        findings += _check_components(table, signals, used)
        used = [*used, "total"] if "total" in signals and _quantity(signals["total"]) else used
    if not named:
        findings += _check_passed_over(table, signals, used, has_polarization)
    return {name: parts for name, parts in signals.items() if name in used or is_reflection(name)}


def _check_no_trace_is_wanted(table: Columns) -> None:
    if not table.source.options.may_not_fit:
        raise table.source.error(
            "none of its columns is an S-parameter",
            remedy=f"leave out {option('trace')}, and name a column with {option('columns')}. "
            f"They are {table.listed()}",
        )


def _has_phase(signals: _Signals, names: list[str]) -> bool:
    return all(signals[name].keys() & {"im", *PHASES} for name in names)


def _are_normalised(signals: _Signals, names: list[str]) -> bool:
    return any(part.meaning.is_normalised for name in names for part in signals[name].values())


def _level(parts: dict[str, ValueColumn]) -> ValueColumn:
    return next(part for part in parts.values() if is_level(part.meaning))


def _quantity(parts: dict[str, ValueColumn]) -> str | None:
    """What a signal's level means, if that is more than a field."""
    quantity = _level(parts).meaning.quantity
    return None if quantity == "field" else quantity


def _check_components(table: Columns, signals: _Signals, pair: list[str]) -> list[Finding]:
    if not _are_normalised(signals, pair):
        return []
    one, two = (table.shown(_level(signals[name]).column) for name in pair)
    message = (
        f"The components {one} and {two} are normalised. If each has its own peak at 0 dB, their sum and ratio "
        "are wrong; export them without that."
    )
    return [warning("normalised-components", message)]


def _check_passed_over(
    table: Columns, signals: _Signals, used: list[str], has_polarization: bool
) -> list[Finding]:
    """Warn of a level that says more than the one that is read: a gain beside S21, or the other component."""
    read = _level(signals[used[0]])
    for name, parts in signals.items():
        quantity = _quantity(parts)
        is_absolute = quantity is not None and is_s_parameter(used[0])
        is_other_half = has_polarization and {used[0], name} in map(set, PAIRS)
        if name not in used and not is_s_parameter(name) and (is_absolute or is_other_half):
            other = _level(parts)
            what = LEVELS[quantity][0] if quantity else "component"
            choice = table.naming(name_of(other.meaning, table.headings[other.column]), other.column)
            message = (
                f"The column {table.shown(read.column)} is read, and not the {what} in {table.shown(other.column)}. "
                f"For that, give {choice}."
            )
            return [warning("level-not-used", message, ("*",) if is_other_half else ("peak_db",))]
    return []

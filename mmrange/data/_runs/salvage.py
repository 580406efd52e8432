"""The rows of a damaged run that pass whatever checksum its version gives them."""

import contextlib
import itertools
import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mmrange.data._errors import InputError
from mmrange.data._files import read_bytes
from mmrange.data._runs.database import journal_of, reaches_the_end
from mmrange.data._runs.sqlite_pages import Pages, Place, Record, open_pages
from mmrange.data._runs.tables import (
    DATA,
    EVENT,
    FIRST_SEALED_VERSION,
    FORMAT_VERSION,
    REVISIT,
    SWEEP,
    TALLY,
    Row,
    Table,
    Tally,
    event_of,
    from_stored,
    has_types_of,
    stamp_of,
    tables_of,
    time_of,
)

_FEWEST_ROWS = 3  # with one stamp; damage does not give so many the same


class FoundSweep(NamedTuple):
    """A point, a revisit or a sweep in flight, without its traces, which stay on the disk."""

    table: Table
    number: int
    point: int
    """For a sweep in flight, the number of its flight."""
    segment: int | None
    time_s: float
    readback: dict[str, Any]
    """Empty if it is damaged."""
    version: int
    """The newest version of the format whose rows have its form."""
    place: Place


class _Form(NamedTuple):
    """A form that a row may have."""

    version: int
    table: Table
    """As it is today."""
    table_then: Table
    """As it is in that version."""


def _forms() -> dict[int, list[_Form]]:
    """The forms of all versions by their number of columns, the newest first."""
    forms = defaultdict(list)
    for version in range(FORMAT_VERSION, 0, -1):
        for name, table_then in tables_of(version).items():
            forms[len(table_then.columns)].append(_Form(version, tables_of(FORMAT_VERSION)[name], table_then))
    return forms


_FORMS = _forms()


def _stored_row(table: Table, record: Record) -> Row | None:
    """A record as SQLite would give it from `table`, or None if it does not have that table's types."""
    values = record.values[1:] if table.stores_its_number else record.values
    typed = (
        float(value) if kind == "REAL" and isinstance(value, int) else value
        for kind, value in zip(table.values.values(), values, strict=True)
    )
    stored = (record.number, *typed)
    return stored if has_types_of(table, stored) else None


def _readback(text: str) -> dict[str, Any]:
    with contextlib.suppress(ValueError):
        if isinstance(readback := json.loads(text), dict):
            return readback
    return {}


class _FoundRows:
    """The rows that may be those of one run."""

    def __init__(self) -> None:
        self.rows: dict[Table, dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
        self.sweeps: list[FoundSweep] = []

    def keep(self, table: Table, row: Row, version: int, place: Place) -> None:
        if table is DATA:
            number, time_s, readback, *_, segment = row
            point = number
        elif table is REVISIT:
            number, point, segment, time_s, readback, *_ = row
        elif table is SWEEP:
            number, point, *_ = row
            segment, time_s, readback = None, time_of(table, row), "{}"
        else:
            self._keep_row(table, row)
            return
        self.sweeps.append(
            FoundSweep(table, number, point, segment, time_s, _readback(readback), version, place)
        )

    def add(self, other: "_FoundRows") -> None:
        self.sweeps += other.sweeps
        for table, by_number in other.rows.items():
            for row in itertools.chain.from_iterable(by_number.values()):
                self._keep_row(table, row)

    def numbers(self) -> set[tuple[Table, int]]:
        of_sweeps = {(sweep.table, sweep.number) for sweep in self.sweeps}
        return of_sweeps | {(table, number) for table, by_number in self.rows.items() for number in by_number}

    def contradicts(self, other: "_FoundRows") -> bool:
        """Whether the sweeps and log entries that both have were all made at other times."""
        ours = self._times()
        theirs = other._times()
        shared = ours.keys() & theirs.keys()
        return bool(shared) and all(ours[key] != theirs[key] for key in shared)

    def _times(self) -> dict[tuple[Table, int], float | str]:
        times: dict[tuple[Table, int], float | str] = {
            (EVENT, number): event_of(rows[0]).utc for number, rows in self.rows[EVENT].items()
        }
        for sweep in self.sweeps:
            times[sweep.table, sweep.number] = sweep.time_s
        return times

    def _keep_row(self, table: Table, row: Row) -> None:
        alike = self.rows[table][row[0]]
        if row not in alike:
            alike.append(row)


class Salvage:
    """What was found in a file. An old run may have several rows of one number, since its rows can be garbled.

    A disk's fault, or a journal that was left under the same name, can bring in sound rows of another run. So only
    those with the file's most frequent stamp count. The rows of old runs have the stamp None.
    """

    def __init__(self, path: Path, pages: Pages) -> None:
        self._path = path
        self._pages = pages
        self._set_aside: set[tuple[Table, float]] = set()
        self._in_file: dict[int | None, _FoundRows] = defaultdict(_FoundRows)
        self._in_journal: dict[int | None, _FoundRows] = defaultdict(_FoundRows)
        self._unsound: set[tuple[Table, int]] = set()
        for record in pages.records():
            self._take(record)
        sizes = {stamp: len(found.numbers()) for stamp, found in self._in_file.items()}
        stamps = [stamp for stamp, size in sizes.items() if size >= _FEWEST_ROWS]
        self._stamp = max(stamps, key=sizes.__getitem__, default=None)
        self.is_sealed = self._stamp is not None
        """Whether all that was found has passed a checksum."""
        if self.is_sealed:
            damaged = (self._in_file[stamp] for stamp, size in sizes.items() if size < _FEWEST_ROWS)
            self._unsound = {key for found in damaged for key in found.numbers()}
        self._found = self._in_file[self._stamp]
        journal = self._in_journal[self._stamp]
        if self.is_sealed or not journal.contradicts(self._found):
            self._found.add(journal)

    def may_lack_the_end_of(self, table: Table) -> bool:
        """Whether rows may have come after the last that is found. Without a tally, nothing else tells of them."""
        return not reaches_the_end(self._path, table)

    def rows(self, table: Table) -> dict[int, list[Row]]:
        """The rows of a table by number, in ascending order. Not for sweeps of any kind."""
        return dict(sorted(self._found.rows[table].items()))

    def sweeps(self, table: Table) -> list[FoundSweep]:
        """The points, the revisits or the sweeps in flight, without those that a campaign has set aside."""
        return [
            sweep
            for sweep in self._found.sweeps
            if sweep.table is table and (table, sweep.time_s) not in self._set_aside
        ]

    def numbers_seen(self, table: Table) -> set[int]:
        """The numbers of the points or the revisits that were found, whether or not they pass their checksum."""
        unsound = {number for each, number in self._unsound if each is table}
        return unsound | {sweep.number for sweep in self.sweeps(table)}

    def row(self, sweep: FoundSweep) -> Row:
        """Read a sweep's row again, with its traces."""
        if record := self._pages.again(sweep.place):
            stored = _stored_row(tables_of(sweep.version)[sweep.table.name], record)
            row = stored and from_stored(sweep.table, sweep.version, stored, self._stamp or 0)
            if row and row[0] == sweep.number:
                return row
        raise InputError(
            "The run changed while it was being recovered", remedy="stop what writes it, or copy it first"
        )

    def _take(self, record: Record) -> None:
        """File a record under each form that it may have."""
        found = self._in_journal if record.place.in_journal else self._in_file
        for version, table, table_then in _FORMS.get(len(record.values), ()):
            stored = _stored_row(table_then, record)
            if stored is None:
                continue
            if table_then.stores_its_number and record.values[0] is not None:
                # Only the tables of doubtful rows hold the number as a value. A freed page may still hold the original.
                if table in (DATA, REVISIT):
                    self._set_aside.add((table, time_of(table, stored)))
            elif version >= FIRST_SEALED_VERSION:
                if (stamp := _stamp_of(table, stored)) is not None:
                    found[stamp].keep(table, stored[:-1], version, record.place)
            elif (row := from_stored(table, version, stored, 0)) is not None:
                found[None].keep(table, row, version, record.place)
                return
            else:
                self._unsound.add((table, record.number))


def _stamp_of(table: Table, stored: Row) -> int | None:
    if table is not TALLY:
        return stamp_of(table, stored)
    tally = Tally.if_sound(stored)
    return tally.stamp if tally else None


@contextlib.contextmanager
def salvaging(path: Path) -> Iterator[Salvage]:
    """Search a file and its journal for rows. Neither is changed."""
    read_bytes(path, 1)  # for its refusal of a file that cannot be opened
    journal = read_bytes(journal_of(path)) if journal_of(path).is_file() else b""
    with open_pages(path, journal) as pages:
        yield Salvage(path, pages)

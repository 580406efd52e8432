"""The rows of a damaged run that pass whatever checksum its version gives them."""

import contextlib
import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mmrange.data._errors import InputError
from mmrange.data._files import read_bytes
from mmrange.data._run_database import journal_of
from mmrange.data._run_tables import (
    DATA,
    FIRST_SEALED_VERSION,
    FORMAT_VERSION,
    REVISIT,
    Row,
    Table,
    from_stored,
    has_types_of,
    tables_of,
)
from mmrange.data._sqlite_pages import Pages, Place, Record, open_pages


class Sweep(NamedTuple):
    """A point or a revisit, without its traces, which stay on the disk."""

    table: Table
    number: int
    point: int
    segment: int | None
    time_s: float
    readback: dict[str, Any]
    """Empty if it is damaged."""
    version: int
    place: Place


def _forms() -> dict[int, list[tuple[int, Table, Table]]]:
    """By the number of columns: a version, a table as it is today, and that table in the version."""
    forms = defaultdict(list)
    for version in range(FORMAT_VERSION, 0, -1):
        for name, then in tables_of(version).items():
            forms[len(then.columns)].append((version, tables_of(FORMAT_VERSION)[name], then))
    return forms


_FORMS = _forms()


def _stored_row(table: Table, record: Record) -> Row | None:
    """As SQLite would give it from `table`, or None if it does not have that table's types."""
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


class _Findings:
    def __init__(self) -> None:
        self.rows: dict[Table, dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
        self.sweeps: list[Sweep] = []
        self.unsound: set[tuple[Table, int]] = set()


class Salvage:
    """What was found in a file. An old run may have several rows of one number, since its rows can be garbled."""

    def __init__(self, pages: Pages) -> None:
        self._pages = pages
        self._set_aside: set[tuple[Table, float]] = set()
        sealed, old = _Findings(), _Findings()
        for record in pages.records():
            self._take(record, sealed, old)
        self.is_sealed = bool(sealed.rows or sealed.sweeps)
        """Whether all that was found has passed a checksum."""
        self._found = sealed if self.is_sealed else old

    def rows(self, table: Table) -> dict[int, list[Row]]:
        """By number, in ascending order. Not for points and revisits."""
        return dict(sorted(self._found.rows[table].items()))

    def sweeps(self, table: Table) -> list[Sweep]:
        """The points or the revisits, without those that a campaign has set aside."""
        return [
            sweep
            for sweep in self._found.sweeps
            if sweep.table is table and (table, sweep.time_s) not in self._set_aside
        ]

    def numbers_seen(self, table: Table) -> set[int]:
        """Of the points or the revisits that were found, whether or not they pass their checksum."""
        unsound = {number for each, number in self._found.unsound if each is table}
        return unsound | {sweep.number for sweep in self.sweeps(table)}

    def row(self, sweep: Sweep) -> Row:
        """With its traces."""
        if record := self._pages.again(sweep.place):
            stored = _stored_row(tables_of(sweep.version)[sweep.table.name], record)
            if stored and (row := from_stored(sweep.table, sweep.version, stored)) and row[0] == sweep.number:
                return row
        raise InputError(
            "The run changed while it was being recovered; stop what writes it, or copy it first."
        )

    def _take(self, record: Record, sealed: _Findings, old: _Findings) -> None:
        for version, table, then in _FORMS.get(len(record.values), ()):
            found = sealed if version >= FIRST_SEALED_VERSION else old
            if (stored := _stored_row(then, record)) is None:
                continue
            if then.stores_its_number and record.values[0] is not None:
                # Only the tables of doubtful rows hold the number as a value. A freed page may still hold the original.
                if table in (DATA, REVISIT):
                    self._set_aside.add((table, stored[1 if table is DATA else 3]))
            elif (row := from_stored(table, version, stored)) is not None:
                self._keep(found, table, row, version, record.place)
                return
            else:
                found.unsound.add((table, record.number))

    @staticmethod
    def _keep(found: _Findings, table: Table, row: Row, version: int, place: Place) -> None:
        if table is DATA:
            found.sweeps.append(
                Sweep(table, row[0], row[0], row[-1], row[1], _readback(row[2]), version, place)
            )
        elif table is REVISIT:
            found.sweeps.append(
                Sweep(table, row[0], row[1], row[2], row[3], _readback(row[4]), version, place)
            )
        elif row not in (alike := found.rows[table][row[0]]):
            alike.append(row)


@contextlib.contextmanager
def salvaging(path: Path) -> Iterator[Salvage]:
    """Neither the file nor its journal is changed."""
    read_bytes(path, 1)  # for its refusal of a file that cannot be opened
    journal = read_bytes(journal_of(path)) if journal_of(path).is_file() else b""
    with open_pages(path, journal) as pages:
        yield Salvage(pages)

"""The tables of a run in each version of its format, and their rows with their checksums.

A row is a tuple that begins with its number. docs/run-format.md gives the schema.
"""

import functools
import json
import math
import secrets
import sqlite3
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mmrange.data._files import RUN_MARK
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.records import LogEntry, Point, Reading, Revisit, States

FORMAT_VERSION = 5
FIRST_VERSION_WITH_REVISITS = 2
FIRST_SEALED_VERSION = 5
"""From this version on, every row has a checksum, and a tally says which rows there must be."""
FIRST_CODED_VERSION = 5
"""From this version on, the log holds neutral messages, and each warning with its code."""
APPLICATION_ID = int.from_bytes(RUN_MARK)
TRACE = np.dtype("<c16")
_CHECKSUMS = 2**32

Row = tuple[Any, ...]
Info = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Table:
    """One table of a run's database."""

    name: str
    columns: tuple[str, ...]
    """As SQL declares them."""
    first: int = 0
    """The number of its first row."""

    @property
    def spare(self) -> str:
        """The table that holds a second copy of its rows."""
        return f"spare_{self.name}"

    @functools.cached_property
    def values(self) -> dict[str, str]:
        """The type of each column that follows the row's number."""
        return {column.split()[0]: column.split()[1] for column in self.columns if _KEY not in column}

    @property
    def declared(self) -> list[tuple[str, str, bool]]:
        """Each column's name and type, and whether it is the key."""
        return [(column.split()[0], column.split()[1], "PRIMARY KEY" in column) for column in self.columns]

    @property
    def stores_its_number(self) -> bool:
        return _KEY in self.columns[0]


_KEY = "INTEGER PRIMARY KEY"
_ID = f"id {_KEY}"
_POINT = f"point {_KEY}"
_CRC = "crc32 INTEGER NOT NULL"
_DIRECTION = ("theta_deg REAL", "phi_deg REAL", "hook_deg REAL", "polarization TEXT", "repeat INTEGER")
_STAGES = ("x_m REAL", "y_m REAL", "z_m REAL", "feed_m REAL")
_READING = ("time_s REAL NOT NULL", "readback TEXT NOT NULL", "s21 BLOB NOT NULL", "s11 BLOB NOT NULL")
_REVERSE = ("s12 BLOB", "s22 BLOB")
_SEGMENT = "segment INTEGER NOT NULL"
_STAMPS = (
    "sent_s REAL NOT NULL",
    "started_s REAL NOT NULL",
    "done_s REAL NOT NULL",
    "resting INTEGER NOT NULL",
)
_ENTRY = ("utc TEXT NOT NULL", "kind TEXT NOT NULL", "message TEXT NOT NULL")

TALLY = Table("tally", (_ID, "content TEXT NOT NULL", _CRC), first=1)
INFO = Table("info", (_ID, "key TEXT NOT NULL", "value TEXT NOT NULL", _CRC), first=1)
PLAN = Table("plan", (_POINT, *_DIRECTION, *_STAGES, "states TEXT", _CRC))
DATA = Table("data", (_POINT, *_READING, *_REVERSE, _SEGMENT, _CRC))
REVISIT = Table("revisit", (_ID, "point INTEGER NOT NULL", _SEGMENT, *_READING, _CRC))
SEGMENT = Table("segment", (_ID, "first_point INTEGER NOT NULL", _CRC), first=1)
CALIBRATION = Table("calibration", (_ID, "content TEXT NOT NULL", _CRC), first=1)
EVENT = Table("event", (_ID, *_ENTRY, _CRC), first=1)
FLIGHT = Table("flight", (_ID, "content TEXT NOT NULL", _CRC))
SWEEP = Table("sweep", (_ID, "flight INTEGER NOT NULL", *_STAMPS, "polls BLOB NOT NULL", *_READING[2:], _CRC))
OUTCOME = Table("outcome", (_ID, "content TEXT NOT NULL", _CRC))
TIMING = Table("timing", (_ID, "content TEXT NOT NULL", _CRC))

OF_FLIGHTS = (FLIGHT, OUTCOME, TIMING, SWEEP)
"""A run gets these tables with the first row of any of them."""
DOUBLED = (INFO, PLAN, CALIBRATION, REVISIT, SEGMENT, EVENT)
"""What cannot be measured again is stored twice. So are the points that are revisited, since the drift needs them."""
WITH_A_COPY = (*DOUBLED, FLIGHT, OUTCOME, TIMING)


@functools.cache
def tables_of(version: int) -> dict[str, Table]:
    """The tables that a version of the format may have, by name."""
    if version >= FIRST_SEALED_VERSION:
        return {table.name: table for table in (TALLY, DATA, *DOUBLED, *OF_FLIGHTS)}
    stages = _STAGES[: {1: 0, 2: 0, 3: 3, 4: 4}[version]]
    reverse_traces = _REVERSE if version >= 2 else ()
    tables = [
        replace(INFO, columns=("key TEXT PRIMARY KEY", "value TEXT NOT NULL")),
        replace(PLAN, columns=(_POINT, *_DIRECTION, *stages)),
        replace(DATA, columns=(_POINT, *_READING, _CRC, *reverse_traces)),
        replace(EVENT, columns=(_ID, *_ENTRY)),
    ]
    if version >= FIRST_VERSION_WITH_REVISITS:
        tables += [
            REVISIT,
            replace(SEGMENT, columns=SEGMENT.columns[:-1]),
            replace(CALIBRATION, columns=CALIBRATION.columns[1:]),
        ]
    return {table.name: table for table in tables}


_JSON = json.JSONEncoder(separators=(",", ":"), default=lambda blob: [len(blob)])


def _checksum(table: Table, row: Sequence[Any]) -> int:
    """A checksum that covers the version, the table and the row's number too, so a row is sound only in its place."""
    crc = zlib.crc32(_JSON.encode((FORMAT_VERSION, table.name, *row)).encode())
    return _traces_checksum(row, crc)


def _traces_checksum(row: Sequence[Any], crc: int = 0) -> int:
    """The checksum of a row's traces, continued from `crc`. An old run has no other for its sweeps."""
    for value in row:
        if isinstance(value, bytes):
            crc = zlib.crc32(value, crc)
    return crc


def sealed(table: Table, row: Row, stamp: int) -> Row:
    """A row with its checksum, to which the run's `stamp` is added."""
    return (*row, (_checksum(table, row) + stamp) % _CHECKSUMS)


def stamp_of(table: Table, stored: Row) -> int | None:
    """The stamp of the run in which this row would be sound. A damaged row gives one that no other has, or None."""
    if not (isinstance(stored[-1], int) and 0 <= stored[-1] < _CHECKSUMS):
        return None
    return (stored[-1] - _checksum(table, stored[:-1])) % _CHECKSUMS


def as_stored(table: Table, version: int, row: Row, stamp: int) -> Row:
    """A row in the form of `version`."""
    if version >= FIRST_SEALED_VERSION:
        return sealed(table, row, stamp)
    if table is DATA:
        *forward, s12, s22, _segment = row
        reverse = (s12, s22) if version >= 2 else ()
        return (*forward, _traces_checksum(row), *reverse)
    return (*row, _traces_checksum(row)) if table is REVISIT else row


def from_stored(table: Table, version: int, stored: Row, stamp: int) -> Row | None:
    """A row in today's form, or None if it is damaged. An old point's segment is None, since its row lacks it."""
    if version >= FIRST_SEALED_VERSION:
        return stored[:-1] if stamp_of(table, stored) == stamp else None
    if not has_types_of(tables_of(version)[table.name], stored):
        return None
    if table is DATA:
        number, time_s, readback, s21, s11, crc, *reverse = stored
        s12, s22 = reverse or (None, None)
        return (
            (number, time_s, readback, s21, s11, s12, s22, None) if crc == _traces_checksum(stored) else None
        )
    if table is REVISIT:
        return stored[:-1] if stored[-1] == _traces_checksum(stored) else None
    if table is CALIBRATION:
        number, content, crc = stored
        return (number, content) if crc == zlib.crc32(content.encode()) else None
    if table is PLAN:
        absent_columns = len(PLAN.values) - len(stored)
        return stored + (None,) * absent_columns
    return stored


_TYPES = {"REAL": float, "INTEGER": int, "TEXT": str, "BLOB": bytes}
_MAY_BE_NULL = {*Point._fields, "s12", "s22"} - {"polarization", "repeat"}


def has_types_of(table: Table, stored: Row) -> bool:
    return len(stored) == 1 + len(table.values) and all(
        type(value) is _TYPES[kind] or (value is None and name in _MAY_BE_NULL)
        for (name, kind), value in zip(table.values.items(), stored[1:], strict=True)
    )


def _real(value: float) -> float | None:
    """A number as SQLite gives it back, which knows neither NaN nor a negative zero."""
    return None if math.isnan(value) else float(value) + 0.0


def _text(text: str) -> str:
    """A text that SQLite can store. A message may quote a file's name that is not Unicode."""
    return text.encode(errors="replace").decode()


def info_rows(info: Info) -> list[Row]:
    return [(number, key, json.dumps(value)) for number, (key, value) in enumerate(info.items(), INFO.first)]


def plan_row(number: int, point: Point) -> Row:
    return (
        number,
        *map(_real, (point.theta_deg, point.phi_deg, point.hook_deg)),
        str(point.polarization),
        int(point.repeat),
        *map(_real, (point.x_m, point.y_m, point.z_m, point.feed_m)),
        _JSON.encode(dict(point.states)) if point.states else None,
    )


def point_of(row: Row) -> Point:
    _number, *place, states = row
    return Point._make([*(math.nan if value is None else value for value in place), _states_of(states)])


@functools.lru_cache(maxsize=4096)
def _states_of(text: str | None) -> States:
    """The states in a row of the plan. The points of one state share the result."""
    return tuple(json.loads(text).items()) if text else ()


def _reading_values(reading: Reading) -> Row:
    blobs = (None if trace is None else trace.astype(TRACE).tobytes() for trace in reading.traces)
    return (_real(reading.time_s), json.dumps(reading.readback), *blobs)


def _reading_of(values: Sequence[Any]) -> Reading:
    time_s, readback, *blobs = values
    traces = (np.frombuffer(blob, TRACE) for blob in blobs if blob is not None)
    return Reading(time_s, json.loads(readback), *traces)


def data_row(number: int, reading: Reading, segment: int) -> Row:
    return (number, *_reading_values(reading), segment)


def reading_of(row: Row) -> Reading:
    """The reading in a point's row. Raises ValueError for an old row whose read-back is damaged."""
    return _reading_of(row[1:-1])


def revisit_row(number: int, revisit: Revisit) -> Row:
    *forward, _s12, _s22 = _reading_values(revisit.reading)
    return (number, revisit.point, revisit.segment, *forward)


def revisit_of(row: Row) -> Revisit:
    """The revisit in a row. Raises ValueError for an old row whose read-back is damaged."""
    _number, point, segment, *values = row
    return Revisit(point, segment, _reading_of(values))


def time_of(table: Table, row: Row) -> float:
    """When the sweep in the row of a point, a revisit or a flight was taken."""
    time_s: float = row[{DATA: 1, REVISIT: 3, SWEEP: 4}[table]]
    return time_s


def event_row(number: int, entry: LogEntry) -> Row:
    return (number, *map(_text, entry))


def event_of(row: Row) -> LogEntry:
    return LogEntry(*row[1:])


@dataclass(frozen=True)
class Tally:
    """Which rows a run has. It is rewritten in the commit that adds a row, so none can vanish unnoticed."""

    counts: Mapping[str, int]
    """Of each table but `data`."""
    stored: PointSet
    """The points in `data`."""
    last_time_s: float = 0.0
    """Of the latest sweep."""
    stamp: int = 0
    """A random number that is part of every other row's checksum, so that no row of another run passes for ours."""
    flown: PointSet = field(default_factory=PointSet)
    """The points that accepted flights give."""

    @property
    def has_flight_tables(self) -> bool:
        return FLIGHT.name in self.counts

    @property
    def tables(self) -> tuple[Table, ...]:
        """Those that it counts."""
        return (DATA, *DOUBLED, *(OF_FLIGHTS if self.has_flight_tables else ()))

    @classmethod
    def of(cls, row: Row) -> Self:
        content = json.loads(row[1])
        stored = PointSet(range(*ends) for ends in content["stored"])
        flown = PointSet(range(*ends) for ends in content.get("flown", ()))
        return cls(content["counts"], stored, content["last_time_s"], content["stamp"], flown)

    @classmethod
    def if_sound(cls, stored: Row) -> Self | None:
        return cls.of(stored) if stamp_of(TALLY, stored) == 0 else None

    def row(self) -> Row:
        stored = [[stretch.start, stretch.stop] for stretch in self.stored.stretches]
        content = {
            "counts": self.counts,
            "stored": stored,
            "last_time_s": self.last_time_s,
            "stamp": self.stamp,
        }
        if self.has_flight_tables:
            content["flown"] = [[stretch.start, stretch.stop] for stretch in self.flown.stretches]
        return (TALLY.first, json.dumps(content))

    def numbers(self, table: Table) -> PointSet:
        if table is DATA:
            return self.stored
        return PointSet.between(table.first, self.next_number(table))

    def next_number(self, table: Table) -> int:
        return table.first + self.counts.get(table.name, 0)

    def with_row(self, table: Table, row: Row) -> Self:
        if table is DATA:
            stored = self.stored | PointSet.of([row[0]])
            return replace(self, stored=stored, last_time_s=max(self.last_time_s, time_of(table, row)))
        counts = {**self.counts, table.name: self.counts[table.name] + 1}
        is_timed = table in (REVISIT, SWEEP)
        last_time_s = max(self.last_time_s, time_of(table, row)) if is_timed else self.last_time_s
        return replace(self, counts=counts, last_time_s=last_time_s)


def insert(db: sqlite3.Connection, name: str, stored: Row) -> None:
    db.execute(f"INSERT INTO {name} VALUES ({', '.join('?' * len(stored))})", stored)


def keep_spare_point(db: sqlite3.Connection, point: int) -> None:
    db.execute(f"INSERT OR IGNORE INTO {DATA.spare} SELECT * FROM data WHERE point = ?", (point,))


def write_tally(db: sqlite3.Connection, tally: Tally) -> None:
    db.execute("INSERT OR REPLACE INTO tally VALUES (?, ?, ?)", sealed(TALLY, tally.row(), 0))


def _create(db: sqlite3.Connection, tables: Sequence[Table]) -> None:
    for table in tables:
        db.execute(f"CREATE TABLE {table.name} ({', '.join(table.columns)})")
    for table in tables:
        if table is DATA or table in WITH_A_COPY:
            db.execute(f"CREATE TABLE {table.spare} ({', '.join(table.columns)})")


def add_flight_tables(db: sqlite3.Connection, tally: Tally) -> Tally:
    """Make the tables of flights, and return the tally that counts them. It must be called within a commit."""
    _create(db, OF_FLIGHTS)
    return replace(tally, counts={**tally.counts, **{table.name: 0 for table in OF_FLIGHTS}})


def fill(db: sqlite3.Connection, rows: Mapping[Table, Iterable[Row]], flown: PointSet | None = None) -> None:
    """Make an empty database a run with these rows. Only the numbers of `data` may have gaps.

    `flown` are the points that its flights give. Without that, it has no tables for flights.
    """
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    db.execute("BEGIN")
    stamp = secrets.randbelow(_CHECKSUMS)
    counted = (*DOUBLED, *(() if flown is None else OF_FLIGHTS))
    doubled = [table for table in counted if table in WITH_A_COPY]
    _create(db, (TALLY, DATA, *counted))

    def write(table: Table) -> None:
        marks = ", ".join("?" * len(table.columns))
        sealed_rows = (sealed(table, row, stamp) for row in rows.get(table, ()))
        db.executemany(f"INSERT INTO {table.name} VALUES ({marks})", sealed_rows)

    # Each copy follows all the originals, so that one bad spot on the disk seldom holds both.
    for table in doubled:
        write(table)
    for table in doubled:
        db.execute(f"INSERT INTO {table.spare} SELECT * FROM {table.name}")
    write(DATA)
    db.execute(f"INSERT INTO {DATA.spare} SELECT * FROM data WHERE point IN (SELECT point FROM revisit)")
    timed = "SELECT time_s FROM data UNION ALL SELECT time_s FROM revisit"
    if flown is not None:
        write(SWEEP)
        timed += " UNION ALL SELECT done_s FROM sweep"
    counts = {table.name: db.execute(f"SELECT count(*) FROM {table.name}").fetchone()[0] for table in counted}
    stored = PointSet.of(point for (point,) in db.execute("SELECT point FROM data"))
    last_time_s = max((time_s for (time_s,) in db.execute(timed)), default=0.0)
    write_tally(db, Tally(counts, stored, last_time_s, stamp, flown or PointSet()))
    db.commit()

"""The run file: one SQLite database, committed after every point. docs/files.md gives the schema."""

import contextlib
import functools
import json
import math
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import NDArray

from mmrange.data._axis_settings import PLACING
from mmrange.data._errors import InputError, StorageFault
from mmrange.data._files import FILE_LOCKS, is_run, replacing

FORMAT_VERSION = 4
MAX_BYTES = 50e9
SIMULATED_NOTICE = "This data comes from simulated instruments, not from a real antenna."

_APPLICATION_ID = 0x6D6D726E  # "mmrn"
_TRACE = np.dtype("<c16")
_PAGE_ROWS = 256  # a reader holds the writer off for one page at most
_SCHEMA = """
CREATE TABLE info (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE plan (point INTEGER PRIMARY KEY, theta_deg REAL, phi_deg REAL, hook_deg REAL,
                   polarization TEXT, repeat INTEGER, x_m REAL, y_m REAL, z_m REAL, feed_m REAL);
CREATE TABLE data (point INTEGER PRIMARY KEY REFERENCES plan, time_s REAL NOT NULL, readback TEXT NOT NULL,
                   s21 BLOB NOT NULL, s11 BLOB NOT NULL, crc32 INTEGER NOT NULL, s12 BLOB, s22 BLOB);
CREATE TABLE revisit (id INTEGER PRIMARY KEY, point INTEGER NOT NULL REFERENCES data, segment INTEGER NOT NULL,
                      time_s REAL NOT NULL, readback TEXT NOT NULL,
                      s21 BLOB NOT NULL, s11 BLOB NOT NULL, crc32 INTEGER NOT NULL);
CREATE TABLE segment (id INTEGER PRIMARY KEY, first_point INTEGER NOT NULL);
CREATE TABLE calibration (content TEXT NOT NULL, crc32 INTEGER NOT NULL);
CREATE TABLE event (id INTEGER PRIMARY KEY, utc TEXT NOT NULL, kind TEXT NOT NULL, message TEXT NOT NULL);
"""
_READING = "time_s, readback, crc32, s21, s11"

Trace = NDArray[np.complex128]


class Point(NamedTuple):
    """One sweep: where the receiver and the antenna must be, and the mounting. NaN leaves an axis alone."""

    theta_deg: float = math.nan
    phi_deg: float = math.nan
    hook_deg: float = math.nan
    polarization: str = ""
    repeat: int = 0
    x_m: float = math.nan
    y_m: float = math.nan
    z_m: float = math.nan
    feed_m: float = math.nan

    @property
    def stage_m(self) -> dict[str, float]:
        """The linear axes that it commands."""
        return {axis: at for axis, at in zip(PLACING, self[5:], strict=True) if not math.isnan(at)}

    def at(self, stage_m: Mapping[str, float]) -> "Point":
        return self._replace(**cast(Any, {f"{axis}_m": at for axis, at in stage_m.items()}))

    @property
    def mounting(self) -> tuple[float, str]:
        return self.hook_deg, self.polarization


class Reading(NamedTuple):
    """What was measured at a point. `readback` holds the axes' positions and any bias."""

    time_s: float
    readback: Mapping[str, float]
    s21: Trace
    s11: Trace
    s12: Trace | None = None
    s22: Trace | None = None


class Revisit(NamedTuple):
    """The stored point number `point`, measured again. Each resume begins a new segment."""

    point: int
    segment: int
    reading: Reading


class LogEntry(NamedTuple):
    utc: str
    kind: str
    message: str


class FileBusy(StorageFault):
    """Another program holds the file. Nothing was written, and the write can be tried again."""


def estimate_size_bytes(points: int, frequencies: int, traces: int = 2) -> int:
    row = traces * _TRACE.itemsize * frequencies + 75
    stored_row = 4096 / (4080 // row) if row < 4060 else row + 300  # rows that fit a page are not split
    return round(36_000 + 16 * frequencies + points * (stored_row + 25))


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


class RunFile:
    """An open run. Points are stored in the order of the plan, so those done are always its first."""

    def __init__(self, path: Path, *, writable: bool = False) -> None:
        self.path = path
        if not is_run(path):
            raise InputError(f"{path} is not a run file; name the .mmrun file that `mmrange run` wrote.")
        with self._reading():
            try:
                # Read-write even to read: only then can SQLite roll back a write that a crash cut short.
                self._db = self._connect("rw")
            except sqlite3.OperationalError:
                self._db = self._connect("ro")
        try:
            self.version = self._check_format()
            self.info = self._read_info()
            if writable:
                self._query("PRAGMA synchronous = EXTRA")
                self._query(
                    "PRAGMA journal_mode = DELETE"
                )  # with WAL, a copy of this file alone loses points
            else:
                self._query("PRAGMA query_only = ON")
        except BaseException:
            self.close()
            raise

    @classmethod
    def create(
        cls, path: Path, info: Mapping[str, Any], points: Iterable[Point], calibration: str | None = None
    ) -> Self:
        """Write the plan and open it. The file appears whole or not at all."""
        with replacing(path) as scratch:
            with _writing(path), contextlib.closing(sqlite3.connect(scratch)) as db:
                db.execute("PRAGMA journal_mode = MEMORY")
                db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                db.executescript(_SCHEMA)
                db.executemany(
                    "INSERT INTO info VALUES (?, ?)", [(k, json.dumps(v)) for k, v in info.items()]
                )
                db.executemany(
                    "INSERT INTO plan VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                    ((i, *p) for i, p in enumerate(points)),
                )
                if calibration:
                    db.execute(
                        "INSERT INTO calibration VALUES (?, ?)",
                        (calibration, zlib.crc32(calibration.encode())),
                    )
                db.commit()
            # The journal of an earlier file of this name would be rolled back into the new one.
            path.with_name(f"{path.name}-journal").unlink(missing_ok=True)
        return cls(path, writable=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    @property
    def points_planned(self) -> int:
        return int(self._query("SELECT coalesce(max(point) + 1, 0) FROM plan")[0][0])

    @property
    def points_done(self) -> int:
        return int(self._query("SELECT coalesce(max(point) + 1, 0) FROM data")[0][0])

    @property
    def holds_revisits(self) -> bool:
        return self.version >= 2

    @property
    def revisits_done(self) -> int:
        if not self.holds_revisits:
            return 0
        return int(self._query("SELECT coalesce(max(id) + 1, 0) FROM revisit")[0][0])

    @property
    def last_time_s(self) -> float:
        rows = self._query("SELECT time_s FROM data ORDER BY point DESC LIMIT 1")
        if self.holds_revisits:
            rows += self._query("SELECT time_s FROM revisit ORDER BY id DESC LIMIT 1")
        return max((float(time_s) for (time_s,) in rows), default=0.0)

    def plan(self, start: int = 0) -> Iterator[Point]:
        columns = ", ".join(Point._fields[: {1: 5, 2: 5, 3: 8}.get(self.version)])
        for row in self._pages("plan", columns, start, self.points_planned):
            yield Point(*cast(Any, (math.nan if value is None else value for value in row[1:])))

    def readings(self, stop: int, start: int = 0) -> Iterator[Reading]:
        """The readings before number `stop`, each checked against its checksum."""
        columns = _READING + ", s12, s22" * (self.version >= 2)
        for index, *row in self._pages("data", columns, start, stop):
            yield self._reading_of(row, f"point {index}")

    def revisits(self, start: int = 0) -> Iterator[Revisit]:
        columns = f"point, segment, {_READING}"
        for number, point, segment, *row in self._pages("revisit", columns, start, self.revisits_done):
            yield Revisit(point, segment, self._reading_of(row, f"revisit {number}"))

    def segment_of(self, point: int) -> int:
        return int(
            self._query("SELECT coalesce(max(id), 0) FROM segment WHERE first_point <= ?", (point,))[0][0]
        )

    def calibration_text(self) -> str | None:
        """The calibration file that is embedded."""
        for content, crc in (
            self._query("SELECT content, crc32 FROM calibration") if self.version >= 2 else ()
        ):
            if not (isinstance(content, str) and zlib.crc32(content.encode()) == crc):
                raise self._damaged("its calibration fails its checksum")
            return content
        return None

    def events(self) -> list[LogEntry]:
        return [LogEntry(*row) for row in self._query("SELECT utc, kind, message FROM event ORDER BY id")]

    def add_reading(self, index: int, reading: Reading) -> None:
        """Return only once the point is on the disk."""
        self._insert("data", {"point": index, **_row_of(reading)})

    def add_revisit(self, point: int, reading: Reading) -> None:
        place = {"id": self.revisits_done, "point": point, "segment": self.segment_of(self.points_done)}
        self._insert("revisit", place | _row_of(reading))

    def set_aside(self, first: int) -> None:
        """The points from `first` on count as not measured. They and the revisits since are kept in other tables."""
        revisited = "time_s >= (SELECT time_s FROM data WHERE point = :first)"
        tables = {"revisit": revisited} if self.holds_revisits else {}
        with FILE_LOCKS, _writing(self.path), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            for table, doubtful in (tables | {"data": "point >= :first"}).items():
                self._db.execute(
                    f"CREATE TABLE IF NOT EXISTS doubtful_{table} AS SELECT * FROM {table} WHERE 0"
                )
                self._db.execute(
                    f"INSERT INTO doubtful_{table} SELECT * FROM {table} WHERE {doubtful}", {"first": first}
                )
                self._db.execute(f"DELETE FROM {table} WHERE {doubtful}", {"first": first})

    def begin_segment(self) -> None:
        """For a resume. The first segment, number 0, has no row."""
        if self.holds_revisits:
            self._insert("segment", {"first_point": self.points_done})

    def log(self, kind: str, message: str) -> None:
        self._insert("event", {"utc": utc_now(), "kind": kind, "message": message})

    def _insert(self, table: str, row: Mapping[str, Any]) -> None:
        with FILE_LOCKS, _writing(self.path):
            self._db.execute(f"INSERT INTO {table} ({', '.join(row)}) VALUES (:{', :'.join(row)})", row)

    def _connect(self, mode: str) -> sqlite3.Connection:
        uri = self.path.resolve().as_uri()
        if not uri.startswith("file:///"):  # a Windows share: SQLite wants the server inside the path
            uri = uri.replace("file://", "file:////", 1)
        return sqlite3.connect(f"{uri}?mode={mode}", uri=True, isolation_level=None, timeout=1.0)

    def _check_format(self) -> int:
        if self._query("PRAGMA application_id")[0][0] != _APPLICATION_ID:
            raise InputError(f"{self.path} is another program's database; name a run that mmrange wrote.")
        version = self._query("PRAGMA user_version")[0][0]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {version}, and this mmrange reads up to {FORMAT_VERSION}; "
                "upgrade mmrange."
            )
        return int(version)

    def _reading_of(self, row: list[Any], name: str) -> Reading:
        time_s, readback, crc, *blobs = row
        blobs = blobs[:2] if blobs[2:] == [None, None] else blobs
        if not (all(isinstance(blob, bytes) for blob in blobs) and _checksum(blobs) == crc):
            raise self._damaged(f"{name} fails its checksum")
        return Reading(time_s, json.loads(readback), *(np.frombuffer(blob, _TRACE) for blob in blobs))

    def _read_info(self) -> dict[str, Any]:
        damaged = self._damaged

        class Table(dict[str, Any]):
            def __missing__(self, key: str) -> Any:
                raise damaged(f"its info table lacks `{key}`")

        rows = self._query("SELECT key, value FROM info")
        try:
            return Table({key: json.loads(value, object_hook=Table) for key, value in rows})
        except ValueError:
            raise damaged("its info table is not JSON") from None

    def _pages(self, table: str, columns: str, start: int, stop: int) -> Iterator[Any]:
        key, rows_are = ("id", "revisits") if table == "revisit" else ("point", "points")
        for first in range(start, stop, _PAGE_ROWS):
            end = min(first + _PAGE_ROWS, stop)
            rows = self._query(
                f"SELECT {key}, {columns} FROM {table} WHERE {key} >= ? AND {key} < ? ORDER BY {key}",
                (first, end),
            )
            if len(rows) != end - first:
                raise self._damaged(f"some of {rows_are} {first} to {end - 1} are missing")
            yield from rows

    def _query(self, sql: str, parameters: tuple[int, ...] = ()) -> list[Any]:
        # A writer at full speed leaves only short gaps between its commits.
        for _ in range(30):
            with contextlib.suppress(FileBusy), self._reading():
                return self._db.execute(sql, parameters).fetchall()
        raise _busy(self.path)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise (_busy(self.path) if _is_busy(error) else self._damaged(str(error))) from None

    def _damaged(self, cause: str) -> InputError:
        return InputError(
            f"{self.path} cannot be read ({cause}); use the original or a backup, and after a crash keep "
            "its -journal file beside it in a folder that you can write to."
        )


def _checksum(blobs: Iterable[bytes]) -> int:
    return functools.reduce(lambda crc, blob: zlib.crc32(blob, crc), blobs, 0)


def _row_of(reading: Reading) -> dict[str, Any]:
    traces = zip(Reading._fields[2:], reading[2:], strict=True)
    blobs = {name: trace.astype(_TRACE).tobytes() for name, trace in traces if trace is not None}
    crc = _checksum(blobs.values())
    return {"time_s": reading.time_s, "readback": json.dumps(reading.readback), "crc32": crc, **blobs}


def _is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


def _busy(path: Path) -> FileBusy:
    return FileBusy(f"Another program holds {path} locked; close it there.")


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        if _is_busy(error):
            raise _busy(path) from None
        raise StorageFault(
            f"{path} cannot be written ({error}); free some disk space, or check that you may write there."
        ) from None

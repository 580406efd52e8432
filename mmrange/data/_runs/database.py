"""The connection to a run's SQLite database, and what each of its failures means to the user."""

import contextlib
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mmrange.data._errors import InputError, StorageFault
from mmrange.data._files import FILE_LOCKS, replacing
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.tables import Row, Table, fill
from mmrange.data._wording import command


class FileBusy(StorageFault):
    """Another program holds the file. Nothing was written, and the write can be tried again."""


class DamagedRun(InputError):
    """A run is not as it was written."""


def journal_of(path: Path) -> Path:
    return Path(f"{path}-journal")


def recovery_advice(path: Path) -> str:
    return f"keep what is sound with {command('recover', str(path))}, or use a backup"


def damaged(path: Path, cause: str) -> DamagedRun:
    return DamagedRun(f"{path} is damaged ({cause})", remedy=recovery_advice(path))


def _busy(path: Path) -> FileBusy:
    return FileBusy(f"Another program holds {path} locked", remedy="close it there")


def write_run(path: Path, rows: Mapping[Table, Iterable[Row]], flown: PointSet | None = None) -> None:
    """Write a new run with these rows, whose flights give the points `flown`. The file appears whole or not at all."""
    with replacing(path) as scratch:
        try:
            with contextlib.closing(sqlite3.connect(scratch, isolation_level=None)) as db:
                db.execute("PRAGMA journal_mode = MEMORY")
                db.execute("PRAGMA secure_delete = ON")  # or old copies of rows stay, for a recovery to find
                fill(db, rows, flown)
        except sqlite3.Error as error:
            raise _unwritable(path, error) from None
        # The journal of an earlier file of this name would be rolled back into the new one.
        journal_of(path).unlink(missing_ok=True)


class Database:
    """An open connection, which raises our own errors in place of SQLite's."""

    def __init__(self, path: Path, patient: bool = True) -> None:
        """Unless it is `patient`, it waits only two seconds for a file that another program holds."""
        self.path = path
        self._attempts = 30 if patient else 2
        self._location = path.resolve()
        self._identity = self._present_identity()
        with self._reading():
            try:
                # Read-write even to read: only then can SQLite roll back a write that a crash cut short.
                self.connection = self._connect("rw")
            except sqlite3.OperationalError:
                self.connection = self._connect("ro")

    def query(self, sql: str, parameters: tuple[int, ...] = ()) -> list[Any]:
        # A writer at full speed leaves only short gaps between its commits.
        for _ in range(self._attempts):
            with contextlib.suppress(FileBusy), self._reading():
                return self.connection.execute(sql, parameters).fetchall()
        raise _busy(self.path)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except UnicodeDecodeError:  # SQLite's own complaint quotes the damaged text
            raise damaged(self.path, "its list of tables is no text") from None
        except sqlite3.Error as error:
            if _code(error) == sqlite3.SQLITE_BUSY:
                raise _busy(self.path) from None
            if _code(error) in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN):
                raise InputError(
                    f"{self.path} cannot be read ({error})",
                    remedy="after a crash keep its -journal file beside it in a folder that you can write to. "
                    f"If it is damaged, {recovery_advice(self.path)}",
                ) from None
            raise damaged(self.path, str(error)[:100]) from None

    @contextlib.contextmanager
    def commit(self) -> Iterator[sqlite3.Connection]:
        """All that the block writes reaches the disk, or none of it."""
        self.check_not_moved()
        try:
            with FILE_LOCKS, self.connection:
                self.connection.execute("BEGIN IMMEDIATE")
                yield self.connection
        except sqlite3.Error as error:
            if _code(error) == sqlite3.SQLITE_BUSY:
                raise _busy(self.path) from None
            if _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise damaged(self.path, str(error)) from None
            self.check_not_moved()
            raise _unwritable(self.path, error) from None

    def check_not_moved(self) -> None:
        if self._present_identity() != self._identity:
            raise StorageFault(
                f"{self.path} or its folder was renamed, moved, replaced or deleted while the run was being "
                "written. The points so far are in the file, wherever it is now",
                remedy="put it back, or resume it under its new name",
            )

    def _present_identity(self) -> int | None:
        """What tells this file from another of its name, or None if nothing has the name.

        On Windows an open file cannot be replaced, and shares number it anew.
        """
        try:
            status = self._location.stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise _unwritable(self.path, error) from None
        return status.st_ino if os.name == "posix" else 0

    def _connect(self, mode: str) -> sqlite3.Connection:
        return _connect(self._location, f"mode={mode}")


def _connect(location: Path, options: str) -> sqlite3.Connection:
    uri = location.as_uri()
    if not uri.startswith("file:///"):  # a Windows share: SQLite wants the server inside the path
        uri = uri.replace("file://", "file:////", 1)
    return sqlite3.connect(f"{uri}?{options}", uri=True, isolation_level=None, timeout=1.0)


def reaches_the_end(path: Path, table: Table) -> bool:
    """Whether SQLite still finds the table's last row in a damaged file. It neither writes nor heeds a journal."""
    try:
        with contextlib.closing(_connect(path.resolve(), "mode=ro&immutable=1")) as db:
            db.execute("PRAGMA writable_schema = ON")  # or it refuses a shortened file as a whole
            db.execute(f"SELECT max(rowid) FROM {table.name}").fetchall()
    except (sqlite3.Error, UnicodeDecodeError):
        return False
    return True


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _unwritable(path: Path, error: Exception) -> StorageFault:
    return StorageFault(
        f"{path} cannot be written ({error})",
        remedy="free some disk space, or check that you may write there",
    )

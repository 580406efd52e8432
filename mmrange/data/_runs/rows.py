"""Reading a run's rows, each checked as far as the version of its format allows."""

import math
from collections.abc import Iterator, Mapping

from mmrange.data._errors import InputError, MmrangeError
from mmrange.data._files import read_bytes
from mmrange.data._runs import tables
from mmrange.data._runs.database import Database, FileBusy, damaged, recovery_advice
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.tables import (
    CALIBRATION,
    DATA,
    DOUBLED,
    FORMAT_VERSION,
    OF_FLIGHTS,
    PLAN,
    REVISIT,
    SWEEP,
    TALLY,
    WITH_A_COPY,
    Row,
    Table,
    Tally,
)

# A reader takes at most so much at a time, and holds the writer off for no longer.
_BATCH_ROWS = 256
_BATCH_SAMPLES = 32_000


class RunRows:
    """The checked rows of an open run. Making one checks the format and the tables."""

    def __init__(self, database: Database) -> None:
        self._path = database.path
        self._query = database.query
        self._batch_rows = _BATCH_ROWS
        self.version = self._check_format()
        self.is_sealed = self.version >= tables.FIRST_SEALED_VERSION
        self._check_schema()
        self._stamp = self.tally().stamp if self.is_sealed else 0

    def expect_frequencies(self, count: int) -> None:
        """Long traces are read fewer at a time."""
        self._batch_rows = min(_BATCH_ROWS, math.ceil(_BATCH_SAMPLES / max(count, 1)))

    def _check_format(self) -> int:
        if self._query("PRAGMA application_id")[0][0] != tables.APPLICATION_ID:
            if {("info",), ("plan",), ("data",)} <= set(self._query("SELECT name FROM sqlite_master")):
                raise damaged(self._path, "its header lacks the mark of a run")
            raise InputError(
                f"{self._path} is another program's database", remedy="name a run that mmrange wrote"
            )
        version = int(self._query("PRAGMA user_version")[0][0])
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self._path} has format version {version}, and this mmrange reads up to {FORMAT_VERSION}",
                remedy="upgrade mmrange. If no newer one wrote it, it is damaged; "
                f"{recovery_advice(self._path)}",
            )
        if version < 1:
            raise damaged(self._path, "its header lacks the format's version")
        return version

    def _check_schema(self) -> None:
        """The tables must be those of the version, so neither of the two can change unnoticed."""
        expected = {name: table.declared for name, table in tables.tables_of(self.version).items()}
        if self.is_sealed:
            expected |= {table.spare: table.declared for table in (DATA, *WITH_A_COPY)}
        names = {**tables.tables_of(FORMAT_VERSION), **expected}.keys()
        # A writer may add the tables of flights at any moment, so they are not required to be absent.
        later = {name for table in OF_FLIGHTS for name in (table.name, table.spare)}
        self._check_tables([name for name in names if name not in later], expected)
        if self.is_sealed and self.tally().has_flight_tables:
            self._check_tables([name for name in names if name in later], expected)

    def _check_tables(self, names: list[str], expected: Mapping[str, object]) -> None:
        for name in names:
            columns = self._query(f"PRAGMA table_info({name})")
            declared = [(column, kind, bool(is_key)) for _, column, kind, _, _, is_key in columns]
            if declared != expected.get(name, []):
                raise damaged(self._path, f"its table `{name}` is not that of version {self.version}")

    def check_structure(self) -> None:
        """Damage that no reader meets, as in the list of free pages, could make a writer destroy points."""
        write_version = read_bytes(self._path, 19)[18]
        if write_version not in (1, 2) or self._query("PRAGMA quick_check(1)") != [("ok",)]:
            raise damaged(self._path, "its database is malformed")

    def check_nothing_is_uncounted(self) -> None:
        tally = self.tally()
        if not self.is_sealed:
            return
        for table in tally.tables:
            if self._query(f"SELECT count(*) FROM {table.name}")[0][0] != len(tally.numbers(table)):
                raise damaged(self._path, f"its table `{table.name}` has other rows than its tally")

    def check_spare_points(self) -> None:
        for (number,) in self._query(f"SELECT rowid FROM {DATA.spare}"):
            for stored in self._select(DATA, [DATA.spare], range(number, number + 1)):
                if tables.stamp_of(DATA, stored) != self._stamp:
                    raise damaged(self._path, f"the copy of point {number + 1} fails its checksum")

    def tally(self) -> Tally:
        if not self.is_sealed:
            return self._old_tally()
        rows = self._select(TALLY, [TALLY.name], range(TALLY.first, TALLY.first + 1))
        tally = Tally.if_sound(rows[0]) if len(rows) == 1 else None
        if tally is None:
            raise damaged(self._path, "its tally of points fails its checksum")
        return tally

    def _old_tally(self) -> Tally:
        """The tally of an old run, which stores none. It has no gaps either, so each table's last number tells."""
        present = tables.tables_of(self.version).values()
        lasts = self._query(
            "SELECT " + ", ".join(f"(SELECT max(rowid) FROM {table.name})" for table in present)
        )[0]
        counts = {table.name: 0 for table in DOUBLED}
        for table, last in zip(present, lasts, strict=True):
            counts[table.name] = 0 if last is None else last + 1 - table.first
        done = counts.pop(DATA.name)
        if not (0 <= done <= counts[PLAN.name] and all(0 <= count < 2**31 for count in counts.values())):
            raise damaged(self._path, "its rows are numbered wrongly")
        return Tally(counts, PointSet.between(0, done))

    def all_of(self, table: Table) -> list[Row]:
        return list(self.numbered(table, self.tally().numbers(table)))

    def numbered(self, table: Table, numbers: PointSet) -> Iterator[Row]:
        """The rows with these numbers. Each is checked: that it is there, is sound, and equals its copy."""
        names = [table.name, table.spare] if self.is_sealed and table in WITH_A_COPY else [table.name]
        size = self._batch_rows if table in (DATA, REVISIT, SWEEP) else _BATCH_ROWS
        for stretch in numbers.stretches:
            for start in stretch[::size]:
                batch = range(start, min(start + size, stretch.stop))
                found = self._select(table, names, batch)
                if [stored[0] for stored in found] != [*batch] * len(names):
                    raise self._missing(table, PointSet([batch]))
                originals = found[: len(batch)]
                copies = found[len(batch) :]
                for stored in originals:
                    row = tables.from_stored(table, self.version, stored, self._stamp)
                    if row is None:
                        raise damaged(self._path, f"{_name_of(table, stored[0])} fails its checksum")
                    yield row
                if copies and copies != originals:
                    raise damaged(self._path, f"the copy of its table `{table.name}` differs")

    def _missing(self, table: Table, numbers: PointSet) -> MmrangeError:
        if numbers - self.tally().numbers(table):
            return FileBusy(
                f"Points of {self._path} were set aside while it was being read", remedy="try again"
            )
        return damaged(self._path, f"rows of its table `{table.name}` are missing")

    def _select(self, table: Table, names: list[str], numbers: range) -> list[Row]:
        """Rows from each of the tables `names` in turn, in one statement, so that no commit falls between them."""
        columns = ", ".join(tables.tables_of(self.version)[table.name].values)
        selects = [f"SELECT rowid, {columns} FROM {name} WHERE rowid BETWEEN ? AND ?" for name in names]
        return self._query(" UNION ALL ".join(selects), (numbers[0], numbers[-1]) * len(names))


def _name_of(table: Table, number: int) -> str:
    """How a message names a row: counted from one, as people do."""
    names = {
        DATA: "point {}",
        PLAN: "point {} of its plan",
        REVISIT: "revisit {}",
        SWEEP: "sweep {} of its flights",
        CALIBRATION: "its calibration",
    }
    return names.get(table, f"row {{}} of its table `{table.name}`").format(number + 1 - table.first)

"""The run file: one SQLite database, committed after every point. Nothing is taken from it unchecked."""

import hashlib
import heapq
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from mmrange.data._errors import InputError
from mmrange.data._files import is_run
from mmrange.data._findings import Finding
from mmrange.data._flights.records import ACCEPTED, SET_ASIDE, Flight, FlownSweep, Index, Outcome, Timing
from mmrange.data._runs import flight_rows, old_runs, tables
from mmrange.data._runs.database import Database, FileBusy, damaged, recovery_advice, write_run
from mmrange.data._runs.flight_rows import StoredFlight
from mmrange.data._runs.flown import FlightLog
from mmrange.data._runs.log import WARNING, coded_kind, finding_of, without_code
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.records import FlownFit, LogEntry, Measured, Point, Reading, Revisit, States, Trace
from mmrange.data._runs.rows import RunRows
from mmrange.data._runs.tables import (
    CALIBRATION,
    DATA,
    EVENT,
    FLIGHT,
    INFO,
    OF_FLIGHTS,
    OUTCOME,
    PLAN,
    REVISIT,
    SEGMENT,
    SWEEP,
    TIMING,
    WITH_A_COPY,
    Info,
    Row,
    Table,
    Tally,
)
from mmrange.data._wording import command, worded

__all__ = [
    "MAX_BYTES",
    "FileBusy",
    "LogEntry",
    "Point",
    "Reading",
    "RunFile",
    "Trace",
    "estimate_flown_size_bytes",
    "estimate_size_bytes",
    "utc_now",
]

MAX_BYTES = 50e9

_T = TypeVar("_T")


def estimate_size_bytes(points: int, frequencies: int, traces: int = 2, states: States = ()) -> int:
    """About how large a run's file becomes, with `traces` of them at each point, and `states` like these."""
    stored_bytes = _bytes_on_disk(traces * tables.TRACE.itemsize * frequencies + 75)
    plan_bytes = 65 + 2 * sum(len(f'"{name}":{state},') for name, state in states)
    return round(80_000 + 32 * frequencies + points * (stored_bytes + plan_bytes))


def estimate_flown_size_bytes(sweeps: int, frequencies: int, polls_per_sweep: float = 12) -> int:
    """About how much the sweeps of its flights add to a run's file."""
    row_bytes = 2 * tables.TRACE.itemsize * frequencies + 32 * polls_per_sweep + 50
    return round(30_000 + sweeps * (_bytes_on_disk(row_bytes) + 60))


def _bytes_on_disk(row_bytes: float) -> float:
    """Rows that fit a page are not split, so each page wastes its rest."""
    return 4096 / (4080 // row_bytes) if row_bytes < 4060 else row_bytes + 300


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _at_columns(measured: Measured, columns: Index | None) -> Measured:
    if columns is None:
        return measured
    reading = measured.reading
    # A scan that measures only the reflection stores an empty S21.
    chosen = (trace[columns] if trace.size else trace for trace in reading.traces if trace is not None)
    return measured._replace(reading=Reading(reading.time_s, reading.readback, *chosen))


class RunFile:
    """An open run.

    Each session measures the missing points in the order of the plan. The stored points are therefore the plan's
    first, unless the run was recovered from a damaged one: then there may be gaps anywhere.
    A point of an accepted flight counts as stored, and its reading is derived from that flight's sweeps.
    """

    def __init__(self, path: Path, *, writable: bool = False, patient: bool = True) -> None:
        """A run is opened for writing only if all of it is sound."""
        self.path = path
        if not is_run(path):
            raise InputError(
                f"{path} is not a run file",
                remedy=f"name the .mmrun file that {command('run')} wrote. If it is that file, its start is "
                f"damaged; {recovery_advice(path)}",
            )
        self._database = Database(path, patient)
        self._db = self._database.connection
        try:
            self._rows = RunRows(self._database)
            self.version = self._rows.version
            self.info = self._read_info()
            self._rows.expect_frequencies(len(self.info.get("frequency_hz", [])))
            if writable:
                self.verify()
                self._rows.check_structure()
                self._rows.check_nothing_is_uncounted()
                self._prepare_for_writing()
            else:
                self._query("PRAGMA query_only = ON")
        except BaseException:
            self.close()
            raise

    @classmethod
    def create(cls, path: Path, info: Info, points: Iterable[Point], calibration: str | None = None) -> Self:
        """Write the plan and open it. The file appears whole or not at all."""
        rows = {
            INFO: tables.info_rows(info),
            PLAN: (tables.plan_row(number, point) for number, point in enumerate(points)),
            CALIBRATION: [(CALIBRATION.first, calibration)] if calibration else [],
        }
        write_run(path, rows)
        return cls(path, writable=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    @cached_property
    def identity(self) -> str:
        """What tells this run from any other. It stays when the run is resumed, copied or renamed."""
        marks = [self._rows.tally().stamp, self.info["created"], self.info["scan"]]
        return hashlib.sha256(json.dumps(marks, sort_keys=True).encode()).hexdigest()[:16]

    @cached_property
    def points_planned(self) -> int:
        return self._rows.tally().counts[PLAN.name]

    @property
    def points_done(self) -> int:
        """How many points are stored. The run is complete when this equals `points_planned`."""
        return len(self.stored())

    def stored(self) -> PointSet:
        tally = self._rows.tally()
        return tally.stored | tally.flown

    def flown(self) -> PointSet:
        """The stored points that come from flights."""
        return self._rows.tally().flown

    def missing(self) -> PointSet:
        return PointSet.between(0, self.points_planned) - self.stored()

    @property
    def next_point(self) -> int:
        """The number of the first point that is missing, or `points_planned` if none is."""
        return next(iter(self.missing()), self.points_planned)

    @property
    def holds_revisits(self) -> bool:
        return self.version >= tables.FIRST_VERSION_WITH_REVISITS

    @property
    def revisits_done(self) -> int:
        return self._rows.tally().counts[REVISIT.name]

    @property
    def last_time_s(self) -> float:
        """When the latest sweep was taken."""
        tally = self._rows.tally()
        if self._rows.is_sealed:
            return tally.last_time_s
        last_point = self.readings(tally.stored.end, tally.stored.end - 1)
        last_revisit = (revisit.reading for revisit in self.revisits(max(tally.counts[REVISIT.name] - 1, 0)))
        return max((reading.time_s for reading in (*last_point, *last_revisit)), default=0.0)

    def plan(self, start: int = 0) -> Iterator[Point]:
        return self.planned(PointSet.between(start, self.points_planned))

    def planned(self, numbers: PointSet) -> Iterator[Point]:
        return map(tables.point_of, self._rows.numbered(PLAN, numbers))

    def readings(self, stop: int, start: int = 0) -> Iterator[Reading]:
        """The readings of the stored points from number `start` to the one before `stop`."""
        return (each.reading for each in self.measured(PointSet.between(start, stop) & self.stored()))

    def reading(self, number: int) -> Reading | None:
        """The reading of one point, or None if that is not stored."""
        return next(self.readings(number + 1, number), None)

    def measured(self, numbers: PointSet) -> Iterator[Measured]:
        """The stored points with these numbers."""
        return (measured for measured, _ in self.measured_and_fits(numbers))

    def measured_and_fits(
        self, numbers: PointSet, columns: Index | None = None
    ) -> Iterator[tuple[Measured, FlownFit | None]]:
        """The stored points with only the frequencies `columns`, and each flown one with its fit."""
        flown = numbers & self.flown()
        stepped = ((_at_columns(each, columns), None) for each in self._stepped(numbers - flown))
        if not flown:
            return stepped
        derived = zip(flown, self.planned(flown), self._flight_log.readings(flown, columns), strict=True)
        of_flights = (
            (Measured(number, point, reading, segment), fit)
            for number, point, (reading, segment, fit) in derived
        )
        return heapq.merge(stepped, of_flights, key=lambda each: each[0].number)

    def _stepped(self, numbers: PointSet) -> Iterator[Measured]:
        rows = zip(self.planned(numbers), self._rows.numbered(DATA, numbers), strict=True)
        measured = (self._measured_of(point, row) for point, row in rows)
        return measured if self._rows.is_sealed else self._checked_old_points(measured)

    def revisits(self, start: int = 0) -> Iterator[Revisit]:
        revisits = (
            self._decoded(tables.revisit_of, row, f"revisit {row[0] + 1}")
            for row in self._rows.numbered(REVISIT, PointSet.between(start, self.revisits_done))
        )
        return revisits if self._rows.is_sealed else self._checked_old_revisits(revisits, start)

    @cached_property
    def _flight_log(self) -> FlightLog:
        return FlightLog(self.path, self._rows, np.array(self.info.get("frequency_hz", []), float))

    def flights(self) -> list[StoredFlight]:
        """All that were begun, whatever became of them."""
        return self._flight_log.flights()

    def sweeps(self, flight: StoredFlight) -> list[FlownSweep]:
        """Those of a flight that has an outcome."""
        return self._flight_log.sweeps(flight)

    def timings(self) -> list[Timing]:
        return self._flight_log.timings()

    def timing(self, setting: str) -> Timing | None:
        """The latest timing calibration for a setting. It serves all flights with that setting, earlier ones too."""
        return self._flight_log.timing(setting)

    def calibration_text(self) -> str | None:
        """The calibration file that is embedded."""
        text = next((content for _, content in self._rows.all_of(CALIBRATION)), None)
        if text is None and self.info.get("embedded_calibration"):
            raise damaged(self.path, "its calibration is missing")
        return text

    def events(self) -> list[LogEntry]:
        """The entries of the log. Their messages are neutral, so whatever shows one must word it."""
        return [without_code(entry) for entry in self._stored_log()]

    def findings(self) -> list[Finding]:
        """The warnings in the log, in their order. Those that were stored without a code are unclassified."""
        findings = map(finding_of, self._stored_log())
        return [finding for finding in findings if finding is not None]

    def _stored_log(self) -> list[LogEntry]:
        return [tables.event_of(row) for row in self._rows.all_of(EVENT)]

    def verify(self) -> None:
        """Read all of it, and raise DamagedRun at the first damage."""
        self.verify_all_but_points()
        for _ in self._stepped(self._rows.tally().stored):
            pass
        for _ in self.planned(self.flown()):
            pass
        self._flight_log.check_sweeps(used=True)
        for _ in self.revisits():
            pass
        if not self.missing():  # this would hold up the writer of an unfinished run for too long
            self._rows.check_structure()

    def verify_all_but_points(self) -> None:
        """Verify the rest, for a reader who goes on to read every point and revisit."""
        self.calibration_text()
        finished = any(event.kind == "finish" for event in self.events())
        self._rows.all_of(SEGMENT)
        if self._rows.is_sealed:
            for _ in self._rows.numbered(PLAN, self.missing()):
                pass
            self._rows.check_spare_points()
            self._flight_log.check_sweeps(used=False)
        elif problem := old_runs.plan_problem(self.info, self.plan()):
            raise damaged(self.path, problem)
        elif finished and self.missing():
            raise damaged(self.path, "its last points are missing")

    def add_reading(self, index: int, reading: Reading) -> None:
        """Store a point, and return only once it is on the disk."""
        self._add(DATA, lambda tally: tables.data_row(index, reading, tally.counts[SEGMENT.name]))

    def add_revisit(self, point: int, reading: Reading) -> None:
        def row(tally: Tally) -> Row:
            revisit = Revisit(point, tally.counts[SEGMENT.name], reading)
            return tables.revisit_row(tally.next_number(REVISIT), revisit)

        self._add(REVISIT, row)

    def begin_flight(self, flight: Flight) -> None:
        """Record a flight. The sweeps and the outcome that follow are its own."""

        def row(tally: Tally) -> Row:
            segment = tally.counts[SEGMENT.name]
            stored = StoredFlight(tally.next_number(FLIGHT), flight, segment, None, tally.next_number(SWEEP))
            return flight_rows.flight_row(stored)

        self._add(FLIGHT, row)

    def add_sweep(self, sweep: FlownSweep) -> None:
        """Store a sweep of the latest flight, and return only once it is on the disk."""
        self._add(
            SWEEP,
            lambda tally: flight_rows.sweep_row(
                tally.next_number(SWEEP), tally.next_number(FLIGHT) - 1, sweep
            ),
        )

    def end_flight(self, outcome: Outcome) -> None:
        """Record the latest flight's outcome. If it is accepted, its points are stored from now on."""
        latest = self.flights()[-1]
        points = PointSet([latest.flight.points] if outcome.result == ACCEPTED else [])
        if latest.outcome or points - self.missing():
            raise ValueError("A flight ends once, and gives only points that are missing")
        with self._database.commit() as db:
            tally = self._rows.tally()
            ended = latest._replace(
                outcome=outcome, sweep_count=tally.next_number(SWEEP) - latest.first_sweep
            )
            tally = self._insert(OUTCOME, flight_rows.outcome_row(tally.next_number(OUTCOME), ended), tally)
            tables.write_tally(db, replace(tally, flown=tally.flown | points))

    def add_timing(self, timing: Timing) -> None:
        if len(timing.delay_s) != len(self.info["frequency_hz"]):
            raise ValueError("A timing calibration needs a delay for each of the run's frequencies")
        self._add(TIMING, lambda tally: flight_rows.timing_row(tally.next_number(TIMING), timing))

    def begin_segment(self) -> None:
        """Record that a resume begins. The first segment, number 0, has no row."""
        if self.holds_revisits:
            self._add(SEGMENT, lambda tally: (tally.next_number(SEGMENT), self.next_point))

    def log(self, kind: str, message: str) -> None:
        """Add an entry to the log. An old run gets it worded, since its release knows no placeholders."""
        entry = LogEntry(utc_now(), kind, message if self._holds_codes else worded(message))
        self._add(EVENT, lambda tally: tables.event_row(tally.next_number(EVENT), entry))

    def log_finding(self, finding: Finding) -> None:
        """Add a warning to the log. An old run gets it without its code, or its release would overlook it."""
        self.log(coded_kind(finding) if self._holds_codes else WARNING, finding.neutral)

    @property
    def _holds_codes(self) -> bool:
        return self.version >= tables.FIRST_CODED_VERSION

    def check_not_moved(self) -> None:
        self._database.check_not_moved()

    def with_whole_flights(self, points: PointSet) -> PointSet:
        """These points, and all others that share a flight with them."""
        return points | PointSet(each.flight.points for each in self._flight_log.holding(points))

    def set_aside(self, points: PointSet) -> None:
        """Count these, the latest points, as not measured. They and the revisits since are kept in other tables.

        A flight is set aside as a whole, by a second outcome.
        """
        points = self.with_whole_flights(points)
        flights = self._flight_log.holding(points)
        since_s = min(each.reading.time_s for each in self.measured(points))
        kept_revisits = sum(revisit.reading.time_s < since_s for revisit in self.revisits())
        with self._database.commit() as db:
            tally = self._rows.tally()
            self._move_to_doubtful(DATA, points)
            if self.holds_revisits:
                self._move_to_doubtful(REVISIT, tally.numbers(REVISIT) - PointSet.between(0, kept_revisits))
            for flight in flights:
                row = flight_rows.outcome_row(
                    tally.next_number(OUTCOME), flight._replace(outcome=Outcome(SET_ASIDE))
                )
                tally = self._insert(OUTCOME, row, tally)
            if self._rows.is_sealed:
                counts = {**tally.counts, REVISIT.name: kept_revisits}
                tally = replace(
                    tally, counts=counts, stored=tally.stored - points, flown=tally.flown - points
                )
                tables.write_tally(db, tally)

    def _move_to_doubtful(self, table: Table, numbers: PointSet) -> None:
        """Move rows out of their table. It must be called within a commit."""
        name = table.name
        within = "WHERE rowid >= ? AND rowid < ?"
        self._db.execute(f"CREATE TABLE IF NOT EXISTS doubtful_{name} AS SELECT * FROM {name} WHERE 0")
        for stretch in numbers.stretches:
            ends = stretch.start, stretch.stop
            self._db.execute(f"INSERT INTO doubtful_{name} SELECT * FROM {name} {within}", ends)
            self._db.execute(f"DELETE FROM {name} {within}", ends)
            if self._rows.is_sealed:
                self._db.execute(f"DELETE FROM {table.spare} {within}", ends)

    def _add(self, table: Table, make_row: Callable[[Tally], Row]) -> None:
        """Add a row, its copy and the new tally in one commit."""
        with self._database.commit() as db:
            tally = self._rows.tally()
            if table in OF_FLIGHTS and not tally.has_flight_tables:
                assert self._rows.is_sealed, "no scan of an older format can ask for flights"
                tally = tables.add_flight_tables(db, tally)
            tally = self._insert(table, make_row(tally), tally)
            if self._rows.is_sealed:
                tables.write_tally(db, tally)

    def _insert(self, table: Table, row: Row, tally: Tally) -> Tally:
        """Insert a row and its copy, and return the tally with it. It must be called within a commit."""
        stored = tables.as_stored(table, self.version, row, tally.stamp)
        tables.insert(self._db, table.name, stored)
        if not self._rows.is_sealed:
            return tally
        if table in WITH_A_COPY:
            tables.insert(self._db, table.spare, stored)
        if table is REVISIT:
            tables.keep_spare_point(self._db, row[1])
        return tally.with_row(table, row)

    def _prepare_for_writing(self) -> None:
        self._query("PRAGMA synchronous = EXTRA")
        self._query("PRAGMA journal_mode = DELETE")  # with WAL, a copy of this file alone loses points
        self._query("PRAGMA secure_delete = ON")  # or a recovery could find a point that was set aside

    def _read_info(self) -> dict[str, Any]:
        path = self.path

        class Entries(dict[str, Any]):
            def __missing__(self, key: str) -> Any:
                raise damaged(path, f"its info table lacks `{key}`")

        try:
            info = Entries(
                {key: json.loads(text, object_hook=Entries) for _, key, text in self._rows.all_of(INFO)}
            )
        except (ValueError, RecursionError):
            raise damaged(path, "its info table is not JSON") from None
        if not self._rows.is_sealed and (problem := old_runs.info_problem(info, self.version)):
            raise damaged(path, problem)
        return info

    def _measured_of(self, point: Point, row: Row) -> Measured:
        number, *_, segment = row
        return Measured(number, point, self._decoded(tables.reading_of, row, f"point {number + 1}"), segment)

    def _decoded(self, decode: Callable[[Row], _T], row: Row, name: str) -> _T:
        try:
            return decode(row)
        except ValueError:
            raise damaged(self.path, f"{name} has a damaged read-back") from None

    def _checked_old_points(self, points: Iterator[Measured]) -> Iterator[Measured]:
        """Check an old run's points, and give them their segments, which their rows do not hold."""
        first_points = [first for _, first in self._rows.all_of(SEGMENT)]
        resumed_unnoted = not self.holds_revisits and any(event.kind == "resume" for event in self.events())
        check = old_runs.ReadingCheck(self.info)
        before_s = 0.0
        for number, point, reading, _ in points:
            segment = old_runs.segment_of(number, first_points)
            may_be_resumed = segment > 0 or resumed_unnoted
            if problem := check.problem(point, reading, may_be_resumed):
                raise damaged(self.path, f"point {number + 1} {problem}")
            if reading.time_s < before_s:
                raise damaged(self.path, f"the time of point {number + 1} is before that of the one before")
            before_s = reading.time_s
            yield Measured(number, point, reading, segment)

    def _checked_old_revisits(self, revisits: Iterator[Revisit], start: int) -> Iterator[Revisit]:
        check = old_runs.ReadingCheck(self.info)
        before_s = 0.0
        segment_before = 0
        for number, revisit in enumerate(revisits, start + 1):
            tally = self._rows.tally()
            is_in_order = revisit.reading.time_s >= before_s and revisit.segment >= segment_before
            if not (
                is_in_order
                and revisit.point in tally.stored
                and revisit.segment <= tally.counts[SEGMENT.name]
            ):
                raise damaged(self.path, f"revisit {number} is out of place")
            if problem := check.problem(next(self.plan(revisit.point)), revisit.reading, revisit.segment > 0):
                raise damaged(self.path, f"revisit {number} {problem}")
            before_s = revisit.reading.time_s
            segment_before = revisit.segment
            yield revisit

    def _query(self, sql: str, parameters: tuple[int, ...] = ()) -> list[Any]:
        return self._database.query(sql, parameters)

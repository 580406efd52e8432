"""The flights of an open run, and the readings that are derived from them."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mmrange.data._flights.records import FlownSweep, Index, Real, Timing
from mmrange.data._flights.verdict import Verdict, judge_flight
from mmrange.data._runs import flight_rows
from mmrange.data._runs.database import FileBusy, damaged
from mmrange.data._runs.flight_rows import StoredFlight
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.records import FlownFit, Reading
from mmrange.data._runs.rows import RunRows
from mmrange.data._runs.tables import FLIGHT, OUTCOME, SWEEP, TIMING, Row, Table

_FITS_KEPT = 4
_MARGIN = 1.1
"""On the peak that a flight was judged by, so that another computer's last digits do not overturn the verdict."""


class FlightLog:
    """What a run's tables say of its flights. They only grow, so each row is read once."""

    def __init__(self, path: Path, rows: RunRows, frequency_hz: Real) -> None:
        self._path = path
        self._rows = rows
        self._frequency_hz = frequency_hz
        self._flights: list[StoredFlight] = []
        self._outcomes_read = 0
        self._timings: list[Timing] = []
        self._fits: dict[tuple[int, bytes], Verdict] = {}

    def flights(self) -> list[StoredFlight]:
        self._catch_up()
        return list(self._flights)

    def timings(self) -> list[Timing]:
        self._catch_up()
        return list(self._timings)

    def timing(self, setting: str) -> Timing | None:
        """The latest timing calibration for a setting."""
        return next((timing for timing in reversed(self.timings()) if timing.setting == setting), None)

    def sweeps(self, stored: StoredFlight) -> list[FlownSweep]:
        """Those of a flight that has ended."""
        return [flight_rows.sweep_of(row) for row in self._rows.numbered(SWEEP, stored.sweeps)]

    def holding(self, numbers: PointSet) -> list[StoredFlight]:
        """The flights that give any of these points, in the order of the plan."""
        flights = (
            each for each in self.flights() if each.is_used and PointSet([each.flight.points]) & numbers
        )
        return sorted(flights, key=lambda each: each.flight.first_point)

    def check_sweeps(self, *, used: bool) -> None:
        """Read the sweeps that give points, or all the others, without fitting them."""
        in_use = PointSet(
            itertools.chain(*(each.sweeps.stretches for each in self.flights() if each.is_used))
        )
        for _ in self._rows.numbered(SWEEP, in_use if used else self._rows.tally().numbers(SWEEP) - in_use):
            pass

    def readings(self, numbers: PointSet, columns: Index | None) -> Iterator[tuple[Reading, int, FlownFit]]:
        """The readings of these flown points at the frequencies `columns`, each with its segment and its fit."""
        flights = self.holding(numbers)
        if numbers - PointSet(each.flight.points for each in flights):
            raise FileBusy(
                f"Points of {self._path} were set aside while it was being read", remedy="try again"
            )
        for stored in flights:
            flight = stored.flight
            verdict = self._fit(stored, columns)
            for number in PointSet([flight.points]) & numbers:
                place = number - flight.first_point
                time_s = float(verdict.time_s[place])
                reading = Reading(time_s, flight.readback_at(place), verdict.s21[place], verdict.s11[place])
                yield reading, stored.segment, FlownFit(stored.number, flight, verdict)

    def _fit(self, stored: StoredFlight, columns: Index | None) -> Verdict:
        if columns is not None and np.array_equal(columns, np.arange(self._frequency_hz.size)):
            columns = None
        key = stored.number, b"" if columns is None else columns.tobytes()
        if key not in self._fits:
            assert stored.outcome
            peak_power = _MARGIN * np.array(stored.outcome.peak_power) if stored.outcome.peak_power else None
            timing = self.timing(stored.flight.setting)
            sweeps = self.sweeps(stored)
            verdict = judge_flight(
                stored.flight,
                sweeps,
                self._frequency_hz,
                timing,
                peak_power,
                stored.outcome.polls,
                columns,
                stored.outcome.echo_db,
            )
            if verdict.resampled is None:
                raise damaged(self._path, f"flight {stored.number + 1} was accepted, but cannot be fitted")
            verdict.s21.flags.writeable = verdict.s11.flags.writeable = False
            self._fits = dict([*self._fits.items(), (key, verdict)][-_FITS_KEPT:])
        return self._fits[key]

    def _catch_up(self) -> None:
        tally = self._rows.tally()

        def unread(table: Table, count: int) -> Iterator[Row]:
            return self._rows.numbered(table, tally.numbers(table) - PointSet.between(0, count))

        self._flights += map(flight_rows.flight_of, unread(FLIGHT, len(self._flights)))
        for row in unread(OUTCOME, self._outcomes_read):
            number, sweep_count, outcome = flight_rows.outcome_of(row)
            self._flights[number] = self._flights[number]._replace(outcome=outcome, sweep_count=sweep_count)
            self._outcomes_read += 1
        for row in unread(TIMING, len(self._timings)):
            self._timings.append(flight_rows.timing_of(row))
            self._fits = {}

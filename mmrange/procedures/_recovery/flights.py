"""The flights of a damaged run. One that is not whole gives no points, so a resume flies it again."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from mmrange.data._flights.records import INTERRUPTED, Outcome
from mmrange.data._runs import flight_rows
from mmrange.data._runs.flight_rows import StoredFlight
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.salvage import FoundSweep, Salvage
from mmrange.data._runs.tables import FLIGHT, OUTCOME, SWEEP, TIMING, Row, Table, Tally

_DAMAGED = Outcome(INTERRUPTED, "A part of it was damaged.")


class RescuedFlights:
    """Decides which flights the new run uses. All sweeps that are found stay in it, if their flight is known."""

    def __init__(self, salvage: Salvage, tally: Tally | None, planned: PointSet, stepped: PointSet) -> None:
        """`planned` and `stepped` are the points whose rows in the plan and in the data are kept."""
        self._salvage = salvage
        self._timings = [flight_rows.timing_of(row) for row in self._only_rows(TIMING)]
        self._sweeps: dict[int, dict[int, FoundSweep]] = defaultdict(dict)
        for sweep in sorted(salvage.sweeps(SWEEP), key=lambda sweep: sweep.time_s):
            self._sweeps[sweep.point][sweep.number] = sweep
        flights = {row[0]: flight_rows.flight_of(row) for row in self._only_rows(FLIGHT)}
        for number, sweep_count, outcome in map(flight_rows.outcome_of, self._only_rows(OUTCOME)):
            if number in flights:
                flights[number] = flights[number]._replace(outcome=outcome, sweep_count=sweep_count)
        self.were_flown = tally.flown if tally else _points_of(flights.values())
        """The points that flights once gave."""
        may_lack_timings = tally is None or len(self._timings) < len(tally.numbers(TIMING))
        settings = {timing.setting for timing in self._timings}
        # If the outcome that set a flight aside is lost, a later flight or a stepped point may stand in its place.
        free = (self.were_flown & planned) - stepped
        for stored in reversed([each for each in flights.values() if each.is_used]):
            points = PointSet([stored.flight.points])
            lacks_timing = may_lack_timings and stored.flight.setting not in settings
            if points - free or lacks_timing or stored.sweeps - PointSet.of(self._sweeps[stored.number]):
                flights[stored.number] = stored._replace(outcome=_DAMAGED)
            else:
                free -= points
        self._flights = list(flights.values())
        self.points = _points_of(self._flights)
        """Those that are kept."""

    def __bool__(self) -> bool:
        return bool(self._flights or self._timings)

    @property
    def segments(self) -> list[int]:
        return [stored.segment for stored in self._flights]

    def rows(self, numbers: Mapping[int, int]) -> dict[Table, Iterable[Row]]:
        """The rows of the new run, in which the points of the plan have these `numbers`."""
        flights = []
        first_sweep = 0
        for number, stored in enumerate(self._flights):
            flight = stored.flight._replace(first_point=numbers.get(stored.flight.first_point, 0))
            sweep_count = len(self._sweeps[stored.number])
            flights.append(
                StoredFlight(number, flight, stored.segment, stored.outcome, first_sweep, sweep_count)
            )
            first_sweep += sweep_count
        ended = [stored for stored in flights if stored.outcome]
        return {
            FLIGHT: map(flight_rows.flight_row, flights),
            OUTCOME: (flight_rows.outcome_row(*numbered) for numbered in enumerate(ended)),
            TIMING: (flight_rows.timing_row(*numbered) for numbered in enumerate(self._timings)),
            SWEEP: ((number, *row) for number, row in enumerate(self._unnumbered_sweep_rows())),
        }

    def _unnumbered_sweep_rows(self) -> Iterator[Row]:
        for number, stored in enumerate(self._flights):
            for _, sweep in sorted(self._sweeps[stored.number].items()):
                _number, _flight, *values = self._salvage.row(sweep)
                yield (number, *values)

    def _only_rows(self, table: Table) -> list[Row]:
        """A number with two different rows was used again after a write was cut short, and neither can be trusted."""
        return [alike[0] for alike in self._salvage.rows(table).values() if len(alike) == 1]


def _points_of(flights: Iterable[StoredFlight]) -> PointSet:
    return PointSet(stored.flight.points for stored in flights if stored.is_used)

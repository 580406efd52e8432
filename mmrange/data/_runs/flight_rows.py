"""The rows of the tables that only a run with flights has. docs/run-format.md gives their schema."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mmrange.data._flights.records import ACCEPTED, Flight, FlownSweep, Outcome, Poll, Timing
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.tables import TRACE, Row

_POLL = np.dtype("<f8")


class StoredFlight(NamedTuple):
    """A flight of a run. One without an outcome is still under way, or was cut short by a kill."""

    number: int
    flight: Flight
    segment: int
    outcome: Outcome | None
    first_sweep: int = 0
    sweep_count: int = 0
    """As its outcome states it."""

    @property
    def is_used(self) -> bool:
        return self.outcome is not None and self.outcome.result == ACCEPTED

    @property
    def sweeps(self) -> PointSet:
        """The numbers of its rows in the table of sweeps."""
        return PointSet.between(self.first_sweep, self.first_sweep + self.sweep_count)


def _json(content: Mapping[str, Any]) -> str:
    def plain(value: Any) -> Any:
        return dict(value) if isinstance(value, Mapping) else value.tolist()

    return json.dumps(content, separators=(",", ":"), default=plain)


def flight_row(stored: StoredFlight) -> Row:
    place = {"segment": stored.segment, "first_sweep": stored.first_sweep}
    return (stored.number, _json(stored.flight._asdict() | place))


def flight_of(row: Row) -> StoredFlight:
    """The flight in a row, as yet without its outcome."""
    number, text = row
    content = json.loads(text)
    flight = Flight(**{name: content[name] for name in Flight._fields})
    return StoredFlight(number, flight, content["segment"], None, content["first_sweep"])


def outcome_row(number: int, stored: StoredFlight) -> Row:
    assert stored.outcome
    return (number, _json({"flight": stored.number, "sweeps": stored.sweep_count} | stored.outcome._asdict()))


def outcome_of(row: Row) -> tuple[int, int, Outcome]:
    """The number of the flight, how many sweeps it has, and its outcome."""
    content = json.loads(row[1])
    outcome = Outcome(**{name: content[name] for name in Outcome._fields if name in content})
    return content["flight"], content["sweeps"], outcome._replace(polls=_polls_of(outcome.polls))


def timing_row(number: int, timing: Timing) -> Row:
    return (number, _json(timing.as_json()))


def timing_of(row: Row) -> Timing:
    return Timing.from_json(json.loads(row[1]))


def sweep_row(number: int, flight: int, sweep: FlownSweep) -> Row:
    times_s = (float(time_s) + 0.0 for time_s in (sweep.sent_s, sweep.started_s, sweep.done_s))
    traces = (b"" if trace is None else trace.astype(TRACE).tobytes() for trace in (sweep.s21, sweep.s11))
    return (number, flight, *times_s, int(sweep.resting), np.array(sweep.polls, _POLL).tobytes(), *traces)


def sweep_of(row: Row) -> FlownSweep:
    _number, _flight, sent_s, started_s, done_s, resting, polls, *blobs = row
    s21, s11 = (np.frombuffer(blob, TRACE) if blob else None for blob in blobs)
    values = np.frombuffer(polls, _POLL).reshape(-1, len(Poll._fields)).tolist()
    return FlownSweep(sent_s, started_s, done_s, s21, s11, _polls_of(values), bool(resting))


def _polls_of(values: Sequence[Sequence[float]]) -> list[Poll]:
    return [Poll(sent_s, answered_s, at_deg, bool(moving)) for sent_s, answered_s, at_deg, moving in values]

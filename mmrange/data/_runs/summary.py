"""How far a run has come, and what its log says."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mmrange.data._findings import SIMULATED, Finding, distinct
from mmrange.data._flights.records import CALIBRATING, REJECTED
from mmrange.data._runs.records import LogEntry
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.devices import State


class FlightSummary(NamedTuple):
    """What became of a run's flights."""

    points: int
    """How many of the stored points they give."""
    accepted: int
    rejected: int
    calibrating: int
    unused: int
    """Those that were cut short or set aside, or are still under way."""
    worst_residual_db: float | None
    """Of the accepted ones, against the peak that was known by then."""
    timing: dict[str, Any] | None
    """The latest timing calibration."""


@dataclass(frozen=True)
class RunSummary:
    path: Path
    points_done: int
    points_planned: int
    range_time_s: float
    info: dict[str, Any]
    """The circumstances that the run stores."""
    events: list[LogEntry]
    findings: list[Finding]
    flights: FlightSummary | None = None

    @property
    def complete(self) -> bool:
        return self.points_done == self.points_planned

    @property
    def simulated(self) -> bool:
        return bool(self.info["simulated"])

    @property
    def states(self) -> dict[str, list[State]]:
        """Those that its scan gives each device or bias supply."""
        return dict(self.info["scan"].get("states", {}))


def summarize_run(path: Path, verify: bool = False) -> RunSummary:
    """A run is called complete only once all of it is found sound. An unfinished one is read only to `verify` it."""
    with RunFile(path) as run:
        points_done = run.points_done
        if verify or points_done == run.points_planned:
            run.verify()
        findings = [SIMULATED] if run.info["simulated"] else []
        return RunSummary(
            path=path,
            points_done=points_done,
            points_planned=run.points_planned,
            info=run.info,
            events=run.events(),
            range_time_s=run.last_time_s,
            findings=distinct([*findings, *run.findings()]),
            flights=_flights_of(run),
        )


def _flights_of(run: RunFile) -> FlightSummary | None:
    flights = run.flights()
    if not flights:
        return None
    results = [each.outcome.result for each in flights if each.outcome]
    accepted = [each.outcome for each in flights if each.outcome and each.is_used]
    rejected = results.count(REJECTED)
    calibrating = results.count(CALIBRATING)
    timings = run.timings()
    return FlightSummary(
        points=len(run.flown()),
        accepted=len(accepted),
        rejected=rejected,
        calibrating=calibrating,
        unused=len(flights) - len(accepted) - rejected - calibrating,
        worst_residual_db=max(
            (each.residual_db for each in accepted if each.residual_db is not None), default=None
        ),
        timing=timings[-1].as_json() if timings else None,
    )

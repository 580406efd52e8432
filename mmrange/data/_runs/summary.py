"""How far a run has come, and what its log says."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mmrange.data._findings import SIMULATED, Finding, distinct
from mmrange.data._runs.records import LogEntry
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.devices import State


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
        )

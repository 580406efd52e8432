"""A scan on a simulated range whose scene is a recorded run or an imported pattern."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from mmrange.data._calibration.calibration_file import Calibration, parse_calibration
from mmrange.data._findings import Finding
from mmrange.data._flights.provenance import REPLAY_ENTRY, Resampling
from mmrange.data._runs.reception import Reception
from mmrange.data._runs.run_file import Point, RunFile
from mmrange.data._settings.axes import ANTENNA_STAGE
from mmrange.data._settings.stored_receiver import RECEIVER_ATTRIBUTE, RECEIVER_ENTRY
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._planning.offsets import placed_offsets
from mmrange.procedures._planning.plan import Plan

if TYPE_CHECKING:
    import xarray as xr


class ReplayedScene(Protocol):
    own_scan: bool
    """Whether the points that were last checked are the recorded run's own."""
    cue: Callable[[], tuple[int, bool]]
    """Tells the scene which point is being measured, and whether as a revisit."""

    @property
    def measurement(self) -> "xr.Dataset":
        """What was recorded."""

    def reception(self, transmitter_hz: Sequence[float] | None) -> Reception | None:
        """How a transmitter's tones were received, or None for a sweep. It refuses a file of the other kind."""

    def check(self, points: Sequence[Point], frequency_hz: Sequence[float]) -> list[Finding]:
        """Refuse what the scene does not cover, and say how it gives the rest."""


def fitted_to_replay(plan: Plan, scene: ReplayedScene, guard: Guard) -> Plan:
    """The plan with the scene's findings and its receiver. A run's own scan gets that run's calibration too."""
    scan = plan.scan.settings
    points = plan.points
    if scan.kind == "pattern" and scan.stages:
        points = placed_offsets(
            plan.scan, points, guard.bench.positions(ANTENNA_STAGE), guard.bench.range_file
        )
    frequency_hz = scan.sweep.frequencies_hz()
    reception = scene.reception(frequency_hz if scan.transmitter else None)
    plan = replace(plan, run_findings=scene.check(points, frequency_hz), reception=reception)
    if not scene.own_scan:
        findings = [*plan.run_findings, *_findings_of_filling_in(scene.measurement)]
        # On a plane the pattern is replayed as a dipole would take it up, so no other receiver may be divided out.
        receiver = None if guard.scans_a_plane else _recorded_receiver(scene.measurement)
        resampling = Resampling.of(scene.measurement.attrs)
        return replace(plan, run_findings=findings, receiver=receiver, resampling=resampling)
    path = Path(guard.settings.simulation.replay or "")
    with RunFile(path) as run:
        receiver = run.info.get(RECEIVER_ENTRY)
        is_resampled = bool(run.flown()) or REPLAY_ENTRY in run.info
    if is_resampled:
        plan = replace(plan, resampling=Resampling.of(scene.measurement.attrs))
    return replace(plan, receiver=receiver, calibration=plan.calibration or _embedded_calibration(path))


def _recorded_receiver(recorded: "xr.Dataset") -> dict[str, Any] | None:
    """One that cannot be read stays so, and a transform then asks for it."""
    if RECEIVER_ATTRIBUTE not in recorded.attrs:
        return None
    try:
        return dict(json.loads(recorded.attrs[RECEIVER_ATTRIBUTE]))
    except (TypeError, ValueError):
        return {"model": "unknown"}


def _findings_of_filling_in(recorded: "xr.Dataset") -> list[Finding]:
    from mmrange.analysis._preparation.rings import fill_rings
    from mmrange.data._history import findings_of

    known = findings_of(recorded)
    return [finding for finding in findings_of(fill_rings(recorded)) if finding not in known]


def _embedded_calibration(path: Path) -> Calibration | None:
    with RunFile(path) as run:
        text = run.calibration_text()
    return parse_calibration(text, str(path)) if text else None

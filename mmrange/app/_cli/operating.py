"""What the commands that work the range by hand do and print: check, positions, home, jog, park and probe."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from mmrange.app._cli.at_terminal import Terminal
from mmrange.app._console.output import Output, fields
from mmrange.data._findings import note
from mmrange.data._settings.axes import ROTARY_AXES
from mmrange.procedures._acquisition.session import Session
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.jogging import park, range_status
from mmrange.procedures._motion.stages import lift_probe
from mmrange.procedures._setup import single_moves
from mmrange.procedures._setup.check import CheckResult
from mmrange.procedures._setup.range_check import failure_of, finding_of, run_checks

_AFRESH = note(
    "simulator-starts-afresh",
    "This simulated range starts afresh with each command; `mmrange simulate` serves one that keeps its state.",
)


def check(output: Output, range_path: Path | None, traffic_log: Path | None) -> None:
    checks = []

    def show(result: CheckResult) -> None:
        checks.append({"key": result.key, "status": result.status, "message": result.message})
        output.show(f"{result.status:8}{result.key:24}{result.message}")
        if result.status == "warning":
            output.warn(finding_of(result), quietly=not output.as_json)

    terminal = Terminal(output, traffic_log)
    with terminal.open(terminal.chosen_range(range_path)) as session:
        outcome = run_checks(session, show)
    output.values = {"ok": outcome.ok, "simulated": outcome.simulated, "checks": checks}
    if failure := failure_of(outcome):
        raise failure
    name = "simulated range" if outcome.simulated else "range"
    output.finish({}, f"The {name} passes, and nothing has moved.")


def show_positions(output: Output, range_path: Path | None, traffic_log: Path | None) -> None:
    terminal = Terminal(output, traffic_log)
    with terminal.open(terminal.chosen_range(range_path)) as session:
        session.bench.connect(analyzer=False)
        values, text = _positions(session)
    output.finish(values, text)


def home(
    output: Output, axes: Sequence[str], every: bool, range_path: Path | None, traffic_log: Path | None
) -> None:
    with moving(output, range_path, traffic_log) as guard:
        if not single_moves.home(guard, axes, every, output.hear):
            output.say("Every axis is homed already. To home again, name the axes or pass --all.")


def jog_axis(
    output: Output,
    axis: str,
    to: str | None,
    by: str | None,
    range_path: Path | None,
    traffic_log: Path | None,
) -> None:
    single_moves.check_one_target(to, by)
    with moving(output, range_path, traffic_log) as guard:
        single_moves.jog_axis(guard, axis, to, by)


def park_range(output: Output, range_path: Path | None, traffic_log: Path | None) -> None:
    with moving(output, range_path, traffic_log) as guard:
        park(guard)


def land(output: Output, range_path: Path | None, traffic_log: Path | None) -> None:
    with moving(output, range_path, traffic_log, analyzer=True) as guard:
        output.values["contact_height_m"] = single_moves.land(guard, output.hear)


def lift(output: Output, range_path: Path | None, traffic_log: Path | None) -> None:
    with moving(output, range_path, traffic_log) as guard:
        lift_probe(guard)
        output.values["contact_height_m"] = single_moves.contact_height_m(guard)


@contextlib.contextmanager
def moving(
    output: Output, range_path: Path | None, traffic_log: Path | None, analyzer: bool = False
) -> Iterator[Guard]:
    """Give a command its guard, and end by showing where everything stands."""
    terminal = Terminal(output, traffic_log)
    with terminal.open(terminal.chosen_range(range_path)) as session:
        if session.bench.settings.in_memory:
            output.warn(_AFRESH)
        guard = session.connect(analyzer=analyzer)
        yield guard
        output.warn(*single_moves.take_backlash_findings(guard))
        values, text = _positions(session)
    output.finish(values, text)


def _positions(session: Session) -> tuple[dict[str, object], str]:
    """Where everything stands, as JSON and as text."""
    bench = session.bench
    status = range_status(bench, session.range_state)
    rows = [("Range", f"{bench.settings.name} (simulated)" if bench.simulated else bench.settings.name)]
    positions = {}
    for axis, position in status.positions.items():
        positions[f"{axis}_deg" if axis in ROTARY_AXES else f"{axis}_m"] = position
        if position is not None:
            rows.append((axis, bench.axes[axis].describe(position)))
        else:
            rows.append((axis, "turned by hand" if bench.settings.by_hand(axis) else "not homed"))
    hook = "not confirmed" if status.hook_deg is None else f"{status.hook_deg:g}°, when last confirmed"
    if bench.settings.positioner.has_hook:
        rows.append(("Hook", hook))
    elif None not in (direction := status.direction(bench.settings.positioner)):
        rows.append(("Direction", "θ = {:z.3f}°, φ = {:z.3f}°".format(*direction)))
    rows += [("Probe", status.probe), ("Microscope", status.microscope)]
    values = {
        "positions": positions,
        "homed": status.homed,
        "hook_deg": status.hook_deg,
        "probe": status.probe,
        "microscope": status.microscope,
        "simulated": bench.simulated,
    }
    return values, fields(rows)

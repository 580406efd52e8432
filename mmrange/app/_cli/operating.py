"""The commands that work the range by hand: `check`, `positions`, `home`, `jog`, `park` and `probe`."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from mmrange.app._api.session import Session, chosen_range, open_session
from mmrange.app._console.output import Output, fields
from mmrange.data._errors import InputError, InstrumentFault
from mmrange.data._settings.axes import POSITIONER
from mmrange.data._units import parse_option
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.homing import home_axes, unhomed
from mmrange.procedures._motion.jogging import ANGLES, jog, park, range_status
from mmrange.procedures._motion.landing import land_probe
from mmrange.procedures._motion.stages import lift_probe
from mmrange.procedures._planning.plan import slack_warning
from mmrange.procedures._setup.check import check_range

_AFRESH = "This simulated range starts afresh with each command; `mmrange simulate` serves one that keeps its state."


def check(output: Output, range_path: Path | None, traffic_log: Path | None) -> None:
    with open_session(output, chosen_range(output, range_path), traffic_log) as session:
        findings = []
        for finding in check_range(session.bench, session.memory, session.control):
            findings.append(finding)
            output.show(f"{finding.status:8}{finding.key:24}{finding.message}")
            if finding.status == "warning":
                output.warn(f"{finding.key}: {finding.message}", quietly=not output.as_json)
    failed = [finding for finding in findings if finding.status == "failed"]
    output.values = {
        "ok": not failed,
        "simulated": session.bench.simulated,
        "checks": [{"key": f.key, "status": f.status, "message": f.message} for f in findings],
    }
    if failed:
        error = InputError if all(finding.exit_status == 2 for finding in failed) else InstrumentFault
        raise error(" ".join(finding.message for finding in failed))
    output.finish({}, f"The {'simulated ' * session.bench.simulated}range passes, and nothing has moved.")


def show_positions(output: Output, range_path: Path | None, traffic_log: Path | None) -> None:
    with open_session(output, chosen_range(output, range_path), traffic_log) as session:
        session.bench.connect(analyzer=False)
        description = _describe(session)
    output.finish(*description)


def home(
    output: Output, names: Sequence[str], every: bool, range_path: Path | None, traffic_log: Path | None
) -> None:
    with _moving(output, range_path, traffic_log) as guard:
        if not (wanted := names or (guard.settings.homing_order if every else unhomed(guard))):
            output.say("Every axis is homed already. To home again, name the axes or pass --all.")
        home_axes(guard, wanted, output.say)


def jog_axis(
    output: Output,
    name: str,
    to: str | None,
    by: str | None,
    range_path: Path | None,
    traffic_log: Path | None,
) -> None:
    if (to is None) == (by is None):
        raise InputError("A jog needs its target", remedy="give either --to or --by")
    with _moving(output, range_path, traffic_log) as guard:
        if name not in (names := list(dict.fromkeys([*ANGLES, *guard.bench.axes]))):
            raise InputError(f"There is no axis {name!r}", remedy=f"choose from {', '.join(names)}")
        value = parse_option(
            "--by" if to is None else "--to", by or to or "", "deg" if name in ANGLES else "m"
        )
        jog(guard, name, value, relative=to is None)


def park_range(output: Output, range_path: Path | None, traffic_log: Path | None) -> None:
    with _moving(output, range_path, traffic_log) as guard:
        park(guard)


def work_probe(output: Output, land: bool, range_path: Path | None, traffic_log: Path | None) -> None:
    with _moving(output, range_path, traffic_log, analyzer=land) as guard:
        if land:
            output.warn(*land_probe(guard, output.say))
        else:
            lift_probe(guard)
        output.values["contact_height_m"] = (guard.probe.landing() or {}).get("contact_height_m")


@contextlib.contextmanager
def _moving(
    output: Output, range_path: Path | None, traffic_log: Path | None, analyzer: bool = False
) -> Iterator[Guard]:
    """Each of these commands ends by showing where everything stands."""
    with open_session(output, chosen_range(output, range_path), traffic_log) as session:
        if session.bench.settings.in_memory:
            output.warn(_AFRESH)
        guard = session.connect(analyzer=analyzer)
        yield guard
        output.warn(*map(slack_warning, sorted(guard.slack_left)))
        description = _describe(session)
    output.finish(*description)


def _describe(session: Session) -> tuple[dict[str, object], str]:
    bench, status = session.bench, range_status(session.bench, session.memory)
    rows = [("Range", f"{bench.settings.name}{' (simulated)' * bench.simulated}")]
    for name, position in status.positions.items():
        unknown = "turned by hand" if bench.settings.by_hand(name) else "not homed"
        rows.append((name, unknown if position is None else bench.axes[name].describe(position)))
    rows += [
        (
            "Hook",
            "not confirmed" if status.hook_deg is None else f"{status.hook_deg:g}°, when last confirmed",
        ),
        ("Probe", status.probe),
        ("Microscope", status.microscope),
    ]
    values = {
        "positions": {
            f"{name}_{'deg' if name in POSITIONER else 'm'}": at for name, at in status.positions.items()
        },
        "homed": status.homed,
        "hook_deg": status.hook_deg,
        "probe": status.probe,
        "microscope": status.microscope,
        "simulated": bench.simulated,
    }
    return values, fields(rows)

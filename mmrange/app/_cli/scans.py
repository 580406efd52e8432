"""The commands that plan, measure, resume, recover and replay a scan."""

from pathlib import Path
from typing import Annotated

from mmrange.app._cli.options import (
    Context,
    File,
    Json,
    Overwrite,
    Plot,
    Range,
    Scan,
    TrafficLog,
    argument,
    option,
)
from mmrange.app._console.output import fields
from mmrange.data._wording import command


def plan(
    ctx: Context,
    scan: Scan,
    range_path: Range = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Show a scan's path, manual steps, duration and size. Connects to nothing."""
    from mmrange.app._api.plan import draw_plan_into, summarize_plan
    from mmrange.app._api.session import chosen_range
    from mmrange.app._console.descriptions import (
        choices_text,
        grid_rows,
        plan_rows,
        proposal_text,
        timeline_rows,
    )
    from mmrange.data._settings.scan_file import load_scan
    from mmrange.procedures._planning.grid_advice import advise_grid
    from mmrange.procedures._planning.plan import make_plan

    output = ctx.obj
    range_file = chosen_range(range_path, output.hear)
    planned = make_plan(load_scan(scan), range_file)
    output.warn(*planned.findings)
    if plot:
        output.warn(*draw_plan_into(plot, planned, range_file, overwrite))
    advice = advise_grid(planned.scan, range_file)
    summary = summarize_plan(planned, range_file, [], advice)
    values = vars(summary) | {"proposal": summary.proposal and vars(summary.proposal)}
    values["choices"] = [vars(choice) for choice in summary.choices]
    del values["findings"]
    parts = [
        fields(plan_rows(planned, range_file) + grid_rows(advice)),
        fields(timeline_rows(planned)),
        choices_text(summary.choices),
        proposal_text(advice.proposal) if advice and advice.proposal else "",
    ]
    output.finish(values, "\n\n".join(filter(None, parts)))


def run(
    ctx: Context,
    scan: Scan,
    path: Annotated[
        Path, option("-o", "--output", metavar="RUN", help="The run file to write, like a.mmrun.")
    ],
    range_path: Range = None,
    calibration: Annotated[
        Path | None,
        option(
            "--calibration",
            metavar="FILE.mmcal",
            help="Store this calibration in the run, to be applied whenever it is read.",
        ),
    ] = None,
    overwrite: Overwrite = False,
    traffic_log: TrafficLog = None,
    as_json: Json = False,
) -> None:
    """Measure a scan. Enter pauses; Ctrl-C stops, and the run can be resumed."""
    from mmrange.app._cli.at_terminal import Terminal
    from mmrange.app._cli.describing import show_run_at
    from mmrange.data._settings.scan_file import load_scan
    from mmrange.procedures._acquisition.measuring import measure

    terminal = Terminal(ctx.obj, traffic_log)
    measure(
        terminal.open,
        terminal.hear,
        load_scan(scan),
        terminal.chosen_range(range_path),
        path,
        overwrite=overwrite,
        inputs=[scan],
        calibration=calibration,
    )
    show_run_at(ctx.obj, path)


def resume(
    ctx: Context,
    path: Annotated[Path, argument("RUN", "The unfinished run.")],
    range_path: Annotated[
        Path | None, option("--range", metavar="RANGE", help="The range file. Default: the run's own.")
    ] = None,
    home: Annotated[
        bool, option("--home", help="First home the axes that have lost their position.")
    ] = False,
    traffic_log: TrafficLog = None,
    as_json: Json = False,
) -> None:
    """Measure the points that a run still lacks."""
    from mmrange.app._cli.at_terminal import Terminal
    from mmrange.app._cli.describing import show_run_at
    from mmrange.data._settings.range_file import load_range
    from mmrange.procedures._acquisition import measuring
    from mmrange.procedures._acquisition.own_range import TwoRanges
    from mmrange.procedures._trust import Untrusted

    terminal = Terminal(ctx.obj, traffic_log)
    range_file = load_range(range_path, named=True) if range_path else None
    while True:
        try:
            measuring.resume(terminal.open, terminal.hear, path, range_file, home=home)
            break
        except TwoRanges as choice:
            if not terminal.agrees(f"{choice.conflict}. Does {choice.nearby} describe the range today?"):
                raise
            range_file = load_range(choice.nearby)
        except Untrusted as untrusted:
            if not terminal.agrees(f"{untrusted.code.text}\nDo you know where it comes from, and trust it?"):
                untrusted.add_note("To trust a range file, give it as --range.")
                raise
            untrusted.code.trust()
    show_run_at(ctx.obj, path)


def recover(
    ctx: Context,
    path: Annotated[Path, argument("RUN", "The damaged run. It is only read.")],
    target: Annotated[Path, option("-o", "--output", metavar="NEW", help="The run to write, like b.mmrun.")],
    scan: Annotated[
        Path | None, option("--scan", metavar="SCAN", help="The run's scan file, if its own record is lost.")
    ] = None,
    range_path: Annotated[
        Path | None,
        option("--range", metavar="RANGE", help="The run's range file, if its own record is lost."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Copy the intact points of a damaged run. `resume NEW` then measures the rest."""
    from mmrange.app._api.recover import recover as recover_run
    from mmrange.data._findings import SIMULATED
    from mmrange.procedures._campaign.state import STATE_FILE

    recovery = recover_run(path, target, scan=scan, range_file=range_path, overwrite=overwrite)
    if recovery.simulated:
        ctx.obj.warn(SIMULATED)
    ctx.obj.warn(*recovery.findings)
    lines = [f"Wrote {target}. Points kept: {recovery.points_kept}. Points lost: {recovery.points_lost}."]
    missing = recovery.points_planned - recovery.points_kept
    if not missing:
        lines.append("The run is complete.")
    elif recovery.can_resume:
        lines.append(
            f"It lacks {missing} of {recovery.points_planned}; go on with {command('resume', str(target))}."
        )
    if (path.parent / STATE_FILE).is_file():
        lines.append(
            f"To go on with its campaign, move {path} and any journal of it away, give the new run that name, and "
            "run the campaign again."
        )
    values = {
        "points_kept": recovery.points_kept,
        "points_lost": recovery.points_lost,
        "points_planned": recovery.points_planned,
        "can_resume": recovery.can_resume,
        "simulated": recovery.simulated,
        "files": [str(target)],
    }
    ctx.obj.finish(values, "\n".join(lines))


def replay(
    ctx: Context,
    path: File,
    target: Annotated[Path, option("-o", "--output", metavar="RUN", help="The run file to write.")],
    scan: Annotated[
        Path | None, option("--scan", metavar="SCAN", help="The scan to measure. Default: the run's own.")
    ] = None,
    range_path: Annotated[
        Path | None,
        option(
            "--range",
            metavar="RANGE",
            help="The range file to simulate. Default: the run's own, or the built-in one.",
        ),
    ] = None,
    frequency: Annotated[
        str | None, option("--frequency", metavar="F", help="The frequency of a file that states none.")
    ] = None,
    speed: Annotated[
        float | None,
        option(
            "--speed",
            metavar="FACTOR",
            help="How many times faster than a real range. Default: as fast as it can.",
        ),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Measure on a simulated range whose scene is a recorded run, or any pattern file."""
    from mmrange.app._api.replay import measure_replay
    from mmrange.app._cli.at_terminal import Terminal
    from mmrange.app._cli.describing import show_run_at
    from mmrange.data._units import parse_option

    terminal = Terminal(ctx.obj)
    measure_replay(
        terminal.open,
        terminal.hear,
        path,
        target,
        scan=scan,
        range_path=range_path,
        frequency_hz=parse_option("--frequency", frequency, "Hz") if frequency else None,
        speed=speed,
        overwrite=overwrite,
    )
    show_run_at(ctx.obj, target)


def prove_flying(
    ctx: Context,
    scan: Scan,
    folder: Annotated[Path, option("-o", "--output", metavar="DIR", help="The folder for its runs.")],
    ring: Annotated[
        str | None,
        option(
            "--ring",
            metavar="ANGLE",
            help="A ring's θ or a cut's φ. Default: the one that shows faults best.",
        ),
    ] = None,
    range_path: Range = None,
    overwrite: Overwrite = False,
    traffic_log: TrafficLog = None,
    as_json: Json = False,
) -> None:
    """Test whether measuring while moving is good enough: step a ring twice, and fly it once."""
    from mmrange.app._cli.at_terminal import Terminal
    from mmrange.app._console.descriptions import proof_rows
    from mmrange.data._settings.scan_file import load_scan
    from mmrange.data._units import parse_option
    from mmrange.procedures._setup import flying_proof

    terminal = Terminal(ctx.obj, traffic_log)
    proof = flying_proof.prove_flying(
        terminal.open,
        terminal.hear,
        load_scan(scan),
        terminal.chosen_range(range_path),
        folder,
        ring_deg=None if ring is None else parse_option("--ring", ring, "deg"),
        overwrite=overwrite,
    )
    ctx.obj.warn(*proof.findings)
    values = vars(proof) | {"files": [str(path) for path in proof.files]}
    del values["findings"]
    ctx.obj.finish(values, fields(proof_rows(proof)))


def advise_bandwidth(
    ctx: Context,
    scan: Scan,
    wanted: Annotated[
        str, option("--dynamic-range", metavar="DB", help='From the peak down to the noise, like "60 dB".')
    ],
    range_path: Range = None,
    traffic_log: TrafficLog = None,
    as_json: Json = False,
) -> None:
    """Find the widest IF bandwidth that gives a scan its dynamic range, by a short trial."""
    from mmrange.app._cli.at_terminal import Terminal
    from mmrange.data._settings.scan_file import load_scan
    from mmrange.data._units import format_duration, format_frequency, parse_option
    from mmrange.procedures._setup import bandwidth_advice

    dynamic_range_db = parse_option("--dynamic-range", wanted, "dB")
    terminal = Terminal(ctx.obj, traffic_log)
    scan_file = load_scan(scan)
    range_file = terminal.chosen_range(range_path)
    advice = bandwidth_advice.advise_bandwidth(
        terminal.open, terminal.hear, scan_file, range_file, dynamic_range_db
    )
    present_hz = scan_file.settings.sweep.if_bandwidth
    worst = format_frequency(advice.worst_frequency_hz)
    rows = [
        (
            "IF bandwidth",
            f"{format_frequency(advice.if_bandwidth_hz)}, in place of {format_frequency(present_hz)}",
        ),
        ("Dynamic range", f"{advice.dynamic_range_db:.1f} dB at the worst, {worst}"),
        (
            "Duration",
            f"{format_duration(advice.duration_s)}, in place of {format_duration(advice.present_duration_s)}",
        ),
    ]
    values = {
        "if_bandwidth_hz": advice.if_bandwidth_hz,
        "dynamic_range_db": advice.dynamic_range_db,
        "duration_s": advice.duration_s,
        "simulated": advice.simulated,
    }
    ctx.obj.warn(*advice.findings)
    ctx.obj.finish(values, fields(rows))

"""The commands for campaigns, replays and shorter scans."""

from functools import partial
from pathlib import Path
from typing import Annotated

from mmrange.app._cli.options import Context, File, Json, Overwrite, Range, Scan, TrafficLog, argument, option


def campaign(
    ctx: Context,
    path: Annotated[Path, argument("FILE", "The campaign file.")],
    folder: Annotated[
        Path, option("-o", "--output", metavar="DIR", help="Where it writes, and goes on from.")
    ],
    range_path: Annotated[
        Path | None, option("--range", metavar="RANGE", help="In place of the campaign's own.")
    ] = None,
    check: Annotated[
        bool, option("--check", help="Only check and time it. Connects to nothing, and writes nothing.")
    ] = False,
    no_wait: Annotated[bool, option("--no-wait", help="When a person is needed, end with status 4.")] = False,
    as_json: Json = False,
) -> None:
    """Many scans and analyses from one file. Run it again to go on."""
    from mmrange.app._cli.campaign import run_campaign

    run_campaign(ctx.obj, path, folder, range_path, check, not no_wait)


def confirm(
    ctx: Context,
    folder: Annotated[Path, argument("DIR", "The campaign's folder.")],
    answer: Annotated[
        str | None, argument("[ANSWER]", "Like done. Without it, the question is only shown.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Answer a campaign that waits for a person."""
    from mmrange.app._cli.waiting import confirm

    confirm(ctx.obj, folder, answer)


def replay(
    ctx: Context,
    path: File,
    target: Annotated[Path, option("-o", "--output", metavar="RUN", help="The run file to write.")],
    scan: Annotated[Path | None, option("--scan", metavar="SCAN", help="Default: the run's own.")] = None,
    range_path: Annotated[
        Path | None,
        option(
            "--range", metavar="RANGE", help="It is simulated. Default: the run's own, or the built-in one."
        ),
    ] = None,
    frequency: Annotated[
        str | None, option("--frequency", metavar="F", help="For a file that states none.")
    ] = None,
    speed: Annotated[
        float | None, option("--speed", metavar="FACTOR", help="Against life. Default: as fast as it can.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Measure on a simulated range whose scene is a recorded run, or any pattern file."""
    from mmrange.app._api.info import describe_run
    from mmrange.app._api.measuring import measure
    from mmrange.app._api.replay import own_scan, replay_range
    from mmrange.app._api.session import open_session
    from mmrange.data._settings.range_file import load_range
    from mmrange.data._settings.scan_file import load_scan
    from mmrange.data._units import parse_option

    frequency_hz = parse_option("--frequency", frequency, "Hz") if frequency else None
    range_file = replay_range(path, load_range(range_path) if range_path else None, frequency_hz, speed)
    inputs = [each for each in (path, scan, range_path) if each]
    measure(
        ctx.obj,
        partial(open_session, ctx.obj),
        load_scan(scan) if scan else own_scan(path),
        range_file,
        target,
        overwrite,
        inputs,
    )
    ctx.obj.finish(*describe_run(ctx.obj, target))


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
    """From a short trial, the widest IF bandwidth that gives a scan its dynamic range."""
    from mmrange.app._cli.bandwidth_advice import advise_bandwidth

    advise_bandwidth(ctx.obj, scan, range_path, wanted, traffic_log)

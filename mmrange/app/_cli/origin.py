"""The `origin` commands."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from mmrange.app._cli.options import STYLE, Context, Json, Range, TrafficLog, argument, option

origin = typer.Typer(help="Bring the antenna to the centre of the sphere.", **STYLE)


@origin.command()
def find(
    ctx: Context,
    theta: Annotated[
        str | None, option("--theta", metavar="ANGLE", help="Where the receiver waits. Default: 30.")
    ] = None,
    reach: Annotated[
        str | None,
        option(
            "--reach", metavar="LENGTH", help="How far the stage may go each way. Default: 2.9 wavelengths."
        ),
    ] = None,
    calibration: Annotated[
        Path | None,
        option("--calibration", metavar="FILE.mmcal", help="Correct S11 with it, and use its sweep."),
    ] = None,
    write: Annotated[bool, option("--write", help="Write the origin to the range file.")] = False,
    range_path: Range = None,
    traffic_log: TrafficLog = None,
    as_json: Json = False,
) -> None:
    """Search x and y for the place where the arc's echo is in focus."""
    from mmrange.app._api import origin as origin_module
    from mmrange.app._api.session import chosen_range, open_session
    from mmrange.data._units import parse_option

    origin_module.find(
        ctx.obj,
        partial(open_session, ctx.obj, traffic_log=traffic_log),
        chosen_range(ctx.obj, range_path),
        origin_module.USUAL_THETA_DEG if theta is None else parse_option("--theta", theta, "deg"),
        None if reach is None else parse_option("--reach", reach, "m"),
        calibration,
        write,
    )


@origin.command("phase-center")
def phase_center(
    ctx: Context,
    path: Annotated[Path, argument("RUN", "A pattern of the antenna, as it is mounted now.")],
    move: Annotated[bool, option("--move", help="Also move the stage there.")] = False,
    range_path: Range = None,
    traffic_log: TrafficLog = None,
    as_json: Json = False,
) -> None:
    """Give the stage position that puts a run's phase centre at the origin."""
    from mmrange.app._api.origin import center, centering_move
    from mmrange.app._api.session import chosen_range, open_session

    output = ctx.obj
    targets_m, text = centering_move(output, path)
    if move:
        opener = partial(open_session, output, traffic_log=traffic_log)
        center(output, opener, chosen_range(output, range_path), targets_m, output.values["simulated"])
    output.finish(
        {"moved": move},
        f"{text}\n{'The stage is there now.' if move else 'Nothing has moved; --move goes there.'}",
    )

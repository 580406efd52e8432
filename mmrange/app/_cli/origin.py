"""The `origin` commands."""

from pathlib import Path
from typing import Annotated

import typer

from mmrange.app._cli.options import STYLE, Context, Json, Range, TrafficLog, argument, option

origin = typer.Typer(help="Bring the antenna to the centre of the sphere.", **STYLE)

_KEYS_OF_A_SEARCH = (
    "x_m",
    "x_error_m",
    "x_offset_m",
    "y_m",
    "y_error_m",
    "y_offset_m",
    "sweeps",
    "written",
    "simulated",
)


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
    from mmrange.app._cli.at_terminal import Terminal
    from mmrange.app._console.descriptions import origin_text
    from mmrange.data._units import parse_option
    from mmrange.procedures._setup.origin import USUAL_THETA_DEG, search_origin

    terminal = Terminal(ctx.obj, traffic_log)
    range_file = terminal.chosen_range(range_path)
    found = search_origin(
        terminal.open,
        terminal.hear,
        range_file,
        theta_deg=USUAL_THETA_DEG if theta is None else parse_option("--theta", theta, "deg"),
        reach_m=None if reach is None else parse_option("--reach", reach, "m"),
        calibration_path=calibration,
        write=write,
    )
    ctx.obj.finish({key: getattr(found, key) for key in _KEYS_OF_A_SEARCH}, origin_text(found, range_file))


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
    from mmrange.app._cli.at_terminal import Terminal
    from mmrange.app._console.descriptions import centering_text
    from mmrange.procedures._setup.origin import centering_of, move_to_center

    output = ctx.obj
    centering = centering_of(path)
    output.warn(*centering.findings)
    output.values = {
        "x_m": centering.x_m,
        "y_m": centering.y_m,
        "z_m": centering.z_m,
        "simulated": centering.simulated,
    }
    if move:
        terminal = Terminal(output, traffic_log)
        move_to_center(terminal.open, terminal.chosen_range(range_path), centering)
    outcome = "The stage is there now." if move else "Nothing has moved; --move goes there."
    output.finish({"moved": move}, f"{centering_text(centering)}\n{outcome}")

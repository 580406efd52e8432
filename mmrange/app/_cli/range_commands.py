"""The commands that check, move and simulate a range."""

from pathlib import Path
from typing import Annotated

import typer

from mmrange.app._cli.options import (
    STYLE,
    Context,
    Json,
    Overwrite,
    Range,
    TrafficLog,
    argument,
    option,
)
from mmrange.app._console.output import fields

probe = typer.Typer(help="Land or lift the wafer probe.", **STYLE)


def check(
    ctx: Context, range_path: Range = None, traffic_log: TrafficLog = None, as_json: Json = False
) -> None:
    """Identify and test the instruments. Moves nothing."""
    from mmrange.app._cli import operating

    operating.check(ctx.obj, range_path, traffic_log)


def identify(
    ctx: Context,
    model: Annotated[str, argument("MODEL", "A built-in model, like zna or pi-gcs2.")],
    address: Annotated[str, argument("ADDRESS", "The instrument's address, as in a range file.")],
    baud_rate: Annotated[
        int | None,
        option("--baud-rate", metavar="N", help="The baud rate of a serial port. Default: the model's."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Ask one instrument who it is. Moves nothing."""
    from mmrange.app._api.setup.identify import identify as ask

    answer = ask(model, address, baud_rate=baud_rate)
    channels = f"\nIts channels are {', '.join(answer.channels)}." if answer.channels else ""
    ctx.obj.finish({"identity": answer.identity, "channels": answer.channels}, answer.identity + channels)


def positions(
    ctx: Context, range_path: Range = None, traffic_log: TrafficLog = None, as_json: Json = False
) -> None:
    """Show where every axis stands. Moves nothing."""
    from mmrange.app._cli import operating

    operating.show_positions(ctx.obj, range_path, traffic_log)


def home(
    ctx: Context,
    axes: Annotated[list[str] | None, argument("[AXIS]...", "Home these, even if they are homed.")] = None,
    every: Annotated[bool, option("--all", help="Home every axis.")] = False,
    range_path: Range = None,
    traffic_log: TrafficLog = None,
    as_json: Json = False,
) -> None:
    """Home the axes that need it, in the range file's order."""
    from mmrange.app._cli import operating

    operating.home(ctx.obj, axes or [], every, range_path, traffic_log)


def jog(
    ctx: Context,
    axis: Annotated[str, argument("AXIS", "theta, phi, hook, or an axis of the range file.")],
    to: Annotated[
        str | None, option("--to", metavar="POSITION", help='The position to go to, like 30 or "2 mm".')
    ] = None,
    by: Annotated[
        str | None, option("--by", metavar="DISTANCE", help='The distance to move, like -5 or "10 um".')
    ] = None,
    range_path: Range = None,
    traffic_log: TrafficLog = None,
    as_json: Json = False,
) -> None:
    """Move one axis, on a safe path."""
    from mmrange.app._cli import operating

    operating.jog_axis(ctx.obj, axis, to, by, range_path, traffic_log)


def park(
    ctx: Context, range_path: Range = None, traffic_log: TrafficLog = None, as_json: Json = False
) -> None:
    """Park the microscope and the receiver."""
    from mmrange.app._cli import operating

    operating.park_range(ctx.obj, range_path, traffic_log)


@probe.command()
def land(
    ctx: Context, range_path: Range = None, traffic_log: TrafficLog = None, as_json: Json = False
) -> None:
    """Land the probe step by step, under the microscope."""
    from mmrange.app._cli import operating

    operating.land(ctx.obj, range_path, traffic_log)


@probe.command()
def lift(
    ctx: Context, range_path: Range = None, traffic_log: TrafficLog = None, as_json: Json = False
) -> None:
    """Turn the bias off, and lift the probe."""
    from mmrange.app._cli import operating

    operating.lift(ctx.obj, range_path, traffic_log)


def simulate(
    ctx: Context,
    range_path: Range = None,
    vna: Annotated[
        str | None,
        option(
            "--vna",
            metavar="MODEL",
            help="The analyser: zva, zna, pna or vectorstar. Default: the range file's.",
        ),
    ] = None,
    target: Annotated[
        Path | None,
        option("-o", "--output", metavar="RANGE", help="Where to write the range file that reaches them."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Serve the emulators on free loopback ports, until Ctrl-C."""
    from mmrange.app._api.session import chosen_range
    from mmrange.app._api.simulate import listening, serve
    from mmrange.app._console.signals import stopping_on_signals
    from mmrange.procedures._control import Control

    output = ctx.obj
    control = Control()
    with listening(chosen_range(range_path, output.hear), vna, target, overwrite) as served:
        output.warn(*served.findings)
        values = {"vna": served.vna, "range_file": str(served.range_file), "addresses": served.addresses}
        advice = f'Use --range "{served.range_file}" in another terminal. Ctrl-C stops the simulator.'
        with stopping_on_signals(control):
            output.finish(values, f"{fields(served.addresses.items())}\n\n{advice}")
            serve(served, control.stopping)
        for collision in served.collisions():
            output.say(f"Collision: {collision}.")

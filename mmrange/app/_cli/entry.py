"""The ``mmrange`` command. Each command imports what it needs, so that ``--help`` starts quickly."""

import contextlib
import errno
import functools
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from mmrange import __version__
from mmrange.app._cli import calibrate, files, origin, range_commands, unattended
from mmrange.app._cli.options import (
    STYLE,
    Context,
    Json,
    Overwrite,
    Plot,
    Range,
    Scan,
    TrafficLog,
    argument,
    option,
)
from mmrange.app._console.output import Output
from mmrange.data._errors import MmrangeError, StorageFault, explanation_of

app = typer.Typer(**STYLE)


@app.callback(invoke_without_command=True)
def _mmrange(
    ctx: Context, version: Annotated[bool, option("--version", help="Show the version.")] = False
) -> None:
    """Run a spherical millimetre-wave antenna range, and analyse what it measures. Try `mmrange demo`."""
    if version or ctx.invoked_subcommand is None:
        print(f"mmrange {__version__}" if version else ctx.get_help(), flush=True)
        raise typer.Exit


@app.command()
def demo(
    ctx: Context,
    folder: Annotated[Path, argument("[DIR]", "Where to write. Default: mmrange-demo.")] = Path(
        "mmrange-demo"
    ),
    strays: Annotated[
        bool, option("--strays", help="Show disturbed patterns and their correction instead.")
    ] = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Measure, analyse and report on the simulated range."""
    from mmrange.app._cli.correction_demo import run_correction_demo
    from mmrange.app._cli.demo import run_demo

    (run_correction_demo if strays else run_demo)(ctx.obj, folder, overwrite)


@app.command()
def init(
    ctx: Context,
    folder: Annotated[Path, argument("DIR", "Where to write.")],
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write a commented range file and example scans."""
    from mmrange.app._api.init import write_starter

    write_starter(ctx.obj, folder, overwrite)


@app.command()
def plan(
    ctx: Context,
    scan: Scan,
    range_path: Range = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Show a scan's path, manual steps, duration and size. Connects to nothing."""
    from mmrange.app._api.plan import show_plan

    show_plan(ctx.obj, scan, range_path, plot, overwrite)


@app.command()
def run(
    ctx: Context,
    scan: Scan,
    path: Annotated[
        Path, option("-o", "--output", metavar="RUN", help="The run file to write, like a.mmrun.")
    ],
    range_path: Range = None,
    calibration: Annotated[
        Path | None, option("--calibration", metavar="FILE.mmcal", help="Embed it, to be applied on reading.")
    ] = None,
    overwrite: Overwrite = False,
    traffic_log: TrafficLog = None,
    as_json: Json = False,
) -> None:
    """Measure a scan. Enter pauses; Ctrl-C stops, and the run can be resumed."""
    from mmrange.app._api.measuring import run_scan

    run_scan(ctx.obj, scan, path, range_path, overwrite, traffic_log, calibration)


@app.command()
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
    from mmrange.app._api.measuring import resume_run

    resume_run(ctx.obj, path, range_path, home, traffic_log)


@app.command()
def recover(
    ctx: Context,
    path: Annotated[Path, argument("RUN", "The damaged run. It is only read.")],
    target: Annotated[Path, option("-o", "--output", metavar="NEW", help="The run to write, like b.mmrun.")],
    scan: Annotated[
        Path | None, option("--scan", metavar="SCAN", help="The run's scan file, if its own record is lost.")
    ] = None,
    range_path: Annotated[
        Path | None, option("--range", metavar="RANGE", help="The run's range file, likewise.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Copy what is sound from a damaged run. `resume NEW` then measures the rest."""
    from mmrange.app._api.recover import recover_file

    recover_file(ctx.obj, path, target, scan, range_path, overwrite)


@app.command()
def gui(
    paths: Annotated[
        list[Path] | None, argument("[FILE]...", "Runs or other files to analyse, or a scan or range file.")
    ] = None,
    range_path: Annotated[
        Path | None,
        option(
            "--range", metavar="RANGE", help="The range file. Default: the last one, or the simulated range."
        ),
    ] = None,
) -> None:
    """Open the operator's window."""
    from mmrange.app._window.launch import launch

    launch(paths or [], range_path)


files.add_commands(app)
for _command in (
    unattended.campaign,
    unattended.replay,
    unattended.advise_bandwidth,
    range_commands.check,
    range_commands.positions,
    range_commands.home,
    range_commands.jog,
    range_commands.park,
    range_commands.simulate,
):
    app.command()(_command)
app.command(context_settings={"ignore_unknown_options": True})(unattended.confirm)  # an answer may be -25
app.add_typer(range_commands.probe, name="probe")
app.add_typer(origin.origin, name="origin")
app.add_typer(calibrate.calibrate, name="calibrate")


@functools.cache
def _built() -> Any:
    return typer.main.get_command(app)


def invoke(arguments: Sequence[str], output: Output) -> None:
    command = _built()
    with command.make_context("mmrange", list(arguments), obj=output) as context:
        command.invoke(context)


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe is otherwise in a code page without θ
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")
    output = Output(as_json="--json" in arguments)
    status = _carry_out(arguments, output)
    if output.unwritten:
        output.say(
            f"Error: The result cannot be written to standard output ({output.unwritten}); free some disk space, "
            "or send it elsewhere."
        )
    _drop_what_cannot_be_written()
    return status or (StorageFault.exit_status if output.unwritten else 0)


def _drop_what_cannot_be_written() -> None:
    """Python would try again as it ends, and replace the exit status with its own."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except (OSError, ValueError):
            with contextlib.suppress(OSError, ValueError), Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())


def _carry_out(arguments: list[str], output: Output) -> int:
    try:
        invoke(arguments, output)
    except typer.Exit as done:
        return done.exit_code
    except typer.TyperException as error:
        usage = getattr(error, "ctx", None)
        message = f"{error.format_message()} See `{usage.command_path if usage else 'mmrange'} --help`."
        status = 2
    except MmrangeError as error:
        message, status = explanation_of(error).with_notes, error.exit_status
    except MemoryError:
        from mmrange.data._memory import MEMORY_REMEDY

        message, status = f"This needs more memory than is free; {MEMORY_REMEDY}.", 2
    except OSError as error:  # help is printed without the Output, which handles a full disk
        if error.errno != errno.ENOSPC:
            raise
        message, status = f"The output cannot be written ({error.strerror}); free some disk space.", 3
    except KeyboardInterrupt:
        message, status = "Interrupted.", 130
    else:
        return 0
    output.fail(message, status)
    return status

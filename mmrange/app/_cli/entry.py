"""The ``mmrange`` command. Each command imports what it needs, so that ``--help`` starts quickly."""

import contextlib
import errno
import functools
import io
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from mmrange import __version__
from mmrange.app._cli import aligning, calibrate, files, origin, range_commands, scans, unattended
from mmrange.app._cli.options import (
    STYLE,
    Context,
    Json,
    Overwrite,
    argument,
    option,
)
from mmrange.app._cli.own_process import own_process
from mmrange.app._cli.wildcards import with_wildcards_expanded
from mmrange.app._console.output import Output, columns
from mmrange.data._errors import MmrangeError, StorageFault, explanation_of
from mmrange.data._findings import DOUBT, Finding, causes, only_warnings
from mmrange.procedures._events import Event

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
    folder: Annotated[Path, argument("[DIR]", "The folder to write into. Default: mmrange-demo.")] = Path(
        "mmrange-demo"
    ),
    strays: Annotated[
        bool, option("--strays", help="Show disturbed patterns and their correction instead.")
    ] = False,
    array: Annotated[
        bool, option("--array", help="Find two faulty elements of a large array from its near field instead.")
    ] = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Measure, analyse and report on the simulated range."""
    from mmrange.app._api.demo import run_demo
    from mmrange.app._cli.at_terminal import Terminal

    terminal = Terminal(ctx.obj)

    def hear(event: Event) -> None:
        """The notes are for the report, where each stands beside its figure."""
        if isinstance(event, Finding) and event.severity == "note":
            ctx.obj.warn(event, quietly=True)
        else:
            terminal.hear(event)

    done = run_demo(terminal.open, hear, folder, overwrite, strays=strays, array=array)
    advice = f"Open {' and '.join(str(page.resolve()) for page in done.reports)} in a browser."
    if strays:
        advice = f"The errors are against the same range without strays. {advice}"
    values = {"files": [str(path) for path in done.files], "simulated": True}
    ctx.obj.finish(values, f"{columns(done.table)}\n\n{_verdict(done.table, done.findings)}\n{advice}")


def _verdict(table: list[list[str]], findings: list[Finding]) -> str:
    """How the demo has gone, since its findings stand far above its table."""
    warnings = only_warnings(findings)
    if not warnings:
        return "The data is simulated, and there are no warnings."
    verdict = f"The data is simulated. Read the warnings above: {causes(warnings)}."
    if any(cell.endswith(DOUBT) for row in table for cell in row):
        verdict += f" They name the numbers that are marked {DOUBT}."
    return verdict


@app.command()
def init(
    ctx: Context,
    folder: Annotated[Path, argument("DIR", "The folder to write into.")],
    geometry: Annotated[
        str,
        option(
            "--geometry",
            metavar="GEOMETRY",
            help="The positioner: arc, roll-over-azimuth, az-over-el, el-over-az, turntable or planar.",
        ),
    ] = "arc",
    band: Annotated[
        str, option("--band", metavar="BAND", help="A waveguide from WR28 to WR1.0, or coax for no extender.")
    ] = "WR3.4",
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write a commented range file and example scans."""
    from mmrange.app._api.init import init as write_starter

    written = write_starter(folder, geometry=geometry, band=band, overwrite=overwrite)
    example = f'mmrange plan "{folder / "scans" / "cuts.toml"}" --range "{folder / "range.toml"}"'
    lines = [*(f"Wrote {path}" for path in written), f"Next: {example}"]
    ctx.obj.finish({"files": [str(path) for path in written]}, "\n".join(lines))


def _add(*commands: Callable[..., None]) -> None:
    for command in commands:
        app.command()(command)


_add(scans.plan, scans.run, scans.resume, scans.recover)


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
_add(
    unattended.campaign,
    scans.replay,
    scans.advise_bandwidth,
    scans.prove_flying,
    range_commands.check,
    range_commands.identify,
    range_commands.positions,
    range_commands.home,
    range_commands.jog,
    range_commands.park,
    aligning.peak,
    range_commands.simulate,
)
app.command(context_settings={"ignore_unknown_options": True})(unattended.confirm)  # an answer may be -25
app.add_typer(range_commands.probe, name="probe")
app.add_typer(origin.origin, name="origin")
app.add_typer(calibrate.calibrate, name="calibrate")


@functools.cache
def _built() -> Any:
    return typer.main.get_command(app)


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is not None:
        return _run(list(arguments))
    arguments = with_wildcards_expanded(sys.argv[1:]) if sys.platform == "win32" else sys.argv[1:]
    with own_process(arguments):
        return _run(list(arguments))


def _run(arguments: list[str]) -> int:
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
        command = _built()
        with command.make_context("mmrange", list(arguments), obj=output) as context:
            command.invoke(context)
    except typer.Exit as done:
        return done.exit_code
    except typer.TyperException as error:
        usage = getattr(error, "ctx", None)
        message = f"{error.format_message()} See `{usage.command_path if usage else 'mmrange'} --help`."
        status = 2
    except MmrangeError as error:
        message = explanation_of(error).with_notes
        status = error.exit_status
    except MemoryError:
        from mmrange.data._memory import MEMORY_REMEDY

        message = f"This needs more memory than is free; {MEMORY_REMEDY}."
        status = 2
    except OSError as error:  # help is printed without the Output, which handles a full disk
        if error.errno != errno.ENOSPC:
            raise
        message = f"The output cannot be written ({error.strerror}); free some disk space."
        status = 3
    except KeyboardInterrupt:
        message = "Interrupted."
        status = 130
    else:
        return 0
    output.fail(message, status)
    return status

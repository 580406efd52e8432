"""The ``mmrange`` command. Each command imports what it needs, so that ``--help`` starts quickly."""

import inspect
import io
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from mmrange import __version__
from mmrange.analysis._catalogue import ANALYSES, Analysis, Parameter
from mmrange.app._output import Output
from mmrange.data._errors import MmrangeError

_STYLE: dict[str, Any] = {
    "add_completion": False,
    "rich_markup_mode": None,
    "pretty_exceptions_enable": False,
    "context_settings": {"help_option_names": ["-h", "--help"], "max_content_width": 110},
}
app = typer.Typer(**_STYLE)
analyze = typer.Typer(help="Analyse a run or a pattern file.", **_STYLE)


def _option(*names: str, metavar: str | None = None, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


def _argument(metavar: str, help: str) -> Any:
    return typer.Argument(metavar=metavar, help=help, show_default=False)


Context = typer.Context
Json = Annotated[bool, _option("--json", help="Print one JSON object.")]
Overwrite = Annotated[bool, _option("--overwrite", help="Replace outputs that exist.")]
Range = Annotated[
    Path | None,
    _option("--range", metavar="RANGE", help="The range file. Default: the built-in simulated range."),
]
Frequencies = Annotated[
    list[str] | None,
    _option("--frequency", metavar="F", help='Like "250 GHz": selects one, or supplies it. Repeat for more.'),
]
Plot = Annotated[Path | None, _option("--plot", metavar="FIGURE", help="Draw it, as .png, .svg or .pdf.")]
File = Annotated[Path, _argument("FILE", "A run, a netCDF measurement or a GRASP .cut file.")]
Scan = Annotated[Path, _argument("SCAN", "The scan file.")]


@app.callback(invoke_without_command=True)
def _mmrange(
    ctx: Context, version: Annotated[bool, _option("--version", help="Show the version.")] = False
) -> None:
    """Run a spherical millimetre-wave antenna range, and analyse what it measures. Try `mmrange demo`."""
    if version or ctx.invoked_subcommand is None:
        print(f"mmrange {__version__}" if version else ctx.get_help())
        raise typer.Exit


@app.command()
def demo(
    ctx: Context,
    folder: Annotated[Path, _argument("[DIR]", "Where to write. Default: mmrange-demo.")] = Path(
        "mmrange-demo"
    ),
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Measure, analyse and report on the simulated range."""
    from mmrange.app._demo import run_demo

    run_demo(ctx.obj, folder, overwrite)


@app.command()
def init(
    ctx: Context,
    folder: Annotated[Path, _argument("DIR", "Where to write.")],
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write a commented range file and example scans."""
    from mmrange.app._starter import write_starter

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
    from mmrange.app._planning import show_plan

    show_plan(ctx.obj, scan, range_path, plot, overwrite)


@app.command()
def run(
    ctx: Context,
    scan: Scan,
    path: Annotated[
        Path, _option("-o", "--output", metavar="RUN", help="The run file to write, like a.mmrun.")
    ],
    range_path: Range = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Measure a scan. Enter pauses; Ctrl-C stops, and the run can be resumed."""
    from mmrange.app._measuring import run_scan

    run_scan(ctx.obj, scan, path, range_path, overwrite)


@app.command()
def resume(
    ctx: Context,
    path: Annotated[Path, _argument("RUN", "The unfinished run.")],
    range_path: Annotated[
        Path | None, _option("--range", metavar="RANGE", help="The range file. Default: the run's own.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Measure the points that a run still lacks."""
    from mmrange.app._measuring import resume_run

    resume_run(ctx.obj, path, range_path)


@app.command()
def info(ctx: Context, path: File, as_json: Json = False) -> None:
    """Describe a run, even a live one, or any readable file."""
    from mmrange.app._info import show_info

    show_info(ctx.obj, path)


@app.command()
def convert(
    ctx: Context,
    path: File,
    target: Annotated[Path, _argument("OUT", "The netCDF file to write, like a.nc.")],
    frequency: Frequencies = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write any readable file as netCDF."""
    from mmrange.app._analyzing import convert_file

    convert_file(ctx.obj, path, target, frequency or [], overwrite)


app.add_typer(analyze, name="analyze")


def _as_option(parameter: Parameter, required: bool) -> inspect.Parameter:
    kind, metavar = {
        "measurement": (Path, "FILE"),
        "gain_table": (Path, "TABLE"),
        "feed": (Path, "S2P"),
        "choice": (str, "|".join(parameter.choices)),
        "angle": (str, "ANGLE"),
        "angles": (list[str], "ANGLE"),
    }[parameter.kind]
    return inspect.Parameter(
        parameter.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if required else None,
        annotation=Annotated[kind, _option(parameter.option, metavar=metavar, help=parameter.help)],
    )


def _with_options(command: Callable[..., None], options: list[inspect.Parameter]) -> Callable[..., None]:
    """Declare `options` in place of the command's ``**given``, ahead of its own."""
    signature = inspect.signature(command)
    own = list(signature.parameters.values())[:-1]
    command.__signature__ = signature.replace(parameters=[*own[:2], *options, *own[2:]])  # type: ignore[attr-defined]
    command.__annotations__ |= {option.name: option.annotation for option in options}
    return command


def _add_analysis(analysis: Analysis) -> None:
    def command(
        ctx: Context,
        path: File,
        *,
        frequency: Frequencies = None,
        target: Annotated[
            Path | None, _option("-o", "--output", metavar="RESULT.nc", help="Save the whole result.")
        ] = None,
        plot: Plot = None,
        overwrite: Overwrite = False,
        as_json: Json = False,
        **given: Any,
    ) -> None:
        from mmrange.app._analyzing import analyze_file

        analyze_file(ctx.obj, analysis, path, frequency or [], given, target, plot, overwrite)

    options = [_as_option(parameter, parameter.required) for parameter in analysis.parameters]
    analyze.command(analysis.name, help=analysis.summary)(_with_options(command, options))


def _report(
    ctx: Context,
    path: File,
    *,
    target: Annotated[Path, _option("-o", "--output", metavar="REPORT.html", help="The page to write.")],
    frequency: Frequencies = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    **given: Any,
) -> None:
    """Write every analysis of a file into one self-contained page. Gain needs a reference."""
    from mmrange.app._report import report_file

    report_file(ctx.obj, path, target, frequency or [], given, overwrite)


for _analysis in ANALYSES:
    _add_analysis(_analysis)
app.command("report")(_with_options(_report, [_as_option(p, False) for a in ANALYSES for p in a.parameters]))


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe is otherwise in a code page without θ
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")
    output = Output(as_json="--json" in arguments)
    command = typer.main.get_command(app)
    try:
        with command.make_context("mmrange", arguments, obj=output) as context:
            command.invoke(context)
    except typer.Exit as done:
        return done.exit_code
    except typer.TyperException as error:
        usage = getattr(error, "ctx", None)
        message = f"{error.format_message()} See `{usage.command_path if usage else 'mmrange'} --help`."
        status = 2
    except MmrangeError as error:
        message, status = " ".join([str(error), *getattr(error, "__notes__", [])]), error.exit_status
    except KeyboardInterrupt:
        message, status = "Interrupted.", 130
    else:
        return 0
    output.fail(message, status)
    return status

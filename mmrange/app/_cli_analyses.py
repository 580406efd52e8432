"""The commands `analyze` and `report`, whose options come from the catalogue of analyses."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from mmrange.analysis._catalogue import ANALYSES, Analysis, Parameter
from mmrange.app._cli_options import (
    STYLE,
    Context,
    File,
    Frequencies,
    Json,
    Overwrite,
    Plot,
    option,
)

analyze = typer.Typer(help="Analyse a run or a pattern file.", **STYLE)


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
        annotation=Annotated[kind, option(parameter.option, metavar=metavar, help=parameter.help)],
    )


def _with_options(command: Callable[..., None], options: list[inspect.Parameter]) -> Callable[..., None]:
    """Declare `options` in place of the command's ``**given``, ahead of its own."""
    signature = inspect.signature(command)
    own = list(signature.parameters.values())[:-1]
    command.__signature__ = signature.replace(parameters=[*own[:2], *options, *own[2:]])  # type: ignore[attr-defined]
    command.__annotations__ |= {added.name: added.annotation for added in options}
    return command


def _add_analysis(analysis: Analysis) -> None:
    def command(
        ctx: Context,
        path: File,
        *,
        frequency: Frequencies = None,
        target: Annotated[
            Path | None, option("-o", "--output", metavar="RESULT.nc", help="Save the whole result.")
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
    target: Annotated[Path, option("-o", "--output", metavar="REPORT.html", help="The page to write.")],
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
report = _with_options(_report, [_as_option(p, False) for a in ANALYSES for p in a.parameters])

"""The commands that work on files: their names and options. `file_commands` carries them out."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mmrange.app._cli import library
from mmrange.app._cli.declaring import (
    REQUIRED,
    Command,
    DeferredCommand,
    declared,
    deferred_group,
    options_for,
    plain_option,
    with_options,
)
from mmrange.app._cli.figure import figure
from mmrange.app._cli.options import Context, File, Overwrite, Plot, Range, Scan, argument, option

if TYPE_CHECKING:
    from mmrange.analysis._catalogue.description import Analysis
    from mmrange.analysis._catalogue.methods import Method
    from mmrange.analysis._catalogue.parameter import Parameter
    from mmrange.data._formats.base import ReadOptions


def add_commands(app: typer.Typer) -> None:
    """Add every command that works on files. None loads the analyses before it is used."""
    app.command("plan-correction", cls=DeferredCommand)(_plan_correction)
    app.command("info", cls=DeferredCommand)(_info)
    library.add_commands(app)
    app.command("convert", cls=DeferredCommand)(_convert)
    app.command("transform", cls=DeferredCommand)(_transform)
    app.command("compare", cls=DeferredCommand)(_compare)
    app.command("figure", cls=DeferredCommand)(figure)
    app.command("report", cls=DeferredCommand)(_report)
    app.add_typer(deferred_group("Analyse a run or a pattern file.", _add_analyses), name="analyze")
    summary = "Remove stray signals from a pattern. The result is a measurement again."
    app.add_typer(deferred_group(summary, _add_methods), name="correct")


def _target(metavar: str, help: str, default: Any = None) -> inspect.Parameter:
    return declared("target", Annotated[Path, option("-o", "--output", metavar=metavar, help=help)], default)


def _reading(beside: Sequence["Parameter"] = ()) -> list[inspect.Parameter]:
    from mmrange.app._api.files.reading_options import reading_beside

    return options_for(reading_beside(beside))


def _reading_one_file() -> list[inspect.Parameter]:
    from mmrange.app._api.files.reading_options import READING

    return options_for(READING)


_OVERWRITE = declared("overwrite", Overwrite, False)
_PLOT = declared("plot", Plot)
_RESULT_OPTIONS = (
    _target("RESULT", "Save the whole result as .nc, or one table as .csv."),
    plain_option("table", "NAME", "Which table a .csv holds, like cuts. A wrong name lists them."),
    _PLOT,
    plain_option(
        "panel", "NAME", "Draw only this part of the figure, like polar-cuts; repeat for more.", list[str]
    ),
    plain_option("plot_frequency", "F", "Draw only this frequency. The analysis still uses them all."),
    plain_option("plot_component", "total|co|cross", "Draw only this level of a pattern."),
    _OVERWRITE,
)


def _plan_correction() -> Command:
    """Propose the offsets or the sweep that remove known stray signals from a pattern scan."""
    from mmrange.analysis._catalogue.methods import PLANNER

    @with_options(_target("NEW.toml", "Write the new scan file."), *options_for(PLANNER), _PLOT, _OVERWRITE)
    def command(ctx: Context, scan: Scan, range_path: Range = None, **texts: Any) -> None:
        from mmrange.app._cli.file_commands import plan_correction

        plan_correction(ctx.obj, scan, range_path, texts)

    return command


def _info() -> Command:
    """Describe a run, even a live one, or any readable file."""

    @with_options(*_reading_one_file())
    def command(ctx: Context, path: File, **texts: Any) -> None:
        from mmrange.app._cli.describing import show_info

        def reading() -> "ReadOptions":
            from mmrange.app._api.files.arguments import parse_reading

            return parse_reading(texts)

        show_info(ctx.obj, path, reading)

    return command


def _convert() -> Command:
    """Write any readable file in another format."""
    formats = ".nc, .csv, .mat, .cut, .ffs, .ffd, .sph, .msi, .s1p or .s2p; or a folder for Touchstone files."

    @with_options(
        declared("target", Annotated[Path, argument("OUT", formats)], REQUIRED),
        plain_option("theta", "ANGLE", "Write only the points at this θ."),
        plain_option("phi", "ANGLE", "Write only the points at this φ."),
        plain_option("polarization", "theta|phi", "Write only this polarisation."),
        _OVERWRITE,
        *_reading_one_file(),
    )
    def command(ctx: Context, path: File, **texts: Any) -> None:
        from mmrange.app._cli.file_commands import convert

        convert(ctx.obj, path, texts)

    return command


def _transform() -> Command:
    """Compute the far field from a near field. The result is a measurement again."""
    from mmrange.analysis._catalogue.near_field import TRANSFORM

    target = _target("OUT.nc", "The far field, in any format of `convert`.", REQUIRED)

    @with_options(target, *options_for(TRANSFORM), _PLOT, _OVERWRITE, *_reading())
    def command(ctx: Context, path: File, **texts: Any) -> None:
        from mmrange.app._cli.file_commands import transform

        transform(ctx.obj, path, texts)

    return command


def _compare() -> Command:
    """Overlay two patterns or traces and measure their difference, or set several side by side."""
    from mmrange.analysis._antenna.compare import COMPARE
    from mmrange.analysis._catalogue.shared import MASK

    with_mask = replace(COMPARE, own=(*COMPARE.own, MASK))

    @with_options(*options_for(with_mask.parameters), *_RESULT_OPTIONS, *_reading())
    def command(
        ctx: Context,
        a: Annotated[Path, argument("A", "Any readable file.")],
        b: Annotated[Path, argument("B", "The file that is aligned to A and compared with it.")],
        more: Annotated[
            list[Path] | None,
            argument("[C]...", "Further files. With these or a mask, all are shown side by side."),
        ] = None,
        **texts: Any,
    ) -> None:
        from mmrange.app._cli.file_commands import analyze

        analyze(ctx.obj, with_mask, [a, b, *(more or ())], texts)

    return command


def _report() -> Command:
    """Write a report, as a web page or a PDF: a data sheet, and then every analysis."""
    from mmrange.analysis._registry import report_parameters
    from mmrange.app._api.files.presenting import presentation_parameters

    @with_options(
        _target("REPORT.html", "The report to write: .html or .pdf.", REQUIRED),
        *options_for(presentation_parameters()),
        *options_for(report_parameters()),
        plain_option("figures", "DIR", "Also save each figure there.", Path),
        plain_option(
            "figure_format", "png|svg|pdf", "For --figures; repeat for more. Default: all three.", list[str]
        ),
        _OVERWRITE,
        *_reading(),
    )
    def command(ctx: Context, path: File, **texts: Any) -> None:
        from mmrange.app._cli.file_commands import report

        report(ctx.obj, path, texts)

    return command


def _add_analyses(group: typer.Typer, wanted: str | None) -> None:
    from mmrange.analysis._registry import analyses, analysis_named

    for analysis in analyses() if wanted is None else [analysis_named(wanted)]:
        if analysis:
            _add_analysis(group, analysis)


def _add_analysis(group: typer.Typer, analysis: "Analysis") -> None:
    @group.command(analysis.name, help=analysis.summary, cls=DeferredCommand)
    def declare() -> Command:
        @with_options(*_options_of(analysis))
        def command(ctx: Context, **texts: Any) -> None:
            from mmrange.app._cli.file_commands import analyze

            path = texts.get("path")
            analyze(ctx.obj, analysis, [path] if path else [], texts)

        return command


def _options_of(analysis: "Analysis") -> list[inspect.Parameter]:
    options = []
    if analysis.file_named:
        options.append(declared("path", Annotated[Path, argument(*analysis.file_named)], REQUIRED))
    elif analysis.file == "needed":
        options.append(declared("path", File, REQUIRED))
    elif analysis.file == "optional":
        options.append(declared("path", Annotated[Path, argument("[FILE]", "A run, or any readable file.")]))
    options += options_for(analysis.parameters)
    if analysis.saves:
        saving = f"Write {analysis.saves}, in any format of `convert`."
        options.append(plain_option("save_pattern", "FILE", saving, Path))
    return [*options, *_RESULT_OPTIONS, *_reading(analysis.parameters)]


def _add_methods(group: typer.Typer, wanted: str | None) -> None:
    from mmrange.analysis._catalogue.methods import AUTO, METHODS

    for method in (AUTO, *METHODS):
        if wanted in (None, method.name):
            _add_method(group, method)


def _add_method(group: typer.Typer, method: "Method") -> None:
    @group.command(method.name, help=method.summary, cls=DeferredCommand)
    def declare() -> Command:
        target = _target("OUT.nc", "The corrected pattern, in any format of `convert`.", REQUIRED)

        @with_options(target, *options_for(method.parameters), _PLOT, _OVERWRITE, *_reading())
        def command(ctx: Context, path: File, **texts: Any) -> None:
            from mmrange.app._cli.file_commands import correct

            correct(ctx.obj, method, path, texts)

        return command

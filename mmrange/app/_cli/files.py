"""The commands that read files. Their options come from shared lists, and from the catalogue of analyses."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from mmrange.analysis._catalogue.methods import AUTO, METHODS, PLANNER, Method
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._registry import ANALYSES, COMPARE, REPORT_PARAMETERS, Analysis
from mmrange.app._api.reading_options import READING, reading_beside
from mmrange.app._cli.options import (
    STYLE,
    Context,
    File,
    Json,
    Overwrite,
    Plot,
    Range,
    Scan,
    argument,
    option,
)

analyze = typer.Typer(help="Analyse a run or a pattern file.", **STYLE)
correct = typer.Typer(help="Remove stray signals from a pattern. The result is a measurement again.", **STYLE)

_Command = Callable[..., None]
_REQUIRED = inspect.Parameter.empty


def _declared(name: str, annotation: Any, default: Any = None) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _text(name: str, metavar: str, help: str, kind: Any = str) -> inspect.Parameter:
    return _declared(name, Annotated[kind, option(f"--{name.replace('_', '-')}", metavar=metavar, help=help)])


def _target(metavar: str, help: str, default: Any = None) -> inspect.Parameter:
    return _declared("target", Annotated[Path, option("-o", "--output", metavar=metavar, help=help)], default)


_OVERWRITE = _declared("overwrite", Overwrite, False)
_RESULT = [
    _target("RESULT", "Save the whole result as .nc, or one table as .csv."),
    _text(
        "table",
        "NAME",
        "Which table a .csv holds, like cuts. A wrong name lists them.",
    ),
    _declared("plot", Plot),
    _text("panel", "NAME", "Draw only this part of the figure, like polar-cuts; repeat for more.", list[str]),
    _text("plot_frequency", "F", "Draw only this frequency. The analysis still uses them all."),
    _text("plot_component", "total|co|cross", "Draw only this level of a pattern."),
    _OVERWRITE,
]


def _metavar(parameter: Parameter) -> str | None:
    unit = {"deg": "ANGLE", "m": "LENGTH", "s": "TIME", "B": "SIZE", "Hz": "F", "1": "NUMBER"}.get(
        parameter.unit, "DB"
    )
    return parameter.metavar or {
        "known_gain": "TABLE",
        "feeds": "S2P",
        "choice": "|".join(parameter.choices) if len(parameter.choices) < 8 else "METHOD",
        "quantity": unit,
        "values": f"{unit},...",
        "choices": "METHOD",
        "strays": "STRAY",
        "angles": "ANGLE",
        "turns": "AXIS=ANGLE",
        "sectors": "SECTOR",
        "axis": "START:STOP:COUNT",
        "place": "X,Y,Z",
        "terms": "NAME=DB",
        "count": "N",
        "grid": "NxN",
        "targets": "TARGET",
    }.get(parameter.kind, "FILE" if parameter.is_file else None)


def _of_analyses(parameters: Sequence[Parameter]) -> Iterator[inspect.Parameter]:
    """Of those with one name, the first counts."""
    for name in dict.fromkeys(each.name for each in parameters):
        parameter = next(each for each in parameters if each.name == name)
        kind: Any = Path if parameter.is_file else bool if parameter.kind in ("switch", "off") else str
        kind, metavar = list[kind] if parameter.several else kind, _metavar(parameter)
        annotation: Any = Annotated[kind, option(parameter.option, metavar=metavar, help=parameter.help)]
        yield _declared(name, annotation, False if kind is bool else None)


def _reading_with(
    options: Iterable[inspect.Parameter], reading: Sequence[Parameter] = READING
) -> Callable[[_Command], _Command]:
    """Declare `options`, and those for reading files, in place of a command's ``**given``."""

    def declare(command: _Command) -> _Command:
        signature, added = (
            inspect.signature(command),
            [*options, *_of_analyses(reading), _declared("as_json", Json, False)],
        )
        vars(command)["__signature__"] = signature.replace(
            parameters=[*list(signature.parameters.values())[:-1], *added]
        )
        command.__annotations__ |= {each.name: each.annotation for each in added}
        return command

    return declare


@_reading_with([])
def info(ctx: Context, path: File, **given: Any) -> None:
    """Describe a run, even a live one, or any readable file."""
    from mmrange.app._api.info import show_info

    show_info(ctx.obj, path, given)


@_reading_with(
    [
        _text("theta", "ANGLE", "Write only the points at this θ."),
        _text("phi", "ANGLE", "Write only the points at this φ."),
        _text("polarization", "theta|phi", "Write only this polarisation."),
        _OVERWRITE,
    ]
)
def convert(
    ctx: Context,
    path: File,
    target: Annotated[
        Path,
        argument("OUT", ".nc, .csv, .mat, .cut, .ffs, .ffd, .s1p or .s2p; or a folder for Touchstone files."),
    ],
    **given: Any,
) -> None:
    """Write any readable file in another format."""
    from mmrange.app._api.convert import convert_file

    convert_file(ctx.obj, path, target, given)


@_reading_with([*_of_analyses(COMPARE.parameters), *_RESULT])
def compare(
    ctx: Context,
    a: Annotated[Path, argument("A", "Any readable file.")],
    b: Annotated[Path, argument("B", "The one that is brought to A.")],
    **given: Any,
) -> None:
    """Overlay two patterns or traces, and measure their difference."""
    from mmrange.app._api.analyze import analyze_files

    analyze_files(ctx.obj, COMPARE, [a, b], given)


@_reading_with(
    [
        _target("REPORT.html", "The page to write.", _REQUIRED),
        *_of_analyses(REPORT_PARAMETERS),
        _text("figures", "DIR", "Also save each figure there.", Path),
        _text(
            "figure_format", "png|svg|pdf", "For --figures; repeat for more. Default: all three.", list[str]
        ),
        _OVERWRITE,
    ]
)
def report(ctx: Context, path: File, **given: Any) -> None:
    """Write every analysis into one self-contained page."""
    from mmrange.app._reports.report import report_file

    report_file(ctx.obj, path, given)


def _add_analysis(analysis: Analysis) -> None:
    saving = _text("save_pattern", "FILE", f"Write {analysis.saves}, in any format of `convert`.", Path)

    optional = Annotated[Path, argument("[FILE]", "A run, or any readable file.")]
    file = {
        "needed": [_declared("path", File, _REQUIRED)],
        "optional": [_declared("path", optional)],
        "none": [],
    }
    options = [*_of_analyses(analysis.parameters), *[saving] * bool(analysis.saves), *_RESULT]

    @analyze.command(analysis.name, help=analysis.summary)
    @_reading_with([*file[analysis.file], *options], reading_beside(analysis.parameters))
    def command(ctx: Context, **given: Any) -> None:
        from mmrange.app._api.analyze import analyze_files

        analyze_files(ctx.obj, analysis, [path] if (path := given.pop("path", None)) else [], given)


def _add_method(method: Method) -> None:
    target = _target("OUT.nc", "The corrected pattern, in any format of `convert`.", _REQUIRED)

    @correct.command(method.name, help=method.summary)
    @_reading_with([target, *_of_analyses(method.parameters), _declared("plot", Plot), _OVERWRITE])
    def command(ctx: Context, path: File, **given: Any) -> None:
        from mmrange.app._api.correct import correct_file

        correct_file(ctx.obj, method, path, given)


@_reading_with(
    [
        _target("NEW.toml", "Write the new scan file."),
        *_of_analyses(PLANNER),
        _declared("plot", Plot),
        _OVERWRITE,
    ],
    (),
)
def plan_correction(ctx: Context, scan: Scan, range_path: Range = None, **given: Any) -> None:
    """Propose the offsets or the sweep that remove known strays from a pattern scan."""
    from mmrange.app._api.plan_correction import plan_correction

    plan_correction(ctx.obj, scan, range_path, given)


for _analysis in ANALYSES:
    _add_analysis(_analysis)
for _method in (AUTO, *METHODS):
    _add_method(_method)

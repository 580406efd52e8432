"""Writing the report of a measurement or a file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, Unpack, get_args

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._limits.limits import verdict_json
from mmrange.analysis._public import CHECKS_BY_KIND
from mmrange.analysis._registry import report_parameters
from mmrange.app._api.files.checks import about_option, check_keywords, choice_of
from mmrange.app._api.files.convert import Written
from mmrange.app._api.files.gain_standard import with_gain_standard
from mmrange.app._api.files.load import AS_STATED, Arguments, input_files, with_files_read
from mmrange.app._api.files.presenting import presentation_of
from mmrange.app._api.files.report_options import ReportOptions
from mmrange.app._api.files.sharing import shared_out
from mmrange.app._reports.analyses import run_analyses, successful
from mmrange.app._reports.presentation import PLAIN, Paper, Presentation
from mmrange.app._reports.report import compose_report, sources_of
from mmrange.data._errors import InputError
from mmrange.data._files import FilePath, check_output, make_folder, write_bytes
from mmrange.data._findings import Finding
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._formats.plain_dataset import as_measurement
from mmrange.data._history import is_simulated
from mmrange.data._mask import LimitMask
from mmrange.data._wording import option
from mmrange.procedures._events import Listener, Phase, ignore

FigureFormat = Literal["png", "svg", "pdf"]
_FIGURE_FORMATS: tuple[FigureFormat, ...] = get_args(FigureFormat)
_MOST_VALUES_STATED = 8


class FigureFolder(NamedTuple):
    """Where each figure of a report is saved too, and in which formats."""

    path: Path
    formats: Sequence[FigureFormat] = _FIGURE_FORMATS


class _Outputs(NamedTuple):
    target: Path
    figures: FigureFolder | None
    overwrite: bool
    inputs: list[Path]
    """The files that none of them may replace."""


@dataclass(frozen=True)
class WrittenReport(Written):
    restated: list[Finding] = field(repr=False)
    """The findings whose cause another states, and which a person therefore need not read."""
    limits: xr.Dataset | None = field(default=None, repr=False)
    """The result of `analysis.limits`, if a mask was given."""

    @property
    def values(self) -> dict[str, Any]:
        return super().values | ({} if self.limits is None else verdict_json(self.limits))


def report(
    measurement: xr.Dataset,
    path: FilePath,
    *,
    figures: FilePath | None = None,
    figure_format: FigureFormat | Sequence[FigureFormat] = (),
    overwrite: bool = False,
    logo: FilePath | None = None,
    photo: FilePath | None = None,
    operator: str | None = None,
    sections: str | Sequence[str] = (),
    without: str | Sequence[str] = (),
    paper: Paper = "a4",
    **options: Unpack[ReportOptions],
) -> Written:
    """Write a data sheet and every analysis that suits a measurement, as a self-contained web page or a PDF.

    An analysis that the measurement cannot give is left out, with its reason on the page. If one of `options` asks
    for that very analysis, the call is refused instead.

    Parameters
    ----------
    measurement : xarray.Dataset
        From `mmrange.load` or `Range.run`.
    path : str or path
        The report to write, ending in .html or .pdf.
    figures : str or path, optional
        A folder in which each figure is saved too.
    figure_format : {"png", "svg", "pdf"} or a sequence of them, optional
        For `figures`. By default all three are written.
    overwrite : bool, default False
        Whether to replace files that exist.
    logo, photo : str or path, optional
        Pictures for the data sheet: your lab's logo, and the antenna. PNG, JPEG, TIFF, GIF, BMP or WebP.
    operator : str, optional
        Who measured it. By default the run's operator.
    sections, without : str or a sequence of str, optional
        The only sections to show after the data sheet, or those to leave out. An analysis's section has the name of
        its command, like "phase-center". The others are "description", "key-figures", "compare" and "settings".
        ``sections="sheet"`` shows none. The warnings and notes always stay.
    paper : {"a4", "letter"}, default "a4"
        The size of the pages.
    **options
        The keyword arguments of any function in `mmrange.analysis`, with the same values. Each goes to every analysis
        that takes it. For gain, give `reference` and `reference_gain`, or `gain_standard=True`. `compare` is a second
        measurement, like a solver's, to draw beside this one. `correct` names the method that first removes stray
        signals, or "none".

    Returns
    -------
    Written
        With the fields `files` (the report first), `simulated` and `findings`. With a `mask`, `limits` is
        the result of `analysis.limits`.

    Raises
    ------
    InputError
        If an option or a picture is refused, a file exists, or no analysis suits the measurement.

    Examples
    --------
    >>> mmrange.report(run, "antenna.html", reference=horn, reference_gain=20.0, cuts_phi_deg=[0, 45])
    """
    check_keywords("report", options, {parameter.name for parameter in report_parameters()})
    measurement = as_measurement(measurement)
    arguments = checked_arguments(report_parameters(), options)
    target = Path(path)
    presentation = presentation_of(
        {
            "logo": logo,
            "photo": photo,
            "operator": operator,
            "sections": sections,
            "without": without,
            "paper": paper,
        }
    )
    inputs = [*map(Path, sources_of(measurement, arguments)), *presentation.picture_files]
    _check_target(target, overwrite, inputs)
    folder = figure_folder(
        None if figures is None else Path(figures),
        [figure_format] if isinstance(figure_format, str) else figure_format,
    )
    stated_options = [(keyword, _in_brief(value)) for keyword, value in arguments.items()]
    outputs = _Outputs(target, folder, overwrite, inputs)
    return _write_report(measurement, arguments, stated_options, presentation, outputs, ignore)


def checked_arguments(described: Iterable[Parameter], options: Mapping[str, object]) -> dict[str, Any]:
    """Check a script's values as the public analyses do. A wrong choice must not just leave a section out."""
    parameters = {parameter.name: parameter for parameter in described}
    arguments: dict[str, Any] = {}
    for keyword, value in options.items():
        parameter = parameters[keyword]
        if value is None:
            continue
        if parameter.kind == "choice":
            with about_option(keyword):
                arguments[keyword] = choice_of(value, parameter.choices)
        elif parameter.kind in CHECKS_BY_KIND:
            arguments[keyword] = CHECKS_BY_KIND[parameter.kind](keyword, value)
        else:
            arguments[keyword] = value
    return arguments


def _in_brief(value: object) -> str:
    """An argument, for the report's settings. Data is named by its file, without the folder."""
    if isinstance(value, xr.Dataset | xr.DataArray):
        return Path(value.encoding.get("source", "given as data")).name
    if isinstance(value, LimitMask):
        return value.name
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_in_brief(each)}" for key, each in value.items())
    if isinstance(value, np.ndarray | list | tuple | range):
        if len(value) > _MOST_VALUES_STATED:
            return f"{len(value)} values"
        return f"[{', '.join(map(_in_brief, value))}]"
    return str(value)


def figure_folder(path: Path | None, formats: Iterable[str]) -> FigureFolder | None:
    """Check the options for saving a report's figures. Without formats, all are written."""
    with about_option("figure_format"):
        chosen = [choice_of(str(text).lstrip("."), _FIGURE_FORMATS) for text in formats]
    if path is not None:
        return FigureFolder(path, chosen or _FIGURE_FORMATS)
    if chosen:
        raise InputError(
            f"{option('figure_format')} is for the figures saved by {option('figures')}",
            remedy="name a folder with that too",
        )
    return None


def report_file(
    path: Path,
    target: Path,
    arguments: Arguments,
    reading: ReadOptions = AS_STATED,
    *,
    stated_options: Sequence[tuple[str, str]],
    presentation: Presentation = PLAIN,
    figures: FigureFolder | None = None,
    overwrite: bool = False,
    listener: Listener = ignore,
) -> WrittenReport:
    """Read a file and write its report. The page lists `stated_options`, which `options_as_typed` gives."""
    inputs = [*input_files([path], arguments, reading), *presentation.picture_files]
    _check_target(target, overwrite, inputs)
    reading = shared_out(reading, [path], report_parameters(), arguments)
    measurement = read_measurement(path, reading)
    arguments = with_files_read(report_parameters(), arguments, reading)
    outputs = _Outputs(target, figures, overwrite, inputs)
    return _write_report(measurement, arguments, stated_options, presentation, outputs, listener)


def _check_target(target: Path, overwrite: bool, inputs: list[Path]) -> None:
    if target.suffix.lower() not in (".html", ".htm", ".pdf"):
        raise InputError(
            f"{target} does not name a web page or a PDF", remedy="end the name in .html or .pdf"
        )
    check_output(target, overwrite, inputs)


def _write_report(
    measurement: xr.Dataset,
    arguments: Arguments,
    stated_options: Sequence[tuple[str, str]],
    presentation: Presentation,
    outputs: _Outputs,
    listener: Listener,
) -> WrittenReport:
    target, figures, overwrite, inputs = outputs
    measurement, arguments = with_gain_standard(measurement, arguments)
    results = run_analyses(measurement, arguments, listener)
    composed = compose_report(
        measurement,
        arguments,
        results,
        stated_options=list(stated_options),
        figure_formats=figures.formats if figures else (),
        presentation=presentation,
        file_format="pdf" if target.suffix.lower() == ".pdf" else "html",
        inputs=inputs,
        listener=listener,
    )
    listener(Phase("Writing"))
    figure_files = {}
    if figures and composed.figures:
        make_folder(figures.path)
        figure_files = {figures.path / name: content for name, content in composed.figures.items()}
    for path in figure_files:
        check_output(path, overwrite, inputs)
    for path, content in figure_files.items():
        write_bytes(path, content)
    write_bytes(target, composed.page)
    limits = next((each for each in successful(results) if "verdict" in each.attrs), None)
    return WrittenReport(
        [target, *figure_files], composed.findings, is_simulated(measurement), composed.restated, limits
    )

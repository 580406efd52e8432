"""Carrying out the commands that work on files: from their texts to a call, and from its result to text and JSON."""

from pathlib import Path
from typing import TYPE_CHECKING

import typer
import xarray as xr

from mmrange.analysis._display import Table, key_to_marks
from mmrange.app._api.files.arguments import Texts, options_as_typed, parse_arguments, parse_reading
from mmrange.app._api.files.plotting import Drawing, frequency_to_draw, level_to_draw
from mmrange.app._api.files.reading_options import FOR_FILE, READING
from mmrange.app._console.output import Output, columns, fields
from mmrange.app._console.progress import PhaseDisplay
from mmrange.app._figures.tables import text_tables
from mmrange.data._errors import InputError
from mmrange.data._findings import DOUBT, Footnotes, headed, naming, worst_first
from mmrange.data._formats import writer_for
from mmrange.data._history import findings_of, is_simulated, steps_of
from mmrange.data._settings.range_file import USES_BUILT_IN_RANGE

if TYPE_CHECKING:
    from mmrange.analysis._catalogue.description import Analysis
    from mmrange.analysis._catalogue.methods import Method
    from mmrange.app._api.files.correct import Corrected
    from mmrange.app._api.files.transform import Transformed

_MOST_ROWS_OF_A_PATTERN = 12
_EXIT_STATUSES = {"fail": 5, "not judged": 6, "in doubt": 6}


def convert(output: Output, path: Path, texts: Texts) -> None:
    from mmrange.app._api.files.convert import convert_file, selection_of

    target = texts["target"]
    written = convert_file(
        path,
        target,
        parse_reading(texts),
        selection=selection_of(texts["theta"], texts["phi"], texts["polarization"]),
        overwrite=texts["overwrite"],
    )
    output.warn(*written.findings)
    output.finish(written.values, f"Wrote {target} ({writer_for(target).name}).")


def analyze(output: Output, analysis: "Analysis", paths: list[Path], texts: Texts) -> None:
    from mmrange.app._api.files.analyze import analyze_files

    analysed = analyze_files(
        analysis,
        paths,
        parse_arguments(analysis.parameters, texts),
        parse_reading(texts),
        target=texts["target"],
        table=texts["table"],
        drawing=_drawing(texts),
        pattern_target=texts.get("save_pattern"),
        overwrite=texts["overwrite"],
        listener=PhaseDisplay(output),
    )
    footnotes = Footnotes(findings_of(analysed.result))
    output.warn(*analysed.findings, footnotes=footnotes)
    output.finish(analysed.values, _result_text(analysed.result, footnotes))
    _exit_by_verdict(analysed.result.attrs.get("verdict"))


def _exit_by_verdict(verdict: str | None) -> None:
    """The work is done and printed by now, whatever a mask says of the antenna."""
    if verdict in _EXIT_STATUSES:
        raise typer.Exit(_EXIT_STATUSES[verdict])


def _drawing(texts: Texts) -> Drawing | None:
    panels = texts["panel"] or ()
    frequency = texts["plot_frequency"] or None
    component = texts["plot_component"]
    if texts["plot"]:
        return Drawing(texts["plot"], panels, frequency_to_draw(frequency), level_to_draw(component))
    if panels or frequency or component:
        raise InputError(
            "--panel, --plot-frequency and --plot-component choose what is drawn", remedy="give --plot too"
        )
    return None


def _steps_text(dataset: xr.Dataset) -> str:
    return "\n".join(step.message for step in steps_of(dataset))


def _table_text(table: Table, footnotes: Footnotes) -> str:
    return f"{table.title}\n{columns(table.rows(footnotes))}".lstrip("\n")


def _result_text(result: xr.Dataset, footnotes: Footnotes) -> str:
    """It ends with the causes of any doubt, since long tables push the warnings out of sight."""
    from mmrange.app._figures.result_facts import facts_of

    steps = _steps_text(result)
    if not steps and result.attrs["analysis"] == "prepare":
        steps = "Nothing to do."
    origin = "simulated" if is_simulated(result) else ""
    paragraphs = [
        *(_table_text(table, footnotes) for table in text_tables(result)),
        fields([("Data", origin), *facts_of(result), ("Prepared", steps)]),
    ]
    if any(DOUBT in paragraph for paragraph in paragraphs):
        paragraphs.append(key_to_marks(naming(findings_of(result), "*"), footnotes))
    return "\n\n".join(filter(None, paragraphs))


def correct(output: Output, method: "Method", path: Path, texts: Texts) -> None:
    from mmrange.app._api.files.correct import correct_file

    corrected = correct_file(
        method,
        path,
        texts["target"],
        parse_arguments(method.parameters, texts),
        parse_reading(texts),
        drawing=Drawing(texts["plot"]) if texts["plot"] else None,
        overwrite=texts["overwrite"],
        listener=output.hear,
    )
    _finish_pattern(output, corrected)


def transform(output: Output, path: Path, texts: Texts) -> None:
    from mmrange.analysis._catalogue.near_field import TRANSFORM
    from mmrange.app._api.files.transform import transform_file

    transformed = transform_file(
        path,
        texts["target"],
        parse_arguments(TRANSFORM, texts),
        parse_reading(texts),
        drawing=Drawing(texts["plot"]) if texts["plot"] else None,
        overwrite=texts["overwrite"],
        listener=PhaseDisplay(output),
    )
    _finish_pattern(output, transformed)


def _finish_pattern(output: Output, written: "Corrected | Transformed") -> None:
    """Show the figures of a pattern that was computed and written, and what was done to it."""
    figures = written.figures
    stride = 1 + (figures.sizes["frequency_hz"] - 1) // _MOST_ROWS_OF_A_PATTERN
    table = text_tables(figures.isel(frequency_hz=slice(None, None, stride)))[0]
    footnotes = Footnotes(naming(written.findings, *map(str, figures.data_vars)))
    output.warn(*written.findings, footnotes=footnotes)
    rows = [
        ("Done", _steps_text(written.pattern)),
        ("Wrote", f"{written.target}, with {written.pattern.sizes['point']} points"),
    ]
    paragraphs = [columns(table.rows(footnotes)), fields(rows), key_to_marks(table.findings, footnotes)]
    output.finish(written.values, "\n\n".join(filter(None, paragraphs)))


def report(output: Output, path: Path, texts: Texts) -> None:
    from mmrange.analysis._registry import report_parameters
    from mmrange.app._api.files.presenting import presentation_of
    from mmrange.app._api.files.report import figure_folder, report_file

    written = report_file(
        path,
        texts["target"],
        parse_arguments(report_parameters(), texts),
        parse_reading(texts),
        stated_options=options_as_typed([*report_parameters(), *READING, FOR_FILE], texts),
        presentation=presentation_of(texts),
        figures=figure_folder(texts["figures"], texts["figure_format"] or ()),
        overwrite=texts["overwrite"],
        listener=PhaseDisplay(output),
    )
    output.warn(*written.findings, quietly=True)
    for finding in worst_first(written.findings):
        if finding not in written.restated:
            output.say(headed(finding))
    page, *figures = written.files
    text = f"Wrote {page}"
    if figures:
        text += f", and {len(figures)} figures into {texts['figures']}"
    if written.limits is not None:
        text += f"\n\n{_result_text(written.limits, Footnotes())}"
    output.finish(written.values, text)
    _exit_by_verdict(None if written.limits is None else written.limits.attrs["verdict"])


def plan_correction(output: Output, path: Path, range_path: Path | None, texts: Texts) -> None:
    from mmrange.analysis._catalogue.methods import PLANNER
    from mmrange.app._api.files.plan_correction import plan_correction_file

    if range_path is None:
        output.warn(USES_BUILT_IN_RANGE)  # at once, since it may explain a refusal
    planned = plan_correction_file(
        path,
        range_path,
        parse_arguments(PLANNER, texts),
        target=texts["target"],
        figure=texts["plot"],
        overwrite=texts["overwrite"],
    )
    output.warn(*planned.findings)
    output.finish(planned.values, fields([*planned.rows, ("Wrote", str(texts["target"] or ""))]))

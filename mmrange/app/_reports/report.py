"""A report: a data sheet and the results of every analysis of a measurement, as a web page or a PDF."""

import base64
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import xarray as xr

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import TRANSFORMING, idle_options
from mmrange.analysis._over_states.states import STATES
from mmrange.analysis._preparation.prepare import PREPARE
from mmrange.analysis._radar.dispersion import DISPERSION
from mmrange.analysis._uncertainty.uncertainty import UNCERTAINTY
from mmrange.app._reports.analyses import Arguments, Results, has_step, successful
from mmrange.app._reports.contents import Rows
from mmrange.app._reports.document import Document
from mmrange.app._reports.illustrations import illustrate, orders_of
from mmrange.app._reports.pages import colophon, page_of
from mmrange.app._reports.plain_values import plain_values
from mmrange.app._reports.presentation import PLAIN, SETTINGS, Presentation, section_names
from mmrange.app._reports.report_facts import settings_of
from mmrange.app._reports.report_findings import Remarks, restatements, without_repeats
from mmrange.app._reports.sections import (
    analysis_section,
    description_section,
    findings_section,
    key_figures_section,
    not_evaluated,
    settings_section,
)
from mmrange.app._reports.sheet.content import sheet_content
from mmrange.app._reports.sheet.data_sheet import data_sheet
from mmrange.app._reports.sheet.uncertainties import is_empty_budget
from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import Finding, distinct, note
from mmrange.data._history import findings_of
from mmrange.data._wording import option
from mmrange.procedures._events import Listener, Phase, ignore

_CONVENTIONS = (
    "Time dependence is exp(+jωt). A dash is a value that the data cannot give, and one after > or < is a bound, "
    "beyond which it cannot tell."
)


class Report(NamedTuple):
    page: bytes
    """The web page or the PDF."""
    figures: dict[str, bytes]
    """The files of single figures, by name."""
    findings: list[Finding]
    restated: list[Finding]
    """Those of them whose cause another states."""


def compose_report(
    measurement: xr.Dataset,
    arguments: Arguments,
    results: Results,
    *,
    stated_options: Rows,
    figure_formats: Sequence[str] = (),
    truth: xr.Dataset | None = None,
    presentation: Presentation = PLAIN,
    file_format: Literal["html", "pdf"] = "html",
    inputs: Iterable[object] = (),
    listener: Listener = ignore,
) -> Report:
    """Lay out the report for the results of `run_analyses`, and render each figure in these formats too.

    `stated_options` are shown among the settings. `truth` holds what the simulator knows, under the results' own
    variable names. `inputs` are further files that were read, whose folders the report must not name.
    """
    sources = [*sources_of(measurement, arguments), *map(str, inputs)]
    datasets = successful(results)
    findings = [*map(findings_of, [measurement, *datasets]), _own_findings(arguments, results)]
    remarks = Remarks(findings, sources)
    operator = presentation.operator or str(measurement.attrs.get("operator", ""))
    orders = {
        analysis: orders_of(analysis, result, truth)
        for analysis, result in results.items()
        if isinstance(result, xr.Dataset)
    }

    on_sheet = sheet_content(measurement, results, [order for own in orders.values() for order in own])
    sheet = data_sheet(measurement, arguments, results, on_sheet, remarks, operator)
    shown = _with_a_section(results, presentation)
    wanted = {order.name: order for analysis in shown for order in orders[analysis]}
    wanted |= {order.name: order for order in on_sheet.orders[: len(sheet.illustrations)]}
    drawn = illustrate(list(wanted.values()), figure_formats, listener)

    opening = [description_section(measurement, sheet), key_figures_section(datasets, truth, remarks)]
    sections = [section for section in opening if section and presentation.shows(section.name)]
    is_gated = any(has_step(source, "time-gate") for source in on_sheet.sources)
    sections += [
        analysis_section(analysis, result, orders[analysis], remarks, sources, is_gated)
        for analysis, result in shown.items()
    ]
    sections += filter(None, [findings_section(remarks)])
    if presentation.shows(SETTINGS):
        settings = settings_of(measurement, arguments, stated_options, operator)
        sections.append(settings_section(settings | {"Not evaluated": not_evaluated(results)}, sources))

    document = Document(sheet, sections, operator, presentation.paper, f"{_CONVENTIONS} {colophon()}")
    listener(Phase("Laying out"))
    page, of_fonts = _rendered(document, drawn.svgs, presentation, file_format)
    for_the_writer = [
        *drawn.findings,
        *of_fonts,
        *_missing_sections(presentation, [section.name for section in sections], results),
        *(row.uncertainty.advice for row in on_sheet.rows if row.uncertainty.advice),
    ]
    every_finding = distinct([*without_repeats(findings), *for_the_writer])
    files = {name: content for name, content in drawn.files.items() if not name.startswith("sheet-")}
    return Report(page, files, every_finding, restatements(findings))


def _with_a_section(results: Results, presentation: Presentation) -> dict[Analysis, xr.Dataset]:
    """The chosen results that have something to say. A reader wants them before the preparation."""
    shown = {}
    for analysis in sorted(results, key=lambda analysis: analysis is PREPARE):
        result = results[analysis]
        if isinstance(result, InputError) or (analysis is UNCERTAINTY and is_empty_budget(result)):
            continue
        if presentation.shows(analysis.name):
            shown[analysis] = result
    return shown


def _rendered(
    document: Document, svgs: dict[str, bytes], presentation: Presentation, file_format: str
) -> tuple[bytes, list[Finding]]:
    values = plain_values(document)
    if file_format == "pdf":
        from mmrange.app._reports.pdf import pdf_of

        return pdf_of(values, svgs, presentation.pictures)
    images = {name: _data_address("svg+xml", svg) for name, svg in svgs.items()}
    images |= {name: _data_address(each.format, each.content) for name, each in presentation.pictures.items()}
    return page_of("report.html", images=images, **values), []


def _data_address(image_format: str, content: bytes) -> str:
    return f"data:image/{image_format};base64,{base64.b64encode(content).decode()}"


def _missing_sections(presentation: Presentation, present: list[str], results: Results) -> list[Finding]:
    reasons = {
        analysis.name: explanation_of(result).message
        for analysis, result in results.items()
        if isinstance(result, InputError)
    }
    otherwise = "This measurement and these options give none."
    return [
        note("section-missing", f"There is no section “{name}”. {reasons.get(name, otherwise)}")
        for name in section_names()
        if name in presentation.sections and presentation.shows(name) and name not in present
    ]


def _own_findings(arguments: Arguments, results: Results) -> list[Finding]:
    findings = []
    dispersion = results.get(DISPERSION)
    if isinstance(dispersion, InputError):
        reason = explanation_of(dispersion).message
        findings.append(note("section-missing", f"There is no section on dispersion. {reason}"))
    if STATES in results:
        message = (
            f"This report compares the states. For every analysis of one of them, give {option('state')}."
        )
        findings.append(note("several-states", message))
    taken = {parameter.name for analysis in results for parameter in analysis.own}
    if idle := [name for name in idle_options(TRANSFORMING, arguments) if name not in taken]:
        message = f"Without {option('transform', python='True')}, there is no use for {option(idle[0])}."
        findings.append(note("option-not-used", message))
    if "reference" in arguments and "reference_gain" not in arguments:
        message = (
            f"Without {option('reference_gain')} there is no gain, and the reference serves the delay only."
        )
        findings.append(note("no-reference-gain", message))
    return findings


def sources_of(measurement: xr.Dataset, arguments: Arguments) -> list[str]:
    """The files that the measurement and the arguments were read from."""
    values: list[object] = [measurement]
    for value in arguments.values():
        values += value if isinstance(value, list) else [value]
    data = [value for value in values if isinstance(value, xr.Dataset | xr.DataArray)]
    return [str(each.encoding["source"]) for each in data if "source" in each.encoding]

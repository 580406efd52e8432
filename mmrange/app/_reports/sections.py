"""The sections that follow a report's data sheet."""

from collections.abc import Sequence

import xarray as xr

from mmrange.analysis._antenna.compare import COMPARE
from mmrange.analysis._antenna.gain import GAIN
from mmrange.analysis._antenna.pattern import PATTERN
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._display import Shown, Table
from mmrange.analysis._preparation.prepare import PREPARE
from mmrange.analysis._stray_signals.corrections import CORRECTIONS
from mmrange.analysis._uncertainty.uncertainty import UNCERTAINTY
from mmrange.app._figures.result_facts import facts_of
from mmrange.app._reports.analyses import Results, has_step
from mmrange.app._reports.contents import Rows
from mmrange.app._reports.data_tables import data_table, data_tables
from mmrange.app._reports.document import DataSheet, Illustration, Section
from mmrange.app._reports.illustrations import Order
from mmrange.app._reports.presentation import DESCRIPTION, FINDINGS, KEY_FIGURES, SETTINGS
from mmrange.app._reports.report_facts import against_truth
from mmrange.app._reports.report_findings import Remarks, without_folders
from mmrange.app._reports.sheet.details import title_of
from mmrange.app._reports.sheet.key_table import KEY_FIGURES_TITLE, key_rows, key_table
from mmrange.app._reports.sheet.uncertainties import what_is_lacking
from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import naming
from mmrange.data._history import findings_of, steps_of

_WITHOUT_THE_GATE = (
    "This section describes the measurement without the time gate. "
    "Its gain and levels are not those of the data sheet."
)


def description_section(measurement: xr.Dataset, sheet: DataSheet) -> Section | None:
    """The antenna's name and notes in full, if the data sheet has had to shorten them."""
    whole = [title_of(measurement), str(measurement.attrs.get("notes", ""))]
    shortened = [
        text for text, brief in zip(whole, (sheet.title, sheet.notes), strict=True) if brief[-1:] == "…"
    ]
    paragraphs = [line for text in shortened for line in text.splitlines() if line.strip()]
    return Section(DESCRIPTION, "Description", paragraphs=paragraphs) if paragraphs else None


def key_figures_section(
    results: Sequence[xr.Dataset], truth: xr.Dataset | None, remarks: Remarks
) -> Section | None:
    """All the key figures, also those that have no value. It is needless if the data sheet has the same rows."""
    rows = list(key_rows(results).values())
    section = Section(KEY_FIGURES, KEY_FIGURES_TITLE, key_table=key_table(rows, remarks))
    if truth is not None:
        columns = [
            Shown(label, "", cells) for label, *cells in zip(*against_truth(results, truth), strict=True)
        ]
        section.tables.append(data_table(Table("Beside the simulator's truth", columns), remarks))
    return section if section.tables or not all(row.has_value for row in rows) else None


def analysis_section(
    analysis: Analysis,
    result: xr.Dataset,
    orders: Sequence[Order],
    remarks: Remarks,
    sources: Sequence[str],
    sheet_is_gated: bool,
) -> Section:
    title, cautions = analysis.title, _gaps_of_budgets(result)
    if sheet_is_gated and analysis in (UNCERTAINTY, COMPARE) and not has_step(result, "time-gate"):
        title += ", without the time gate"
        cautions.insert(0, _WITHOUT_THE_GATE)
    facts = [f"{label}: {value}." for label, value in facts_of(result)] + _steps_shown(analysis, result)
    return Section(
        analysis.name,
        title,
        cautions=cautions,
        facts=[without_folders(fact, sources) for fact in facts],
        illustrations=[Illustration(order.name, order.panel.caption) for order in orders],
        tables=data_tables(result, remarks),
        remarks=remarks.stating(naming(findings_of(result), "*")),
    )


def _gaps_of_budgets(result: xr.Dataset) -> list[str]:
    subjects = {"gain_source": "gain", "level_source": "pattern's level"}
    gaps = [what_is_lacking(result[key], subject) for key, subject in subjects.items() if key in result]
    return ["The ± values in this section are only lower bounds.", *filter(None, gaps)] if any(gaps) else []


def not_evaluated(results: Results) -> Rows:
    """The analyses that the measurement cannot give, each with the reason."""
    return [
        (analysis.title, f"{explanation_of(result).problem.removesuffix('.')}.")
        for analysis, result in results.items()
        if isinstance(result, InputError)
    ]


def findings_section(remarks: Remarks) -> Section | None:
    """Every warning and note, also those of the sections that are left out."""
    lists = {"Warnings": remarks.warnings(), "Notes": remarks.notes()}
    statements = {heading: listed for heading, listed in lists.items() if listed}
    about = (
        "A warning says that a number may be wrong. A note says what is assumed, or why a value is missing."
    )
    return (
        Section(FINDINGS, "Warnings and notes", facts=[about], statements=statements) if statements else None
    )


def settings_section(groups: dict[str, Rows], sources: Sequence[str]) -> Section:
    settings = {
        group: [(label, without_folders(str(text), sources)) for label, text in rows]
        for group, rows in groups.items()
        if rows
    }
    return Section(SETTINGS, "Settings", settings=settings)


def _steps_shown(analysis: Analysis, result: xr.Dataset) -> list[str]:
    """The steps of the preparation that belong in this section. All results share most of them."""
    steps = steps_of(result)
    lines = []
    if analysis is PREPARE:
        lines = [step.message for step in steps if step.code != "gain"] or ["Nothing had to be done."]
    elif analysis is GAIN:
        lines = [step.message for step in steps if step.code == "gain"]
    codes = ["time-gate", "correction"] if analysis in (PATTERN, CORRECTIONS) else ["time-gate"]
    if analysis is not PREPARE:
        codes.append("transform")
    return lines + [step.message for step in steps if step.code in codes]

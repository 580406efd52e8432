"""The first page of a report: what was measured, its key figures and main cuts, and the warnings that concern them."""

import math
from dataclasses import replace

import xarray as xr

from mmrange.app._figures.lettering import width_in_letters
from mmrange.app._reports.analyses import Arguments, Results, successful
from mmrange.app._reports.brevity import LINE_LENGTH, cut_short, first_clause
from mmrange.app._reports.document import DataSheet, Illustration, KeyFigure
from mmrange.app._reports.report_findings import Remark, Remarks
from mmrange.app._reports.sheet import assumptions
from mmrange.app._reports.sheet.content import SheetContent
from mmrange.app._reports.sheet.details import details_of, is_from_a_run, title_of
from mmrange.app._reports.sheet.key_table import key_table
from mmrange.app._reports.sheet.verdict import verdict_of
from mmrange.data._findings import SIMULATED, naming, only_warnings
from mmrange.data._history import findings_of, is_simulated
from mmrange.data._wording import counted

_PAGE_IN, _LINE_IN = 12.2, 0.2
"""The heights of the page's body and of a line of text, in the inches of a figure before it is scaled to fit."""
_MOST_WARNINGS = 4
_MOST_CAUSES = 10
_LETTERS_IN_A_LINE = 105
_TITLE_LENGTH = 100
_NOTES_LENGTH = 260
_LABEL_LENGTH = 40
_WARNING_LENGTH = 280


def data_sheet(
    measurement: xr.Dataset,
    arguments: Arguments,
    results: Results,
    content: SheetContent,
    remarks: Remarks,
    operator: str,
) -> DataSheet:
    """It has the first of the content's figures, and the second if there is room."""
    datasets = successful(results)
    orders = content.orders
    of_figures = [each for order in orders for each in naming(findings_of(order.result), *order.panel.keys)]
    mattering = remarks.in_order_of(only_warnings([*content.findings, *of_figures]))
    sheet = DataSheet(
        kind="Measurement report" if is_from_a_run(measurement) else "Antenna report",
        title=cut_short(title_of(measurement), _TITLE_LENGTH),
        notes=cut_short(str(measurement.attrs.get("notes", "")), _NOTES_LENGTH),
        details=details_of(measurement, arguments, content.sources, operator),
        simulated=SIMULATED.neutral if any(map(is_simulated, [measurement, *datasets])) else "",
        verdict=verdict_of(arguments, results),
        key_table=key_table(content.rows, remarks, content.title),
        facts=[
            (cut_short(label, _LABEL_LENGTH), cut_short(text, LINE_LENGTH)) for label, text in content.facts
        ],
        illustrations=[Illustration(order.name, order.panel.caption) for order in orders],
        assumptions=assumptions.of_the_page(content.findings),
        warnings=[_in_brief(remark) for remark in mattering[:_MOST_WARNINGS]],
        further_causes=mattering[_MOST_WARNINGS:][:_MOST_CAUSES],
        the_rest=_the_rest(len(mattering), len(remarks.warnings()), len(remarks.notes())),
    )
    sheet.lines = _lines_of(sheet)
    if len(orders) > 1 and sum(order.panel.height_in for order in orders) + sheet.lines * _LINE_IN > _PAGE_IN:
        return data_sheet(
            measurement, arguments, results, content._replace(orders=orders[:1]), remarks, operator
        )
    return sheet


def _in_brief(remark: Remark) -> Remark:
    """One cause may concern several figures of the sheet, and have a wording for each."""
    clauses = dict.fromkeys(first_clause(text, LINE_LENGTH) for text in (remark.text, *remark.restated))
    return replace(remark, text=cut_short(" ".join(clauses), _WARNING_LENGTH), restated=[])


def _the_rest(mattering: int, warnings: int, notes: int) -> str:
    """The words before the link to all warnings and notes."""
    if not warnings:
        return f"There are no warnings. For {counted(notes, 'note')} on what is assumed," if notes else ""
    stated = counted(warnings, "warning")
    if mattering < warnings:
        stated += f" ({mattering or 'none'} about this page)"
    if notes:
        stated += f" and {counted(notes, 'note')}"
    return f"For the report's {stated} in full,"


def _widest_cell(figure: KeyFigure) -> str:
    """Stretched to a whole line, of which the label has a third and the remarks a quarter."""
    return max(figure.label * 3, (figure.comment + "00 " * len(figure.remarks)) * 3, key=len)


def _lines_of(sheet: DataSheet) -> int:
    """A web page cannot measure itself, so the size of its letters in print follows from this."""
    texts = [
        sheet.title * 5,
        sheet.notes * 2,
        sheet.simulated * 2,
        sheet.assumptions,
        *(text * 2 for _, text in sheet.details),
        *(label + text for label, text in sheet.facts),
        *(warning.text for warning in sheet.warnings),
        " ".join(warning.cause for warning in sheet.further_causes),
    ]
    if sheet.verdict:
        texts += [sheet.verdict.headline * 2, *sheet.verdict.limits, sheet.verdict.rule]
    if sheet.key_table:
        texts += [sheet.key_table.legend, *map(_widest_cell, sheet.key_table.figures)]
    return sum(math.ceil(width_in_letters(text) / _LETTERS_IN_A_LINE) for text in texts)

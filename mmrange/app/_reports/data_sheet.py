"""The first page of a report: what was measured, its key figures and main cuts, and the warnings that concern them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.matching import MATCHING
from mmrange.analysis._limits.judging import WORST_FIRST
from mmrange.analysis._limits.limits import LIMITS, MARGIN, verdict_json
from mmrange.analysis._preparation.prepare import PREPARE
from mmrange.app._figures.lettering import width_in_letters
from mmrange.app._figures.result_facts import facts_of
from mmrange.app._figures.result_plots import panels_of
from mmrange.app._reports.analyses import Arguments, Results, successful
from mmrange.app._reports.brevity import counted, cut_short, first_clause
from mmrange.app._reports.contents import Rows, spans
from mmrange.app._reports.document import DataSheet, Illustration, KeyFigure, Verdict
from mmrange.app._reports.illustrations import Order
from mmrange.app._reports.key_table import KeyRow, key_rows, key_table, own_rows
from mmrange.app._reports.report_findings import Remarks
from mmrange.data._findings import SIMULATED, Finding, naming, only_warnings
from mmrange.data._history import findings_of, is_simulated, steps_of
from mmrange.data._measurement import has_frequencies, source_of
from mmrange.data._settings.states import states_in_words
from mmrange.data._states import values_of_states
from mmrange.data._units import format_frequency

_MAIN_CUTS = ("pattern-az-el-cuts", "pattern-beam-cuts", "pattern-cuts", "states-cuts", "pattern-maps")
"""The first of these that a report has stands on the sheet. The first two exist only for a beam off the axis."""
_FURTHER_FIGURES = ("gain-gain", "states-beams", "matching-s11", "pattern-maps")
_PAGE_IN, _LINE_IN = 12.2, 0.2
"""The heights of the page's body and of a line of text, in the inches of a figure before it is scaled to fit."""
_MOST_WARNINGS = 4
_MOST_CAUSES = 10
_MOST_LIMITS = 3
_MOST_FACTS = 8
_LETTERS_IN_A_LINE = 105
_STEPS_IN_WORDS = {
    "transform": "far field computed from the near field",
    "correction": "stray signals removed",
    "time-gate": "time-gated",
}
_LENGTHS = {"title": 100, "notes": 260, "name": 70, "line": 200}
"""The most characters in each kind of text."""


class SheetContent(NamedTuple):
    """What the sheet takes from the results. It does not depend on the choice of sections."""

    rows: list[KeyRow]
    sources: list[xr.Dataset]
    """The results that the rows are taken from."""
    facts: Rows
    orders: list[Order]
    findings: list[Finding]
    """Those that concern the data as a whole, and then those of the verdict, the rows and the facts."""


def sheet_content(measurement: xr.Dataset, results: Results, orders: Sequence[Order]) -> SheetContent:
    """`orders` are the figures of all sections, also of those that are left out."""
    datasets = successful(results)
    rows = {name: row for name, row in key_rows(datasets, brief=True).items() if row.has_value}
    _drop_repeated_peak(rows)
    findings = only_warnings(findings_of(measurement))
    findings += [each for result in datasets for each in only_warnings(findings_of(result)) if not each.keys]
    if isinstance(limits := results.get(LIMITS), xr.Dataset):
        findings += naming(findings_of(limits), MARGIN)
    of_antenna = {order.name: order for order in orders if _has_something_to_show(order)}
    main = [name for name in _MAIN_CUTS if name in of_antenna][:1]
    chosen = [of_antenna[name] for name in dict.fromkeys([*main, *_FURTHER_FIGURES]) if name in of_antenna]
    facts: Rows = []
    if rows.keys() <= {"return_loss_db"} and (lead := _leading_result(results)) is not None:
        rows, datasets = own_rows(lead), [lead]
        facts = facts_of(lead)[:_MOST_FACTS]
        findings += findings_of(lead)
        chosen = [order for order in orders if order.result is lead] or chosen
    chosen = [_with_two_cuts(order) for order in chosen[:2]]
    findings += [finding for row in rows.values() for finding in row.figure.findings]
    return SheetContent(list(rows.values()), datasets, facts, chosen, findings)


def _drop_repeated_peak(rows: dict[str, KeyRow]) -> None:
    """The peak of a beam on the axis is the gain on the axis again."""
    peak, on_axis = rows.get("peak_db"), rows.get("realized_gain_dbi")
    if peak and on_axis and peak.figure.cells == on_axis.figure.cells:
        del rows["peak_db"]


def _has_something_to_show(order: Order) -> bool:
    """A scan of the axis alone has a gain, but no cuts or maps."""
    is_of_directions = order.name in _MAIN_CUTS and "theta_deg" in order.result
    return not is_of_directions or bool(order.result["theta_deg"].any())


def _leading_result(results: Results) -> xr.Dataset | None:
    """The result that stands for a measurement that has no pattern, like a SAR image or a matching."""
    own = [results[each] for each in results if each not in (PREPARE, LIMITS)]
    return next((each for each in (results.get(MATCHING), *own) if isinstance(each, xr.Dataset)), None)


def _with_two_cuts(order: Order) -> Order:
    """Of many planes, the sheet has room for two: the principal ones, if they were measured."""
    if order.panel.name != "cuts" or order.result.sizes.get("cut_phi_deg", 0) <= 2:
        return order
    is_oblique = order.result["cut_phi_deg"].values % 90 != 0
    result = order.result.isel(cut_phi_deg=np.sort(np.argsort(is_oblique, kind="stable")[:2]))
    panel = next((panel for panel in panels_of(result) if panel.name == "cuts"), None)
    return order if panel is None else Order("sheet-cuts", "Data sheet", panel, result)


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
    warnings = [
        replace(remark, text=first_clause(remark.text, _LENGTHS["line"]), restated=[])
        for remark in mattering[:_MOST_WARNINGS]
    ]
    sheet = DataSheet(
        kind="Measurement report" if _is_from_a_run(measurement) else "Antenna report",
        title=cut_short(title_of(measurement), _LENGTHS["title"]),
        notes=cut_short(str(measurement.attrs.get("notes", "")), _LENGTHS["notes"]),
        details=_details(measurement, arguments, datasets, operator),
        simulated=SIMULATED.neutral if any(map(is_simulated, [measurement, *datasets])) else "",
        verdict=_verdict_of(results),
        key_table=key_table(content.rows, content.sources, remarks),
        facts=[(cut_short(label, 40), cut_short(text, _LENGTHS["line"])) for label, text in content.facts],
        illustrations=[Illustration(order.name, order.panel.caption) for order in orders],
        warnings=warnings,
        further_causes=mattering[_MOST_WARNINGS:][:_MOST_CAUSES],
        the_rest=_the_rest(len(mattering), len(remarks.warnings()), len(remarks.notes())),
    )
    sheet.lines = _lines_of(sheet)
    if len(orders) > 1 and sum(order.panel.height_in for order in orders) + sheet.lines * _LINE_IN > _PAGE_IN:
        return data_sheet(
            measurement, arguments, results, content._replace(orders=orders[:1]), remarks, operator
        )
    return sheet


def title_of(measurement: xr.Dataset) -> str:
    return str(measurement.attrs.get("antenna", "")).strip() or Path(source_of(measurement)).name


def _is_from_a_run(measurement: xr.Dataset) -> bool:
    return "scan_json" in measurement.attrs


def _details(measurement: xr.Dataset, arguments: Arguments, results: list[xr.Dataset], operator: str) -> Rows:
    attrs = measurement.attrs
    source = cut_short(Path(source_of(measurement)).name, _LENGTHS["name"])
    file_format = measurement.encoding.get("format", "")
    if file_format and not _is_from_a_run(measurement):
        source += f" ({file_format})"
    rows = [
        ("Serial number", cut_short(str(attrs.get("antenna_serial", "")), _LENGTHS["name"])),
        ("Measured by", cut_short(operator, _LENGTHS["name"])),
        ("Measured on", str(attrs.get("created", ""))[:10]),
        ("Band", _band(measurement)),
        ("Conditions", cut_short("; ".join(_conditions(measurement, results)), _LENGTHS["line"])),
        ("Gain reference", cut_short(_reference_of(arguments), _LENGTHS["name"])),
        ("Data", "" if source == title_of(measurement) else source),
    ]
    return [(label, text) for label, text in rows if text]


def _band(measurement: xr.Dataset) -> str:
    frequency_hz = measurement["frequency_hz"].values
    if not has_frequencies(measurement):
        return "not stated in the file"
    if frequency_hz.size <= 2:
        return " and ".join(map(format_frequency, frequency_hz))
    ends = format_frequency(frequency_hz.min()), format_frequency(frequency_hz.max())
    return f"{' to '.join(ends)}, {frequency_hz.size} frequencies"


def _conditions(measurement: xr.Dataset, results: list[xr.Dataset]) -> list[str]:
    """What has changed the numbers comes first, since the line may be cut short."""
    codes = {step.code for result in results for step in steps_of(result)}
    conditions = [words for code, words in _STEPS_IN_WORDS.items() if code in codes]
    if states := values_of_states(measurement):
        conditions.append(cut_short("; ".join(states_in_words(states).splitlines()), _LENGTHS["name"]))
    conditions.append(counted(measurement.sizes["point"], "point"))
    if measurement.sizes["point"] > 1:
        conditions += spans(measurement)
        if "radius_m" in measurement.attrs:
            conditions.append(f"distance {measurement.attrs['radius_m'] * 1e3:g} mm")
    return conditions


def _reference_of(arguments: Arguments) -> str:
    return title_of(arguments["reference"]) if arguments.keys() >= {"reference", "reference_gain"} else ""


def _verdict_of(results: Results) -> Verdict | None:
    result = results.get(LIMITS)
    if not isinstance(result, xr.Dataset):
        return None

    def rank(limit: Mapping[str, Any]) -> tuple[int, float]:
        return WORST_FIRST.index(limit["verdict"]), np.nan_to_num(limit[MARGIN], nan=math.inf)

    limits = sorted(verdict_json(result)["limits"], key=rank)
    outcome = str(result.attrs["verdict"])
    headline = f"Against the mask “{cut_short(result.attrs['mask'], _LENGTHS['name'])}”: {outcome}."
    if len(limits) > 1:
        headline += f" Limits passed: {sum(each['verdict'] == 'pass' for each in limits)} of {len(limits)}."
    lines = [_limit_in_brief(limit["name"], limit["text"]) for limit in limits[:_MOST_LIMITS]]
    return Verdict(outcome, headline, lines)


def _limit_in_brief(name: str, sentence: str) -> str:
    """A long name must not push the margin out."""
    return cut_short(cut_short(name, _LENGTHS["name"]) + sentence[len(name) :], _LENGTHS["line"])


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
        *(text * 2 for _, text in sheet.details),
        *(label + text for label, text in sheet.facts),
        *(warning.text for warning in sheet.warnings),
        " ".join(warning.cause for warning in sheet.further_causes),
    ]
    if sheet.verdict:
        texts += [sheet.verdict.headline * 2, *sheet.verdict.limits]
    if sheet.key_table:
        texts += [sheet.key_table.legend, *map(_widest_cell, sheet.key_table.figures)]
    return sum(math.ceil(width_in_letters(text) / _LETTERS_IN_A_LINE) for text in texts)

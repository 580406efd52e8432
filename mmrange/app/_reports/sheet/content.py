"""Which figures, plots and findings of a report's results stand on its data sheet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.matching import MATCHING
from mmrange.analysis._antenna.pattern import PATTERN
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._limits.limits import LIMITS, MARGIN
from mmrange.analysis._preparation.prepare import PREPARE
from mmrange.app._figures.result_facts import facts_of
from mmrange.app._figures.result_plots import panels_of
from mmrange.app._reports.analyses import Results, successful
from mmrange.app._reports.contents import Rows
from mmrange.app._reports.illustrations import Order
from mmrange.app._reports.report_findings import without_folders
from mmrange.app._reports.sheet.key_table import KEY_FIGURES_TITLE, KeyRow, key_rows, own_rows
from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import Finding, distinct, naming, only_warnings
from mmrange.data._history import findings_of
from mmrange.data._measurement import source_of

_MAIN_CUTS = ("pattern-az-el-cuts", "pattern-beam-cuts", "pattern-cuts", "states-cuts", "pattern-maps")
"""The first of these that a report has stands on the sheet. The first two exist only for a beam off the axis."""
_FURTHER_FIGURES = ("gain-gain", "states-beams", "matching-s11", "pattern-maps")
_MOST_FACTS = 8


class SheetContent(NamedTuple):
    """What the sheet takes from the results. It does not depend on the choice of sections."""

    title: str
    """That of the rows."""
    rows: list[KeyRow]
    sources: list[xr.Dataset]
    """The results that the rows and the facts are taken from."""
    facts: Rows
    orders: list[Order]
    findings: list[Finding]
    """Those that concern the data as a whole, and then those of the verdict, the facts and the rows."""


def sheet_content(measurement: xr.Dataset, results: Results, orders: Sequence[Order]) -> SheetContent:
    """`orders` are the figures of all sections, also of those that are left out."""
    rows = {name: row for name, row in key_rows(successful(results)).items() if row.has_value}
    title, facts, chosen = KEY_FIGURES_TITLE, _missing_pattern(measurement, results), _of_an_antenna(orders)
    sources = [row.source for row in rows.values()]
    of_facts: list[Finding] = []
    if rows.keys() <= {"return_loss_db"} and (leading := _leading(results)):
        analysis, lead = leading
        title, rows, sources = analysis.title, own_rows(lead), [lead]
        facts += facts_of(lead)[:_MOST_FACTS]
        of_facts = findings_of(lead)
        chosen = [order for order in orders if order.result is lead] or chosen

    findings = only_warnings(findings_of(measurement)) + _naming_no_figure(sources, results)
    if isinstance(limits := results.get(LIMITS), xr.Dataset):
        findings += naming(findings_of(limits), MARGIN)
    findings += of_facts
    findings += [finding for row in rows.values() for finding in row.figure.findings]
    chosen = [_with_two_cuts(order) for order in chosen[:2]]
    return SheetContent(title, list(rows.values()), sources, facts, chosen, findings)


def _naming_no_figure(sources: Sequence[xr.Dataset], results: Results) -> list[Finding]:
    """The findings of the sources that name no figure of any result, and so may concern every one."""
    of_all = distinct(each for result in successful(results) for each in findings_of(result))
    of_sources = {each.neutral for source in sources for each in findings_of(source)}
    return [each for each in of_all if not each.keys and each.neutral in of_sources]


def _missing_pattern(measurement: xr.Dataset, results: Results) -> Rows:
    """The reader of a scan's data sheet expects a pattern, and is told why there is none."""
    refusal = results.get(PATTERN)
    if not isinstance(refusal, InputError) or "theta_deg" not in measurement:
        return []
    if not measurement["theta_deg"].any():
        return []
    return [("No pattern", without_folders(explanation_of(refusal).problem, [source_of(measurement)]))]


def _of_an_antenna(orders: Sequence[Order]) -> list[Order]:
    """The main cuts, and then the further figures."""
    by_name = {order.name: order for order in orders if _has_something_to_show(order)}
    main = [name for name in _MAIN_CUTS if name in by_name][:1]
    return [by_name[name] for name in dict.fromkeys([*main, *_FURTHER_FIGURES]) if name in by_name]


def _has_something_to_show(order: Order) -> bool:
    """A scan of the axis alone has a gain, but no cuts or maps."""
    is_of_directions = order.name in _MAIN_CUTS and "theta_deg" in order.result
    return not is_of_directions or bool(order.result["theta_deg"].any())


def _leading(results: Results) -> tuple[Analysis, xr.Dataset] | None:
    """The result that stands for a measurement that has no pattern, like a SAR image or a matching."""
    for analysis in (MATCHING, *results):
        result = results.get(analysis)
        if isinstance(result, xr.Dataset) and analysis not in (PREPARE, LIMITS):
            return analysis, result
    return None


def _with_two_cuts(order: Order) -> Order:
    """Of many planes, the sheet has room for two: the principal ones, if they were measured."""
    if order.panel.name != "cuts" or order.result.sizes.get("cut_phi_deg", 0) <= 2:
        return order
    is_oblique = order.result["cut_phi_deg"].values % 90 != 0
    result = order.result.isel(cut_phi_deg=np.sort(np.argsort(is_oblique, kind="stable")[:2]))
    panel = next((panel for panel in panels_of(result) if panel.name == "cuts"), None)
    return order if panel is None else Order("sheet-cuts", "Data sheet", panel, result)
